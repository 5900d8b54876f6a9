"""What the two pages on blanks share."""

from typing import NoReturn

import streamlit as st

from lrhurdle.analysis.missingness.diagnosis import Diagnosis, diagnose_table
from lrhurdle.analysis.missingness.overview import Overview, overview
from lrhurdle.ui.navigation import halt, link
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.widgets import headline
from lrhurdle.ui.work import attempt, compute


def overview_of(workspace: Workspace) -> Overview:
    """The page ends here if the table has no blanks."""
    table = workspace.table
    found = compute("Counting the blanks", lambda job: overview(table, progress=job.progress), uses="table")
    if found.complete_rows == found.n_rows:
        say_none()
    return found


def say_none() -> NoReturn:
    headline("This table has no blanks.")
    st.caption("If a code such as −999 stands for a blank, the Data page can turn it into one.")
    link("data", "Look for such codes, or open the example with blanks, on the **Data** page")
    halt()


def diagnosed(workspace: Workspace) -> Diagnosis | None:
    """None while the work goes on."""
    table, settings = workspace.table, workspace.settings
    return attempt(
        "Diagnosing the blanks",
        lambda job: diagnose_table(table, settings, job.progress),
        uses="columns",
        on=(settings.k, settings.seed, settings.groups, settings.supplementary),
    )
