"""What an encoding needs to know of a column: its values, with no row attached."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.censored import SIDES, holds_limits, sides_of
from lrhurdle.columns.coded import uncoded
from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.frames import as_numbers, is_plain
from lrhurdle.losses.base import total


@dataclass(frozen=True)
class Tally:
    """A column's cells. `values` leaves out blanks, codes and ν, may repeat, and holds levels in order."""

    values: np.ndarray
    counts: np.ndarray
    #: Cells equal to ν; these are the blanks when ν is "missing".
    n_nu: float
    #: If the ν cells have limits of their own: those limits, and how often each occurs.
    limits: "Tally | None" = None


def tally(cells: pd.Series, column: Column, weights: np.ndarray | None = None) -> Tally:
    given, cells = cells, uncoded(cells, column)
    each = np.ones(len(cells)) if weights is None else weights
    if (beyond := marked_as_nu(cells, column)) is not None:
        numbers = as_numbers(cells)
        measured = ~beyond & ~np.isnan(numbers)
        own = None if column.detection_limits == "one" else Tally(numbers[beyond], each[beyond], 0)
        return Tally(numbers[measured], each[measured], float(each[beyond].sum()), own)
    if column.has_levels:
        found = level_counts(cells, column.levels)
        values, counts = object_array(list(found)), np.array(list(found.values()), dtype=float)
        if weights is not None:
            places, distinct = pd.factorize(cells)
            sums = dict(zip(map(plain, distinct), np.bincount(places + 1, weights)[1:], strict=True))
            counts = np.array([sums[level] for level in found], dtype=float)
    else:
        values, counts = as_numbers(cells), each
        if (blank := np.isnan(values)).any():
            values, counts = values[~blank], each[~blank]
    if column.hurdle is None:
        return Tally(values, counts, 0)
    if column.nu_is_missing:
        # A code says that the value is unknown, and not that it is low.
        is_nu = (given if column.too_low else cells).isna().to_numpy()
        return Tally(values, counts, float(each[is_nu].sum()))
    other = ~at_nu(values, column)
    return Tally(values[other], counts[other], float(counts[~other].sum()))


def marked_as_nu(cells: pd.Series, column: Column) -> np.ndarray | None:
    """Which cells are ν, if that goes by their marks and not by their numbers alone."""
    if not (column.censored and holds_limits(cells)) or column.nu_is_missing or column.has_levels:
        return None
    beyond = sides_of(cells) == SIDES[column.side] if column.side else sides_of(cells) != 0
    return beyond | at_nu(cells.array.numbers, column) if column.detection_limits == "one" else beyond


def at_nu(values: np.ndarray, column: Column) -> np.ndarray:
    """Which of these numbers or levels are the column's ν, a value and not "missing"."""
    if values.dtype == object:
        return np.array([value == column.nu for value in values], dtype=bool)
    if isinstance(column.nu, str):
        return np.zeros(len(values), dtype=bool)
    # A limit typed as 0.1 must match a 0.1 that was stored in single precision.
    with np.errstate(over="ignore"):
        return (values == column.nu) | (values == float(np.float32(column.nu)))


def level_counts(cells: pd.Series, order: Sequence[Any] | None = None) -> dict[Any, int]:
    """The levels that occur: those of `order` first, then a categorical's own order, or else sorted."""
    if is_plain(cells.dtype):
        distinct, counts = (own.tolist() for own in np.unique(cells.to_numpy(), return_counts=True))
        found = {level: count for level, count in zip(distinct, counts, strict=True) if level == level}
    else:
        found = {plain(level): int(count) for level, count in cells.value_counts(sort=False).items() if count}
    own = list(found) if isinstance(cells.dtype, pd.CategoricalDtype) else sort_levels(list(found))
    listed = dict.fromkeys(level for level in order or () if level in found)
    return {level: found[level] for level in (*listed, *(level for level in own if level not in listed))}


def sort_levels(levels: list[Any]) -> list[Any]:
    try:
        return sorted(levels)
    except TypeError:
        return sorted(levels, key=str)


def object_array(items: Sequence[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items))


@dataclass(frozen=True)
class Tallies:
    """The tallies of a kind of column. A value can have a count of zero."""

    #: Columns × 1 × values. A level stands as its place.
    values: np.ndarray
    #: Columns × replicas × values.
    counts: np.ndarray
    #: Columns × replicas × 1.
    n_nu: np.ndarray
    #: Of the ν cells' own limits, if they have any.
    limits: "Tallies | None" = None

    @classmethod
    def of(cls, tallies: Sequence[Tally]) -> "Tallies":
        """From those of single columns, none of them empty."""
        size = max(len(own.values) for own in tallies)
        limits = [own.limits for own in tallies if own.limits is not None]
        # A limit that no cell has stands in for those of a column with none.
        limits = [own if len(own.values) else Tally(np.ones(1), np.zeros(1), 0) for own in limits]
        numbers = (
            np.arange(len(own.values)) if own.values.dtype == object else own.values for own in tallies
        )
        values = np.array([np.pad(own, (0, size - len(own)), "edge") for own in numbers], dtype=float)
        counts = np.array([np.pad(own.counts, (0, size - len(own.counts))) for own in tallies])
        n_nu = np.array([own.n_nu for own in tallies], float)[:, None, None]
        return cls(values[:, None], counts[:, None], n_nu, cls.of(limits) if limits else None)


def count_values(
    values: np.ndarray, shown: np.ndarray | None, weights: np.ndarray | None = None, *, merge: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`Tallies.values` and `Tallies.counts` from columns × rows, with NaN for cells that do not count.

    `shown` is columns × replicas × rows, and `weights` are by row. With `merge`, the values are distinct and
    rise.
    """
    if weights is not None:
        shown = weights * (np.ones((len(values), 1, 1)) if shown is None else shown)
    known = ~np.isnan(values)
    if not merge:
        counts = known[:, None] if shown is None else known[:, None] * shown
        return (values if known.all() else np.where(known, values, 1.0))[:, None], counts.astype(float)
    low, high = (
        np.nan_to_num(end.reduce(values, axis=1, keepdims=True), nan=1.0) for end in (np.fmin, np.fmax)
    )
    with np.errstate(over="ignore"):
        span = (high - low).max()
    places = np.fmax(values, low) - low if span < min(values.shape[1], 2**16) else None
    if (
        places is not None
        and (low == np.rint(low)).all()
        and (places == (whole := places.astype(np.intp))).all()
    ):
        distinct, places = np.minimum(low + np.arange(span + 1), high), whole
    else:
        if shown is None:
            values = np.sort(values, axis=1)
        else:
            order = np.argsort(values, axis=1)
            values, shown = np.take_along_axis(values, order, 1), np.take_along_axis(shown, order[:, None], 2)
        known, values = ~np.isnan(values), np.fmin(values, high)
        places = np.zeros(values.shape, np.intp)
        np.cumsum(values[:, 1:] > values[:, :-1], axis=1, out=places[:, 1:])
        distinct = np.repeat(high, places.max() + 1, axis=1)
        np.put_along_axis(distinct, places, values, 1)
    places += np.arange(0, distinct.size, distinct.shape[1])[:, None]
    masks = [known] if shown is None else [known * own for own in shown.swapaxes(0, 1)]
    counts = [
        np.bincount(places.ravel(), None if weights is None and m.all() else m.ravel(), distinct.size)
        for m in masks
    ]
    return distinct[:, None], np.stack([own.reshape(distinct.shape) for own in counts], axis=1, dtype=float)


def quantiles(values: np.ndarray, counts: np.ndarray, shares: Sequence[float]) -> list[np.ndarray]:
    """Of rising values along the last axis, which stays with a length of 1."""
    reached = np.cumsum(counts, axis=-1)
    places = ((reached < share * reached[..., -1:]).sum(axis=-1, keepdims=True) for share in shares)
    return [np.take_along_axis(values, own, -1) for own in places]


def moments(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean, and the standard deviation with n - 1, along the last axis, which is kept."""
    n_cells = counts.sum(axis=-1, keepdims=True)
    mean = total(values, counts)[..., None] / n_cells
    deviations = values - mean
    # A hidden value, however wild, must not enter the sum.
    squares = total(deviations, deviations * counts)[..., None]
    return mean, np.sqrt(squares / np.maximum(n_cells - 1, 1))
