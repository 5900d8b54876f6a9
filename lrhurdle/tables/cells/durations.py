"""Lengths of time, as spreadsheets, pandas and ISO 8601 write them. They become a number of seconds."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.tables.cells.tokens import matching

IN_SECONDS = "its times were read as a number of seconds."
_SECONDS = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
_CLOCK = r"(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
_SPELLINGS = (
    rf"(?:(?P<days>-?\d{{1,9}}) days?,? \+?|(?P<sign>-))?{_CLOCK}",
    r"(?P<sign>-)?P(?:(?P<days>\d{1,9})D)?T(?:(?P<hours>\d{1,9})H)?(?:(?P<minutes>\d{1,9})M)?"
    r"(?:(?P<seconds>\d{1,12}(?:[.,]\d+)?)S)?",
)
ANY_TIME = r"(-?\d+ days?,? \+?|-)?\d+:\d\d(:\d\d([.,]\d+)?)?|-?P(\d+D)?T\d[\d.,HMS]*"
# 25:30 could be minutes and seconds, and 24:00:00 is midnight to some clocks.
_NO_TIME_OF_DAY = r".* day.*|-?P.*|(-\d+|2[5-9]|[3-9]\d|\d{3,}):\d\d:.*|24:(\d[1-9]|[1-9]0):.*"


def are_durations(texts: pa.Array) -> bool:
    """Whether some of the times cannot be a time of day."""
    return bool(matching(texts, _NO_TIME_OF_DAY).any())


def parse_durations(texts: pa.Array) -> np.ndarray:
    """In seconds, and NaN for a text that is no time."""
    seconds = np.full(len(texts), np.nan)
    for pattern in _SPELLINGS:
        found = pc.extract_regex(texts, f"^{pattern}$")
        rows = np.flatnonzero(found.is_valid().to_numpy(zero_copy_only=False))
        parts = found.take(rows)
        total = sum(_numbers(parts.field(name)) * size for name, size in _SECONDS.items())
        seconds[rows] = np.where(matching(parts.field("sign"), "-"), -1, 1) * total
    return seconds


def _numbers(texts: pa.Array) -> np.ndarray:
    texts = pc.replace_substring(texts, ",", ".")
    return pc.if_else(pc.equal(texts, ""), "0", texts).cast(pa.float64()).to_numpy()
