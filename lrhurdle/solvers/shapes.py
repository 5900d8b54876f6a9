"""Each slot's noise level or dispersion, by likelihood with the z held fixed. Arrays are replicas × slots."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lrhurdle.solvers.predictor import group_loss
from lrhurdle.solvers.problem import Group, Layout, Problem, row_sums
from lrhurdle.solvers.rows import Block, Totals
from lrhurdle.solvers.steps import RowSolver

_BOUNDS = (1e-3, 1e9)


def _is_stepped(group: Group) -> bool:
    """Whether the group has a shape for which there is no closed form."""
    return group.loss.shape is not None and not group.is_normal


def shape_penalty(shapes: np.ndarray, usual: np.ndarray | None) -> np.ndarray:
    """A gamma prior worth two cells, with its mode at `usual`. It keeps a noise level from reaching zero."""
    return np.zeros(shapes.shape) if usual is None else shapes / usual - np.log(shapes)


def shape_sums(layout: Layout, block: Block, z: np.ndarray, variance: np.ndarray | None) -> np.ndarray:
    """For slots that are not normal, the sums of `Loss.normaliser` and of both `Loss.shape_derivatives`."""
    sums = np.zeros((3, *layout.offset.shape))
    for group in filter(_is_stepped, layout.groups):
        loss, targets = group_loss(group, block, z.dtype)
        own = z[group.slots], None if variance is None else variance[group.slots], targets
        for total, cells in zip(sums, (loss.normaliser(targets), *loss.shape_derivatives(*own)), strict=True):
            total[:, group.slots] = row_sums(block, np.broadcast_to(cells, own[0].shape), group.source)
    return sums


def _shape_sums(block: Block, state: np.ndarray, *, rows: RowSolver) -> tuple[None, Totals]:
    return None, (shape_sums(rows.layout, block, *rows.predict(block.inputs, state)),)


def _likelihoods(block: Block, state: np.ndarray, *, rows: RowSolver) -> tuple[None, Totals]:
    (z, variance), sums = rows.predict(block.inputs, state), np.zeros(rows.layout.offset.shape)
    for group in rows.layout.groups:
        loss, targets = group_loss(group, block, z.dtype)
        cells = loss.likelihood(z[group.slots], None if variance is None else variance[group.slots], targets)
        sums[:, group.slots] = row_sums(block, cells, group.source)
    return None, (sums,)


def normal_normalisers(problem: Problem, shapes: np.ndarray) -> np.ndarray:
    """The sums of `Loss.normaliser` for normal slots, and zero for the others."""
    return (
        problem.layout.marks(lambda group: group.is_normal) * problem.n_observed / -2 * np.log(shapes / np.pi)
    )


def next_shapes(
    problem: Problem,
    shapes: np.ndarray,
    squared_errors: np.ndarray,
    sums: np.ndarray,
    usual: np.ndarray | None,
) -> np.ndarray:
    """A normal slot's best shape, given its errors; for the others a Newton step from `shape_sums`."""
    prior_count, prior_squares = (0.0, 0.0) if usual is None else (1.0, 1 / usual)
    best = (problem.n_observed / 2 + prior_count) / (np.maximum(squared_errors, 0.0) + prior_squares + 1e-300)
    found = np.where(problem.layout.marks(lambda group: group.is_normal), best, shapes)
    if (stepped := problem.layout.marks(_is_stepped)).any():
        slope, curvature = sums[1] + shapes * prior_squares - prior_count, sums[2] + shapes * prior_squares
        # A step of at most a factor e.
        found *= np.exp(-1.0 * stepped * np.nan_to_num(slope / np.maximum(curvature, np.abs(slope) + 1e-12)))
    return found.clip(*_BOUNDS)


def update_shapes(
    problem: Problem,
    layout: Layout,
    values: np.ndarray,
    scores: Any,
    rows_of: Callable[[Layout, np.ndarray], RowSolver],
    usual: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Shapes that are no worse than the layout's, and each slot's negative log-likelihood under them.

    `values` are the slots' sums of `Loss.evaluate` now. ``rows_of(part_of_layout, its_vectors)`` gives z.
    """
    now, sums = layout.shapes, np.zeros((3, *values.shape))
    others, slots, vectors = layout.select(_is_stepped)
    if slots.size:
        sums[..., slots] = problem.rows.visit(_shape_sums, scores, rows=rows_of(others, vectors))[1][0]
    shapes = next_shapes(problem, now, values / now, sums, usual)
    totals = values / now * shapes + normal_normalisers(problem, shapes)
    if slots.size:
        before, trial, own_usual = (
            (values + sums[0])[:, slots],
            shapes[:, slots],
            None if usual is None else usual[:, slots],
        )
        rows = rows_of(others.with_shapes(trial), vectors)
        (after,) = problem.rows.visit(_likelihoods, scores, rows=rows)[1]
        better = after + shape_penalty(trial, own_usual) <= before + shape_penalty(now[:, slots], own_usual)
        shapes[:, slots], totals[:, slots] = (
            np.where(better, trial, now[:, slots]),
            np.where(better, after, before),
        )
    return shapes, totals
