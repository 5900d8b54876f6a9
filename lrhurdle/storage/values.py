"""Names, levels and settings as strict JSON. What JSON lacks becomes an object with one key, its tag."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Set
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from lrhurdle.columns.column import plain
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted


class Tag(NamedTuple):
    kind: Any
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


class Codec:
    """Writes and reads the ordinary types, and those of `extra`, which are tried first."""

    def __init__(self, extra: Mapping[str, Tag] | None = None) -> None:
        self._tags = {
            **(extra or {}),
            "tuple": Tag(tuple, self._write_all, lambda items: tuple(self.read(items))),
            "mapping": Tag(
                Mapping,
                lambda mapping: self._write_all(map(list, mapping.items())),
                lambda pairs: dict(self.read(pairs)),
            ),
            "interval": Tag(
                pd.Interval,
                lambda span: self._write_all([span.left, span.right, span.closed]),
                lambda fields: pd.Interval(*self.read(fields)),
            ),
            **_SCALARS,
        }

    def write(self, value: Any) -> Any:
        value = pd.Timedelta(value) if isinstance(value, np.timedelta64) else plain(value)
        if value is None or isinstance(value, int | str):
            return value
        if isinstance(value, float) and math.isfinite(value):
            return value
        for name, tag in self._tags.items():
            if isinstance(value, tag.kind):
                return {name: tag.write(value)}
        if isinstance(value, Set):
            return self._write_all(sorted(value, key=str))
        if isinstance(value, list | range | pd.Index | np.ndarray):
            return self._write_all(value)
        raise InputError(
            f"{quoted(value)} is of the type {type(value).__name__}, which cannot be saved. "
            "Use text, numbers or dates in its place."
        )

    def read(self, stored: Any) -> Any:
        if isinstance(stored, list):
            return [self.read(item) for item in stored]
        if not isinstance(stored, dict):
            return stored
        ((name, content),) = stored.items()
        return self._tags[name].read(content)

    def _write_all(self, values: Any) -> list[Any]:
        return [self.write(value) for value in values]


def _write_moment(moment: dt.datetime | np.datetime64) -> list[Any]:
    """ISO 8601 keeps the offset from UTC, but neither the zone's name nor the resolution."""
    stamp = pd.Timestamp(moment)
    return [stamp.isoformat(), getattr(stamp.tzinfo, "key", None), stamp.unit]


def _read_moment(fields: list[Any]) -> pd.Timestamp:
    text, zone, unit = fields
    stamp = pd.Timestamp(text).as_unit(unit)
    return stamp.tz_convert(ZoneInfo(zone)) if zone else stamp


_SCALARS = {
    "float": Tag(float, repr, float),
    "blank": Tag(type(pd.NA) | type(pd.NaT), str, lambda text: {"<NA>": pd.NA, "NaT": pd.NaT}[text]),
    "timestamp": Tag(dt.datetime | np.datetime64, _write_moment, _read_moment),
    "date": Tag(dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": Tag(dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "duration": Tag(dt.timedelta, lambda span: str(pd.Timedelta(span)), pd.Timedelta),
    "period": Tag(
        pd.Period,
        lambda period: [period.ordinal, period.freqstr],
        lambda fields: pd.Period(ordinal=fields[0], freq=fields[1]),
    ),
    "decimal": Tag(Decimal, str, Decimal),
    "bytes": Tag(bytes, bytes.hex, bytes.fromhex),
    "uuid": Tag(UUID, str, UUID),
}
