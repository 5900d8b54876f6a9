"""Safeguarded steps on all rows or all columns at once, for point estimates and for posteriors alike.

A *state* is an array with one column per row (or per vector). A step goes to the solver's target, and is
shortened for just those items whose objective it would raise.
"""

from collections.abc import Callable

import numpy as np

from lrhurdle.solvers.problem import Group, Layout
from lrhurdle.solvers.rows import Block, Totals

# The steps of a round are tried at once, because a call on a few rows costs hardly more than a call on one.
_ROW_STEPS = (np.array([0.4, 0.1, 0.02]), np.array([3e-3, 3e-4, 1e-5, 1e-7, 1e-10]))
# Each of these costs a pass over the table, so there are few.
_COLUMN_STEPS = (1.0, 0.3, 0.05, 2e-3, 1e-5)
_MAX_SCORING_STEPS = 200


def rose(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Where a step made things worse by more than rounding, or gave no number."""
    return ~(after <= before + 1e-12 * (np.abs(before) + 1.0))


class RowSolver:
    """What each row minimises while the loadings are held fixed."""

    layout: Layout
    #: A row is solved once a step gains less than this.
    tolerance = 1e-10

    def origin(self, n_rows: int) -> np.ndarray:
        raise NotImplementedError

    def terms(self, block: Block, state: np.ndarray) -> np.ndarray:
        """As `cell_terms` gives them."""
        raise NotImplementedError

    def penalty(self, state: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def target(self, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Where a full step ends."""
        raise NotImplementedError

    def project(self, state: np.ndarray) -> np.ndarray:
        """A valid state from a blend of two."""
        raise NotImplementedError

    def objective(self, state: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return self.layout.weight @ terms[0] + self.penalty(state)

    def step(self, block: Block, state: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state after one step, and its terms."""
        before, moved = self.objective(state, terms), self.target(state, terms)
        terms = self.terms(block, moved)
        failed = np.flatnonzero(rose(self.objective(moved, terms), before))
        if failed.size:
            block = block.take(failed)
            moved[:, failed] = self._backtrack(block, state[:, failed], moved[:, failed], before[failed])
            terms[:, :, failed] = self.terms(block, moved[:, failed])
        return moved, terms

    def _backtrack(
        self, block: Block, state: np.ndarray, target: np.ndarray, before: np.ndarray
    ) -> np.ndarray:
        direction, pending = np.nan_to_num(target - state), np.arange(len(block))
        for steps in _ROW_STEPS:
            items = np.tile(pending, len(steps))
            trials = self.project(state[:, items] + np.repeat(steps, len(pending)) * direction[:, items])
            values = self.objective(trials, self.terms(block.take(items), trials))
            values = np.where(np.isnan(values), np.inf, values).reshape(len(steps), -1)
            found = values.min(axis=0) < before[pending]
            best = values.argmin(axis=0) * len(pending) + np.arange(len(pending))
            state[:, pending[found]] = trials[:, best[found]]
            if not (pending := pending[~found]).size:
                break
        return state

    def solve(self, block: Block, tolerance: float | None = None) -> np.ndarray:
        """Each row's best state. A row stops by its own progress, so its neighbours cannot change it."""
        solved = state = self.origin(len(block))
        active, terms = np.arange(len(block)), self.terms(block, state)
        for _ in range(_MAX_SCORING_STEPS):
            before = self.objective(state, terms)
            state, terms = self.step(block, state, terms)
            solved[:, active] = state
            moving = np.flatnonzero(before - self.objective(state, terms) > (tolerance or self.tolerance))
            if not moving.size:
                break
            if moving.size < active.size:
                active, block, state, terms = (
                    active[moving],
                    block.take(moving),
                    state[:, moving],
                    terms[..., moving],
                )
        return solved


def solve_rows(block: Block, *, rows: RowSolver, tolerance: float | None = None) -> tuple[np.ndarray, Totals]:
    return rows.solve(block, tolerance), ()


def slot_values(block: Block, state: np.ndarray, *, rows: RowSolver) -> tuple[None, Totals]:
    return None, (rows.terms(block, state)[0] @ block.counts,)


def step_columns(
    layout: Layout,
    state: np.ndarray,
    target: np.ndarray,
    values: np.ndarray,
    *,
    values_of: Callable[[Layout, np.ndarray], np.ndarray],
    penalty: Callable[[np.ndarray], np.ndarray],
    project: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The vectors' state after one step, and the slots' values there. `values` are those at `state`.

    ``values_of(part_of_layout, its_state)`` passes over the table for the values at another state.
    """

    def objective(state: np.ndarray, values: np.ndarray) -> np.ndarray:
        return layout.by_part(layout.by_vector(values * layout.weight) + penalty(state))

    before, direction = objective(state, values), np.nan_to_num(target - state)
    pending = np.ones(layout.n_vectors, dtype=bool)

    def unsettled(group: Group) -> bool:
        return bool(pending[layout.vector[group.slots]].any())

    for step in _COLUMN_STEPS:
        trial = project(state + (step * pending) * direction)
        part, slots, vectors = layout.select(unsettled)
        tried = values.copy()
        tried[slots] = values_of(part, trial[:, vectors])
        accepted = pending & ~rose(objective(trial, tried), before)
        state, values = np.where(accepted, trial, state), np.where(accepted[layout.vector], tried, values)
        pending &= ~accepted
        if not pending.any():
            break
    return state, values
