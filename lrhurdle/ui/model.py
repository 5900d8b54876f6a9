"""The one model behind all pages: fitted once, and described in a line."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from lrhurdle.analysis.fits import Fit, RankSearch, finished_search, fit_chosen, pca_ranks
from lrhurdle.analysis.honoured import unhonoured
from lrhurdle.analysis.ranks.breakdown import hurdle_columns, hurdles_to_predict
from lrhurdle.analysis.ranks.findings import convergence_warning, fit_warnings, interim_finding
from lrhurdle.analysis.settings import MODELS, Settings
from lrhurdle.columns.column import Column
from lrhurdle.errors import InputError
from lrhurdle.phrases import counted
from lrhurdle.plots.ranks import rank_figure
from lrhurdle.ui.controls import model_controls
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.navigation import halt, link, require_columns
from lrhurdle.ui.notices import show_cautions
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, headline
from lrhurdle.ui.work import attempt, finished

_NAMES = {"low_rank": "the paper's model", "probabilistic": "the probabilistic model"}


def fitted(workspace: Workspace, *, measure: str = "loss_explained", folded: bool = True) -> Fit:
    """Draw the model's controls and any notice about it, and give the fit.

    The page ends here until that is ready. Meanwhile it shows `measure` at the ranks that are done.
    """
    require_columns(workspace)
    status, settings = model_controls(workspace, folded=folded), workspace.settings
    with st.container():
        if notice := unhonoured(settings, workspace.suggestions):
            other = next(model for model in MODELS if model != settings.model)
            st.warning(escape(notice))
            st.button(f"Use {_NAMES[other]}", on_click=workspace.change, kwargs={"model": other})

    def preview(search: RankSearch) -> None:
        headline(
            interim_finding(search), "To finish sooner, lower **Highest k to try** in **More settings**."
        )
        chart(rank_figure({MODELS[settings.model]: search.curves}, measure), "ranks-so-far")

    if (fit := fit_of(workspace.table, settings, preview)) is None:
        halt()
    status.caption(_status(workspace, fit), help=_small_print(workspace, fit))
    if warning := convergence_warning(fit):
        st.warning(warning)
    show_cautions(fit.search.cautions)
    return fit


def search_of(
    table: pd.DataFrame,
    settings: Settings,
    *,
    label: str | None = None,
    like: RankSearch | None = None,
    preview: Callable[[RankSearch], None] | None = None,
) -> RankSearch | None:
    """The search over ranks, which all pages share. None while it goes on."""

    def work(job: Job[Any]) -> RankSearch:
        return finished_search(
            table,
            replace(settings, supplementary=()),
            job.progress,
            like=like,
            on_rank=partial(setattr, job, "partial"),
        )

    name, key = _search_job(settings)
    return attempt(label or name, work, uses="table", on=key, preview=preview)


def known_search(settings: Settings) -> RankSearch | None:
    """`search_of`, if some page has had it made already."""
    name, key = _search_job(settings)
    return finished(name, uses="table", on=key)


def _search_job(settings: Settings) -> tuple[str, str]:
    """A name and a key. The probabilistic model has no γ or regulariser, so those do not fit it again."""
    if settings.model == "probabilistic":
        settings = replace(
            settings.of_columns(), model=settings.model, highest_k=settings.highest_k, seed=settings.seed
        )
    return f"Fitting {_NAMES[settings.model]}", replace(settings, k=None, supplementary=()).fingerprint()


def fit_of(
    table: pd.DataFrame,
    settings: Settings,
    preview: Callable[[RankSearch], None] | None = None,
    like: RankSearch | None = None,
) -> Fit | None:
    """`fit_table` as two jobs, so that another k does not repeat the search. None while they go on."""
    if (search := search_of(table, settings, like=like, preview=preview)) is None:
        return None
    key = _search_job(settings), settings.k or search.suggested_k, settings.supplementary
    return attempt(
        f"Finishing {_NAMES[settings.model]}",
        lambda job: fit_chosen(settings, search, job.progress),
        uses="table",
        on=key,
    )


def pca_beside(workspace: Workspace, fit: Fit) -> RankSearch | None:
    """PCA at the same ranks; None while it is being fitted, or where it cannot be."""
    table, settings, ranks = workspace.table, workspace.settings, list(fit.search.curves.index)

    def work(job: Job[Any]) -> RankSearch | None:
        try:
            return pca_ranks(table, settings, ranks, job.progress)
        except InputError:
            return None  # No column of numbers varies, in the table or in one of its folds.

    return attempt("Fitting PCA for comparison", work, uses="columns", on=ranks)


def require_hurdles(workspace: Workspace) -> dict[Hashable, Column]:
    """The hurdle columns. Without any, the page says how to get one, and ends."""
    require_columns(workspace)
    hurdles = hurdle_columns(workspace.settings.columns)
    if hurdles and not hurdles_to_predict(workspace.table, hurdles):
        st.info("This page is about special values, and no column whose blanks mean “too low” has a blank.")
        link("columns", "Give another column a hurdle on the **Columns** page", help=define("ν", "hurdle"))
        halt()
    if not hurdles:
        st.info("This page is about special values, and no column has a hurdle.")
        link("columns", "Give a column a hurdle on the **Columns** page", help=define("ν", "hurdle"))
        halt()
    return hurdles


def warn_of_poor_fit(fit: Fit) -> None:
    for warning in fit_warnings(fit):
        st.warning(escape(warning))


def wants_pca(meaning: str) -> bool:
    """PCA is only fitted for those who ask. The pages share the choice."""
    return st.toggle("Compare with PCA", key="with PCA", persist_state="session", help=meaning)


def _status(workspace: Workspace, fit: Fit) -> str:
    settings = workspace.settings
    text = f"{_NAMES[settings.model].capitalize()}, with k = {fit.k}"
    if settings.k is not None and settings.k > fit.k:
        text += ", the most that this table can use"
    return f"{text}."


def _small_print(workspace: Workspace, fit: Fit) -> str:
    settings = workspace.settings
    text = f"It has {counted(len(settings.columns), 'column')}."
    text += f" Hidden cells suggest k = {fit.search.suggested_k}."
    if (gamma := getattr(fit.model, "gamma_", None)) is not None:
        text += f" The penalty γ is {gamma:.3g}."
    if settings.model == "probabilistic" and any(
        column.nu_is_missing and not column.too_low for column in settings.columns.values()
    ):
        text += " A row's blanks help to predict its other blanks, but never move its scores."
    if fit.search.sampled:
        picked = "k and γ were" if settings.model == "low_rank" and settings.gamma == "auto" else "k was"
        text += (
            f" The table is large, so {picked} picked on a sample of {fit.search.n_rows:,} rows. "
            f"The model was then fitted to all {len(workspace.table):,}."
        )
    if any(result.shifts_offsets and result.k == fit.search.suggested_k + 1 for result in fit.search.results):
        text += (
            " One more component would help, but only by shifting the columns' offsets, so it is not counted."
        )
    return text
