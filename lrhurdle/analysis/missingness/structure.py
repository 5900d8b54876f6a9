"""Blanks that one answer determines, as when a question is put to some people only."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from lrhurdle.analysis.missingness.predictors import ordered_values, written
from lrhurdle.columns.column import Column, plain
from lrhurdle.phrases import listing, quoted

# The chance, over all the levels or cut-offs tried, of so long a run of blanks if they fell at random.
_COINCIDENCE = 1e-3
# Where other rows are blank too, a rule needs this many rows of its own. A steep trend is not a rule, so
# the same number of rows just past a cut-off must be mostly filled in.
_LEAST_ROWS = 20
_MOST_RULES = 3


@dataclass(frozen=True)
class Rule:
    """The column is blank in every row where `condition` holds."""

    column: Hashable
    condition: str
    #: The rows that it accounts for, beyond those of the rules before it.
    n_rows: int


def find_rules(
    answers: pd.DataFrame, columns: Mapping[Hashable, Column], blank: np.ndarray
) -> tuple[list[Rule], np.ndarray]:
    """The widest rule, then the widest in the rows that it leaves, and so on; and the rows still left."""
    rules: list[Rule] = []
    left = np.ones(len(blank), dtype=bool)
    while len(rules) < _MOST_RULES:
        found = [_rule(cells[left], columns.get(name), blank[left]) for name, cells in answers.items()]
        if not any(found):
            break
        rule, covered = max(filter(None, found), key=lambda pair: pair[0].n_rows)
        rules.append(rule)
        left[left] = ~covered
    return rules, left


def _rule(answers: pd.Series, column: Column | None, blank: np.ndarray) -> tuple[Rule, np.ndarray] | None:
    if blank.all() or not blank.any():
        return None
    values = ordered_values(answers, column)
    filled = answers.notna().to_numpy() if values is None else ~np.isnan(values)
    answers, blank = answers[filled], blank[filled]
    codes = pd.factorize(answers)[0] if values is None else np.unique(values[filled], return_inverse=True)[1]
    rows, blanks = np.bincount(codes), np.bincount(codes, blank)
    if len(rows) < 2 or blank.all() or not blank.any():
        return None
    always = rows == blanks
    exact = blanks[~always].sum() == 0

    def answer(code: int) -> object:
        return plain(answers.iloc[int(np.argmax(codes == code))])

    def beyond_chance(size: np.ndarray) -> np.ndarray:
        return hypergeom.sf(size - 1, len(blank), blank.sum(), size) * len(rows) < _COINCIDENCE

    if values is None or len(rows) == 2 or (exact and len(rows) <= 12):
        if not (exact and rows.mean() >= 5):
            always[always] = (rows[always] >= _LEAST_ROWS) & beyond_chance(rows[always])
        levels = [written(answer(code)) for code in np.flatnonzero(always).tolist()]
        condition = " or ".join(listing(levels).rsplit(" and ", 1)) if len(levels) > 1 else listing(levels)
    else:
        low, high = _run(rows, blanks, exact), _run(rows[::-1], blanks[::-1], exact)
        always = np.r_[np.ones(low), np.zeros(len(rows) - low - high), np.ones(high)].astype(bool)
        ends = ((low, low - 1, "at most "), (high, len(rows) - high, "at least "))
        condition = " or ".join(side * (run > 1) + written(answer(code)) for run, code, side in ends if run)
    n_rows = int(rows[always].sum())
    if n_rows < _LEAST_ROWS / 2 or not beyond_chance(np.array(n_rows)):
        return None
    covered = filled.copy()
    covered[filled] = always[codes]
    return Rule(answers.name, f"{quoted(answers.name)} is {condition}", n_rows), covered


def _run(rows: np.ndarray, blanks: np.ndarray, exact: bool) -> int:
    """How many values from the start are always blank, if that run ends in a step; else 0."""
    length = int(np.argmin(rows == blanks))
    if exact and not blanks[length : len(rows) - int(np.argmin((rows == blanks)[::-1]))].any():
        return length
    after = slice(length, length + 1 + int(np.searchsorted(np.cumsum(rows[length:]), _LEAST_ROWS)))
    is_step = rows[:length].sum() >= _LEAST_ROWS and blanks[after].sum() < 0.4 * rows[after].sum()
    return length if is_step else 0
