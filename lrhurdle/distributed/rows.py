"""Blocks of rows that Dask holds. Each partition is visited as `LocalRows`, on the worker that has it.

A partition's blocks, and each of its states, is the first half of a task's result; the second half is the
totals, which alone travel. Nothing is scattered or changed in place, so Dask can redo whatever a dead worker
held by replaying that partition's tasks. The scheduler therefore remembers one task per partition for each
visit that led to a live state. Those tasks share one pickle of their arguments, and their results are freed
as soon as the solver drops the state.
"""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import itemgetter
from typing import Any
from uuid import uuid4

import cloudpickle
import dask
from dask.delayed import Delayed
from dask.sizeof import sizeof

from lrhurdle.solvers.rows import Block, BlockFunction, LocalRows, Totals, add_totals

_FAN_IN = 8


@sizeof.register(Block)
def _block_size(block: Block) -> int:
    """Dask spills to disk by these sizes."""
    return sum(sizeof(field) for field in vars(block).values())


def tasks(label: str, function: Callable[..., Any], arguments: Sequence[Sequence[Any]]) -> list[Delayed]:
    """One call per set of arguments, named so that Dask times them as a kind and never confuses two runs."""
    call, name = dask.delayed(function), f"{label.strip('_')}-{uuid4().hex}"
    return [call(*own, dask_key_name=(name, index)) for index, own in enumerate(arguments)]


def in_order(combine: Callable[[Any, Any], Any], items: list[Delayed]) -> Delayed:
    """The items combined up a tree whose shape depends on their number alone, so that rounding repeats."""
    while len(items) > 1:
        groups = [(combine, items[start : start + _FAN_IN]) for start in range(0, len(items), _FAN_IN)]
        items = tasks("combine", reduce, groups)
    return items[0]


def hold(results: list[Delayed]) -> tuple[list[Delayed], Totals]:
    """Run tasks that give (something, totals). The results stay on the workers; the totals' sum returns."""
    summed = in_order(add_totals, tasks("totals", itemgetter(1), [(result,) for result in results]))
    *held, summed = dask.persist(*results, summed, optimize_graph=False)
    return held, summed.compute(optimize_graph=False)


@dataclass(frozen=True)
class DaskRows:
    #: From `hold`: each partition's blocks.
    partitions: list[Delayed]

    def visit(self, function: BlockFunction, *states: Any, **shared: Any) -> tuple[list[Delayed], Totals]:
        call = cloudpickle.dumps((function, shared))
        arguments = [
            (call, partition, *(None if state is None else state[index] for state in states))
            for index, partition in enumerate(self.partitions)
        ]
        return hold(tasks(getattr(function, "__name__", "visit"), _visit, arguments))


def _visit(call: bytes, partition: tuple[list[Block], Totals], *states: Any) -> tuple[list[Any], Totals]:
    function, shared = pickle.loads(call)
    own = (None if state is None else state[0] for state in states)
    return LocalRows(partition[0]).visit(function, *own, **shared)
