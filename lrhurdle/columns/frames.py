"""The one door through which a caller's table enters the library."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.censored import CensoredArray, holds_limits
from lrhurdle.containers.conversion import compact, pandas_form, spelled_out, unwrapped
from lrhurdle.containers.sparse import SparseTable, Table, dense
from lrhurdle.errors import InputError
from lrhurdle.phrases import listing, quoted

# A larger table is converted a few columns at a time, which spares a second copy of it.
_PIECE_CELLS = 1_000_000
# Each column that is replaced by itself costs time in proportion to the table's width.
_FEW_COLUMNS = 30
_OBJECTS = pd.array([None], dtype=object).dtype


def as_frame(table: Any) -> pd.DataFrame:
    """Any table as a DataFrame with no sparse columns. An array gets columns 0, 1, …  Never write to it."""
    return _checked(spelled_out(table))


def as_table(table: Any) -> Table:
    """As `as_frame`, but a sparse table stays sparse, in the form that the engine reads quickly."""
    return _checked(compact(table))


def as_pandas(table: Any) -> pd.DataFrame:
    """As `as_frame`, but a sparse table stays sparse, in pandas' form."""
    return pandas_form(_checked(unwrapped(table)))


def _checked(table: Any) -> Table:
    if not isinstance(table, pd.DataFrame | SparseTable):
        from sklearn.utils import check_array  # Deferred: the app's first page does not need scikit-learn.

        table = pd.DataFrame(check_array(table, dtype=np.float64, ensure_all_finite=False), copy=False)
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()].unique()
        raise InputError(f"More than one column is named {listing(repeated)}. Give each its own name.")
    if 0 in table.shape:
        raise InputError("The table has no rows or no columns. Check that the right file or sheet was read.")
    return table


def is_numeric(values: pd.Series) -> bool:
    """Whether the column holds real numbers or booleans, in any of pandas' types for them."""
    if values.dtype == object:
        kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
        return types.infer_dtype(values, skipna=True) in kinds
    return _is_number_type(values.dtype)


def _is_number_type(dtype: Any) -> bool:
    # pandas counts its own booleans as numbers, and not pyarrow's.
    return dtype.kind == "b" or (types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype))


def as_numbers(values: pd.Series) -> np.ndarray:
    """The column as float64 with NaN for blanks, possibly a view. Text and infinities are refused."""
    if values.dtype == np.float64:
        numbers = values.to_numpy()
    elif is_numeric(values) and values.dtype != object:
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
    else:
        cells = values.astype(object).where(values.notna(), np.nan)
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
        refuse_cells(
            values,
            np.isnan(numbers) & values.notna().to_numpy(),
            "is not a number",
            "Correct it, or treat the column as categories.",
        )
    refuse_cells(values, np.isinf(numbers), "is infinite", "Replace it with a number or a blank.")
    return numbers


def is_plain(dtype: Any) -> bool:
    """Whether this is one of numpy's own types of real numbers or booleans."""
    return isinstance(dtype, np.dtype) and dtype.kind in "fiub"


def _has_number_type(table: pd.DataFrame) -> np.ndarray:
    dtypes = table.dtypes.tolist()
    real = {own: _is_number_type(own) for own in set(dtypes)}
    return np.array([real[own] for own in dtypes], dtype=bool)


def numeric_columns(table: Table) -> np.ndarray:
    """`is_numeric` for each column."""
    if isinstance(table, SparseTable):
        return np.append(np.ones(len(table.fills), dtype=bool), numeric_columns(table.others))[table.places]
    numeric = _has_number_type(table)
    numeric[~numeric] = [is_numeric(table.iloc[:, place]) for place in np.flatnonzero(~numeric).tolist()]
    return numeric


def number_matrix(table: pd.DataFrame, names: Sequence[Hashable], *, copy: bool = True) -> np.ndarray:
    """`as_numbers` of those columns, as rows × columns with each column in one piece. An absent one is blank.

    Without `copy` it may be a view, which must not be written to.
    """
    table = dense(table, names)
    places = places_of(names, table.columns.tolist())
    typed = np.append(_has_number_type(table), False)[places]
    if not copy and len(names) == 1 and typed[0]:
        return as_numbers(table.iloc[:, places[0]])[:, None]
    if typed.all() and len(table) * len(names) <= _PIECE_CELLS:
        values = np.array(as_floats(table.take(places, axis=1)), order="F", copy=copy or None)
    else:
        values, size = (
            np.full((len(table), len(names)), np.nan, order="F"),
            max(_PIECE_CELLS // max(len(table), 1), 1),
        )
        for own in np.split(np.flatnonzero(typed), range(size, typed.sum(), size)):
            values[:, own] = as_floats(table.take(places[own], axis=1))
    # `as_numbers` converts the rest, and has the words for what it cannot.
    for index in np.flatnonzero((places >= 0) & ~typed | np.isinf(values).any(axis=0)):
        values[:, index] = as_numbers(table.iloc[:, places[index]])
    return values


def as_floats(table: pd.DataFrame) -> np.ndarray:
    """A table of numbers, unchecked."""
    plain = all(map(is_plain, set(table.dtypes.tolist())))
    return table.to_numpy(dtype=float) if plain else table.to_numpy(dtype=float, na_value=np.nan)


def name_index(names: Sequence[Hashable], name: str | None = None) -> pd.Index:
    """An index in which a name that is a tuple stays one name."""
    return pd.Index(list(names), dtype=object, name=name, tupleize_cols=False)


def places_of(wanted: Sequence[Hashable], names: Sequence[Hashable]) -> np.ndarray:
    """Where each of `wanted` stands among `names`, or −1."""
    places = {name: place for place, name in enumerate(names)}
    return np.array([places.get(name, -1) for name in wanted], dtype=int)


def positions(table: pd.DataFrame, names: Sequence[Hashable]) -> np.ndarray:
    return places_of(names, table.columns.tolist())


def with_columns(table: pd.DataFrame, columns: Mapping[Hashable, Any]) -> pd.DataFrame:
    """A copy of the table with these columns in place of its own."""
    arrays = {name: cells.array if isinstance(cells, pd.Series) else cells for name, cells in columns.items()}
    if noted := table.attrs.get("detection_limits"):
        # A column that has been given values for its limits has not lost them.
        plain = {name for name, own in arrays.items() if not isinstance(own, CensoredArray)}
        table = table.copy(deep=False)
        table.attrs["detection_limits"] = {
            name: own for name, own in noted.items() if name not in plain or not holds_limits(table[name])
        }
    if len(arrays) <= _FEW_COLUMNS:
        result = table.copy(deep=False)
        for name, cells in arrays.items():
            result.isetitem(table.columns.get_loc(name), cells)
        return result
    # pandas would take an array of objects that are all text for its own type of text.
    typed = (
        pd.Series(cells, dtype=object) if cells.dtype == _OBJECTS else cells for cells in arrays.values()
    )
    return with_block(table, positions(table, list(arrays)), pd.DataFrame(dict(enumerate(typed))))


def with_block(table: pd.DataFrame, places: np.ndarray, block: pd.DataFrame | np.ndarray) -> pd.DataFrame:
    """A copy of the table with the columns of `block` at these places."""
    others = np.setdiff1d(np.arange(table.shape[1]), places)
    parts = [pd.DataFrame(block, copy=False), table.take(others, axis=1).reset_index(drop=True)]
    result = pd.concat(parts, axis=1, ignore_index=True).take(np.argsort(np.append(places, others)), axis=1)
    result.index, result.columns, result.attrs = table.index, table.columns, table.attrs
    return result


def refuse_cells(values: pd.Series, bad: np.ndarray, cause: str, remedy: str) -> None:
    """Raise for the first cell marked `bad`, if there is one."""
    if bad.any():
        row, count = int(bad.argmax()), int(bad.sum())
        others = f" (and {count - 1:,} more like it)" if count > 1 else ""
        raise InputError(
            f"Column {quoted(values.name)}: {quoted(values.iloc[row])} in row {row + 1:,}{others} "
            f"{cause}. {remedy}"
        )


def sample_rows(n_rows: int, most_rows: int) -> np.ndarray:
    """Positions in table order. The seed is fixed, so that every model sees the same sample."""
    if n_rows <= most_rows:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, most_rows, replace=False))
