"""Non-detects, with limits of their own or as blanks: `python -m benchmarks.non_detects [PART ...]`."""

import sys
import time

import numpy as np
import pandas as pd
from scipy import stats

import lrhurdle as lh
from benchmarks import lab_files, too_low
from benchmarks.common import Unavailable, exit_if_wrong, faults_among, markdown_table, reference_table
from lrhurdle.analysis.imputation.hurdles import PROBABILISTIC
from lrhurdle.analysis.imputation.losing import compare
from lrhurdle.analysis.imputation.raised_limits import RaisedLimits
from lrhurdle.progress import silent

# An interval of this level reaches one standard deviation to each side.
_ONE_SD = 0.682689492


def serum() -> dict[str, bool]:
    """Measured values, hidden under limits that are raised to a quantile of each column's."""
    values, limits = (reference_table(f"field/serum_pcb{part}.csv.gz") for part in ("", "_limits"))
    table, start = lh.with_limits(values, limits), time.process_time()
    model = lh.ProbabilisticHurdle(random_state=0).fit(table)
    print(f"serum_pcb: k = {model.n_components_}, fitted in {time.process_time() - start:.0f} s of CPU\n")
    errors = {}
    for share in (0.25, 0.5):
        way = RaisedLimits(share=share)
        found = compare(table, model.columns_, way, {"n_components": model.n_components_})
        errors[f"{share:.0%} of the values under the limit"] = found.overall()["error"]
    figures = pd.DataFrame(errors)
    print(markdown_table(figures.round(3).reset_index()), end="\n\n")
    sides, numbers = lh.limit_sides(table) < 0, table.select_dtypes("number").astype(float)
    tables = [model.impute(table), *model.interval(table), *model.sample(table, 5)]
    passed = sum(
        int(((own[numbers.columns] >= numbers) & sides[numbers.columns]).sum().sum()) for own in tables
    )
    print(f"Of {len(tables) * sides.sum().sum():,} fills, ends and draws, {passed} reach their limit.\n")
    ratios = figures.loc[PROBABILISTIC] / figures.drop(PROBABILISTIC).min()
    return {
        "serum_pcb: not 20% under the best rule": (ratios < 0.8).all(),
        "values pass a limit": passed == 0,
    }


def coverage() -> dict[str, bool]:
    """Tables of 500 × 8 with two components, in which some or all columns have three limits."""
    rows = []
    for shape in ("log-normal", "normal"):
        for side, n_censored in (("below", 8), ("below", 2), ("above", 2)):
            held = [_held(shape, side, n_censored, seed) for seed in range(5)]
            rows.append((shape, side, n_censored, np.concatenate(held).mean()))
    figures = pd.DataFrame(rows, columns=["Values", "Side", "Censored columns", "Coverage"])
    print(markdown_table(figures.round(3)), end="\n\n")
    return {"coverage is outside 92–98%": figures["Coverage"].between(0.92, 0.98).all()}


def _held(shape: str, side: str, n_censored: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(500, 2)) @ rng.normal(0, 0.6, (2, 8)) + 0.5 * rng.normal(size=(500, 8))
    truth = pd.DataFrame(np.exp(z) if shape == "log-normal" else z)
    shares = np.array([0.1, 0.3, 0.6]) if side == "below" else np.array([0.9, 0.7, 0.4])
    limits = {name: rng.choice(truth[name].quantile(shares), 500) for name in range(n_censored)}
    table = lh.with_limits(truth, limits, side=side)
    lower, upper = lh.ProbabilisticHurdle(random_state=0).fit(table).interval(table)
    return ((lower <= truth) & (truth <= upper)).to_numpy()[lh.limit_sides(table).to_numpy() != 0]


def one_column() -> dict[str, bool]:
    """With no component, against the maximum of the likelihood. Priors count for less as rows grow."""
    rows = []
    for n in (300, 3_000, 30_000):
        rng = np.random.default_rng(0)
        values, limits = rng.normal(1, 1, n), rng.choice([0.0, 0.5, 1.5], n)
        mean, sd = stats.norm.fit(
            stats.CensoredData.left_censored(np.maximum(values, limits), values < limits)
        )
        model = lh.ProbabilisticHurdle(1, {"a": lh.Column()})
        path = model.rank_path(lh.with_limits(pd.DataFrame({"a": values}), {"a": limits}))
        model = model.with_solution(path, path.fit(0, None, silent))
        low, high = (end["a"][0] for end in model.interval(pd.DataFrame({"a": [np.nan]}), _ONE_SD))
        rows.append((f"{n:,}", abs((low + high) / 2 - mean), abs((high - low) / 2 - sd)))
    figures = pd.DataFrame(rows, columns=["Rows", "Mean differs by", "Sd differs by"])
    print(markdown_table(figures.round(4)), end="\n\n")
    return {"one column disagrees with scipy": (figures.iloc[1:, 1:] < 1e-3).all(axis=None)}


def main() -> None:
    parts = [one_column, coverage, serum, lab_files.lab_files, lab_files.limits_by_row]
    parts += [too_low.masked_proteins, too_low.spiked_proteins, too_low.curve_coverage, too_low.offers]
    by_name, checks = {part.__name__: part for part in parts}, {}
    if not set(sys.argv[1:]) <= set(by_name):
        raise SystemExit(f"The parts are {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        try:
            checks |= by_name[name]()
        except Unavailable as reason:
            print(f"{name}: {reason}\n")
    exit_if_wrong(faults_among(checks))


if __name__ == "__main__":
    main()
