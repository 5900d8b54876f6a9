"""Steps with a line search, on all rows or all columns at once, for point estimates and posteriors alike.

A *state* is an array of numbers × replicas × rows (or vectors). A step goes to the solver's target, and is
shortened for just those items whose objective it would raise.
"""

from collections.abc import Callable

import numpy as np

from lrhurdle.solvers import batched
from lrhurdle.solvers.problem import Group, Layout, row_sums
from lrhurdle.solvers.rows import Block, Totals

# The steps of a round are tried at once, because a call on a few rows costs hardly more than a call on one.
_ROW_STEPS = (np.array([0.4, 0.1, 0.02]), np.array([3e-3, 3e-4, 1e-5, 1e-7, 1e-10]))
# Each of these costs a pass over the table, so there are few.
_COLUMN_STEPS = (1.0, 0.3, 0.05, 2e-3, 1e-5)
_MAX_SCORING_STEPS = 200


def _excess(after: np.ndarray, before: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """How much more than rounding a step has raised each objective."""
    return after - before - (1e-12 if dtype == np.float64 else 1e-6) * (np.abs(before) + 1.0)


def rose(after: np.ndarray, before: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Where a step made things worse by more than rounding, or gave no number."""
    return ~(_excess(after, before, dtype) <= 0)


def _slope(after: np.ndarray, before: np.ndarray, step: float, dtype: np.dtype) -> np.ndarray:
    """Upwards along a short step, and at most the objective itself."""
    return np.nan_to_num(_excess(after, before, dtype) / step).clip(0, np.abs(before) + 1.0)


class RowSolver:
    """What each row minimises while the loadings are held fixed."""

    layout: Layout
    loadings: np.ndarray
    #: A row is solved once a step gains less than this.
    tolerance = 1e-10

    def origin(self, n_rows: int) -> np.ndarray:
        raise NotImplementedError

    def certain(self, scores: np.ndarray) -> np.ndarray:
        """The state of rows whose scores are known."""
        return scores

    def predict(self, inputs: np.ndarray | None, state: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """z, and its variance if it has one."""
        raise NotImplementedError

    def terms(self, block: Block, state: np.ndarray) -> np.ndarray:
        """As `cell_terms` gives them."""
        raise NotImplementedError

    def penalty(self, state: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def target(self, block: Block, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Where a full step ends."""
        raise NotImplementedError

    def project(self, state: np.ndarray) -> np.ndarray:
        """A valid state from a blend of two."""
        raise NotImplementedError

    def objective(self, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return batched.over_slots(self.layout.weight[None], terms[0])[0] + self.penalty(state)

    def step(
        self, block: Block, state: np.ndarray, terms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The state after one step, its terms, and the summed slope of the steps that only led uphill."""
        before, moved = self.objective(state, terms), self.target(block, state, terms)
        terms, uphill = self.terms(block, moved), 0.0
        failed = rose(self.objective(moved, terms), before, state.dtype)
        if (rows := np.flatnonzero(failed.any(axis=0))).size:
            block, failed = block.take(rows), failed[:, rows]
            shorter, slopes = self._backtrack(
                block, state[..., rows], moved[..., rows], before[:, rows], failed
            )
            moved[..., rows] = np.where(failed, shorter, moved[..., rows])
            terms[..., rows] = self.terms(block, moved[..., rows])
            uphill = float(slopes.sum(axis=0) @ block.weights)
        return moved, terms, uphill

    def _backtrack(
        self, block: Block, state: np.ndarray, target: np.ndarray, before: np.ndarray, failed: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        direction, pending, slopes = np.nan_to_num(target - state), failed.copy(), np.zeros(failed.shape)
        for steps in _ROW_STEPS:
            if not (rows := np.flatnonzero(pending.any(axis=0))).size:
                break
            items, sizes = np.tile(rows, len(steps)), np.repeat(steps.astype(state.dtype), len(rows))
            trials = self.project(state[..., items] + sizes * direction[..., items])
            values = self.objective(trials, self.terms(block.take(items), trials))
            values = np.where(np.isnan(values), np.inf, values).reshape(len(values), len(steps), -1)
            found = pending[:, rows] & (values.min(axis=1) < before[:, rows])
            best = values.argmin(axis=1) * len(rows) + np.arange(len(rows))
            state[..., rows] = np.where(found, np.take_along_axis(trials, best[None], 2), state[..., rows])
            pending[:, rows] &= ~found
            slopes[:, rows] = _slope(values[:, 1], before[:, rows], steps[1], state.dtype)
        return state, slopes * pending

    def solve(
        self, block: Block, tolerance: float | None = None, start: np.ndarray | None = None
    ) -> np.ndarray:
        """Each row's best state. A row stops by its own progress in each replica, so that neither its
        neighbours nor a cell that only other replicas see can change it."""
        solved = state = self.origin(len(block)) if start is None else start.copy()
        active, terms = np.arange(len(block)), self.terms(block, state)
        after, going = self.objective(state, terms), np.ones(state.shape[1:], dtype=bool)
        for _ in range(_MAX_SCORING_STEPS):
            state, terms, _ = self.step(block, state, terms)
            solved[..., active] = state if going.all() else np.where(going, state, solved[..., active])
            before, after = after, self.objective(state, terms)
            going = going & (before - after > (tolerance or self.tolerance))
            if not (moving := np.flatnonzero(going.any(axis=0))).size:
                break
            if moving.size < active.size:
                block = block.take(moving)
                active, state, terms, after, going = (
                    own.take(moving, -1) for own in (active, state, terms, after, going)
                )
        return solved


def solve_rows(block: Block, *, rows: RowSolver, tolerance: float | None = None) -> tuple[np.ndarray, Totals]:
    return rows.solve(block, tolerance), ()


def slot_values(block: Block, state: np.ndarray, *, rows: RowSolver) -> tuple[None, Totals]:
    return None, (row_sums(block, rows.terms(block, state.astype(rows.loadings.dtype, copy=False))[0]),)


def step_columns(
    layout: Layout,
    state: np.ndarray,
    target: np.ndarray,
    values: np.ndarray,
    *,
    values_of: Callable[[Layout, np.ndarray], np.ndarray],
    penalty: Callable[[np.ndarray], np.ndarray],
    project: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, float]:
    """The vectors' state after one step, the slots' values there, and the slope of steps that only led
    uphill.

    `values` are those at `state`. ``values_of(part_of_layout, its_state)`` passes over the table for others.
    """

    def objective(state: np.ndarray, values: np.ndarray) -> np.ndarray:
        return layout.by_part(layout.by_vector(values * layout.weight) + penalty(state))

    before, direction = objective(state, values), np.nan_to_num(target - state).astype(state.dtype)
    pending = np.ones(before.shape, dtype=bool)

    def unsettled(group: Group) -> bool:
        return bool(pending[:, layout.vector[group.slots]].any())

    for step in _COLUMN_STEPS:
        trial = project(state + step * (direction * pending))
        part, slots, vectors = layout.select(unsettled)
        tried = values.copy()
        tried[:, slots] = values_of(part, trial.take(vectors, -1))
        after = objective(trial, tried)
        accepted = pending & ~rose(after, before, state.dtype)
        state, values = np.where(accepted, trial, state), np.where(layout.by_slot(accepted), tried, values)
        pending &= ~accepted
        if not pending.any():
            return state, values, 0.0
    return state, values, float(_slope(after, before, step, state.dtype)[pending].sum())
