import re

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.metrics import confusion_matrix, roc_auc_score

from lrhurdle import Column
from lrhurdle.analysis import fits
from lrhurdle.analysis.fits import fit_table
from tests.app.tables import QUICK, counts


def test_the_pages_show_the_librarys_numbers_from_one_fit(app, monkeypatch):
    table = counts()
    app.load(table, k=2, **QUICK)
    model, searches = fit_table(table, app.workspace.settings).model, []
    rank_path = fits.rank_path
    monkeypatch.setattr(
        fits, "rank_path", lambda m, *a, **k: searches.append(type(m)) or rank_path(m, *a, **k)
    )

    explained = app.visit("loss").table("Model").set_index(["Model", "k"])["Loss explained, fitted"]
    assert explained["Hurdle", 2] == pytest.approx(100 * model.loss_explained_)
    shares = PCA(2).fit((table - table.mean()) / table.std()).explained_variance_ratio_
    assert explained["PCA"].to_numpy() == pytest.approx(100 * shares.cumsum())

    app.visit("misclassification").at.radio(key="counted cells").set_value("Fitted cells")
    shown = app.settle().table("ν, called ν").set_index("Column").loc["dents"].iloc[-4:]
    calls = model.nu_probability(table)["dents"] > 0.5
    assert (
        shown.tolist() == confusion_matrix(table["dents"] == 0, calls, labels=[True, False]).ravel().tolist()
    )

    shown = app.visit("roc").table("AUC, masked").set_index("Column").loc["dents"]
    for heading, hidden in (("AUC, masked", ["dents"]), ("AUC, in-sample", None)):
        chance = model.nu_probability(table, hidden=hidden)["dents"]
        assert shown[heading] == pytest.approx(roc_auc_score(table["dents"] == 0, chance))

    assert app.visit("similarity").table("θ")["θ"].tolist() == model.similarity("dents")["theta"].tolist()
    app.at.selectbox(key="setting k").set_value(1)
    assert "k = 1" in app.settle().visit("roc").text
    assert len(searches) == len(set(searches)) == 2


def test_no_edit_leaves_a_stale_result(app, two_folds):
    def explained():
        return app.visit("loss").table("Model")["Loss explained, fitted"][0]

    table = counts()
    app.load(table, gamma=1.0, **QUICK)
    seen = [explained()]
    app.at.get("button_group")[0].set_value("0, as in the paper")
    assert app.settle().workspace.settings.gamma == 0
    seen.append(explained())
    app.at.radio(key="setting model").set_value("probabilistic")
    assert "Probabilistic hurdle model" in app.settle().text
    seen.append(explained())
    table = table.copy()
    table.loc[149, "heat"] += 1
    app.load(table, gamma=1.0, **QUICK)
    assert len({*seen, explained()}) == 4


def test_noise_is_not_sold_as_a_pattern(app):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 5)), columns=list("abcde"))
    table["a"] = table["a"].mask(rng.random(300) < 0.5)
    app.load(table, k=4, gamma=0.0, highest_k=4, effort="quick")
    assert "no better than the column averages" in app.visit("loss").text
    aucs = app.visit("roc").table("AUC, masked").iloc[0]
    assert aucs["AUC, in-sample"] - 0.05 > 0.62 > aucs["AUC, masked"]
    assert "may be chance" in app.text
    assert "may be noise" in app.visit("similarity").text


def test_a_column_that_is_noise_is_not_named_as_the_nearest(app):
    rng = np.random.default_rng(1)
    table = counts(n_rows=300).assign(**{f"noise {n}": rng.normal(size=300) for n in range(6)})
    app.load(table, k=2, **QUICK).visit("similarity")
    predicted = app.table("θ").groupby("Column")["Predicted"].first()
    assert set(predicted.filter(like="noise")) == {"not clearly"}
    assert predicted["heat"] == predicted["speed"] == "yes"
    assert re.search("Nearest to “dents: is 0” is “(cracks|stains|heat|speed)", app.text)


def test_the_direction_between_reduced_hurdles_matches_their_names(app):
    columns = dict.fromkeys(["dents", "cracks"], Column("poisson", "reduced"))
    text = (
        app.load(counts(n_rows=300), columns=columns | {"heat": Column()}, k=2, **QUICK)
        .visit("similarity")
        .text
    )
    assert "Nearest to “dents: is 0”" in text and "one rises as the other falls" in text
    assert set(app.table("θ")["Direction"]) == {"opposite"}


def test_blanks_that_only_predict_each_other_are_named(app):
    table = counts()[["heat", "speed"]].assign(other=np.sin(np.arange(150)))
    table.loc[::3, ["heat", "speed"]] = np.nan
    text = app.load(table, k=2, gamma=0.1, **QUICK).visit("roc").text
    assert "It goes missing together with “speed”" in text


def test_overfitting_is_named_and_a_good_fit_is_not(app, two_folds):
    app.load(counts(), gamma=0.0, k=4, highest_k=4, effort="quick")
    assert "overfits" in app.visit("misclassification").text
    app.workspace.change(gamma="auto", k=None, highest_k=2)
    assert not app.visit("loss").at.warning


def test_a_large_table_is_searched_on_a_sample_and_fitted_whole(app):
    table = counts(n_rows=12_000)[["heat", "speed"]].assign(rare=lambda t: t["heat"].round() + 10)
    table.loc[np.setdiff1d(table.index, fits.sample_rows(12_000, 5_000))[0], "rare"] = 0
    columns = {"heat": Column(), "speed": Column(), "rare": Column("quadratic", "full", 0)}
    app.load(table, columns=columns, highest_k=1, effort="quick")
    app.visit("misclassification").at.radio(key="counted cells").set_value("Fitted cells")
    assert "picked on a sample" in app.settle().text
    assert app.table("ν, called ν").iloc[0, -4:].sum() == 12_000
