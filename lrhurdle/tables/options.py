"""The settings that overrule the reader's guesses."""

import codecs
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from lrhurdle.errors import InputError

COLUMN_TYPES = ("number", "text", "date")
REPEATS = ("keep", "mean", "sum", "first", "last")
_CELL_LISTS = ("column_blank_tokens", "keep_tokens", "blank_codes", "below_tokens", "above_tokens")
_BY_COLUMN = (*_CELL_LISTS, "types", "detection_limits", "assumed_limits", "choices")
_SWITCHES = (
    *("header", "index_column", "day_first", "merge_case", "keep_empty_rows", "find_limits"),
    *("find_summaries", "transpose", "pivot", "find_choices"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read_table`. None means "guess". Columns go by their names in the result.

    The manual's page on files describes each of them.

    Examples
    --------
    >>> from lrhurdle.tables import ReadOptions
    >>> ReadOptions(decimal=",").updated({"skip_rows": 2}).keywords()
    {'decimal': ',', 'skip_rows': 2}
    """

    sheet: str | int | None = None  # A workbook's sheet or an archive's file: a name, or a position from 0.
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None  # "" for none.
    header: bool | None = None
    skip_rows: int | None = None  # Rows above the header, empty ones too.
    skip_after_header: int | None = None
    skip_footer: int | None = None  # Rows at the end that are not empty.
    keep_empty_rows: bool = False
    index_column: bool | None = None  # Whether the first column only numbers the rows, and is left out.
    day_first: bool | None = None
    merge_case: bool = True
    blank_tokens: tuple[str, ...] | None = None  # Replaces the usual NA, NULL and so on in every column.
    column_blank_tokens: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    keep_tokens: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    blank_codes: Mapping[str, tuple[float | str, ...]] = field(default_factory=dict)  # Infinity is "inf".
    types: Mapping[str, str] = field(default_factory=dict)
    detection_limits: Mapping[str, float] = field(default_factory=dict)  # Replaces the file's own limits.
    assumed_limits: Mapping[str, float] = field(default_factory=dict)  # For cells such as ND that have none.
    below_tokens: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # Words for "below a limit".
    above_tokens: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    find_limits: bool = True  # Whether rows of limits, and columns of flags or limits, are taken as such.
    find_summaries: bool = True  # Whether rows and columns of totals, means and the like are set aside.
    header_rows: int | None = None  # 2 joins a question with the choices below it.
    transpose: bool | None = None  # Features are in rows. None only warns if it seems so.
    pivot: bool | None = None  # Each row is one result of one sample. None only warns if it seems so.
    # These four go by the file's own names, before it is reshaped.
    names_from: str | None = None
    values_from: str | None = None
    id_columns: tuple[str, ...] | None = None  # For a pivot: what tells the samples apart.
    sample_columns: tuple[str, ...] | None = None  # For a transpose. The others describe the features.
    repeats: str | None = None  # For a pivot: what becomes of several results for one cell.
    find_choices: bool = True  # Whether tick boxes and multiple choices become yes/no columns.
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # None listed keeps a column whole.
    zero_blanks: bool | tuple[str, ...] | None = None  # Blanks mean zero, in these columns or in all.
    join_on: tuple[str, ...] | None = None  # The column of ids in the table, then in the joined file.

    def __post_init__(self) -> None:
        # One spelling of each value, so that options are equal after a trip through JSON.
        for name in _BY_COLUMN:
            given = getattr(self, name)
            _require(isinstance(given, Mapping), name, given, "a dict keyed by column name")
            tidy = {str(column): _tidy(name, value) for column, value in given.items()}
            object.__setattr__(self, name, tidy)
        for name in ("blank_tokens", "id_columns", "sample_columns", "zero_blanks", "join_on"):
            given = getattr(self, name)
            if given is not None and not (name == "zero_blanks" and isinstance(given, bool)):
                object.__setattr__(self, name, _tidy(name, given))
        for name in ("names_from", "values_from"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, str(given))
        self._check()

    def _check(self) -> None:
        for name in _SWITCHES:
            value = getattr(self, name)
            hint = " (skip_rows gives the number of rows above the header)" if name == "header" else ""
            _require(value is None or isinstance(value, bool), name, value, f"True or False{hint}")
        for name in ("skip_rows", "skip_after_header", "skip_footer"):
            value = getattr(self, name)
            _require(value is None or (type(value) is int and value >= 0), name, value, "a number of rows")
        if self.transpose and self.pivot:
            raise InputError("transpose and pivot are both set. Choose one of them.")
        _require(self.header_rows in (None, 1, 2), "header_rows", self.header_rows, "1 or 2")
        _require(self.repeats in (None, *REPEATS), "repeats", self.repeats, f"one of {', '.join(REPEATS)}")
        _require(len(self.join_on or "1") <= 2, "join_on", self.join_on, "a column's name, or two names")
        _require(isinstance(self.sheet, str | int | None), "sheet", self.sheet, "a name or a position")
        _require(self.decimal in (None, ".", ","), "decimal", self.decimal, "“.” or “,”")
        marks = (None, "", ",", ".", " ", "'", "_")
        _require(self.thousands in marks, "thousands", self.thousands, "one of , . ' _ or a space, or empty")
        if self.decimal is not None:
            _require(self.thousands != self.decimal, "thousands", self.thousands, "other than decimal")
        if (mark := self.delimiter) is not None:
            usable = isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n\0'
            _require(usable, "delimiter", mark, "one character, such as a comma or a tab")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                _require(False, "encoding", self.encoding, "the name of an encoding, such as utf-8 or cp1252")

    def keywords(self) -> dict[str, Any]:
        """The fields that differ from their defaults: `read_table(source, **options.keywords())`."""
        default = ReadOptions()
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value for name, value in values.items() if value != getattr(default, name)}

    def updated(self, changes: Mapping[str, Any]) -> "ReadOptions":
        """These options with `changes`, such as a `Fix`'s. Settings of other columns are kept."""
        given = ReadOptions(**changes)
        merged = {name: getattr(given, name) for name in changes}
        for name in merged.keys() & _BY_COLUMN:
            old, new = getattr(self, name), merged[name]
            if name in _CELL_LISTS:
                new = {column: (*old.get(column, ()), *cells) for column, cells in new.items()}
            merged[name] = {**old, **new}
        for name, other in (("transpose", "pivot"), ("pivot", "transpose")):
            if changes.get(name) and getattr(self, other):
                merged.setdefault(other, None)
        # A token is a blank or a level: the later choice withdraws the earlier one.
        opposites = ("keep_tokens", "column_blank_tokens")
        for name, opposite in (opposites, opposites[::-1]):
            if name in changes and opposite not in changes:
                merged[opposite] = {
                    column: rest
                    for column, tokens in getattr(self, opposite).items()
                    if (rest := [t for t in tokens if t not in getattr(given, name).get(column, ())])
                }
        return replace(self, **merged)

    def named_columns(self) -> set[str]:
        zeroed = self.zero_blanks if isinstance(self.zero_blanks, tuple) else ()
        return {column for name in _BY_COLUMN for column in getattr(self, name)} | set(zeroed)

    def for_columns(self, names: Iterable[str]) -> "ReadOptions":
        """Without what they say of any other column."""
        known = set(names)
        kept: dict[str, Any] = {
            option: {name: value for name, value in getattr(self, option).items() if name in known}
            for option in _BY_COLUMN
        }
        if isinstance(self.zero_blanks, tuple):
            kept["zero_blanks"] = tuple(name for name in self.zero_blanks if name in known)
        return replace(self, **kept)


def _tidy(name: str, value: Any) -> Any:
    if name == "types":
        _require(value in COLUMN_TYPES, name, value, "“number”, “text” or “date”")
        return value
    if name in ("detection_limits", "assumed_limits"):
        _require(not isinstance(limit := _code(name, value), str), name, value, "a finite number")
        return limit
    cells = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    tidy = (_code(name, cell) if name == "blank_codes" else str(cell).strip() for cell in cells)
    return tuple(dict.fromkeys(tidy))


def _code(name: str, value: Any) -> float | str:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} holds {value!r}. It must hold numbers.") from None
    if not math.isfinite(number):
        return str(number)  # JSON has no infinity.
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def _require(holds: bool, name: str, value: object, expected: str) -> None:
    if not holds:
        raise InputError(f"{name} is {value!r}. It must be {expected}.")
