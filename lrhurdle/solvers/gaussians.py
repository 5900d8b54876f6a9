"""A batch of normal distributions as one array: the means, the packed covariances, their log-determinants."""

import numpy as np

from lrhurdle.solvers import batched


def dimension(state: np.ndarray) -> int:
    # d + d (d + 1) / 2 + 1 rows, which is the size of a packed matrix of order d + 1.
    return batched.order(state) - 1


def mean(state: np.ndarray) -> np.ndarray:
    return state[: dimension(state)]


def covariance(state: np.ndarray) -> np.ndarray:
    return state[dimension(state) : -1]


def around(means: np.ndarray, variance: float) -> np.ndarray:
    d = len(means)
    state = np.zeros(((d + 1) * (d + 2) // 2, *means.shape[1:]), means.dtype)
    state[:d], state[d + batched.diagonal(d)], state[-1] = means, variance, d * np.log(variance)
    return state


def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The joint distributions of two independent sets of coordinates."""
    d, size = dimension(first), dimension(first) + dimension(second)
    state = around(np.concatenate([mean(first), mean(second)], dtype=first.dtype), 1.0)
    rows, columns = batched.triangle(size)
    covariance(state)[columns < d], covariance(state)[rows >= d] = covariance(first), covariance(second)
    state[-1] = first[-1] + second[-1]
    return state


def from_natural(precision: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """The normals with density ∝ exp(linear · x - xᵀ precision x / 2)."""
    inverse, log_determinant = batched.full_inverse(precision)
    d = len(linear)
    state = np.empty((d + len(precision) + 1, *precision.shape[1:]), precision.dtype)
    np.einsum("ij...,j...->i...", inverse, linear.astype(state.dtype, copy=False), out=state[:d])
    for i, start in enumerate((d + batched.diagonal(d)).tolist()):
        state[start : start + d - i] = inverse[i, i:]
    state[-1] = log_determinant
    return state


def refreshed(state: np.ndarray) -> np.ndarray:
    """A blend of two states, with the log-determinants that its covariances have."""
    return np.concatenate([state[:-1], batched.log_determinant(batched.cholesky(covariance(state)))[None]])


def variances(state: np.ndarray) -> np.ndarray:
    return covariance(state)[batched.diagonal(dimension(state))]


def shifted(state: np.ndarray, shift: np.ndarray | float) -> np.ndarray:
    moved = state.copy()
    mean(moved)[:] += shift
    return moved


def squares(state: np.ndarray) -> np.ndarray:
    """E[x²], coordinate by coordinate."""
    return mean(state) ** 2 + variances(state)


def divergence(state: np.ndarray, prior_variance: np.ndarray | float = 1.0) -> np.ndarray:
    """The Kullback-Leibler divergence from independent normals around zero."""
    return 0.5 * ((squares(state) / prior_variance + (np.log(prior_variance) - 1.0)).sum(axis=0) - state[-1])


def mapped(state: np.ndarray, matrix: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
    """The distributions of matrix @ x + shift, with a matrix for each replica."""
    log_determinant = state[-1] + 2 * np.linalg.slogdet(matrix)[1][:, None]
    spread = batched.product(batched.congruence(matrix.astype(state.dtype)), covariance(state))
    parts = [batched.product(matrix, mean(state)) + shift, spread, log_determinant[None]]
    return np.concatenate(parts, dtype=state.dtype)


def draw(state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    noise = rng.standard_normal(mean(state).shape)
    return mean(state) + np.einsum("ij...,j...->i...", batched.cholesky(covariance(state)), noise)
