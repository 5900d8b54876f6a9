import streamlit as st

from lrhurdle.analysis.fits import pca_columns
from lrhurdle.analysis.ranks.breakdown import by_rank, measure_formats, misclassification_by_column
from lrhurdle.analysis.ranks.curves import curves
from lrhurdle.analysis.ranks.findings import curve_notes, limits_note, misclassification_finding, rank_marks
from lrhurdle.analysis.settings import MODELS
from lrhurdle.phrases import listing
from lrhurdle.plots.ranks import MOST_BARS, column_figure, rank_figure
from lrhurdle.plots.style import GREY, model_colour
from lrhurdle.ui.model import fitted, pca_beside, require_hurdles, wants_pca, warn_of_poor_fit
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, headline, show_table

workspace = open_page(__file__)
hurdles, label = require_hurdles(workspace), MODELS[workspace.settings.model]
fit = fitted(workspace, measure="misclassification", folded=False)
notes = " ".join(["The model calls a cell special when its chance is over a half.", *curve_notes(fit)])
headline(
    misclassification_finding(fit), f"{define('ν', 'guessing', 'hidden cells', 'fitted cells')}\n\n{notes}"
)
warn_of_poor_fit(fit)
if note := limits_note(fit):
    st.caption(note)

drawing, models = st.container(), {label: fit.search.curves}
if wants_pca("PCA calls a cell special when the special value (ν) is the value nearest to its prediction."):
    numeric = pca_columns(workspace.table, workspace.settings)
    if shared := [name for name in numeric if name in hurdles and not hurdles[name].nu_is_missing]:
        models = {label: curves(fit.search.results, shared)}
        if pca := pca_beside(workspace, fit):
            models["PCA"] = pca.curves
        if others := [name for name in hurdles if name not in shared]:
            st.caption("Both on the columns that PCA can call.", help=escape(f"Not on {listing(others)}."))
    else:
        st.caption("PCA cannot predict a blank or a category.")
with drawing:
    chart(rank_figure(models, "misclassification", rank_marks(fit)), "misclassification")

st.subheader(f"The {MOST_BARS} worst columns" if len(hurdles) > MOST_BARS else "By column", anchor=False)
cells = st.radio(
    "Count on",
    ["Hidden cells", "Fitted cells"],
    horizontal=True,
    key="counted cells",
    persist_state="session",
    label_visibility="collapsed",
)
breakdown = misclassification_by_column(fit.chosen, fit.model, hidden=cells == "Hidden cells")
breakdown = breakdown.sort_values("Misclassified", ascending=False)
series = [("Misclassified", model_colour(label)), ("By guessing", GREY)]
chart(
    column_figure(breakdown, series, f"Share of {cells.lower()} misclassified"), "misclassification-by-column"
)
with st.expander("Search all columns"):
    show_table(breakdown, "confusion-counts", formats={heading: "percent" for heading, _ in series})
with st.expander("The curves in numbers"):
    numbers = by_rank(models, ["misclassification"])
    show_table(numbers, "misclassification-by-k", formats=measure_formats(numbers))
