"""The Data page's controls for a table's layout: the offer to reshape, its parts, and a second file."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.phrases import counted
from lrhurdle.tables import ReadFinding, ReadReport
from lrhurdle.tables.options import REPEATS
from lrhurdle.ui.state import Upload
from lrhurdle.ui.text import escape
from lrhurdle.ui.uploads import request, take_upload
from lrhurdle.ui.widgets import bound, show_corner, show_table
from lrhurdle.ui.work import attempt

_LAYOUTS = {"": "A sample", "transpose": "A feature (transpose)", "pivot": "One result (pivot)"}
_REPEATS = dict(
    zip(REPEATS, ("A row for each", "Their mean", "Their sum", "The first", "The last"), strict=True)
)
_MOST_OPTIONS = 500


def show_offer(upload: Upload, offer: ReadFinding) -> None:
    def settle(changed: Upload) -> None:
        request(changed)
        st.session_state["settles offer"] = True

    st.warning(escape(offer.message))
    with st.container(horizontal=True):
        for number, fix in enumerate(offer.fixes):
            kind: Any = "secondary" if number else "primary"
            st.button(
                fix.label, f"offer {number}", type=kind, on_click=settle, args=(upload.changed(fix.changes),)
            )
    wanted = upload.changed(offer.fixes[0].changes)
    preview = attempt("Making a preview", lambda _: _corner(wanted), uses="table", on=repr(wanted.options))
    if preview:
        corner, (rows, columns) = preview
        st.caption(f"It would have {counted(rows, 'row')} and {counted(columns, 'column')}:")
        show_corner(corner)


def _corner(upload: Upload) -> tuple[pd.DataFrame, tuple[int, int]]:
    table = upload.read()[0]
    return table.iloc[:4, :12].copy(), table.shape


def layout_options(upload: Upload, report: ReadReport) -> None:
    options = upload.options
    layout = "transpose" if options.transpose else "pivot" if options.pivot else ""

    def lay_out(new: str) -> None:
        # Repeats would otherwise be refused before their control is on the page.
        repeats = {"repeats": "keep"} if new == "pivot" else {}
        request(upload.changed({"transpose": new == "transpose", "pivot": new == "pivot"} | repeats))

    def part(widget: Any, label: str, name: str, choices: Any = report.file_columns, **more: Any) -> None:
        def store(new: Any) -> None:
            change: dict[str, Any] = {name: new or None}
            request(replace(upload, options=replace(options.for_columns([]), **change)))

        current = getattr(options, name) or getattr(report, name, None)
        current = list(current or ()) if widget is st.multiselect else current
        if len(choices) <= _MOST_OPTIONS:
            bound(widget, label, current, store, options=list(choices), key=f"layout {name}", **more)

    st.markdown("**Layout**")
    with st.container(horizontal=True):
        bound(
            st.selectbox,
            "Each row of the file is",
            layout,
            lay_out,
            options=list(_LAYOUTS),
            format_func=_LAYOUTS.get,
            width=230,
        )
        if layout and report.file_columns:
            part(st.selectbox, "Features are named in", "names_from", index=None, width=230)
        if layout == "pivot":
            part(st.selectbox, "Values are in", "values_from", width=230)
            part(
                st.selectbox,
                "Repeated results give",
                "repeats",
                _REPEATS,
                format_func=_REPEATS.get,
                index=None,
                width=230,
            )
    if layout == "pivot":
        part(st.multiselect, "Samples are told apart by", "id_columns")
    elif layout and report.file_columns:
        part(st.multiselect, "The samples' columns", "sample_columns")
    bound(
        st.checkbox,
        "Blanks among numbers mean zero",
        bool(options.zero_blanks),
        lambda new: request(upload.changed({"zero_blanks": new})),
    )
    if report.features is not None and report.features.shape[1]:
        title = next(own for own in ("Column", "New column", "") if own not in report.features or not own)
        st.caption("What the file says of each new column:")
        show_table(report.features.reset_index(names=title), "features", most_rows=100)


def join_box(upload: Upload, report: ReadReport) -> None:
    def join(other: Upload | None, on: tuple[str, ...] | None = None) -> None:
        request(replace(upload, joined=other, options=replace(upload.options, join_on=on)))

    with st.expander("Add a file that describes the samples"):
        meaning = "It is matched by id. Its columns describe the results, and do not shape the model."
        take_upload("A table with a row for each sample", "file to join", join, help=meaning)
        if upload.joined is None or report.join_on is None:
            return
        other, (ours, theirs) = upload.joined, report.join_on
        st.caption(escape(f"In use: {other.name}"))
        with st.container(horizontal=True, vertical_alignment="bottom"):
            own = list(dict.fromkeys([ours, *report.types]))[:_MOST_OPTIONS]
            bound(
                st.selectbox,
                "Ids in the table",
                ours,
                lambda new: join(other, (new,)),
                options=own,
                width=230,
            )
            its = report.joined_columns
            bound(
                st.selectbox,
                "Ids in that file",
                theirs,
                lambda new: join(other, (ours, new)),
                options=its,
                width=230,
            )
            st.button("Remove the file", on_click=join, args=(None,))
