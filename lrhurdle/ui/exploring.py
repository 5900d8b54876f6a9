"""The map of the Explore page with its lasso, and the list of worst rows, which Score new rows has too."""

from collections.abc import Sequence

import numpy as np
import streamlit as st

from lrhurdle.analysis.explore import rowmap
from lrhurdle.analysis.explore.components import Trait, component_finding
from lrhurdle.analysis.explore.misfits import Misfits
from lrhurdle.analysis.explore.selection import MOST_COMPARED, compare_rows, selection_finding
from lrhurdle.analysis.reuse import component_names, scores_table
from lrhurdle.columns.sources import sample_rows
from lrhurdle.plots.explore import difference_figure, map_figure, view_of
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.widgets import answer, chart, choose, download_csv, headline, show_table
from lrhurdle.ui.work import attempt


def show_map(workspace: Workspace, scores: np.ndarray, traits: list[Trait]) -> None:
    table, columns, names = workspace.table, workspace.settings.columns, component_names(scores.shape[1])
    labels: dict[rowmap.Colouring | None, str] = {None: "Nothing"}
    labels.update(rowmap.colourings(table, columns).items())
    first_hurdle = next((option for option in labels if option and option.by_state), None)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        across, up = axes = _choose_axes(names)
        colouring = choose(
            "Colour by", list(labels), "map colour", default=first_hurdle, describe=labels.__getitem__
        )
        with_arrows = up is not None and st.toggle(
            "Loading arrows", True, key="arrows", persist_state="session"
        )

    rows, colours = sample_rows(len(table), rowmap.MOST_POINTS), None
    if colouring is not None:
        cells = table[colouring.name].iloc[rows]
        by_state = colouring.by_state
        colours = (
            rowmap.colours_by_state(cells, columns[colouring.name])
            if by_state
            else rowmap.colours_by_value(cells)
        )
    headline(component_finding(traits, across))
    points = rowmap.plane(scores, across, up)
    figure = map_figure(
        points[rows],
        rows,
        (names[across], "Row number" if up is None else names[up]),
        colours=colours,
        colour_title=str(colouring.name) if colouring else "",
        arrows=None if up is None else rowmap.loading_arrows(traits, across, up) if with_arrows else [],
    )
    # An outline means other rows once the axes or the fit change, and a new key drops it.
    key = (
        f"map-{abs(hash((workspace.digest, workspace.settings.fingerprint(), axes, colouring, with_arrows)))}"
    )
    event = chart(figure, key, on_select="rerun", selection_mode=("lasso", "box"))
    st.caption(" ".join(_map_notes(points, rows, up is not None, with_arrows)))
    download_csv(lambda: scores_table(scores, table), "scores", "Download all rows with their scores")
    if shapes := rowmap.outlines(event["selection"]):
        _show_selection(workspace, scores, rowmap.enclosed(points, shapes), on=(axes, shapes))


def _choose_axes(names: Sequence[str]) -> tuple[int, int | None]:
    if len(names) == 1:
        return 0, None
    across = choose("Across", range(len(names)), "map across", describe=names.__getitem__)
    others = [component for component in range(len(names)) if component != across]
    return across, choose("Up", others, "map up", describe=names.__getitem__)


def _map_notes(points: np.ndarray, rows: np.ndarray, two_components: bool, with_arrows: bool) -> list[str]:
    notes = [
        "Each point is a row. **Drag a lasso** around some to see, below, what sets them apart. "
        "A double click clears it."
    ]
    if len(rows) < len(points):
        notes.append(
            f"**The map shows a random sample of {len(rows):,} of the {len(points):,} rows.** A lasso "
            "takes all the rows inside it, drawn or not."
        )
    if not two_components:
        return [
            *notes,
            "With k = 1 there is no second component, so the rows are spread out by their number.",
        ]
    if with_arrows:
        notes.append(
            "An arrow points along a column's loadings, the way in which it grows, and is longer the more "
            "closely the column follows this map. Only the clearest are drawn."
        )
    low, high = view_of(points[rows])
    if far := int(((points[rows] < low) | (points[rows] > high)).any(axis=1).sum()):
        notes.append(f"The view leaves room for the bulk: zoom out to see {far:,} more, far from the rest.")
    return notes


def _show_selection(workspace: Workspace, scores: np.ndarray, chosen: np.ndarray, on: object) -> None:
    table, columns, count = workspace.table, workspace.settings.columns, int(chosen.sum())
    st.subheader("What sets the selected rows apart?", anchor=False)
    if count in (0, len(table)):
        st.info(f"The selection holds {'every' if count else 'no'} row. Draw around some of the points.")
        return
    differences = attempt(
        "Comparing the rows", lambda job: compare_rows(table, columns, chosen, job.progress), on=on
    )
    if differences is None:
        return
    answer(selection_finding(differences, chosen))
    download_csv(
        lambda: scores_table(scores[chosen], table[chosen]), "selected-rows", "Download the selected rows"
    )
    if differences.empty:
        return
    chart(difference_figure(differences), "differences")
    sampled = f" Up to {MOST_COMPARED:,} rows of each side are compared." * (
        max(count, len(table) - count) > MOST_COMPARED
    )
    st.caption(f"This describes the rows and is no test: the map was made from these very columns.{sampled}")
    with st.expander("All the differences"):
        show_table(differences, "differences", formats=dict.fromkeys(differences.columns[2:], "%.3f"))


def show_misfits(misfits: Misfits) -> None:
    answer(misfits.finding)
    if misfits.rows.empty:
        return
    show_table(misfits.rows, "worst-rows", formats={misfits.rows.columns[1]: "%.1f"})
    st.caption(
        "A row's loss is the sum of its cells' misfit, where column averages alone would give about 1 a "
        "cell. Each cell responsible comes with the model's value and its share of the loss. Rows count from "
        "1. An extreme row that follows the pattern fits well, and stands out on the map instead."
    )
