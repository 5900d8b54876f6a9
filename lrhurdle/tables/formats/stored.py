"""A column whose file stores its type, and perhaps its labels, missing codes and clock."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.phrases import counted, shown
from lrhurdle.tables.cells.codes import point_out_codes
from lrhurdle.tables.cells.durations import IN_SECONDS
from lrhurdle.tables.formats.clocks import Clock, as_dates, as_times
from lrhurdle.tables.report import ColumnLog, ReadFinding, ReadReport, located

#: The formats whose text is text, and whose floats are floats even if they are whole.
EXACT_TYPES = ("parquet", "feather")
_NON_ANSWER = re.compile(r"(?i)refus|know|missing|applicable|answer|unknown|skip|\b(dk|na|n/a)\b")


@dataclass
class StoredColumn:
    name: str
    cells: pa.ChunkedArray
    value_labels: dict[Any, str] = field(default_factory=dict)
    ordered: bool = False
    missing_ranges: list[tuple[Any, Any]] = field(default_factory=list)
    description: str | None = None
    detection_limit: dict[str, Any] | None = None
    clock: Clock | None = None  # What the numbers count, if they are dates or times.


class Annotated(NamedTuple):
    """A matrix of numbers, sparse or not, and the columns that describe its rows."""

    matrix: Any
    names: pd.Index
    annotations: pd.DataFrame


def report_nested(names: list[str], report: ReadReport) -> None:
    if names:
        message = f"Left out, because their cells hold lists or records: {shown(sorted(names))}."
        report.findings.append(ReadFinding("columns_left_out", message))


def is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())


def plain(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """Cells of a type that the rest of the reader knows. Times of day and the like become text."""
    types = pa.types
    if is_text(kind):
        try:
            return cells.cast(pa.string())
        except pa.ArrowInvalid:
            pass
    elif types.is_decimal(kind):
        exact = pc.replace_substring_regex(cells.cast(pa.string()), r"\.0*$", "")
        return exact.cast(pa.int64() if kind.scale == 0 and kind.precision < 19 else pa.float64())
    elif types.is_date(kind):
        return cells.cast(pa.timestamp("us"))
    elif types.is_null(kind) or types.is_floating(kind):
        return cells.cast(pa.float64())
    elif types.is_duration(kind):
        return pa.chunked_array([pa.array(cells.to_pandas().dt.total_seconds())])
    elif (
        types.is_integer(kind)
        or types.is_boolean(kind)
        or types.is_timestamp(kind)
        or types.is_dictionary(kind)
    ):
        return cells
    return pa.chunked_array(
        [[None if cell is None else str(cell) for cell in cells.to_pylist()]], pa.string()
    )


def known_cells(column: StoredColumn, log: ColumnLog) -> pa.ChunkedArray:
    """The cells without the codes that the file declares missing, and then as dates or times if they are."""
    clock, kind = column.clock, log.options.types.get(log.name)
    if clock is None:
        return _blank_declared(column, log)
    # Among dates, a labelled refusal can be nothing but a code, even if it is not declared.
    refusals = [code for code, label in column.value_labels.items() if _NON_ANSWER.search(label)]
    column.missing_ranges += [(code, code) for code in refusals if not isinstance(code, str)]
    cells, column.value_labels = _blank_declared(column, log), {}
    if clock.kind == "business day":
        log.add("units", "its numbers count the days of a business calendar, which the file does not hold.")
        return cells
    numbers = cells.to_numpy().astype(float)
    numbers[np.isin(numbers, [float(code) for code in log.options.blank_codes.get(log.name, ())])] = np.nan
    times = pa.chunked_array([as_times(numbers, clock)])
    if kind == "number" and pa.types.is_timestamp(times.type):
        return cells
    if pa.types.is_floating(times.type):
        log.add("units", IN_SECONDS, warns=False)
    elif (lost := times.is_null().to_numpy() & ~np.isnan(numbers)).any():
        where = located(lost, numbers)
        text = f"{counted(where['count'], 'cell')} held no date and became blank: {shown(where['values'])}."
        log.add("stray_words", text, log.fix("Read the column as numbers", "types", "number"), **where)
    return plain(times, times.type)


def _blank_declared(column: StoredColumn, log: ColumnLog) -> pa.ChunkedArray:
    if not column.missing_ranges:
        return column.cells
    values = column.cells.to_pandas()
    declared = np.any([values.between(low, high) for low, high in column.missing_ranges], axis=0)
    texts = {code: _code_text(code, column.clock) for code in values[declared].unique()}
    kept = log.options.keep_tokens.get(log.name, ())
    texts = {code: text for code, text in texts.items() if text not in kept}
    declared = values.isin(list(texts)).to_numpy()
    if declared.any():
        where = located(declared, values.to_numpy())
        codes = shown(f"{text} {column.value_labels.get(code, '')}".strip() for code, text in texts.items())
        log.add(
            "declared_missing",
            f"the file declares {codes} missing, so {counted(where['count'], 'cell')} became blank.",
            log.fix("Keep them as values", "keep_tokens", list(texts.values())),
            warns=False,
            **where,
        )
    return pc.if_else(declared, None, column.cells)


def apply_labels(column: StoredColumn, cells: pa.ChunkedArray, log: ColumnLog) -> pd.Series | None:
    """The labelled column as categories in code order, or None if it is a measurement with a few labels."""
    options, labels = log.options, column.value_labels
    values = cells.to_pandas()
    blank_tokens = {*options.column_blank_tokens.get(log.name, ()), *(options.blank_tokens or ())}
    blank_codes = [
        *options.blank_codes.get(log.name, ()),
        "",
        *(c for c in labels if labels[c] in blank_tokens),
    ]
    codes = sorted(set(values.dropna().unique()) - set(blank_codes))
    labelled = [code for code in codes if code in labels]
    answers = [code for code in labelled if not _NON_ANSWER.search(labels[code])]
    if len(labelled) < len(codes) and (len(answers) <= 2 or len(labelled) < 0.7 * len(codes)):
        if values.dtype.kind in "if":
            kept = options.keep_tokens.get(log.name, ())
            suspects = [float(c) for c in labelled if c not in answers and _code_text(c) not in kept]
            if suspects:
                why = f"labelled {shown(labels[code] for code in suspects)}"
                point_out_codes(values.to_numpy(dtype=float), suspects, why, log)
        return None
    if not codes:
        return None
    names = pd.Index([labels.get(code) or _code_text(code) for code in codes])
    shared = names.duplicated(keep=False)
    names = pd.Index(
        [f"{n} ({_code_text(c)})" if s else n for n, c, s in zip(names, codes, shared, strict=True)]
    )
    positions = pd.Index(codes).get_indexer(values)
    return pd.Series(pd.Categorical.from_codes(positions, names, ordered=column.ordered))


def _code_text(code: object, clock: Clock | None = None) -> str:
    # A code among dates is a small number such as 99, or a date such as 9 September 9999.
    if clock and clock.kind == "date" and isinstance(code, float) and abs(code) * clock.seconds > 1e9:
        date = as_dates(np.array([code]), clock)[0]
        if not np.isnat(date):
            return str(date.astype("datetime64[s]")).replace("T", " ").removesuffix(" 00:00:00")
    return code if isinstance(code, str) else f"{code:.15g}"
