"""Dates in their usual spellings."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.phrases import quoted
from lrhurdle.tables.report import ColumnLog, Fix

#: 1990 to 2039. Lower numbers are as often the days that R, SAS and Stata count from 1960 or 1970.
SERIAL_DAYS = (32_874, 51_136)
_DATE_WORD = re.compile(
    r"(?<![a-z])(?<!to.)(date(time)?|timestamp|dob|birthdate|fecha)(?![a-z])|datum(?![a-z])"
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTH = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    r"|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_TIME = (
    r"(?:(?:t|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_SPELLINGS = {
    "year first": r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    "day, month name": rf"{_WEEKDAY}{_DAY}\.?[ /-]?(?P<month>{_MONTH})\.?,?[ /-]?{_YEAR}",
    "month name, day": rf"{_WEEKDAY}(?P<month>{_MONTH})\.?[ -]{_DAY},?[ -]{_YEAR}",
    "slashes": rf"(?P<day>\d\d?)[/-](?P<month>\d\d?)[/-]{_YEAR}",
    "dots": r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})",
    # Version numbers look the same, but are not padded with zeros.
    "short dots": r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>\d\d)",
}
_IN_EITHER_ORDER = ("slashes", "dots", "short dots")
_ANY_DATE = re.compile(
    "|".join(re.sub(r"\?P<\w+>", "?:", spelling + _TIME) for spelling in _SPELLINGS.values()), re.IGNORECASE
)


def is_date(cell: str) -> bool:
    return _ANY_DATE.fullmatch(cell) is not None


def parse_dates(texts: pa.Array, continental: bool, log: ColumnLog) -> np.ndarray:
    """The texts as datetime64, NaT for one that is no date. A time with a zone is given in UTC."""
    lowered = pc.utf8_lower(texts)
    dates = np.full(len(texts), np.datetime64("NaT"), "datetime64[us]")
    for spelling, pattern in _SPELLINGS.items():
        found = pc.extract_regex(lowered, f"^{pattern}{_TIME}$")
        rows = np.flatnonzero(found.is_valid().to_numpy(zero_copy_only=False))
        if rows.size == 0:
            continue
        parts = found.take(rows)
        day, month = _numbers(parts.field("day")), _months(parts.field("month"))
        if spelling in _IN_EITHER_ORDER:
            usual = continental or spelling != "slashes"
            if not _is_day_first(day, month, usual, texts.take(rows), log):
                day, month = month, day
        year = _numbers(parts.field("year"))
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
        months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        seconds = _seconds(parts)
        real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months) & ~np.isnan(seconds)
        dates[rows[real]] = days[real] + np.round(seconds[real] * 1e6).astype("timedelta64[us]")
        if rows.size == len(texts):
            break
    return dates


def from_serials(days: np.ndarray) -> np.ndarray:
    """Spreadsheet serial numbers, or numbers such as 20240131, as dates."""
    dates = np.full(len(days), np.datetime64("NaT"), "datetime64[us]")
    serial, compact = (days > 0) & (days < 200_000), (days > 1e7) & (days < 1e8)
    dates[serial] = np.datetime64("1899-12-30") + np.round(days[serial] * 86400).astype("timedelta64[s]")
    dates[compact] = pd.to_datetime(days[compact].astype(int).astype(str), format="%Y%m%d", errors="coerce")
    return dates


def named_serials(values: np.ndarray, log: ColumnLog) -> np.ndarray | None:
    """The dates of a column that is named as one, but was saved as a spreadsheet's serial numbers."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", log.name).lower()
    options = log.options
    if not _DATE_WORD.search(words) or log.name in options.named_columns() or log.marks is not None:
        return None
    if not SERIAL_DAYS[0] <= np.fmin.reduce(values) <= np.fmax.reduce(values) <= SERIAL_DAYS[1]:
        return None
    dates, first = from_serials(values.astype(float)), int(np.argmax(~np.isnan(values)))
    example = f"{values[first]:.10g} is {dates[first].astype('datetime64[D]')}"
    text = f"its numbers were read as dates, as a spreadsheet counts them: {example}."
    log.add("serial_dates", text, log.fix("Read them as numbers", "types", "number"))
    return dates


def _is_day_first(
    first: np.ndarray, second: np.ndarray, usual: bool, texts: pa.Array, log: ColumnLog
) -> bool:
    day_first = log.options.day_first
    if day_first is None:
        for_day, for_month = int((first > 12).sum()), int((second > 12).sum())
        day_first = usual if for_day == for_month else for_day > for_month
        if (for_day == 0) == (for_month == 0) and (first != second).any():
            order, other = ("day", "month") if day_first else ("month", "day")
            example = quoted(texts[int(np.argmax(first != second))])
            log.add(
                "day_first",
                f"dates such as {example} could have the day or the month first. The {order} was taken.",
                Fix(f"Read the {other} first", {"day_first": not day_first}),
            )
    log.guesses["day_first"] = day_first
    return day_first


def _numbers(texts: pa.Array, kind: pa.DataType = pa.int64()) -> np.ndarray:  # noqa: B008
    return pc.if_else(pc.equal(texts, ""), "0", texts).cast(kind).to_numpy()


def _months(texts: pa.Array) -> np.ndarray:
    named = pc.index_in(pc.utf8_slice_codeunits(texts, 0, 3), pa.array(_MONTHS))
    return _numbers(texts) if named.null_count else named.to_numpy().astype(np.int64) + 1


def _seconds(parts: pa.StructArray) -> np.ndarray:
    """Since midnight UTC, and NaN for a time that no clock shows."""
    hour, minute, second = (
        _numbers(parts.field(name), pa.float64()) for name in ("hour", "minute", "second")
    )
    half = parts.field("half").to_numpy(zero_copy_only=False)
    real = (hour <= 24) & (minute < 60) & (second < 61)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "pm"))
    zones = parts.field("zone").dictionary_encode()
    offsets = np.array([_zone_seconds(zone) for zone in zones.dictionary.to_pylist()])
    return np.where(real, hour * 3600 + minute * 60 + second - offsets[zones.indices.to_numpy()], np.nan)


def _zone_seconds(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if zone.startswith("-") else 1)
