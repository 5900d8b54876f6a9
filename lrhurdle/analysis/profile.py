"""A first look at a table, before any model."""

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.censored import censored_names, limit_sides
from lrhurdle.columns.frames import is_numeric

BEYOND = "Beyond a limit"
_BINS, _MOST_ROWS = 20, 50_000


def profile(table: pd.DataFrame) -> pd.DataFrame:
    """By column: what it holds, and its shares of zeros, blanks and any censored cells among all rows."""
    rows = [
        (
            str(name),
            _kind(cells),
            (cells == 0).sum() / len(cells) if _kind(cells) == "numbers" else np.nan,
            cells.isna().mean(),
        )
        for name, cells in table.items()
    ]
    found = pd.DataFrame(rows, columns=["Column", "Holds", "Zeros", "Blanks"])
    if censored_names(table):
        found[BEYOND] = (limit_sides(table) != 0).mean().to_numpy()
    return found


def _kind(cells: pd.Series) -> str:
    if not cells.count():
        return "nothing"
    if types.is_bool_dtype(cells):
        return "yes or no"
    if types.is_datetime64_any_dtype(cells):
        return "dates"
    return "numbers" if is_numeric(cells) else "text"


def histogram(cells: pd.Series) -> pd.Series:
    """Counts by value where values are few, else by equal bins, or of the commonest words; no blanks.

    A long column is thinned to evenly spaced rows, and the counts are scaled back up.
    """
    stride = len(cells) // _MOST_ROWS + 1
    present = cells.iloc[::stride].dropna()
    if not is_numeric(present) or types.is_bool_dtype(present):
        return stride * present.astype("str").value_counts().head(_BINS)
    numbers = present.to_numpy(dtype=float)
    values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    if len(values) <= _BINS:
        return pd.Series(stride * counts, [f"{value:.10g}" for value in values])
    edges = np.linspace(values[0], values[-1], _BINS + 1)
    places = np.searchsorted(edges[1:-1], values, side="right")
    digits = 3 + max(int(np.log10(np.abs(edges).max() / (edges[-1] - edges[0]))), 0)
    ends = [f"{float(f'{edge:.{digits}g}'):.12g}" for edge in edges]
    labels = [f"{low} to {high}" for low, high in zip(ends, ends[1:], strict=False)]
    return pd.Series(stride * np.bincount(places, counts, _BINS).astype(int), labels)
