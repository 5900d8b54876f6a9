"""The sections of the page that diagnoses blanks."""

from collections.abc import Callable, Hashable
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.analysis.missingness.diagnosis import Diagnosis
from lrhurdle.analysis.missingness.findings import LEVEL, ColumnDiagnosis, written_p
from lrhurdle.analysis.missingness.little import little_test
from lrhurdle.analysis.missingness.paper_view import paper_view
from lrhurdle.analysis.missingness.predictors import written
from lrhurdle.analysis.missingness.sensitivity import has_mean, level_bounds, mean_shift
from lrhurdle.columns.groups import can_group
from lrhurdle.phrases import listing, quoted
from lrhurdle.plots import diagnosis as plots
from lrhurdle.progress import Progress
from lrhurdle.ui.jobs import Result
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import bound, chart, download_csv, opened_fold, show_table
from lrhurdle.ui.work import Uses, attempt, or_reason

FIRST_DRIVERS, _FURTHER_DRIVERS = range(2), range(2, 4)
_HEADINGS = {
    "column": "Column",
    "share": "Blank",
    "mechanism": "Verdict",
    "drivers": "Depends on",
    "strength": "Evidence",
    "p_in_words": "p-value",
    "auc": "AUC",
    "auc_low": "AUC from",
    "auc_high": "AUC to",
    "supervised_auc": "AUC of the trees",
    "status": "Status",
    "p_value": "p-value, in full",
    "p_uncorrected": "p-value, uncorrected",
    "blanks": "Blanks",
    "rows_used": "Rows tested",
    "together": "Goes missing with",
    "verdict": "In words",
}


def _if_possible(
    label: str, work: Callable[[Progress], Result], *, uses: Uses = "settings", on: object = None
) -> Result | None:
    """As `attempt`, for a section that some tables cannot have. The reason is then a note, not an error."""
    result = attempt(label, or_reason(lambda job: work(job.progress)), uses=uses, on=on)
    if isinstance(result, str):
        st.info(escape(result))
        return None
    return result


def fold(label: str, section: Callable[..., None], *arguments: Any) -> None:
    """A section that is only worked out once it is opened."""
    if opened := opened_fold(label):
        with opened:
            section(*arguments)


def note_groups(diagnosis: Diagnosis) -> None:
    if groups := diagnosis.design.groups:
        st.caption(
            escape(f"Rows repeat by {quoted(groups.name)}; tests allow for that."),
            help=f"There are {groups.count:,} groups. Change this under **Repeated rows**, below.",
        )


def choose_groups(workspace: Workspace) -> None:
    table, current = workspace.table, workspace.settings.groups
    names = attempt("Looking for ids", lambda _: [n for n in table if can_group(table, n)], uses="table")
    if names is None:
        return
    # The options are places, since a column named 0 would equal False.
    choices, labels = (
        [None, False, *names],
        ["Look for an id", "None: rows are independent", *map(str, names)],
    )
    is_named = current is not None and not isinstance(current, bool) and current in names
    bound(
        st.selectbox,
        "Column that says which rows belong together",
        2 + names.index(current) if is_named else int(current is False),
        lambda place: workspace.change(groups=choices[place]),
        options=range(len(choices)),
        format_func=labels.__getitem__,
        key="groups",
        help="Several rows of one patient, household or school are not separate evidence. "
        "Counting them so raises false alarms.",
    )


def verdicts(diagnosis: Diagnosis) -> None:
    summary = diagnosis.summary()
    summary = summary.iloc[summary.index.get_indexer(diagnosis.most_telling_first())].reset_index()
    for key in ("drivers", "together"):
        summary[key] = [", ".join(map(str, names)) for names in summary[key]]
    summary["p_in_words"] = summary["p_value"].dropna().map(lambda p: written_p(p).lstrip("p= "))
    for place, name in enumerate(summary["column"]):
        found = diagnosis.findings[name]
        if found.drivers and not found.drivers_stand_out:
            summary.loc[place, "drivers"] = f"perhaps {summary.loc[place, 'drivers']}"
    show_table(
        summary[list(_HEADINGS)].rename(columns=_HEADINGS),
        "missingness-diagnosis",
        formats={"Blank": "percent", "AUC": "%.2f"},
        most_columns=list(_HEADINGS).index("auc") + 1,
    )
    st.caption(
        "The **p-value** is the chance of so strong a link if the blanks fell at random. It is corrected for "
        "the number of columns, so at most 1 in 20 tables that are MCAR gets any false alarm. "
        + define("AUC").replace("is the area under the ROC curve", "says how well blanks can be predicted")
    )
    if diagnosis.notes:
        st.caption(escape(" ".join(diagnosis.notes)))


def blank_rate_charts(workspace: Workspace, diagnosis: Diagnosis, name: Hashable, places: range) -> None:
    """The share of blanks against the values of the drivers at these places in the ranking."""
    table, shown = workspace.table, diagnosis.findings[name].drivers[places.start : places.stop]
    if not shown:
        return
    profiles = attempt(
        f"Counting blanks by driver {places.start + 1}",
        lambda _: [diagnosis.rates(table, name, one) for one in shown],
        on=(name, shown, workspace.settings.groups),
    )
    for place, side, driver, rates in zip(
        places, st.columns(len(shown)), shown, profiles or (), strict=False
    ):
        with side:
            chart(plots.rate_profile(rates, name, driver), f"blank-rate-{place + 1}")


def _all_rates(workspace: Workspace, diagnosis: Diagnosis, name: Hashable) -> pd.DataFrame:
    table = workspace.table
    rates = {str(driver): diagnosis.rates(table, name, driver) for driver in diagnosis.findings[name].drivers}
    return pd.concat(rates, names=["driver"]).reset_index("driver").drop(columns=["ordered", "weight"])


def advice(found: ColumnDiagnosis, name: Hashable) -> None:
    st.markdown(escape(found.conclusion))
    st.markdown(found.advice)
    if found.unseen:
        st.caption(
            escape(
                f"Not examined as a cause: {listing(found.unseen)}. They are hardly ever filled in where "
                f"{quoted(name)} is blank, or hardly ever where it is not."
            )
        )


def drivers(workspace: Workspace, diagnosis: Diagnosis, name: Hashable) -> None:
    found = diagnosis.findings[name]
    if found.search is None:
        return
    blank_rate_charts(workspace, diagnosis, name, _FURTHER_DRIVERS)
    st.caption(
        "In the charts of the share that is blank, bars are 95% intervals. Under MCAR every point would lie "
        "near the dotted line."
    )
    download_csv(lambda: _all_rates(workspace, diagnosis, name), "blank-rates")
    chart(plots.driver_ranking(found.search), "driver-ranking")
    st.caption(
        "A **driver** still predicts the blanks once the other drivers are known: its blue bar passes the "
        "line. A column with only a long grey bar merely correlates with a driver. A driver may still stand "
        "in for a cause that is not in the table."
        + " Here the drivers act only in combination, so neither bar shows them."
        * found.joint
    )
    download_csv(found.search.ranking.reset_index(), "driver-ranking")


def predictability(found: ColumnDiagnosis) -> None:
    model, trees = found.model_roc, found.trees_roc
    if trees is None:
        return
    curves = {"Hurdle model": model, "Decision trees": trees}
    measured = {label: curve for label, curve in curves.items() if curve}
    text = " ".join(
        f"{label}: AUC {curve.auc:.2f} (95% interval {curve.low:.2f} to {curve.high:.2f})."
        for label, curve in measured.items()
    )
    if model and found.drivers and trees.auc > model.high:
        text += " The trees do better, so the cause is one that the model's components miss."
    st.markdown(text)
    chart(plots.roc_curves(curves), "blank-roc")
    st.caption(
        "An **ROC curve** shows, for every threshold, the blank rows found against the filled rows wrongly "
        "flagged; the AUC is the area under it. Each row is predicted from its other columns, by a rule "
        "learnt on other rows. The **hurdle model** sums a row up in a few components, as PCA does. The "
        "**trees** are a cross-check: they also see a cause that is unrelated to the other columns, or that "
        "acts at both extremes. An AUC below 0.5 is chance."
    )
    points = pd.concat([curve.points.assign(predictor=label) for label, curve in measured.items()])
    download_csv(points, "blank-roc")


def sensitivity(workspace: Workspace, diagnosis: Diagnosis, name: Hashable) -> None:
    table, found = workspace.table, diagnosis.findings[name]
    st.markdown("What if the blanks depend on the missing values themselves?")
    if found.rules:
        st.caption("This treats every blank as a value that exists, which a structural blank may not be.")
    if not has_mean(table[name], diagnosis):
        st.markdown(
            "This column has no mean. Whatever the blanks hide, each level's share lies in this range."
        )
        headings = ["Level", "Share of filled cells", "If no blank is this level", "If every blank is"]
        bounds = level_bounds(diagnosis.answers(table)[name], diagnosis.design).set_axis(headings, axis=1)
        show_table(bounds, "level-bounds", formats=dict.fromkeys(headings[1:], "percent"))
        return
    shift = _if_possible(
        "Imputing the column",
        lambda _: mean_shift(table, diagnosis, name),
        on=(name, workspace.settings.groups),
    )
    if shift is None:
        return
    observed, imputed, low, high, sd = (
        written(number, 4) for number in (shift.observed_mean, *map(shift.mean_at, (0, -1, 1)), shift.sd)
    )
    st.markdown(
        f"The filled rows have a mean of {observed}, and with the blanks imputed it is {imputed}. If the "
        f"missing values were one standard deviation ({sd}) lower or higher than imputed, it would be "
        f"{low} or {high}."
    )
    chart(plots.sensitivity_line(shift, name), "mnar-sensitivity")
    st.caption(
        "**δ** (“delta”) is how far the missing values lie from those of similar rows that are filled in. "
        "The data cannot tell you δ. A conclusion that holds for every plausible δ is robust."
    )
    download_csv(shift.curve(), "mnar-sensitivity")


def paper(workspace: Workspace, diagnosis: Diagnosis, name: Hashable) -> None:
    table, found, seed = workspace.table, diagnosis.findings[name], workspace.settings.seed
    if not st.toggle("Show its in-sample curve and cosine distances (refits the model many times)"):
        return
    view = _if_possible(
        "Fitting the paper's model",
        lambda progress: paper_view(table, diagnosis, name, random_state=seed, progress=progress),
        on=(name, workspace.settings.groups),
    )
    if view is None:
        return
    left, right = st.columns(2)
    with left:
        curves = {"Out of fold": found.model_roc, "In-sample, as in the paper": view.in_sample}
        chart(plots.roc_curves(curves), "in-sample-roc")
        st.caption(
            "The in-sample curve scores each row with a model that was told whether it is blank. It can "
            "reach an AUC of 0.98 when the blanks are random, so it is no evidence."
        )
        download_csv(view.in_sample.points, "in-sample-roc")
    with right:
        chart(plots.distance_intervals(view.distances), "blank-distances")
        st.caption(
            "Columns near 0 follow the components as the blanks do. The nearest need not be a driver, and "
            f"some column is nearest even under MCAR. Intervals: {view.resamples} bootstrap resamples."
        )
        download_csv(view.distances, "blank-distances")
    st.caption(
        f"Fitted to {view.n_rows:,} rows and {view.n_columns} columns; k = {view.k}, γ = {view.gamma:g}.",
        help=define("loadings", "distance d", "k", "γ"),
    )


def little(workspace: Workspace) -> None:
    table, settings = workspace.table, workspace.settings
    used, groups, weights = settings.columns, settings.groups, settings.weights
    st.caption(
        "The classic test of MCAR, which reviewers often ask for. It compares the means of the numeric "
        "columns across patterns of blanks. It names no column, and misses a cause that leaves means equal."
    )
    if not used:
        st.info("No column is in use. Choose some on the Columns page.")
        return
    test = _if_possible(
        "Little's test",
        lambda progress: little_test(table, columns=used, groups=groups, weights=weights, progress=progress),
        uses="columns",
        on=groups,
    )
    if test is None:
        return
    finding = "Evidence against MCAR" if test.p_value < LEVEL else "No evidence against MCAR"
    if test.groups is not None:
        finding = "Not valid for repeated rows"
    st.markdown(
        f"**{finding}:** χ² = {test.statistic:,.1f} with {test.df:,} degrees of freedom, "
        f"{escape(written_p(test.p_value))}, on {len(test.columns):,} columns and "
        f"{test.n_patterns:,} patterns of blanks."
    )
    for caution in test.cautions:
        st.warning(escape(caution))
    left_out = {
        name: "is not in use on the Columns page" for name in table if name not in used
    } | test.left_out
    if left_out:
        st.markdown("These columns were left out of it.")
        show_table(pd.DataFrame(left_out.items(), columns=["Column", "Why"]), "little-left-out")
