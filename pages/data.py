from functools import partial

import streamlit as st

from lrhurdle.analysis.profile import BEYOND, profile
from lrhurdle.examples import EXAMPLES, FILE_EXAMPLES, example_file, load_example
from lrhurdle.phrases import counted
from lrhurdle.ui.navigation import go_to, halt, heading, link
from lrhurdle.ui.notices import warn_of_totals
from lrhurdle.ui.reading import file_box, read_requested, show_reading
from lrhurdle.ui.state import Upload, Workspace, visitor
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import answer, download, show_table
from lrhurdle.ui.work import compute


def open_example(key: str) -> None:
    upload = Upload(f"{key}.csv", example_file(key)) if key in FILE_EXAMPLES else None
    table, report = upload.read() if upload else (load_example(key), None)
    visitor().open(Workspace.of(EXAMPLES[key].title, table, example=key, upload=upload, report=report))
    go_to("overview")


heading(__file__)
st.markdown(
    "lrhurdle is PCA for tables in which one value is special: many zeros, a detection limit, or blanks. "
    "It asks of each cell whether it is that value and, if not, how large it is."
)
file_box()
with st.container():
    if read_requested():
        go_to("overview")
workspace = visitor().workspace
if workspace is None:
    st.markdown("Or try an example:")
    for place, (key, example) in enumerate(EXAMPLES.items()):
        if place % 2 == 0:
            pair = st.columns(2, border=True)
        if pair[place % 2].button(example.title):
            open_example(key)
        pair[place % 2].caption(example.description)
    halt()
with st.container(horizontal=True, vertical_alignment="center"):
    st.caption("Or an example:", width="content")
    for key, example in EXAMPLES.items():
        if st.button(example.title, help=example.description):
            open_example(key)

table = workspace.table
st.subheader(escape(workspace.name), anchor=False)
if shown := workspace.example:
    st.caption(escape(f"{EXAMPLES[shown].description} {EXAMPLES[shown].credit}"))
    download("Download this example", partial(example_file, shown), f"{shown}.csv", "text/csv")
columns = compute("Looking at the columns", lambda _: profile(table), uses="table")
zeros, blanks, beyond = (
    "none" if not share else f"{share:.0%}" if share >= 0.01 else "under 1%"
    for share in columns.reindex(columns=["Zeros", "Blanks", BEYOND]).fillna(0).mean()
)
special = f"{beyond} lie beyond a detection limit" if BEYOND in columns else f"{zeros} are zero"
answer(
    f"{counted(len(table), 'row')} and {counted(table.shape[1], 'column')}. "
    f"Of the cells, {special} and {blanks} are blank."
)
show_reading(workspace)
warn_of_totals(workspace)

with st.container(horizontal=True):
    link("columns", "Check the **columns**")
    link("overview", "Or see **what stands out**")
preview, overview = st.columns([3, 2])
with preview:
    st.markdown("**The first rows**")
    show_table(table, "table", most_rows=100)
with overview:
    st.markdown("**Zeros and blanks**")
    if workspace.report and workspace.report.labels:
        columns = columns.assign(Label=columns["Column"].map(workspace.report.labels))
    show_table(
        columns,
        "zeros-and-blanks",
        formats=dict.fromkeys(columns.columns.intersection(["Zeros", "Blanks", BEYOND]), "percent"),
    )
