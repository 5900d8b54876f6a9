"""Column updates alone. With the scores held fixed, each column is a regression on them."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrhurdle.solvers import batched
from lrhurdle.solvers.newton import NewtonRows, column_sums, column_target
from lrhurdle.solvers.problem import Layout, Problem
from lrhurdle.solvers.regularisers import Regulariser, Ridge
from lrhurdle.solvers.rows import Block, Totals
from lrhurdle.solvers.shapes import update_shapes
from lrhurdle.solvers.steps import rose

_MAX_STEPS = 500


def _sums(block: Block, scores: np.ndarray | None, *, rows: NewtonRows) -> tuple[None, Totals]:
    scores = rows.origin(len(block)) if scores is None else scores.astype(rows.loadings.dtype, copy=False)
    return None, column_sums(rows.layout, block, scores, rows.terms(block, scores))


def _unpenalised(layout: Layout) -> int:
    return 1 if layout.size_prior is None else 2


def regress(
    problem: Problem,
    scores: Any,
    rank: int,
    *,
    gamma: float = 0.0,
    tolerance: float = 1e-12,
    fit_shapes: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """The loadings, free offsets included, and the shapes of greatest likelihood less γ‖y‖².

    The penalty takes in the covariates' effects too. With a `rank` of 0, `scores` is None.
    """
    layout = problem.layout
    layout = replace(layout, weight=np.ones_like(layout.weight), free_offset=np.ones_like(layout.free_offset))
    dtype = np.float32 if tolerance > 1e-6 and problem.allows_single_precision else np.float64
    loadings, last = layout.blank_loadings(rank).astype(dtype), np.inf

    def rows_of(part: Layout, vectors: np.ndarray) -> NewtonRows:
        return NewtonRows(part, loadings[..., vectors], Regulariser())

    for _ in range(_MAX_STEPS):
        loadings, values = _newton(problem, layout, scores, loadings, Ridge(gamma), tolerance)
        if not fit_shapes or all(group.loss.shape is None for group in layout.groups):
            break
        shapes, totals = update_shapes(problem, layout, values, scores, rows_of, None)
        layout, objective = (
            layout.with_shapes(shapes),
            totals.sum() + Ridge(gamma).penalty(loadings[_unpenalised(layout) :]).sum(),
        )
        if last - objective <= tolerance * problem.size:
            break
        last = objective
    return loadings.astype(float), layout.shapes


def _evidence(block: Block, _: None, *, rows: NewtonRows) -> tuple[None, Totals]:
    scores = rows.origin(len(block))
    terms = rows.terms(block, scores)
    terms[2] = terms[1] ** 2
    return None, column_sums(rows.layout, block, scores, terms)[1:3]


def score_statistics(problem: Problem) -> np.ndarray:
    """Inputs × replicas × vectors: Rao's χ² for each input alone, with the variance taken from the rows."""
    layout = problem.layout
    rows = NewtonRows(layout, layout.blank_loadings(), Regulariser())
    gradient, squares = problem.rows.visit(_evidence, None, rows=rows)[1]
    variance = layout.by_vector(squares[batched.diagonal(layout.lead)] * layout.slope**2)
    return (layout.by_vector(gradient * layout.slope) ** 2 / np.maximum(variance, 1e-300))[1:]


def _newton(
    problem: Problem, layout: Layout, scores: Any, loadings: np.ndarray, ridge: Ridge, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The loadings and the slots' values. One pass judges a step, and gives the next or halves it."""
    trial, best, values = loadings, np.full(loadings.shape[1:], np.inf), np.zeros(layout.offset.shape)
    for _ in range(_MAX_STEPS):
        rows = NewtonRows(layout, trial, Regulariser(), 1e-10)
        sums = problem.rows.visit(_sums, scores, rows=rows)[1]
        with np.errstate(all="ignore"):
            objective = layout.by_part(
                layout.by_vector(sums[0]) + ridge.penalty(trial[_unpenalised(layout) :])
            )
            kept = np.isinf(best) | ~rose(objective, best, trial.dtype)
            gain, target = (
                np.sum(best - objective, where=kept),
                column_target(rows, sums, ridge, _unpenalised(layout)),
            )
        best, values = np.where(kept, objective, best), np.where(layout.by_slot(kept), sums[0], values)
        loadings = np.where(kept, trial, loadings)
        trial = np.where(kept & np.isfinite(target).all(axis=0), target, (loadings + trial) / 2)
        if gain <= tolerance * problem.size and (
            kept.all() or np.abs(trial - loadings)[:, ~kept].max() < 1e-4
        ):
            break
    return loadings, values
