"""Taking a file from the visitor."""

from collections.abc import Callable
from typing import Any

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from lrhurdle.ui.jobs import plain_message
from lrhurdle.ui.state import Upload
from lrhurdle.ui.text import escape


def request(upload: Upload) -> None:
    """Have the Data page read this file on its next run."""
    st.session_state["to read"] = upload


def take_upload(label: str, key: str, use: Callable[[Upload], None], **options: Any) -> None:
    """An uploader that hands each file to `use` once, is then empty again, and explains a refusal."""
    state = st.session_state
    widget = f"{key} {state.get(f'{key} count', 0)}"

    def receive() -> None:
        if (file := state[widget]) is None:
            return
        state[f"{key} count"] = state.get(f"{key} count", 0) + 1
        state.pop(f"{key} error", None)
        try:
            use(Upload(file.name, file.getvalue()))
        except Exception as error:
            state[f"{key} error"] = f"{file.name}: {plain_message(error)}"
        # Streamlit would otherwise hold every file of an emptied uploader until the visitor leaves.
        context = get_script_run_ctx()
        if context and (remove := getattr(context.uploaded_file_mgr, "remove_file", None)):
            remove(context.session_id, file.file_id)

    st.file_uploader(label, key=widget, on_change=receive, **options)
    if error := state.get(f"{key} error"):
        st.error(escape(error))
        st.button("Dismiss", key=f"dismiss {key}", on_click=state.pop, args=(f"{key} error", None))
