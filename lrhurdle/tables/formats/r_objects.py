"""R's .rds and .RData files: data frames, matrices and the Matrix package's sparse matrices.

rdata parses the file and runs none of it. Its own conversion loses dates, labels and sparse matrices, so the
parsed objects are converted here.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape, check_unpacked_size
from lrhurdle.phrases import quoted
from lrhurdle.tables.formats.clocks import Clock
from lrhurdle.tables.formats.matrices import sound
from lrhurdle.tables.formats.sources import Payload, choose, refusing_damage, report_choice
from lrhurdle.tables.formats.stored import Annotated, StoredColumn, plain, report_nested
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ReadReport, transpose_offer
from lrhurdle.tables.shapes.layout import unique_names

_ORIGIN = "1970-01-01"
_SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}
_VECTORS = ("LGL", "INT", "REAL", "STR")
_SPARSE = ("dgCMatrix", "dgRMatrix", "dgTMatrix", "lgCMatrix", "ngCMatrix", "ngTMatrix")
_ROW_NAMES = "row_names"
_LATIN1, _UTF8 = 1 << 2, 1 << 3
_DEEPEST_NESTING = 4


class _Object:
    """One of rdata's parsed objects, with its attributes by name."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self._parsed, self._encoding = parsed.referenced_object or parsed, encoding
        self.kind: str = self._parsed.info.type.name
        self.attributes = self.pairs(self._parsed.attributes)
        self.classes = self.texts("class")

    def pairs(self, pair: Any) -> dict[str, "_Object"]:
        found = {}
        while pair is not None and pair.info.type.name == "LIST":
            name = self._text((pair.tag.referenced_object or pair.tag).value) if pair.tag else None
            found[name or ""], pair = _Object(pair.value[0], self._encoding), pair.value[1]
        return found

    def _text(self, letters: Any) -> str | None:
        if letters.value is None:
            return None
        mark = letters.info.gp
        try:
            return letters.value.decode(
                "cp1252" if mark & _LATIN1 else "utf-8" if mark & _UTF8 else self._encoding
            )
        except (UnicodeDecodeError, LookupError):
            return letters.value.decode("cp1252", "replace")

    def values(self) -> Any:
        """A list of texts or of objects, or an array of numbers."""
        if self.kind == "STR":
            return [self._text(letters) for letters in self._parsed.value]
        if self.kind == "VEC":
            return [_Object(own, self._encoding) for own in self._parsed.value]
        return self._parsed.value

    def texts(self, attribute: str) -> list[str]:
        own = self.attributes.get(attribute)
        return ["NA" if text is None else text for text in own.values()] if own and own.kind == "STR" else []

    def members(self) -> dict[str, "_Object"]:
        """What a workspace, a list or an S4 object holds."""
        if self.kind == "VEC":
            values, names = self.values(), self.texts("names")
            names = names or [""] * len(values)
            return {name or str(n): own for n, (name, own) in enumerate(zip(names, values, strict=True), 1)}
        return self.attributes if self.kind == "S4" else self.pairs(self._parsed)

    def shape(self) -> tuple[int, int] | None:
        """None unless it is a matrix."""
        sizes = self.attributes.get("Dim" if set(self.classes) & set(_SPARSE) else "dim")
        if sizes is None or len(sizes.values()) != 2 or self.kind not in (*_VECTORS, "S4"):
            return None
        return int(sizes.values()[0]), int(sizes.values()[1])

    def side_names(self) -> list[list[str]]:
        """A matrix's row names and column names, each empty if it has none."""
        sides = self.attributes.get("dimnames") or self.attributes.get("Dimnames")
        own = sides.values() if sides and sides.kind == "VEC" else []
        return [[text or "" for text in side.values()] if side.kind == "STR" else [] for side in own] or [
            [],
            [],
        ]


def read_r(payload: Payload, options: ReadOptions, report: ReadReport) -> list[StoredColumn] | Annotated:
    with refusing_damage("R file", TypeError, AttributeError, AssertionError):
        root = _parse(payload.data, options.encoding)
        tables = dict(_tables(root, "", 0))
        if not tables:
            what = f"an object of class {quoted(root.classes[0])}" if root.classes else "other objects"
            raise InputError(
                f"The R file holds {what}, and no data frame or matrix. "
                "Save one with saveRDS(as.data.frame(x), file)."
            )
        name = next(iter(tables)) if payload.sheet is None else choose(list(tables), payload.sheet, "object")
        if name and (len(tables) > 1 or report.sheet is None):
            report_choice(list(tables), name, "object", payload.sheet is None, report)
        report.notes.append("The file is R data. Its factors, labels and dates were kept.")
        table = tables[name]
        return _sparse_matrix(table, report) if table.kind == "S4" else _columns(table, report)


def _parse(data: bytes, encoding: str | None) -> _Object:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    size = len(data)

    def counted(name: bytes) -> Any:
        """R stores 1:n, and such numbers as text, in a few bytes."""

        def expand(state: Any) -> Any:
            nonlocal size
            is_text = name == b"deferred_string"
            length = len(state.value[0].value) if is_text else int(state.value[0])
            size += length * (500 if is_text else 8)
            check_shape(length, 1)
            check_unpacked_size(size)
            return DEFAULT_ALTREP_MAP[name](state)

        return expand

    compact = {name: counted(name) for name in (b"compact_intseq", b"compact_realseq", b"deferred_string")}
    try:
        parsed = parse_data(
            data,
            altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **compact},
            extension=".rda" if data.startswith(b"RD") else ".rds",
        )
    except (NotImplementedError, RecursionError) as error:
        raise InputError(
            "The R file holds a kind of object that cannot be read. "
            "Save the table alone, with saveRDS(as.data.frame(x), file)."
        ) from error
    return _Object(parsed.object, encoding or parsed.extra.encoding or "utf-8")


def _tables(holder: _Object, path: str, depth: int) -> Iterator[tuple[str, _Object]]:
    if holder.shape() or (holder.kind == "VEC" and "data.frame" in holder.classes):
        yield path, holder
    # The matrices inside a fitted model are not data.
    elif depth < _DEEPEST_NESTING and (holder.kind == "S4" or not holder.classes):
        for name, member in holder.members().items():
            yield from _tables(member, f"{path}${name}" if path else name, depth + 1)


def _columns(table: _Object, report: ReadReport) -> list[StoredColumn]:
    if table.kind != "VEC":
        row_names, columns = table.side_names()[0], _matrix_columns(table, "")
    else:
        row_names, columns, nested = table.texts("row.names"), [], []
        members = table.values()
        check_shape(0, len(members))
        for name, member in zip(table.texts("names") or [""] * len(members), members, strict=True):
            if member.shape() and member.kind != "S4":  # As scale() and cbind() leave in a data frame.
                columns += _matrix_columns(member, name)
            elif member.kind in _VECTORS:
                columns.append(_column(name, member))
            else:
                nested.append(name)
        report_nested(nested, report)
    if not all(map(str.isdigit, row_names)) or (table.kind != "VEC" and row_names):
        columns.insert(0, StoredColumn(_ROW_NAMES, pa.chunked_array([row_names], pa.string())))
    if len({len(column.cells) for column in columns}) > 1:
        raise ValueError("its columns differ in length")
    return columns


def _matrix_columns(matrix: _Object, stem: str) -> list[StoredColumn]:
    n_rows, width = matrix.shape() or (0, 0)
    check_shape(n_rows, width)
    names = matrix.side_names()[1] or [str(n + 1) if stem else "" for n in range(width)]
    names = names if not stem else [stem] if width == 1 else [f"{stem}.{name}" for name in names]
    cells = _cells(matrix)
    if len(cells) != n_rows * width or len(names) != width:
        raise ValueError("a matrix is not of the size that it declares")
    return [StoredColumn(name, cells.slice(place * n_rows, n_rows)) for place, name in enumerate(names)]


def _cells(vector: _Object) -> pa.ChunkedArray:
    values = vector.values()
    if vector.kind == "STR":
        return pa.chunked_array([values], pa.string())
    if "integer64" in vector.classes:  # bit64 keeps its integers in the bytes of floats.
        values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
    cells = pa.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values) | pd.isna(np.ma.getdata(values)))
    return plain(pa.chunked_array([cells]), cells.type)


def _column(name: str, vector: _Object) -> StoredColumn:
    cells, classes, about = _cells(vector), vector.classes, vector.attributes
    column = StoredColumn(name, cells, description=next(iter(vector.texts("label")), None))
    if "factor" in classes:
        levels = pd.Index(vector.texts("levels"))
        codes = cells.fill_null(0).to_numpy() - 1
        column.cells = pa.chunked_array(
            [pa.array(pd.Categorical.from_codes(codes, levels, "ordered" in classes))]
        )
    elif "Date" in classes:
        column.clock = Clock("date", _SECONDS["days"], _ORIGIN)
    elif "POSIXct" in classes:
        column.clock = Clock("date", origin=_ORIGIN)
    elif "hms" in classes or "ITime" in classes:
        column.clock = Clock("time of day")
    elif "difftime" in classes:
        column.clock = Clock("duration", _SECONDS[vector.texts("units")[0]])
    # The haven package keeps what SPSS, Stata and SAS declare.
    if labels := about.get("labels"):
        pairs = zip(_cells(labels).to_pylist(), labels.texts("names"), strict=False)
        column.value_labels = {code: label for code, label in pairs if code is not None}
    if codes := about.get("na_values"):
        column.missing_ranges += [(code, code) for code in _cells(codes).to_pylist()]
    if span := about.get("na_range"):
        column.missing_ranges.append((span.values()[0], span.values()[1]))
    return column


def _sparse_matrix(stored: _Object, report: ReadReport) -> Annotated:
    from scipy import sparse

    shape = stored.shape() or (0, 0)
    check_shape(*shape)
    slots = {name: np.asarray(own.values()) for name, own in stored.attributes.items() if name in "ijp"}
    places = slots.get("i", slots.get("j", np.empty(0)))
    values = stored.attributes.get("x")
    cells = np.ones(len(places)) if values is None else _cells(values).cast(pa.float64()).to_numpy().copy()
    if "p" not in slots:
        matrix = sparse.coo_array((cells, (slots["i"], slots["j"])), shape)
    else:
        build = sparse.csc_array if "i" in slots else sparse.csr_array
        matrix = sound(build((cells, places, slots["p"]), shape))
    row_names, names = stored.side_names()
    if len(names) not in (0, shape[1]):
        raise ValueError("the names do not match the matrix")
    message = (
        f"The sparse matrix was read as it is stored: {shape[0]:,} rows by {shape[1]:,} columns. "
        "If its rows are genes, as in Seurat, it must be transposed."
    )
    report.findings.append(transpose_offer(message))
    annotations = pd.DataFrame({_ROW_NAMES: row_names} if row_names else {}, index=range(shape[0]))
    return Annotated(matrix, pd.Index(unique_names(names or [""] * shape[1], report)), annotations)
