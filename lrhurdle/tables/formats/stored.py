"""Formats that store a type with each column: Parquet, SPSS, Stata and SAS."""

import io
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.limits import check_shape, check_unpacked_size
from lrhurdle.phrases import counted, shown
from lrhurdle.tables.cells.codes import point_out_codes
from lrhurdle.tables.formats.sources import Payload, refusing_damage
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ColumnLog, ReadFinding, ReadReport, located

PROGRAMS = {"spss": "SPSS", "stata": "Stata", "sas": "SAS", "xport": "SAS transport"}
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


def read_parquet(data: bytes, report: ReadReport) -> list[StoredColumn]:
    import pyarrow.parquet as pq

    with refusing_damage("Parquet file", pa.ArrowException, TypeError, AttributeError):
        about = pq.read_metadata(pa.BufferReader(data))
        check_shape(about.num_rows, about.num_columns)
        # The sizes of single columns are not asked for: on a damaged file Arrow aborts the process there.
        declared = sum(about.row_group(index).total_byte_size for index in range(about.num_row_groups))
        check_unpacked_size(max(declared, 8 * about.num_rows * about.num_columns))
        schema = about.schema.to_arrow_schema()
        items = [
            item for item in schema if not pa.types.is_nested(getattr(item.type, "storage_type", item.type))
        ]
        names = [item.name for item in items]
        if nested := set(schema.names) - set(names):
            message = f"Left out, because their cells hold lists or records: {shown(sorted(nested))}."
            report.findings.append(ReadFinding("columns_left_out", message))
        # A long text that is stored once and repeated in every row is measured before it is spelled out.
        texts = [item.name for item in items if _is_text(item.type)]
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=texts).read(names if nested else None)
        table.validate(full=True)
        check_unpacked_size(sum(_spelled_size(column) for column in table.columns))
        hints = json.loads((schema.metadata or {}).get(b"PANDAS_ATTRS", "{}")).get("detection_limits", {})
        columns = [
            StoredColumn(item.name, plain(cells, item.type), detection_limit=hints.get(item.name))
            for item, cells in zip(items, table.columns, strict=True)
            if not (item.name.startswith("__index_level_") and pa.types.is_integer(item.type))
        ]
    report.notes.append("The file is Parquet, and its columns keep their stored types.")
    return columns


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())


def _spelled_size(column: pa.ChunkedArray) -> int:
    if not (pa.types.is_dictionary(column.type) and _is_text(column.type.value_type)):
        return column.nbytes
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(chunk).as_py() or 0 for chunk in lengths)


def plain(cells: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """Cells of a type that the rest of the reader knows. Times of day and the like become text."""
    types = pa.types
    if _is_text(kind):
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


def read_labelled(payload: Payload, options: ReadOptions, report: ReadReport) -> list[StoredColumn]:
    import pyreadstat

    readers: dict[str, Callable[..., Any]] = {
        "spss": pyreadstat.read_sav,
        "stata": pyreadstat.read_dta,
        "sas": pyreadstat.read_sas7bdat,
        "xport": pyreadstat.read_xport,
    }

    def read(**settings: Any) -> Any:
        return readers[payload.format](io.BytesIO(payload.data), encoding=options.encoding, **settings)

    program = PROGRAMS[payload.format]
    with refusing_damage(f"{program} file", pyreadstat.ReadstatError, pyreadstat.PyreadstatError):
        _, about = read(metadataonly=True)
        rows = max(about.number_rows or 0, 0)
        check_shape(rows, about.number_columns)
        check_unpacked_size(8 * rows * about.number_columns)
        # Stata's and SAS's codes (.a, .b) have no number, and come as blanks. SPSS's are handled below.
        frame, about = read(**({"user_missing": True} if payload.format == "spss" else {}))
        label_sets = dict(about.value_labels)
        if payload.catalog is not None:
            label_sets |= pyreadstat.read_sas7bcat(io.BytesIO(payload.catalog))[1].value_labels
        columns = [
            StoredColumn(
                name,
                plain(cells := pa.chunked_array([pa.array(frame[name], from_pandas=True)]), cells.type),
                value_labels=label_sets.get(about.variable_to_label.get(name), {}),
                ordered=about.variable_measure.get(name) == "ordinal",
                missing_ranges=[(span["lo"], span["hi"]) for span in about.missing_ranges.get(name, [])],
                description=about.column_names_to_labels.get(name),
            )
            for name in frame.columns
        ]
    report.encoding = options.encoding or about.file_encoding
    report.notes.append(f"The file is {program} data. Its value labels and missing codes were applied.")
    return columns


def blank_declared(column: StoredColumn, log: ColumnLog) -> pa.ChunkedArray:
    """The cells without the codes that the file declares missing."""
    if not column.missing_ranges:
        return column.cells
    values = column.cells.to_pandas()
    declared = np.any([values.between(low, high) for low, high in column.missing_ranges], axis=0)
    texts = {code: _code_text(code) for code in values[declared].unique()}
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


def _code_text(code: object) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"
