"""ZIFA's own behaviour. test_baselines.py covers what it shares with the baselines."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.decomposition import FactorAnalysis
from sklearn.linear_model import LinearRegression
from sklearn.metrics import log_loss

from lrhurdle.errors import InputError
from lrhurdle.models.baselines.zifa import ZIFA


def draw(n_rows, decay, rank=2, noise_sd=0.4):
    random = np.random.default_rng(0)
    latent = random.normal(size=(n_rows, rank)) @ random.normal(size=(rank, len(decay))) * 0.7 + 2.5
    latent += noise_sd * random.normal(size=latent.shape)
    return pd.DataFrame(np.where(random.random(latent.shape) < np.exp(-decay * latent**2), 0.0, latent))


def test_the_dropout_table_gives_its_decay_and_scores(data_dir):
    table = pd.read_csv(data_dir / "zifa" / "dropout.csv")
    truth = pd.read_csv(data_dir / "zifa" / "scores.csv")[["true_1", "true_2"]]
    model = ZIFA(2).fit(table)
    np.testing.assert_allclose(model.decay_, 0.1, atol=0.01)
    assert model.noise_sd_.mean() == pytest.approx(0.3, abs=0.02)
    scores = model.transform(table)
    assert LinearRegression().fit(scores, truth).score(scores, truth) >= 0.92


@pytest.mark.parametrize("decay", ["shared", "column"])
def test_factory_zeros_are_classified(factory, decay):
    model = ZIFA(4, decay=decay).fit(factory)
    called = model.nu_probability(factory) > 0.5
    assert model.logged_.all() and model.converged_
    assert (called != (factory == 0)).mean(axis=None) <= 0.10
    assert (model.reconstruct(factory).to_numpy()[called] == 0).all()


def test_hidden_factory_cells_are_predicted_better_than_by_column_rates(factory, data_dir):
    hidden = pd.read_csv(data_dir / "factory" / "hidden.csv").to_numpy() == 1
    table = factory.mask(hidden)
    model = ZIFA(4).fit(table)
    assert log_loss((factory == 0).to_numpy()[hidden], model.nu_probability(table).to_numpy()[hidden]) < 0.4
    assert (model.impute(table) >= 0).all(axis=None)


@pytest.mark.parametrize("decay", ["shared", "column"])
def test_the_fit_is_a_maximum_of_the_likelihood_found_by_quadrature(decay):
    table = draw(150, np.full(5, 0.15), rank=1, noise_sd=0.7)
    values = table.mask(np.random.default_rng(1).random(table.shape) < 0.1).to_numpy()
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    weights /= weights.sum()

    def log_likelihood(loadings, offsets, noise_sd, decays):
        means = np.outer(nodes, loadings) + offsets
        zero = np.exp(-decays[:, None] * (means[..., None] + np.outer(noise_sd, nodes)) ** 2) @ weights
        cells = values[:, None, :]
        chances = np.where(cells == 0, zero, norm.pdf(cells, means, noise_sd) * -np.expm1(-decays * cells**2))
        return np.log(np.nanprod(chances, axis=2) @ weights).sum()

    model = ZIFA(1, decay=decay, tol=1e-12).fit(values)
    offsets = model.mean_ + model.offsets_ * model.scale_
    best = np.array([model.components_[0] * model.scale_, offsets, model.noise_sd_, model.decay_])
    moves = np.eye(20).reshape(20, 4, 5)
    if decay == "shared":
        moves = [*moves[:15], moves[15:].sum(axis=0)]
    for move in moves:
        slope = (log_likelihood(*(best + 1e-5 * move)) - log_likelihood(*(best - 1e-5 * move))) / 2e-5
        assert abs(slope) < 0.02


def test_each_column_can_have_its_own_decay():
    decay = np.geomspace(0.05, 0.5, 10)
    model = ZIFA(2, decay="column").fit(draw(3000, decay))
    np.testing.assert_allclose(model.decay_, decay, rtol=0.15)


def test_predictions_for_blanks_are_calibrated():
    table = draw(6000, np.full(6, 0.15), noise_sd=0.9)
    model, blanked = ZIFA(2).fit(table), table.copy()
    blanked[0] = np.nan
    chance = model.nu_probability(blanked)[0]
    third = pd.qcut(chance, 3)
    for predicted, truth in [(chance, table[0] == 0), (model.impute(blanked)[0], table[0])]:
        assert (predicted - truth).groupby(third, observed=True).mean().abs().max() < 0.1 * truth.std()


def test_without_zeros_it_is_factor_analysis():
    table = draw(500, np.full(8, 1e9))
    model = ZIFA(2, tol=1e-10).fit(table)
    expected = FactorAnalysis(2, tol=1e-8, svd_method="lapack").fit(table).noise_variance_
    np.testing.assert_allclose(model.noise_sd_**2, expected, rtol=0.01)
    assert model.nu_probability(table).mean(axis=None) < 1e-3


@pytest.mark.parametrize("decay", ["shared", "column"])
def test_columns_with_only_zeros_or_none(decay):
    table = draw(200, np.full(5, 0.2)).assign(
        only=[0, np.nan] * 100, none=np.linspace(0.01, 0.02, 200), same=3
    )
    model = ZIFA(2, decay=decay).fit(table)
    chance = model.nu_probability(table)
    assert not model.left_out_
    assert (chance["only"] == 1).all() and (chance[["none", "same"]] < 0.01).all(axis=None)
    assert (model.impute(table)["only"] == 0).all() and (model.reconstruct(table)["same"] == 3).all()


def test_counts_go_through_the_logarithm():
    counts = (2 ** draw(200, np.full(5, 0.2)).clip(lower=0) - 1).round().assign(real=np.linspace(-1, 1, 200))
    logged = np.log2(1 + counts.drop(columns="real")).assign(real=counts["real"])
    model = ZIFA(2).fit(counts)
    assert list(model.logged_) == [True] * 5 + [False]
    np.testing.assert_allclose(model.transform(counts), ZIFA(2, log=False).fit_transform(logged), atol=1e-8)
    with pytest.raises(InputError, match="“real”.*negative.*log=False"):
        ZIFA(log=True).fit(counts)
    with pytest.raises(InputError, match="“0”.*negative"):
        model.transform(-counts)


@pytest.mark.parametrize("option", ["decay", "log"])
def test_unknown_options_are_refused(option):
    with pytest.raises(InputError, match=f"{option} must be"):
        ZIFA(**{option: "yes"}).fit(np.eye(3))
