"""Predictions for columns whose blanks mean "too low".

Amounts are averaged on the scale of their logarithms, where intensities are analysed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lrhurdle.columns.codes import KindCode
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.limit_predictions import Fillable
from lrhurdle.columns.number_predictions import NumberPrediction
from lrhurdle.losses import Detection
from lrhurdle.losses.detection import UNDETECTED, blank_chance, blank_terms

_FARTHEST, _MOST_STEPS = 12.0, 50
_LEAST_BRIGHT, _EMPTY_SHARE = 20, 0.75


def emptied_rows(code: KindCode, cells: Cells) -> np.ndarray:
    """1 × replicas × rows: those that lack most of the columns which are seldom blank, as a failed run or a
    negative control does."""
    loss = code.value.loss
    assert isinstance(loss, Detection)
    bright = (loss.blur > 0) & (loss.limit < -np.hypot(1, loss.blur)) & cells.telling
    count, lost = (own.sum(axis=0, keepdims=True) for own in (bright, bright & cells.is_nu))
    return (count >= _LEAST_BRIGHT) & (lost > _EMPTY_SHARE * count)


class TooLowPrediction(NumberPrediction):
    def expected(self, wanted: np.ndarray | None = None) -> np.ndarray:
        """Of a cell that was detected, since only those can be compared with it."""
        loss, (mean, variance) = self.code.value.loss, self.moments()
        assert isinstance(loss, Detection)
        variance = variance + 0.5 / loss.shape
        spread = np.sqrt(variance + loss.blur**2)
        height = (mean - loss.limit) / spread
        hazard = np.exp(-0.5 * height**2 - special.log_ndtr(height)) / np.sqrt(2 * np.pi)
        return self._scale.backward(mean + variance / spread * hazard).clip(*self.code.kind.bounds)

    def _other_mean(self, wanted: np.ndarray | None = None) -> np.ndarray:
        return self._scale.backward(self.mean["value"]).clip(*self.code.kind.bounds)

    def _valid(self, values: np.ndarray, whole: np.ndarray | bool) -> np.ndarray:
        """The values seen are the high ones, so their range is no bound."""
        return np.where(whole & (np.abs(values) > 1), np.rint(values), values)

    def _within_range(self, values: np.ndarray) -> np.ndarray:
        return values


@dataclass(frozen=True)
class TooLowFillable(Fillable):
    #: Which cells lie in `emptied_rows`.
    emptied: np.ndarray

    def imputation(self, valid: bool) -> np.ndarray:
        values = self._with_blanks(super().imputation(False), None)
        support = self.prediction.code.support
        assert support is not None
        rounded = support.whole & valid & (np.abs(values) > 1) & ~self._stated
        return np.where(rounded, np.rint(values), values)

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        # A few values leave the noise level in doubt, so the tails are stretched as Student's t has them.
        loss = self.prediction.code.value.loss
        assert isinstance(loss, Detection)
        chance = special.ndtr(special.stdtrit(loss.freedom, chance)).clip(1e-7, 1 - 1e-7)
        return self._with_blanks(super().quantile(chance), chance)

    def _with_blanks(self, values: np.ndarray, chance: np.ndarray | None) -> np.ndarray:
        if not (blank := self.at_limit & self.cells.is_nu).any():
            return values
        code = self.prediction.code
        loss, scale, support = code.value.loss, code.scale, code.support
        assert isinstance(loss, Detection) and scale is not None and support is not None
        mean, variance = self._without_own_pull(UNDETECTED * blank)
        if self.emptied.any():
            # Almost nothing holds such a row's scores, which run off to explain its blanks. All that is
            # known is that its values lie under the curve.
            reach = np.hypot(1, loss.blur)
            near = mean.clip(np.minimum(loss.limit, 0) - 2 * reach, loss.limit)
            mean = np.where(self.emptied, near, mean)
            variance = np.where(self.emptied, np.maximum(variance, (2 * reach) ** 2), variance)
        sd = np.sqrt(variance + 0.5 / loss.shape)
        spread = np.hypot(sd, loss.blur)
        depth, link, floor = [
            np.broadcast_to(own, blank.shape)[blank]
            for own in ((loss.limit - mean) / spread, sd / spread, loss.floor)
        ]
        scores, lost = np.zeros(blank.shape), (depth, link, floor)
        scores[blank] = _lost_mean(*lost) if chance is None else _lost_quantile(*lost, chance[blank])
        low, high = code.kind.bounds
        low = np.where(("count" in code.kind.domain) & (low < 0), 0.0, low)
        return np.where(blank, scale.backward(mean + sd * scores).clip(low, high), values)


def _lost_mean(depth: np.ndarray, link: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Of a standard normal value, given that it is blank. It is blank with the chance `floor`, and else if a
    second standard normal, which correlates with it by `link`, falls under `depth`."""
    return -link * blank_terms(depth, floor)[1]


def _lost_quantile(depth: np.ndarray, link: np.ndarray, floor: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """As `_lost_mean`, by Newton's method within a bracket."""
    link = np.minimum(link, 1 - 1e-12)
    hazard, rest = blank_terms(depth, floor)[1], np.sqrt(1 - link**2)
    whole, variance = blank_chance(depth, floor), np.maximum(1 - link**2 * hazard * (hazard + depth), 1e-4)
    found = (np.sqrt(variance) * special.ndtri(chance) - link * hazard).clip(-_FARTHEST, _FARTHEST)
    low, high, left = np.full(len(found), -_FARTHEST), np.full(len(found), _FARTHEST), np.arange(len(found))
    for _ in range(_MOST_STEPS):
        x, d, r, s, f = (own[left] for own in (found, depth, link, rest, floor))
        excess = (f * special.ndtr(x) + (1 - f) * _both_below(x, d, r, s)) / whole[left] - chance[left]
        density = np.exp(-0.5 * x * x) / np.sqrt(2 * np.pi) * blank_chance((d - r * x) / s, f) / whole[left]
        low[left], high[left] = np.where(excess < 0, x, low[left]), np.where(excess < 0, high[left], x)
        trial = x - excess / density
        inside = (low[left] <= trial) & (trial <= high[left])
        found[left] = np.where(inside, trial, (low[left] + high[left]) / 2)
        if not (left := left[np.abs(found[left] - x) > 1e-4]).size:
            break
    return found


def _both_below(x: np.ndarray, y: np.ndarray, link: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """The bivariate normal distribution function, by Owen's T. `rest` is √(1 − link²)."""
    x, y = np.where(x == 0, 1e-12, x), np.where(y == 0, 1e-12, y)
    wedges = special.owens_t(x, (y / x - link) / rest) + special.owens_t(y, (x / y - link) / rest)
    return (special.ndtr(x) + special.ndtr(y) - (x * y < 0)) / 2 - wedges
