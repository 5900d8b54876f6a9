import streamlit as st

from lrhurdle.analysis.fits import pca_columns
from lrhurdle.analysis.ranks.breakdown import by_rank, loss_by_column, measure_formats
from lrhurdle.analysis.ranks.findings import loss_finding, search_notes
from lrhurdle.analysis.settings import MODELS
from lrhurdle.phrases import listing
from lrhurdle.plots.ranks import MOST_BARS, column_figure, rank_figure
from lrhurdle.plots.style import model_colour, translucent
from lrhurdle.ui.model import fitted, pca_beside, warn_of_poor_fit
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, explain, headline, show_table

workspace = open_page(__file__)
label = MODELS[workspace.settings.model]
fit = fitted(workspace, folded=False)
headline(loss_finding(fit))
warn_of_poor_fit(fit)
pca = pca_beside(workspace, fit)

numeric = pca_columns(workspace.table, workspace.settings)
models = {label: fit.search.curves, **({"PCA": pca.curves} if pca else {})}
measures = ["loss_explained", "weighted_sse"] if numeric else ["loss_explained"]
for measure, place in zip(measures, st.columns(len(measures)), strict=True):
    with place:
        chart(rank_figure(models, measure, suggested=fit.search.suggested_k, chosen=fit.k), measure)
explain("k", "loss explained", "hidden cells", "γ")
notes = ["Bands are two standard errors either side.", *search_notes(fit)]
if numeric:
    explain("weighted SSE")
    notes.append("Each model's loss explained is in its own loss, so compare the two by weighted SSE.")
if others := [name for name in workspace.settings.columns if name not in numeric]:
    notes.append(f"PCA and weighted SSE need numbers that vary, so they leave out {listing(others)}.")
st.caption(escape(" ".join(notes)))
with st.expander("The numbers behind the curves"):
    numbers = by_rank(models, measures)
    show_table(numbers, "loss-by-k", formats=measure_formats(numbers))

st.subheader(f"Which columns does it explain, at k = {fit.k}?", anchor=False)
breakdown, colour = loss_by_column(fit.chosen, fit.model), model_colour(label)
series = [("Loss explained, hidden", colour), ("Loss explained, fitted", translucent(colour, 0.45))]
chart(column_figure(breakdown, series, "Loss explained"), "loss-by-column")
cut = f" The chart shows the best {MOST_BARS} columns." if len(breakdown) > MOST_BARS else ""
st.caption(
    f"A long fitted bar with a short hidden one means that the column is memorised, not predicted.{cut}"
)
show_table(breakdown, "loss-by-column", formats=measure_formats(breakdown))
