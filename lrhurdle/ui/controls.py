"""The widgets for the model's settings."""

from collections.abc import Callable
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lrhurdle.analysis.settings import MODELS, MOST_COMPONENTS
from lrhurdle.solvers.multistart import EFFORTS
from lrhurdle.solvers.regularisers import REGULARISERS
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define
from lrhurdle.ui.widgets import bound

_REGULARISER_LABELS = {
    "l1": "ℓ1 (exact zeros)",
    "nonnegative": "Non-negative",
    "simplex": "Simplex (shares that sum to 1)",
    "one_sparse": "One-sparse (clusters)",
}
# Not a radio's captions, which cannot be clicked.
_MODEL_HINTS = {"probabilistic": "usually best", "low_rank": "the paper's model"}
_GAMMA_MODES = ("Automatic", "0, as in the paper", "My own")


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


def model_controls(workspace: Workspace, *, folded: bool) -> DeltaGenerator:
    """Gives the place for a line that describes the model."""
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        if folded:
            with st.popover("Change the model"):
                _model_switch(workspace)
                _k_control(workspace)
                with st.expander("More settings"):
                    _more_controls(workspace)
            return st.empty()
        _model_switch(workspace)
        _k_control(workspace)
        with st.popover("More settings"):
            _more_controls(workspace)
    return st.empty()


def _model_switch(workspace: Workspace) -> None:
    _setting(
        workspace,
        st.radio,
        "Model",
        "model",
        options=list(_MODEL_HINTS),
        format_func=lambda model: f"**{MODELS[model]}** ({_MODEL_HINTS[model]})",
        horizontal=True,
        help=define("hurdle", "probabilistic hurdle") + "\n\nThe model chosen here is that of every page.",
    )


def _k_control(workspace: Workspace) -> None:
    shared = " The k chosen here is the k of every page."
    _rank_setting(workspace, "Components, k", "k", "Suggested", help=define("k") + shared, width=150)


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


def expert_controls(workspace: Workspace) -> None:
    _model_switch(workspace)
    _more_controls(workspace)


def _more_controls(workspace: Workspace) -> None:
    ending = "Automatic goes on until more components stop helping on hidden cells."
    _rank_setting(workspace, "Highest k to try", "highest_k", "Automatic", help=ending)
    if workspace.settings.model != "low_rank":
        return
    _gamma_control(workspace)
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
