"""Blanks that mean zero, as in a count sheet where only what was seen is written down."""

from typing import Any

import numpy as np

from lrhurdle.censored import CensoredArray
from lrhurdle.errors import InputError
from lrhurdle.phrases import counted, listing, quoted
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ColumnLog, Fix, ReadFinding, ReadReport

_LEAST_SHARE, _LEAST_BLANKS, _ROWS_JUDGED = 0.1, 5, 5_000


def settle_zero_blanks(
    columns: list[Any], logs: list[ColumnLog], describing: list[str], options: ReadOptions, report: ReadReport
) -> None:
    """Make them zeros if that was asked for, and otherwise offer it where they look like zeros."""
    asked = options.zero_blanks
    if asked is False:
        return
    skipped, named = set(describing), set(asked) if isinstance(asked, tuple) else set()
    numeric = [
        place
        for place, cells in enumerate(columns)
        if isinstance(cells, np.ndarray)
        and cells.dtype.kind in "fi"
        and logs[place].name not in skipped - named
    ]
    if asked is None:
        # A lab that writes <0.5 for "none found" means "not measured" by a blank.
        if not any(isinstance(cells, CensoredArray) for cells in columns):
            _offer(columns, logs, numeric, report)
        return
    if others := named - {logs[place].name for place in numeric}:
        raise InputError(
            f"zero_blanks names {quoted(min(others))}, which does not hold plain numbers. "
            "Take it off the list."
        )
    changed, count = [], 0
    for place in (place for place in numeric if asked is True or logs[place].name in named):
        if (blank := np.isnan(columns[place])).any():
            cells = np.where(blank, 0, columns[place])
            is_whole = (np.abs(cells) < 2**53).all() and (cells % 1 == 0).all()
            columns[place], count = cells.astype(np.int64) if is_whole else cells, count + int(blank.sum())
            changed.append(logs[place].name)
    if changed:
        message = f"In {listing(changed)}, {counted(count, 'blank')} became zero."
        report.notes.append(message)
        undo = Fix("Keep them as blanks", {"zero_blanks": False})
        report.findings.append(ReadFinding("zero_blanks", message, fixes=(undo,), warns=False, count=count))


def _offer(columns: list[Any], logs: list[ColumnLog], numeric: list[int], report: ReadReport) -> None:
    with_blanks, suspects, blanks, cells, small = 0, [], 0, 0, 0
    for place in (place for place in numeric if columns[place].dtype.kind == "f"):
        own = columns[place][:_ROWS_JUDGED]
        if (filled := own[~np.isnan(own)]).size == own.size:
            continue
        with_blanks += 1
        # Whoever writes NA, or writes zeros elsewhere in the column, means something else by a blank.
        if logs[place].blank_tokens - {"", "-", "–", "—"} or not (filled > 0).all() or np.isinf(filled).any():
            continue
        if filled.size and not (filled % 1 == 0).all() and filled.max() < 10 * filled.min():
            continue
        suspects.append(place)
        blanks, cells = blanks + own.size - filled.size, cells + own.size
        small += not filled.size or _reaches_zero(filled)
    is_most = len(suspects) >= max(2, 0.75 * with_blanks, len(numeric) / 2) and small >= len(suspects) / 2
    if not is_most or blanks < max(_LEAST_SHARE * cells, _LEAST_BLANKS):
        return
    if all(np.isnan(columns[place]).all() for place in suspects):
        return
    if not all((np.nan_to_num(columns[place], nan=1) > 0).all() for place in suspects):
        return
    names = [logs[place].name for place in suspects]
    message = f"There are blanks but no zeros in {listing(names, 3)}. A blank may mean that none was found."
    fixes = (
        Fix("Make the blanks zeros", {"zero_blanks": len(suspects) == with_blanks or names}),
        Fix("Keep them as blanks", {"zero_blanks": False}),
    )
    report.findings.append(ReadFinding("zero_blanks", message, fixes=fixes))


def _reaches_zero(filled: np.ndarray) -> bool:
    """Counts crowd towards zero. Ages and ratings from 1 to 5 do not, and lack zeros anyway."""
    if not (filled % 1 == 0).all():
        return False
    if filled.max() <= 10 and len(filled) > 10:
        return bool((filled == 1).mean() > 0.4 and filled.max() > 2)
    return bool(filled.min() <= max(filled.max() / 6, 2) and np.median(filled) <= max(filled.max() / 2, 2))
