"""The contract that every loss keeps.

A loss compares the model's number ``z`` with a target ``a``, cell by cell, on arrays of any shape. Only
`Loss.evaluate` must be written. The other methods have defaults that hold for a smooth convex loss whose
best ``z`` is ``a`` itself.

Columns with the same loss are *stacked*: their cells come as one array of columns × replicas × rows, and each
of the loss's `parameters` as columns × replicas × 1. `adapted` and `offset` of a custom loss get one column.
"""

import copy
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from scipy import special

from lrhurdle.errors import InputError

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]
Domain = Literal["real", "positive", "count", "positive count", "angle", "binary", "ordered", "categories"]
#: The domains whose values are levels, and not numbers.
LEVEL_DOMAINS = ("binary", "ordered", "categories")

# exp() of this neither overflows in a product nor drops to the slow subnormal numbers.
EXP_LIMIT = 60.0

NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
NODE_WEIGHTS = NODE_WEIGHTS / NODE_WEIGHTS.sum()


class Loss:
    """Subclass this and write `evaluate` to fit a column with a loss of your own.

    A loss compares the model's number z with a target a, cell by cell. The other methods have defaults that
    hold for a smooth convex loss whose best z is a itself.

    Examples
    --------
    >>> import numpy as np
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> class LogCosh(lh.Loss):
    ...     def evaluate(self, z, a):
    ...         slope = np.tanh(z - a)
    ...         return np.logaddexp(z - a, a - z) - np.log(2), slope, 1 - slope**2
    >>> columns = {name: lh.Column(LogCosh()) for name in ["V2", "V3", "V4"]}
    >>> lh.LowRankHurdle(1, columns, gamma=1, random_state=0).fit(table).converged_
    True
    """

    name = "custom"
    label = "Custom"
    domain: Domain = "real"
    #: Embedded columns that one table column takes.
    width = 1
    #: Whether targets are centred and rescaled first, so that the column's units cannot matter.
    unit_free = False
    #: False where `evaluate` gives a parabola that lies above the loss in place of the second derivative.
    exact_curvature = True
    #: The nearest loss that is a negative log-likelihood, if this one is not.
    nearest_likelihood: str | None = None
    #: One positive parameter (a precision, a dispersion), or None.
    shape: Any = None
    #: The attributes that differ from column to column.
    parameters: tuple[str, ...] = ("shape",)
    #: Whether `shape` only says how tight the noise is, and leaves the meaning of z alone.
    shape_is_precision = False

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        """The loss and its derivatives, cell by cell.

        Parameters
        ----------
        z, a : ndarray
            The model's numbers and the targets, of any shapes that broadcast.

        Returns
        -------
        tuple of three ndarrays
            The loss, less any constant in `a`, and its first and second derivatives in `z`.

        Examples
        --------
        >>> import numpy as np
        >>> from lrhurdle.losses import Quadratic
        >>> Quadratic().evaluate(z=np.array([3.0]), a=np.array([0.0]))
        (array([9.]), array([6.]), array([2.]))
        """
        raise NotImplementedError

    def link(self, a: np.ndarray) -> np.ndarray:
        """The z that fits a target best.

        Parameters
        ----------
        a : ndarray
            The targets.

        Returns
        -------
        ndarray
            A z for each. By default it is the target itself.

        Examples
        --------
        >>> import numpy as np
        >>> from lrhurdle.losses import Poisson
        >>> Poisson().link(np.array([1.0, np.e]))
        array([0., 1.])
        """
        return a

    def predict(self, z: np.ndarray) -> np.ndarray:
        """The target that z stands for.

        Parameters
        ----------
        z : ndarray
            The model's numbers.

        Returns
        -------
        ndarray
            A target for each. By default it is z itself.

        Examples
        --------
        >>> import numpy as np
        >>> from lrhurdle.losses import Logistic
        >>> Logistic().predict(np.array([0.0]))
        array([0.5])
        """
        return z

    def least(self, a: np.ndarray) -> np.ndarray:
        """The constant that `evaluate` leaves in: its value at a perfect fit."""
        return np.zeros(np.shape(a))

    def value(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        """The loss, which is zero at a perfect fit.

        Parameters
        ----------
        z, a : ndarray
            The model's numbers and the targets.

        Returns
        -------
        ndarray
            The loss of each cell.

        Examples
        --------
        >>> import numpy as np
        >>> from lrhurdle.losses import Quadratic
        >>> Quadratic().value(z=np.array([3.0, 1.0]), a=np.array([0.0, 1.0]))
        array([9., 0.])
        """
        return self.evaluate(z, a)[0] - self.least(a)

    def offset(self, a: np.ndarray, counts: np.ndarray) -> Any:
        """The constant z with the least loss on targets that occur `counts` times."""
        from scipy.optimize import minimize_scalar  # Deferred: slow to import, and few losses need it.

        def summed(z: float) -> float:
            return float(self.evaluate(np.full(a.shape, z), a)[0] @ counts)

        guess = float(np.mean(self.link(np.array([a @ counts / counts.sum()]))))
        return float(minimize_scalar(summed, bracket=(guess, guess + 0.1), tol=1e-10).x)

    def adapted(self, a: np.ndarray, counts: np.ndarray) -> Self:
        """This loss with whatever parameters it takes from a column's targets."""
        return self

    def expand(self, a: np.ndarray) -> np.ndarray:
        """One column's targets as `width` rows."""
        return a[None]

    @property
    def built_in(self) -> bool:
        return type(self).__module__.startswith("lrhurdle.")

    def stack_key(self) -> Hashable:
        """Columns whose losses have equal keys are evaluated in one call."""
        return (self.name, self.width) if self.built_in else id(self)

    def own_parameters(self) -> dict[str, Any]:
        return {name: value for name in self.parameters if (value := getattr(self, name)) is not None}

    def with_parameters(self, parameters: Mapping[str, Any]) -> Self:
        if not parameters:
            return self
        twin = copy.copy(self)
        vars(twin).update(parameters)
        return twin

    def stack(self, losses: Sequence[Self]) -> Self:
        """One loss for the columns of all `losses`, which are stacked already."""
        names = self.own_parameters()
        return self.with_parameters({n: np.concatenate([getattr(loss, n) for loss in losses]) for n in names})

    def with_shape(self, shape: Any) -> Self:
        return self.with_parameters({"shape": shape})

    # The rest serves the probabilistic model, which reads the loss as a negative log-likelihood.

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        """The part of the negative log-likelihood that `evaluate` leaves out and that depends on `shape`."""
        return np.zeros(())

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        """`evaluate` averaged over a normal z. The third term is twice the derivative in the variance."""
        sd = np.sqrt(np.maximum(variance, 1e-10))
        value, gradient, spread = np.zeros((3, *mean.shape), mean.dtype)
        for node, weight in zip(NODES.tolist(), NODE_WEIGHTS.tolist(), strict=True):
            at_node, slope, _ = self.evaluate(mean + node * sd, a)
            value += weight * at_node
            gradient += weight * slope
            spread += (weight * node) * slope
        # Stein's identity makes this the exact derivative of the quadrature, which line searches need.
        return value, gradient, np.maximum(spread / sd, 0.0)

    def likelihood(self, mean: np.ndarray, variance: np.ndarray | None, a: np.ndarray) -> np.ndarray:
        """The negative log-likelihood, averaged over a normal z if it has a variance."""
        terms = self.evaluate(mean, a) if variance is None else self.expected(mean, variance, a)
        return terms[0] + self.normaliser(a)

    def shape_derivatives(
        self, mean: np.ndarray, variance: np.ndarray | None, a: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first two derivatives of `likelihood` in the logarithm of `shape`."""
        step = 0.001 if mean.dtype == np.float64 else 0.03
        low, middle, high = (
            self.with_shape(self.shape * math.exp(side * step)).likelihood(mean, variance, a)
            for side in (-1, 0, 1)
        )
        return (high - low) / (2 * step), (high - 2 * middle + low) / step**2

    def log_score(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> np.ndarray:
        """-log of the predicted chance of `a`, less the least that any shape and z could give.

        Unlike `value`, it can be compared between two shapes.
        """
        at_nodes = [-self.evaluate(mean + node * np.sqrt(variance), a)[0] for node in NODES]
        weights = NODE_WEIGHTS.reshape(-1, *[1] * at_nodes[0].ndim)
        return self.normaliser(a) - special.logsumexp(at_nodes, 0, weights) - self.saturated(a)

    def saturated(self, a: np.ndarray) -> np.ndarray:
        """The least `likelihood` over all z and all shapes."""
        return np.zeros(())

    def average(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """`predict` averaged over a normal z."""
        sd = np.sqrt(variance)
        return np.tensordot(NODE_WEIGHTS, [self.predict(mean + node * sd) for node in NODES], 1)

    def cdf(self, z: np.ndarray, a: np.ndarray) -> np.ndarray:
        """The chance of a target of at most `a`."""
        raise InputError(
            f"The loss {type(self).__name__} has no cdf method, which intervals and draws need. "
            "Write one, or use a built-in loss."
        )

    def quantile(self, mean: np.ndarray, variance: np.ndarray, chance: np.ndarray) -> np.ndarray:
        """The target below which that share of the predictive distribution lies, for a normal z."""
        centres = mean + np.multiply.outer(NODES, np.sqrt(variance)) if variance.any() else mean[None]
        weights = NODE_WEIGHTS if variance.any() else np.ones(1)
        stretch = np.sinh if self.domain == "real" else np.exp

        def excess(t: np.ndarray) -> np.ndarray:
            return np.tensordot(weights, self.cdf(centres, stretch(t)), 1) - chance

        return stretch(bisect(excess, mean.shape))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def bisect(excess: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Where each cell of an increasing function reaches zero, between -40 and 40."""
    high, width = np.full(shape, 40.0), 80.0
    for _ in range(48):
        width /= 2
        high -= width * (excess(high - width) >= 0)
    return high


def total(cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The sum over the last axis of cells that occur `counts` times."""
    return np.einsum("...n,...n->...", cells, counts)


def mean_of(cells: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return total(cells, counts) / counts.sum(axis=-1)


def convex_offset(loss: Loss, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`Loss.offset` of many standardised columns at once, by the Illinois method on the gradient."""

    def slope(z: np.ndarray) -> np.ndarray:
        return total(loss.evaluate(z[..., None], a)[1], counts)

    old, new = (np.full(counts.shape[:-1], end) for end in (-40.0, 40.0))
    at_old, at_new = slope(old), slope(new)
    for _ in range(100):
        move = at_new * (new - old) / np.where(at_new == at_old, np.inf, at_old - at_new)
        if np.abs(move).max() < 1e-11:
            break
        trial = np.clip(new + move, -40.0, 40.0)
        at_trial = slope(trial)
        crossed = at_trial * at_new < 0
        old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, at_old / 2)
        new, at_new = trial, at_trial
    return new


def bounded_exp(z: np.ndarray) -> np.ndarray:
    bounded = z.clip(-EXP_LIMIT, EXP_LIMIT)
    return np.exp(bounded, out=bounded)


def softplus(z: np.ndarray) -> Terms:
    """log(1 + exp z) with its two derivatives, from one exp and one log."""
    odds = bounded_exp(z)
    total = odds + 1.0
    chance = np.divide(odds, total, out=odds)
    curvature = chance / total
    value = np.log(total, out=total)
    return np.maximum(value, z, out=value), chance, curvature


def flattening(variance: np.ndarray) -> np.ndarray:
    """s such that the mean of sigmoid(z) over a normal z is close to sigmoid(mean / s)."""
    return np.sqrt(1.0 + (np.pi / 8) * variance)


def expected_softplus(mean: np.ndarray, variance: np.ndarray) -> Terms:
    """`softplus` averaged over a normal z, as s softplus(mean / s): a tenth of quadrature's cost."""
    stretch = flattening(variance)
    z = mean / stretch
    odds = bounded_exp(z)
    value = odds + 1.0
    chance = np.divide(odds, value, out=odds)
    np.maximum(np.log(value, out=value), z, out=value)
    z *= chance
    # Rounding alone can make this entropy negative.
    entropy = np.abs(np.subtract(value, z, out=z), out=z)
    entropy *= np.pi / 8
    entropy /= stretch
    value *= stretch
    return value, chance, entropy


def average_sigmoid(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return special.expit(mean / flattening(variance))
