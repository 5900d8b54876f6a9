import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import BayesianRidge

import lrhurdle as lh
from lrhurdle.analysis.imputation import imputed
from lrhurdle.analysis.imputation.methods import AVERAGE, METHODS, PROBABILISTIC, complete
from lrhurdle.columns.suggest import review_columns
from lrhurdle.models.baselines import imputers as peers

SETTINGS = {"n_components": 2}
RATINGS = ["low", "middle", "high"]
COLUMNS = {
    "size": lh.Column("quadratic"),
    "count": lh.Column("poisson", "full", 0),
    "amount": lh.Column("lognormal", "full", np.nan),
    "coded": lh.Column("quadratic", "full", 999),
    "assay": lh.Column("quadratic", nu=0.5, censored=True),
    "hour": lh.Column("periodic", period=24),
    "rating": lh.Column("ordinal", levels=RATINGS),
    "flag": lh.Column("logistic"),
    7: lh.Column("multinomial"),
}


@pytest.fixture(scope="module")
def whole():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(200)

    def noisy():
        return z + 0.3 * rng.standard_normal(len(z))

    cells = {
        "id": [f"{row:05d}" for row in range(len(z))],
        "size": (1e9 * noisy()).astype(np.float32),
        "count": pd.array(rng.poisson(np.exp(z)), dtype="Int64"),
        "amount": np.exp(noisy()),
        "coded": np.where(noisy() > 1, 999, np.rint(20 + 3 * noisy())),
        "assay": np.maximum(1 + noisy(), 0.5),
        "hour": np.rint(2 * noisy()) % 24,
        "rating": pd.cut(noisy(), [-9, -0.5, 0.5, 9], labels=RATINGS),
        "flag": pd.array(noisy() > 0, dtype="boolean"),
        7: np.select([z < -0.6, z < 0.3], ["red", "=blue"], "green"),
    }
    return pd.DataFrame(cells).set_axis(np.arange(len(z))[::-1] // 2)


@pytest.fixture(scope="module")
def table(whole):
    blank = np.random.default_rng(1).random(whole.shape) < 0.15
    blank[0] = True
    return whole.mask(blank)


@pytest.fixture(scope="module")
def probabilistic(table):
    return complete(table, PROBABILISTIC, COLUMNS, settings=SETTINGS)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_fills_valid_values_and_touches_nothing_else(table, whole, method):
    before = table.copy()
    done = complete(table, method, COLUMNS, settings=SETTINGS)
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(done.table.mask(done.mask().to_numpy()), table, check_exact=True)
    pd.testing.assert_frame_equal(done.mask(), table.isna().assign(id=False))
    filled = done.table.drop(columns="id")
    assert not filled.isna().any(axis=None)
    assert filled["count"].min() >= 0 and filled["amount"].min() > 0 and filled["assay"].min() >= 0.5
    assert filled["hour"].isin(range(24)).all() and filled[7].isin(whole[7]).all()
    assert filled["coded"].isin([999, *range(5, 35)]).all()
    if method != AVERAGE:
        right = (filled[7].to_numpy() == whole[7].to_numpy())[done.masks[7]]
        assert right.mean() > 0.6


def test_the_average_is_the_mean_the_commonest_level_or_the_circular_mean(table):
    first = complete(table, AVERAGE, COLUMNS).table.iloc[0]
    assert first["amount"] == pytest.approx(table["amount"].mean())
    assert first[7] == table[7].mode()[0]
    assert first["hour"] == 0


@pytest.mark.parametrize(
    ("method", "peer"),
    [("IterativeImputer", IterativeImputer(skip_complete=True)), ("KNNImputer", KNNImputer(n_neighbors=5))],
)
def test_peers_agree_with_scikit_learn_on_standardised_numbers(public, method, peer):
    table = public("airquality").select_dtypes("number") + 0.25
    columns, mean, sd = dict.fromkeys(table, lh.Column()), table.mean(), table.std()
    theirs = pd.DataFrame(peer.fit_transform((table - mean) / sd), columns=table.columns) * sd + mean
    ours = complete(table, method, columns, settings={"n_neighbors": 5}).table
    np.testing.assert_allclose(ours, theirs.clip(table.min(), table.max(), axis=1), rtol=1e-6)


def test_a_blank_outside_the_rows_learnt_from_is_still_regressed(monkeypatch):
    monkeypatch.setattr(peers, "_learning_rows", lambda matrix: np.arange(50))
    x = np.random.default_rng(0).standard_normal(100)
    x[-1] = 1.0
    table = pd.DataFrame({"x": x, "y": np.append(2 * x[:-1], np.nan)})
    assert complete(table, "IterativeImputer").table["y"].iloc[-1] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("method", METHODS[:-1])
def test_every_fit_can_be_cancelled(table, method):
    def cancel(fraction, message):
        raise lh.Cancelled

    with pytest.raises(lh.Cancelled):
        complete(table, method, COLUMNS, progress=cancel)


def test_bad_input_is_explained(table):
    with pytest.raises(lh.InputError, match="no method “mice”.*KNNImputer"):
        complete(table, "mice")
    with pytest.raises(lh.InputError, match="n_components must be"):
        complete(table, "PPCA", COLUMNS, settings={"n_components": 0})
    with pytest.raises(lh.InputError, match="no column “absent”"):
        complete(table, AVERAGE, {"absent": lh.Column()})
    with pytest.raises(lh.InputError, match="“size”.*whole numbers"):
        complete(table, AVERAGE, {"size": lh.Column("poisson")})


def test_blanks_that_stay_have_a_reason(table):
    columns = {name: column for name, column in COLUMNS.items() if name != "flag"}
    left = imputed.blanks_left(table, columns, review_columns(table)).set_index("column")
    assert left["blanks"].to_dict() == table[["id", "flag"]].isna().sum().to_dict()
    assert "id" in left.loc["id", "reason"] and "You left it out" in left.loc["flag", "reason"]


def test_intervals_list_each_filled_cell_and_mostly_hold_the_truth(table, whole, probabilistic):
    cells = imputed.intervals(table, probabilistic)
    assert len(cells) == probabilistic.mask().sum(axis=None)
    assert cells.loc[cells["column"].isin(["7", "hour"]), "lower"].isna().all()
    own = cells[cells["column"] == "amount"]
    truth = whole["amount"].to_numpy()[own["row"] - 1]
    assert ((own["lower"] <= truth) & (truth <= own["upper"])).mean() > 0.8


def test_multiple_imputations_differ_only_in_the_filled_cells(table, probabilistic):
    archive = zipfile.ZipFile(io.BytesIO(imputed.imputations_zip(table, probabilistic, 2)))
    first, second = (pd.read_csv(archive.open(name)) for name in archive.namelist())
    np.testing.assert_array_equal(first["amount"] != second["amount"], table["amount"].isna())
    seen = table["assay"].notna().to_numpy()
    np.testing.assert_allclose(first["assay"][seen], table["assay"][seen])


def test_censored_cells_are_replaced_only_on_request(table, probabilistic):
    at_limit = (table["assay"] == 0.5).to_numpy()
    beyond = imputed.beyond_limits(table, probabilistic)
    assert (beyond.table["assay"][at_limit] < 0.5).all() and beyond.masks["assay"][at_limit].all()


@pytest.mark.parametrize("name", COLUMNS)
def test_distributions_count_every_cell(probabilistic, name):
    shares = imputed.distributions(probabilistic.table[name], probabilistic.masks[name], COLUMNS[name])
    np.testing.assert_allclose(shares.sum(), 1)
    assert shares.index.is_unique and len(shares) < 30


def test_a_wild_value_does_not_squeeze_the_distribution():
    cells = pd.Series(np.append(np.linspace(0, 10, 999), 1e12))
    shares = imputed.distributions(cells, np.arange(1000) < 10, lh.Column())
    assert shares["observed"].max() < 0.1
    assert shares.loc["2 to 2.5", "observed"] == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize("shape", [(200, 8), (12, 30)])
def test_the_regression_of_the_iterative_imputer_is_scikit_learns(shape):
    rng = np.random.default_rng(0)
    inputs, new = rng.normal(2, 1, (2, *shape))
    inputs[:, 1] = inputs[:, 0]
    outcome = inputs[:, 0] - inputs[:, 2] + rng.normal(size=len(inputs))
    ours, theirs = (
        model.fit(inputs, outcome) for model in (peers._BayesianRidge(lambda: None), BayesianRidge())
    )
    np.testing.assert_allclose(ours.predict(new), theirs.predict(new), atol=1e-6)


def test_the_iterative_imputer_says_when_its_rounds_run_out(public):
    table = public("helpmiss").select_dtypes("number")
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.2)
    with pytest.warns(ConvergenceWarning, match="Early stopping"):
        IterativeImputer().fit(((table - table.mean()) / table.std()).to_numpy())
    with pytest.warns(ConvergenceWarning, match="IterativeImputer did not converge"):
        complete(table, "IterativeImputer", dict.fromkeys(table, lh.Column()))
