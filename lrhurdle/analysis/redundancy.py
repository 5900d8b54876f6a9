"""Columns that are the exact total of others, and what to say of those and of copies."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import is_numeric
from lrhurdle.phrases import listing, quoted

#: Totals are looked for in tables of at most this many numeric columns.
MOST_COLUMNS = 1_000
_SAMPLE_ROWS, _SPARE_ROWS, _TOLERANCE = 3_000, 5, 1e-9
_MOST_PAIRS, _LEAST_FILLED = 10, 10


@dataclass(frozen=True)
class Total:
    column: Hashable
    parts: tuple[Hashable, ...]

    @property
    def message(self) -> str:
        return f"Column {quoted(self.column)} is exactly the total of {listing(self.parts, 10)}."


def copy_reason(original: Hashable) -> str:
    return f"A copy of {quoted(original)}, perhaps relabelled or in other units. It would flatter the scores."


def copies_sentence(copies: Mapping[Hashable, Hashable]) -> str:
    """From `find_copies`."""
    pairs = [f"{quoted(copy)} is a copy of {quoted(original)}" for copy, original in copies.items()]
    more = f"; and there are {len(pairs) - _MOST_PAIRS:,} more" * (len(pairs) > _MOST_PAIRS)
    return f"{'; '.join(pairs[:_MOST_PAIRS])}{more}."


def find_totals(table: pd.DataFrame, names: Iterable[Hashable]) -> list[Total]:
    """Among `names`. A total holds wherever it and its parts are recorded."""
    numbers = {name: cells for name in names if is_numeric(cells := table[name])}
    if not 2 < len(numbers) <= MOST_COLUMNS:
        return []
    kept, complete = _with_complete_rows(numbers)
    if not kept:
        return []
    # A rare part can be zero throughout a sample, so each column brings the row of its largest value.
    peaks = [complete[np.abs(_floats(numbers[name])[complete]).argmax()] for name in kept]
    rows = np.union1d(np.random.default_rng(0).permutation(complete)[:_SAMPLE_ROWS], peaks)
    sample = np.column_stack([_floats(numbers[name])[rows] for name in kept])
    found = [Total(kept[total], tuple(kept[part] for part in parts)) for total, parts in _sums(sample)]
    return [total for total in found if _holds(table, total)]


def _floats(cells: pd.Series) -> np.ndarray:
    return cells.to_numpy(dtype=float, na_value=np.nan)


def _with_complete_rows(numbers: Mapping[Hashable, pd.Series]) -> tuple[list[Hashable], np.ndarray]:
    """The fullest columns, as many as leave enough complete rows to tell a total from a coincidence."""
    counts = {}
    for name, cells in numbers.items():
        values = _floats(cells)
        if -np.inf < np.fmin.reduce(values) < np.fmax.reduce(values) < np.inf:
            counts[name] = np.isnan(values).sum()
    complete, kept = np.ones(len(values), dtype=bool), set[Hashable]()
    for name in sorted(counts, key=counts.__getitem__):
        fewer = complete & ~np.isnan(_floats(numbers[name])) if counts[name] else complete
        if fewer.sum() > len(kept) + _SPARE_ROWS:
            complete = fewer
            kept.add(name)
    return [name for name in numbers if name in kept], np.flatnonzero(complete)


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


def _holds(table: pd.DataFrame, total: Total) -> bool:
    gap = _floats(table[total.column])
    size = np.abs(gap)
    for name in total.parts:
        part = _floats(table[name])
        gap, size = gap - part, size + np.abs(part)
    # Among hundreds of rare counts, some add up to another by chance.
    return int((size > 0).sum()) >= _LEAST_FILLED and not (np.abs(gap) > _TOLERANCE * size).any()
