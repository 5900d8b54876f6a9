"""The parts of the Compare page: the other models as they arrive, their maps, and their scores."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from lrhurdle.analysis.comparison.maps import align, first_plane
from lrhurdle.analysis.comparison.peers import PEER_SECONDS, PEERS, Peer, run_peer
from lrhurdle.analysis.comparison.scores import Comparison
from lrhurdle.analysis.fits import RankSearch
from lrhurdle.analysis.imputation.methods import AVERAGE
from lrhurdle.analysis.settings import MODELS
from lrhurdle.plots.comparison import TITLES, measure_panels
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.linked_maps import Placed, choose_colouring, latest, show_maps, show_selection
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, download_csv, show_table
from lrhurdle.ui.work import attempt

_MORE_TIME = 5
_HEADINGS = {"model": "Model", "k": "Suggested k", **TITLES, "log_loss": "Log loss"}
_FORMATS = {"Weighted SSE": "%.3f", "Misclassified": "percent", "Log loss": "%.3f"}


class Peers:
    """PCA and ZIFA as far as they have got. Making one starts their work, and draws its progress."""

    def __init__(self, workspace: Workspace, placed: Placed) -> None:
        self._table, self._rows = workspace.table, placed.rows
        self._settings = replace(workspace.settings.of_columns(), highest_k=workspace.settings.highest_k)
        self._inputs = workspace.digest, self._settings.fingerprint()
        if st.session_state.get("peer time", (None,))[0] != self._inputs:
            st.session_state["peer time"] = self._inputs, PEER_SECONDS, {}
        _, self.seconds, earlier = st.session_state["peer time"]
        self.reached: dict[str, Peer] = {label: earlier.get(label, Peer()) for label in PEERS}
        ended = [self._ask(label, earlier.get(label)) for label in PEERS]
        #: False while a peer that could be scored has not been, so that a verdict is only provisional.
        self.all_scored = all(ended) and all(peer.search or peer.problem for peer in self.reached.values())

    def _ask(self, label: str, earlier: Peer | None) -> bool:
        """Whether its work has ended."""
        if earlier is not None and not earlier.out_of_time:
            return True
        table, settings, rows, seconds = self._table, self._settings, self._rows, self.seconds

        def work(job: Job[Any]) -> Peer:
            for peer in run_peer(label, table, settings, rows, seconds, job.progress, earlier):
                job.partial = peer
            return peer

        def keep(peer: Peer) -> None:
            self.reached[label] = peer

        peer = attempt(f"Fitting {label}", work, uses="table", on=(self._inputs, seconds), preview=keep)
        keep(peer or replace(self.reached[label], out_of_time=False))
        return peer is not None

    def show_budget(self) -> None:
        stops = ", ".join(
            f"{label} ran out "
            + (f"at k\u00a0=\u00a0{peer.search.results[-1].k}" if peer.search else "before its first score")
            for label, peer in self.reached.items()
            if peer.out_of_time
        )
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(
                f"PCA and ZIFA get {self.seconds} seconds each{': ' * bool(stops)}{stops}.",
                help="These are seconds of the processor's time, for the search over k. A model that runs "
                "out is judged at the best k that it reached, and might do better with more time.",
                width="content",
            )
            if stops:
                longer = self._inputs, self.seconds * _MORE_TIME, self.reached
                st.button("Allow more time", on_click=st.session_state.update, args=({"peer time": longer},))


def show_linked_maps(workspace: Workspace, placed: Placed, peers: Peers) -> list[str]:
    """Gives a sentence on how well each peer's map matches the hurdle's."""
    ours = MODELS[workspace.settings.model]
    arrived = {label: peer.plane for label, peer in peers.reached.items() if peer.plane is not None}

    def match() -> tuple[dict[str, np.ndarray], list[str]]:
        reference = first_plane(placed.scores[placed.rows])
        aligned = {label: align(plane, reference) for label, plane in arrived.items()}
        return {label: points for label, (points, _) in aligned.items()} | {ours: reference}, [
            f"{label}'s map has a Procrustes correlation of {agreement:.2f} with the hurdle's, where 1 is "
            "the same shape."
            for label, (_, agreement) in aligned.items()
        ]

    points, matches = latest("matched maps", workspace, list(arrived), match)
    reasons = {
        label: "Cannot be fitted" if peer.problem else "Out of time" if peer.out_of_time else "Not fitted yet"
        for label, peer in peers.reached.items()
        if label not in arrived
    }
    planes = {label: points.get(label, reasons.get(label, "")) for label in (*PEERS, ours)}
    chosen = show_maps(workspace, placed, choose_colouring(placed), planes, on=reasons)
    places = {f"{label} {axis + 1}": own[:, axis] for label, own in points.items() for axis in range(2)}
    show_selection(workspace, placed, chosen, places)
    return matches


def compared(workspace: Workspace, searches: Mapping[str, RankSearch]) -> Comparison:
    """The same object for the same searches, since it keeps what it has worked out."""
    ranks = {label: len(search.results) for label, search in searches.items()}
    return latest("comparison", workspace, ranks, lambda: Comparison(searches))


def show_scores(models: Comparison) -> None:
    show_table(models.summary().reset_index().rename(columns=_HEADINGS), "model-comparison", formats=_FORMATS)


def show_curves(models: Comparison) -> None:
    curves, summary = models.curves, models.summary()
    st.caption(
        "A star marks each model's suggested k, and a band two standard errors on either side.",
        help=define("hidden cells", "fitted cells"),
    )
    for measure in TITLES:
        if measure in summary:
            chart(measure_panels(curves, measure, summary[measure][AVERAGE]), f"compare-{measure}")
    for caution in models.cautions():
        st.write(escape(caution))
    download_csv(curves, "model-curves", "Download the curves")
