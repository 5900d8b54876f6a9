import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import lrhurdle as lh

MODELS = [lh.ProbabilisticHurdle(2, refine=False), lh.LowRankHurdle(2, None, 1.0, 0, effort="quick")]
CHECKS = [
    "check_set_output_transform",
    "check_set_output_transform_pandas",
    "check_global_output_transform_pandas",
    "check_set_output_transform_polars",
    "check_global_set_output_transform_polars",
]


@pytest.mark.filterwarnings("ignore:X has feature names")
@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize("model", MODELS, ids=type)
def test_set_output(model, check):
    pytest.importorskip("polars")
    getattr(estimator_checks, check)(type(model).__name__, model)


def test_names_that_the_fit_never_saw_give_a_warning(counts):
    model = lh.ProbabilisticHurdle(1, refine=False).fit(counts.to_numpy())
    with pytest.warns(UserWarning, match="fitted without feature names"):
        np.testing.assert_allclose(model.transform(counts), model.transform(counts.to_numpy()))


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_set_output_leaves_a_dask_table_lazy(counts, output):
    dask, frames = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    pytest.importorskip(output)
    model, table = lh.ProbabilisticHurdle(1, refine=False).fit(counts), frames.from_pandas(counts, 2)
    expected = model.transform(counts)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("the table was computed")):
        scores = model.set_output(transform=output).transform(table)
    np.testing.assert_allclose(scores.compute(scheduler="sync"), expected)
    assert isinstance(model.fit_transform(table), frames.DataFrame)


def test_inverse_transform_without_a_penalty_is_that_of_pca():
    rng = np.random.default_rng(0)
    array = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 5)) + rng.normal(3, 0.3, (60, 5))
    columns = dict.fromkeys(range(5), lh.Column("quadratic"))
    ours, theirs = (
        make_pipeline(StandardScaler(), own).fit(array)
        for own in (lh.LowRankHurdle(2, columns, 0.0, 0), PCA(2))
    )
    np.testing.assert_allclose(
        *(own.inverse_transform(own.transform(array)) for own in (ours, theirs)), atol=1e-3
    )


def test_inverse_transform_gives_each_column_in_its_own_domain(mixed):
    model = lh.LowRankHurdle(2, None, 1.0, 0, effort="quick").set_output(transform="pandas")
    mixed.index += 100
    scores = model.fit_transform(mixed)
    found, expected = model.inverse_transform(scores.iloc[:, ::-1]), model.reconstruct(mixed)
    assert found.columns.equals(mixed.columns) and found["day"].isna().all()
    for name in model.columns_:
        pd.testing.assert_series_equal(found[name].astype(object), expected[name].astype(object))


def test_the_probabilistic_inverse_is_close_to_the_reconstruction(mixed):
    model = lh.ProbabilisticHurdle(1).fit(mixed)
    found, expected = model.inverse_transform(model.transform(mixed)), model.reconstruct(mixed)
    assert (found["height"] - expected["height"]).abs().max() < 0.1
    assert (found["colour"] == expected["colour"]).mean() > 0.95
    with pytest.raises(lh.InputError, match="2 columns, but the model has 1"):
        model.inverse_transform(np.zeros((3, 2)))
    with pytest.raises(lh.InputError, match="blank"):
        model.inverse_transform([[np.nan]])
