"""Changing a column's settings as a person types them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.censored import holds_limits
from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.limit_settings import following_limits
from lrhurdle.columns.suggest import suggest_with_codes
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted

_BLANK_WORDS = ("missing", "blank", "blanks", "nan", "na")
_LONGEST_RUN = 1_000
TOO_LOW_WORD = "too low"
_LIMIT_WORDS = ("non-detect", "above its limit")


def nu_text(nu: Any) -> str:
    if pd.isna(nu):
        return "missing"
    return repr(nu).removesuffix(".0") if isinstance(nu, float) else str(nu)


def nu_label(column: Column, *, exact: bool = False) -> str:
    """What a column's special cells are called. Those with limits of their own share no number.

    Unless it must be `exact`, a number loses the digits that single precision has left on it.
    """
    if column.detection_limits == "own":
        return "above its limit" if column.side == "above" else "non-detect"
    if column.too_low:
        return TOO_LOW_WORD
    is_rounded = not exact and isinstance(column.nu, float) and abs(column.nu) < 1e6
    return nu_text(float(f"{column.nu:.7g}") if is_rounded else column.nu)


def parse_nu(text: str, cells: pd.Series) -> Any:
    """The value of the column that `text` spells. Other text is kept, for `column_problem` to explain."""
    text = text.strip()
    if is_numeric(cells) and not pd.api.types.is_bool_dtype(cells):
        try:
            return float(text.replace("−", "-"))
        except ValueError:
            pass
    else:
        levels = [plain(level) for level in cells.dropna().unique()]
        for spelling in (str, str.casefold):
            for level in levels:
                if spelling(nu_text(level)) == spelling(text):
                    return level
    return np.nan if text.casefold() in _BLANK_WORDS else text


def codes_text(column: Column) -> str:
    return ", ".join(map(nu_text, column.codes))


def parse_codes(text: str) -> list[float]:
    """From numbers between commas or spaces. "-9 to -7" is a run of whole ones."""
    codes: list[float] = []
    plain_text = re.sub(r"\s*(?:\bto\b|\.\.)\s*", ":", text.replace("−", "-"))
    for word in re.findall(r"[^,;\s]+", re.sub(r"\band\b", ",", plain_text)):
        try:
            first, *last = sorted(map(float, word.split(":", 1)))
            codes += range(int(first), int(last[0]) + 1)[:_LONGEST_RUN] if last else [_whole_if_so(first)]
        except (ValueError, OverflowError):
            raise InputError(
                f"The code {quoted(word)} is not a number. List numbers with commas between, as in 98, 99."
            ) from None
    return codes


def parse_bounds(text: str) -> tuple[float | None, float | None]:
    """From LOW:HIGH, where either end may be empty."""
    try:
        low, high = (_whole_if_so(float(end)) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise InputError(
            f"The bounds {quoted(text)} are not LOW:HIGH. Write 0:100, or 0: for no top."
        ) from None
    return low, high


def _whole_if_so(number: float) -> float:
    return int(number) if number.is_integer() else number


def likely_nu(cells: pd.Series) -> Any:
    """For a hurdle switched on without a ν: zero, or else the blanks, or else the commonest value."""
    if is_numeric(cells) and (cells == 0).any():
        return plain(cells[(cells == 0).fillna(False)].iloc[0])
    return np.nan if cells.hasnans else plain(cells.value_counts().index[0])


def plain_column(cells: pd.Series) -> Column:
    """For a column that is used against the suggestion."""
    return Column("quadratic" if is_numeric(cells) else "multinomial")


def _with_codes(column: Column, cells: pd.Series, codes: list[float]) -> Column:
    """A code stops being ν. Settings that were suggested under the old codes are suggested afresh."""
    hurdle: dict[str, Any] = {"hurdle": None, "censored": False} if column.nu in codes else {}
    changed = replace(column, codes=codes, **hurdle)
    before, after = (_suggested(cells, own) for own in (column, changed))
    if before is None or after is None or replace(before, bounds=column.bounds) != column:
        return changed
    return replace(after, bounds=after.bounds if before.bounds == column.bounds else column.bounds)


def _suggested(cells: pd.Series, column: Column) -> Column | None:
    return suggest_with_codes(cells, column.codes) if is_numeric(cells) else None


def edited(column: Column, cells: pd.Series, changes: Mapping[str, Any]) -> Column:
    """`column` with changes to its fields, and what they imply. `nu` is text; empty ends the hurdle.

    `codes` is text too, and `low` and `high` each change one bound.
    """
    changes = dict(changes)
    if changes.keys() & {"low", "high"}:
        low, high = column.bounds or (None, None)
        changes["bounds"] = changes.pop("low", low), changes.pop("high", high)
    if "codes" in changes:
        column = _with_codes(column, cells, parse_codes(changes.pop("codes") or ""))
    if column.detection_limits == "own" and changes.get("nu"):
        changes = {"censored": False} | changes
    if changes.get("censored") and column.nu_is_missing and "nu" not in changes:
        return replace(column, **changes, side=None)
    if column.too_low and changes.get("censored") is False and not cells.hasnans:
        changes["hurdle"] = None
    if changes.get("nu") == TOO_LOW_WORD:
        return replace(column, nu=np.nan, censored=True, side=None)
    if column.too_low and changes.get("nu"):
        changes = {"censored": False} | changes
    if holds_limits(cells) and (changes.get("censored") or changes.get("nu") in _LIMIT_WORDS):
        anew = replace(column, hurdle="full", nu=0, censored=True, side=None, detection_limits=None)
        return following_limits(cells.to_frame("cells"), {"cells": anew}, always=False)["cells"]
    if "nu" in changes:
        if text := str(changes.pop("nu") or "").strip():
            changes = {"hurdle": column.hurdle or "full", "nu": parse_nu(text, cells), "side": None} | changes
        else:
            changes["hurdle"] = None
    elif column.hurdle is None and (changes.get("hurdle") or changes.get("censored")) and column.nu == 0:
        changes["nu"] = likely_nu(cells)
    if changes.get("hurdle", column.hurdle) and "nu" in changes:
        changes["codes"] = [code for code in column.codes if code != changes["nu"]]
    if changes.get("hurdle", "kept") is None:
        changes["censored"] = False
    return replace(column, **changes)
