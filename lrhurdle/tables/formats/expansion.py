"""What a workbook would grow to in its reader, found before it fills the memory.

Excel stores each text once, and the reader copies it into every cell that refers to it. OpenDocument stores a
run of equal cells or rows once.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator

import numpy as np

from lrhurdle.limits import MEGABYTE, check_sheet_cells, check_unpacked_size, current_limits
from lrhurdle.tables.formats.sources import Payload, refusing_damage

_TEXTS = "xl/sharedStrings.xml"
_TEXT_START = re.compile(rb"<(?:\w+:)?si[ />]")
_REFERENCE = re.compile(rb""" t=["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>(\d{1,10})<""")
_SHORTEST_CELL = len('<c t="s"><v>0</v></c>')
_BINARY_TEXTS = "xl/sharedStrings.bin"
# The type and length of a cell's record that refers to a text, and the place of the text's number in it.
_XLS_REFERENCE, _XLSB_REFERENCE = (b"\xfd\x00\x0a\x00", 10), (b"\x07\x0c", 10)
_XLS_TEXTS, _XLS_MORE, _XLS_END, _XLSB_TEXT = 0xFC, 0x3C, 0x0A, 0x13
_XLSB_VALUES = range(2, 12)
_XLS_LONGEST_TEXT, _SHORTEST_RECORD = 2**16, 14
_ODS_ROW_END = b"</table:table-row>"
_ODS_ROWS = re.compile(rb'number-rows-repeated="(\d{1,18})"')
_ODS_RUN = re.compile(
    rb'(?s)number-columns-repeated="(\d{1,18})"[^>]*+(?<!/)>(.*?)</table:(?:covered-)?table-cell>'
)
_ODS_EMPTY_RUN = re.compile(rb'number-columns-repeated="(\d{1,18})"[^>]*?office:value[^>]*+(?<=/)>')
_ODS_SPACES = re.compile(rb'text:c="(\d{1,18})"')
_MARKUP = re.compile(rb"<[^>]*+>")


def check_expansion(payload: Payload) -> None:
    with refusing_damage("workbook", struct.error):
        if payload.format == "xls":
            _check_xls(payload.data)
            return
        with zipfile.ZipFile(io.BytesIO(payload.data)) as archive:
            {"xlsx": _check_xlsx, "xlsb": _check_xlsb, "ods": _check_ods}[payload.format](archive)


def _could_pass_limit(longest: int, cells: float) -> bool:
    """Most sheets have too few cells to pass the limit whatever they refer to, and are not searched."""
    return longest * cells > current_limits().unpacked_mb * MEGABYTE


def _sheets(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [member for member in archive.infolist() if "worksheets/" in member.filename]


def _check_cells(archive: zipfile.ZipFile, sheet: zipfile.ZipInfo, count: Callable[[bytes], int]) -> None:
    """The number of filled cells, at the rate of the sheet's start. Only a clear excess counts."""
    if sheet.file_size > _SHORTEST_RECORD * current_limits().sheet_cells:
        head = next(_blocks(archive, sheet.filename))
        check_sheet_cells(int(0.95 * count(head) * sheet.file_size / len(head)))


def _check_xlsx(archive: zipfile.ZipFile) -> None:
    lengths = _text_lengths(archive) if _TEXTS in archive.namelist() else []
    longest = max(lengths, default=0)
    for sheet in _sheets(archive):
        _check_cells(archive, sheet, lambda head: head.count(b"</v>") + head.count(b"</is>"))
        if _could_pass_limit(longest, sheet.file_size / _SHORTEST_CELL):
            size = 0
            for block in _blocks(archive, sheet.filename):
                places = map(int, _REFERENCE.findall(block))
                size += sum(lengths[place] for place in places if place < len(lengths))
                check_unpacked_size(size)


def _check_xlsb(archive: zipfile.ZipFile) -> None:
    data = archive.read(_BINARY_TEXTS) if _BINARY_TEXTS in archive.namelist() else b""
    lengths = np.array([size // 2 for kind, size in _xlsb_records(data) if kind == _XLSB_TEXT], dtype=int)
    for sheet in _sheets(archive):
        _check_cells(
            archive, sheet, lambda head: sum(kind in _XLSB_VALUES for kind, _ in _xlsb_records(head))
        )
        if _could_pass_limit(int(lengths.max(initial=0)), sheet.file_size / _SHORTEST_RECORD):
            _check_references(_blocks(archive, sheet.filename), _XLSB_REFERENCE, lengths)


def _xlsb_records(data: bytes) -> Iterator[tuple[int, int]]:
    """The type and size of each."""
    place = 0
    while place < len(data) - 8:
        kind, place = _varying_number(data, place)
        size, place = _varying_number(data, place)
        place += size
        yield kind, size


def _varying_number(data: bytes, place: int) -> tuple[int, int]:
    """Seven bits to a byte, and the place after it."""
    number = 0
    for shift in range(0, 28, 7):
        number, place = number | (data[place] & 0x7F) << shift, place + 1
        if data[place - 1] < 0x80:
            break
    return number, place


def _check_references(blocks: Iterator[bytes], record: tuple[bytes, int], lengths: np.ndarray) -> None:
    (mark, offset), size = record, 0
    for block in blocks:
        data = np.frombuffer(block, np.uint8)
        starts = np.flatnonzero(data[: -offset - 3] == mark[0])
        for place, byte in enumerate(mark):
            starts = starts[data[starts + place] == byte]
        numbers = data[starts[:, None] + offset + np.arange(4)].view("<u4").ravel()
        size += int(lengths[numbers[numbers < len(lengths)]].sum())
        check_unpacked_size(size)


def _check_xls(data: bytes) -> None:
    import olefile

    if not _could_pass_limit(_XLS_LONGEST_TEXT, data.count(_XLS_REFERENCE[0])):
        return
    with olefile.OleFileIO(io.BytesIO(data)) as file:
        stream = file.openstream("Workbook").read() if file.exists("Workbook") else b""
    place, parts = 0, list[bytes]()
    while place < len(stream):
        kind, size = struct.unpack_from("<2H", stream, place)
        if kind == (_XLS_MORE if parts else _XLS_TEXTS):
            parts.append(stream[place + 4 : place + 4 + size])
        elif parts or kind == _XLS_END:
            break
        place += 4 + size
    blocks = (stream[start : start + MEGABYTE] for start in range(0, len(stream), MEGABYTE))
    _check_references(blocks, _XLS_REFERENCE, np.array(_xls_text_lengths(parts), dtype=int))


def _xls_text_lengths(parts: list[bytes]) -> list[int]:
    """A text can run on into the next part, which then says anew whether a letter takes one byte or two."""
    data, ends = b"".join(parts), iter(np.cumsum([len(part) for part in parts]).tolist())
    place, end, lengths = 8, 0, []
    while place + 3 <= len(data):
        letters, flags = struct.unpack_from("<HB", data, place)
        lengths.append(letters)
        place, extras = place + 3, 0
        for flag, layout, unit in ((8, "<H", 4), (4, "<I", 1)):  # Runs of fonts, and phonetic guides.
            if flags & flag:
                extras += unit * struct.unpack_from(layout, data, place)[0]
                place += struct.calcsize(layout)
        while end < place:
            end = next(ends, 2 * len(data))
        while letters > (room := (end - place) >> (flags & 1)) and end < len(data):
            letters, flags, place, end = letters - room, data[end], end + 1, next(ends)
        place += (letters << (flags & 1)) + extras
    return lengths


def _check_ods(archive: zipfile.ZipFile) -> None:
    """Only what repeats is counted, since the rest is within the unpacked size."""
    size, n_cells, pending = 0, 0, list[bytes]()
    for block in _blocks(archive, "content.xml"):
        pending.append(block)
        if _ODS_ROW_END not in block and len(block) == MEGABYTE:
            continue
        *rows, rest = b"".join(pending).split(_ODS_ROW_END)
        pending = [rest]
        for row in rows:
            if b"<table:table " in row:
                n_cells = 0
            row = row[row.rfind(b"<table:table-row") :]
            if not (width := row.count(b"office:value-type")):
                continue
            repeats = int(found[1]) if (found := _ODS_ROWS.search(row)) else 1
            runs = [(int(count) - 1, cell) for count, cell in _ODS_RUN.findall(row)]
            width += sum(more for more, _ in runs) + sum(int(n) - 1 for n in _ODS_EMPTY_RUN.findall(row))
            own = _ods_letters(row) if repeats > 1 or b"text:c=" in row else 0
            size += repeats * (own + sum(more * _ods_letters(cell) for more, cell in runs))
            n_cells += repeats * width
        check_sheet_cells(n_cells)
        check_unpacked_size(size)


def _ods_letters(cells: bytes) -> int:
    return len(_MARKUP.sub(b"", cells)) + sum(map(int, _ODS_SPACES.findall(cells)))


def _text_lengths(archive: zipfile.ZipFile) -> list[int]:
    """In bytes, with their markup."""
    lengths, rest = [0], b""
    for block in _blocks(archive, _TEXTS):
        # A tag that the block's end has cut waits for the next block.
        block = rest + block
        cut = block.rfind(b"<", -32)
        block, rest = (block, b"") if cut < 0 else (block[:cut], block[cut:])
        first, *others = map(len, _TEXT_START.split(block))
        lengths[-1] += first
        lengths += others
    return lengths[1:]


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as file:
        while block := file.read(MEGABYTE):
            yield block
