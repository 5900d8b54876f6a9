"""The outer loop that both solvers share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from lrhurdle.progress import Progress


class Point(Protocol):
    @property
    def objective(self) -> float: ...

    @property
    def uphill(self) -> float:
        """The objective's slope along the steps that the last sweep's line searches could not take."""
        ...


P = TypeVar("P", bound=Point)
#: From a point, the points of sweep after sweep. The first sweep has no momentum.
Run = Callable[[P], Iterator[P]]

# Steps that lead uphill are no rounding, but a gradient that disagrees with its loss, if their slope is this
# many tolerances at the end, or this share of the problem's size at any time.
_STALL, _WRONG_WAY = 100, 5e-3


@dataclass(frozen=True)
class Descent(Generic[P]):
    point: P
    #: The objective after each sweep that was kept.
    history: list[float]
    converged: bool
    #: Whether it ended because no step went downhill, although the gradient said that one should.
    stalled: bool = False

    def record(self) -> "Descent[Any]":
        """How it went, without the point and its scores."""
        return Descent[Any](None, self.history, self.converged, self.stalled)


def momenta(first: bool) -> Iterator[float]:
    """Nesterov's schedule. A descent's `first` sweep is a jump, which the second should not repeat."""
    return chain([0.0] * (1 + first), ((streak + 1) / (streak + 4) for streak in count(1)))


def descend(
    start: P,
    runs: Sequence[Run[P]],
    *,
    max_sweeps: int,
    tolerance: float,
    size: float,
    patience: int,
    progress: Progress,
) -> Descent[P]:
    """Sweep until `patience` sweeps in a row gain less than `tolerance` × `size` each.

    A sweep that ends higher is thrown away, and a new run starts, without momentum. If that rises too, the
    next of `runs` takes over, so they go from the quickest to the most careful.
    """
    current, history, remaining, tolerance = start, list[float](), list(runs), tolerance * size
    points, kept, misled = remaining[0](current), 0, start.uphill > _WRONG_WAY * size

    def ended(converged: bool, stalled: bool) -> Descent[P]:
        return Descent(current, history or [current.objective], converged and not misled, stalled or misled)

    for index in range(max_sweeps):
        progress(index / max_sweeps, "Fitting")
        with np.errstate(all="ignore"):
            candidate = next(points)
        gain, level = current.objective - candidate.objective, candidate.uphill <= _STALL * tolerance
        misled |= candidate.uphill > _WRONG_WAY * size
        if gain >= 0 and np.isfinite(candidate.objective):
            # A first point may be the start itself, which proves nothing about the run.
            current, kept = candidate, kept + bool(np.isfinite(gain))
            history.append(current.objective)
            if len(history) <= patience or history[-1 - patience] - history[-1] > patience * tolerance:
                continue
            if level:
                return ended(True, False)
            kept = 0
        elif not kept and level and abs(gain) <= (tolerance if len(remaining) == 1 else tolerance / 10):
            # A plain step that changes next to nothing has found the bottom, as far as rounding shows it.
            history.append(current.objective)
            return ended(True, False)
        if not kept and len(remaining) == 1:
            return ended(False, True)
        remaining = remaining[not kept :]
        points, kept = remaining[0](current), 0
    return ended(False, False)
