"""Roles reach the baselines, settings files, generated scripts and the command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA

import lrhurdle as lh
from lrhurdle import cli
from lrhurdle.analysis.comparison.peers import run_peer
from lrhurdle.analysis.drift import find_gaps
from lrhurdle.analysis.fits import fit_table, pca_ranks
from lrhurdle.analysis.settings import Settings
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.columns.suggest import review_columns
from lrhurdle.reports.origin import Origin
from lrhurdle.reports.script import python_script
from lrhurdle.tables import ReadOptions

ROLES = {"size": "depth", "covariates": ("batch",), "weights": "w", "supplementary": ("side",)}


@pytest.fixture
def table(counts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = counts(n=120, shift=1.0)[0].iloc[:, :14].assign(w=np.arange(120) % 3 + 1, side=np.arange(120) % 7)
    rows.to_csv("cells.csv", index=False)
    return lh.read_table("cells.csv")


def settings_for(table, **more):
    return Settings(columns=lh.suggest_columns(table.filter(like="gene")), highest_k=2, **more)


@pytest.mark.parametrize("size", ["depth", True])
def test_pca_gets_the_usual_normalisation(counts, explained, size):
    table = counts()[0]
    genes, settings = table.filter(like="gene"), settings_for(table, size=size)
    sizes = genes.sum(axis=1) if size is True else table["depth"]
    logs = np.log1p(genes.div(sizes / sizes.median(), axis=0))
    peer = next(run_peer("PCA", table, settings, np.arange(len(table)), None))
    assert explained(PCA(2).fit_transform((logs - logs.mean()) / logs.std()), peer.plane).min() > 0.999
    sized, plain = (pca_ranks(table, own, [2]).curves.loc[2] for own in (settings, settings_for(table)))
    assert sized["hidden_weighted_sse"] < plain["hidden_weighted_sse"]


def test_a_settings_file_keeps_them_and_says_which_a_table_lacks(table):
    settings = settings_for(table, **ROLES)
    saved = SavedSettings.from_bytes(SavedSettings.of(settings, table, ReadOptions(), None).to_bytes())
    assert saved.settings == settings and saved.on_table(table) == (settings, [])
    rest, notes = saved.on_table(table.drop(columns=["batch", "w"]))
    assert rest.roles.keywords() == {"size": "depth", "supplementary": ["side"]}
    assert "lacks “w” and “batch”" in notes[0]


def test_a_script_gives_the_apps_numbers(table):
    settings, found = settings_for(table, model="probabilistic", **ROLES), {}
    exec(python_script(table, settings, Origin("cells.csv"), review_columns(table)), found)
    expected = fit_table(table, settings).model
    pd.testing.assert_frame_equal(found["model"].effects_, expected.effects_)
    pd.testing.assert_frame_equal(found["model"].supplementary_loadings_, expected.supplementary_loadings_)
    assert "side" in expected.supplementary_loadings_.index


def test_the_command_has_a_flag_for_each(table, capsys):
    line = "fit cells.csv -k 1 --model probabilistic --covariate batch --weights w --supplementary side"
    assert cli.main([*line.split(), "--size", "depth"]) == 0
    expected = lh.ProbabilisticHurdle(1, **ROLES).fit(table)
    np.testing.assert_allclose(lh.load("cells.lrh").transform(table), expected.transform(table), atol=1e-9)
    assert "Each row's size is “depth”" in capsys.readouterr().out
    assert cli.main([*line.split(), "--size-from-total"]) == 0 and lh.load("cells.lrh").size is True
    assert cli.main([*line.split(), "--size", "dpth"]) == 1 and "no column “dpth”" in capsys.readouterr().err


def test_an_option_overrules_a_columns_role_in_the_settings_file(table):
    table.to_csv("cells.csv", index=False)
    settings = Settings(
        columns=lh.suggest_columns(table.filter(like="gene")), k=1, supplementary=("batch", "side")
    )
    Path("s.json").write_bytes(SavedSettings(settings, [], ReadOptions(), None).to_bytes())
    assert (
        cli.main(["fit", "cells.csv", "--settings", "s.json", "--covariate", "batch", "--gamma", "5", "-q"])
        == 0
    )
    assert lh.load("cells.lrh").role_choices.keywords() == {
        "covariates": ["batch"],
        "supplementary": ["side"],
    }


def test_new_rows_that_cannot_be_adjusted_are_named_once(table, capsys):
    model = lh.ProbabilisticHurdle(1, refine=False, covariates=["batch"]).fit(table)
    model.save("cells.lrh")
    for rows, doubt in (
        (table.drop(columns="batch"), "lacks the covariate “batch”"),
        (table.assign(batch="later"), "new level “later”"),
    ):
        assert doubt in " ".join(find_gaps(model, rows))
        rows.to_csv("new.csv", index=False)
        assert cli.main(["apply", "cells.lrh", "new.csv", "-q"]) == 0
        assert capsys.readouterr().err.count(doubt) == 1


def test_a_joined_column_can_drive_the_blanks(table):
    genes = table.filter(like="gene").iloc[:, :3].assign(id=[f"cell {row}" for row in table.index])
    sheet = genes[["id"]].assign(site=np.where(table.index % 2, "north", "south"))
    genes.iloc[: 2 * len(table) // 3 : 2, 0] = np.nan
    genes.to_csv("genes.csv", index=False)
    sheet.to_csv("sheet.csv", index=False)
    found = lh.diagnose_missingness(lh.read_table("genes.csv", join="sheet.csv"))
    assert found["drivers"].iloc[0][:1] == ["site"]
