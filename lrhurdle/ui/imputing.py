"""The Impute page's completed table, with its downloads and its uncertainty."""

from dataclasses import replace

import streamlit as st

from lrhurdle.analysis.imputation import imputed
from lrhurdle.analysis.imputation.hurdles import HURDLES, LEVEL
from lrhurdle.analysis.imputation.leaderboard import Leaderboard
from lrhurdle.analysis.imputation.methods import (
    AVERAGE,
    METHODS,
    PROBABILISTIC,
    Completion,
    checked_columns,
    fill,
    fill_by_model,
)
from lrhurdle.analysis.imputation.raised_curve import RaisedCurve
from lrhurdle.analysis.imputation.raised_limits import RaisedLimits
from lrhurdle.censored import sides_of
from lrhurdle.phrases import counted, listing
from lrhurdle.plots import imputation as plots
from lrhurdle.ui.model import fit_of
from lrhurdle.ui.navigation import link
from lrhurdle.ui.state import Workspace
from lrhurdle.ui.text import define, escape
from lrhurdle.ui.widgets import chart, choose, download_csv, show_table
from lrhurdle.ui.work import attempt, compute, or_reason

_MOSTLY_BLANK, _MOSTLY_BEYOND, _MOST_RULES = 0.5, 0.8, 50
_UNFILLED = "Nothing: leave them"
_FILL_SKIPPED = "fill skipped questions"
_POOLING_NOTE = """Run your analysis on each of the tables, then combine the estimates and their squared
standard errors by Rubin's rules. In Python, for the mean of a column:

```python
import lrhurdle as lh

pooled = lh.pool([t["x"].mean() for t in tables], [t["x"].sem() ** 2 for t in tables])
print(pooled.estimate, pooled.lower, pooled.upper)
```"""


def _keeps_skipped() -> bool:
    return not st.session_state.get(_FILL_SKIPPED, False)


def filled_by(workspace: Workspace, method: str) -> Completion | str | None:
    """The completed table, or why the method cannot make one. None while the work goes on."""
    table, columns, k = workspace.table, workspace.settings.columns, workspace.settings.k
    keep = _keeps_skipped()
    if method == PROBABILISTIC:
        # The fit that the other pages show.
        settings = replace(workspace.settings, model="probabilistic")
        if (fit := fit_of(table, settings)) is None:
            return None
        return attempt(
            "Filling the blanks",
            lambda _: fill_by_model(table, fit.model, keep),
            uses="table",
            on=(settings.fingerprint(), keep),
        )

    roles = workspace.settings.of_columns().roles.keywords() if method in HURDLES else {}
    given = roles | ({"n_components": k} if k else {})
    work = or_reason(
        lambda job: fill(table, method, checked_columns(table, columns), given, job.progress, keep)
    )
    return attempt(f"Filling the blanks with {method}", work, uses="columns", on=(k, keep))


def with_limits(workspace: Workspace, ours: Completion) -> Completion:
    """The probabilistic model's completion, with the censored cells too if the visitor asks for them."""
    columns = workspace.settings.columns.values()
    if any(column.censored and not column.too_low for column in columns) and st.checkbox(
        "Estimate cells at detection limits", help="They get values on the far side of the limit."
    ):
        return estimated(workspace, ours)
    return ours


def estimated(workspace: Workspace, ours: Completion) -> Completion:
    """The probabilistic model's completion, with the censored cells too."""
    table, label = workspace.table, "Estimating values beyond the limits"
    return compute(
        label,
        lambda job: imputed.beyond_limits(table, ours),
        uses="columns",
        on=(ours.settings, ours.keep_skipped, workspace.settings.seed),
    )


def _with_own_limits(
    workspace: Workspace, done: Completion, ours: Completion | str, way: RaisedLimits, rule: str
) -> Completion | str:
    if rule == _UNFILLED:
        return done
    if rule != PROBABILISTIC:
        other = way.substituted(workspace.table, workspace.settings.columns, rule)
    elif isinstance(ours, str):
        return ours
    else:
        other = estimated(workspace, ours)
    return imputed.with_limits_from(done, workspace.table, other)


def _with_too_low(
    workspace: Workspace, done: Completion, ours: Completion | str, way: RaisedCurve, rule: str
) -> Completion | str:
    table, columns = workspace.table, workspace.settings.columns
    other = ours if rule == PROBABILISTIC else way.substituted(table, columns, rule)
    if isinstance(other, str) or other is done:
        return other
    return imputed.with_cells_from(done, other, way.lost(table, columns))


def offer_completion(
    workspace: Workspace,
    ours: Completion | str,
    way: RaisedLimits | None,
    faint: RaisedCurve | None,
    has_blanks: bool,
) -> tuple[str, Completion | None]:
    """The choice of a method, and its downloads. A better one is never chosen behind the visitor's back."""
    row, method = st.container(horizontal=True, vertical_alignment="bottom"), PROBABILISTIC
    with row:
        if has_blanks or not (way or faint):
            label = "Fill other blanks with" if faint else "Fill blanks with" if way else "Fill with"
            method = choose(label, METHODS, "imputation method", help=define("probabilistic hurdle"))
        if way:
            rule = choose(f"Fill {way.cells} with", [PROBABILISTIC, *way.rules(), _UNFILLED], "limit rule")
        if faint:
            low_rule = choose(f"Fill {faint.cells} with", [PROBABILISTIC, *faint.rules()], "too-low rule")
    done = ours if method == PROBABILISTIC else filled_by(workspace, method)
    if isinstance(done, Completion) and way:
        done = _with_own_limits(workspace, done, ours, way, rule)
    elif isinstance(done, Completion) and method == PROBABILISTIC:
        done = with_limits(workspace, done)
    if isinstance(done, Completion) and faint:
        done = _with_too_low(workspace, done, ours, faint, low_rule)
    if isinstance(done, str):
        st.warning(escape(f"{method} cannot fill this table. {done}"))
    if not isinstance(done, Completion):
        return method, None
    if not done.masks and done.n_skipped:
        st.caption("Every blank is a question that did not apply, so none was filled.")
        return method, done
    if not done.masks:
        st.caption(
            "The modelled columns have no blanks; the probabilistic hurdle can estimate cells at a limit."
        )
        return method, None
    with row:
        download_csv(done.table, "completed", "Download the completed table")
        download_csv(done.mask, "filled-cells", "Download the mask")
    st.caption(
        f"{'Filled:' if way or faint else f'{method} filled'} {counted(done.count, 'cell')} in "
        f"{counted(len(done.masks), 'column')}." + _rules_note(done),
        help="Each has a value that its column can hold. Every other cell, and the order of rows and "
        "columns, is as it was. The mask is true where a cell was filled.",
    )
    if not done.converged:
        st.warning(f"{method} did not converge; try another method.")
    return method, done


def _rules_note(done: Completion) -> str:
    note = f" It left {counted(done.n_skipped, 'skipped answer')} blank." * bool(done.n_skipped)
    return note + " Sums still hold." * bool(done.rules.sums and not done.broken_sums)


def show_rules(done: Completion) -> None:
    """One fold, if the table has any."""
    if not (sentences := done.rules.sentences()):
        return
    with st.expander(f"{counted(len(sentences), 'rule')} found in the table"):
        more = [f"There are {len(sentences) - _MOST_RULES:,} more."] * (len(sentences) > _MOST_RULES)
        st.markdown("\n".join(f"- {escape(own)}" for own in sentences[:_MOST_RULES] + more))
        if done.rules.skips:
            st.checkbox(
                "Fill the skipped questions too",
                key=_FILL_SKIPPED,
                persist_state="session",
                help="Tick this if those values exist and were only not collected.",
            )


def show_cautions(
    workspace: Workspace, board: Leaderboard | None, method: str, done: Completion | None
) -> None:
    """One fold, if there is anything to put in it."""
    cautions, masks = list(done.broken_sums) if done else [], done.masks if done else {}
    if board and method != AVERAGE and method in board.errors and (unhelped := board.unhelped(method, masks)):
        cautions.append(
            f"In {listing(unhelped)}, {method} did no better than the column's average on hidden cells."
        )
    if board and method in board.unconverged:
        cautions.append(f"{method} did not converge on hidden cells, so its place in the chart is less sure.")
    too_low = {name for name, column in workspace.settings.columns.items() if column.too_low}
    beyond = {n: mask if n in too_low else sides_of(workspace.table[n]) != 0 for n, mask in masks.items()}
    if faint := [name for name, own in beyond.items() if own.mean() > _MOSTLY_BEYOND]:
        cautions.append(
            f"In {listing(faint)}, over {_MOSTLY_BEYOND:.0%} of the cells lie beyond a limit, so their "
            "values rest mostly on the assumed shape of the column."
        )
    if sparse := [name for name, mask in masks.items() if (mask & ~beyond[name]).mean() > _MOSTLY_BLANK]:
        cautions.append(
            f"Over half of the cells were filled in {listing(sparse)}. If a blank there means “does not "
            "apply”, no value is right: leave the column out on the Columns page."
        )
    copies = [rule.column for rule in done.rules.copies] if done else []
    left = imputed.blanks_left(workspace.table, {*workspace.settings.columns, *copies}, workspace.reviews)
    if len(left):
        cautions.append(
            f"Blanks will stay in {listing(left['column'])}: only columns in the model are filled."
        )
    if not cautions:
        return
    with st.expander(counted(len(cautions), "caution"), icon=":material/warning:"):
        for caution in cautions:
            st.write(escape(caution))
        if len(left):
            show_table(left.rename(columns=str.capitalize), "blanks-left")
            link("columns", "Bring a column into the model on the **Columns** page")


def show_filled_values(workspace: Workspace, done: Completion) -> None:
    columns = workspace.settings.columns
    by_count = sorted(done.masks, key=lambda name: -done.masks[name].sum())
    name = choose("Compare observed and filled values of", by_count, "imputed column")
    known = done.table[name].notna().to_numpy() & (sides_of(done.table[name]) == 0)
    shares = imputed.distributions(
        done.table[name][known], done.masks[name][known], imputed.settings_of(name, columns, done)
    )
    chart(plots.observed_and_filled(shares, name), "observed-and-filled")
    st.caption(
        "Filled values are best guesses, so they spread less than observed ones. A shift is no fault if the "
        "rows with blanks differ from the others."
    )


def offer_uncertainty(workspace: Workspace, board: Leaderboard | None, method: str, done: Completion) -> None:
    """`done` is the probabilistic model's completion, whichever `method` was chosen."""
    text = "An analysis of one completed table takes guesses for facts, so its error bars are too narrow."
    if board and len(board.covered):
        text += (
            f" The probabilistic hurdle gives each cell a {LEVEL:.0%} interval; on hidden numbers, "
            f"{board.covered.mean():.0%} of those held the true value."
        )
    st.write(text)
    if method != PROBABILISTIC:
        st.caption(f"{method} gives no uncertainty, so what follows comes from the probabilistic hurdle.")
    table = workspace.table
    download_csv(lambda: imputed.intervals(table, done), "intervals", f"Download the {LEVEL:.0%} intervals")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        m = st.number_input("Number of tables, m", 2, 200, 20, width=170, help=define("multiple imputation"))
        request = (workspace.digest, m)
        if st.button("Draw the tables"):
            st.session_state["imputations asked"] = request
    if st.session_state.get("imputations asked") == request:
        packed = attempt(
            "Drawing multiple imputations",
            lambda job: imputed.imputations_zip(table, done, m, job.progress),
            uses="columns",
            on=(m, done.count, done.settings, done.keep_skipped, workspace.settings.seed),
        )
        if packed is not None:
            label, icon = f"Download the {m} tables (zip)", ":material/download:"
            st.download_button(
                label, packed, "imputations.zip", "application/zip", on_click="ignore", icon=icon
            )
    st.markdown(_POOLING_NOTE)
