"""How a copy's cells follow from its original's."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.formulas import computed, find_formula
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.regrouping import MOST_GROUPS, band_ends
from lrhurdle.columns.scales import is_whole
from lrhurdle.columns.tally import object_array
from lrhurdle.phrases import quoted

_MOST_LABELS, _MOST_NUMBER_LABELS = 1_000, 60


@dataclass(frozen=True)
class CopyRule:
    """`column` relabels `original` by the pairs in `labels`, or else is slope × original + intercept.

    For bands of a number, `labels` has the ends of each band, in rising order.
    """

    column: Hashable
    original: Hashable
    labels: tuple[tuple[Any, Any], ...] = ()
    slope: float = 1.0
    intercept: float = 0.0
    whole: bool = False
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_derived(self) -> bool:
        return len({label for _, label in self.labels}) < len(self.labels)

    @property
    def _is_banded(self) -> bool:
        if not self.is_derived or not all(type(end) in (int, float) for end, _ in self.labels):
            return False
        ends, labels = zip(*self.labels, strict=True)
        return list(ends) == sorted(ends) and len(list(groupby(labels))) == len(set(labels))

    def sentence(self) -> str:
        verb = "is derived from" if self.is_derived else "is a copy of"
        return f"{quoted(self.column)} {verb} {quoted(self.original)}."

    def values(self, original: pd.Series, on_scale: bool = True) -> np.ndarray:
        """NaN where the original is blank, or has a label that was never seen."""
        if self.labels and not self._is_banded:
            labels = dict(self.labels)
            return object_array([labels.get(cell, np.nan) for cell in original.astype(object).fillna(np.nan)])
        numbers = pd.to_numeric(original, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if self.labels:
            ends, bands = zip(*self.labels, strict=True)
            nearest = np.searchsorted(np.add(ends[:-1], ends[1:]) / 2, numbers)
            return object_array([*bands, np.nan])[np.where(np.isnan(numbers), -1, nearest)]
        numbers = (self.slope * self._computed(numbers) + self.intercept).clip(self.low, self.high)
        return np.rint(numbers) if self.whole and on_scale else numbers

    def _computed(self, numbers: np.ndarray) -> np.ndarray:
        return numbers


@dataclass(frozen=True)
class FormulaRule(CopyRule):
    """`column` is slope × a formula of `original`, such as its log."""

    formula: str = "log"

    @property
    def is_derived(self) -> bool:
        return True

    def _computed(self, numbers: np.ndarray) -> np.ndarray:
        return computed(self.formula, numbers)


def derived_rule(cells: pd.Series, original: pd.Series) -> CopyRule | None:
    """For a pair that `find_derived` gave. None if one is derived from the other only by way of a third."""
    recorded = cells.notna().to_numpy()
    cells, original = cells[recorded], original[recorded]
    if bands := _bands(cells, original):
        return _labelling(cells, original, bands)
    if is_numeric(cells) and is_numeric(original):
        values = cells.to_numpy(dtype=float)
        if found := find_formula(values, original.to_numpy(dtype=float)):
            return FormulaRule(
                cells.name, original.name, (), found[1], whole=is_whole(values), formula=found[0]
            )
    pairs = _pairs(cells, original)
    return _labelling(cells, original, pairs) if len(pairs) == original.nunique() <= MOST_GROUPS else None


def copy_rule(cells: pd.Series, original: pd.Series, column: Column | None) -> CopyRule | None:
    """For a pair that `find_copies` gave. None if the labels are too many, or are no text or numbers."""
    recorded = cells.notna().to_numpy()
    cells, original, line = cells[recorded], original[recorded], None
    if is_numeric(cells) and is_numeric(original) and not isinstance(plain(cells.iloc[0]), bool):
        x, y = original.to_numpy(dtype=float), cells.to_numpy(dtype=float)
        slope = float(f"{np.cov(x, y)[0, 1] / x.var(ddof=1):.12g}")
        intercept = float(f"{np.median(y - slope * x):.12g}")
        intercept *= abs(intercept) > 1e-9 * y.std()
        low, high = column.limits if column else (-np.inf, np.inf)
        low = 0.0 if low == -np.inf and y.min() >= 0 else low
        line = CopyRule(cells.name, original.name, (), slope, float(intercept), is_whole(y), low, high)
        if np.abs(slope * x + intercept - y).max() < 1e-9 * y.std():
            return line
    if original.nunique() > (_MOST_NUMBER_LABELS if line else _MOST_LABELS):
        return line
    pairs = _pairs(cells, original)
    # Measurements have values between those seen, for which labels would have no answer.
    if line and (
        len(pairs) > original.nunique() or np.corrcoef(x, y)[0, 1] ** 2 > 0.995 and len(pairs) >= 10
    ):
        return line
    return _labelling(cells, original, pairs)


def _pairs(cells: pd.Series, original: pd.Series) -> tuple[tuple[Any, Any], ...]:
    return tuple(dict.fromkeys(zip(map(plain, original), map(plain, cells), strict=True)))


def _bands(cells: pd.Series, original: pd.Series) -> tuple[tuple[Any, Any], ...]:
    """Each band's ends with its label, if the cells are bands of the original."""
    groups, labels = pd.factorize(cells)
    if not is_numeric(original) or len(labels) > MOST_GROUPS or original.nunique() < 2 * len(labels) - 1:
        return ()
    if (found := band_ends(groups, original.to_numpy(dtype=float))) is None:
        return ()
    bands = zip(map(plain, labels[found[0]]), *found[1:], strict=True)
    return tuple(dict.fromkeys((float(end), label) for label, *ends in bands for end in ends))


def _labelling(cells: pd.Series, original: pd.Series, pairs: tuple[tuple[Any, Any], ...]) -> CopyRule | None:
    is_plain = all(isinstance(label, str | int | float) for pair in pairs for label in pair)
    return CopyRule(cells.name, original.name, pairs) if is_plain else None
