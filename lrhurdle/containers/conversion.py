"""Each container as one of the two forms that the library works on."""

from typing import Any

import pandas as pd

from lrhurdle.containers.annotated import from_anndata, is_anndata, is_sparse_matrix
from lrhurdle.containers.arrow import from_arrow, is_arrow_table, with_usable_types
from lrhurdle.containers.sparse import SparseTable, has_sparse_columns
from lrhurdle.limits import check_dense_cells


def has_names(table: Any) -> bool:
    """Whether its columns go by name, and not by position."""
    return isinstance(table, pd.DataFrame | SparseTable) or is_anndata(table) or is_arrow_table(table)


def unwrapped(table: Any) -> Any:
    """A DataFrame or a `SparseTable` for any container known here. Anything else comes back as it is."""
    if isinstance(table, pd.DataFrame):
        return with_usable_types(table)
    if is_anndata(table):
        return from_anndata(table)
    if is_sparse_matrix(table):
        return SparseTable.of_matrix(table)
    return from_arrow(table) if is_arrow_table(table) else table


def pandas_form(table: Any) -> Any:
    """`unwrapped`, with a sparse matrix as pandas' sparse columns."""
    return table.frame() if isinstance(table := unwrapped(table), SparseTable) else table


def compact(table: Any) -> Any:
    """`unwrapped`, with pandas' sparse columns gathered in a `SparseTable`."""
    table = unwrapped(table)
    is_sparse = isinstance(table, pd.DataFrame) and has_sparse_columns(table)
    return SparseTable.of_frame(table) if is_sparse else table


def spelled_out(table: Any) -> Any:
    """`unwrapped`, with no sparse columns, for work that needs every cell at once."""
    if not isinstance(table := compact(table), SparseTable):
        return table
    check_dense_cells(table.shape[0] * table.shape[1])
    return table.dense()
