"""Zero-inflated factor analysis (Pierson and Yau, 2015) by EM, on a standardised matrix with NaN for blanks.

A latent value is Gaussian around its row's fit m, with variance σ², and is recorded as zero with probability
exp(−ξ value²). With the value integrated out, a zero tells the scores what an observed zero with variance
σ² + 1 / 2ξ would. So a row's posterior is Gaussian, and takes k × k algebra whatever its number of zeros.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from lrhurdle.solvers import linear

# In units of the column's own variance. Without a floor, a column that is the total of others, or has one
# non-zero value, would have no noise and an infinite likelihood.
LEAST_NOISE = 1e-3
MOST_DECAY = 1e8


@dataclass(frozen=True)
class ZifaFit:
    """Everything is in standardised units, in which a column's zero is at `zero`."""

    loadings: np.ndarray
    offsets: np.ndarray
    noise: np.ndarray
    decay: np.ndarray
    zero: np.ndarray


def posterior(block: np.ndarray, fit: ZifaFit) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of each row's scores."""
    blank = np.isnan(block)
    weights = np.where(block == fit.zero, _zero_weight(fit.noise, fit.decay), 1 / fit.noise) * ~blank
    covariance = np.linalg.inv(linear.row_precision(weights, linear.loading_products(fit.loadings), 1.0))
    pull = (weights * np.where(blank, 0.0, block - fit.offsets)) @ fit.loadings.T
    return np.einsum("iab,ib->ia", covariance, pull), covariance


def _zero_weight(noise: np.ndarray, decay: np.ndarray) -> np.ndarray:
    return 2 * decay / (1 + 2 * decay * noise)


def predict(block: np.ndarray, fit: ZifaFit) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's mean if it is not zero, and its probability of zero.

    An observed cell is described as in the hurdle paper, by its fit m and exp(−ξ m²). A blank cell is
    predicted, so the column's noise and the doubt about the scores are integrated out.
    """
    scores, covariance = posterior(block, fit)
    height = scores @ fit.loadings + fit.offsets - fit.zero
    variance = fit.noise + np.tensordot(covariance, linear.loading_products(fit.loadings), ([1, 2], [1, 2]))
    excess = np.where(np.isnan(block), 2 * fit.decay * variance, 0.0)
    log_chance = -fit.decay * height**2 / (1 + excess) - np.log1p(excess) / 2
    chance = np.exp(log_chance)
    # Dropout takes the values nearest zero, so those that are left lie further out.
    lift = chance * excess / (1 + excess) / np.maximum(-np.expm1(log_chance), 1e-300)
    return fit.zero + height * (1 + lift), chance


def fit_zifa(
    values: np.ndarray,
    zero: np.ndarray,
    has_zeros: np.ndarray,
    scale: np.ndarray | None,
    rank: int,
    search: linear.Search,
) -> tuple[ZifaFit, linear.Outcome]:
    """Fit from a PCA start. Given the columns' `scale`, they share one decay in the units before scaling.

    A column without zeros has no dropout. A decay shared with it would call its small values zeros.
    """
    axes, variances = linear.principal_axes(values, rank)
    loadings = np.sqrt(variances)[:, None] * axes
    noise = (1 - (loadings**2).sum(axis=0)).clip(0.1)
    decay = 1 / (1 + zero**2)
    if scale is not None and has_zeros.any():
        decay = np.median((decay / scale**2)[has_zeros]) * scale**2
    start = ZifaFit(loadings, np.zeros(len(zero)), noise, np.where(has_zeros, decay, MOST_DECAY), zero)
    return linear.iterate(
        partial(_sweep, has_zeros=has_zeros, shared=scale is not None), values, start, search
    )


def _sweep(values: np.ndarray, fit: ZifaFit, *, has_zeros: np.ndarray, shared: bool) -> tuple[ZifaFit, float]:
    """One EM step. The objective is twice the negative log likelihood per cell, less a constant."""
    rank, width = fit.loadings.shape
    gram, zero_gram = np.zeros((2, width, rank + 1, rank + 1))
    cross, total = np.zeros((width, rank + 1)), np.zeros((rank + 1, rank + 1))
    squares, survival, entropy = np.zeros(width), np.zeros((3, width)), 0.0
    for rows in linear.row_blocks(len(values), width, rank):
        block = values[rows]
        is_zero = block == fit.zero
        is_value = ~is_zero & ~np.isnan(block)
        targets = np.where(is_value, block, 0.0)
        scores, covariance = posterior(block, fit)
        moments = linear.score_moments(scores, covariance)
        gram += np.tensordot(is_value.T, moments, axes=1)
        zero_gram += np.tensordot(is_zero.T, moments, axes=1)
        cross += targets.T @ moments[:, -1]
        squares += np.einsum("ij,ij->j", targets, targets)
        total += moments.sum(axis=0)
        entropy += np.linalg.slogdet(covariance)[1].sum()
        survival += _survival(block, is_value & has_zeros, fit)
    n_values, n_zeros = gram[:, -1, -1], zero_gram[:, -1, -1]
    zero_cross = zero_gram[:, -1] * fit.zero[:, None]
    weight = _zero_weight(fit.noise, fit.decay)

    def errors(fitted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            linear.squared_errors(gram, cross, squares, fitted),
            linear.squared_errors(zero_gram, zero_cross, n_zeros * fit.zero**2, fitted),
        )

    error, zero_error = errors(np.column_stack([fit.loadings.T, fit.offsets]))
    by_column = n_values * np.log(fit.noise) + error / fit.noise - 2 * survival[0]
    by_column += n_zeros * np.log1p(2 * fit.decay * fit.noise) + weight * zero_error
    objective = (by_column.sum() + np.trace(total) - entropy) / values.size

    # The latent value behind a zero lies this share of the way from the fit to zero.
    pull = weight * fit.noise
    fitted = linear.regress_columns(
        gram + pull[:, None, None] * zero_gram, cross + pull[:, None] * zero_cross
    )
    error, zero_error = errors(fitted)
    unknown = n_zeros * fit.noise / (1 + 2 * fit.decay * fit.noise)
    noise = (error + pull**2 * zero_error + unknown) / (n_values + n_zeros)
    dropped = fit.decay * (zero_error / (1 + 2 * fit.decay * fit.noise) ** 2 + unknown)
    decay = fit.decay.copy()
    decay[has_zeros] = _next_decay(decay[has_zeros], dropped[has_zeros], survival[1:, has_zeros], shared)
    framed = linear.standard_frame(fitted, total / len(values))
    return ZifaFit(framed.loadings, framed.offsets, noise.clip(LEAST_NOISE), decay, fit.zero), objective


def _survival(block: np.ndarray, is_value: np.ndarray, fit: ZifaFit) -> np.ndarray:
    """By column: Σ log(1 − exp(−ξ a²)) over non-zero cells, its slope in log ξ, and how fast that falls."""
    columns = np.nonzero(is_value)[1]
    exponent = (fit.decay[columns] * (block[is_value] - fit.zero[columns]) ** 2).clip(1e-200, 200)
    kept = -np.expm1(-exponent)
    slope = exponent * np.exp(-exponent) / kept
    terms = np.log(kept), slope, slope * exponent / kept
    return np.array([np.bincount(columns, term, block.shape[1]) for term in terms])


def _next_decay(decay: np.ndarray, dropped: np.ndarray, survival: np.ndarray, shared: bool) -> np.ndarray:
    """A Newton step in log ξ, to where the zeros' pull (`dropped`) balances the other cells' (`slope`)."""
    slope, fall = survival
    room = MOST_DECAY / decay
    if shared:
        dropped, slope, fall, room = dropped.sum(), slope.sum(), fall.sum(), room.max(initial=0)
    move = np.log((slope + 1e-100) / (dropped + 1e-100)) * (slope + 1e-100) / (fall + 1e-100)
    return decay * np.minimum(np.exp(move.clip(-2, 2)), room)
