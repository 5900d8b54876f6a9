"""From a path or a binary file to the bytes of one table, unpacked, and the name of their format."""

import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_shape, check_unpacked_size, check_upload_size, current_limits
from lrhurdle.phrases import quoted, shown
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport

PathOrBuffer = str | os.PathLike[str] | IO[bytes] | bytes

SUFFIXES = tuple(
    "csv tsv txt tab dat gz zip xlsx xlsm xlsb xls ods parquet sav zsav dta sas7bdat xpt h5ad".split()  # noqa: SIM905
)
# Lines that a title and notes may add to the rows of a table.
SPARE_LINES = 1_000

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "parquet": rb"PAR1[\x15\x00-\x08]",
    "feather": rb"ARROW1\x00\x00|FEA1\x00|(?s:\xff{4}...\x00\x10\x00\x00\x00)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "spss": rb"\$FL[23]",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sas": rb"\x00{12}\xc2\xea\x81\x60",
    "h5ad": rb"\x89HDF\r\n\x1a\n",
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_NOT_TABLES = {
    "a PDF": rb"%PDF-",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "an archive other than zip or gzip": rb"7z\xbc\xaf|Rar!\x1a|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd",
    "a tar archive": rb"(?s).{257}ustar[ \x00]",
    "an SQLite database": rb"SQLite format 3",
    "an R data file": rb"RD[XA][23]\n|X\n\x00\x00\x00",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html[ >]|\?xml|table[^,;]*>\s*<)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:',
}
_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_DEEPEST_NESTING = 3


@dataclass(frozen=True)
class Payload:
    data: bytes
    format: str
    sheet: str | int | None  # The option, unless it was used up in choosing an archive's file.
    unpacked_size: int
    catalog: bytes | None = None  # SAS keeps value labels in a file of their own.


def load(source: PathOrBuffer, sheet: str | int | None, report: ReadReport) -> Payload:
    data, catalog = bytes_of(source), None
    for _ in range(_DEEPEST_NESTING):
        kind = _format_of(data)
        if kind not in ("gzip", "zip"):
            return Payload(data, kind, sheet, len(data), catalog)
        with refusing_damage(f"{kind} archive or workbook" if kind == "zip" else "gzip archive"):
            if kind == "gzip":
                data = _gunzip(data)
            else:
                archive = zipfile.ZipFile(io.BytesIO(data))
                parts = _WORKBOOK_PARTS.keys() & set(archive.namelist())
                if parts:
                    size = sum(member.file_size for member in archive.infolist())
                    check_unpacked_size(size)
                    return Payload(data, _WORKBOOK_PARTS[min(parts)], sheet, size)
                data, catalog, sheet = _unzip(archive, sheet, report)
        report.compression = report.compression or kind
    raise InputError("The file is an archive inside archives. Unpack it, and open the table itself.")


@contextmanager
def refusing_damage(what: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn a library's complaint about the bytes into an InputError."""
    errors += (OSError, EOFError, ValueError, LookupError, OverflowError, RuntimeError)
    errors += (zlib.error, zipfile.BadZipFile)
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(
            f"The {what} cannot be read: it is damaged, cut short or protected by a password "
            f"({str(error)[:200]}). Save or download it again, or export it as CSV."
        ) from error


def choose(names: Sequence[str], wanted: str | int, noun: str) -> str:
    if isinstance(wanted, int) and 0 <= wanted < len(names):
        return names[wanted]
    if isinstance(wanted, str) and wanted in names:
        return wanted
    raise InputError(f"There is no {noun} {quoted(wanted)}. Choose from {shown(names, 20)}.")


def report_choice(names: Sequence[str], chosen: str, noun: str, guessed: bool, report: ReadReport) -> None:
    report.sheets, report.sheet = tuple(names), chosen
    report.notes.append(f"The {noun} {quoted(chosen)} was read.")
    if guessed and (others := [name for name in names if name != chosen]):
        message = f"The {noun} {quoted(chosen)} was read, and not {shown(others)}."
        fixes = tuple(Fix(f"Read {quoted(name)}", {"sheet": name}) for name in others[:3])
        report.findings.append(ReadFinding("sheet", message, fixes=fixes))


def bytes_of(source: PathOrBuffer) -> bytes:
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                return bytes_of(file)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"“{str(source)[:300]}” cannot be opened: {cause}. Check the path.") from error
    if isinstance(source, bytes):
        source = io.BytesIO(source)
    if isinstance(source, io.TextIOBase) or not hasattr(source, "read"):
        raise InputError(
            f'Give a path or a file opened in binary mode ("rb"), not a {type(source).__name__}.'
        )
    if hasattr(source, "seekable") and source.seekable():
        check_upload_size(source.seek(0, os.SEEK_END))
        source.seek(0)  # An upload is read again whenever an option changes.
        return source.read()
    whole = io.BytesIO()
    while block := source.read(MEGABYTE):
        whole.write(block)
        check_upload_size(whole.tell())
    return whole.getvalue()


def _format_of(data: bytes) -> str:
    if not data:
        raise InputError("The file is empty. Export the table again.")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data[:64]):
            return kind
    for what, signature in _NOT_TABLES.items():
        if re.match(signature, data[:1024]):
            raise InputError(f"The file is {what}, which cannot be read. Save the table as CSV or xlsx.")
    return "text"


def _gunzip(data: bytes) -> bytes:
    packed = io.BytesIO(data)
    whole, limit = io.BytesIO(), current_limits().unpacked_mb * MEGABYTE
    for block in _blocks(gzip.GzipFile(fileobj=packed)):
        whole.write(block)
        # gzip declares no size that can be trusted, and unpacking up to the limit takes seconds.
        # So past a sixteenth of the limit, the rest is taken to unpack at the rate seen so far.
        if whole.tell() > limit / 16:
            check_unpacked_size(whole.tell() * len(data) // packed.tell())
    return whole.getvalue()


def _blocks(stream: io.BufferedIOBase | IO[bytes]) -> Iterator[bytes]:
    """The stream in blocks, stopped as soon as a text has too many lines."""
    lines, is_text = 0, None
    while block := stream.read(4 * MEGABYTE):
        if is_text is None:
            is_text = _format_of(block) == "text"
        if is_text:
            lines += block.count(b"\n")
            check_shape(lines - SPARE_LINES, 1)
        yield block


def _unzip(
    archive: zipfile.ZipFile, sheet: str | int | None, report: ReadReport
) -> tuple[bytes, bytes | None, str | int | None]:
    def extract(name: str) -> bytes:
        member = archive.getinfo(name)
        check_unpacked_size(member.file_size)  # zipfile gives no more than the size declared.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The archive uses an unusual compression. Unpack it, and open the table itself.")
        whole = io.BytesIO()
        whole.writelines(_blocks(archive.open(member)))
        return whole.getvalue()

    def is_side_note(name: str) -> tuple[bool, bool]:
        about = re.search(r"(?i)read.?me|licen[cs]e|codebook|dictionary|metadata", name)
        return bool(about), name.lower().endswith(".txt")

    files = [
        n for n in archive.namelist() if not n.endswith("/") and not PurePosixPath(n).name.startswith(".")
    ]
    tables = [n for n in files if PurePosixPath(n).suffix[1:].lower() in SUFFIXES]
    if not (tables := tables or (files if len(files) == 1 else [])):
        raise InputError("The archive holds no table. Put a CSV, Excel or other data file in it.")
    catalog = next((extract(n) for n in files if n.lower().endswith(".sas7bcat")), None)
    if len(tables) == 1 and sheet != tables[0]:
        report_choice(tables, tables[0], "file", False, report)
        return extract(tables[0]), catalog, sheet
    name = min(tables, key=is_side_note) if sheet is None else choose(tables, sheet, "file")
    report_choice(tables, name, "file", sheet is None, report)
    return extract(name), catalog, None
