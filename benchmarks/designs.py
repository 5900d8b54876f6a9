"""Bias and coverage of fills, draws and pooled estimates, by kind of column and by the way it loses cells.

    python -m benchmarks.designs [--simulations 200] [--peers] [--columns skewed] [--designs MCAR]

Each table has four normal columns and one with blanks, which is a monotone function of a normal value that
the others predict with R² = 0.74. Biases are in standard deviations of the whole column. `--peers` adds
IterativeImputer with `sample_posterior=True` and miceforest, and needs the benchmarks extra.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special

import lrhurdle as lh
from benchmarks.common import exit_if_wrong

IMPUTATIONS = 20
COLUMNS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: 50 + 10 * z,
    "skewed": lambda z: np.exp(0.75 * z),
    "bounded": lambda z: 100 * special.expit(1 + 1.2 * z),
    "rating": lambda z: 1.0 + np.digitize(z, [-1.2, -0.4, 0.4, 1.2]),
    "count": lambda z: np.floor(np.exp(2 + 0.5 * z)),
}
BOUNDS = {"bounded": (0, 100)}
#: The rows of a table, and each row's chance of a blank given its first column.
DESIGNS: dict[str, tuple[int, Callable[[np.ndarray], np.ndarray]]] = {
    "MCAR": (500, lambda a: np.full(len(a), 0.3)),
    "MAR": (500, lambda a: special.expit(a - 1)),
    "upper-tail": (500, lambda a: 1.0 * (a > 0.5)),
    "lower-tail": (500, lambda a: 1.0 * (a < -0.5)),
    **{f"{n}-rows": (n, lambda a: np.full(len(a), 0.2)) for n in (30, 60, 100)},
}
#: The fills, the two ends of their 95% intervals, and the draws, each for the blank cells alone.
Imputed = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def complete_table(column: str, n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    factors, noise = rng.standard_normal((2, n_rows)), rng.standard_normal((5, n_rows))
    loadings = np.array([[0.9, 0.0], [0.6, 0.5], [0.0, 0.8], [0.5, -0.6], [0.9, 0.15]])
    z = loadings @ factors + np.sqrt(1 - (loadings**2).sum(axis=1))[:, None] * noise
    return pd.DataFrame({**dict(zip("abcd", z, strict=False)), "y": COLUMNS[column](z[4])})


def estimates(a: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The mean of y and its slope on a, and their squared standard errors. The slope's allows uneven
    noise."""
    a, deviations = a - a.mean(), y - y.mean()
    slope = a @ deviations / (a @ a)
    spread = np.sum((a * (deviations - slope * a) / (1 - a**2 / (a @ a) - 1 / len(a))) ** 2) / (a @ a) ** 2
    return np.array([[y.mean(), slope], [y.var(ddof=1) / len(y), spread]])


@cache
def population(column: str) -> tuple[np.ndarray, float]:
    table = complete_table(column, 1_000_000, np.random.default_rng(0))
    return estimates(table["a"].to_numpy(), table["y"].to_numpy())[0], float(table["y"].std())


def hurdle(table: pd.DataFrame, column: str) -> Imputed:
    columns, blank = lh.suggest_columns(table), table["y"].isna()
    if column in BOUNDS:
        columns["y"] = lh.Column("quadratic", bounds=BOUNDS[column])
    model = lh.ProbabilisticHurdle(columns=columns, random_state=0, n_jobs=1).fit(table)
    tables = model.impute(table, round=False), *model.interval(table), *model.sample(table, IMPUTATIONS)
    fills, lower, upper, *draws = (own["y"][blank].to_numpy(dtype=float) for own in tables)
    return fills, lower, upper, np.array(draws)


def _from_draws(draws: np.ndarray) -> Imputed:
    """A peer gives only draws. Its interval is the t interval that they imply for one more."""
    half = special.stdtrit(len(draws) - 1, 0.975) * draws.std(axis=0, ddof=1) * np.sqrt(1 + 1 / len(draws))
    return draws.mean(axis=0), draws.mean(axis=0) - half, draws.mean(axis=0) + half, draws


def iterative(table: pd.DataFrame, column: str) -> Imputed:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    # With one incomplete column, one round is all there is.
    low, high = BOUNDS.get(column, (-np.inf, np.inf))
    make = partial(IterativeImputer, sample_posterior=True, max_iter=1, skip_complete=True)
    filled = [
        make(random_state=i, min_value=low, max_value=high).fit_transform(table) for i in range(IMPUTATIONS)
    ]
    return _from_draws(np.array(filled)[:, table["y"].isna(), -1])


def forest(table: pd.DataFrame, column: str) -> Imputed:
    from miceforest import ImputationKernel

    kernel = ImputationKernel(table, num_datasets=IMPUTATIONS, random_state=0)
    kernel.mice(1, num_threads=1)
    return _from_draws(
        np.array([kernel.complete_data(i)["y"][table["y"].isna()] for i in range(IMPUTATIONS)])
    )


OURS = "ProbabilisticHurdle"
METHODS = {OURS: hurdle, "IterativeImputer": iterative, "miceforest": forest}


def one_simulation(method: str, column: str, design: str, seed: int) -> dict[str, float]:
    rng, (n_rows, chance), (truth, sd) = np.random.default_rng(seed), DESIGNS[design], population(column)
    complete = complete_table(column, n_rows, rng)
    a, y = complete["a"].to_numpy(), complete["y"].to_numpy()
    blank = rng.random(n_rows) < chance(a)
    blank[0] |= not blank.any()
    fills, lower, upper, draws = METHODS[method](complete.assign(y=np.where(blank, np.nan, y)), column)
    completed = np.tile(y, (len(draws), 1))
    completed[:, blank] = draws
    pooled = lh.pool(*np.array([estimates(a, own) for own in completed]).swapaxes(0, 1))
    mean, slope = (pooled.lower <= truth) & (truth <= pooled.upper)
    # In a small, skewed table the usual intervals fall short even when nothing is blank.
    known, variance = estimates(a, y)
    full_mean, full_slope = np.abs(known - truth) < 1.96 * np.sqrt(variance)
    low, high = BOUNDS.get(column, (1, 5) if column == "rating" else (-np.inf, np.inf))
    whole = column not in ("rating", "count") or draws == np.rint(draws)
    return {
        "fills": (fills - y[blank]).mean() / sd,
        "draws": (draws - y[blank]).mean() / sd,
        "cells": ((lower <= y[blank]) & (y[blank] <= upper)).mean(),
        "mean": mean,
        "slope": slope,
        "full mean": full_mean,
        "full slope": full_slope,
        "impossible": (~((low <= draws) & (draws <= high) & whole)).mean(),
    }


def faults_of(found: pd.DataFrame) -> list[str]:
    """Beyond the noise of the simulations. An interval for whole numbers is bound to cover more."""
    mean, error = found.mean(), 2 * found.sem()
    faults = [f"biased {name}" for name in ("fills", "draws") if not abs(mean[name]) <= 0.05 + error[name]]
    faults += [
        f"{name}: covers too seldom"
        for name in ("cells", "mean", "slope")
        if not mean[name] >= min(0.92, mean.get(f"full {name}", 1.0)) - error[name]
    ]
    return faults + ["impossible draws"] * bool(mean["impossible"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--simulations", type=int, default=200)
    parser.add_argument("--peers", nargs="?", type=int, const=40, default=0, help="simulations for each peer")
    parser.add_argument("--columns", nargs="+", choices=COLUMNS, default=list(COLUMNS))
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    options, faults = parser.parse_args(), []
    warnings.simplefilter("ignore")
    print("| Design | Column | Method | Bias of fills | Of draws | Cells | Mean | Slope ", end="")
    print("| Mean, no blanks | Slope, no blanks | Impossible |\n" + "|---" * 11 + "|")
    for design, column in ((design, column) for design in options.designs for column in options.columns):
        for method in METHODS:
            if count := options.simulations if method == OURS else options.peers:
                found = pd.DataFrame([one_simulation(method, column, design, seed) for seed in range(count)])
                cells = [
                    f"{v:+.3f}" if name in ("fills", "draws") else f"{v:.1%}"
                    for name, v in found.mean().items()
                ]
                print(f"| {' | '.join([design, column, method, *cells])} |", flush=True)
                if method == OURS:
                    faults += [f"{design}, {column}: {fault}" for fault in faults_of(found)]
    exit_if_wrong(faults)


if __name__ == "__main__":
    main()
