import streamlit as st

from lrhurdle.analysis.explore.rowmap import colours_by_value
from lrhurdle.analysis.missingness.candidates import candidate_drivers
from lrhurdle.analysis.overview.blanks import check_blanks, diagnosis_finding
from lrhurdle.analysis.overview.findings import LEAST_FINDINGS, first_look
from lrhurdle.plots.explore import map_figure
from lrhurdle.ui import too_low
from lrhurdle.ui.blanks import diagnosed
from lrhurdle.ui.model import fitted
from lrhurdle.ui.navigation import link, open_page, require_columns
from lrhurdle.ui.notices import cautions_label, note_copies, warn_of_reading, warn_of_totals
from lrhurdle.ui.roles import note_roles
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, headline
from lrhurdle.ui.work import compute

workspace = open_page(__file__)
table, settings, copies = workspace.table, workspace.settings, workspace.copies_in_use()
said = [f"{workspace.name}: {len(table):,} × {table.shape[1]:,}"]
st.caption(escape(said[0]), help="Rows × columns.")
said.append(warn_of_reading(workspace))
require_columns(workspace)
with st.container():
    said.append(too_low.offer(workspace))
picture, words = st.columns([3, 2], gap="medium")
from_model, from_table = words.container(key="findings"), words.container(key="more-findings")

# What needs no model comes first, so that it is there to read during the fit.
with from_table:
    on_blanks = st.container()
    with on_blanks:
        blanks = compute(
            "Checking the blanks",
            lambda _: check_blanks(
                table, candidate_drivers(table, settings), settings.groups, settings.weights
            ),
            uses="columns",
            on=(settings.groups, settings.supplementary),
        )
        if blanks.finding:
            link("diagnosis", escape(blanks.finding))
    said += [blanks.room, warn_of_totals(workspace), note_copies(workspace), note_roles(workspace)]

with picture:
    drawing = st.container()
    fit = fitted(workspace)
    look = compute("Drawing the map", lambda _: first_look(fit, table, copies))
headline(look.answer, define("k", "hidden cells", "loss explained", "ν", "guessing"))
with from_model:
    said.append(cautions_label(fit.search.cautions))
    for page, finding in look.findings_beside(said, least=LEAST_FINDINGS - bool(blanks.room)).items():
        link(page, escape(finding))
with drawing:
    figure = map_figure(
        look.points,
        look.rows,
        ("Component 1", "Component 2" if fit.k > 1 else "Row number"),
        colours=None if look.groups is None else colours_by_value(table[look.groups].iloc[look.rows]),
        colour_title=str(look.groups),
        arrows=[] if fit.k > 1 else None,
    )
    chart(figure.update_layout(dragmode="zoom", height=440), "overview-map")
    sampled = f"The map shows a random sample of {len(look.rows):,} rows. " * (len(look.rows) < len(table))
    link("explore", "Each point is a row", help=f"{sampled}Select and colour rows on the Explore page.")
if blanks.needs_diagnosis:
    with on_blanks:
        if diagnosis := diagnosed(workspace):
            link("diagnosis", escape(diagnosis_finding(diagnosis)))
