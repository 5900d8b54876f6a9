"""Each stored type, written by its own library, gives the value that its format's manual defines."""

import datetime as dt
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
import xlwt
from pyarrow import feather

SPSS_ORIGIN = dt.datetime(1582, 10, 14)


def spss_seconds(*moment):
    return (dt.datetime(*moment) - SPSS_ORIGIN).total_seconds()


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


def stamps(*texts):
    return [text and pd.Timestamp(text) for text in texts]


@pytest.fixture
def stored(tmp_path):
    """The bytes of a file whose column x has these numbers and this display format."""

    def write(program, display, numbers, **settings):
        table = pd.DataFrame({"x": np.array(numbers, dtype=float), "n": 1.0})
        writer = getattr(pyreadstat, f"write_{program}")
        writer(table, tmp_path / "t", variable_format={"x": display}, **settings)
        return (tmp_path / "t").read_bytes()

    return write


@pytest.mark.parametrize(
    "program, display",
    [
        *(("sav", display) for display in ("TIME11.2", "DTIME14", "MTIME8")),
        *(("xport", display) for display in ("TIME12.", "HHMM8.", "MMSS8.", "HOUR5.", "TOD8.")),
        ("sas7bdat", "TIME12."),
    ],
)
def test_a_long_time_keeps_its_days(read, stored, program, display):
    table, report = read(stored(program, display, [26 * 3600 + 0.5, 90, np.nan, -60]))
    assert cells(table["x"]) == [93_600.5, 90, None, -60]
    assert "seconds" in report.findings[0].message


@pytest.mark.parametrize(
    "program, display, number, expected",
    [
        ("sav", "MOYR8", spss_seconds(2020, 3, 1), "2020-03-01"),
        ("sav", "QYR8", spss_seconds(2020, 4, 1), "2020-04-01"),
        ("sav", "WKYR10", spss_seconds(2020, 1, 8), "2020-01-08"),
        ("sav", "EDATE10", spss_seconds(1931, 12, 31), "1931-12-31"),
        ("sav", "DATETIME23.2", spss_seconds(2020, 1, 8, 9, 5, 1, 130_000), "2020-01-08 09:05:01.13"),
        # The examples of Stata's "help datetime", which are all of 20 January 2010.
        ("dta", "%tdDD/NN/CCYY", 18_282, "2010-01-20"),
        ("dta", "%-td", 18_282, "2010-01-20"),
        ("dta", "%dM_d,_CY", 18_282, "2010-01-20"),
        ("dta", "%tcCCYY-NN-DD_HH:MM:SS.sss", 1_579_598_122_120, "2010-01-20 09:15:22.12"),
        ("dta", "%tcHH:MM", 1_579_598_122_120, "2010-01-20 09:15:22.12"),
        ("dta", "%tC", 1_579_598_146_120, "2010-01-20 09:15:22.12"),
        ("dta", "%tw", 2_602, "2010-01-15"),
        ("dta", "%tm", 600, "2010-01-01"),
        ("dta", "%tmMon_CCYY", -1, "1959-12-01"),
        ("dta", "%tq", 201, "2010-04-01"),
        ("dta", "%th", 101, "2010-07-01"),
        ("dta", "%ty", 2010, "2010-01-01"),
        *(("xport", name, 18_282, "2010-01-20") for name in ("MONYY7.", "YYQ6.", "WORDDATE18.", "YEAR4.")),
        ("sas7bdat", "DTDATE9.", 1_579_598_122, "2010-01-20 09:15:22"),
        ("sas7bdat", "E8601DZ25.", 1_579_598_122, "2010-01-20 09:15:22"),
    ],
)
def test_a_display_format_makes_a_date(read, stored, program, display, number, expected):
    data = stored(program, display, [number, np.nan])
    table, report = read(data)
    assert cells(table["x"]) == stamps(expected, None)
    assert (report.types["x"], report.findings) == ("date", [])
    assert read(data, types={"x": "number"})[0]["x"][0] == number


@pytest.mark.parametrize("unit", ["tc", "td", "tw", "tm", "tq", "th", "ty"])
def test_stata_dates_agree_with_pandas(read, unit):
    days = np.random.default_rng(0).integers(-30_000, 30_000, 200)
    dates = pd.DataFrame({"x": pd.to_datetime(days, unit="D")})
    dates.to_stata(output := io.BytesIO(), convert_dates={"x": unit}, write_index=False)
    assert cells(read(output.getvalue())[0]["x"]) == cells(pd.read_stata(io.BytesIO(output.getvalue()))["x"])


def test_other_formats_leave_numbers_and_times_of_day_alone(read, stored):
    for program, display in [("sav", "DOLLAR8"), ("dta", "%9.0g"), ("dta", "%tg"), ("xport", "MONTHF.")]:
        assert read(stored(program, display, [3, 4]))[0]["x"].tolist() == [3, 4]
    assert read(stored("dta", "%tcHH:MM", [30_600_000]))[0]["x"].tolist() == ["08:30:00"]
    assert read(stored("xport", "TOD8.", [30_600]))[0]["x"].tolist() == ["08:30:00"]
    assert "business calendar" in read(stored("dta", "%tbnyse", [3, 4]))[1].findings[0].message


@pytest.mark.parametrize("display", ["DATE11", "DATETIME20", "MOYR8", "TIME8"])
@pytest.mark.parametrize("code, text", [(-99, "-99"), (spss_seconds(9999, 9, 9), "9999-09-09")])
def test_a_missing_code_among_spss_dates_is_a_blank(read, stored, display, code, text):
    value = 90_000 if display == "TIME8" else spss_seconds(2020, 3, 1)
    labels = {"x": {code: "Not yet"}}
    data = stored("sav", display, [value, code], missing_ranges={"x": [code]}, variable_value_labels=labels)
    table, report = read(data)
    assert cells(table["x"]) == [90_000 if display == "TIME8" else pd.Timestamp("2020-03-01"), None]
    assert f"“{f'{code:.0f}' if display == 'TIME8' else text} Not yet”" in report.findings[0].message


def test_a_labelled_refusal_and_an_impossible_date_are_blanks(read, stored):
    data = stored("dta", "%td", [18_282, -9, 1e9], variable_value_labels={"x": {-9: "Refused"}})
    table, report = read(data)
    assert cells(table["x"]) == stamps("2010-01-20", None, None)
    assert [finding.rows for finding in report.findings] == [(2,), (3,)]


LENGTHS = [dt.timedelta(hours=35, minutes=28), dt.timedelta(minutes=90), None, dt.timedelta(0)]


def durations_xlsx(lengths, display):
    book = openpyxl.Workbook()
    book.active.append(["n", "x"])
    for row, length in enumerate(lengths, 2):
        book.active.append([row, length])
        book.active.cell(row, 2).number_format = display
    book.save(output := io.BytesIO())
    return output.getvalue()


def durations_xls(lengths, display):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, length in enumerate(["x", *lengths]):
        sheet.write(row, 0, row or "n")
        if length is not None:
            days = length / dt.timedelta(days=1) if row else length
            sheet.write(row, 1, days, xlwt.easyxf(num_format_str=display))
    book.save(output := io.BytesIO())
    return output.getvalue()


@pytest.mark.parametrize("write", [durations_xlsx, durations_xls])
@pytest.mark.parametrize("display, first", [("[h]:mm:ss", 0), ("[mm]:ss", 1)])
def test_a_sheets_durations_are_seconds(read, write, display, first):
    table, report = read(write(LENGTHS[first:], display))
    assert cells(table["x"]) == [127_680, 5_400, None, 0][first:]
    assert [(f.kind, "seconds" in f.message) for f in report.findings] == [("units", True)]


@pytest.mark.parametrize(
    "texts",
    [
        ["35:28:00", "1:30:00", "-0:01:00"],
        ["1 days 11:28:00", "0 days 01:30:00", "-1 days +23:59:00"],
        ["1 day, 11:28:00", "1:30:00", "-1 day, 23:59:00"],
        ["PT35H28M00S", "PT90M", "-PT60S"],
    ],
)
def test_written_durations_are_seconds(read, texts):
    assert read(pd.DataFrame({"x": texts, "n": 1}).to_csv(index=False))[0]["x"].tolist() == [
        127_680,
        5_400,
        -60,
    ]


def test_times_of_day_are_text_until_numbers_are_asked_for(read):
    text = "x,n\n08:30,1\n23:59:30,2\n"
    assert read(text)[0]["x"].tolist() == ["08:30", "23:59:30"]
    table, report = read(text, types={"x": "number"})
    assert table["x"].tolist() == [30_600, 86_370]
    assert "“08:30” was taken for hours and minutes" in report.findings[0].message


@pytest.fixture(params=[pq.write_table, feather.write_feather], ids=["parquet", "feather"])
def columnar(request):
    def write(table):
        request.param(pa.table(table), output := io.BytesIO())
        return output.getvalue()

    return write


@pytest.mark.parametrize(
    "frequency, start", [("M", "2020-05-01"), ("Q-NOV", "2020-03-01"), ("W", "2020-05-11"), ("Y", "2020")]
)
def test_a_period_is_its_first_day(read, columnar, frequency, start):
    periods = pd.DataFrame({"x": pd.PeriodIndex(["2020-05-13", None], freq=frequency)})
    assert cells(read(columnar(periods))[0]["x"]) == stamps(start, None)


def test_pandas_types_are_known_to_a_process_that_has_written_none(tmp_path):
    table = pd.DataFrame({"x": pd.period_range("2020-01", periods=1, freq="M"), "y": pd.interval_range(0, 1)})
    table.to_parquet(tmp_path / "t")
    script = "import sys, lrhurdle; print(*lrhurdle.read_table(sys.argv[1]).iloc[0])"
    result = subprocess.run([sys.executable, "-c", script, tmp_path / "t"], capture_output=True, text=True)
    assert result.stdout == "2020-01-01 00:00:00 (0, 1]\n", result.stderr


def test_bool8_and_durations(read, columnar):
    flags = pa.ExtensionArray.from_storage(pa.bool8(), pa.array([0, 2, None], pa.int8()))
    table = pa.table(pd.DataFrame({"took": LENGTHS[:3]}))
    table, _ = read(columnar(table.append_column("flag", flags)))
    assert cells(table["took"]) == [127_680, 5_400, None]
    assert (cells(table["flag"]), table["flag"].dtype) == ([False, True, None], "boolean")


def test_an_index_is_a_column_only_if_it_has_a_name(read, columnar):
    table = pd.DataFrame({"x": [5, 6, 7]})
    years = table.set_axis(pd.RangeIndex(2000, 2015, 5, name="year"))
    assert read(columnar(years))[0].to_dict("list") == {"x": [5, 6, 7], "year": [2000, 2005, 2010]}
    assert list(read(columnar(pa.table(years).slice(1)))[0]) == ["x"]
    assert list(read(columnar(table))[0]) == ["x"]


def test_dasks_unnamed_index_is_no_column(read, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    dd.from_pandas(pd.DataFrame({"x": [5, 6, 7]}, index=[3, 4, 9]), npartitions=1).to_parquet(tmp_path)
    assert list(read((tmp_path / "part.0.parquet").read_bytes())[0]) == ["x"]
