import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest

from lrhurdle.analysis.imputation import hurdles
from lrhurdle.analysis.imputation.peers import PEERS, Peer
from lrhurdle.analysis.imputation.validation import CrossValidation
from lrhurdle.models.baselines import PPCA, imputers

pytestmark = pytest.mark.usefixtures("two_folds")


@pytest.fixture(scope="module")
def whole():
    rng = np.random.default_rng(1)
    level = rng.normal(size=300)
    cells = {name: rng.poisson(np.exp(1.2 * level)) for name in "abcd"}
    return pd.DataFrame(cells | {"group": np.where(level > 0, "high", "low")})


@pytest.fixture(scope="module")
def blanks(whole):
    return whole.assign(a=whole["a"].mask(whole.index % 5 == 0))


def test_impute_fills_with_any_method_and_says_what_stays(app, blanks):
    table = blanks.assign(note=np.nan)
    text = app.load(table, k=1).visit("impute").text
    assert "fills hidden cells best" in text and "filled 60 cells in 1 column" in text
    assert "Blanks will stay in “note”" in text and len(app.table("Method")) == 8
    app.at.selectbox(key="imputation method").set_value("KNNImputer")
    assert "KNNImputer filled 60 cells" in app.settle().text and "gives no uncertainty" in app.text
    app.click("Draw the tables")
    assert "Download the 20 tables (zip)" in [button.label for button in app.at.get("download_button")]


def test_impute_offers_our_fill_while_a_peer_is_still_at_work(app, blanks, monkeypatch):
    started, release = threading.Event(), threading.Event()

    def slow(*arguments):
        started.set()
        assert release.wait(100)
        return imputers.by_averages(*arguments)

    monkeypatch.setitem(PEERS, "IterativeImputer", Peer(slow))
    app.load(blanks, k=1).at.switch_page("pages/impute.py")
    try:
        while not started.wait(0.2):
            app.at.run()
        app.at.run()
        assert "So far: " in app.text and "Probabilistic hurdle filled 60 cells" in app.text
        assert "Download the completed table" in [button.label for button in app.at.get("download_button")]
        bars = app.at.get("plotly_chart")[0].proto.spec
        assert "Probabilistic hurdle" in bars and "IterativeImputer" not in bars
    finally:
        release.set()
    assert "So far" not in app.settle().text and len(app.table("Method")) == 8


def test_impute_names_the_peers_that_ran_out_of_time_and_lets_them_finish(app, blanks, monkeypatch):
    monkeypatch.setattr(CrossValidation, "usual_seconds", 1e-9)
    text = app.load(blanks, k=1).visit("impute").text
    assert "gets 1e-09 seconds" in text and "Out of time: IterativeImputer, KNNImputer" in text
    assert len(app.table("Method")) == 3
    monkeypatch.setattr(hurdles, "fit_hurdle", None)
    assert "Out of time" not in app.click("Give more time").text and len(app.table("Method")) == 8


def test_impute_says_when_the_chosen_method_did_not_converge(app, blanks, monkeypatch):
    hasty = partial(imputers.by_components, partial(PPCA, max_iter=1))
    monkeypatch.setitem(PEERS, "PPCA", PEERS["PPCA"]._replace(impute=hasty))
    assert "PPCA did not converge in every fold" in app.load(blanks, k=1).visit("impute").text
    assert not app.at.warning
    app.at.selectbox(key="imputation method").set_value("PPCA")
    assert "PPCA did not converge" in app.settle().at.warning[0].value


def test_impute_without_blanks_says_so_and_judges_the_methods_on_request(app, whole):
    assert "nothing to fill" in app.load(whole[["a", "b"]], k=1).visit("impute").text
    assert not app.at.dataframe
    app.at.toggle[0].set_value(True)
    assert "percentage points" in app.settle().text and len(app.table("Method")) == 8
