from pathlib import Path

import streamlit as st

from lrhurdle.analysis.ranks.highlights import opening_vector
from lrhurdle.reports.document import report_html
from lrhurdle.reports.script import python_script
from lrhurdle.storage import model_bytes
from lrhurdle.ui.model import fitted, warn_of_poor_fit
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.saving import origin_of, settings_section
from lrhurdle.ui.text import GLOSSARY
from lrhurdle.ui.widgets import download, headline
from lrhurdle.ui.work import attempt

workspace = open_page(__file__)
headline("Send the report, keep the model for new rows, or carry on in Python.")
# The settings come last on the page, but must not wait for a fit: they may be what is wrong with it.
results = st.container()
settings_section(workspace)

with results:
    fit = fitted(workspace)
    warn_of_poor_fit(fit)
    table, settings, origin = workspace.table, workspace.settings, origin_of(workspace)
    stem = Path(workspace.name).stem

    contents = "One file that opens in any browser, offline: data, settings, findings, charts and method."
    st.subheader("The report", anchor=False, help=contents)
    st.caption("It quotes a few of your cells.")
    report = attempt(
        "Writing the report",
        lambda job: report_html(table, settings, fit, origin, GLOSSARY, job.progress).encode(
            errors="replace"
        ),
        on=(origin, settings.groups, [column.reason for column in settings.columns.values()]),
    )
    if report is not None:
        download("Download the report", report, f"{stem}-report.html", "text/html", type="primary")

    contents = (
        "It scores new rows without another fit. It holds names, levels and ranges, and none of your rows."
    )
    st.subheader("The model", anchor=False, help=contents)
    download("Download the model", lambda: model_bytes(fit.model, origin.reading), f"{stem}.lrh")

    where = "Run it in the folder that holds your file." if origin.example is None else ""
    st.subheader("The Python", anchor=False, help=f"A script that gives the numbers on these pages. {where}")
    vector = opening_vector(fit, table, workspace.copies_in_use())
    script = python_script(table, settings, origin, workspace.suggestions, vector)
    with st.expander("Show the Python"):
        st.code(script, language="python")
    download("Download the script", script.encode, "analysis.py", "text/x-python")
