"""Compressed bytes, unpacked a block at a time and stopped as soon as they pass a limit."""

import bz2
import io
import lzma
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, Any

from lrhurdle.limits import MEGABYTE, check_shape, check_unpacked_size, current_limits
from lrhurdle.tables.formats.heads import SPARE_LINES, check_head
from lrhurdle.tables.formats.signatures import format_of

DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "gzip": partial(zlib.decompressobj, wbits=31),
    "bz2": bz2.BZ2Decompressor,
    # The highest of xz's presets needs 65 MB.
    "xz": partial(lzma.LZMADecompressor, memlimit=512 * MEGABYTE),
}
_BLOCK = 4 * MEGABYTE
# The part of the limit after which a file is judged by its rate so far. It is less where unpacking is slow.
_JUDGED_AFTER = {"gzip": 1 / 32, "zip": 1 / 32, "xz": 1 / 100, "bz2": 1 / 250}
# Other formats store a column at a time, and a first column of zeros says little of the rest.
_ROW_BY_ROW, _COLUMNS_JUDGED_AFTER = ("text", "json", "arff", "mtx"), 1 / 8


def decompress(data: bytes, kind: str) -> bytes:
    """These formats declare no size that can be trusted, and unpacking up to the limit takes many seconds."""
    return _gathered(_unpacked_blocks(data, kind), kind)


def read_member(file: IO[bytes], size: int) -> bytes:
    """An archive's file, which gives no more than the size that it declares."""
    check_unpacked_size(size)
    return _gathered(((block, file.tell() / size) for block in iter(partial(file.read, _BLOCK), b"")), "zip")


def _unpacked_blocks(data: bytes, kind: str) -> Iterator[tuple[bytes, float]]:
    """Each block, with the share of the packed bytes that has been used."""
    step, end = min(max(len(data) // 4096, 16), 2**16), 0
    decompressor, rest, is_hungry = DECOMPRESSORS[kind](), b"", True
    while True:
        if decompressor.eof:  # Parallel compressors write one stream after another, and tapes pad them.
            rest = decompressor.unused_data.lstrip(b"\0")
            while not rest and end < len(data):
                rest, end = data[end : end + step].lstrip(b"\0"), end + step
            if not rest:
                return
            decompressor = DECOMPRESSORS[kind]()
        elif is_hungry and not rest:
            if end >= len(data):
                raise EOFError("it ends too soon")
            rest, end = data[end : end + step], end + step
        block = decompressor.decompress(rest, _BLOCK)
        rest, is_hungry = getattr(decompressor, "unconsumed_tail", b""), len(block) < _BLOCK
        yield block, min(end / len(data), 1)


def _gathered(blocks: Iterable[tuple[bytes, float]], kind: str) -> bytes:
    whole, format, lines, is_judged = io.BytesIO(), None, 0, False
    limit = current_limits().unpacked_mb * MEGABYTE
    for block, share in blocks:
        if not block:
            continue
        whole.write(block)
        if format == "text":
            lines += block.count(b"\n")
            check_shape(lines - SPARE_LINES, 1)
        elif format is None and whole.tell() >= MEGABYTE:
            head = whole.getvalue()
            format, lines = format_of(head), head.count(b"\n")
            check_head(head, format)
        if whole.tell() > limit * (_JUDGED_AFTER[kind] if format in _ROW_BY_ROW else _COLUMNS_JUDGED_AFTER):
            if format and not is_judged:
                # Only a clear excess counts, since the rest may differ.
                check_head(whole.getvalue(), format, max(0.9 / share, 1))
                is_judged = True
            check_unpacked_size(int(whole.tell() / share))
    return whole.getvalue()
