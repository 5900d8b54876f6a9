import streamlit as st

from lrhurdle.analysis.profile import histogram
from lrhurdle.plots.columns import histogram_figure
from lrhurdle.ui.columns import bulk_editor, detail_editor, grid, reason
from lrhurdle.ui.controls import expert_controls
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, choose, explain, headline
from lrhurdle.ui.work import compute

MOST_PROBLEMS = 5

workspace = open_page(__file__)
table, columns, problems = workspace.table, workspace.settings.columns, workspace.problems()
n_hurdles = sum(column.hurdle is not None for column in columns.values())
advice = (
    "Those marked ⚠ need a change." if problems else "You can go on with these settings, or edit any cell."
)
headline(
    f"The model uses {len(columns):,} of {table.shape[1]:,} columns, {n_hurdles:,} of them with a hurdle. "
    + (advice if columns else "Tick Use for at least one.")
)
explain("ν", "hurdle", "full hurdle")
explain("loss", "balance")

counts = compute(
    "Drawing the histograms", lambda _: [histogram(cells) for _, cells in table.items()], uses="table"
)
grid(workspace, [(bars / bars.max()).tolist() or [0.0] for bars in counts])
with st.container():
    for problem in list(problems.values())[:MOST_PROBLEMS]:
        st.error(escape(problem))

with st.expander("Change many columns at once"):
    bulk_editor(workspace)
with st.expander("One column in detail: histogram, level order, period, detection limit"):
    name = choose("Column", list(table.columns), "column in detail")
    left, right = st.columns([3, 2], gap="medium")
    with left:
        chart(histogram_figure(table[name], None if name in problems else columns.get(name)), "histogram")
    with right:
        st.caption(escape(reason(workspace, name, problems.get(name))))
        if name in columns:
            detail_editor(workspace, name)
        else:
            st.caption("Tick Use in the grid to model this column.")
with st.expander("Model, regularisers and other expert settings"):
    expert_controls(workspace)
