"""Cut the table out of a grid: its names, and its rows without titles, notes and totals."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.errors import InputError
from lrhurdle.phrases import counted, quoted, shown
from lrhurdle.tables.cells.tokens import as_mask, unescaped_name
from lrhurdle.tables.formats.grid import Grid
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport
from lrhurdle.tables.shapes.body import Body
from lrhurdle.tables.shapes.footers import footer_rows
from lrhurdle.tables.shapes.headers import Head, kind_of
from lrhurdle.tables.shapes.second_header import declared_rows, joined_names, upper_header_row

_INDEX_NAME = re.compile(r"|Unnamed: 0(\.\d+)?|\.\.\.1|rownames|row\.names|__index_level_0__")
_SPARSEST_ROWS = 20


def cut_table(grid: Grid, options: ReadOptions, report: ReadReport) -> Body:
    used = _used_rows(grid)
    offset = options.skip_rows or 0
    if not used[offset:].any():
        cause = (
            "nothing below the rows to skip. Skip fewer" if used.any() else "no cells with values. Check it"
        )
        raise InputError(f"The table has {cause}.")
    offset += int(used[offset:].argmax())
    head = Head(grid.rows(offset, offset + len(grid.head)) if offset else grid.head)
    start = (
        0 if options.skip_rows is not None or grid.quoted_header and head.filled[0] > 1 else head.find_start()
    )
    upper = _upper_header(head, start, options)
    start = start if upper is None else upper
    _report_left_out(head.rows[:start], "above the table", {"skip_rows": 0}, report)
    has_header = upper is not None or _has_header(head, start, grid, options, report)
    report.header, report.skip_rows = has_header, offset + start
    names = list(head.rows[start]) if has_header else [""] * len(grid.columns)
    if upper is not None:
        start, names, report.header_rows = start + 1, joined_names(names, head.rows[start + 1]), 2
        message = f"The names take two rows, which were joined, as in {quoted(_joined(names)[0])}."
        fix = Fix("Use one row only", {"header_rows": 1})
        report.findings.append(ReadFinding("header", message, fixes=(fix,), warns=False))
    under = report.skip_after_header = _rows_under(head, start, has_header, options, report)
    first = offset + start + has_header + under
    last = _find_end(grid, head, used, first, options, report)

    keep = _rows_to_keep(grid, used, first, last, names, options, report)
    if not keep.any():
        raise InputError(
            "The table has a header but no rows of data. Check the file, or read it without a header."
        )
    if grid.field_counts is not None:
        names = _check_field_counts(grid, offset + start if has_header else None, first, keep, names, report)
    columns, grid.columns = grid.columns, []  # So that each column's text is freed once it has been read.
    for position, column in enumerate(columns):
        column = column.slice(first, last - first)
        columns[position] = column if keep.all() else column.filter(keep)
    present = [i for i, name in enumerate(names) if name or _filled(columns[i]).any()]
    title, leading = names[present[0]], columns[present[0]]
    unnamed = has_header and len(present) > 1 and _INDEX_NAME.fullmatch(title) is not None
    has_ids = unnamed and options.index_column is None and _holds_ids(leading, bool(options.transpose))
    if has_header and len(present) > 1 and not has_ids and _is_index(title, leading, options, report):
        present = present[1:]
    elif options.index_column and len(present) > 1:
        present, report.index_column = present[1:], True
    names = unique_names((names[position] for position in present), report, quiet=not has_header)
    sample = head.rows[start + has_header + under :]
    body = Body(names, [columns[position] for position in present], sample, set(names[:has_ids]))
    body.is_survey = upper is not None
    _use_rows_under([[row[own] for own in present] for row in head.rows[start + 1 :][:under]], body, report)
    return body


def _upper_header(head: Head, start: int, options: ReadOptions) -> int | None:
    """The first row of the header, if that takes two."""
    if options.header is False or options.header_rows == 1 or start + 2 >= len(head.rows):
        return None
    found = upper_header_row(head, start)
    if options.header_rows == 2:
        return start if found is None else found
    return found if options.skip_after_header is None else None


def _joined(names: list[str]) -> list[str]:
    return [name for name in names if ": " in name] or names


def _rows_under(head: Head, start: int, has_header: bool, options: ReadOptions, report: ReadReport) -> int:
    if options.skip_after_header is not None or not has_header:
        return options.skip_after_header or 0
    declared = declared_rows(head, start)
    # Above the features of a transposed table, a row of words gives each sample's group.
    under = max(declared, head.rows_under_header(start, descriptions=not options.transpose))
    rows, undo = head.rows[start + 1 : start + 1 + under], {"skip_after_header": 0}
    _report_left_out(rows, "under the header", undo, report, warns=under > declared)
    return under


def _use_rows_under(rows: list[list[str]], body: Body, report: ReadReport) -> None:
    """Questions and units become the columns' labels, and declared categories stay labels."""
    for row in rows:
        cells = dict(zip(body.names, row, strict=True))
        if row[0].startswith('{"ImportId"'):
            body.is_survey = True
        elif row[0] == "#q2:types":
            body.labelling |= {name for name, cell in cells.items() if cell.lower() == "categorical"}
        elif not report.labels:
            report.labels = {name: cell for name, cell in cells.items() if cell.strip("-=:") and cell != name}


def unique_names(given: Iterable[object], report: ReadReport, *, quiet: bool = False) -> list[str]:
    """Trimmed names, with column_3 for an empty one and x.1 for a second x."""
    tidy = [
        unicodedata.normalize("NFC", str(name)).replace("\xa0", " ").strip(" \t\r\n\ufeff") for name in given
    ]
    tidy = [unescaped_name(name) for name in tidy]
    taken, names, changed = set(tidy), {}, []
    repeats: dict[str, int] = {}
    for position, name in enumerate(tidy, 1):
        if not name or name in names:
            stem = name = name or f"column_{position}"
            while name in taken:
                repeats[stem] = repeats.get(stem, 0) + 1
                name = f"{stem}.{repeats[stem]}"
            taken.add(name)
            changed.append(name)
        names[name] = position
    if changed and not quiet:
        message = f"Columns with no name, or with the name of an earlier one, are called {shown(changed)}."
        report.findings.append(ReadFinding("renamed", message, warns=False))
    return list(names)


def _filled(column: pa.ChunkedArray) -> np.ndarray:
    if column.null_count == len(column):
        return np.zeros(len(column), dtype=bool)
    return as_mask(pc.not_equal(pc.utf8_trim_whitespace(column), ""))


def _used_rows(grid: Grid) -> np.ndarray:
    """Which rows hold anything. Each column is asked only about the rows still in doubt."""
    used = _filled(grid.columns[0]).copy()
    for column in grid.columns[1:]:
        if used.all():
            break
        if column.null_count < len(column):
            doubtful = ~used
            used[doubtful] = _filled(column.filter(doubtful))
    return used


def _has_header(head: Head, start: int, grid: Grid, options: ReadOptions, report: ReadReport) -> bool:
    has_header, sure = options.header, True
    if has_header is None:
        has_header, sure = head.judge_header(start)
        if grid.quoted_header and start == 0 and (head.typed or has_header):
            has_header, sure = True, True
    if not sure:
        cells = shown(filter(None, head.rows[start]), 4)
        taken, other = ("names", "data") if has_header else ("data", "names")
        message = f"The first row ({cells}) could be names or data. It was read as {taken}."
        fix = Fix(f"Read it as {other}", {"header": not has_header})
        report.findings.append(ReadFinding("header", message, fixes=(fix,)))
    return has_header


def _report_left_out(
    rows: list[list[str]], place: str, undo: dict, report: ReadReport, *, warns: bool = True
) -> None:
    if texts := [" ".join(filter(None, row[:20])) for row in rows if any(row)]:
        message = f"Left out as not data, {counted(len(texts), 'row')} {place}: {shown(texts, 3)}."
        report.findings.append(
            ReadFinding("rows_left_out", message, fixes=(Fix("Keep them", undo),), warns=warns)
        )


def _find_end(
    grid: Grid, head: Head, used: np.ndarray, first: int, options: ReadOptions, report: ReadReport
) -> int:
    rows = first + np.flatnonzero(used[first:])
    count = options.skip_footer
    if count is None:
        count = 0
        if len(rows) > 1:
            count = footer_rows(grid, head, rows, totals=options.find_summaries)
        if count:
            _report_left_out(
                grid.rows(rows[-count], rows[-1] + 1), "below the table", {"skip_footer": 0}, report
            )
    report.skip_footer = count
    if count == 0 and options.keep_empty_rows:
        return max(first, grid.height)
    return int(rows[-count - 1]) + 1 if count < len(rows) else first


def _rows_to_keep(
    grid: Grid,
    used: np.ndarray,
    first: int,
    last: int,
    names: list[str],
    options: ReadOptions,
    report: ReadReport,
) -> np.ndarray:
    keep = used[first:last].copy()
    # In a table of one column, an empty line is the only way to write a blank.
    if options.keep_empty_rows or len(grid.columns) == 1:
        keep[:] = True
    elif empty := int((~keep).sum()):
        message = f"Left out as empty: {counted(empty, 'row')} inside the table."
        fix = Fix("Keep them as rows of blanks", {"keep_empty_rows": True})
        report.findings.append(ReadFinding("rows_left_out", message, fixes=(fix,), count=empty))
    named = [(position, name) for position, name in enumerate(names) if kind_of(name) == "word"][:20]
    if len(named) > 1:
        repeats = keep.copy()
        for position, name in named:
            if repeats.any():
                repeats &= as_mask(pc.equal(grid.columns[position].slice(first, last - first), name))
        if repeats.any() and options.header is None:
            message = f"Left out as repeats of the header: {counted(int(repeats.sum()), 'row')}."
            report.findings.append(
                ReadFinding("rows_left_out", message, fixes=(Fix("Keep them", {"header": True}),))
            )
            keep &= ~repeats
    return keep


def _check_field_counts(
    grid: Grid, header: int | None, first: int, keep: np.ndarray, names: list[str], report: ReadReport
) -> list[str]:
    """Refuse rows whose values have slipped sideways. The names come back aligned with their columns."""
    assert grid.field_counts is not None
    rows = first + np.flatnonzero(keep)
    counts = grid.field_counts[rows]
    width = int(np.bincount(counts).argmax() if header is None else grid.field_counts[header])
    beyond = np.zeros(len(rows), dtype=bool)
    for column in grid.columns[width:]:
        beyond |= _filled(column)[rows]
    if (
        beyond.any()
        and (counts == width + 1).all()
        and len(pc.unique(grid.columns[0].take(rows))) == len(rows)
    ):
        message = "The header has one name fewer than the rows have fields, so the first field names the row."
        report.findings.append(ReadFinding("header", message, warns=not grid.quoted_header))
        return ["", *names[:-1]]
    if beyond.any():
        row = int(rows[beyond.argmax()])
        raise InputError(
            f"Line {row + 1:,} has {grid.field_counts[row]} fields, but the table has "
            f"{counted(width, 'column')}. Put quotation marks around values that contain "
            f"{quoted(report.delimiter)}, or set the delimiter or the rows to skip."
        )
    named = max((position + 1 for position, name in enumerate(names) if name), default=width)
    if (short := rows[counts < named]).size:
        message = (
            f"Fields are missing from {counted(short.size, 'row')}, first in line {short[0] + 1:,}. "
            "The last columns were left blank there. Check that the file is complete."
        )
        report.findings.append(ReadFinding("short_rows", message, count=short.size))
    return names


def _is_index(name: str, column: pa.ChunkedArray, options: ReadOptions, report: ReadReport) -> bool:
    is_index = options.index_column
    if is_index is None:
        is_index = _INDEX_NAME.fullmatch(name) is not None and _numbers_rows(column)
        if is_index:
            message = "The first column only numbers the rows, as R and pandas do, and was left out."
            fix = Fix("Keep it", {"index_column": False})
            report.findings.append(ReadFinding("index_column", message, fixes=(fix,), warns=False))
    report.index_column = is_index
    return is_index


def _whole_numbers(column: pa.ChunkedArray) -> np.ndarray | None:
    try:
        numbers = pc.utf8_trim_whitespace(column).cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return None if numbers.null_count else numbers.to_numpy()


def _holds_ids(column: pa.ChunkedArray, of_features: bool) -> bool:
    """Whether the numbers are too far apart to be those of rows, as a gene's number in a database is."""
    if (labels := _whole_numbers(column)) is None or labels.min() < 0:
        return of_features  # Masses and wavelengths name features too.
    if of_features:
        return bool(labels[0] > 1 or (np.diff(labels) != 1).any())
    return len(np.unique(labels)) == len(labels) >= 10 and int(np.ptp(labels)) > _SPARSEST_ROWS * len(labels)


def _numbers_rows(column: pa.ChunkedArray) -> bool:
    if (labels := _whole_numbers(column)) is None:
        return False
    steps = np.diff(labels)
    restarts = (
        ((steps == 1) | (labels[1:] == labels[0])).all() and (steps == 1).mean() > 0.7 if steps.size else True
    )
    is_distinct = len(np.unique(labels)) == len(labels)
    # A filtered or shuffled table keeps its old numbers, but years and measurements start far from zero.
    return bool(labels.min() >= 0 and (restarts or is_distinct) and labels.min() <= max(1, labels.max() / 2))
