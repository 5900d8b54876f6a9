import streamlit as st

from lrhurdle.analysis.imputation.methods import PROBABILISTIC, Completion
from lrhurdle.analysis.imputation.raised_limits import RaisedLimits
from lrhurdle.ui import imputing, leaderboard, losing
from lrhurdle.ui.navigation import halt, link, open_page, require_columns
from lrhurdle.ui.widgets import headline

workspace = open_page(__file__)
require_columns(workspace)
table, columns = workspace.table, workspace.settings.columns
way = RaisedLimits.of(table, columns)
with_blanks = [name for name, has_blanks in table.isna().any().items() if has_blanks and name in columns]
to_fill = bool(with_blanks or way) or any(column.censored for column in columns.values())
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
    imputing.offer_completion(workspace, ours, way, bool(with_blanks)) if to_fill else (PROBABILISTIC, None)
)
fitted = ours if isinstance(ours, Completion) else None
# Each part has a place of its own, so that one that comes late does not move the folds and close them.
with st.container():
    board = rules = None
    kinds = [way.cells.capitalize(), "Blanks"] if way and with_blanks else []
    if way and (not kinds or st.radio("Judge the methods on", kinds, horizontal=True) == kinds[0]):
        rules = losing.judge_rules(workspace, fitted, way)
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
        losing.show_figures(rules)
if board:
    with st.expander("All figures"):
        leaderboard.show_figures(workspace, board, with_blanks)
if board and board.chances:
    with st.expander("Predicted chances"):
        leaderboard.show_calibration(board)
