import streamlit as st

from lrhurdle.analysis.explore.components import find_traits, shown_components
from lrhurdle.analysis.explore.misfits import worst_rows
from lrhurdle.analysis.reuse import scores_table
from lrhurdle.ui.exploring import show_components, show_map, show_misfits
from lrhurdle.ui.linked_maps import place_rows
from lrhurdle.ui.model import fitted, warn_of_poor_fit
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.roles import show_effects
from lrhurdle.ui.widgets import download_csv, opened_fold
from lrhurdle.ui.work import attempt, compute

workspace = open_page(__file__)
fit = fitted(workspace)
model, table, components = fit.model, workspace.table, shown_components(fit)
placed = place_rows(workspace, fit.chosen)
traits = compute("Reading the components", lambda job: find_traits(model, table, placed.scores))
warn_of_poor_fit(fit)
if st.session_state.get("all components"):
    components = range(model.n_components_)

show_map(workspace, placed, traits, components)
show_components(workspace, traits, components)
show_effects(model)
if fold := opened_fold("Which rows fit worst?"):
    with fold:
        if misfits := attempt("Finding the worst rows", lambda job: worst_rows(model, table, job.progress)):
            show_misfits(misfits)
with st.container(horizontal=True, vertical_alignment="center"):
    download_csv(lambda: scores_table(placed.scores, table), "scores", "Download the scores")
    if len(shown_components(fit)) < model.n_components_:
        meaning = "The later components add little on hidden cells. Predictions use them all."
        st.toggle(f"Show all {model.n_components_} components", key="all components", help=meaning)
