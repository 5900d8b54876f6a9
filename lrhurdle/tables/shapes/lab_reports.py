"""The parts of a lab's report that describe its results: rows of limits, and columns of flags or limits."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.censored import ABOVE, BELOW, CensoredArray
from lrhurdle.phrases import quoted, shown
from lrhurdle.tables.cells.detection import StatedLimits, with_own_limits
from lrhurdle.tables.cells.numerals import NOT_DETECTED, parse_numerals
from lrhurdle.tables.cells.qualifiers import NOT_QUANTIFIED, REMARKS, TOO_HIGH, UNDETECTED
from lrhurdle.tables.cells.tokens import matching
from lrhurdle.tables.report import ColumnLog, Fix, Marks, ReadFinding, ReadReport

_LIMIT = (
    r"l?lo[dqr]|[mie]dl|mrl|[pme]ql|dl|rl|ql|(?:method |lower )?(?:detection|reporting|quanti\w+) ?limit"
    r"|limits? of (?:detection|reporting|quanti\w+)"
)
_LIMIT_LABEL = re.compile(rf"(?i)(?:lab(?:oratory)? )?(?:{_LIMIT})s?(?: ?[(\[].*[)\]])?:?")
_OF_QUANTITATION = re.compile(r"(?i).*(?:q|rl|lor|report)")
_ROLES = {
    "limit": rf"{_LIMIT}|limit",
    "censored": r"cens?|censored|nd|bdl|non ?detect|below ?(?:lo[dq]|dl|limit)",
    "detected": r"det|detect(?:ed)?(?: flag)?",
    "flag": r"(?:lab )?(?:flags?|q|qual|qualifiers?)|remarks?(?: code)?|rmk|r|sign|op|operator|prefix|code",
}
_ROLE = "|".join(f"(?P<{role}>{words})" for role, words in _ROLES.items())
_NAMES = [
    re.compile(own) for own in (f"(?P<of>)(?:{_ROLE})", f"(?P<of>.+?) (?:{_ROLE})", f"(?:{_ROLE}) (?P<of>.+)")
]
_FLAGS = {
    BELOW: re.compile(rf"<=?|≤|LT|{UNDETECTED}|(?i:{NOT_DETECTED.removeprefix('(?i)')})"),
    ABOVE: re.compile(rf">=?|≥|GT|(?i:{TOO_HIGH.removeprefix('(?i)')})"),
    0: re.compile(rf"=|-|{REMARKS}|(?i:detect(?:ed)?)"),
}
_TRUTH = {
    "true": True,
    "yes": True,
    "y": True,
    "1": True,
    "false": False,
    "no": False,
    "n": False,
    "0": False,
}
_EDGE_ROWS, _LABEL_COLUMNS, _MOST_FLAGS = 5, 3, 20
_UNDO = {"find_limits": False}

Values = np.ndarray | pd.Series | CensoredArray


@dataclass(frozen=True)
class LimitRow:
    label: str
    #: By column, NaN where it gives none.
    limits: np.ndarray


def take_limit_rows(
    columns: list[pa.ChunkedArray], decimal: str, report: ReadReport
) -> tuple[list[pa.ChunkedArray], list[LimitRow]]:
    """The columns without the rows, at their top or bottom, that are labelled MDL or the like."""
    height, found = len(columns[0]), {}
    edges = sorted({*range(min(_EDGE_ROWS, height)), *range(max(height - _EDGE_ROWS, 0), height)})
    for column in columns[:_LABEL_COLUMNS]:
        for row, cell in zip(edges, column.take(edges).to_pylist(), strict=True):
            if not _LIMIT_LABEL.fullmatch(label := (cell or "").strip().replace("_", " ")):
                continue
            # DL and RL are also an airline and somebody's initials.
            if pc.sum(pc.equal(column, cell)).as_py() > 1 or (
                len(label) <= 2 and not _has_non_detects(columns)
            ):
                continue
            cells = pa.array([(own[row].as_py() or "").strip() for own in columns])
            limits = parse_numerals(cells, decimal, forced=False, thousands=None).values
            if not np.isnan(limits).all():
                found[row] = LimitRow(label, limits)
    if not found or len(found) == height:
        return columns, []
    labels = shown(row.label for row in found.values())
    message = f"The row {labels} gives each column's limit, and is no sample."
    report.findings.append(
        ReadFinding("limit_row", message, fixes=(Fix("Keep it as data", _UNDO),), warns=False)
    )
    keep = ~np.isin(np.arange(height), list(found))
    return [column.filter(keep) for column in columns], list(found.values())


def _has_non_detects(columns: list[pa.ChunkedArray]) -> bool:
    return any(matching(own[:1000].combine_chunks(), rf"{NOT_DETECTED}|<.*").any() for own in columns)


def attach_limits(
    columns: list[Any], logs: list[ColumnLog], rows: list[LimitRow], report: ReadReport
) -> tuple[list[Values], list[ColumnLog]]:
    """The columns with their censored cells marked, and without those that only served to mark them."""
    stated: dict[int, StatedLimits] = {}
    used = _pair_columns(columns, logs, stated, report) if logs[0].options.find_limits else set()
    for place, log in enumerate(logs):
        if place in used or not (
            log.marks or rows or place in stated or log.name in log.options.assumed_limits
        ):
            continue
        own = stated.get(place, StatedLimits())
        for row in (row for row in rows if not np.isnan(row.limits[place])):
            own.add(row.limits[place], f"the row {quoted(row.label)}", of_quantitation=_is_upper(row.label))
        if own.detection or own.quantitation or log.name in log.options.assumed_limits:
            _mark_if_never_detected(columns, place, log)
        if log.marks and log.marks.sides.any():
            columns[place] = with_own_limits(columns[place].astype(float), log.marks, own, log)
    kept = [place for place in range(len(logs)) if place not in used]
    return [columns[place] for place in kept], [logs[place] for place in kept]


def _is_upper(label: str) -> bool:
    return _OF_QUANTITATION.match(label) is not None


def _never_detected(cells: Any, log: ColumnLog) -> bool:
    """A column of nothing but ND has no number to show what it is, and so has been read as text."""
    if not isinstance(cells, pd.Series) or cells.dtype != "str" or log.name in log.options.types:
        return False
    return bool(cells.notna().any() and cells.dropna().str.fullmatch(NOT_DETECTED).all())


def _mark_if_never_detected(columns: list[Any], place: int, log: ColumnLog) -> None:
    if _never_detected(cells := columns[place], log):
        columns[place] = np.full(len(cells), np.nan)
        upper = cells.str.fullmatch(NOT_QUANTIFIED).to_numpy(bool, na_value=False)
        log.marks = Marks(BELOW * cells.notna().to_numpy(np.int8), columns[place], upper, cells.to_numpy())


def _words(name: str) -> str:
    """A name without its unit or the number of its repeat, as words in lower case."""
    name = re.sub(
        r"(?<=[a-z0-9])(?=(?:Cen|Flag|Qual)[a-z]*$)", " ", re.sub(r"[(\[].*?[)\]]|\.\d+$", "", name)
    )
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def _role(words: str, places: dict[str, int]) -> tuple[str, int | None] | None:
    """What a column of that name would say, and of which column, if it names one."""
    if re.fullmatch(r"column \d+|", words):
        return "flag", None
    for pattern in _NAMES:
        if (found := pattern.fullmatch(words)) and (not found["of"] or found["of"] in places):
            return next(role for role in _ROLES if found[role]), places.get(found["of"])
    return None


def _pair_columns(
    columns: list[Any], logs: list[ColumnLog], stated: dict[int, StatedLimits], report: ReadReport
) -> set[int]:
    """Marks cells by their flags and adds to `stated`. Gives the places of the columns that this used up."""
    words = [_words(log.name) for log in logs]
    numeric = [isinstance(own, np.ndarray) and own.dtype.kind in "fi" for own in columns]
    places: dict[str, int] = {}
    for place in range(len(logs)):
        places.setdefault(re.sub(r" (?:result|value|conc)$", "", words[place]), place)
        places[words[place]] = place
    roles = {place: role for place, own in enumerate(words) if (role := _role(own, places))}
    results = {place for place in range(len(logs)) if place not in roles and numeric[place]}
    results |= {place for place, (role, _) in roles.items() if role == "flag" and numeric[place]}
    results -= {place for place in roles if numeric[place] and np.isnan(columns[place]).all()}
    pairs: dict[int, list[int]] = {}
    idle = {}
    for place, (role, owner) in roles.items():
        if role == "limit" or (sides := _flags(columns[place], role)) is None:
            continue
        if owner is None:
            # A sign is written before its number, and a letter after.
            before = role == "flag" and pd.Series(columns[place]).isin(["<", ">"]).any()
            owner = next(
                (p for p in (place + 1,) * bool(before) + (place - 1, place - 2) if p in results), None
            )
            # "censored" alone is as likely to be about a time of survival, which is censored from above.
            owner = owner if role == "flag" else None
        if owner is not None and numeric[owner] and not (role == "censored" and _is_time(words[owner])):
            (pairs if sides.any() else idle)[place] = [owner]
            _mark(columns, owner, logs[owner], sides, columns[place])
    pairs |= idle if pairs else {}
    limits = [place for place, (role, _) in roles.items() if role == "limit" and numeric[place]]
    unnamed = [words[place] for place in limits if roles[place][1] is None]
    for place in limits:
        if (owner := roles[place][1]) is not None:
            owners = [owner]
        elif unnamed.count(words[place]) > 1:
            owners = sorted(p for p in results if p < place)[-1:]
        else:
            owners = [p for p, log in enumerate(logs) if log.marks and log.marks.lacks_limits]
        given = (
            np.where(logs[place].marks.sides, logs[place].marks.limits, columns[place])
            if logs[place].marks
            else columns[place]
        )
        for owner in owners:
            if (
                numeric[owner]
                and words[place].split()[-1] != "limit"
                or words[place] in unnamed
                and numeric[owner]
            ):
                _mark(columns, owner, logs[owner], BELOW * ((columns[owner] == 0) & (given > 0)), None)
            stated.setdefault(owner, StatedLimits()).add(
                given.astype(float),
                f"the column {quoted(logs[place].name)}",
                of_quantitation=_is_upper(words[place].replace(words[owner], "", 1)),
            )
        pairs[place] = owners
    if not any(log.marks and log.marks.sides.any() for log in logs):
        return set()
    if used := [place for place, owners in sorted(pairs.items()) if owners]:
        marked = shown(logs[owner].name for place in used for owner in pairs[place])
        message = f"Read as the flags or limits of {marked}: {shown(logs[place].name for place in used)}."
        fix = Fix("Keep them as columns", _UNDO)
        report.findings.append(ReadFinding("limit_columns", message, fixes=(fix,), warns=False))
    return set(used)


def _is_time(words: str) -> bool:
    return (
        re.search(r"\b(?:time|days?|weeks?|months?|years?|survival|duration|os|pfs|age)\b", words) is not None
    )


def _flags(cells: Any, role: str) -> np.ndarray | None:
    """The side that each flag stands for, or None if the column holds anything else."""
    positions, distinct = pd.factorize(pd.Series(cells))
    if len(distinct) > _MOST_FLAGS:
        return None
    sides = []
    for flag in (str(own).removesuffix(".0") for own in distinct):
        if role != "flag" and flag.lower() in _TRUTH:
            sides.append(BELOW * (_TRUTH[flag.lower()] == (role == "censored")))
        elif (
            side := next((side for side, form in _FLAGS.items() if form.fullmatch(flag)), None)
        ) is not None:
            sides.append(side)
        else:
            return None
    return np.array([*sides, 0], np.int8)[positions]


def _mark(columns: list[Any], place: int, log: ColumnLog, sides: np.ndarray, flags: Any) -> None:
    """Beside a flag the number is the limit, unless it is a zero that stands for "none found"."""
    if not sides.any():
        return
    values = columns[place].astype(float)
    marks = log.marks or Marks.none(len(values))
    new = (sides != 0) & (marks.sides == 0)
    texts = np.asarray(marks.texts.take(np.arange(len(values))), dtype=object)
    written = pd.Series("0" if flags is None else flags, pd.RangeIndex(len(values))).astype("str")
    log.marks = Marks(
        np.where(new, sides, marks.sides).astype(np.int8),
        np.where(new & (values != 0), values, marks.limits),
        marks.unquantified | (new & written.str.fullmatch(NOT_QUANTIFIED).to_numpy(bool, na_value=False)),
        np.where(new, written.to_numpy(object), texts),
        from_words=log.marks is not None and marks.from_words,
    )
    columns[place] = np.where(new, np.nan, values)
