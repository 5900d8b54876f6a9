"""Numbers that are not measurements: codes such as -999, infinities and detection limits."""

import re

import numpy as np

from lrhurdle.phrases import counted, shown
from lrhurdle.sentinels import HIGH_CODES, LOW_CODES
from lrhurdle.tables.report import ColumnLog, located

_SERIAL_DAYS = (32_874, 51_136)  # 1990 to 2039.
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
    if _SERIAL_DAYS[0] <= low < high <= _SERIAL_DAYS[1] and log.name not in options.types:
        text = "its numbers could be dates, as a spreadsheet counts them. They were read as numbers."
        fix = log.fix("Read them as dates", "types", "date")
        log.add("serial_dates", text, fix, warns=_DATE_NAME.search(log.name) is not None)
    if low in LOW_CODES or high in HIGH_CODES:
        kept = log.options.keep_tokens.get(log.name, ())
        limit = (log.detection_limit or {}).get("limit")
        noted = {v for finding in log.findings if finding.kind == "suspected_code" for v in finding.values}
        suspects = [
            code
            for code in _suspected_codes(values)
            if f"{code:.15g}" not in {*kept, *noted} and code != limit
        ]
        if suspects:
            point_out_codes(values, suspects, "far from the other values", log)
    return values


def point_out_codes(values: np.ndarray, codes: list[float], why: str, log: ColumnLog) -> None:
    where, texts = located(np.isin(values, codes), values), [f"{code:.15g}" for code in codes]
    log.add(
        "suspected_code",
        f"{', '.join(texts)} in {counted(where['count'], 'cell')} may be a code for a missing value "
        f"({why}). It was read as a number.",
        log.fix("Make them blanks", "blank_codes", codes),
        log.fix("Keep them as numbers", "keep_tokens", texts),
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


def apply_detection_limit(values: np.ndarray, sides: np.ndarray, cells: object, log: ColumnLog) -> np.ndarray:
    """Give every cell beyond the limit one value. `values` is NaN where a cell says only "not detected"."""
    sign = -1 if (sides < 0).sum() >= (sides > 0).sum() else 1
    side, beyond = "below" if sign < 0 else "above", sides == sign
    limits = np.unique(values[beyond & ~np.isnan(values)])
    measured = values[(sides == 0) & ~np.isnan(values)]
    where, fixes = located(beyond, cells), []
    chosen = log.options.detection_limits.get(log.name)
    if chosen is not None:
        limit, why = float(chosen), "the limit that was set"
    elif limits.size == 0:
        limit, why = float(measured.min(initial=0.0)), "because the file gives no limit"
    else:
        # Only the loosest limit is true of every cell.
        limit = float(limits[-1] if sign < 0 else limits[0])
        why = "the limit" if limits.size == 1 else f"the loosest of {limits.size} limits"
    text = f"{counted(where['count'], 'cell')} {side} a detection limit ({shown(where['values'])}) "
    text += f"became {limit:.15g}, {why}."
    if overlap := int((sign * measured >= sign * limit).sum()):
        text += f" Measured values at or {side} it, {overlap:,} in all, are unchanged."
    if opposite := int((sides == -sign).sum()):
        text += f" Limits on the other side, in {counted(opposite, 'cell')}, were read as plain numbers."
    if (unstated := beyond & np.isnan(values)).any():
        fixes.append(
            log.fix(
                "Make them blanks", "column_blank_tokens", sorted(set(located(unstated, cells)["values"]))
            )
        )
    fixes.append(log.fix("Read the column as text", "types", "text"))
    log.add("detection_limit", text, *fixes, warns=chosen is None, **where)
    log.detection_limit = {"limit": limit, "side": side}
    return np.where(beyond, limit, values)
