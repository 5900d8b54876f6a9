"""Weka's and OpenML's ARFF files: a header of attributes, and then rows much like a CSV's.

Arrow splits the rows. scipy's reader knows neither text nor sparse rows, and liac-arff knows no dates.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_shape
from lrhurdle.phrases import quoted
from lrhurdle.tables.formats.decoding import to_utf8
from lrhurdle.tables.formats.heads import SPARE_LINES
from lrhurdle.tables.formats.sources import refusing_damage
from lrhurdle.tables.formats.stored import Annotated, StoredColumn
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ReadFinding, ReadReport
from lrhurdle.tables.shapes.layout import unique_names

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"(?im)^[ \t]*@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{(?:{_QUOTED}|[^}}])*+\}}|.*)")
# A value is bare up to a comma, and may hold spaces. A comment ends the line.
_VALUE = re.compile(rf"[ \t]*+(?:({_QUOTED})|([^,\t%]*+))(?:[ \t]*(?=[,%]|$)| *)([,\t]|%.*|$)")
_ENTRY = re.compile(rf"(\d+)\s+({_QUOTED}|[^,}}]+)")
_WEIGHT = re.compile(r"(?m),[ \t]*\{[\d.eE+-]+\}[ \t]*$")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_NUMBERS = ("numeric", "real", "integer")
# Java's letters for the parts of a date, and Python's.
_DATE_PARTS = {
    "yyyy": "%Y",
    "yy": "%y",
    "MMMM": "%B",
    "MMM": "%b",
    "MM": "%m",
    "M": "%m",
    "dd": "%d",
    "d": "%d",
}
_DATE_PARTS |= {"HH": "%H", "H": "%H", "hh": "%I", "h": "%I", "mm": "%M", "ss": "%S", "SSS": "%f", "a": "%p"}


@dataclass(frozen=True)
class _Attribute:
    name: str
    kind: str  # number, nominal, string or date.
    levels: tuple[str, ...] = ()
    date_format: str = ""


def read_arff(data: bytes, options: ReadOptions, report: ReadReport) -> list[StoredColumn] | Annotated:
    if b"\r" in (data := to_utf8(data, options.encoding, report)):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    with refusing_damage("ARFF file", pa.ArrowException):
        if (start := re.search(rb"(?im)^[ \t]*@data\b.*", data)) is None:
            raise ValueError("it has no @data line")
        declared = _ATTRIBUTE.findall(data[: start.start()].decode())
        check_shape(data.count(b"\n", start.end()) - SPARE_LINES, len(declared))
        attributes = [_attribute(name, kind) for name, kind in declared]
        body = data[start.end() :]
        if b"%" in body:
            body = re.sub(rb"\n[ \t]*%.*", b"", body)
        if not attributes or not body.strip():
            return []
        report.notes.append("The file is ARFF, and its columns have their declared types.")
        if b"{" in body:
            text, weighted = _WEIGHT.subn("", body.decode())
            if weighted:
                report.findings.append(ReadFinding("columns_left_out", "The rows' weights were left out."))
            if re.search(r"(?m)^[ \t]*\{", text):
                return _sparse_rows(text, attributes, report)
            body = text.encode()
        columns = _plain_columns(body, len(attributes)) or _spelled_columns(body.decode(), len(attributes))
        return [
            StoredColumn(own.name, _typed(cells, own)) for own, cells in zip(attributes, columns, strict=True)
        ]


def _unquoted(text: str) -> str:
    if text[:1] not in ("'", '"'):
        return text.strip()
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), text[1:-1])


def _values(line: str) -> list[str | None]:
    values: list[str | None] = []
    for in_quotes, bare, end in _VALUE.findall(line):
        values.append(_unquoted(in_quotes) if in_quotes else None if bare.strip() in "?" else bare.strip())
        if end not in (",", "\t"):
            break
    return values


def _attribute(name: str, declared: str) -> _Attribute:
    name = _unquoted(name)
    if declared.startswith("{"):
        levels = _values(declared[1:-1].replace("\n", " ").strip())
        return _Attribute(name, "nominal", tuple(dict.fromkeys(own for own in levels if own is not None)))
    kind, rest = re.findall(r"([a-zA-Z]*)\s*(.*)", declared)[0]
    if (kind := kind.lower()) not in (*_NUMBERS, "string", "date"):
        raise InputError(
            f"Attribute {quoted(name)} has the type {quoted(declared.strip())}, which a table cannot hold. "
            "Remove or flatten it in Weka, and save the file again."
        )
    return _Attribute(name, "number" if kind in _NUMBERS else kind, date_format=_values(rest)[0] or "")


def _plain_columns(body: bytes, width: int) -> list[pa.ChunkedArray] | None:
    """The quick way. None if the rows have marks that Arrow does not know, or the wrong length."""
    if any(mark in body for mark in (b'"', b"\\", b"%", b"\t", b" '", b"' ", b"'?'")):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(4 * MEGABYTE, width * 8192)),
            pyarrow.csv.ParseOptions(quote_char="'"),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    columns = map(pc.ascii_trim_whitespace, table.columns)
    return [pc.if_else(pc.is_in(cells, pa.array(["?", ""])), None, cells) for cells in columns]


def _spelled_columns(body: str, width: int) -> list[pa.ChunkedArray]:
    rows = []
    for number, line in enumerate(filter(None, map(str.strip, body.split("\n"))), 1):
        values = _values(line)
        if len(values) == 1 < width:
            values = [None if own == "?" else _unquoted(own) for own in re.findall(rf"{_QUOTED}|\S+", line)]
        if len(values) < width or any(values[width:]):
            raise InputError(
                f"Row {number:,} of the ARFF file has {len(values):,} values, but {width:,} attributes are "
                "declared. Correct that row, or download the file again."
            )
        rows.append(values[:width])
    return [pa.chunked_array([cells], pa.string()) for cells in zip(*rows, strict=True)]


def _typed(cells: pa.ChunkedArray, attribute: _Attribute) -> pa.ChunkedArray:
    """Cells that are not what was declared stay text, and are read as a CSV's would be."""
    if attribute.kind == "nominal":
        levels = pa.array(
            dict.fromkeys([*attribute.levels, *pc.unique(cells).drop_null().to_pylist()]), pa.string()
        )
        return pa.chunked_array(
            [pa.DictionaryArray.from_arrays(pc.index_in(cells, levels).combine_chunks(), levels)]
        )
    try:
        if attribute.kind == "number":
            numbers = cells.cast(pa.float64())
            return numbers if (pc.max(pc.abs(numbers)).as_py() or 0) < 2**53 else cells
        if attribute.kind == "date" and attribute.date_format:
            format = re.sub(
                r"'([^']*)'|([a-zA-Z])\2*", lambda own: own[1] or _DATE_PARTS[own[0]], attribute.date_format
            )
            return pa.chunked_array(
                [pa.array(pd.to_datetime(cells.to_pandas(), format=format).dt.as_unit("us"))]
            )
    except (ValueError, KeyError):
        pass
    return cells


def _sparse_rows(
    body: str, attributes: list[_Attribute], report: ReadReport
) -> list[StoredColumn] | Annotated:
    """A value that a row leaves out is zero, or a nominal attribute's first level."""
    from scipy import sparse

    places: list[int] = []
    texts: list[str | None] = []
    starts = [0]
    for line in filter(None, map(str.strip, body.split("\n"))):
        if line.startswith("{"):
            if "}" not in line:
                raise ValueError(f"row {len(starts):,} is not closed")
            entries = _ENTRY.findall(line)
            places += (int(place) for place, _ in entries)
            texts += (None if text.strip() == "?" else _unquoted(text) for _, text in entries)
        else:
            texts += (values := _values(line))
            places += range(len(values))
        starts.append(len(places))
    if max(places, default=0) >= len(attributes):
        raise ValueError(f"a row has a value for attribute {max(places):,}, which is not declared")
    n_rows, cells = len(starts) - 1, pa.array(texts, pa.string())
    # Each entry holds its own place among the texts, counted from 1.
    found = sparse.csr_array(
        (np.arange(1, len(places) + 1), places, starts), (n_rows, len(attributes))
    ).tocsc()
    names = pd.Index(unique_names((own.name for own in attributes), report))
    is_number = np.array([own.kind == "number" for own in attributes])
    others = {}
    for place in np.flatnonzero(~is_number):
        own, entry = attributes[place], found[:, [place]].toarray().ravel()
        default = pa.array([own.levels[0] if own.levels else None], pa.string())
        stored = cells.take(pa.array(entry - 1, mask=entry == 0))
        others[names[place]] = _typed(pa.chunked_array([pc.if_else(entry == 0, default[0], stored)]), own)
    if not is_number.any():
        return [StoredColumn(name, own) for name, own in others.items()]
    matrix = found[:, is_number]
    matrix.data = cells.take(matrix.data - 1).cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    annotations = pd.DataFrame({name: own.to_pandas() for name, own in others.items()}, index=range(n_rows))
    return Annotated(matrix, names[is_number], annotations)
