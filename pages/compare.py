from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from lrhurdle.analysis.comparison import scores as comparison
from lrhurdle.analysis.fits import RankSearch, pca_columns, search_ranks
from lrhurdle.analysis.settings import Settings
from lrhurdle.errors import InputError
from lrhurdle.plots.comparison import measure_panels, score_map
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.model import fitted, pca_beside
from lrhurdle.ui.navigation import halt, open_page
from lrhurdle.ui.state import visitor
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, download_csv, explain, headline, show_table
from lrhurdle.ui.work import compute

HEADINGS = {
    "model": "Model",
    "k": "Suggested k",
    "weighted_sse": "Weighted SSE",
    "misclassification": "Misclassified",
    "log_loss": "Log loss",
}

workspace = open_page(__file__)
fit = fitted(workspace)
table, settings = workspace.table, replace(workspace.settings, k=None)


def search_hurdle(variant: Settings, job: Job[Any]) -> RankSearch:
    *_, search = search_ranks(table, variant, job.progress)
    return search


def search_zifa(ranks: list[int], job: Job[Any]) -> RankSearch | str:
    try:
        return comparison.zifa_ranks(table, settings, ranks, job.progress)
    except InputError as error:
        return f"ZIFA is left out. {error}"


searches, notes = {}, []
for label, variant in comparison.hurdle_variants(table, settings).items():
    if variant == settings:
        searches[label] = fit.search
        continue
    # The probabilistic model has no γ or regulariser, so changing those does not fit it again.
    plain = Settings(columns=variant.columns, highest_k=variant.highest_k, seed=variant.seed)
    key = (plain if variant.model == "probabilistic" else variant).fingerprint()
    searches[label] = compute(
        f"Fitting the {label.lower()}", partial(search_hurdle, variant), uses="table", on=key
    )
if pca_columns(table, settings):
    ranks = list(fit.search.curves.index)
    zifa = compute("Fitting ZIFA", partial(search_zifa, ranks), uses="columns", on=ranks)
    pca = pca_beside(workspace, fit)
    if pca is None and visitor().jobs.running():
        halt()
    for label, found in {"PCA": pca or "PCA is left out: it could not be fitted.", "ZIFA": zifa}.items():
        if isinstance(found, str):
            notes.append(found)
        else:
            searches[label] = found
else:
    notes.append("PCA and ZIFA are left out: they need a column of amounts, and this table has none.")

models = comparison.Comparison(searches)
report, maps = compute(
    "Comparing the models",
    lambda job: (
        models.report(settings.columns),
        comparison.score_maps(table, settings.columns, searches, fit.k),
    ),
    on=list(searches),
)

headline(report.verdict)
if report.close_calls:
    st.write(escape(" ".join(report.close_calls)))
formats = {"Weighted SSE": "%.3f", "Misclassified": "percent", "Log loss": "%.3f"}
show_table(report.summary.reset_index().rename(columns=HEADINGS), "model-comparison", formats=formats)
st.caption("Each model at its own suggested k, on the same hidden cells. Lower is better throughout.")
if notes := [*report.cautions, *notes, *report.limits]:
    st.info("\n\n".join(map(escape, notes)))
explain("ν", "hurdle", "full hurdle", "probabilistic hurdle", "PCA", "ZIFA")
explain("hidden cells", "log loss")

st.subheader("Against the number of components", anchor=False)
st.caption(
    "A star marks each model's suggested k, and a band two standard errors on either side. "
    + define("fitted cells")
)
for measure, term in (
    ("weighted_sse", "weighted SSE"),
    ("misclassification", "misclassification"),
    ("loss_explained", "loss explained"),
):
    if (report.curves["measure"] == measure).any():
        averages = report.summary.get(measure, {}).get(comparison.AVERAGE, 0.0)
        chart(measure_panels(report.curves, measure, averages), f"compare-{measure}")
        explain(term)
st.caption(
    "Loss explained is in each model's own loss, so it shows where each levels off, not which is best."
)
download_csv(report.curves, "model-curves", "Download the curves")

if len(maps):
    st.subheader("How each model maps the rows", anchor=False)
    # Thousands of points take the browser longer than the whole rest of the page.
    if not st.toggle("Show the maps side by side"):
        halt()
    shown = maps["row"].nunique()
    st.caption(
        f"The first two scores of {'all' if shown == len(table) else 'the same sample of'} {shown:,} rows. "
        "Compare the shapes and groups: a map's scale and direction mean nothing."
    )
    with st.container(horizontal=True):
        for (label, k), scores in maps.groupby(["model", "k"], sort=False):
            with st.container(width=280, gap=None):
                st.markdown(f"**{label}**, k = {k}")
                chart(score_map(scores), f"map-{label}")
    download_csv(maps, "model-scores", "Download the scores")
