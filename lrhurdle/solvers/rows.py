"""The table as blocks of rows, and the one way in which solvers visit them."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

Totals = tuple[Any, ...]
BlockFunction = Callable[..., tuple[Any, Totals]]

# A small block's working arrays stay in cache. A large one makes fewer, longer numpy calls, and so lets
# threads wait less for the GIL.
_BLOCK_CELLS, _BLOCK_ROWS = (120_000, 1_000_000), (128, 20_000)
_POOL_NAME = "lrhurdle-block"


@dataclass(frozen=True)
class Block:
    """Some rows. Each group of slots has its cells as slots × replicas × rows, where replicas can be 1."""

    targets: tuple[np.ndarray, ...]
    #: None for a group in which every cell is observed.
    observed: tuple[np.ndarray | None, ...]
    #: Each row's weight: how many table rows it stands for.
    weights: np.ndarray
    #: What is known of each row, as inputs × replicas × rows: its log size, and then its covariates.
    inputs: np.ndarray | None = None
    #: By group, `Censored.side`: which cells lie beyond their targets, which are then their own limits.
    sides: tuple[np.ndarray | None, ...] = ()

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: np.ndarray | slice) -> "Block":
        def taken(field: Any) -> Any:
            if isinstance(field, tuple):
                return tuple(map(taken, field))
            return None if field is None else field[..., rows]

        return Block(*map(taken, vars(self).values()))


def block_rows(n_rows: int, width: int, count: int = 16) -> list[slice]:
    """About `count` blocks of rows with `width` cells each. Borders ignore the threads, so results do too."""
    size = int(np.clip(np.clip(n_rows * width // count, *_BLOCK_CELLS) // width, *_BLOCK_ROWS))
    borders = np.linspace(0, n_rows, max(round(n_rows / size), 1) + 1).astype(int).tolist()
    return [slice(start, stop) for start, stop in pairwise(borders)]


class Rows(Protocol):
    def visit(self, function: BlockFunction, *states: Any, **shared: Any) -> tuple[Any, Totals]:
        """Call ``function(block, *its_states, **shared)``, which returns a new state and a tuple of arrays.

        Gives the new states, which only a later visit may open, and the arrays summed over the blocks. A
        state of None reaches every block as None. Functions are pure, so a lost result can be redone.
        """
        ...


@dataclass(frozen=True)
class LocalRows:
    """Blocks in this process's memory, visited by threads."""

    blocks: Sequence[Block]
    threads: int = 1

    def visit(self, function: BlockFunction, *states: Any, **shared: Any) -> tuple[list[Any], Totals]:
        def run(index: int) -> tuple[Any, Totals]:
            own = (None if state is None else state[index] for state in states)
            # A step that overflows gives no number, which the solvers take for a rise and undo.
            with np.errstate(all="ignore"):
                return function(self.blocks[index], *own, **shared)

        new_states: list[Any] = []
        totals: Totals = ()
        with single_threaded_blas():
            for state, sums in in_threads(run, range(len(self.blocks)), self.threads):
                new_states.append(state)
                totals = add_totals(totals, sums)
        return new_states, totals


def add_totals(first: Totals, second: Totals) -> Totals:
    return tuple(a + b for a, b in zip(first, second, strict=True)) if first else second


def thread_count(n_jobs: int | None) -> int:
    """`n_jobs` if it is positive, else the cores that this process may use, up to eight."""
    if n_jobs is not None and n_jobs > 0:
        return n_jobs
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def in_threads(function: Callable[[Any], Any], items: Sequence[Any], threads: int) -> Iterator[Any]:
    """The results in order. A call from within `function` runs in place, since the shared pool is busy."""
    if threads == 1 or len(items) == 1 or threading.current_thread().name.startswith(_POOL_NAME):
        return map(function, items)
    return _pool(threads, os.getpid()).map(function, items)


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed on the process too, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads, thread_name_prefix=_POOL_NAME)


@cache
def _blas() -> ThreadpoolController:
    # Once it has freed a large array, glibc keeps smaller ones in its heap instead of mapping fresh pages
    # for every temporary.
    np.empty(30_000_000, dtype=np.uint8)
    return ThreadpoolController()


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Our threads already fill the cores. The limit is process-wide, so the last fit to end lifts it."""
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                limit.restore_original_limits()
