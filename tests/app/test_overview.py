import json
import re

import numpy as np
import pandas as pd
import pytest

from lrhurdle import suggest_columns
from lrhurdle.analysis.overview.blanks import blank_drivers, check_blanks
from lrhurdle.examples import load_example
from tests.app.drivers import unescaped
from tests.app.tables import QUICK, counts
from tests.app.words import count_words, text_outside_folds


def links(app):
    return {link.proto.page: unescaped(link.proto.label) for link in app.at.get("page_link")}


def test_the_overview_links_each_finding_to_a_page_that_agrees(app, two_folds):
    table = counts(n_rows=300)
    table["shift"] = np.where(table["heat"] > 0, "day", "night")
    table["oil"] = pd.Series(np.random.default_rng(1).normal(size=300)).mask(table["speed"] > 0.8)
    found = links(app.load(table, k=2, **QUICK).visit("overview"))
    assert "the map sorts the rows by “shift”" in app.text
    traces = json.loads(app.at.get("plotly_chart")[0].proto.spec)["data"]
    assert {trace["name"] for trace in traces} == {"day", "night"}
    assert found["diagnosis"] == "Blanks in “oil” are not completely random: they seem to follow “speed”."
    for page, pattern in (("loss", r"\d+%"), ("similarity", "“.*?”"), ("roc", "“.*?”")):
        named = re.findall(pattern, found[page])
        assert named and all(part in app.visit(page).at.markdown[0].value.replace("\\", "") for part in named)
    assert "by guessing" in found["misclassification"]


@pytest.mark.parametrize("model", ["probabilistic", "low_rank"])
def test_in_noise_nothing_is_found(app, two_folds, model):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, 6)), columns=list("abcdef")).mask(rng.random((200, 6)) < 0.1)
    table["g"] = rng.poisson(3, 200) * rng.integers(2, size=200)
    found = links(app.load(table, model=model, **QUICK).visit("overview"))
    assert "No pattern was found" in app.text and "follow no recorded value" in found["diagnosis"]
    assert not {"similarity", "roc", "misclassification"} & set(found)


def test_what_the_quick_check_misses_is_left_to_the_full_test(app, two_folds):
    table = counts(n_rows=300)
    table["stains"] = table["stains"].mask(table["heat"].abs() > 1.3)
    table = table[["stains", "heat"]]
    assert blank_drivers(table, suggest_columns(table)) == {}
    assert "seem to follow “heat”" in links(app.load(table, **QUICK).visit("overview"))["diagnosis"]


def test_the_quick_check_tells_the_papers_two_kinds_of_blanks_apart():
    mcar, mar = (blank_drivers(table, suggest_columns(table)) for table in map(load_example, ("mcar", "mar")))
    assert mcar == {} and list(mar) == ["V1"]
    assert check_blanks(counts(), suggest_columns(counts())) == (None, False)


def test_the_quick_check_seldom_raises_a_false_alarm_even_with_rare_values():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(np.geomspace(0.01, 3, 10), (150, 10))).assign(x=rng.normal(size=150))
    columns = suggest_columns(table)
    alarms = [bool(blank_drivers(table.mask(rng.random(table.shape) < 0.1), columns)) for _ in range(200)]
    assert sum(alarms) <= 2


def test_a_derived_column_is_named_once_and_leads_nothing(app, two_folds):
    rng = np.random.default_rng(0)
    mix = np.array([[1, 1, 0.5, 0, -0.5], [0, 0.4, 1, 1, 1]])
    table = pd.DataFrame(
        rng.normal(size=(400, 2)) @ mix + rng.normal(0, 0.2, (400, 5)), columns=["heat", *"abcd"]
    )
    table["hot"] = np.where(table["heat"] > 0.3, "yes", "no")
    found = links(app.load(table, k=2, **QUICK).visit("overview"))
    assert app.workspace.settings.supplementary == ("hot",) and "“hot" not in found["similarity"]
    assert app.text.count("“hot” is derived from “heat”") == 1
    app.visit("similarity").at.selectbox(key="similar to").set_value(("heat", "value"))
    assert app.settle().table("Role").iloc[0]["Column"] == "hot"
    assert "Nearest to “heat” is “hot" not in app.text
    assert "hot: is" not in app.at.get("plotly_chart")[0].proto.spec


def test_findings_give_way_to_notices_so_that_the_page_stays_short(app, two_folds):
    table = counts(n_rows=300)
    table["oil"] = pd.Series(np.random.default_rng(1).normal(size=300)).mask(table["speed"] > 0.8)
    assert "roc" in links(app.load(table, k=2, **QUICK).visit("overview"))
    table = table.assign(
        again=table["heat"],
        total=table[["dents", "cracks", "stains"]].sum(axis=1),
        pweight=np.arange(300) % 7,
    )
    found = links(app.load(table.add_prefix("the line's "), k=2, **QUICK).visit("overview"))
    assert count_words(text_outside_folds(app.at.main)) <= 100
    assert {"loss", "similarity", "diagnosis"} <= set(found)


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_the_best_of_many_columns_with_random_blanks_is_no_finding(app, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 30)) + rng.normal(size=(80, 30))
    app.load(pd.DataFrame(values).mask(rng.random((80, 30)) < 0.3), highest_k=2)
    assert "roc" not in links(app.visit("overview")) and "of the loss" in links(app)["loss"]
    assert "chance" in app.visit("roc").at.markdown[0].value


@pytest.mark.parametrize("k", [1, 2])
def test_a_table_with_no_special_value_has_three_findings_or_says_what_its_one_line_is(app, two_folds, k):
    table = counts(n_rows=300)[["heat", "speed"]].assign(load=np.random.default_rng(1).normal(size=300))
    app.load(table, k=k, **QUICK).visit("overview")
    found = [unescaped(link.proto.label) for link in app.at.get("page_link")]
    (component,) = (own for own in found if own.startswith("In rows high on component 1"))
    assert "“heat”" in component and "“speed”" in component
    assert ("similarity" in links(app)) == (k == 2)


def test_the_overview_judges_no_column_that_the_roc_page_will_not(app):
    table = counts(n_rows=300)[["heat", "speed"]]
    table["oil"] = table["heat"].add(np.arange(300) % 3).mask(table["speed"].rank() <= 8)
    assert "roc" not in links(app.load(table, k=1, highest_k=1).visit("overview"))
    assert "cannot be judged from only 8" in app.visit("roc").text


def test_a_special_value_in_single_precision_is_named_plainly_and_kept_exactly(app, two_folds):
    table = counts(n_rows=300)[["heat", "speed"]]
    table["share"] = (
        table["heat"].add(np.arange(300) % 3 / 10).clip(lower=0.1).astype("float32").astype(float)
    )
    assert "“share” is 0.1." in links(app.load(table, **QUICK).visit("overview"))["roc"]
    assert float(app.visit("columns").table("Why")["Special value (ν)"].iloc[2]) == table["share"].min()
