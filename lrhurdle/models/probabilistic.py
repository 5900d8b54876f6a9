"""The hurdle model with its scores integrated out."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import Recipe
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.forecast import Forecast
from lrhurdle.columns.warps import WARPS
from lrhurdle.errors import InputError
from lrhurdle.models.folds import Fold, Judge, Trial
from lrhurdle.models.hurdle import Fitter, HurdleModel, Validator, split_by_column
from lrhurdle.models.sources import Columns, LocalSource, Source
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers import gaussians, starts
from lrhurdle.solvers.descent import Descent
from lrhurdle.solvers.newton import Factors
from lrhurdle.solvers.problem import Layout, Problem, with_ones
from lrhurdle.solvers.regression import regress
from lrhurdle.solvers.variational import Posterior, PosteriorRows, infer, row_means

TAILS = ("auto", *WARPS, "exact")
_START_ROWS = 5_000
_REPORTED_ROWS = 10_000


class ProbabilisticHurdle(HurdleModel):
    """The same columns and methods as `LowRankHurdle`, with honest uncertainty and no γ to tune.

    Parameters
    ----------
    n_components, columns, random_state, n_jobs : as for `LowRankHurdle`. The fit itself is not random.
    tails : how numbers are modelled.

    Besides the attributes of `HurdleModel`, a fit has `tails_`. `objective_history_` is minus the bound.
    """

    candidate_ranks = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
    patience = 2
    rank_slack = 0.001

    def __init__(
        self,
        n_components: int | str = "auto",
        columns: Columns | None = None,
        random_state: Any = None,
        *,
        tails: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.columns = columns
        self.random_state = random_state
        self.tails = tails
        self.n_jobs = n_jobs

    def _check_settings(self) -> None:
        if self.tails not in TAILS:
            raise InputError(f"tails is {self.tails!r}. Choose {', '.join(TAILS)}.")

    def _fixed_setting(self) -> Any:
        return "half" if self.tails == "auto" else self.tails

    def _fitter(self, source: Source, columns: Columns) -> Fitter:
        encoding = source.encoding(columns, _recipe(self._fixed_setting()))
        problem = source.problem(
            encoding, 2 * (16 if self.n_components == "auto" else int(self.n_components) + 1) ** 2
        )
        sample = source.sample(_START_ROWS if source.n_rows > 1.5 * _START_ROWS else source.n_rows)
        climber = _Climber(encoding, problem if sample is source else sample.problem(encoding, 0))

        def fit(model: ProbabilisticHurdle, rank: int, tails: str, progress: Progress) -> None:
            descent = climber.climb(
                rank, 2e-6 if sample is source else 2e-5, step(progress, 0, 1 + (sample is not source))
            )
            if sample is not source:
                start = replace(descent.point, scores=None)
                descent = infer(
                    _scored_part(problem),
                    start,
                    max_sweeps=300,
                    tolerance=2e-5,
                    progress=step(progress, 1, 2),
                )
            shaped, loadings = _completed(encoding, problem, descent.point)
            model._keep(shaped, gaussians.mean(loadings), descent)
            model.posterior_, model.tails_ = loadings, tails
            model._measure(source.sample(_REPORTED_ROWS))

        return fit

    def _measure(self, sample: LocalSource) -> None:
        state = np.hstack([state for _, state in self._states(sample.table, sample.hidden)])
        losses = []
        for name, forecast in self._forecasts(state).items():
            shown = ~sample.hidden.get(name, np.zeros(sample.n_rows, dtype=bool))
            cells = forecast.code.read(sample.table[name]).take(shown)
            null = Forecast.of_offsets(forecast.code, int(shown.sum()))
            losses.append((forecast.take(shown).losses(cells).sum(), null.losses(cells).sum()))
        self._keep_losses(*zip(*losses, strict=True))

    def _validator(self, source: Source, columns: Columns, folds: list[Fold]) -> Validator:
        tails = self._fixed_setting()
        judges = [Judge(fold, fold.source.encoding(columns, _recipe(tails))) for fold in folds]
        climbers = [_Climber(j.encoding, j.fold.source.problem(j.encoding, 0)) for j in judges]

        def attempt(rank: int, progress: Progress) -> Trial:
            forecasts = []
            for index, climber in enumerate(climbers):
                point = climber.climb(rank, 2e-4, step(progress, index, len(folds))).point
                forecasts.append(
                    _forecasts(*_completed(climber.encoding, climber.problem, point), np.hstack(point.scores))
                )
            explained = [
                1 - judge.loss(found) / judge.null_loss
                for judge, found in zip(judges, forecasts, strict=True)
            ]
            return Trial(rank, tails, np.array(explained), folds, forecasts)

        return attempt

    def _row_solver(self) -> PosteriorRows:
        layout, _, vectors = _scored_layout(self.encoding_.layout)
        return PosteriorRows(layout, self.posterior_[:, vectors])

    def _forecasts(self, state: np.ndarray) -> dict[Hashable, Forecast]:
        return _forecasts(self.encoding_, self.posterior_, state)

    def interval(
        self, table: Any, level: float = 0.95, *, hidden: Any = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The table twice, with the lower and the upper end of each cell that `impute` fills."""
        if not 0 < level < 1:
            raise InputError(f"level is {level!r}. Give a share between 0 and 1, such as 0.95.")

        def ends(forecast: Forecast, at_limit: np.ndarray) -> np.ndarray:
            chances = ((1 - level) / 2, (1 + level) / 2)
            return np.stack([_quantile(forecast, at_limit, np.full(len(at_limit), c)) for c in chances])

        lower, upper = self._fill(self._new_table(table), hidden, 2, ends)
        return lower, upper

    def sample(self, table: Any, m: int = 20, *, random_state: Any = None) -> list[pd.DataFrame]:
        rng = np.random.default_rng(random_state) if random_state is not None else self._rng()
        table = self._new_table(table)
        return [
            self._fill(table, None, 1, lambda f, a: _quantile(f, a, rng.random(len(a)))[None])[0]
            for _ in range(m)
        ]


def _quantile(forecast: Forecast, at_limit: np.ndarray, chance: np.ndarray) -> np.ndarray:
    values = forecast.quantile(chance)
    return np.where(at_limit, forecast.beyond_limit(chance), values) if forecast.code.censored else values


def _recipe(tails: str) -> Recipe:
    return Recipe(probabilistic=True, warp=None if tails == "exact" else tails)


def _scored_layout(layout: Layout) -> tuple[Layout, np.ndarray, np.ndarray]:
    """The slots that inform the scores, as likelihoods, with their slots and vectors in the whole layout.

    Missingness indicators do not: under MAR they add nothing, and a factor model of them biases imputations.
    """
    return replace(layout, weight=1.0 * (layout.weight > 0)).select(lambda group: not group.indicators)


def _scored_part(problem: Problem) -> Problem:
    layout, slots, _ = _scored_layout(problem.layout)
    return replace(problem, layout=layout, n_observed=problem.n_observed[slots], floor=problem.floor[slots])


class _Climber:
    """Fits rank after rank of a problem in memory, each from the one before."""

    def __init__(self, encoding: Encoding, problem: Problem) -> None:
        self.encoding, self.problem, self._scored = encoding, problem, _scored_part(problem)
        self._point: Posterior | None = None

    def climb(self, rank: int, tolerance: float, progress: Progress = silent) -> Descent[Posterior]:
        problem, point = self._scored, self._point
        if point is None or point.rank != rank:
            known, shapes = starts.offsets_only(problem), problem.layout.shapes
            if point is not None and point.rank < rank:
                known = Factors(
                    gaussians.mean(point.loadings), problem.rows.visit(row_means, point.scores)[0]
                )
                shapes = point.shapes
            shaped = replace(problem, layout=problem.layout.with_shapes(shapes))
            loadings = starts.grown(shaped, known, rank).loadings
            added = loadings[1 + known.rank :]
            added *= np.linalg.norm(added, axis=1, keepdims=True) / np.sqrt(problem.n_rows)
            point = Posterior(gaussians.around(loadings, 0.01 / problem.n_rows), shapes)
        descent = infer(problem, point, max_sweeps=500, tolerance=tolerance, progress=progress)
        self._point = descent.point
        return descent


def _completed(encoding: Encoding, problem: Problem, point: Posterior) -> tuple[Encoding, np.ndarray]:
    """The encoding with the fit's shapes, and every vector's posterior: indicators are regressed on the scores."""
    layout = problem.layout
    _, slots, vectors = _scored_layout(layout)
    shapes, loadings = layout.shapes.copy(), np.zeros((len(point.loadings), layout.n_vectors))
    shapes[slots], loadings[:, vectors] = point.shapes, point.loadings
    indicators, slots, vectors = layout.select(lambda group: group.indicators)
    if slots.size:
        own = replace(problem, layout=indicators, n_observed=problem.n_observed[slots])
        means, _ = problem.rows.visit(row_means, point.scores)
        gaussians.mean(loadings)[:, vectors] = regress(own, means, point.rank, gamma=1.0, tolerance=1e-5)[0]
    return encoding.with_shapes(shapes), loadings


def _forecasts(encoding: Encoding, loadings: np.ndarray, state: np.ndarray) -> dict[Hashable, Forecast]:
    mean, variance = PosteriorRows(encoding.layout, loadings).moments(state)
    variance[encoding.layout.select(lambda group: group.indicators)[1]] = 0.0
    return split_by_column(encoding, mean, variance)
