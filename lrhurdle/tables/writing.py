"""Tables as files that are safe to open in a spreadsheet, and that `read_table` reads back."""

import gzip
import io
import math
import os
import re
import secrets
from collections.abc import Callable
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.censored import as_text, holds_limits
from lrhurdle.containers.conversion import compact, pandas_form, spelled_out
from lrhurdle.containers.sparse import dense
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted
from lrhurdle.tables.cells.tokens import FORMULA_START
from lrhurdle.tables.cells.values import EXACT_INTEGERS
from lrhurdle.tables.formats.workbooks import AUTHOR, BLANK_ROW

_EXCEL_ROWS, _EXCEL_COLUMNS, _EXCEL_CHARACTERS = 1_048_575, 16_384, 32_767
_CELLS_PER_BLOCK = 2_000_000


def to_csv_bytes(frame: pd.DataFrame, *, index: bool = False) -> bytes:
    """UTF-8 CSV. Text is quoted, and gets an apostrophe in front if a spreadsheet would run it."""
    frame = pandas_form(frame)
    return _delimited(_with_index(frame) if index else frame, ",")


def to_excel_bytes(frame: pd.DataFrame) -> bytes:
    """An xlsx workbook of one sheet, in which no cell is a formula or a link."""
    import xlsxwriter

    frame = spelled_out(frame)
    if len(frame) > _EXCEL_ROWS or frame.shape[1] > _EXCEL_COLUMNS:
        raise InputError(
            f"An Excel sheet holds {_EXCEL_ROWS:,} rows and {_EXCEL_COLUMNS:,} columns, and the table has "
            f"{len(frame):,} and {frame.shape[1]:,}. Save it as CSV or Parquet."
        )
    output = io.BytesIO()
    settings = {"constant_memory": True, "use_zip64": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with xlsxwriter.Workbook(output, settings) as workbook:
        workbook.set_properties({"author": AUTHOR})
        sheet = workbook.add_worksheet("Data")
        sheet.freeze_panes(1, 0)
        day = workbook.add_format({"num_format": "yyyy-mm-dd"})
        names = _names(frame)
        for column, name in enumerate(names):
            _write_cell(sheet, 0, column, name, name, day)
        absent = frame.isna().to_numpy()
        for row, cells in enumerate(frame.itertuples(index=False, name=None)):
            if absent[row].all():
                sheet.write_string(row + 1, 0, BLANK_ROW)
            for column in np.flatnonzero(~absent[row]).tolist():
                _write_cell(sheet, row + 1, column, cells[column], names[column], day)
    return output.getvalue()


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table to a file, in one step.

    Parameters
    ----------
    frame : DataFrame
        The table.
    path : str or path
        Its ending chooses the format: .csv, .tsv, .csv.gz, .xlsx or .parquet.

    Examples
    --------
    >>> import pandas as pd
    >>> from lrhurdle.tables import read_table, write_table
    >>> write_table(pd.DataFrame({"site": ["north", "south"], "defects": [0, 3]}), "defects.csv")
    >>> read_table("defects.csv")["defects"].tolist()
    [0, 3]
    """
    writers: dict[str, Callable[[pd.DataFrame], bytes]] = {
        ".csv": to_csv_bytes,
        ".tsv": lambda table: _delimited(table, "\t"),
        ".csv.gz": lambda table: gzip.compress(to_csv_bytes(table), compresslevel=4, mtime=0),
        ".xlsx": to_excel_bytes,
        ".parquet": _to_parquet_bytes,
    }
    name = Path(path).name
    suffix = next((suffix for suffix in writers if name.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(
            f"The format of {quoted(name)} is not known. End the name with {', '.join(writers)}."
        )
    write_atomically(path, writers[suffix](pandas_form(frame)))


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one whole."""
    target = Path(path).expanduser().resolve()
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.is_char_device() or target.is_fifo():
            target.write_bytes(data)
            return
        try:
            with draft.open("xb") as file:
                if target.exists():
                    draft.chmod(target.stat().st_mode & 0o777)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"“{path}” cannot be written: {error.strerror}. Choose another place.") from error


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    names = ["" if name is None else name for name in frame.index.names]
    labels = frame.index.to_frame(index=False).set_axis(names, axis=1)
    return pd.concat([labels, frame.reset_index(drop=True).set_axis(_names(frame), axis=1)], axis=1)


def _names(frame: pd.DataFrame) -> list[str]:
    return [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame.columns
    ]


def _delimited(frame: pd.DataFrame, delimiter: str) -> bytes:
    output = io.BytesIO()
    output.write(delimiter.join(_quoted(pa.array(_names(frame), pa.string())).to_pylist()).encode() + b"\n")
    block_rows, rows = max(1_000, _CELLS_PER_BLOCK // max(frame.shape[1], 1)), compact(frame).iloc
    for start in range(0, len(frame) if frame.shape[1] else 0, block_rows):
        fields = [_fields(values) for _, values in dense(rows[start : start + block_rows]).items()]
        lines = pc.binary_join_element_wise(*fields, delimiter, null_handling="replace")
        # A line of bare delimiters would be taken for a spacer, and the row lost.
        is_blank = pc.equal(lines, delimiter * (len(fields) - 1))
        lines = pc.if_else(is_blank, delimiter.join(["NA"] * len(fields)), lines)
        output.write("\n".join(lines.to_pylist()).encode() + b"\n")
    data = output.getvalue()
    # Without the mark, Excel reads UTF-8 as the local code page.
    return data if data.isascii() else b"\xef\xbb\xbf" + data


def _fields(values: pd.Series) -> pa.Array:
    """The column as CSV fields, null for a blank."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy()
        return _fields(pd.Series(values.cat.categories)).take(pa.array(codes, mask=codes < 0))
    if holds_limits(values):
        return pa.array(values.array)
    if values.dtype.kind == "f":
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        whole = (np.abs(numbers) < EXACT_INTEGERS) & (numbers == np.trunc(numbers))
        integers = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole).cast(pa.string())
        return pc.coalesce(integers, pa.array(numbers, mask=whole | np.isnan(numbers)).cast(pa.string()))
    absent = values.isna().to_numpy()
    if values.dtype.kind in "iub":
        zero = False if values.dtype.kind == "b" else 0
        cells = values.to_numpy(dtype=getattr(values.dtype, "numpy_dtype", values.dtype), na_value=zero)
        return pc.utf8_upper(pa.array(cells, mask=absent).cast(pa.string()))
    if values.dtype.kind == "M":
        return pa.array(values.astype(str).to_numpy(dtype=object), pa.string(), mask=absent)
    if isinstance(values.dtype, pd.StringDtype):
        return _quoted(pa.array(values.to_numpy(dtype=object), pa.string(), mask=absent))
    cells = values.to_numpy(dtype=object)
    texts = pa.array([_object_text(cell) for cell in cells], pa.string(), mask=absent)
    return pc.if_else(pa.array([_is_number(cell) for cell in cells], pa.bool_()), texts, _quoted(texts))


def _is_number(cell: object) -> bool:
    return isinstance(cell, Real | np.bool_) or type(cell).__name__ == "Decimal"


def _object_text(cell: object) -> str:
    if isinstance(cell, list | tuple):
        return ", ".join(map(str, cell))
    return str(cell).removesuffix(".0") if isinstance(cell, float | np.floating) else str(cell)


def _quoted(texts: pa.Array) -> pa.Array:
    is_number = pc.match_substring_regex(texts, r"^-\d+(\.\d+)?$")
    safe = pc.if_else(is_number, texts, pc.replace_substring_regex(texts, f"^({FORMULA_START})", r"'\1"))
    return pc.binary_join_element_wise('"', pc.replace_substring(safe, '"', '""'), '"', "")


class _ExactFloat(float):
    """XlsxWriter formats a number to 16 digits, and a float can need 17."""

    def __format__(self, specification: str) -> str:
        return repr(float(self)).upper()


def _write_cell(sheet: Any, row: int, column: int, cell: Any, name: str, day_format: Any) -> None:
    if isinstance(cell, bool | np.bool_):
        sheet.write_boolean(row, column, bool(cell))
    elif isinstance(cell, int | np.integer) and abs(int(cell)) > EXACT_INTEGERS:
        sheet.write_string(row, column, str(cell))  # As a number it would be rounded.
    elif getattr(cell, "side", 0):
        sheet.write_string(row, column, repr(cell))
    elif _is_number(cell) and math.isfinite(cell):
        sheet.write_number(row, column, _ExactFloat(cell))
    elif isinstance(cell, datetime) and cell.tzinfo is None and cell.year > 1900 and cell.microsecond == 0:
        sheet.write_datetime(row, column, cell, day_format if cell.time() == datetime.min.time() else None)
    else:
        text = _object_text(cell)
        if len(text) > _EXCEL_CHARACTERS:
            raise InputError(f"Column {quoted(name)} has a text too long for Excel. Save the table as CSV.")
        # Reading takes one apostrophe off such a text, as it must for CSV.
        text = "'" + text if re.match(f"'{FORMULA_START}", text) else text
        # XlsxWriter passes a text of this shape through as markup, unless it is sent as rich text itself.
        if text.startswith("<r>") and text.endswith("</r>"):
            sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
        else:
            sheet.write_string(row, column, text)


def _to_parquet_bytes(frame: pd.DataFrame) -> bytes:
    names = _names(frame)
    if len(set(names)) < len(names):
        raise InputError("Parquet needs a different name for each column. Rename them, or save as CSV.")
    table = as_text(spelled_out(frame).set_axis(names, axis=1))
    for name in table.columns[table.dtypes == object]:  # noqa: E721
        try:
            pa.array(table[name], from_pandas=True)
        except (pa.ArrowException, OverflowError):  # Numbers and text together.
            table[name] = table[name].map(_object_text, na_action="ignore")
    return table.to_parquet(index=False)
