"""How the probabilistic model is fitted and validated at each rank."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.sources import LocalSource, Source
from lrhurdle.models.blank_links import BlankLinks, find_blank_links, has_indicators
from lrhurdle.models.folds import Folds, share_explained, validation_rows
from lrhurdle.models.pilot import detection_curves, relearned_scales, stretched_ratings
from lrhurdle.models.refinement import MOST_COLUMNS, Refinement, fit_refinement
from lrhurdle.models.scoring import Scorer, as_likelihoods, column_losses, informative, informs_scores
from lrhurdle.models.search import RankPath, Solution, Validation, Validator
from lrhurdle.progress import Progress, step
from lrhurdle.solvers import batched, gaussians, rotation, starts
from lrhurdle.solvers.descent import Descent
from lrhurdle.solvers.problem import Problem
from lrhurdle.solvers.regression import regress
from lrhurdle.solvers.variational import Posterior, infer, infer_columns, row_means

# A start is fitted to a sample of about this many cells, within these numbers of rows.
_START_CELLS, _START_ROWS = 7_000_000, (500, 5_000)
REPORTED_ROWS = 5_000
_REFINED_ROWS, _REFINED_CELLS = 5_000, 100_000
# Gains per cell and sweep at which fits end: a fold's, a large table's, and any other.
_FOLD_TOLERANCE, _LARGE_TOLERANCE, _TOLERANCE = 2e-4, 2e-5, 2e-6


class _Chain:
    """Fits rank after rank of a problem in memory, each from the one before."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.informative = problem, informative(problem)[0]
        self.last: Descent[Posterior] | None = None

    def fit(
        self, rank: int, tolerance: float, progress: Progress, start: Posterior | None = None
    ) -> Descent[Posterior]:
        layout = self.problem.layout
        below = self.last.point if self.last and self.last.point.rank(layout) <= rank else None
        if start is None:
            start = (
                below
                if below and below.rank(layout) == rank
                else starts.grown_posterior(self.informative, below, rank)
            )
        self.last = infer(self.informative, start, max_sweeps=500, tolerance=tolerance, progress=progress)
        return self.last


class ProbabilisticPath(RankPath):
    def __init__(self, options: EncodingOptions, refine: bool, source: Source, folds: Folds | None) -> None:
        super().__init__(source, folds)
        options = replace(options, curves=detection_curves(source))
        self.options, self.refine, self.encoding = options, refine, source.encoding(options)
        if options.warp:
            sample = source.sample(validation_rows(len(source.names))).with_weight()
            if found := relearned_scales(sample, self.encoding, options.warp):
                self.options = replace(options, relearned=found)
                self.encoding = source.encoding(self.options)
        self._on_all: tuple[Problem, _Chain] | None = None

    @property
    def refines(self) -> bool:
        return self.refine and 1 < len(self.encoding.names) <= MOST_COLUMNS

    def refined(self, validation: Validation, progress: Progress) -> Validation | None:
        if validation.fits is None:
            return None
        (encoding, loadings, links), folds, threads = validation.fits, self.folds, self.folds.sample.threads
        scorer, cells = Scorer.of_posterior(encoding, loadings), folds.replicas.cells
        state = scorer.solve(cells, threads, tolerance=1e-2)
        unhidden = Scorer.of_posterior(encoding.replica(-1), loadings[:, -1:].astype(float))
        refinement = fit_refinement(
            unhidden, folds.sample.cells, state[:, -1:].astype(float), threads, progress, folds.held_out
        )
        predictions = scorer.predict(state, cells)
        predictions = links.apply(encoding, predictions, cells) if links else predictions
        hidden = folds.hidden_only(refinement.apply(encoding, predictions, cells))
        losses = folds.losses(hidden)
        return replace(
            validation,
            explained=share_explained(losses, validation.null_losses),
            predictions=hidden,
            losses=losses,
        )

    def validator(self) -> Validator:
        return _FoldChain(self)

    def fit(
        self, rank: int, validation: Validation | None, progress: Progress, *, final: bool = True
    ) -> Solution:
        source, fitting = self.source, step(progress, 0, 4 / 3)
        most_rows = int(np.clip(_START_CELLS // len(source.columns), *_START_ROWS))
        sample = source.sample(most_rows if source.n_rows > 1.5 * most_rows else source.n_rows)
        if final or self._on_all is None:
            problem = source.problem(self.encoding, (rank + self.encoding.layout.lead) ** 2)
            chain = _Chain(problem if sample is source else sample.problem(self.encoding))
            self._on_all = None if final else (problem, chain)
        else:
            problem, chain = self._on_all
        start = validation.start if validation else None
        if sample is source:
            descent = chain.fit(rank, _TOLERANCE, fitting, start)
        else:
            start = replace(chain.fit(rank, _LARGE_TOLERANCE, step(fitting, 0, 2), start).point, scores=None)
            rest = step(fitting, 1, 2)
            descent = infer(
                informative(problem)[0], start, max_sweeps=300, tolerance=_LARGE_TOLERANCE, progress=rest
            )
        shapes, loadings = _with_copies(problem, descent.point, *_with_indicators(problem, descent.point))
        encoding = self.encoding.with_shapes(shapes)
        return self._finished(
            encoding,
            loadings,
            descent,
            source.sample(REPORTED_ROWS).with_weight(),
            final,
            step(progress, 3, 4),
        )

    def _finished(
        self,
        encoding: Encoding,
        loadings: np.ndarray,
        descent: Descent[Any],
        rows: LocalSource,
        final: bool,
        progress: Progress,
    ) -> Solution:
        """With its loss on those rows, and if it is `final` with its refinement."""
        loadings, width = _oriented(loadings.astype(float), encoding), len(encoding.names)
        if ratings := [name for name, own in self.options.relearned.items() if own.cuts is not None]:
            encoding, loadings = stretched_ratings(rows, encoding, loadings, ratings)
        scorer = Scorer.of_posterior(encoding, loadings)
        # Links between blanks are found in all rows at once. Without any, a run at a time will do.
        linked = any(map(has_indicators, encoding.kinds))
        losses, refinement = np.zeros((2, width)), None
        for run in [rows] if linked else rows.runs():
            state = scorer.solve(run.cells, run.threads, tolerance=3e-2)
            predictions = scorer.predict(state, run.cells)
            if links := find_blank_links(encoding, run.cells):
                links = links.fitted(encoding, predictions, run.cells)
                predictions = links.apply(encoding, predictions, run.cells)
            losses += column_losses(encoding, predictions, run.cells)
        if final and self.refines:
            few = rows.sample(min(_REFINED_ROWS, _REFINED_CELLS // width))
            state = state if few is run else scorer.solve(few.cells, few.threads, tolerance=3e-2)
            refinement = fit_refinement(scorer, few.cells, state, few.threads, progress)
        return _solution(encoding, loadings, descent, losses, links, refinement)


class _FoldChain(Validator):
    patience = 2
    path: ProbabilisticPath

    def __init__(self, path: ProbabilisticPath) -> None:
        super().__init__(path)
        self._tails, self._encoding = path.options.warp or "exact", self.folds.replicas.encoding(path.options)
        self._chain = _Chain(self.folds.replicas.problem(self._encoding))
        self._links = find_blank_links(self._encoding, self.folds.replicas.cells)

    def validate(self, rank: int, progress: Progress) -> Validation:
        point, cells = self._chain.fit(rank, _FOLD_TOLERANCE, progress).point, self.folds.replicas.cells
        shapes, loadings = self._last = _with_indicators(self._chain.problem, point)
        scorer = Scorer.of_posterior(self._encoding.with_shapes(shapes), loadings)
        predictions = scorer.predict(np.concatenate(point.scores, axis=2), cells)
        if self._links:
            self._links = self._links.fitted(scorer.encoding, predictions, cells)
            predictions = self._links.apply(scorer.encoding, predictions, cells)
        found = self._scored(
            rank, self._tails, predictions, Posterior(point.loadings[:, -1:].copy(), point.shapes[-1:])
        )
        return replace(found, fits=(scorer.encoding, loadings, self._links)) if self.path.refines else found

    @cached_property
    def _unhidden(self) -> Encoding:
        return self._encoding.replica(-1)

    def draft(self, validation: Validation, progress: Progress) -> tuple[Solution, list[Prediction] | None]:
        descent, cells = self._chain.last, self.folds.sample.cells
        assert descent is not None
        shapes, loadings = _with_copies(self._chain.problem, descent.point, *self._last)
        encoding, loadings = self._unhidden.with_shapes(shapes[-1:]), loadings[:, -1:].astype(float)
        state = np.concatenate([own[:, -1:] for own in descent.point.scores], axis=2, dtype=float)
        predictions, links = Scorer.of_posterior(encoding, loadings).predict(state, cells), None
        if self._links:
            links = self._links.replica(-1)
            predictions = links.apply(encoding, predictions, cells)
        losses = column_losses(encoding, predictions, cells)
        return _solution(encoding, _oriented(loadings, encoding), descent, losses, links), predictions


def _with_indicators(problem: Problem, point: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """The shapes of all slots and the posteriors of all vectors. Indicators are regressed on the scores."""
    layout = problem.layout
    _, slots, vectors = layout.select(informs_scores)
    if len(slots) == layout.n_slots:
        return point.shapes, point.loadings
    zeros = layout.blank_loadings(rank := point.rank(layout)).astype(point.loadings.dtype)
    shapes, loadings = layout.shapes.copy(), gaussians.around(zeros, 1e-12)
    shapes[:, slots], loadings[..., vectors] = point.shapes, point.loadings
    indicators, slots, vectors = problem.select(lambda group: group.indicators)
    if slots.size:
        means, _ = problem.rows.visit(row_means, point.scores)
        regressed, _ = regress(indicators, means, rank, gamma=1.0, tolerance=1e-4)
        gaussians.mean(loadings)[..., vectors] = regressed
    return shapes, loadings


def _with_copies(
    problem: Problem, point: Posterior, shapes: np.ndarray, loadings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of `_with_indicators`, in which copies of other columns are fitted to the scores."""
    copies, slots, vectors = problem.select(lambda group: group.copies and not group.indicators)
    if slots.size:
        loadings[..., vectors], shapes[:, slots] = infer_columns(
            replace(copies, layout=as_likelihoods(copies.layout)), point
        )
    return shapes, loadings


def _oriented(loadings: np.ndarray, encoding: Encoding) -> np.ndarray:
    """With each component's top loading positive. Under a size, the components also take the axes of GLM-PCA,
    on which the loadings are orthogonal as they stand, and not in units of their priors."""
    lead, means = encoding.layout.lead, gaussians.mean(loadings)
    matrix = np.eye(len(means))[None]
    if encoding.roles.has_size and len(means) > lead:
        matrix[:, lead:, lead:] = rotation.principal_axes(rotation.gram(means[lead:]))
    matrix[0, lead:] *= rotation.signs(batched.product(matrix, means))[lead:, 0]
    return gaussians.mapped(loadings, matrix)


def _solution(
    encoding: Encoding,
    loadings: np.ndarray,
    descent: Descent[Any],
    losses: np.ndarray,
    links: BlankLinks | None,
    refinement: Refinement | None = None,
) -> Solution:
    own = {"posterior_": loadings[:, 0], "blank_links_": links, "refinement_": refinement}
    return Solution(encoding, gaussians.mean(loadings)[:, 0], descent.record(), losses, own)
