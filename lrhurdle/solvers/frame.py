"""Scores and loadings are fixed only up to an invertible k × k matrix. These choose that matrix.

Each function gives M such that M @ scores and inv(M).T @ loadings are the same model.
"""

import numpy as np


def matrix_power(symmetric: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * np.maximum(values, 1e-15 * values[-1]) ** power) @ vectors.T


def balancing(score_gram: np.ndarray, loading_gram: np.ndarray) -> np.ndarray:
    """Makes both Gram matrices equal, which minimises the quadratic penalty, without rotating."""
    # A component that the penalty has shrunk to nothing must stay put, so both sides get the same floor.
    floor = (1e-7 * np.sqrt(np.trace(score_gram) * np.trace(loading_gram)) + 1e-30) * np.eye(len(score_gram))
    root = matrix_power(score_gram + floor, 0.5)
    inverse_root = np.linalg.inv(root)
    middle = matrix_power(root @ (loading_gram + floor) @ root, 0.5)
    return matrix_power(inverse_root @ middle @ inverse_root, 0.5)


def principal_axes(loadings: np.ndarray, gram: np.ndarray) -> np.ndarray:
    """The rotation that diagonalises `gram`, largest first, with each component's top loading positive."""
    rotation = np.linalg.eigh(gram)[1][:, ::-1].T
    rotated = rotation @ loadings
    # Rounded, so that loadings that tie (as two columns always do) are not ordered by noise.
    sizes = np.round(np.abs(rotated) / (np.abs(rotated).max(axis=1, keepdims=True) + 1e-300), 6)
    largest = rotated[np.arange(len(rotated)), sizes.argmax(axis=1)]
    return rotation * np.where(largest < 0, -1.0, 1.0)[:, None]
