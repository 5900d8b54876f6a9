"""Losses for counts. In each, exp(z) is the mean before any truncation."""

from typing import Any, Self

import numpy as np
from scipy import special

from lrhurdle.losses.base import EXP_LIMIT, Domain, Loss, Terms, bisect, bounded_exp


class _Count(Loss):
    domain: Domain = "count"

    def link(self, a: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(a, np.exp(-EXP_LIMIT)))

    def predict(self, z: np.ndarray) -> np.ndarray:
        return bounded_exp(z)

    def least(self, a: np.ndarray) -> np.ndarray:
        return self.evaluate(self.link(a), a)[0]

    def offset(self, a: np.ndarray, counts: np.ndarray) -> float:
        # Every gradient here is linear in a, so the best constant fits the mean.
        return float(self.link(np.array([a @ counts / counts.sum()]))[0])


class _Truncated(_Count):
    """What conditioning on a ≥ 1 changes. Comes before the untruncated loss among a class's bases."""

    domain: Domain = "positive count"

    def link(self, a: np.ndarray) -> np.ndarray:
        distinct, place = np.unique(a, return_inverse=True)
        if np.ndim(self.shape) == 0:
            return bisect(lambda z: self.predict(z) - distinct, distinct.shape)[place]
        by_row = bisect(lambda z: self.predict(z) - distinct, (len(a), len(distinct)))
        return np.take_along_axis(by_row, place, axis=1)

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        z = np.maximum(z, -20.0)
        zero = super().cdf(z, np.zeros(()))
        return (super().cdf(z, a) - zero) / (1.0 - zero)


class Poisson(_Count):
    """exp(z) - a z + a log a - a for a = 0, 1, 2, …"""

    name = "poisson"
    label = "Poisson"

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        value = np.minimum(z, EXP_LIMIT)
        mean = bounded_exp(value)
        value *= a
        return np.subtract(mean, value, out=value), mean - a, mean

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        return special.gammaincc(np.floor(a) + 1, bounded_exp(z))


class TruncatedPoisson(_Truncated, Poisson):
    """log(exp(exp z) - 1) - a z, less its minimum, for a = 1, 2, …"""

    name = "truncated_poisson"
    label = "Zero-truncated Poisson"

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        rate = bounded_exp(z)
        not_zero = -np.expm1(-rate)
        mean = rate / not_zero
        # At small rates the exact variance cancels to nothing; its first Taylor term does not.
        variance = np.where(rate < 1e-7, 0.5 * rate, mean * (1.0 - mean * (1.0 - not_zero)))
        return rate - np.log(mean) - (a - 1.0) * np.minimum(z, EXP_LIMIT), mean - a, variance

    def predict(self, z: np.ndarray) -> np.ndarray:
        rate = bounded_exp(z)
        return rate / -np.expm1(-rate)


class NegativeBinomial(_Count):
    """Counts with variance m + m² / θ, where m = exp(z) and θ is `shape`."""

    name = "negative_binomial"
    label = "Negative binomial"
    shape: Any = 1.0

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        return self._untruncated(z, a)[0]

    def _untruncated(self, z: np.ndarray, a: np.ndarray) -> tuple[Terms, Terms]:
        """The terms, and for truncation: -log P(0), its derivative, and that one's log-derivative."""
        log_odds = z - np.log(self.shape)
        odds = bounded_exp(log_odds)
        failure = 1.0 / (1.0 + odds)
        surprise = self.shape * np.maximum(np.log1p(odds), log_odds)
        slope = self.shape * odds * failure
        value = surprise + a * np.maximum(np.log1p(1.0 / odds), -log_odds)
        pull = a * failure
        return (value, slope - pull, (slope + pull * odds) * failure), (surprise, slope, failure)

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        return special.gammaln(self.shape) - special.gammaln(a + self.shape)

    def adapted(self, a: np.ndarray, counts: np.ndarray) -> Self:
        from scipy.optimize import minimize_scalar

        distinct, place = np.unique(a, return_inverse=True)
        weights = np.bincount(place, counts)

        def misfit(log_shape: float) -> float:
            loss = self.with_shape(np.exp(log_shape))
            z = np.full(distinct.shape, loss.offset(distinct, weights))
            return float((loss.evaluate(z, distinct)[0] + loss.normaliser(distinct)) @ weights)

        best = minimize_scalar(misfit, bounds=(np.log(0.05), np.log(1e4)), options={"xatol": 1e-4})
        return self.with_shape(float(np.exp(best.x)))

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        return special.betainc(self.shape, np.floor(a) + 1, special.expit(np.log(self.shape) - z))


class TruncatedNegativeBinomial(_Truncated, NegativeBinomial):
    """The negative binomial given a ≥ 1."""

    name = "truncated_negative_binomial"
    label = "Zero-truncated negative binomial"

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        z = np.maximum(z, 10.0 - EXP_LIMIT)
        (value, gradient, curvature), (surprise, slope, failure) = self._untruncated(z, a)
        not_zero = -np.expm1(-surprise)
        extra = slope * (1.0 - not_zero) / not_zero
        curvature += extra * (failure - extra - slope)
        return value + np.log(not_zero), gradient + extra, np.maximum(curvature, 0.0)

    def predict(self, z: np.ndarray) -> np.ndarray:
        mean = bounded_exp(z)
        return mean / -np.expm1(-self.shape * np.log1p(mean / self.shape))
