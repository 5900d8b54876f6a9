"""Every page in the menu gives an answer or a clear message, whatever the table."""

import re

import numpy as np
import pytest

from lrhurdle import Column, suggest_columns
from lrhurdle.ui.navigation import all_pages
from tests.app.tables import QUICK, awkward_tables

TABLES = awkward_tables()
# The search for γ repeats each fit several times, so only the hardest tables get it.
TUNED = ("degenerate columns", "two rows", "one column")
RESULT_PAGES = ("loss", "misclassification", "roc", "similarity")


def check(app, name):
    at = app.visit(name).at
    answered = any(shown.value.startswith("**") for shown in at.markdown)
    assert answered or at.info or at.warning or at.error or name == "paper", f"{name}: {app.text}"
    assert not re.search(r"\b(nan|inf|None)\b", app.text), f"{name}: {app.text}"


@pytest.mark.parametrize("kind", TABLES)
def test_every_page_copes(app, two_folds, kind):
    table = TABLES[kind]
    before = table.copy()
    app.load(table, k=2, gamma="auto" if kind in TUNED else 1.0, **QUICK)
    for page in all_pages():
        check(app, page.name)
    assert table.equals(before)


@pytest.mark.parametrize("name", ["nmes1988", "riskfactors", "pbc"])
def test_every_page_works_with_the_suggestions_for_a_real_table(app, two_folds, public, name):
    table = public(name)
    suggested = suggest_columns(table)
    app.load(
        table.iloc[:: len(table) // 150 + 1], columns=suggested, k=2, gamma=2.0, **QUICK | {"highest_k": 1}
    )
    for page in all_pages():
        check(app, page.name)
        assert not app.at.error, f"{page.name}: {app.text}"
    assert app.workspace.problems() == {}


def test_hurdles_with_a_single_cell_of_one_kind_and_k_above_the_rank(app):
    columns = {
        "dents": Column("poisson", "reduced"),
        "one_zero": Column("poisson", "full"),
        "one_other": Column("poisson", "full"),
        "equal_others": Column("quadratic", "full", np.nan),
        "constant": Column("quadratic"),
    }
    app.load(TABLES["degenerate columns"], columns=columns, k=50, gamma=0.0, **QUICK)
    for name in RESULT_PAGES:
        check(app, name)
        assert not app.at.error
    assert "the most that this table can use" in app.text
    app.visit("roc").at.selectbox(key="roc column").set_value("one_zero")
    assert "cannot be judged from only 1 such cell" in app.settle().text


def test_a_category_with_thousands_of_levels_is_explained(app):
    app.load(TABLES["nothing to model"], columns={"label": Column("multinomial")})
    assert "“label”: it has 3,000 levels" in app.visit("loss").text


def test_every_page_opened_first_says_what_to_do(app):
    for page in all_pages():
        app.visit(page.name)
        assert app.at.title[0].value == page.question
        assert app.at.button or app.at.get("file_uploader") or app.at.get("page_link"), page.name
