"""Monotone transforms that bring a column of numbers close to a standard normal."""

import numpy as np
from scipy import special

from lrhurdle.columns.scales import Linear, Warp
from lrhurdle.columns.tally import moments

_KNOT_SCORES = np.linspace(-4.0, 4.0, 41)

#: The share of normal scores in each transform; the rest is the standardised value.
WARPS = {"none": 0.0, "half": 0.5, "normal": 1.0}


def fit_warp(values: np.ndarray, counts: np.ndarray, kind: str) -> Linear | Warp:
    plain = Linear(*moments(values, counts))
    if not WARPS[kind]:
        return plain
    distinct, place = np.unique(values, return_inverse=True)
    weights = np.bincount(place, counts)
    # The mean of a standard normal over each value's share of the distribution, so that ties share a score.
    edges = special.ndtri(np.clip(np.append(0.0, np.cumsum(weights)) / weights.sum(), 0.0, 1.0))
    scores = -np.diff(np.exp(-0.5 * edges**2)) / np.sqrt(2 * np.pi) * weights.sum() / weights
    last = len(distinct) - 1
    knots = np.unique([0, *np.minimum(np.searchsorted(scores, _KNOT_SCORES), last), last])
    blend = WARPS[kind] * scores[knots] + (1 - WARPS[kind]) * plain.forward(distinct[knots])
    standard = Linear(*moments(np.interp(distinct, distinct[knots], blend), weights))
    return Warp(distinct[knots], standard.forward(blend))
