import streamlit as st

from lrhurdle.phrases import listing
from lrhurdle.plots import blanks as plots
from lrhurdle.ui import too_low
from lrhurdle.ui.blanks import overview_of
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, download_csv, headline, show_table

workspace = open_page(__file__)
found = overview_of(workspace)
with_blanks, groups = list(found.patterns.columns), found.overlap.groups
headline(found.sentence())
with st.container():
    too_low.offer(workspace)

chosen = []
if len(with_blanks) > plots.MOST_COLUMNS:
    chosen = st.multiselect(
        "Find columns",
        with_blanks,
        format_func=str,
        placeholder=f"The {plots.MOST_COLUMNS} emptiest of {len(with_blanks):,}",
        max_selections=plots.MOST_COLUMNS,
        select_all=False,
        key=f"blank columns {workspace.digest}",
    )
left, right = st.columns([3, 2])
with left:
    chart(plots.blanks_by_column(found, chosen), "blanks-by-column")
with right:
    chart(plots.blanks_by_row(found), "blanks-by-row")

st.subheader(
    "The table from afar",
    anchor=False,
    help="A line for each column, blue where it is blank. A solid stretch in the table's own order points to "
    "a batch, a site or a period." + " Neighbouring rows are averaged." * (len(found.bands) < found.n_rows),
)
by_pattern = st.toggle("Sort the rows by their pattern of blanks")
chart(plots.blank_matrix(found, chosen, by_pattern=by_pattern), "blank-matrix")

with st.expander("Common patterns"):
    chart(plots.upset(found), "blank-patterns")
    covered = found.pattern_rows[: plots.MOST_PATTERNS].sum() / found.n_rows
    st.caption(
        "Each bar counts the rows blank in just the columns dotted below it. Complete rows are grey."
        + (
            f" These {plots.MOST_PATTERNS} of {found.n_patterns:,} patterns cover {covered:.0%} of the rows."
            if found.n_patterns > plots.MOST_PATTERNS
            else ""
        )
    )
    patterns = found.pattern_table()
    patterns["columns"] = [", ".join(map(str, names)) or "(none)" for names in patterns["columns"]]
    headings = {"rows": "Rows", "share": "Share", "columns": "Blank in"}
    show_table(patterns.rename(columns=headings), "blank-patterns", formats={"Share": "percent"})

if len(found.overlap.correlation) > 1:
    with st.expander("Columns that go missing together"):
        lines = [f"- {escape(listing(group, 10))}" for group in groups[:10]]
        lines += [f"- and {len(groups) - 10:,} more sets"] * (len(groups) > 10)
        st.markdown("\n".join(lines) or "No columns go missing together to any great degree.")
        chart(plots.together_map(found, chosen), "blanks-together")
        st.caption(
            "At 1, two columns are blank in the same rows, as on a skipped form; at −1, one is blank just "
            "where the other is filled in. That alone does not say why the rows are blank."
        )
        download_csv(lambda: found.overlap.correlation.reset_index(allow_duplicates=True), "blanks-together")

with st.expander("Download the counts"), st.container(horizontal=True):
    download_csv(found.by_column.reset_index(), "blanks-by-column", "By column")
    download_csv(found.by_row.reset_index(), "blanks-by-row", "By row")
