import streamlit as st

from lrhurdle.ui import too_low
from lrhurdle.ui.column_grid import grid
from lrhurdle.ui.columns import bulk_editor, detail_editor, reason
from lrhurdle.ui.controls import expert_controls
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.roles import note_roles, size_switch
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, choose, headline

MOST_PROBLEMS = 5

workspace = open_page(__file__)
table, columns, problems = workspace.table, workspace.settings.columns, workspace.problems()
n_hurdles = sum(column.hurdle is not None for column in columns.values())
advice = (
    ", and those marked ⚠ need a change"
    if problems
    else ""
    if columns
    else ", so give at least one the role Modelled"
)
headline(
    f"The model uses {len(columns):,} of {table.shape[1]:,} columns, {n_hurdles:,} of them with a special "
    f"value (ν){advice}."
)
st.caption("You can go on with these settings, or edit any cell. Point at a heading to see what it means.")
note_roles(workspace)
with st.container():
    too_low.offer(workspace)
grid(workspace)
with st.container():
    for problem in list(problems.values())[:MOST_PROBLEMS]:
        st.error(escape(problem))

with st.expander("Change many columns at once"):
    bulk_editor(workspace)
    size_switch(workspace)
title = "One column in detail: histogram, codes, bounds, level order, detection limit"
with (fold := st.expander(title, key="column detail", on_change="rerun")):
    if fold.open:
        from lrhurdle.plots.columns import histogram_figure  # Deferred: its imports take a second.

        name = choose("Column", list(table.columns), "column in detail")
        left, right = st.columns([3, 2], gap="medium")
        with left:
            chart(histogram_figure(table[name], None if name in problems else columns.get(name)), "histogram")
        with right:
            st.caption(escape(reason(workspace, name, problems.get(name))))
            if name in columns:
                detail_editor(workspace, name)
            else:
                st.caption("Give this column the role Modelled in the grid to set more.")
with st.expander("Model, regularisers and other expert settings"):
    expert_controls(workspace)
