"""Column updates alone. With the scores held fixed, each column is a regression on them."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrhurdle.solvers.newton import NewtonRows, column_sums, point_values, update_columns
from lrhurdle.solvers.problem import Layout, Problem
from lrhurdle.solvers.regularisers import Regulariser, Ridge
from lrhurdle.solvers.rows import Block, Totals
from lrhurdle.solvers.shapes import update_shapes

_MAX_STEPS = 500


def _sums(block: Block, scores: np.ndarray, *, rows: NewtonRows) -> tuple[None, Totals]:
    return None, column_sums(block, scores, rows.terms(block, scores))


def regress(
    problem: Problem, scores: Any, rank: int, *, gamma: float = 0.0, tolerance: float = 1e-12
) -> tuple[np.ndarray, np.ndarray]:
    """The loadings, free offsets included, and the shapes of greatest likelihood less γ‖y‖²."""
    layout = problem.layout
    layout = replace(layout, weight=np.ones_like(layout.weight), free_offset=np.ones_like(layout.free_offset))
    rows, ridge = NewtonRows(layout, np.zeros((1 + rank, layout.n_vectors)), Regulariser()), Ridge(gamma)

    def values_under(part: Layout, vectors: np.ndarray) -> np.ndarray:
        return point_values(problem, scores, part, rows.loadings[:, vectors])

    last = np.inf
    for _ in range(_MAX_STEPS):
        loadings, values = update_columns(
            problem, rows, scores, problem.rows.visit(_sums, scores, rows=rows)[1], ridge
        )
        rows = replace(rows, loadings=loadings)
        shapes, totals = update_shapes(problem, rows.layout, values, values_under, None)
        rows = replace(rows, layout=layout.with_shapes(shapes))
        objective = totals.sum() + ridge.penalty(loadings[1:]).sum()
        if last - objective <= tolerance * problem.size:
            break
        last = objective
    return rows.loadings, rows.layout.shapes
