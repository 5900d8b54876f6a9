"""What the baselines and ZIFA share: they model a table's numeric columns, standardised."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.columns.frames import as_numbers, is_numeric
from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_fit_memory
from lrhurdle.models.base import TableEstimator
from lrhurdle.phrases import listing, quoted
from lrhurdle.progress import Progress, silent
from lrhurdle.solvers.linear import Outcome, Search, row_blocks


class NumericEstimator(TableEstimator):
    """A subclass fits, scores and predicts a standardised matrix of the columns that vary.

    Parameters: `n_components` is capped at what the table allows, and `use` names the columns to model (by
    default every numeric and boolean one). The search ends when a sweep changes the objective by less than
    `tol` per cell, or after `max_iter` sweeps.

    Fitted: `columns_` are the modelled columns, and `left_out_` gives the reason for each other one. `mean_`,
    `scale_`, `components_` (k × columns) and `offsets_` follow the order of `columns_`. A constant column has
    scale 0, takes no part in the fit, and is predicted by its value.
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        use: Sequence[Hashable] | None = None,
        max_iter: int = 1000,
        tol: float = 1e-6,
    ) -> None:
        self.n_components = n_components
        self.use = use
        self.max_iter = max_iter
        self.tol = tol

    def fit(self, X: Any, y: Any = None, *, progress: Progress | None = None) -> Self:
        """Fit to a DataFrame or an array, which may have blanks anywhere."""
        self._check_settings()
        # A fit that fails or is cancelled must not leave new columns beside old loadings.
        before = dict(self.__dict__)
        try:
            self._fit_table(self._training_table(X), progress or silent)
        except BaseException:
            self.__dict__ = before
            raise
        if not self.converged_:
            message = f"{type(self).__name__} had not settled after {self.n_iter_} sweeps. Raise max_iter."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """The scores of any rows, n × k. A column that is absent counts as blank."""
        table = self._new_table(X)
        scores = np.empty((len(table), self.n_components_))
        for rows, block in self._blocks(table):
            scores[rows] = self._scores(block)
        return scores

    def reconstruct(self, table: Any) -> pd.DataFrame:
        """The model's value for every cell, in the original units. Left-out columns come back unchanged."""
        table = self._new_table(table)
        values, result = self._cells(table, self._values), table.copy()
        for name, column in zip(self.columns_, values.T, strict=True):
            if name in table.columns:
                result.isetitem(table.columns.get_loc(name), column)
        return result

    def impute(self, table: Any) -> pd.DataFrame:
        """The table with the modelled columns' blanks filled by means, which makes those columns floats."""
        table = self._new_table(table)
        means, result = self._cells(table, self._means), table.copy()
        for name, mean in zip(self.columns_, means.T, strict=True):
            if name in table.columns and table[name].isna().any():
                numbers = as_numbers(table[name])
                # A float would round whole numbers beyond 2**53, such as long ids.
                inexact = table[name].dtype.kind != "f" and (np.abs(numbers) >= 2**53).any()
                cells = table[name].astype(object).to_numpy() if inexact else numbers
                result.isetitem(table.columns.get_loc(name), np.where(np.isnan(numbers), mean, cells))
        return result

    def _solve(self, values: np.ndarray, rank: int, search: Search) -> Outcome:
        """Fit the standardised matrix, which may be overwritten, and call `_keep`."""
        raise NotImplementedError

    def _scores(self, block: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _standard_means(self, block: np.ndarray) -> np.ndarray:
        return self._scores(block) @ self._loadings + self._offsets

    def _values(self, block: np.ndarray) -> np.ndarray:
        return self._unscale(self._standard_means(block))

    def _means(self, block: np.ndarray) -> np.ndarray:
        return self._values(block)

    def _highest_rank(self, n_rows: int, width: int) -> int:
        return min(n_rows - 1, width)

    def _prepare(self, table: pd.DataFrame) -> None:
        """Settle whatever `_numbers` depends on."""

    def _numbers(self, table: pd.DataFrame, position: int) -> np.ndarray:
        """One of `columns_`, on the scale that is standardised."""
        return as_numbers(table[self.columns_[position]])

    def _check_settings(self) -> None:
        for name in ("n_components", "max_iter"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} must be a whole number of 1 or more, not {quoted(value)}.")
        if not isinstance(self.tol, Real) or not float(self.tol) >= 0:
            raise InputError(f"tol must be a number of 0 or more, not {quoted(self.tol)}.")
        if isinstance(self.use, str):
            raise InputError(f"use must be a list of column names. Write [{self.use!r}].")

    def _fit_table(self, table: pd.DataFrame, progress: Progress) -> None:
        self._choose_columns(table)
        n_rows, width = len(table), len(self.columns_)
        moments = width * (min(self.n_components, n_rows, width) + 1) ** 2
        check_fit_memory(8 * (n_rows * width + 4 * min(n_rows, width) * width + 6 * moments) + 64 * MEGABYTE)
        self._prepare(table)
        self.mean_, self.scale_ = np.zeros((2, len(self.columns_)))
        values = np.empty((len(table), len(self.columns_)), order="F")
        width = 0
        for position in range(len(self.columns_)):
            numbers = self._numbers(table, position)
            mean, scale = self.mean_[position], self.scale_[position] = mean_and_sd(numbers)
            if scale > 0:
                values[:, width] = (numbers - mean) / scale
                width += 1
        if width == 0:
            raise InputError(
                f"Nothing varies in {listing(self.columns_)}: each holds a single value. "
                "Add a numeric column with at least two different values."
            )
        self.n_components_ = max(1, min(int(self.n_components), self._highest_rank(len(table), width)))
        search = Search(self.max_iter, self.tol, progress)
        self.n_iter_, self.converged_ = self._solve(values[:, :width], self.n_components_, search)
        del values
        error = total = 0.0
        for _, block in self._blocks(table):
            error += np.nansum((block - self._standard_means(block)) ** 2)
            total += np.nansum(block**2)
        self.loss_explained_ = float(1 - error / total)
        progress(1.0, "Done")

    def _choose_columns(self, table: pd.DataFrame) -> None:
        chosen = dict.fromkeys(table.columns if self.use is None else self.use)
        if unknown := [name for name in chosen if name not in table.columns]:
            raise InputError(f"The table has no column {listing(unknown)}. Correct the names in use.")
        reasons = {
            name: why_unusable(values) if name in chosen else "not chosen" for name, values in table.items()
        }
        self.left_out_ = {name: reason for name, reason in reasons.items() if reason}
        self.columns_ = [name for name, reason in reasons.items() if not reason]
        if not self.columns_:
            raise InputError(
                f"{type(self).__name__} needs a column of numbers, and found none among "
                f"{listing(chosen) or 'the columns chosen'}. Choose others, or convert these to numbers."
            )

    @property
    def _varies(self) -> np.ndarray:
        return self.scale_ > 0

    @property
    def _loadings(self) -> np.ndarray:
        return self.components_[:, self._varies]

    @property
    def _offsets(self) -> np.ndarray:
        return self.offsets_[self._varies]

    def _keep(self, loadings: np.ndarray, offsets: np.ndarray) -> None:
        self.components_, self.offsets_ = self._widen(loadings), self._widen(offsets)

    def _widen(self, values: np.ndarray) -> np.ndarray:
        """From the columns that vary to all of `columns_`, with zeros for the constant ones."""
        wide = np.zeros((*values.shape[:-1], len(self.columns_)))
        wide[..., self._varies] = values
        return wide

    def _unscale(self, standard: np.ndarray) -> np.ndarray:
        return self._widen(standard) * self.scale_ + self.mean_

    def _blocks(self, table: pd.DataFrame) -> Iterator[tuple[slice, np.ndarray]]:
        """Standardised blocks of the columns that vary."""
        if not any(name in table.columns for name in self.columns_):
            raise InputError(
                f"The table has none of the model's columns ({listing(self.columns_)}). Check its header."
            )
        blank = np.full(len(table), np.nan)
        columns = [
            self._numbers(table, position) if self.columns_[position] in table.columns else blank
            for position in np.flatnonzero(self._varies).tolist()
        ]
        for rows in row_blocks(len(table), len(self.columns_), self.n_components_):
            block = np.array([column[rows] for column in columns]).T
            yield rows, (block - self.mean_[self._varies]) / self.scale_[self._varies]

    def _cells(self, table: pd.DataFrame, predict: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        cells = np.empty((len(table), len(self.columns_)), order="F")
        for rows, block in self._blocks(table):
            cells[rows] = predict(block)
        return cells


def why_unusable(values: pd.Series) -> str | None:
    """The reason that a method for numbers cannot take this column, if there is one."""
    if values.isna().all():
        return "every cell is blank"
    return None if is_numeric(values) else "does not hold numbers"


def mean_and_sd(numbers: np.ndarray) -> tuple[float, float]:
    """Of the observed cells, with n − 1. The sd is exactly 0 if they differ by no more than rounding."""
    seen = numbers[~np.isnan(numbers)]
    size = np.abs(seen).max()
    if seen.max() / 2 - seen.min() / 2 <= 1e-15 * size:
        return float(seen[0]), 0.0
    seen = seen / size  # Squares of very large or very small numbers would leave the range of a float.
    return float(seen.mean() * size), float(seen.std(ddof=1) * size)
