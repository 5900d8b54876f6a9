"""Columns that were computed from another by a usual formula, such as its log or its square."""

from collections.abc import Callable

import numpy as np
from scipy.stats import spearmanr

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
# Neighbours in a spectrum nearly fit any formula, so one must be this many times closer than a line.
_LEAST_GAIN, _PRECISION = 3.0, 1e-14


def computed(name: str, values: np.ndarray) -> np.ndarray:
    """NaN where the formula has no value."""
    with np.errstate(all="ignore"):
        found = FORMULAS[name](values)
    return np.where(np.isfinite(found), found, np.nan)


def possible_pairs(sample: np.ndarray) -> np.ndarray:
    """From columns × rows: for each column, which others a formula may turn into it, on average."""
    filled = np.isfinite(sample)
    values = _unit(sample)
    centred = np.where(
        filled, values - (values.sum(axis=1) / np.maximum(filled.sum(axis=1), 1))[:, None], 0.0
    )
    spread, centred = (centred**2).sum(axis=1, keepdims=True), _unit(centred)
    allowed = spread * np.minimum(_MOST_ERROR**2, (1 - (centred @ centred.T) ** 2) / _LEAST_GAIN**2)
    closest = np.max([(values @ _unit(computed(name, sample)).T) ** 2 for name in FORMULAS], axis=0)
    return np.asarray(1 - closest < allowed) & (allowed > _PRECISION)


def _unit(columns: np.ndarray) -> np.ndarray:
    """Each with a length of 1, and 0 for what is no number."""
    columns = np.where(np.isfinite(columns), columns, 0.0)
    tiny = np.finfo(float).tiny
    columns /= np.maximum(np.abs(columns).max(axis=1, keepdims=True), tiny)  # Squares must not overflow.
    return np.asarray(columns / np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), tiny))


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
    # One huge value in both columns would let any formula through.
    if not errors or abs(spearmanr(values, original).statistic) < _LEAST_CORRELATION:
        return None
    return min(errors, key=errors.__getitem__)
