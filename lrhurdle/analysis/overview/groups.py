"""The column of groups that a map of the rows separates best."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import is_numeric

_MOST_GROUPS, _LEAST_GROUP_ROWS, _LEAST_SHARE = 12, 5, 0.25


def best_separated(rows: pd.DataFrame, points: np.ndarray) -> Hashable | None:
    """By the share of the points' spread that lies between the groups, beyond what chance gives.

    Columns of text come first, since a wide table has many counts that are only ever 0 or 1.
    """
    ranks = pd.DataFrame(points).rank().to_numpy()
    ranks = ranks - ranks.mean(axis=0)
    found = {}
    for name, cells in rows.items():
        codes, levels = pd.factorize(cells)
        numeric, counts = is_numeric(cells), np.bincount(codes + 1)
        if not 2 <= len(levels) <= (2 if numeric else _MOST_GROUPS):
            continue
        if np.sort(counts[1:])[-2] < _LEAST_GROUP_ROWS:
            continue
        between = sum((np.bincount(codes + 1, own) ** 2 / np.maximum(counts, 1)).sum() for own in ranks.T)
        share = between / max((ranks**2).sum(), 1.0) - 2 * len(levels) / len(rows)
        if share >= _LEAST_SHARE:
            found[name] = not numeric, share
    return max(found, key=found.__getitem__, default=None)
