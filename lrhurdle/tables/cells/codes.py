"""Numbers that are not measurements: codes such as -999, and infinities."""

import re

import numpy as np

from lrhurdle.phrases import counted
from lrhurdle.sentinels import HIGH_CODES, LOW_CODES
from lrhurdle.tables.cells.dates import SERIAL_DAYS
from lrhurdle.tables.report import ColumnLog, located

_DATE_NAME = re.compile(r"(?i)date|datum|fecha|day|dob|born|birth|start|_(at|on)$|[a-z]{3}ed$")


def screen_numbers(values: np.ndarray, log: ColumnLog) -> np.ndarray:
    """Blank the codes that the options name, and point out what else looks like one."""
    options = log.options
    codes = [float(code) for code in options.blank_codes.get(log.name, ())]
    tokens = (*(options.blank_tokens or ()), *options.column_blank_tokens.get(log.name, ()))
    codes += [float(token) for token in tokens if re.fullmatch(r"-?\d+(\.\d+)?", token)]
    if codes and (named := np.isin(values, codes)).any():
        values = np.where(named, np.nan, values)
    if values.size == 0:
        return values
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if low == -np.inf or high == np.inf:
        where = located(np.isinf(values), values)
        log.add(
            "infinity",
            f"infinity in {counted(where['count'], 'cell')}, first in row {where['rows'][0]:,}. "
            "A model cannot use it.",
            log.fix("Make them blanks", "blank_codes", ["inf", "-inf"]),
            **where,
        )
    if SERIAL_DAYS[0] <= low < high <= SERIAL_DAYS[1] and log.name not in options.types:
        text = "its numbers could be dates, as a spreadsheet counts them. They were read as numbers."
        fix = log.fix("Read them as dates", "types", "date")
        log.add("serial_dates", text, fix, warns=_DATE_NAME.search(log.name) is not None)
    if low in LOW_CODES or high in HIGH_CODES:
        kept = log.options.keep_tokens.get(log.name, ())
        noted = {v for finding in log.findings if finding.kind == "suspected_code" for v in finding.values}
        suspects = [code for code in _suspected_codes(values) if f"{code:.15g}" not in {*kept, *noted}]
        if suspects:
            point_out_codes(values, suspects, "far from the other values", log)
    return values


def point_out_codes(values: np.ndarray, codes: list[float], why: str, log: ColumnLog) -> None:
    where, texts = located(np.isin(values, codes), values), [f"{code:.15g}" for code in codes]
    log.add(
        "suspected_code",
        f"{', '.join(texts)} in {counted(where['count'], 'cell')} may be a code for a missing value "
        f"({why}). It is still in the table, and only blanks are filled.",
        log.fix("Make them blanks", "blank_codes", codes),
        log.fix("Leave them in the table", "keep_tokens", texts),
        **where,
    )


def _suspected_codes(values: np.ndarray) -> list[float]:
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    start, stop = 0, len(levels)
    while start < stop and levels[start] in LOW_CODES:
        start += 1
    while stop > start and levels[stop - 1] in HIGH_CODES:
        stop -= 1
    if start == stop:
        return [float(level) for level in levels if abs(level) >= 999]
    low, high = float(levels[start]), float(levels[stop - 1])
    spread, codes = high - low, []
    for level, count in zip(levels[:start].tolist(), counts[:start], strict=True):
        # Small negative numbers are ordinary, unless they are the only negatives of a varied column.
        apart = low - level > max(spread / 2, 3) and (level <= -97 or low >= 0)
        if apart or (low >= 0 and (level <= -97 or (count > 1 and stop - start >= 8 and level != low - 1))):
            codes.append(level)
    for level, count in zip(levels[stop:].tolist(), counts[stop:], strict=True):
        if level - high > spread * (0.2 if count > 2 and level > 900 else 0.5 if count > 1 else 2):
            codes.append(level)
    return codes
