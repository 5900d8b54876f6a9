import io

import numpy as np
import pandas as pd
import pytest

from lrhurdle import Column
from lrhurdle.analysis.settings import Settings
from lrhurdle.examples import EXAMPLES, load_example
from lrhurdle.ui.navigation import halt
from tests.app.drivers import App
from tests.app.tables import counts


def give(app, content, name="table.csv"):
    content = content.to_csv(index=False).encode() if isinstance(content, pd.DataFrame) else content
    app.at.file_uploader[0].set_value((name, content, "text/csv"))
    return app.settle()


def upload(app, content, name="table.csv"):
    """And come back from the overview."""
    return give(app, content, name).visit("data")


@pytest.fixture(autouse=True)
def no_fit(monkeypatch):
    """The overview is only passed through here, so it ends where it would fit."""
    monkeypatch.setattr("lrhurdle.ui.model.fitted", lambda workspace: halt())


def test_a_new_file_opens_the_overview_with_its_warnings_and_a_fix_stays_here(app):
    table = counts()
    table.loc[:4, "heat"] = -999
    assert give(app, table).at.title[0].value == "What stands out?"
    assert (app.workspace.settings.model, Settings().model) == ("probabilistic", "low_rank")
    (doubt,) = (finding for finding in app.workspace.report.findings if finding.warns)
    assert doubt.message in app.text
    app.visit("data").click(doubt.fixes[0].label)
    assert app.workspace.table["heat"].hasnans and "Which table" in app.at.title[0].value


def test_size_and_shares(app):
    upload(app, b"a;b\n0;1,5\n0;\n2;2,5\n0;0\n")
    assert "4 rows and 2 columns" in app.text
    assert "decimal comma" in app.text
    assert app.table("Zeros")[["Zeros", "Blanks"]].to_numpy().tolist() == [[75, 0], [25, 25]]


@pytest.mark.parametrize("key", EXAMPLES)
def test_an_example_is_one_click_away(app, key):
    app.click(EXAMPLES[key].title)
    assert app.workspace.example == key and app.at.title[0].value == "What stands out?"
    assert app.workspace.settings.model == ("low_rank" if key in ("mcar", "mar") else "probabilistic")
    assert app.workspace.table.equals(load_example(key))
    assert any(column.hurdle for column in app.workspace.settings.columns.values())


def test_an_unreadable_file_leaves_the_table(app):
    upload(app, counts())
    give(app, b"PK\x03\x04 not really an archive", "broken.xlsx")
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


def test_the_warning_about_codes_says_what_the_model_does_with_them(app):
    table = counts().assign(mood=np.resize([1, 2, 3, 4, 5], 150), sleep=np.resize([1, 2, 3, 4], 150))
    table.loc[:7, ["mood", "sleep"]] = np.tile([[98], [99]], (4, 2))
    assert "already keeps such numbers apart" in upload(app, table).text and "as numbers" not in app.text
    app.workspace.change(columns=app.workspace.settings.columns | {"mood": Column("quadratic")})
    assert "In “mood” the model takes such numbers as real values" in app.settle().text
    assert not app.click("Leave them all in the table").at.warning
    assert app.workspace.table["mood"].max() == 99


def test_a_warning_that_is_accepted_stays_away_and_can_still_be_acted_on(app):
    table = counts()
    table.loc[:4, "heat"] = -999
    upload(app, b"Certificate of analysis\n\n" + table.to_csv(index=False).encode())
    assert len(app.at.warning) == 2
    assert len(app.click("Leave them out").at.warning) == 1
    assert app.workspace.upload.options.keywords() == {}
    assert not app.click("Make them blanks").at.warning
    assert "Keep them" in [button.label for button in app.at.button]
    assert "above the table" not in app.visit("overview").text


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


def test_a_total_is_pointed_out_and_a_copy_is_left_out(app):
    table = counts().eval("faults = dents + cracks + stains").assign(warmth=lambda t: 1.8 * t["heat"] + 32)
    total = "“faults” is the total of “dents”, “cracks” and “stains”"
    assert total in give(app, table).text and "“warmth” is a copy of “heat”" in app.text
    assert total in app.visit("data").text and "copy" not in app.text
    assert list(app.click("Leave it out of the model").workspace.settings.columns) == list(counts())
    why = app.visit("columns").table("Why").set_index("Column")["Why"]
    assert why["warmth"].startswith("Left out. A copy of “heat”")


def test_the_command_can_name_a_file(tmp_path, monkeypatch):
    counts().to_csv(tmp_path / "named.csv", index=False)
    monkeypatch.setenv("LRHURDLE_OPEN", str(tmp_path / "named.csv"))
    assert np.allclose(App().workspace.table, counts())
    monkeypatch.setenv("LRHURDLE_OPEN", str(tmp_path / "absent.csv"))
    assert "“absent.csv” could not be opened" in App().text
