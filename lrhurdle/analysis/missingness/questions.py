"""What there is to diagnose: each column's blanks, and each of its codes for a missing answer."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lrhurdle.analysis.missingness.overview import blank_bits, packed, unpacked
from lrhurdle.analysis.missingness.predictors import review, written
from lrhurdle.columns.coded import is_coded
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import sample_rows
from lrhurdle.columns.sources import Columns

_REVIEWED_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Question:
    """Why are these rows without an answer? Rows are held as bits."""

    #: More than one if they lack exactly the same rows.
    columns: tuple[Hashable, ...]
    n_rows: int
    blank_bits: np.ndarray
    #: The rows that are left out of the comparison: those with another code, or those that were not asked.
    aside_bits: np.ndarray | None = None
    #: None for plain blanks.
    code: float | None = None

    @property
    def among(self) -> np.ndarray:
        if self.aside_bits is None:
            return np.ones(self.n_rows, dtype=bool)
        return ~unpacked(self.aside_bits, self.n_rows)

    @property
    def blank(self) -> np.ndarray:
        return unpacked(self.blank_bits, self.n_rows)

    @property
    def pattern(self) -> bytes:
        return self.blank_bits.tobytes() + (b"" if self.aside_bits is None else self.aside_bits.tobytes())

    def without(self, rows: np.ndarray) -> "Question":
        return replace(self, blank_bits=packed(self.blank & ~rows), aside_bits=packed(~self.among | rows))


def coded_columns(table: pd.DataFrame, columns: Columns | None) -> Columns:
    """The columns that have codes, by their settings, or else by those that would be suggested."""
    reviews = review(table.iloc[sample_rows(len(table), _REVIEWED_ROWS)]) if columns is None else columns
    return {name: own for name, own in reviews.items() if isinstance(own, Column) and own.codes}


def find_questions(table: pd.DataFrame, coded: Columns) -> dict[Hashable, Question]:
    """Blanks go by their column's name, and a code by one such as "q1 = 98". Each is set against answers."""
    bits, questions = blank_bits(table), dict[Hashable, Question]()
    for name in table.columns:
        kinds: dict[float | None, np.ndarray] = {None: bits[name]} if name in bits else {}
        for code in coded[name].codes if name in coded else ():
            if (rows := is_coded(table[name], replace(coded[name], codes=(code,)))).any():
                kinds[code] = packed(rows)
        for kind, own in kinds.items():
            key = name if kind is None else f"{name} = {written(kind)}"
            while kind is not None and (key in table.columns or key in questions):
                key = f"{key} (code)"
            aside = np.bitwise_or.reduce(list(kinds.values())) & ~own if len(kinds) > 1 else None
            questions[key] = Question((name,), len(table), own, aside, kind)
    return questions
