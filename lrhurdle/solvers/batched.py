"""Linear algebra on many small symmetric matrices at once.

The batch is the last axis, or the last two. A symmetric k × k matrix is packed as its upper triangle, row by
row. The loops run over k, so each numpy call handles the whole batch, which beats one LAPACK call per matrix.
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
    return np.where(np.equal(*triangle(k)), 1.0, 2.0).astype(np.float32)[:, None]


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


def corner(packed: np.ndarray, start: int) -> np.ndarray:
    """The packed matrices of the rows and columns from `start` on, as a view."""
    k = order(packed) - start
    return packed[len(packed) - k * (k + 1) // 2 :]


def beside(packed: np.ndarray, row: int, start: int) -> np.ndarray:
    """The entries of that row from the later column `start` on, as a view."""
    k = order(packed)
    first = diagonal(k)[row] - row
    return packed[first + start : first + k]


def outer(vectors: np.ndarray) -> np.ndarray:
    """v vᵀ for each vector, packed."""
    k = len(vectors)
    products = np.empty((k * (k + 1) // 2, *vectors.shape[1:]), vectors.dtype)
    for i, start in enumerate(diagonal(k).tolist()):
        np.multiply(vectors[i], vectors[i:], out=products[start : start + k - i])
    return products


def times(packed: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij...,j...->i...", unpack(packed), vectors)


def cholesky(packed: np.ndarray) -> np.ndarray:
    """Lower factors, k × k × batch. A pivot lost to rounding is held positive."""
    k = order(packed)
    factor = np.zeros((k, k, *packed.shape[1:]), packed.dtype)
    least = (1e-15 if packed.dtype == np.float64 else 1e-7) * packed[diagonal(k)]
    for j, start in enumerate(diagonal(k).tolist()):
        column = packed[start : start + k - j] - np.einsum("im...,m...->i...", factor[j:, :j], factor[j, :j])
        np.maximum(column[0], least[j], out=column[0])
        np.divide(column, np.sqrt(column[0]), out=factor[j:, j])
    return factor


def solve(packed: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A⁻¹ b for each positive definite A."""
    if right[:1].size < _SMALL_BATCH and right.dtype == np.float64:
        return np.linalg.solve(unpack(packed).T, right.T[..., None])[..., 0].T
    factor, solution = cholesky(packed), right.astype(packed.dtype)
    for j in range(len(right)):
        solution[j] -= np.einsum("m...,m...->...", factor[j, :j], solution[:j])
        solution[j] /= factor[j, j]
    for j in reversed(range(len(right))):
        solution[j] -= np.einsum("m...,m...->...", factor[j + 1 :, j], solution[j + 1 :])
        solution[j] /= factor[j, j]
    return solution


def log_determinant(factor: np.ndarray) -> np.ndarray:
    """Of the matrices that have these Cholesky factors."""
    return 2.0 * np.log(np.einsum("ii...->i...", factor)).sum(axis=0)


def full_inverse(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses, k × k × batch, and their log-determinants."""
    k, factor = order(packed), cholesky(packed)
    log_determinants, pivots = -log_determinant(factor), -1.0 / np.einsum("ii...->i...", factor)
    factor *= pivots
    inverse, corners = np.empty_like(factor), pivots * pivots
    for j in reversed(range(k)):
        below = factor[j + 1 :, j]
        column = np.einsum("im...,m...->i...", inverse[j + 1 :, j + 1 :], below, out=inverse[j, j + 1 :])
        inverse[j + 1 :, j] = column
        np.add(corners[j], np.einsum("m...,m...->...", below, column), out=inverse[j, j])
    return inverse, log_determinants


def invert(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The packed inverses, and the inverses' log-determinants."""
    inverse, log_determinants = full_inverse(packed)
    return inverse[triangle(len(inverse))], log_determinants


def congruence(matrix: np.ndarray) -> np.ndarray:
    """The matrix that takes a packed A to the packed M A Mᵀ, for one M or a stack of them."""
    rows, columns = triangle(matrix.shape[-1])
    first, second = matrix[..., rows, :], matrix[..., columns, :]
    crossed = first.take(columns, -1) * second.take(rows, -1)
    crossed[..., diagonal(matrix.shape[-1])] = 0.0
    crossed += first.take(rows, -1) * second.take(columns, -1)
    return crossed


def product(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each replica's matrix (replicas × a × b) times its vectors (b × replicas × n): a × replicas × n."""
    replicas = max(len(matrices), vectors.shape[1])
    result = np.empty((matrices.shape[1], replicas, vectors.shape[2]), vectors.dtype)
    np.matmul(matrices.astype(vectors.dtype, copy=False), vectors.swapaxes(0, 1), out=result.swapaxes(0, 1))
    return result


def over_slots(by_slot: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each row, the sum over slots of d × replicas × slots times the cells."""
    return product(by_slot.swapaxes(0, 1), cells)


def over_rows(by_row: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each slot, the sum over rows of d × replicas × rows times the cells."""
    return product(by_row.swapaxes(0, 1), cells.T)


def square(packed: np.ndarray) -> np.ndarray:
    """One packed matrix for each replica, as replicas × k × k in double precision."""
    return unpack(packed).T.astype(np.float64)
