"""Scores and loadings are fixed only up to an invertible k × k matrix. These choose that matrix.

Each function gives M such that M @ scores and inv(M).T @ loadings are the same model. All take and give
stacks of matrices, one for each replica.
"""

import numpy as np


def matrix_power(symmetric: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * np.maximum(values, 1e-15 * values[:, -1:])[:, None] ** power) @ vectors.mT


def gram(vectors: np.ndarray) -> np.ndarray:
    """Of k × replicas × n vectors, the sum of v vᵀ."""
    by_replica = vectors.swapaxes(0, 1)
    return (by_replica @ by_replica.mT).astype(np.float64, copy=False)


def trace(matrices: np.ndarray) -> np.ndarray:
    return matrices.trace(axis1=1, axis2=2)


def balancing(score_gram: np.ndarray, loading_gram: np.ndarray) -> np.ndarray:
    """Makes both Gram matrices equal, which minimises the quadratic penalty, without rotating."""
    # A component that the penalty has shrunk to nothing must stay put, so both sides get the same floor.
    size = 1e-7 * np.sqrt(trace(score_gram) * trace(loading_gram)) + 1e-30
    floor = size[:, None, None] * np.eye(score_gram.shape[1])
    root = matrix_power(score_gram + floor, 0.5)
    inverse_root = np.linalg.inv(root)
    middle = matrix_power(root @ (loading_gram + floor) @ root, 0.5)
    return matrix_power(inverse_root @ middle @ inverse_root, 0.5)


def residuals(moments: np.ndarray, known: np.ndarray, lead: int) -> np.ndarray:
    """The map of (1, u, x) that takes from x its regression on the `known` ones of the lead coordinates."""
    matrix = np.tile(np.eye(moments.shape[1]), (len(moments), 1, 1))
    inverse = np.linalg.pinv(moments[:, known[:, None], known], 1e-6, hermitian=True)
    matrix[:, lead:, known] = -moments[:, lead:, known] @ inverse
    return matrix


def principal_axes(gram: np.ndarray) -> np.ndarray:
    """The rotation that diagonalises `gram`, largest first."""
    return np.linalg.eigh(gram)[1][:, :, ::-1].mT


def signs(loadings: np.ndarray) -> np.ndarray:
    """For k × replicas × vectors, the signs (k × replicas × 1) that make each top loading positive."""
    # Rounded, so that loadings that tie (as two columns always do) are not ordered by noise.
    sizes = np.round(np.abs(loadings) / (np.abs(loadings).max(axis=2, keepdims=True) + 1e-30), 4)
    return np.where(np.take_along_axis(loadings, sizes.argmax(axis=2, keepdims=True), 2) < 0, -1.0, 1.0)
