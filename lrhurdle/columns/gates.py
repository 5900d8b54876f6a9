"""The columns whose answers could decide that another question is not asked."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.columns.column import plain
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.names import AGES, PLACES, SOURCES, SUBJECTS, TIMES, name_words

MOST_LEVELS = 12
_GLANCE = 50
# These say when, where or of whom a row was recorded. What was not measured there still has a value.
_OCCASIONS = TIMES | SOURCES | PLACES | SUBJECTS | {"id"}


@dataclass(frozen=True)
class Gate:
    name: Hashable
    #: Each row's place in `values`, or −1 for a blank.
    codes: np.ndarray
    #: Rising, if they are `ordered`. None stands for all of a count's larger values.
    values: list[Any]
    ordered: bool
    #: Whether a rule is a limit on it, as on an age, and not a choice among its levels.
    limits: bool = False


def as_dates(cells: pd.Series) -> pd.Series:
    """Without time zones, and blank where a cell is no date."""
    return pd.to_datetime(cells, errors="coerce", format="ISO8601", utc=True).dt.tz_localize(None)


def find_gates(table: pd.DataFrame, occasions: bool) -> Iterator[Gate]:
    """Categories, ages, and counts that are zero or not. A continuous measurement gates no question."""
    for name, cells in table.items():
        words = name_words(name)
        is_occasion = bool(words) and _OCCASIONS.issuperset(words)
        if is_occasion and not occasions:
            continue
        if is_numeric(cells) and not types.is_bool_dtype(cells):
            gate = _of_numbers(cells, is_occasion or not AGES.isdisjoint(words))
        else:
            gate = _of_levels(cells) or (_of_dates(cells) if occasions else None)
        if gate and len(gate.values) > 1:
            yield gate


def _of_numbers(cells: pd.Series, has_limits: bool) -> Gate | None:
    numbers = cells.to_numpy() if cells.dtype == float else cells.to_numpy(dtype=float, na_value=np.nan)
    if not has_limits and (np.trunc(numbers[:_GLANCE]) < numbers[:_GLANCE]).any():
        return None
    codes, distinct = pd.factorize(numbers, sort=True)
    if len(distinct) < 2 or not np.isfinite(distinct).all():
        return None
    whole, few = not (distinct % 1).any(), len(distinct) <= MOST_LEVELS
    if has_limits or (whole and few):
        values = [int(value) for value in distinct] if whole else distinct.tolist()
        return Gate(cells.name, codes, values, True, limits=not few)
    if whole and distinct[0] == 0:
        # Some questions are for those with any, and some for those with several.
        small = [0, 1] if distinct[1] == 1 else [0]
        return Gate(cells.name, np.minimum(codes, len(small)), [*small, None], True)
    return None


def _of_levels(cells: pd.Series) -> Gate | None:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # Cells that hold lists.
        return None
    if len(distinct) > MOST_LEVELS:
        return None
    values = [plain(value) for value in distinct]
    is_plain = all(isinstance(value, str | int | float) for value in values)
    return Gate(cells.name, codes, values, False) if is_plain else None


def _of_dates(cells: pd.Series) -> Gate | None:
    if types.infer_dtype(cells, skipna=True) not in ("string", "date", "datetime", "datetime64"):
        return None
    codes, distinct = pd.factorize(as_dates(cells), sort=True)
    return Gate(cells.name, codes, distinct.astype(str).tolist(), True, limits=True)
