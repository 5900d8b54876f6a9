import numpy as np
import pandas as pd


def test_the_overview_counts_the_blanks_and_names_a_skipped_form(app, public):
    text = app.load(public("pbc")).visit("blanks").text
    assert "would keep 276 of the 418 rows" in text
    assert "“trt”, “ascites”, “hepato”" in text
    assert app.table("Blank in")["Rows"].sum() == 418


def test_the_diagnosis_needs_no_set_up_and_follows_the_chosen_column(app, public):
    text = app.load(public("airquality")).visit("diagnosis").text
    assert "Depends on “Month”, so not MCAR" in text and "The filled rows have a mean of 42.13" in text
    assert "χ² = 35.1 with 14 degrees of freedom, p = 0.0014" in text
    assert list(app.table("Verdict")["Verdict"]) == ["not MCAR", "too few to tell"]
    app.at.toggle[0].set_value(True)
    assert "60 bootstrap resamples" in app.settle().text
    app.at.toggle[0].set_value(False)
    app.at.selectbox[0].set_value("Solar.R")
    assert "Too few blanks to tell: 7 in 153 rows" in app.settle().text


def test_a_column_that_is_switched_off_is_no_longer_a_driver(app, public):
    app.load(public("airquality")).visit("diagnosis")
    app.workspace.change(columns={n: c for n, c in app.workspace.settings.columns.items() if n != "Month"})
    assert "Depends on “Month”" not in app.settle().text and "Not tried as a driver: “Month”" in app.text


def test_a_table_without_blanks_says_so_on_both_pages(app):
    app.load(pd.DataFrame({"a": np.arange(9.0), "b": np.arange(9.0) ** 2}))
    for page in ("blanks", "diagnosis"):
        assert "This table has no blanks." in app.visit(page).text


def test_categories_get_bounds_and_littles_test_says_why_it_cannot_run(app):
    table = pd.DataFrame({"pet": ["cat", "dog", "eel", None] * 20, "town": ["a", "b", "c", "d", "e"] * 16})
    assert "Little's test cannot use" in app.load(table).visit("diagnosis").text
    assert not app.at.error
    assert list(app.table("Level")["If every blank is"]) == [50] * 3
