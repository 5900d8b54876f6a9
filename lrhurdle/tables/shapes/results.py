"""Write each result's flag and limit into its own cell, as <0.5, so that they go wherever the cell goes."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.censored import ABOVE, BELOW
from lrhurdle.tables.cells.numerals import NOT_DETECTED
from lrhurdle.tables.cells.qualifiers import NOT_QUANTIFIED
from lrhurdle.tables.cells.tokens import FOLDED_BLANKS, among, matching
from lrhurdle.tables.shapes import vocabulary
from lrhurdle.tables.shapes.body import coded, trimmed, words_of
from lrhurdle.tables.shapes.limit_columns import flag_side

#: A column's name and its cells, one for each result.
Beside = tuple[str, pa.Array]

_DIGITS = r"[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?"
_ZERO = r"0*[.,]?0+"
_ROLES = {
    "unit": vocabulary.UNIT,
    "censored": vocabulary.CENSORED,
    "detected": vocabulary.DETECTED,
    "flag": vocabulary.FLAG,
    "limit": vocabulary.LIMIT,
}


def role_beside_results(name: str) -> str | None:
    """One of unit, censored, detected, flag and limit, if the name says so."""
    words = words_of(name)
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(words)), None)


def with_marks(
    results: pa.Array, flags: Sequence[Beside], limits: Sequence[Beside]
) -> tuple[pa.Array, set[str]]:
    """The results, and the flags among them whose meaning is not known."""
    if not flags and not limits:
        return results, set()
    results, sides, unknown = trimmed(results), np.zeros(len(results), np.int8), set[str]()
    unquantified = matching(results, NOT_QUANTIFIED)
    for name, cells in flags:
        places, texts = coded(cells)
        found = [_side(flag, role_beside_results(name) or "flag") for flag in texts.to_pylist()]
        unknown |= {flag for flag, side in zip(texts.to_pylist(), found, strict=True) if side is None}
        sides = np.where(sides == 0, np.array([side or 0 for side in found], np.int8)[places], sides)
        unquantified = unquantified | matching(texts, NOT_QUANTIFIED)[places]
    limit = _limit_of_each(limits, unquantified)
    is_zero, is_word = matching(results, _ZERO), matching(results, NOT_DETECTED)
    is_blank = among(pc.utf8_lower(results).fill_null(""), {"", *FOLDED_BLANKS})
    # Beside a flag the number is the limit, unless it is a zero that stands for "none found".
    stated = matching(results, f"-?{_DIGITS}") & ~is_zero
    for side, sign in ((BELOW, "<"), (ABOVE, ">")):
        results = pc.if_else(
            stated & (sides == side), pc.binary_join_element_wise(sign, results, ""), results
        )
    flagged = (sides == BELOW) & (is_zero | is_blank)
    results = pc.if_else(flagged, "ND", pc.if_else((sides == ABOVE) & is_blank, "over range", results))
    lacking = (flagged | is_word | is_zero) & limit.is_valid().to_numpy(zero_copy_only=False)
    return pc.if_else(lacking, pc.binary_join_element_wise("<", limit, ""), results), unknown


def _side(flag: str, role: str) -> int | None:
    if flag.lower() in {"", *FOLDED_BLANKS}:
        return 0
    if re.search(r"(?i)\bbelow\b.*\blimit", flag):
        return BELOW
    return ABOVE if re.search(r"(?i)\babove\b.*\blimit", flag) else flag_side(flag, role)


def _limit_of_each(limits: Sequence[Beside], unquantified: np.ndarray) -> pa.Array:
    """The limit of detection, or that of quantitation where the cell names it or has no other."""
    lower = upper = pa.nulls(len(unquantified), pa.string())
    for name, cells in limits:
        cells = pc.utf8_ltrim(trimmed(cells), "< ")
        cells = pc.if_else(matching(cells, _DIGITS) & ~matching(cells, _ZERO), cells, None)
        if re.fullmatch(NOT_QUANTIFIED, name):
            upper = pc.coalesce(upper, cells)
        else:
            lower = pc.coalesce(lower, cells)
    return pc.if_else(unquantified, pc.coalesce(upper, lower), pc.coalesce(lower, upper))
