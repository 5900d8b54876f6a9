"""The Columns page's grid: a row of settings for each column of the table."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.analysis.profile import histogram
from lrhurdle.columns.edits import nu_label, nu_text, parse_nu
from lrhurdle.losses import get_loss
from lrhurdle.ui.columns import HURDLES, LOSS_NAMES, NU, ROLES, as_changes, change_columns, reason
from lrhurdle.ui.state import Workspace, visitor
from lrhurdle.ui.text import define
from lrhurdle.ui.widgets import download_csv
from lrhurdle.ui.work import compute

_MOST_ROWS_UNSCROLLED, _ROW_PIXELS = 24, 35
_ROLE_LABELS = {role: label for label, role in ROLES.items()}
_ROLE_TERMS = "supplementary", "covariate", "size", "weight"

# Streamlit's grid ignores clicks from when the pointer leaves it, as it does for a choice in a long list,
# until it has been drawn again with the pointer back. A click that comes before that drawing, which is likely
# while a rerun keeps the browser busy, is dropped. So the grid, which listens on the document, is not told
# that the pointer has left. It is told during a drag, and on leaving a heading, whose tooltip must close.
_KEEP_CLICKS = f"""<script>
window.keepsGridClicks ??= (() => {{
    let onHeading = false;
    document.documentElement.addEventListener("pointermove", event => {{
        const grid = document.querySelector(".st-key-column-grid .dvn-scroller");
        if (event.target === grid) onHeading = {_ROW_PIXELS} >= event.offsetY;
        else if (grid && !onHeading && !event.buttons) event.stopPropagation();
    }});
    return true;
}})();
</script>"""


def grid(workspace: Workspace) -> None:
    table, problems = workspace.table, workspace.problems()
    shapes = compute("Drawing the histograms", lambda _: _shapes(table), uses="table")
    names = list(table.columns)
    frame = pd.DataFrame([_row(workspace, name) for name in names])
    frame = frame.astype({"Loss": "str", "Hurdle": "str", NU: "str", "Balance": float})
    frame.insert(0, "Column", [f"⚠ {name}" if name in problems else str(name) for name in names])
    frame["Shape"], frame["Why"] = shapes, [reason(workspace, n, problems.get(n)) for n in names]

    sought = _search_box(workspace) if len(names) > _MOST_ROWS_UNSCROLLED else ""
    places = [place for place, text in enumerate(frame["Column"]) if sought in text.casefold()]
    with st.container(key="column-grid"):
        if places:
            _editor(workspace, frame.iloc[places].reset_index(drop=True), [names[i] for i in places], sought)
        else:
            st.info("No column's name contains that text.")
    with st.container(horizontal=True):
        download_csv(frame.drop(columns="Shape").assign(Column=list(map(str, names))), "column-settings")
        suggested = workspace.suggested_settings()
        if any(getattr(workspace.settings, name) != own for name, own in suggested.items()):
            st.button("Go back to the suggestions", on_click=workspace.change, kwargs=suggested)
        st.html(_KEEP_CLICKS, width="content", unsafe_allow_javascript=True)


def _shapes(table: pd.DataFrame) -> list[list[float]]:
    counts = (histogram(cells).to_numpy() for _, cells in table.items())
    return [(bars / bars.max()).tolist() if len(bars) else [0.0] for bars in counts]


def _search_box(workspace: Workspace) -> str:
    key = f"find column {workspace.digest}"
    return (
        st.text_input("Find a column", placeholder="Part of its name", key=key, width=320).strip().casefold()
    )


def _row(workspace: Workspace, name: Hashable) -> dict[str, Any]:
    column = workspace.settings.columns.get(name)
    return {
        "Role": _ROLE_LABELS[column is not None or workspace.settings.roles.of_name(name) or False],
        "Loss": column and get_loss(column.loss).label,
        "Hurdle": column and (column.hurdle or "none").capitalize(),
        NU: nu_label(column, exact=True) if column and column.hurdle else None,
        "Balance": column and column.balance,
    }


def _respelt(edits: Mapping[str, Any], cells: pd.Series) -> dict[str, Any]:
    """A row's edits with ν as `_row` writes it, so that "3.0" is seen to agree with "3"."""
    if NU not in edits:
        return dict(edits)
    text = (edits[NU] or "").strip()
    return {**edits, NU: nu_text(parse_nu(text, cells)) if text else None}


def _editor(workspace: Workspace, frame: pd.DataFrame, names: list[Hashable], sought: str) -> None:
    # The browser keeps its edits on top of our cells. Where they no longer agree, a new key wipes them.
    # That also closes any cell that is being edited, so it is done only then.
    memory = f"grid edits {workspace.digest}"
    version, edits = st.session_state.setdefault(memory, (0, {}))
    if any(not cells.items() <= _row(workspace, name).items() for name, cells in edits.items()):
        version, edits = st.session_state[memory] = version + 1, {}
    key = f"grid {workspace.digest} {version} {sought}"

    def store() -> None:
        # Streamlit keeps this callback until the visitor leaves, so it must not hold an earlier table.
        if (workspace := visitor().workspace) is None:
            return
        edited = {names[int(row)]: cells for row, cells in st.session_state[key]["edited_rows"].items()}
        found = {name: _respelt(cells, workspace.table[name]) for name, cells in edited.items()}
        for name, cells in found.items():
            now = _row(workspace, name)
            if new := {heading: value for heading, value in cells.items() if value != now[heading]}:
                change_columns(workspace, [name], as_changes(new))
        st.session_state[memory] = version, found

    config = st.column_config
    st.data_editor(
        frame,
        key=key,
        on_change=store,
        hide_index=True,
        placeholder="",
        # Half a row shows that there is more to scroll to.
        height=int(_ROW_PIXELS * (min(len(names), _MOST_ROWS_UNSCROLLED + 0.5) + 1)) + 3,
        disabled=["Column", "Shape", "Why"],
        column_config={
            "Column": config.TextColumn(width=_width(frame["Column"], 120, 240), pinned=True),
            "Role": config.SelectboxColumn(
                options=list(ROLES), help=define(*_ROLE_TERMS), required=True, width=116
            ),
            "Loss": config.SelectboxColumn(options=list(LOSS_NAMES), help=define("loss"), width=130),
            "Hurdle": config.SelectboxColumn(
                options=list(HURDLES), help=define("hurdle", "full hurdle"), width=80
            ),
            NU: config.TextColumn(
                help=f"{define('ν')} Type a value, “missing”, or “too low” for non-detects.",
                width=138,
            ),
            "Balance": config.NumberColumn(help=define("balance"), min_value=0.0, width=88),
            "Shape": config.BarChartColumn(y_min=0, y_max=1, color="blue", width=80),
            "Why": config.TextColumn(width=_width(frame["Why"], 200, 2_000)),
        },
    )


def _width(texts: pd.Series, least: int, most: int) -> int:
    return min(max(7 * int(texts.str.len().max()), least), most)
