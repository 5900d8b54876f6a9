"""A column that is the total or the mean of the columns beside it."""

import re
from typing import Any

import numpy as np

from lrhurdle.phrases import listing
from lrhurdle.tables.report import ColumnLog, Fix
from lrhurdle.tables.shapes.body import words_of
from lrhurdle.tables.shapes.summaries import TOTAL_WORDS

_NAME = re.compile(rf"\b(?:{TOTAL_WORDS}|tot|sums|(?P<mean>mean|average|avg))\b")
_MOST_TRIED, _ROWS_JUDGED, _LEAST_ROWS = 30, 2_000, 5
_LEAST_UNNAMED_PARTS = 3


def find_total_columns(columns: list[Any], logs: list[ColumnLog]) -> dict[str, str]:
    """Each with the reason for leaving it out of the model."""
    named = [(place, own) for place, log in enumerate(logs) if (own := _NAME.search(words_of(log.name)))]
    names: dict[int, re.Match[str] | None] = dict(named[:_MOST_TRIED])
    # Whatever its name, the first or last column of numbers may be the sum of the rest.
    numeric = [place for place, cells in enumerate(columns) if _is_numeric(cells)]
    for place in (own for own in numeric[:1] + numeric[-1:] if not np.isnan(columns[own]).any()):
        names.setdefault(place, None)
    reasons, totals = {}, set[int]()
    for place, name in names.items():
        is_mean = bool(name and name["mean"])
        if not _is_numeric(columns[place]):
            continue
        for side in (range(place - 1, -1, -1), range(place + 1, len(columns))):
            beside = [own for own in side if _is_numeric(columns[own]) and own not in totals]
            parts = _parts(columns, place, beside, is_mean=is_mean, is_named=name is not None)
            if len(parts) >= (2 if name else _LEAST_UNNAMED_PARTS):
                totals.add(place)
                what = f"the {'mean' if is_mean else 'total'} of {listing(logs[own].name for own in parts)}"
                # Beside blanks a total knows something that its parts do not, and helps to fill them.
                if any(np.isnan(columns[own]).any() for own in parts) and not logs[0].options.zero_blanks:
                    logs[place].add("total_column", f"it is {what}.", warns=False)
                    break
                reasons[logs[place].name] = f"It is {what}, and would count them twice."
                fix = Fix("Model it too", {"find_summaries": False})
                logs[place].add("total_column", f"it is {what}, so it is not modelled.", fix)
                break
    return reasons


def _is_numeric(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "fi"


def _parts(columns: list[Any], place: int, beside: list[int], *, is_mean: bool, is_named: bool) -> list[int]:
    """The nearest columns that give it, allowing for the rounding of numbers that are not whole."""
    rows = np.flatnonzero(np.isfinite(columns[place]))
    rows = rows[:: max(len(rows) // _ROWS_JUDGED, 1)]
    total = columns[place][rows].astype(float)
    if np.count_nonzero(total) < _LEAST_ROWS or len(np.unique(total)) < 3:
        return []
    step = next(
        (10.0**-digits for digits in range(7) if np.allclose(total, total.round(digits), 0, 1e-9)), 1e-6
    )
    running = np.zeros(len(rows))
    for count, own in enumerate(beside, 1):
        running += np.nan_to_num(columns[own][rows], posinf=0, neginf=0)
        slack = step / 2 if is_mean else step * count**0.5 * (step < 1)
        gap = np.abs(running / (count if is_mean else 1) - total)
        if (gap <= min(slack, 0.1 * total.std()) + 1e-9 * np.abs(total)).all():
            return sorted(beside[:count])
        if not is_named and (running > total + slack + 1e-9 * np.abs(total)).any():
            break  # This spares most tables a look at all their columns.
    return []
