"""Two abilities at once: codes, bounds, limits, blanks that are too low, roles, containers and files."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.exceptions import NotFittedError

import lrhurdle as lh
from lrhurdle.columns.faintness import too_low_regardless

TOO_LOW = lh.Column(nu=np.nan, censored=True)


def measurements(n_rows=200, width=5, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n_rows, 1)) + 0.7 * rng.normal(size=(n_rows, width))
    return pd.DataFrame(values).add_prefix("c")


def intensities(n_rows=200, width=5):
    table = measurements(n_rows, width) + 20
    return table.mask(table < 19)


def test_a_sparse_table_with_too_low_blanks_is_filled_as_a_dense_one():
    table = intensities(60, 14)
    model = lh.ProbabilisticHurdle(1, dict.fromkeys(table, TOO_LOW))
    sparse = table.astype(pd.SparseDtype(float, np.nan))
    np.testing.assert_allclose(model.fit(sparse).impute(sparse).to_numpy(), model.fit(table).impute(table))


def test_a_code_in_a_dask_table_is_not_too_low(needed):
    table = intensities()
    table.loc[:79, "c0"] = -999
    model = lh.ProbabilisticHurdle(1, dict.fromkeys(table, lh.Column(nu=np.nan, censored=True, codes=[-999])))
    in_memory = model.fit(table).encoding_.codes["c0"].scale.centre
    lazy = needed("dask.dataframe").from_pandas(table, 2)
    assert model.fit(lazy).encoding_.codes["c0"].scale.centre == pytest.approx(in_memory)
    assert in_memory == pytest.approx(20, abs=0.3)


def test_codes_do_not_decide_which_columns_are_too_low_or_logged():
    table = np.exp(2 * measurements(width=2))
    table.loc[:3], table.loc[4:9, "c0"] = -999, np.nan
    found = too_low_regardless(table, dict.fromkeys(table, lh.Column(codes=[-999])))
    assert (found["c0"].too_low, found["c0"].loss, found["c1"].too_low) == (True, "lognormal", False)


@pytest.mark.parametrize("sign", [1, -1])
def test_cells_beyond_one_limit_are_filled_within_the_bounds(sign):
    table = sign * (1 + 1.5 * measurements(width=1)).clip(0.6)
    column = lh.Column(nu=sign * 0.6, censored=True, bounds=(0, None) if sign > 0 else (None, 0))
    model, censored = lh.ProbabilisticHurdle(0, {"c0": column}).fit(table), table["c0"] == column.nu
    for filled in (model.impute(table), *model.interval(table), *model.sample(table, 2, random_state=0)):
        assert (sign * filled["c0"][censored]).between(0, 0.6, inclusive="neither").all()
    mean, sd = 1, 1.5 * np.hypot(1, 0.7)
    expected = stats.truncnorm.mean(-mean / sd, (0.6 - mean) / sd, mean, sd)
    assert sign * model.impute(table)["c0"][censored].mean() == pytest.approx(expected, abs=0.02)


def test_a_code_that_is_the_special_value_stays_out_of_a_rows_total():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(5 * np.exp(rng.normal(0, 0.5, (200, 1))), (200, 6)))
    table.loc[:19, 0] = 999
    columns = dict.fromkeys(table, lh.Column("poisson")) | {0: lh.Column("poisson", "full", 999)}
    encoding = lh.LowRankHurdle(1, columns, gamma=5, size=True).fit(table).encoding_
    logs = np.log(table.drop(columns=0).sum(axis=1))
    np.testing.assert_allclose(encoding.inputs(encoding.read(table))[0, 0], logs - logs.mean(), atol=1e-9)


@pytest.mark.parametrize("given", [True, False])
def test_a_code_in_a_covariate_counts_as_a_blank(given, tmp_path):
    table = measurements()
    table["age"] = (40 + 8 * table.pop("c4")).round().mask(table.index < 10, 999)
    columns = dict.fromkeys(table, lh.Column(codes=[999])) if given else None
    model, blanked = lh.LowRankHurdle(1, columns, 5, 0, covariates=["age"]), table.replace(999, np.nan)
    with pytest.warns(UserWarning, match="“age” is blank in 10 rows"):
        effects, scores = model.fit(blanked).effects_, model.transform(blanked)
    with pytest.warns(UserWarning, match="“age” has a code in 10 rows"):
        model.fit(table).save(tmp_path / "model.lrh")
        np.testing.assert_allclose(lh.load(tmp_path / "model.lrh").transform(table), scores, atol=1e-6)
    pd.testing.assert_frame_equal(model.effects_, effects)


@pytest.mark.parametrize("too_low", [True, False])
def test_rows_of_weight_zero_do_not_move_the_fills(too_low):
    table, rng = intensities(300).assign(weight=1.0), np.random.default_rng(1)
    others = pd.DataFrame(rng.normal(16, 2, (150, 5))).add_prefix("c").mask(rng.random((150, 5)) < 0.3)
    columns = dict.fromkeys(others, TOO_LOW if too_low else lh.Column(hurdle="full", nu=np.nan))
    model = lh.ProbabilisticHurdle(1, columns, weights="weight")
    alone = model.fit(table).impute(table)
    with pytest.warns(UserWarning, match="zero in 150 rows"):
        model.fit(pd.concat([table, others.assign(weight=0.0)], ignore_index=True))
    gaps = (model.impute(table) - alone).to_numpy()[table.isna().to_numpy()]
    assert np.abs(gaps).mean() < 0.05


def test_score_takes_an_absent_column_as_unobserved_and_not_as_too_low():
    table = intensities()
    model = lh.ProbabilisticHurdle(1, dict.fromkeys(table, TOO_LOW))
    with pytest.raises(NotFittedError):
        model.score(table)
    assert model.fit(table).score(table.drop(columns="c4")) == pytest.approx(model.score(table), abs=0.08)
    with pytest.raises(lh.InputError, match="none of the model's columns"):
        model.score(table.add_suffix("x"))


def test_names_given_as_a_set_can_be_saved(tmp_path):
    table = measurements()
    model = lh.ProbabilisticHurdle(1, exact={"c1", "c0"}, covariates={"c2"}).fit(table)
    model.save(tmp_path / "model.lrh")
    loaded = lh.load(tmp_path / "model.lrh")
    assert (loaded.exact, loaded.covariates) == (["c0", "c1"], ["c2"])
    np.testing.assert_allclose(loaded.transform(table), model.transform(table))
