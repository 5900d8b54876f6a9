"""Files in formats that the test libraries cannot write, or not at the sizes needed."""

import io
import json
import struct
import tarfile
import zipfile

import pandas as pd
import xlwt


def zipped(members):
    """A member is bytes, text, or a list of blocks."""
    with zipfile.ZipFile(output := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in members.items():
            with archive.open(name, "w") as file:
                file.writelines(
                    [data.encode()] if isinstance(data, str) else data if isinstance(data, list) else [data]
                )
    return output.getvalue()


def tarred(members, mode="w"):
    with tarfile.open(fileobj=(output := io.BytesIO()), mode=mode) as archive:
        for name, data in members.items():
            about = tarfile.TarInfo(name)
            about.size = len(data)
            archive.addfile(about, io.BytesIO(data))
    return output.getvalue()


def arff(table):
    kinds = ("numeric" if cells.dtype.kind in "if" else "string" for _, cells in table.items())
    lines = [f"@attribute {json.dumps(name)} {kind}" for name, kind in zip(table, kinds, strict=True)]
    rows = table.to_csv(header=False, index=False, na_rep="?", quotechar="'")
    return "\n".join(["@relation table", *lines, "@data", rows]).encode()


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for number, row in enumerate(rows):
        for position, cell in enumerate(row):
            if pd.notna(cell):
                sheet.write(number, position, cell)
    book.save(output := io.BytesIO())
    return output.getvalue()


def _record(kind, body=b""):
    def varying(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varying(number >> 7)

    return varying(kind) + varying(len(body)) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(rows, repeats=1):
    """After Microsoft's [MS-XLSB]. The last row comes `repeats` times."""
    texts, encoded = {}, []
    for row in rows:
        cells = (
            _record(7, struct.pack("<3I", place, 0, texts.setdefault(cell, len(texts))))
            if isinstance(cell, str)
            else _record(5, struct.pack("<2Id", place, 0, cell))
            for place, cell in enumerate(row)
            if pd.notna(cell)
        )
        encoded.append(b"".join(cells))
    encoded += encoded[-1:] * (repeats - 1)
    sheet = [
        _record(129),
        _record(148, struct.pack("<4I", 0, len(encoded) - 1, 0, len(rows[0]) - 1)),
        _record(145),
    ]
    for number, cells in enumerate(encoded):
        sheet += [_record(0, struct.pack("<I13x", number)), cells]
    entry = _record(156, struct.pack("<2I", 0, 1) + _wide("rId1") + _wide("Data"))
    shared = [_record(19, b"\0" + _wide(text)) for text in texts]
    link = '<Relationships><Relationship Id="{}" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    parts = {
        "_rels/.rels": link.format("rId1", kinds + "officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": [
            _record(131),
            _record(143),
            entry,
            _record(144),
            _record(157, bytes(26)),
            _record(132),
        ],
        "xl/_rels/workbook.bin.rels": link.format("rId1", kinds + "worksheet", "worksheets/sheet1.bin"),
        "xl/sharedStrings.bin": [
            _record(159, struct.pack("<2I", len(texts), len(texts))),
            *shared,
            _record(160),
        ],
        "xl/worksheets/sheet1.bin": [*sheet, _record(146), _record(130)],
    }
    return zipped(parts)


def ods(text, n_rows, width):
    """A header, and one text in all cells below it, stored once."""
    pd.DataFrame(columns=[f"x{n}" for n in range(width)]).to_excel(
        small := io.BytesIO(), engine="odf", index=False
    )
    run = (
        f'<table:table-row table:number-rows-repeated="{n_rows}">'
        '<table:table-cell office:value-type="string" '
        f'table:number-columns-repeated="{width}"><text:p>{text}</text:p></table:table-cell>'
        "</table:table-row>"
    )
    end, archive = b"</table:table>", zipfile.ZipFile(small)
    return zipped({name: archive.read(name).replace(end, run.encode() + end) for name in archive.namelist()})
