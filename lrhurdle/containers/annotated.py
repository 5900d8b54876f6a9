"""AnnData as a table: a column for each variable of X, and then those of `obs`."""

import sys
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.containers.sparse import SparseTable, Table
from lrhurdle.errors import InputError
from lrhurdle.phrases import listing

#: The key in a table's `attrs` of the columns that describe its rows. They are not modelled unless asked for.
ANNOTATIONS = "annotations"
#: The key of columns that the reader found to be no variables, such as totals, each with the reason.
NOT_MODELLED = "not_modelled"
#: The key of the columns that came from a joined file.
SUPPLEMENTARY = "supplementary"


def is_anndata(table: Any) -> bool:
    return isinstance(table, getattr(sys.modules.get("anndata"), "AnnData", ()))


def is_sparse_matrix(table: Any) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and module.issparse(table)


def from_anndata(data: Any) -> Table:
    if (matrix := data.X) is None:
        raise InputError("The AnnData has no X. Put the matrix there, as with adata.X = adata.layers[name].")
    if data.var_names.has_duplicates:
        repeated = listing(data.var_names[data.var_names.duplicated()].unique())
        raise InputError(f"More than one variable is named {repeated}. Call adata.var_names_make_unique().")
    # A matrix that is backed by a file, or held by Dask.
    for load in ("to_memory", "compute"):
        matrix = getattr(matrix, load)() if hasattr(matrix, load) else matrix
    return annotated_table(matrix, data.var_names, data.obs)


def annotated_table(matrix: Any, names: pd.Index, annotations: pd.DataFrame) -> Table:
    """An annotation that has the name of a variable gets " (obs)" after it."""

    def free(name: Hashable) -> Hashable:
        taken = name in names
        while taken:
            name = f"{name} (obs)"
            taken = name in names or name in annotations.columns
        return name

    others, names = annotations.rename(columns=free), names.rename(None)
    attrs = {ANNOTATIONS: others.columns.tolist()}
    if is_sparse_matrix(matrix):
        return replace(SparseTable.of_matrix(matrix, names, others), attrs=attrs)
    table = pd.DataFrame(np.asarray(matrix), columns=names, copy=False)
    table = pd.concat([table, others.reset_index(drop=True)], axis=1) if others.shape[1] else table
    table.index, table.attrs = others.index, attrs
    return table
