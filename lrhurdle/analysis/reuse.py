"""Next week's table under this week's model: read as the old one was, then scored or filled in."""

import re
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.errors import InputError
from lrhurdle.progress import Progress, silent
from lrhurdle.tables import ReadOptions, ReadReport, read_with_report
from lrhurdle.tables.formats.sources import PathOrBuffer

_CHUNK_CELLS = 1_000_000


def read_alike(
    source: PathOrBuffer, options: ReadOptions, join: PathOrBuffer | None = None
) -> tuple[pd.DataFrame, ReadReport, ReadOptions]:
    """Read with another file's options, less those of columns that this one lacks; and give those used."""
    try:
        return *read_with_report(source, options, join=join), options
    except InputError:
        if not options.named_columns():
            raise
    options = options.for_columns(read_with_report(source, options.for_columns([]))[0].columns)
    return *read_with_report(source, options, join=join), options


def read_for_model(
    source: PathOrBuffer, options: ReadOptions, model: Any, join: PathOrBuffer | None = None
) -> tuple[pd.DataFrame, ReadReport, ReadOptions]:
    """As `read_alike`. A file that has the model's columns as it stands is not reshaped again."""
    options = _with_model_choices(with_model_limits(options, model), model)
    if options.transpose or options.pivot:
        with suppress(InputError):
            plain = replace(options, transpose=False, pivot=False)
            names = set(read_with_report(source, plain.for_columns([]))[0].columns)
            if sum(str(name) in names for name in model.columns_) > len(model.columns_) / 2:
                options = plain
    return read_alike(source, options, join)


def _with_model_choices(options: ReadOptions, model: Any) -> ReadOptions:
    """A few new rows may not show that a column lists choices, or may lack one of them."""
    names, choices = dict.fromkeys(map(str, model.table_columns_)), dict[str, tuple[str, ...]]()
    for name in names:
        for colon in re.finditer(": ", name):
            if (question := name[: colon.start()]) in names and question not in model.columns_:
                choices[question] = (*choices.get(question, ()), name[colon.end() :])
    return replace(options, choices=choices | dict(options.choices))


def with_model_limits(options: ReadOptions, model: Any) -> ReadOptions:
    """A cell such as ND that states no limit gets the model's, and not a guess from a few new rows."""
    columns = model.columns_ if isinstance(model.columns_, Mapping) else {}
    limits = {str(name): c.nu for name, c in columns.items() if c.detection_limits == "own"}
    return replace(options, assumed_limits=limits | dict(options.assumed_limits))


def with_model_names(table: Any, model: Any) -> Any:
    """A file's header is text, but a model fitted in Python may know its columns by numbers or dates."""
    known = set(model.table_columns_)
    by_text = {str(name): name for name in known if name not in table.columns and str(name) not in known}
    return table.rename(columns=by_text) if by_text else table


def in_chunks(
    method: Callable[[pd.DataFrame], Any], table: pd.DataFrame, progress: Progress | None, label: str
) -> list[Any]:
    """`method` on a run of rows at a time, so that a large table shows progress and can be stopped."""
    size, found = max(_CHUNK_CELLS // table.shape[1], 100), []
    for start in range(0, len(table), size):
        (progress or silent)(start / len(table), label)
        found.append(method(table.iloc[start : start + size]))
    return found


def score_rows(model: Any, table: pd.DataFrame, progress: Progress | None = None) -> np.ndarray:
    return np.vstack(in_chunks(model.transform, table, progress, "Scoring the rows"))


def fill_rows(
    model: Any, table: pd.DataFrame, progress: Progress | None = None, *, keep_skipped: bool = False
) -> pd.DataFrame:
    """Only a hurdle model has skip rules to keep."""
    impute = partial(model.impute, keep_skipped=True) if keep_skipped else model.impute
    return pd.concat(in_chunks(impute, table, progress, "Filling the blanks"))


def fillable_cells(model: Any, table: pd.DataFrame) -> np.ndarray:
    """Rows × columns: the modelled cells that are blank or lie beyond a limit."""
    if hasattr(model, "to_fill"):
        masks = model.to_fill(table)
    else:
        masks = {name: table[name].isna().to_numpy() for name in model.columns_ if name in table.columns}
    return np.column_stack([masks.get(name, np.zeros(len(table), dtype=bool)) for name in table.columns])


def filled_cells(model: Any, table: pd.DataFrame, completed: pd.DataFrame) -> pd.DataFrame:
    """A table of the same shape, with True where `fill_rows` gave a cell of `completed` its value."""
    return (table.isna() | fillable_cells(model, table)) & completed.notna().to_numpy()


def component_names(count: int) -> list[str]:
    return [f"Component {number}" for number in range(1, count + 1)]


def beside(first: Mapping[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    """New columns in front of a user's table, renamed where it has the same name already."""
    taken, added = set(map(str, table.columns)), dict[Hashable, Any]()
    for name, cells in first.items():
        while name in taken:
            name += " (model)"
        added[name] = cells
    return pd.concat([pd.DataFrame(added), table.reset_index(drop=True)], axis=1)


def scores_table(scores: np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
    """Each row's scores, and then its own cells in `table`."""
    return beside(dict(zip(component_names(scores.shape[1]), scores.T, strict=True)), table)
