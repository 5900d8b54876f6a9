"""Predictions of measurements, amounts, counts and angles."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.scales import Linear, Support, Warp
from lrhurdle.losses import Censored, Quadratic

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(13)
_WEIGHTS /= _WEIGHTS.sum()
_EVEN_CHANCES = (np.arange(40) + 0.5) / 40
_HALVINGS = 26


def mean_over_chances(quantile: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The mean of the distribution that has this quantile function."""
    return np.asarray(sum(map(quantile, _EVEN_CHANCES))) / len(_EVEN_CHANCES)


class NumberPrediction(Prediction):
    @property
    def _support(self) -> Support:
        assert self.code.support is not None
        return self.code.support

    @property
    def _scale(self) -> Linear | Warp:
        assert self.code.scale is not None
        return self.code.scale

    def best_other(self) -> np.ndarray:
        return self._valid(self._other_mean(), whole="count" in self.code.value.loss.domain)

    def reconstruction(self) -> np.ndarray:
        kind, others = self.code.kind, self._other_mean()
        if "count" in kind.domain or kind.nu_is_value:
            others = self._valid(others, whole="count" in kind.domain)
        return np.where(self.says_nu(), kind.nu, others) if kind.nu_is_value else others

    def expected(self, wanted: np.ndarray | None = None) -> np.ndarray:
        return self.imputation(False, wanted)

    def imputation(self, valid: bool, wanted: np.ndarray | None = None) -> np.ndarray:
        support, nu, shift = self._support, self.code.kind.nu, 0.0 if self.shift is None else self.shift
        others, whole = self._within_range(self._other_mean(wanted)), support.whole & valid
        if not self.code.kind.nu_is_value:
            return self._valid(others + shift, whole)
        chance = self.nu_probability
        means = (chance * nu + (1 - chance) * others + shift).clip(
            np.minimum(support.low, nu), np.maximum(support.high, nu)
        )
        if valid:
            nearest = self._valid(means, whole)
            means = np.where(np.abs(means - nu) <= np.abs(means - nearest), nu, nearest)
        if self.is_amount.all():
            return means
        return np.where(self.is_amount, means, np.where(chance > 0.5, nu, self._valid(others, whole)))

    def beyond_limit(self, chance: np.ndarray | None = None) -> np.ndarray:
        loss = self.code.value.loss
        assert isinstance(loss, Censored)

        def quantile(chance: np.ndarray) -> np.ndarray:
            return self._scale.backward(np.minimum(loss.quantile_beyond(*self.moments(), chance), -1e-9))

        return mean_over_chances(quantile) if chance is None else quantile(self._on_targets(chance))

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        if not self.code.kind.nu_is_value or self.code.censored:
            return self._other_quantile(chance)
        # The spike at ν splits the other values' distribution in two.
        nu, spike = self.code.kind.nu, self.nu_probability
        rest = np.maximum(1 - spike, 1e-12)
        lower, upper = self._other_quantile(chance / rest), self._other_quantile((chance - spike) / rest)
        return np.where(
            (chance < rest) & (lower < nu), lower, np.where((chance > spike) & (upper > nu), upper, nu)
        )

    def _within_range(self, values: np.ndarray) -> np.ndarray:
        return (
            values
            if self.code.value.loss.domain == "angle"
            else values.clip(self._support.low, self._support.high)
        )

    def _or_constant(self, values: np.ndarray) -> np.ndarray:
        """A column that does not vary has no weight, and is predicted by its one value."""
        weight = self.code.value.weight
        return values if weight.all() else np.where(weight > 0, values, self._support.low)

    def _other_mean(self, wanted: np.ndarray | None = None) -> np.ndarray:
        """The expected value of a cell that is not ν. Only a plain measurement may leave the support."""
        loss, scale = self.code.value.loss, self._scale
        if loss.domain == "angle":
            means = self._wrapped(scale.backward(self.mean["value"]))
        elif isinstance(loss, Censored):
            moments, at_limit = self.moments(), self.nu_probability
            means = mean_over_chances(
                lambda chance: self._within_range(
                    scale.backward(loss.quantile(*moments, at_limit + (1 - at_limit) * chance))
                )
            )
        elif (
            self.variance is not None
            and isinstance(loss, Quadratic)
            and (isinstance(scale, Warp) or scale.log)
        ):
            means = self._transformed_mean(np.sqrt(self.variance["value"] + 0.5 / loss.shape), wanted)
        else:
            means = scale.backward(self.expected_target("value"))
            means = means if self.code.kind.domain == "real" else self._within_range(means)
        if self._is_cut and not isinstance(loss, Censored):
            lowest, highest = self._allowed_chances
            cut = mean_over_chances(lambda chance: self._within_range(self._cut_quantile(chance)))
            means = np.where(highest - lowest < 0.999, cut, means)
        means = means if loss.domain == "angle" else means.clip(*self.code.kind.bounds)
        return self._or_constant(means)

    def _transformed_mean(self, sd: np.ndarray, wanted: np.ndarray | None) -> np.ndarray:
        z, scale, means = self.mean["value"], self._scale, np.zeros(sd.shape)
        if isinstance(scale, Linear):
            for node, weight in zip(_NODES, _WEIGHTS, strict=True):
                means += weight * self._within_range(scale.backward(z + node * sd))
            return means
        wanted = np.broadcast_to(True if wanted is None else wanted, sd.shape)
        nodes, ends = z[wanted][:, None] + sd[wanted][:, None] * _NODES, np.cumsum(wanted.sum(axis=2))
        ends = ends.reshape(len(z), -1)[:, -scale.values.shape[1] :].ravel().tolist()
        # A warp's knots span the column's support, so plain interpolation keeps within it.
        for (_, line), start, stop in zip(scale.lines(), [0, *ends], ends, strict=False):
            nodes[start:stop] = np.interp(nodes[start:stop], scale.targets[line], scale.values[line])
        means[wanted] = nodes @ _WEIGHTS
        return means

    def _wrapped(self, values: np.ndarray) -> np.ndarray:
        assert isinstance(self.code.scale, Linear)
        period, support = 2 * np.pi * self.code.scale.spread, self._support
        start = (support.low + support.high - period) / 2
        return (start + np.remainder(values - start, period)).clip(support.low, support.high)

    def _valid(self, values: np.ndarray, whole: np.ndarray | bool) -> np.ndarray:
        """The nearest values that are in range, whole if asked, and not ν."""
        nearest = np.where(whole, np.rint(values), values) if np.any(whole) else values
        nearest, nu = nearest.clip(self._support.low, self._support.high), self.code.kind.nu
        if not (at_nu := nearest == nu).any():
            return nearest
        away = np.where(values < nu, -1.0, 1.0)
        return np.where(at_nu, np.where(whole, nu + away, np.nextafter(nu, away * np.inf)), nearest)

    def _on_targets(self, chance: np.ndarray) -> np.ndarray:
        """A quantile of the values as one of the targets, which run backwards under a censoring ceiling."""
        mirrored = isinstance(self.code.scale, Linear) and self.code.scale.spread < 0
        return np.where(mirrored, 1 - chance, chance).clip(1e-9, 1 - 1e-9)

    def _uncut_quantile(self, chance: np.ndarray) -> np.ndarray:
        return self._scale.backward(self.code.value.loss.quantile(*self.moments(), self._on_targets(chance)))

    def chance_below(self, values: np.ndarray) -> np.ndarray:
        """That a cell which is not ν lies below `values`, were there no bounds."""
        (z, variance), loss, scale = self.moments(), self.code.value.loss, self._scale
        if isinstance(loss, Quadratic):
            finite = np.isfinite(values) & ((values > 0) | (not (isinstance(scale, Linear) and scale.log)))
            targets = scale.forward(np.where(finite, values, self._support.high))
            chances = self._on_targets(special.ndtr((targets - z) / np.sqrt(variance + 0.5 / loss.shape)))
            return np.where(finite, chances, values > 0)
        # Other losses have only their quantiles.
        chances = np.full(z.shape, 0.5)
        for halving in range(2, _HALVINGS):
            chances += np.where(self._uncut_quantile(chances) < values, 1.0, -1.0) / 2**halving
        return chances

    @property
    def _is_cut(self) -> bool:
        low, high = self.code.kind.bounds
        bounded = bool(np.isfinite(low).any() or np.isfinite(high).any())
        return bounded and self.variance is not None and self.code.value.loss.domain != "angle"

    @cached_property
    def _allowed_chances(self) -> list[np.ndarray]:
        """Those of the two bounds. A whole number stands for all that is rounded to it."""
        (low, high), whole = self.code.kind.bounds, self._support.whole
        ends = np.where(whole, np.ceil(low) - 0.5, low), np.where(whole, np.floor(high) + 0.5, high)
        return [self.chance_below(end) for end in ends]

    def _cut_quantile(self, chance: np.ndarray) -> np.ndarray:
        """Of the distribution within the column's bounds, so that no value piles up on one."""
        if not self._is_cut:
            return self._uncut_quantile(chance)
        lowest, highest = self._allowed_chances
        return self._uncut_quantile(lowest + (highest - lowest) * chance).clip(*self.code.kind.bounds)

    def _other_quantile(self, chance: np.ndarray) -> np.ndarray:
        """These may pass the range seen, but not the column's domain, its sign or a floor or ceiling ν."""
        loss, support, nu = self.code.value.loss, self._support, self.code.kind.nu
        values, (floor, ceiling) = self._cut_quantile(chance), self.code.kind.bounds
        if loss.domain == "angle":
            values = self._valid(self._wrapped(values), support.whole)
        elif not self.code.censored:
            above_zero = np.where(support.whole, 1.0, support.low / 2)
            low = np.select(
                [
                    nu < support.low,
                    np.isfinite(floor) & (loss.domain == "real"),
                    support.low > 0,
                    support.low == 0,
                ],
                [support.low, floor, above_zero, 0.0],
                -np.inf,
            )
            high = np.where(nu > support.high, support.high, ceiling)
            values = values.clip(low, high)
            values = np.where(support.whole, np.rint(values).clip(np.ceil(low), np.floor(high)), values)
        return self._or_constant(values)
