"""Columns that were computed from another by a usual formula, such as its log or its square."""

from collections.abc import Callable

import numpy as np
from scipy.stats import rankdata

#: By the name under which a model file stores it. A column may be any multiple of one, as log₁₀ is of log.
FORMULAS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "log": np.log,
    "log1p": np.log1p,
    "square": np.square,
    "sqrt": np.sqrt,
    "reciprocal": np.reciprocal,
}
_LEAST_VALUES, _LEAST_CORRELATION = 10, 0.995
# In standard deviations: what rounding may do to any one cell.
_MOST_ERROR = 0.03


def computed(name: str, values: np.ndarray) -> np.ndarray:
    """NaN where the formula has no value."""
    with np.errstate(all="ignore"):
        found = FORMULAS[name](values)
    return np.where(np.isfinite(found), found, np.nan)


def in_step(sample: np.ndarray) -> np.ndarray:
    """Columns × columns: whether two put the rows in nearly the same order, or in the reverse."""
    ranks = rankdata(sample, axis=1, nan_policy="omit")
    ranks = np.nan_to_num(ranks - (np.count_nonzero(~np.isnan(sample), axis=1)[:, None] + 1) / 2)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=1, keepdims=True), 1e-9)
    return np.asarray(np.abs(ranks @ ranks.T) > _LEAST_CORRELATION) & ~np.eye(len(sample), dtype=bool)


def find_formula(values: np.ndarray, original: np.ndarray) -> tuple[str, float] | None:
    """The formula and its multiple that give `values`. With an intercept, any smooth trend would have one."""
    filled = ~np.isnan(values)
    if not np.array_equal(filled, ~np.isnan(original)) or len(np.unique(values[filled])) < _LEAST_VALUES:
        return None
    values, original, errors = values[filled], original[filled], {}
    with np.errstate(all="ignore"):
        for name in FORMULAS:
            own = computed(name, original)
            multiple = float(own @ values / (own @ own))
            if (error := np.abs(multiple * own - values).max() / values.std()) < _MOST_ERROR:
                errors[name, multiple] = error
    return min(errors, key=errors.__getitem__, default=None)
