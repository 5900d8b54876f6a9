import streamlit as st

from lrhurdle.analysis.missingness.findings import MNAR_CAUTION
from lrhurdle.plots.diagnosis import evidence_by_column
from lrhurdle.ui import diagnosis as sections
from lrhurdle.ui import too_low
from lrhurdle.ui.blanks import diagnosed, say_none
from lrhurdle.ui.navigation import halt, open_page
from lrhurdle.ui.text import define
from lrhurdle.ui.widgets import answer, chart, choose, headline

workspace = open_page(__file__)
diagnosis = diagnosed(workspace)
if diagnosis is None:
    halt()
if not diagnosis.findings:
    say_none()

headline(diagnosis.sentence())
sections.note_groups(diagnosis)
evidence = st.container()
name = choose("Column", diagnosis.most_telling_first(), "diagnosed column", help="Type to search.")
with evidence:
    if diagnosis.faint:
        too_low.show_curve(diagnosis.faint)
        too_low.accept_button(workspace, diagnosis.faint)
    else:
        chart(evidence_by_column(diagnosis, name), "evidence-by-column")
        st.caption(MNAR_CAUTION, help=define("MCAR", "MAR", "MNAR"))

found = diagnosis.findings[name]
answer(found.gist)
sections.blank_rate_charts(workspace, diagnosis, name, sections.FIRST_DRIVERS)
with st.expander("What to do"):
    sections.advice(found, name)
if found.drivers:
    sections.fold("All drivers", sections.drivers, workspace, diagnosis, name)
if found.rows_used:
    sections.fold("Predicting the blanks", sections.predictability, found)
if found.rows_used and diagnosis.questions[name].code is None:
    sections.fold("The paper's view", sections.paper, workspace, diagnosis, name)
if name in diagnosis.columns and found.n_blank < found.n_rows:
    sections.fold("If MNAR", sections.sensitivity, workspace, diagnosis, name)
with st.expander("Every column's figures"):
    sections.verdicts(diagnosis)
sections.fold("Little's test", sections.little, workspace)
sections.fold("Repeated rows", sections.choose_groups, workspace)
