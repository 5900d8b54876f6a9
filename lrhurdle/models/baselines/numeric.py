"""What the baselines and ZIFA share: they model a table's numeric columns, standardised."""

import copy
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.columns.frames import is_numeric, number_matrix, numeric_columns, places_of, with_block
from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_fit_memory
from lrhurdle.models.base import TableEstimator
from lrhurdle.models.baselines.arrays import column_blocks, means_and_sds
from lrhurdle.phrases import listing, quoted
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers.linear import Block, Convergence, Matrix, Stopping, row_blocks

_ALL_BLANK, _NOT_NUMBERS = "every cell is blank", "does not hold numbers"


class CellPredictions(NamedTuple):
    """Each is rows × columns, in the original units."""

    #: The mean of each cell, which fills a blank.
    expected: np.ndarray
    reconstruction: np.ndarray
    #: ZIFA's probability of a zero.
    zero_chance: np.ndarray | None = None


class NumericEstimator(TableEstimator):
    """What the baselines share: each fits a standardised matrix of the columns that vary.

    Parameters
    ----------
    n_components : int, default 2
        The rank, which is capped at what the table allows.
    use : sequence of column names, optional
        The columns to model. By default they are all the numeric and boolean ones.
    max_iter : int
        The most sweeps.
    tol : float
        The search ends when a sweep changes the objective by less than this per cell.

    Attributes
    ----------
    columns_ : list
        The modelled columns.
    left_out_ : dict
        The reason for each other column.
    mean_, scale_, offsets_ : ndarray
        In the order of `columns_`. A constant column has scale 0, takes no part in the fit, and is predicted
        by its value.
    components_ : ndarray
        The loadings, k × columns.

    Examples
    --------
    >>> from lrhurdle.examples import load_example
    >>> from lrhurdle.models.baselines import StandardPCA
    >>> StandardPCA(1, use=["V2", "V3"]).fit(load_example("mar")).components_.shape
    (1, 2)
    """

    n_iter_: int
    converged_: bool
    loss_explained_: float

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
        """Fit a table, which may have blanks anywhere.

        Parameters
        ----------
        X : DataFrame or array
            The table.
        y : None
            Ignored, as in scikit-learn's transformers.
        progress : callable, optional
            Called as ``progress(fraction, message)``.

        Returns
        -------
        self
            The fitted model.

        Examples
        --------
        >>> from lrhurdle.examples import load_example
        >>> from lrhurdle.models.baselines import PPCA
        >>> PPCA(4).fit(load_example("mar").head(300)).converged_
        True
        """
        self._check_settings()
        # Fitted apart, so that a failure or a cancellation leaves this model as it was.
        model = copy.copy(self)
        table = model._training_table(X)
        model._choose_columns(table.isna().to_numpy().all(axis=0), numeric_columns(table))
        model._check_memory(len(table), self.n_components)
        values = number_matrix(table, model.columns_)
        self.__dict__ = next(model._fit_ranks(values, [self.n_components], progress or silent)).__dict__
        if not self.converged_:
            message = f"{type(self).__name__} had not settled after {self.n_iter_} sweeps. Raise max_iter."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def fit_matrix(
        self,
        values: np.ndarray,
        names: Sequence[Hashable],
        ranks: Iterable[int],
        *,
        progress: Progress | None = None,
    ) -> Iterator[Self]:
        """A fitted copy for each rank, lowest first, made when it is asked for. The ranks share their work.

        `values` is rows × columns of finite floats, with NaN for blanks. Nothing warns: read `converged_`.
        """
        model, ranks = copy.copy(self), list(ranks)
        for model.n_components in ranks or [0]:
            model._check_settings()
        ranks.sort()
        model._remember_columns(list(names))
        model._choose_columns(np.isnan(values).all(axis=0), np.ones(len(names), dtype=bool))
        model._check_memory(len(values), ranks[-1])
        return model._fit_ranks(model._aligned(values, names), ranks, progress or silent)

    def predict_matrix(self, values: np.ndarray, names: Sequence[Hashable]) -> CellPredictions:
        """For a matrix like that of `fit_matrix`, and of its shape. Columns outside the model are NaN."""
        if list(names) == self.columns_:
            return self._predictions(values)
        places = places_of(names, self.columns_)
        found = self._predictions(self._aligned(values, names))
        return CellPredictions(
            *(np.where(places < 0, np.nan, own[:, places]) for own in found if own is not None)
        )

    def transform(self, X: Any) -> np.ndarray:
        """The scores of any rows.

        Parameters
        ----------
        X : DataFrame or array
            The rows. A column that is absent counts as blank.

        Returns
        -------
        ndarray
            The scores, n × k.

        Examples
        --------
        >>> from lrhurdle.examples import load_example
        >>> from lrhurdle.models.baselines import PPCA
        >>> table = load_example("mar").head(300)
        >>> PPCA(4).fit(table).transform(table.head()).shape
        (5, 4)
        """
        blocks = self._blocks(self._read(self._new_table(X)))
        return np.concatenate([self._scores(block).T for _, block in blocks])

    def reconstruct(self, table: Any) -> pd.DataFrame:
        """The model's value for every cell, in the original units.

        Parameters
        ----------
        table : DataFrame or array
            Any rows.

        Returns
        -------
        DataFrame
            Of the same shape. Left-out columns come back unchanged.

        Examples
        --------
        >>> import pandas as pd
        >>> from lrhurdle.models.baselines import ColumnMean
        >>> table = pd.DataFrame({"width": [1.0, 2.0, 6.0], "depth": [2.0, 1.0, 3.0]})
        >>> ColumnMean(1).fit(table).reconstruct(table)["width"].tolist()
        [3.0, 3.0, 3.0]
        """
        table = self._new_table(table)
        values = self._read(table)
        for rows, block in self._blocks(values):
            values[rows] = self._predict(block).reconstruction
        places = places_of(self.columns_, list(table.columns))
        return with_block(table, places[places >= 0], values[:, places >= 0])

    def impute(self, table: Any) -> pd.DataFrame:
        """Fill the modelled columns' blanks with the model's means, which makes those columns floats.

        Parameters
        ----------
        table : DataFrame or array
            Any rows.

        Returns
        -------
        DataFrame
            A filled copy.

        Examples
        --------
        >>> import pandas as pd
        >>> from lrhurdle.models.baselines import ColumnMean
        >>> table = pd.DataFrame({"width": [1.0, None, 5.0], "depth": [2.0, 1.0, 3.0]})
        >>> ColumnMean(1).fit(table).impute(table)["width"].tolist()
        [1.0, 3.0, 5.0]
        """
        table = self._new_table(table)
        values, places = self._read(table), places_of(self.columns_, list(table.columns))
        changed = (places >= 0) & np.isnan(values).any(axis=0)
        for rows, block in self._blocks(values):
            np.copyto(values[rows], self._predict(block).expected, where=np.isnan(values[rows]))
        result = with_block(table, places[changed], values[:, changed])
        # A float would round whole numbers beyond 2**53, such as long ids.
        for place in places[changed & (np.maximum(values.max(axis=0), -values.min(axis=0)) >= 2**53)]:
            if (cells := table.iloc[:, place]).dtype.kind != "f":
                result.isetitem(place, np.where(cells.isna(), result.iloc[:, place], cells.astype(object)))
        return result

    def _solve(self, matrix: Matrix[Any], stopping: Stopping, below: Self | None) -> Convergence:
        """Fit `n_components_` components, and call `_keep`. `below` is the last fit to the same matrix."""
        raise NotImplementedError

    def _scores(self, block: Any) -> np.ndarray:
        """k × rows."""
        raise NotImplementedError

    def _block(self, standard: np.ndarray) -> Block:
        return Block(standard)

    def _standard_means(self, block: Any) -> np.ndarray:
        return self._scores(block).T @ self._loadings + self._offsets

    def _predict(self, block: Any) -> CellPredictions:
        means = self._unscale(self._standard_means(block))
        return CellPredictions(means, means)

    def _squared_error(self, matrix: Matrix[Any]) -> float:
        blocks = matrix.blocks(self.n_components_)
        errors = ((block.targets - self._standard_means(block)) * block.seen for block in blocks)
        return sum(float(np.einsum("ij,ij->", error, error)) for error in errors)

    def _highest_rank(self, n_rows: int, width: int) -> int:
        return min(n_rows - 1, width)

    def _prepare(self, values: np.ndarray) -> None:
        """Settle whatever `_rescaled` depends on, from the matrix of `columns_`."""

    def _check_values(self, values: np.ndarray) -> None:
        """Refuse a matrix of `columns_` that `_rescaled` cannot take."""

    def _rescaled(self, values: np.ndarray, columns: slice) -> np.ndarray:
        """These cells of some of `columns_`, on the scale that is standardised."""
        return values

    def _check_settings(self) -> None:
        for name in ("n_components", "max_iter"):
            value = getattr(self, name)
            if not isinstance(value, Integral) or value < 1:
                raise InputError(f"{name} must be a whole number of 1 or more, not {quoted(value)}.")
        if not isinstance(self.tol, Real) or not float(self.tol) >= 0:
            raise InputError(f"tol must be a number of 0 or more, not {quoted(self.tol)}.")
        if isinstance(self.use, str):
            raise InputError(f"use must be a list of column names. Write [{self.use!r}].")

    def _check_memory(self, n_rows: int, rank: int) -> None:
        width = len(self.columns_)
        moments = width * (min(rank, n_rows, width) + 1) ** 2
        check_fit_memory(8 * (n_rows * width + 4 * min(n_rows, width) * width + 6 * moments) + 64 * MEGABYTE)

    def _choose_columns(self, empty: np.ndarray, numeric: np.ndarray) -> None:
        """Both arguments have a flag for each of `table_columns_`."""
        names, known = self.table_columns_, set(self.table_columns_)
        chosen = dict.fromkeys(names if self.use is None else self.use)
        if unknown := [name for name in chosen if name not in known]:
            raise InputError(f"The table has no column {listing(unknown)}. Correct the names in use.")
        reasons = np.where(empty, _ALL_BLANK, np.where(numeric, "", _NOT_NUMBERS)).tolist()
        reasons = {
            name: why if name in chosen else "not chosen" for name, why in zip(names, reasons, strict=True)
        }
        self.left_out_ = {name: reason for name, reason in reasons.items() if reason}
        self.columns_ = [name for name, reason in reasons.items() if not reason]
        if not self.columns_:
            raise InputError(
                f"{type(self).__name__} needs a column of numbers, and found none among "
                f"{listing(chosen) or 'the columns chosen'}. Choose others, or convert these to numbers."
            )

    def _fit_ranks(self, values: np.ndarray, ranks: Sequence[int], progress: Progress) -> Iterator[Self]:
        """`values` holds `columns_`, and is overwritten."""
        values = self._standardise(values)
        highest = max(1, min(int(ranks[-1]), self._highest_rank(*values.shape)))
        matrix, below = Matrix(values, highest, self._block), None
        total = sum(block.squares.sum() for block in matrix.blocks(1))
        for index, rank in enumerate(ranks):
            model, report = copy.copy(self), step(progress, index, len(ranks))
            model.n_components, model.n_components_ = rank, min(int(rank), highest)
            model.n_iter_, model.converged_ = model._solve(
                matrix, Stopping(self.max_iter, self.tol, report), below
            )
            model.loss_explained_ = float(1 - model._squared_error(matrix) / total)
            report(1.0, "Done")
            yield (below := model)

    def _standardise(self, values: np.ndarray) -> np.ndarray:
        """The columns that vary. They take the place of `values`, so that a fit holds only one copy."""
        self._prepare(values)
        self._check_values(values)
        self.mean_, self.scale_ = np.zeros((2, len(self.columns_)))
        width = 0
        for columns in column_blocks(values):
            numbers = self._rescaled(values[:, columns], columns)
            mean, scale = self.mean_[columns], self.scale_[columns] = means_and_sds(numbers)
            start, width = width, width + int(np.count_nonzero(scale))
            values[:, start:width] = (numbers[:, scale > 0] - mean[scale > 0]) / scale[scale > 0]
        if width == 0:
            raise InputError(
                f"Nothing varies in {listing(self.columns_)}: each holds a single value. "
                "Add a numeric column with at least two different values."
            )
        return values[:, :width]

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
        if values.shape[-1] == len(self.columns_):
            return values
        wide = np.zeros((*values.shape[:-1], len(self.columns_)))
        wide[..., self._varies] = values
        return wide

    def _unscale(self, standard: np.ndarray) -> np.ndarray:
        return self._widen(standard) * self.scale_ + self.mean_

    def _read(self, table: pd.DataFrame) -> np.ndarray:
        """A new matrix of `columns_`."""
        if set(self.columns_).isdisjoint(table.columns):
            raise InputError(
                f"The table has none of the model's columns ({listing(self.columns_)}). Check its header."
            )
        return number_matrix(table, self.columns_)

    def _aligned(self, values: np.ndarray, names: Sequence[Hashable]) -> np.ndarray:
        """A new matrix of `columns_`."""
        places = places_of(self.columns_, names)
        aligned = values[:, places].astype(float, copy=False)
        aligned[:, places < 0] = np.nan
        return aligned

    def _blocks(self, values: np.ndarray) -> Iterator[tuple[slice, Block]]:
        """From a matrix of `columns_`, standardised blocks of those that vary."""
        self._check_values(values)
        varies = slice(None) if self._varies.all() else self._varies
        for rows in row_blocks(len(values), len(self.columns_), self.n_components_):
            numbers = self._rescaled(values[rows], slice(None))[:, varies]
            yield rows, self._block((numbers - self.mean_[varies]) / self.scale_[varies])

    def _predictions(self, values: np.ndarray) -> CellPredictions:
        parts = [self._predict(block) for _, block in self._blocks(values)]
        fields = (own for own in zip(*parts, strict=True) if own[0] is not None)
        return parts[0] if len(parts) == 1 else CellPredictions(*map(np.concatenate, fields))


def why_unusable(values: pd.Series) -> str | None:
    """The reason that a method for numbers cannot take this column, if there is one."""
    if values.isna().all():
        return _ALL_BLANK
    return None if is_numeric(values) else _NOT_NUMBERS


def mean_and_sd(numbers: np.ndarray) -> tuple[float, float]:
    """`means_and_sds` of one column."""
    mean, sd = means_and_sds(numbers[:, None])
    return float(mean[0]), float(sd[0])
