"""The pages Compare and Explore, without a browser."""

import base64
import json
import threading

import numpy as np
import pytest

from lrhurdle.analysis import fits
from lrhurdle.analysis.comparison import peers
from lrhurdle.analysis.fits import Fit
from lrhurdle.analysis.settings import MODELS
from lrhurdle.ui import comparing
from tests.app.tables import QUICK, awkward_tables, counts

pytestmark = pytest.mark.usefixtures("two_folds")


@pytest.fixture(autouse=True)
def ample_time(monkeypatch):
    monkeypatch.setattr(comparing, "PEER_SECONDS", 100)


def maps(app):
    return json.loads(app.at.get("bidi_component")[0].proto.json)


def drawn(app):
    return {own["title"]: unpacked(own["points"]) for own in maps(app)["maps"] if "points" in own}


def unpacked(points):
    return np.frombuffer(base64.b64decode(points), "<f4").reshape(-1, 2)


def open_fold(app, label):
    app.at.session_state[f"fold {label}"] = True
    return app.settle()


@pytest.mark.parametrize("kind", MODELS)
def test_compare_matches_the_maps_and_fits_the_rest_on_request(app, monkeypatch, kind):
    table = counts().assign(group=lambda own: np.where(own["heat"] > own["speed"], "hot", "cold"))
    app.load(table, model=kind, gamma=1.0, **QUICK).visit("loss")
    searched, search_ranks = [], fits.search_ranks

    def recorded(table, settings, *given, **named):
        searched.append(settings.model)
        return search_ranks(table, settings, *given, **named)

    monkeypatch.setattr(fits, "search_ranks", recorded)
    assert "PCA and ZIFA cannot use “group”" in app.visit("compare").text
    assert searched == [other for other in MODELS if other != kind]
    assert "On hidden cells, " in app.text and "get 100 seconds each." in app.text
    assert set(app.table("Model")["Model"]) == {*MODELS.values(), "PCA", "ZIFA", "Column average"}
    assert list(planes := drawn(app)) == ["PCA", "ZIFA", MODELS[kind]]
    for points in planes.values():
        assert np.corrcoef(points[:, 0], planes[MODELS[kind]][:, 0])[0, 1] > 0.8
        assert (points**2).sum(axis=1).mean() == pytest.approx(1, abs=1e-4)
    assert set(maps(app)["colours"]["labels"]) == {"hot", "cold"} and not app.at.get("plotly_chart")
    app.at.toggle(key="hurdle variants").set_value(True)
    assert "Reduced hurdle" in set(app.settle().table("Model")["Model"])
    assert len(open_fold(app, "Against the number of components").at.get("plotly_chart")) == 2


def test_a_slow_peer_holds_up_nothing(app, monkeypatch):
    release, peer_model = threading.Event(), peers.peer_model

    def held(label, *arguments):
        assert label == "PCA" or release.wait(120)
        return peer_model(label, *arguments)

    monkeypatch.setattr(peers, "peer_model", held)
    app.load(counts(), gamma=1.0, **QUICK).visit("loss").at.switch_page("pages/compare.py")
    try:
        while "ZIFA" not in "".join(bars := [bar.text for bar in app.at.run().get("progress")]) or bars[1:]:
            assert not app.at.exception and not app.at.error
        assert "Of the models fitted so far" in app.text and "ZIFA" not in drawn(app) and "PCA" in drawn(app)
        assert len(app.table("Model")) == 4
    finally:
        release.set()
    assert "On hidden cells, " in app.settle().text and len(drawn(app)) == 3


def test_a_peer_out_of_time_is_named_and_one_click_gives_it_more(app, monkeypatch):
    def two_ranks_need_more(model, table, settings, progress, earlier):
        for search in baseline_ranks(model, table, settings, progress, earlier=earlier):
            yield search
            if earlier is None and type(model).__name__ == "ZIFA":
                raise peers.OutOfTime

    baseline_ranks = peers.baseline_ranks
    monkeypatch.setattr(peers, "baseline_ranks", two_ranks_need_more)
    text = app.load(counts(), gamma=1.0, **QUICK).visit("compare").text.replace("\u00a0", " ")
    assert "100 seconds each: ZIFA ran out at k = 1." in text and "ZIFA" in set(app.table("Model")["Model"])
    assert "get 500 seconds each." in app.click("Allow more time").text
    assert "Allow more time" not in [button.label for button in app.at.button]


def test_explore_names_the_worst_row_and_colours_by_a_column_left_out(app):
    table = counts().assign(site=np.resize(["north", "south"], 150))
    table.loc[17, ["heat", "speed"]] = 5.0
    app.load(table, model="low_rank", k=1, gamma=1.0, **QUICK)
    app.workspace.change(columns={n: c for n, c in app.workspace.settings.columns.items() if n != "site"})
    assert "In rows high on component 1" in app.visit("explore").text and "fits worst" not in app.text
    assert set(maps(app)["colours"]["labels"]) == {"north", "south"}
    colours = app.at.selectbox(key="map colour")
    colours.select_index(colours.options.index("dents: is it 0?"))
    codes = np.frombuffer(base64.b64decode(maps(app.settle())["colours"]["codes"]), "u1")
    assert list(np.array(maps(app)["colours"]["labels"])[codes] == "is 0") == list(table["dents"] == 0)
    app.at.multiselect[0].select("stains")
    heat_map = json.loads(app.settle().at.get("plotly_chart")[0].proto.spec)
    assert heat_map["layout"]["yaxis"]["ticktext"][0] == "stains"
    assert "Row 18 fits worst" in open_fold(app, "Which rows fit worst?").text


def test_explore_names_only_the_components_that_matter(app, monkeypatch):
    monkeypatch.setattr(Fit, "shown_k", 1, raising=False)
    app.load(counts(), model="probabilistic", k=3, highest_k=1).visit("explore")
    assert "component 1" in app.text and "component 3" not in app.text.lower()
    app.at.toggle(key="all components").set_value(True)
    assert "component 3" in app.settle().text.lower()


@pytest.mark.parametrize("kind", ["odd types, names and index", "only text", "one column"])
def test_the_folds_and_colours_cope_with_awkward_tables(app, kind):
    app.load(awkward_tables()[kind], gamma=1.0, **QUICK)
    open_fold(app.visit("compare"), "Against the number of components")
    assert drawn(app) and not app.at.error
    for label in ("In numbers", "Which rows fit worst?"):
        assert open_fold(app.visit("explore"), label).at.dataframe
    for place in range(len(app.at.selectbox(key="map colour").options)):
        app.at.selectbox(key="map colour").select_index(place)
        assert maps(app.settle())["colours"]["labels"] and not app.at.error
