"""Blanks that one answer determines, as when a question is put to some people only."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from lrhurdle.analysis.missingness.predictors import ordered_values
from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.frames import listing, quoted

# The chance, over all the levels or cut-offs tried, of so long a run of blanks if they fell at random.
_COINCIDENCE = 1e-3
# Where other rows are blank too, a rule needs this many rows of its own. A steep trend is not a rule, so
# the same number of rows just past a cut-off must be mostly filled in.
_LEAST_ROWS = 20


@dataclass(frozen=True)
class Rule:
    """The column is blank in every row where `condition` holds."""

    column: Hashable
    condition: str
    n_rows: int
    #: The blanks in rows where the deciding column is filled in and the condition does not hold.
    n_other_blanks: int


def find_rule(answers: pd.Series, column: Column | None, blank: np.ndarray) -> Rule | None:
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
        levels = [_written(answer(code)) for code in np.flatnonzero(always)]
        condition = " or ".join(listing(levels).rsplit(" and ", 1)) if len(levels) > 1 else listing(levels)
    else:
        low, high = _run(rows, blanks, exact), _run(rows[::-1], blanks[::-1], exact)
        always = np.r_[np.ones(low), np.zeros(len(rows) - low - high), np.ones(high)].astype(bool)
        ends = ((low, low - 1, "at most "), (high, len(rows) - high, "at least "))
        condition = " or ".join(
            f"{side * (run > 1)}{_written(answer(code))}" for run, code, side in ends if run
        )
    covered = int(rows[always].sum())
    if not covered or not beyond_chance(np.array(covered)):
        return None
    return Rule(answers.name, f"{quoted(answers.name)} is {condition}", covered, int(blank.sum()) - covered)


def _run(rows: np.ndarray, blanks: np.ndarray, exact: bool) -> int:
    """How many values from the start are always blank, if that run ends in a step; else 0."""
    length = int(np.argmin(rows == blanks))
    if exact and not blanks[length : len(rows) - int(np.argmin((rows == blanks)[::-1]))].any():
        return length
    after = slice(length, length + 1 + int(np.searchsorted(np.cumsum(rows[length:]), _LEAST_ROWS)))
    is_step = rows[:length].sum() >= _LEAST_ROWS and blanks[after].sum() < 0.4 * rows[after].sum()
    return length if is_step else 0


def _written(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
