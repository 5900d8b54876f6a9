import streamlit as st

from lrhurdle.phrases import counted, listing
from lrhurdle.plots.explore import MOST_BARS, drift_figure
from lrhurdle.ui.exploring import show_misfits
from lrhurdle.ui.navigation import halt, heading, link
from lrhurdle.ui.scoring import choose_model, choose_rows, score_new_rows
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import answer, chart, download_csv, show_table
from lrhurdle.ui.work import compute

MOST_DOUBTS = 10
HEADINGS = {
    "cells": "Cells",
    "old_loss": "Loss, training rows",
    "new_loss": "Loss, new rows",
    "distance": "Distance from the old average",
    "worse": "Fits much worse",
    "moved": "Has moved",
}

heading(__file__)
left, right = st.columns(2, gap="medium")
with right:
    rows = choose_rows()
with left:
    saved = choose_model()
if saved is None:
    st.info("Upload a model, and a table with the same columns. The model is not fitted again.")
    link("save", "Models come from the **Save and reuse** page")
    halt()
model = saved.value.model
if rows is None:
    st.info(
        escape(
            f"Now add a table. This model has k = {model.n_components_}, and uses {listing(model.columns_)}."
        )
    )
    halt()

inputs = saved.value, rows.value
scored = compute(
    "Scoring the new rows",
    lambda job: score_new_rows(*inputs, job.progress),
    uses="nothing",
    on=(saved.key, rows.key),
)
drift = scored.drift
if drift and drift.warns:
    st.warning(f"**{escape(drift.verdict)}**")
else:
    answer(drift.verdict if drift else "The rows are scored. Their fit is only judged for hurdle models.")
if doubts := scored.gaps + scored.doubts[:MOST_DOUBTS]:
    st.warning("\n\n".join(map(escape, doubts)))
if scored.doubts:
    link(
        "data",
        "To change how the file is read, open it on the **Data** page, and choose “The open table” here",
    )

st.subheader(f"The scores of {counted(len(scored.rows), 'row')}", anchor=False, help=define("scores", "k"))
show_table(
    scored.rows, "new-scores", formats=dict.fromkeys(scored.rows.columns[: model.n_components_], "%.3f")
)
if scored.fill:
    with st.container(horizontal=True):
        download_csv(scored.fill[0], "new-rows-filled", "Download the rows with their blanks filled")
        download_csv(scored.fill[1], "new-filled-cells", "Download which cells were filled")
    if (rules := getattr(model, "rules_", None)) and rules.skips:
        told = " ".join(rule.sentence() for rule in rules.skips[:MOST_DOUBTS])
        st.caption("Questions that did not apply stay blank.", help=escape(told))
if drift is None or scored.misfits is None or not drift.columns["cells"].any():
    halt()

notes = [
    define("loss"),
    "On the training rows, column averages have a loss of 1 a cell. New rows usually fit a little worse.",
]
if len(drift.columns) > MOST_BARS:
    notes.append(f"The chart shows the {MOST_BARS} columns whose loss has grown most.")
if drift.rows_judged < len(scored.rows):
    notes.append(f"The fit was judged on a sample of {drift.rows_judged:,} rows.")
st.subheader("How well does each column fit?", anchor=False, help=" ".join(notes))
chart(drift_figure(drift.columns.dropna()), "drift")
with st.expander("The fit in numbers"):
    by_column = drift.columns.rename(columns=HEADINGS).reset_index(names="Column")
    show_table(by_column, "drift", formats=dict.fromkeys(by_column.columns[2:5], "%.2f"))
    st.caption(
        "A distance of 1 means that the new values lie as far from the old average as the old ones did."
    )

st.subheader("Which new rows fit worst?", anchor=False)
show_misfits(scored.misfits)
