from dataclasses import replace

import streamlit as st

from lrhurdle.analysis.comparison.maps import mapped_result
from lrhurdle.analysis.comparison.peers import role_notes
from lrhurdle.analysis.comparison.scores import hurdle_variants
from lrhurdle.analysis.fits import RankSearch
from lrhurdle.analysis.settings import MODELS
from lrhurdle.ui.comparing import Peers, compared, show_curves, show_linked_maps, show_scores
from lrhurdle.ui.linked_maps import place_rows
from lrhurdle.ui.model import fit_of, fitted, search_of
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import headline, opened_fold

workspace = open_page(__file__)
fit = fitted(workspace)
settings = workspace.settings
placed = place_rows(workspace, mapped_result(fit))

maps_place = st.container()
st.subheader(
    "Errors on hidden cells",
    anchor=False,
    help="Each model is at its own suggested k, on the same cells. Lower is better throughout.\n\n"
    + define("weighted SSE", "misclassification", "log loss"),
)
scores_place = st.container()
peers = Peers(workspace, placed)
with maps_place:
    matches = show_linked_maps(workspace, placed, peers)

table, other = workspace.table, next(model for model in MODELS if model != settings.model)
found: dict[str, RankSearch | None] = {MODELS[settings.model]: fit.search}
if other == "low_rank":
    found[MODELS[other]] = search_of(table, replace(settings, model=other), like=fit.search)
else:
    # Only a full fit of this model has the last correction of its predictions.
    rival = fit_of(table, replace(settings, model=other, k=None), like=fit.search)
    found[MODELS[other]] = rival.search if rival else None
for label, variant in (
    hurdle_variants(table, settings).items() if st.session_state.get("hurdle variants") else ()
):
    found[label] = search_of(table, variant, label=f"Fitting the {label.lower()}")
complete = None not in found.values() and peers.all_scored
found |= {label: peer.search for label, peer in peers.reached.items()}
models = compared(workspace, {label: search for label, search in found.items() if search is not None})

headline(models.verdict(so_far=not complete), define("hidden cells", "ν", "PCA", "ZIFA"))
with scores_place:
    show_scores(models)
    peers.show_budget()
if fold := opened_fold("Against the number of components"):
    with fold:
        show_curves(models)
with st.expander("What is compared"):
    notes = [
        "Each map has a model's first two components, turned and scaled to match the hurdle's. A row far "
        "from the rest is drawn at the edge.",
        *matches,
        *role_notes(settings),
        *(
            f"{label} could not be fitted. {own.problem}"
            for label, own in peers.reached.items()
            if own.problem
        ),
        *models.limits(settings.columns),
    ]
    st.markdown("\n".join(f"- {escape(note)}" for note in notes))
    if any(column.hurdle for column in settings.columns.values()):
        st.toggle(
            "Also fit the paper's model with all hurdles reduced, or all full",
            key="hurdle variants",
            help=define("full hurdle"),
        )
