import datetime as dt
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.roc import column_roc
from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.suggest import review_columns
from lrhurdle.examples import example_file, load_example
from lrhurdle.reports.origin import Origin
from lrhurdle.reports.script import literal, python_script
from lrhurdle.tables import ReadOptions
from lrhurdle.ui.state import Workspace
from tests.core.test_too_low import intensities

QUICK = Settings(highest_k=2, gamma=1.0, effort="quick", seed=5)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check_script(table, settings, origin, capsys):
    """Runs the script, and compares what it finds and prints with the app's own fit."""
    script, found = python_script(table, settings, origin, review_columns(table)), {}
    exec(script, found)
    fit = fit_table(table, settings)
    pd.testing.assert_frame_equal(found["table"], table)
    assert found["settings"] == settings and type(found["model"]) is type(fit.model)
    pd.testing.assert_frame_equal(found["loadings"], fit.model.loadings_)
    if table[list(settings.columns)].isna().any(axis=None):
        pd.testing.assert_frame_equal(found["filled"], fit.model.impute(table, keep_skipped=True))
    pd.testing.assert_frame_equal(found["curves"], fit.search.curves)
    np.testing.assert_array_equal(found["scores"], fit.model.transform(table))
    hurdles = [name for name, column in settings.columns.items() if column.hurdle]
    if any(column.too_low for column in settings.columns.values()):
        hurdles = found["hurdles"]
    assert found.get("auc", {}) == {name: column_roc(fit.model, table, name).masked.auc for name in hurdles}
    assert f"k = {fit.k}: {fit.model.loss_explained_:.1%}" in capsys.readouterr().out
    return script


@pytest.mark.parametrize("changes", [{"gamma": "auto"}, {"model": "probabilistic", "k": 1}])
def test_the_script_reads_the_file_alike_and_gives_the_apps_numbers(records, columns, changes, capsys):
    table = records(0, 80)
    table.assign(heat=table["heat"].mask(table.index < 9, -999)).to_csv("line.csv", index=False)
    reading = ReadOptions(blank_codes={"heat": [-999]})
    edited = columns | {"heat": lh.Column("huber", "full", np.nan, balance=1.0)}
    settings = replace(QUICK, columns=edited, **changes)
    table = lh.read_table("line.csv", **reading.keywords())
    assert len(check_script(table, settings, Origin("line.csv", reading), capsys).splitlines()) < 45


def test_hostile_names_and_levels_stay_text(hostile, capsys):
    hostile.to_csv(name := "it's {a}.csv", index=False)
    table = lh.read_table(name)
    columns = lh.suggest_columns(table)
    last = table.columns[-1]
    columns[last] = lh.Column("ordinal", levels=list(table[last].unique()))
    check_script(table, replace(QUICK, columns=columns), Origin(name), capsys)


def test_an_example_needs_no_file(capsys):
    table = load_example("zeros")
    columns = dict.fromkeys(table.columns[1:3], lh.Column("poisson"))
    check_script(table, replace(QUICK, columns=columns, highest_k=1), Origin("", example="zeros"), capsys)


def test_an_example_that_is_read_another_way_needs_no_file(capsys):
    reading = ReadOptions(blank_codes={"void": [1]})
    table = lh.read_table(example_file("defects"), **reading.keywords())
    settings = replace(QUICK, columns=dict.fromkeys(["void", "scratch"], lh.Column("poisson")), highest_k=1)
    check_script(table, settings, Origin("", reading, example="defects"), capsys)


def test_a_wide_table_lists_only_the_changes(capsys):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 45))).add_prefix("x").assign(x0=range(60))
    table.round(3).to_csv("wide.csv", index=False)
    table = lh.read_table("wide.csv")
    columns = {"x0": lh.Column()} | lh.suggest_columns(table) | {"x7": lh.Column("huber")}
    del columns["x9"]
    script = check_script(table, replace(QUICK, columns=columns, highest_k=1), Origin("wide.csv"), capsys)
    assert "x7" in script and "x8" not in script


def test_the_script_follows_the_apps_model_pair_and_copies():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 45))).add_prefix("x").round(3)
    table.assign(again=table["x3"] * 10).to_csv("wide.csv", index=False)
    workspace, found = Workspace.of("wide.csv", lh.read_table("wide.csv")), {}
    settings = replace(workspace.settings, highest_k=1)
    exec(
        python_script(workspace.table, settings, Origin("wide.csv"), workspace.suggestions, ("x5", "value")),
        found,
    )
    assert isinstance(found["model"], lh.ProbabilisticHurdle) and list(found["model"].columns_) == list(table)
    assert set(found["similarity"]["column"]) == set(table) - {"x5"}


@pytest.mark.parametrize(
    "value",
    [
        *("a\n'\"\\", ("a",), {1: [2.5, None]}, -np.inf, np.int64(3), np.True_, Decimal("1.10"), dt.date.max),
        *(
            pd.Timestamp("2020-07-01", tz="UTC"),
            pd.Timedelta(-5),
            pd.Interval(0.5, np.inf),
            pd.Period("2020Q3"),
        ),
    ],
    ids=ascii,
)
def test_a_literal_evaluates_to_its_value(value):
    found = eval(literal(value), {"np": np, "pd": pd, "datetime": dt, "Decimal": Decimal})
    assert repr(found) == repr(value.item() if isinstance(value, np.generic) else value)


def test_the_script_reads_blanks_as_too_low_in_one_line(capsys):
    intensities(12, 80)[1].round(3).to_csv("proteins.csv", index=False)
    table = lh.read_table("proteins.csv")
    settings = Settings(columns=lh.suggest_too_low(table), model="probabilistic", k=1, highest_k=1)
    script = check_script(table, settings, Origin("proteins.csv"), capsys)
    assert "lh.suggest_too_low(table)" in script and "censored=True" not in script


def test_the_script_of_a_wide_table_draws_only_the_best_curves():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(np.exp(rng.normal(size=(60, 1)) * np.linspace(0, 1, 50)))).add_prefix(
        "g"
    )
    table.to_csv("genes.csv", index=False)
    settings = replace(QUICK, columns=dict.fromkeys(table, lh.Column("poisson", "full", 0)))
    exec(python_script(table, settings, Origin("genes.csv"), review_columns(table)), found := {})
    assert len(found["auc"]) == 20 and np.mean([int(name[1:]) for name in found["auc"]]) > 30
