"""Changing a column's settings as a person types them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.censored import holds_limits
from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.limit_settings import following_limits

_BLANK_WORDS = ("missing", "blank", "blanks", "nan", "na")
_LIMIT_WORDS = ("non-detect", "above its limit")


def nu_text(nu: Any) -> str:
    if pd.isna(nu):
        return "missing"
    return repr(nu).removesuffix(".0") if isinstance(nu, float) else str(nu)


def nu_label(column: Column) -> str:
    """What a column's special cells are called. Those with limits of their own share no number."""
    if column.detection_limits == "own":
        return "above its limit" if column.side == "above" else "non-detect"
    return nu_text(column.nu)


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


def likely_nu(cells: pd.Series) -> Any:
    """For a hurdle switched on without a ν: zero, or else the blanks, or else the commonest value."""
    if is_numeric(cells) and (cells == 0).any():
        return plain(cells[(cells == 0).fillna(False)].iloc[0])
    return np.nan if cells.hasnans else plain(cells.value_counts().index[0])


def plain_column(cells: pd.Series) -> Column:
    """For a column that is used against the suggestion."""
    return Column("quadratic" if is_numeric(cells) else "multinomial")


def edited(column: Column, cells: pd.Series, changes: Mapping[str, Any]) -> Column:
    """`column` with changes to its fields, and what they imply. `nu` is text; empty ends the hurdle."""
    changes = dict(changes)
    if column.detection_limits == "own" and changes.get("nu"):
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
    if changes.get("hurdle", "kept") is None:
        changes["censored"] = False
    return replace(column, **changes)
