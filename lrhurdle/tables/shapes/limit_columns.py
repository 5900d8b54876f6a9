"""Columns that describe a lab's results: a flag such as < or U beside each value, or each value's limit."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.censored import ABOVE, BELOW
from lrhurdle.phrases import quoted, shown
from lrhurdle.tables.cells.detection import StatedLimits, with_own_limits
from lrhurdle.tables.cells.numerals import NOT_DETECTED
from lrhurdle.tables.cells.qualifiers import LIMIT_NAME, NOT_QUANTIFIED, REMARKS, TOO_HIGH, UNDETECTED
from lrhurdle.tables.report import ColumnLog, Fix, Marks, ReadFinding, ReadReport
from lrhurdle.tables.shapes.limit_rows import LimitRow

_ROLES = {
    "limit": rf"{LIMIT_NAME}|limit",
    "censored": r"cens?|censored|nd|bdl|non ?detect|below ?(?:lo[dq]|dl|limit)",
    "detected": r"det|detect(?:ed)?(?: flag)?",
    "flag": r"(?:lab )?(?:flags?|q|qual|qualifiers?)|remarks?(?: code)?|rmk|r|sign|op|operator|prefix",
}
_ROLE = "|".join(f"(?P<{role}>{words})" for role, words in _ROLES.items())
_NAMES = [re.compile(own.format(f"(?:{_ROLE})")) for own in ("(?P<of>){}", "(?P<of>.+?) {}", "{} (?P<of>.+)")]
_FLAGS = {
    BELOW: re.compile(rf"<=?|≤|LT|{UNDETECTED}|(?i:{NOT_DETECTED.removeprefix('(?i)')})"),
    ABOVE: re.compile(rf">=?|≥|GT|(?i:{TOO_HIGH.removeprefix('(?i)')})"),
    0: re.compile(rf"=|-|{REMARKS}|(?i:detect(?:ed)?)"),
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
# A time of survival is censored too, but from above, and its flag is an outcome worth keeping.
_TIME = re.compile(r"\b(?:time|days?|weeks?|months?|years?|survival|duration|os|pfs|age)\b")
_MOST_FLAGS = 20


class _Role(NamedTuple):
    """What a column's name says that it holds, in which words, and of which column if it names one."""

    kind: str
    words: str
    owner: int | None


def attach_limits(
    columns: list[Any],
    logs: list[ColumnLog],
    rows: list[LimitRow],
    report: ReadReport,
    *,
    by_name: bool = True,
) -> tuple[list[Any], list[ColumnLog]]:
    """The columns with their censored cells marked, and without those that only served to mark them."""
    stated, served = defaultdict[int, StatedLimits](StatedLimits), dict[int, list[int]]()
    if by_name and logs[0].options.find_limits and (roles := _roles([log.name for log in logs])):
        served = _take_flags(columns, logs, roles) | _take_limits(columns, logs, roles, stated)
    for place, log in enumerate(logs):
        for row in (row for row in rows if not np.isnan(row.limits[place])):
            stated[place].add(row.limits[place], f"the row {quoted(row.label)}", row.label)
        if place in stated or log.name in log.options.assumed_limits:
            _mark_if_never_detected(columns, place, log)
        if log.marks and place not in served:
            columns[place] = with_own_limits(columns[place].astype(float), log.marks, stated[place], log)
    # In a table without one censored cell, such names are more likely to mean something else.
    if not served or not any(log.marks for log in logs):
        return columns, logs
    owners = shown(logs[owner].name for place in sorted(served) for owner in served[place])
    message = f"Read as the flags or limits of {owners}: {shown(logs[own].name for own in sorted(served))}."
    fix = Fix("Keep them as columns", {"find_limits": False})
    report.findings.append(ReadFinding("limit_columns", message, fixes=(fix,), warns=False))
    kept = [place for place in range(len(logs)) if place not in served]
    return [columns[place] for place in kept], [logs[place] for place in kept]


def _words(name: str) -> str:
    """A name without its unit or the number of its repeat, as words in lower case."""
    name = re.sub(r"[(\[].*?[)\]]|\.\d+$", "", name)
    name = re.sub(r"(?<=[a-z0-9])(?=(?:Cen|Flag|Qual)[a-z]*$)", " ", name)
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _roles(names: list[str]) -> dict[int, _Role]:
    words, roles = list(map(_words, names)), {}
    places = {re.sub(r" (?:result|value|conc)$", "", own): place for place, own in enumerate(words)}
    for place, own in enumerate(words):
        if re.fullmatch(r"column \d+", own):  # It has no name.
            roles[place] = _Role("flag", "", None)
        for found in filter(None, (pattern.fullmatch(own) for pattern in _NAMES)):
            if not found["of"] or found["of"] in places:
                kind = next(kind for kind in _ROLES if found[kind])
                roles.setdefault(
                    place, _Role(kind, found[kind], places.get(found["of"]) if found["of"] else None)
                )
    return roles


def _is_numeric(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "fi"


def _holds_results(columns: list[Any], roles: dict[int, _Role], place: int) -> bool:
    if not (0 <= place < len(columns) and _is_numeric(columns[place])):
        return False
    return place not in roles or (roles[place].kind == "flag" and not np.isnan(columns[place]).all())


def _take_flags(columns: list[Any], logs: list[ColumnLog], roles: dict[int, _Role]) -> dict[int, list[int]]:
    """Marks the cells that have a flag. Gives each column of flags with the column that it serves."""
    served, any_marks = {}, False
    for place, (kind, _, owner) in roles.items():
        if kind == "limit" or (sides := _flag_sides(columns[place], kind)) is None:
            continue
        if owner is None and (kind == "flag" or (kind == "detected" and len(roles) > 1)):
            # A sign is written before its number, and a letter after it or after its unit.
            before = [place + 1] * bool(pd.Series(columns[place]).isin(["<", ">"]).any())
            near = (*before, place - 1, place - 2, place + 1)
            owner = next((own for own in near if _holds_results(columns, roles, own)), None)
        if owner is None or not _is_numeric(columns[owner]):
            continue
        if kind != "censored" or not _TIME.search(_words(logs[owner].name)):
            served[place], any_marks = [owner], any_marks or bool(sides.any())
            _mark(columns, owner, logs[owner], sides, columns[place])
    return served if any_marks else {}


def _take_limits(
    columns: list[Any], logs: list[ColumnLog], roles: dict[int, _Role], stated: dict[int, StatedLimits]
) -> dict[int, list[int]]:
    """Adds the columns of limits to `stated`. Gives each with the columns that it serves."""
    found = {
        place: own for place, own in roles.items() if own.kind == "limit" and _is_numeric(columns[place])
    }
    unnamed, served = [own.words for own in found.values() if own.owner is None], {}
    for place, (_, words, owner) in found.items():
        if owner is None and unnamed.count(words) > 1:
            owner = next(
                (own for own in range(place - 1, -1, -1) if _holds_results(columns, roles, own)), None
            )
        marks = logs[place].marks
        limits = (
            np.where(marks.sides, marks.limits, columns[place]) if marks else columns[place].astype(float)
        )
        # A zero beside its own detection limit is no measurement. A "limit" alone may be a credit limit.
        if owner is not None and _is_numeric(columns[owner]) and words != "limit":
            _mark(columns, owner, logs[owner], BELOW * ((columns[owner] == 0) & (limits > 0)), "0")
        lacking = [own for own, log in enumerate(logs) if log.marks and log.marks.lacks_limits]
        if owners := [own for own in (lacking if owner is None else [owner]) if own != place]:
            served[place] = owners
        for own in owners:
            stated[own].add(limits, f"the column {quoted(logs[place].name)}", words)
    return served


def _flag_sides(cells: Any, kind: str) -> np.ndarray | None:
    """The side that each flag stands for, or None if the column holds anything else."""
    positions, distinct = pd.factorize(pd.Series(cells))
    if len(distinct) > _MOST_FLAGS:
        return None
    sides = [flag_side(str(own).removesuffix(".0"), kind) for own in distinct]
    return None if None in sides else np.array([*sides, 0], np.int8)[positions]


def flag_side(flag: str, kind: str) -> int | None:
    """`kind` is what the column's name says: flag, censored or detected. None for an unknown flag."""
    if kind != "flag" and flag.lower() in _TRUTH:
        return BELOW * (_TRUTH[flag.lower()] == (kind == "censored"))
    return next((side for side, form in _FLAGS.items() if form.fullmatch(flag)), None)


def _mark(columns: list[Any], place: int, log: ColumnLog, sides: np.ndarray, flags: Any) -> None:
    """Beside a flag the number is the limit, unless it is a zero that stands for "none found"."""
    if not sides.any():
        return
    values, rows = columns[place].astype(float), pd.RangeIndex(len(sides))
    marks, written = log.marks or Marks.none(len(rows)), pd.Series(flags, rows).astype("str")
    new = (sides != 0) & (marks.sides == 0)
    log.marks = Marks(
        np.where(new, sides, marks.sides).astype(np.int8),
        np.where(new & (values != 0) & np.isfinite(values), values, marks.limits),
        marks.unquantified | (new & written.str.fullmatch(NOT_QUANTIFIED).to_numpy(bool, na_value=False)),
        np.where(new, written.to_numpy(object), np.asarray(marks.texts.take(rows.to_numpy()), dtype=object)),
        from_words=log.marks is not None and marks.from_words,
    )
    columns[place] = np.where(new, np.nan, values)


def _mark_if_never_detected(columns: list[Any], place: int, log: ColumnLog) -> None:
    """A column of nothing but ND has no number to show what it is, and so has been read as text."""
    cells = columns[place]
    if not isinstance(cells, pd.Series) or cells.dtype != "str" or log.name in log.options.types:
        return
    if cells.notna().any() and cells.dropna().str.fullmatch(NOT_DETECTED).all():
        columns[place] = np.full(len(cells), np.nan)
        upper = cells.str.fullmatch(NOT_QUANTIFIED).to_numpy(bool, na_value=False)
        log.marks = Marks(BELOW * cells.notna().to_numpy(np.int8), columns[place], upper, cells.to_numpy())
