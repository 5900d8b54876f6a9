"""Penalties and constraints on the scores of a row or the loadings of a column.

Vectors are the columns of a k × batch array, and Hessians are packed as in `batched`.
"""

from dataclasses import dataclass

import numpy as np

from lrhurdle.errors import InputError
from lrhurdle.solvers import batched

_COORDINATE_PASSES = 10


@dataclass(frozen=True)
class Regulariser:
    """No penalty and no constraint; the base of the others."""

    gamma: float = 0.0
    #: Whether rotating the vectors leaves the penalty as it is.
    rotatable = True
    #: Whether γ matters.
    weighted = False
    #: Whether a short step towards an allowed vector is allowed too.
    convex = True

    def penalty(self, vectors: np.ndarray) -> np.ndarray:
        return np.zeros(vectors.shape[1:])

    def project(self, vectors: np.ndarray) -> np.ndarray:
        """The nearest allowed vectors."""
        return vectors

    def minimise(self, hessian: np.ndarray, gradient: np.ndarray, at: np.ndarray) -> np.ndarray:
        """The minimiser of the penalty plus the loss's quadratic model around `at`."""
        return at - batched.solve(_damped(hessian), gradient)


class Ridge(Regulariser):
    """γ‖v‖²."""

    weighted = True

    def penalty(self, vectors: np.ndarray) -> np.ndarray:
        return self.gamma * np.einsum("k...,k...->...", vectors, vectors)

    def minimise(self, hessian: np.ndarray, gradient: np.ndarray, at: np.ndarray) -> np.ndarray:
        return at - batched.solve(_damped(hessian, 2 * self.gamma), gradient + 2 * self.gamma * at)


class _Separable(Regulariser):
    """Minimised one coordinate at a time, which leaves exact zeros."""

    rotatable = False

    def _shrink(self, free: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def minimise(self, hessian: np.ndarray, gradient: np.ndarray, at: np.ndarray) -> np.ndarray:
        full, vectors, slope = batched.unpack(_damped(hessian)), at.copy(), gradient.copy()
        for _ in range(_COORDINATE_PASSES):
            for j in range(len(at)):
                moved = self._shrink(vectors[j] - slope[j] / full[j, j], full[j, j])
                slope += full[j] * (moved - vectors[j])
                vectors[j] = moved
        return vectors


class Lasso(_Separable):
    """γ‖v‖₁."""

    weighted = True

    def penalty(self, vectors: np.ndarray) -> np.ndarray:
        return self.gamma * np.abs(vectors).sum(axis=0)

    def _shrink(self, free: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        return np.sign(free) * np.maximum(np.abs(free) - self.gamma / curvature, 0.0)


class NonNegative(_Separable):
    """v ≥ 0."""

    def project(self, vectors: np.ndarray) -> np.ndarray:
        return np.maximum(vectors, 0.0)

    def _shrink(self, free: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        return self.project(free)


class Simplex(Regulariser):
    """v ≥ 0, summing to 1."""

    rotatable = False

    def project(self, vectors: np.ndarray) -> np.ndarray:
        surplus = np.cumsum(-np.sort(-vectors, axis=0), axis=0) - 1.0
        return np.maximum(vectors - (surplus.T / np.arange(1, len(vectors) + 1)).T.max(axis=0), 0.0)

    def minimise(self, hessian: np.ndarray, gradient: np.ndarray, at: np.ndarray) -> np.ndarray:
        # Move weight from the steepest coordinate in use to the flattest, by an exact line search.
        full = batched.unpack(_damped(hessian.reshape(len(hessian), -1)))
        vectors, slope = (array.reshape(len(at), -1).copy() for array in (at, gradient))
        item = np.arange(vectors.shape[1])
        for _ in range(4 * len(at)):
            giver, taker = np.where(vectors > 0, slope, -np.inf).argmax(axis=0), slope.argmin(axis=0)
            change = (full[taker, :, item] - full[giver, :, item]).T
            curvature = np.maximum(change[taker, item] - change[giver, item], 1e-100)
            amount = np.minimum((slope[giver, item] - slope[taker, item]) / curvature, vectors[giver, item])
            vectors[giver, item] -= amount
            vectors[taker, item] += amount
            slope += change * amount
        return vectors.reshape(at.shape)


class OneSparse(Regulariser):
    """At most one entry is not zero: each column loads on one component."""

    convex = False
    rotatable = False

    def project(self, vectors: np.ndarray) -> np.ndarray:
        return vectors * _only(np.abs(vectors).argmax(axis=0), len(vectors))

    def _entries(self, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        return -slope / curvature

    def minimise(self, hessian: np.ndarray, gradient: np.ndarray, at: np.ndarray) -> np.ndarray:
        slope = gradient - batched.times(hessian, at)
        curvature = _damped(hessian)[batched.diagonal(len(at))]
        entries = self._entries(slope, curvature)
        return entries * _only((entries * (slope + 0.5 * curvature * entries)).argmin(axis=0), len(at))


class OneHot(OneSparse):
    """One entry is 1 and the others are 0: each row belongs to one cluster."""

    def project(self, vectors: np.ndarray) -> np.ndarray:
        return _only(vectors.argmax(axis=0), len(vectors))

    def _entries(self, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        return np.ones_like(slope)


def _only(chosen: np.ndarray, k: int) -> np.ndarray:
    return np.equal.outer(np.arange(k), chosen).astype(float)


def _damped(hessian: np.ndarray, ridge: float = 0.0) -> np.ndarray:
    """Definite even for a row with fewer than k cells. Damping shortens steps but moves no optimum."""
    diagonal = batched.diagonal(batched.order(hessian))
    damped = hessian.copy()
    entries = hessian[diagonal]
    damped[diagonal] = entries + (ridge + 1e-10 * entries.sum(axis=0) / max(len(entries), 1) + 1e-30)
    return damped


REGULARISERS: dict[str, type[Regulariser]] = {
    "none": Regulariser,
    "quadratic": Ridge,
    "l1": Lasso,
    "nonnegative": NonNegative,
    "simplex": Simplex,
    "one_sparse": OneSparse,
}


@dataclass(frozen=True)
class Penalties:
    """The two regularisers of a fit."""

    scores: Regulariser
    loadings: Regulariser

    @classmethod
    def named(cls, scores: str, loadings: str, gamma: float) -> "Penalties":
        for name in (scores, loadings):
            if name not in REGULARISERS:
                raise InputError(f"There is no regulariser {name!r}. Choose {', '.join(REGULARISERS)}.")
        for_scores = OneHot if scores == "one_sparse" else REGULARISERS[scores]
        return cls(for_scores(gamma), REGULARISERS[loadings](gamma))

    def with_gamma(self, gamma: float) -> "Penalties":
        return Penalties(type(self.scores)(gamma), type(self.loadings)(gamma))

    @property
    def gamma(self) -> float:
        """The γ that takes effect."""
        return self.scores.gamma if self.weighted else 0.0

    @property
    def weighted(self) -> bool:
        return self.scores.weighted or self.loadings.weighted

    @property
    def rotatable(self) -> bool:
        return self.scores.rotatable and self.loadings.rotatable

    @property
    def balanced(self) -> bool:
        """Whether the balanced frame is a best one, so that the solver may move there."""
        return self.rotatable and (self.gamma == 0 or self.scores.weighted == self.loadings.weighted)
