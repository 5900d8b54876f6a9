"""Losses for categories and ratings. Targets are level numbers 0, 1, …, and `predict` gives one row of
chances per level."""

import copy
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
    softplus,
)

# Stands for the infinite thresholds at both ends of a rating scale.
_FAR = 1e9


def _shares(a: np.ndarray, counts: np.ndarray) -> np.ndarray:
    totals = np.maximum(np.bincount(a.astype(int), counts), 0.5)
    return totals / totals.sum()


class Multinomial(Loss):
    """-log softmax(z)[a], with one z per level. A cell's loss stands in the row of its own level."""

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
        return rows.reshape(len(rows) // self.width, self.width, rows.shape[-1])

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
        return logs - logs.mean()

    def predict(self, z: np.ndarray) -> np.ndarray:
        return self._softmax(z)[0]

    def average(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        # Each level against the rest. Adding half the variance, as `expected` does, would let one rare and
        # uncertain level take all the chance.
        plain = np.clip(self.predict(mean), 1e-15, 1 - 1e-15)
        chances = self._by_column(average_sigmoid(special.logit(plain), variance))
        return (chances / chances.sum(axis=1, keepdims=True)).reshape(mean.shape)


class Ordinal(Loss):
    """Cumulative logit: P(a ≤ l) = sigmoid(shape × cut_l - z). The cuts come from the levels' shares."""

    name = "ordinal"
    label = "Ordinal"
    domain: Domain = "ordered"
    shape: Any = 1.0

    def __init__(self, cuts: Sequence[float] | np.ndarray = (0.0,)) -> None:
        self.cuts = np.asarray(cuts, dtype=float)

    def adapted(self, a: np.ndarray, counts: np.ndarray) -> Self:
        return type(self)(special.logit(np.cumsum(_shares(a, counts))[:-1]))

    def stack_key(self) -> Hashable:
        return self.name, self.cuts.shape

    def stack(self, losses: Sequence[Self]) -> Self:
        stacked = copy.copy(super().stack(losses))
        stacked.cuts = np.array([loss.cuts for loss in losses])
        return stacked

    def _bounds(self, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The thresholds below and above each cell's level."""
        ends = np.full((*self.cuts.shape[:-1], 1), _FAR)
        edges = np.concatenate([-ends, self.cuts * self.shape, ends], axis=-1)
        place = a.astype(np.intp)
        if edges.ndim == 2:
            place += np.arange(0, edges.size, edges.shape[1])[:, None]
        return edges.take(place), edges.take(place + 1)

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

    def offset(self, a: np.ndarray, counts: np.ndarray) -> float:
        return 0.0

    def normaliser(self, a: np.ndarray) -> np.ndarray:
        lower, upper = self._bounds(a)
        return -np.log1p(-bounded_exp(lower - upper))

    def predict(self, z: np.ndarray) -> np.ndarray:
        return self.average(z, np.zeros(()))

    def average(self, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        at_most = average_sigmoid((self.cuts * self.shape)[:, None] - mean, variance)
        return np.diff(at_most, axis=0, prepend=0.0, append=1.0)


def _both_sides(above: Terms, below: Terms) -> Terms:
    return above[0] + below[0], above[1] - below[1], above[2] + below[2]
