"""Tallies of partitions, merged into one of bounded size for the whole column."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.checks import MAX_LEVELS
from lrhurdle.columns.column import Column
from lrhurdle.columns.tally import Tally, level_counts, object_array, tally

#: A column with at most this many different numbers is tallied exactly.
EXACT_VALUES = 5_000
_BINS = 1_000


@dataclass(frozen=True)
class PartitionTally:
    """The tally of some partitions. Its levels are in no order yet."""

    cells: Tally
    #: A categorical's own order, with the levels that do not occur here; None for other types.
    categories: tuple[Any, ...] | None

    @classmethod
    def of(cls, cells: pd.Series, column: Column, weights: np.ndarray | None = None) -> "PartitionTally":
        categorical = column.has_levels and isinstance(cells.dtype, pd.CategoricalDtype)
        return cls(
            _bounded(tally(cells, column, weights)), tuple(cells.cat.categories) if categorical else None
        )

    def merged(self, other: "PartitionTally") -> "PartitionTally":
        cells = _joined(self.cells, other.cells)
        if self.categories is None or other.categories is None:
            return PartitionTally(_bounded(cells), None)
        return PartitionTally(_bounded(cells), tuple(dict.fromkeys(self.categories + other.categories)))

    def ordered(self, column: Column) -> Tally:
        """The tally, with its levels in the order that they have in memory."""
        if not column.has_levels:
            return self.cells
        counts, levels = dict(zip(self.cells.values, self.cells.counts, strict=True)), self.cells.values
        dtype = object if self.categories is None else pd.CategoricalDtype(list(self.categories))
        order = list(level_counts(pd.Series(levels, dtype=dtype), column.levels))
        return replace(self.cells, values=object_array(order), counts=np.array([counts[v] for v in order]))


def merge_all(
    first: dict[Hashable, PartitionTally], second: dict[Hashable, PartitionTally]
) -> dict[Hashable, PartitionTally]:
    return {name: summary.merged(second[name]) for name, summary in first.items()}


def _joined(first: Tally, second: Tally) -> Tally:
    return Tally(
        np.concatenate([first.values, second.values]),
        np.concatenate([first.counts, second.counts]),
        first.n_nu + second.n_nu,
        _joined(first.limits, second.limits)
        if first.limits and second.limits
        else first.limits or second.limits,
    )


def _bounded(cells: Tally) -> Tally:
    if cells.values.dtype == object:
        found: Counter[Any] = Counter()
        for level, count in zip(cells.values, cells.counts, strict=True):
            found[level] += count
        # One level past the limit is enough for the column to be refused.
        kept = list(found)[: MAX_LEVELS + 1]
        return replace(cells, values=object_array(kept), counts=np.array([found[v] for v in kept], float))
    values, place = np.unique(cells.values, return_inverse=True)
    counts = np.bincount(place, cells.counts).astype(float)
    if len(values) > EXACT_VALUES:
        counts = _thinned(values, counts)
        values, counts = values[counts > 0], counts[counts > 0]
    return replace(cells, values=values, counts=counts, limits=cells.limits and _bounded(cells.limits))


def _bin_starts(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Bins of neighbouring values, narrow in the tails, where few cells carry much of the loss."""
    reached = np.append(0.0, np.cumsum(counts))
    position = np.arccos(1 - 2 * reached / reached[-1]) * (_BINS / np.pi)
    # Spikes, both ends and one fraction keep bins of their own, and so survive as they are.
    alone = np.diff(position) >= 1
    alone[[0, -1, np.argmax(values != np.rint(values))]] = True
    return np.flatnonzero(np.append(True, alone[1:] | alone[:-1] | (np.diff(np.floor(position[:-1])) > 0)))


def _thinned(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """New counts for sorted, distinct values: four at most in each bin, with its count, mean and variance.

    On the two values around a bin's mean its variance is the least possible, and on its two ends the
    greatest; a blend of those has the true one. Only values that occur are used, so the domain is kept too.
    """
    first = _bin_starts(values, counts)
    last = np.append(first[1:], len(values)) - 1
    owner = np.repeat(np.arange(len(first)), last - first + 1)
    # Measured from each bin's start, which keeps the digits of large numbers that lie close together.
    rise, total = values - values[first][owner], np.add.reduceat(counts, first)
    mean = np.minimum(np.add.reduceat(counts * rise, first) / total, rise[last])
    deviation = rise - mean[owner]
    variance = np.add.reduceat(counts * deviation**2, first) / total
    above = first + np.add.reduceat(deviation < 0, first, dtype=np.intp)
    below = np.maximum(above - 1, first)
    least, most = -deviation[below] * deviation[above], -deviation[first] * deviation[last]
    outer = np.clip(_ratio(variance - least, most - least), 0.0, 1.0)
    thinned = np.zeros(len(values))
    for low, high, weight in ((below, above, total * (1 - outer)), (first, last, total * outer)):
        upper = _ratio(-deviation[low], deviation[high] - deviation[low])
        thinned[low] += weight * (1 - upper)
        thinned[high] += weight * upper
    return thinned


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
