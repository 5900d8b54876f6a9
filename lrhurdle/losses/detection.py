"""The likelihood of a column whose blanks mean "too low to detect"."""

from typing import Any

import numpy as np
from scipy import special

from lrhurdle.losses.base import NODE_WEIGHTS, NODES, Terms
from lrhurdle.losses.real import Censored, replaced

#: As a cell's `Censored.side`: it is blank, and so lies on the low side of the detection curve.
UNDETECTED = -2


def blank_chance(depth: np.ndarray, floor: Any) -> np.ndarray:
    """For a value that lies `depth` standard deviations under the middle of a detection curve."""
    return floor + (1 - floor) * special.ndtr(depth)


def blank_terms(depth: np.ndarray, floor: Any) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of `blank_chance`, and its derivative in `depth`. The floor must be above zero."""
    chance = blank_chance(depth, floor)
    density = np.exp(-0.5 * np.minimum(depth * depth, 200.0)) / np.sqrt(2 * np.pi)
    return np.log(chance), (1 - floor) * density / chance


class Detection(Censored):
    """The likelihood of blanks that mean "too low", which ``Column(nu=np.nan, censored=True)`` uses.

    :Domain: any number a, or a blank.
    :Link: identity: z is the mean of the true value v, which is normal with variance σ² = 1 / (2 shape). The
        cell is blank with the chance floor + (1 − floor) Φ((limit − v) / blur).
    :Formula: (z − a)² / (2σ²) for a measurement, and −log(floor + (1 − floor) Φ((limit − z) / s)) for a
        blank, where s² = σ² + blur².

    The chance that a measured value was detected does not depend on z, and is left out. A cell with a limit
    of its own counts as it does in `Censored`.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Detection
    >>> Detection().value(z=np.array([0.0]), a=np.array([2.0])).round(2)
    array([4.])
    """

    name = "detection"
    label = "Detection curve"
    parameters = ("shape", "limit", "blur", "floor", "freedom")
    limit: Any = 0.0
    blur: Any = 0.0
    floor: Any = 1e-9
    #: The degrees of freedom of the noise level, which only intervals and draws use.
    freedom: Any = 1e9
    side: Any = 0

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        terms = self._stated().evaluate(z, a)
        blank, depth, _, precision, _, floor = self._blanks(z, 0.0)
        logged, hazard = blank_terms(depth, floor)
        curvature = np.maximum(hazard * (hazard + depth), 0.0) * precision**2
        return replaced(terms, blank, (-logged, hazard * precision, curvature))

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        terms = self._stated().expected(mean, variance, a)
        blank, depth, sd, precision, _, floor = self._blanks(mean, variance)
        logged, hazards = blank_terms(depth - NODES[:, None] * sd, floor)
        spread = np.maximum((NODE_WEIGHTS * NODES) @ hazards, 0.0) * precision**2 / sd
        return replaced(terms, blank, (-NODE_WEIGHTS @ logged, NODE_WEIGHTS @ hazards * precision, spread))

    def shape_derivatives(
        self, mean: np.ndarray, variance: np.ndarray | None, a: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        terms = self._stated().shape_derivatives(mean, variance, a)
        blank, depth, sd, _, share, floor = self._blanks(mean, 0.0 if variance is None else variance)
        depths = depth - NODES[:, None] * sd
        pulls = blank_terms(depths, floor)[1] * depths
        first = -0.5 * share * (NODE_WEIGHTS @ pulls)
        second = 0.25 * share**2 * (NODE_WEIGHTS @ (pulls * (pulls + depths**2 - 1))) - (1 - share) * first
        return replaced(terms, blank, (first, np.maximum(second, 0.0)))

    def limit_chance(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """The chance of a blank."""
        spread = np.sqrt(variance + 0.5 / self.shape + self.blur**2)
        return blank_chance((self.limit - mean) / spread, self.floor)

    def _stated(self) -> Censored:
        """The loss of the cells that are not blank."""
        side = np.where(self.side == UNDETECTED, 0, self.side)
        return Censored().with_parameters({"shape": self.shape, "side": side})

    def _blanks(self, mean: np.ndarray, variance: Any) -> tuple[np.ndarray, ...]:
        """Which cells are blank. For those, in units of the noise and the blur together: how far the
        limit lies above z, and the standard deviation of z. Then one over that unit, the noise's share of its
        square, and the floor."""
        blank, *rest = np.broadcast_arrays(
            self.side == UNDETECTED, mean, variance, self.shape, self.limit, self.blur, self.floor
        )
        mean, variance, shape, limit, blur, floor = (own[blank].astype(float) for own in rest)
        precision = (0.5 / shape + blur**2) ** -0.5
        sd = np.sqrt(np.maximum(variance, 1e-10)) * precision
        return blank, (limit - mean) * precision, sd, precision, precision**2 / (2 * shape), floor
