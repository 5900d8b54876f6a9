"""The two inputs of Score new rows. They outlast a page switch, and leave the open table alone."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from lrhurdle.analysis.drift import Drift, check_drift, find_gaps
from lrhurdle.analysis.explore.misfits import Misfits, worst_rows
from lrhurdle.analysis.reuse import (
    fill_rows,
    fillable_cells,
    filled_cells,
    read_for_model,
    score_rows,
    scores_table,
    with_model_names,
)
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.loading import Saved, read_saved
from lrhurdle.progress import Progress, step
from lrhurdle.storage import cell_options
from lrhurdle.tables import ReadOptions
from lrhurdle.ui.model import fitted
from lrhurdle.ui.saving import origin_of
from lrhurdle.ui.state import Upload, visitor
from lrhurdle.ui.text import escape
from lrhurdle.ui.uploads import take_upload

_FROM_FILE, _FITTED_HERE = "A saved model", "The model of the open table"
_NEW_FILE, _OPEN_TABLE = "A new file", "The open table"


class Chosen(NamedTuple):
    name: str
    #: Differs whenever `value` does.
    key: str
    value: Any


@dataclass(frozen=True)
class Scored:
    #: The new rows behind their scores.
    rows: pd.DataFrame
    #: If there is anything to fill: what makes the completed rows, and which of their cells are filled.
    fill: tuple[Callable[[], pd.DataFrame], Callable[[], pd.DataFrame]] | None
    #: The reader's doubts about the file, and what the model misses in it.
    doubts: list[str]
    gaps: list[str]
    #: None for ZIFA and the baselines, which have no loss by cell.
    drift: Drift | None = None
    misfits: Misfits | None = None


def choose_model() -> Chosen | None:
    """Its value is a `Saved`."""
    workspace = visitor().workspace
    if workspace and _source("Model", (_FROM_FILE, _FITTED_HERE)) == _FITTED_HERE:
        reading = ReadOptions(**cell_options(origin_of(workspace).reading))
        key = workspace.digest + workspace.settings.fingerprint() + repr(reading)
        return Chosen(f"the model of {workspace.name}", key, Saved(fitted(workspace).model, reading))
    return _uploaded("Model file (.lrh)", "model to apply", lambda file: read_saved(file.content))


def choose_rows() -> Chosen | None:
    """Its value is an `Upload`, or the DataFrame of an example."""
    workspace = visitor().workspace
    if workspace and _source("Rows", (_NEW_FILE, _OPEN_TABLE)) == _OPEN_TABLE:
        return Chosen(workspace.name, workspace.digest, workspace.upload or workspace.table)
    return _uploaded("Table of new rows", "rows to score", lambda file: file)


def _source(label: str, options: tuple[str, str]) -> str:
    return st.radio(label, options, horizontal=True, key=f"source of {label}", persist_state="session")


def _uploaded(label: str, key: str, read: Callable[[Upload], Any]) -> Chosen | None:
    def keep(file: Upload) -> None:
        st.session_state[key] = Chosen(file.name, hashlib.sha256(file.content).hexdigest(), read(file))

    take_upload(label, key, keep)
    if chosen := st.session_state.get(key):
        st.caption(f"In use: {escape(chosen.name)}")
    return chosen


def score_new_rows(saved: Saved, rows: Upload | pd.DataFrame, progress: Progress) -> Scored:
    model, table, doubts = saved.model, rows, []
    if isinstance(rows, Upload):
        progress(0.0, "Reading the file")
        reading = rows.options.updated(saved.reading.keywords())
        table, report, _ = read_for_model(rows.content, reading, model, rows.joined_content)
        doubts = [finding.message for finding in report.findings if finding.warns]
    table = with_model_names(table, model)
    scores = scores_table(score_rows(model, table, step(progress, 0, 2)), table)
    filled = cache(lambda: fill_rows(model, table, keep_skipped=isinstance(model, HurdleModel)))
    fill = (
        (filled, lambda: filled_cells(model, table, filled())) if fillable_cells(model, table).any() else None
    )
    if not isinstance(model, HurdleModel):
        return Scored(scores, fill, doubts, find_gaps(model, table))
    misfits = worst_rows(model, table, step(progress, 1, 2))
    return Scored(scores, fill, doubts, find_gaps(model, table), check_drift(model, table), misfits)
