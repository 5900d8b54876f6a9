from collections.abc import Hashable
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.analysis.ranks.breakdown import auc_by_column
from lrhurdle.analysis.ranks.findings import roc_finding
from lrhurdle.analysis.ranks.highlights import hurdles_by_interest
from lrhurdle.analysis.roc import MOST_CELLS, ColumnRoc, column_roc
from lrhurdle.analysis.settings import MODELS
from lrhurdle.columns.edits import nu_label
from lrhurdle.plots.roc import roc_figure
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.model import fitted, require_hurdles, warn_of_poor_fit
from lrhurdle.ui.navigation import link, open_page
from lrhurdle.ui.text import define
from lrhurdle.ui.widgets import chart, choose, download_csv, headline, opened_fold, show_table
from lrhurdle.ui.work import compute

# Each column's curve scores the rows afresh, so more columns than this wait to be asked for.
FEW_COLUMNS = 20

workspace = open_page(__file__)
table, hurdles, copies = workspace.table, require_hurdles(workspace), workspace.copies_in_use()
fit = fitted(workspace, folded=False)
ranked = compute("Ranking the columns", lambda _: hurdles_by_interest(fit, table, copies))
name = choose(
    "Column",
    ranked,
    "roc column",
    describe=lambda name: f"{name} is {nu_label(hurdles[name])}",
    help="The best predicted come first, unless another column gives them away. Type to search.",
)

roc = compute("Predicting the column from the others", lambda _: column_roc(fit.model, table, name), on=name)
notes = define("ROC curve", "AUC", "masked")
if max(roc.n_nu, roc.n_other) > MOST_CELLS:
    notes += f"\n\nThe curves use a sample of up to {MOST_CELLS:,} cells of each kind."
headline(roc_finding(fit, name, roc, copies), notes)
warn_of_poor_fit(fit)
chart(roc_figure(roc, MODELS[workspace.settings.model]), "roc", width=720)
st.caption("Trust the masked curve: the other has seen the answer.")
if hurdles[name].nu_is_missing:
    caution = (
        "An AUC is no test of why values are missing: the model was fitted to these same rows, and "
        "columns that go missing together can predict each other's blanks."
    )
    link("diagnosis", "Test **why** these cells are blank", help=caution)


def trace_curves(job: Job[Any]) -> dict[Hashable, ColumnRoc]:
    rocs = {}
    for done, column in enumerate(names):
        job.progress(done / len(names), str(column))
        rocs[column] = column_roc(fit.model, table, column)
    return rocs


if fold := opened_fold("The AUC of each column"):
    with fold:
        points = {"masked": roc.masked.points, "in-sample": roc.in_sample.points}
        curves = pd.concat(points, names=["curve"]).reset_index(level=0)
        download_csv(curves, "roc-curves", "Download the curves above")
        everything = len(ranked) <= FEW_COLUMNS or st.toggle(
            f"All {len(ranked):,}, not the best {FEW_COLUMNS}"
        )
        names = ranked if everything else ranked[:FEW_COLUMNS]
        summary = auc_by_column(
            compute("Predicting each column from the others", trace_curves, on=names), hurdles
        )
        show_table(summary, "auc-by-column", formats=dict.fromkeys(summary.columns[3:], "%.3f"))
