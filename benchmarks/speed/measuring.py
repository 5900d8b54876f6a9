"""How times are taken, and how a race to equal quality is judged."""

import os
import platform
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import sklearn
from sklearn.base import clone

from lrhurdle.solvers.rows import thread_count

#: Either side has reached an objective once it is within this share of it.
CLOSE = 1e-5
# Ending this far above the peer's objective is a wrong result, and not merely a slow one.
_FAR = 2e-3
_REPEAT_SECONDS, _MOST_REPEATS = 3.0, 5


@dataclass(frozen=True)
class Scale:
    quick: bool

    def size(self, full: int) -> int:
        return full // 10 if self.quick else full

    def cap(self, seconds: float) -> float:
        return seconds / 15 if self.quick else seconds


@dataclass(frozen=True)
class Line:
    work: str
    ours: str
    peer: str
    result: str
    target: str
    #: Whether the target, of time or memory, is met.
    met: bool
    note: str = ""
    #: Each way in which the result could be wrong, and the condition that rules it out.
    checks: Mapping[str, object] = field(kw_only=True)


@dataclass(frozen=True)
class PeerRun:
    name: str
    #: By our objective, or our measure of error.
    quality: float
    #: When it first came close to its best.
    seconds: float
    cap: float
    cut_off: bool

    def __str__(self) -> str:
        ending = "cut off at" if self.cut_off else "stopped within"
        return f"{self.name}: {show(self.seconds)} ({ending} its cap of {self.cap:.3g} s)"

    def speed_up(self, our_seconds: float) -> str:
        return f"{'at least ' if self.cut_off else ''}{self.seconds / our_seconds:.1f}× faster"


def show(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.1 else f"{seconds:.3g} s"


def shape(table: pd.DataFrame) -> str:
    return f"{len(table):,} × {table.shape[1]:,}"


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return (
        f"{named[1] if named else platform.processor()}, {thread_count(None)} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, load {psutil.getloadavg()[0]:.1f} at the start; "
        f"{platform.system()}, Python {platform.python_version()}, numpy {np.__version__}, "
        f"scikit-learn {sklearn.__version__}"
        + "".join(
            f"; {n}={os.environ[n]}" for n in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if n in os.environ
        )
    )


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """The median time and that run's result. Only quick work is repeated."""
    runs: list[tuple[float, Any]] = []
    while len(runs) < _MOST_REPEATS and sum(seconds for seconds, _ in runs) < _REPEAT_SECONDS:
        start = time.perf_counter()
        result = work()
        runs.append((time.perf_counter() - start, result))
    return sorted(runs, key=lambda run: run[0])[len(runs) // 2]


def clocked_fit(model: Any, table: pd.DataFrame) -> tuple[Any, np.ndarray]:
    """The fitted model, and a time from the call by which it had each value of its `objective_history_`.

    Progress is reported before each sweep and at the end, so counting back from the end can only err late.
    """
    start, stamps = time.perf_counter(), []
    model.fit(table, progress=lambda *_: stamps.append(time.perf_counter() - start))
    return model, np.array(stamps[-len(model.objective_history_) :])


def time_to_reach(objectives: np.ndarray, seconds: np.ndarray, goal: float) -> float:
    return float(np.min(seconds, initial=np.inf, where=objectives <= goal * (1 + CLOSE)))


def check_agreement(whose: str, reported: float, scored: float, share: float) -> None:
    if not abs(reported - scored) <= share * abs(scored):
        raise AssertionError(f"{whose} objective is {reported}, but its factors score {scored}.")


def race(
    work: str,
    model: Any,
    table: pd.DataFrame,
    objective: Callable[[Any], float],
    peer: PeerRun,
    target: float,
) -> Line:
    """Our time from the DataFrame to the peer's objective, at the default effort.

    ``objective(fitted)`` scores our factors with the code that scored the peer's.
    """
    whole, (fitted, seconds) = timed(lambda: clocked_fit(clone(model), table))
    best = fitted.objective_history_[-1]
    # Scoring solves each row to the end, which gains a little on the last sweep.
    check_agreement("Our", best, objective(fitted), 2e-3)
    reached = time_to_reach(fitted.objective_history_, seconds, peer.quality)
    note = (
        f"at k={model.n_components} the peer's best objective is {peer.quality:,.1f}. "
        f"Our whole fit takes {show(whole)} and ends at {best:,.1f}."
    )
    ours, result = show(reached), peer.speed_up(reached)
    if np.isinf(reached):
        ours, result = "never gets there", f"ends {best / peer.quality - 1:.2%} above it"
    checks = {"the fit ends far above the peer's objective": best <= peer.quality * (1 + _FAR)}
    met = peer.seconds >= target * reached
    return Line(work, ours, str(peer), result, f"{target:g}× faster", met, note, checks=checks)
