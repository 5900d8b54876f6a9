"""The linear baselines, and what they share with ZIFA."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import check_estimator

from lrhurdle.errors import Cancelled, InputError
from lrhurdle.models.baselines.linear import NIPALS, PPCA, BayesianPCA, ColumnMean, StandardPCA
from lrhurdle.models.baselines.zifa import ZIFA
from lrhurdle.solvers import linear, ppca

UNIT_FREE = [ColumnMean, StandardPCA, NIPALS, PPCA, BayesianPCA, partial(ZIFA, decay="column", log=False)]
MODELS = [ColumnMean, StandardPCA, NIPALS, PPCA, BayesianPCA, ZIFA]
every_model = pytest.mark.parametrize("make", MODELS)
may_not_settle = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def low_rank(n_rows=120, width=6, noise=0.5, blanks=0.15):
    """A table of rank two with blanks, and the complete one."""
    random = np.random.default_rng(0)
    values = random.normal(size=(n_rows, 2)) @ random.normal(size=(2, width)) + np.arange(width)
    complete = pd.DataFrame(values + noise * random.normal(size=values.shape)).add_prefix("c")
    return complete.mask(random.random(values.shape) < blanks), complete


def standardised(table):
    return ((table - table.mean()) / table.std()).to_numpy()


def test_pca_reproduces_the_factory_curves(factory, data_dir):
    for row in pd.read_csv(data_dir / "factory" / "curves.csv").itertuples():
        model = StandardPCA(row.k).fit(factory)
        fitted = model.reconstruct(factory)
        found = [
            model.loss_explained_,
            (((fitted - factory) / factory.std()) ** 2).mean(axis=None),
            ((fitted < 0.5) != (factory == 0)).mean(axis=None),
        ]
        expected = [row.pca_loss_explained, row.pca_weighted_sse, row.pca_misclassification]
        np.testing.assert_allclose(found, expected, atol=6e-5)


@pytest.mark.parametrize("make", [StandardPCA, NIPALS])
@pytest.mark.parametrize("shape", [(120, 6), (8, 30)])
def test_complete_tables_give_scikit_learns_pca(make, shape):
    table = low_rank(*shape)[1]
    expected = PCA(3).fit_transform(standardised(table))
    np.testing.assert_allclose(make(3).fit_transform(table), expected, atol=1e-8)


def test_ppca_of_a_complete_table_has_the_closed_form():
    table = low_rank()[1]
    variances = np.linalg.eigvalsh(np.cov(standardised(table).T, ddof=0))[::-1]
    model = PPCA(2, tol=1e-13).fit(table)
    assert model.noise_variance_ == pytest.approx(variances[2:].mean(), rel=1e-5)
    np.testing.assert_allclose((model.components_**2).sum(axis=1), variances[:2] - variances[2:].mean(), 1e-5)


def test_ppca_with_blanks_maximises_the_likelihood():
    table = low_rank(60, 3, blanks=0.2)[0].dropna(how="all")
    values = standardised(table)
    seen = ~np.isnan(values)

    def deviance(point):
        covariance = np.outer(point[:3], point[:3]) + np.exp(point[6]) * np.eye(3)
        return -sum(
            multivariate_normal(point[3:6][mask], covariance[mask][:, mask])
            .logpdf(values[(seen == mask).all(axis=1)][:, mask])
            .sum()
            for mask in np.unique(seen, axis=0)
        )

    model = PPCA(1, tol=1e-12).fit(table)
    ours = np.r_[model.components_[0], model.offsets_, np.log(model.noise_variance_)]
    np.testing.assert_allclose(minimize(deviance, ours + 0.05).x, ours, atol=1e-3)


def test_bayesian_pca_switches_off_spare_components():
    table = low_rank(80, 12, noise=0.05)[0]
    table += np.random.default_rng(1).normal(size=table.shape) * table.std().to_numpy() / 3
    sizes = np.linalg.norm(BayesianPCA(6).fit(table).components_, axis=1)
    assert sizes[1] > 1 > 0.05 > sizes[2:].max()
    assert np.linalg.norm(PPCA(6).fit(table).components_, axis=1).min() > 0.1


@pytest.mark.parametrize("make", [StandardPCA, PPCA, BayesianPCA])
def test_a_noiseless_table_is_recovered(make):
    table, complete = low_rank(200, 12, noise=0)
    np.testing.assert_allclose(make(2, tol=1e-10).fit(table).impute(table), complete, atol=0.02)


@pytest.mark.parametrize("rank", [2, 4, 12])
def test_pca_beats_the_mean_on_hidden_factory_cells(factory, data_dir, rank):
    hidden = pd.read_csv(data_dir / "factory" / "hidden.csv").to_numpy() == 1
    table = factory.mask(hidden)
    fills = StandardPCA(rank).fit(table).impute(table), table.fillna(table.mean())
    ours, means = ((((fill - factory) / factory.std()) ** 2).sum(axis=None) for fill in fills)
    assert ours < 0.9 * means


@pytest.mark.parametrize("case", ["mcar", "mar"])
def test_imputation_on_the_authors_sets(simulation, data_dir, case):
    models = {"mean": ColumnMean, "nipals": NIPALS, "ppca": PPCA, "bpca": BayesianPCA}
    errors = dict.fromkeys(models, 0.0)
    for number in range(1, 31):
        table, complete = simulation(number, case)
        blanks = table[table["V1"].isna()]
        for name, make in models.items():
            errors[name] += ((make(4).fit(table).impute(blanks)["V1"] - complete["V1"]) ** 2).mean() / 30
    results = pd.read_csv(data_dir / "simulation" / "results.csv")
    results = results[results["case"] == case.upper()]
    assert errors["mean"] == pytest.approx(results["mean_mse"].mean(), rel=1e-4)
    for name, error in errors.items():
        assert 1.65 < error < 1.001 * results[f"{name}_mse"].mean()


@may_not_settle
@every_model
def test_scikit_learn_accepts_the_estimator(make):
    results = check_estimator(make(max_iter=30), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 35


def awkward_tables():
    table = low_rank(30, 4)[0]
    counts = low_rank(30, 4)[1].clip(lower=0).round()
    return {
        "constant": table.assign(same=0.1, zero=0, gaps=[7.0, np.nan] * 15),
        "blank column": table.assign(empty=np.nan, nothing=None),
        "blank rows": table.reindex(range(34)),
        "one value": table.assign(lone=[3.0] + [np.nan] * 29, spike=[5] + [0] * 29, dip=[0] + [2] * 29),
        "two rows": counts.head(2),
        "two rows with blanks": pd.DataFrame({"a": [1, 2], "b": [np.nan, 1], "c": [0, 4]}),
        "one column": table[["c0"]],
        "wide": low_rank(5, 60)[0],
        "totals": counts.assign(copy=counts["c1"], total=counts.sum(axis=1)).mask(table.isna()),
        "never together": pd.DataFrame({"a": [1, 2, 4, None, None], "b": [None, None, None, 0, 3]}),
        "scales": table.clip(lower=0) * [1e-9, 1, 1e12, 1e3],
        "huge counts": counts * 10**9,
        "nullable": counts.mask(table.isna()).astype("Int64").assign(flag=pd.array([True, False, None] * 10)),
        "arrow": table.astype("float64[pyarrow]"),
        "text": table.assign(word="a", level=pd.Categorical([1, 2] * 15), day=pd.Timestamp("2020-01-01")),
        "repeated index": table.set_axis([0, 1] * 15),
        "odd names": table.set_axis([3, ("a", 1), 2.5, "x"], axis=1),
        "tuple names": table.set_axis(pd.MultiIndex.from_product([["a", "b"], [1, 2]]), axis=1),
    }


def check_invariants(model, table):
    before = table.copy()
    scores = model.fit(table).transform(table)
    assert scores.shape == (len(table), model.n_components_)
    assert np.isfinite(scores).all() and np.isfinite(model.loss_explained_)
    filled = model.impute(table)
    for result in (model.reconstruct(table), filled):
        assert result.index.equals(table.index) and result.columns.equals(table.columns)
        assert np.isfinite(result[model.columns_].to_numpy(float)).all()
        assert all(result[name].equals(table[name]) for name in model.left_out_)
    for name in model.columns_:
        seen = table[name].notna().to_numpy()
        assert list(filled[name][seen]) == list(table[name][seen])
    np.testing.assert_allclose(model.transform(table.tail(1)), scores[-1:], atol=1e-6)
    pd.testing.assert_frame_equal(table, before)


@may_not_settle
@every_model
def test_awkward_tables_give_finite_results(make, subtests):
    for kind, table in awkward_tables().items():
        with subtests.test(kind):
            check_invariants(make(9, max_iter=40), table)


@may_not_settle
@settings(max_examples=50)
@given(st.sampled_from(MODELS), st.integers(2, 12), st.integers(1, 7), st.integers(1, 8), st.integers(0, 999))
def test_random_sparse_tables_give_finite_results(make, n_rows, width, rank, seed):
    random = np.random.default_rng(seed)
    values = random.poisson(1.0, (n_rows, width)) * 10.0 ** random.integers(-9, 13, width)
    values[random.random(values.shape) < random.random()] = np.nan
    values[:2, 0] = 0, 1
    check_invariants(make(rank, max_iter=60), pd.DataFrame(values))


@pytest.mark.parametrize("make", UNIT_FREE)
def test_units_change_nothing(make):
    table = low_rank()[0].clip(lower=0)
    units = np.logspace(-9, 12, 6)
    plain, scaled = make(2).fit(table), make(2).fit(table * units)
    np.testing.assert_allclose(scaled.transform(table * units), plain.transform(table), atol=1e-7)
    np.testing.assert_allclose(scaled.impute(table * units) / units, plain.impute(table), atol=1e-7)


@every_model
def test_new_rows_are_matched_by_name(make):
    table = low_rank()[0]
    model = make(2).fit(table)
    shuffled = table.iloc[:, ::-1].drop(columns="c2").assign(note="x")
    np.testing.assert_allclose(model.transform(shuffled), model.transform(table.assign(c2=np.nan)))
    expected = model.reconstruct(table.assign(c2=np.nan)).assign(note="x")[shuffled.columns]
    pd.testing.assert_frame_equal(model.reconstruct(shuffled), expected)
    with pytest.raises(InputError, match="none of the model's columns"):
        model.transform(shuffled[["note"]])
    with pytest.raises(InputError, match="c1.*not a number"):
        model.transform(table.assign(c1="high"))


@every_model
def test_blocks_and_a_pilot_sample_do_not_change_the_fit(make, monkeypatch):
    table = low_rank(1200)[0]
    table = table.mask(table.abs() < 0.3, 0)
    whole = make(2, tol=1e-11).fit(table).reconstruct(table)
    monkeypatch.setattr(linear, "BLOCK_CELLS", 5000)
    monkeypatch.setattr(linear, "PILOT_ROWS", 200)
    fractions = []
    model = make(2, tol=1e-11).fit(table, progress=lambda fraction, _: fractions.append(fraction))
    np.testing.assert_allclose(model.reconstruct(table), whole, atol=2e-3)
    assert fractions == sorted(fractions) and fractions[0] >= 0 and fractions[-1] == 1


@every_model
def test_the_fitted_state_needs_no_pickle(make):
    table = low_rank()[0].assign(note="x")
    model, copy = make(2).fit(table), make(2)
    for name, value in vars(model).items():
        if isinstance(value, np.ndarray) and name != "feature_names_in_":
            file = io.BytesIO()
            np.save(file, value, allow_pickle=False)
            setattr(copy, name, np.load(io.BytesIO(file.getvalue())))
        elif name.endswith("_") and isinstance(value, int | float | list | dict | None):
            setattr(copy, name, value)
    pd.testing.assert_frame_equal(copy.impute(table), model.impute(table))


def test_long_whole_numbers_survive_imputation():
    table = pd.DataFrame({"id": pd.array([2**60 + 1, None, 3]), "x": [1, 2, 4]})
    assert ColumnMean().fit(table).impute(table)["id"].tolist() == [2**60 + 1, pytest.approx(2**59), 3]


def test_nipals_regresses_on_the_observed_cells_only():
    table = low_rank(blanks=0.1)[0]
    model = NIPALS(2, tol=1e-14).fit(table)
    residual = np.ma.masked_invalid(standardised(table))
    for scores, axis in zip(model.transform(table).T, model.components_, strict=True):
        slopes = [
            np.linalg.lstsq(scores[~cells.mask, None], cells.compressed())[0][0] for cells in residual.T
        ]
        np.testing.assert_allclose(slopes, axis, atol=2e-3)
        residual = residual - np.outer(scores, axis)


def test_left_out_columns_come_with_reasons():
    table = low_rank()[0].assign(note="x", empty=np.nan, same=[4.0, np.nan] * 60)
    model = StandardPCA(5, use=["c0", "c3", "note", "empty", "same"]).fit(table)
    assert (model.columns_, model.n_components_) == (["c0", "c3", "same"], 2)
    reasons = [model.left_out_[name] for name in ("c1", "note", "empty")]
    assert reasons == ["not chosen", "does not hold numbers", "every cell is blank"]
    assert (model.impute(table)["same"] == 4).all()


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({"n_components": 0}, {"a": [1, 2]}, "n_components"),
        ({"tol": -1}, {"a": [1, 2]}, "tol"),
        ({"use": "a"}, {"a": [1, 2]}, "list of column names"),
        ({"use": ["b"]}, {"a": [1, 2]}, "no column “b”"),
        ({}, {"a": ["x", "y"]}, "needs a column of numbers"),
        ({}, {"a": [1, 1]}, "Nothing varies in “a”"),
        ({}, {"a": [1, np.inf]}, "“a”.*infinite"),
    ],
)
def test_bad_input_names_the_cause(options, table, message):
    with pytest.raises(InputError, match=message):
        PPCA(**options).fit(pd.DataFrame(table))


def test_a_cancelled_fit_leaves_the_last_one_intact():
    def cancel(fraction, message):
        raise Cancelled

    table = low_rank()[0]
    model = PPCA(2).fit(table)
    scores = model.transform(table)
    with pytest.raises(Cancelled):
        model.fit(table[["c0", "c1"]] * 3, progress=cancel)
    np.testing.assert_array_equal(model.transform(table), scores)


def test_stopping_early_is_reported():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not PPCA(2, max_iter=2).fit(low_rank()[0]).converged_


@every_model
def test_a_search_over_ranks_on_a_matrix_agrees_with_separate_fits_of_the_table(make):
    table = low_rank(200, 8)[0].clip(lower=0).assign(empty=np.nan, same=2.0, unused=1.5)
    values, names = table.to_numpy(), list(table)
    model = make(use=names[:-1], tol=1e-12)
    fits = list(model.fit_matrix(values, names, [2, 1]))
    assert [fit.n_components_ for fit in fits] == [1, 2] and not hasattr(model, "columns_")
    np.testing.assert_array_equal(values, table)
    for fit in fits:
        alone = model.set_params(n_components=fit.n_components).fit(table)
        found, own = fit.predict_matrix(values[:, ::-1], names[::-1]), alone.columns_
        assert fit.left_out_ == alone.left_out_
        assert fit.loss_explained_ == pytest.approx(alone.loss_explained_, abs=1e-5)
        expected, fitted = (pd.DataFrame(cells, columns=names[::-1]) for cells in found[:2])
        np.testing.assert_allclose(fitted[own], alone.reconstruct(table)[own], atol=1e-3)
        np.testing.assert_allclose(table.fillna(expected)[own], alone.impute(table)[own], atol=1e-3)
        assert expected[["empty", "unused"]].isna().all(axis=None)
        if make is ZIFA:
            chances = pd.DataFrame(found.zero_chance, columns=names[::-1])
            np.testing.assert_allclose(chances[own], alone.nu_probability(table), atol=1e-3)


def test_momentum_saves_sweeps_and_finds_the_same_fit(monkeypatch):
    table = low_rank(100, 8, blanks=0.4)[0]
    quick = PPCA(4, tol=1e-11, max_iter=5000).fit(table)
    monkeypatch.setattr(ppca.PpcaFit, "extrapolated", lambda self, before, momentum: self)
    plain = PPCA(4, tol=1e-11, max_iter=5000).fit(table)
    assert quick.n_iter_ < 0.6 * plain.n_iter_
    np.testing.assert_allclose(quick.impute(table), plain.impute(table), atol=2e-3)
