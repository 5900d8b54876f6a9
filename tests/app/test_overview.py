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
    assert "No pattern was found" in app.text and "show no pattern" in found["diagnosis"]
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
