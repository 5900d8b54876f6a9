"""How a page asks for long work: it gets the result, or the visitor gets progress and a Cancel button."""

import hashlib
import time
from collections.abc import Callable
from typing import Any, Literal

import streamlit as st

from lrhurdle.errors import InputError
from lrhurdle.ui.jobs import Job, Result
from lrhurdle.ui.navigation import halt
from lrhurdle.ui.state import Workspace, visitor
from lrhurdle.ui.text import escape

#: What a result depends on. Each includes the ones before it.
Uses = Literal["nothing", "table", "columns", "settings"]

# Work that ends this soon is shown at once, with no flash of a progress bar.
_PATIENCE_SECONDS, _POLL_SECONDS = 0.25, 0.5
# A preview runs the whole page again, so news waits until the last drawing is this old.
_REDRAW_SECONDS = 2.0
_LARGE_CELLS = 2_000_000


def attempt(
    label: str,
    work: Callable[[Job[Any]], Result],
    *,
    uses: Uses = "settings",
    on: object = None,
    preview: Callable[[Any], None] | None = None,
) -> Result | None:
    """The cached result of ``work(job)``; or None, with its progress or its error drawn here.

    `label` says what is being done, and names the job: pages that give the same label share its results.
    `on` holds whatever else the result depends on, as plain values with a full ``repr``.
    `work` runs in another thread, so it must not call Streamlit, or read the changing `workspace.settings`.
    `preview` draws `job.partial`, and again every few seconds if the work has set it to a new object.
    """
    jobs, workspace = visitor().jobs, visitor().workspace
    key = _key(label, uses, on)
    large = workspace is not None and workspace.table.size > _LARGE_CELLS
    job = jobs.get(label, key, work, keep=2 if large else 6)
    job.ended.wait(_PATIENCE_SECONDS if job.fraction == 0 else 0)
    if job.succeeded:
        return job.result
    partial, drawn = job.partial, time.monotonic()

    def has_news() -> bool:
        return (
            preview is not None and job.partial is not partial and time.monotonic() > drawn + _REDRAW_SECONDS
        )

    with st.container():
        if job.error is not None:
            st.error(escape(job.error))
        elif job.cancelled:
            st.info(f"{escape(label)}: cancelled. Change the settings, or start again.")
        else:
            _watch(job, label, key, has_news)
        if job.error is not None or job.cancelled:
            st.button("Start again", key=f"restart {key}", on_click=jobs.forget, args=(label, key))
    if preview and partial is not None:
        preview(partial)
    return None


def compute(
    label: str,
    work: Callable[[Job[Any]], Result],
    *,
    uses: Uses = "settings",
    on: object = None,
    preview: Callable[[Any], None] | None = None,
) -> Result:
    """As `attempt`, but the page ends here until the result is there. `work` must not return None."""
    result = attempt(label, work, uses=uses, on=on, preview=preview)
    if result is None:
        halt()
    return result


def or_reason(work: Callable[[Job[Any]], Result]) -> Callable[[Job[Any]], Result | str]:
    """For work that some tables do not allow. Its result is then the reason, which is no error."""

    def run(job: Job[Any]) -> Result | str:
        try:
            return work(job)
        except InputError as error:
            return str(error)

    return run


def finished(label: str, *, uses: Uses = "settings", on: object = None) -> Any:
    """The result that `attempt` would give at once, or else None. It starts no work."""
    return visitor().jobs.result(label, _key(label, uses, on))


def _key(label: str, uses: Uses, on: object) -> str:
    return hashlib.sha256(repr((label, _inputs(visitor().workspace, uses), on)).encode()).hexdigest()


def _inputs(workspace: Workspace | None, uses: Uses) -> tuple[str, ...]:
    if workspace is None or uses == "nothing":
        return ()
    # Detection limits come with the table, and can change a suggestion while no cell changes.
    table = workspace.digest, repr(workspace.table.attrs)
    if uses == "table":
        return table
    settings = workspace.settings
    if uses == "columns":
        settings = settings.of_columns()
    return *table, settings.fingerprint()


@st.fragment(run_every=_POLL_SECONDS)
def _watch(job: Job[Any], label: str, key: str, has_news: Callable[[], bool]) -> None:
    """Only the bar is drawn at every poll: a chart drawn that often would slow the work itself."""
    if job.ended.is_set() or job.cancelled or has_news():
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.progress(job.fraction, escape(f"{label}: {job.message}" if job.message else label))
        # Streamlit keeps a widget's callback until the visitor leaves, so that must not hold the job.
        st.button("Cancel", key=f"cancel {key}", on_click=visitor().jobs.cancel, args=(label, key))
