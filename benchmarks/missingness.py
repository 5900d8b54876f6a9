"""False alarms, power and speed of `diagnose_missingness`, beside Little's test on the same tables.

python -m benchmarks.missingness [--tables 200] [--keep results.json] [mcar] [power] [paper] [time]
"""

import argparse
import json
import time
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import lrhurdle as lh
from benchmarks.blanks import MCAR, NOT_MCAR, Case, at_random, normal
from benchmarks.common import DATA, exit_if_wrong, faults_among


def outcome(table: pd.DataFrame, drivers: tuple[str, ...], k: int | None, seed: int) -> dict[str, float]:
    """A table counts as flagged if any of its columns is."""
    result = lh.diagnose_missingness(table, random_state=seed, n_components=k)
    first = result.loc["V1"]
    try:
        little = lh.little_test(table).p_value < 0.05
    except lh.InputError:
        little = False
    return {
        "flagged": (result["p_value"] < 0.05).any(),
        "below_01": (result["p_value"] < 0.01).any(),
        "little": little,
        "first": set(first["drivers"][: len(drivers)]) == set(drivers) if drivers else np.nan,
        "only": set(first["drivers"]) == set(drivers) if drivers else np.nan,
        "auc": first["auc"],
        "trees": first["supervised_auc"],
        "covers_half": first["auc_low"] <= 0.5 <= first["auc_high"],
    }


def simulated(name: str, case: Case, n_tables: int) -> pd.DataFrame:
    tables = (case.make(np.random.default_rng([zlib.crc32(name.encode()), i])) for i in range(n_tables))
    return pd.DataFrame(
        [outcome(table, case.drivers, case.k, i) for i, table in enumerate(tables)], dtype=float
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


def timings() -> None:
    rng = np.random.default_rng(0)
    wide = normal(rng, 100_000, 100)
    tables = {
        "5,000 × 10, blanks in one column (MAR set 1)": paper_set(1, "mar"),
        "5,000 × 10, blanks in all ten": at_random(rng, normal, 5000, 0.1, tuple(normal(rng, 1))),
        "`riskfactors.csv`": pd.read_csv(DATA / "public" / "riskfactors.csv"),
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
    parser.add_argument("parts", nargs="*", default=["mcar", "power", "paper", "time"])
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
    if "time" in options.parts:
        timings()
    exit_if_wrong(faults_among(checks))


if __name__ == "__main__":
    main()
