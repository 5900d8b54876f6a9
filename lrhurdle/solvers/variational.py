"""The probabilistic model: normal posteriors for each row's scores and for each vector of loadings.

Scores have a standard normal prior. Loadings have a normal prior with a variance per component that is
learned, so a spare component fades. The objective is minus the evidence lower bound.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from lrhurdle.progress import Progress, silent
from lrhurdle.solvers import batched, frame, gaussians
from lrhurdle.solvers.descent import Descent, descend
from lrhurdle.solvers.problem import Layout, Problem, cell_terms, with_ones
from lrhurdle.solvers.rows import Block, Totals
from lrhurdle.solvers.shapes import shape_penalty, update_shapes
from lrhurdle.solvers.steps import RowSolver, slot_values, solve_rows, step_columns

_OFFSET_VARIANCE = 25.0
# Log-odds range more widely than a standardised number does.
_LOG_ODDS_VARIANCE = 9.0
_LEVELS_VARIANCE = 27.0
# Variational fits drop weak components too eagerly, so a prior variance cannot sink below this.
_LEAST_RELEVANCE = 0.03
# The shapes' prior has its mode at this multiple of where they start, since a model explains some variance.
_USUAL_SHAPE = 2.0


@dataclass(frozen=True)
class Posterior:
    """A point of the descent."""

    #: Each vector's distribution over (offset shift, loadings), as in `gaussians`.
    loadings: np.ndarray
    shapes: np.ndarray
    #: The blocks' distributions of scores. None stands for the prior.
    scores: Any = None
    objective: float = np.inf
    #: The last sweep's change of the loadings' means, in the present frame, and of the log shapes.
    velocity: tuple[Any, Any] = (0.0, 0.0)

    @property
    def rank(self) -> int:
        return gaussians.dimension(self.loadings) - 1


@dataclass(frozen=True)
class PosteriorRows(RowSolver):
    """A row's state is the distribution of its scores."""

    layout: Layout
    loadings: np.ndarray
    # A gain this small moves a score by about a thousandth of its own uncertainty.
    tolerance = 1e-5

    @cached_property
    def _coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """The slots' mean coefficients, and their packed second moments."""
        layout = self.layout
        means = layout.coefficients(gaussians.mean(self.loadings))
        return means, batched.outer(means) + gaussians.covariance(self.loadings)[
            :, layout.vector
        ] * layout.slope**2

    def moments(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of every z, as slots × rows."""
        means, seconds = self._coefficients
        products = _products(state)
        z = means.T @ products[: len(means)]
        variance = (seconds * batched.multiplicity(len(means))).T @ products
        variance -= z * z
        return z, np.maximum(variance, 0.0, out=variance)

    def origin(self, n_rows: int) -> np.ndarray:
        return gaussians.around(np.zeros((len(self._coefficients[0]) - 1, n_rows)), 0.1)

    def terms(self, block: Block, state: np.ndarray) -> np.ndarray:
        """The gradient comes as gradient - curvature × z, the linear term of each cell's parabola."""
        z, variance = self.moments(state)
        terms = cell_terms(self.layout, block, z, variance)
        z *= terms[2]
        terms[1] -= z
        return terms

    def penalty(self, state: np.ndarray) -> np.ndarray:
        return gaussians.divergence(state)

    def target(self, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        means, seconds = self._coefficients
        size = len(means)
        sums = (seconds * self.layout.weight) @ terms[2]
        precision = sums[size:]
        precision[batched.diagonal(size - 1)] += 1.0
        return gaussians.from_natural(
            precision, -((means[1:] * self.layout.weight) @ terms[1]) - sums[1:size]
        )

    def project(self, state: np.ndarray) -> np.ndarray:
        return gaussians.refreshed(state)


def _products(state: np.ndarray) -> np.ndarray:
    """E[(1, x)(1, x)ᵀ], packed."""
    products = batched.outer(with_ones(gaussians.mean(state)))
    products[gaussians.dimension(state) + 1 :] += gaussians.covariance(state)
    return products


def _update_rows(block: Block, state: np.ndarray | None, *, rows: PosteriorRows) -> tuple[np.ndarray, Totals]:
    state = rows.origin(len(block)) if state is None else state
    state, (value, linear, curvature) = rows.step(block, state, rows.terms(block, state))
    products = _products(state) * block.counts
    first = products[: gaussians.dimension(state) + 1]
    return state, (
        value @ block.counts,
        first @ linear.T,
        products @ curvature.T,
        products.sum(axis=1),
        state[-1] @ block.counts,
    )


def _move_rows(block: Block, state: np.ndarray, *, matrix: np.ndarray) -> tuple[np.ndarray, Totals]:
    return gaussians.mapped(state, matrix[1:, 1:], matrix[1:, :1]), ()


def row_means(block: Block, state: np.ndarray) -> tuple[np.ndarray, Totals]:
    return gaussians.mean(state), ()


def _unit_variances(layout: Layout) -> np.ndarray:
    """By vector, the prior variance of a loading on a component of relevance 1."""
    units = np.ones(layout.n_vectors)
    for group in layout.groups:
        if group.loss.domain in ("binary", "ordered", "categories"):
            # The more levels, the fewer rows each has to learn its loadings from.
            units[layout.vector[group.slots]] = np.clip(
                _LEVELS_VARIANCE / group.loss.width, 1.0, _LOG_ODDS_VARIANCE
            )
    return units


def _prior_variances(layout: Layout, loadings: np.ndarray) -> np.ndarray:
    """(1 + k) × vectors, with the relevance of each component that suits `loadings` best."""
    units = _unit_variances(layout)
    relevance = np.maximum((gaussians.squares(loadings) / units).mean(axis=1), _LEAST_RELEVANCE)
    relevance[0] = _OFFSET_VARIANCE
    return relevance[:, None] * units


def _column_target(layout: Layout, linear: np.ndarray, hessian: np.ndarray, prior: np.ndarray) -> np.ndarray:
    size = len(linear)
    precision = layout.by_vector(hessian * (layout.weight * layout.slope**2))
    precision[batched.diagonal(size)] += 1 / prior
    pull = (linear + hessian[:size] * layout.offset) * (layout.weight * layout.slope)
    return gaussians.from_natural(precision, -layout.by_vector(pull))


def _divergences(layout: Layout, loadings: np.ndarray, moments: np.ndarray, log_determinants: float) -> float:
    """Of all rows, from their summed second moments and log-determinants, and of all vectors."""
    of_rows = 0.5 * (np.trace(moments) - len(moments) * moments[0, 0] - log_determinants)
    return float(of_rows + gaussians.divergence(loadings, _prior_variances(layout, loadings)).sum())


def _standard_frame(layout: Layout, loadings: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The map of (1, x) that centres and whitens the scores and makes the loadings orthogonal.

    It leaves the likelihood alone, and saves the many sweeps that drifting there would take.
    """
    centre = moments[0, 1:] / moments[0, 0]
    spread = moments[1:, 1:] / moments[0, 0] - np.outer(centre, centre)
    root = frame.matrix_power(spread, 0.5)
    means = gaussians.mean(loadings)
    seconds = batched.unpack(
        (batched.outer(means) + gaussians.covariance(loadings)) @ (1 / _unit_variances(layout))
    )
    inner = frame.principal_axes(root @ means[1:], root @ seconds[1:, 1:] @ root) @ np.linalg.inv(root)
    matrix = np.eye(len(moments))
    matrix[1:, 1:], matrix[1:, 0] = inner, -inner @ centre
    return matrix


def _sweep(problem: Problem, current: Posterior, momentum: float) -> Posterior:
    """Rows, columns, shapes, then the standard frame."""
    loadings = current.loadings.copy()
    gaussians.mean(loadings)[:] += momentum * current.velocity[0]
    layout = problem.layout.with_shapes(current.shapes * np.exp(momentum * current.velocity[1]))
    scores, sums = problem.rows.visit(_update_rows, current.scores, rows=PosteriorRows(layout, loadings))
    values, linear, hessian, moments, log_determinants = sums

    def values_of(layout: Layout, loadings: np.ndarray) -> np.ndarray:
        return problem.rows.visit(slot_values, scores, rows=PosteriorRows(layout, loadings))[1][0]

    prior = _prior_variances(layout, loadings)
    loadings, values = step_columns(
        layout,
        loadings,
        _column_target(layout, linear, hessian, prior),
        values,
        values_of=values_of,
        penalty=partial(gaussians.divergence, prior_variance=prior),
        project=gaussians.refreshed,
    )
    usual = _USUAL_SHAPE * problem.layout.shapes
    shapes, totals = update_shapes(
        problem, layout, values, lambda part, own: values_of(part, loadings[:, own]), usual
    )
    misfit = layout.weight @ (totals + shape_penalty(shapes, usual))
    velocity = gaussians.mean(loadings) - gaussians.mean(current.loadings)

    moments = batched.unpack(moments)
    divergence = _divergences(layout, loadings, moments, log_determinants)
    if np.isfinite(divergence):
        matrix = _standard_frame(layout, loadings, moments)
        dual = np.linalg.inv(matrix).T
        moved = gaussians.mapped(loadings, dual)
        log_determinants += 2 * problem.n_rows * np.linalg.slogdet(matrix)[1]
        moved_divergence = _divergences(layout, moved, matrix @ moments @ matrix.T, log_determinants)
        if moved_divergence <= divergence + 1e-9 * problem.size:
            scores, _ = problem.rows.visit(_move_rows, scores, matrix=matrix)
            loadings, velocity, divergence = moved, dual @ velocity, moved_divergence
    return Posterior(
        loadings, shapes, scores, float(misfit + divergence), (velocity, np.log(shapes / current.shapes))
    )


def infer(
    problem: Problem, start: Posterior, *, max_sweeps: int, tolerance: float, progress: Progress = silent
) -> Descent[Posterior]:
    """Raise the bound from `start` until a sweep gains less than `tolerance` per observed cell."""
    scores = start.scores
    if scores is None:
        rows = PosteriorRows(problem.layout.with_shapes(start.shapes), start.loadings)
        scores, _ = problem.rows.visit(solve_rows, rows=rows, tolerance=1.0)
    return descend(
        Posterior(start.loadings, start.shapes, scores),
        partial(_sweep, problem),
        max_sweeps=max_sweeps,
        tolerance=tolerance * problem.size,
        calm=problem.calm_sweeps,
        progress=progress,
    )
