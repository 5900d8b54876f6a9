"""Alternating Newton steps on all rows, then on all columns: the paper's model."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from lrhurdle.progress import Progress, silent
from lrhurdle.solvers import batched, frame
from lrhurdle.solvers.descent import Descent, descend
from lrhurdle.solvers.problem import Layout, Problem, cell_terms, with_ones
from lrhurdle.solvers.regularisers import Penalties, Regulariser
from lrhurdle.solvers.rows import Block, Totals
from lrhurdle.solvers.steps import RowSolver, slot_values, step_columns

# A saturated cell has no curvature, and so invites steps that overshoot. This much, added to every cell,
# spares most of the backtracking and moves no optimum.
_LEAST_CURVATURE = 1e-7


@dataclass(frozen=True)
class Factors:
    """A point of the descent."""

    #: (1 + k) × vectors; row 0 shifts the offsets.
    loadings: np.ndarray
    #: The blocks' scores, each k × rows, which only `Rows.visit` may open. None stands for zeros.
    scores: Any = None
    objective: float = np.inf
    #: The weighted loss of each slot, without penalties.
    slot_loss: Any = None
    #: The sum of x xᵀ over the rows.
    score_gram: Any = None
    #: Within a descent, a matrix that `scores` await. Putting it off saves a visit and a copy of them.
    pending: np.ndarray | None = None
    #: Whether a start without scores has loadings so good that the first sweep should solve the rows.
    trusted: bool = False
    #: Where an unchecked column step from here ends.
    proposal: np.ndarray | None = None
    #: The point before this one, for momentum.
    earlier: "Factors | None" = None

    @property
    def rank(self) -> int:
        return len(self.loadings) - 1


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
        return self.coefficients[1:] * self.layout.weight, batched.outer(
            self.coefficients[1:]
        ) * self.layout.weight

    def origin(self, n_rows: int) -> np.ndarray:
        return self.regulariser.project(np.zeros((len(self.loadings) - 1, n_rows)))

    def terms(self, block: Block, state: np.ndarray) -> np.ndarray:
        return cell_terms(self.layout, block, self.coefficients.T @ with_ones(state))

    def penalty(self, state: np.ndarray) -> np.ndarray:
        return self.regulariser.penalty(state)

    def target(self, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        vectors, products = self._weighted_products
        hessian = products @ terms[2]
        hessian += self.least_curvature * products.sum(axis=1, keepdims=True)
        return self.regulariser.minimise(hessian, vectors @ terms[1], state)

    def project(self, state: np.ndarray) -> np.ndarray:
        return self.regulariser.project(state)


def _update_rows(
    block: Block,
    scores: np.ndarray | None,
    previous: np.ndarray | None,
    *,
    rows: NewtonRows,
    momentum: float,
    pending: tuple[np.ndarray | None, np.ndarray | None],
    trusted: bool,
) -> tuple[np.ndarray, Totals]:
    """Step the block's rows, and sum what the column step needs."""
    if scores is not None and pending[0] is not None:
        scores = pending[0] @ scores
    if previous is not None:
        previous = previous if pending[1] is None else pending[1] @ previous
        scores = rows.regulariser.project(scores + momentum * (scores - previous))
    if scores is None and trusted:
        scores = rows.solve(block, 1.0)
        terms = rows.terms(block, scores)
    else:
        scores = rows.origin(len(block)) if scores is None else scores
        scores, terms = rows.step(block, scores, rows.terms(block, scores))
    return scores, (*column_sums(block, scores, terms), rows.penalty(scores) @ block.counts)


def column_sums(block: Block, scores: np.ndarray, terms: np.ndarray) -> Totals:
    """Each slot's value, gradient and packed Hessian over the block, and the packed sum of (1, x)(1, x)ᵀ."""
    products = batched.outer(with_ones(scores))
    products *= block.counts
    return (
        terms[0] @ block.counts,
        products[: len(scores) + 1] @ terms[1].T,
        products @ terms[2].T,
        products.sum(axis=1),
    )


def move_scores(block: Block, scores: np.ndarray, *, matrix: np.ndarray) -> tuple[np.ndarray, Totals]:
    return matrix @ scores, ()


def _column_target(rows: NewtonRows, sums: Totals, regulariser: Regulariser) -> np.ndarray:
    """The Newton step's end. A free offset is profiled out, so that regularisers see the loadings alone."""
    layout, loadings, (_, gradient, hessian, gram) = rows.layout, rows.loadings, sums[:4]
    hessian = hessian + rows.least_curvature * gram[:, None]
    size = len(loadings)
    gradient = layout.by_vector(gradient * (layout.weight * layout.slope))
    hessian = layout.by_vector(hessian * (layout.weight * layout.slope**2))
    cross = hessian[1:size]
    inverse = layout.free_offset / (hessian[0] * (1 + 1e-9) + 1e-30)
    vectors = regulariser.minimise(
        hessian[size:] - batched.outer(cross) * inverse,
        gradient[1:] - cross * (gradient[0] * inverse),
        loadings[1:],
    )
    shift = loadings[0] - inverse * (gradient[0] + (cross * (vectors - loadings[1:])).sum(axis=0))
    return np.vstack([shift, vectors])


def point_values(problem: Problem, scores: Any, layout: Layout, loadings: np.ndarray) -> np.ndarray:
    """Each slot's sum of `Loss.evaluate`."""
    return problem.rows.visit(slot_values, scores, rows=NewtonRows(layout, loadings, Regulariser()))[1][0]


def update_columns(
    problem: Problem, rows: NewtonRows, scores: Any, sums: Totals, regulariser: Regulariser
) -> tuple[np.ndarray, np.ndarray]:
    """One Newton step per part, from `column_sums`. Gives the loadings and the slots' values."""
    return step_columns(
        rows.layout,
        rows.loadings,
        _column_target(rows, sums, regulariser),
        sums[0],
        values_of=partial(point_values, problem, scores),
        penalty=lambda trial: regulariser.penalty(trial[1:]),
        project=lambda trial: np.vstack([trial[0], regulariser.project(trial[1:])]),
    )


def sweep(problem: Problem, penalties: Penalties, current: Factors, momentum: float) -> Factors:
    """Rows, then columns, then the balanced frame.

    Near a minimum full column steps succeed. So after a trusted start they are only proposed, and the next
    sweep's objective judges them, which saves a pass over the table. One failure ends that.
    """
    if current.proposal is not None:
        ahead = replace(current, loadings=current.proposal)
        candidate = _sweep(problem, penalties, ahead, momentum, propose=True)
        if candidate.objective <= current.objective:
            # The rows follow so closely here that their momentum is not worth a copy of the scores.
            return replace(candidate, earlier=Factors(ahead.loadings))
        momentum = 0.0
    candidate = _sweep(problem, penalties, current, momentum, propose=current.trusted)
    return replace(candidate, earlier=replace(current, earlier=None))


def _sweep(
    problem: Problem, penalties: Penalties, current: Factors, momentum: float, propose: bool
) -> Factors:
    previous = current.earlier or current
    loadings = current.loadings + momentum * (current.loadings - previous.loadings)
    loadings[1:] = penalties.loadings.project(loadings[1:])
    rows = NewtonRows(problem.layout, loadings, penalties.scores, _LEAST_CURVATURE)
    scores, totals = problem.rows.visit(
        _update_rows,
        current.scores,
        previous.scores if momentum else None,
        rows=rows,
        momentum=momentum,
        pending=(current.pending, previous.pending),
        trusted=current.trusted,
    )
    values, proposal = totals[0], None
    if propose:
        proposal = _column_target(rows, totals, penalties.loadings)
    else:
        loadings, values = update_columns(problem, rows, scores, totals, penalties.loadings)
    slot_loss = problem.layout.weight * (values - problem.floor)
    objective = slot_loss.sum() + totals[4] + penalties.loadings.penalty(loadings[1:]).sum()
    gram = batched.unpack(totals[3])[1:, 1:]
    point = Factors(loadings, scores, float(objective), slot_loss, gram, proposal=proposal)
    return _balanced(point, penalties.gamma) if penalties.balanced and np.isfinite(objective) else point


def _balanced(point: Factors, gamma: float) -> Factors:
    """The same fit in the frame that has the least quadratic penalty."""
    matrix = frame.balancing(point.score_gram, point.loadings[1:] @ point.loadings[1:].T)

    def moved(loadings: np.ndarray) -> np.ndarray:
        return np.vstack([loadings[0], np.linalg.solve(matrix.T, loadings[1:])])

    loadings, gram = moved(point.loadings), matrix @ point.score_gram @ matrix.T
    objective = float(point.slot_loss.sum() + gamma * (np.trace(gram) + np.sum(loadings[1:] ** 2)))
    proposal = None if point.proposal is None else moved(point.proposal)
    return Factors(loadings, point.scores, objective, point.slot_loss, gram, matrix, proposal=proposal)


def minimise(
    problem: Problem,
    penalties: Penalties,
    start: Factors,
    *,
    max_sweeps: int,
    tolerance: float,
    progress: Progress = silent,
) -> Descent[Factors]:
    """Descend from `start` until a sweep gains less than `tolerance` times the problem's size."""
    found = descend(
        Factors(start.loadings, start.scores, trusted=start.trusted),
        partial(sweep, problem, penalties),
        max_sweeps=max_sweeps,
        tolerance=tolerance * problem.size,
        calm=problem.calm_sweeps,
        progress=progress,
    )
    scores, pending = found.point.scores, found.point.pending
    if pending is not None:
        scores, _ = problem.rows.visit(move_scores, scores, matrix=pending)
    return replace(found, point=replace(found.point, scores=scores, pending=None, earlier=None))
