"""Between a table's numeric columns and one matrix of floats, with NaN for blanks."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.columns.frames import as_numbers, is_numeric
from lrhurdle.solvers.linear import row_blocks


def column_blocks(values: np.ndarray) -> Iterator[slice]:
    """Slices of columns, which keep the temporary arrays of a large matrix small."""
    return row_blocks(*values.T.shape)


def places_of(wanted: Sequence[Hashable], names: Sequence[Hashable]) -> np.ndarray:
    """Where each of `wanted` stands among `names`, or −1."""
    places = {name: place for place, name in enumerate(names)}
    return np.array([places.get(name, -1) for name in wanted], dtype=int)


def _has_number_type(table: pd.DataFrame) -> np.ndarray:
    dtypes = table.dtypes.tolist()
    real = {own: types.is_numeric_dtype(own) and not types.is_complex_dtype(own) for own in set(dtypes)}
    return np.array([real[own] for own in dtypes], dtype=bool)


def numeric_columns(table: pd.DataFrame) -> np.ndarray:
    """`is_numeric` for each column."""
    numeric = _has_number_type(table)
    numeric[~numeric] = [is_numeric(table.iloc[:, place]) for place in np.flatnonzero(~numeric).tolist()]
    return numeric


def number_matrix(table: pd.DataFrame, names: Sequence[Hashable]) -> np.ndarray:
    """A new matrix of these columns, in which an absent one is blank. Text and infinities are refused."""
    places = places_of(names, list(table.columns))
    typed = np.append(_has_number_type(table), False)[places]
    values = np.full((len(table), len(names)), np.nan, order="F")
    for columns in column_blocks(values):
        cells = table.iloc[:, places[columns][typed[columns]]]
        values[:, columns][:, typed[columns]] = cells.to_numpy(dtype=float, na_value=np.nan)
    # `as_numbers` converts the rest, and has the words for what it cannot.
    infinite = np.isinf(np.fmin.reduce(values)) | np.isinf(np.fmax.reduce(values))
    for index in np.flatnonzero((places >= 0) & ~typed | infinite):
        values[:, index] = as_numbers(table.iloc[:, places[index]])
    return values


def with_numbers(table: pd.DataFrame, places: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """A copy of the table with the columns of `values` at these places."""
    others = np.setdiff1d(np.arange(table.shape[1]), places)
    parts = [pd.DataFrame(values, copy=False), table.iloc[:, others].reset_index(drop=True)]
    result = pd.concat(parts, axis=1, ignore_index=True).iloc[:, np.argsort(np.append(places, others))]
    result.index, result.columns, result.attrs = table.index, table.columns, table.attrs
    return result


def are_whole(values: np.ndarray) -> np.ndarray:
    """Whether each column holds only whole numbers and blanks."""
    blocks = (values[:, columns] for columns in column_blocks(values))
    return np.concatenate([~(block > np.floor(block)).any(axis=0) for block in blocks])


def means_and_sds(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column's observed cells, with n − 1. Both are 0 for a column that has none.

    The sd is exactly 0 if the cells differ by no more than rounding.
    """
    seen, low, high = ~np.isnan(values), np.fmin.reduce(values), np.fmax.reduce(values)
    size, count = np.maximum(high, -low), seen.sum(axis=0)
    varies = high / 2 - low / 2 > 1e-15 * size
    # Squares of very large or very small numbers would leave the range of a float.
    size = np.where(varies, size, 1.0)
    scaled = np.where(seen & varies, values / size, 0.0)
    mean = scaled.sum(axis=0) / np.maximum(count, 1)
    scaled = (scaled - mean) * seen
    sd = np.sqrt(np.einsum("ij,ij->j", scaled, scaled) / np.maximum(count - 1, 1))
    return np.where(varies, mean * size, np.where(count > 0, low, 0.0)), sd * size
