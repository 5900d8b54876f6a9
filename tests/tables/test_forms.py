"""A text file in any ordinary form gives its clean twin, and an ambiguous one says so."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lrhurdle.errors import InputError
from lrhurdle.tables import read_with_report

TEXT = 'city,amount,count\nKöln,1234.5,0\nZürich,-20.25,1200\n,,3\n"Lee, Bo",0.125,45000\n'
LINES = TEXT.splitlines()


def each_line(change):
    return "".join(change(number, line) + "\n" for number, line in enumerate(LINES))


def separated(mark):
    return TEXT.replace(",", mark).replace(f"Lee{mark}", "Lee,")


FORMS = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")},
    "stray byte": TEXT.encode().replace("ü".encode(), b"\xfc"),
    "decomposed accents": TEXT.replace("ö", "o\u0308"),
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    **{f"delimiter {mark!r}": separated(mark) for mark in ";\t|"},
    "sep line": "sep=:\n" + separated(":"),
    "decimal comma": separated(";").replace(".", ","),
    "thousands points": separated(";").replace(".", ",").replace("1234", "1.234").replace("1200", "1.200"),
    "thousands commas": TEXT.replace("1234.5", '"1,234.5"').replace("45000", '"45,000"'),
    "thousands spaces": TEXT.replace("45000", "45\u202f000"),
    "currency": TEXT.replace("1234.5", "$1234.5").replace("-20.25", "($20.25)"),
    "minus sign": TEXT.replace("-", "−"),
    "scientific": TEXT.replace("1234.5", "1.2345E+03"),
    "title": "Sales, by city\n\n" + TEXT,
    "padded title": "Sales,,\n,,\n" + TEXT,
    "export details": "# Made by a program\nExported:,2024-01-01\nRows,4\n\n" + TEXT,
    "group names": "Place,Values,\n" + TEXT,
    "units row": TEXT.replace("count\n", "count\n,(EUR),-\n"),
    "notes": TEXT + "\nSource: a, b, c, d and e\nProvisional\n",
    "totals": TEXT + "Total,1214.375,46203\n",
    "empty rows": TEXT.replace("Zürich", "\n,,\n  \nZürich") + ",,\n\n",
    "empty columns": each_line(lambda _, line: f",{line},,"),
    "repeated header": TEXT.replace("Zürich", LINES[0] + "\nZürich"),
    "pandas index": each_line(lambda n, line: f"{n - 1 if n else ''},{line}"),
    "R index": each_line(lambda n, line: f'"{n or ""}",{line}'),
    "R index without a name": each_line(lambda n, line: f'"{n}",{line}' if n else line),
    "spaces": each_line(lambda _, line: " " + line.replace(",", " , ") if "Lee" not in line else line),
    "space before a quote": "id, city, amount, count\n1, Köln, 1234.5, 0\n2, Zürich, -20.25, 1200\n3, , , 3\n"
    '4, "Lee, Bo", 0.125, 45000\n',
    **{
        f"blank {token}": TEXT.replace(",,3", f"{token},{token},3")
        for token in ("NA", "N/A", "NULL", ".", "-", "#N/A", "NaN", "?", "None")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_its_clean_twin(read, clean, form):
    pd.testing.assert_frame_equal(read(FORMS[form])[0].drop(columns="id", errors="ignore"), clean)


@pytest.mark.parametrize(
    "name", ["airquality", "biochemists", "nmes1988", "oceanbuoys", "pbc", "pima", "riskfactors", "tobin"]
)
def test_a_clean_file_reads_as_in_pandas(data_dir, public, name):
    table, _ = read_with_report(data_dir / "public" / f"{name}.csv")
    pd.testing.assert_frame_equal(table, public(name), rtol=1e-14)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", ["Москва", "Казань", "Пётр Сидоров"]),
        ("cp1250", ["Łódź", "Paweł", "Małgorzata", "Gdańsk"]),
        ("cp932", ["東京", "さくら", "たろう"]),
    ],
)
def test_a_code_page_is_guessed_and_said_to_be_a_guess(read, encoding, words):
    table, report = read(("name,x\n" + "".join(f"{word},1\n" for word in words)).encode(encoding))
    assert table["name"].tolist() == words
    assert [finding.kind for finding in report.findings if finding.warns] == ["encoding"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2\n3,1\n", {"column_1": [1, 3], "column_2": [2, 1]}),
        ("m,7\nf,3\nm,0\n", {"column_1": ["m", "f", "m"], "column_2": [7, 3, 0]}),
        ("c,2019,2020\nx,1,2\ny,3,4\n", {"c": ["x", "y"], "2019": [1, 3], "2020": [2, 4]}),
        ("0,1,2\n5,3,1\n2,2,9\n", {"0": [5, 2], "1": [3, 2], "2": [1, 9]}),
        ("a,a,,a.1\n1,2,3,4\n", {"a": [1], "a.2": [2], "column_3": [3], "a.1": [4]}),
        ("a,b\nx,y\nz,w\n", {"a": ["x", "z"], "b": ["y", "w"]}),
        ("x\n1,5\n2,25\n", {"x": [1.5, 2.25]}),
        ("x\n1\n\n3\n", {"x": [1, np.nan, 3]}),
        ("name\nAnn Lee\nBo Ek\n", {"name": ["Ann Lee", "Bo Ek"]}),
        ("a   b\n1   2.5\n3   4\n", {"a": [1, 3], "b": [2.5, 4]}),
        ("id,x\n1,5\n2,6\n", {"id": [1, 2], "x": [5, 6]}),
        (",x\n2019,5\n2020,6\n", {"column_1": [2019, 2020], "x": [5, 6]}),
        ("a,b\n1,\n2,\n", {"a": [1, 2], "b": [np.nan, np.nan]}),
        ("a,b\nx,2\n\ny,1\nz,\n", {"a": ["x", "y", "z"], "b": [2, 1, np.nan]}),
        ("a,b\naverage,2\npoor,1\naverage,3\n", {"a": ["average", "poor", "average"], "b": [2, 1, 3]}),
        ('a,b\n"x\ny",1\n5" pipe,2\n', {"a": ["x\ny", '5" pipe'], "b": [1, 2]}),
        ("Site,North\nYear,2024\n\na,b\n1,2\n3,4\n5,6\n", {"a": [1, 3, 5], "b": [2, 4, 6]}),
    ],
)
def test_the_header_and_the_rows_are_found(read, text, expected):
    pd.testing.assert_frame_equal(read(text)[0], pd.DataFrame(expected))


def test_a_title_and_a_short_row_far_down_a_long_file_keep_every_row_in_place(read):
    rows = [f"{row},{row % 7}" for row in range(5000)]
    rows[3000] = "3000"
    table, report = read("Title\na,b\n" + "\n".join(rows))
    assert table["a"].tolist() == list(range(5000))
    assert np.flatnonzero(table["b"].isna()).tolist() == [3000]
    assert "line 3,003" in report.findings[-1].message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\ufeff \n\n", "empty"),
        (",,\n,,\n", "no cells"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 fields"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "Line 2 has 4 fields"),
        ('a,b\n1,"x\n2,y\n3,z\n', "line 2 is not closed"),
        ('a,b\n1,"x\n2,"y"\n3,z\n', "line 2 is not closed"),
        (b"%PDF-1.7\n", "PDF"),
        ('{"name": "x", "version": 2}', "JSON holds no list of records"),
        (">gene 1\nACGTACGTACGTACGTACGTACGT\nACGT\n", "sequences"),
        (b"\x93NUMPY\x01\x00", "NumPy"),
        (np.random.default_rng(0).bytes(3000), "not text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_unreadable_file_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@settings(max_examples=120)
@given(
    seed=st.integers(0, 10**6),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    grouped=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    blank=st.sampled_from(["", "NA", "N/A", "NULL", ".", "-", "#N/A"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    extras=st.sets(st.sampled_from(["title", "note", "index", "spaces"])),
)
def test_a_random_table_in_a_random_form_reads_back(
    seed, delimiter, decimal, grouped, encoding, line_end, blank, quoting, extras
):
    random = np.random.default_rng(seed)
    rows = int(random.integers(6, 40))
    table = pd.DataFrame(
        {
            "count": random.poisson(2, rows) * random.choice([1, 1000], rows),
            "size": random.normal(0, 5000, rows).round(2),
            "level": random.choice(["café", "a; b", "c, d", 'say "e"', "f|g"], rows),
            "code": [f"{number:05d}" for number in random.integers(0, 999, rows)],
            "day": pd.to_datetime(random.integers(0, 20_000, rows), unit="D").as_unit("us"),
        }
    )
    table.loc[random.integers(rows), ["size", "level"]] = None
    table = table[random.permutation(table.columns)]

    def spell(cell):
        if pd.isna(cell):
            return blank
        if isinstance(cell, int | float):
            text = format(cell, "," * grouped + ".2f" * isinstance(cell, float))
            cell = text.translate(str.maketrans(".,", ",.")) if decimal == "," else text
        return f" {cell} " if "spaces" in extras else str(cell)

    lines = [list(table.columns), *([spell(cell) for cell in row] for row in table.itertuples(index=False))]
    if "index" in extras:
        lines = [[number or "", *line] for number, line in enumerate(lines)]
    lines = [["Results of the survey"], []] * ("title" in extras) + lines
    lines += [[], ["Source: our records"]] * ("note" in extras)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting).writerows(lines)
    pd.testing.assert_frame_equal(read_with_report(text.getvalue().encode(encoding))[0], table)
