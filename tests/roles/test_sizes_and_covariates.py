import io

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle import Column, InputError
from lrhurdle.analysis.imputation.methods import fill_by_model
from lrhurdle.columns import sources
from lrhurdle.columns.frames import sample_rows


def genes(table, column=None):
    suggested = lh.suggest_columns(table)
    return {name: column or suggested[name] for name in table if name.startswith("gene")}


@pytest.mark.parametrize("size", ["depth", True])
def test_a_size_takes_depth_out_of_the_scores(estimator, counts, explained, size):
    table, factors = counts()
    plain, sized = (estimator(2, genes(table), size=own).fit_transform(table) for own in (None, size))
    assert explained(np.log(table["depth"]), plain) > 0.7
    assert explained(np.log(table["depth"]), sized) < 0.05
    assert explained(factors, sized).min() > 0.75


def test_a_batch_shift_leaves_the_scores_and_shows_in_the_effects(estimator, counts, explained):
    table, factors = counts(shift=1.5)
    is_b, columns = table["batch"] == "B", genes(table, Column("poisson"))
    assert explained(is_b, estimator(2, columns, size="depth").fit_transform(table)) > 0.3
    model = estimator(2, columns, size="depth", covariates=["batch"])
    scores = model.fit_transform(table)
    assert explained(is_b, scores) < 0.1**2 and explained(factors, scores).min() > 0.85
    assert np.corrcoef(model.effects_["batch = B"], np.linspace(-1, 1, 60))[0, 1] > 0.9
    new, new_factors = counts(seed=1, shift=1.5)
    assert explained(new_factors, model.transform(new)).min() > 0.85


def test_the_impute_page_fills_as_the_model_does(estimator, counts):
    table = counts(shift=1.5)[0].iloc[:, :14]
    table = table.assign(gene0=table["gene0"].mask(table.index % 5 == 0))
    model = estimator(2, genes(table, Column("poisson")), size="depth", covariates=["batch"]).fit(table)
    pd.testing.assert_frame_equal(fill_by_model(table, model).table, model.impute(table))


def test_with_no_components_the_effects_are_those_of_a_glm(needed):
    sm, rng, n = needed("statsmodels.api"), np.random.default_rng(0), 400
    table = pd.DataFrame({"age": rng.normal(50, 12, n), "site": rng.choice(list("xyz"), n)})
    table["years"], table["w"] = rng.uniform(0.5, 4, n), rng.integers(1, 5, n)
    z = 0.03 * (table["age"] - 50) + table["site"].map({"x": 0, "y": 0.5, "z": -0.4})
    table["claims"], table["ill"] = (
        rng.poisson(table["years"] * np.exp(z)),
        rng.random(n) < 1 / (1 + np.exp(-z)),
    )
    table["height"] = 170 + 9 * z + rng.normal(0, 5, n)
    design = sm.add_constant(pd.get_dummies(table[["age", "site"]], drop_first=True, dtype=float))
    cases = {
        "claims": ("poisson", sm.families.Poisson(), "years"),
        "ill": ("logistic", sm.families.Binomial(), None),
        "height": ("quadratic", sm.families.Gaussian(), None),
    }
    for name, (loss, family, size) in cases.items():
        roles = {"size": size, "covariates": ["age", "site"], "weights": "w"}
        model = lh.LowRankHurdle(0, {name: Column(loss)}, **roles).fit(table)
        exposure = None if size is None else table[size]
        theirs = sm.GLM(1.0 * table[name], design, family, exposure=exposure, freq_weights=table["w"]).fit()
        ours = model.effects_[["age", "site = y", "site = z"]].iloc[0]
        np.testing.assert_allclose(ours, theirs.params.iloc[1:], atol=1e-3, err_msg=name)


def test_fills_follow_the_size(estimator, counts):
    table = counts()[0]
    model = estimator(2, genes(table), size="depth").fit(table)
    rows = table.iloc[[0, 0]].assign(depth=[300.0, 3000.0])
    rows[list(genes(table))] = np.nan
    shallow, deep = model.impute(rows, round=False).filter(like="gene").sum(axis=1)
    assert 5 < deep / shallow < 15


def test_a_hidden_count_does_not_reach_its_prediction_through_the_total(estimator, counts):
    table = counts()[0]
    model = estimator(2, genes(table), size=True).fit(table)
    fills = [model.impute(own, hidden=["gene0"])["gene0"] for own in (table, table.assign(gene0=9_000))]
    np.testing.assert_array_equal(*fills)


def test_roles_survive_saving(estimator, counts, tmp_path):
    table, new = counts(shift=1.0)[0].assign(w=np.arange(300) % 3 + 1, side=np.arange(300) % 7), counts(1)[0]
    roles = {"size": True, "covariates": ["batch"], "weights": "w", "supplementary": ["side", "depth"]}
    model = estimator(2, **roles).fit(table)
    model.save(tmp_path / "model.lrh")
    loaded = lh.load(io.BytesIO((tmp_path / "model.lrh").read_bytes()))
    np.testing.assert_allclose(loaded.transform(new), model.transform(new), atol=1e-9)
    pd.testing.assert_frame_equal(loaded.effects_, model.effects_)
    pd.testing.assert_frame_equal(loaded.similarity("depth"), model.similarity("depth"))


@pytest.mark.parametrize(
    ("role", "value", "cause"),
    [
        ("size", np.nan, "“depth” gives each row its size, but is blank in 1 row, first in row 8"),
        ("size", 0, "“depth”.*cannot be a size, which must be above zero"),
        ("size", -3, "“depth”.*cannot be a size"),
        ("weights", np.nan, "“depth” gives each row its weight, but is blank"),
        ("weights", -1, "“depth”.*cannot be a weight, as it is negative"),
    ],
)
def test_an_unusable_size_or_weight_is_refused_by_name(estimator, counts, role, value, cause):
    table = counts()[0]
    table.loc[7, "depth"] = value
    with pytest.raises(InputError, match=cause):
        estimator(1, **{role: "depth"}).fit(table)


def test_awkward_rows_are_kept_with_a_warning(estimator, counts):
    table = counts()[0]
    table.loc[3, list(genes(table))] = 0
    with pytest.warns(UserWarning, match="total count of zero"):
        model = estimator(2, genes(table), size=True, covariates=["batch"]).fit(table)
    with pytest.warns(UserWarning, match="“batch” has the new level “C” in 300 rows"):
        assert np.isfinite(model.transform(table.assign(batch="C"))).all()
    with pytest.warns(UserWarning, match="“batch” is blank in 150 rows"):
        assert len(model.transform(table.assign(batch=table["batch"].where(table["batch"] == "A")))) == 300


def test_a_role_needs_a_column_that_exists(estimator, counts):
    table = counts()[0]
    with pytest.raises(InputError, match="no column “dpth”. Correct the name in `size`"):
        estimator(1, size="dpth").fit(table)
    with pytest.raises(InputError, match="lacks “depth”, which gives each row its size"):
        estimator(1, size="depth").fit(table).transform(table.drop(columns="depth"))


def test_a_dask_table_and_a_sparse_one_get_the_same_fit(estimator, counts, explained, needed):
    table = counts(shift=1.0)[0].assign(w=np.arange(300) % 3 + 1, side=np.arange(300) % 7)
    roles = {"size": True, "covariates": ["batch"], "weights": "w", "supplementary": ["depth"]}
    local = estimator(2, genes(table), **roles).fit(table)
    sparse = table.astype(dict.fromkeys(genes(table), pd.SparseDtype(float, 0.0)))
    for other in (needed("dask.dataframe").from_pandas(table, npartitions=3), sparse):
        model = estimator(2, genes(table), **roles).fit(other)
        assert explained(local.transform(table), model.transform(table)).min() > 0.999
        np.testing.assert_allclose(model.effects_, local.effects_, atol=0.02)
        assert model.supplementary_loadings_.shape == (1, 2)


def test_an_empty_row_is_found_outside_the_sample(counts, monkeypatch):
    monkeypatch.setattr(sources, "_RUN_CELLS", 1)
    table = counts()[0]
    row = np.setdiff1d(table.index, sample_rows(len(table), 200))[0]
    table.loc[row, list(genes(table))] = 0
    with pytest.warns(UserWarning, match=f"zero in 1 row, first in row {row + 1}"):
        lh.LowRankHurdle(1, genes(table), size=True).rank_path(table)
