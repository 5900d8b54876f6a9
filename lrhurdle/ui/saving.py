"""Files that a visitor takes away and brings back."""

from dataclasses import replace
from pathlib import Path

import streamlit as st

from lrhurdle.analysis.reuse import read_alike
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.reports.origin import Origin
from lrhurdle.tables import ReadOptions
from lrhurdle.ui.state import Upload, Workspace, visitor
from lrhurdle.ui.text import escape
from lrhurdle.ui.uploads import take_upload
from lrhurdle.ui.widgets import download


def origin_of(workspace: Workspace) -> Origin:
    reading, report = workspace.upload.options if workspace.upload else ReadOptions(), workspace.report
    notes = [*report.notes, *(finding.message for finding in report.findings)] if report else []
    joined = workspace.upload.joined.name if workspace.upload and workspace.upload.joined else None
    return Origin(workspace.name, reading, workspace.example, tuple(notes), joined)


def settings_section(workspace: Workspace) -> None:
    contents = (
        "Every choice about the columns, the model and the reading of the file. They can be restored on this "
        "table, or on another like it."
    )
    st.subheader("The settings", anchor=False, help=contents)
    st.caption("Closing or reloading the tab loses them.")
    content = workspace.upload.content if workspace.upload else None
    table, settings, reading = workspace.table, workspace.settings, origin_of(workspace).reading
    download(
        "Download the settings",
        lambda: SavedSettings.of(settings, table, reading, content).to_bytes(),
        f"{Path(workspace.name).stem}-settings.json",
        "application/json",
    )
    take_upload("Restore settings from a file", "settings file", _restore, max_upload_size=50)
    restored, notes = st.session_state.get("restored", (None, []))
    if restored == (workspace.digest, workspace.settings):
        if notes:
            st.warning(
                "\n\n".join(
                    ["The settings were restored, except where they do not fit:", *map(escape, notes)]
                )
            )
        else:
            st.success("The settings were restored.")


def _restore(file: Upload) -> None:
    """Nothing changes unless all goes well."""
    saved, workspace = SavedSettings.from_bytes(file.content), visitor().workspace
    if workspace is None:
        return
    if (upload := workspace.upload) and (
        options := saved.reading_for(upload.content, upload.options)
    ) != upload.options:
        table, report, options = read_alike(upload.content, options, upload.joined_content)
        workspace = Workspace.of(
            workspace.name,
            table,
            upload=replace(upload, options=options),
            report=report,
            example=workspace.example,
        )
    workspace.settings, notes = saved.on_table(workspace.table)
    visitor().open(workspace)
    st.session_state["restored"] = (workspace.digest, workspace.settings), notes
