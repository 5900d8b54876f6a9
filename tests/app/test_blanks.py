import json

import numpy as np
import pandas as pd
import pytest

from benchmarks import blanks


def test_the_overview_counts_the_blanks_and_names_a_skipped_form(app, public):
    text = app.load(public("pbc")).visit("blanks").text
    assert "would keep 276 of the 418 rows" in text
    assert "“trt”, “ascites”, “hepato”" in text
    assert app.table("Blank in")["Rows"].sum() == 418


def test_the_diagnosis_needs_no_set_up_and_follows_the_chosen_column(app, public):
    text = app.load(public("airquality")).visit("diagnosis").text
    assert "The blanks in “Ozone” follow recorded values: consistent with MAR" in text and "(MNAR)" in text
    assert "degrees of freedom" not in text
    text = app.unfold().text
    assert "Depends on “Month”, so not MCAR" in text and "The filled rows have a mean of 42.13" in text
    assert "χ² = 35.1 with 14 degrees of freedom, p = 0.0014" in text
    assert list(app.table("Verdict")["Verdict"]) == ["consistent with MAR", "unknown"]
    app.at.toggle[0].set_value(True)
    assert "60 bootstrap resamples" in app.settle().text
    app.at.toggle[0].set_value(False)
    app.at.selectbox[0].set_value("Solar.R")
    assert "Too few blanks to tell: 7 in 153 rows" in app.settle().text


def test_a_column_that_is_switched_off_is_no_longer_a_driver(app, public):
    app.load(public("airquality")).visit("diagnosis")
    app.workspace.change(columns={n: c for n, c in app.workspace.settings.columns.items() if n != "Month"})
    assert "Depends on “Month”" not in app.settle().text and "Not tried as a driver: “Month”" in app.text


def test_the_blanks_of_a_wide_table_show_the_emptiest_columns_or_those_sought(app):
    def drawn():
        figure = json.loads(app.at.get("plotly_chart")[0].proto.spec)
        return figure["layout"]["yaxis"]["ticktext"]

    table = pd.DataFrame(np.where(np.tri(60, 50, dtype=bool), 1.0, np.nan)).add_prefix("x")
    app.load(table).visit("blanks")
    assert drawn() == [f"x{place}" for place in range(49, 19, -1)]
    app.at.multiselect[0].set_value(["x1", "x7"])
    app.settle()
    assert drawn() == ["x7", "x1"]


@pytest.mark.parametrize("name", ["helpmiss", "riskfactors", "pbc"])
def test_the_pages_on_blanks_are_short_and_open_on_a_picture(tab, data_dir, name):
    # Not `upload`, which waits for work that these pages do not need.
    tab.page.locator("input[type=file]").first.set_input_files(data_dir / "public" / f"{name}.csv")
    tab.page.get_by_role("link", name="Next:").wait_for()
    for page in ("blanks", "diagnosis"):
        assert 30 < len(tab.visit(page).words) <= 100, " ".join(tab.words)
        picture = tab.page.get_by_test_id("stPlotlyChart").first.bounding_box()
        assert picture["y"] + picture["height"] < tab.page.viewport_size["height"]
    tab.page.get_by_text("Little's test", exact=True).click()
    tab.page.get_by_text("degrees of freedom").wait_for()


def test_a_table_without_blanks_says_so_on_both_pages(app):
    app.load(pd.DataFrame({"a": np.arange(9.0), "b": np.arange(9.0) ** 2}))
    for page in ("blanks", "diagnosis"):
        assert "This table has no blanks." in app.visit(page).text


def test_categories_get_bounds_and_littles_test_says_why_it_cannot_run(app):
    table = pd.DataFrame({"pet": ["cat", "dog", "eel", None] * 20, "town": ["a", "b", "c", "d", "e"] * 16})
    assert "Little's test cannot use" in app.load(table).visit("diagnosis").unfold().text
    assert not app.at.error
    assert list(app.table("Level")["If every blank is"]) == [50] * 3


def test_littles_test_says_that_it_ignores_the_weights(app):
    table = blanks.normal(rng := np.random.default_rng(0), 80, 3)
    app.load(blanks.blanked(table, V1=np.arange(80) % 4 == 0).assign(pweight=rng.uniform(1, 3, 80)))
    app.visit("columns").click("Weight by “pweight”")
    assert "The test ignores the weights in “pweight”" in app.visit("diagnosis").unfold().text


def test_repeated_rows_are_found_and_the_choice_reaches_the_overview(app):
    table, patient = blanks.visits(np.random.default_rng(0), np.full(48, 20))
    app.load(blanks.blanked(table, V1=patient % 4 == 0), highest_k=1).visit("diagnosis").unfold()
    assert "Rows repeat by “patient”" in app.text and "Not valid for repeated rows" in app.text
    assert "consistent with MCAR" in app.text
    app.at.selectbox(key="groups").set_value(1)
    assert "follow recorded values" in app.settle().text and "Rows repeat" not in app.text
    assert any("seem to follow" in link.proto.label for link in app.visit("overview").at.get("page_link"))


def test_a_table_whose_only_gaps_are_codes_is_diagnosed(app):
    table = blanks.normal(rng := np.random.default_rng(0), 400, 3)
    coded = (table["V2"] > 0.5) & (rng.random(400) < 0.6)
    table["q"] = np.select([coded, rng.random(400) < 0.05], [98, 99], rng.integers(1, 6, 400))
    assert "The blanks in “q = 98” follow" in app.load(table).visit("diagnosis").unfold().text
