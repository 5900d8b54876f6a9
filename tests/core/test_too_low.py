"""Blanks that mean "too low": the curve, the fills, the offer, and their way into files and commands."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import lrhurdle as lh
from lrhurdle.analysis.imputation.losing import compare
from lrhurdle.analysis.imputation.raised_curve import MEAN, RaisedCurve
from lrhurdle.analysis.imputation.raised_limits import HALF, LEAST, ROOT
from lrhurdle.analysis.settings import Settings
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.cli import main
from lrhurdle.columns.too_low_predictions import _lost_mean, _lost_quantile
from lrhurdle.losses import Detection
from lrhurdle.losses.detection import UNDETECTED
from lrhurdle.solvers.detection import fit_curve
from lrhurdle.tables import ReadOptions

TOO_LOW = lh.Column(nu=np.nan, censored=True)


def intensities(n_rows, n_columns, seed=0):
    """True values in log2 with one component, and what is seen under a curve at 22 with a width of 0.6."""
    rng = np.random.default_rng(seed)
    values = rng.normal(24, 2, n_columns) + rng.normal(size=(n_rows, 1)) * rng.normal(0, 0.6, n_columns)
    truth = pd.DataFrame(values + rng.normal(0, 0.35, values.shape)).add_prefix("p")
    table = truth.mask(truth + rng.normal(0, 0.6, truth.shape) < 22).dropna(axis=1, how="all")
    return truth[table.columns], table


def fitted(table, columns=None, **settings):
    columns = columns or lh.suggest_too_low(table)
    return lh.ProbabilisticHurdle(1, columns, random_state=0, **settings).fit(table)


def errors(filled, truth, table):
    return (filled - truth).to_numpy(float)[table.isna()]


@pytest.fixture(scope="module")
def proteins():
    return intensities(12, 300)


@pytest.fixture(scope="module")
def model(proteins):
    return fitted(proteins[1])


@pytest.mark.parametrize(("depth", "link", "floor"), [(0.5, 0.6, 1e-9), (-3, 0.9, 1e-9), (-2, 0.7, 0.05)])
def test_a_blanks_mean_and_quantiles_agree_with_integration(depth, link, floor):
    def density(x):
        return stats.norm.pdf(x) * (
            floor + (1 - floor) * stats.norm.cdf(depth, link * x, (1 - link**2) ** 0.5)
        )

    whole, chances = integrate.quad(density, -12, 12)[0], np.array([0.025, 0.5, 0.975])
    curve = [np.full(3, own) for own in (depth, link, floor)]
    assert _lost_mean(*curve) == pytest.approx(integrate.quad(lambda x: x * density(x), -12, 12)[0] / whole)
    found = [integrate.quad(density, -12, end)[0] / whole for end in _lost_quantile(*curve, chances)]
    assert found == pytest.approx(chances, abs=1e-4)


def test_a_blanks_loss_is_the_chance_of_a_blank():
    z, blank = np.linspace(-2, 2, 9), np.full(9, UNDETECTED)
    loss = Detection().with_parameters({"shape": 2.0, "limit": 0.3, "blur": 0.8, "side": blank})
    value, slope, _ = loss.evaluate(z, 0 * z)
    assert value == pytest.approx(-stats.norm.logcdf(0.3, z, np.hypot(0.5, 0.8)), abs=1e-6)
    assert slope == pytest.approx((loss.evaluate(z + 1e-6, 0 * z)[0] - value) / 1e-6, abs=1e-4)


def test_the_curve_is_recovered_from_six_rows():
    values = intensities(6, 1_500)[1].to_numpy().T
    curve = fit_curve(values, np.isnan(values).sum(axis=1))
    assert (curve.limit, curve.width, curve.floor) == pytest.approx((22, 0.6, 0), abs=0.2)


def test_fills_beat_the_least_value_and_intervals_and_draws_cover(proteins, model):
    truth, table = proteins
    ours, least = errors(model.impute(table), truth, table), errors(table.min(), truth, table)
    assert np.hypot.reduce(ours) < 0.8 * np.hypot.reduce(least) and abs(ours.mean()) < 0.15
    lower, upper = (errors(end, truth, table) for end in model.interval(table))
    assert 0.92 <= ((lower <= 0) & (upper >= 0)).mean() <= 0.98
    draws = np.array([errors(own, truth, table) for own in model.sample(table, 10)])
    # The truth is like one more draw, which would be the least or the greatest in 2 of 11 cells.
    # Draws from so few rows err on the wide side.
    assert 0.09 < ((draws.min(axis=0) > 0) | (draws.max(axis=0) < 0)).mean() < 0.22
    pd.testing.assert_frame_equal(model.impute(table).where(table.notna()), table)


def test_amounts_are_filled_as_their_logarithms_are(proteins, model):
    table = proteins[1]
    assert {column.loss for column in lh.suggest_too_low(2**table).values()} == {"lognormal"}
    found = np.log2(fitted(2**table).impute(2**table))
    pd.testing.assert_frame_equal(found, model.impute(table), atol=0.05)


def test_columns_in_different_units_get_limits_of_their_own():
    rng = np.random.default_rng(0)
    truth = pd.DataFrame(rng.normal(size=(150, 1)) + rng.normal(0, 0.5, (150, 4))) * [1, 10, 1, 100]
    truth += [0, 200, 30, -900]
    table = truth.mask(truth < truth.quantile(0.3))
    filled = fitted(table, dict.fromkeys(table, TOO_LOW)).impute(table)
    assert (filled.where(table.isna()).max() < table.min()).all()
    assert abs(errors(filled / truth.std(), truth / truth.std(), table).mean()) < 0.1


def test_a_failed_run_is_filled_under_the_curve_and_not_far_under(proteins, model):
    row = proteins[1][:1] * np.nan
    assert model.impute(row).min(axis=None) > 15 and model.impute(row).max(axis=None) < 23


def test_a_batch_in_which_a_column_is_all_blank_does_not_drag_its_fills_down(proteins):
    truth, table = proteins
    batched = table.assign(batch=["a", "b"] * 6)
    filled = fitted(batched, lh.suggest_too_low(table), covariates=["batch"]).impute(batched)
    assert errors(filled[table.columns], truth, table).std() < errors(table.min(), truth, table).std() * 1.2


def test_raw_intensities_with_the_quadratic_loss_get_a_warning():
    table = 2 ** intensities(12, 60)[1]
    with pytest.warns(UserWarning, match="differ by factors.*Take logarithms"):
        fitted(table, dict.fromkeys(table, TOO_LOW))


def test_a_stated_limit_holds_in_a_column_whose_blanks_are_too_low(proteins, model):
    table = lh.with_limits(proteins[1], dict.fromkeys(proteins[1].columns[:60], 22.5))
    sides = lh.limit_sides(table).to_numpy()
    for found in (model.impute(table), *model.interval(table, 0.999), *model.sample(table, 2)):
        assert found.notna().all(axis=None) and found.to_numpy()[sides < 0].max() < 22.5


def test_the_offer_takes_the_measurements_and_no_other_column(proteins):
    table = proteins[1].assign(id=list("abcdefghijkl"), group=[1, 2] * 6, age=range(30, 42))
    assert list(lh.suggest_too_low(table)) == list(proteins[1])
    assert lh.suggest_too_low(table.convert_dtypes()).keys() == set(proteins[1])


def test_random_blanks_seldom_get_the_offer():
    rng, offers = np.random.default_rng(0), 0
    for seed in range(60):
        truth = intensities(rng.choice([6, 30]), 80, seed)[0]
        offers += bool(lh.suggest_too_low(truth.mask(rng.random(truth.shape) < rng.beta(1, 4, len(truth.T)))))
    assert offers <= 3


def test_the_diagnosis_says_non_detects(proteins):
    verdicts = lh.diagnose_missingness(proteins[1])["verdict"]
    assert len(verdicts) == proteins[1].isna().any().sum()
    assert verdicts.str.startswith("Its blanks look like non-detects").all()


def test_a_raised_curve_hides_low_values_and_the_rules_are_scored_on_them(proteins):
    table = 2 ** proteins[1]
    columns = lh.suggest_too_low(table)
    found = compare(table, columns, RaisedCurve.of(table, columns), {"n_components": 1}).overall()
    assert list(found.index[:1]) == ["Probabilistic hurdle"] and {HALF, ROOT, LEAST} < set(found.index)
    bias = found["bias"]
    assert bias[MEAN] > 0.2 and bias[LEAST] - bias[HALF] == pytest.approx(np.log(2))


def test_saved_models_and_settings_keep_the_curve(proteins, model, tmp_path):
    table = proteins[1]
    model.save(tmp_path / "m.lrh")
    loaded = lh.load(tmp_path / "m.lrh")
    pd.testing.assert_frame_equal(loaded.impute(table), model.impute(table))
    pd.testing.assert_frame_equal(loaded.interval(table)[0], model.interval(table)[0])
    saved = SavedSettings.of(Settings(columns=model.columns_), table, ReadOptions(), None).to_bytes()
    assert all(own.too_low for own in SavedSettings.from_bytes(saved).on_table(table)[0].columns.values())


def test_the_command_advises_the_setting_and_takes_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    truth, table = intensities(12, 60)
    table.to_csv("t.csv", index=False)
    truth.to_csv("full.csv", index=False)
    assert main(["fit", "t.csv", "-k", "1", "--model", "probabilistic", "-q"]) == 0
    assert "add --too-low" in capsys.readouterr().err
    assert main(["fit", "t.csv", "-k", "1", "--too-low", "-q"]) == 0
    assert main(["apply", "t.lrh", "t.csv", "--impute", "-o", "out.csv", "-q"]) == 0
    assert abs(errors(pd.read_csv("out.csv"), truth, table).mean()) < 0.25
    assert main(["fit", "full.csv", "--too-low"]) != 0
    assert "found no measurement with blanks" in capsys.readouterr().err
    # Five columns are too few to show what their blanks mean.
    few = table.loc[:, table.isna().mean().between(0.1, 0.6)].iloc[:, :5]
    few.to_csv("few.csv", index=False)
    assert main(["fit", "few.csv", "-k", "1", "--too-low", "-q"]) == 0
    assert "as you asked" in capsys.readouterr().err
    assert [own.too_low for own in lh.load("few.lrh").columns_.values()] == [True] * 5


@pytest.mark.parametrize(
    ("column", "cells", "said"),
    [
        (lh.Column("lognormal", nu=np.nan, censored=True), [0, 1.5, 2.5, None], "make those cells blank"),
        (lh.Column("multinomial", nu=np.nan, censored=True), ["a", "b", "c", None], "column of numbers"),
        (lh.Column(nu=np.nan, censored=True, side="above"), [0.5, 1.5, 2.5, None], "cannot lie above"),
    ],
)
def test_a_column_that_cannot_be_too_low_is_named(column, cells, said):
    with pytest.raises(lh.InputError, match=f"“x”.*{said}"):
        fitted(pd.DataFrame({"x": cells, "y": [1.0, 2, 4, 3]}), {"x": column, "y": lh.Column()})
