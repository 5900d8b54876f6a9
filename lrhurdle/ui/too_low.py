"""The offer to read blanks as "too low to detect", on the pages where that matters."""

from collections.abc import Hashable

import streamlit as st

from lrhurdle.columns.column import Column
from lrhurdle.columns.faintness import FaintBlanks, find_faint_blanks
from lrhurdle.phrases import counted
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.widgets import chart, opened_fold
from lrhurdle.ui.work import attempt

ACCEPT = "Read blanks as “too low”"
_FINDING, _CURVE = "Blanks gather in the faint columns, as non-detects do.", "The detection curve"


def _accepted(workspace: Workspace, found: FaintBlanks) -> dict[Hashable, Column]:
    """Columns that the analyst has switched off stay off."""
    columns, reviews = workspace.settings.columns, workspace.suggestions
    wanted = found.applied_to(columns)
    return {
        name: wanted[name]
        for name in workspace.table.columns
        if name in columns or (name in wanted and not isinstance(reviews[name], Column))
    }


def _accept(workspace: Workspace, found: FaintBlanks) -> None:
    workspace.change(columns=_accepted(workspace, found), model="probabilistic")


def accept_button(workspace: Workspace, found: FaintBlanks) -> None:
    """Once any column has the setting, a sentence says so instead."""
    if count := sum(column.too_low for column in workspace.settings.columns.values()):
        st.caption(f"Blanks are read as “too low” in {counted(count, 'column')}.")
        return
    count = sum(column.too_low for column in _accepted(workspace, found).values())
    st.button(
        ACCEPT,
        type="primary",
        on_click=_accept,
        args=(workspace, found),
        help=f"For {counted(count, 'column')}, with the probabilistic model. {found.evidence} Without this "
        "setting, blanks are filled like the values that were seen, which is too high for non-detects.",
    )


def show_curve(found: FaintBlanks) -> None:
    # Deferred: most tables never need the chart.
    from lrhurdle.analysis.missingness.detection import detection_view
    from lrhurdle.plots.detection import detection_figure

    if view := attempt("Fitting the detection curve", lambda _: detection_view(found), uses="table"):
        chart(detection_figure(view), "detection-curve")
        st.caption(found.evidence)


def offer(workspace: Workspace) -> str:
    """If blanks gather in faint columns, and no column has the setting yet. Gives the words on show."""
    table = workspace.table
    if any(column.too_low for column in workspace.settings.columns.values()):
        return ""
    found = attempt("Looking at faint columns", lambda _: find_faint_blanks(table), uses="table")
    if not found:
        return ""
    with st.container(border=True):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f":orange[{_FINDING}]", width="content")
            accept_button(workspace, found)
        if fold := opened_fold(_CURVE):
            with fold:
                show_curve(found)
    return f"{_FINDING} {ACCEPT} {_CURVE}"
