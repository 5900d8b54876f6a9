"""Bytes to a DataFrame, and back."""

from lrhurdle.tables.digests import digest
from lrhurdle.tables.formats.signatures import SUFFIXES
from lrhurdle.tables.options import COLUMN_TYPES, ReadOptions
from lrhurdle.tables.reading import read_table, read_with_report
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport, ReadWarning
from lrhurdle.tables.writing import to_csv_bytes, to_excel_bytes, write_atomically, write_table

__all__ = [
    "COLUMN_TYPES",
    "SUFFIXES",
    "ReadFinding",
    "Fix",
    "ReadOptions",
    "ReadReport",
    "ReadWarning",
    "digest",
    "read_table",
    "read_with_report",
    "to_csv_bytes",
    "to_excel_bytes",
    "write_atomically",
    "write_table",
]
