"""Limits as labs print them. Each expected column is spelled as a download would spell it."""

import io

import pandas as pd
import pytest

from lrhurdle.censored import holds_limits
from lrhurdle.tables import ReadOptions, digest, read_table, read_with_report, write_table


def spelled(cells):
    return " ".join(cells.astype("str").fillna("_"))


def one_column(cells):
    return "id\tx\n" + "".join(f"s{row}\t{cell}\n" for row, cell in enumerate(cells.split("|")))


def doubts(report):
    return [finding for finding in report.findings if finding.warns]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("<0.5|<50|0.5||>2419|≤1", "<0.5 <50 0.5 _ >2419 <1"),
        ("1.0 U|<0.50 U|2.5U|0.2 UJ|U 0.1|3.1", "<1 <0.5 <2.5 <0.2 <0.1 3.1"),
        ("ND (0.5)|ND<0.2|ND(<1)|0.3 ND|<LOD (0.1)|BDL [2]|4.4", "<0.5 <0.2 <1 <0.3 <0.1 <2 4.4"),
        ("0.31 J|1.2 B|7 J+|40 D|<0.1|2.2", "0.31 1.2 7 40 <0.1 2.2"),
        ("0,5 U|ND (0,25)|0,31 J|1,7", "<0.5 <0.25 0.31 1.7"),
        ("<0.5 mg/L|1.0 mg/L U|2.5 mg/L|3.5 mg/L", "<0.5 <1 2.5 3.5"),
        ("0.5 U|0.5 U|1.0 U", "<0.5 <0.5 <1"),
    ],
)
def test_a_cell_keeps_its_own_limit(read, cells, expected):
    table, report = read(one_column(cells))
    assert spelled(table["x"]) == expected and not doubts(report)


@pytest.mark.parametrize(
    "cells", ["10 U|20 U|12 U|8 U|30 U", "1.5 J|2.5 J|4.5 J", "3B|12D|4E|7B", "NC|ND|SD|NY"]
)
def test_letters_that_are_units_or_labels_mark_nothing(read, cells):
    assert not holds_limits(read(one_column(cells))[0]["x"])


@pytest.mark.parametrize(
    ("cells", "expected", "said"),
    [
        ("ND|0.7|0|2.5|", "<0.7 0.7 0 2.5 _", "0.7 was assumed, the smallest value measured above zero"),
        ("ND|<0.5|<0.5|<50|2", "<0.5 <0.5 <0.5 <50 2", "0.5 was assumed, the column's commonest limit"),
        ("TNTC|150|0|12", ">150 150 0 12", "150 was assumed, the largest value measured"),
        ("Undetermined|27.5|33.1|21", ">33.1 27.5 33.1 21", "33.1 was assumed"),
    ],
)
def test_an_assumed_limit_is_said_and_can_be_accepted_or_undone(read, cells, expected, said):
    table, report = read(text := one_column(cells))
    (finding,) = doubts(report)
    assert spelled(table["x"]) == expected and said in finding.message
    accepted, report = read(text, **finding.fixes[0].changes)
    assert accepted.equals(table) and not doubts(report)
    assert pd.isna(read(text, **finding.fixes[1].changes)[0]["x"][0])
    assert spelled(read(text, assumed_limits={"x": 40})[0]["x"]).split()[0] == f"{expected[0]}40"


def test_undetermined_among_other_numbers_is_only_offered_as_a_limit(read):
    table, report = read(text := one_column("Undetermined|270|3.1|21|90"))
    (fix,) = (fix for fix in doubts(report)[0].fixes if "above a limit" in fix.label)
    assert table["x"].isna().tolist() == [True, False, False, False, False]
    assert spelled(read(text, **fix.changes)[0]["x"]) == ">270 270 3.1 21 90"


@pytest.mark.parametrize("place", ["top", "bottom"])
def test_rows_of_limits(read, place):
    limits, rows = "MDL,0.5,0.2,3\nRL,1.5,0.6,9\n", "a,ND,<0.1,ND\nb,<RL,,ND\nc,2.5,BDL,ND\nd,0.4,1.1,ND\n"
    text = "site,Pb,As,Hg\n,ug/L,ug/L,ug/L\n" + (limits + rows if place == "top" else rows + limits)
    table = read(text)[0]
    assert [spelled(table[name]) for name in table] == [
        *("a b c d", "<0.5 <1.5 2.5 0.4", "<0.1 _ <0.2 1.1", "<3 <3 <3 <3")
    ]
    assert len(read(text, find_limits=False)[0]) == 6


def test_a_row_of_limits_with_its_label_last_and_a_unit(read):
    table = read("a,b,c,d,site\n0.5,1,1,1,MDL ug/L\nＮＤ,2,3,4,LOD 2\n0.7,2,3,4,x\n")[0]
    assert spelled(table["a"]) == "<0.5 0.7"


@pytest.mark.parametrize(
    "text",
    [
        "Pb_flag,Pb,Zn\n<,0.5,1\n,2.5,2\n<,1,3\n,,4\n",
        "Pb (ug/L),Pb Qual,Zn,Zn Qual\n0.5,U,1,\n2.5,J,2,\n1,UJ,3,J\n,,4,\n",
        "Pb,Q,Zn,Q\n0.5,U,1,\n2.5,,2,\n1,U,3,\n,,4,\n",
        ",Pb,Zn\n<,0.5,1\n=,2.5,2\n<,1,3\n,,4\n",
        "Pb,PbCen,Zn\n0.5,TRUE,1\n2.5,FALSE,2\n1,TRUE,3\n,,4\n",
        "Pb,Pb_detected,Zn\n0.5,0,1\n2.5,1,2\n1,0,3\n,,4\n",
        "Pb,Pb_MDL,Zn\nND,0.5,1\n2.5,0.5,2\n0,1,3\n,1,4\n",
        "Pb,RL,Zn,RL\nND,0.5,1,9\n2.5,0.5,2,9\nND,1,3,9\n,1,4,9\n",
        "Pb,Zn,Detection limit\nND,1,0.5\n2.5,2,0.5\nND,3,1\n,4,1\n",
        "Pb,Pb_flag,Pb_LOD,Zn\n,ND,0.5,1\n2.5,,0.5,2\n0,ND,1,3\n,,1,4\n",
    ],
)
def test_columns_of_flags_and_limits(read, text):
    table, report = read(text)
    assert [spelled(table[name]) for name in table] == ["<0.5 2.5 <1 _", "1 2 3 4"] and not doubts(report)


@pytest.mark.parametrize(
    "text",
    [
        "carrier,delay\nAA,3\nUA,5\nDL,0\n",
        "time,time_censored\n30,1\n12,0\n45,1\n",
        "credit,credit_limit\n0,500\n20,900\n35,500\n",
        "score,flag\n3,A\n4,U\n5,X\n",
    ],
)
def test_other_tables_keep_their_rows_and_columns(read, text):
    pd.testing.assert_frame_equal(read(text)[0], pd.read_csv(io.StringIO(text)))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_limits_come_back_from_a_file(read, tmp_path, suffix):
    table = read(one_column("<0.5|0.5||>9|<2|1e-7"))[0]
    write_table(table, path := tmp_path / f"t{suffix}")
    assert read_table(path).equals(table)
    assert digest(table) != digest(table.astype({"x": float}).astype({"x": "censored"}))


def test_a_parquet_file_with_a_note_of_one_limit(tmp_path):
    table = pd.DataFrame({"x": [0.5, 2.0, None]})
    table.attrs["detection_limits"] = {"x": {"limit": 0.5, "side": "below"}}
    assert spelled(read_with_report(table.to_parquet(), ReadOptions())[0]["x"]) == "<0.5 2 _"
