"""The bounds that a column's name or values make plain. A wrong bound is worse than none."""

from collections.abc import Collection

import numpy as np

_PERCENT_WORDS = {"percent", "percentage", "pct", "perc", "percentile", "%"}
_PROPORTION_WORDS = {"proportion", "prop", "fraction", "frac", "share", "probability", "prob"}
# Such percentages can be negative, or pass 100.
_OPEN_WORDS = {
    *("change", "chg", "growth", "diff", "difference", "delta", "return", "increase", "decrease", "gain"),
    *("loss", "error", "predicted", "pred", "gdp", "ratio", "recovery", "inflation", "interest", "of"),
}
_WINDOW, _LEAST_CELLS, _LEAST_SHARE, _LEAST_DISTINCT = 0.05, 12, 0.03, 20


def ceilings(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """For columns × rising values: 1 or 100 if they run from 0 up against it and stop there, else NaN."""
    found = np.full(len(values), np.nan)
    for top in (1.0, 100.0):
        low, high = values[:, 0] / top, values[:, -1] / top
        own = np.flatnonzero((low >= 0) & (low < 0.5) & (high > 0.98) & (high <= 1))
        depth, weights = 1 - values[own] / top, counts[own]
        last, before = ((weights * (depth // _WINDOW == place)).sum(axis=1) for place in (0, 1))
        # A tail that thins out, as that of ages does, merely happens to end there.
        crowded = (last >= np.maximum(_LEAST_CELLS, _LEAST_SHARE * weights.sum(axis=1))) & (last > before / 2)
        found[own[crowded & (np.count_nonzero(weights, axis=1) >= _LEAST_DISTINCT)]] = top
    return found


def plain_bounds(low: float, high: float, ceiling: float, words: Collection[str]) -> tuple[int, int] | None:
    """From the range of a column's values, its `ceilings` and the words of its name."""
    if not np.isnan(ceiling):
        return 0, int(ceiling)
    if low < 0 or not _OPEN_WORDS.isdisjoint(words):
        return None
    if high <= 100 and not _PERCENT_WORDS.isdisjoint(words):
        return 0, 100
    return (0, 1) if high <= 1 and not _PROPORTION_WORDS.isdisjoint(words) else None
