"""Losses for counts. In each, exp(z) is the mean before any truncation."""

import math
from typing import Any, Self

import numpy as np
from scipy import special

from lrhurdle.losses.base import EXP_LIMIT, Domain, Loss, Terms, bisect, bounded_exp, mean_of, total


class _Count(Loss):
    domain: Domain = "count"

    def link(self, a: np.ndarray) -> np.ndarray:
        return np.log(a.clip(math.exp(-EXP_LIMIT), np.inf))

    def predict(self, z: np.ndarray) -> np.ndarray:
        return bounded_exp(z)

    def least(self, a: np.ndarray) -> np.ndarray:
        return self.evaluate(self.link(a), a)[0]

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        # Every gradient here is linear in a, so the best constant fits the mean.
        return self.link(mean_of(a, counts)[..., None])[..., 0]


class _Truncated(_Count):
    """What conditioning on a ≥ 1 changes. Comes before the untruncated loss among a class's bases."""

    domain: Domain = "positive count"

    def link(self, a: np.ndarray) -> np.ndarray:
        distinct, place = np.unique(a, return_inverse=True)
        if np.ndim(self.shape) == 0:
            return bisect(lambda z: self.predict(z) - distinct, distinct.shape)[place]
        if len(distinct) >= a.shape[-1]:
            return bisect(lambda z: self.predict(z) - a, np.broadcast_shapes(a.shape, self.shape.shape))
        by_column = bisect(lambda z: self.predict(z) - distinct, (*self.shape.shape[:-1], len(distinct)))
        return np.take_along_axis(by_column, place, axis=-1)

    def least(self, a: np.ndarray) -> np.ndarray:
        return _Count.least(self, a)

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        z = np.maximum(z, -20.0)
        zero = super().cdf(z, np.zeros(()))
        return (super().cdf(z, a) - zero) / (1.0 - zero)


class Poisson(_Count):
    """``"poisson"``, for counts whose variance is about their mean.

    :Domain: a = 0, 1, 2, …
    :Link: log: the mean of a is exp(z).
    :Formula: exp(z) − a z + a log a − a.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Poisson
    >>> Poisson().value(z=np.array([0.0, 0.0, 0.0]), a=np.array([0.0, 1.0, 2.0])).round(2)
    array([1.  , 0.  , 0.39])
    """

    name = "poisson"
    label = "Poisson"

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        value = z.clip(-np.inf, EXP_LIMIT)
        mean = bounded_exp(value)
        value *= a
        return np.subtract(mean, value, out=value), mean - a, mean

    def least(self, a: np.ndarray) -> np.ndarray:
        return a * (1.0 - self.link(a))

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        return special.gammaincc(np.floor(a) + 1, bounded_exp(z))


class TruncatedPoisson(_Truncated, Poisson):
    """``"truncated_poisson"``, for the counts above a hurdle at zero.

    :Domain: a = 1, 2, …
    :Link: log: with m = exp(z), the mean of a is m / (1 − exp(−m)).
    :Formula: log(exp(m) − 1) − a z, less its minimum over z.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import TruncatedPoisson
    >>> TruncatedPoisson().value(z=np.array([0.0, 0.0]), a=np.array([1.0, 2.0])).round(2)
    array([0.54, 0.11])
    """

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
    """``"negative_binomial"``, for counts that vary more than Poisson ones.

    :Domain: a = 0, 1, 2, …
    :Link: log: the mean of a is m = exp(z), and its variance is m + m² / θ.
    :Formula: θ log(1 + m / θ) + a log(1 + θ / m), less its minimum over z.

    θ is `shape`. It starts at 1, and a fit estimates it for each column.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import NegativeBinomial
    >>> NegativeBinomial().value(z=np.array([0.0, 0.0, 0.0]), a=np.array([0.0, 1.0, 2.0])).round(2)
    array([0.69, 0.  , 0.17])
    """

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

    def saturated(self, a: np.ndarray) -> np.ndarray:
        return Poisson().least(a)

    def adapted(self, a: np.ndarray, counts: np.ndarray) -> Self:
        def shaped(log_shape: np.ndarray) -> Any:
            return self.with_shape(np.exp(log_shape)[..., None] if log_shape.ndim else math.exp(log_shape))

        def misfit(log_shape: np.ndarray) -> np.ndarray:
            loss = shaped(log_shape)
            return total(loss.likelihood(loss.offset(a, counts)[..., None], None, a), counts)

        # A golden-section search, for all columns at once.
        low, width, ratio = np.full(counts.shape[:-1], np.log(0.05)), np.log(1e4 / 0.05), (5**0.5 - 1) / 2
        left, right = misfit(low + (1 - ratio) * width), misfit(low + ratio * width)
        while width > 2e-4:
            falls = right < left
            low, width = low + falls * (1 - ratio) * width, width * ratio
            new = misfit(low + np.where(falls, ratio, 1 - ratio) * width)
            left, right = np.where(falls, right, new), np.where(falls, new, left)
        return shaped(low + width / 2)

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        return special.betainc(self.shape, np.floor(a) + 1, special.expit(np.log(self.shape) - z))


class TruncatedNegativeBinomial(_Truncated, NegativeBinomial):
    """``"truncated_negative_binomial"``, for widely spread counts above a hurdle at zero.

    :Domain: a = 1, 2, …
    :Link: log: with m = exp(z) and p₀ = (1 + m / θ)^(−θ), the mean of a is m / (1 − p₀).
    :Formula: θ log(1 + m / θ) + a log(1 + θ / m) + log(1 − p₀), less its minimum over z.

    θ is `shape`, as in `NegativeBinomial`.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import TruncatedNegativeBinomial
    >>> TruncatedNegativeBinomial().value(z=np.array([0.0, 0.0]), a=np.array([1.0, 2.0])).round(2)
    array([0.69, 0.  ])
    """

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

    def saturated(self, a: np.ndarray) -> np.ndarray:
        return TruncatedPoisson().least(a)
