import streamlit as st

from lrhurdle.analysis.fits import pca_columns
from lrhurdle.analysis.ranks.breakdown import by_rank, measure_formats, misclassification_by_column
from lrhurdle.analysis.ranks.curves import curves
from lrhurdle.analysis.ranks.findings import gamma_notes, misclassification_finding
from lrhurdle.analysis.settings import MODELS
from lrhurdle.phrases import listing
from lrhurdle.plots.ranks import MOST_BARS, column_figure, rank_figure
from lrhurdle.plots.style import GREY, model_colour
from lrhurdle.ui.model import fitted, pca_beside, require_hurdles, warn_of_poor_fit
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, explain, headline, show_table

workspace = open_page(__file__)
hurdles, label = require_hurdles(workspace), MODELS[workspace.settings.model]
fit = fitted(workspace, measure="misclassification")
headline(misclassification_finding(fit))
warn_of_poor_fit(fit)

shared = [
    name
    for name in pca_columns(workspace.table, workspace.settings)
    if name in hurdles and not hurdles[name].nu_is_missing
]
models, note = {label: fit.search.curves}, "PCA cannot predict a blank or a category, so it is not shown."
if shared and (others := [name for name in hurdles if name not in shared]):
    note = f"PCA cannot make this call for {listing(others)}."
    if st.toggle("Compare with PCA, on the columns where it can make the call"):
        models = {label: curves(fit.search.results, shared)}
    else:
        shared = []
elif shared:
    note = "PCA calls a cell ν when ν is the value nearest to its prediction."
if shared and (pca := pca_beside(workspace, fit)):
    models["PCA"] = pca.curves
chart(
    rank_figure(models, "misclassification", suggested=fit.search.suggested_k, chosen=fit.k),
    "misclassification",
)
explain("ν", "misclassification", "hidden cells", "fitted cells")
notes = ["The model calls a cell ν when its chance is over a half.", note]
notes += ["Bands are two standard errors either side.", *gamma_notes(fit)]
st.caption(escape(" ".join(notes)))
with st.expander("The numbers behind the curves"):
    numbers = by_rank(models, ["misclassification"])
    show_table(numbers, "misclassification-by-k", formats=measure_formats(numbers))

st.subheader(f"Where does it go wrong, at k = {fit.k}?", anchor=False)
cells = st.radio(
    "Count on",
    ["Hidden cells", "Fitted cells"],
    horizontal=True,
    key="counted cells",
    persist_state="session",
)
breakdown = misclassification_by_column(fit.chosen, fit.model, hidden=cells == "Hidden cells")
breakdown = breakdown.sort_values("Misclassified", ascending=False)
series = [("Misclassified", model_colour(label)), ("By the commoner answer", GREY)]
chart(
    column_figure(breakdown, series, f"Share of {cells.lower()} misclassified"), "misclassification-by-column"
)
if len(breakdown) > MOST_BARS:
    st.caption(f"The chart shows the worst {MOST_BARS} columns.")
show_table(breakdown, "confusion-counts", formats={heading: "percent" for heading, _ in series})
