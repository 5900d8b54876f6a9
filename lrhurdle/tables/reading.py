"""Read a table from a file as people really save it."""

import inspect
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.censored import SIDES, CensoredArray, usual_limit
from lrhurdle.containers.annotated import ANNOTATIONS, NOT_MODELLED, annotated_table
from lrhurdle.containers.conversion import pandas_form
from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape
from lrhurdle.phrases import counted, quoted, shown
from lrhurdle.tables.cells.codes import screen_numbers
from lrhurdle.tables.cells.levels import Distinct, read_text, text_series
from lrhurdle.tables.cells.numerals import decimal_mark_of
from lrhurdle.tables.cells.values import EXACT_INTEGERS, Convention, read_values
from lrhurdle.tables.formats import stored
from lrhurdle.tables.formats.contents import read_contents
from lrhurdle.tables.formats.grid import Grid
from lrhurdle.tables.formats.sources import PathOrBuffer, load
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ColumnLog, Marks, ReadFinding, ReadReport, ReadWarning
from lrhurdle.tables.shapes.arranging import arranged, as_body, review_values
from lrhurdle.tables.shapes.body import Body
from lrhurdle.tables.shapes.joining import joined
from lrhurdle.tables.shapes.layout import cut_table, unique_names
from lrhurdle.tables.shapes.limit_columns import attach_limits
from lrhurdle.tables.shapes.limit_rows import LimitRow, take_limit_rows
from lrhurdle.tables.shapes.offers import ROWS_JUDGED, offer_reshape
from lrhurdle.tables.shapes.transposing import transposed_matrix

Values: TypeAlias = np.ndarray | pd.Series | CensoredArray
#: The columns, their logs, and after a reshape those that describe the samples.
Columns: TypeAlias = tuple[list[Values], list[ColumnLog], list[str] | None]

_MOST_WARNINGS = 20
_COLUMNS_JUDGED = 101
_ROWS_WORTH_THREADS = 50_000


def read_table(source: PathOrBuffer, *, join: PathOrBuffer | None = None, **overrides: Any) -> pd.DataFrame:
    r"""Read a table from CSV, Excel, Parquet, SPSS, Stata, SAS, R, JSON, 10x or another format.

    A guess that could be wrong gives a `ReadWarning`, and a file that cannot be read an `InputError`.

    Parameters
    ----------
    source : path or binary file
        Its content decides the format.
    join : path or binary file, optional
        A second file that describes the samples.
    **overrides
        Keywords that overrule the reader's guesses. They are the fields of `ReadOptions`.

    Returns
    -------
    DataFrame
        The table.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from io import BytesIO
    >>> file = BytesIO(b"well;depth\nnorth;1,5\nsouth;-999\n")
    >>> lh.read_table(file, blank_codes={"depth": [-999]})["depth"].tolist()
    [1.5, nan]
    """
    table, report = read_with_report(source, ReadOptions(**overrides), join=join)
    doubts = [finding for finding in report.findings if finding.warns]
    for finding in doubts[:_MOST_WARNINGS]:
        warnings.warn(_with_remedies(finding), ReadWarning, stacklevel=2)
    if rest := doubts[_MOST_WARNINGS:]:
        columns = shown(finding.column for finding in rest)
        message = f"{counted(len(rest), 'more finding')}, in {columns}. read_with_report lists them all."
        warnings.warn(message, ReadWarning, stacklevel=2)
    return table


# help() and editors then list the keywords, which are written down once.
_OWN = inspect.signature(read_table)
read_table.__signature__ = _OWN.replace(  # type: ignore[attr-defined]
    parameters=[*list(_OWN.parameters.values())[:2], *inspect.signature(ReadOptions).parameters.values()]
)


def read_with_report(
    source: PathOrBuffer, options: ReadOptions | None = None, *, join: PathOrBuffer | None = None
) -> tuple[pd.DataFrame, ReadReport]:
    r"""Read a table, with an account of how it was read. This gives no warnings: they are in the report.

    Parameters
    ----------
    source : path or binary file
        Its content decides the format.
    options : ReadOptions, optional
        What overrules the reader's guesses.
    join : path or binary file, optional
        A second file that describes the samples.

    Returns
    -------
    table : DataFrame
        As from `read_table`.
    report : ReadReport
        Each guess, under the name of the option that overrules it, and the `findings` with their `fixes`.

    Examples
    --------
    >>> from lrhurdle.tables import read_with_report
    >>> from io import BytesIO
    >>> file = BytesIO(b"well;depth\nnorth;1,5\nsouth;-999\n")
    >>> table, report = read_with_report(file)
    >>> report.delimiter, report.decimal
    (';', ',')
    """
    options = options or ReadOptions()
    table, report = _read_one(source, options)
    return table if join is None else _with_second_file(table, join, options, report), report


def _with_second_file(
    table: pd.DataFrame, source: PathOrBuffer, options: ReadOptions, report: ReadReport
) -> pd.DataFrame:
    try:
        other, its = _read_one(
            source, ReadOptions(transpose=False, pivot=False, zero_blanks=False, index_column=False)
        )
    except InputError as error:
        raise InputError(f"The file to join cannot be read. {error}") from error
    # The options are for the first file, so the fixes of these findings would miss.
    report.findings += [
        ReadFinding("join", f"In the joined file: {own.message}") for own in its.findings if own.warns
    ]
    return joined(table, other, options.join_on, report)


def _read_one(source: PathOrBuffer, options: ReadOptions) -> tuple[pd.DataFrame, ReadReport]:
    report = ReadReport()
    contents = read_contents(load(source, options.sheet, report), options, report)
    if isinstance(contents, stored.Annotated):
        return _read_annotated(contents, options, report), report
    if isinstance(contents, Grid):
        columns, logs, describing = _read_body(
            cut_table(contents, options, report), contents.quotes_text, options, report
        )
    else:
        columns, logs, describing = _read_stored(contents, options, report)
    reasons = review_values(columns, logs, describing, report)
    # Arrow lends its memory read-only. Copying a column at a time keeps the peak low.
    for place, values in enumerate(columns):
        if not (isinstance(values, np.ndarray) and values.flags.writeable):
            columns[place] = values.copy()
    table = pd.DataFrame({log.name: values for log, values in zip(logs, columns, strict=True)}, copy=False)
    marked = {log.name: own for log, own in zip(logs, columns, strict=True) if isinstance(own, CensoredArray)}
    if hints := {name: _limit_hint(cells) for name, cells in marked.items()}:
        table.attrs["detection_limits"] = hints
    if describing is not None:
        table.attrs[ANNOTATIONS] = describing
    if reasons:
        table.attrs[NOT_MODELLED] = reasons
    for log, values in zip(logs, columns, strict=True):
        report.types[log.name] = _type_name(values)
        report.findings += log.findings
        for guess, value in log.guesses.items():
            setattr(report, guess, value)
    _describe(table, logs, report)
    return table, report


def _limit_hint(cells: CensoredArray) -> dict[str, Any]:
    """It outlasts the marks, and so shows when they have been lost."""
    hint: dict[str, Any] = dict(zip(("limit", "side"), usual_limit(cells) or (), strict=True))
    return hint | ({"several": True} if len(cells[cells.sides != 0].unique()) > 1 else {})


def _read_annotated(contents: stored.Annotated, options: ReadOptions, report: ReadReport) -> pd.DataFrame:
    """The matrix is taken as it is stored, apart from columns that the options name."""
    if options.pivot:
        raise InputError("The file holds a matrix, which has a column for each feature. Leave out pivot.")
    if options.transpose is not None:
        report.findings = [finding for finding in report.findings if finding.kind != "transpose"]
    turned = transposed_matrix(*contents, report) if options.transpose else contents
    table = pandas_form(annotated_table(*turned))
    logs = _logs(table.columns.tolist(), len(table), options)
    named, convention = options.named_columns(), _convention([], options, report)
    for log in (log for log in logs if log.name in named):
        cells = pa.chunked_array([pa.array(np.asarray(table[log.name]), from_pandas=True)])
        column = stored.StoredColumn(log.name, stored.plain(cells, cells.type))
        table[log.name] = _stored_values(column, report.format, convention, log)
        report.findings += log.findings
    report.types = {name: _type_name(values) for name, values in table.items()}
    _describe(table, logs, report)
    return table


def _logs(names: list[str], rows: int, options: ReadOptions) -> list[ColumnLog]:
    if not names or not rows:
        raise InputError("The table has no rows or no columns. Check that the right file was chosen.")
    check_shape(rows, len(names))
    if unknown := options.named_columns() - set(names):
        raise InputError(
            f"The reading options name {shown(sorted(unknown))}, but the columns are {shown(names, 12)}. "
            "Correct or remove those options."
        )
    return [ColumnLog(name, options) for name in names]


def _read_body(body: Body, quotes_text: bool, options: ReadOptions, report: ReadReport) -> Columns:
    decimal, limit_rows = _convention(body.sample, options, report).decimal, list[LimitRow]()
    if options.find_limits and body.columns and not (options.transpose or options.pivot):
        body.columns, limit_rows = take_limit_rows(body.columns, decimal, report)
    names, body = body.names, arranged(body, options, decimal, report)
    if report.choices:
        places = {name: place for place, name in enumerate(names)}
        limit_rows = [row.of_columns([places.get(name) for name in body.names]) for row in limit_rows]
    convention, rows = _convention(body.sample, options, report), body.height
    logs = _logs(body.names, rows, options)
    report.decimal, report.thousands = convention.decimal, options.thousands

    def read(position: int) -> np.ndarray | Distinct:
        cells, body.columns[position] = body.columns[position], None
        if (log := logs[position]).name in body.labelling and log.name not in options.types:
            return Distinct.of(cells)
        return read_values(cells, convention, log)

    found = _each(read, len(logs), threads=rows >= _ROWS_WORTH_THREADS)
    seen = set().union(*(log.blank_tokens for log in logs))
    columns = [
        read_text(values, seen, quotes_text, log) if isinstance(values, Distinct) else values
        for values, log in zip(found, logs, strict=True)
    ]
    if body.describing is None:
        return *attach_limits(columns, logs, limit_rows, report), None
    # The flags and limits are in the cells by now, and a gene named Q or RL is neither.
    return *attach_limits(columns, logs, [], report, by_name=False), body.describing


def _each(work: Callable[[int], Any], count: int, *, threads: bool) -> list[Any]:
    if not threads:
        return [work(position) for position in range(count)]
    with ThreadPoolExecutor(min(pa.cpu_count(), 8)) as pool:
        return list(pool.map(work, range(count)))


def _convention(sample: list[list[str]], options: ReadOptions, report: ReadReport) -> Convention:
    decimal = options.decimal or {",": ".", ".": ","}.get(options.thousands or "")
    decimal = decimal or decimal_mark_of(cell for row in sample for cell in row[:200])
    semicolons = report.delimiter == ";"
    if decimal == "," == report.delimiter and not (options.decimal or options.thousands):
        return Convention(",", proven=False, continental=True)  # A quoted 1,2 may be a list of answers.
    if decimal is None and semicolons and any("," in cell for row in sample for cell in row[:200]):
        dotted = any("." in cell for row in sample for cell in row[:200] if cell[-1:].isdigit())
        return Convention("." if dotted else ",", proven=False, continental=True)
    return Convention(decimal or ".", proven=decimal is not None, continental=semicolons or decimal == ",")


def _read_stored(columns: list[stored.StoredColumn], options: ReadOptions, report: ReadReport) -> Columns:
    columns = columns[1:] if options.index_column else columns
    names = unique_names((column.name for column in columns), report)
    # Options name the columns of the result, which a reshape has yet to make.
    reshapes = options.transpose or options.pivot or any(options.choices.values())
    texts = {
        name: "text" for name, own in zip(names, columns, strict=True) if pa.types.is_string(own.cells.type)
    }
    as_written = ReadOptions(types=texts, merge_case=False, blank_tokens=())
    logs = _logs(names, len(columns[0].cells) if columns else 0, as_written if reshapes else options)
    report.labels = {name: c.description for name, c in zip(names, columns, strict=True) if c.description}
    convention = _convention([], options, report)
    pairs = zip(columns, logs, strict=True)
    values = [_stored_values(column, report.format, convention, log) for column, log in pairs]
    if reshapes:
        return _read_body(
            as_body(names, values), False, replace(options, decimal=".", thousands=None), report
        )
    report.file_columns = tuple(names)
    judged = slice(_COLUMNS_JUDGED)
    offer_reshape(as_body(names[judged], values[judged], ROWS_JUDGED), options, ".", report)
    return *attach_limits(values, logs, [], report), None


def _stored_values(
    column: stored.StoredColumn, format: str, convention: Convention, log: ColumnLog
) -> Values:
    options, kind = log.options, log.options.types.get(log.name)
    cells = stored.known_cells(column, log)
    if column.value_labels and kind in (None, "text"):
        labelled = stored.apply_labels(column, cells, log)
        if labelled is not None:
            return labelled if kind is None else text_series(pa.array(labelled).cast(pa.string()))
    is_text = pa.types.is_string(cells.type)
    is_set = kind is not None or log.name in options.column_blank_tokens
    if is_text and format in stored.EXACT_TYPES and not is_set and options.blank_tokens is None:
        # Parquet's text is text, unless it had to be text in order to hold "<0.5".
        trial = ColumnLog(log.name, options)
        if pc.any(pc.match_substring_regex(cells, r"^[<>≤≥]|^ND\b|\d ?U$|^TNTC$")).as_py():
            read_values(cells, convention, trial)
        if trial.marks is None and column.detection_limit is None:
            return text_series(cells)
    if is_text or is_set or (pa.types.is_integer(cells.type) and not _fits(cells)):
        values = read_values(cells.cast(pa.string()), convention, log)
        return read_text(values, set(), False, log) if isinstance(values, Distinct) else values
    if pa.types.is_boolean(cells.type):
        return cells.to_pandas().astype("boolean" if cells.null_count else bool)
    if not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        return cells.to_pandas()
    numbers, hint = cells.to_numpy(), column.detection_limit or {}
    # Plain numbers with a note of their one limit: the cells at the limit lie beyond it.
    if hint.get("side") in SIDES and "several" not in hint and (beyond := numbers == hint.get("limit")).any():
        sides = SIDES[hint["side"]] * beyond.astype(np.int8)
        log.marks = Marks(sides, np.where(beyond, numbers, np.nan), beyond & False, numbers, from_words=False)
        numbers = np.where(beyond, np.nan, numbers)
    # SPSS and SAS store every number as a float.
    is_small = format not in stored.EXACT_TYPES and (np.abs(numbers) < EXACT_INTEGERS).all()
    is_whole = is_small and (numbers % 1 == 0).all()
    return screen_numbers(numbers.astype(np.int64 if is_whole or numbers.dtype.kind in "iu" else float), log)


def _fits(integers: pa.ChunkedArray) -> bool:
    """Whether the integers stay exact as int64, or as float64 if there are blanks."""
    largest = max(abs(bound or 0) for bound in pc.min_max(integers).as_py().values())
    return largest < (EXACT_INTEGERS if integers.null_count else 2**63)


def _type_name(values: Values) -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return "category"
    return {"i": "number", "u": "number", "f": "number", "M": "date", "b": "boolean"}.get(
        values.dtype.kind, "text"
    )


def _describe(table: pd.DataFrame, logs: list[ColumnLog], report: ReadReport) -> None:
    if report.compression:
        report.notes.insert(0, f"The file was unpacked from its {report.compression} archive.")
    if report.header is not None:
        header = f"The names are in row {(report.skip_rows or 0) + 1:,}."
        report.notes.append(header if report.header else "There is no header, so the columns are numbered.")
    if report.decimal == ",":
        report.notes.append("Numbers have a decimal comma.")
    if report.thousands:
        report.notes.append(f"Thousands are separated by {quoted(report.thousands)}.")
    if report.day_first is not None:
        report.notes.append(f"Dates have the {'day' if report.day_first else 'month'} first.")
    if blanks := sorted(token for log in logs for token in log.blank_tokens if token.isprintable() and token):
        report.notes.append(f"Among numbers and dates, {shown(blanks, 10)} stood for a blank.")
    report.notes.append(
        f"The table has {counted(len(table), 'row')} and {counted(table.shape[1], 'column')}."
    )


def _with_remedies(finding: ReadFinding) -> str:
    def keywords(changes: Any) -> str:
        text = ", ".join(f"{name}={value!r}" for name, value in changes.items())
        return text if len(text) < 200 else text[:200] + "…"

    return " ".join([finding.message, *(f"{fix.label}: {keywords(fix.changes)}." for fix in finding.fixes)])
