"""The code of each worked example runs, and finds what its page says and what the simulation planted."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import lrhurdle as lh
from lrhurdle.analysis.ranks.breakdown import vector_names
from lrhurdle.examples import example_file
from lrhurdle.examples.fields import lab_report, survey
from lrhurdle.tables import ReadWarning
from tests.test_docs import ROOT, run_examples

SOLDERING = ["solder_bridge", "cold_joint", "solder_ball", "void"]
PLACEMENT = ["missing_part", "misaligned", "tombstone"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def page(key):
    return ROOT / "docs" / f"example-{key}.md"


def run(key):
    return SimpleNamespace(**run_examples(page(key)))


def close_to(model, column):
    return set(model.similarity(column).query("distance < 0.2")["column"]) | {column}


def test_every_worked_example_is_checked_here():
    assert set(ROOT.glob("docs/example-*")) == set(map(page, ["defects", "survey", "cells", "lab"]))


def test_defects():
    found = run("defects")
    table, model = found.table, found.model
    assert (table[[*SOLDERING, *PLACEMENT, "scratch"]] == 0).mean(axis=None) > 0.5
    assert model.n_components_ == 2
    assert close_to(model, "solder_bridge") == {*SOLDERING, "line"}
    assert close_to(model, "tombstone") - {"scratch"} == set(PLACEMENT)
    first = found.scores[:, 0] * np.sign(np.corrcoef(found.scores[:, 0], table["void"])[0, 1])
    assert roc_auc_score(table["line"] == "B", first) > 0.85
    assert roc_auc_score(table["cold_joint"] == 0, found.chances) == pytest.approx(0.89, abs=0.01)


def test_survey():
    found = run("survey")
    table, verdicts = found.table, found.diagnosis["mechanism"].to_dict()
    assert len(table.dropna()) < len(table) / 2
    assert verdicts.pop("income") == "consistent with MAR" and verdicts.pop("hours_worked") == "structural"
    assert verdicts == dict.fromkeys(["rent", *found.codes], "consistent with MCAR")
    assert found.diagnosis.loc["income", "drivers"] == ["years_of_school"]
    assert found.completed["hours_worked"].isna().equals(table["employed"] == "no")
    assert found.completed[list(found.codes)].isin(range(1, 6)).all(axis=None)
    recorded, truth = table.dropna(subset="income"), found.shares @ survey(1)[1]["income"]
    biased = np.average(recorded["income"], weights=recorded["survey_weight"])
    assert (round(biased, -2), round(truth, -2)) == (37_900, 40_900)
    assert found.pooled.estimate == pytest.approx(41_000, abs=250)
    assert biased < found.pooled.lower < truth < found.pooled.upper


def test_cells():
    found = run("cells")
    scores, cells = found.adata.obsm["X_hurdle"], found.adata.obs
    assert (found.genes == 0).mean(axis=None) > 0.5
    assert scores.shape == (300, 2)
    told = {
        name: cross_val_score(KNeighborsClassifier(), scores, cells[name].tolist()).mean() for name in cells
    }
    assert told["cell_type"] > 0.95 and told["batch"] < 0.65
    assert np.abs(np.corrcoef(np.log(found.genes.sum(axis=1)), scores.T)[0, 1:]).max() < 0.3


def test_lab():
    with pytest.warns(ReadWarning, match="2 rows above the table"):
        found = run("lab")
    excerpt = page("lab").read_text(encoding="utf-8").split("```text\n")[1].split("```")[0]
    assert example_file("lab").decode().startswith(excerpt)
    assert found.table["Lead"].astype("str")[[0, 3]].tolist() == ["<0.5", "<2.5"]
    assert found.model.n_components_ == 2
    assert close_to(found.model, "Lead") == {"Lead", "Cadmium", "Zinc", "Copper", "Site"}
    assert close_to(found.model, "Iron") == {"Iron", "Arsenic", "Manganese"}
    assert found.model.similarity("Lead").set_index("column").loc["Zinc", "theta"] > 0.9
    assert vector_names(found.model, as_subject=True)["Lead", "shared"] == "Lead: value"
    true = lab_report(1)[1]
    printed, filled = (own[true.columns].astype(float) for own in (found.table, found.completed))
    below = lh.limit_sides(found.table)[true.columns] < 0
    assert 0.28 < below.mean(axis=None) < 1 / 3
    assert (filled < printed).equals(below)
    pd.testing.assert_frame_equal(filled[~below], printed[~below])
    ours, halves = (np.log(guess / true)[below].pow(2).mean(axis=None) for guess in (filled, printed / 2))
    assert ours < 0.8 * halves
