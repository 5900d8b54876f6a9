"""A fitted model's answers for a Dask table, as lazy Dask tables."""

import copy
from collections.abc import Hashable
from functools import partial
from typing import Any

import pandas as pd
from dask.dataframe.utils import has_known_categories
from sklearn.utils.validation import check_is_fitted

from lrhurdle.censored import holds_limits
from lrhurdle.columns.codes import ColumnCode
from lrhurdle.columns.scales import Levels
from lrhurdle.columns.sources import hidden_cells
from lrhurdle.errors import InputError


def by_partition(model: Any, method: str, table: Any, options: dict[str, Any]) -> Any:
    """``model.<method>(partition, **options)`` for each partition, with the same column types in all."""
    check_is_fitted(model)
    empty, hidden = table._meta, options.get("hidden")
    if not isinstance(hidden, list | tuple | None):
        raise InputError("For a Dask table, hidden must be a list of whole columns.")
    # Complaints about the columns come now, not when the result is computed.
    model.encoding_.read(empty, hidden_cells(hidden, empty))
    model.warn_of_gaps(empty)
    if method == "transform":
        types: dict[Hashable, Any] = dict.fromkeys(model.get_feature_names_out(), float)
    elif method == "nu_probability":
        types = {name: float for name, column in model.columns_.items() if column.hurdle}
    else:
        types = {
            name: dtype
            for name, code in model.encoding_.codes.items()
            if name in empty
            and (dtype := _new_type(empty[name], code, method, options, model._fills_limits)) is not None
        }
    if method in ("transform", "nu_probability"):
        empty = pd.DataFrame(index=empty.index, columns=list(types))
    empty = empty.astype(types)
    # A copy, so that a later fit cannot change a result yet to be computed. Dask supplies the threads.
    frozen = copy.copy(model).set_params(n_jobs=1)
    # A partition is pandas, whatever `set_output` says.
    frozen._sklearn_output_config = {"transform": "default"}
    answer = partial(_answer, frozen, method, options, types, empty)
    return table.map_partitions(answer, meta=empty, enforce_metadata=False)


def _new_type(
    cells: pd.Series, code: ColumnCode, method: str, options: dict[str, Any], fills_limits: bool
) -> Any:
    """The type that holds whatever any partition may be given, or None if the column's own does."""
    if holds_limits(cells) and method == "impute":
        # A partition in which every cell has been given a value comes back as plain numbers.
        return (
            float
            if fills_limits and code.takes_limits and code.column.detection_limits != "one"
            else cells.dtype
        )
    if isinstance(code.scale, Levels):
        if isinstance(cells.dtype, pd.CategoricalDtype) and has_known_categories(cells):
            new = [level for level in code.scale.levels if level not in cells.cat.categories]
            return cells.cat.add_categories(new).dtype if new else None
        rounded = code.scale.numbers is None or code.value.loss.domain == "categories"
        whole = code.scale.numbers is None or all(float(level).is_integer() for level in code.scale.numbers)
    elif method == "reconstruct":
        return float
    else:
        rounded, whole = False, code.support is not None and code.support.whole and not code.censored
    may_be_filled = (
        isinstance(cells.dtype, pd.api.extensions.ExtensionDtype)
        or code.censored
        or method == "reconstruct"
        or code.name in (options.get("hidden") or ())
    )
    stays_whole = whole and (rounded or options.get("round", True))
    return float if cells.dtype.kind in "iub" and may_be_filled and not stays_whole else None


def _answer(
    model: Any,
    method: str,
    options: dict[str, Any],
    types: dict[Hashable, Any],
    empty: pd.DataFrame,
    partition: pd.DataFrame,
) -> pd.DataFrame:
    if not len(partition):
        return empty
    found = getattr(model, method)(partition, **options)
    if not isinstance(found, pd.DataFrame):
        found = pd.DataFrame(found, partition.index, empty.columns)
    return found.astype(types)
