"""How both hurdle models are fitted: the inputs, the choice of a rank, and the record of a fit."""

import copy
import warnings
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from lrhurdle.cautions import caution
from lrhurdle.censored import censored_names, sides_of
from lrhurdle.columns.column import Column
from lrhurdle.columns.copies import find_recodings
from lrhurdle.columns.faintness import scale_doubts
from lrhurdle.columns.frames import as_table, name_index
from lrhurdle.columns.kinds import Columns
from lrhurdle.columns.limit_settings import following_limits, limit_doubts
from lrhurdle.columns.role_choices import RoleChoices, learn_roles
from lrhurdle.columns.roles import NO_ROLES, Roles
from lrhurdle.columns.sources import LocalSource, Source, hidden_cells
from lrhurdle.columns.suggest import joined_columns, suggest_columns
from lrhurdle.containers.sparse import dense
from lrhurdle.distributed import dask_table, is_dask_table
from lrhurdle.errors import InputError
from lrhurdle.models.folds import Folds
from lrhurdle.models.queries import HurdleQueries
from lrhurdle.models.search import RankPath, Solution, Validation, suggested_rank, validate_ranks
from lrhurdle.models.supplementary import PLACING_ROWS, place
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers.rows import single_threaded_blas, thread_count


class HurdleModel(HurdleQueries):
    """What both hurdle models share. `LowRankHurdle` describes the fitted attributes."""

    n_components: int | str
    columns: Columns | None
    random_state: Any
    size: Hashable | None
    covariates: Collection[Hashable]
    weights: Hashable | None
    supplementary: Collection[Hashable]
    column_loss_explained_: pd.Series
    loss_explained_: float
    converged_: bool
    stalled_: bool
    n_iter_: int
    objective_history_: np.ndarray
    validation_: pd.DataFrame | None
    validation_rows_: int

    def _check_settings(self) -> None:
        raise NotImplementedError

    def _path(self, source: Source, folds: Folds | None) -> RankPath:
        raise NotImplementedError

    def _columns_apart(self) -> Collection[Hashable]:
        """Columns that this model treats unlike others of their kind."""
        return ()

    def _looks_for_copies(self) -> bool:
        return True

    @single_threaded_blas()
    def fit(self, X: Any, y: Any = None, *, progress: Progress | None = None, hidden: Any = None) -> Self:
        """Fit a table. A fit that runs out of sweeps, or stalls, gives a `ConvergenceWarning`.

        Parameters
        ----------
        X : DataFrame, array or other container
            The table, which may have blanks anywhere. It is not changed.
        y : None
            Ignored, as in scikit-learn's transformers.
        progress : callable, optional
            Called as ``progress(fraction, message)``. If it raises `Cancelled`, the model stays as it was.
        hidden : list of column names, or table of bool, optional
            Columns or cells to treat as unobserved, in both parts of a hurdle.

        Returns
        -------
        self
            The fitted model.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> lh.LowRankHurdle(2, gamma=10).fit(table).converged_
        True
        """
        path = self.rank_path(X, hidden=hidden, validate=self.n_components == "auto")
        progress = progress or silent
        ranks = None if self.n_components == "auto" else [min(int(self.n_components), path.highest_rank)]
        tried: list[Validation] = []
        if ranks is None or (path.needs_validation and ranks[0]):
            tried = list(validate_ranks(path.validator(), ranks, step(progress, 0, 1.5)))
            ranks = [
                suggested_rank(
                    {own.rank: own.explained for own in tried},
                    [own.rank for own in tried if own.shifts_offsets],
                )
            ]
            progress = step(progress, 2, 3)
        chosen = next((own for own in tried if own.rank == ranks[0]), None)
        fitted = self.with_solution(path, path.fit(ranks[0], chosen, progress), tried)
        choices = self.role_choices
        joined = joined_columns(X, choices.names) if self.columns is None else ()
        fitted = fitted.with_supplementary(path, choices.supplementary or joined)
        progress(1.0, "Done")
        # Only now, so that a failure or a cancellation leaves this model as it was.
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update({name: value for name, value in vars(fitted).items() if name.endswith("_")})
        self.warn_unless_converged(stacklevel=4)
        return self

    def fit_transform(
        self, X: Any, y: Any = None, *, progress: Progress | None = None, hidden: Any = None
    ) -> Any:
        """Fit a table, and give the scores of its rows. Neither step sees the `hidden` cells.

        Parameters
        ----------
        X : DataFrame, array or other container
            The table, which may have blanks anywhere. It is not changed.
        y : None
            Ignored, as in scikit-learn's transformers.
        progress : callable, optional
            Called as ``progress(fraction, message)``. If it raises `Cancelled`, the model stays as it was.
        hidden : list of column names, or table of bool, optional
            Columns or cells to treat as unobserved, in both parts of a hurdle.

        Returns
        -------
        ndarray
            The scores, n × k.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> lh.LowRankHurdle(2, gamma=10).fit_transform(table).shape
        (365, 2)
        """
        return self.fit(X, progress=progress, hidden=hidden).transform(X, hidden=hidden)

    def rank_path(
        self, X: Any, *, hidden: Any = None, validate: bool = True, folds: Folds | None = None
    ) -> RankPath:
        """This estimator's way through the ranks of that table. Given `folds` that another model has used on
        the same table and columns, it shares their arrays."""
        if self.n_components != "auto" and not (
            isinstance(self.n_components, Integral) and int(self.n_components) >= 0
        ):
            raise InputError(
                f"n_components is {self.n_components!r}. Give a whole number from 0 up, or 'auto'."
            )
        self._check_settings()
        threads, apart = thread_count(self.n_jobs), self._columns_apart()
        table: Any = dask_table(X, hidden, threads) if is_dask_table(X) else as_table(X)
        if len(table) < 2:
            raise InputError("The table has one row (1 sample). A model needs at least two.")
        in_memory = not is_dask_table(X)
        masks = hidden_cells(hidden, table) if in_memory else {}
        settings = self.columns
        if settings is None:
            settings = suggest_columns(table) if in_memory else table.suggest()
        choices = self.role_choices
        choices.check(table.columns)
        columns = _checked_columns(settings, table.columns, choices.names)
        if censored_names(table if in_memory else X):
            columns = self._following_limits(table if in_memory else table.first_look(), columns)
        for doubt in (
            limit_doubts(table, {n: c for n, c in columns.items() if c.detection_limits != "own"})
            + scale_doubts(table, columns)
            if in_memory
            else ()
        ):
            caution(doubt, stacklevel=4)
        copies = {}
        if validate or self._looks_for_copies():
            rows = table if in_memory else table.first_look()
            copies = find_recodings(rows, [name for name in columns if name not in masks])
        roles, total = self._roles(table, in_memory), choices.size is True
        if not in_memory:
            return self._path(table.source(columns, copies, apart, roles, total), None)
        source = LocalSource.of(table, columns, masks, threads, copies=copies, apart=apart)
        source = source.with_roles(roles, total=total)
        if (
            folds is not None
            and list(folds.source.kinds) == source.kinds
            and folds.source.roles == source.roles
        ):
            return self._path(folds.source, folds)
        return self._path(source, None)

    @property
    def role_choices(self) -> RoleChoices:
        return RoleChoices.of(self.size, self.covariates, self.weights, self.supplementary)

    def _roles(self, table: Any, in_memory: bool) -> Roles:
        choices = replace(self.role_choices, supplementary=())
        if not choices.names:
            return NO_ROLES
        given = dense(table, choices.names) if in_memory else table.whole_columns(choices.names)
        roles = learn_roles(choices, given, self.columns or {})
        for doubt in roles.doubts(given):
            caution(doubt, stacklevel=5)
        return roles

    def _following_limits(self, table: pd.DataFrame, columns: Columns) -> Columns:
        columns = following_limits(table, columns, always=self._fills_limits)
        unused = [name for name in censored_names(table) if name in columns and not columns[name].censored]
        if self._fills_limits and (unused := [name for name in unused if sides_of(table[name]).any()]):
            caution(
                f"The settings of {listing(unused)} leave no room for limits, so the fit takes each limit "
                "for a measured value. Choose a loss for numbers, and no hurdle of another kind.",
                stacklevel=5,
            )
        return columns

    def with_solution(self, path: RankPath, solution: Solution, tried: Sequence[Validation] = ()) -> Self:
        """A fitted copy of this estimator."""
        model, (left, total) = copy.copy(self), solution.losses
        model.__dict__.update(solution.own)
        model._remember_columns(path.source.names)
        model.rules_, model.supplement_ = path.source.rules, None
        model.encoding_, model.coefficients_ = solution.encoding, solution.coefficients
        model.n_components_, model.n_iter_ = len(model.components_), len(solution.descent.history)
        model.objective_history_ = np.array(solution.descent.history)
        model.converged_, model.stalled_ = solution.descent.converged, solution.descent.stalled
        shares = 1 - left / np.where(total > 0, total, np.inf)
        model.column_loss_explained_ = pd.Series(shares, name_index(solution.encoding.names))
        model.loss_explained_ = float(1 - left.sum() / total.sum()) if total.sum() > 0 else 1.0
        model.validation_, model.validation_rows_ = None, 0
        if tried:
            rows = [(own.explained.mean(), own.setting) for own in tried]
            ranks = pd.Index([own.rank for own in tried], name="k")
            model.validation_ = pd.DataFrame(rows, ranks, ["hidden_loss_explained", "setting"])
            model.validation_rows_ = path.folds.sample.n_rows
        return model

    def with_supplementary(self, path: RankPath, names: Sequence[Hashable]) -> Self:
        """A copy of this fit along that `path`, with those columns placed."""
        if not names:
            return self
        RoleChoices(supplementary=tuple(names)).check(path.source.names)
        model, rows = copy.copy(self), path.source.sample(PLACING_ROWS)
        if tuple(names) != self.role_choices.supplementary:
            model.supplementary = list(names)
        model.supplement_ = place(names, self.columns or {}, self.scorer(), self.n_components_, rows)
        return model

    @property
    def convergence_problem(self) -> str | None:
        """Why the fit cannot be taken as converged, with the remedy."""
        if self.converged_:
            return None
        start = f"The fit at k = {self.n_components_} did not converge"
        if not self.stalled_:
            return f"{start}: it was still improving after {self.n_iter_} sweeps. More effort may help."
        own = [name for name, column in self.columns_.items() if not isinstance(column.loss, str)]
        remedy = (
            f"Check the gradient of the loss of {listing(own)}." if own else "Try a lower k, or other losses."
        )
        return f"{start}: its steps stopped leading downhill, so its results may be wrong. {remedy}"

    def warn_unless_converged(self, stacklevel: int = 2) -> None:
        if problem := self.convergence_problem:
            warnings.warn(problem, ConvergenceWarning, stacklevel=stacklevel)

    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(check_random_state(self.random_state).randint(2**31))


def _checked_columns(columns: Any, names: Sequence[Hashable], with_roles: Collection[Hashable]) -> Columns:
    """In the table's order, without those that have a role."""
    if wrong := [name for name, column in columns.items() if not isinstance(column, Column)]:
        raise InputError(f"The settings of {listing(wrong)} must be a Column, such as Column('poisson').")
    known = dict.fromkeys(names)
    if unknown := [name for name in columns if name not in known]:
        raise InputError(f"The table has no column {listing(unknown)}. Correct the names in `columns`.")
    if not (columns := {name: own for name, own in columns.items() if name not in with_roles}):
        raise InputError(
            "No column is left to model: ids, dates, free text and constants are left out. "
            "Choose the columns yourself, or add some that hold measurements, counts or categories."
        )
    return {name: columns[name] for name in known if name in columns}
