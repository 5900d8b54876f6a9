"""Alternating Newton steps on all rows, then on all columns: the paper's model.

A *full* sweep evaluates the losses once, and takes both steps on the parabolas that this gives. Only the next
sweep's evaluation shows whether they went down. A *searched* sweep checks every row's and column's step.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lrhurdle.progress import Progress, silent
from lrhurdle.solvers import batched, rotation
from lrhurdle.solvers.descent import Descent, Run, descend, momenta
from lrhurdle.solvers.predictor import as_parabolas, augmented, cell_terms, given_inputs, linear_predictor
from lrhurdle.solvers.problem import Layout, Problem, row_sums
from lrhurdle.solvers.regularisers import Penalties, Regulariser
from lrhurdle.solvers.rows import Block, BlockFunction, Totals
from lrhurdle.solvers.steps import RowSolver, slot_values, solve_rows, step_columns

# A saturated cell has no curvature, and so invites steps that overshoot. This much, added to every cell,
# spares most of the backtracking and moves no optimum.
_LEAST_CURVATURE = 1e-7
# In a full sweep, no cell's parabola has its minimum further from z than this.
_TRUST_RADIUS = 2.0
_ROUGH_STEPS = 2


@dataclass(frozen=True)
class Factors:
    """A point of the descent."""

    #: (lead + k) × replicas × vectors.
    loadings: np.ndarray
    #: The blocks' scores, which only `Rows.visit` may open. None stands for zeros.
    scores: Any = None
    #: Matrices that `scores` await. Putting them off saves a visit and a copy of the scores.
    pending: np.ndarray | None = None
    #: By replica, the sum of x xᵀ over the rows.
    score_gram: Any = None
    #: Of scores and loadings, over all replicas.
    penalty: float = 0.0
    #: The weighted loss as replicas × slots, or None before it is evaluated.
    slot_loss: Any = None
    #: Infinite after a descent that stalled, so that one which goes on from there says so too.
    uphill: float = 0.0

    def rank(self, layout: Layout) -> int:
        return len(self.loadings) - layout.lead

    @property
    def objective(self) -> float:
        return np.inf if self.slot_loss is None else float(self.slot_loss.sum() + self.penalty)


@dataclass(frozen=True)
class NewtonRows(RowSolver):
    """A row's state is its scores."""

    layout: Layout
    loadings: np.ndarray
    regulariser: Regulariser
    least_curvature: float = 0.0

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self.layout.coefficients(self.loadings)

    @cached_property
    def _weighted_products(self) -> tuple[np.ndarray, np.ndarray]:
        weight = self.layout.weight.astype(self.loadings.dtype)
        return self.coefficients[self.layout.lead :] * weight, batched.outer(self.coefficients) * weight

    def origin(self, n_rows: int) -> np.ndarray:
        shape = len(self.loadings) - self.layout.lead, self.layout.n_replicas, n_rows
        return self.regulariser.project(np.zeros(shape, self.loadings.dtype))

    def predict(self, inputs: np.ndarray | None, state: np.ndarray) -> tuple[np.ndarray, None]:
        return linear_predictor(self.layout, inputs, self.coefficients, state), None

    def terms(self, block: Block, state: np.ndarray) -> np.ndarray:
        return cell_terms(self.layout, block, self.predict(block.inputs, state)[0])

    def parabolas(self, block: Block, state: np.ndarray) -> np.ndarray:
        z, _ = self.predict(block.inputs, state)
        terms = cell_terms(self.layout, block, z)
        for group in self.layout.groups:
            if not group.is_normal:
                least, curvature = np.abs(terms[1, group.slots]), terms[2, group.slots]
                least *= 1 / _TRUST_RADIUS
                np.maximum(curvature, least, out=curvature)
        return as_parabolas(terms, z)

    def penalty(self, state: np.ndarray) -> np.ndarray:
        return self.regulariser.penalty(state)

    def target(self, block: Block, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        vectors, products = self._weighted_products
        products = batched.corner(products, self.layout.lead)
        hessian = batched.over_slots(products, terms[2])
        hessian += self.least_curvature * products.sum(axis=2, keepdims=True)
        return self.regulariser.minimise(hessian, batched.over_slots(vectors, terms[1]), state)

    def vertex(self, block: Block, parabolas: np.ndarray) -> np.ndarray:
        """The scores with the least sum of those parabolas, under a quadratic penalty or none."""
        vectors, products = self._weighted_products
        hessian, gradient = given_inputs(batched.over_slots(products, parabolas[2]), block.inputs)
        gradient = gradient + batched.over_slots(vectors, parabolas[1])
        return self.regulariser.minimise(hessian, gradient, np.zeros_like(gradient))

    def project(self, state: np.ndarray) -> np.ndarray:
        return self.regulariser.project(state)


def column_sums(layout: Layout, block: Block, scores: np.ndarray, terms: np.ndarray) -> Totals:
    """Each slot's value, gradient and packed Hessian over the block, and the rows' summed second moments."""
    products = batched.outer(augmented(layout, block.inputs, scores))
    products *= block.weights.astype(scores.dtype)
    gradient = batched.over_rows(products[: layout.lead + len(scores)], terms[1])
    return row_sums(block, terms[0]), gradient, batched.over_rows(products, terms[2]), products.sum(axis=2)


def move_scores(block: Block, scores: np.ndarray, *, matrix: np.ndarray) -> tuple[np.ndarray, Totals]:
    return batched.product(matrix, scores), ()


def _opened(
    block: Block, scores: np.ndarray | None, pending: np.ndarray | None, rows: NewtonRows
) -> np.ndarray:
    if scores is None:
        return rows.origin(len(block))
    scores = scores.astype(rows.loadings.dtype, copy=False)
    return scores if pending is None else batched.product(pending, scores)


def _full_row_step(
    block: Block,
    scores: np.ndarray | None,
    *,
    pending: np.ndarray | None,
    here: NewtonRows,
    ahead: NewtonRows,
) -> tuple[np.ndarray, Totals]:
    scores = _opened(block, scores, pending, here)
    parabolas, before = here.parabolas(block, scores), here.penalty(scores)
    scores = ahead.vertex(block, parabolas)
    return scores, (*column_sums(here.layout, block, scores, parabolas), before.sum(axis=0) @ block.weights)


def _searched_row_step(
    block: Block,
    scores: np.ndarray | None,
    previous: np.ndarray | None,
    *,
    rows: NewtonRows,
    momentum: float,
    pending: tuple[np.ndarray | None, np.ndarray | None],
) -> tuple[np.ndarray, Totals]:
    scores = _opened(block, scores, pending[0], rows)
    if previous is not None:
        scores = rows.project(scores + momentum * (scores - _opened(block, previous, pending[1], rows)))
    scores, terms, uphill = rows.step(block, scores, rows.terms(block, scores))
    return scores, (
        *column_sums(rows.layout, block, scores, terms),
        rows.penalty(scores).sum(axis=0) @ block.weights,
        uphill,
    )


def _slope_gamma(layout: Layout, gamma: float) -> np.ndarray:
    assert layout.size_prior is not None
    return np.where(np.isinf(layout.size_prior[1]), 0.0, gamma)


def _slope_penalty(layout: Layout, gamma: float, loadings: np.ndarray) -> np.ndarray | float:
    """By vector, γ times the squared distance of its slope on the size from the foreseen one. At no cost, the
    slopes would take up every real difference between large rows and small ones."""
    if layout.size_prior is None:
        return 0.0
    return _slope_gamma(layout, gamma) * (loadings[1] - layout.size_prior[0]) ** 2


def _column_penalty(layout: Layout, penalties: Penalties, loadings: np.ndarray) -> np.ndarray:
    own = penalties.loadings.penalty(loadings[layout.lead :])
    return own + _slope_penalty(layout, penalties.gamma, loadings)


def column_target(
    rows: NewtonRows, sums: Totals, regulariser: Regulariser, lead: int | None = None, gamma: float = 0.0
) -> np.ndarray:
    """The Newton step's end. The first `lead` rows, by default the layout's, are profiled out, so that the
    regulariser sees the rest alone. `gamma` holds the slopes on a size, as in `_slope_penalty`."""
    layout, loadings = rows.layout, rows.loadings
    size, weight, slope = (
        len(loadings),
        *(own.astype(loadings.dtype) for own in (layout.weight, layout.slope)),
    )
    gradient, hessian, gram = (own.astype(loadings.dtype, copy=False) for own in sums[1:4])
    gradient = layout.by_vector(gradient * (weight * slope))
    hessian = layout.by_vector((hessian + rows.least_curvature * gram[..., None]) * (weight * slope**2))
    if not (layout.free_offset.any() or layout.n_inputs):
        return np.concatenate(
            [loadings[:1], regulariser.minimise(hessian[size:], gradient[1:], loadings[1:])]
        )
    lead, eliminated = lead or layout.lead, []
    free = [layout.free_offset, *[True] * layout.n_inputs]
    if layout.size_prior is not None:
        free[1], stiffness = layout.size_prior[1] > 0, 2 * _slope_gamma(layout, gamma)
        gradient[1] += stiffness * (loadings[1] - layout.size_prior[0])
        hessian[size] += stiffness
    # A covariate that repeats others leaves a pivot of rounding errors.
    least = hessian[batched.diagonal(size)[:lead]] * (1e-9 if hessian.dtype == np.float64 else 1e-6) + 1e-30
    for row in range(lead):
        cross, inverse = hessian[1 : size - row], free[row] / (np.abs(hessian[0]) + least[row])
        eliminated.append((cross, inverse, gradient[0]))
        hessian = hessian[size - row :] - batched.outer(cross) * inverse
        gradient = gradient[1:] - cross * (gradient[0] * inverse)
    target = loadings.copy()
    target[lead:] = regulariser.minimise(hessian, gradient, loadings[lead:])
    for row, (cross, inverse, slope) in reversed(list(enumerate(eliminated))):
        target[row] -= inverse * (slope + (cross * (target - loadings)[row + 1 :]).sum(axis=0))
    return target


def point_values(problem: Problem, scores: Any, layout: Layout, loadings: np.ndarray) -> np.ndarray:
    """Each slot's sum of `Loss.evaluate`."""
    return problem.rows.visit(slot_values, scores, rows=NewtonRows(layout, loadings, Regulariser()))[1][0]


def _full_sweeps(problem: Problem, penalties: Penalties, dtype: type, start: Factors) -> Iterator[Factors]:
    layout, known = problem.layout, start.slot_loss is not None
    lead = layout.lead
    point = previous = replace(start, loadings=start.loadings.astype(dtype))
    for momentum in momenta(first=not known):
        pushed = point.loadings + momentum * (point.loadings - previous.loadings)
        here, ahead = (
            NewtonRows(layout, at, penalties.scores, _LEAST_CURVATURE) for at in (point.loadings, pushed)
        )
        scores, (values, linear, hessian, moments, of_scores) = problem.rows.visit(
            _full_row_step, point.scores, pending=point.pending, here=here, ahead=ahead if momentum else here
        )
        if not known:
            penalty = float(of_scores + _column_penalty(layout, penalties, point.loadings).sum(dtype=float))
            yield replace(
                point, penalty=penalty, slot_loss=layout.weight * (values - problem.floor), uphill=0.0
            )
        gradient = linear + batched.times(hessian, ahead.coefficients)
        loadings = column_target(
            ahead, (values, gradient, hessian, moments), penalties.loadings, gamma=penalties.gamma
        )
        found = Factors(loadings, scores, None, batched.square(moments)[:, lead:, lead:])
        previous, point, known = point, _balanced(found, penalties, layout), False


def _searched_sweeps(
    problem: Problem, penalties: Penalties, dtype: type, start: Factors
) -> Iterator[Factors]:
    layout, lead = problem.layout, problem.layout.lead
    point = previous = replace(start, loadings=start.loadings.astype(dtype))
    for momentum in momenta(first=start.slot_loss is None):
        loadings = point.loadings + momentum * (point.loadings - previous.loadings)
        loadings[lead:] = penalties.loadings.project(loadings[lead:])
        rows = NewtonRows(layout, loadings, penalties.scores, _LEAST_CURVATURE)
        scores, sums = problem.rows.visit(
            _searched_row_step,
            point.scores,
            previous.scores if momentum else None,
            rows=rows,
            momentum=momentum,
            pending=(point.pending, previous.pending),
        )
        loadings, values, uphill = step_columns(
            layout,
            loadings,
            column_target(rows, sums, penalties.loadings, gamma=penalties.gamma),
            sums[0],
            values_of=partial(point_values, problem, scores),
            penalty=partial(_column_penalty, layout, penalties),
            project=lambda trial: np.concatenate([trial[:lead], penalties.loadings.project(trial[lead:])]),
        )
        penalty = float(sums[4] + _column_penalty(layout, penalties, loadings).sum(dtype=float))
        gram, slot_loss = batched.square(sums[3])[:, lead:, lead:], layout.weight * (values - problem.floor)
        found = Factors(
            loadings, scores, None, gram, penalty, slot_loss, uphill * penalties.loadings.convex + sums[5]
        )
        previous, point = point, _balanced(found, penalties, layout)
        yield point


def _balanced(point: Factors, penalties: Penalties, layout: Layout) -> Factors:
    """The same fit in the frame that has the least quadratic penalty, where that frame is a best one."""
    lead = layout.lead
    if not penalties.balanced or len(point.loadings) == lead:
        return point
    loading_gram = rotation.gram(point.loadings[lead:].astype(np.float64))
    if not np.isfinite(point.score_gram.sum() + loading_gram.sum()):
        return point
    matrix = rotation.balancing(point.score_gram, loading_gram)
    vectors = batched.product(np.linalg.inv(matrix).mT, point.loadings[lead:])
    gram = matrix @ point.score_gram @ matrix.mT
    penalty = float(penalties.gamma * (rotation.trace(gram).sum() + np.sum(vectors**2, dtype=float)))
    penalty += float(np.sum(_slope_penalty(layout, penalties.gamma, point.loadings)))
    loadings = np.concatenate([point.loadings[:lead], vectors])
    return replace(point, loadings=loadings, pending=matrix, score_gram=gram, penalty=penalty)


def with_solved_rows(problem: Problem, penalties: Penalties, loadings: np.ndarray) -> Factors:
    """Good loadings with scores to match, without which the first column step would spoil them."""
    loadings_here: np.ndarray = loadings.astype(_precision(problem, penalties))
    rows = NewtonRows(problem.layout, loadings_here, penalties.scores, _LEAST_CURVATURE)
    solve: BlockFunction = (
        _rough_rows if penalties.balanced and penalties.gamma else partial(solve_rows, tolerance=1.0)
    )
    return Factors(loadings, problem.rows.visit(solve, rows=rows)[0])


def _rough_rows(block: Block, *, rows: NewtonRows) -> tuple[np.ndarray, Totals]:
    scores = rows.origin(len(block))
    for _ in range(1 if all(group.is_normal for group in rows.layout.groups) else _ROUGH_STEPS):
        scores = rows.vertex(block, rows.parabolas(block, scores))
    return scores, ()


def _precision(problem: Problem, penalties: Penalties) -> type:
    # Without a penalty the scores can grow without end.
    bounded = penalties.balanced and penalties.gamma > 0
    return np.float32 if bounded and problem.allows_single_precision else np.float64


def minimise(
    problem: Problem,
    penalties: Penalties,
    start: Factors,
    *,
    max_sweeps: int,
    tolerance: float,
    careful: bool = False,
    progress: Progress = silent,
) -> Descent[Factors]:
    """Descend from `start` until a sweep gains less than `tolerance` times the problem's size.

    A `careful` descent searches every step, in double precision.
    """
    dtype = _precision(problem, penalties)
    runs: list[Run[Factors]] = [partial(_searched_sweeps, problem, penalties, np.float64)]
    if not careful and dtype is np.float32:
        runs.insert(0, partial(_searched_sweeps, problem, penalties, dtype))
    if not careful and penalties.balanced:
        runs.insert(0, partial(_full_sweeps, problem, penalties, dtype))
    found = descend(
        Factors(start.loadings, start.scores, score_gram=start.score_gram, uphill=start.uphill),
        runs,
        max_sweeps=max_sweeps,
        tolerance=tolerance,
        size=problem.size,
        patience=problem.patience,
        progress=progress,
    )
    scores, pending = found.point.scores, found.point.pending
    if pending is not None:
        scores, _ = problem.rows.visit(move_scores, scores, matrix=pending)
    point = replace(
        found.point,
        loadings=found.point.loadings.astype(float),
        scores=scores,
        pending=None,
        uphill=np.inf if found.stalled else 0.0,
    )
    if problem.layout.n_inputs and penalties.scores.rotatable:
        point = _off_covariates(problem, point)
    return replace(found, point=point)


def _moments(block: Block, scores: np.ndarray, *, layout: Layout) -> tuple[None, Totals]:
    rows = augmented(layout, block.inputs, scores.astype(float))
    return None, (rotation.gram(rows * np.sqrt(block.weights)),)


def _mapped(
    block: Block, scores: np.ndarray, *, layout: Layout, matrix: np.ndarray
) -> tuple[np.ndarray, Totals]:
    return batched.product(matrix, augmented(layout, block.inputs, scores)), ()


def _off_covariates(problem: Problem, point: Factors) -> Factors:
    """The same fit, with all that the covariates say of the scores moved into their effects. A small penalty
    would take many sweeps to do that, and none would never."""
    layout, lead = problem.layout, problem.layout.lead
    if point.scores is None:
        return point
    (moments,) = problem.rows.visit(_moments, point.scores, layout=layout)[1]
    if not np.isfinite(moments).all():
        return point
    matrix = rotation.residuals(moments, layout.adjusted, lead)
    scores, _ = problem.rows.visit(_mapped, point.scores, layout=layout, matrix=matrix[:, lead:])
    loadings, gram = batched.product(np.linalg.inv(matrix).mT, point.loadings), matrix @ moments @ matrix.mT
    return replace(point, loadings=loadings, scores=scores, score_gram=gram[:, lead:, lead:])
