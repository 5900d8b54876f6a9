"""The paper's model."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import Recipe
from lrhurdle.columns.encoding import Encoding, Hidden
from lrhurdle.columns.forecast import Forecast
from lrhurdle.errors import InputError
from lrhurdle.losses import Quadratic, get_loss
from lrhurdle.models.folds import Fold, Judge, Trial
from lrhurdle.models.hurdle import Fitter, HurdleModel, Validator
from lrhurdle.models.results import split_by_column
from lrhurdle.models.sources import Columns, Source
from lrhurdle.progress import Progress, step
from lrhurdle.solvers import starts
from lrhurdle.solvers.newton import Factors, NewtonRows, minimise
from lrhurdle.solvers.problem import Problem, with_ones
from lrhurdle.solvers.regularisers import Penalties
from lrhurdle.solvers.search import EFFORTS, Search

# Starts compete on a sample of about this many cells, within these numbers of rows.
_START_CELLS, _START_ROWS = 600_000, (300, 2_500)


class LowRankHurdle(HurdleModel):
    """The low-rank hurdle model: PCA with a loss per column, and a hurdle where one value is special.

    Parameters
    ----------
    n_components : the rank k, or "auto" to choose it on hidden cells.
    columns : ``{name: Column}``. Other columns are left out. None means `suggest_columns`.
    gamma : the weight γ of the penalties, or "auto" to choose it on hidden cells. 0 is no penalty.
    random_state : seeds the random starts. A seed makes the fit repeat exactly.
    score_regulariser, loading_regulariser : "none", "quadratic", "l1", "nonnegative", "simplex" or
        "one_sparse".
    offset : True for the paper's offsets, "free" to estimate them along with the loadings, False for none.
    scale : whether columns get the paper's weights.
    standardise : whether the penalty sees quadratic columns in standard units (True) or their own (False, as
        in the paper). "auto" is True, except for a γ > 0 that you give on columns whose standard deviations
        all lie between 0.5 and 10, where it keeps the paper's meaning of γ.
    effort : "quick", "default" or "thorough": how many starts and sweeps to spend.
    n_jobs : threads; None uses the cores. It does not change the result.

    Besides the attributes of `HurdleModel`, a fit has `gamma_`.
    """

    candidate_ranks = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 25, 30)
    patience = 3
    rank_slack = 0.003

    def __init__(
        self,
        n_components: int | str = "auto",
        columns: Columns | None = None,
        gamma: float | str = "auto",
        random_state: Any = None,
        *,
        score_regulariser: str = "quadratic",
        loading_regulariser: str = "quadratic",
        offset: bool | str = True,
        scale: bool = True,
        standardise: bool | str = "auto",
        effort: str = "default",
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.columns = columns
        self.gamma = gamma
        self.random_state = random_state
        self.score_regulariser = score_regulariser
        self.loading_regulariser = loading_regulariser
        self.offset = offset
        self.scale = scale
        self.standardise = standardise
        self.effort = effort
        self.n_jobs = n_jobs

    def _check_settings(self) -> None:
        if self.gamma != "auto" and not (isinstance(self.gamma, Real) and 0 <= float(self.gamma) < np.inf):
            raise InputError(f"gamma is {self.gamma!r}. Give a number from 0 up, or 'auto'.")
        if self.effort not in EFFORTS:
            raise InputError(f"There is no effort {self.effort!r}. Choose {', '.join(EFFORTS)}.")
        if self.offset not in (True, False, "free"):
            raise InputError(f"offset is {self.offset!r}. Choose True, False or 'free'.")
        if self.standardise not in (True, False, "auto"):
            raise InputError(f"standardise is {self.standardise!r}. Choose True, False or 'auto'.")

    def _penalties(self, gamma: float) -> Penalties:
        return Penalties.named(self.score_regulariser, self.loading_regulariser, gamma)

    def _fixed_setting(self) -> Any:
        return self.gamma if self._penalties(0.0).weighted else 0.0

    def _highest_rank(self, source: Source, columns: Columns) -> int:
        # Constrained scores can use more components than there are columns, as k-means does.
        free = self._penalties(0.0).scores.rotatable
        return super()._highest_rank(source, columns) if free else source.n_rows

    def _recipe(self, source: Source, columns: Columns) -> Recipe:
        recipe = Recipe(bool(self.offset), self.scale, standardise=bool(self.standardise))
        if self.standardise != "auto" or self._fixed_setting() in ("auto", 0):
            return recipe
        columns = {name: c for name, c in columns.items() if isinstance(get_loss(c.loss), Quadratic)}
        sample = replace(source.sample(_START_ROWS[1]), checked=False)
        own_units = replace(recipe, standardise=False)
        values = [
            code.value for code in sample.encoding(columns, replace(own_units, scale=False)).codes.values()
        ]
        spreads = [np.sqrt(v.null_loss / sample.n_rows) for v in values if v.weight]
        return own_units if all(0.5 <= spread <= 10 for spread in spreads) else recipe

    def _problem(self, source: Source, encoding: Encoding, numbers_per_row: int = 0) -> Problem:
        problem = source.problem(encoding, numbers_per_row)
        if self.offset != "free":
            return problem
        return replace(
            problem, layout=replace(problem.layout, free_offset=np.ones(problem.layout.n_vectors, bool))
        )

    def _fitter(self, source: Source, columns: Columns) -> Fitter:
        encoding = source.encoding(columns, self._recipe(source, columns))
        problem = self._problem(
            source, encoding, 4 * (10 if self.n_components == "auto" else int(self.n_components))
        )
        most_rows = int(np.clip(_START_CELLS // problem.layout.n_vectors, *_START_ROWS))
        sample = source.sample(most_rows if source.n_rows > 1.5 * most_rows else source.n_rows)
        small = problem if sample is source else self._problem(sample, encoding)
        search = Search(problem, small, EFFORTS[self.effort], self._rng())

        def fit(model: LowRankHurdle, rank: int, gamma: float, progress: Progress) -> None:
            descent = search.fit(rank, self._penalties(gamma), progress)
            model._keep(encoding, descent.point.loadings, descent)
            model.gamma_ = float(gamma)
            slot_loss, codes = descent.point.slot_loss, encoding.codes.values()
            model._keep_losses(
                [
                    sum(slot_loss[encoding.slots[code.name, role]].sum() for role in code.parts)
                    for code in codes
                ],
                [sum(part.null_loss for part in code.parts.values()) for code in codes],
            )

        return fit

    def _validator(self, source: Source, columns: Columns, folds: list[Fold]) -> Validator:
        return _GammaSearch(self, source, columns, folds).attempt

    @property
    def _hides_blanks(self) -> bool:
        # No observed value shows what a column's own indicator does to it, so at a small γ that effect is
        # arbitrary. Validation never sees it, and so cannot guard against it.
        return self.gamma == "auto"

    def _row_solver(self) -> NewtonRows:
        return NewtonRows(self.encoding_.layout, self.coefficients_, self._penalties(self.gamma_).scores)

    def _forecasts(self, state: np.ndarray, table: pd.DataFrame, hidden: Hidden) -> dict[Hashable, Forecast]:
        return _forecasts(self.encoding_, self.coefficients_, state)


def _forecasts(encoding: Encoding, loadings: np.ndarray, scores: np.ndarray) -> dict[Hashable, Forecast]:
    return split_by_column(encoding, encoding.layout.coefficients(loadings).T @ with_ones(scores))


class _GammaSearch:
    """At each rank, halves or doubles the γ of the rank below for as long as the hidden cells gain."""

    _FIRST_HALVINGS, _MOST_HALVINGS, _LEAST_GAIN = 4, 14, 5e-4

    def __init__(self, model: LowRankHurdle, source: Source, columns: Columns, folds: list[Fold]) -> None:
        recipe = model._recipe(source, columns)
        if source.n_rows == folds[0].source.n_rows:
            source.encoding(columns, recipe)  # Bad settings are refused before any time is spent.
        self.model, self.folds, self.rng = model, folds, model._rng()
        self.judges = [Judge(fold, fold.source.encoding(columns, recipe)) for fold in folds]
        self.problems = [model._problem(judge.fold.source, judge.encoding) for judge in self.judges]
        self.points = [starts.offsets_only(problem) for problem in self.problems]
        # The γ that suits all rows is larger than the sample's, as the noise's singular values are.
        root_width = np.sqrt(self.problems[0].layout.n_vectors)
        self.growth = (np.sqrt(source.n_rows) + root_width) / (np.sqrt(folds[0].source.n_rows) + root_width)
        self.largest, self.halvings = starts.largest_gamma(self.problems[0]), self._FIRST_HALVINGS

    def attempt(self, rank: int, progress: Progress) -> Trial:
        self.points = [self._start(index, rank) for index in range(len(self.folds))]
        fixed = self.model._fixed_setting()
        gamma = self._gamma(self.halvings) if fixed == "auto" else fixed
        best, self.points = self._try(rank, gamma, step(progress, 0, 3))
        for direction in (1, -1) if fixed == "auto" else ():
            before = self.halvings
            while 0 < self.halvings + direction <= self._MOST_HALVINGS:
                trial, points = self._try(
                    rank, self._gamma(self.halvings + direction), step(progress, 1 + (direction < 0), 3)
                )
                if trial.explained.mean() < best.explained.mean() + self._LEAST_GAIN:
                    break
                best, self.points, self.halvings = trial, points, self.halvings + direction
            if self.halvings != before:
                break
        return best

    def _gamma(self, halvings: int) -> float:
        return float(f"{self.largest * self.growth / 2**halvings:.3g}")

    def _start(self, index: int, rank: int) -> Factors:
        problem, point, penalties = self.problems[index], self.points[index], self.model._penalties(0.0)
        if not (penalties.rotatable or penalties.scores.weighted):
            return starts.from_rows(problem, penalties, rank, self.rng)
        return starts.grown(problem, point, rank) if rank > point.rank else point

    def _try(self, rank: int, gamma: float, progress: Progress) -> tuple[Trial, list[Factors]]:
        penalties, points, forecasts, explained = self.model._penalties(gamma / self.growth), [], [], []
        for index, (judge, problem) in enumerate(zip(self.judges, self.problems, strict=True)):
            report = step(progress, index, len(self.folds))
            point = minimise(
                problem, penalties, self.points[index], max_sweeps=30, tolerance=2e-4, progress=report
            ).point
            points.append(point)
            forecasts.append(_forecasts(judge.encoding, point.loadings, np.hstack(point.scores)))
            explained.append(1 - judge.loss(forecasts[-1]) / judge.null_loss)
        return Trial(rank, gamma, np.array(explained), self.folds, forecasts), points
