"""What every estimator here shares: how it takes a table, and how it names its scores."""

import os
import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import wraps
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from lrhurdle.columns.frames import as_frame
from lrhurdle.containers.annotated import is_anndata
from lrhurdle.containers.conversion import has_names
from lrhurdle.containers.sparse import SparseTable, Table
from lrhurdle.distributed import is_dask_table
from lrhurdle.errors import InputError


class TableEstimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A transformer that takes tables (columns by name) and dense or sparse arrays (columns by position)."""

    n_components_: int
    table_columns_: list[Hashable]
    #: By tag in a model file, the classes that only this estimator's attributes hold, with their fields.
    stored_records: ClassVar[dict[str, tuple[type, str]]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        plain = {name: vars(cls)[name] for name in ("transform", "fit_transform") if name in vars(cls)}
        super().__init_subclass__(**options)  # Here scikit-learn wraps those two for `set_output`.
        for name, method in plain.items():
            setattr(cls, name, _minding_containers(method, vars(cls)[name]))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, and none of the training rows, to one file that `lrhurdle.load` reads.

        Parameters
        ----------
        path : str or path
            Where to write it. The usual ending is ``.lrh``.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> model = lh.LowRankHurdle(2, gamma=10, effort="quick").fit(table)
        >>> model.save("flights.lrh")
        >>> lh.load("flights.lrh").n_components_
        2
        """
        # Deferred: a fit needs none of the file formats.
        from lrhurdle.storage import model_bytes
        from lrhurdle.tables import write_atomically

        write_atomically(path, model_bytes(self))

    def _training_table(self, X: Any) -> pd.DataFrame:
        table = as_frame(X)
        if len(table) < 2:
            raise InputError("The table has one row (1 sample). A model needs at least two.")
        self._remember_columns(list(table.columns))
        return table

    def _remember_columns(self, names: list[Hashable]) -> None:
        self.table_columns_ = names
        self.n_features_in_ = len(names)
        self.__dict__.pop("feature_names_in_", None)
        if all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)

    def _new_table(self, X: Any, convert: Callable[[Any], Table] = as_frame) -> Table:
        """New rows. Named columns may be reordered, absent or extra; those of an array may not."""
        check_is_fitted(self)
        table, names = convert(X), self.table_columns_
        if has_names(X):
            if any(name in table.columns for name in names):
                return table
            # polars and Arrow have only text for names.
            if (by_text := {str(name): name for name in names}).keys() & set(table.columns):
                return _renamed(table, [by_text.get(name, name) for name in table.columns])
            if names != list(range(table.shape[1])):
                return table
            warnings.warn(
                f"X has feature names, but {type(self).__name__} was fitted without feature names. "
                "Its columns are taken in the order in which they stand.",
                stacklevel=2,
            )
        elif table.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {table.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Pass a DataFrame to match columns by name."
            )
        return _renamed(table, names)


def _renamed(table: Table, names: list[Hashable]) -> Table:
    if isinstance(table, SparseTable):
        return replace(table, columns=pd.Index(names))
    return table.set_axis(names, axis=1)


def _minding_containers(plain: Callable[..., Any], wrapped: Callable[..., Any]) -> Callable[..., Any]:
    """`set_output` would compute the lazy scores of a Dask table, and lose an AnnData's names of rows."""

    @wraps(plain)
    def method(model: Any, X: Any, *arguments: Any, **options: Any) -> Any:
        scores = (plain if is_dask_table(X) else wrapped)(model, X, *arguments, **options)
        return scores.set_axis(X.obs_names) if is_anndata(X) and isinstance(scores, pd.DataFrame) else scores

    return method
