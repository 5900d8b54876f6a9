"""An xlsx file stores each text once, and its reader copies it into every cell that refers to it."""

import io
import re
import zipfile
from collections.abc import Iterator

from lrhurdle.limits import MEGABYTE, check_unpacked_size, current_limits
from lrhurdle.tables.formats.sources import refusing_damage

_TEXTS = "xl/sharedStrings.xml"
_TEXT_START = re.compile(rb"<(?:\w+:)?si[ />]")
_REFERENCE = re.compile(rb""" t=["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>(\d{1,10})<""")
_SHORTEST_CELL = len('<c t="s"><v>0</v></c>')


def check_repeated_text(data: bytes) -> None:
    """Refuses a sheet whose copies would pass the unpacked limit, before they fill the memory."""
    with refusing_damage("workbook"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if _TEXTS not in archive.namelist():
            return
        lengths = _text_lengths(archive)
        longest, limit = max(lengths, default=0), current_limits().unpacked_mb * MEGABYTE
        for sheet in archive.infolist():
            # Most sheets have too few cells to pass the limit whatever they refer to, and are not searched.
            if "worksheets/" in sheet.filename and longest * sheet.file_size / _SHORTEST_CELL > limit:
                size = 0
                for block in _blocks(archive, sheet.filename):
                    places = map(int, _REFERENCE.findall(block))
                    size += sum(lengths[place] for place in places if place < len(lengths))
                    check_unpacked_size(size)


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
