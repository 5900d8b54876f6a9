import streamlit as st

from lrhurdle.ui import diagnosis as sections
from lrhurdle.ui.blanks import counted, diagnosed
from lrhurdle.ui.navigation import halt, open_page
from lrhurdle.ui.widgets import answer, choose, explain, headline

workspace = open_page(__file__)
counted(workspace)
diagnosis = diagnosed(workspace)
if diagnosis is None:
    halt()

headline(diagnosis.sentence())
explain("MCAR", "MNAR")
sections.verdicts(diagnosis)

st.subheader("One column in detail", anchor=False)
names = diagnosis.most_telling_first()
labels = {name: f"{name}: {diagnosis.findings[name].status}" for name in names}
name = choose("Column", names, "diagnosed column", describe=labels.__getitem__)
answer(diagnosis.findings[name].conclusion)
st.markdown(f"**What to do.** {diagnosis.findings[name].advice}")
sections.drivers(workspace, diagnosis, name)
sections.predictability(diagnosis.findings[name])
sections.sensitivity(workspace, diagnosis, name)
sections.paper(workspace, diagnosis, name)
sections.little(workspace)
