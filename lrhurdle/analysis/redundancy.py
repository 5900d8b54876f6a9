"""Columns that are the total of others, and what to say of those and of copies."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from lrhurdle.phrases import listing, quoted

if TYPE_CHECKING:
    from lrhurdle.columns.kinds import Columns

_MOST_PAIRS = 10


@dataclass(frozen=True)
class Total:
    column: Hashable
    parts: tuple[Hashable, ...]

    @property
    def message(self) -> str:
        return f"Column {quoted(self.column)} is the total of {listing(self.parts, 10)}."


def copy_reason(original: Hashable) -> str:
    return f"A copy of {quoted(original)}, perhaps relabelled or in other units. It would flatter the scores."


def copies_sentence(copies: Mapping[Hashable, Hashable], verb: str = "is a copy of") -> str:
    """From `find_copies` or `find_derived`."""
    pairs = [f"{quoted(copy)} {verb} {quoted(original)}" for copy, original in copies.items()]
    more = f"; and there are {len(pairs) - _MOST_PAIRS:,} more" * (len(pairs) > _MOST_PAIRS)
    return f"{'; '.join(pairs[:_MOST_PAIRS])}{more}."


def find_totals(table: pd.DataFrame, columns: "Columns") -> list[Total]:
    """The sums among `columns` that add up to one of them."""
    # Deferred: the losses import scipy, which the app's first page does not need.
    from lrhurdle.columns.frames import positions
    from lrhurdle.columns.rules import find_sums

    if not columns:
        return []
    rules = find_sums(table.take(positions(table, list(columns)), axis=1), columns)
    return [Total(rule.totals[0], rule.parts) for rule in rules if len(rule.totals) == 1]
