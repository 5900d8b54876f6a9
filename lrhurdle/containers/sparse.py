"""A table whose numbers stay in one sparse matrix, and become a DataFrame a piece at a time.

pandas' own sparse columns are separate objects, so a run of rows costs a Python call for each of thousands of
columns. The engine therefore works on `SparseTable`, and callers get and give pandas' form.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lrhurdle.errors import InputError

_PIECE_CELLS = 1_000_000


def _is_sparse_number(dtype: Any) -> bool:
    return isinstance(dtype, pd.SparseDtype) and dtype.subtype.kind in "fiub"


def has_sparse_columns(table: pd.DataFrame) -> bool:
    return any(map(_is_sparse_number, set(table.dtypes.tolist())))


@dataclass(frozen=True, eq=False)
class SparseTable:
    """It has a DataFrame's `columns`, `index`, `shape`, `attrs`, ``[name]`` and ``iloc[rows]``."""

    #: scipy's CSR or CSC, with no cell stored twice.
    matrix: Any
    #: For each of the matrix's columns: its type, and the value of the cells that are not stored.
    types: np.ndarray
    fills: np.ndarray
    #: The columns that are not sparse. It also carries the index.
    others: pd.DataFrame
    columns: pd.Index
    #: Each column's place among the matrix's columns followed by the others.
    places: np.ndarray
    attrs: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_matrix(cls, matrix: Any, names: Any = None, others: pd.DataFrame | None = None) -> "SparseTable":
        """From any of scipy's formats. The `others` follow the matrix's columns."""
        from scipy import sparse  # Deferred, here and below: the app's first page does not need scipy.

        if matrix.ndim != 2 or matrix.dtype.kind not in "fiub":
            raise InputError(
                f"The sparse matrix has {matrix.ndim} dimensions and the type {matrix.dtype}. "
                "Give rows × columns of real numbers."
            )
        matrix = (sparse.csc_array if matrix.format == "csc" else sparse.csr_array)(matrix)
        if not matrix.has_canonical_format:
            matrix = matrix.copy()
            matrix.sum_duplicates()
        (n_rows, width), dtype = matrix.shape, matrix.dtype
        columns = pd.RangeIndex(width) if names is None else pd.Index(names)
        others = pd.DataFrame(index=range(n_rows)) if others is None else others
        columns = columns.append(others.columns) if others.shape[1] else columns
        types, fills = np.full(width, dtype.name, dtype=object), np.zeros(width, dtype)
        return cls(matrix, types, fills, others, columns, np.arange(len(columns)))

    @classmethod
    def of_frame(cls, table: pd.DataFrame) -> "SparseTable":
        """From a DataFrame that `has_sparse_columns`."""
        from scipy import sparse

        marked = np.array(list(map(_is_sparse_number, table.dtypes.tolist())))
        arrays = [cells.array for own, (_, cells) in zip(marked, table.items(), strict=True) if own]
        fills = [np.nan if pd.isna(own.fill_value) else own.fill_value for own in arrays]
        types = [np.result_type(own.sp_values, fill) for own, fill in zip(arrays, fills, strict=True)]
        dtype = np.result_type(*set(types))
        rows = [own.sp_index.to_int_index().indices for own in arrays]
        values = np.concatenate([own.sp_values for own in arrays], dtype=dtype)
        starts = np.cumsum([0, *map(len, rows)], dtype=np.int32 if len(values) < 2**31 else np.int64)
        return cls(
            sparse.csc_array((values, np.concatenate(rows), starts), (len(table), len(arrays))),
            np.array([own.name for own in types], dtype=object),
            np.array(fills, dtype),
            table.loc[:, ~marked],
            table.columns,
            np.argsort(np.argsort(~marked, kind="stable")),
            table.attrs,
        )

    def __len__(self) -> int:
        return len(self.others)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.columns)

    @property
    def index(self) -> pd.Index:
        return self.others.index

    @property
    def n_stored(self) -> int:
        return self.matrix.nnz + self.others.size

    @property
    def iloc(self) -> "_Rows":
        return _Rows(self)

    @cached_property
    def _by_row(self) -> Any:
        return self.matrix.tocsr()

    @cached_property
    def _by_column(self) -> Any:
        return self.matrix.tocsc()

    def __contains__(self, name: Hashable) -> bool:
        return name in self.columns

    def __getitem__(self, name: Hashable) -> pd.Series:
        place = self.places[self.columns.get_loc(name)]
        if place >= len(self.fills):
            return self.others.iloc[:, place - len(self.fills)]
        return pd.Series(self._column(place), self.index, name=name, copy=False)

    def _column(self, place: int) -> np.ndarray:
        matrix, cells = self._by_column, np.full(len(self), self.fills[place], self.types[place])
        stored = slice(*matrix.indptr[place : place + 2])
        cells[matrix.indices[stored]] = matrix.data[stored]
        return cells

    def dense(self, names: Sequence[Hashable] | None = None) -> pd.DataFrame:
        """Those of the columns that it has, or all, as a plain DataFrame."""
        found = np.arange(len(self.columns))
        if names is not None:
            found = np.array([self._positions[name] for name in names if name in self._positions], dtype=int)
        places, width = self.places[found], len(self.fills)
        inner, parts, order = np.flatnonzero(places < width), [], []
        for dtype in dict.fromkeys(types := self.types[places[inner]]):
            order.append(inner[types == dtype])
            own = places[order[-1]]
            piece, cells = self._by_column[:, own], np.empty((len(own), len(self)), dtype)
            cells[:] = self.fills[own, None]
            cells[np.arange(len(own)).repeat(np.diff(piece.indptr)), piece.indices] = piece.data
            parts.append(pd.DataFrame(cells.T, copy=False))
        if len(inner) < len(places) or not parts:
            order.append(np.flatnonzero(places >= width))
            parts.append(self.others.take(places[order[-1]] - width, axis=1).reset_index(drop=True))
        table = parts[0]
        if len(parts) > 1:
            table = pd.concat(parts, axis=1, ignore_index=True).take(
                np.argsort(np.concatenate(order)), axis=1
            )
        table.index, table.columns, table.attrs = self.index, self.columns[found], self.attrs
        return table

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {name: position for position, name in enumerate(self.columns.tolist())}

    def frame(self) -> pd.DataFrame:
        """As a DataFrame with pandas' sparse columns."""
        columns = [
            pd.arrays.SparseArray(self._column(place), fill_value=fill.astype(dtype).item())
            for place, (fill, dtype) in enumerate(zip(self.fills, self.types, strict=True))
        ]
        columns += [cells for _, cells in self.others.reset_index(drop=True).items()]
        table = pd.DataFrame(dict(enumerate(columns[p] for p in self.places)), range(len(self)), copy=False)
        table.index, table.columns, table.attrs = self.index, self.columns, self.attrs
        return table


@dataclass(frozen=True)
class _Rows:
    table: SparseTable

    def __getitem__(self, rows: np.ndarray | slice) -> SparseTable:
        return replace(self.table, matrix=self.table._by_row[rows], others=self.table.others.iloc[rows])


Table: TypeAlias = pd.DataFrame | SparseTable


def dense(table: Table, names: Sequence[Hashable] | None = None) -> pd.DataFrame:
    """A DataFrame with at least those of the columns that the table has. A DataFrame is given as it is."""
    return table.dense(names) if isinstance(table, SparseTable) else table


def dense_pieces(table: SparseTable) -> Iterator[pd.DataFrame]:
    """All rows of a few columns at a time."""
    names, size = table.columns.tolist(), max(_PIECE_CELLS // len(table), 1)
    return (table.dense(names[start : start + size]) for start in range(0, len(names), size))
