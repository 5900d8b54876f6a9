"""Each slot's noise level or dispersion, by likelihood with the z held fixed."""

from collections.abc import Callable

import numpy as np

from lrhurdle.losses import Quadratic
from lrhurdle.solvers.problem import Group, Layout, Problem
from lrhurdle.solvers.rows import Block, Totals

_PROBE = 0.01
_BOUNDS = (1e-3, 1e9)


def normalisers(block: Block, *, layout: Layout) -> tuple[None, Totals]:
    """Each slot's sum of `Loss.normaliser`."""
    sums = np.zeros(len(layout.offset))
    for group in layout.groups:
        if group.loss.shape is not None:
            cells, observed = group.loss.normaliser(block.targets[group.source]), block.observed[group.source]
            seen = block.counts if observed is None else observed * block.counts
            sums[group.slots] = (cells * seen).sum(axis=-1)
    return None, (sums,)


def shape_penalty(shapes: np.ndarray, usual: np.ndarray | None) -> np.ndarray:
    """A gamma prior worth two cells, with its mode at `usual`. It keeps a noise level from reaching zero."""
    return np.zeros(len(shapes)) if usual is None else shapes / usual - np.log(shapes)


def _is_normal(group: Group) -> bool:
    return isinstance(group.loss, Quadratic) and group.loss.name != "censored"


def update_shapes(
    problem: Problem,
    layout: Layout,
    values: np.ndarray,
    values_under: Callable[[Layout, np.ndarray], np.ndarray],
    usual: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Shapes that are no worse, and each slot's negative log-likelihood under them.

    `values` are the slots' sums of `Loss.evaluate` now. ``values_under(part_of_layout, its_vectors)`` gives
    them under other shapes.
    """
    shapes, totals = layout.shapes.copy(), values.copy()
    _, normal, _ = layout.select(_is_normal)
    if normal.size:
        squares, halves = values[normal] / shapes[normal], problem.n_observed[normal] / 2
        prior_count, prior_squares = (0.0, 0.0) if usual is None else (1.0, 1 / usual[normal])
        shapes[normal] = np.clip((halves + prior_count) / (squares + prior_squares + 1e-300), *_BOUNDS)
        totals[normal] = shapes[normal] * squares - halves * np.log(shapes[normal] / np.pi)

    others, slots, vectors = layout.select(
        lambda group: group.loss.shape is not None and not _is_normal(group)
    )
    if slots.size:
        now = shapes[slots]

        def likelihood(trial: np.ndarray) -> np.ndarray:
            shaped = others.with_shapes(trial)
            sums = values[slots] if trial is now else values_under(shaped, vectors)
            return sums + problem.rows.visit(normalisers, layout=shaped)[1][0]

        trials = [now * np.exp(-_PROBE), now, now * np.exp(_PROBE)]
        own_usual = None if usual is None else usual[slots]
        likelihoods = [likelihood(trial) for trial in trials]
        low, middle, high = (
            f + shape_penalty(s, own_usual) for f, s in zip(likelihoods, trials, strict=True)
        )
        # A Newton step on the log of the shape, of at most a factor e.
        slope, curvature = (high - low) / (2 * _PROBE), (high - 2 * middle + low) / _PROBE**2
        trials.append(np.clip(now * np.exp(-slope / np.maximum(curvature, np.abs(slope) + 1e-12)), *_BOUNDS))
        likelihoods.append(likelihood(trials[-1]))
        scored = [f + shape_penalty(s, own_usual) for f, s in zip(likelihoods, trials, strict=True)]
        best = np.argmin(np.nan_to_num(scored, nan=np.inf), axis=0)
        shapes[slots], totals[slots] = np.choose(best, trials), np.choose(best, likelihoods)
    return shapes, totals
