"""The clicks of each worked example give the answers that its page reports."""

import re

import pytest

from lrhurdle.examples import EXAMPLES
from lrhurdle.ui.columns import as_changes, change_columns


def give_role(app, column, role):
    change_columns(app.workspace, [column], as_changes({"Role": role}))
    return app


def percentages(app):
    findings = " ".join(link.proto.label for link in app.at.get("page_link"))
    return [int(number) for number in re.findall(r"(\d+)\\?%", findings)]


def test_defects(app):
    app.click(EXAMPLES["defects"].title).visit("overview").click("Adjust for size")
    assert app.workspace.settings.size == "units_inspected"
    assert "2 components are enough" in give_role(app, "line", "Supplementary").settle().text
    assert percentages(app) == pytest.approx([43, 22, 40], abs=1)


def test_survey(app):
    app.click(EXAMPLES["survey"].title).visit("data").click("Make them all blanks")
    assert (app.workspace.example, app.workspace.name) == ("survey", EXAMPLES["survey"].title)
    app.visit("overview").click("Weight by “survey_weight”")
    assert "The blanks in “hours_worked” and “income” follow recorded values" in app.visit("diagnosis").text


def test_cells(app):
    app.click(EXAMPLES["cells"].title).visit("overview")
    assert "3 components are enough; the map sorts the rows by “batch”" in app.text
    assert "from each row's total" in app.text
    give_role(app, "batch", "Covariate").settle()
    assert "2 components are enough; the map sorts the rows by “cell_type”" in app.text


def test_lab(app):
    give_role(app.click(EXAMPLES["lab"].title), "Site", "Supplementary").visit("impute")
    lead = re.search(r"the probabilistic hurdle has (\d+)% less error than half the limit", app.text)
    assert 8 <= int(lead[1]) <= 13
