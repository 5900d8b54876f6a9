"""The probabilistic model: normal posteriors for each row's scores and for each vector of loadings.

Scores have a standard normal prior. Loadings have a normal prior with a variance per component that is
learned (automatic relevance determination, ARD), so a spare component fades. The objective is minus the
evidence lower bound. Sweeps are full or searched, as in `newton`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lrhurdle.losses import Censored
from lrhurdle.progress import Progress, silent
from lrhurdle.solvers import batched, gaussians, shapes
from lrhurdle.solvers.descent import Descent, Run, descend, momenta
from lrhurdle.solvers.predictor import as_parabolas, augmented, cell_terms, given_inputs, linear_predictor
from lrhurdle.solvers.priors import Normals, Priors
from lrhurdle.solvers.problem import Layout, Problem, row_sums
from lrhurdle.solvers.rows import Block, Totals
from lrhurdle.solvers.steps import RowSolver, slot_values, solve_rows, step_columns

# The shapes' prior has its mode at this multiple of where they start, since a model explains some variance.
_USUAL_SHAPE = 2.0
#: Past this precision of a column, the variance of its z is lost in the rounding of single precision.
SHARPEST_SINGLE = 1e3
#: The variance with which a row's score starts.
START_VARIANCE = 0.1
_COLUMN_SWEEPS = 20
_STEADY_CURVATURE = 15.0
# Of a covariate's effect on a censored column, whose standard deviation is about 1.
_CENSORED_EFFECT_VARIANCE = 2.0


@dataclass(frozen=True)
class Posterior:
    """A point of the descent."""

    #: Each vector's distribution over its lead rows and its loadings, as in `gaussians`.
    loadings: np.ndarray
    shapes: np.ndarray
    #: The blocks' distributions of scores. None before the rows are solved.
    scores: Any = None
    #: A map of (1, u, x) that `scores` await, and the loadings that go with them as they are.
    pending: tuple[np.ndarray, np.ndarray] | None = None
    objective: float = np.inf
    uphill: float = 0.0

    def rank(self, layout: Layout) -> int:
        return gaussians.dimension(self.loadings) - layout.lead


@dataclass(frozen=True)
class PosteriorRows(RowSolver):
    """A row's state is the distribution of its scores."""

    layout: Layout
    loadings: np.ndarray
    # A gain this small moves a score by about a thousandth of its own uncertainty.
    tolerance = 1e-5

    @cached_property
    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """The slots' mean coefficients, and their packed second moments."""
        layout = self.layout
        means = layout.coefficients(gaussians.mean(self.loadings))
        seconds = layout.by_slot(gaussians.covariance(self.loadings))
        if layout.n_slots > layout.n_vectors:
            seconds *= layout.slope**2
        seconds += batched.outer(means)
        return means, seconds

    @cached_property
    def _doubled(self) -> np.ndarray:
        means, seconds = self.coefficients
        return seconds * batched.multiplicity(len(means))[..., None]

    @cached_property
    def _weighted(self) -> list[np.ndarray]:
        weight = self.layout.weight.astype(self.loadings.dtype)
        return [
            own if weight.all() and weight.max() == 1 == weight.min() else own * weight
            for own in self.coefficients
        ]

    def predict(self, inputs: np.ndarray | None, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = linear_predictor(self.layout, inputs, self.coefficients[0], gaussians.mean(state))
        variance = batched.product(self._doubled.transpose(1, 2, 0), _products(self.layout, inputs, state))
        variance -= z * z
        return z, np.abs(variance, out=variance)

    def origin(self, n_rows: int) -> np.ndarray:
        shape = gaussians.dimension(self.loadings) - self.layout.lead, self.layout.n_replicas, n_rows
        return gaussians.around(np.zeros(shape, self.loadings.dtype), START_VARIANCE)

    def certain(self, scores: np.ndarray) -> np.ndarray:
        return gaussians.around(scores, 1e-12)

    def terms(self, block: Block, state: np.ndarray) -> np.ndarray:
        """As `as_parabolas` gives them."""
        z, variance = self.predict(block.inputs, state)
        return as_parabolas(cell_terms(self.layout, block, z, variance), z)

    def penalty(self, state: np.ndarray) -> np.ndarray:
        return gaussians.divergence(state)

    def target(self, block: Block, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        (means, seconds), lead = self._weighted, self.layout.lead
        precision, gradient = given_inputs(batched.over_slots(seconds, terms[2]), block.inputs)
        precision[batched.diagonal(len(means) - lead)] += 1.0
        return gaussians.from_natural(precision, -batched.over_slots(means[lead:], terms[1]) - gradient)

    def project(self, state: np.ndarray) -> np.ndarray:
        return gaussians.refreshed(state)


def _products(layout: Layout, inputs: np.ndarray | None, state: np.ndarray) -> np.ndarray:
    """E[(1, u, x)(1, u, x)ᵀ], packed."""
    products = batched.outer(augmented(layout, inputs, gaussians.mean(state)))
    batched.corner(products, layout.lead)[:] += gaussians.covariance(state)
    return products


def _column_sums(layout: Layout, block: Block, state: np.ndarray, terms: np.ndarray) -> Totals:
    """Each slot's value, linear term and Hessian; the rows' summed second moments and log-determinants."""
    products = _products(layout, block.inputs, state)
    products *= block.weights.astype(state.dtype)
    linear = batched.over_rows(products[: layout.lead + gaussians.dimension(state)], terms[1])
    by_slot = row_sums(block, terms[0]), linear, batched.over_rows(products, terms[2])
    return *by_slot, products.sum(axis=2), state[-1] @ block.weights


def _full_row_step(
    block: Block, state: np.ndarray, *, here: PosteriorRows, ahead: PosteriorRows, first: bool
) -> tuple[np.ndarray, Totals]:
    state = state.astype(here.loadings.dtype, copy=False)
    z, variance = here.predict(block.inputs, state)
    of_shapes = shapes.shape_sums(here.layout, block, z, variance)
    terms = as_parabolas(cell_terms(here.layout, block, z, variance), z)
    divergence = here.penalty(state).sum(axis=0) @ block.weights if first else 0.0
    state = ahead.target(block, state, terms)
    return state, (*_column_sums(here.layout, block, state, terms), of_shapes, divergence)


def _searched_row_step(block: Block, state: np.ndarray, *, rows: PosteriorRows) -> tuple[np.ndarray, Totals]:
    state = state.astype(rows.loadings.dtype, copy=False)
    state, terms, uphill = rows.step(block, state, rows.terms(block, state))
    return state, (*_column_sums(rows.layout, block, state, terms), uphill)


def _move_rows(block: Block, state: np.ndarray, *, matrix: np.ndarray) -> tuple[np.ndarray, Totals]:
    lead = matrix.shape[1] - gaussians.dimension(state)
    shift = matrix[:, lead:, 0].T[..., None]
    if block.inputs is not None:
        shift = shift + batched.product(matrix[:, lead:, 1:lead], block.inputs)
    return gaussians.mapped(state, matrix[:, lead:, lead:], shift), ()


def _settled(problem: Problem, point: Posterior) -> Posterior:
    """The point with its scores in the frame of its loadings."""
    if point.pending is None:
        return point
    scores, _ = problem.rows.visit(_move_rows, point.scores, matrix=point.pending[0])
    return replace(point, scores=scores, pending=None)


def row_means(block: Block, state: np.ndarray) -> tuple[np.ndarray, Totals]:
    return gaussians.mean(state), ()


def _column_target(layout: Layout, linear: np.ndarray, hessian: np.ndarray, prior: Normals) -> np.ndarray:
    size, dtype = len(linear), prior.variance.dtype
    precision = layout.by_vector(
        np.multiply(hessian, (layout.weight * layout.slope**2).astype(dtype), dtype=dtype)
    )
    precision[batched.diagonal(size)] += 1 / prior.variance
    pull = (linear + hessian[:size] * layout.offset) * (layout.weight * layout.slope)
    return gaussians.from_natural(precision, prior.mean / prior.variance - layout.by_vector(pull))


def _damped(layout: Layout, loadings: np.ndarray, target: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """`target`, with short steps for rare levels and counts. Their loss grows as exp(variance / 2), and few
    cells hold the variance down, so full steps swing ever wider. `curvature` is by slot."""
    if len(covariates := layout.adjusted[1:]):
        # A count can be rare in one batch alone.
        curvature = np.minimum(
            curvature, layout.by_slot(1 / gaussians.variances(target)[covariates].max(axis=0))
        )
    stiff = layout.marks(lambda group: group.loss.domain == "categories" or "count" in group.loss.domain)
    if (slots := np.flatnonzero(stiff & (curvature < _STEADY_CURVATURE).any(axis=0))).size:
        vectors, steps = layout.vector[slots], (curvature[:, slots] / _STEADY_CURVATURE).clip(0.05, 1.0)
        here = loadings[..., vectors]
        target[..., vectors] = gaussians.refreshed(here + steps * (target[..., vectors] - here))
    return target


def _precision(problem: Problem, point: Posterior) -> np.dtype:
    single = problem.allows_single_precision and point.shapes.max() < SHARPEST_SINGLE
    return np.dtype(np.float32 if single else np.float64)


def _full_sweeps(problem: Problem, start: Posterior) -> Iterator[Posterior]:
    """Rows, columns, shapes, then the standard frame, all from one evaluation of the losses."""
    point, usual, priors = start, _USUAL_SHAPE * problem.layout.shapes, Priors.of(problem)
    normal, first = problem.layout.marks(lambda group: group.is_normal), not np.isfinite(start.objective)
    divergence, velocity, growth = np.nan, np.zeros(()), np.ones(())
    for momentum in momenta(first):
        dtype, layout = _precision(problem, point), problem.layout.with_shapes(point.shapes)
        loadings = point.loadings.astype(dtype, copy=False)
        here = PosteriorRows(
            layout, point.pending[1].astype(dtype, copy=False) if point.pending else loadings
        )
        # A normal slot's parabola is in proportion to its shape, so a weight can carry that momentum.
        pushed = replace(layout, weight=layout.weight * np.where(normal, growth**momentum, 1.0))
        ahead = PosteriorRows(pushed, gaussians.shifted(loadings, momentum * velocity))
        scores, sums = problem.rows.visit(_full_row_step, point.scores, here=here, ahead=ahead, first=first)
        values, linear, hessian, moments, log_determinants, of_shapes, of_rows = sums
        prior = priors.suiting(ahead.loadings)
        if first:
            divergence, first = of_rows + prior.divergence(loadings).sum(dtype=float), False
        if point is not start or not np.isfinite(start.objective):
            misfit = values + of_shapes[0] + shapes.normal_normalisers(problem, point.shapes)
            misfit += shapes.shape_penalty(point.shapes, usual)
            yield replace(point, objective=float(np.sum(layout.weight * misfit) + divergence), uphill=0.0)

        found = _damped(layout, loadings, _column_target(pushed, linear, hessian, prior), hessian[0])
        means, seconds = PosteriorRows(layout, found).coefficients
        change = np.einsum(
            "q,qrs,qrs->rs", batched.multiplicity(len(means))[:, 0] / 2, seconds, hessian, dtype=float
        )
        errors = (
            problem.squares + (change + np.einsum("drs,drs->rs", means, linear, dtype=float)) / point.shapes
        )
        shaped = shapes.next_shapes(problem, point.shapes, errors, of_shapes, usual)
        shaped = np.where(normal, shaped, shaped * growth**momentum)
        matrix, moved, divergence = priors.standardised(found, moments, log_determinants)
        velocity = batched.product(np.linalg.inv(matrix).mT, gaussians.mean(found) - gaussians.mean(loadings))
        point, growth = Posterior(moved, shaped, scores, (matrix, found)), shaped / point.shapes


def _searched_sweeps(problem: Problem, double: bool, start: Posterior) -> Iterator[Posterior]:
    point, usual, priors = start, _USUAL_SHAPE * problem.layout.shapes, Priors.of(problem)
    velocity, growth = np.zeros(()), np.ones(())
    for momentum in momenta(first=not np.isfinite(start.objective)):
        point = _settled(problem, point)
        loadings = point.loadings.astype(np.float64 if double else _precision(problem, point))
        rows = PosteriorRows(
            problem.layout.with_shapes(point.shapes * growth**momentum),
            gaussians.shifted(loadings, momentum * velocity),
        )
        scores, sums = problem.rows.visit(_searched_row_step, point.scores, rows=rows)
        values, linear, hessian, moments, log_determinants, of_rows = sums
        layout, prior = rows.layout, priors.suiting(rows.loadings)
        found, values, uphill = step_columns(
            layout,
            rows.loadings,
            _column_target(layout, linear, hessian, prior),
            values,
            values_of=partial(_values, problem, scores),
            penalty=prior.divergence,
            project=gaussians.refreshed,
        )
        shaped, totals = shapes.update_shapes(
            problem, layout, values, scores, partial(_rows_of, found), usual
        )
        misfit = np.sum(layout.weight * (totals + shapes.shape_penalty(shaped, usual)))
        matrix, moved, divergence = priors.standardised(found, moments, log_determinants)
        velocity = batched.product(np.linalg.inv(matrix).mT, gaussians.mean(found) - gaussians.mean(loadings))
        growth = shaped / point.shapes
        point = Posterior(
            moved, shaped, scores, (matrix, found), float(misfit + divergence), uphill + of_rows
        )
        yield point


def _rows_of(loadings: np.ndarray, layout: Layout, vectors: np.ndarray) -> PosteriorRows:
    return PosteriorRows(layout, loadings[..., vectors])


def _values(problem: Problem, scores: Any, layout: Layout, loadings: np.ndarray) -> np.ndarray:
    return problem.rows.visit(slot_values, scores, rows=PosteriorRows(layout, loadings))[1][0]


def infer(
    problem: Problem, start: Posterior, *, max_sweeps: int, tolerance: float, progress: Progress = silent
) -> Descent[Posterior]:
    """Raise the bound from `start` until a sweep gains less than `tolerance` per observed cell."""
    scores = start.scores
    if scores is None:
        loadings = start.loadings.astype(_precision(problem, start))
        rows = PosteriorRows(problem.layout.with_shapes(start.shapes), loadings)
        scores, _ = problem.rows.visit(solve_rows, rows=rows, tolerance=1.0)
    runs: list[Run[Posterior]] = [partial(_full_sweeps, problem)]
    runs += [partial(_searched_sweeps, problem, double) for double in (False, True)]
    found = descend(
        Posterior(start.loadings, start.shapes, scores),
        runs,
        max_sweeps=max_sweeps,
        tolerance=tolerance,
        size=problem.size,
        patience=problem.patience,
        progress=progress,
    )
    return replace(found, point=_with_held_effects(problem, _settled(problem, found.point)))


def _fixed_row_sums(block: Block, state: np.ndarray, *, rows: PosteriorRows) -> tuple[None, Totals]:
    state = state.astype(rows.loadings.dtype, copy=False)
    return None, _column_sums(rows.layout, block, state, rows.terms(block, state))[:3]


def _column_sweep(
    problem: Problem, layout: Layout, scores: Any, loadings: np.ndarray, prior: Normals
) -> tuple[np.ndarray, np.ndarray]:
    """Better loadings for those scores, and each slot's value there."""
    sums = problem.rows.visit(_fixed_row_sums, scores, rows=PosteriorRows(layout, loadings))[1]
    values, linear, hessian = sums
    return step_columns(
        layout,
        loadings,
        _column_target(layout, linear, hessian, prior),
        values,
        values_of=partial(_values, problem, scores),
        penalty=prior.divergence,
        project=gaussians.refreshed,
    )[:2]


def _with_held_effects(problem: Problem, point: Posterior) -> Posterior:
    """Where a whole batch was too low to measure, only a prior keeps the batch's effect from running off. It
    narrows once the scores are known, since during the fit they would take the effects over."""
    layout = problem.layout.with_shapes(point.shapes)
    censored = layout.vector[layout.marks(lambda group: isinstance(group.loss, Censored))]
    if not (len(effects := layout.adjusted[1:]) and len(censored)):
        return point
    prior, loadings, last = Priors.of(problem).suiting(point.loadings), point.loadings, np.inf
    for effect in effects:
        prior.variance[effect][:, censored] = _CENSORED_EFFECT_VARIANCE
    for _ in range(_COLUMN_SWEEPS):
        loadings, values = _column_sweep(problem, layout, point.scores, loadings, prior)
        total = np.sum(layout.weight * values) + prior.divergence(loadings).sum(dtype=float)
        gain, last = last - total, total
        if gain < 1e-4 * problem.size:
            break
    return replace(point, loadings=loadings)


def infer_columns(problem: Problem, given: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """The loadings and shapes of columns that take the scores of `given` as they are."""
    layout, usual, last = problem.layout, _USUAL_SHAPE * problem.layout.shapes, np.inf
    loadings = gaussians.around(layout.blank_loadings(given.rank(layout)), 1e-4)
    prior = Priors.of(problem).suiting(gaussians.around(gaussians.mean(loadings), 1.0))
    for _ in range(_COLUMN_SWEEPS):
        loadings, values = _column_sweep(problem, layout, given.scores, loadings, prior)
        shaped, totals = shapes.update_shapes(
            problem, layout, values, given.scores, partial(_rows_of, loadings), usual
        )
        layout, gain, last = layout.with_shapes(shaped), last - totals.sum(), totals.sum()
        if gain < 1e-3 * problem.size:
            break
    return loadings, layout.shapes
