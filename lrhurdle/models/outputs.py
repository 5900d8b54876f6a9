"""From a model's numbers to the tables that a user gets."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.censored import CensoredArray, holds_limits, sides_of
from lrhurdle.columns.scales import is_whole
from lrhurdle.errors import InputError
from lrhurdle.models.supplementary import Vectors
from lrhurdle.phrases import quoted


def filled(cells: pd.Series, where: np.ndarray, values: np.ndarray) -> pd.Series:
    """The column with `values` at `where`, in its own type if that can hold them."""
    if holds_limits(cells):
        numbers, sides = cells.to_numpy(float, copy=True), np.where(where, 0, sides_of(cells))
        numbers[where] = values
        return pd.Series(
            CensoredArray(numbers, sides) if sides.any() else numbers, cells.index, name=cells.name
        )
    if isinstance(cells.dtype, pd.SparseDtype):
        result = filled(cells.sparse.to_dense(), where, values)
        return result.astype(pd.SparseDtype(result.dtype, result.dtype.type(cells.dtype.fill_value).item()))
    if cells.dtype == np.float64 == values.dtype:
        numbers = cells.to_numpy(copy=True)
        numbers[where] = values
        return pd.Series(numbers, cells.index, name=cells.name, copy=False)
    if values.dtype == object:
        values = pd.Series(values).infer_objects().to_numpy()
    if isinstance(cells.dtype, pd.CategoricalDtype):
        result = cells.cat.add_categories(
            pd.Index(pd.unique(values)).difference(cells.cat.categories, sort=False)
        )
    elif cells.dtype.kind in "iub" and values.dtype.kind == "f" and not is_whole(values):
        # A float would round whole numbers beyond 2**53.
        exact = cells.dtype.kind == "b" or not (cells.abs() >= 2**53).any()
        result = cells.astype(float if exact else object)
    else:
        result = cells.copy()
    try:
        result.iloc[np.flatnonzero(where)] = (
            values.astype(result.dtype) if result.dtype == np.float32 else values
        )
    except (TypeError, ValueError):
        result = cells.astype(object)
        result.iloc[np.flatnonzero(where)] = values
    return result


def slim(mask: np.ndarray) -> np.ndarray:
    """The mask, in no memory if it marks nothing. For a sparse table it is larger than the table itself."""
    return mask if mask.any() else np.broadcast_to(False, mask.shape)


def joined_masks(chunks: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray | None]:
    """By kind, the masks of all runs of rows, or None if they mark nothing."""
    return [np.concatenate(own, 2) if any(map(np.any, own)) else None for own in zip(*chunks, strict=True)]


def blank_out(cells: pd.Series, where: np.ndarray) -> pd.Series:
    return (cells.astype("boolean") if cells.dtype == bool else cells).mask(where)


def like(table: pd.DataFrame, name: Hashable, values: np.ndarray) -> Any:
    """A whole column of predictions: levels in the column's own type, numbers as floats."""
    return filled(table[name], np.ones(len(table), dtype=bool), values) if values.dtype == object else values


def angular_similarity(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """θ between the columns of two k × m arrays. A vector of zeros points nowhere, and gets ½."""
    first, second = (v / np.maximum(np.linalg.norm(v, axis=0), 1e-100) for v in (first, second))
    return 1.0 - np.arccos(np.clip(first.T @ second, -1.0, 1.0)) / np.pi


def distance(theta: Any) -> Any:
    return 1.0 - 2.0 * np.abs(theta - 0.5)


def similarity_table(placed: Vectors, column: Hashable, part: str | None) -> pd.DataFrame:
    if column not in placed.codes:
        raise InputError(f"Column {quoted(column)} is not in the model. Choose one that is.")
    labels, code, vectors = placed.labels, placed.codes[column], placed.components
    own = {label[1]: place for place, label in enumerate(labels) if label[0] == column}
    if part is not None and part not in own:
        raise InputError(f"Column {quoted(column)} has no part {quoted(part)}. Choose {', '.join(own)}.")
    place = next(iter(own.values())) if part is None else own[part]
    # A shared vector is turned to point towards ν, as a binary one does.
    towards_nu = -1.0 if code.censored else np.sign((code.binary and code.binary.tie) or 1.0)
    if code.compared_as_value:
        towards_nu = 1.0
    theta = angular_similarity(towards_nu * vectors[:, [place]], vectors)[0]
    table = labels.to_frame(index=False).assign(theta=theta, distance=distance(theta)).drop(index=place)
    return table.sort_values("distance", kind="stable", ignore_index=True)
