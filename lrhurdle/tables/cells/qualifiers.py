"""What labs print beside a result, or in its place: 1.0 U, ND (0.5), 0.31 J, TNTC."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.tables.cells.numerals import NOT_DETECTED
from lrhurdle.tables.cells.tokens import matching

TOO_HIGH = (
    r"(?i)t\.?[nm]\.?t\.?c\.?|too (?:numerous|many) to count|over ?range|[au]loq|alq|adl"
    r"|(?:>|above) ?(?:u?lo[dq]|ulq|max|range)"
)
#: A qPCR that never crossed its threshold. Elsewhere the words may mean that nothing is known.
NO_SIGNAL = r"(?i)undetermined|undet\.?|no ?c[tq]|no ?amp(?:lification)?"
LIMIT_NAME = (
    r"l?lo[dqr]|[mie]dl|mrl|[pme]ql|dl|rl|ql|(?:method |lower )?(?:detection|reporting|quanti\w+) ?limit"
    r"|limits? of (?:detection|reporting|quanti\w+)"
)
#: Words that refer to the limit of quantitation or reporting, which lies above that of detection.
NOT_QUANTIFIED = r"(?i).*(?:q|rl|lor|report).*"

_NUMBER = r"[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?"
_WORD = f"(?i:{NOT_DETECTED.removeprefix('(?i)')})"
_UNIT = r"(?: ?[a-zµμ%][\wµμ]*/\w+| ?pp[mbt])?"
#: Letters for a result that stands, though it is estimated, diluted, or was also found in a blank.
REMARKS = r"(?:J[+-]?|[BDEHMNPQT*]){1,3}"
UNDETECTED = r"(?:U[JB*]?|[JB]U)"
# Each has the limit as its first group and any unit as its second.
_WORD_FIRST = rf"{_WORD} ?[(\[]? ?(?:<|=|:|@|at )? ?({_NUMBER})({_UNIT}) ?[)\]]?"
_WORD_LAST = rf"<? ?({_NUMBER})({_UNIT}) ?[(\[]?{_WORD}[)\]]?"
_LETTER_LAST = rf"<? ?({_NUMBER})({_UNIT}) ?\(?{UNDETECTED}\)?"
_LETTER_FIRST = rf"U ({_NUMBER})()"
_REMARKED = rf"([<>]? ?{_NUMBER})({_UNIT}) ?\(?{REMARKS}\)?"
_ESTIMATED = rf"{_NUMBER}{_UNIT} ?\(?J[B+-]?\)?"
_RESULT = re.compile(
    "|".join(f"(?:{own})" for own in (_WORD_FIRST, _WORD_LAST, _LETTER_LAST, _ESTIMATED))
    + f"|(?i:{TOO_HIGH.removeprefix('(?i)')})"
)
# An analyte that was never found has a limit or two, and a dose in units has more values.
_MOST_LIMITS = 3


def is_result(cell: str) -> bool:
    """Whether the text is a lab's result, in a form that is no plain number."""
    return _RESULT.fullmatch(cell) is not None


def without_qualifiers(texts: pa.Array, kept: np.ndarray) -> tuple[pa.Array, np.ndarray]:
    """The texts with each non-detect as "<limit" and each remark taken off; and which had a remark.

    U and J are also units, and B may end a seat's number, so letters count only among results without them.
    """
    if not matching(texts, r".*(?:[A-Z*)\]]|[nN]\.?[dD]|etect).*").any():
        return texts, np.zeros(len(texts), dtype=bool)
    plain = matching(texts, rf"[<>]? ?{_NUMBER}{_UNIT}|{_WORD}").any()
    letters = matching(texts, _LETTER_LAST) | matching(texts, _LETTER_FIRST)
    estimated = matching(texts, _ESTIMATED)
    as_flag = plain or estimated.any() or letters.sum() <= _MOST_LIMITS and matching(texts, r".*\..*").any()
    for pattern in (_WORD_FIRST, _WORD_LAST, *((_LETTER_LAST, _LETTER_FIRST) if as_flag else ())):
        texts = pc.if_else(kept, texts, pc.replace_substring_regex(texts, f"^(?:{pattern})$", r"<\1\2"))
    has_limits = matching(texts, rf"[<>].*|{_WORD}").any()
    if has_limits or (plain and estimated.any()):
        remarked = matching(texts, _REMARKED) & ~kept
    else:
        remarked = matching(texts, rf"\d*[.,]\d+ ?\*|\d*[.,]\d+ {REMARKS}") & ~kept & plain
        remarked &= ~matching(texts, ".* [BMT]")  # Billions, millions and tonnes.
    bare = pc.replace_substring_regex(texts, f"^(?:{_REMARKED})$", r"\1\2")
    return pc.if_else(remarked, bare, texts), remarked
