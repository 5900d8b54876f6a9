"""Zero-inflated factor analysis (Pierson and Yau, 2015) by EM, on a standardised matrix with NaN for blanks.

A latent value is Gaussian around its row's fit m, with variance σ², and is recorded as zero with probability
exp(−ξ value²). With the value integrated out, a zero tells the scores what an observed zero with variance
σ² + 1 / 2ξ would. So a row's posterior is Gaussian, and takes k × k algebra whatever its number of zeros.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from lrhurdle.solvers import batched, linear
from lrhurdle.solvers.linear import Block, Convergence, Matrix, Stopping

# In units of the column's own variance. Without a floor, a column that is the total of others, or has one
# non-zero value, would have no noise and an infinite likelihood.
LEAST_NOISE = 1e-3
MOST_DECAY = 1e8


class ZifaBlock(Block):
    """Rows in standardised units, in which a column's zero is at `zero`. `has_zeros` marks dropout."""

    def __init__(self, values: np.ndarray, zero: np.ndarray, has_zeros: np.ndarray) -> None:
        super().__init__(values)
        self.zero, self.has_zeros, self._is_zero = zero, has_zeros, values == zero

    @cached_property
    def zeros(self) -> Block:
        """The block with only its zeros."""
        return Block(np.where(self._is_zero, self.zero, np.nan))

    @cached_property
    def others(self) -> Block:
        """The block without its zeros."""
        return Block(np.where(self._is_zero | self.blank, np.nan, self.targets))

    @cached_property
    def survivors(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells that escaped dropout: each one's column, in order, and squared distance from zero."""
        columns, rows = np.nonzero((~self.others.blank & self.has_zeros).T)
        return columns, (self.targets[rows, columns] - self.zero[columns]) ** 2


@dataclass(frozen=True)
class ZifaFit:
    """In standardised units."""

    loadings: np.ndarray
    offsets: np.ndarray
    noise: np.ndarray
    decay: np.ndarray

    @property
    def zero_weight(self) -> np.ndarray:
        """The precision of a zero, as an observation."""
        return 2 * self.decay / (1 + 2 * self.decay * self.noise)

    def extrapolated(self, before: Self, momentum: float) -> Self:
        return replace(
            self,
            loadings=self.loadings + momentum * (self.loadings - before.loadings),
            offsets=self.offsets + momentum * (self.offsets - before.offsets),
            noise=np.maximum(self.noise * (self.noise / before.noise) ** momentum, LEAST_NOISE),
            decay=self.decay * (self.decay / before.decay) ** momentum,
        )


def posterior(block: ZifaBlock, fit: ZifaFit) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean and packed covariance of each row's scores, and the covariances' summed log-determinant."""
    rank, products = len(fit.loadings), batched.outer(fit.loadings)
    at_zeros = np.vstack([fit.loadings * (block.zero - fit.offsets), products]) * fit.zero_weight
    at_others = np.vstack([fit.loadings * -fit.offsets, products]) / fit.noise
    sums = at_zeros @ block.zeros.seen.T + at_others @ block.others.seen.T
    pull = sums[:rank] + fit.loadings / fit.noise @ block.others.targets.T
    covariance, log_determinants = batched.invert(linear.with_ridge(sums[rank:], 1.0))
    return batched.times(covariance, pull), covariance, log_determinants.sum()


def predict(block: ZifaBlock, fit: ZifaFit) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's mean if it is not zero, and its probability of zero.

    An observed cell is described as in the hurdle paper, by its fit m and exp(−ξ m²). A blank cell is
    predicted, so the column's noise and the doubt about the scores are integrated out.
    """
    scores, covariance, _ = posterior(block, fit)
    height = scores.T @ fit.loadings + (fit.offsets - block.zero)
    log_chance = -fit.decay * height**2
    if block.blank.any():
        blanks = np.nonzero(block.blank)
        doubt = (covariance.T @ linear.trace_weights(batched.outer(fit.loadings)))[blanks]
        excess = 2 * fit.decay[blanks[1]] * (fit.noise[blanks[1]] + doubt)
        log_chance[blanks] = own = log_chance[blanks] / (1 + excess) - np.log1p(excess) / 2
        # Dropout takes the values nearest zero, so those that are left lie further out.
        height[blanks] *= 1 + np.exp(own) * excess / (1 + excess) / np.maximum(-np.expm1(own), 1e-300)
    return block.zero + height, np.exp(log_chance)


def fit_zifa(
    matrix: Matrix[ZifaBlock],
    zero: np.ndarray,
    has_zeros: np.ndarray,
    scale: np.ndarray | None,
    rank: int,
    stopping: Stopping,
    below: ZifaFit | None,
) -> tuple[ZifaFit, Convergence]:
    """Fit from a PCA start, or from the fit at a rank `below` and the next principal axes.

    Given the columns' `scale`, they share one decay in the units before scaling.
    A column without zeros has no dropout. A decay shared with it would call its small values zeros.
    """
    axes, variances = matrix.principal_axes(rank)
    loadings = np.sqrt(variances)[:, None] * axes
    noise = (1 - (loadings**2).sum(axis=0)).clip(0.1)
    decay = 1 / (1 + zero**2)
    if scale is not None and has_zeros.any():
        decay = np.median((decay / scale**2)[has_zeros]) * scale**2
    start = ZifaFit(loadings, np.zeros(len(zero)), noise, np.where(has_zeros, decay, MOST_DECAY))
    if below is not None:
        # A column that the lower rank fitted exactly gets some noise back, or it would hold the scores still.
        loadings = np.vstack([below.loadings, loadings[len(below.loadings) :]])
        start = replace(below, loadings=loadings, noise=below.noise.clip(0.05))
    sweep = partial(_sweep, has_zeros=has_zeros, shared=scale is not None)
    fit, convergence = linear.iterate(sweep, matrix, start, stopping)
    return replace(fit, loadings=linear.principal_rotation(fit.loadings) @ fit.loadings), convergence


def _sweep(
    matrix: Matrix[ZifaBlock], fit: ZifaFit, *, has_zeros: np.ndarray, shared: bool
) -> tuple[ZifaFit, float]:
    """One EM step. The objective is twice the negative log likelihood per cell, less a constant."""
    rank, width = fit.loadings.shape
    others, zeros, survival, entropy = linear.ColumnSums(), linear.ColumnSums(), np.zeros((3, width)), 0.0
    for block in matrix.blocks(rank):
        scores, covariance, log_determinant = posterior(block, fit)
        moments = linear.score_moments(scores, covariance)
        others.add(block.others, moments)
        zeros.add(block.zeros, moments)
        entropy += log_determinant
        survival += _survival(block, fit.decay)
    n_others, n_zeros, widening = others.gram[0], zeros.gram[0], 1 + 2 * fit.decay * fit.noise

    fitted = np.vstack([fit.offsets, fit.loadings])
    by_column = n_others * np.log(fit.noise) + others.squared_errors(fitted) / fit.noise - 2 * survival[0]
    by_column += n_zeros * np.log(widening) + fit.zero_weight * zeros.squared_errors(fitted)
    objective = by_column.sum() + others.moments[batched.diagonal(rank + 1)].sum() - entropy

    # The latent value behind a zero lies this share of the way from the fit to zero.
    pull = fit.zero_weight * fit.noise
    fitted = linear.regress_columns(others.gram + pull * zeros.gram, others.cross + pull * zeros.cross)
    zero_error, unknown = zeros.squared_errors(fitted), n_zeros * fit.noise / widening
    # EM would count each zero as a whole cell, and crawl where most are zeros. The fixed point is the same.
    noise = (others.squared_errors(fitted) + pull**2 * zero_error) / (n_others + pull * n_zeros)
    dropped = fit.decay * (zero_error / widening**2 + unknown)
    decay = fit.decay.copy()
    decay[has_zeros] = _next_decay(decay[has_zeros], dropped[has_zeros], survival[1:, has_zeros], shared)
    centre, root = linear.whitening(others.moments)
    moved = ZifaFit(root @ fitted[1:], fitted[0] + centre @ fitted[1:], np.maximum(noise, LEAST_NOISE), decay)
    return moved, objective / matrix.values.size


def _survival(block: ZifaBlock, decay: np.ndarray) -> np.ndarray:
    """By column: Σ log(1 − exp(−ξ a²)) over non-zero cells, its slope in log ξ, and how fast that falls."""
    columns, squares = block.survivors
    exponent = (decay[columns] * squares).clip(1e-200, 200)
    odds = np.expm1(exponent)
    kept, slope = odds / (1 + odds), exponent / odds
    sums, starts = np.zeros((3, len(decay))), np.flatnonzero(np.diff(columns, prepend=-1))
    for own, term in zip(sums, (np.log(kept), slope, slope * exponent / kept), strict=True):
        own[columns[starts]] = np.add.reduceat(term, starts)
    return sums


def _next_decay(decay: np.ndarray, dropped: np.ndarray, survival: np.ndarray, shared: bool) -> np.ndarray:
    """A Newton step in log ξ, to where the zeros' pull (`dropped`) balances the other cells' (`slope`)."""
    slope, fall = survival
    room = MOST_DECAY / decay
    if shared:
        dropped, slope, fall, room = dropped.sum(), slope.sum(), fall.sum(), room.max(initial=0)
    move = np.log((slope + 1e-100) / (dropped + 1e-100)) * (slope + 1e-100) / (fall + 1e-100)
    return decay * np.minimum(np.exp(move.clip(-2, 2)), room)
