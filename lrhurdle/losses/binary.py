"""Losses for yes/no targets, coded 1 and 0. `predict` gives the chance of a 1."""

import numpy as np
from scipy import special

from lrhurdle.losses.base import Domain, Loss, Terms, average_sigmoid, expected_softplus, softplus, total


def _rate(a: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The share of ones, kept half a cell away from 0 and 1 so that offsets stay finite."""
    n_cells = np.maximum(counts.sum(axis=-1), 1.0)
    return np.clip(total(a, counts), 0.5, n_cells - 0.5) / n_cells


class Binary(Loss):
    domain: Domain = "binary"

    def link(self, a: np.ndarray) -> np.ndarray:
        return 40.0 * (2.0 * a - 1.0)

    def predict(self, z: np.ndarray) -> np.ndarray:
        return special.expit(z)

    def tie(self, offset: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """In a reduced hurdle, how far this z moves per unit of the value's z, whose offset lies
        `distance` above ν. Values far from ν make ν unlikely."""
        return np.where(distance >= 0, -1.0, 1.0)


class Logistic(Binary):
    """``"logistic"``, for yes/no columns, and by default for a hurdle's "is it ν?".

    :Domain: a = 0 or 1.
    :Link: logit: the chance of a 1 is 1 / (1 + exp(−z)).
    :Formula: log(1 + exp(−s z)), where s = 2a − 1.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Logistic
    >>> Logistic().value(z=np.array([0.0, 3.0]), a=np.array([1.0, 1.0])).round(2)
    array([0.69, 0.05])
    """

    name = "logistic"
    label = "Logistic"

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        return _less_target(softplus(z), z, a)

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        return _less_target(expected_softplus(mean, variance), mean, a)

    def average(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return average_sigmoid(mean, variance)

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return special.logit(_rate(a, counts))


def _less_target(terms: Terms, z: np.ndarray, a: np.ndarray) -> Terms:
    value, gradient, curvature = terms
    value -= a * z
    gradient -= a
    return value, gradient, curvature


class Hinge(Binary):
    """``"hinge"``, the support vector machine's loss for yes/no targets.

    :Domain: a = 0 or 1.
    :Link: the sign of z gives the answer. Where a chance is needed, it is read as for `Logistic`.
    :Formula: max(0, 1 − s z), where s = 2a − 1, with the corner rounded over 0.02 so that Newton steps exist.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Hinge
    >>> Hinge().value(z=np.array([-2.0, 0.0]), a=np.array([1.0, 1.0])).round(1)
    array([3., 1.])
    """

    name = "hinge"
    label = "Hinge"
    exact_curvature = False
    nearest_likelihood = "logistic"
    corner = 0.02

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        sign = 2.0 * a - 1.0
        shortfall = 1.0 - sign * z
        pull = np.clip(shortfall / self.corner, 0.0, 1.0)
        curvature = 1.0 / np.maximum(np.abs(2.0 * shortfall - self.corner), self.corner)
        return pull * (shortfall - 0.5 * self.corner * pull), -sign * pull, curvature

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        rate = _rate(a, counts)
        minority = np.minimum(rate, 1.0 - rate)
        return np.sign(rate - 0.5) * (1.0 - self.corner * minority / (1.0 - minority))


class Decay(Binary):
    """``"decay"``, ZIFA's dropout, for a hurdle's "is it ν?".

    :Domain: a = 0 or 1.
    :Link: the chance of a 1 is exp(−z²).
    :Formula: z² for a 1, and −log(1 − exp(−z²)) for a 0.

    A reduced hurdle folds the decay ξ into `tie`.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Decay
    >>> Decay().value(z=np.array([1.0, 1.0]), a=np.array([1.0, 0.0])).round(2)
    array([1.  , 0.46])
    """

    name = "decay"
    label = "Decay (ZIFA)"
    nearest_likelihood = "logistic"
    # Keeps the loss of a 0 finite at z = 0.
    margin = 1e-10

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        square = z * z
        miss = -np.expm1(-square - self.margin)
        odds = (1.0 - miss) / miss
        curvature = np.maximum(odds * (4.0 * square / miss - 2.0), 0.0)
        one = a > 0.5
        return (
            np.where(one, square, -np.log(miss)),
            2 * z * np.where(one, 1, -odds),
            np.where(one, 2, curvature),
        )

    def link(self, a: np.ndarray) -> np.ndarray:
        return 10.0 * (1.0 - a)

    def predict(self, z: np.ndarray) -> np.ndarray:
        return np.exp(-z * z)

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.sqrt(-np.log(_rate(a, counts)))

    def tie(self, offset: np.ndarray, distance: np.ndarray) -> np.ndarray:
        return offset / np.where(np.abs(distance) > 1e-6, distance, offset)
