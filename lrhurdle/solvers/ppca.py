"""Probabilistic PCA of a matrix with blanks, by EM; and Bayesian PCA, by variational EM."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lrhurdle.solvers import batched, linear
from lrhurdle.solvers.linear import Block, Convergence, Matrix, Stopping

LEAST_NOISE = 1e-6
# A vague gamma prior on each component's precision, which keeps an unused component's finite.
_VAGUE = 2e-3


@dataclass(frozen=True)
class PpcaFit:
    loadings: np.ndarray
    offsets: np.ndarray
    #: The variance around the fit.
    noise: float
    #: Bayesian PCA: the covariance of each column's loadings, p × k × k.
    spread: np.ndarray | None = None

    def extrapolated(self, before: Self, momentum: float) -> Self:
        return replace(
            self,
            loadings=self.loadings + momentum * (self.loadings - before.loadings),
            offsets=self.offsets + momentum * (self.offsets - before.offsets),
            noise=max(self.noise * (self.noise / before.noise) ** momentum, LEAST_NOISE),
        )

    def transformed(self, change: np.ndarray) -> Self:
        spread = None if self.spread is None else change @ self.spread @ change.T
        return replace(self, loadings=change @ self.loadings, spread=spread)

    def principal_rotation(self) -> np.ndarray:
        return linear.principal_rotation(self.loadings, 0 if self.spread is None else self.spread.sum(axis=0))


def _packed(spread: np.ndarray) -> np.ndarray:
    return spread.transpose(1, 2, 0)[batched.triangle(spread.shape[1])]


def posterior(block: Block, fit: PpcaFit) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean and packed covariance of each row's scores, and the covariances' summed log-determinant."""
    products = batched.outer(fit.loadings) + (0 if fit.spread is None else _packed(fit.spread))
    patterns, own = block.patterns
    covariance, log_determinants = batched.invert(linear.with_ridge(products / fit.noise @ patterns.T, 1.0))
    covariance = covariance.take(own, axis=1)
    pull = fit.loadings @ block.targets.T - (fit.loadings * fit.offsets) @ block.seen.T
    return batched.times(covariance, pull / fit.noise), covariance, log_determinants[own].sum()


def fit_ppca(
    matrix: Matrix[Block], rank: int, stopping: Stopping, *, bayesian: bool
) -> tuple[PpcaFit, Convergence]:
    """Maximum likelihood or, if `bayesian`, with a learnt prior for each component."""
    (n_rows, width), (axes, variances) = matrix.values.shape, matrix.principal_axes(rank)
    noise = max(1 - variances.sum() / width, 0.01)
    spread = np.tile(np.eye(rank) * noise / n_rows, (width, 1, 1)) if bayesian else None
    start = PpcaFit(np.sqrt(variances)[:, None] * axes, np.zeros(width), noise, spread)
    fit, convergence = linear.iterate(_sweep, matrix, start, stopping)
    return fit.transformed(fit.principal_rotation()), convergence


def _sweep(matrix: Matrix[Block], fit: PpcaFit) -> tuple[PpcaFit, float]:
    """The objective is twice the negative bound on the log likelihood per cell, less a constant."""
    (rank, width), sums, entropy = fit.loadings.shape, linear.ColumnSums(), 0.0
    for block in matrix.blocks(rank):
        scores, covariance, log_determinant = posterior(block, fit)
        sums.add(block, linear.score_moments(scores, covariance))
        entropy += log_determinant

    gram, spread, uncertainty = sums.gram, None, 0.0
    bound = sums.moments[batched.diagonal(rank + 1)].sum() - entropy
    if fit.spread is not None:
        size = (fit.loadings**2).sum(axis=1) + np.einsum("jaa->a", fit.spread) + _VAGUE
        prior = (width + _VAGUE) / size
        gram = linear.with_ridge(gram.copy(), fit.noise * np.append(0, prior)[:, None])
        inverse, log_determinants = batched.invert(gram[rank + 1 :] / fit.noise)
        spread = batched.unpack(inverse).transpose(2, 0, 1)
        uncertainty = np.vdot(linear.trace_weights(inverse), sums.gram[rank + 1 :])
    fitted = linear.regress_columns(gram, sums.cross)
    if spread is not None:
        size = (fitted[1:] ** 2).sum(axis=1) + np.einsum("jaa->a", spread) + _VAGUE
        bound += (width + _VAGUE) * np.log(size).sum() - log_determinants.sum()
    n_cells, error = sums.gram[0].sum(), sums.squared_errors(fitted).sum() + uncertainty
    noise = max(error / n_cells, LEAST_NOISE)
    bound += n_cells * np.log(noise) + error / noise

    centre, root = linear.whitening(sums.moments)
    moved = PpcaFit(fitted[1:], fitted[0] + centre @ fitted[1:], noise, spread).transformed(root)
    if spread is not None:
        # The prior prefers orthogonal components. Each keeps its direction, for the sake of the momentum.
        rotation = moved.principal_rotation()
        moved = moved.transformed(rotation * np.where(rotation.diagonal() < 0, -1.0, 1.0)[:, None])
    return moved, bound / matrix.values.size
