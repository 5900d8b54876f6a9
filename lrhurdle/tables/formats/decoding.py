"""Text in any encoding to UTF-8."""

import codecs
import re

from lrhurdle.errors import InputError
from lrhurdle.phrases import shown
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In order of preference where the evidence is even.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp1257", "cp1255", "cp1256", "cp874"),
    *("cp932", "gb18030", "cp949", "big5", "euc_jp", "mac_roman", "cp850", "koi8_r", "cp866"),
)
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœÀÁÂÃÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜ€£¥°µ²³±×§©®™ºª«»‘’“”„–—…‰¿¡½¼¾·•´\xa0")
_WORD = re.compile(rb"[^\x00-\x40]+")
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
    found = _WORD.findall(data[offset : offset + _SAMPLE])
    words = [word for word in dict.fromkeys(found) if not word.isascii()][:2000]
    valid = sum(map(_is_utf8, words))
    if data.startswith(codecs.BOM_UTF8) or valid >= max(1, len(words) / 3):
        text = re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )
        message = "The file is UTF-8 apart from some bytes, which were read as cp1252. Check accented words."
        report.findings.append(ReadFinding("encoding", message))
        return text.encode(), "utf-8"
    encoding, *others = [*(page for page in _likely_pages(words) if _decodes(data, page)), "latin-1"]
    examples = shown((word.decode(encoding, "replace") for word in words), 3)
    message = f"The file does not say how its letters are encoded. It was read as {encoding}: {examples}."
    fixes = tuple(
        Fix(f"Read as {page}: {shown([words[0].decode(page, 'replace')])}", {"encoding": page})
        for page in others[:3]
    )
    report.findings.append(ReadFinding("encoding", message, fixes=fixes))
    return _transcode(data, encoding), encoding


def _likely_pages(words: list[bytes]) -> list[str]:
    from charset_normalizer import from_bytes

    sample = b" ".join(words)
    matches = from_bytes(sample, cp_isolation=list(_CODE_PAGES), threshold=0.5, preemptive_behaviour=False)
    pages = [
        min({match.encoding, *match.could_be_from_charset} & set(_CODE_PAGES), key=_CODE_PAGES.index)
        for match in matches
        if match.encoding in _CODE_PAGES
    ]
    # A detector has little to go on in a table's few accented words, and most such files are Western.
    western = sample.decode("cp1252", "replace")
    accents = [letter for letter in western if not letter.isascii()]
    runs = len(re.findall(r"[^\x00-\x7f]{3,}|\b[^\W\x00-\x7f]{2}\b|[a-z][³¿¥£][a-z]", western))
    if sum(letter in _WESTERN for letter in accents) >= 0.97 * len(accents) and runs <= len(words) / 20:
        pages.insert(0, "cp1252")
    return list(dict.fromkeys([*pages, "cp1252"]))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
