"""The Data page's controls: taking a file, and changing how it is read."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.errors import InputError
from lrhurdle.limits import check_upload_size
from lrhurdle.phrases import listing
from lrhurdle.tables import COLUMN_TYPES, ReadFinding, ReadOptions, ReadReport
from lrhurdle.tables.report import OFFERS
from lrhurdle.ui.jobs import plain_message
from lrhurdle.ui.layouts import join_box, layout_options, show_offer
from lrhurdle.ui.state import Upload, Workspace, visitor
from lrhurdle.ui.text import escape
from lrhurdle.ui.uploads import request, take_upload
from lrhurdle.ui.widgets import bound, choose, show_table

_MOST_FINDINGS = 3
_LEFT_OUT = ("rows_left_out", "columns_left_out")
_YES_NO = {True: "Yes", False: "No"}
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256",
              "cp1257", "cp850", "mac-roman", "cp932", "gb18030", "big5", "cp949", "koi8-r")  # fmt: skip
# By option: its label, and its choices besides the guess.
_CHOICES: dict[str, tuple[str, dict[Any, str]]] = {
    "encoding": ("Encoding", {name: name for name in _ENCODINGS}),
    "delimiter": ("Between columns", {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Bar", " ": "Space"}),
    "decimal": ("Decimal mark", {".": "Point", ",": "Comma"}),
    "thousands": (
        "Between thousands",
        {"": "Nothing", ",": "Comma", ".": "Point", " ": "Space", "'": "Apostrophe"},
    ),
    "header": ("Has a header", _YES_NO),
    "header_rows": ("Rows of names", {1: "One", 2: "Two"}),
    "index_column": ("First column only numbers the rows", _YES_NO),
    "day_first": ("Dates have the day first", _YES_NO),
}
_ROW_COUNTS = {
    "skip_rows": "Rows above the header",
    "skip_after_header": "Rows to skip below it",
    "skip_footer": "Rows of notes at the end",
}
_SWITCHES = {
    "merge_case": "Treat “Yes” and “yes” as one level",
    "keep_empty_rows": "Keep empty rows",
    "find_limits": "Use rows and columns of limits or flags",
    "find_summaries": "Set totals and summaries aside",
    "find_choices": "Read ticks and multiple choices as yes/no",
}
_LIMITS = {
    "assumed_limits": ("Limit where none is stated", "For cells such as ND or TNTC."),
    "detection_limits": ("One limit for all cells", "It replaces the limits that the file states."),
}


def file_box() -> None:
    others = "Also ODS, Feather, JSON, ARFF, Matrix Market and h5ad. Zip a 10x folder before you upload it."
    label = "Upload a table: CSV, Excel, Parquet, SPSS, Stata, SAS, R or 10x"
    take_upload(label, "table file", request, help=others)


def _request_named_file() -> None:
    """The command `lrhurdle FILE` names its file in the environment. Each visitor starts with it."""
    name = os.environ.get("LRHURDLE_OPEN")
    if not name or st.session_state.get("named file taken"):
        return
    st.session_state["named file taken"], path = True, Path(name)
    try:
        check_upload_size(path.stat().st_size)
        request(Upload(path.name, path.read_bytes()))
    except (OSError, InputError) as error:
        st.error(escape(f"“{path.name}” could not be opened. {getattr(error, 'strerror', error)}"))


def read_requested() -> bool:
    """Read the file that was last asked for. If that fails, say why and keep the table that is there.

    True if the visitor can go on: a new file leaves no choice of layout, or that choice has been made.
    """
    _request_named_file()
    upload, earlier = st.session_state.get("to read"), visitor().workspace
    if upload is None:
        return False
    settles_offer = st.session_state.pop("settles offer", False)
    again = earlier is not None and earlier.upload is not None and earlier.upload.content is upload.content
    with st.spinner("Reading the file"):
        try:
            table, report = upload.read()
            name, example = (earlier.name, earlier.example) if earlier and again else (upload.name, None)
            workspace = Workspace.of(name, table, upload=upload, report=report, example=example)
        except Exception as error:
            problem = plain_message(error)
        else:
            if earlier and again:
                workspace.inherit(earlier)
            visitor().open(workspace)
            problem = ""
    del st.session_state["to read"]
    if problem:
        kept = " The table that you had is still here." if earlier else ""
        st.error(escape(f"“{upload.name}” could not be read{' that way' * again}. {problem}{kept}"))
        if not again:
            with st.expander("Try to read it another way"):
                _file_options(upload, ReadReport(format="text"), "refused")
    if problem or any(finding.kind in OFFERS and finding.warns for finding in report.findings):
        return False
    return settles_offer or (not again and upload.options == ReadOptions())


def show_reading(workspace: Workspace) -> None:
    """What needs a look, with its fixes; and, folded away, each guess and its override."""
    upload, report = workspace.upload, workspace.report
    if upload is None or report is None:
        return
    doubts = workspace.doubts
    if offer := next((finding for finding in doubts if finding.kind in OFFERS), None):
        show_offer(upload, offer)
        doubts = []  # The answer may settle them, and one question at a time is enough.
    if len(codes := [finding for finding in doubts if finding.kind == "suspected_code"]) > 1:
        _all_codes(upload, codes)
        with st.expander("Decide column by column"):
            _findings(upload, codes, "code")
        doubts = [finding for finding in doubts if finding not in codes]
    _findings(upload, doubts, "doubt")
    if offer is None:
        st.caption(escape(" ".join(report.notes)))
    with st.expander("Change how the file is read"):
        settled = [
            found for found in report.findings if not found.warns or found.message in workspace.accepted
        ]
        _findings(upload, [replace(finding, warns=False) for finding in settled], "note")
        _file_options(upload, report, "loaded")
        layout_options(upload, report)
        _column_options(upload, report)
        if upload.options != ReadOptions():
            st.button("Undo my changes", on_click=request, args=(Upload(upload.name, upload.content),))
    if offer is None:
        join_box(upload, report)


def _all_codes(upload: Upload, codes: list[ReadFinding]) -> None:
    """A survey has its codes in many columns, and one click should deal with them all."""
    options = upload.options
    for finding in codes:
        options = options.updated(finding.fixes[0].changes)
    values = dict.fromkeys(value for finding in codes for value in finding.values)
    st.warning(
        escape(
            f"In {listing(finding.column for finding in codes)}, numbers such as "
            f"{listing(values, 4)} may be codes for a missing value. They are still in the table, and only "
            f"blanks are filled.{_use_of_codes(codes)}"
        )
    )
    with st.container(horizontal=True):
        st.button("Make them all blanks", on_click=request, args=(replace(upload, options=options),))
        st.button("Leave them all in the table", on_click=_accept, args=tuple(codes))


def _use_of_codes(findings: list[ReadFinding]) -> str:
    """A sentence to append, on what the model does with suspected codes. The reader cannot know that."""
    workspace = visitor().workspace
    used = workspace.settings.columns if workspace else {}
    apart = {}
    for finding in findings:
        if finding.kind == "suspected_code" and (column := used.get(finding.column)):
            known = {*column.codes, *([column.nu] if column.hurdle else [])}
            apart[finding.column] = known >= set(finding.fixes[0].changes["blank_codes"][finding.column])
    if amounts := [name for name, is_apart in apart.items() if not is_apart]:
        return f" In {listing(amounts)} the model takes such numbers as real values."
    return " The model already keeps such numbers apart from the real values." if apart else ""


def _findings(upload: Upload, findings: list[ReadFinding], kind: str) -> None:
    for number, finding in enumerate(findings[:_MOST_FINDINGS]):
        _finding(upload, finding, f"{kind}-{number}")
    if rest := findings[_MOST_FINDINGS:]:
        label = f"{len(rest):,} more to look at"
        place = choose(label, range(len(rest)), f"more {kind}s", describe=lambda place: rest[place].message)
        _finding(upload, rest[place], f"{kind}-chosen")


def _finding(upload: Upload, finding: ReadFinding, key: str) -> None:
    (st.warning if finding.warns else st.info)(escape(finding.message + _use_of_codes([finding])))
    if not (finding.warns or finding.fixes or finding.rows):
        return
    with st.container(horizontal=True):
        for number, fix in enumerate(finding.fixes):
            fixed = upload.changed(fix.changes)
            st.button(escape(fix.label), key=f"fix {key} {number}", on_click=request, args=(fixed,))
        if finding.warns and finding.kind != "suspected_code":  # Its second fix does this.
            label = "Leave them out" if finding.kind in _LEFT_OUT else "Leave it as it is"
            st.button(label, key=f"accept {key}", on_click=_accept, args=(finding,))
        if finding.rows:
            with st.popover("Show the rows"):
                cells = pd.DataFrame(
                    {"Row": pd.Series(finding.rows), "In the file": pd.Series(finding.values)}
                )
                show_table(cells, f"rows-{key}")
                if finding.count > len(cells):
                    st.caption(f"These are the first {len(cells):,} of {finding.count:,}.")


def _accept(*findings: ReadFinding) -> None:
    # Not as an option such as skip_footer, which a saved model would apply to files that have no such rows.
    if workspace := visitor().workspace:
        workspace.accepted |= {finding.message for finding in findings}


def _change(upload: Upload, **changes: Any) -> None:
    try:
        request(replace(upload, options=replace(upload.options, **changes)))
    except InputError as error:
        st.toast(escape(error))


def _file_options(upload: Upload, report: ReadReport, key: str) -> None:
    def option(widget: Any, label: str, name: str, **options: Any) -> None:
        current = getattr(upload.options, name)
        bound(
            widget, label, current, lambda new: _change(upload, **{name: new}), key=f"{key} {name}", **options
        )

    with st.container(horizontal=True):
        if len(report.sheets) > 1:

            def open_sheet(sheet: str) -> None:
                # What was chosen for one sheet's rows and columns does not fit another's.
                request(Upload(upload.name, upload.content, ReadOptions(sheet=sheet)))

            bound(st.selectbox, "Sheet or file", report.sheet, open_sheet, options=report.sheets, width=230)
        for name, (label, choices) in _CHOICES.items():
            if report.format == "text" or name not in ("encoding", "delimiter") or getattr(report, name):
                guess, given = getattr(report, name), getattr(upload.options, name)
                names = ({} if given is None else {given: str(given)}) | choices
                hint = "Guess" if guess is None else f"Guessed: {choices.get(guess, guess)}"
                option(
                    st.selectbox,
                    label,
                    name,
                    options=list(names),
                    format_func=names.get,
                    index=None,
                    placeholder=hint,
                    width=230,
                )
        for name, label in _ROW_COUNTS.items():
            hint = f"Guessed: {getattr(report, name) or 0}"
            option(st.number_input, label, name, min_value=0, value=None, placeholder=hint, width=230)
    with st.container(horizontal=True):
        for name, label in _SWITCHES.items():
            option(st.checkbox, label, name)


def _column_options(upload: Upload, report: ReadReport) -> None:
    st.markdown("**One column**")
    name = choose("Column", list(report.types), "column to read")

    def option(widget: Any, label: str, field: str, **options: Any) -> None:
        given = getattr(upload.options, field)

        def store(new: Any) -> None:
            others = {column: value for column, value in given.items() if column != name}
            _change(upload, **{field: others if new in (None, []) else others | {name: new}})

        current = given.get(name)
        if widget is st.multiselect:
            current = [str(cell) for cell in current or ()]
            options |= {"options": current, "accept_new_options": True, "placeholder": "Type, then Enter"}
        bound(widget, label, current, store, key=f"column {field}", width=230, **options)

    with st.container(horizontal=True):
        option(
            st.selectbox,
            "Read it as",
            "types",
            options=COLUMN_TYPES,
            index=None,
            placeholder=f"Guessed: {report.types[name]}",
        )
        option(st.multiselect, "Words that mean blank", "column_blank_tokens")
        option(st.multiselect, "Words that are real values", "keep_tokens")
        option(st.multiselect, "Numbers that mean blank", "blank_codes")
        option(st.multiselect, "Words that mean below a limit", "below_tokens")
        option(st.multiselect, "Words that mean above a limit", "above_tokens")
        for field, (label, meaning) in _LIMITS.items():
            option(st.number_input, label, field, value=None, format="%g", step=0.1, help=meaning)
