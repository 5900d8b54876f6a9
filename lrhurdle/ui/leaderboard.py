"""The Impute page's comparison of methods, which fills in as each one ends."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import streamlit as st

from lrhurdle.analysis.imputation import imputed
from lrhurdle.analysis.imputation.hurdles import LOW_RANK
from lrhurdle.analysis.imputation.leaderboard import Leaderboard
from lrhurdle.analysis.imputation.methods import AVERAGE, METHODS, PROBABILISTIC, Completion
from lrhurdle.analysis.imputation.validation import CrossValidation
from lrhurdle.analysis.settings import Settings
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.phrases import in_words, listing
from lrhurdle.plots import imputation as plots
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.model import known_search
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, choose, download_csv, headline, show_table
from lrhurdle.ui.work import attempt, or_reason

_MOST_CHARTED_COLUMNS = 40
_NOT_READY = "The comparison of methods is not ready yet."
_SETTING_NAMES = {"n_components": "k", "gamma": "γ", "n_neighbors": "neighbours"}
_METHODS_NOTE = (
    "**Hurdle** is the paper's model, which asks of each cell whether it is special and, if not, how much. "
    "The **probabilistic hurdle** also allows for its own uncertainty. **IterativeImputer** regresses each "
    "column on the others, and **KNNImputer** averages similar rows; both are scikit-learn's. **Bayesian "
    "PCA**, **PPCA** and **NIPALS** do PCA with blanks. **Column average** takes the mean, or the commonest "
    "level."
)


def judge_methods(
    workspace: Workspace, ours: Completion | None, with_blanks: Sequence[Hashable]
) -> Leaderboard | None:
    """Draw the answer and the chart of the methods that have had their turn. None until all have.

    The details wait for the end, since drawing them after every method would cost as much as the methods.
    """
    table, columns, k = workspace.table, workspace.settings.columns, workspace.settings.k
    hide_cells = or_reason(lambda _: CrossValidation(table, columns, {"n_components": k} if k else {}))
    validation = attempt("Hiding cells", hide_cells, uses="columns", on=k)
    if isinstance(validation, str):
        headline("Nothing tells how good the filled values are.")
        st.warning(escape(validation))
        return None
    if validation is None:
        headline(_NOT_READY)
        return None
    request = workspace.digest, workspace.settings.fingerprint()
    seconds = None if st.session_state.get("unlimited time") == request else validation.usual_seconds
    fitted = {PROBABILISTIC: ours.model} if ours and ours.model else {}
    if not k and (search := known_search(Settings(columns=columns))):
        tuned = next(result.model for result in search.results if result.k == search.suggested_k)
        assert isinstance(tuned, HurdleModel)
        fitted[LOW_RANK] = tuned

    def judge(job: Job[Any]) -> Leaderboard:
        for _ in validation.run(METHODS, job.progress, seconds=seconds, fitted=fitted):
            job.partial = so_far = Leaderboard.of(validation, (m for m in METHODS if m in validation.results))
        return so_far

    # The chart keeps its place when the progress bar goes.
    shown, partial = st.container(), list[Leaderboard]()
    final = attempt("Judging the methods", judge, uses="columns", on=(k, seconds), preview=partial.append)
    if (board := final or next(iter(partial), None)) is None:
        headline(_NOT_READY)
        return None
    with shown:
        answer = board.answer(with_blanks)
        headline(answer if final else f"So far: {answer}")
        notes = {method: f"({done} of {board.n_folds} folds)" for method, done in board.unfinished.items()}
        chart(plots.leaderboard_bars(board.overall(with_blanks), notes), "leaderboard")
        limit = f" Each non-hurdle method gets {seconds:g} seconds." if seconds else ""
        st.caption(f"Shorter is better.{limit}", help=f"{define('hidden cells')} {_METHODS_NOTE}")
        if board.failures:
            st.caption(
                f"Could not be tried: {in_words(list(board.failures))}.", help="**All figures** says why."
            )
        if final and board.unfinished:
            with st.container(horizontal=True, vertical_alignment="center"):
                st.caption(
                    f"Out of time: {in_words(list(board.unfinished))}.",
                    help=board.time_note(),
                    width="content",
                )
                st.button(
                    "Give more time",
                    help="They go on from the folds that they finished, with no limit. You can cancel.",
                    on_click=st.session_state.update,
                    args=({"unlimited time": request},),
                )
    return final


def show_figures(workspace: Workspace, board: Leaderboard, with_blanks: Sequence[Hashable]) -> None:
    overall, judged, by_column = board.overall(with_blanks), board.judged(with_blanks), board.by_column()
    st.write(board.verdict(with_blanks))
    if board.unconverged:
        st.write(f"{in_words(board.unconverged)} did not converge in every fold.")
    for method, reason in board.failures.items():
        st.warning(escape(f"{method} could not be tried. {reason}"))
    scope = f"{listing(judged, 4)}, where the blanks are" if len(judged) < len(by_column) else "all columns"
    text = f"Every method filled the same hidden cells, and is judged on {scope}."
    text += " Whiskers are two standard errors."
    if board.sampled:
        text += (
            f" The table is large, so this trial used {board.shape[0]:,} rows and {board.shape[1]:,} columns."
        )
    if workspace.settings.k:
        text += (
            f" Methods with components use your k = {workspace.settings.k}, set on the Loss explained page."
        )
    st.caption(
        escape(f"{text} Cells were hidden at random; real blanks that have a cause can be harder to fill.")
    )
    figures = overall.set_axis(["Error", "Standard error", "Near the best", "Beats averages"], axis=1)
    figures["Folds"] = [board.unfinished.get(method, board.n_folds) for method in overall.index]
    figures["Settings"] = [_described(board.settings[method]) for method in overall.index]
    formats = {"Error": "%.3f", "Standard error": "%.3f"}
    show_table(figures.rename_axis("Method").reset_index(), "leaderboard", formats=formats)
    ordered = by_column.loc[list(dict.fromkeys([*judged, *by_column.index])), overall.index.drop(AVERAGE)]
    chart(plots.column_errors(ordered.head(_MOST_CHARTED_COLUMNS)), "errors-by-column")
    cut = f" The chart shows {_MOST_CHARTED_COLUMNS} columns, and the download all."
    st.caption(
        "Below 1, a method beats the column's average. Numbers and ratings are scored by squared "
        "error, and categories by the share guessed wrong. One column has few hidden cells, so small "
        f"differences are noise.{cut if len(ordered) > _MOST_CHARTED_COLUMNS else ''}"
    )
    download_csv(ordered.rename_axis("Column").reset_index(), "errors-by-column")


def _described(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{word} = {settings[key]:g}" for key, word in _SETTING_NAMES.items() if key in settings)


def show_calibration(board: Leaderboard) -> None:
    names = list(dict.fromkeys(next(iter(board.chances.values()))["column"]))
    place = choose(
        "Hidden cells of",
        range(-1, len(names)),
        "calibration column",
        describe=lambda index: "All columns with a hurdle" if index < 0 else str(names[index]),
    )
    groups = {
        method: imputed.calibration(cells if place < 0 else cells[cells["column"].isin([names[place]])])
        for method, cells in board.chances.items()
    }
    st.write(escape(" ".join(imputed.calibration_sentence(*pair) for pair in groups.items())))
    chart(plots.calibration_plot(groups), "calibration")
    st.caption(
        "Of the cells given a 30% chance of the special value (ν), about 30% should have it. Whiskers are "
        "95% intervals.",
        help=define("ν"),
    )
    download_csv(imputed.stacked_calibration(groups), "calibration")
