"""Text in any encoding to UTF-8."""

import codecs
import re
from itertools import islice

from lrhurdle.errors import InputError
from lrhurdle.phrases import shown
from lrhurdle.tables.formats.code_pages import likely_pages
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD = re.compile(rb"[^\x00-\x3f]+")
_RARE_IN_UTF8 = re.compile(rb"[\xc6\xc7\xc9-\xcd\xd2-\xd6\xdc-\xdf]|^[\xc4-\xdf].$")
_SAMPLE = 2**20


def to_utf8(data: bytes, encoding: str | None, report: ReadReport) -> bytes:
    """The text without a byte-order mark, and without the NULs that pad fixed-width exports."""
    encoding = encoding or _marked_encoding(data)
    if encoding is None:
        if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > len(data[:4096]) / 50:
            raise InputError("The file is not text, nor in a known format. Save the table as CSV or xlsx.")
        encoding = "utf-8"
        if not _is_utf8(data):
            data, encoding = _from_code_page(data, report)
    else:
        data = _transcode(data, encoding)
    report.encoding = encoding
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a").replace(b"\0", b"")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _SAMPLE):
            decoder.decode(data[start : start + _SAMPLE], final=start + _SAMPLE >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _transcode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line:,} is not valid {encoding}. Choose another encoding, or save the file as UTF-8."
        ) from error


def _from_code_page(data: bytes, report: ReadReport) -> tuple[bytes, str]:
    start = re.search(rb"[\x80-\xff]", data)
    offset = max(start.start() - 100, 0) if start else 0
    end = cut.start() if (cut := re.compile(rb"[\x00-\x2f]").search(data, offset + _SAMPLE)) else len(data)
    found = _WORD.findall(data[offset:end])
    words = [word for word in dict.fromkeys(found) if not word.isascii()][:500]
    # Two bytes of a Chinese or Korean character are often valid UTF-8 too, but of a rare letter.
    valid = sum(_is_utf8(word) and not _RARE_IN_UTF8.search(word) for word in words)
    if data.startswith(codecs.BOM_UTF8) or valid >= max(1, len(words) / 3):
        text = re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
        message = "The file is UTF-8 apart from some bytes, which were read as cp1252. Check accented words."
        report.findings.append(ReadFinding("encoding", message))
        return text.encode(), "utf-8"
    pages = (page for page in likely_pages(words) if _decodes(data, page))
    encoding, *others = [*islice(pages, 4), "latin-1"]
    examples = shown((word.decode(encoding, "replace") for word in words), 3)
    message = f"The file does not say how its letters are encoded. It was read as {encoding}: {examples}."
    fixes = tuple(
        Fix(f"Read as {page}: {shown([words[0].decode(page, 'replace')])}", {"encoding": page})
        for page in others[:3]
    )
    report.findings.append(ReadFinding("encoding", message, fixes=fixes))
    return _transcode(data, encoding), encoding


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
