"""Columns of numbers in which a cell may be known only to lie below or above a limit of its own."""

from lrhurdle.censored.array import ABOVE, BELOW, SIDES, CensoredArray, CensoredDtype
from lrhurdle.censored.tables import (
    as_text,
    censored_names,
    holds_limits,
    limit_sides,
    sides_of,
    usual_limit,
    with_limits,
)

__all__ = [
    "ABOVE",
    "BELOW",
    "SIDES",
    "CensoredArray",
    "CensoredDtype",
    "as_text",
    "censored_names",
    "holds_limits",
    "limit_sides",
    "sides_of",
    "usual_limit",
    "with_limits",
]
