"""Parquet and Feather files, with the types that pandas adds to Arrow's."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.limits import check_shape, check_unpacked_size
from lrhurdle.tables.formats.clocks import Clock
from lrhurdle.tables.formats.sources import refusing_damage
from lrhurdle.tables.formats.stored import StoredColumn, is_text, plain, report_nested
from lrhurdle.tables.report import ReadReport

UNNAMED_INDEXES = ("__index_level_", "__null_dask_index__")
_DAMAGE = (pa.ArrowException, TypeError, AttributeError)
# The first four bytes of an LZ4 frame and of a Zstandard frame.
_FRAME_MARKS = (0x184D2204, 0xFD2FB528)


def read_parquet(data: bytes, report: ReadReport) -> list[StoredColumn]:
    import pyarrow.parquet as pq

    _register_pandas_types()
    with refusing_damage("Parquet file", *_DAMAGE):
        about = pq.read_metadata(pa.BufferReader(data))
        check_shape(about.num_rows, about.num_columns)
        # The sizes of single columns are not asked for: on a damaged file Arrow aborts the process there.
        declared = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        check_unpacked_size(max(declared, 8 * about.num_rows * about.num_columns))
        schema = about.schema.to_arrow_schema()
        items = _flat_fields(schema, report)
        names = [item.name for item in items] if len(items) < len(schema) else None
        # A long text that is stored once and repeated in every row is measured before it is spelled out.
        texts = [item.name for item in items if is_text(item.type)]
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read(names)
        columns = _columns(table, items, schema)
    report.notes.append("The file is Parquet, and its columns keep their stored types.")
    return columns


def read_feather(data: bytes, report: ReadReport) -> list[StoredColumn]:
    """Feather 1 and 2, and Arrow's stream format."""
    _register_pandas_types()
    with refusing_damage("Feather file", *_DAMAGE):
        table = _feather_table(data)
        check_shape(*table.shape)
        check_unpacked_size(8 * table.num_rows * table.num_columns)
        items = _flat_fields(table.schema, report)
        flat = table.select([place for place, item in enumerate(table.schema) if _is_flat(item.type)])
        columns = _columns(flat, items, table.schema)
    report.notes.append("The file is Feather, and its columns keep their stored types.")
    return columns


def _feather_table(data: bytes) -> pa.Table:
    if data.startswith(b"FEA1"):  # It is never compressed.
        from pyarrow import feather

        return feather.read_table(pa.BufferReader(data))
    # Arrow does not tell what it would unpack. But each buffer starts on a multiple of eight bytes, with
    # that size and then the mark of its compression.
    words = np.frombuffer(data, "<u4", len(data) // 8 * 2)[2::2]
    places = np.concatenate([np.flatnonzero(words == mark) for mark in _FRAME_MARKS])
    sizes = np.frombuffer(data, "<u8", len(data) // 8)[places]
    check_unpacked_size(int(sizes[sizes < 2**44].sum()))  # A larger one is a cell that looks like a mark.
    if not data.startswith(b"ARROW1"):
        return pa.ipc.open_stream(data).read_all()
    import pyarrow.dataset as ds

    file = pa.ipc.open_file(data)
    check_shape(ds.IpcFileFormat().make_fragment(pa.BufferReader(data)).count_rows(), len(file.schema))
    return file.read_all()


def _is_flat(kind: pa.DataType) -> bool:
    return _extension(kind) == "pandas.interval" or not pa.types.is_nested(
        getattr(kind, "storage_type", kind)
    )


def _extension(kind: pa.DataType) -> str | None:
    return getattr(kind, "extension_name", None)


def _flat_fields(schema: pa.Schema, report: ReadReport) -> list[pa.Field]:
    report_nested([item.name for item in schema if not _is_flat(item.type)], report)
    return [item for item in schema if _is_flat(item.type)]


def _columns(table: pa.Table, items: list[pa.Field], schema: pa.Schema) -> list[StoredColumn]:
    table.validate(full=True)
    check_unpacked_size(sum(map(_spelled_size, table.columns)))
    metadata = schema.metadata or {}
    frame = json.loads(metadata.get(b"pandas", "{}"))
    attrs = json.loads(metadata.get(b"PANDAS_ATTRS", "{}")) or frame.get("attributes") or {}
    columns = [
        StoredColumn(
            item.name,
            _cells(cells, item.type),
            detection_limit=attrs.get("detection_limits", {}).get(item.name),
            clock=Clock("duration") if pa.types.is_duration(item.type) else None,
        )
        for item, cells in zip(items, table.columns, strict=True)
        if not (item.name.startswith(UNNAMED_INDEXES) and pa.types.is_integer(item.type))
    ]
    for column in columns:
        column.name = "index" if column.name == "__null_dask_index__" else column.name
    return [*columns, *_named_ranges(frame, table.num_rows)]


def _named_ranges(frame: dict[str, Any], rows: int) -> list[StoredColumn]:
    """pandas stores an index of evenly spaced numbers as its ends alone. One with a name holds data."""
    spans = {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in frame.get("index_columns", ())
        if isinstance(index, dict) and index.get("kind") == "range"
        if index.get("name") not in (None, "__null_dask_index__")
    }
    return [
        StoredColumn(name, pa.chunked_array([np.arange(span.start, span.stop, span.step)]))
        for name, span in spans.items()
        if len(span) == rows  # Another program may have filtered the rows, and kept pandas' note.
    ]


def _register_pandas_types() -> None:
    """pandas tells Arrow of its periods and intervals only once it has met one."""
    pa.array(pd.period_range("2000", periods=1))


def _cells(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    if (name := _extension(kind)) == "pandas.period":
        starts = kind.to_pandas_dtype().__from_arrow__(cells).to_timestamp(how="start")
        return pa.chunked_array([pa.array(pd.Series(starts.as_unit("us")))])
    if name == "pandas.interval":
        return _intervals(cells, kind)
    if name == "arrow.bool8":
        return pc.not_equal(cells.cast(pa.int8()), pa.scalar(0, pa.int8()))
    return plain(cells, kind)


def _intervals(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """As ordered categories."""
    bins = pd.Categorical(kind.to_pandas_dtype().__from_arrow__(cells), ordered=True)
    return pa.chunked_array([pa.array(bins.rename_categories(str))])


def _spelled_size(column: pa.ChunkedArray) -> int:
    if not (pa.types.is_dictionary(column.type) and is_text(column.type.value_type)):
        return column.nbytes
    lengths = (
        pc.binary_length(chunk.dictionary.cast(pa.large_binary())).take(chunk.indices)
        for chunk in column.chunks
    )
    return sum(pc.sum(chunk).as_py() or 0 for chunk in lengths)
