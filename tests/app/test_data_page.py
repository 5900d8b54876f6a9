import io

import numpy as np
import pandas as pd
import pytest

from lrhurdle import Column
from lrhurdle.examples import EXAMPLES
from tests.app.drivers import App
from tests.app.tables import counts


def upload(app, content, name="table.csv"):
    content = content.to_csv(index=False).encode() if isinstance(content, pd.DataFrame) else content
    app.at.file_uploader[0].set_value((name, content, "text/csv"))
    return app.settle()


def test_size_and_shares(app):
    upload(app, b"a;b\n0;1,5\n0;\n2;2,5\n0;0\n")
    assert "4 rows and 2 columns" in app.text
    assert "decimal comma" in app.text
    assert app.table("Zeros")[["Zeros", "Blanks"]].to_numpy().tolist() == [[75, 0], [25, 25]]


@pytest.mark.parametrize("key", EXAMPLES)
def test_an_example_is_one_click_away(app, key):
    app.click(EXAMPLES[key].title)
    assert app.workspace.example == key
    assert any(column.hurdle for column in app.workspace.settings.columns.values())


def test_an_unreadable_file_leaves_the_table(app):
    upload(app, counts())
    upload(app, b"PK\x03\x04 not really an archive", "broken.xlsx")
    assert "“broken.xlsx” could not be read" in app.text
    assert app.workspace.name == "table.csv"
    assert "150 rows" in app.text


def test_a_fix_is_one_click_and_keeps_other_choices(app):
    table = counts()
    table.loc[:4, "heat"] = -999
    upload(app, table)
    app.workspace.change(k=3, columns=app.workspace.settings.columns | {"dents": Column("huber")})
    app.click(next(f for f in app.workspace.report.findings if f.kind == "suspected_code").fixes[0].label)
    assert app.workspace.table["heat"].isna().sum() == 5
    settings = app.workspace.settings
    assert (settings.k, settings.columns["dents"], settings.columns["heat"].hurdle) == (
        3,
        Column("huber"),
        None,
    )
    assert app.click("Undo my changes").workspace.table["heat"].notna().all()


def test_codes_in_many_columns_become_blanks_with_one_click(app):
    table = counts()
    table.loc[:4, "heat"], table.loc[:2, "speed"] = -999, -99
    assert "In “heat” and “speed”, numbers such as “-999” and “-99”" in upload(app, table).text
    assert app.click("Make them all blanks").workspace.table.isna().sum().tolist() == [0, 0, 0, 5, 3]
    assert not app.at.warning


def test_guesses_can_be_overridden(app):
    upload(app, b"a,b\n1,x\n2,y\n3,x\n")
    app.at.selectbox(key="column types").set_value("text")
    assert app.settle().workspace.table["a"].tolist() == ["1", "2", "3"]
    app.click("Undo my changes").at.selectbox(key="loaded header").set_value(False)
    assert len(app.settle().workspace.table) == 4


def test_another_sheet_can_be_chosen(app):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="xlsxwriter") as book:
        counts().to_excel(book, sheet_name="all", index=False)
        counts().head(9).to_excel(book, sheet_name="few", index=False)
    upload(app, file.getvalue(), "book.xlsx").at.selectbox(key="Sheet or file").set_value("few")
    assert len(app.settle().workspace.table) == 9


def test_copies_and_totals_are_pointed_out(app):
    table = counts().eval("faults = dents + cracks + stains").assign(warmth=lambda t: t["heat"])
    upload(app, table)
    assert "“faults” is exactly the total of “dents”, “cracks” and “stains”" in app.text
    assert "“warmth” is a copy of “heat”" in app.text
    assert list(app.click("Leave them out of the model").workspace.settings.columns) == list(counts())


def test_the_command_can_name_a_file(tmp_path, monkeypatch):
    counts().to_csv(tmp_path / "named.csv", index=False)
    monkeypatch.setenv("LRHURDLE_OPEN", str(tmp_path / "named.csv"))
    assert np.allclose(App().workspace.table, counts())
    monkeypatch.setenv("LRHURDLE_OPEN", str(tmp_path / "absent.csv"))
    assert "“absent.csv” could not be opened" in App().text
