from typing import Any

import streamlit as st

from lrhurdle.analysis.imputation.leaderboard import Leaderboard, leaderboard
from lrhurdle.analysis.imputation.methods import PROBABILISTIC
from lrhurdle.errors import InputError
from lrhurdle.ui import imputing
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.navigation import halt, link, open_page, require_columns
from lrhurdle.ui.text import escape
from lrhurdle.ui.widgets import headline
from lrhurdle.ui.work import attempt

workspace = open_page(__file__)
require_columns(workspace)
table, columns, k = workspace.table, workspace.settings.columns, workspace.settings.k
with_blanks = [name for name in columns if table[name].hasnans]
to_fill = bool(with_blanks) or any(column.censored for column in columns.values())
if not to_fill:
    headline("The modelled columns have no blanks, so there is nothing to fill.")
    imputing.show_blanks_left(workspace)
    st.caption("If a value such as 999 means “missing”, make it a blank on the Data page.")
    link("data", "Change how the table is read, or try the **Airport weather** example, which has blanks")
    if not st.toggle("Judge the methods anyway, to see what to expect if blanks turn up"):
        halt()


def try_methods(job: Job[Any]) -> Leaderboard | str:
    try:
        return leaderboard(table, columns, n_components=k or "auto", progress=job.progress)
    except InputError as error:
        return str(error)


trial = attempt("Judging the methods", try_methods, uses="columns", on=k)
if trial is None:
    st.caption(
        "Some recorded cells are hidden, and each method is tuned and asked to fill them. That can take a "
        "few minutes. The work goes on while you look at other pages."
    )
    halt()
board = None if isinstance(trial, str) else trial
if board is None:
    st.warning(escape(f"{trial} Nothing tells how good the filled values are."))
else:
    imputing.show_leaderboard(workspace, board, with_blanks)

if to_fill:
    st.subheader("Fill the blanks", anchor=False)
    imputing.show_blanks_left(workspace)
    method = board.recommended(with_blanks) if board and with_blanks else PROBABILISTIC
    imputing.offer_completion(workspace, board, method)

if board is not None and board.chances:
    imputing.show_calibration(board)
