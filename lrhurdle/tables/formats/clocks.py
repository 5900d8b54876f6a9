"""Dates and times that SPSS, Stata, SAS and R store as numbers, which only a display format marks as such."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa

_DAY = 86_400
_FIRST, _LAST = np.datetime64("0001-01-01", "us"), np.datetime64("9999-12-31T23:59:59.999999", "us")
# A time above this is a moment whose format hides its date: 3 years in Stata and SAS, and far less in SPSS.
_LONGEST_CLOCK_TIME = 1e8
# The months that began after a leap second, which Stata's %tC counts.
_LEAPS = np.array(
    re.findall(
        r"\S+",
        """1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07
        1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01
        2012-07 2015-07 2017-01""",
    ),
    "datetime64[s]",
)


@dataclass(frozen=True)
class Clock:
    kind: Literal["date", "duration", "time of day", "business day"]
    seconds: float = 1  # In one unit of the stored number.
    origin: str = "1960-01-01"
    periods: int = 0  # In a year, if the number counts weeks, months, quarters, halves or years.
    leap_seconds: bool = False


_SAS = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|(E|B|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
    r"|(EUR|[A-Z]{3})DFDT": Clock("date"),
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|WEEK(DAT[EX]|DAY|[UVW])"
    r"|WORDDAT[EX]|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYWEEK[UVW]|YYQZ|(E|B|IS)8601DA"
    r"|NLDATE[A-Z]*|[A-Z]{3}DF(D[DEN]|DWN|M[NY]|WDX|WKX)|MINGUO|NENGO|H(EB)?DATE": Clock("date", _DAY),
    r"TIME|HHMM|HOUR|MMSS": Clock("duration"),
    r"TOD|TIMEAMPM|(E|B|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)": Clock("time of day"),
}
_FORMATS = {
    "spss": {
        r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS": Clock("date", origin="1582-10-14"),
        r"[DM]?TIME": Clock("duration"),
    },
    "stata": {
        r"%-?t[cC]([HhSs:._ +]|MM|mm|[aApP]\.?[mM])+": Clock("time of day", 0.001),
        r"%-?tc.*": Clock("date", 0.001),
        r"%-?tC.*": Clock("date", 0.001, leap_seconds=True),
        r"%-?t?d.*": Clock("date", _DAY),
        r"%-?tw.*": Clock("date", periods=52),
        r"%-?tm.*": Clock("date", periods=12),
        r"%-?tq.*": Clock("date", periods=4),
        r"%-?th.*": Clock("date", periods=2),
        r"%-?ty.*": Clock("date", origin="0000-01-01", periods=1),
        r"%-?tb.*": Clock("business day"),
    },
    "sas": _SAS,
    "xport": _SAS,
}


def clock_of(format: str, display: str | None) -> Clock | None:
    """What a display format, such as MOYR8 or %tq, says of the numbers in a file of this `format`."""
    display = display or ""
    name = display if format == "stata" else display.upper().rstrip("0123456789.")
    return next((clock for names, clock in _FORMATS[format].items() if re.fullmatch(names, name)), None)


def as_times(numbers: np.ndarray, clock: Clock) -> pa.Array:
    """Timestamps, times of day, or durations as a number of seconds. A period gives its first day."""
    seconds = numbers * clock.seconds
    known = seconds[~np.isnan(seconds)]
    if clock.kind == "date" or (clock.kind == "time of day" and (abs(known) > _LONGEST_CLOCK_TIME).any()):
        return pa.array(as_dates(numbers, clock), from_pandas=True)
    if clock.kind == "duration" or ((known < 0) | (known >= _DAY)).any():
        return pa.array(seconds, from_pandas=True)
    return pa.array(np.round(seconds * 1e6), from_pandas=True).cast(pa.int64()).cast(pa.time64("us"))


def as_dates(numbers: np.ndarray, clock: Clock) -> np.ndarray:
    """NaT outside the years 1 to 9999."""
    origin = np.datetime64(clock.origin, "us")
    usable = np.abs(numbers) < (10_000 * clock.periods or 10_000 * 366 * _DAY / clock.seconds)
    numbers = np.where(usable, numbers, 0)
    if clock.periods:
        years, period = np.divmod(np.floor(numbers).astype(np.int64), clock.periods)
        starts = origin.astype("datetime64[Y]") + years.astype("timedelta64[Y]")
        # Stata's weeks start again on each 1 January, and the 52nd is a day or two longer.
        step = np.timedelta64(7, "D") if clock.periods == 52 else np.timedelta64(12 // clock.periods, "M")
        dates = (starts + period * step).astype("datetime64[us]")
    else:
        # Apart, since a float cannot hold the microseconds of four centuries.
        whole, part = np.divmod(numbers, 1)
        unit = round(clock.seconds * 1e6)
        microseconds = whole.astype(np.int64) * unit + np.round(part * unit).astype(np.int64)
        # The float's own spacing is about 2 microseconds in SPSS, and 0.3 in days since 1960.
        dates = origin + ((microseconds + 5) // 10 * 10).astype("timedelta64[us]")
    if clock.leap_seconds:
        counted = _LEAPS + np.arange(len(_LEAPS)).astype("timedelta64[s]")
        dates -= np.searchsorted(counted, dates, side="right").astype("timedelta64[s]")
    return np.where(usable & (dates >= _FIRST) & (dates <= _LAST), dates, np.datetime64("NaT", "us"))
