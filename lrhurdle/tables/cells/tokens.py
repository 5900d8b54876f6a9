"""The words that stand for a blank, and the marks that keep a text literal."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

SHEET_ERRORS = ("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#NA", "#WERT!")
# Written by programs, and never a level.
MACHINE_BLANKS = (*SHEET_ERRORS, "NULL", "null", "NaN", "nan", "<NA>", "NaT", "\\N", "(null)")
# Usually a blank, but a level in some columns.
DOUBTFUL_BLANKS = (
    "NA",
    "N/A",
    "n/a",
    "N/a",
    "na",
    "n.a.",
    "N.A.",
    ".",
    "..",
    "-",
    "--",
    "---",
    "–",
    "—",
    "?",
)
# Usually a level in a column of text, and a blank among numbers.
WORD_BLANKS = ("None", "none", "NONE", "missing", "Missing", "MISSING")
BLANKS = (*MACHINE_BLANKS, *DOUBTFUL_BLANKS, *WORD_BLANKS)
FOLDED_BLANKS = frozenset(token.lower() for token in BLANKS) | {"-nan"}

# Put before a token that the file itself marks as text. Unicode reserves the character for such use.
LITERAL = "\ufdd0"

# A spreadsheet runs a cell that starts like this. Downloads put an apostrophe first, which reading removes.
FORMULA_START = r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])"
_ESCAPED = f"^'({FORMULA_START})"


def matching(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match as a whole."""
    return as_mask(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def among(texts: pa.Array, tokens: object) -> np.ndarray:
    return as_mask(pc.is_in(texts, pa.array(list(tokens), texts.type)))  # type: ignore[call-overload]


def as_mask(flags: pa.Array) -> np.ndarray:
    return (flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False)


def unescaped(texts: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(texts, _ESCAPED, r"\1")


def unescaped_name(name: str) -> str:
    return re.sub(_ESCAPED, r"\1", name.removeprefix(LITERAL))
