"""What every estimator here shares: how it takes a table, and how it names its scores."""

import os
from collections.abc import Hashable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from lrhurdle.columns.frames import as_frame
from lrhurdle.errors import InputError


class TableEstimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """A transformer that takes DataFrames (columns by name) and arrays (columns by position)."""

    n_components_: int
    table_columns_: list[Hashable]
    #: By tag in a model file, the classes that only this estimator's attributes hold, with their fields.
    stored_records: ClassVar[dict[str, tuple[type, str]]] = {}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model, and none of the training rows, to one file that `lrhurdle.load` reads."""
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

    def _new_table(self, X: Any) -> pd.DataFrame:
        """New rows. A DataFrame may have its columns reordered, absent or extra; an array may not."""
        check_is_fitted(self)
        table = as_frame(X)
        if isinstance(X, pd.DataFrame):
            return table
        if table.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {table.shape[1]} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input. Pass a DataFrame to match columns by name."
            )
        return table.set_axis(self.table_columns_, axis=1)
