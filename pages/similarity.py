import numpy as np
import pandas as pd
import streamlit as st

from lrhurdle.analysis.ranks.breakdown import similarity_to, unpredicted_vectors, vector_names, worth_drawing
from lrhurdle.analysis.ranks.findings import similarity_finding
from lrhurdle.analysis.ranks.highlights import opening_vector
from lrhurdle.models.outputs import angular_similarity, distance
from lrhurdle.plots.similarity import MOST_BARS, distance_figure, theta_figure
from lrhurdle.ui.model import fitted, warn_of_poor_fit
from lrhurdle.ui.navigation import halt, open_page
from lrhurdle.ui.text import define
from lrhurdle.ui.widgets import chart, choose, download_csv, headline, opened_fold, show_table
from lrhurdle.ui.work import compute

MOST_IN_MAP, MANY_COMPONENTS = 40, 10

workspace = open_page(__file__)
table, settings, copies = workspace.table, workspace.settings, workspace.copies_in_use()
fit = fitted(workspace, folded=False)
model, names = fit.model, vector_names(fit.model)
vectors = list(names)
subjects = vector_names(model, as_subject=True)
vector = choose(
    "Compare everything with",
    vectors,
    "similar to",
    default=compute("Looking for a close pair", lambda _: opening_vector(fit, table, copies)),
    describe=subjects.__getitem__,
    help="A full hurdle has two sets of loadings: for “is it special?”, and for the value. Type to search.",
)
headline(similarity_finding(fit, vector, copies), define("loadings", "θ", "distance d"))
if len(vectors) < 2:
    halt()
warn_of_poor_fit(fit)

unpredicted = unpredicted_vectors(fit.chosen, model, copies)
nearest = similarity_to(model, *vector, unpredicted)
chart(distance_figure(worth_drawing(nearest, MOST_BARS)), "distances")
notes = [
    f"The chart has up to {MOST_BARS} columns. One that the model does not clearly predict may point "
    "anywhere, so it is grey, or left out if there are enough others."
]
if fit.k == 2:
    notes.append("Two components leave few directions, so unrelated columns often lie close by chance.")
if fit.k >= MANY_COMPONENTS:
    notes.append("Many components make all distances long: try a lower k.")
regularisers = {settings.score_regulariser, settings.loading_regulariser}
if settings.model == "low_rank" and regularisers - {"none", "quadratic"}:
    notes.append(
        "Your regulariser fixes the components' axes, so θ says how far two columns use the same components. "
        "Loadings that cannot be negative are never opposite."
    )
st.caption("A near column need not be a cause.", help=" ".join(notes))
with st.expander("Search all columns"):
    show_table(nearest, "similarity", formats={"θ": "%.3f", "Distance d": "%.3f"})

loadings, labels = model.vectors.components, list(names.values())


def all_pairs() -> pd.DataFrame:
    matrix = pd.DataFrame(model.similarity_matrix().to_numpy(), labels, labels)
    return matrix.reset_index(names="θ", allow_duplicates=True)


if fold := opened_fold("All pairs"):
    with fold:
        closeness = distance(angular_similarity(loadings[:, [vectors.index(vector)]], loadings)[0])
        doubtful = [other in unpredicted and other != vector for other in vectors]
        shown = np.sort(np.lexsort((closeness, doubtful))[:MOST_IN_MAP])
        theta = angular_similarity(loadings[:, shown], loadings[:, shown])
        chart(theta_figure(theta, [labels[place] for place in shown]), "all-pairs")
        if len(shown) < len(vectors):
            st.caption(
                f"The map shows {MOST_IN_MAP} of {len(vectors):,}: the nearest to your choice, taking first "
                "those that the model predicts. The download has all."
            )
        download_csv(all_pairs, "all-pairs")
