"""Warnings about a fit, kept for a page to show. `catch_warnings` would mix up all visitors' threads."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_recorded = ContextVar[list[str] | None]("cautions", default=None)


def caution(message: str, stacklevel: int) -> None:
    """`warnings.warn`, and a note for whoever is `recording` in this thread."""
    if (found := _recorded.get()) is not None and message not in found:
        found.append(message)
    warnings.warn(message, stacklevel=stacklevel + 1)


@contextmanager
def recording() -> Iterator[list[str]]:
    token = _recorded.set(found := list[str]())
    try:
        yield found
    finally:
        _recorded.reset(token)
