"""polars and pyarrow tables as DataFrames, with the types that pandas would have given the same cells."""

import sys
from typing import Any

import pandas as pd

from lrhurdle.errors import InputError

_EXACT_INTEGERS = 2**53


def _is_polars(table: Any, kind: str) -> bool:
    return isinstance(table, getattr(sys.modules.get("polars"), kind, ()))


def is_arrow_table(table: Any) -> bool:
    """Whether it has named columns and hands them over by Arrow's stream interface."""
    if isinstance(table, pd.DataFrame | pd.Series):
        return False
    has_columns = hasattr(type(table), "schema") or hasattr(type(table), "columns")
    return _is_polars(table, "LazyFrame") or (hasattr(table, "__arrow_c_stream__") and has_columns)


def from_arrow(table: Any) -> pd.DataFrame:
    import pyarrow as pa  # Deferred: a fit of a DataFrame does not need it.

    table, unordered = table.collect() if _is_polars(table, "LazyFrame") else table, []
    if _is_polars(table, "DataFrame"):
        unordered = [name for name, dtype in table.schema.items() if type(dtype).__name__ == "Categorical"]
    try:
        arrow = table.to_arrow() if _is_polars(table, "DataFrame") else pa.table(table)
        frame = _plain(arrow).to_pandas(date_as_object=False)
    except pa.ArrowException as error:
        raise InputError(
            f"The table has a column that pandas cannot hold ({str(error)[:200]}). Cast it, or leave it out."
        ) from error
    if frame.columns.has_duplicates:
        return frame
    for name, cells in zip(arrow.column_names, arrow.columns, strict=True):
        if name in unordered:
            # polars lists these as it met them, so the order of the rows would decide that of the levels.
            frame[name] = frame[name].cat.reorder_categories(sorted(frame[name].cat.categories))
        elif cells.null_count and name in frame.columns:
            if pa.types.is_boolean(cells.type):
                frame[name] = frame[name].astype("boolean")
            elif pa.types.is_integer(cells.type) and (frame[name].abs() >= _EXACT_INTEGERS).any():
                frame[name] = pd.arrays.ArrowExtensionArray(cells)
    return frame


def with_usable_types(table: pd.DataFrame) -> pd.DataFrame:
    """An Arrow-backed DataFrame, with pandas' own types where it cannot work on Arrow's."""
    dtypes = table.dtypes.tolist()
    if awkward := {own for own in set(dtypes) if isinstance(own, pd.ArrowDtype) and _is_awkward(own)}:
        table = table.copy(deep=False)
        for place in (place for place, dtype in enumerate(dtypes) if dtype in awkward):
            table.isetitem(place, table.iloc[:, place].array.__arrow_array__().to_pandas().array)
    return table


def _is_awkward(dtype: pd.ArrowDtype) -> bool:
    """pandas misses a dictionary's order, takes no duration for a time, and cannot count the others."""
    from pyarrow import types

    tests = (
        types.is_dictionary,
        types.is_duration,
        types.is_nested,
        types.is_string_view,
        types.is_binary_view,
    )
    return any(test(dtype.pyarrow_dtype) for test in tests)


def _plain(table: Any) -> Any:
    """With floats for decimals and for columns of nothing but blanks, which pandas would hold as objects."""
    import pyarrow as pa

    for place, item in enumerate(table.schema):
        if pa.types.is_decimal(item.type) or pa.types.is_null(item.type):
            # By way of text, a decimal becomes the nearest float.
            table = table.set_column(place, item.name, table[place].cast(pa.string()).cast(pa.float64()))
    return table
