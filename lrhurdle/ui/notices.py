"""What an analyst should know about the table before trusting a result."""

import streamlit as st

from lrhurdle.analysis.redundancy import copies_sentence, find_totals
from lrhurdle.phrases import counted
from lrhurdle.ui.navigation import link
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import escape
from lrhurdle.ui.work import attempt

_MOST_LISTED = 8


def warn_of_reading(workspace: Workspace) -> None:
    """For a visitor who was taken past the Data page, which has the doubts in full and their fixes."""
    if doubts := workspace.doubts:
        with st.expander(
            f":orange[**{counted(len(doubts), 'warning')} about the file**]", icon=":material/warning:"
        ):
            for doubt in doubts[:_MOST_LISTED]:
                st.warning(escape(doubt.message))
            link("data", "Settle them on the **Data** page")


def warn_of_totals(workspace: Workspace) -> None:
    table, used = workspace.table, workspace.settings.columns
    totals = attempt("Looking for totals", lambda _: find_totals(table, used), uses="columns")
    if not totals:
        return
    one, spare = len(totals) == 1, {total.column for total in totals}
    label = "A total flatters the scores" if one else f"{len(totals):,} totals flatter the scores"
    with st.expander(f":orange[**{label}**]", icon=":material/warning:"):
        messages = " ".join(total.message for total in totals[:_MOST_LISTED])
        st.warning(escape(f"{messages} Such a column counts twice, and is easy to predict from its parts."))
        st.button(
            f"Leave {'it' if one else 'them'} out of the model",
            on_click=workspace.change,
            kwargs={"columns": {name: column for name, column in used.items() if name not in spare}},
        )


def note_copies(workspace: Workspace) -> None:
    used = workspace.settings.columns
    if copies := {copy: original for copy, original in workspace.copies.items() if copy not in used}:
        with st.expander(f"{counted(len(copies), 'copied column')} left out", icon=":material/content_copy:"):
            st.write(
                escape(copies_sentence(copies))
                + " A copy may have other labels or units. It gives its original away, and so flatters "
                "the scores."
            )
            link("columns", "Switch one on again on the **Columns** page")
