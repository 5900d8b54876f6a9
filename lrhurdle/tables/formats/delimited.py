"""CSV and its relatives: find the delimiter, and split the text into a grid."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_shape
from lrhurdle.tables.cells.numerals import is_number
from lrhurdle.tables.cells.tokens import BLANKS, FOLDED_BLANKS, LITERAL
from lrhurdle.tables.formats.decoding import to_utf8
from lrhurdle.tables.formats.grid import Grid, split
from lrhurdle.tables.formats.heads import SPARE_LINES
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ReadReport

# Where two split the rows equally well the earlier wins, since commas also occur inside numbers.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_ROWS = 200
_SETTING = re.compile(r"(- )?[^\W\d][\w.-]*( ?=|:( |$))|\[[\w.-]+\]$")
_WORDS = re.compile(r"[^\W\d]{2} [^\W\d]+ [^\W\d]{2}")


def read_delimited(data: bytes, options: ReadOptions, report: ReadReport) -> Grid:
    data = to_utf8(data, options.encoding, report)
    if not re.search(rb"\S", data):
        raise InputError("The file is empty. Export the table again.")
    declared = re.match(rb'(?i)"?sep=([\t -~])"?[,;\t]*(?=[\r\n])', data)
    if declared:
        data = data[declared.end() :]  # Its line end stays, so rows keep their numbers in the file.
    lines = data.count(b"\n") or data.count(b"\r")
    check_shape(lines - SPARE_LINES, 1)
    sample = _sample(data, options.skip_rows or 0)
    if options.delimiter in (None, " ") and not declared and _is_aligned(sample):
        data = re.sub(rb'("[^"\n]*")|\t', lambda found: found[1] or b" ", data)
        sample = _sample(data, options.skip_rows or 0)
    delimiter = options.delimiter or (declared[1].decode() if declared else _guess_delimiter(sample))
    report.delimiter = delimiter
    mark = delimiter or "\x1f"
    rows = _records(sample, mark)
    width, share = _usual_width(rows)
    is_loose = delimiter is None or (delimiter == "," and share < 0.6)
    if is_loose and options.delimiter is None and options.header is None and _is_writing(sample):
        raise InputError(
            "The file is running text, code or settings, and not a table. Check that the right file was "
            "chosen. If it is a table, read it with header=True."
        )
    check_shape(max(lines - SPARE_LINES, 1), width)
    separated = f"separated by {DELIMITERS.get(mark, f'“{mark}”')}" if delimiter else "in one column"
    report.notes.append(f"The file is {report.encoding} text, {separated}.")

    quotes_text, quoted_header = _quoting(sample, mark)
    if quotes_text:
        data = _mark_quoted_tokens(data, mark)
    if mark == " " or re.search(f'{re.escape(mark)} +"[^"]', sample):
        data = _without_leading_spaces(data, mark)
    columns, field_counts = split(data, mark, width)
    grid = Grid(columns, field_counts, quotes_text, quoted_header)
    if b'"' in data and (grid.height != lines + (data[-1:] not in b"\r\n") or _ends_in_quote(data)):
        _check_quotes(data, mark)
    return grid


def _sample(data: bytes, skip_rows: int) -> str:
    """Whole lines from the start: enough to judge by, and at least a few however wide they are."""
    start = end = 0
    for number, line_end in enumerate(re.finditer(rb"\r\n?|\n|\Z", data), 1):
        end = line_end.end()
        if number <= skip_rows:
            start = end
        elif number >= skip_rows + _SAMPLE_ROWS or (end - start > MEGABYTE / 4 and number > skip_rows + 5):
            break
    if end - start > 64 * MEGABYTE:
        raise InputError("The file's lines are too long to be the rows of a table. Check the file.")
    return data[start:end].decode()


def _records(sample: str, delimiter: str) -> list[list[str]]:
    check_shape(1, sample.count(delimiter) // (10 * _SAMPLE_ROWS))
    if delimiter == " ":
        sample = re.sub(r" +(?=[\r\n]|\Z)", "", sample)
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = [row for row in islice(reader, _SAMPLE_ROWS) if len(row) > 1 or (row and row[0].strip())]
    return [row for row in rows if not row[0].startswith("# ")] or rows


def _usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """The commonest number of fields, above one if possible, and the share of rows that have it."""
    counts = Counter(len(row) for row in rows if len(row) > 1)
    if not counts:
        return 1, 0.0
    width = max(counts, key=lambda fields: (counts[fields], fields))
    return width, counts[width] / len(rows)


def _is_writing(sample: str) -> bool:
    """Whether the lines, from the first on, are sentences or assignments that all differ."""
    lines = [line for line in map(str.strip, sample.splitlines()) if line]
    if len(lines) < 3 or len(set(lines)) < 0.8 * len(lines) or re.fullmatch(r'\w+|"[^"]*"', lines[0]):
        return False
    written = sum(
        bool(_SETTING.match(line) or (_WORDS.search(line) and not re.search(r",[^\s]", line)))
        for line in lines
    )
    return written > 0.6 * len(lines)


def _is_aligned(sample: str) -> bool:
    """Whether tabs only help spaces to line up the columns, so that several numbers stand between two."""

    def holds_values(field: str) -> bool:
        cells = re.sub(r'"[^"]*"', "0", field).split()[:50]
        return "  " in field.strip() and all(is_number(own) or own.lower() in FOLDED_BLANKS for own in cells)

    rows = _records(sample, "\t") if "\t" in sample else []
    return sum(any(map(holds_values, row[:50])) for row in rows) > 0.8 * len(rows)


def _guess_delimiter(sample: str) -> str | None:
    scores: dict[str, float] = {}
    records: dict[str, list[list[str]]] = {}
    for delimiter in DELIMITERS:
        if delimiter == " " and scores:
            break
        rows = _records(sample, delimiter) if delimiter in sample else []
        width, share = _usual_width(rows)
        split_share = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
        if delimiter == " ":
            cells = [cell for row in rows[1:] for cell in row]
            values = sum(is_number(cell) or cell.lower() in FOLDED_BLANKS for cell in cells[:2000])
            is_table = share > 0.6 and (values > len(cells[:2000]) / 2 or '" "' in sample)
        else:
            is_table = split_share >= 0.3
        if is_table and not _is_one_column(rows, delimiter):
            # A delimiter that also splits the header is the likelier, and one that leaves quotes is not.
            named = any(len(row) >= width - 1 and len(row) > 1 and _all_words(row) for row in rows[:30])
            stray_quotes = any(cell.count('"') % 2 for row in rows[1:6] for cell in row[:50])
            scores[delimiter] = share + split_share + 0.2 * named - 0.5 * stray_quotes
            records[delimiter] = rows
    if not scores:
        return None
    best = next(mark for mark, score in scores.items() if score >= max(scores.values()) - 0.1)
    # A mark that the header lacks belongs to a column's values, as the semicolons of a taxonomy do.
    above = next(place for place, row in enumerate(records[best]) if len(row) > 1) - 1
    rivals = (mark for mark, rows in records.items() if above >= 0 and _is_whole_table(rows[above:]))
    return next(rivals, best)


def _is_whole_table(rows: list[list[str]]) -> bool:
    """Whether the rows are a header and its data, all of one width."""
    return len(rows) > 2 and len(set(map(len, rows))) == 1 and len(rows[0]) > 2 and _all_words(rows[0])


def _all_words(row: list[str]) -> bool:
    return not any(map(is_number, row[:50]))


def _is_one_column(rows: list[list[str]], delimiter: str) -> bool:
    """Whether the delimiter is only part of the values under a single name, as in 1,5 or 1 200."""
    if len(rows[0]) > 1 or any(len(row) > 1 and _all_words(row) and any(row) for row in rows[:30]):
        return False
    return delimiter in ", " and all(is_number(delimiter.join(row)) for row in rows[1:] if len(row) > 1)


def _quoting(sample: str, delimiter: str) -> tuple[bool, bool]:
    """Whether every name and text is quoted while something else is not, and whether the names alone are."""
    mark = re.escape(delimiter)
    bare = re.sub(r'"[^"]*(?:""[^"]*)*"', '"', sample)
    first, _, rest = bare.replace("\r", "\n").partition("\n")
    if not re.fullmatch(f'"?(?:{mark}")*', first) or not first:
        return False, False
    cells = {cell.strip() for cell in re.split(f"[{mark}\n]", rest[:50_000])[:-1]} - {'"', ""}
    if not cells:
        return bool(re.search(f"(?m)^{mark}|{mark}{mark}|{mark}$", rest)), False
    return all(
        cell in BLANKS
        or is_number(cell)
        or cell.lower() in ("true", "false", "inf", "-inf")
        or cell[0].isdigit()
        for cell in cells
    ), True


def _mark_quoted_tokens(data: bytes, delimiter: str) -> bytes:
    edge = re.escape(delimiter.encode()) + rb"\r\n"
    tokens = b"|".join(re.escape(token.encode()) for token in BLANKS)
    if data.find(b'"', data.find(b"\n") + 1) < 0:
        return data
    pattern = rb'"(?<=[' + edge + rb']")(?=(?:' + tokens + rb')"(?![^' + edge + rb"]))"
    return re.sub(pattern, b'"' + LITERAL.encode(), data)


def _without_leading_spaces(data: bytes, delimiter: str) -> bytes:
    """Arrow knows a quote only straight after a delimiter, and takes each space of a run as one."""
    text, tidy = data.decode(), io.StringIO()
    if delimiter == " ":
        text = re.sub(r" +(?=[\r\n]|\Z)", "", text)
    _check_quotes(data, delimiter)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    csv.writer(tidy, delimiter=delimiter).writerows(rows)
    return tidy.getvalue().encode()


def _ends_in_quote(data: bytes) -> bool:
    """Whether the last line may have been cut off inside a quoted field."""
    return data[-MEGABYTE:].rstrip().rpartition(b"\n")[2].count(b'"') % 2 == 1


def _check_quotes(data: bytes, delimiter: str) -> None:
    """A quotation mark that is never closed would swallow the rows after it without a sign."""
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, strict=True, skipinitialspace=True)
    line = 0
    while True:
        try:
            for _ in reader:
                line = reader.line_num
            return
        except csv.Error as error:
            if reader.line_num > line + 1 or "end of data" in str(error):
                raise InputError(
                    f"A quotation mark opened in line {line + 1:,} is not closed, so the rows after it "
                    "cannot be told apart. Close or remove it."
                ) from error
            line = reader.line_num
