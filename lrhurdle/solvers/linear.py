"""What the solvers of the baselines and ZIFA share. They fit a standardised matrix with NaN for blanks.

Loadings are k × p and scores k × n. Symmetric matrices are packed as in `batched`, so that a sum over rows or
columns is one matrix product. A column's coefficients are its offset and then its loadings, (1 + k) × p.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from lrhurdle.progress import Progress, step
from lrhurdle.solvers import batched

BLOCK_CELLS = 2**19
PILOT_ROWS = 20_000


class Stopping(NamedTuple):
    """How long to iterate, and whom to tell. `tol` is the change in the objective per cell that ends it."""

    max_iter: int
    tol: float
    progress: Progress


class Convergence(NamedTuple):
    n_iter: int
    converged: bool


def row_blocks(n_rows: int, n_columns: int, rank: int = 1) -> Iterator[slice]:
    """Slices of rows, each small enough to hold a row of cells and a k × k matrix for every row."""
    size = max(1, BLOCK_CELLS // (n_columns + rank**2))
    return (slice(start, start + size) for start in range(0, n_rows, size))


class Block:
    """Some rows, and the arrays that every sweep over them needs."""

    def __init__(self, values: np.ndarray) -> None:
        self.blank = np.isnan(values)
        self.targets = np.where(self.blank, 0.0, values)

    @cached_property
    def seen(self) -> np.ndarray:
        return 1.0 - self.blank

    @cached_property
    def squares(self) -> np.ndarray:
        return np.einsum("ij,ij->j", self.targets, self.targets)

    @cached_property
    def row_counts(self) -> np.ndarray:
        return self.seen.sum(axis=1)

    @cached_property
    def patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows of `seen`, and which of them each row has. Complete rows, often most, share the first."""
        partial = self.blank.any(axis=1)
        return np.vstack([np.ones(self.blank.shape[1]), self.seen[partial]]), np.cumsum(partial) * partial


AnyBlock = TypeVar("AnyBlock", bound=Block)


@dataclass
class Matrix(Generic[AnyBlock]):
    """The rows of a fit, and whatever its sweeps and its ranks can share."""

    values: np.ndarray
    #: How many principal axes may be asked for.
    highest_rank: int
    make_block: Callable[[np.ndarray], AnyBlock]

    def blocks(self, rank: int) -> Iterable[AnyBlock]:
        """One block is kept. Those of a larger matrix are made afresh, or they would treble its memory."""
        slices = list(row_blocks(len(self.values), self.values.shape[1], rank))
        return [self._whole] if len(slices) == 1 else (self.make_block(self.values[rows]) for rows in slices)

    def principal_axes(self, rank: int) -> tuple[np.ndarray, np.ndarray]:
        """The leading orthonormal axes (k × p) and the mean squares along them, with blanks taken as zero."""
        axes, squares = self._decomposition
        return axes[:rank], squares[:rank]

    @cached_property
    def _whole(self) -> AnyBlock:
        return self.make_block(self.values)

    @cached_property
    def _decomposition(self) -> tuple[np.ndarray, np.ndarray]:
        (n_rows, width), leading = self.values.shape, slice(None, -self.highest_rank - 1, -1)
        if width > n_rows:
            targets = np.nan_to_num(self.values)
            squares, vectors = np.linalg.eigh(targets @ targets.T)
            axes = np.linalg.qr(targets.T @ vectors[:, leading])[0].T
        else:
            squares, vectors = np.linalg.eigh(sum(b.targets.T @ b.targets for b in self.blocks(1)))
            axes = vectors.T[leading]
        return axes * signs(axes)[:, None], squares[leading].clip(0) / n_rows


class Parameters(Protocol):
    def extrapolated(self, before: Self, momentum: float) -> Self:
        """Further along the line from `before`, by `momentum` times the distance from there."""
        ...


State = TypeVar("State", bound=Parameters)


def iterate(
    sweep: Callable[[Matrix[AnyBlock], State], tuple[State, float]],
    matrix: Matrix[AnyBlock],
    state: State,
    stopping: Stopping,
) -> tuple[State, Convergence]:
    """Repeat `sweep`, which returns the next state and the objective per cell, until that settles.

    Each sweep starts a little beyond the last one's end (Nesterov's momentum), which saves most of EM's slow
    approach. A sweep that overshoots is dropped, and the momentum builds up anew.
    """
    values, progress = matrix.values, stopping.progress
    if len(values) > 5 * PILOT_ROWS:
        # Most sweeps of a tall table are better spent on a sample.
        rows = values[np.random.default_rng(0).choice(len(values), PILOT_ROWS, replace=False)]
        if (np.nan_to_num(rows).std(axis=0) > 0.1).all():
            pilot = Matrix(rows, matrix.highest_rank, matrix.make_block)
            state, _ = iterate(sweep, pilot, state, stopping._replace(progress=step(progress, 0, 10)))
            progress = step(progress, 1 / 9, 10 / 9)
    start, previous, streak = state, np.inf, 0
    for done in range(stopping.max_iter):
        progress(done / (done + 20), f"Sweep {done + 1}")
        moved, objective = sweep(matrix, start)
        if start is not state and not objective <= previous:
            start, streak = state, 0
            continue
        if abs(previous - objective) < stopping.tol:
            return moved, Convergence(done + 1, True)
        start = moved.extrapolated(state, streak / (streak + 3)) if streak else moved
        state, previous, streak = moved, objective, streak + 1
    return state, Convergence(stopping.max_iter, False)


def signs(loadings: np.ndarray) -> np.ndarray:
    """The sign that makes each component's largest loading positive, with ties kept clear of rounding."""
    size = np.abs(loadings)
    largest = (size >= size.max(axis=1, keepdims=True) * (1 - 1e-6)).argmax(axis=1)
    return np.where(loadings[np.arange(len(loadings)), largest] < 0, -1.0, 1.0)


def with_ridge(packed: np.ndarray, ridge: float | np.ndarray) -> np.ndarray:
    """Adds `ridge` to the diagonals, in place."""
    packed[batched.diagonal(batched.order(packed))] += ridge
    return packed


def score_moments(scores: np.ndarray, covariance: np.ndarray | None = None) -> np.ndarray:
    """Each row's expected outer product of (1, scores), packed. It begins with (1, scores) itself."""
    moments = batched.outer(np.vstack([np.ones(scores.shape[1]), scores]))
    if covariance is not None:
        moments[len(scores) + 1 :] += covariance
    return moments


def regress_columns(gram: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Each column's coefficients. The jitter settles those that too few cells determine."""
    jitter = 1e-12 * gram[batched.diagonal(len(cross))].sum(axis=0) + 1e-30
    return batched.solve(with_ridge(gram.copy(), jitter), cross)


def trace_weights(packed: np.ndarray) -> np.ndarray:
    """For a packed A, the array whose dot product with a packed B is the trace of A B."""
    return packed * batched.multiplicity(batched.order(packed))


class ColumnSums:
    """Sums over blocks: of `score_moments`, and of what each column's regression on the scores needs."""

    moments: np.ndarray
    gram: np.ndarray
    cross: np.ndarray
    squares: np.ndarray

    def add(self, block: Block, moments: np.ndarray) -> None:
        cross = moments[: batched.order(moments)] @ block.targets
        sums = [moments.sum(axis=1), moments @ block.seen, cross, block.squares]
        if hasattr(self, "gram"):
            sums = list(map(np.add, sums, (self.moments, self.gram, self.cross, self.squares)))
        self.moments, self.gram, self.cross, self.squares = sums

    def squared_errors(self, coefficients: np.ndarray) -> np.ndarray:
        """Each column's expected sum of squared errors at these coefficients."""
        explained = 2 * self.cross - batched.times(self.gram, coefficients)
        return np.maximum(self.squares - np.einsum("aj,aj->j", explained, coefficients), 0)


def mean_and_covariance(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the scores, from the sum of their `score_moments`."""
    full = batched.unpack(moments / moments[0])
    return full[0, 1:], full[1:, 1:] - full[0, 1:] * full[1:, :1]


def whitening(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the sum of `score_moments`: the scores' mean, and the symmetric root of their covariance.

    Moving both into the coefficients leaves the fit unchanged and meets the scores' prior at once, which EM
    alone does very slowly. A symmetric root does not rotate, so that successive sweeps can be extrapolated.
    """
    centre, covariance = mean_and_covariance(moments)
    variances, directions = np.linalg.eigh(covariance)
    return centre, (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T


def principal_rotation(loadings: np.ndarray, extra: np.ndarray | float = 0.0) -> np.ndarray:
    """The rotation that makes the components orthogonal, largest first. `extra` adds to their products."""
    rotation = np.linalg.eigh(loadings @ loadings.T + extra)[1].T[::-1]
    return rotation * signs(rotation @ loadings)[:, None]
