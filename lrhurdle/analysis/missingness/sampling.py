"""The rows on which a column of a large table is tested."""

import numpy as np
import pandas as pd

from lrhurdle.columns.groups import Groups

# A sample keeps at least this many groups, if need be with fewer rows of each.
_LEAST_GROUPS = 100


def balanced_sample(blank: np.ndarray, order: np.ndarray, size: int) -> np.ndarray:
    """`size` random rows, of which the rarer kind gets half if it has so many: rare blanks are all kept."""
    rarer, commoner = sorted((order[blank[order]], order[~blank[order]]), key=len)
    rarer = rarer[: size // 2]
    return np.sort(np.concatenate([rarer, commoner[: size - len(rarer)]]))


def grouped_sample(blank: np.ndarray, order: np.ndarray, size: int, groups: Groups) -> np.ndarray:
    """Likewise, by whole groups. Rows drawn singly would leave the groups with blanks the larger ones."""
    if len(order) <= size:
        return np.sort(order)
    codes = groups.codes[order]
    turn = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    order = order[turn < max(size // min(len(np.unique(codes)), _LEAST_GROUPS), 2)]
    codes = pd.factorize(groups.codes[order])[0]  # Numbered in a random order.
    rare = blank[order] if 2 * blank[order].sum() < len(order) else ~blank[order]
    sizes, has_rare = np.bincount(codes), np.bincount(codes, rare) > 0
    kept = has_rare & (np.cumsum(sizes * has_rare) <= max(size // 2, size - sizes[~has_rare].sum()))
    kept |= ~has_rare & (np.cumsum(sizes * ~has_rare) <= size - sizes[kept].sum())
    return np.sort(order[kept[codes]])
