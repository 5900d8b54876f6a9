"""Changing a column's settings as a person types them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.frames import is_numeric

_BLANK_WORDS = ("missing", "blank", "blanks", "nan", "na")


def nu_text(nu: Any) -> str:
    if pd.isna(nu):
        return "missing"
    return repr(nu).removesuffix(".0") if isinstance(nu, float) else str(nu)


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
    if "nu" in changes:
        if text := (changes.pop("nu") or "").strip():
            changes = {"hurdle": column.hurdle or "full", "nu": parse_nu(text, cells), "side": None} | changes
        else:
            changes["hurdle"] = None
    elif column.hurdle is None and (changes.get("hurdle") or changes.get("censored")) and column.nu == 0:
        changes["nu"] = likely_nu(cells)
    if changes.get("hurdle", "kept") is None:
        changes["censored"] = False
    return replace(column, **changes)
