"""The one model behind all pages: its controls, and its fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import streamlit as st

from lrhurdle.analysis.fits import Fit, RankSearch, chosen_k, fit_rank, search_ranks
from lrhurdle.analysis.settings import MODELS, MOST_COMPONENTS
from lrhurdle.solvers.regularisers import REGULARISERS
from lrhurdle.solvers.search import EFFORTS
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.navigation import require_columns
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define
from lrhurdle.ui.widgets import bound
from lrhurdle.ui.work import compute

_REGULARISER_LABELS = {
    "l1": "ℓ1 (exact zeros)",
    "nonnegative": "Non-negative",
    "simplex": "Simplex (shares that sum to 1)",
    "one_sparse": "One-sparse (clusters)",
}
_GAMMA_MODES = ("Automatic", "0, as in the paper", "My own")


def fitted(workspace: Workspace, *, preview: Callable[[RankSearch], None] | None = None) -> Fit:
    """Draw the model's controls, and give the results by rank and the model at the chosen k.

    The page ends here until they are ready. `preview` draws the ranks that are done so far.
    """
    require_columns(workspace)
    _controls(workspace)
    table, settings, status = workspace.table, workspace.settings, st.empty()

    def search_all(job: Job[Any]) -> RankSearch:
        for search in search_ranks(table, settings, job.progress):
            job.partial = search
        return search

    any_k = replace(settings, k=None).fingerprint()
    search = compute("Fitting the model", search_all, uses="table", on=any_k, preview=preview)
    k = chosen_k(table, settings, search)
    chosen = search.on_all_rows(k) or compute(
        "Fitting all rows at the chosen k",
        lambda job: fit_rank(table, settings, k, job.progress),
        uses="table",
        on=replace(settings, k=k, highest_k=None).fingerprint(),
    )
    fit = Fit(search, chosen)
    status.caption(_status(workspace, fit))
    return fit


def _status(workspace: Workspace, fit: Fit) -> str:
    settings, suggested = workspace.settings, fit.search.suggested_k
    text = f"{MODELS[settings.model]} model of {len(settings.columns):,} columns, with k = {fit.k}"
    if settings.k is not None and settings.k > fit.k:
        text += ", the most that this table can use"
    text += " (suggested)" if fit.k == suggested else f" (suggested: {suggested})"
    if (gamma := getattr(fit.model, "gamma_", None)) is not None:
        text += f" and the penalty γ = {gamma:.3g}"
    text += "."
    if fit.search.sampled:
        picked = "k and γ were" if settings.model == "low_rank" and settings.gamma == "auto" else "k was"
        text += (
            f" The table is large, so {picked} picked on a sample of rows, and the curves against k show "
            f"{fit.search.n_rows:,} rows. The model was then fitted to all {len(workspace.table):,}."
        )
    elif fit.model.validation_rows_ < len(workspace.table):
        text += f" Cells were hidden in a sample of {fit.model.validation_rows_:,} rows."
    return text


def _setting(workspace: Workspace, widget: Callable[..., Any], label: str, name: str, **options: Any) -> None:
    def store(value: Any) -> None:
        workspace.change(**{name: value})

    bound(widget, label, getattr(workspace.settings, name), store, key=f"setting {name}", **options)


def _rank_setting(workspace: Workspace, label: str, name: str, automatic: str, **options: Any) -> None:
    bound(
        st.selectbox,
        label,
        getattr(workspace.settings, name) or 0,
        lambda k: workspace.change(**{name: k or None}),
        key=f"setting {name}",
        options=range(MOST_COMPONENTS + 1),
        format_func=lambda k: str(k or automatic),
        **options,
    )


def _controls(workspace: Workspace) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        shared = " The k chosen here is the k of every page."
        _rank_setting(workspace, "Components, k", "k", "Suggested", help=define("k") + shared, width=150)
        if workspace.settings.model == "low_rank":
            _gamma_control(workspace)
        with st.popover("More settings"):
            _expert_controls(workspace)


def _gamma_control(workspace: Workspace) -> None:
    gamma = workspace.settings.gamma
    bound(
        st.segmented_control,
        "Penalty, γ",
        _GAMMA_MODES[0 if gamma == "auto" else 1 if gamma == 0 else 2],
        lambda mode: workspace.change(gamma=dict(zip(_GAMMA_MODES, ("auto", 0.0, 1.0), strict=True))[mode]),
        key="gamma mode",
        options=_GAMMA_MODES,
        required=True,
        help=define("γ") + " Automatic takes the γ that predicts hidden cells best.",
    )
    if gamma not in ("auto", 0):
        _setting(workspace, st.number_input, "γ", "gamma", min_value=0.0, step=1.0, format="%g", width=140)


def _expert_controls(workspace: Workspace) -> None:
    _setting(
        workspace,
        st.radio,
        "Model behind every page",
        "model",
        options=list(MODELS),
        format_func=MODELS.get,
        captions=[
            "The paper's model.",
            "Allows for its own uncertainty. It often predicts better, and has no γ.",
        ],
    )
    ending = "Automatic goes on until more components stop helping on hidden cells."
    _rank_setting(workspace, "Highest k to try", "highest_k", "Automatic", help=ending)
    if workspace.settings.model != "low_rank":
        return
    for side in ("score", "loading"):
        _setting(
            workspace,
            st.selectbox,
            f"Regulariser of the {side}s",
            f"{side}_regulariser",
            options=list(REGULARISERS),
            format_func=lambda name: _REGULARISER_LABELS.get(name, name.capitalize()),
            help=define(f"{side}s") + " A regulariser keeps them small, or gives them a shape.",
        )
    for name, label, meaning in (
        ("offset", "Give each column an offset", "Like centring in PCA. Switch it off for NMF."),
        (
            "scale",
            "Weight the columns equally",
            "Like standardising in PCA. Off, large numbers count for more.",
        ),
        (
            "paper_units",
            "Apply γ in the columns' own units",
            "As the paper does. Units then change the result.",
        ),
    ):
        _setting(workspace, st.checkbox, label, name, help=meaning)
    searching = "More effort tries more starting points, and may explain a little more."
    efforts = {"options": list(EFFORTS), "format_func": str.capitalize, "horizontal": True}
    _setting(workspace, st.radio, "Effort", "effort", help=searching, **efforts)
    repeating = "The same seed gives the same random starts, and so the same result."
    _setting(workspace, st.number_input, "Seed", "seed", min_value=0, max_value=2**32 - 1, help=repeating)
