"""What becomes of each cell, what the report says of it, and how a guess is overruled."""

import dataclasses
import inspect
import io
import json

import numpy as np
import pandas as pd
import pytest

from lrhurdle.censored import with_limits
from lrhurdle.errors import InputError
from lrhurdle.tables import ReadOptions, ReadWarning, read_table, read_with_report

NAN = np.nan


def column(cells, name="x"):
    """A file with these cells, which are given parted by bars, beside an id."""
    return (f"id\t{name}\n" + "".join(f"{i}\t{cell}\n" for i, cell in enumerate(cells.split("|")))).encode()


def below(values, limit):
    """The column in which the first cell is a non-detect."""
    table = pd.DataFrame({"x": values})
    return with_limits(table, {"x": limit}, where={"x": table.index == 0})["x"]


def warned(report):
    return [finding.kind for finding in report.findings if finding.warns]


@pytest.mark.parametrize(
    ("cells", "expected", "warning"),
    [
        ("12%|5.5 %", [12, 5.5], None),
        ("1.200,50 €|3 €", [1200.5, 3], None),
        ("1'200.5|12,34,567|5-", [1200.5, 1234567, -5], None),
        ("5 kg|7.5 kg", [5, 7.5], None),
        ("1,234|567", [1234, 567], "decimal"),
        ("1,234|5,6", [1.234, 5.6], None),
        ("1.5|2,5", [1.5, 2.5], "decimal"),
        ("007|120", ["007", "120"], None),
        ("0x1A|0x2B", ["0x1A", "0x2B"], None),
        ("9007199254740993|1", [9007199254740993, 1], None),
        ("9007199254740993|", ["9007199254740993", NAN], "kept_as_text"),
        ("123456789012345678901|1", ["123456789012345678901", "1"], "kept_as_text"),
        ("1|2|refused|4", [1, 2, NAN, 4], "stray_words"),
        ("0|1|2|3+|3+", ["0", "1", "2", "3+", "3+"], "kept_as_text"),
        ("0 No|" * 20 + "1 Yes", ["0 No"] * 20 + ["1 Yes"], None),
        ("<18|18-65|>65", ["<18", "18-65", ">65"], None),
        ("1|-Inf|2", [1, -np.inf, 2], "infinity"),
        ("1|-999|2", [1, -999, 2], "suspected_code"),
        ("34|51|999|999", [34, 51, 999, 999], "suspected_code"),
        ("-1|0|1|-1", [-1, 0, 1, -1], None),
        ("12|60|85|99|99", [12, 60, 85, 99, 99], None),
        ("None|Mild|Severe", ["None", "Mild", "Severe"], None),
        ("NA|EU|APAC", ["NA", "EU", "APAC"], "token_kept"),
        ("NA||north", ["NA", NAN, "north"], "token_kept"),
        ("NA|male|female", [NAN, "male", "female"], "token_blanked"),
        ("+|-|+", ["+", "-", "+"], None),
        ("Na|K|Ca", ["Na", "K", "Ca"], None),
        ("Yes|YES |Yes|n|no|no", ["Yes"] * 3 + ["no"] * 3, "merged_levels"),
        ("AA|Aa|aa", ["AA", "Aa", "aa"], None),
        ("TRUE|false", [True, False], None),
        ("1.2.3|1.10.12", ["1.2.3", "1.10.12"], None),
    ],
)
def test_cells_and_warnings(read, cells, expected, warning):
    table, report = read(column(cells))
    pd.testing.assert_series_equal(table["x"], pd.Series(expected, name="x"), check_exact=True)
    assert warned(report) == ([warning] if warning else [])


@pytest.mark.parametrize(
    "cells",
    [
        "2024-01-31|2024/2/1",
        "31/01/2024|01/02/2024",
        "1/31/24|2/1/24",
        "31.01.2024|1.2.2024",
        "31 Jan 2024|01-FEB-24",
        "January 31st, 2024|Thu, Feb 1, 2024",
        "2024-01-31T02:00:00+02:00|2024-02-01 12:00 AM",
    ],
)
def test_dates(read, cells):
    table, report = read(column(cells))
    assert table["x"].tolist() == [pd.Timestamp("2024-01-31"), pd.Timestamp("2024-02-01")]
    assert not warned(report)


@pytest.mark.parametrize(
    ("cells", "expected", "limit", "side"),
    [
        ("<0.5|1.2|ND|< 0.5", [0.5, 1.2, 0.5, 0.5], 0.5, "below"),
        (">100|40||TNTC", [100, 40, NAN, 100], 100, "above"),
        ("n.d.|3|<LOD", [3, 3, 3], 3, "below"),
    ],
)
def test_detection_limits(read, cells, expected, limit, side):
    table, report = read(column(cells))
    np.testing.assert_array_equal(table["x"], expected)
    assert table.attrs["detection_limits"] == {"x": {"limit": limit, "side": side}}
    assert warned(report) == ["detection_limit"]


def test_quotes_tell_a_level_from_a_blank_in_a_file_from_r(read):
    table, report = read('"x","area"\n1,"NA"\nNA,NA\n2,"north"\n')
    assert table["area"].fillna("blank").tolist() == ["NA", "blank", "north"]
    assert not warned(report)


def test_stray_words_are_listed_with_their_rows(read):
    (finding,) = read(column("1|2|see note|4|5|broken"))[1].findings
    assert (finding.column, finding.rows, finding.values) == ("x", (3, 6), ("see note", "broken"))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (column("1|-999|2"), [1, NAN, 2]),
        (column("1|inf|2"), [1, NAN, 2]),
        (column("1|oops|2"), [1, NAN, 2]),
        (column("ND|3|2"), below([2.0, 3, 2], 2)),
        (column("1,234|567"), [1.234, 567]),
        (column("007|120"), [7, 120]),
        (column("NA|EU|APAC"), [NAN, "EU", "APAC"]),
        (column("NA|male|female"), ["NA", "male", "female"]),
        (column("Low|low|low"), ["Low", "low", "low"]),
        (column("01/02/2024|03/04/2024"), pd.to_datetime(["2024-02-01", "2024-04-03"])),
        (column("45322|45323", "sampled"), pd.to_datetime(["2024-01-31", "2024-02-01"])),
        (b"5,3\n1,2\n", [2]),
        (b"a,b\n1,2\n,\n3,4\n", [2, NAN, 4]),
        (b"a,b\nx,2\ny,1\nTotal,3\n", [2, 1, 3]),
    ],
)
def test_one_click_fixes_survive_json_and_settle_the_doubt(data, expected):
    (finding,) = read_with_report(data)[1].findings
    options = ReadOptions().updated(finding.fixes[0].changes)
    assert ReadOptions(**json.loads(json.dumps(dataclasses.asdict(options), allow_nan=False))) == options
    table, report = read_with_report(data, ReadOptions(**options.keywords()))
    pd.testing.assert_series_equal(table.iloc[:, -1], pd.Series(expected), check_names=False)
    assert not warned(report)


def test_a_later_fix_withdraws_its_opposite_and_keeps_other_columns():
    options = ReadOptions(keep_tokens={"a": ["NA"], "b": ["-"]}).updated(
        {"column_blank_tokens": {"a": ["NA"]}}
    )
    assert options.keywords() == {"keep_tokens": {"b": ("-",)}, "column_blank_tokens": {"a": ("NA",)}}


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (b"a:x\n1:2\n", {"delimiter": ":"}, [2]),
        ("a,x\n1,ö\n".encode("mac_roman"), {"encoding": "mac_roman"}, ["ö"]),
        (b"1,2\n3,4\na,x\n5,6\n", {"skip_rows": 2}, [6]),
        (b"a,x\n1,2\n3,4\n5,6\n", {"skip_after_header": 1, "skip_footer": 1}, [4]),
        (b"a,x\nb,y\n", {"header": False}, ["x", "y"]),
        (column("1.234|5"), {"thousands": "."}, [1234, 5]),
        (column("NA|gone|here"), {"blank_tokens": ["gone"]}, ["NA", NAN, "here"]),
        (column("1|-1|-1.0"), {"blank_tokens": ["-1"]}, [1, NAN, NAN]),
        (column("1|2.50"), {"types": {"x": "text"}}, ["1", "2.50"]),
        (column("ND|2"), {"detection_limits": {"x": 0.1}}, below([0.1, 2], 0.1)),
        (column("a|A"), {"merge_case": False}, ["a", "A"]),
    ],
)
def test_overrides(data, options, expected):
    table = read_table(io.BytesIO(data), **options)
    pd.testing.assert_series_equal(table.iloc[:, -1], pd.Series(expected), check_names=False)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"header": 0}, "skip_rows"),
        ({"encoding": "zip"}, "name of an encoding"),
        ({"encoding": "ascii"}, "Line 2 is not valid ascii"),
        ({"delimiter": ";;"}, "one character"),
        ({"types": {"x": "float"}}, "number"),
        ({"types": {"y": "text"}}, "“y”"),
        ({"types": {"x": "number"}}, "holds no number"),
        ({"skip_rows": 50}, "Skip fewer"),
        ({"sheet": "Data"}, "no sheet"),
    ],
)
def test_a_wrong_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        read_table(column("é|b"), **options)


def test_read_table_warns_with_the_keyword_that_settles_it():
    with pytest.warns(ReadWarning, match=r"-999.*blank_codes=\{'x': \[-999"):
        read_table(column("1|-999|2"))
    assert "day_first" in inspect.signature(read_table).parameters
