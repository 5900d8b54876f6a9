import numpy as np
import pandas as pd
import pytest

from lrhurdle import with_limits
from lrhurdle.analysis.imputation.raised_limits import HALF, LEAST, ROOT
from lrhurdle.ui.too_low import ACCEPT
from tests.core.test_cell_limits import simulated
from tests.core.test_too_low import intensities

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


def test_limits_that_differ_between_samples_are_not_taken_for_overfitting(app):
    rng = np.random.default_rng(0)
    values = np.exp(rng.normal(size=(200, 1)) + 0.15 * rng.normal(size=(200, 5)))
    limits = rng.choice([0.01, 2.0], 200)
    table = with_limits(pd.DataFrame(values, columns=list("abcde")), dict.fromkeys("abcde", limits))
    text = app.load(table, k=1, highest_k=2).visit("misclassification").text
    assert "overfits" not in text and "cells with other limits add errors" in text


def test_blanks_that_mean_too_low_through_the_pages(app):
    table = 2 ** intensities(12, 60)[1]
    app.load(table, k=2, highest_k=2)
    for page in ("columns", "blanks"):
        assert "Blanks gather in the faint columns" in app.visit(page).text
    text = app.visit("diagnosis").text
    assert "The blanks look like non-detects" in text and "with MCAR" not in text
    columns = app.click(ACCEPT).workspace.settings.columns
    assert len(columns) == table.shape[1] and all(column.too_low for column in columns.values())
    assert f"Blanks are read as “too low” in {len(columns)} columns" in app.text
    # A column with no blank has no ROC curve, and all are compared as values.
    assert len(app.visit("roc").at.selectbox(key="roc column").options) == table.isna().any().sum()
    assert "is too low" not in app.visit("similarity").text
    text = app.visit("impute").text
    assert "On too-low blanks, the probabilistic hurdle has" in text and "Blanks gather" not in text
    assert f"Filled: {table.isna().sum().sum()} cells" in text
    assert {HALF, ROOT, LEAST} < set(app.table("Method")["Method"])


def test_random_blanks_get_no_offer(app):
    truth = intensities(12, 60)[0]
    table = truth.mask(np.random.default_rng(0).random(truth.shape) < 0.15)
    assert "faint" not in app.load(table).visit("columns").text
