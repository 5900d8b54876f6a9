"""A file's format, from its first bytes."""

import codecs
import re

from lrhurdle.errors import InputError

SUFFIXES = tuple(
    """csv tsv txt tab dat data gz bz2 xz zip tar tgz xlsx xlsm xlsb xls ods parquet feather arrow sav zsav
    dta sas7bdat xpt rds rda rdata arff json jsonl ndjson mtx h5ad h5""".split()  # noqa: SIM905
)

_BINARY = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh\d(1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb"(?s).{257}ustar(\x0000|  \x00)",
    "parquet": rb"PAR1[\x15\x00-\x08]",
    "feather": rb"ARROW1\x00\x00|FEA1\x00|(?s:\xff{4}...\x00\x10\x00\x00\x00)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "h5ad": rb"\x89HDF\r\n\x1a\n",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "rds": rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00{3}"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n",
}
_TEXTS = {
    "mtx": rb"(?i)\s*%%?MatrixMarket[ \t\xc2\xa0]+(matrix|vector)[ \t\xc2\xa0]",
    "arff": rb"(?i)(\s*+%[^\r\n]*+)*+\s*+@relation\s",
    "json": rb'\s*+(\[\s*+)?\{\s*+"([^"\\]|\\.)*+"\s*+:|\s*+(\[\s*+){2}(["\d\[{-]|null)'
    rb"|\s*+(\[[\s{},]*+\]|\{\s*+\})\s*+\Z|\s*+\[\s*+(\{\s*+\}|null)\s*+,|\s*+\[[^\[\]]*+\]\s*+\Z",
}
_NOT_TABLES = {
    "a PDF": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "an SQLite database": rb"SQLite format 3",
    "a web page or XML": rb"(?i)\s*<(!doctype html|html[ >]|\?xml|svg[ >]|table[^,;]*>\s*<)",
    "a document": rb"\{\\rtf|%!PS|\\documentclass",
    "a program": rb"\x7fELF|MZ\x90\x00|#! ?/",
    "a Python pickle": rb"\x80[\x02-\x05][\x95c}\]\(]",
    "a NumPy array": rb"\x93NUMPY",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "a list of sequences": rb"(?i)>[^\n]+\n[a-z*-]{20,}\r?\n|@[^\n]+\n[acgtn]{20,}\r?\n\+",
}
# ARFF files begin with comments, which can be pages long.
_HEAD = 2**18


def format_of(data: bytes) -> str:
    """A file that is known to be no table is refused."""
    if not data:
        raise InputError("The file is empty. Export the table again.")
    head = data[:_HEAD]
    if kind := _first_match(_BINARY, head):
        return kind
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", "ignore").encode()
    head = head.removeprefix(codecs.BOM_UTF8)
    if what := _first_match(_NOT_TABLES, head[:1024]):
        raise InputError(f"The file is {what}, which cannot be read. Save the table as CSV or xlsx.")
    # JSON allows no comment or fence above it. Its reader says so, where the lines would pass for CSV.
    bare = re.sub(rb"\A(?:\s*+(?://|#|```)[^\n]*+\n)++(?=\s*+[\[{])", b"", head)
    return _first_match(_TEXTS, bare) or "text"


def _first_match(signatures: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, signature in signatures.items() if re.match(signature, head)), None)
