"""Columns that add nothing: copies of another column, and exact totals of others."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import is_numeric
from lrhurdle.phrases import listing, quoted
from lrhurdle.tables import digest

#: Totals are looked for in tables of at most this many numeric columns.
MOST_COLUMNS = 1_000
_SAMPLE_ROWS, _SPARE_ROWS, _TOLERANCE = 3_000, 5, 1e-9


@dataclass(frozen=True)
class Redundancy:
    column: Hashable
    #: One column for a copy, several for a total.
    sources: tuple[Hashable, ...]

    @property
    def message(self) -> str:
        relation = "a copy of" if len(self.sources) == 1 else "exactly the total of"
        return f"Column {quoted(self.column)} is {relation} {listing(self.sources, 10)}."


def find_redundancies(table: pd.DataFrame) -> list[Redundancy]:
    """A copy has the same cells and blanks. A total holds wherever it and its parts are recorded."""
    originals: dict[str, Hashable] = {}
    copies, numbers = [], []
    for name, cells in table.items():
        comparable = _floats(cells) if is_numeric(cells) else cells.astype("str")
        if not (comparable.dropna() != next(iter(comparable.dropna()), None)).any():
            continue
        original = originals.setdefault(digest(comparable.to_frame("cells")), name)
        if original != name:
            copies.append(Redundancy(name, (original,)))
        elif is_numeric(cells) and not np.isinf(comparable).any():
            numbers.append(name)
    return copies + (_totals(table[numbers]) if 2 < len(numbers) <= MOST_COLUMNS else [])


def _floats(cells: pd.Series) -> pd.Series:
    # Adding zero makes −0.0 the same bytes as 0.0.
    return pd.Series(cells.to_numpy(dtype=float, na_value=np.nan) + 0.0)


def _totals(table: pd.DataFrame) -> list[Redundancy]:
    table, complete = _with_complete_rows(table)
    rows = np.random.default_rng(0).permutation(complete)[:_SAMPLE_ROWS]
    # A rare part can be zero throughout a sample, so each column brings the row of its largest value.
    peaks = [
        complete[_floats(cells.iloc[complete]).abs().argmax()] for _, cells in table.items() if len(rows)
    ]
    sample = table.iloc[np.union1d(rows, peaks).astype(int)].to_numpy(dtype=float)
    found = [Redundancy(table.columns[total], tuple(table.columns[parts])) for total, parts in _sums(sample)]
    return [total for total in found if _holds(table, total)]


def _with_complete_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """The fullest columns, as many as leave enough complete rows to tell a total from a coincidence."""
    complete, kept = np.ones(len(table), dtype=bool), list[int]()
    for place in np.argsort(-table.count().to_numpy(), kind="stable"):
        fewer = complete & table.iloc[:, place].notna().to_numpy()
        if fewer.sum() > len(kept) + _SPARE_ROWS:
            complete = fewer
            kept.append(place)
    return table.iloc[:, sorted(kept)], np.flatnonzero(complete)


def _sums(sample: np.ndarray) -> Iterator[tuple[int, list[int]]]:
    """By Gram–Schmidt from the smallest column up, so that parts tend to come before their total."""
    lengths = np.linalg.norm(sample, axis=0)
    basis, members = np.empty(sample.shape[::-1]), list[int]()
    for place in (place for place in np.argsort(lengths, kind="stable") if lengths[place] > 0):
        known, rest = basis[: len(members)], sample[:, place] / lengths[place]
        for _ in range(2):
            rest = rest - known @ rest @ known
        if (size := np.linalg.norm(rest)) > _TOLERANCE:
            basis[len(members)] = rest / size
            members.append(place)
            continue
        weights = np.linalg.solve(known @ sample[:, members], known @ sample[:, place]).round(4)
        if np.isin(weights, (-1, 0, 1)).all():
            added = [member for member, weight in zip(members, weights, strict=True) if weight > 0]
            taken = [member for member, weight in zip(members, weights, strict=True) if weight < 0]
            if not taken and len(added) > 1:
                yield place, sorted(added)
            elif taken and len(added) == 1:
                yield added[0], sorted([place, *taken])


def _holds(table: pd.DataFrame, total: Redundancy) -> bool:
    gap = _floats(table[total.column])
    size = gap.abs()
    for name in total.sources:
        part = _floats(table[name])
        gap, size = gap - part, size + part.abs()
    return not (gap.abs() > _TOLERANCE * size).any()
