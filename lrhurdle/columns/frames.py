"""The one door through which a caller's table enters the library."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.errors import InputError
from lrhurdle.phrases import listing, quoted


def as_frame(table: Any) -> pd.DataFrame:
    """A DataFrame as it is, or an array as a DataFrame with columns 0, 1, …  Never write to the result."""
    if not isinstance(table, pd.DataFrame):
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
    return types.is_numeric_dtype(values.dtype) and not types.is_complex_dtype(values.dtype)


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


def as_matrix(table: pd.DataFrame, names: Sequence[Hashable]) -> np.ndarray:
    """`as_numbers` of each of those columns, as columns × rows."""
    if len(names) == 1:
        return as_numbers(table[names[0]])[None]
    part = table.take(positions(table, names), axis=1)
    plain = np.fromiter(map(is_plain, part.dtypes), bool)
    if plain.all():
        numbers = np.ascontiguousarray(part.to_numpy(dtype=np.float64).T)
    else:
        numbers = np.zeros((len(names), len(table)))
        numbers[plain] = part.loc[:, plain].to_numpy(dtype=np.float64).T
    for place in np.flatnonzero(~plain | np.isinf(numbers).any(axis=1)):
        numbers[place] = as_numbers(part.iloc[:, place])
    return numbers


def name_index(names: Sequence[Hashable], name: str | None = None) -> pd.Index:
    """An index in which a name that is a tuple stays one name."""
    return pd.Index(list(names), dtype=object, name=name, tupleize_cols=False)


def positions(table: pd.DataFrame, names: Sequence[Hashable]) -> list[int]:
    return [table.columns.get_loc(name) for name in names]


def refuse_cells(values: pd.Series, bad: np.ndarray, cause: str, remedy: str) -> None:
    """Raise for the first cell marked `bad`, if there is one."""
    if bad.any():
        row, count = int(bad.argmax()), int(bad.sum())
        others = f" (and {count - 1:,} more like it)" if count > 1 else ""
        raise InputError(
            f"Column {quoted(values.name)}: {quoted(values.iloc[row])} in row {row + 1:,}{others} "
            f"{cause}. {remedy}"
        )
