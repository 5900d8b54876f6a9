import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("two_folds")


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((300, 1))
    table = pd.DataFrame(rng.poisson(np.exp(1.2 * z), (300, 4)), columns=list("abcd"))
    return table.assign(group=np.where(z[:, 0] > 0, "high", "low"))


def test_paper_needs_no_table_and_runs_on_request(app):
    assert app.visit("paper").table("Method")["MAR MSE"].iloc[0] == 1.8048
    app.at.number_input[0].set_value(1)
    app.click("Run the experiment")
    table = app.table("MAR MSE, paper").set_index("Method")
    assert float(table.loc["Hurdle", "MAR MSE"]) < float(table.loc["Column average", "MAR MSE"])
    assert "Over 1 set," in app.text and len(app.table("θ")) == 10


def test_impute_fills_with_any_method_and_says_what_stays(app, counts):
    table = counts.assign(a=counts["a"].mask(counts.index % 5 == 0), note=np.nan)
    text = app.load(table, k=1).visit("impute").text
    assert "fills hidden cells best" in text and "filled 60 cells in 1 column" in text
    assert "Blanks will stay in “note”" in text and len(app.table("Method")) == 8
    app.at.selectbox(key="imputation method").set_value("KNNImputer")
    assert "KNNImputer filled 60 cells" in app.settle().text and "gives no uncertainty" in app.text
    app.click("Draw the tables")
    assert "Download the 20 tables (zip)" in [button.label for button in app.at.get("download_button")]


def test_impute_without_blanks_says_so_and_judges_the_methods_on_request(app, counts):
    assert "nothing to fill" in app.load(counts[["a", "b"]], k=1).visit("impute").text
    assert not app.at.dataframe
    app.at.toggle[0].set_value(True)
    assert "percentage points" in app.settle().text and len(app.table("Method")) == 8
