import numpy as np
import pandas as pd
import pytest

from tests.app.test_columns_page import apply, why
from tests.app.test_overview import links
from tests.app.words import text_outside_folds


@pytest.fixture
def cells():
    rng, n = np.random.default_rng(0), 120
    kind, batch, depth = np.arange(n) % 3, np.arange(n) // 60, rng.lognormal(0, 0.6, n)
    z = rng.normal(0, 0.8, (3, 55))[kind] + np.outer(batch, np.arange(55) == 7) * 2.5
    genes = pd.DataFrame(rng.poisson(2 * depth[:, None] * np.exp(z))).add_prefix("gene ")
    described = {
        "type": np.array(list("BTM"))[kind],
        "batch": np.array(["one", "two"])[batch],
        "reads": depth,
    }
    return pd.concat([pd.DataFrame(described), genes], axis=1)


def test_a_table_of_counts_opens_with_a_size_and_says_why(app, cells, two_folds):
    text = app.load(cells, highest_k=2).visit("overview").text
    assert "adjusted for their row's size, from “reads”" in text and "sorts the rows by “type”" in text
    assert "total counts run from" in why(app.visit("columns"), "reads")
    assert app.table("Why")["Role"].tolist()[:4] == ["Supplementary", "Supplementary", "Size", "Modelled"]
    found = app.visit("similarity").table("Role").set_index("Column")["Role"]
    assert set(found["type"]) == {"supplementary"}
    assert "scaled to the median size" in app.visit("compare").text


def test_the_total_of_a_few_counts_comes_with_a_caution_and_a_way_back(app, cells):
    app.load(cells.filter(like="gene").iloc[:, :12]).visit("columns")
    assert "Do not adjust if the total is what you want to study" in app.text
    assert app.click("Adjust for size").workspace.settings.size is True
    assert app.click("Stop adjusting for size").workspace.settings.size is None


def test_a_covariate_shows_its_effects(app, cells, two_folds):
    apply(app.load(cells, highest_k=2).visit("columns"), ["batch"], "Role", "Covariate")
    assert app.workspace.settings.roles.keywords()["covariates"] == ["batch"]
    assert "“batch = two” most raises “gene 7" in app.visit("explore").unfold().text
    app.visit("columns").click("Go back to the suggestions")
    assert app.workspace.settings.supplementary == ("type", "batch")


def test_many_columns_are_chosen_by_part_of_their_name(app, cells):
    app.load(cells).visit("columns")
    next(box for box in app.at.text_input if "name contains" in box.label).set_value("GENE 1, gene 54")
    apply(app.settle(), [], "Role", "Left out")
    assert len(app.workspace.settings.columns) == 55 - 12 and "gene 2" in app.workspace.settings.columns


def test_a_column_that_cannot_have_its_role_stops_the_fit_with_the_remedy(app, cells):
    cells.insert(0, "w", [np.nan, *np.linspace(1, 2, len(cells) - 1)])
    apply(app.load(cells).visit("columns"), ["w"], "Role", "Weight")
    assert "blank in 1 row" in why(app, "⚠ w") and "Fill it in" in app.visit("loss").text
    assert not app.visitor.jobs.running()


def test_a_survey_weight_is_one_click_away(app, cells):
    app.load(cells.iloc[:, 3:7].assign(pweight=cells["reads"])).visit("columns").click("Weight by “pweight”")
    assert app.workspace.settings.weights == "pweight" and "pweight" not in app.workspace.settings.columns


@pytest.fixture
def lost_by_batch():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, 1)) + rng.normal(size=(200, 3)), columns=list("abc"))
    table["batch"] = rng.choice(["one", "two"], 200)
    table["a"] = table["a"].mask((table["batch"] == "one") & (rng.random(200) < 0.7))
    return table


@pytest.mark.parametrize("role", ["Covariate", "Supplementary"])
def test_a_column_with_a_role_can_drive_the_blanks(app, lost_by_batch, role, two_folds):
    apply(app.load(lost_by_batch, highest_k=1).visit("columns"), ["batch"], "Role", role)
    assert "seem to follow “batch”" in links(app.visit("overview"))["diagnosis"]
    assert "follow recorded values" in app.visit("diagnosis").text


def test_the_overview_weights_the_blanks_as_the_diagnosis_does(app, lost_by_batch, two_folds):
    # The batch that loses cells stands for nobody, so in the population the blanks are random.
    table = lost_by_batch.assign(w=np.where(lost_by_batch["batch"] == "one", 0, np.linspace(1, 2, 200)))
    table.loc[::5, "a"] = np.nan
    apply(app.load(table, highest_k=1).visit("columns"), ["w"], "Role", "Weight")
    assert "The blanks follow no recorded value" in links(app.visit("overview"))["diagnosis"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_the_library_warns_of_is_on_the_page(app, cells, two_folds):
    assert "warning" not in text_outside_folds(app.load(cells, highest_k=2).visit("loss").at.main)
    cells.loc[6, cells.filter(like="gene").columns] = 0
    cells.loc[:2, "batch"] = None
    apply(app.load(cells, highest_k=2, size=True).visit("columns"), ["batch"], "Role", "Covariate")
    for page in ("overview", "loss"):
        assert "2 warnings about the fit" in text_outside_folds(app.visit(page).at.main)
        assert "zero in 1 row, first in row 7" in app.text and "“batch” is blank in 3 rows" in app.text
