"""Each format gives the clean twin, whatever the file is called."""

import bz2
import datetime
import decimal
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import rdata

from lrhurdle.errors import InputError
from lrhurdle.tables import read_table
from tests.tables.writers import arff, tarred, xls, xlsb, zipped


def packed(compress, parts=1):
    def write(table, path):
        data = table.to_csv(index=False).encode()
        path.write_bytes(
            b"".join(compress(part.tobytes()) for part in np.array_split(np.frombuffer(data, "u1"), parts))
        )

    return write


def rows(table):
    return [list(table), *table.to_numpy().tolist()]


def for_r(table):
    return table.astype({"city": "string[python]"}).set_axis(table.columns.astype("string[python]"), axis=1)


def write_stream(table, path):
    data = pa.table(table)
    with pa.ipc.new_stream(str(path), data.schema) as stream:
        stream.write(data)


WRITERS = {
    "csv.gz": lambda table, path: path.write_bytes(gzip.compress(table.to_csv(sep="\t").encode())),
    "zip": lambda table, path: path.write_bytes(zipped({"a/t.csv": table.to_csv(), "__MACOSX/._t.csv": "x"})),
    "xlsx": lambda table, path: table.to_excel(path, engine="openpyxl", startrow=2, startcol=1),
    "xls": lambda table, path: path.write_bytes(xls(rows(table))),
    "xlsb": lambda table, path: path.write_bytes(xlsb(rows(table))),
    "bz2": packed(bz2.compress),
    "xz": packed(lzma.compress),
    "streams.gz": packed(gzip.compress, 2),
    "streams.bz2": packed(bz2.compress, 2),
    "padded.xz": packed(lambda data: lzma.compress(data) + bytes(40), 2),
    "tar.xz": lambda table, path: path.write_bytes(tarred({"d/t.csv": table.to_csv().encode()}, "w:xz")),
    "feather": pd.DataFrame.to_feather,
    "zstd.feather": lambda table, path: table.to_feather(path, compression="zstd"),
    "arrows": write_stream,
    "arff.gz": lambda table, path: path.write_bytes(gzip.compress(arff(table))),
    "jsonl.bz2": lambda table, path: table.to_json(path, orient="records", lines=True),
    "rds": lambda table, path: rdata.write_rds(path, for_r(table)),
    "ascii.rds": lambda table, path: rdata.write_rds(
        path, for_r(table), file_format="ascii", compression="xz"
    ),
    "rda": lambda table, path: rdata.write_rda(path, {"n": 3, "t": for_r(table)}, format_version=2),
    "ods": lambda table, path: table.to_excel(path, engine="odf", index=False),
    "parquet": lambda table, path: table.set_axis([7, 3, 5, 1]).to_parquet(path),
    "sav": pyreadstat.write_sav,
    "dta": pyreadstat.write_dta,
    "xpt": pyreadstat.write_xport,
    "sas7bdat": pyreadstat.write_sas7bdat,
}


@pytest.fixture(params=WRITERS)
def saved(request, clean, tmp_path):
    path = tmp_path / f"table.{request.param}"
    WRITERS[request.param](clean, path)
    return path.rename(tmp_path / "misnamed.txt")


def test_each_format_gives_the_clean_twin(saved, clean):
    pd.testing.assert_frame_equal(read_table(saved), clean)


def test_a_file_cut_short_is_refused(saved):
    with pytest.raises(InputError, match="damaged|no rows"):
        read_table(saved.read_bytes()[: saved.stat().st_size // 3])


def test_an_upload_can_be_read_twice_and_a_bad_source_is_named(tmp_path):
    upload = io.BytesIO(b"a,b\n1,2\n")
    assert read_table(upload).equals(read_table(upload))
    for source, cause in [(tmp_path / "absent.csv", "No such file"), (io.StringIO("a"), "binary")]:
        with pytest.raises(InputError, match=cause):
            read_table(source)


def test_sheets_and_typed_cells(read):
    book = openpyxl.Workbook()
    book.active.title = "About"
    book.active.append(["See the next sheet"])
    sheet = book.create_sheet("Data")
    sheet.append(["exact", "typed", "day", "code"])
    sheet.append([1.234, "1,5", datetime.date(2024, 2, 1), "007"])
    sheet.append([2.345, "2,5", datetime.datetime(2024, 3, 1, 12), "#DIV/0!"])
    book.save(output := io.BytesIO())
    table, report = read(output.getvalue())
    assert (report.sheets, report.sheet) == (("About", "Data"), "Data")
    assert table[["exact", "typed"]].to_numpy().tolist() == [[1.234, 1.5], [2.345, 2.5]]
    assert table["day"].tolist() == [pd.Timestamp("2024-02-01"), pd.Timestamp("2024-03-01 12:00")]
    assert table["code"].fillna("blank").tolist() == ["007", "blank"]
    assert read(output.getvalue(), sheet=0, header=False)[0].shape == (1, 1)
    with pytest.raises(InputError, match="“About”, “Data”"):
        read(output.getvalue(), sheet="Other")


def test_an_archive_offers_its_tables(read):
    data = zipped({"README.txt": "Hello", "a.csv": "a\n1\n", "b.csv": "b\n2\n"})
    table, report = read(data)
    assert (list(table), report.sheet, report.findings[0].kind) == (["a"], "a.csv", "sheet")
    assert list(read(data, sheet="b.csv")[0]) == ["b"]


def test_spss_labels_and_missing_codes(read, tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"pain": [3, 1, 2, 9], "age": [30, 97, 41, 52], "pay": [5, -2, 7, -1]}),
        tmp_path / "t.sav",
        column_labels={"pain": "How much pain?"},
        variable_value_labels={
            "pain": {1: "None", 2: "Mild", 3: "Bad", 9: "Refused"},
            "age": {97: "Refused"},
        },
        missing_ranges={"pain": [9], "pay": [{"lo": -9, "hi": -1}]},
        variable_measure={"pain": "ordinal"},
    )
    data = (tmp_path / "t.sav").read_bytes()
    table, report = read(data)
    pain = pd.Categorical(["Bad", "None", "Mild", None], ["None", "Mild", "Bad"], ordered=True)
    expected = pd.DataFrame({"pain": pain, "age": [30, 97, 41, 52], "pay": [5, np.nan, 7, np.nan]})
    pd.testing.assert_frame_equal(table, expected)
    assert report.labels == {"pain": "How much pain?"}
    assert [(f.kind, f.column) for f in report.findings if f.warns] == [("suspected_code", "age")]
    assert read(data, keep_tokens={"pain": ["9"]})[0]["pain"].iloc[3] == "Refused"
    assert read(data, types={"pain": "number"})[0]["pain"].iloc[:3].tolist() == [3, 1, 2]


def test_stata_labels_and_extended_missing_values(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"size": pd.Series([2, "a", 1], dtype=object)}),
        tmp_path / "t.dta",
        variable_value_labels={"size": {1: "small", 2: "big", "a": "Refused"}},
        missing_user_values={"size": ["a"]},
    )
    expected = pd.Series(pd.Categorical(["big", None, "small"], ["small", "big"]), name="size")
    pd.testing.assert_series_equal(read_table(tmp_path / "t.dta")["size"], expected)


def test_parquet_types(read):
    stored = {
        "small": pa.array([1, None], pa.int8()),
        "long": [2**53 + 1, None],
        "money": [decimal.Decimal("1.50"), None],
        "day": [datetime.date(2024, 1, 31), None],
        "text": ["NA", "12"],
        "lead": ["<0.5", "2"],
        "nested": [[1, 2], None],
    }
    pq.write_table(pa.table(stored), output := io.BytesIO())
    table, report = read(output.getvalue())
    assert table.iloc[0].tolist() == [1, str(2**53 + 1), 1.5, pd.Timestamp("2024-01-31"), "NA", 0.5]
    assert table.iloc[1].isna().tolist() == [True, True, True, True, False, False]
    assert "“nested”" in report.findings[0].message
