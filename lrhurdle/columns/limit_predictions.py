"""Fills, draws and interval ends that respect each cell's own limit."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.number_predictions import mean_over_chances
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.scales import Linear
from lrhurdle.losses import Censored

# The most of a prediction's precision that is put down to the cell itself.
_MOST_OWN_SHARE = 0.9


@dataclass(frozen=True)
class Fillable:
    """Some cells to fill, with what the model predicts of them. Arrays are columns × replicas × rows."""

    prediction: Prediction
    cells: Cells
    #: Which are known to lie beyond a limit. Nothing is known of the others.
    at_limit: np.ndarray

    @property
    def _has_own_limits(self) -> bool:
        return self.prediction.code.censored and self.prediction.code.kind.settings.detection_limits == "own"

    @property
    def _stated(self) -> np.ndarray:
        """The cells at a limit that is a number."""
        return self.at_limit & ~self.cells.blank

    def imputation(self, valid: bool) -> np.ndarray:
        """As `Prediction.imputation`."""
        prediction, support = self.prediction, self.prediction.code.support
        if self._has_own_limits and support is not None:
            # A blank is no non-detect: it gets the expected true value, which may lie on either side of ν.
            below = self._mirror > 0
            low, high = np.where(below, -np.inf, support.low), np.where(below, support.high, np.inf)
            values = mean_over_chances(lambda own: self._true_quantile(own).clip(low, high))
            values = np.where(support.whole & valid & (np.abs(values) > 1), np.rint(values), values)
        else:
            values = prediction.imputation(valid)
        return np.where(self._stated, self._beyond(None), values) if self._stated.any() else values

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        """As `Prediction.quantile`."""
        values = self._true_quantile(chance) if self._has_own_limits else self.prediction.quantile(chance)
        return np.where(self._stated, self._beyond(chance), values) if self._stated.any() else values

    @property
    def _mirror(self) -> np.ndarray:
        """−1 for a column whose targets fall as its values rise, as they do under a ceiling."""
        scale = self.prediction.code.scale
        return np.sign(scale.spread) if isinstance(scale, Linear) else np.ones(())

    def _true_quantile(self, chance: np.ndarray | float) -> np.ndarray:
        return self._between(*self.prediction.moments(), np.full((), -np.inf), np.full((), np.inf), chance)

    def _beyond(self, chance: np.ndarray | None) -> np.ndarray:
        """The expected value given the limit, or the quantile at `chance`."""
        if self.cells.sides is None or self.cells.limits is None:
            return self._beyond_nu(chance)
        code = self.prediction.code
        on_targets = code.sides(self.cells) * self._stated
        sides, (mean, variance) = on_targets * self._mirror, self._without_own_pull(on_targets)
        limits = np.where(np.isnan(self.cells.limits), code.kind.nu, self.cells.limits)
        return self._on_side(mean, variance, limits, sides, chance)

    def _beyond_nu(self, chance: np.ndarray | None) -> np.ndarray:
        """As `_beyond`, for columns in which all censored cells have the limit ν."""
        prediction, kind = self.prediction, self.prediction.code.kind
        values, bounded = (
            prediction.beyond_limit(chance),
            np.isfinite(np.where(self._mirror > 0, *kind.bounds)),
        )
        if not bounded.any():
            return values
        return np.where(bounded, self._on_side(*prediction.moments(), kind.nu, -self._mirror, chance), values)

    def _on_side(
        self,
        mean: np.ndarray,
        variance: np.ndarray,
        limits: np.ndarray,
        sides: np.ndarray,
        chance: np.ndarray | None,
    ) -> np.ndarray:
        low, high = np.where(sides > 0, limits, -np.inf), np.where(sides < 0, limits, np.inf)
        if chance is not None:
            return self._between(mean, variance, low, high, chance)
        return mean_over_chances(lambda own: self._between(mean, variance, low, high, own))

    def _without_own_pull(self, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The moments of z. The row's scores have already been pulled by a censored cell, and cutting that
        prediction off would count the cell twice. So its pull is taken out, as in expectation propagation."""
        code, (mean, variance) = self.prediction.code, self.prediction.moments()
        loss = code.value.loss if code.censored else Censored().with_shape(code.value.loss.shape)
        targets = np.nan_to_num(code.scaled(self.cells))
        _, gradient, curvature = loss.with_parameters({"side": sides}).expected(mean, variance, targets)
        variance = variance / (1 - np.minimum(curvature * variance, _MOST_OWN_SHARE))
        return mean + variance * gradient, variance

    def _between(
        self,
        mean: np.ndarray,
        variance: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        chance: np.ndarray | float,
    ) -> np.ndarray:
        """A quantile of the value, given that it lies strictly between `low` and `high`."""
        code, scale, support = self.prediction.code, self.prediction.code.scale, self.prediction.code.support
        assert scale is not None and support is not None
        # Amounts that are never negative stay so. Under a detection limit, only a zero shows where they end.
        signed = (support.low < 0) | (code.censored & (self._mirror > 0) & (support.low > 0))
        low = np.where(~signed & (high > 0), np.maximum(low, 0.0), low)
        # A limit beyond a bound overrules the bound.
        floor, ceiling = code.kind.bounds
        low, high = (
            np.where(floor < high, np.maximum(low, floor), low),
            np.where(ceiling > low, np.minimum(high, ceiling), high),
        )
        sd, ends = np.sqrt(variance + 0.5 / code.value.loss.shape), []
        for end, endless in ((low, -np.inf), (high, np.inf)):
            given = np.isfinite(end) & ((end > 0) | (not getattr(scale, "log", False)))
            targets = scale.forward(np.broadcast_to(np.where(given, end, 1.0), mean.shape))
            ends.append(np.where(given, (targets - mean) / sd * self._mirror, endless))
        values = scale.backward(mean + sd * self._mirror * _truncated_normal(ends[0], ends[1], chance))
        return values.clip(_inside(low, 1.0), _inside(high, -1.0))


def _truncated_normal(low: np.ndarray, high: np.ndarray, chance: np.ndarray | float) -> np.ndarray:
    """Quantiles of a standard normal between two ends, worked out in the lower tail, where digits last."""
    flipped = low > -high
    low, high = np.where(flipped, -high, low), np.where(flipped, -low, high)
    chance = np.where(flipped, 1 - chance, chance).clip(1e-9, 1 - 1e-9)
    logged = np.logaddexp(np.log1p(-chance) + special.log_ndtr(low), np.log(chance) + special.log_ndtr(high))
    return np.where(flipped, -1.0, 1.0) * special.ndtri_exp(logged)


def _inside(end: np.ndarray, direction: float) -> np.ndarray:
    """A hair from the end, so that rounding cannot put a value on it."""
    return end + direction * np.where(np.isfinite(end), np.maximum(1e-9 * np.abs(end), 1e-300), 0.0)
