"""SPSS, Stata and SAS files, with their value labels, missing codes and display formats."""

import io
import struct
from collections.abc import Callable
from typing import Any

import pyarrow as pa

from lrhurdle.limits import MEGABYTE, check_shape, check_unpacked_size, current_limits
from lrhurdle.tables.formats.clocks import clock_of
from lrhurdle.tables.formats.sources import Payload, refusing_damage
from lrhurdle.tables.formats.stored import StoredColumn, plain
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ReadReport

PROGRAMS = {"spss": "SPSS", "stata": "Stata", "sas": "SAS", "xport": "SAS transport"}


def read_labelled(payload: Payload, options: ReadOptions, report: ReadReport) -> list[StoredColumn]:
    import pyreadstat

    readers: dict[str, Callable[..., Any]] = {
        "spss": pyreadstat.read_sav,
        "stata": pyreadstat.read_dta,
        "sas": pyreadstat.read_sas7bdat,
        "xport": pyreadstat.read_xport,
    }

    def read(**settings: Any) -> Any:
        # pyreadstat knows only some of the formats of dates, and drops the days of a long time.
        settings |= {"encoding": options.encoding, "disable_datetime_conversion": True}
        return readers[payload.format](io.BytesIO(payload.data), **settings)

    program = PROGRAMS[payload.format]
    with refusing_damage(
        f"{program} file", pyreadstat.ReadstatError, pyreadstat.PyreadstatError, struct.error
    ):
        _check_size(payload, read)
        # Stata's and SAS's codes (.a, .b) have no number, and come as blanks. SPSS's are blanked later.
        frame, about = read(**({"user_missing": True} if payload.format == "spss" else {}))
        label_sets = dict(about.value_labels)
        if catalog := payload.companions.get("catalog"):
            label_sets |= pyreadstat.read_sas7bcat(io.BytesIO(catalog))[1].value_labels
        columns = []
        for name, values in frame.items():
            cells = pa.chunked_array([pa.array(values, from_pandas=True)])
            cells = plain(cells, cells.type)
            is_text = pa.types.is_string(cells.type)
            column = StoredColumn(
                name,
                cells,
                value_labels=label_sets.get(about.variable_to_label.get(name), {}),
                ordered=about.variable_measure.get(name) == "ordinal",
                missing_ranges=[(span["lo"], span["hi"]) for span in about.missing_ranges.get(name, [])],
                description=about.column_names_to_labels.get(name),
                clock=None if is_text else clock_of(payload.format, about.original_variable_types.get(name)),
            )
            columns.append(column)
    report.encoding = options.encoding or about.file_encoding
    report.notes.append(f"The file is {program} data. Its value labels and missing codes were applied.")
    return columns


def _check_size(payload: Payload, read: Callable[..., Any]) -> None:
    data, (_, about) = payload.data, read(metadataonly=True)
    rows, widths = max(about.number_rows or 0, 0), about.variable_storage_width.values()
    if payload.format == "xport":  # It declares no number of rows, but they are all of one length.
        start = data.find(b"HEADER RECORD*******OBS")
        rows = (len(data) - start - 160) // max(sum(widths), 1)
    elif payload.format == "spss" and not rows:
        # Some writers leave the number out. Eight bytes of a row take nine at most.
        rows = _spss_size(data) // max(sum(9 * -(-width // 8) for width in widths), 1)
    check_shape(rows, about.number_columns)
    size = _spss_size(data) if payload.format == "spss" else 0
    check_unpacked_size(max(8 * rows * about.number_columns, size))
    if payload.format == "stata" and (start := data.find(b"<strls>GSO")) > 0:
        _check_long_texts(rows, about.number_columns * (len(data) - start), read)


def _spss_size(data: bytes) -> int:
    """The bytes of the rows. A zsav file lists its blocks' sizes at its end."""
    order = "<" if data[64] in (2, 3) else ">"
    if not data.startswith(b"$FL3"):
        return len(data) - max(data.find(struct.pack(f"{order}2i", 999, 0)), 0)
    start = data.find(struct.pack(f"{order}2i", 999, 0))
    while start >= 0 and struct.unpack_from(f"{order}q", data, start + 8)[0] != start + 8:
        start = data.find(struct.pack(f"{order}2i", 999, 0), start + 1)
    trailer, length = struct.unpack_from(f"{order}2q", data, start + 16)
    blocks = struct.iter_unpack(f"{order}2q2I", data[trailer + 24 : trailer + length])
    return sum(size for _, _, size, _ in blocks)


def _check_long_texts(rows: int, largest_row: int, read: Callable[..., Any]) -> None:
    """Stata stores a long text once, and the reader copies it to each cell. The first rows give the rate."""
    limit, count = current_limits().unpacked_mb * MEGABYTE, 16
    while rows * largest_row > limit and count < min(rows, 10_000):
        columns, _ = read(row_limit=count, output_format="dict")
        size = sum(len(cell) for cells in columns.values() for cell in cells if isinstance(cell, str))
        if size > limit / 256:
            check_unpacked_size(size * rows // count)
        count *= 4
