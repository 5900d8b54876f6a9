"""Long work reports through one callback, ``progress(fraction, message)``, which may raise `Cancelled`."""

import time
from collections.abc import Callable

Progress = Callable[[float, str], None]


class OutOfTime(Exception):
    """The work has used up the CPU seconds that `budgeted` gave it."""


def silent(fraction: float, message: str) -> None:
    """The callback of a caller who does not watch."""


def step(progress: Progress | None, index: float, count: float, label: str | None = None) -> Progress:
    """The callback for step `index` of `count` equal steps. A `label` replaces the step's own messages."""
    if progress is None:
        return silent
    return lambda fraction, message: progress((index + fraction) / count, label or message)


def budgeted(progress: Progress | None, seconds: float | None) -> Progress:
    """A callback that also raises `OutOfTime` once this thread has used `seconds` more of CPU time.

    Make it in the thread that does the work. Waiting and other threads cost nothing, so a busy computer does
    not shrink the budget. The work can overrun by the gap between two of its reports. None sets no limit.
    """
    report = progress or silent
    if seconds is None:
        return report
    deadline = time.thread_time() + seconds

    def within_budget(fraction: float, message: str) -> None:
        report(fraction, message)
        # Work that reports its end has a result, which is worth keeping.
        if fraction < 1 and time.thread_time() >= deadline:
            raise OutOfTime

    return within_budget
