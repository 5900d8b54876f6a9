from typing import Any

import numpy as np
import streamlit as st

from lrhurdle.analysis.explore.components import Trait, component_finding, find_traits, loadings_table
from lrhurdle.analysis.explore.misfits import worst_rows
from lrhurdle.analysis.reuse import score_rows
from lrhurdle.plots.explore import MOST_HEAT_COMPONENTS, heat_rows, loadings_figure
from lrhurdle.ui.exploring import show_map, show_misfits
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.model import fitted, warn_of_poor_fit
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, choose, explain, show_table
from lrhurdle.ui.work import compute

workspace = open_page(__file__)
fit = fitted(workspace)
model, table, components = fit.model, workspace.table, range(fit.model.n_components_)


def place_rows(job: Job[Any]) -> tuple[np.ndarray, list[Trait]]:
    scores = score_rows(model, table, job.progress)
    return scores, find_traits(model, table, scores)


scores, traits = compute("Placing the rows", place_rows)
warn_of_poor_fit(fit)
show_map(workspace, scores, traits)
explain("k", "scores", "loadings")

st.subheader("What does each component stand for?", anchor=False)
groups = [components[start : start + MOST_HEAT_COMPONENTS] for start in components[::MOST_HEAT_COMPONENTS]]
shown = groups[0]
if len(groups) > 1:
    shown = choose(
        "Components",
        groups,
        "heat map",
        describe=lambda group: " to ".join(dict.fromkeys(str(group[end] + 1) for end in (0, -1))),
    )
st.markdown("\n".join(f"- {escape(component_finding(traits, component))}" for component in shown))
chart(loadings_figure(traits, shown), "loadings")
notes = ["Blue rises with the component, and orange falls. A component's sign is arbitrary, as in PCA."]
if any(column.hurdle for column in model.columns_.values()):
    explain("ν", "hurdle")
    notes.append("Under “whether”, blue means that ν is more likely. “How much” is about the other cells.")
if sum(map(len, heat_rows(traits, shown))) < len(traits):
    notes.append("Only the columns that follow these components most closely are shown.")
st.caption(" ".join(notes))
with st.expander("The loadings in numbers"):
    loadings = loadings_table(traits)
    show_table(loadings, "loadings", formats=dict.fromkeys(loadings.columns[3:], "%.3f"))

st.subheader("Which rows fit worst?", anchor=False)
show_misfits(compute("Finding the worst rows", lambda job: worst_rows(model, table, job.progress)))
