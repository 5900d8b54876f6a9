"""Whether ProbabilisticHurdle's intervals cover as often as they claim.

Run: python -m benchmarks.uncertainty [number of simulations]
"""

import sys

import numpy as np
import pandas as pd

import lrhurdle as lh
from benchmarks.common import exit_if_wrong
from lrhurdle.examples.simulation import simulate

ROWS, IMPUTATIONS = 500, 20


def estimates(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """V1's mean and its slope on V2, with their squared standard errors."""
    x, y = table["V2"].to_numpy(), table["V1"].to_numpy()
    slope, intercept = np.polyfit(x, y, 1)
    noise = np.sum((y - intercept - slope * x) ** 2) / (len(y) - 2)
    return np.array([y.mean(), slope]), np.array(
        [y.var(ddof=1) / len(y), noise / np.sum((x - x.mean()) ** 2)]
    )


def one_simulation(seed: int) -> dict[str, float]:
    # The first rows of a very long table are the sample, and the whole of it stands for the population.
    population = simulate(seed, n_rows=200_000)
    table, complete = population.table("MAR").iloc[:ROWS], population.complete.iloc[:ROWS]
    model = lh.ProbabilisticHurdle(random_state=seed).fit(table)
    lower, upper = model.interval(table)
    values, variances = zip(*map(estimates, model.sample(table, IMPUTATIONS)), strict=True)
    pooled, truth = lh.pool(np.array(values), np.array(variances)), estimates(population.complete)[0]
    covered = (pooled.lower <= truth) & (truth <= pooled.upper)
    cells = complete["V1"].between(lower["V1"], upper["V1"])[table["V1"].isna()]
    return {"cells": cells.mean(), "pooled mean": covered[0], "pooled slope": covered[1]}


def main(count: int) -> None:
    coverage = pd.DataFrame(map(one_simulation, range(count))).mean()
    print(f"| 95% interval, {count} MAR simulations of {ROWS} rows | Covers |\n|---|---|")
    for name, share in coverage.items():
        print(f"| {name} | {share:.1%} |")
    least = 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
    exit_if_wrong(f"{name}: covers too seldom" for name, share in coverage.items() if not share >= least)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
