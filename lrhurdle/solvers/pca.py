"""Least-squares PCA of a matrix with blanks: all components at once, or one at a time by NIPALS."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lrhurdle.solvers import batched, linear
from lrhurdle.solvers.linear import Block, Convergence, Matrix, Stopping

BLANK_WEIGHTS = (1e-4, 0.25)
LEAST_OVERLAP = 0.05


@dataclass(frozen=True)
class PcaFit:
    #: Orthonormal.
    loadings: np.ndarray
    offsets: np.ndarray
    blank_weight: float
    #: The covariance of the scores, which orders the components at the end.
    covariance: np.ndarray | None = None

    def extrapolated(self, before: Self, momentum: float) -> Self:
        loadings = self.loadings + momentum * (self.loadings - before.loadings)
        offsets = self.offsets + momentum * (self.offsets - before.offsets)
        return replace(self, loadings=_orthonormal(loadings)[0], offsets=offsets)


def _orthonormal(loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal rows close to these, and the matrix that gives these back from them."""
    axes, factor = np.linalg.qr(loadings.T)
    turn = np.where(factor.diagonal() < 0, -1.0, 1.0)
    return (axes * turn).T, factor.T * turn


def pca_scores(block: Block, fit: PcaFit) -> np.ndarray:
    """Least-squares scores.

    A blank pulls towards its column's mean, with the noise variance as its weight. With no pull, a row with
    few observed cells is fitted exactly and its blanks are predicted wildly. A complete row is unaffected.
    """
    loadings, weight = fit.loadings, fit.blank_weight
    scores = loadings @ block.targets.T - weight * (loadings @ fit.offsets)[:, None]
    scores -= (1 - weight) * (loadings * fit.offsets) @ block.seen.T
    patterns, own = block.patterns
    if len(patterns) > 1:
        precision = linear.with_ridge((1 - weight) * batched.outer(loadings) @ patterns[1:].T, weight)
        scores[:, own > 0] = batched.solve(precision, scores.compress(own > 0, axis=1))
    return scores


def fit_pca(matrix: Matrix[Block], rank: int, stopping: Stopping) -> tuple[PcaFit, Convergence]:
    """Exact for a complete matrix, and alternating least squares from there for one with blanks."""
    (n_rows, width), (axes, variances) = matrix.values.shape, matrix.principal_axes(rank)
    if not np.isnan(matrix.values.sum()):
        error = (n_rows - 1) * width - n_rows * variances.sum()
        weight = _blank_weight(error, n_rows * (width - rank), rank, width)
        return PcaFit(axes, np.zeros(width), weight), Convergence(1, True)
    start = PcaFit(axes, np.zeros(width), BLANK_WEIGHTS[1])
    fit, convergence = linear.iterate(_pca_sweep, matrix, start, stopping)
    assert fit.covariance is not None
    axes = np.linalg.eigh(fit.covariance)[1].T[::-1] @ fit.loadings
    return replace(fit, loadings=axes * linear.signs(axes)[:, None]), convergence


def _blank_weight(error: float, spare_cells: float, rank: int, width: int) -> float:
    """The squared error per degree of freedom. `spare_cells` are those beyond what the scores take up."""
    freedom = spare_cells - (rank + 1) * (width - rank)
    return min(max(float(error / freedom) if freedom > 0 else np.inf, BLANK_WEIGHTS[0]), BLANK_WEIGHTS[1])


def _pca_sweep(matrix: Matrix[Block], fit: PcaFit) -> tuple[PcaFit, float]:
    (rank, width), sums, spare_cells = fit.loadings.shape, linear.ColumnSums(), 0.0
    for block in matrix.blocks(rank):
        sums.add(block, linear.score_moments(pca_scores(block, fit)))
        spare_cells += np.maximum(block.row_counts - rank, 0).sum()
    error = sums.squared_errors(np.vstack([fit.offsets, fit.loadings])).sum()
    gram = (1 - fit.blank_weight) * sums.gram + fit.blank_weight * sums.moments[:, None]
    fitted = linear.regress_columns(gram, sums.cross)
    objective = (sums.squares.sum() - np.vdot(fitted, sums.cross)) / matrix.values.size
    centre, covariance = linear.mean_and_covariance(sums.moments)
    axes, factor = _orthonormal(fitted[1:])
    weight = _blank_weight(error, spare_cells, rank, width)
    return PcaFit(axes, fitted[0] + centre @ fitted[1:], weight, factor.T @ covariance @ factor), objective


@dataclass(frozen=True)
class _Axis:
    direction: np.ndarray

    def extrapolated(self, before: Self, momentum: float) -> Self:
        direction = self.direction + momentum * (self.direction - before.direction)
        return replace(self, direction=direction / np.linalg.norm(direction))


def nipals_scores(block: Block, loadings: np.ndarray) -> np.ndarray:
    """Scores one component at a time, each from what the earlier ones left."""
    scores = loadings @ block.targets.T
    for index, axis in enumerate(loadings):
        overlaps = (loadings[: index + 1] * axis) @ block.seen.T
        scores[index] -= np.einsum("ai,ai->i", overlaps[:-1], scores[:index])
        # The floor keeps a row that barely sees this component from an arbitrarily large score.
        scores[index] /= np.maximum(overlaps[-1], LEAST_OVERLAP)
    return scores


def next_nipals_axis(residuals: np.ndarray, stopping: Stopping) -> tuple[np.ndarray, Convergence]:
    """One component's loadings by Wold's algorithm. It is taken out of `residuals`, in place."""
    matrix = Matrix(residuals, 1, Block)
    axis, convergence = linear.iterate(_nipals_sweep, matrix, _Axis(matrix.principal_axes(1)[0][0]), stopping)
    for rows in linear.row_blocks(*residuals.shape):
        scores = nipals_scores(Block(residuals[rows]), axis.direction[None])
        residuals[rows] -= np.outer(scores, axis.direction)
    return axis.direction, convergence


def _nipals_sweep(matrix: Matrix[Block], axis: _Axis) -> tuple[_Axis, float]:
    cross, squares = np.zeros((2, len(axis.direction)))
    for block in matrix.blocks(1):
        scores = nipals_scores(block, axis.direction[None])[0]
        cross += scores @ block.targets
        squares += scores**2 @ block.seen
    moved = cross / (squares + 1e-12)
    explained = float(moved @ cross) / matrix.values.size
    # With nothing left to explain, the direction is rounding error: keep the one we have.
    return (_Axis(moved / np.linalg.norm(moved)) if explained > 1e-20 else axis), -explained
