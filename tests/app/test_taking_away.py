"""The pages Save and reuse, and Score new rows. Downloads need a browser."""

import pytest

from lrhurdle import LowRankHurdle
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.storage import model_bytes
from lrhurdle.tables import ReadOptions
from tests.app.tables import QUICK, counts

pytestmark = pytest.mark.usefixtures("two_folds")


def give(app, label, name, content):
    next(box for box in app.at.file_uploader if box.label == label).set_value((name, content, "text/plain"))
    return app.settle()


@pytest.fixture(scope="module")
def model():
    return LowRankHurdle(1, gamma=1.0, random_state=0).fit(counts())


def test_settings_are_restored_and_a_wrong_file_changes_nothing(app):
    app.load(counts(), k=2, gamma=2.0, **QUICK)
    chosen = app.workspace.settings
    content = SavedSettings.of(chosen, counts(), ReadOptions(), None).to_bytes()
    app.load(counts(1), k=1, gamma=1.0, **QUICK).visit("save")
    assert "wrong.json: " in give(app, "Restore settings from a file", "wrong.json", b"[1]").text
    assert app.workspace.settings.k == 1
    assert (
        "The settings were restored." in give(app, "Restore settings from a file", "own.json", content).text
    )
    assert app.workspace.settings.fingerprint() == chosen.fingerprint()
    assert "with k = 2" in app.text and "lrhurdle" in app.at.code[0].value


@pytest.mark.filterwarnings("ignore:The table lacks")
def test_a_saved_model_scores_new_rows_and_warns_when_they_fit_worse(app, model):
    new = counts(1)
    give(app.visit("score"), "Model file (.lrh)", "week.lrh", model_bytes(model))
    assert "Now add a table" in app.text
    give(app, "Table of new rows", "new.csv", new.iloc[:, ::-1].to_csv(index=False).encode())
    assert "no sign of fitting much worse" in app.text
    assert app.table("Component 1")["Component 1"].to_numpy() == pytest.approx(model.transform(new)[:, 0])
    changed = new.assign(heat=10 * new["heat"]).drop(columns="stains")
    give(app, "Table of new rows", "changed.csv", changed.to_csv(index=False).encode())
    assert "fit much worse" in app.at.warning[0].value and "The table lacks “stains”" in app.text


def test_a_damaged_model_and_an_unrelated_table_get_plain_messages(app, model):
    give(app.visit("score"), "Model file (.lrh)", "cut.lrh", model_bytes(model)[:200])
    assert "cut.lrh: " in app.text and "Upload a model" in app.text
    give(app, "Model file (.lrh)", "week.lrh", model_bytes(model))
    assert not app.at.error
    give(app, "Table of new rows", "other.csv", b"x,y\n1,2\n3,4\n")
    assert app.at.error and not app.at.dataframe
