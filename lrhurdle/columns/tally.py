"""What an encoding needs to know of a column: its values, with no row attached."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.frames import as_numbers


@dataclass(frozen=True)
class Tally:
    """The cells of a column. `values` leaves out blanks and ν, may repeat, and holds levels in order."""

    values: np.ndarray
    counts: np.ndarray
    n_blank: int
    #: Cells equal to ν; these are the blanks when ν is "missing".
    n_nu: int


def tally(cells: pd.Series, column: Column) -> Tally:
    if column.has_levels:
        found = level_counts(cells, column.levels)
        values, counts = object_array(list(found)), np.array(list(found.values()), dtype=float)
    else:
        values = as_numbers(cells)
        if (blank := np.isnan(values)).any():
            values = values[~blank]
        counts = np.ones(len(values))
    n_blank = len(cells) - int(counts.sum())
    if column.hurdle is None or column.nu_is_missing:
        return Tally(values, counts, n_blank, n_blank if column.hurdle else 0)
    other = ~at_nu(values, column)
    return Tally(values[other], counts[other], n_blank, int(counts.sum() - counts[other].sum()))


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


def quantiles(values: np.ndarray, counts: np.ndarray, shares: Any) -> np.ndarray:
    order = np.argsort(values)
    reached = np.cumsum(counts[order])
    return values[order][
        np.minimum(np.searchsorted(reached, np.multiply(shares, reached[-1])), len(values) - 1)
    ]


def moments(values: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The mean, and the standard deviation with n - 1."""
    total = counts.sum()
    mean = values @ counts / total
    return float(mean), float(np.sqrt(np.square(values - mean) @ counts / max(total - 1, 1)))
