"""JSON and ARFF."""

import json

import numpy as np
import pandas as pd
import pytest

from lrhurdle.cli import main
from lrhurdle.errors import InputError
from lrhurdle.tables.formats import records

LAYOUTS = {
    **{
        orient: lambda table, orient=orient: table.to_json(orient=orient, indent=2)
        for orient in ("records", "columns", "index", "split")
    },
    "table": lambda table: table.to_json(orient="table", index=False),
    "lines": lambda table: table.to_json(orient="records", lines=True).replace("\n", "\r\n\r\n"),
    "utf-16": lambda table: table.to_json(orient="records", force_ascii=False).encode("utf-16"),
    "lists": lambda table: json.dumps(table.to_dict("list")),
    "rows": lambda table: json.dumps([list(table), *table.to_numpy().tolist()]),
    "answer": lambda table: (
        f'{{"links": [{{"a": 1}}], "result": {{"rows": {table.to_json(orient="records")}}}}}'
    ),
}


@pytest.mark.parametrize("write", LAYOUTS.values(), ids=LAYOUTS)
def test_each_json_layout_gives_the_clean_twin(read, clean, write):
    pd.testing.assert_frame_equal(read(write(clean))[0], clean)


def test_records_may_be_nested_uneven_and_of_mixed_types(read):
    rows = [
        {
            "id": "007",
            "site": {"depth": 3},
            "tags": ["a"],
            "lead": "<0.5",
            "on": "2024-01-31",
            "n": 2**60 + 1,
        },
        {"id": "012", "site": None, "tags": [], "lead": 1.5, "late": True, "n": 1},
    ]
    table, report = read(json.dumps(rows))
    assert list(table) == ["id", "site.depth", "lead", "on", "n", "late"]
    assert table.iloc[0, :5].tolist() == ["007", 3, 0.5, pd.Timestamp("2024-01-31"), 2**60 + 1]
    assert table["lead"].array.sides.tolist() == [-1, 0] and table["late"].isna().tolist() == [True, False]
    assert "“tags”" in report.findings[0].message


def test_a_column_may_begin_or_change_its_type_far_down(read, monkeypatch):
    monkeypatch.setattr(records, "_BATCH_CELLS", 10)
    rows = [{"a": n, "b": n} for n in range(600)] + [{"a": 0.5, "b": "n/a", "c": 1}]
    expected = pd.DataFrame(rows).replace("n/a", np.nan).astype(float)
    pd.testing.assert_frame_equal(read(json.dumps(rows))[0], expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"a": 1},\n{"a": 2', "line 2"),
        ('{"a": 1}\n{"a": 2}\n{"a": }\n', "line 3"),
        ("[1, 2, 3]", "no table"),
        ("[]", "no rows"),
        ('{"editor": {"size": 1, "font": 2}, "shell": {"path": 1, "login": 2}}', "no table"),
        ("@relation r\n@attribute a real\n@attribute b real\n@data\n1,2\n3\n", "Row 2 .* 1 values"),
        ("@relation r\n@attribute bag relational\n@end bag\n@data\n1\n", "“bag”"),
        ("@relation r\n@attribute a real\n@data\n{4 1}\n", "attribute 4"),
    ],
)
def test_what_is_no_table_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    ['{"name": "x"}', "Dear all\nWe are done\nSee you soon\nWith best wishes\n", "A=1\nB=x\nC=y\nD=2\n"],
)
def test_the_command_fails_on_a_file_that_is_no_table(tmp_path, text):
    (path := tmp_path / "notes.txt").write_text(text)
    assert main(["fit", str(path), "-o", str(tmp_path / "m.lrh")]) != 0
    assert not (tmp_path / "m.lrh").exists()


HEADER = """% Wells
@RELATION 'two wells'
@ATTRIBUTE 'lead (ppb)' REAL % a remark
@attribute kind { shallow , 'very, deep', 0 }
@attribute note string
@attribute day date "dd/MM/yyyy HH:mm"
@DATA
"""


@pytest.mark.parametrize(
    "rows",
    [
        "1.5,'very, deep',dry,'01/02/2024 10:30'\n?,shallow,?,?\n",
        "% first\n 1.5 , \"very, deep\" , 'dr\\y', '01/02/2024 10:30' % last\n\n?, shallow, ?, ?, {2}",
        "1.5\t'very, deep'\tdry\t'01/02/2024 10:30'\r\n?\tshallow\t?\t?\r\n",
        "{0 1.5, 1 'very, deep', 2 dry, 3 '01/02/2024 10:30'}\n{0 ?, 2 ?, 3 ?}\n",
    ],
    ids=["plain", "spaced", "tabs", "sparse"],
)
def test_arff_columns_have_their_declared_types(read, rows):
    table, _ = read(HEADER + rows)
    assert table.iloc[0].tolist() == [1.5, "very, deep", "dry", pd.Timestamp("2024-02-01 10:30")]
    assert table.iloc[1].isna().tolist() == [True, False, True, True] and table["kind"][1] == "shallow"
    assert list(table)[0] == "lead (ppb)" and table["kind"].cat.categories.tolist()[:2] == [
        "shallow",
        "very, deep",
    ]


def test_sparse_arff_rows_stay_sparse(read):
    header = "@relation r\n@attribute a real\n@attribute b real\n@data\n"
    table, _ = read(header + "{1 2.5}\n{}\n{0 1,1 3}\n")
    assert table.sparse.to_coo().toarray().tolist() == [[0, 2.5], [0, 0], [1, 3]]


@pytest.mark.parametrize("above", ["// exported in May", "```json"])
def test_json_under_a_comment_is_refused_and_not_taken_for_csv(read, above):
    with pytest.raises(InputError, match="not valid JSON at line 1"):
        read(above + '\n{"a":1,"b":2}\n{"a":3,"b":4}\n{"a":5,"b":6}\n')
