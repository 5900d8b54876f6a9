from collections.abc import Hashable
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.analysis.ranks.breakdown import auc_by_column
from lrhurdle.analysis.ranks.findings import roc_finding
from lrhurdle.analysis.roc import MOST_CELLS, ColumnRoc, column_roc
from lrhurdle.analysis.settings import MODELS
from lrhurdle.columns.edits import nu_text
from lrhurdle.plots.roc import roc_figure
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.model import fitted, require_hurdles, warn_of_poor_fit
from lrhurdle.ui.navigation import link, open_page
from lrhurdle.ui.widgets import chart, choose, download_csv, explain, headline, show_table
from lrhurdle.ui.work import compute

# Each column's curve scores the rows afresh, so with more columns than this the table waits to be asked for.
FEW_COLUMNS = 20

workspace = open_page(__file__)
table, hurdles = workspace.table, require_hurdles(workspace)
fit = fitted(workspace)
name = choose(
    "Column", list(hurdles), "roc column", describe=lambda name: f"{name} (ν = {nu_text(hurdles[name].nu)})"
)
everything = len(hurdles) <= FEW_COLUMNS or st.toggle(f"Also list all {len(hurdles):,} hurdle columns")
names = list(hurdles) if everything else [name]


def trace_curves(job: Job[Any]) -> dict[Hashable, ColumnRoc]:
    rocs = {}
    for done, column in enumerate(names):
        job.progress(done / len(names), str(column))
        rocs[column] = column_roc(fit.model, table, column)
    return rocs


rocs = compute("Predicting each column from the others", trace_curves, on=names)
roc = rocs[name]
headline(roc_finding(fit, name, roc))
warn_of_poor_fit(fit)
left, right = st.columns([3, 2], gap="medium")
with left:
    chart(roc_figure(roc, MODELS[workspace.settings.model]), "roc")
with right:
    explain("ν", "ROC curve", "AUC")
    st.caption(
        "**Trust the masked curve.** For it, each row is scored without this column. In the paper's "
        "in-sample curve the scores have already seen the answer, so even noise can get an AUC near 1."
    )
    if max(roc.n_nu, roc.n_other) > MOST_CELLS:
        st.caption(f"The curves use a sample of up to {MOST_CELLS:,} cells of each kind.")
    points = {"masked": roc.masked.points, "in-sample": roc.in_sample.points}
    download_csv(pd.concat(points, names=["curve"]).reset_index(level=0), "roc-curves", "Download the curves")
if hurdles[name].nu_is_missing:
    st.caption(
        "An AUC is no test of why values are missing: the model was fitted to these same rows, and "
        "columns that go missing together predict each other's blanks."
    )
    link("diagnosis", "Test what the blanks depend on, on the **Diagnosis** page")

st.subheader("All hurdle columns" if everything else "In numbers", anchor=False)
summary = auc_by_column(rocs, hurdles)
show_table(summary, "auc-by-column", formats=dict.fromkeys(summary.columns[3:], "%.3f"))
