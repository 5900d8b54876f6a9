import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.metrics import confusion_matrix, roc_auc_score

from lrhurdle import Column
from lrhurdle.analysis import fits
from lrhurdle.analysis.fits import Fit, fit_table, pca_ranks, search_ranks
from lrhurdle.analysis.settings import MODELS
from lrhurdle.examples import load_example
from lrhurdle.reports.document import report_html
from lrhurdle.reports.origin import Origin
from lrhurdle.ui.text import GLOSSARY
from tests.app.tables import QUICK, counts
from tests.app.words import text_outside_folds

RESULT_PAGES = ("loss", "misclassification", "roc", "similarity")
PAPER = QUICK | {"model": "low_rank"}


def opened(app, label):
    """AppTest forgets at every run that a fold is open."""
    while True:
        app.at.session_state[label] = True
        if not app.at.run().get("progress"):
            return app
        assert all(job.ended.wait(120) for job in app.visitor.jobs.running())


def aucs(app):
    return opened(app.visit("roc"), "fold The AUC of each column").table("AUC, masked").set_index("Column")


def curves_drawn(app):
    """For each chart its y axis, and its lines by name."""
    figures = [json.loads(chart.proto.spec) for chart in app.at.get("plotly_chart")]
    return {
        figure["layout"]["yaxis"]["title"]["text"]: {line.get("name"): line["y"] for line in figure["data"]}
        for figure in figures
    }


@pytest.mark.parametrize("model", MODELS)
def test_the_pages_show_the_librarys_numbers_from_one_fit(app, monkeypatch, two_folds, model):
    table = counts()
    app.load(table, k=2, model=model, **QUICK)
    model, searches = fit_table(table, app.workspace.settings).model, []
    monkeypatch.setattr(
        "lrhurdle.analysis.fits.search_ranks",
        lambda *given, **named: searches.append(1) or search_ranks(*given, **named),
    )

    explained = app.visit("loss").table("Model").set_index("k")["Loss explained, fitted"]
    assert explained[2] == pytest.approx(100 * model.loss_explained_)

    app.visit("misclassification").at.radio(key="counted cells").set_value("Fitted cells")
    shown = app.settle().table("Special, called special").set_index("Column").loc["dents"].iloc[-4:]
    calls = model.nu_probability(table)["dents"] > 0.5
    assert (
        shown.tolist() == confusion_matrix(table["dents"] == 0, calls, labels=[True, False]).ravel().tolist()
    )

    shown = aucs(app).loc["dents"]
    for heading, hidden in (("AUC, masked", ["dents"]), ("AUC, in-sample", None)):
        chance = model.nu_probability(table, hidden=hidden)["dents"]
        assert shown[heading] == pytest.approx(roc_auc_score(table["dents"] == 0, chance))

    app.visit("similarity").at.selectbox(key="similar to").select_index(0)
    assert app.settle().table("θ")["θ"].tolist() == model.similarity("dents")["theta"].tolist()
    assert len(opened(app, "fold All pairs").at.get("plotly_chart")) == 2
    app.at.selectbox(key="setting k").set_value(1)
    assert "k = 1" in app.settle().visit("roc").text
    assert len(searches) == 1


def test_pca_is_fitted_on_request_and_drawn_only_on_a_shared_scale(app, monkeypatch, two_folds):
    table, asked = counts(), []
    monkeypatch.setattr("lrhurdle.ui.model.pca_ranks", lambda *given: asked.append(1) or pca_ranks(*given))
    app.load(table, **QUICK).visit("misclassification").visit("loss")
    assert not asked
    app.at.toggle(key="with PCA").set_value(True)
    drawn = curves_drawn(app.settle())
    assert "PCA, fitted" not in drawn["Loss explained (higher is better)"]
    shares = PCA(2).fit((table - table.mean()) / table.std()).explained_variance_ratio_
    assert drawn["Weighted SSE (lower is better)"]["PCA, fitted"] == pytest.approx(
        1 - shares.cumsum(), rel=0.01
    )


def test_each_result_names_its_model_with_the_other_in_plain_view(app, two_folds):
    app.load(counts(), gamma=1.0, **QUICK)
    for name in RESULT_PAGES:
        assert "The probabilistic model" in app.visit(name).text
        assert "(the paper's model)" in text_outside_folds(app.at.main)
        app.at.radio(key="setting model").set_value("low_rank")
        assert "The paper's model, with k" in app.settle().text
        app.workspace.change(model="probabilistic")


def test_a_choice_that_the_model_cannot_honour_leads_to_the_one_that_can(app, two_folds):
    columns = app.load(counts(), gamma=1.0, **QUICK).workspace.settings.columns
    app.workspace.change(columns=columns | {"heat": Column("huber")})
    assert "cannot use the Huber loss of “heat”" in app.visit("roc").text
    assert not app.click("Use the paper's model").at.warning
    app.workspace.change(columns=columns | {"dents": Column("lognormal", censored=True)})
    assert "cannot use the censoring of “dents”" in app.visit("loss").text
    assert not app.click("Use the probabilistic model").at.warning


@pytest.mark.parametrize(("k", "warning"), [(2, "The fit at k = 2 did not"), (1, "not converge at k = 2")])
def test_a_fit_that_did_not_converge_is_flagged_on_pages_and_in_the_report(
    app, monkeypatch, two_folds, k, warning
):
    settings = app.load(counts(), k=k, **QUICK).workspace.settings
    fit = fit_table(counts(), settings)
    fit.search.results[1].model.converged_ = False
    fit = replace(fit, search=replace(fit.search))  # Without its cached curves.
    monkeypatch.setattr("lrhurdle.ui.model.fit_of", lambda *_: fit)
    for name in ("overview", *RESULT_PAGES):
        assert any(warning in shown.value for shown in app.visit(name).at.warning), name
    assert warning in report_html(counts(), settings, fit, Origin("counts.csv"), GLOSSARY)


def test_the_answer_names_the_components_that_matter(app, monkeypatch, two_folds):
    table = load_example("mar").head(300)
    monkeypatch.setattr(Fit, "shown_k", 1, raising=False)
    assert "1 component matters most, of 2 used to predict" in app.load(table, **QUICK).visit("loss").text


def test_results_open_on_what_is_predicted_and_not_trivial(app, two_folds):
    table, rng = counts(n_rows=300), np.random.default_rng(1)
    table.insert(0, "dull", rng.poisson(3, 300) * rng.integers(2, size=300))
    # Each gives the other's zeros away.
    table.insert(1, "cost", table["stains"] * rng.uniform(1, 2, 300))
    table.insert(2, "chill", -table["heat"])
    workspace = app.load(table.iloc[:, [0, 1, 3, 4, 5, 6, 7, 2]], k=2, **QUICK).workspace
    workspace.change(columns=workspace.suggestions)
    assert workspace.copies_in_use() == {"chill": "heat"}
    options = [option.split()[0] for option in app.visit("roc").at.selectbox(key="roc column").options]
    assert (set(options[:2]), options[-1]) == ({"dents", "cracks"}, "dull")
    for name in ("similarity", "overview"):
        assert not re.search("chill|dull", text_outside_folds(app.visit(name).at.main))
    assert re.search("Nearest to “(dents|cracks|heat|speed)", app.visit("similarity").text)


def test_the_glossary_is_in_reach_and_out_of_the_way(app):
    assert GLOSSARY["AUC"] not in app.text
    assert all(meaning in opened(app, "glossary").text for meaning in (GLOSSARY["AUC"], GLOSSARY["ν"]))


def test_no_edit_leaves_a_stale_result(app, two_folds):
    def explained():
        return app.visit("loss").table("Model")["Loss explained, fitted"][0]

    table = counts()
    app.load(table, gamma=1.0, **PAPER)
    seen = [explained()]
    app.at.get("button_group")[0].set_value("0, as in the paper")
    assert app.settle().workspace.settings.gamma == 0
    seen.append(explained())
    app.at.radio(key="setting model").set_value("probabilistic")
    assert "The probabilistic model" in app.settle().text
    seen.append(explained())
    table = table.copy()
    table.loc[149, "heat"] += 1
    app.load(table, gamma=1.0, **PAPER)
    assert len({*seen, explained()}) == 4


def test_noise_is_not_sold_as_a_pattern(app):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(300, 5)), columns=list("abcde"))
    table["a"] = table["a"].mask(rng.random(300) < 0.5)
    app.load(table, k=4, gamma=0.0, **PAPER | {"highest_k": 4})
    assert "no better than the column averages" in app.visit("loss").text
    shown = aucs(app).iloc[0]
    assert shown["AUC, in-sample"] - 0.05 > 0.62 > shown["AUC, masked"]
    assert "may be chance" in app.text
    assert "may be noise" in app.visit("similarity").text


def test_a_column_that_is_noise_is_not_named_as_the_nearest(app):
    rng = np.random.default_rng(1)
    table = counts(n_rows=300).assign(**{f"noise {n}": rng.normal(size=300) for n in range(6)})
    app.load(table, k=2, **QUICK).visit("similarity").at.selectbox(key="similar to").select_index(0)
    app.settle()
    predicted = app.table("θ").groupby("Column")["Predicted"].first()
    assert set(predicted.filter(like="noise")) == {"not clearly"}
    assert predicted["heat"] == predicted["speed"] == "yes"
    assert re.search("Nearest to “(?!noise).*” is “(dents|cracks|stains|heat|speed)", app.text)


def test_the_direction_between_reduced_hurdles_matches_their_names(app):
    columns = dict.fromkeys(["dents", "cracks"], Column("poisson", "reduced"))
    app.load(counts(n_rows=300), columns=columns | {"heat": Column()}, k=2, **QUICK).visit("similarity")
    app.at.selectbox(key="similar to").select_index(0)
    text = app.settle().text
    assert "Nearest to “dents: is 0”" in text and "one rises as the other falls" in text
    assert set(app.table("θ")["Direction"]) == {"opposite"}


def test_blanks_that_only_predict_each_other_are_named(app):
    table = counts()[["heat", "speed"]].assign(other=np.sin(np.arange(150)))
    table.loc[::3, ["heat", "speed"]] = np.nan
    text = app.load(table, k=2, gamma=0.1, **PAPER).visit("roc").text
    assert "it goes missing together with “speed”" in text


def test_overfitting_is_named_and_a_good_fit_is_not(app, two_folds):
    app.load(counts(), gamma=0.0, k=4, **PAPER | {"highest_k": 4})
    assert "overfits" in app.visit("misclassification").text
    app.workspace.change(gamma="auto", k=None, highest_k=2)
    assert not app.visit("loss").at.warning


def test_a_large_table_is_searched_on_a_sample_and_fitted_whole(app):
    table = counts(n_rows=12_000)[["heat", "speed"]].assign(rare=lambda t: t["heat"].round() + 10)
    table.loc[np.setdiff1d(table.index, fits.sample_rows(12_000, 5_000))[0], "rare"] = 0
    columns = {"heat": Column(), "speed": Column(), "rare": Column("quadratic", "full", 0)}
    app.load(table, columns=columns, highest_k=1, effort="quick")
    app.visit("misclassification").at.radio(key="counted cells").set_value("Fitted cells")
    assert any("picked on a sample" in caption.help for caption in app.settle().at.caption)
    assert app.table("Special, called special").iloc[0, -4:].sum() == 12_000
