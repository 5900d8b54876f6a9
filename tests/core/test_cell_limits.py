"""Each cell's own limit, through the fit, the fills, the draws and the intervals."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lrhurdle as lh
from lrhurdle.analysis.imputation.losing import compare
from lrhurdle.analysis.imputation.raised_limits import HALF, ROOT, RaisedLimits
from lrhurdle.analysis.settings import Settings
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.cli import main
from lrhurdle.columns.scales import Warp
from lrhurdle.progress import silent
from lrhurdle.tables import ReadOptions, write_table


def simulated(n, seed, noise=0.5):
    """True amounts, and the lab's report: a has three limits and blanks, b a limit and two ceilings."""
    rng = np.random.default_rng(seed)
    logs = rng.normal(size=(n, 1)) + noise * rng.normal(size=(n, 5))
    truth = pd.DataFrame(np.exp(logs), columns=list("abcde"))
    table = truth.assign(a=truth["a"].mask(rng.random(n) < 0.1))
    table = lh.with_limits(table, {"a": rng.choice([0.3, 0.8, 5.0], n), "b": 0.2})
    return truth, lh.with_limits(table, {"b": rng.choice([2.0, 4.0], n)}, side="above")


@pytest.fixture(scope="module")
def lab():
    return simulated(800, 0)


@pytest.fixture(scope="module")
def model(lab):
    return lh.ProbabilisticHurdle(1, random_state=0).fit(lab[1])


def check_within_limits(model, table):
    sides, numbers = lh.limit_sides(table), table.astype(float)
    for found in (model.impute(table), *model.interval(table, 0.999), *model.sample(table, 3)):
        assert (found.dtypes == np.float64).all() and (found > 0).all(axis=None)
        assert (np.sign(found - numbers) == sides)[table.notna()].all(axis=None)


def test_no_value_passes_its_own_limit_and_intervals_cover(model):
    truth, table = simulated(1500, 1)
    check_within_limits(model, table)
    lower, upper = model.interval(table)
    held, sides = (lower <= truth) & (truth <= upper), lh.limit_sides(table)
    for cells in (held["a"][sides["a"] < 0], held["b"][sides["b"] > 0], held["b"][sides["b"] < 0]):
        assert 0.92 <= cells.mean() <= 0.98
    # The best guess is off by less than the noise of 0.5, even in a row that is high throughout.
    assert np.log(model.impute(table) / truth)["b"][sides["b"] > 0].std() < 0.5
    # A blank is no non-detect: its fill follows the truth to either side of the limits.
    errors = np.log(model.impute(table) / truth)["a"][table["a"].isna()]
    assert errors.std() < 0.65 and 0 < errors.mean() < 0.3


@pytest.mark.parametrize("side", ["below", "above"])
def test_one_column_agrees_with_scipy(side):
    rng, n = np.random.default_rng(0), 4_000
    values, limits = rng.normal(1, 1, n), rng.choice([0.1, 0.5, 1.5], n)
    table = lh.with_limits(pd.DataFrame({"a": values}), {"a": limits}, side=side)
    table = lh.with_limits(
        table, {"a": 3.0 if side == "below" else -1.0}, side={"below": "above"}.get(side, "below")
    )
    numbers, sides = table["a"].to_numpy(float), lh.limit_sides(table)["a"].to_numpy()
    expected = stats.norm.fit(
        stats.CensoredData(numbers[sides == 0], left=numbers[sides < 0], right=numbers[sides > 0])
    )
    model = lh.ProbabilisticHurdle(1, {"a": lh.Column()})
    path = model.rank_path(table)
    model = model.with_solution(path, path.fit(0, None, silent))
    low, high = (end["a"][0] for end in model.interval(pd.DataFrame({"a": [np.nan]}), 0.682689492))
    assert ((low + high) / 2, (high - low) / 2) == pytest.approx(expected, abs=1e-3)


def test_new_rows_bring_limits_to_a_column_that_had_none(lab):
    truth, _ = lab
    model = lh.ProbabilisticHurdle(1, random_state=0, tails="exact").fit(truth)
    new = lh.with_limits(truth[:200], dict.fromkeys(truth, 1.5))
    check_within_limits(model, new)
    # Rows in which nothing was detected are known to be low, and are neither average nor at the limit.
    low = (lh.limit_sides(new) < 0).all(axis=1).to_numpy()
    assert model.transform(new)[low].mean() == pytest.approx(
        model.transform(truth[:200])[low].mean(), abs=0.1
    )


def test_the_papers_model_fills_blanks_and_leaves_limits(lab):
    table = lab[1][:200]
    filled = lh.LowRankHurdle(1, gamma=1.0, random_state=0, effort="quick").fit(table).impute(table)
    assert filled.notna().all(axis=None) and lh.limit_sides(filled).equals(lh.limit_sides(table))


def test_lost_limits_are_reported(lab, model):
    plain = lab[1].astype(float)
    with pytest.warns(UserWarning, match="limits seem to be lost in “a”"):
        model.transform(plain.to_numpy())
    with pytest.raises(lh.InputError, match="no cell is marked"):
        lh.ProbabilisticHurdle(1, model.columns_).fit(plain)
    read = lh.read_table(lab[1][:100].to_csv(index=False).encode())
    with pytest.warns(UserWarning, match="limits seem to be lost"):
        lh.ProbabilisticHurdle(1, refine=False).fit(read.astype(float))


def test_settings_from_before_own_limits_pool_them_as_they_did(lab):
    table = lab[1][:200].drop(columns="b")
    column = lh.Column("lognormal", nu=5.0, censored=True, side="below")
    settings = Settings(columns=lh.suggest_columns(table) | {"a": column})
    document = json.loads(SavedSettings.of(settings, table, ReadOptions(), None).to_bytes()) | {"version": 1}
    for entry in document["settings"]["columns"]:
        del entry["detection_limits"]
    old, notes = SavedSettings.from_bytes(json.dumps(document).encode()).on_table(table)
    assert old.columns["a"] == replace(column, detection_limits="one") and "pooled in “a”" in notes[0]
    pooled = table.astype(float).mask(lh.limit_sides(table) < 0, 5.0)
    with pytest.warns(UserWarning, match="pooled"):
        found = lh.ProbabilisticHurdle(1, old.columns).fit(table).impute(table)
    model = lh.ProbabilisticHurdle(1, old.columns).fit(pooled)
    pd.testing.assert_frame_equal(found, model.impute(pooled))
    # Nor did a censored column change its neighbours' scales then.
    assert isinstance(model.encoding_.codes["c"].scale, Warp)


def test_dask_gives_the_same_model(lab, model):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(lab[1], 3)
    found = lh.ProbabilisticHurdle(1, random_state=0).fit(lazy).impute(lazy).compute()
    pd.testing.assert_frame_equal(found, model.impute(lab[1]), rtol=0.02)


def test_the_command_takes_limits_from_cells_from_a_table_and_from_a_folder(
    lab, model, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    model.save("m.lrh")
    (tmp_path / "new.csv").write_text("id,a,b,c\np,<0.01,>50,1.5\nq,ND,,2.5\nr,ND,1.1,0\n")
    (tmp_path / "limits.csv").write_text("id,c\nr,0.1\nq,0.1\np,0.1\n")
    flags = "--impute --limits limits.csv --mask mask.csv -o out.csv -q"
    assert main(f"apply m.lrh new.csv {flags}".split()) == 0
    out = pd.read_csv("out.csv")
    assert (
        out["a"][0] < 0.01 < out["a"][1] < model.columns_["a"].nu
        and out["b"][0] > 50
        and 0 < out["c"][2] < 0.1
    )
    assert pd.read_csv("mask.csv").sum().tolist() == [0, 3, 2, 1]
    pytest.importorskip("distributed")
    (tmp_path / "parts").mkdir()
    write_table(lab[1][:50], "parts/0.parquet")
    write_table(lab[1][50:99], "parts/1.parquet")
    assert main(["apply", "m.lrh", "parts", "--impute", "-o", "filled", "-q"]) == 0
    pd.testing.assert_frame_equal(pd.read_parquet("filled"), model.impute(lab[1][:99]), rtol=1e-3)


def test_raised_limits_hide_known_values_and_the_rules_are_scored_on_them():
    table = simulated(300, 0, noise=0.25)[1]
    columns, way = lh.suggest_columns(table), RaisedLimits()
    found = compare(table, columns, way, {"n_components": 1})
    measured = table["a"][lh.limit_sides(table)["a"] == 0].dropna().astype(float)
    hidden = measured[measured < measured.median()]
    pd.testing.assert_series_equal(
        found.errors[HALF]["a"].sort_index(),
        np.log(measured.median() / 2 / hidden),
        check_names=False,
        check_index_type=False,
    )
    assert found.overall().index[0] == "Probabilistic hurdle" and "probabilistic hurdle has" in found.answer()


def test_a_rule_that_only_suits_the_measured_values_is_not_named_the_winner():
    rng = np.random.default_rng(3)
    truth = pd.DataFrame(np.exp(0.4 * rng.normal(size=(40, 1)) + rng.normal(size=(40, 4))))
    table = lh.with_limits(truth, dict.fromkeys(truth, 0.9))
    found = compare(table, lh.suggest_columns(table), RaisedLimits(), {"n_components": 1})
    assert found.overall().index[0] == ROOT and "neither" in found.answer()
