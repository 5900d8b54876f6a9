"""Numbers as people write them: 1.234,5, (20), $1,200, 12 %, 5 kg, <0.5."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.tables.cells.tokens import as_mask, matching

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?:[ '’]\d{3})+"
_WITH_POINT = rf"(?:(?:\d+|{_GROUPED}|[1-9]\d{{0,2}}(?:,\d{{2,3}})*,\d{{3}})(?:\.\d*)?|\.\d+){_EXPONENT}"
_WITH_COMMA = rf"(?:(?:\d+|{_GROUPED}|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d+)?|,\d+){_EXPONENT}"
# 1,234 and 1.234 are each a thousand times larger in one convention than in the other.
_AMBIGUOUS = r"[1-9]\d{0,2}[.,]\d{3}"

_CURRENCY = (
    r"(?:US|AU|CA|NZ|HK|[ACRS])?\$|[€£¥₹₩₽₺₪฿]|USD|EUR|GBP|CHF|JPY|CAD|AUD|INR|SEK|NOK|DKK|kr\.?|Rs\.?"
)
_UNITS = r"[%‰°]|°[CF]|[kmµμn]?g|[kcmµμn]m|m[lL]|ms|min|lbs?|oz|ft|k?Hz|[kM]?Wh|[kMG]B|pp[mb]|mmHg"
_PARTS = (
    r"^(?P<bound>[<>]=?|[≤≥])? ?(?P<open>\()?(?P<sign>[+-])? ?"
    rf"(?P<currency>{_CURRENCY})? ?(?P<inner>[+(-])?"
    r"(?P<digits>[.,]?\d(?:[\d.,'’ ]*\d)?\.?(?:[eE][+-]?\d+)?)(?P<minus>-)?"
    rf"(?P<unit> ?(?:{_CURRENCY}|{_UNITS})| [A-Za-zµμłč°][A-Za-zµμłč/.%]{{0,11}}[23]?)?(?P<close>\))?$"
)
_ONE_CELL = re.compile(_PARTS)
_POINT, _COMMA = re.compile(_WITH_POINT), re.compile(_WITH_COMMA)
NOT_DETECTED = (
    r"(?i)n\.?d\.?|b\.?[dq]\.?l\.?|bl[dq]|blo[dq]|(?:not|non|un)[ -]?detect(?:ed|able|s)?"
    r"|(?:<|below) ?(?:l?lo[dqr]|[mi]?dl|m?rl|p?ql|(?:the )?detection(?: limit)?)"
)


@dataclass
class Numerals:
    """What each of some texts says. `values` is NaN for a text that is not a number."""

    values: np.ndarray
    plain: pa.Array  # The digits without grouping, for integers too large for a float.
    sides: np.ndarray  # -1 for <0.5, +1 for >100, else 0.
    units: np.ndarray  # "" where there is none.
    ambiguous: np.ndarray
    marks: set[str]  # The decimal marks that some text proves.
    decimal: str  # The one by which the ambiguous texts were read.
    thousands: str | None


def is_number(cell: str) -> bool:
    parts = _ONE_CELL.match(cell.replace("−", "-").replace("\xa0", " ").replace("\u202f", " "))
    if (
        parts is None
        or (parts["unit"] or "").strip().isalpha()
        and " " in cell
        and not _is_unit(parts["unit"])
    ):
        return False
    return bool(_POINT.fullmatch(parts["digits"]) or _COMMA.fullmatch(parts["digits"]))


def _is_unit(text: str) -> bool:
    return re.fullmatch(f"{_CURRENCY}|{_UNITS}", text.strip()) is not None


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """The mark that most of the cells which can be read only one way have."""
    votes = 0
    for cell in cells:
        if ("," in cell or "." in cell) and (parts := _ONE_CELL.match(cell.replace("\xa0", " "))):
            votes += bool(_POINT.fullmatch(parts["digits"])) - bool(_COMMA.fullmatch(parts["digits"]))
    return None if votes == 0 else "." if votes > 0 else ","


def parse_numerals(texts: pa.Array, decimal: str, *, forced: bool, thousands: str | None) -> Numerals:
    """Ambiguous texts follow the other texts, unless there are none or `decimal` is `forced`."""
    texts = pc.replace_substring_regex(pc.utf8_normalize(texts, "NFKC"), "[−–‐‑]", "-")
    if thousands == "_":
        texts = pc.replace_substring(texts, "_", "")
    found = pc.extract_regex(texts, _PARTS)

    def part(name: str) -> pa.Array:
        return pc.struct_field(found, name).fill_null("")

    def has(name: str, *symbols: str) -> np.ndarray:
        return as_mask(pc.is_in(part(name), pa.array(symbols)))

    digits = part("digits")
    bracketed = has("open", "(") | has("inner", "(")
    signs = np.sum([bracketed, has("sign", "-"), has("inner", "-"), has("minus", "-")], axis=0)
    sound = (bracketed == has("close", ")")) & (signs <= 1)
    point, comma = matching(digits, _WITH_POINT) & sound, matching(digits, _WITH_COMMA) & sound
    marks = {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    if len(marks) == 1 and not forced:
        (decimal,) = marks
    by_comma = comma & (~point | (decimal == ","))
    if thousands == "":
        by_comma = comma & matching(digits, r"[^.]*")
    without_points = pc.replace_substring(pc.replace_substring(digits, ".", ""), ",", ".")
    grouped = pc.if_else(by_comma, without_points, digits)
    plain = pc.if_else(point | comma, pc.replace_substring_regex(grouped, "[, '’]", ""), None)
    values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False) * np.where(signs > 0, -1, 1)
    units = pc.utf8_trim_whitespace(pc.binary_join_element_wise(part("currency"), part("unit"), ""))
    return Numerals(
        values=values,
        plain=pc.if_else(signs > 0, pc.binary_join_element_wise("-", plain, ""), plain),
        sides=has("bound", ">", ">=", "≥").astype(np.int8) - has("bound", "<", "<=", "≤"),
        units=units.to_numpy(zero_copy_only=False),
        ambiguous=matching(digits, _AMBIGUOUS) & sound,
        marks=marks,
        decimal=decimal,
        thousands=_thousands_mark(digits, point & ~by_comma, by_comma),
    )


def _thousands_mark(digits: pa.Array, by_point: np.ndarray, by_comma: np.ndarray) -> str | None:
    either = by_point | by_comma
    for mark, where in ((",", by_point), (".", by_comma), (" ", either), ("'", either)):
        if (as_mask(pc.match_substring(digits, mark)) & where).any():
            return mark
    return None
