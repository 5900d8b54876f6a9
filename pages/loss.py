import streamlit as st

from lrhurdle.analysis.fits import pca_columns
from lrhurdle.analysis.ranks.breakdown import by_rank, loss_by_column, measure_formats
from lrhurdle.analysis.ranks.curves import curves
from lrhurdle.analysis.ranks.findings import curve_notes, loss_finding, rank_marks
from lrhurdle.analysis.settings import MODELS
from lrhurdle.phrases import listing
from lrhurdle.plots.ranks import MOST_BARS, column_figure, rank_figure
from lrhurdle.plots.style import model_colour, translucent
from lrhurdle.ui.model import fitted, pca_beside, wants_pca, warn_of_poor_fit
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, headline, show_table

workspace = open_page(__file__)
label = MODELS[workspace.settings.model]
fit = fitted(workspace, folded=False)
terms = define("loss explained", "hidden cells", "fitted cells")
headline(loss_finding(fit), f"{terms}\n\n{' '.join(curve_notes(fit))}")
warn_of_poor_fit(fit)

chart(rank_figure({label: fit.search.curves}, "loss_explained", rank_marks(fit)), "loss_explained")
compared = {}
if wants_pca(f"PCA has another loss, so the two are compared by weighted SSE.\n\n{define('weighted SSE')}"):
    if numeric := pca_columns(workspace.table, workspace.settings):
        compared = {label: curves(fit.search.results, numeric)}
        if pca := pca_beside(workspace, fit):
            compared["PCA"] = pca.curves
        chart(rank_figure(compared, "weighted_sse", rank_marks(fit)), "weighted_sse")
        if others := [name for name in workspace.settings.columns if name not in numeric]:
            st.caption("Both on the columns of numbers.", help=escape(f"That leaves out {listing(others)}."))
    else:
        st.caption("PCA needs a column of numbers that vary.")

breakdown, colour = loss_by_column(fit.chosen, fit.model), model_colour(label)
st.subheader(
    f"The {MOST_BARS} best explained columns" if len(breakdown) > MOST_BARS else "By column",
    anchor=False,
    help="A long fitted bar with a short hidden one means that the column is memorised, not predicted.",
)
series = [("Loss explained, hidden", colour), ("Loss explained, fitted", translucent(colour, 0.45))]
chart(column_figure(breakdown, series, "Loss explained"), "loss-by-column")
with st.expander("Search all columns"):
    show_table(breakdown, "loss-by-column", formats=measure_formats(breakdown))
with st.expander("The curves in numbers"):
    numbers = by_rank({label: fit.search.curves}, ["loss_explained", "weighted_sse"])
    show_table(numbers, "loss-by-k", formats=measure_formats(numbers))
    if compared:
        numbers = by_rank(compared, ["weighted_sse"])
        show_table(numbers, "weighted-sse-by-k", formats=measure_formats(numbers))
