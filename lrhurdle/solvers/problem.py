"""What both solvers fit.

A *slot* is one embedded column: a loss, a weight and a row of targets. A *vector* is one column of the
loadings. Slot s reads ``z = offset[s] + slope[s] * loadings[:, vector[s]] @ (1, x)``. Usually each slot has
a vector of its own; the two slots of a reduced hurdle share one. Row 0 of the loadings shifts the offset.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lrhurdle.losses import Loss
from lrhurdle.solvers.rows import Block, Rows

_LARGE_CELLS = 1_000_000


@dataclass(frozen=True)
class Group:
    """Neighbouring slots that one call of a loss evaluates."""

    loss: Loss
    slots: slice
    #: Which of a block's arrays holds its targets.
    source: int
    #: Whether these slots are missingness indicators with vectors of their own.
    indicators: bool = False


@dataclass(frozen=True)
class Layout:
    groups: tuple[Group, ...]
    offset: np.ndarray
    weight: np.ndarray
    slope: np.ndarray
    vector: np.ndarray
    #: By vector: the vectors of one part (a category's levels) share a loss, so they step together.
    part: np.ndarray
    #: By vector: whether the paper's model estimates this offset again.
    free_offset: np.ndarray

    @property
    def n_vectors(self) -> int:
        return len(self.part)

    @cached_property
    def _own_vectors(self) -> bool:
        return np.array_equal(self.vector, np.arange(self.n_vectors))

    def coefficients(self, loadings: np.ndarray) -> np.ndarray:
        """(1 + k) × slots, such that z = coefficients.T @ (1, x)."""
        by_slot = loadings[:, self.vector] * self.slope
        by_slot[0] += self.offset
        return by_slot

    def by_vector(self, by_slot: np.ndarray) -> np.ndarray:
        """Sum the last axis over the slots of each vector."""
        if self._own_vectors:
            return by_slot
        sums = np.zeros((self.n_vectors, *by_slot.shape[:-1]))
        np.add.at(sums, self.vector, by_slot.T)
        return sums.T

    def by_part(self, by_vector: np.ndarray) -> np.ndarray:
        """For each vector, the sum over its part."""
        return np.bincount(self.part, by_vector)[self.part]

    def select(self, keep: Callable[[Group], bool]) -> tuple["Layout", np.ndarray, np.ndarray]:
        """The layout of some groups alone, and which slots and vectors of this one it has."""
        chosen = list(filter(keep, self.groups))
        if len(chosen) == len(self.groups):
            return self, np.arange(len(self.offset)), np.arange(self.n_vectors)
        groups, slots = [], list[int]()
        for group in chosen:
            members = range(group.slots.start, group.slots.stop)
            groups.append(replace(group, slots=slice(len(slots), len(slots) + len(members))))
            slots.extend(members)
        kept = np.array(slots, dtype=np.intp)
        vectors, vector = np.unique(self.vector[kept], return_inverse=True)
        by_slot = self.offset[kept], self.weight[kept], self.slope[kept]
        layout = Layout(tuple(groups), *by_slot, vector, self.part[vectors], self.free_offset[vectors])
        return layout, kept, vectors

    @cached_property
    def shapes(self) -> np.ndarray:
        """Each slot's shape parameter, or 1 where its loss has none."""
        shapes = np.ones(len(self.offset))
        for group in self.groups:
            if group.loss.shape is not None:
                shapes[group.slots] = np.ravel(group.loss.shape)
        return shapes

    def with_shapes(self, shapes: np.ndarray) -> "Layout":
        groups = tuple(
            group
            if group.loss.shape is None
            else replace(group, loss=group.loss.with_shape(shapes[group.slots, None]))
            for group in self.groups
        )
        return replace(self, groups=groups)


@dataclass(frozen=True)
class Problem:
    layout: Layout
    rows: Rows
    n_rows: float
    #: By slot: the number of observed cells, and the sum of the constants that `Loss.evaluate` leaves in.
    n_observed: np.ndarray
    floor: np.ndarray

    @property
    def size(self) -> float:
        """The scale against which a change of the objective is small."""
        return max(float(np.minimum(self.layout.weight, 1.0) @ self.n_observed), 1.0)

    @property
    def calm_sweeps(self) -> int:
        """How many sweeps must gain little before a fit ends. A large table's gains fall steadily."""
        return 1 if self.n_observed.sum() > _LARGE_CELLS else 3


def cell_terms(layout: Layout, block: Block, z: np.ndarray, variance: np.ndarray | None = None) -> np.ndarray:
    """Unweighted value, gradient and curvature of every cell (3 × slots × rows), zero where unobserved.

    With a `variance`, they are averaged over a normal z.
    """
    terms = np.empty((3, *z.shape))
    for group in layout.groups:
        targets = block.targets[group.source].astype(np.float64, copy=False)
        if variance is None:
            results = group.loss.evaluate(z[group.slots], targets)
        else:
            results = group.loss.expected(z[group.slots], variance[group.slots], targets)
        observed = block.observed[group.source]
        mask = None if observed is None else observed.astype(np.float64)
        for result, out in zip(results, terms[:, group.slots], strict=True):
            if mask is None:
                out[...] = result
            else:
                np.multiply(result, mask, out=out)
    return terms


def with_ones(scores: np.ndarray) -> np.ndarray:
    """(1, x) for each row."""
    augmented = np.empty((len(scores) + 1, scores.shape[1]))
    augmented[0], augmented[1:] = 1.0, scores
    return augmented
