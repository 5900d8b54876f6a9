"""The pieces that pages are made of."""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lrhurdle.censored import as_text
from lrhurdle.containers.conversion import spelled_out
from lrhurdle.tables import to_csv_bytes
from lrhurdle.ui.state import visitor
from lrhurdle.ui.text import GLOSSARY, define, escape, term_heading

if TYPE_CHECKING:
    import plotly.graph_objects as go

Option = TypeVar("Option")

_MOST_CELLS_SHOWN, _MOST_ROWS_SHOWN, _MOST_COLUMNS_SHOWN = 100_000, 2_000, 500
_MOST_ROWS_UNSCROLLED = 16

_headline_place: ContextVar[DeltaGenerator] = ContextVar("headline_place")


def reserve_headline() -> None:
    _headline_place.set(st.container(key="headline"))


def headline(sentence: str, help: str | None = None) -> None:
    """The page's answer. It stands under the title, above controls that were drawn before it."""
    with _headline_place.get():
        answer(sentence, help)


def answer(sentence: str, help: str | None = None) -> None:
    """A section's answer, as plain text: it is escaped here. `help` is Markdown for its tooltip."""
    st.markdown(f"**{escape(sentence)}**", help=help)


def opened_fold(label: str) -> DeltaGenerator | None:
    """A fold, or None while it is shut, so that costly contents are only made for those who look."""
    fold = st.expander(label, key=f"fold {label}", on_change="rerun")
    return fold if fold.open else None


@st.fragment
def glossary() -> None:
    popover = st.popover("Glossary", icon=":material/menu_book:", key="glossary", on_change="rerun")
    if popover.open:
        popover.markdown(
            define(*sorted(GLOSSARY, key=lambda term: term_heading(term).removeprefix("The ").lower()))
        )


def chart(figure: "go.Figure", key: str, **options: Any) -> Any:
    """`options` go to `st.plotly_chart`."""
    config = {"displaylogo": False, "showSendToCloud": False, "toImageButtonOptions": {"filename": key}}
    return st.plotly_chart(figure, key=key, config=config, **options)


def download(
    label: str,
    content: bytes | Callable[[], bytes],
    name: str,
    mime: str = "application/octet-stream",
    **options: Any,
) -> None:
    st.download_button(label, content, name, mime, on_click="ignore", icon=":material/download:", **options)


def download_csv(
    frame: pd.DataFrame | Callable[[], pd.DataFrame], name: str, label: str = "Download CSV"
) -> None:
    """A button for <name>.csv, which is only made when it is clicked. `name` is unique on its page."""
    download(
        label,
        lambda: to_csv_bytes(frame() if callable(frame) else frame),
        f"{name}.csv",
        "text/csv",
        key=f"download {name}",
    )


def show_table(
    frame: pd.DataFrame,
    name: str,
    *,
    formats: Mapping[str, str] | None = None,
    most_rows: int = _MOST_ROWS_SHOWN,
    most_columns: int = _MOST_COLUMNS_SHOWN,
) -> None:
    """A table without its index, and a download of all of it.

    `formats` gives columns a number format: "percent", or one such as "%.3f". Downloads keep every digit.
    """
    shown = frame.iloc[:, :most_columns]
    shown = _displayable(shown.head(min(most_rows, _MOST_CELLS_SHOWN // max(shown.shape[1], 1))))
    config = {}
    for heading, spec in (formats or {}).items():
        if heading in shown:
            if spec == "percent":
                # The grid's own percent format cuts digits off, and so would disagree with the sentences.
                shown[heading], spec = 100 * shown[heading], "%.1f%%"
            config[heading] = st.column_config.NumberColumn(format=spec)
    short = len(shown) <= _MOST_ROWS_UNSCROLLED
    st.dataframe(
        shown, height="content" if short else "auto", hide_index=True, column_config=config, placeholder=""
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        download_csv(frame, name)
        sizes = zip(shown.shape, frame.shape, ("rows", "columns"), strict=True)
        if cuts := [f"{size:,} {unit}" for size, whole, unit in sizes if size < whole]:
            st.caption(f"The first {' and '.join(cuts)} are shown. The download has everything.")


def show_corner(frame: pd.DataFrame) -> None:
    """A few cells of a table that does not exist yet, and so has no download."""
    st.dataframe(_displayable(frame), height="content", hide_index=True, placeholder="")


def _displayable(frame: pd.DataFrame) -> pd.DataFrame:
    """The browser's grid takes one type per column, and text for names."""
    frame = spelled_out(frame)
    mixed = {name: "str" for name, dtype in frame.dtypes.items() if pd.api.types.is_object_dtype(dtype)}
    shown = as_text(frame).astype(mixed).rename(columns=str).reset_index(drop=True)
    shown.attrs = {}
    return shown


def choose(
    label: str,
    options: Sequence[Option],
    key: str,
    *,
    default: Option | None = None,
    describe: Callable[[Option], str] = str,
    help: str | None = None,
) -> Option:
    """A drop-down of users' names, which keeps its choice across pages for as long as the table stays.

    Pages that give the same `key` share the choice. Its options are plain text, and need no escaping.
    """
    workspace = visitor().workspace
    memory = f"chosen {key} {workspace.digest if workspace else ''}"
    remembered = st.session_state.get(memory, default)
    current = remembered if remembered in options else default if default in options else options[0]

    def remember(option: Option) -> None:
        st.session_state[memory] = option

    bound(st.selectbox, label, current, remember, options=options, format_func=describe, help=help, key=key)
    return current  # type: ignore[return-value]


def bound(
    widget: Callable[..., Any], label: str, current: Any, store: Callable[[Any], None], **options: Any
) -> None:
    """A widget that shows `current` and hands a change to `store`, so that the value can live elsewhere."""
    key = options.pop("key", label)
    # Set on every run: after a page switch the browser shows a widget's default until it is told otherwise.
    st.session_state[key] = current
    widget(label, key=key, on_change=lambda: store(st.session_state[key]), **options)
