import numpy as np
import pytest

from tests.rules.test_codes_and_bounds import ratings
from tests.rules.test_fills import cars


@pytest.mark.usefixtures("two_folds")
def test_impute_leaves_skipped_questions_blank_and_fills_a_copy(app):
    table = cars().assign(km=lambda own: 1.609 * own.miles)
    skipped = int((table.owns == "no").sum())
    text = app.load(table, k=1).visit("impute").text
    assert f"filled {2 * (table.miles.isna().sum() - skipped)} cells in 2 columns" in text
    assert f"It left {2 * skipped} skipped answers blank" in text
    assert "“miles” does not apply when “owns” is “no”" in text and "Blanks will stay" not in text
    app.at.selectbox(key="imputed column").set_value("km")
    app.settle().at.checkbox(key="fill skipped questions").check()
    assert f"filled {2 * table.miles.isna().sum()} cells" in app.settle().text


def test_codes_and_bounds_can_be_corrected(app):
    app.load(ratings((98, 99)).assign(mark=np.linspace(20, 70, 300) + 0.1)).visit("columns")
    assert "98 and 99 look like codes" in app.table("Why")["Why"][0]
    app.unfold().at.text_input(key="detail codes").set_value("97 to 99")
    assert app.settle().workspace.settings.columns["a"].codes == (97, 98, 99)
    app.unfold().at.selectbox(key="column in detail").set_value("mark")
    app.settle().unfold().at.number_input(key="detail high").set_value(50.0)
    assert "beyond its upper bound of 50" in app.settle().text
