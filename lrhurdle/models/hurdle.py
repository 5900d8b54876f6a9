"""What the two hurdle models share: choosing a rank, and everything that is read from a fit."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding, Hidden
from lrhurdle.columns.forecast import Forecast
from lrhurdle.columns.frames import as_frame, listing
from lrhurdle.distributed import dask_source, is_dask_table, lazy_for_dask
from lrhurdle.errors import InputError
from lrhurdle.models import outputs
from lrhurdle.models.base import TableEstimator
from lrhurdle.models.folds import Fold, Judge, Trial, make_folds, suggested_rank
from lrhurdle.models.sources import Columns, LocalSource, Source, hidden_cells
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers.descent import Descent
from lrhurdle.solvers.rows import LocalRows, thread_count
from lrhurdle.solvers.steps import RowSolver, solve_rows

#: ``fit(model, rank, setting, progress)`` fills `model` with a fit, helped by the fits made before it.
Fitter = Callable[[Any, int, Any, Progress], None]
#: ``attempt(rank, progress)`` validates one rank, helped by the ranks tried before it.
Validator = Callable[[int, Progress], Trial]

# Predictions are made for this many cells at a time, which bounds their memory.
_CHUNK_CELLS = 3_000_000


class HurdleModel(TableEstimator):
    """Fitted attributes:

    - `n_components_`, `columns_`: the rank and the column settings in use;
    - `loss_explained_`, and `column_loss_explained_` by column;
    - `loadings_`: a DataFrame with one row per column and part; `components_` is its transpose as an array;
    - `converged_`, `n_iter_`, and `objective_history_`, which never rises;
    - `validation_`: the hidden cells' loss explained at each rank tried, or None if nothing was chosen;
    - `validation_rows_`: on how many rows that was measured.
    """

    #: The ranks that "auto" tries, until `patience` of them in a row gain nothing.
    candidate_ranks: Sequence[int]
    patience: int
    #: The loss explained that a higher rank must gain on hidden cells to be worth having.
    rank_slack: float

    n_components: int | str
    columns: Columns | None
    random_state: Any
    n_jobs: int | None
    encoding_: Encoding
    #: (1 + k) × vectors, as the solvers have it.
    coefficients_: np.ndarray
    column_loss_explained_: pd.Series
    loss_explained_: float

    def _check_settings(self) -> None:
        raise NotImplementedError

    def _fixed_setting(self) -> Any:
        """The value of the tuning parameter, or "auto"."""
        raise NotImplementedError

    def _validator(self, source: Source, columns: Columns, folds: list[Fold]) -> Validator:
        raise NotImplementedError

    def _fitter(self, source: Source, columns: Columns) -> Fitter:
        raise NotImplementedError

    def _row_solver(self) -> RowSolver:
        raise NotImplementedError

    def _forecasts(self, state: np.ndarray, table: pd.DataFrame, hidden: Hidden) -> dict[Hashable, Forecast]:
        """From the solved rows of that table."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None, *, progress: Progress | None = None, hidden: Any = None) -> Self:
        """Fit a DataFrame or an array. `hidden` marks cells to treat as unobserved in both parts of a hurdle.

        ``progress(fraction, message)`` is called as the work goes on, and may raise `Cancelled` to stop it.
        """
        source, columns = self._inputs(X, hidden)
        progress, rank, setting = progress or silent, self.n_components, self._fixed_setting()
        highest, trials = highest_rank(source, columns), None
        if "auto" in (rank, setting):
            ranks = (
                [k for k in self.candidate_ranks if k < highest] or [1]
                if rank == "auto"
                else [min(int(rank), highest)]
            )
            trials = self._climb(
                self._validator(source, columns, make_folds(source)), ranks, step(progress, 0, 1.5)
            )
            rank = suggested_rank({k: trial.explained.mean() for k, trial in trials.items()}, self.rank_slack)
            setting, progress = trials[rank].setting, step(progress, 2, 3)
        # Fitted apart, so that a failure or a cancellation leaves this model as it was.
        fitted = clone(self)
        self._fitter(source, columns)(fitted, min(int(rank), highest), setting, progress)
        fitted._record(source, trials)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update({name: value for name, value in vars(fitted).items() if name.endswith("_")})
        if not self.converged_:
            message = f"The fit was still improving after {self.n_iter_} sweeps; more effort may explain a little more."
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        progress(1.0, "Done")
        return self

    def fit_ranks(
        self, X: Any, ranks: Iterable[int], *, validate: bool = False, progress: Progress | None = None
    ) -> Iterator[tuple[Self, Trial | None]]:
        """A fitted copy for each rank, lowest first, each started from the one before; and its validation."""
        source, columns = self._inputs(X, None)
        ranks, setting = checked_ranks(ranks), self._fixed_setting()
        fit = self._fitter(source, columns)
        attempt = (
            self._validator(source, columns, make_folds(source)) if validate or setting == "auto" else None
        )
        for index, asked in enumerate(ranks):
            report, rank = (
                step(progress, index, len(ranks), f"k = {asked}"),
                min(asked, highest_rank(source, columns)),
            )
            trial = attempt(rank, step(report, 0, 2)) if attempt else None
            model = clone(self).set_params(n_components=asked)
            fit(model, rank, trial.setting if trial else setting, step(report, 1, 2) if trial else report)
            model._record(source, {rank: trial} if trial else None)
            yield model, trial

    def _climb(self, attempt: Validator, ranks: list[int], progress: Progress) -> dict[int, Trial]:
        trials: dict[int, Trial] = {}
        for index, rank in enumerate(ranks):
            trials[rank] = attempt(
                rank, step(progress, index, len(ranks), f"Trying k = {rank} on hidden cells")
            )
            shares = [trial.explained.mean() for trial in trials.values()]
            if (
                max(shares[-self.patience :])
                < max(shares[: -self.patience], default=-np.inf) + self.rank_slack
            ):
                break
        return trials

    def _inputs(self, X: Any, hidden: Any) -> tuple[Source, Columns]:
        if self.n_components != "auto" and not (
            isinstance(self.n_components, Integral) and int(self.n_components) > 0
        ):
            raise InputError(
                f"n_components is {self.n_components!r}. Give a whole number from 1 up, or 'auto'."
            )
        self._check_settings()
        if is_dask_table(X):
            source = dask_source(X, hidden, thread_count(self.n_jobs))
        else:
            table = as_frame(X)
            source = LocalSource(table, hidden_cells(hidden, table), thread_count(self.n_jobs))
        if source.n_rows < 2:
            raise InputError("The table has one row (1 sample). A model needs at least two.")
        columns = source.suggest() if self.columns is None else self.columns
        if wrong := [name for name, column in columns.items() if not isinstance(column, Column)]:
            raise InputError(f"The settings of {listing(wrong)} must be a Column, such as Column('poisson').")
        known = set(source.names)
        if unknown := [name for name in columns if name not in known]:
            raise InputError(f"The table has no column {listing(unknown)}. Correct the names in `columns`.")
        if not columns:
            raise InputError(
                "No column is left to model: ids, dates, free text and constants are left out. "
                "Choose the columns yourself, or add some that hold measurements, counts or categories."
            )
        return source, {name: columns[name] for name in source.names if name in columns}

    def _new_table(self, X: Any) -> pd.DataFrame:
        if is_dask_table(X):
            raise InputError("This method needs rows in memory. Pass table.head(n), or use map_partitions.")
        return super()._new_table(X)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(check_random_state(self.random_state).randint(2**31))

    def _keep(self, encoding: Encoding, coefficients: np.ndarray, descent: Descent[Any]) -> None:
        self.encoding_, self.coefficients_, self.n_components_ = encoding, coefficients, len(coefficients) - 1
        self.objective_history_ = np.array(descent.history)
        self.converged_, self.n_iter_ = descent.converged, len(descent.history)

    def _keep_losses(self, losses: Sequence[float], null_losses: Sequence[float]) -> None:
        """Both by column."""
        left, total = np.array(losses), np.array(null_losses)
        names = pd.Index(list(self.encoding_.codes), dtype=object, tupleize_cols=False)
        self.column_loss_explained_ = pd.Series(1 - left / np.where(total > 0, total, np.inf), names)
        self.loss_explained_ = float(1 - left.sum() / total.sum()) if total.sum() > 0 else 1.0

    def _record(self, source: Source, trials: dict[int, Trial] | None) -> None:
        self._remember_columns(source.names)
        self.validation_, self.validation_rows_ = None, 0
        if trials:
            rows = {k: (trial.explained.mean(), trial.setting) for k, trial in trials.items()}
            self.validation_ = pd.DataFrame(
                rows.values(), pd.Index(rows, name="k"), ["hidden_loss_explained", "setting"]
            )
            self.validation_rows_ = next(iter(trials.values())).folds[0].source.n_rows

    @property
    def columns_(self) -> dict[Hashable, Column]:
        return {name: code.column for name, code in self.encoding_.codes.items()}

    @property
    def components_(self) -> np.ndarray:
        return self.coefficients_[1:]

    @property
    def loadings_(self) -> pd.DataFrame:
        components = pd.RangeIndex(1, self.n_components_ + 1, name="component")
        return pd.DataFrame(self.components_.T, outputs.vector_labels(self.encoding_), components)

    def _chunks(self, table: pd.DataFrame, hidden: Any) -> Iterator[tuple[slice, pd.DataFrame, Hidden]]:
        masks = hidden_cells(hidden, table)
        size = max(_CHUNK_CELLS // (len(self.encoding_.layout.offset) + self.n_components_**2 // 2), 1)
        for start in range(0, len(table), size):
            rows = slice(start, start + size)
            yield rows, table.iloc[rows], {name: mask[rows] for name, mask in masks.items()}

    def _solve(self, table: pd.DataFrame, hidden: Hidden, tolerance: float = 1e-10) -> np.ndarray:
        blocks = self.encoding_.embed(table, hidden, warn=True)[0].split()
        rows = LocalRows(blocks, thread_count(self.n_jobs))
        return np.hstack(rows.visit(solve_rows, rows=self._row_solver(), tolerance=tolerance)[0])

    def read_cells(
        self,
        table: Any,
        names: Iterable[Hashable],
        read: Callable[[Forecast, slice], np.ndarray],
        hidden: Any = None,
    ) -> dict[Hashable, np.ndarray]:
        """For each named column, ``read(forecast, rows)`` over chunks of rows, joined along the last axis."""
        table = self._new_table(table)
        pieces: dict[Hashable, list[np.ndarray]] = {name: [] for name in names}
        for chunk, rows, masks in self._chunks(table, hidden):
            forecasts = self.forecast(rows, hidden=masks)
            for name, found in pieces.items():
                found.append(read(forecasts[name], chunk))
        return {name: np.concatenate(pieces.pop(name), axis=-1) for name in list(pieces)}

    def forecast(self, table: Any, *, hidden: Any = None) -> dict[Hashable, Forecast]:
        """Everything that the model says about each cell, by column, for a table of moderate size."""
        table = self._new_table(table)
        masks = hidden_cells(hidden, table)
        return self._forecasts(self._solve(table, masks), table, masks)

    @lazy_for_dask
    def transform(self, X: Any, *, hidden: Any = None) -> np.ndarray:
        """The scores of any rows, n × k. Each row is scored by itself, with the columns' side held fixed."""
        table = self._new_table(X)
        scores = np.empty((len(table), self.n_components_))
        for chunk, rows, masks in self._chunks(table, hidden):
            scores[chunk] = self._solve(rows, masks)[: self.n_components_].T
        return scores

    @lazy_for_dask
    def reconstruct(self, table: Any, *, hidden: Any = None) -> pd.DataFrame:
        """The model's value for every cell, in the columns' own domains. Left-out columns come back unchanged."""
        table = self._new_table(table)
        values = self.read_cells(
            table, self._present(table), lambda forecast, _: forecast.reconstruction(), hidden
        )
        return outputs.with_columns(table, {name: outputs.like(table[name], v) for name, v in values.items()})

    @lazy_for_dask
    def nu_probability(self, table: Any, *, hidden: Any = None) -> pd.DataFrame:
        """The chance of ν, a column per hurdle. For a blank or hidden cell it is a prediction.

        A row's own cell helps to score it, which flatters the model: ``hidden=[name]`` takes that help away.
        """
        table = self._new_table(table)
        hurdles = [name for name, column in self.columns_.items() if column.hurdle]
        return pd.DataFrame(
            self.read_cells(table, hurdles, lambda forecast, _: forecast.nu_probability(), hidden),
            table.index,
        )

    def cell_losses(self, table: Any) -> pd.DataFrame:
        """The weighted loss of each modelled cell, zero where there is none. Column averages alone give about 1."""
        table = self._new_table(table)

        def read(forecast: Forecast, rows: slice) -> np.ndarray:
            cells = forecast.code.read(table[forecast.code.name].iloc[rows])
            return forecast.losses(cells)

        return pd.DataFrame(self.read_cells(table, self._present(table), read), table.index)

    def score(self, X: Any, y: Any = None) -> float:
        """The loss explained on hidden cells of these rows, so that a grid search does not reward overfitting."""
        table = self._new_table(X)
        table = table.reindex(columns=list(self.encoding_.codes))
        judges = [Judge(fold, self.encoding_) for fold in make_folds(LocalSource(table, {}, 1))]
        losses = [j.loss(self.forecast(j.fold.source.table, hidden=j.fold.held_out)) for j in judges]
        return 1 - sum(losses) / sum(judge.null_loss for judge in judges)

    def to_fill(self, table: Any, *, hidden: Any = None) -> dict[Hashable, np.ndarray]:
        """The cells that `impute` fills, by column: blank, hidden or censored ones of modelled columns."""
        table = self._new_table(table)
        masks, marked = {}, hidden_cells(hidden, table)
        for name in self._present(table):
            code = self.encoding_.codes[name]
            mask = table[name].isna().to_numpy() | marked.get(name, False)
            if (mask := mask | (code.censored and code.read(table[name]).is_nu)).any():
                masks[name] = mask
        return masks

    def _announced_fill(self, table: pd.DataFrame, hidden: Any) -> dict[Hashable, np.ndarray]:
        if skipped := [name for name, cells in table.items() if name not in self.encoding_.codes and cells.hasnans]:
            warnings.warn(f"Blanks stay in {listing(skipped)}, which the model leaves out.", stacklevel=4)
        return self.to_fill(table, hidden=hidden)

    def _fill(
        self,
        table: pd.DataFrame,
        hidden: Any,
        count: int,
        values: Callable[[Forecast, np.ndarray], np.ndarray],
    ) -> list[pd.DataFrame]:
        """`count` completed tables. ``values(forecast, at_limit)`` gives count × cells for the cells to fill."""
        masks, marked = self._announced_fill(table, hidden), hidden_cells(hidden, table)

        def read(forecast: Forecast, rows: slice) -> np.ndarray:
            name = forecast.code.name
            recorded = table[name].iloc[rows].notna().to_numpy() & ~(
                marked[name][rows] if name in marked else np.False_
            )
            return values(forecast.take(masks[name][rows]), recorded[masks[name][rows]])

        found = self.read_cells(table, masks, read, hidden) if masks else {}
        return [
            outputs.with_columns(
                table, {n: outputs.filled(table[n], masks[n], v[i]) for n, v in found.items()}
            )
            for i in range(count)
        ]

    @lazy_for_dask
    def impute(self, table: Any, *, round: bool = True, hidden: Any = None) -> pd.DataFrame:
        """The table with its blanks filled by the valid value nearest to the expected one.

        With ``round=False`` numbers keep their expected values. All other cells come back as they were.
        """

        def values(forecast: Forecast, at_limit: np.ndarray) -> np.ndarray:
            imputed = forecast.imputation(valid=round)
            return (
                np.where(at_limit, forecast.beyond_limit(), imputed) if forecast.code.censored else imputed
            )[None]

        return self._fill(self._new_table(table), hidden, 1, values)[0]

    def similarity(self, column: Hashable, *, part: str | None = None) -> pd.DataFrame:
        """θ and the distance d from one vector of loadings to each other one, nearest first.

        The vector is the column's binary part if it has one, unless `part` names another.
        """
        check_is_fitted(self)
        return outputs.similarity_table(self.encoding_, self.components_, column, part)

    def similarity_matrix(self) -> pd.DataFrame:
        """θ between all vectors of loadings."""
        check_is_fitted(self)
        labels = outputs.vector_labels(self.encoding_)
        return pd.DataFrame(outputs.angular_similarity(self.components_, self.components_), labels, labels)

    def _present(self, table: pd.DataFrame) -> list[Hashable]:
        return [name for name in self.encoding_.codes if name in table.columns]


def highest_rank(source: Source, columns: Columns) -> int:
    """A bound on the useful rank, from the settings alone."""
    sample = source.sample(2_000).table
    width = sum(
        (column.hurdle == "full") + (sample[name].nunique() if column.loss == "multinomial" else 1)
        for name, column in columns.items()
    )
    return max(min(width, source.n_rows), 1)


def checked_ranks(ranks: Iterable[int]) -> list[int]:
    ranks = list(ranks)
    if not ranks or not all(isinstance(rank, Integral) and rank > 0 for rank in ranks):
        raise InputError("Give at least one rank, each a whole number from 1 up.")
    return sorted({int(rank) for rank in ranks})


def split_by_column(
    encoding: Encoding, mean: np.ndarray, variance: np.ndarray | None = None
) -> dict[Hashable, Forecast]:
    """From z as slots × rows."""
    forecasts = {}
    for name, code in encoding.codes.items():
        slots = {role: encoding.slots[name, role] for role in code.parts}
        variances = None if variance is None else {role: variance[own] for role, own in slots.items()}
        forecasts[name] = Forecast(code, {role: mean[own] for role, own in slots.items()}, variances)
    return forecasts
