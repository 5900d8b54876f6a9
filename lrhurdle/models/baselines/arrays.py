"""Summaries by column of one matrix of floats, with NaN for blanks."""

from collections.abc import Iterator

import numpy as np

from lrhurdle.solvers.linear import row_blocks


def column_blocks(values: np.ndarray) -> Iterator[slice]:
    """Slices of columns, which keep the temporary arrays of a large matrix small."""
    return row_blocks(*values.T.shape)


def are_whole(values: np.ndarray) -> np.ndarray:
    """Whether each column holds only whole numbers and blanks."""
    blocks = (values[:, columns] for columns in column_blocks(values))
    return np.concatenate([~(block > np.floor(block)).any(axis=0) for block in blocks])


def means_and_sds(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column's observed cells, with n − 1. Both are 0 for a column that has none.

    The sd is exactly 0 if the cells differ by no more than rounding.
    """
    seen, low, high = ~np.isnan(values), np.fmin.reduce(values), np.fmax.reduce(values)
    size, count = np.maximum(high, -low), seen.sum(axis=0)
    varies = high / 2 - low / 2 > 1e-15 * size
    # Squares of very large or very small numbers would leave the range of a float.
    size = np.where(varies, size, 1.0)
    scaled = np.where(seen & varies, values / size, 0.0)
    mean = scaled.sum(axis=0) / np.maximum(count, 1)
    scaled = (scaled - mean) * seen
    sd = np.sqrt(np.einsum("ij,ij->j", scaled, scaled) / np.maximum(count - 1, 1))
    return np.where(varies, mean * size, np.where(count > 0, low, 0.0)), sd * size
