from typing import Any

import streamlit as st

from lrhurdle.analysis.imputers import PROBABILISTIC
from lrhurdle.analysis.leaderboard import Leaderboard, leaderboard
from lrhurdle.errors import InputError
from lrhurdle.ui import imputing
from lrhurdle.ui.jobs import Job
from lrhurdle.ui.navigation import halt, link, open_page, require_columns
from lrhurdle.ui.text import escape
from lrhurdle.ui.work import attempt

workspace = open_page(__file__)
require_columns(workspace)
table, columns, k = workspace.table, workspace.settings.columns, workspace.settings.k
with_blanks = [name for name in columns if table[name].hasnans]


def try_methods(job: Job[Any]) -> Leaderboard | str:
    try:
        return leaderboard(table, columns, n_components=k or "auto", progress=job.progress)
    except InputError as error:
        return str(error)


trial = attempt("Judging the methods", try_methods, uses="columns", on=k)
if trial is None:
    st.caption(
        "Some recorded cells are hidden, and each method is tuned and asked to fill them. That can take a "
        "minute or two. The work goes on while you look at other pages."
    )
    halt()
board = None if isinstance(trial, str) else trial
if board is None:
    st.warning(escape(f"{trial} Nothing tells how good the filled values are."))
else:
    imputing.show_leaderboard(workspace, board, with_blanks)

st.subheader("Fill the blanks", anchor=False)
imputing.show_blanks_left(workspace)
if with_blanks or any(column.censored for column in columns.values()):
    method = board.recommended(with_blanks) if board and with_blanks else PROBABILISTIC
    imputing.offer_completion(workspace, board, method)
else:
    st.info(
        "The modelled columns have no blanks, so there is nothing to fill; the trial above shows what to "
        "expect if some turn up. If a value such as 999 means “missing”, make it a blank on the Data page."
    )
    link("data", "Change how the table is read, or try the **Airport weather** example, which has blanks")

if board is not None and board.chances:
    imputing.show_calibration(board)
