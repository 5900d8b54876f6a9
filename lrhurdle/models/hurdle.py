"""How both hurdle models are fitted: the inputs, the choice of a rank, and the record of a fit."""

import copy
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.frames import as_frame
from lrhurdle.distributed import dask_source, is_dask_table
from lrhurdle.errors import InputError
from lrhurdle.models.folds import Fold, Trial, make_folds, suggested_rank
from lrhurdle.models.results import HurdleResults
from lrhurdle.models.sources import Columns, LocalSource, Source, hidden_cells
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers.descent import Descent
from lrhurdle.solvers.rows import single_threaded_blas, thread_count

#: ``fit(model, rank, setting, progress)`` fills `model` with a fit, helped by the fits made before it.
Fitter = Callable[[Any, int, Any, Progress], None]
#: ``attempt(rank, progress)`` validates one rank, helped by the ranks tried before it.
Validator = Callable[[int, Progress], Trial]

_HIGH_RANK = 12


class HurdleModel(HurdleResults):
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

    def _highest_rank(self, source: Source, columns: Columns) -> int:
        return highest_rank(source, columns)

    @single_threaded_blas()
    def fit(self, X: Any, y: Any = None, *, progress: Progress | None = None, hidden: Any = None) -> Self:
        """Fit a DataFrame or an array. `hidden` marks cells to treat as unobserved in both parts of a hurdle.

        ``progress(fraction, message)`` is called as the work goes on, and may raise `Cancelled` to stop it.
        """
        source, columns = self._inputs(X, hidden)
        progress, rank, setting = progress or silent, self.n_components, self._fixed_setting()
        highest, trials = self._highest_rank(source, columns), None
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
        fitted = copy.copy(self)
        self._fitter(source, columns)(fitted, min(int(rank), highest), setting, progress)
        fitted._record(source, trials)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update({name: value for name, value in vars(fitted).items() if name.endswith("_")})
        if not self.converged_:
            message = f"The fit was still improving after {self.n_iter_} sweeps. More effort may help."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        progress(1.0, "Done")
        return self

    def fit_ranks(
        self, X: Any, ranks: Iterable[int], *, validate: bool = False, progress: Progress | None = None
    ) -> Iterator[tuple[Self, Trial | None]]:
        """A fitted copy for each rank, lowest first, each started from the one before; and its validation."""
        source, columns = self._inputs(X, None)
        ranks, setting = checked_ranks(ranks), self._fixed_setting()
        highest, attempt = self._highest_rank(source, columns), None
        with single_threaded_blas():
            fit = self._fitter(source, columns)
            if validate or setting == "auto":
                attempt = self._validator(source, columns, make_folds(source))
        for index, asked in enumerate(ranks):
            report, rank = step(progress, index, len(ranks), f"k = {asked}"), min(asked, highest)
            model = copy.copy(self)
            model.n_components = asked
            with single_threaded_blas():
                trial = attempt(rank, step(report, 0, 2)) if attempt else None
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
            # High ranks are far apart and costly, so there one that gains nothing is enough.
            recent = self.patience if rank < _HIGH_RANK else 1
            if max(shares[-recent:]) < max(shares[:-recent], default=-np.inf) + self.rank_slack:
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
