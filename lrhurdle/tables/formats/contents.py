"""Hands a file to the reader of its format."""

from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted
from lrhurdle.tables.formats.arff import read_arff
from lrhurdle.tables.formats.columnar import read_feather, read_parquet
from lrhurdle.tables.formats.delimited import read_delimited
from lrhurdle.tables.formats.grid import Grid
from lrhurdle.tables.formats.h5ad import read_h5ad
from lrhurdle.tables.formats.labelled import read_labelled
from lrhurdle.tables.formats.matrices import read_matrix_market
from lrhurdle.tables.formats.r_objects import read_r
from lrhurdle.tables.formats.records import read_json
from lrhurdle.tables.formats.sources import Payload
from lrhurdle.tables.formats.stored import Annotated, StoredColumn
from lrhurdle.tables.formats.workbooks import read_workbook
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ReadReport

_WORKBOOKS = {"xlsx": "an Excel", "xlsb": "an Excel", "xls": "an Excel 97–2003", "ods": "an OpenDocument"}


def read_contents(
    payload: Payload, options: ReadOptions, report: ReadReport
) -> Grid | list[StoredColumn] | Annotated:
    report.format = payload.format
    match payload.format:
        case format if format in _WORKBOOKS:
            report.notes.insert(0, f"The file is {_WORKBOOKS[format]} workbook.")
            return read_workbook(payload, report)
        case "h5ad":
            return read_h5ad(payload, report)
        case "rds":
            return read_r(payload, options, report)
        case "json":
            return read_json(payload, options, report)
        case _ if payload.sheet not in (None, 0):
            sheet = quoted(payload.sheet)
            raise InputError(f"There is no sheet {sheet}: the file holds one table. Choose none.")
        case "text":
            return read_delimited(payload.data, options, report)
        case "parquet":
            return read_parquet(payload.data, report)
        case "feather":
            return read_feather(payload.data, report)
        case "arff":
            return read_arff(payload.data, options, report)
        case "mtx":
            return read_matrix_market(payload, report)
    return read_labelled(payload, options, report)
