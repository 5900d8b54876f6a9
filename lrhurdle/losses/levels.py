"""Losses for categories and ratings. Targets are level numbers 0, 1, …, and `predict` gives one row of
chances per level."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from scipy import special

from lrhurdle.losses.base import (
    Domain,
    Loss,
    Terms,
    average_sigmoid,
    bounded_exp,
    expected_softplus,
    flattening,
    softplus,
    total,
)

# Stands for the infinite thresholds at both ends of a rating scale.
_FAR = 1e9


def _shares(a: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Of each level, along the last axis."""
    totals = np.stack([total(a == level, counts) for level in range(int(a.max()) + 1)], axis=-1)
    totals = np.maximum(totals, 0.5)
    return totals / totals.sum(axis=-1, keepdims=True)


class Multinomial(Loss):
    """``"multinomial"``, for categories without an order.

    :Domain: the level numbers a = 0, 1, …
    :Link: softmax: each level l has its own z[l], and a chance in proportion to exp(z[l]).
    :Formula: log Σ exp(z[l]) − z[a].

    The arrays have a row for each level, and a cell's loss stands in the row of its own level.

    Parameters
    ----------
    width : int, default 2
        The number of levels. A fit takes it from the column.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Multinomial
    >>> loss = Multinomial(3)
    >>> loss.value(z=np.zeros((3, 1)), a=loss.expand(np.array([2]))).ravel().round(2)
    array([0. , 0. , 1.1])
    """

    name = "multinomial"
    label = "Multinomial"
    domain: Domain = "categories"
    exact_curvature = False

    def __init__(self, width: int = 2) -> None:
        self.width = width

    def adapted(self, a: np.ndarray, counts: np.ndarray) -> Self:
        return type(self)(int(a.max()) + 1)

    def expand(self, a: np.ndarray) -> np.ndarray:
        return (np.arange(self.width)[:, None] == a).astype(float)

    def _by_column(self, rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(rows) // self.width, self.width, *rows.shape[1:])

    def _softmax(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each level's chance, and the log of its column's normalising sum."""
        by_column = self._by_column(z)
        top = by_column.max(axis=1, keepdims=True)
        chance = bounded_exp(by_column - top)
        total = chance.sum(axis=1, keepdims=True)
        chance /= total
        return chance.reshape(z.shape), np.repeat((top + np.log(total))[:, 0], self.width, axis=0)

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        chance, log_total = self._softmax(z)
        # diag(p) and 2 diag(p (1 - p)) each lie above the full Hessian, which couples the levels. The second
        # is the tighter once a level dominates.
        dominated = np.repeat(self._by_column(chance).max(axis=1) > 0.5, self.width, axis=0)
        return a * (log_total - z), chance - a, chance * np.where(dominated, 2.0 - 2.0 * chance, 1.0)

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        # Jensen's inequality moves the average inside the logarithm.
        chance, log_total = self._softmax(mean + 0.5 * variance)
        return a * (log_total - mean), chance - a, chance

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        logs = np.log(_shares(a, counts))
        return logs - logs.mean(axis=-1, keepdims=True)

    def predict(self, z: np.ndarray) -> np.ndarray:
        return self._softmax(z)[0]

    def average(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        # Each level against the rest. Adding half the variance, as `expected` does, would let one rare and
        # uncertain level take all the chance.
        plain = np.clip(self.predict(mean), 1e-15, 1 - 1e-15)
        chances = self._by_column(average_sigmoid(special.logit(plain), variance))
        return (chances / chances.sum(axis=1, keepdims=True)).reshape(mean.shape)


class Ordinal(Loss):
    """``"ordinal"``, for ratings and other ordered levels.

    :Domain: the level numbers a = 0, 1, …, from lowest to highest.
    :Link: cumulative logit: P(a ≤ l) = sigmoid(shape × cuts[l] − z).
    :Formula: −log(P(level ≤ a) − P(level ≤ a − 1)), less its minimum over z.

    Parameters
    ----------
    cuts : sequence of float, default (0.0,)
        The thresholds between the levels. A fit takes them from the levels' shares.

    Examples
    --------
    >>> import numpy as np
    >>> from lrhurdle.losses import Ordinal
    >>> Ordinal([-1, 1]).value(z=np.zeros(3), a=np.array([0, 1, 2])).round(2)
    array([1.31, 0.  , 1.31])
    """

    name = "ordinal"
    label = "Ordinal"
    domain: Domain = "ordered"
    shape: Any = 1.0
    parameters = ("shape", "cuts")

    def __init__(self, cuts: Sequence[float] | np.ndarray = (0.0,)) -> None:
        self.cuts = np.asarray(cuts, dtype=float)

    def adapted(self, a: np.ndarray, counts: np.ndarray) -> Self:
        return type(self)(special.logit(np.cumsum(_shares(a, counts), axis=-1)[..., :-1]))

    def stack_key(self) -> Hashable:
        return self.name

    def stack(self, losses: Sequence[Self]) -> Self:
        """Shorter scales get levels that never occur."""
        size = max(loss.cuts.shape[2] for loss in losses)
        cuts = [
            np.pad(own.cuts, ((0, 0), (0, 0), (0, size - own.cuts.shape[2])), constant_values=_FAR**2)
            for own in losses
        ]
        return self.with_parameters(
            {"cuts": np.concatenate(cuts), "shape": np.concatenate([own.shape for own in losses])}
        )

    def _edges(self) -> np.ndarray:
        cuts = np.minimum(self.cuts * self.shape, _FAR)
        ends = np.full((*cuts.shape[:-1], 1), _FAR, cuts.dtype)
        return np.concatenate([-ends, cuts, ends], axis=-1)

    def _gaps(self, edges: np.ndarray) -> np.ndarray:
        return (edges[..., 1:] - edges[..., :-1]).clip(1e-6, 50)

    def _by_cell(self, a: np.ndarray, *by_level: np.ndarray) -> list[np.ndarray]:
        """Each cell's entry of tables that have the levels on their last axis."""
        first = by_level[0]
        place = a.astype(np.intp) + np.arange(0, first.size, first.shape[-1]).reshape(*first.shape[:-1], 1)
        return [table.take(place) for table in by_level]

    def _bounds(self, a: np.ndarray) -> list[np.ndarray]:
        """The thresholds below and above each cell's level."""
        edges = self._edges()
        return self._by_cell(a, edges[..., :-1], edges[..., 1:])

    def evaluate(self, z: np.ndarray, a: np.ndarray) -> Terms:
        lower, upper = self._bounds(a)
        return _both_sides(softplus(z - upper), softplus(lower - z))

    def expected(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> Terms:
        lower, upper = self._bounds(a)
        return _both_sides(
            expected_softplus(mean - upper, variance), expected_softplus(lower - mean, variance)
        )

    def link(self, a: np.ndarray) -> np.ndarray:
        lower, upper = self._bounds(a)
        return 0.5 * (lower + upper)

    def least(self, a: np.ndarray) -> np.ndarray:
        return self.evaluate(self.link(a), a)[0]

    def offset(self, a: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.zeros(counts.shape[:-1])

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        return self._by_cell(a, -np.log1p(-bounded_exp(-self._gaps(self._edges()))))[0]

    def shape_derivatives(
        self, mean: np.ndarray, variance: np.ndarray | None, a: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        edges = self._edges()
        gap = self._gaps(edges)
        pull = gap / np.expm1(gap)
        lower, upper, pull, bend = self._by_cell(
            a, edges[..., :-1], edges[..., 1:], pull, pull * (pull + gap)
        )
        stretch = 1.0 if variance is None else flattening(variance)
        slope, curvature = -pull, bend
        for sign, edge in ((-1.0, upper), (1.0, lower)):
            odds = bounded_exp(sign * (edge - mean) / stretch)
            # The far ends of the scale do not move.
            push = odds / (1.0 + odds) * edge * (np.abs(edge) < _FAR)
            slope, curvature = slope + sign * push, curvature + push * edge / ((1.0 + odds) * stretch)
        return slope, curvature + slope

    def log_score(self, mean: np.ndarray, variance: np.ndarray, a: np.ndarray) -> np.ndarray:
        lower, upper = (bound / flattening(variance) for bound in self._bounds(a))
        z = mean / flattening(variance)
        return softplus(z - upper)[0] + softplus(lower - z)[0] - np.log1p(-bounded_exp(lower - upper))

    def predict(self, z: np.ndarray) -> np.ndarray:
        return self.average(z, np.zeros(()))

    def average(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        at_most = average_sigmoid(np.moveaxis(self.cuts * self.shape, -1, 0)[..., None] - mean, variance)
        return np.diff(at_most, axis=0, prepend=0.0, append=1.0)


def _both_sides(above: Terms, below: Terms) -> Terms:
    return above[0] + below[0], above[1] - below[1], above[2] + below[2]
