"""Columns' roles in the app: giving them, saying why, and showing their effects."""

from collections.abc import Hashable, Sequence

import streamlit as st

from lrhurdle.analysis.explore.effects import effect_finding, largest_effects, readable_effects
from lrhurdle.analysis.role_suggestions import Offer
from lrhurdle.errors import InputError
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.phrases import quoted
from lrhurdle.plots.explore import effects_figure
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import answer, bound, chart, choose, opened_fold, show_table

_EFFECTS = (
    "The change in a column for one more unit of a covariate, or for a level against the first. It is in the "
    "column's own units where it is modelled as a plain number, in log-odds for a special value or a level, "
    "in logs for Poisson counts, and else in standard deviations of the transformed column."
)


def give_role(workspace: Workspace, names: Sequence[Hashable], role: str) -> None:
    """`role` is a field of `RoleChoices`."""
    try:
        workspace.set_roles(workspace.settings.roles.giving(names, role))
    except InputError as error:
        st.toast(escape(error))


def _accept(workspace: Workspace, offer: Offer) -> None:
    if offer.name is True:
        _use_total(workspace, True)
    else:
        give_role(workspace, [offer.name], offer.role)


def _use_total(workspace: Workspace, wanted: bool) -> None:
    workspace.change(size=wanted or None)


def size_switch(workspace: Workspace) -> None:
    meaning = f"{define('size')}\n\nTo take the size from a column, give that column the role Size."
    bound(
        st.toggle,
        "Each row's total count is its size",
        workspace.settings.size is True,
        lambda wanted: _use_total(workspace, wanted),
        key="size from total",
        help=meaning,
    )


def note_roles(workspace: Workspace) -> str:
    """The suggested size, with its reason, and the roles that are on offer. Gives the words on show."""
    settings, suggested, said = workspace.settings, workspace.suggested_roles, list[str]()
    if settings.size is not None:
        source = "each row's total" if settings.size is True else quoted(settings.size)
        why = suggested.size_reason or define("size")
        said.append(f"Counts are adjusted for their row's size, from {source}.")
        st.caption(escape(said[-1]), help=why)
        if settings.size is True and any(offer.name is True for offer in suggested.offers):
            said.append("Stop adjusting for size")
            st.button(said[-1], on_click=_use_total, args=(workspace, False))
    for offer in suggested.offers:
        if getattr(settings, offer.role) is None:
            is_size = offer.role == "size"
            action = "Adjust for size" if is_size else f"Weight by {escape(quoted(offer.name))}"
            with st.expander(f"{action}?", icon=":material/balance:"):
                st.write(escape(offer.reason), define("size" if is_size else "weight"))
                st.button(action, on_click=_accept, args=(workspace, offer))
            said.append(action)
    return " ".join(said)


def show_effects(model: HurdleModel) -> None:
    if not model.encoding_.roles.covariates or not (fold := opened_fold("What do the covariates do?")):
        return
    with fold:
        table = readable_effects(model)
        effects = list(table.columns[2 + model.encoding_.roles.has_size :])
        effect = choose("Effect of", effects, "effect") if len(effects) > 1 else effects[0]
        largest = largest_effects(model, effect)
        answer(effect_finding(largest, effect), _EFFECTS)
        chart(effects_figure(largest), "effects")
        show_table(table, "effects", formats=dict.fromkeys(table.columns[2:], "%.3f"))
