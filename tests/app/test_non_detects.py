import pytest

from tests.core.test_cell_limits import simulated

pytestmark = pytest.mark.usefixtures("two_folds")


def test_a_lab_report_through_the_pages(app):
    table = simulated(200, 0, noise=0.25)[1]
    beyond, blanks = (table.astype("str").stack().str[0].isin(["<", ">"])).sum(), table["a"].isna().sum()
    assert (
        f"{beyond / table.size:.0%} lie beyond a detection limit" in app.load(table, k=1).visit("data").text
    )
    assert "<0.8" in app.table("a")["a"].tolist()
    text = app.visit("impute").text
    assert (
        "On non-detects, the probabilistic hurdle has" in text and f"Filled: {beyond + blanks} cells" in text
    )
    assert "Half the limit" in app.table("Method")["Method"].tolist()
    app.at.selectbox(key="limit rule").set_value("Nothing: leave them")
    assert f"Filled: {blanks} cells in 1 column" in app.settle().text
    app.at.selectbox(key="limit rule").set_value("Half the limit")
    below = table.astype("str").stack().str.startswith("<").sum()
    assert f"Filled: {below + blanks} cells" in app.settle().text
