"""Linear algebra on many small symmetric matrices at once.

The batch is always the last axis. A symmetric k × k matrix is packed as its upper triangle, row by row. The
loops run over k, so each numpy call handles the whole batch, which beats one LAPACK call per matrix.
"""

import math
from functools import cache

import numpy as np

# Below this many matrices numpy's call overhead outweighs LAPACK's.
_SMALL_BATCH = 100


@cache
def triangle(k: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each packed entry."""
    rows, columns = np.triu_indices(k)
    return rows, columns


@cache
def diagonal(k: int) -> np.ndarray:
    """Where the diagonal stands among the packed entries."""
    return np.flatnonzero(np.equal(*triangle(k)))


@cache
def multiplicity(k: int) -> np.ndarray:
    """How often each packed entry occurs in the full matrix, as a column."""
    return np.where(np.equal(*triangle(k)), 1.0, 2.0)[:, None]


@cache
def _places(k: int) -> np.ndarray:
    places = np.zeros((k, k), dtype=np.intp)
    rows, columns = triangle(k)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return places


def order(packed: np.ndarray) -> int:
    """k, from the number of packed entries."""
    return math.isqrt(2 * len(packed))


def unpack(packed: np.ndarray) -> np.ndarray:
    return packed[_places(order(packed))]


def outer(vectors: np.ndarray) -> np.ndarray:
    """v vᵀ for each vector, packed."""
    k = len(vectors)
    products = np.empty((k * (k + 1) // 2, vectors.shape[1]))
    for i, start in enumerate(diagonal(k)):
        np.multiply(vectors[i], vectors[i:], out=products[start : start + k - i])
    return products


def times(packed: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ijn,jn->in", unpack(packed), vectors)


def cholesky(packed: np.ndarray) -> np.ndarray:
    """Lower factors, k × k × batch. A pivot lost to rounding is held positive."""
    k = order(packed)
    factor = np.zeros((k, k, packed.shape[1]))
    for j, start in enumerate(diagonal(k)):
        column = packed[start : start + k - j] - np.einsum("imn,mn->in", factor[j:, :j], factor[j, :j])
        np.maximum(column[0], 1e-15 * packed[start], out=column[0])
        np.divide(column, np.sqrt(column[0]), out=factor[j:, j])
    return factor


def solve(packed: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A⁻¹ b for each positive definite A."""
    if right.shape[1] < _SMALL_BATCH:
        return np.linalg.solve(unpack(packed).transpose(2, 0, 1), right.T[..., None])[..., 0].T
    factor, solution = cholesky(packed), right.copy()
    for j in range(len(right)):
        solution[j] /= factor[j, j]
        solution[j + 1 :] -= factor[j + 1 :, j] * solution[j]
    for j in reversed(range(len(right))):
        solution[j] /= factor[j, j]
        solution[:j] -= factor[j, :j] * solution[j]
    return solution


def log_determinant(factor: np.ndarray) -> np.ndarray:
    """Of the matrices that have these Cholesky factors."""
    return 2.0 * np.log(np.einsum("iin->in", factor)).sum(axis=0)


def invert(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The packed inverses, and the inverses' log-determinants."""
    k, factor = order(packed), cholesky(packed)
    inverse = np.empty_like(factor)
    for j in reversed(range(k)):
        below = factor[j + 1 :, j] / factor[j, j]
        column = -np.einsum("imn,mn->in", inverse[j + 1 :, j + 1 :], below)
        inverse[j + 1 :, j] = inverse[j, j + 1 :] = column
        inverse[j, j] = factor[j, j] ** -2 - np.einsum("mn,mn->n", below, column)
    return inverse[triangle(k)], -log_determinant(factor)


def congruence(matrix: np.ndarray) -> np.ndarray:
    """The matrix that takes a packed A to the packed M A Mᵀ."""
    rows, columns = triangle(len(matrix))
    paired = matrix[rows][:, rows] * matrix[columns][:, columns]
    crossed = matrix[rows][:, columns] * matrix[columns][:, rows]
    return paired + crossed * (rows != columns)
