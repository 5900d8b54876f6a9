import streamlit as st

from lrhurdle.phrases import listing
from lrhurdle.plots import blanks as plots
from lrhurdle.ui.blanks import counted
from lrhurdle.ui.navigation import open_page
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, download_csv, headline, show_table

workspace = open_page(__file__)
found = counted(workspace)
n_with_blanks, groups = found.patterns.shape[1], found.overlap.groups
headline(found.sentence())

left, right = st.columns([3, 2])
with left:
    st.subheader("By column", anchor=False)
    chart(plots.blanks_by_column(found), "blanks-by-column")
    if n_with_blanks > plots.MOST_BARS:
        st.caption(f"The {plots.MOST_BARS} emptiest of {n_with_blanks:,} columns. The download has them all.")
    download_csv(found.by_column.reset_index(), "blanks-by-column")
with right:
    st.subheader("By row", anchor=False)
    chart(plots.blanks_by_row(found), "blanks-by-row")
    download_csv(found.by_row.reset_index(), "blanks-by-row")

st.subheader("The table from afar", anchor=False)
by_pattern = st.toggle("Sort the rows by their pattern of blanks")
chart(plots.blank_matrix(found, by_pattern=by_pattern), "blank-matrix")
st.caption(
    "A line for each column with blanks, blue where it is blank. A solid stretch in the table's own order "
    "points to a batch, a site or a period."
    + (" Neighbouring rows are averaged." if len(found.bands) < found.n_rows else "")
)

st.subheader("Common patterns", anchor=False)
chart(plots.upset(found), "blank-patterns")
covered = found.pattern_rows[: plots.MOST_PATTERNS].sum() / found.n_rows
st.caption(
    "Each bar counts the rows blank in just the columns dotted below it."
    + " The grey bar is the complete rows." * (not found.patterns.head(plots.MOST_PATTERNS).any(axis=1).all())
    + (
        f" These {plots.MOST_PATTERNS} of {found.n_patterns:,} patterns cover {covered:.0%} of the rows."
        if found.n_patterns > plots.MOST_PATTERNS
        else ""
    )
)
with st.expander("The commonest patterns as a table"):
    patterns = found.pattern_table()
    patterns["columns"] = [", ".join(map(str, names)) or "(none)" for names in patterns["columns"]]
    headings = {"rows": "Rows", "share": "Share", "columns": "Blank in"}
    show_table(patterns.rename(columns=headings), "blank-patterns", formats={"Share": "percent"})

if len(found.overlap.correlation) > 1:
    st.subheader("Columns that go missing together", anchor=False)
    lines = [f"- {escape(listing(group, 10))}" for group in groups[:10]]
    lines += [f"- and {len(groups) - 10:,} more sets"] * (len(groups) > 10)
    st.markdown("\n".join(lines) or "No columns go missing together to any great degree.")
    chart(plots.together_map(found), "blanks-together")
    st.caption(
        "At 1, two columns are blank in the same rows, as on a skipped form; at −1, one is blank just where "
        "the other is filled in. That alone does not say why the rows are blank."
    )
    download_csv(lambda: found.overlap.correlation.reset_index(allow_duplicates=True), "blanks-together")
