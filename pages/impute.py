import streamlit as st

from lrhurdle.analysis.imputation.methods import PROBABILISTIC, Completion
from lrhurdle.analysis.imputation.raised_curve import RaisedCurve
from lrhurdle.analysis.imputation.raised_limits import RaisedLimits
from lrhurdle.ui import imputing, leaderboard, losing, too_low
from lrhurdle.ui.navigation import halt, link, open_page, require_columns
from lrhurdle.ui.widgets import headline

workspace = open_page(__file__)
require_columns(workspace)
table, columns = workspace.table, workspace.settings.columns
way, faint = RaisedLimits.of(table, columns), RaisedCurve.of(table, columns)
lost = faint.lost(table, columns) if faint else {}
with_blanks = [
    name for name, has in table.isna().any().items() if has and name in columns and name not in lost
]
to_fill = bool(with_blanks or way or faint) or any(c.censored and not c.too_low for c in columns.values())
with st.container():
    too_low.offer(workspace)
if not to_fill and not st.toggle("Judge the methods anyway", help="See what to expect if blanks turn up."):
    headline("The modelled columns have no blanks, so there is nothing to fill.")
    imputing.show_cautions(workspace, None, PROBABILISTIC, None)
    st.caption("If a value such as 999 means “missing”, make it a blank on the Data page.")
    link("data", "Change how the table is read, or try the **Airport weather** example, which has blanks")
    halt()

# Our model's fill comes first, and waits for no other method. Its fit also tunes it for the comparison.
ours = imputing.filled_by(workspace, PROBABILISTIC)
if ours is None:
    halt()
method, done = (
    imputing.offer_completion(workspace, ours, way, faint, bool(with_blanks))
    if to_fill
    else (PROBABILISTIC, None)
)
fitted = ours if isinstance(ours, Completion) else None
# Each part has a place of its own, so that one that comes late does not move the folds and close them.
with st.container():
    board = rules = None
    ways = {own.cells.capitalize(): own for own in (way, faint) if own}
    kinds = [*ways, *["Other blanks" if faint else "Blanks"] * bool(with_blanks or not ways)]
    kind = st.radio("Judge the methods on", kinds, horizontal=True) if len(kinds) > 1 else kinds[0]
    if kind in ways:
        rules = losing.judge_rules(workspace, fitted, ways[kind])
    else:
        board = leaderboard.judge_methods(workspace, fitted, with_blanks)
with st.container():
    imputing.show_cautions(workspace, board, method, done)
with st.container():
    if done:
        imputing.show_rules(done)
with st.container():
    if done and done.masks:
        with st.expander("Filled values"):
            imputing.show_filled_values(workspace, done)
    uncertain = done if method == PROBABILISTIC else fitted
    if way and fitted:
        uncertain = imputing.estimated(workspace, fitted)
    if uncertain and uncertain.masks:
        with st.expander("Intervals and multiple imputation"):
            imputing.offer_uncertainty(workspace, board, method, uncertain)
if rules:
    with st.expander("All figures"):
        losing.show_figures(rules, ways[kind])
if board:
    with st.expander("All figures"):
        leaderboard.show_figures(workspace, board, with_blanks)
if board and board.chances:
    with st.expander("Predicted chances"):
        leaderboard.show_calibration(board)
