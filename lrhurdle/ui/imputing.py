"""The sections of the Impute page."""

from collections.abc import Hashable, Sequence

import streamlit as st

from lrhurdle.analysis.imputation import imputed
from lrhurdle.analysis.imputation.leaderboard import LEVEL, Leaderboard
from lrhurdle.analysis.imputation.methods import (
    AVERAGE,
    METHODS,
    PROBABILISTIC,
    Completion,
    Settings,
    complete,
)
from lrhurdle.phrases import counted, listing
from lrhurdle.plots import imputation as plots
from lrhurdle.ui.navigation import link
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import chart, choose, download_csv, explain, headline, show_table
from lrhurdle.ui.work import attempt, compute

_MOST_CHARTED_COLUMNS, _MOSTLY_BLANK = 40, 0.5
_SETTING_NAMES = {"n_components": "k", "gamma": "γ", "n_neighbors": "neighbours"}
_METHODS_NOTE = (
    "**Hurdle** is the paper's model, which asks of each cell whether it is special and, if not, how much. "
    "The **probabilistic hurdle** also allows for its own uncertainty. **IterativeImputer** regresses each "
    "column on the others, and **KNNImputer** averages similar rows; both are scikit-learn's. **Bayesian "
    "PCA**, **PPCA** and **NIPALS** do PCA with blanks. **Column average** takes the mean, or the commonest "
    "level."
)
_POOLING_NOTE = """Run your analysis on each of the tables, then combine the estimates and their squared
standard errors by Rubin's rules. In Python, for the mean of a column:

```python
import lrhurdle as lh

pooled = lh.pool([t["x"].mean() for t in tables], [t["x"].sem() ** 2 for t in tables])
print(pooled.estimate, pooled.lower, pooled.upper)
```"""


def show_leaderboard(workspace: Workspace, board: Leaderboard, with_blanks: Sequence[Hashable]) -> None:
    overall, judged, by_column = board.overall(with_blanks), board.judged(with_blanks), board.by_column()
    headline(board.verdict(with_blanks))
    chart(plots.leaderboard_bars(overall), "leaderboard")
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
    explain("imputation", "hidden cells")
    st.caption(_METHODS_NOTE)
    for method, reason in board.failures.items():
        st.warning(escape(f"{method} could not be tried. {reason}"))

    with st.expander("The figures, overall and by column"):
        figures = overall.set_axis(
            ["Error", "Standard error", "Within noise of the best", "Beats averages"], axis=1
        )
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


def _described(settings: Settings) -> str:
    return ", ".join(f"{word} = {settings[key]:g}" for key, word in _SETTING_NAMES.items() if key in settings)


def show_blanks_left(workspace: Workspace) -> None:
    left = imputed.blanks_left(workspace.table, workspace.settings.columns, workspace.reviews)
    if len(left):
        st.info(
            escape(f"Blanks will stay in {listing(left['column'])}: only columns in the model are filled.")
        )
        show_table(left.rename(columns=str.capitalize), "blanks-left")
        link("columns", "Bring a column into the model on the **Columns** page")


def _completion(workspace: Workspace, board: Leaderboard | None, method: str, at_limits: bool) -> Completion:
    table, columns, k = workspace.table, workspace.settings.columns, workspace.settings.k
    # Settings that suit a sample need not suit the whole table.
    tuned = board.settings.get(method) if board and not board.sampled else None
    settings = tuned or ({"n_components": k} if k else {})
    done = compute(
        f"Filling the blanks with {method}",
        lambda job: complete(table, method, columns, settings=settings, progress=job.progress),
        uses="columns",
        on=settings,
    )
    if not at_limits:
        return done
    return compute(
        "Estimating values beyond the limits",
        lambda job: imputed.beyond_limits(table, done),
        uses="columns",
        on=settings,
    )


def offer_completion(workspace: Workspace, board: Leaderboard | None, suggested: str) -> None:
    table, columns = workspace.table, workspace.settings.columns
    ranked = [*board.overall([n for n in columns if table[n].hasnans]).index] if board else METHODS
    method = choose(
        "Method",
        ranked,
        "imputation method",
        default=suggested,
        describe=lambda name: f"{name} (suggested)" if name == suggested else name,
        help="The probabilistic hurdle is suggested if it is within noise of the best, for its intervals.",
    )
    at_limits = any(column.censored for column in columns.values()) and st.checkbox(
        "Also estimate the cells that are recorded at a detection limit",
        disabled=method != PROBABILISTIC,
        help="They get values on the far side of the limit. Only the probabilistic hurdle can do this.",
    )
    at_limits = at_limits and method == PROBABILISTIC
    done = _completion(workspace, board, method, at_limits)
    if not done.masks:
        st.info(
            "The modelled columns have no blanks. Tick the box to estimate the cells at a detection limit."
        )
        return
    count, width = sum(int(mask.sum()) for mask in done.masks.values()), len(done.masks)
    st.write(
        f"{method} filled {counted(count, 'cell')} in {counted(width, 'column')}, with values that those "
        "columns can hold. Every other cell, and the order of rows and columns, is as it was."
    )
    if board and method != AVERAGE and (unhelped := board.unhelped(method, done.masks)):
        st.warning(
            escape(f"In {listing(unhelped)} it did no better than the column's average on hidden cells.")
        )
    if sparse := [name for name, mask in done.masks.items() if mask.mean() > _MOSTLY_BLANK]:
        st.warning(
            escape(
                f"Over half of the cells were filled in {listing(sparse)}. If a blank there means “does not "
                "apply”, no value is right: leave the column out on the Columns page."
            )
        )
    with st.container(horizontal=True):
        download_csv(done.table, "completed", "Download the completed table")
        download_csv(done.mask, "filled-cells", "Download the mask of filled cells")

    by_count = sorted(done.masks, key=lambda name: -done.masks[name].sum())
    name = choose("Compare observed and filled values of", by_count, "imputed column")
    shares = imputed.distributions(done.table[name], done.masks[name], columns[name])
    chart(plots.observed_and_filled(shares, name), "observed-and-filled")
    st.caption(
        "Filled values are best guesses, so they spread less than observed ones. A shift is no fault if the "
        "rows with blanks differ from the others."
    )
    _offer_uncertainty(workspace, board, method, at_limits)


def _offer_uncertainty(workspace: Workspace, board: Leaderboard | None, method: str, at_limits: bool) -> None:
    st.subheader("How sure are the filled values?", anchor=False)
    text = "An analysis of one completed table takes guesses for facts, so its error bars are too narrow."
    if board and len(board.covered):
        text += (
            f" The probabilistic hurdle gives each cell a {LEVEL:.0%} interval; on hidden numbers, "
            f"{board.covered.mean():.0%} of those held the true value."
        )
    st.write(text)
    if method != PROBABILISTIC:
        st.caption(f"{method} gives no uncertainty, so what follows comes from the probabilistic hurdle.")
    table, done = workspace.table, _completion(workspace, board, PROBABILISTIC, at_limits)
    download_csv(lambda: imputed.intervals(table, done), "intervals", f"Download the {LEVEL:.0%} intervals")
    explain("multiple imputation")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        m = st.number_input("Number of tables, m", 2, 200, 20, width=170)
        request = (workspace.digest, m)
        if st.button("Draw the tables"):
            st.session_state["imputations asked"] = request
    if st.session_state.get("imputations asked") == request:
        packed = attempt(
            "Drawing multiple imputations",
            lambda job: imputed.imputations_zip(table, done, m, job.progress),
            uses="columns",
            on=(m, at_limits, done.settings),
        )
        if packed is not None:
            label, icon = f"Download the {m} tables (zip)", ":material/download:"
            st.download_button(
                label, packed, "imputations.zip", "application/zip", on_click="ignore", icon=icon
            )
    with st.expander("How to analyse the m tables"):
        st.markdown(_POOLING_NOTE)


def show_calibration(board: Leaderboard) -> None:
    st.subheader("Can the predicted chances be trusted?", anchor=False)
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
    st.caption("Of the cells given a 30% chance of ν, about 30% should be ν. Whiskers are 95% intervals.")
    explain("ν")
    download_csv(imputed.stacked_calibration(groups), "calibration")
