"""Every page in the menu gives an answer, unless the table lacks what it needs, and then it says so."""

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
PAGES = {page.name for page in all_pages()}
# These two wait for a click or a file, and do not use the table.
WAITING = {"paper", "score"}
MODELLING = PAGES - {"data", "columns", "blanks", "diagnosis"}
NO_HURDLE = ({"misclassification", "roc"}, "no column has a hurdle")
#: The only pages that may go without an answer, by table, and the reason that they must give.
EXCUSED = {
    "one row": (MODELLING, "a model needs at least two"),
    "nothing to model": (MODELLING, "No column is in the model"),
    "two rows": NO_HURDLE,
    "far more columns than rows": NO_HURDLE,
    "no hurdle and no blank": NO_HURDLE,
}


def check(app, name, kind=None):
    at, (excused, reason) = app.visit(name).unfold().at, EXCUSED.get(kind, ((), ""))
    assert not at.error, f"{name}: {app.text}"
    answered = any(re.fullmatch(r"\*\*.+\.\*\*", shown.value) for shown in at.markdown)
    assert answered or name in WAITING or (name in excused and reason in app.text), f"{name}: {app.text}"
    assert not re.search(r"\b(nan|inf|None)\b", app.text), f"{name}: {app.text}"


@pytest.mark.parametrize("kind", TABLES)
def test_every_page_copes(app, two_folds, kind):
    table = TABLES[kind]
    before = table.copy()
    app.load(table, k=2, gamma="auto" if kind in TUNED else 1.0, **QUICK)
    for page in all_pages():
        check(app, page.name, kind)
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
