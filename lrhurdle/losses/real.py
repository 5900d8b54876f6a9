"""Losses for measurements, amounts and angles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from lrhurdle.losses.base import (
    EXP_LIMIT,
    NODE_WEIGHTS,
    NODES,
    Domain,
    Loss,
    Terms,
    bounded_exp,
    convex_offset,
    mean_of,
    total,
)

_FEW_NODES, _FEW_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_FEW_WEIGHTS /= _FEW_WEIGHTS.sum()


class Quadratic(Loss):
    """PCA's loss, ``"quadratic"``, for measurements.

    :Domain: any number a.
    :Link: identity: z is the mean of a.
    :Formula: (z − a)².

    As a likelihood it is normal, with variance 1 / (2 shape).

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Quadratic
    >>> Quadratic().value(z=np.array([1.0, 3.0]), a=np.array([1.0, 1.0])).round(2)
    array([0., 4.])
    """

    name = "quadratic"
    label = "Quadratic"
    unit_free = True
    shape: Any = 1.0
    shape_is_precision = True

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        residual = z - a
        value = residual * self.shape
        gradient = value + value
        value *= residual
        return value, gradient, np.broadcast_to(2.0 * self.shape, value.shape)

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return mean_of(a, counts)

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        return -0.5 * np.log(self.shape / np.pi)

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        value, gradient, curvature = self.evaluate(mean, a)
        value += variance * self.shape
        return value, gradient, curvature

    def quantile(self, mean: np.ndarray, variance: np.ndarray, chance: np.ndarray) -> np.ndarray:
        return mean + special.ndtri(chance) * np.sqrt(variance + 0.5 / self.shape)


class LogNormal(Quadratic):
    """``"lognormal"``, for amounts that vary by factors.

    :Domain: a > 0.
    :Link: log: z is the mean of log a.
    :Formula: (z − log a)².

    The column's scale takes the logarithm, so the methods of this class get log a as their target.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import LogNormal
    >>> LogNormal().value(z=np.array([0.0, 2.0]), a=np.array([0.0, 0.0])).round(2)
    array([0., 4.])
    """

    name = "lognormal"
    label = "Log-normal"
    domain: Domain = "positive"


class Huber(Loss):
    """``"huber"``, which is quadratic near the target and linear beyond, so that outliers pull less.

    :Domain: any number a.
    :Link: identity.
    :Formula: r² / (2c) where r ≤ c, and r − c / 2 beyond, with r the distance from z to a and c = 1.345.

    The column is centred and rescaled first, so its units do not matter.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Huber
    >>> Huber().value(z=np.array([1.0, 10.0]), a=np.array([0.0, 0.0])).round(2)
    array([0.37, 9.33])
    """

    name = "huber"
    label = "Huber"
    unit_free = True
    exact_curvature = False
    nearest_likelihood = "quadratic"
    corner = 1.345

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        residual = z - a
        curvature = 1.0 / np.maximum(np.abs(residual), self.corner)
        gradient = residual * curvature
        return gradient * (residual - 0.5 * self.corner * gradient), gradient, curvature

    offset = convex_offset


class Absolute(Huber):
    """``"l1"``, the absolute error, which fits medians.

    :Domain: any number a.
    :Link: identity: z is the median of a.
    :Formula: abs(z − a), with its corner rounded over a hundredth of the column's spread so that Newton steps
        exist. That is `Huber` with c = 0.01.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Absolute
    >>> Absolute().value(z=np.array([-2.0, 5.0]), a=np.array([0.0, 0.0])).round(1)
    array([2., 5.])
    """

    name = "l1"
    label = "Absolute (ℓ1)"
    corner = 0.01


class Gamma(Loss):
    """``"gamma"``, for amounts whose spread grows with their mean.

    :Domain: a > 0.
    :Link: log: the mean of a is exp(z).
    :Formula: a exp(−z) + z − log a − 1.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Gamma
    >>> Gamma().value(z=np.array([0.0, 0.0]), a=np.array([1.0, 2.0])).round(2)
    array([0.  , 0.31])
    """

    name = "gamma"
    label = "Gamma"
    domain: Domain = "positive"
    unit_free = True
    shape: Any = 1.0
    shape_is_precision = True

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        ratio = self.shape * a * bounded_exp(-z)
        return ratio + self.shape * np.maximum(z, -EXP_LIMIT), self.shape - ratio, ratio

    def link(self, a: np.ndarray) -> np.ndarray:
        return np.log(a)

    def predict(self, z: np.ndarray) -> np.ndarray:
        return bounded_exp(z)

    def least(self, a: np.ndarray) -> np.ndarray:
        return self.shape * (1.0 + np.log(a))

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.log(mean_of(a, counts))

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        return special.gammaln(self.shape) - self.shape * np.log(self.shape * a)

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        return special.gammainc(self.shape, self.shape * a * bounded_exp(-z))


class Periodic(Loss):
    """``"periodic"``, for directions and times of day.

    :Domain: an angle a. The column's period is rescaled to 2π.
    :Link: identity, up to whole turns.
    :Formula: 1 − cos(z − a).

    As a likelihood it is von Mises, with concentration `shape`.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Periodic
    >>> Periodic().value(z=np.array([np.pi, 2 * np.pi]), a=np.array([0.0, 0.0])).round(2)
    array([2., 0.])
    """

    name = "periodic"
    label = "Periodic"
    domain: Domain = "angle"
    exact_curvature = False
    shape: Any = 1.0
    shape_is_precision = True

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        gap = np.remainder(z - a + np.pi, 2 * np.pi) - np.pi
        return self.shape * (1.0 - np.cos(gap)), self.shape * np.sin(gap), self.shape * np.sinc(gap / np.pi)

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        length = self.shape * np.exp(-0.5 * variance)
        closeness = length * np.cos(mean - a)
        return self.shape - closeness, length * np.sin(mean - a), closeness.clip(0, np.inf)

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.arctan2(total(np.sin(a), counts), total(np.cos(a), counts))

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        return np.log(special.i0e(self.shape))

    def _noise(self) -> Any:
        """The variance of the wrapped normal that has this von Mises' mean resultant length."""
        return -2.0 * np.log(special.i1e(self.shape) / special.i0e(self.shape))

    def direction(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The expected cosine and sine."""
        return np.exp(-0.5 * (variance + self._noise())) * np.stack([np.cos(mean), np.sin(mean)])

    def quantile(self, mean: np.ndarray, variance: np.ndarray, chance: np.ndarray) -> np.ndarray:
        return mean + np.clip(special.ndtri(chance) * np.sqrt(variance + self._noise()), -3.14, 3.14)


class Censored(Quadratic):
    """The Tobit likelihood, which ``Column(censored=True)`` uses.

    :Domain: any number a, which is a measurement, or a limit that the true value lies beyond.
    :Link: identity: z is the mean of the true value, which is normal with variance σ² = 1 / (2 shape).
    :Formula: (z − a)² / (2σ²) for a measurement, −log Φ((a − z) / σ) below a limit, and
        −log Φ((z − a) / σ) above one.

    The column's scale moves its usual limit to zero, and mirrors a ceiling. So the first cell of the example
    is a non-detect.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Censored
    >>> Censored().value(z=np.array([0.0, 0.0]), a=np.array([0.0, 2.0])).round(2)
    array([0.69, 4.  ])
    """

    name = "censored"
    label = "Censored"
    limit = 0.0
    #: For each cell: −1 if it lies below its target, +1 if above, and 0 if it was measured. With None, the
    #: cells whose targets do not pass `limit` lie below it.
    side: Any = None

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        terms = [np.array(own) for own in super().evaluate(z, a)]
        censored, precision, depth, _ = self._beyond(z, 0.0, a)
        hazard = _hazard(depth)
        tail = -special.log_ndtr(depth), precision * hazard, precision**2 * hazard * (hazard + depth)
        return replaced(terms, censored, tail)

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        terms = [np.array(own) for own in super().expected(mean, variance, a)]
        censored, precision, depth, sd = self._beyond(mean, variance, a)
        values, hazards = _tail(depth - NODES[:, None] * sd)
        spread = (NODE_WEIGHTS * NODES) @ hazards * precision**2 / sd
        tail = NODE_WEIGHTS @ values, NODE_WEIGHTS @ hazards * precision, spread.clip(0, np.inf)
        return replaced(terms, censored, tail)

    def shape_derivatives(
        self, mean: np.ndarray, variance: np.ndarray | None, a: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        variance = np.zeros(()) if variance is None else variance
        errors = self.shape * ((mean - a) ** 2 + variance)
        censored, _, depth, sd = self._beyond(mean, variance, a)
        depths = depth - _FEW_NODES[:, None] * sd
        pulls = _hazard(depths) * depths
        tail = -0.5 * _FEW_WEIGHTS @ pulls, 0.25 * _FEW_WEIGHTS @ (pulls * (pulls + depths**2 - 1))
        return replaced([errors - 0.5, errors], censored, tail)

    def _beyond(self, mean: np.ndarray, variance: Any, a: np.ndarray) -> tuple[np.ndarray, ...]:
        """Which cells are censored. For those, one over the noise's standard deviation; and in units of that
        noise, how far the limit lies above z, and the standard deviation of z. For a cell that lies above its
        limit all three are negated, which mirrors it."""
        limit, side = (self.limit, -1 * (a <= self.limit)) if self.side is None else (a, self.side)
        censored, *rest = np.broadcast_arrays(side != 0, side, self.shape, limit - mean, variance)
        side, shape, gap, variance = (own[censored].astype(float) for own in rest)
        precision = -side * np.sqrt(2.0 * shape)
        return censored, precision, gap * precision, np.sqrt(np.maximum(variance, 1e-10)) * precision

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        return (a > self.limit if self.side is None else self.side == 0) * super().normaliser(a)

    offset = convex_offset

    def limit_chance(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The chance that a cell is recorded at the limit."""
        return special.ndtr((self.limit - mean) / np.sqrt(variance + 0.5 / self.shape))

    def quantile_beyond(self, mean: np.ndarray, variance: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """`quantile`, given that the cell lies beyond the limit."""
        sd = np.sqrt(variance + 0.5 / self.shape)
        return mean + sd * special.ndtri_exp(np.log(chance) + special.log_ndtr((self.limit - mean) / sd))


def replaced(terms: Sequence[np.ndarray], where: np.ndarray, values: tuple[np.ndarray, ...]) -> Any:
    for term, own in zip(terms, values, strict=True):
        term[where] = own
    return tuple(terms)


def _tail(depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minus the log of the normal distribution function, and `_hazard`, from one special function."""
    hazard, near = _hazard(depth), np.minimum(depth, 25 * np.sqrt(2))
    return np.log(hazard * np.sqrt(2 * np.pi)) + 0.5 * near * near, hazard


def _hazard(depth: np.ndarray) -> np.ndarray:
    """The normal density over the normal distribution function, without underflow."""
    return np.sqrt(2 / np.pi) / special.erfcx(np.maximum(-depth / np.sqrt(2), -25.0))
