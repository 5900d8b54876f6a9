"""Whether the blanks are random, in one sentence.

A quick check settles plain cases. It tests straight trends only and errs towards finding nothing, so where it
finds nothing, the answer is left to `diagnose`.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.analysis.design import SIMPLE, Design, find_design
from lrhurdle.analysis.missingness.diagnosis import Diagnosis
from lrhurdle.analysis.missingness.findings import NO_EVIDENCE
from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.column import Column
from lrhurdle.columns.faintness import find_faint_blanks
from lrhurdle.columns.frames import is_numeric, sample_rows
from lrhurdle.phrases import quoted

_LEVEL = 0.01
# Beyond this many pairs of a column with blanks and another, the full test is too slow to run unasked.
_MOST_PAIRS = 1_000
_MOST_CELLS, _LEAST_ROWS, _MOST_LEVELS, _LEAST_BLANKS = 500_000, 1_000, 12, 10
_TOO_SMALL = "The table is not enough to tell whether its blanks are random."


class QuickCheck(NamedTuple):
    #: None if the table has no blanks, or if the answer is left to `diagnose`.
    finding: str | None = None
    needs_diagnosis: bool = False

    @property
    def room(self) -> str:
        """The finding, or words as many as the diagnosis may have."""
        return _TOO_SMALL if self.needs_diagnosis else self.finding or ""


def check_blanks(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], groups: Hashable = None, weights: Hashable = None
) -> QuickCheck:
    table = without_codes(table, columns)
    if not (n_with_blanks := sum(cells.hasnans for _, cells in table.items())):
        return QuickCheck()
    if find_faint_blanks(table):
        return QuickCheck("Blanks are not random: they look like non-detects.")
    design = find_design(table, groups, weights)
    # The quick check knows no weights, and they can undo a link that the sample shows.
    if design.weights is None and (drivers := blank_drivers(table, columns, design)):
        return QuickCheck(_drivers_finding(drivers))
    if n_with_blanks * table.shape[1] <= _MOST_PAIRS:
        return QuickCheck(needs_diagnosis=True)
    return QuickCheck("A quick check cannot tell whether the blanks are random: run the full test.")


def _drivers_finding(drivers: Mapping[Hashable, Hashable]) -> str:
    name, driver = map(quoted, next(iter(drivers.items())))
    if len(drivers) == 1:
        return f"Blanks in {name} are not completely random: they seem to follow {driver}."
    return f"Blanks are not completely random: those in {name} seem to follow {driver}."


def diagnosis_finding(diagnosis: Diagnosis) -> str:
    found = {name: diagnosis.findings[name] for name in diagnosis.most_telling_first()}
    if drivers := {name: own.drivers[0] for name, own in found.items() if own.drivers}:
        return _drivers_finding(drivers)
    if any(own.status == NO_EVIDENCE for own in found.values()):
        return "The blanks follow no recorded value, which does not prove them random."
    return _TOO_SMALL


def blank_drivers(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], design: Design = SIMPLE
) -> dict[Hashable, Hashable]:
    """The quick check: each column whose blanks plainly follow another, with that other, clearest first."""
    sampled = sample_rows(len(table), max(_MOST_CELLS // len(columns), _LEAST_ROWS))
    rows = table.iloc[sampled][[name for name in columns if name not in design.columns]]
    blank = rows.isna().to_numpy()
    tested = np.flatnonzero(np.minimum(blank.sum(axis=0), (~blank).sum(axis=0)) >= _LEAST_BLANKS)
    if not len(tested):
        return {}
    owners, features = _features(rows, columns)
    filled = ~np.isnan(features)
    n_filled = np.maximum(filled.sum(axis=0), 1)
    centred = np.nan_to_num(features - np.nansum(features, axis=0) / n_filled)
    # Each pair is judged on the rows in which the other column is recorded.
    chosen = blank[:, tested].T.astype(float)
    sums, drawn = np.abs(chosen @ centred), chosen @ filled
    variance = drawn * (n_filled - drawn) / n_filled * (centred**2).sum(axis=0) / np.maximum(n_filled - 1, 1)
    # Bernstein's bound in place of the normal tail, which a rare level or a few blanks would break.
    surprise = sums**2 / np.maximum(2 * (variance + np.abs(centred).max(axis=0) * sums / 3), 1e-12)
    if design.groups:
        design = design.take(sampled)
        surprise /= np.array([[design.effect(blank[:, place])] for place in tested])
    best = surprise.max(axis=1)
    return {
        rows.columns[tested[place]]: owners[surprise[place].argmax()]
        for place in np.argsort(-best, kind="stable")
        if best[place] > np.log(2 * surprise.size / _LEVEL)
    }


def _features(rows: pd.DataFrame, columns: Mapping[Hashable, Column]) -> tuple[list[Hashable], np.ndarray]:
    """The ranks of numbers and an indicator of each common level, NaN where blank; and whose they are."""
    owners, features = [], []
    for name, cells in rows.items():
        if is_numeric(cells) and columns[name].loss != "multinomial":
            found = [pd.Series(cells.to_numpy(dtype=float, na_value=np.nan)).rank().to_numpy()]
        else:
            codes = pd.factorize(cells)[0]
            commonest = np.argsort(-np.bincount(codes[codes >= 0], minlength=1))[:_MOST_LEVELS]
            found = [np.where(codes < 0, np.nan, codes == level) for level in commonest]
        owners += [name] * len(found)
        features += found
    return owners, np.column_stack(features)
