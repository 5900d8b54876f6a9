import streamlit as st

from lrhurdle.examples import EXAMPLES, load_example
from lrhurdle.ui.navigation import heading
from lrhurdle.ui.state import Upload, Workspace, visitor

heading(__file__)
if file := st.file_uploader("Upload a table"):
    upload = Upload(file.name, file.getvalue())
    table, report = upload.read()
    visitor().open(Workspace.of(file.name, table, upload=upload, report=report))
for key, example in EXAMPLES.items():
    if st.button(example.title):
        visitor().open(Workspace.of(example.title, load_example(key), example=key))
if workspace := visitor().workspace:
    st.subheader(workspace.name)
