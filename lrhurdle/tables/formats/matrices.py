"""Matrix Market files, alone or with the names of their sides as 10x writes them."""

import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape, check_unpacked_size
from lrhurdle.phrases import shown
from lrhurdle.tables.formats.decoding import to_utf8
from lrhurdle.tables.formats.heads import matrix_sizes
from lrhurdle.tables.formats.sources import Payload, refusing_damage
from lrhurdle.tables.formats.stored import Annotated
from lrhurdle.tables.report import ReadFinding, ReadReport, transpose_offer
from lrhurdle.tables.shapes.layout import unique_names

_ENTRY_BYTES = 16
_HEADER = re.compile(rb"(?:\s*+%[^\n]*+)++\s*+[^\n]*+")


def read_matrix_market(payload: Payload, report: ReadReport) -> Annotated:
    data = to_utf8(payload.data, None, ReadReport()).replace(b"\xc2\xa0", b" ")
    data = data if b"\n" in data else data.replace(b"\r", b"\n")
    barcodes, features = (_lines(payload.companions.get(role, b"")) for role in ("barcodes", "features"))
    with refusing_damage("Matrix Market file"):
        if (sizes := matrix_sizes(data)) is None:
            raise ValueError("it does not give its rows and columns")
        shape = sizes[:2]
        if not (barcodes or features):
            check_shape(*shape)
            return _unnamed(_matrix(data, *sizes), report)
        # 10x has the features in rows, and kallisto the cells.
        turned = len(features) in (0, shape[0]) and len(barcodes) in (0, shape[1])
        n_rows, width = shape[::-1] if turned else shape
        check_shape(n_rows, width + 1)
        matrix = _matrix(data, *sizes)
        fields = [line.split("\t") for line in features]
        names = [_feature_name(own) for own in fields] or [""] * width
        kinds = [own[2] for own in fields if len(own) > 2 and not own[2].isdigit()]
        cells = [line.partition("\t")[0] for line in barcodes]
        return cell_table(matrix.T if turned else matrix, cells, names, kinds, report)


def cell_table(
    matrix: Any, barcodes: list[str], names: list[str], kinds: list[str], report: ReadReport
) -> Annotated:
    """A row for each barcode and a column for each feature, whose type `kinds` gives if it is known."""
    if len(barcodes) not in (0, matrix.shape[0]) or len(names) != matrix.shape[1]:
        raise InputError(
            f"The matrix is {matrix.shape[0]:,} by {matrix.shape[1]:,}, but {len(barcodes):,} barcodes and "
            f"{len(names):,} features come with it. Put the three files of one sample together."
        )
    report.notes.append(
        "The file is a count matrix, with a row for each barcode and a column for each feature."
    )
    if len(counts := Counter(kinds)) > 1:
        message = f"The features are of several types, and all were read: {shown(counts)}."
        report.findings.append(ReadFinding("header", message))
    annotations = pd.DataFrame({"barcode": barcodes} if barcodes else {}, index=range(matrix.shape[0]))
    return Annotated(matrix, pd.Index(unique_names(names, report)), annotations)


def sound(matrix: Any) -> Any:
    """The CSR or CSC matrix. scipy trusts the positions, and would write out of bounds for a damaged one."""
    matrix.check_format(full_check=True)
    if (np.diff(matrix.indptr) < 0).any():
        raise ValueError("the matrix's rows overlap")
    return matrix


def _unnamed(matrix: Any, report: ReadReport) -> Annotated:
    n_rows, width = matrix.shape
    report.notes.append("The file is Matrix Market.")
    message = (
        f"The matrix has no names, and was read as it is stored: {n_rows:,} rows by {width:,} columns. "
        "If it is from 10x, its rows are genes: zip it with its barcodes and features, and open that."
    )
    report.findings.append(transpose_offer(message))
    names = pd.Index(unique_names([""] * width, report, quiet=True))
    return Annotated(matrix, names, pd.DataFrame(index=range(n_rows)))


def _lines(data: bytes) -> list[str]:
    check_shape(data.count(b"\n"), 1)
    return [line for line in to_utf8(data, None, ReadReport()).decode().splitlines() if line.strip()]


def _feature_name(fields: list[str]) -> str:
    if len(fields) > 2 and fields[1].isdigit() and fields[2].isdigit():  # A peak's place in the genome.
        return f"{fields[0]}:{fields[1]}-{fields[2]}"
    return fields[1] if len(fields) > 1 and fields[1] else fields[0]


def _matrix(data: bytes, n_rows: int, width: int, entries: int) -> Any:
    from scipy.io import mmread

    check_unpacked_size(_ENTRY_BYTES * entries)
    header = _HEADER.match(data)
    assert header is not None
    banner, _, sizes = header[0].strip().lower().partition(b"\n")
    if b"complex" in banner:
        raise InputError("The matrix holds complex numbers, which cannot be modelled. Save real ones.")
    if max(entries, n_rows * width // 4 * (b"array" in banner)) > len(data) or not n_rows * width:
        raise ValueError("it has fewer entries than it declares")
    if b"general" not in banner and n_rows != width:
        raise ValueError("it is called symmetric, but is not square")
    # scipy reads as much of a value as makes a number: 1 of "1,5", and of "1.5" among integers.
    body = memoryview(data)[header.end() :]
    if stray := re.search(rb"[^\s\d.eE+\-nNaAiIfF]", body):
        line = data.count(b"\n", 0, header.end() + stray.start()) + 1
        raise ValueError(f"line {line:,} holds something other than numbers")
    banner = b"%%MatrixMarket " + re.sub(rb"(unsigned-)?integer", b"real", banner.split(maxsplit=1)[1])
    text = b"".join([banner, b"\n", sizes.rpartition(b"\n")[2].strip(), body, b"\n"])
    matrix = mmread(io.BytesIO(text), spmatrix=False)
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data
    is_whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
    return matrix.astype(np.int64) if is_whole else matrix
