"""Changes to columns' settings, and two of the Columns page's editors: for many columns, and for one."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.censored import holds_limits
from lrhurdle.columns.coded import uncoded
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import codes_text, edited, nu_text, plain_column
from lrhurdle.columns.faintness import TOO_LOW_REASON
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.tally import level_counts
from lrhurdle.errors import InputError
from lrhurdle.losses import BINARY_LOSSES, LOSSES, get_loss
from lrhurdle.phrases import counted, listing
from lrhurdle.ui.roles import give_role
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import bound

NU = "Special value (ν)"
LOSS_NAMES = {loss.label: name for name, loss in LOSSES.items()}
HURDLES = {"None": None, "Full": "full", "Reduced": "reduced"}
#: On screen, and as "use" and the fields of `RoleChoices` have them.
ROLES: dict[str, bool | str] = {
    "Modelled": True,
    "Left out": False,
    "Supplementary": "supplementary",
    "Covariate": "covariates",
    "Size": "size",
    "Weight": "weights",
}
_ROLE_REASONS = {
    "supplementary": "Placed among the components after the fit.",
    "covariates": "Adjusted for, and no part of the components.",
    "size": "Counts are adjusted for it.",
    "weights": "Rows count in proportion to it.",
}
_SIDES = {"read": "Read it from the data", "below": "Below the others", "above": "Above the others"}
_MOST_ORDERED_LEVELS, _MANY_COLUMNS = 100, 24


def settings_of(workspace: Workspace, name: Hashable) -> Column:
    """The column's settings, or those that it would have if it were used."""
    for found in (
        workspace.settings.columns.get(name),
        workspace.set_aside.get(name),
        workspace.reviews[name],
    ):
        if isinstance(found, Column):
            return found
    return plain_column(workspace.table[name])


def change_columns(workspace: Workspace, names: Iterable[Hashable], changes: Mapping[str, Any]) -> None:
    """`changes` are `edited`'s, and "use", from `ROLES`. Any other change brings a column into the model."""
    names = list(names)
    if isinstance(role := changes.get("use"), str):
        return give_role(workspace, names, role)
    columns, fields = dict(workspace.settings.columns), {k: v for k, v in changes.items() if k != "use"}
    try:
        for name in names:
            columns[name] = edited(settings_of(workspace, name), workspace.table[name], fields)
            if not changes.get("use", True):
                workspace.set_aside[name] = columns.pop(name)
    except InputError as error:
        st.toast(escape(error))
    else:
        columns = {name: columns[name] for name in workspace.table.columns if name in columns}
        workspace.change(columns=columns, **vars(workspace.settings.roles.without(set(names))))


def as_changes(cells: Mapping[str, Any]) -> dict[str, Any]:
    """From cells of the grid, by heading."""
    readers: dict[str, tuple[str, Any]] = {
        "Role": ("use", lambda label: ROLES.get(label, False)),
        "Loss": ("loss", lambda label: LOSS_NAMES.get(label, "quadratic")),
        "Hurdle": ("hurdle", HURDLES.get),
        NU: ("nu", lambda text: text),
        "Codes": ("codes", lambda text: text),
        "Bounds": ("bounds", lambda ends: ends),
        "Balance": ("balance", lambda number: None if pd.isna(number) else number),
    }
    return {readers[heading][0]: readers[heading][1](value) for heading, value in cells.items()}


def reason(workspace: Workspace, name: Hashable, problem: str | None) -> str:
    column, review = workspace.settings.columns.get(name), workspace.reviews[name]
    if problem:
        return f"⚠ {problem.split('”: ', 1)[-1]}"
    if role := workspace.settings.roles.of_name(name):
        if role != (suggested := workspace.suggested_roles).choices.of_name(name):
            return f"Your choice. {_ROLE_REASONS[role]}"
        return suggested.reason(name)
    if column and column.too_low:
        return f"Your choice. {TOO_LOW_REASON}"
    if isinstance(review, str):
        return f"Left out. {review}" if column is None else f"Your choice. {review}"
    if column and (column.codes, column.bounds) != (review.codes, review.bounds):
        return f"Your choice. {_codes_and_bounds(column)}"
    return review.reason if column == review else f"Your choice. {review.reason}"


def _codes_and_bounds(column: Column) -> str:
    ends = zip(("At least", "At most"), column.bounds or (None, None), strict=True)
    bounds = [f"{word} {nu_text(end)}." for word, end in ends if end is not None]
    return " ".join([f"Codes: {codes_text(column) or 'none'}.", *(bounds or ["No bounds."])])


def bulk_editor(workspace: Workspace) -> None:
    everything = list(workspace.table.columns)
    key = f"bulk columns {workspace.digest}"
    names = st.multiselect("Columns", everything, format_func=str, placeholder="All that are in use", key=key)
    meaning = "Any part of a name, such as MT-. Separate several with commas."
    if len(everything) > _MANY_COLUMNS and (
        parts := st.text_input("Or those whose name contains", key=f"{key} like", help=meaning).casefold()
    ):
        sought = list(filter(None, map(str.strip, parts.split(","))))
        names = [n for n in everything if n in names or any(own in str(n).casefold() for own in sought)]
        st.caption(
            escape(f"{counted(len(names), 'column')}: {listing(names)}.") if names else "No name does."
        )
        if not names:
            return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        heading = st.selectbox(
            "Setting",
            ["Loss", "Hurdle", NU, "Codes", "Bounds", "Balance", "Role"],
            width=180,
            key="bulk setting",
        )
        value: Any
        if heading == NU:
            value = st.text_input("New value", "0", help="A value, or the word missing.", width=260)
        elif heading == "Codes":
            value = st.text_input("New value", placeholder="None. For example: 98, 99", width=260)
        elif heading == "Bounds":
            value = tuple(
                st.number_input(
                    f"{word} possible", value=None, format="%g", placeholder="No bound", width=160
                )
                for word in ("Least", "Most")
            )
        elif heading == "Balance":
            value = st.number_input(
                "New value", 0.0, value=None, placeholder="The special value's odds", width=260
            )
        elif heading == "Role":
            value = st.selectbox("New value", ROLES, width=260, key="bulk role")
        else:
            value = st.selectbox(
                "New value", LOSS_NAMES if heading == "Loss" else HURDLES, width=260, key=f"bulk {heading}"
            )
        chosen = names or (everything if value == "Modelled" else list(workspace.settings.columns))
        if heading in ("Codes", "Bounds") and not names:
            chosen = [name for name in chosen if is_numeric(workspace.table[name])]
        st.button(
            "Apply",
            type="primary",
            on_click=change_columns,
            args=(workspace, chosen, as_changes({heading: value})),
        )


def detail_editor(workspace: Workspace, name: Hashable) -> None:
    """The settings that only some kinds of column have."""
    column = workspace.settings.columns[name]
    domain = get_loss(column.loss).domain

    def setting(widget: Any, label: str, field: str, current: Any, **options: Any) -> None:
        def store(new: Any) -> None:
            change_columns(workspace, [name], {field: None if new in ("read", []) else new})

        bound(widget, label, current, store, key=f"detail {field}", **options)

    if is_numeric(cells := workspace.table[name]) or column.codes or column.bounds:
        meaning = (
            "Numbers that stand for “refused”, “don't know” and the like. They are never taken as amounts, "
            "and stay as they are in a completed table."
        )
        setting(
            st.text_input,
            "Codes",
            "codes",
            codes_text(column),
            placeholder="None. For example: 98, 99",
            help=meaning,
        )
    if column.bounds or not (column.has_levels or domain == "angle"):
        ends = zip(
            st.columns(2), ("low", "high"), ("Least", "Most"), column.bounds or (None, None), strict=True
        )
        for place, field, word, end in ends:
            setting(
                place.number_input,
                f"{word} possible",
                field,
                None if end is None else float(end),
                value=None,
                format="%g",
                placeholder="No bound",
                help="Filled values, draws and intervals stay within the bounds.",
            )
    if column.hurdle:
        labels = {key: loss.label for key, loss in BINARY_LOSSES.items()}
        advice = "Logistic suits nearly always. A reduced hurdle with the decay is ZIFA."
        setting(
            st.selectbox,
            "Loss for “is it the special value (ν)?”",
            "binary_loss",
            column.binary_loss,
            options=list(labels),
            format_func=labels.get,
            help=advice,
        )
    is_number = not (column.has_levels or domain == "angle")
    if column.too_low or (column.nu_is_missing and is_number):
        meaning = (
            "The lower a value, the likelier it is blank, along a detection curve that such columns share."
        )
        setting(st.checkbox, "A blank means “too low to detect”", "censored", column.censored, help=meaning)
    elif holds_limits(workspace.table[name]) and not column.has_levels:
        meaning = "Each lies beyond a limit of its own, which the probabilistic model respects."
        setting(
            st.checkbox,
            "Cells such as “<0.5” are the special ones",
            "censored",
            column.censored,
            help=meaning,
        )
    elif column.censored or is_number:
        meaning = (
            "Cells with that value really lie beyond it, as with “<0.5”. The probabilistic model treats "
            "them as censored, and imputes values on the far side of the limit."
        )
        label = "The special value (ν) is a detection limit"
        setting(st.checkbox, label, "censored", column.censored, help=meaning)
    one_limit = column.censored and column.detection_limits != "own"
    if (one_limit or column.hurdle == "reduced") and not column.too_low:
        setting(
            st.selectbox,
            "Where do the special cells belong?",
            "side",
            column.side or "read",
            options=list(_SIDES),
            format_func=_SIDES.get,
        )
    if domain == "angle":
        period = column.period and float(column.period)
        turn = "The length of a full turn: 24 for hours, 360 for degrees."
        setting(
            st.number_input,
            "Period",
            "period",
            period,
            min_value=0.0,
            value=None,
            format="%g",
            placeholder="Guess",
            help=turn,
        )
    if domain in ("ordered", "binary"):
        levels = list(level_counts(uncoded(cells, column), column.levels))
        if len(levels) <= _MOST_ORDERED_LEVELS:
            order = levels if column.levels is None else [level for level in levels if level in column.levels]
            moving = "To move a level to the end, remove it and add it again."
            setting(
                st.multiselect,
                "Levels, from lowest to highest",
                "levels",
                order,
                options=levels,
                format_func=nu_text,
                help=moving,
            )
