import csv
import io
import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrhurdle.errors import InputError
from lrhurdle.tables import (
    digest,
    read_with_report,
    to_csv_bytes,
    to_excel_bytes,
    write_atomically,
    write_table,
)

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "{=A1}", "'=x", "<r><t>x</t></r>", "http://localhost/"]


@pytest.fixture
def awkward():
    table = pd.DataFrame(
        {
            "=name": FORMULAS,
            "-x": [-1.5, 0.1 + 0.2, 1e-300, 12345678901.0, np.nan, 2.0, 1.234, 1.2345678901234567e25],
            "region": ["NA", "None", "-", "N/A", None, 'a "b"', "c,\nd", "é"],
            "day": pd.date_range("2024-01-31 12:30", periods=8, unit="us"),
            "2020": [2.0, 1.0] * 4,
        }
    )
    return table.reindex([0, 1, 2, 99, 3, 4, 5, 6, 7, 99]).reset_index(drop=True)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "csv.gz", "xlsx", "parquet"])
def test_a_download_reads_back_exactly(awkward, tmp_path, suffix):
    before = awkward.copy()
    write_table(awkward, tmp_path / f"t.{suffix}")
    pd.testing.assert_frame_equal(read_with_report(tmp_path / f"t.{suffix}")[0], before, check_exact=True)
    pd.testing.assert_frame_equal(awkward, before)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(), st.integers(-(2**63), 2**63 - 1)), min_size=1, max_size=12))
def test_any_numbers_read_back_exactly(rows):
    table = pd.DataFrame(rows)
    back, _ = read_with_report(to_csv_bytes(table))
    assert list(back) == ["0", "1"]
    np.testing.assert_array_equal(back["0"], table[0])
    assert back["1"].tolist() == table[1].tolist()


@pytest.mark.parametrize("dtype", [object, "str", "category"])
def test_no_csv_cell_starts_a_formula(dtype):
    texts = [*FORMULAS, " =1", "\t=1", "\r=1"]
    table = pd.DataFrame({"=a": pd.Series(texts, dtype=dtype), "n": -2.0}).set_axis(texts).rename_axis("@i")
    rows = list(csv.reader(io.StringIO(to_csv_bytes(table, index=True).decode(), newline="")))
    assert not [cell for row in rows for cell in row[:2] if cell.lstrip()[0] in "=+-@"]
    assert {row[2] for row in rows[1:]} == {"-2"}


def test_mixed_and_nullable_columns_keep_their_numbers():
    table = pd.DataFrame(
        {"a": [-3.0, "=x"], "b": pd.array([-1, None], "Int64"), "c": pd.Categorical([-0.5, None])}
    )
    assert to_csv_bytes(table) == b'"a","b","c"\n-3,-1,-0.5\n"\'=x",,\n'


def test_no_excel_cell_is_a_formula_or_a_link():
    table = pd.DataFrame({"=a": FORMULAS, "n": -2.5})
    sheet = openpyxl.load_workbook(io.BytesIO(to_excel_bytes(table))).active
    assert {(cell.data_type, cell.hyperlink) for cell in sheet["A"]} == {("s", None)}
    assert [sheet["A1"].value, sheet["A2"].value, sheet["B2"].value] == ["=a", "=1+1", -2.5]


def test_what_cannot_be_written_is_refused(clean, tmp_path):
    with pytest.raises(InputError, match="Save it as CSV"):
        to_excel_bytes(pd.DataFrame(np.zeros((1, 20_000))))
    with pytest.raises(InputError, match=r"\.parquet"):
        write_table(clean, tmp_path / "t.doc")
    with pytest.raises(InputError, match="cannot be written"):
        write_table(clean, tmp_path / "absent" / "t.csv")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "t", b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space"):
        write_atomically(tmp_path / "t", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_the_digest_sees_every_difference():
    columns = [
        [1, 2],
        [2, 1],
        [1.0, 2.0],
        ["1", "2"],
        [1, "2"],
        ["1", 2],
        ["12", ""],
        ["12", None],
        pd.array([0, None], "Int64"),
        pd.array([0, 0], "Int64"),
        pd.array([0, None], "int64[pyarrow]"),
        pd.array([True, None], "boolean"),
        pd.Categorical(["a", "b"], ["a", "b"]),
        pd.Categorical(["a", "b"], ["b", "a"]),
        pd.Categorical(["a", "b"], ["a", "b"], ordered=True),
        pd.to_datetime(["2024-01-01", None]),
        pd.to_datetime(["2024-01-01", None], utc=True),
    ]
    tables = [pd.DataFrame({name: cells}) for cells in columns for name in (0, "0")]
    tables += [pd.DataFrame({"x": np.arange(200_000) == row}) for row in (123_456, 123_457)]
    assert len({digest(table) for table in tables}) == len(tables)
    assert all(digest(table) == digest(pd.concat([table[:1], table[1:]])) for table in tables)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_every_cell_that_was_read_can_be_edited(clean, tmp_path, ending):
    days = pd.to_datetime(["2020-01-13", "2020-01-14", "2020-01-15", "2020-01-16"])
    written = clean.assign(depth=[1.5, 2.5, 0.5, 9.0], day=days, kind=pd.Categorical(list("abab")))
    write_table(written, tmp_path / f"table.{ending}")
    table = read_table(tmp_path / f"table.{ending}")
    for place in range(table.shape[1]):
        table.iloc[0, place] = table.iloc[1, place]
    assert table.iloc[0].tolist() == table.iloc[1].tolist()
