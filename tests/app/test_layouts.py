"""Layouts and a joined file, from the Data page and the command to a fit."""

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.cli import main
from lrhurdle.ui.state import Upload, Workspace

RANDOM = np.random.default_rng(0)
TREATED = np.arange(40) % 2
SAMPLES = [f"S{number}" for number in range(40)]
COUNTS = pd.DataFrame(
    RANDOM.poisson(np.exp(2 + np.outer(RANDOM.normal(0, 0.8, 12), TREATED))),
    pd.Index([f"ENSG{number:011}" for number in range(12)], name="gene_id"),
    SAMPLES,
)
DESIGN = pd.DataFrame(
    {"sample": SAMPLES, "arm": np.where(TREATED, "drug", "placebo"), "age": RANDOM.normal(50, 9, 40).round(1)}
).assign(tube=[f"T-{number}" for number in range(40)])[::-1]


@pytest.fixture
def files(tmp_path):
    COUNTS.to_csv(tmp_path / "genes.csv")
    DESIGN.to_csv(tmp_path / "design.csv", index=False)
    return tmp_path / "genes.csv", tmp_path / "design.csv"


def test_joined_columns_are_placed_and_leave_the_fit_as_it_was(files):
    alone, table = (lh.read_table(files[0], transpose=True, join=other) for other in (None, files[1]))
    plain, model = (lh.LowRankHurdle(1, gamma=1.0, random_state=0).fit(own) for own in (alone, table))
    pd.testing.assert_frame_equal(model.loadings_, plain.loadings_)
    assert list(model.supplement_.encoding.names) == ["arm", "age"]
    adjusted = lh.LowRankHurdle(1, gamma=1.0, covariates=["age"]).fit(table)
    assert list(adjusted.supplement_.encoding.names) == ["arm"]


def test_the_command_places_them_and_applies_the_model_without_the_second_file(files, tmp_path, capsys):
    genes, design, model, scores = map(str, (*files, tmp_path / "m.lrh", tmp_path / "scores.csv"))
    assert main(["fit", genes, "--transpose", "--join", design, "-k", "1", "--gamma", "1", "-o", model]) == 0
    assert "as supplementary: “arm” and “age”" in capsys.readouterr().out
    assert main(["apply", model, genes, "-o", scores]) == 0
    expected = np.asarray(lh.load(model).transform(COUNTS.T))[:, 0]
    np.testing.assert_allclose(pd.read_csv(scores)["Component 1"], expected, rtol=1e-6)


def test_the_app_offers_a_preview_then_turns_the_table_and_places_the_joined_columns(app, files, two_folds):
    upload = Upload("genes.csv", files[0].read_bytes())
    table, report = upload.read()
    app.visitor.open(Workspace.of(upload.name, table, upload=upload, report=report))
    assert "It would have 40 rows and 13 columns" in app.visit("data").text
    assert app.workspace.table.shape == (12, 41)
    app.click("Transpose it")
    turned = app.workspace.upload
    design = Upload("design.csv", files[1].read_bytes())
    app.at.session_state["to read"] = Upload(turned.name, turned.content, turned.options, design)
    settings = app.visit("data").workspace.settings
    assert settings.supplementary == ("arm", "age") and list(settings.columns) == list(COUNTS.index)


def test_a_gene_table_reaches_the_overview_in_one_click(tab, files):
    tab.page.locator("input[type=file]").first.set_input_files(files[0])
    tab.page.get_by_text("It would have 40 rows").wait_for()
    tab.click("Transpose it").page.get_by_role("heading", name="What stands out?").wait_for()
    assert "40 × 13" in tab.settle().text
