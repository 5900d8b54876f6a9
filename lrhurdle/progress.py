"""Long work reports through one callback, ``progress(fraction, message)``, which may raise `Cancelled`."""

from collections.abc import Callable

Progress = Callable[[float, str], None]


def silent(fraction: float, message: str) -> None:
    """The callback of a caller who does not watch."""


def step(progress: Progress | None, index: float, count: float, label: str | None = None) -> Progress:
    """The callback for step `index` of `count` equal steps. A `label` replaces the step's own messages."""
    if progress is None:
        return silent
    return lambda fraction, message: progress((index + fraction) / count, label or message)
