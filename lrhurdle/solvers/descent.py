"""The outer loop that both solvers share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from lrhurdle.progress import Progress


class Point(Protocol):
    @property
    def objective(self) -> float: ...


P = TypeVar("P", bound=Point)


@dataclass(frozen=True)
class Descent(Generic[P]):
    point: P
    #: The objective after each accepted sweep. It never rises.
    history: list[float]
    converged: bool


def descend(
    start: P,
    sweep: Callable[[P, float], P],
    *,
    max_sweeps: int,
    tolerance: float,
    progress: Progress,
    calm: int,
) -> Descent[P]:
    """Repeat ``sweep(current, momentum)`` until `calm` in a row gain less than `tolerance` a time.

    A sweep starts from current + momentum × the last sweep's move. One that ends higher is thrown away and
    redone without momentum.
    """
    current = start
    history: list[float] = []
    momentum, streak = 0.0, -1
    for index in range(max_sweeps):
        progress(index / max_sweeps, "Fitting")
        candidate = sweep(current, momentum)
        if not candidate.objective <= current.objective:
            if momentum == 0:
                return Descent(current, history or [current.objective], bool(np.isfinite(current.objective)))
            momentum, streak = 0.0, 0
            continue
        current = candidate
        history.append(current.objective)
        if len(history) > calm and history[-1 - calm] - history[-1] <= calm * tolerance:
            return Descent(current, history, True)
        # Nesterov's schedule, from the second sweep on: the first has no sweep before it to follow.
        streak += 1
        momentum = (streak + 1) / (streak + 4) if streak else 0.0
    return Descent(current, history, False)
