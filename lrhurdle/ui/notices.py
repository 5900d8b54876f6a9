"""What an analyst should know about the table before trusting a result.

A notice gives back the words that it has put on show, since a page has room for only so many.
"""

from collections.abc import Sequence

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lrhurdle.analysis.redundancy import copies_sentence, find_totals
from lrhurdle.phrases import counted
from lrhurdle.ui.navigation import link
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import escape
from lrhurdle.ui.work import attempt

_MOST_LISTED = 8


def _warning_fold(label: str) -> DeltaGenerator:
    return st.expander(f":orange[**{label}**]", icon=":material/warning:")


def _list_warnings(messages: Sequence[str]) -> None:
    for message in messages[:_MOST_LISTED]:
        st.warning(escape(message))


def warn_of_reading(workspace: Workspace) -> str:
    """For a visitor who was taken past the Data page, which has the doubts in full and their fixes."""
    if not (doubts := workspace.doubts):
        return ""
    with _warning_fold(label := f"{counted(len(doubts), 'warning')} about the file"):
        _list_warnings([doubt.message for doubt in doubts])
        link("data", "Settle them on the **Data** page")
    return label


def cautions_label(cautions: Sequence[str]) -> str:
    return f"{counted(len(cautions), 'warning')} about the fit" if cautions else ""


def show_cautions(cautions: Sequence[str]) -> None:
    if cautions:
        with _warning_fold(cautions_label(cautions)):
            _list_warnings(cautions)
            link("columns", "Change a role or a loss on the **Columns** page")


def warn_of_totals(workspace: Workspace) -> str:
    table, used = workspace.table, workspace.settings.columns
    totals = attempt("Looking for totals", lambda _: find_totals(table, used), uses="columns")
    if not totals:
        return ""
    one, spare = len(totals) == 1, {total.column for total in totals}
    label = "A total flatters the scores" if one else f"{len(totals):,} totals flatter the scores"
    with _warning_fold(label):
        messages = " ".join(total.message for total in totals[:_MOST_LISTED])
        st.warning(escape(f"{messages} Such a column counts twice, and is easy to predict from its parts."))
        st.button(
            f"Leave {'it' if one else 'them'} out of the model",
            on_click=workspace.change,
            kwargs={"columns": {name: column for name, column in used.items() if name not in spare}},
        )
    return label


def note_copies(workspace: Workspace) -> str:
    used = workspace.settings.columns
    copies, derived = (
        {copy: original for copy, original in found.items() if copy not in used}
        for found in (workspace.copies, workspace.suggested_roles.derived)
    )
    if not (count := len(copies) + len(derived)):
        return ""
    label = counted(count, "recoded column") if derived else f"{counted(count, 'copied column')} left out"
    with st.expander(label, icon=":material/content_copy:"):
        if copies:
            st.write(
                escape(copies_sentence(copies))
                + " A copy may have other labels or units. It gives its original away, and so flatters "
                "the scores."
            )
        if derived:
            st.write(
                escape(copies_sentence(derived, "is derived from"))
                + " Such a column is easy to predict, and would flatter the scores. So it is placed on the "
                "maps and among the similarities, but does not shape the components."
            )
        link("columns", "Switch one on again on the **Columns** page")
    return label
