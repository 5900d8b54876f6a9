"""The hurdle model with its scores integrated out."""

from collections.abc import Hashable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import Recipe
from lrhurdle.columns.codes import Cells
from lrhurdle.columns.encoding import Encoding, Hidden
from lrhurdle.columns.forecast import Forecast
from lrhurdle.columns.warps import WARPS
from lrhurdle.errors import InputError
from lrhurdle.losses import Quadratic
from lrhurdle.models import outputs
from lrhurdle.models.folds import Fold, Judge, Trial
from lrhurdle.models.hurdle import Fitter, HurdleModel, Validator
from lrhurdle.models.refinement import MOST_COLUMNS, Refinement, fit_refinement
from lrhurdle.models.results import split_by_column
from lrhurdle.models.sources import Columns, LocalSource, Source, hidden_cells
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers import gaussians, starts
from lrhurdle.solvers.descent import Descent
from lrhurdle.solvers.newton import Factors
from lrhurdle.solvers.problem import Layout, Problem, with_ones
from lrhurdle.solvers.regression import regress
from lrhurdle.solvers.variational import Posterior, PosteriorRows, infer, row_means

TAILS = (*WARPS, "exact")
_START_ROWS = 5_000
_LARGEST_START = 1.5
_REPORTED_ROWS = 5_000
_REFINED_ROWS, _REFINED_CELLS = 5_000, 100_000


class ProbabilisticHurdle(HurdleModel):
    """The same columns and methods as `LowRankHurdle`, with honest uncertainty and no γ to tune.

    Parameters
    ----------
    n_components, columns, random_state, n_jobs : as for `LowRankHurdle`. The fit itself is not random.
    tails : how numbers are modelled. "none", "half" and "normal" take them as normal after a monotone
        transform: none, halfway to normal scores, or normal scores. "exact" uses each column's own loss as
        its likelihood.
    refine : whether predictions of unobserved cells get a last, supervised correction.

    `objective_history_` is minus the bound on the log-likelihood.
    """

    candidate_ranks = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
    patience = 2
    rank_slack = 0.002

    #: Each vector's distribution, as `solvers.gaussians` stores it.
    posterior_: np.ndarray
    refinement_: Refinement | None

    def __init__(
        self,
        n_components: int | str = "auto",
        columns: Columns | None = None,
        random_state: Any = None,
        *,
        tails: str = "half",
        refine: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.columns = columns
        self.random_state = random_state
        self.tails = tails
        self.refine = refine
        self.n_jobs = n_jobs

    def _check_settings(self) -> None:
        if self.tails not in TAILS:
            raise InputError(f"tails is {self.tails!r}. Choose {', '.join(TAILS)}.")

    def _fixed_setting(self) -> Any:
        return self.tails

    def _fitter(self, source: Source, columns: Columns) -> Fitter:
        encoding = source.encoding(columns, _recipe(self._fixed_setting()))
        problem = source.problem(
            encoding, 2 * (16 if self.n_components == "auto" else int(self.n_components) + 1) ** 2
        )
        sample = source.sample(_START_ROWS if source.n_rows > 1.5 * _START_ROWS else source.n_rows)
        climber = _Climber(encoding, problem if sample is source else sample.problem(encoding, 0))

        def fit(model: ProbabilisticHurdle, rank: int, tails: str, whole: Progress) -> None:
            progress = step(whole, 0, 4 / 3)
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
            model.posterior_, model.refinement_ = loadings, None
            model._measure(source.sample(_REPORTED_ROWS))
            if self.refine and 1 < len(columns) <= MOST_COLUMNS:
                rows = source.sample(min(_REFINED_ROWS, _REFINED_CELLS // len(columns)))
                model.refinement_ = model._fit_refinement(rows, step(whole, 3, 4))

        return fit

    def _plain_forecasts(self, table: pd.DataFrame, hidden: Hidden) -> dict[Hashable, Forecast]:
        return _forecasts(self.encoding_, self.posterior_, self._solve(table, hidden, tolerance=3e-2))

    def _cells(self, table: pd.DataFrame, hidden: Hidden) -> tuple[dict[Hashable, Cells], Hidden]:
        """Each column's cells, and which of them the scores have not seen."""
        absent = pd.Series(np.nan, range(len(table)))
        cells = {name: code.read(table.get(name, absent)) for name, code in self.encoding_.codes.items()}
        return cells, {name: own.blank | own.foreign | hidden.get(name, False) for name, own in cells.items()}

    def _fit_refinement(self, sample: LocalSource, progress: Progress) -> Refinement:
        def forecast_without(names: list[Hashable]) -> dict[Hashable, Forecast]:
            return self._plain_forecasts(sample.table, {**sample.hidden, **hidden_cells(names, sample.table)})

        return fit_refinement(
            forecast_without, *self._cells(sample.table, sample.hidden), sample.threads, progress
        )

    def _measure(self, sample: LocalSource) -> None:
        losses = []
        for name, forecast in self._plain_forecasts(sample.table, sample.hidden).items():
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

    def _forecasts(self, state: np.ndarray, table: pd.DataFrame, hidden: Hidden) -> dict[Hashable, Forecast]:
        forecasts = _forecasts(self.encoding_, self.posterior_, state)
        return (
            self.refinement_.apply(forecasts, *self._cells(table, hidden)) if self.refinement_ else forecasts
        )

    def interval(
        self, table: Any, level: float = 0.95, *, hidden: Any = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The table twice: with the lower, and with the upper end of each cell that `impute` fills.

        An interval for an angle runs upwards from the lower end and may wrap round. One for a category spans
        the levels in their sorted order.
        """
        if not 0 < level < 1:
            raise InputError(f"level is {level!r}. Give a share between 0 and 1, such as 0.95.")

        def ends(forecast: Forecast, at_limit: np.ndarray) -> np.ndarray:
            chances = (np.full(len(at_limit), 0.5 + side * level / 2) for side in (-1, 1))
            lower, upper = (_quantile(forecast, at_limit, chance) for chance in chances)
            if forecast.shift is not None:
                point = forecast.imputation(valid=True)
                lower, upper = np.minimum(lower, point), np.maximum(upper, point)
            return np.stack([lower, upper])

        lower, upper = self._fill(self._new_table(table), hidden, 2, ends)
        return lower, upper

    def sample(self, table: Any, m: int = 20, *, random_state: Any = None) -> list[pd.DataFrame]:
        """`m` completed tables, each from its own draw of the loadings, the scores and the noise.

        Analyse each, and combine the results with `pool`. `random_state` defaults to the model's.
        """
        if not isinstance(m, Integral) or m < 1:
            raise InputError(f"m is {m!r}. Give the number of tables, such as 20.")
        table = self._new_table(table)
        rng = self._rng() if random_state is None else np.random.default_rng(random_state)
        masks = self._announced_fill(table, None)
        if not masks:
            return [table.copy() for _ in range(m)]
        rows = np.logical_or.reduce(list(masks.values()))
        state = np.hstack([self._solve(chunk, {}) for _, chunk, _ in self._chunks(table[rows], None)])
        loadings, tables = (
            self._widened_posterior(state, {name: mask[rows] for name, mask in masks.items()}),
            [],
        )
        for _ in range(m):
            coefficients = self.encoding_.layout.coefficients(gaussians.draw(loadings, rng))
            z = coefficients.T @ with_ones(gaussians.draw(state, rng))
            forecasts, columns = split_by_column(self.encoding_, z, np.broadcast_to(0.0, z.shape)), {}
            for name, mask in masks.items():
                at_limit = table[name].notna().to_numpy()[mask]
                values = _quantile(
                    forecasts[name].take(mask[rows]), at_limit, rng.uniform(1e-9, 1, mask.sum())
                )
                columns[name] = outputs.filled(table[name], mask, values)
            tables.append(outputs.with_columns(table, columns))
        return tables

    def _widened_posterior(self, state: np.ndarray, masks: Hidden) -> np.ndarray:
        """The fit's covariance of loadings takes the scores as known. Learning from uncertain scores is like
        learning through more noise, so a normal column's covariance grows by that ratio."""
        loadings = self.posterior_.copy()
        _, variance = PosteriorRows(self.encoding_.layout, loadings).moments(state[:, :_REPORTED_ROWS])
        for name, mask in masks.items():
            loss, own = self.encoding_.part(name, "value").loss, mask[:_REPORTED_ROWS]
            if isinstance(loss, Quadratic) and own.any():
                ratio = 1 + 2 * loss.shape * variance[self.encoding_.slots[name, "value"], own].mean()
                gaussians.covariance(loadings)[:, self.encoding_.vectors[name, "value"]] *= ratio
        return loadings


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
            # A rare level has next to no curvature, and would start so far out that the fit never recovers.
            np.clip(added, -_LARGEST_START, _LARGEST_START, out=added)
            point = Posterior(gaussians.around(loadings, 0.01 / problem.n_rows), shapes)
        descent = infer(problem, point, max_sweeps=500, tolerance=tolerance, progress=progress)
        self._point = descent.point
        return descent


def _completed(encoding: Encoding, problem: Problem, point: Posterior) -> tuple[Encoding, np.ndarray]:
    """The encoding with the fit's shapes, and all posteriors. Indicators are regressed on the scores."""
    layout = problem.layout
    _, slots, vectors = _scored_layout(layout)
    shapes, loadings = (
        layout.shapes.copy(),
        gaussians.around(np.zeros((1 + point.rank, layout.n_vectors)), 1e-12),
    )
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
