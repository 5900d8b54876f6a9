"""Maps of the rows with a lasso and a choice of colours, and the account of the rows that are selected."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import streamlit as st

from lrhurdle.analysis.explore import rowmap
from lrhurdle.analysis.explore.selection import MOST_COMPARED, compare_rows, selection_finding
from lrhurdle.analysis.ranks.curves import RankResult
from lrhurdle.analysis.reuse import beside, score_rows
from lrhurdle.columns.frames import sample_rows
from lrhurdle.plots.explore import difference_figure
from lrhurdle.plots.linked_maps import linked_maps, selected_rows
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.widgets import answer, chart, choose, download_csv, opened_fold, show_table
from lrhurdle.ui.work import attempt, compute

Value = TypeVar("Value")

_canvas = st.components.v2.component(
    "linked_maps",
    html='<div class="linked-maps"></div>',
    css=Path(__file__).with_suffix(".css").read_text(encoding="utf-8"),
    js=Path(__file__).with_suffix(".js").read_text(encoding="utf-8"),
)
_MOST_ROWS_LISTED, _MOST_BARS, _PICKER_PIXELS = 500, 6, 360


class Placed(NamedTuple):
    #: Of all the table's rows.
    scores: np.ndarray
    #: The positions of those that the maps hold.
    rows: np.ndarray
    colourings: dict[rowmap.Colouring, str]


def place_rows(workspace: Workspace, result: RankResult) -> Placed:
    """The page ends here until the rows are scored."""
    table, columns = workspace.table, workspace.settings.columns

    def work(job: Job[Any]) -> Placed:
        scores = score_rows(result.model, table, job.progress)
        rows = sample_rows(len(table), rowmap.MOST_MAPPED_ROWS)
        return Placed(scores, rows, rowmap.colourings(table, columns, scores[:, :2]))

    return compute("Placing the rows", work, on=result.k)


def choose_colouring(placed: Placed) -> rowmap.Colouring:
    options, meaning = placed.colourings, "Any column of the table, in the model or not. Type to search."
    with st.container(width=_PICKER_PIXELS):
        return choose("Colour by", list(options), "map colour", describe=options.__getitem__, help=meaning)


def latest(name: str, workspace: Workspace, on: object, make: Callable[[], Value]) -> Value:
    """For work too short for a job, which a page would otherwise repeat at every click."""
    key, place = (workspace.digest, workspace.settings.fingerprint(), on), f"latest {name}"
    if st.session_state.get(place, (None,))[0] != key:
        st.session_state[place] = key, make()
    return st.session_state[place][1]


def show_maps(
    workspace: Workspace,
    placed: Placed,
    colouring: rowmap.Colouring,
    planes: Mapping[str, np.ndarray | str],
    *,
    on: object,
    axes: tuple[str, str] | None = None,
    arrows: Sequence[rowmap.Arrow] = (),
) -> np.ndarray:
    """Draw the `planes` of `placed.rows`, which `on` identifies. Gives a flag for each of those selected."""
    table, rows = workspace.table, placed.rows

    def describe() -> dict[str, Any]:
        colours = rowmap.row_colours(table.iloc[rows], workspace.settings.columns, colouring)
        title = placed.colourings[colouring] if colouring == rowmap.SPECIAL_CELLS else str(colouring.name)
        return linked_maps(planes, rows, colours=colours, colour_title=title, axes=axes, arrows=arrows)

    # A selection is a set of rows, so it holds through any change but that of the table.
    name = f"{'map' if axes else 'maps'}-{workspace.digest}"
    data = latest("maps", workspace, (on, colouring, axes, len(arrows)), describe) | {"name": name}
    state = _canvas(data=data, key=name, on_selection_change=lambda: None)
    if len(rows) < len(table):
        st.caption(f"A sample of {len(rows):,} rows.")
    return selected_rows(state.get("selection"), len(rows))


def show_selection(
    workspace: Workspace, placed: Placed, chosen: np.ndarray, places: Mapping[str, np.ndarray]
) -> None:
    """`places` are columns that go in front of the table's. They and `chosen` follow `placed.rows`."""
    if not chosen.any():
        return
    table, columns, rows = workspace.table, workspace.settings.columns, placed.rows

    def listed() -> pd.DataFrame:
        first = {"Row": rows[chosen] + 1} | {name: values[chosen] for name, values in places.items()}
        return beside(first, table.iloc[rows[chosen]])

    with st.expander("The selection", expanded=True):
        differences = attempt(
            "Comparing the rows",
            lambda job: compare_rows(table.iloc[rows], columns, chosen, job.progress),
            uses="columns",
            on=np.packbits(chosen).tobytes(),
        )
        if differences is not None:
            caution = "This describes the rows and is no test: the map was made from these very columns."
            if max(chosen.sum(), (~chosen).sum()) > MOST_COMPARED:
                caution += f" Up to {MOST_COMPARED:,} rows of each side are compared."
            answer(selection_finding(differences, chosen), caution)
            if not differences.empty:
                chart(difference_figure(differences.head(_MOST_BARS)), "differences")
                if fold := opened_fold("All differences"):
                    with fold:
                        formats = dict.fromkeys(differences.columns[2:], "%.3f")
                        show_table(differences, "differences", formats=formats)
        if fold := opened_fold("List them"):
            with fold:
                show_table(listed(), "listed-rows", most_rows=_MOST_ROWS_LISTED)
        download_csv(listed, "selected-rows", "Download them")
