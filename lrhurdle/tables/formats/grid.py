"""A text file or a sheet as a rectangle of strings, before anything is known of its header."""

import csv
import io
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_shape

# The module's own limit of 128 kB a field would refuse a long note.
csv.field_size_limit(max(csv.field_size_limit(), 2**30))


@dataclass
class Grid:
    columns: list[pa.ChunkedArray]  # An empty cell is null.
    field_counts: np.ndarray | None = None  # Of each row, where they differ.
    quotes_text: bool = False  # The file quotes its text, as R does, so a bare NA is a blank.
    quoted_header: bool = False  # The first row is quoted although the numbers below it are not.
    head: list[list[str]] = field(default_factory=list)  # The first rows, trimmed.

    def __post_init__(self) -> None:
        self.head = self.rows(0, max(12, min(200, 50_000 // max(len(self.columns), 1))))

    @property
    def height(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def rows(self, start: int, stop: int) -> list[list[str]]:
        columns = (column.slice(start, stop - start).to_pylist() for column in self.columns)
        return [[cell.strip() if cell else "" for cell in row] for row in zip(*columns, strict=True)]


def split(data: bytes, delimiter: str, width: int) -> tuple[list[pa.ChunkedArray], np.ndarray | None]:
    """The columns of UTF-8 text whose rows mostly have `width` fields, and each row's count if not all do."""
    odd_rows: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd_rows[row.number - 1] = next(
            csv.reader(io.StringIO(row.text, newline=""), delimiter=delimiter), []
        )
        return "skip"

    def parse(block_size: int, ragged: bool) -> pa.Table:
        names = [str(position) for position in range(width)]
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            # Arrow numbers the rows only when it reads on one thread.
            pyarrow.csv.ReadOptions(column_names=names, block_size=block_size, use_threads=not ragged),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in data,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside if ragged else None,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )

    try:
        return parse(min(max(4 * MEGABYTE, width * 8192), 256 * MEGABYTE), ragged=False).columns, None
    except pa.ArrowInvalid:
        pass
    try:
        columns = parse(64 * MEGABYTE, ragged=True).columns
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(
            "The text cannot be split into rows: a line is extremely long, or a quotation mark is not "
            "closed. Check that the file is a table."
        ) from error
    return _spliced(columns, odd_rows) if odd_rows else (columns, None)


def _spliced(
    columns: list[pa.ChunkedArray], odd_rows: dict[int, list[str]]
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    even_height, positions, rows = len(columns[0]), list(odd_rows), list(odd_rows.values())
    field_counts = np.full(even_height + len(rows), len(columns))
    field_counts[positions] = [len(row) for row in rows]
    width = max(len(columns), int(field_counts.max()))
    check_shape(len(field_counts) - len(rows) // 2 - 1, width)
    is_odd = np.zeros(len(field_counts), dtype=bool)
    is_odd[positions] = True
    order = np.where(is_odd, even_height + is_odd.cumsum(), (~is_odd).cumsum()) - 1
    columns += [pa.chunked_array([pa.nulls(even_height, pa.string())])] * (width - len(columns))
    for index, column in enumerate(columns):
        extra = pa.array([(row[index] or None) if index < len(row) else None for row in rows], pa.string())
        columns[index] = pa.chunked_array([*column.chunks, extra]).take(order)
    return columns, field_counts
