import numpy as np
import pandas as pd
import streamlit as st

from lrhurdle.analysis.ranks.breakdown import default_vector, similarity_to, unpredicted_vectors, vector_names
from lrhurdle.analysis.ranks.findings import similarity_finding
from lrhurdle.models.outputs import angular_similarity, distance
from lrhurdle.plots.similarity import MOST_BARS, distance_figure, theta_figure
from lrhurdle.ui.model import fitted, warn_of_poor_fit
from lrhurdle.ui.navigation import halt, open_page
from lrhurdle.ui.widgets import chart, choose, download_csv, explain, headline, show_table

MOST_IN_MAP = 40

workspace = open_page(__file__)
fit = fitted(workspace)
model, names = fit.model, vector_names(fit.model)
vectors = list(names)
subjects = vector_names(model, as_subject=True)
vector = choose(
    "Compare everything with",
    vectors,
    "similar to",
    default=default_vector(fit.chosen, model),
    describe=subjects.__getitem__,
)
headline(similarity_finding(fit, *vector))
if len(vectors) < 2:
    halt()
warn_of_poor_fit(fit)

unpredicted = unpredicted_vectors(fit.chosen, model)
nearest = similarity_to(model, *vector, unpredicted)
chart(distance_figure(nearest), "distances")
explain("loadings", "θ", "distance d")
notes = ["A near column need not be a cause, and may only resemble one."]
if any(part == "binary" for _, part in vectors):
    notes.append("A full hurdle has two sets of loadings: one for “is it ν?” and one for the value.")
if (nearest["Predicted"] != "yes").any():
    notes.append("A grey bar is one that the model does not clearly predict, so it may point anywhere.")
if fit.k == 2:
    notes.append("Two components leave few directions, so unrelated columns often lie close by chance.")
if len(nearest) > MOST_BARS:
    notes.append(f"The chart shows the nearest {MOST_BARS}.")
settings = workspace.settings
if settings.model == "low_rank" and {settings.score_regulariser, settings.loading_regulariser} - {
    "none",
    "quadratic",
}:
    notes.append(
        "Your regulariser fixes the components' axes, so θ says how far two columns use the same components. "
        "Loadings that cannot be negative are never opposite."
    )
st.caption(" ".join(notes))
show_table(nearest, "similarity", formats={"θ": "%.3f", "Distance d": "%.3f"})

st.subheader("All pairs", anchor=False)
loadings, labels = model.components_, list(names.values())
closeness = distance(angular_similarity(loadings[:, [vectors.index(vector)]], loadings)[0])
doubtful = [other in unpredicted and other != vector for other in vectors]
shown = np.sort(np.lexsort((closeness, doubtful))[:MOST_IN_MAP])
theta = angular_similarity(loadings[:, shown], loadings[:, shown])
chart(theta_figure(theta, [labels[place] for place in shown]), "all-pairs")
if len(shown) < len(vectors):
    st.caption(
        f"The map shows {MOST_IN_MAP} of {len(vectors):,}: the nearest to your choice, taking first those "
        "that the model predicts. The download has all."
    )


def all_pairs() -> pd.DataFrame:
    matrix = pd.DataFrame(model.similarity_matrix().to_numpy(), labels, labels)
    return matrix.reset_index(names="θ", allow_duplicates=True)


download_csv(all_pairs, "all-pairs")
