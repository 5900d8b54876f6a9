import streamlit as st

from lrhurdle.analysis.paper import experiment as paper
from lrhurdle.analysis.paper import tables as paper_tables
from lrhurdle.plots.paper import roc_plot, separation_plot
from lrhurdle.ui.navigation import halt, heading
from lrhurdle.ui.text import define
from lrhurdle.ui.widgets import chart, download_csv, headline, show_table
from lrhurdle.ui.work import compute

heading(__file__)
st.caption(
    "Run the paper's simulation afresh, without your table.",
    help="Dienes (arXiv:1709.01860) tests the model on simulated sets of 5,000 rows and ten columns, with "
    f"about 15% of the first column, V1, made blank. V2 and V3 cause the MAR blanks."
    f"\n\n{define('MCAR', 'MAR')}",
)
with st.container(horizontal=True, vertical_alignment="bottom"):
    asked = st.number_input(
        "Number of sets",
        1,
        100,
        5,
        key="paper sets",
        persist_state="session",
        help="The paper has 30. Each takes a few seconds.",
        width=160,
    )
    if st.button("Run the experiment", type="primary"):
        st.session_state["paper sets run"] = asked

count: int = st.session_state.get("paper sets run", 0)
if not count:
    st.subheader("What the paper found", anchor=False, help=paper_tables.MEANING)
    published = paper_tables.published_table()
    show_table(published, "paper-published", formats=dict.fromkeys(published.columns[1:], "%.4f"))
    halt()

outcomes = compute(
    "Running the experiment",
    lambda job: paper.run_sets(
        (problem for number in range(1, count + 1) for problem in paper.generated_sets(number)),
        progress=job.progress,
    ),
    uses="nothing",
    on=count,
)
headline(paper_tables.verdict(outcomes), define("hurdle", "probabilistic hurdle"))

st.subheader(
    "Table 1: how well is V1 imputed?",
    anchor=False,
    help=f"{paper_tables.MEANING} Ours are means over the sets, ± a standard error, at k = 4. The paper drew "
    "30 other sets, and sets differ widely, so compare the order of the methods more than the figures. "
    "Bayesian PCA, PPCA and NIPALS are three ways to do PCA with blanks.",
)
show_table(paper_tables.table_one(outcomes), "paper-table-1")
download_csv(lambda: paper.by_set(outcomes).reset_index(), "paper-sets", "Download every set's figures")

gains = paper.separation(outcomes)
with st.expander("When does the hurdle help?"):
    chart(separation_plot(gains), "paper-separation")
    st.caption(
        "One point for each MAR set and model; above the line it imputes better than Bayesian PCA. "
        "ρ (“rho”) is the chance that an observed value exceeds a missing one. At 0.25, on the "
        "right, the two look alike; further left, being blank says more about the value."
    )
    download_csv(gains.reset_index(), "paper-separation")

with st.expander("Can the blanks be predicted?"):
    for case, place in zip(paper.CASES, st.columns(2), strict=True):
        with place:
            st.markdown(f"**{case}**")
            chart(roc_plot(paper.mean_roc(outcomes, case)), f"paper-roc-{case}")
    show_table(paper_tables.auc_table(outcomes), "paper-auc")
    st.caption(
        define("ν", "ROC curve", "AUC")
        + " Here ν is “missing”, and the curves are averages over the sets. The paper "
        "scores a row knowing whether V1 is blank; “V1 masked” takes that help away."
    )

with st.expander("Table 2: which columns go with the blanks?"):
    st.write(paper_tables.drivers_sentence(outcomes))
    number = st.selectbox("MAR set", list(gains.index), width=160)
    table = paper_tables.table_two(next(o for o in outcomes if (o.case, o.number) == ("MAR", number)))
    show_table(table, "paper-table-2", formats=dict.fromkeys(table.columns[1:], "%.2f"))
    st.caption(
        define("θ", "distance d", "loadings")
        + " The paper's set has other loadings than yours, so only the small "
        "distances of V2 and V3 should carry over."
    )
