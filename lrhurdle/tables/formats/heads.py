"""What the start of a file tells of its size, so that one past a limit is refused before it is read."""

import csv
import json
import re
import struct
from contextlib import suppress
from typing import Any

from lrhurdle.limits import check_shape, check_unpacked_size

# Lines that a title and notes may add to the rows of a table.
SPARE_LINES = 1_000
_SAMPLE = 2**18
_MATRIX_SIZES = re.compile(rb"(?:\s*+%[^\n]*+)++\s*+(\d{1,20})[ \t]+(\d{1,20})(?:[ \t]+(\d{1,20}))?")
_FIRST_RECORD = re.compile(r"\[\s*(?=[\[{])")
_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_R_LIST, _R_OBJECT, _R_ATTRIBUTES, _R_VECTORS = 19, 0x100, 0x200, (10, 13, 14, 16)


def check_head(head: bytes, format: str, scale: float = 1) -> None:
    """`head` is the start of a file that is `scale` times as long, and taken to go on as it began."""
    if format in ("text", "arff"):
        rows = int(head.count(b"\n") * scale) - SPARE_LINES
        check_shape(rows, 1 if b"\n{" in head[-_SAMPLE:] else _least_width(head[-_SAMPLE:]))
    elif format == "json":
        _check_records(head, scale)
    elif format == "mtx" and (sizes := matrix_sizes(head)):
        # Which side is to be the rows is not known yet.
        check_shape(max(sizes[:2]), min(sizes[:2]))
    elif format == "rds":
        with suppress(struct.error):
            _check_data_frame(head)


def matrix_sizes(head: bytes) -> tuple[int, int, int] | None:
    """A Matrix Market file's rows, columns and entries. The entries are 0 if it holds every cell."""
    found = _MATRIX_SIZES.search(head[:_SAMPLE])
    return (int(found[1]), int(found[2]), int(found[3] or 0)) if found else None


def _least_width(sample: bytes) -> int:
    """The number of fields that nearly all lines have at least."""
    lines = sample.decode("latin-1").replace("\r", "").split("\n")[1:-1][:50]
    for delimiter in "\t;|,":
        widths = sorted(map(len, csv.reader(lines, delimiter=delimiter))) or [1]
        if (width := widths[len(widths) // 10]) > 1:
            return width
    return 1


def _check_records(head: bytes, scale: float) -> None:
    """The first records tell how many brackets a record has, and the brackets are then counted."""
    text, decoder = head[:_SAMPLE].decode("utf-8", "ignore").lstrip("\ufeff \t\r\n"), json.JSONDecoder()
    is_lines = re.match(r"[^\n]*[}\]]\s*\n[{\[]", text)
    found = None if is_lines else _FIRST_RECORD.search(text)
    start = end = found.end() if found else 0
    records: list[Any] = []
    with suppress(ValueError, RecursionError):
        while gap := _BETWEEN_RECORDS.match(text, end):
            record, end = decoder.raw_decode(text, gap.end())
            records.append(record)
    if records and end > len(text) / 2 and (bracket := text[start]) in "{[":
        rows = len(records) * head.count(bracket.encode()) * scale / text.count(bracket, start, end)
        width = max(len(record) for record in records if isinstance(record, dict | list))
        names = {name for record in records if isinstance(record, dict) for name in record}
        check_shape(int(rows) - SPARE_LINES, max(width, len(names)))


def _check_data_frame(head: bytes) -> None:
    """R writes a data frame as the number of its columns, and then each column with its length first."""
    start = 5 * head.startswith(b"RDX")
    if head[start : start + 2] != b"X\n":
        return

    def number(place: int) -> int:
        return struct.unpack_from(">I", head, place)[0]

    place = start + 14 + (4 + number(start + 14) if number(start + 2) == 3 else 0)
    if start:  # A workspace has the object's name first.
        place += 16 + number(place + 12)
    if number(place) & 0x1FF == _R_LIST | _R_OBJECT:
        columns, first, rows = number(place + 4), number(place + 8), number(place + 12)
        # A matrix has attributes but no class, and its length is not a number of rows.
        if first & 0xFF in _R_VECTORS and first & (_R_OBJECT | _R_ATTRIBUTES) != _R_ATTRIBUTES:
            check_shape(rows, columns)
    elif number(place) & 0xFF in _R_VECTORS:
        check_unpacked_size(8 * number(place + 4))
