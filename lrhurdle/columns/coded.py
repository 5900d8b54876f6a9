"""The cells that hold one of their column's codes. Everything that takes amounts reads them as blanks."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from lrhurdle.censored import sides_of
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_floats, is_numeric, is_plain, positions, with_columns


def is_coded(cells: pd.Series, column: Column) -> np.ndarray:
    if not column.codes:
        return np.zeros(len(cells), dtype=bool)
    numbers = cells if is_numeric(cells) else pd.to_numeric(cells.astype(object), errors="coerce")
    # "<99" is a limit, whatever a plain 99 stands for.
    return _among(numbers.to_numpy(dtype=float, na_value=np.nan), column.codes) & (sides_of(cells) == 0)


def coded_cells(table: pd.DataFrame, names: Sequence[Hashable], columns: Sequence[Column]) -> np.ndarray:
    """`is_coded` as columns × rows. A column that the table lacks has no such cell."""
    coded, places = np.zeros((len(names), len(table)), dtype=bool), positions(table, names)
    alike, dtypes = dict[Sequence[float], list[int]](), table.dtypes.tolist()
    for index, (place, column) in enumerate(zip(places.tolist(), columns, strict=True)):
        if column.codes and place >= 0:
            if is_plain(dtypes[place]):
                alike.setdefault(column.codes, []).append(index)
            else:
                coded[index] = is_coded(table.iloc[:, place], column)
    for codes, members in alike.items():
        coded[members] = _among(as_floats(table.take(places[members], axis=1)).T, codes)
    return coded


def _among(numbers: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    # A code typed as 99.9 must match a 99.9 that was stored in single precision.
    with np.errstate(over="ignore"):
        single = [float(np.float32(code)) for code in codes if code % 1]
    return np.isin(numbers, [*codes, *single])


def uncoded(cells: pd.Series, column: Column | None) -> pd.Series:
    """The column with blanks in place of its codes."""
    if column is None or not column.codes or not (coded := is_coded(cells, column)).any():
        return cells
    return cells.mask(coded)


def without_codes(table: pd.DataFrame, columns: Mapping[Hashable, Column]) -> pd.DataFrame:
    """The table with blanks in place of the codes; the table itself if no column has any."""
    coded = [name for name, column in columns.items() if column.codes and name in table.columns]
    return with_columns(table, {n: uncoded(table[n], columns[n]) for n in coded}) if coded else table
