"""The parts of the Explore page. Score new rows has the list of worst rows too."""

from collections.abc import Sequence

import plotly.graph_objects as go
import streamlit as st

from lrhurdle.analysis.explore import rowmap
from lrhurdle.analysis.explore.components import (
    Trait,
    component_finding,
    leading_traits,
    loadings_table,
    traits_of,
)
from lrhurdle.analysis.explore.misfits import Misfits
from lrhurdle.analysis.reuse import component_names
from lrhurdle.plots.explore import MOST_HEAT_COMPONENTS, loadings_figure
from lrhurdle.ui.linked_maps import Placed, choose_colouring, latest, show_maps, show_selection
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import answer, chart, choose, headline, opened_fold, show_table

_MOST_NAMED, _MOST_HEAT_COLUMNS = 3, 12
_ARROWS = (
    "An arrow points the way in which a column grows, and is longer the more closely the column follows "
    "this map. Only the clearest are drawn. A dashed one is a supplementary column's."
)
_HEAT_KEY = (
    "Blue rises with the component, and orange falls. A component's sign is arbitrary, as in PCA. Under "
    "“whether”, blue means that the special value (ν) is more likely, and “how much” is about the other "
    "cells. Only the columns that follow the components most closely are shown."
)


def show_map(workspace: Workspace, placed: Placed, traits: list[Trait], components: range) -> None:
    names = component_names(placed.scores.shape[1])
    with st.container(horizontal=True, vertical_alignment="bottom"):
        colouring = choose_colouring(placed)
        with st.popover("Axes"):
            # A map needs two components, even if only one matters.
            across, up = _choose_axes(names[: max(len(components), 2)])
            with_arrows = up is not None and st.toggle(
                "Loading arrows", True, key="arrows", persist_state="session", help=_ARROWS
            )
    headline(component_finding(traits, across, most_columns=_MOST_NAMED), define("k", "scores"))
    chosen = show_maps(
        workspace,
        placed,
        colouring,
        {"": rowmap.plane(placed.scores, across, up)[placed.rows]},
        on=None,
        axes=(names[across], "Row number" if up is None else names[up]),
        arrows=rowmap.loading_arrows(traits, across, up) if with_arrows and up is not None else (),
    )
    show_selection(workspace, placed, chosen, dict(zip(names, placed.scores[placed.rows].T, strict=True)))


def _choose_axes(names: Sequence[str]) -> tuple[int, int | None]:
    if len(names) == 1:
        st.caption("With one component, the rows are spread out by their number.")
        return 0, None
    across = choose("Across", range(len(names)), "map across", describe=names.__getitem__)
    others = [component for component in range(len(names)) if component != across]
    return across, choose("Up", others, "map up", describe=names.__getitem__)


def show_components(workspace: Workspace, traits: list[Trait], components: range) -> None:
    meaning = f"{_HEAT_KEY}\n\n{define('loadings')}"
    st.subheader("Each component's columns", anchor=False, help=meaning)
    groups = [components[start:][:MOST_HEAT_COMPONENTS] for start in components[::MOST_HEAT_COMPONENTS]]
    shown, names, wanted = groups[0], list(dict.fromkeys(trait.column for trait in traits)), []
    with st.container(horizontal=True):
        if len(groups) > 1:
            shown = choose("Components", groups, "heat map", describe=_span)
        if len(names) > 1:
            key, hint = f"heat columns {workspace.digest}", "Type to search"
            wanted = st.multiselect("Add columns", names, key=key, format_func=str, placeholder=hint)

    def figure() -> go.Figure:
        leading = leading_traits(traits, shown, _MOST_HEAT_COLUMNS)
        names = dict.fromkeys([*wanted, *(trait.column for trait in leading)])
        return loadings_figure(traits_of(traits, names), shown, every_row=True)

    chart(latest("loadings", workspace, (shown, wanted), figure), "loadings")
    with st.expander("In words"):
        st.markdown("\n".join(f"- {escape(component_finding(traits, own))}" for own in components))
    if fold := opened_fold("In numbers"):
        loadings = loadings_table(traits)
        with fold:
            show_table(loadings, "loadings", formats=dict.fromkeys(loadings.columns[3:], "%.3f"))


def _span(components: range) -> str:
    return " to ".join(dict.fromkeys(str(components[end] + 1) for end in (0, -1)))


def show_misfits(misfits: Misfits) -> None:
    answer(
        misfits.finding,
        "A row's loss is the sum of its cells' misfit, where column averages alone would give about 1 a "
        "cell. Each cell responsible comes with the model's value and its share of the loss. Rows count from "
        "1. An extreme row that follows the pattern fits well, and stands out on the map instead.",
    )
    if not misfits.rows.empty:
        show_table(misfits.rows, "worst-rows", formats={misfits.rows.columns[1]: "%.1f"})
