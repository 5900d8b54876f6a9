"""False alarms, power and speed of `diagnose_missingness`, beside Little's test on the same tables.

python -m benchmarks.missingness [--tables 200] [--keep results.json] [PART ...]

The parts are mcar, power, paper, groups, weights, auc, rules and time.
"""

import argparse
import json
import time
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

import lrhurdle as lh
from benchmarks.blanks import MCAR, NOT_MCAR, REPEATED, WEIGHTED, Case, at_random, normal
from benchmarks.common import DATA, exit_if_wrong, faults_among
from benchmarks.study_designs import public_designs
from lrhurdle.analysis.missingness.prediction import out_of_fold
from lrhurdle.analysis.overview.blanks import check_blanks
from lrhurdle.solvers.logistic import fit_with_intercept


def outcome(
    table: pd.DataFrame, drivers: tuple[str, ...], k: int | None, seed: int, weights: str | None = None
) -> dict[str, float]:
    """A table counts as flagged if any of its columns is."""
    result = lh.diagnose_missingness(table, random_state=seed, n_components=k, weights=weights)
    first = result.loc["V1"]
    try:
        little = lh.little_test(table, weights=weights).p_value < 0.05
    except lh.InputError:
        little = False
    return {
        "flagged": (result["p_value"] < 0.05).any(),
        "below_01": (result["p_value"] < 0.01).any(),
        "little": little,
        "quick": "seem to follow"
        in (check_blanks(table, lh.suggest_columns(table), None, weights).finding or ""),
        "first": set(first["drivers"][: len(drivers)]) == set(drivers) if drivers else np.nan,
        "only": set(first["drivers"]) == set(drivers) if drivers else np.nan,
        "auc": first["auc"],
        "trees": first["supervised_auc"],
        "covers_half": first["auc_low"] <= 0.5 <= first["auc_high"],
    }


def simulated(name: str, case: Case, n_tables: int) -> pd.DataFrame:
    tables = (case.make(np.random.default_rng([zlib.crc32(name.encode()), i])) for i in range(n_tables))
    return pd.DataFrame(
        [outcome(table, case.drivers, case.k, i, case.weights) for i, table in enumerate(tables)], dtype=float
    )


def paper_set(number: int, case: str) -> pd.DataFrame:
    stored = pd.read_csv(DATA / "simulation" / f"set{number:02d}.csv.gz")
    return stored.drop(columns=["mcar", "mar"]).assign(V1=stored["V1"].mask(stored[case] == 1))


def paper_sets(case: str) -> pd.DataFrame:
    drivers = ("V2", "V3") if case == "mar" else ()
    return pd.DataFrame([outcome(paper_set(i, case), drivers, None, 0) for i in range(1, 31)], dtype=float)


def remembered(path: Path | None, key: str, run: Callable[..., pd.DataFrame], *arguments: object) -> dict:
    """A row's means. With a `path`, a run that was stopped goes on from its last finished row."""
    kept = json.loads(path.read_text()) if path and path.exists() else {}
    if key not in kept:
        kept[key] = run(*arguments).mean().to_dict()
        if path:
            path.write_text(json.dumps(kept))
    return kept[key]


def show(rows: dict[str, dict], headings: dict[str, str]) -> None:
    print("\n| Tables | " + " | ".join(headings.values()) + " |\n|" + "---|" * (len(headings) + 1))
    for name, row in rows.items():
        cells = (
            "" if np.isnan(row[key]) else format(row[key], ".2f" if key in ("auc", "trees") else ".1%")
            for key in headings
        )
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)


def auc_coverage(n_blank: int, shift: float, n_tables: int) -> float:
    """Of the AUC that the fitted rule has on new rows. One score in four is higher by `shift` in blanks."""
    rng, blank, covered = np.random.default_rng(0), np.arange(max(100, 5 * n_blank)) < n_blank, 0
    for _ in range(n_tables):
        scores = rng.standard_normal((len(blank), 4)) + np.outer(blank, [shift, 0, 0, 0])
        slopes = fit_with_intercept(scores, blank, ridge=1.0).coefficients[1:]
        true = ndtr(shift * slopes[0] / np.linalg.norm(slopes) / np.sqrt(2))
        roc = out_of_fold(scores, blank, rng)
        covered += roc.low <= true <= roc.high
    return covered / n_tables


def timings() -> None:
    rng = np.random.default_rng(0)
    wide = normal(rng, 100_000, 100)
    tables = {
        "5,000 × 10, blanks in one column (MAR set 1)": paper_set(1, "mar"),
        "5,000 × 10, blanks in all ten": at_random(rng, normal, 5000, 0.1, tuple(normal(rng, 1))),
        "`riskfactors.csv`": pd.read_csv(DATA / "public" / "riskfactors.csv"),
        "`health_survey.csv.gz`": pd.read_csv(DATA / "field" / "health_survey.csv.gz"),
        "100,000 × 100, blanks in all": wide.mask(rng.random(wide.shape) < 0.01),
    }
    lh.diagnose_missingness(at_random(rng, normal, 50, 0.2))  # Imports are not part of the time.
    print("\n| Table | Seconds | CPU seconds | Little's test, CPU seconds |\n|---|---|---|---|")
    for name, table in tables.items():
        wall, start = time.perf_counter(), time.process_time()
        lh.diagnose_missingness(table)
        wall, middle = time.perf_counter() - wall, time.process_time()
        lh.little_test(table)
        print(f"| {name} | {wall:.1f} | {middle - start:.1f} | {time.process_time() - middle:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", default=["mcar", "power", "paper", "groups", "weights", "auc", "rules", "time"]
    )
    parser.add_argument("--tables", type=int, default=200, help="tables for each row")
    parser.add_argument("--keep", type=Path, help="a file of finished rows, to go on from")
    options = parser.parse_args()

    def rows_of(cases: dict[str, Case]) -> dict[str, dict]:
        return {
            name: remembered(options.keep, f"{name}/{options.tables}", simulated, name, case, options.tables)
            for name, case in cases.items()
        }

    power = {"flagged": "Flagged", "first": "Drivers first", "only": "And no other named"}
    power |= {"auc": "Model AUC", "trees": "Trees AUC", "little": "Little's test"}
    checks = {}
    if "mcar" in options.parts:
        rows = rows_of(MCAR)
        rows["All"] = pd.DataFrame(rows.values()).mean().to_dict()
        headings = {"flagged": "p < 0.05", "below_01": "p < 0.01", "auc": "Model AUC"}
        show(rows, headings | {"covers_half": "Interval holds 0.5", "little": "Little's test, p < 0.05"})
        most = 0.05 + 3 * np.sqrt(0.05 * 0.95 / (options.tables * len(MCAR)))
        checks["there are too many false alarms"] = rows["All"]["flagged"] <= most
    if "power" in options.parts:
        show(rows := rows_of(NOT_MCAR), power)
        found = np.mean([row["flagged"] for row in rows.values()])
        checks["too few tables with a driver are flagged"] = found >= 0.7
    if "paper" in options.parts:
        mar, mcar = (remembered(options.keep, case, paper_sets, case) for case in ("mar", "mcar"))
        show({"The 30 MAR sets": mar, "The 30 MCAR sets": mcar}, power)
        checks["the drivers of the paper's MAR sets are missed"] = mar["first"] >= 0.9
        checks["the paper's MCAR sets are flagged"] = mcar["flagged"] <= 0.2
    for part, cases in (("groups", REPEATED), ("weights", WEIGHTED)):
        if part not in options.parts:
            continue
        rows = rows_of(cases)
        null = pd.DataFrame([rows[name] for name, case in cases.items() if not case.drivers])
        headings = {"flagged": "Flagged", "first": "Driver first", "covers_half": "Interval holds 0.5"}
        headings |= {"quick": "Quick check"} if part == "groups" else {}
        show(rows | {"All without a cause": null.mean().to_dict()}, headings | {"little": "Little's test"})
        most = 0.05 + 3 * np.sqrt(0.05 * 0.95 / (len(null) * options.tables))
        checks[f"{part} raise too many false alarms"] = null["flagged"].mean() <= most
        found = np.mean([rows[name]["flagged"] for name, case in cases.items() if case.drivers])
        checks[f"causes are missed with {part}"] = found >= 0.85
    if "auc" in options.parts:
        shifts = {"none": 0.0, "moderate": 0.75, "strong": 1.8}
        rows = {
            f"{count} blanks": {
                key: auc_coverage(count, shift, 5 * options.tables) for key, shift in shifts.items()
            }
            for count in (5, 10, 30, 200)
        }
        show(rows, {"none": "No link", "moderate": "Best AUC 0.7", "strong": "Best AUC 0.9"})
        checks["the AUC's interval is too narrow"] = pd.DataFrame(rows).to_numpy().mean() >= 0.92
    if "rules" in options.parts:
        checks |= public_designs()
    if "time" in options.parts:
        timings()
    exit_if_wrong(faults_among(checks))


if __name__ == "__main__":
    main()
