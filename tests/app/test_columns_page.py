import numpy as np
import pandas as pd
import pytest

from lrhurdle import Column
from lrhurdle.columns.edits import edited, nu_text, parse_nu
from tests.app.tables import counts


def apply(app, names, setting, value):
    app.at.multiselect[0].set_value(names)
    app.at.selectbox(key="bulk setting").set_value(setting)
    app.settle()
    next(w for w in (*app.at.selectbox, *app.at.text_input) if w.label == "New value").set_value(value)
    return app.settle().click("Apply")


def why(app, name):
    return app.table("Why").set_index("Column").loc[name, "Why"]


def test_reasons_are_shown_also_for_columns_left_out(app):
    app.load(counts().assign(id=range(150))).visit("columns")
    assert "are 0" in why(app, "dents")
    assert why(app, "id") == "Left out. Looks like an id or a row number."


def test_a_wide_tables_columns_can_be_searched(app):
    table = pd.concat([counts(seed).add_suffix(f" {seed}") for seed in range(6)], axis=1)
    box = app.load(table).visit("columns").at.text_input[0]
    box.set_value("HEAT ")
    assert app.settle().table("Why")["Column"].tolist() == [f"heat {seed}" for seed in range(6)]
    app.at.text_input[0].set_value("(")
    assert "No column's name contains" in app.settle().text


def test_one_setting_for_many_columns_survives_a_page_switch(app):
    apply(app.load(counts()).visit("columns"), ["dents", "cracks"], "Hurdle", "Reduced")
    assert app.visit("data").visit("columns").table("Why")["Hurdle"].tolist()[:3] == [
        "Reduced",
        "Reduced",
        "Full",
    ]
    apply(apply(app, ["dents"], "Role", "Left out"), ["dents"], "Role", "Modelled")
    assert app.workspace.settings.columns["dents"].hurdle == "reduced"
    assert app.click("Go back to the suggestions").workspace.settings.columns["dents"].hurdle == "full"


@pytest.mark.parametrize(
    ("setting", "value", "cause"),
    [("Loss", "Poisson", "needs whole numbers"), ("Special value (ν)", "77", "never occurs")],
)
def test_an_impossible_choice_is_explained_at_its_column(app, setting, value, cause):
    apply(app.load(counts()).visit("columns"), ["heat"], setting, value)
    assert cause in why(app, "⚠ heat")
    assert cause in app.visit("loss").text
    assert not app.visitor.jobs.running()


def test_level_order_period_censoring_and_binary_loss(app):
    table = counts().assign(size=np.resize(["S", "M", "L"], 150), hour=np.arange(150) % 24)
    app.load(table).visit("columns")
    apply(app, ["size"], "Loss", "Ordinal")
    for name, widget, field, value in [
        ("size", "multiselect", "levels", ["S", "M", "L"]),
        ("hour", "number_input", "period", 48.0),
        ("dents", "selectbox", "binary_loss", "hinge"),
        ("dents", "checkbox", "censored", True),
    ]:
        app.unfold().at.selectbox(key="column in detail").set_value(name)
        getattr(app.settle().at, widget)(key=f"detail {field}").set_value(value)
        stored = getattr(app.settle().workspace.settings.columns[name], field)
        assert stored == (tuple(value) if field == "levels" else value)
    assert app.workspace.problems() == {}


@pytest.mark.parametrize(
    "cells", [[0.1, 1 / 3], [999, 4], ["None", "none", "NA"], [True, False], [1e-9, 1e22]]
)
def test_every_value_can_be_typed_as_nu(cells):
    for value in cells:
        assert parse_nu(nu_text(value), pd.Series(cells)) == value


def test_edits_bring_what_they_imply():
    cells = pd.Series([1.5, np.nan, 2.0])
    assert edited(Column(), cells, {"hurdle": "full"}).nu_is_missing
    assert edited(Column(), cells, {"nu": "2"}) == Column("quadratic", "full", 2.0)
    assert edited(Column(nu=1.5, censored=True), cells, {"hurdle": None}).hurdle is None
    assert edited(Column(hurdle="full"), cells, {"nu": ""}).hurdle is None
