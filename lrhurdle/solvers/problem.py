"""What both solvers fit.

A *slot* is one embedded column: a loss, a weight and a row of targets. A *vector* is one column of the
loadings. Slot s reads ``z = offset[s] + slope[s] * loadings[:, vector[s]] @ (1, u, x)``. Usually each slot
has a vector of its own; the two slots of a reduced hurdle share one. The *inputs* u are known: a row's log
size and its covariates, if the model has any. So the loadings have some *lead* rows, which shift the offset
and hold the inputs' effects, and then a row for each component.
A *part* is the vectors that one loss couples, such as a category's levels.

*Replicas* are fits of the same rows that run side by side, as the folds of a cross-validation do. Each has
its own observed cells, offsets, weights, scores and loadings, on the middle axis of every array:

    cells: slots × replicas × rows
    scores: k × replicas × rows
    loadings: (lead + k) × replicas × vectors
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lrhurdle.losses import Censored, Loss, Quadratic
from lrhurdle.solvers.rows import Block, Rows

# With fewer cells than the first, the time goes to Python and not to arithmetic.
_FEW_CELLS, _LARGE_CELLS = 8_000, 1_000_000
# In single precision, a cell's loss is the difference of terms that may be at most this large.
_LARGEST_TERM = 1e3


@dataclass(frozen=True)
class Group:
    """Neighbouring slots that one call of a loss evaluates."""

    loss: Loss
    slots: slice
    #: Which of a block's arrays holds its targets.
    source: int
    #: Whether these slots are missingness indicators with vectors of their own.
    indicators: bool = False
    #: Whether their columns only repeat others.
    copies: bool = False

    @property
    def is_normal(self) -> bool:
        return isinstance(self.loss, Quadratic) and not isinstance(self.loss, Censored)


@dataclass(frozen=True)
class Layout:
    groups: tuple[Group, ...]
    #: These three are replicas × slots.
    offset: np.ndarray
    weight: np.ndarray
    slope: np.ndarray
    #: By slot, its vector.
    vector: np.ndarray
    #: By vector, the first vector of its part. A part steps as one.
    part: np.ndarray
    #: By vector: whether the paper's model estimates this offset again.
    free_offset: np.ndarray
    n_inputs: int = 0
    #: If the first input is a log size, the mean and the standard deviation of each vector's slope on it, as
    #: 2 × replicas × vectors. A deviation of 0 fixes the slope, and an infinite one leaves it free.
    size_prior: np.ndarray | None = None

    @property
    def lead(self) -> int:
        return 1 + self.n_inputs

    @property
    def adjusted(self) -> np.ndarray:
        """The lead rows of the offset and the covariates. The scores are kept orthogonal to those."""
        return np.delete(np.arange(self.lead), [] if self.size_prior is None else [1])

    def blank_loadings(self, rank: int = 0) -> np.ndarray:
        """Zeros, apart from the slopes that are expected on the size."""
        loadings = np.zeros((self.lead + rank, self.n_replicas, self.n_vectors))
        if self.size_prior is not None:
            loadings[1] = self.size_prior[0]
        return loadings

    @property
    def n_replicas(self) -> int:
        return len(self.offset)

    @property
    def n_slots(self) -> int:
        return len(self.vector)

    @property
    def n_vectors(self) -> int:
        return len(self.part)

    def by_slot(self, by_vector: np.ndarray) -> np.ndarray:
        return by_vector.take(self.vector, axis=-1)

    def coefficients(self, loadings: np.ndarray) -> np.ndarray:
        """(lead + k) × replicas × slots, such that z = coefficients · (1, u, x)."""
        by_slot = self.by_slot(loadings)
        by_slot *= self.slope.astype(by_slot.dtype)
        by_slot[0] += self.offset
        return by_slot

    def by_vector(self, by_slot: np.ndarray, axis: int = -1) -> np.ndarray:
        """Sum over the slots of each vector, of which there are one or two."""
        order = np.argsort(self.vector, kind="stable")
        if self.n_slots == self.n_vectors:
            return by_slot.take(order, axis)
        first = np.append(True, np.diff(self.vector[order]) > 0)
        sums, seconds = by_slot.take(order[first], axis), order[~first]
        sums.swapaxes(axis, -1)[..., self.vector[seconds]] += by_slot.take(seconds, axis).swapaxes(axis, -1)
        return sums

    def by_part(self, by_vector: np.ndarray) -> np.ndarray:
        """For each vector, the sum over its part."""
        first = np.append(True, np.diff(self.part) > 0)
        return np.add.reduceat(by_vector, np.flatnonzero(first), axis=-1)[..., np.cumsum(first) - 1]

    def marks(self, keep: Callable[[Group], bool]) -> np.ndarray:
        """By slot, whether its group is one of those."""
        marked = np.zeros(self.n_slots, dtype=bool)
        for group in filter(keep, self.groups):
            marked[group.slots] = True
        return marked

    def select(self, keep: Callable[[Group], bool]) -> tuple["Layout", np.ndarray, np.ndarray]:
        """The layout of some groups alone, and which slots and vectors of this one it has."""
        chosen = list(filter(keep, self.groups))
        if len(chosen) == len(self.groups):
            return self, np.arange(self.n_slots), np.arange(self.n_vectors)
        groups, start = [], 0
        for group in chosen:
            stop = start + group.slots.stop - group.slots.start
            groups.append(replace(group, slots=slice(start, start := stop)))
        kept = np.flatnonzero(self.marks(keep))
        vectors, vector = np.unique(self.vector[kept], return_inverse=True)
        offset, weight, slope = (array[:, kept] for array in (self.offset, self.weight, self.slope))
        prior = None if self.size_prior is None else self.size_prior[..., vectors]
        by_vector = self.part[vectors], self.free_offset[vectors]
        layout = Layout(tuple(groups), offset, weight, slope, vector, *by_vector, self.n_inputs, prior)
        return layout, kept, vectors

    @cached_property
    def shapes(self) -> np.ndarray:
        """Each slot's shape parameter, or 1 where its loss has none: replicas × slots."""
        shapes = np.ones(self.offset.shape)
        for group in self.groups:
            if group.loss.shape is not None:
                shapes[:, group.slots] = group.loss.shape[..., 0].T
        return shapes

    def with_shapes(self, shapes: np.ndarray) -> "Layout":
        groups = tuple(
            group
            if group.loss.shape is None
            else replace(group, loss=group.loss.with_shape(shapes.T[group.slots, :, None]))
            for group in self.groups
        )
        return replace(self, groups=groups)


@dataclass(frozen=True)
class Problem:
    layout: Layout
    rows: Rows
    n_rows: float
    #: These three are replicas × slots, from `predictor.constants`. The number of observed cells; the sum of
    #: the constants that `Loss.evaluate` leaves in; and for a normal slot the sum of its squared targets.
    n_observed: np.ndarray
    floor: np.ndarray
    squares: np.ndarray
    #: Results that cost passes over the rows, and that every rank asks for.
    memo: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False, compare=False)

    def select(self, keep: Callable[[Group], bool]) -> tuple["Problem", np.ndarray, np.ndarray]:
        """As `Layout.select`."""
        layout, slots, vectors = self.layout.select(keep)
        sums = (array[:, slots] for array in (self.n_observed, self.floor, self.squares))
        return Problem(layout, self.rows, self.n_rows, *sums), slots, vectors

    def with_shapes(self, shapes: np.ndarray) -> "Problem":
        return replace(self, layout=self.layout.with_shapes(shapes))

    @cached_property
    def size(self) -> float:
        """The scale against which a change of the objective is small."""
        return max(float(np.sum(np.minimum(self.layout.weight, 1.0) * self.n_observed)), 1.0)

    @property
    def patience(self) -> int:
        """How many sweeps must gain little before a fit ends. A large table's gains fall steadily."""
        return 1 if self.n_observed[0].sum() > _LARGE_CELLS else 3

    @cached_property
    def allows_single_precision(self) -> bool:
        """Single precision is two to four times as quick, and serves unless large terms cancel in a loss."""
        terms = self.layout.weight * (np.abs(self.floor) + self.squares)
        weights = self.layout.weight[self.layout.weight > 0]
        return (
            self.n_observed.sum() > _FEW_CELLS
            and all(group.loss.built_in for group in self.layout.groups)
            and bool((terms <= _LARGEST_TERM * self.n_observed).all())
            and bool(((weights > 1e-12) & (weights < 1e12)).all())
        )


def row_sums(block: Block, cells: np.ndarray, source: int | None = None) -> np.ndarray:
    """The weighted sum over rows, as replicas × slots. With a group's `source`, over its observed cells."""
    if source is not None and (observed := block.observed[source]) is not None:
        cells = cells * observed
    if cells.dtype == np.float32:
        # numpy adds in pairs, which keeps the digits that BLAS would lose.
        uniform = bool((block.weights == 1).all())
        return (cells if uniform else cells * block.weights.astype(np.float32)).sum(axis=-1).T.astype(float)
    return (cells @ block.weights).T
