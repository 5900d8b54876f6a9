"""LowRankHurdle against the author's results and against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, load_wine, make_blobs
from sklearn.decomposition import NMF, PCA
from sklearn.metrics import log_loss, roc_auc_score

import lrhurdle as lh

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def quadratic(table):
    return {name: lh.Column("quadratic") for name in table}


def paper_fit(table, gamma):
    columns = quadratic(table) | {"V1": lh.Column("quadratic", hurdle="full", nu=np.nan)}
    return lh.LowRankHurdle(n_components=4, columns=columns, gamma=gamma, random_state=0).fit(table)


def test_factory_offsets_and_weights(factory, factory_columns, data_dir):
    encoding = lh.LowRankHurdle(1, factory_columns, 0.0, 0, effort="quick").fit(factory).encoding_
    found = [
        [c.binary.offset[0], c.value.offset[0], c.binary.weight, c.value.weight]
        for c in encoding.codes.values()
    ]
    np.testing.assert_allclose(
        found, pd.read_csv(data_dir / "factory" / "weights.csv", index_col=0), rtol=1e-5
    )
    assert encoding.null_loss == pytest.approx(30_786)


def test_factory_sweep_keeps_up_with_the_author(factory, factory_columns, data_dir):
    author = pd.read_csv(data_dir / "factory" / "curves.csv", index_col="k")
    ours = lh.sweep_ranks(
        lh.LowRankHurdle(columns=factory_columns, gamma=0.0, random_state=0), factory, range(1, 15)
    )
    assert (ours.loss_explained >= author.hurdle_loss_explained - 0.02).all()
    assert ours.loss_explained.is_monotonic_increasing
    assert (ours.misclassification <= author.hurdle_misclassification + 0.02).all()


def test_reported_loss_is_the_papers_formula(factory, factory_columns, data_dir):
    model = lh.LowRankHurdle(4, factory_columns, 0.0, 0).fit(factory)
    reference, a = pd.read_csv(data_dir / "factory" / "weights.csv", index_col=0), factory.to_numpy()
    z = model.transform(factory) @ model.components_
    binary, value = z[:, 0::2] + reference.offset_binary.values, z[:, 1::2] + reference.offset_value.values
    value = np.where(a > 0, value, 0)
    poisson = (a > 0) * (np.exp(value) - a * value + special.xlogy(a, a) - a)
    loss = (
        np.logaddexp(0, np.where(a == 0, -binary, binary)) @ reference.lambda_binary
        + poisson @ reference.lambda_value
    )
    assert 1 - loss.sum() / 30_786 == pytest.approx(model.loss_explained_, abs=2e-3)
    assert model.loss_explained_ >= 0.8582 - 0.02


@pytest.mark.parametrize("rows", [178, 9, 8_000])
def test_quadratic_columns_give_pca(rows):
    table = load_wine(as_frame=True).data.sample(rows, replace=rows > 178, random_state=0)
    standard = (table - table.mean()) / table.std()
    pca = PCA(3, svd_solver="full").fit(standard)
    model = lh.LowRankHurdle(3, quadratic(table), gamma=0.0).fit(table)
    assert model.loss_explained_ == pytest.approx(pca.explained_variance_ratio_.sum(), abs=1e-9)
    rebuilt = (model.reconstruct(table) - table.mean()) / table.std()
    np.testing.assert_allclose(rebuilt, pca.inverse_transform(pca.transform(standard)), atol=1e-7)
    directions = model.components_ / np.linalg.norm(model.components_, axis=1, keepdims=True)
    np.testing.assert_allclose(directions, pca.components_, atol=1e-7)


def test_the_iterative_path_finds_the_closed_form():
    table = load_wine(as_frame=True).data
    exact = lh.LowRankHurdle(3, quadratic(table), 2.0, 0).fit(table)
    # An all-blank row changes no optimum, but rules out the closed form.
    iterated = lh.LowRankHurdle(3, quadratic(table), 2.0, 0).fit(table.reindex(range(179)))
    assert iterated.n_iter_ > 1 == exact.n_iter_
    assert iterated.objective_history_[-1] == pytest.approx(exact.objective_history_[-1], rel=1e-5)
    np.testing.assert_allclose(iterated.components_, exact.components_, atol=0.02)


@pytest.mark.parametrize(("case", "mse", "auc"), [("mar", 1.8048, 0.8826), ("mcar", 1.8195, 0.5206)])
def test_the_thirty_simulation_sets(simulation, data_dir, case, mse, auc):
    author = pd.read_csv(data_dir / "simulation" / "results.csv").query("case == @case.upper()")
    found = []
    for number, gamma in zip(author.set, author.gamma, strict=True):
        table, complete = simulation(number, case)
        model, blank = paper_fit(table, gamma), table.V1.isna()
        errors = (model.impute(table).V1 - complete.V1)[blank]
        found.append([np.mean(errors**2), roc_auc_score(blank, model.nu_probability(table).V1)])
    assert np.mean(found, axis=0)[0] == pytest.approx(mse, rel=0.005)
    assert np.mean(found, axis=0)[1] == pytest.approx(auc, abs=0.005)


def test_table_two(simulation, data_dir):
    gamma = pd.read_csv(data_dir / "simulation" / "results.csv").query("case == 'MAR'").gamma.iloc[0]
    author = pd.read_csv(data_dir / "simulation" / "distances_mar.csv").iloc[0].rename({"V1_value": "V1"})
    found = paper_fit(simulation(1, "mar")[0], gamma).similarity("V1")
    assert list(found) == ["column", "part", "theta", "distance"] and found.distance.is_monotonic_increasing
    np.testing.assert_allclose(found.distance, author[found.column], atol=0.005)


def test_hiding_a_column_removes_the_false_auc():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        rng.standard_normal((2000, 4)) @ rng.standard_normal((4, 10)) + rng.standard_normal((2000, 10))
    )
    table[0] = table[0].mask(blank := rng.random(2000) < 0.5)
    model = lh.LowRankHurdle(8, quadratic(table) | {0: lh.Column(hurdle="full", nu="missing")}, 1.0, 0).fit(
        table
    )
    assert roc_auc_score(blank, model.nu_probability(table)[0]) > 0.9
    assert roc_auc_score(blank, model.nu_probability(table, hidden=[0])[0]) < 0.58


def test_automatic_settings_hold_on_hidden_cells(factory, data_dir):
    hidden = pd.read_csv(data_dir / "factory" / "hidden.csv").astype(bool)
    model = lh.LowRankHurdle(random_state=0).fit(factory.mask(hidden))
    chances = model.nu_probability(factory.mask(hidden)).to_numpy()[hidden]
    assert log_loss((factory == 0).to_numpy()[hidden], chances) <= 0.36


def test_automatic_imputation_is_not_thrown_by_the_blanks_own_indicators():
    rng = np.random.default_rng(0)
    complete = pd.DataFrame(rng.normal(size=(150, 1)) + 0.05 * rng.normal(size=(150, 5)))
    table = complete.mask(blank := rng.random(complete.shape) < 0.15)
    model = lh.LowRankHurdle(random_state=0).fit(table)
    assert all(column.nu_is_missing for column in model.columns_.values())
    assert np.sqrt(np.mean((model.impute(table) - complete).to_numpy()[blank] ** 2)) < 0.15


def plain(table, k, scores, loadings, gamma=0.0):
    options = {"score_regulariser": scores, "loading_regulariser": loadings, "offset": False, "scale": False}
    model = lh.LowRankHurdle(k, quadratic(table), gamma, 0, **options).fit(table)
    x = model.transform(table)
    return x, model.components_, np.sum((table.to_numpy() - x @ model.components_) ** 2)


def test_non_negative_factors_are_nmf():
    table = load_digits(as_frame=True).data.iloc[:500]
    x, y, error = plain(table, 6, "nonnegative", "nonnegative")
    assert x.min() == 0 == y.min()
    assert error <= 1.01 * NMF(6, max_iter=2000, tol=1e-6, random_state=0).fit(table).reconstruction_err_ ** 2


@pytest.mark.parametrize(
    "table", [make_blobs(600, 5, centers=7, random_state=0)[0], load_digits().data[:600]]
)
def test_one_sparse_scores_are_k_means(table):
    x, _, error = plain(pd.DataFrame(table), 7, "one_sparse", "none")
    assert set(np.unique(x)) == {0, 1} and (x.sum(axis=1) == 1).all()
    assert error <= 1.01 * KMeans(7, n_init=10, random_state=0).fit(table).inertia_


@pytest.mark.parametrize("name", ["none", "quadratic", "l1", "nonnegative", "simplex", "one_sparse"])
@pytest.mark.parametrize("side", ["score", "loading"])
def test_every_regulariser_keeps_its_promise(mixed, name, side):
    table, columns, _ = mixed
    model = lh.LowRankHurdle(3, columns, 3.0, 0, effort="quick", **{f"{side}_regulariser": name}).fit(table)
    vectors = model.transform(table) if side == "score" else model.components_.T
    assert model.loss_explained_ > 0.1 and not model.stalled_
    assert (vectors == 0).any() == (name not in ("none", "quadratic"))
    assert vectors.min() >= 0 or name not in ("nonnegative", "simplex")
    assert name != "simplex" or np.allclose(vectors.sum(axis=1), 1)
    assert name != "one_sparse" or ((vectors != 0).sum(axis=1) <= 1).all()


def test_a_seed_repeats_exactly_whatever_the_threads(make_mixed):
    table, columns = make_mixed(12_000)
    first, second = (
        lh.LowRankHurdle(2, columns, 2.0, 7, effort="quick", n_jobs=n).fit(table) for n in (1, 2)
    )
    np.testing.assert_array_equal(first.components_, second.components_)


def test_repeated_rows_count_as_often_as_they_occur(make_mixed):
    table, columns = make_mixed(100)
    doubled = pd.concat([table, table.iloc[:50]])
    apart = doubled.assign(height=doubled.height + 1e-9 * np.arange(150))
    first, second = (lh.LowRankHurdle(2, columns, 2.0, 0).fit(t) for t in (doubled, apart))
    assert first.objective_history_[-1] == pytest.approx(second.objective_history_[-1], rel=1e-4)


@pytest.mark.parametrize(("nu", "sign"), [(-0.5, -1), (0.5, 1)])
@pytest.mark.parametrize("binary_loss", ["logistic", "hinge"])
def test_a_reduced_hurdle_points_towards_its_floor_or_ceiling(make_mixed, nu, sign, binary_loss):
    table, columns = make_mixed()
    latent = table.offset
    table["offset"] = np.maximum(latent, nu) if sign < 0 else np.minimum(latent, nu)
    columns["offset"] = lh.Column("quadratic", "reduced", nu, binary_loss=binary_loss)
    model = lh.LowRankHurdle(2, columns, 1.0, 0).fit(table)
    assert list(model.loadings_.loc["offset"].index) == ["shared"]
    assert model.encoding_.null_loss == pytest.approx(len(columns) * 299)
    assert sign * model.nu_probability(table, hidden=["offset"]).offset.corr(latent) > 0.7


def test_zifa_as_a_reduced_hurdle_finds_the_true_scores(data_dir):
    table, truth = (pd.read_csv(data_dir / "zifa" / name) for name in ("dropout.csv", "scores.csv"))
    columns = {name: lh.Column("quadratic", "reduced", 0, binary_loss="decay") for name in table}
    scores = np.c_[np.ones(400), lh.LowRankHurdle(2, columns, 1.0, 0).fit_transform(table)]
    truth = truth[["true_1", "true_2"]].to_numpy()
    assert 1 - np.linalg.lstsq(scores, truth)[1].sum() / (400 * truth.var(axis=0).sum()) > 0.8


def test_free_offsets_make_each_columns_fitted_total_its_own():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(np.exp(1 + rng.normal(size=(300, 1)) @ rng.normal(size=(1, 12)))))
    columns = dict.fromkeys(table, lh.Column("poisson"))
    paper, free = (lh.LowRankHurdle(1, columns, 0.0, 0, offset=how).fit(table) for how in (True, "free"))
    assert free.loss_explained_ > paper.loss_explained_
    offsets = [code.value.offset[0] for code in free.encoding_.codes.values()] + free.coefficients_[0]
    totals = np.exp(offsets + free.transform(table) @ free.components_).sum(axis=0)
    np.testing.assert_allclose(totals, table.sum(), rtol=5e-3)


def test_balance_splits_the_columns_loss(factory):
    columns = {"V1": lh.Column("poisson", "full", 0, balance=3), "V3": lh.Column("poisson")}
    code = lh.LowRankHurdle(1, columns, 1.0, 0).fit(factory).encoding_.codes["V1"]
    zeros = (factory.V1 == 0).to_numpy()
    assert code.binary.weight * log_loss(zeros, np.full(2200, zeros.mean())) * 2200 == pytest.approx(
        0.75 * 2199
    )


def test_a_loss_of_ones_own(make_mixed):
    class MyPoisson(lh.Loss):
        def evaluate(self, z, a):
            mean = np.exp(np.minimum(z, 50))
            return mean - a * z + special.xlogy(a, a) - a, mean - a, mean

        def predict(self, z):
            return np.exp(z)

    table, columns = make_mixed()
    own, ours = (
        lh.LowRankHurdle(2, columns | {"visits": lh.Column(loss)}, 1.0, 0).fit(table)
        for loss in (MyPoisson(), "poisson")
    )
    np.testing.assert_allclose(own.components_, ours.components_, atol=1e-3)
    assert (own.reconstruct(table).visits - ours.reconstruct(table).visits).abs().max() <= 0.51
