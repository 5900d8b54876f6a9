"""Monotone transforms that bring columns of numbers close to a standard normal."""

import numpy as np
from scipy import special

from lrhurdle.columns.codes import KNOTS
from lrhurdle.columns.scales import Linear, Warp
from lrhurdle.columns.tally import moments

_KNOT_SCORES = np.linspace(-4.0, 4.0, KNOTS - 2)

#: The share of normal scores in each transform; the rest is the standardised value.
WARPS = {"none": 0.0, "half": 0.5, "normal": 1.0}


def _standardising(values: np.ndarray, counts: np.ndarray) -> Linear:
    centre, spread = moments(values, counts)
    return Linear(centre, np.where(spread > 0, spread, 1.0))


def fit_warp(values: np.ndarray, counts: np.ndarray, tails: str) -> Linear | Warp:
    """From `Tallies` whose values rise."""
    plain = _standardising(values, counts)
    if not WARPS[tails]:
        return plain
    # The mean of a standard normal over each value's share of the distribution, so that ties share a score.
    reached, occurs = np.cumsum(counts, axis=2), counts > 0
    density = np.exp(-0.5 * special.ndtri(reached / reached[..., -1:]) ** 2) / np.sqrt(2 * np.pi)
    scores = -np.diff(density, prepend=0.0) * reached[..., -1:] / np.where(occurs, counts, 1.0)
    places = _knots(scores, occurs)
    knots = np.take_along_axis(values, places, 2)
    blend = WARPS[tails] * np.take_along_axis(scores, places, 2) + (1 - WARPS[tails]) * plain.forward(knots)
    # A column with one value still needs a line.
    lone = (knots[..., :1] == knots[..., -1:]) * (np.arange(KNOTS) > 0)
    knots, blend = knots + lone * np.maximum(np.abs(knots) / 2, 1.0), blend + lone
    standard = _standardising(
        Warp(knots, blend, 0 * blend).forward(values.clip(knots[..., :1], knots[..., -1:])), counts
    )
    return Warp(knots, standard.forward(blend), np.zeros(blend.shape))


def _knots(scores: np.ndarray, occurs: np.ndarray) -> np.ndarray:
    """The places of both ends and of the first value to reach each knot's score, padded with the last."""
    size = scores.shape[2]
    first, last = occurs.argmax(axis=2)[..., None], size - 1 - occurs[..., ::-1].argmax(axis=2)[..., None]
    passed = np.maximum.accumulate(np.searchsorted(_KNOT_SCORES, scores, side="right") * occurs, axis=2)
    lines = np.arange(first.size).reshape(first.shape) * KNOTS
    short_of = np.bincount((passed + lines).ravel(), minlength=first.size * KNOTS).reshape(
        *first.shape[:2], -1
    )
    places = np.concatenate([first, np.cumsum(short_of, axis=2)[..., :-2].clip(first, last), last], axis=2)
    repeated = np.diff(places, prepend=-1) == 0
    return np.sort(np.where(repeated, last, places), axis=2)
