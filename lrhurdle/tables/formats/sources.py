"""From a path or a binary file to the bytes of one table, unpacked, and the name of their format."""

import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_unpacked_size, check_upload_size
from lrhurdle.phrases import quoted, shown
from lrhurdle.tables.formats.heads import check_head
from lrhurdle.tables.formats.signatures import SUFFIXES, format_of
from lrhurdle.tables.formats.unpacking import DECOMPRESSORS, decompress, read_member
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport

PathOrBuffer = str | os.PathLike[str] | IO[bytes] | bytes

_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_DOCUMENT_PARTS = {"word/document.xml", "ppt/presentation.xml"}
_DEEPEST_NESTING = 3  # As in 10x's tar.gz of gzipped files.
_PACKED = r"(?:\.(?:gz|bz2|xz))?"
_MATRIX = re.compile(rf"(?i).*\.mtx{_PACKED}")
_MATRIX_NAMES = re.compile(rf"(?i)(.*?)[._-]?(barcodes|features|genes|peaks)\.(?:tsv|txt|bed){_PACKED}")


@dataclass(frozen=True)
class Payload:
    data: bytes
    format: str
    sheet: str | int | None  # The option, unless it was used up in choosing an archive's file.
    unpacked_size: int
    # SAS's "catalog" of value labels, and the "barcodes" and "features" that name a matrix's sides.
    companions: Mapping[str, bytes] = field(default_factory=dict)


def load(source: PathOrBuffer, sheet: str | int | None, report: ReadReport) -> Payload:
    data, companions = bytes_of(source), dict[str, bytes]()
    for depth in range(_DEEPEST_NESTING + 1):
        kind = format_of(data)
        if kind not in (*DECOMPRESSORS, "zip", "tar"):
            if kind not in ("text", "arff"):  # Their readers count the lines.
                check_head(data, kind)
            return Payload(data, kind, sheet, len(data), companions)
        with refusing_damage("zip archive or workbook" if kind == "zip" else f"{kind} archive"):
            if kind == "zip" and (workbook := _workbook(data, sheet)):
                return workbook
            if depth == _DEEPEST_NESTING:
                break
            if kind in DECOMPRESSORS:
                data = decompress(data, kind)
            else:
                members = _zip_members(data) if kind == "zip" else _tar_members(data)
                data, companions, sheet = _chosen_member(members, sheet, report)
        report.compression = report.compression or kind
    raise InputError("The file is an archive inside archives. Unpack it, and open the table itself.")


@contextmanager
def refusing_damage(what: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn a library's complaint about the bytes into an InputError."""
    errors += (OSError, EOFError, ValueError, LookupError, OverflowError, RuntimeError)
    errors += (zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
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
            if files := matrix_folder(source):
                return _zipped(files)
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


def matrix_folder(path: str | os.PathLike[str]) -> list[Path]:
    """The Matrix Market files of a folder such as 10x's, with those that name their sides. Else nothing."""
    folder = Path(path).expanduser()
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    matrices = [file for file in files if _MATRIX.fullmatch(file.name)]
    return matrices and matrices + [file for file in files if _MATRIX_NAMES.fullmatch(file.name)]


def _zipped(files: list[Path]) -> bytes:
    """A folder is read as the archive that the app would be given."""
    check_upload_size(sum(file.stat().st_size for file in files))
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for file in files:
            archive.writestr(zipfile.ZipInfo(file.name), file.read_bytes())
    return packed.getvalue()


def _workbook(data: bytes, sheet: str | int | None) -> Payload | None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = set(archive.namelist())
    is_open_document = "content.xml" in names and "mimetype" in names
    if names & _DOCUMENT_PARTS or (
        is_open_document and b"spreadsheet" not in archive.open("mimetype").read(99)
    ):
        raise InputError(
            "The file is a document or slides. Copy its table into a spreadsheet, and open that."
        )
    if not (parts := _WORKBOOK_PARTS.keys() & names):
        return None
    size = sum(member.file_size for member in archive.infolist())
    check_unpacked_size(size)
    return Payload(data, _WORKBOOK_PARTS[min(parts)], sheet, size)


def _zip_members(data: bytes) -> dict[str, Callable[[], bytes]]:
    archive = zipfile.ZipFile(io.BytesIO(data))

    def extract(member: zipfile.ZipInfo) -> bytes:
        # zipfile would unpack the other kinds whole, whatever size they declare.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The archive uses an unusual compression. Unpack it, and open the table itself.")
        return read_member(archive.open(member), member.file_size)

    return {own.filename: partial(extract, own) for own in archive.infolist() if not own.is_dir()}


def _tar_members(data: bytes) -> dict[str, Callable[[], bytes]]:
    archive = tarfile.TarFile(fileobj=io.BytesIO(data))

    def extract(member: tarfile.TarInfo) -> bytes:
        return read_member(archive.extractfile(member) or io.BytesIO(), member.size)

    return {own.name: partial(extract, own) for own in archive if own.isfile()}


def _chosen_member(
    members: dict[str, Callable[[], bytes]], sheet: str | int | None, report: ReadReport
) -> tuple[bytes, dict[str, bytes], str | int | None]:
    """The table's file, its companions, and the option `sheet` if it is not used up."""

    def rank(name: str) -> tuple[bool, ...]:
        about = re.search(r"(?i)read.?me|licen[cs]e|codebook|dictionary|metadata", name)
        return bool(about), not _MATRIX.fullmatch(name), name.lower().endswith((".txt", ".json"))

    files = [name for name in members if not PurePosixPath(name).name.startswith(".")]
    sides = {name: _side_files(name, files) for name in files if _MATRIX.fullmatch(name)}
    used = {name for own in sides.values() for name in own.values()}
    tables = [n for n in files if PurePosixPath(n).suffix[1:].lower() in SUFFIXES and n not in used]
    if not (tables := tables or (files if len(files) == 1 else [])):
        raise InputError("The archive holds no table. Put a CSV, Excel or other data file in it.")
    if len(tables) == 1 and sheet != tables[0]:
        name = tables[0]
        report_choice(tables, name, "file", False, report)
    else:
        name = min(tables, key=rank) if sheet is None else choose(tables, sheet, "file")
        report_choice(tables, name, "file", sheet is None, report)
        sheet = None
    catalogs = [own for own in files if own.lower().endswith(".sas7bcat")]
    beside = sides.get(name) or ({"catalog": catalogs[0]} if catalogs else {})
    return members[name](), {role: _plain(members[own]()) for role, own in beside.items()}, sheet


def _side_files(matrix: str, files: list[str]) -> dict[str, str]:
    """In the matrix's folder. Where it holds several samples, a sample's files begin alike."""
    path, found = PurePosixPath(matrix), []
    for name in files:
        own = PurePosixPath(name)
        parts = _MATRIX_NAMES.fullmatch(own.name)
        if parts and own.parent == path.parent and path.name.startswith(parts[1]):
            found.append((len(parts[1]), "barcodes" if parts[2].lower() == "barcodes" else "features", name))
    return {role: name for _, role, name in sorted(found)}


def _plain(data: bytes) -> bytes:
    return decompress(data, kind) if (kind := format_of(data)) in DECOMPRESSORS else data
