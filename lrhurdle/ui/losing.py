"""The Impute page's comparison on cells that are hidden in the way that the table's own were lost."""

import streamlit as st

from lrhurdle.analysis.imputation.losing import Comparison, WayOfLosing, compare
from lrhurdle.analysis.imputation.methods import Completion
from lrhurdle.plots.imputation import rule_bars
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, headline, show_table
from lrhurdle.ui.work import attempt, or_reason

_HEADINGS = {"method": "Method", "error": "Error", "standard_error": "Standard error", "bias": "Bias"}


def judge_rules(workspace: Workspace, ours: Completion | None, way: WayOfLosing) -> Comparison | None:
    """Draw the answer and the chart. None while the work goes on, or if it cannot be done."""
    table, columns, settings = workspace.table, workspace.settings.columns, ours.settings if ours else {}
    judge = or_reason(lambda job: compare(table, columns, way, settings, job.progress))
    found = attempt(f"Judging the methods on {way.cells}", judge, uses="columns", on=(settings, way))
    if isinstance(found, str):
        headline("Nothing tells how good the filled values are.")
        st.warning(escape(found))
    elif found is None:
        headline("The comparison of methods is not ready yet.")
    else:
        headline(found.answer())
        chart(rule_bars(found.overall(), found.unit), "rules")
        st.caption(f"Shorter is better. {way.description}")
    return found if isinstance(found, Comparison) else None


def show_figures(found: Comparison, way: WayOfLosing) -> None:
    st.caption(
        f"The error is the root mean square over {len(found.errors):,} hidden values, and whiskers are two "
        f"standard errors. A positive bias means that guesses are too high. {way.caveat}"
    )
    figures = found.overall().reset_index().rename(columns=_HEADINGS)
    show_table(figures, "rules", formats=dict.fromkeys(figures.columns[1:], "%.3f"))
