"""Columns that only regroup another: bands of a number, such as age groups, or a category's merged levels.

Columns come as arrays of numbers, with a number for each label and NaN for a blank.
"""

import numpy as np
from scipy.special import gammaln

MOST_GROUPS = 12
_GLANCE_ROWS, _MOST_GLANCED_TIES = 12, 4
# Bands that were cut before the numbers were rounded share their ends, in up to this share of the rows.
_MOST_SHARED = 0.02
# In standard deviations. A wider gap between two groups is nature's, as between two species, and not a cut.
_WIDEST_CUT = 0.25


def possible_originals(groups: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """The places of the columns of `sample` that keep a few rows of the two largest groups apart."""
    labels, counts = np.unique(groups[~np.isnan(groups)], return_counts=True)
    if not 2 <= len(labels) <= MOST_GROUPS:
        return np.empty(0, dtype=int)
    one, other = (
        sample[:, rows[:: -(-len(rows) // _GLANCE_ROWS)]]
        for rows in (np.flatnonzero(groups == label) for label in labels[np.argsort(counts)[-2:]])
    )
    ties = (one[:, :, None] == other[:, None]).sum(axis=(1, 2))
    apart = (one.max(axis=1) <= other.min(axis=1)) | (one.min(axis=1) >= other.max(axis=1))
    both = np.sort(np.hstack([one, other]), axis=1)
    few = (both[:, 1:] != both[:, :-1]).sum(axis=1) < MOST_GROUPS
    return np.flatnonzero((apart & (ties <= _MOST_GLANCED_TIES)) | (few & (ties == 0)))


def log_orders(counts: np.ndarray) -> float:
    """The log of the number of ways to deal values with these counts to the rows."""
    return float(gammaln(counts.sum() + 1) - gammaln(counts + 1).sum())


def surprise(groups: np.ndarray, values: np.ndarray, numeric: bool) -> float:
    """Minus the log of the chance that unrelated groups would follow `values` so; 0 if they do not."""
    filled = ~np.isnan(groups)
    if not np.array_equal(filled, ~np.isnan(values)) or np.isinf(values).any():
        return 0.0
    values = values[filled]
    values = values / (np.abs(values).max(initial=0) or 1.0)  # Squares must not overflow.
    _, groups, counts = np.unique(groups[filled], return_inverse=True, return_counts=True)
    distinct, places = np.unique(values, return_inverse=True)
    # Nearly as many groups as values could be a measurement with ties, such as a rate for each year.
    if len(counts) < 2 or len(distinct) < 2 * len(counts) - 1:
        return 0.0
    orders = log_orders(counts)
    if len(distinct) <= MOST_GROUPS:
        merged = len(np.unique(places * len(counts) + groups)) == len(distinct)
        return float(orders - len(distinct) * np.log(len(counts))) if merged else 0.0
    if not numeric or (ends := band_ends(groups, values)) is None:
        return 0.0
    _, low, high = ends
    shared = np.isin(values, low[1:][low[1:] == high[:-1]]).sum()
    widest = max(_WIDEST_CUT * values.std(), 1.5 * np.diff(distinct).min())
    if shared > _MOST_SHARED * len(values) or (low[1:] - high[:-1]).max() > widest:
        return 0.0
    return float(orders - gammaln(len(counts) + 1) - shared * np.log(2))


def band_ends(groups: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The groups, which count from 0, in the order of their values, with the least and the greatest of each.

    None if two groups overlap. Neither array has blanks.
    """
    low, high = np.full(groups.max() + 1, np.inf), np.full(groups.max() + 1, -np.inf)
    np.minimum.at(low, groups, values)
    np.maximum.at(high, groups, values)
    order = np.lexsort((high, low))
    return (order, low[order], high[order]) if (low[order][1:] >= high[order][:-1]).all() else None
