"""Lab reports as they are printed: the part of `benchmarks.non_detects` that starts from a file."""

import re
import warnings

import numpy as np
import pandas as pd

import lrhurdle as lh
from benchmarks.common import markdown_table, reference_path

_REPORTS = ("qualifiers", "two_limits", "mdl_row", "flag_columns", "tntc")


def _printed(raw: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each cell's number and side, by rules that suit only these files and share nothing with the reader."""
    limits, raw = raw[raw.index == "MDL"], raw[raw.index != "MDL"]
    for flag in raw.filter(like="_flag"):
        name = flag.removesuffix("_flag")
        raw = raw.assign(**{name: raw[flag] + raw[name]}).drop(columns=flag)
    below = raw.map(lambda text: bool(re.search("<|ND|BDL| U", text)))
    above = raw.map(lambda text: bool(re.search(">|TNTC|Undetermined", text)))
    numbers = raw.apply(lambda cells: cells.str.extract(r"([\d.]+)")[0]).astype(float)
    unstated = limits.astype(float).iloc[0] if len(limits) else numbers.max()
    return numbers.fillna(unstated), above.astype(int) - below.astype(int)


def _past_their_limit(table: pd.DataFrame) -> int:
    """How many fills, interval ends and draws do not lie beyond their cell's limit."""
    model, numbers = lh.ProbabilisticHurdle(random_state=0).fit(table), table.astype(float)
    found = [model.impute(table), *model.interval(table), *model.sample(table, 5)]
    sides = lh.limit_sides(table)
    return sum(int((np.sign(own.astype(float) - numbers) != sides).sum().sum()) for own in found)


def lab_files() -> dict[str, bool]:
    rows = []
    for name in _REPORTS:
        path = reference_path(f"../cases/files/lab_{name}.csv")
        numbers, sides = _printed(pd.read_csv(path, dtype=str, keep_default_na=False, index_col=0))
        with warnings.catch_warnings(action="ignore"):
            table = lh.read_table(path).iloc[:, 1:]
        same = (table.astype(float).to_numpy() == numbers) & (lh.limit_sides(table).to_numpy() == sides)
        counts = (sides != 0).sum().sum(), (~same).sum().sum(), _past_their_limit(table)
        rows.append((path.name, len(table), *counts))
    figures = pd.DataFrame(rows, columns=["File", "Rows", "Censored", "Misread", "Past their limit"])
    print(markdown_table(figures), end="\n\n")
    return {"a lab's file is misread, or filled past a limit": not figures.iloc[:, 3:].any(axis=None)}


def limits_by_row() -> dict[str, bool]:
    table = lh.read_table(reference_path("../cases/tables/limits_by_row.csv")).drop(columns="lead_true")
    censored, passed = (lh.limit_sides(table) != 0).sum().sum(), _past_their_limit(table)
    print(f"limits_by_row: {censored} non-detects, and {passed} fills, ends or draws past their limit.\n")
    return {"limits_by_row is filled past a limit": passed == 0}
