import warnings

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.settings import Settings
from lrhurdle.solvers import ridge


def test_a_folds_ridge_coefficients_are_those_of_a_fit_without_its_cells(monkeypatch):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((12, 200))
    response = features[:3].sum(axis=0) + rng.standard_normal(200)
    # One fold with fewer cells than there are features, one with more, and one with none.
    folds = np.array([np.arange(200) < 5, np.arange(200) >= 150, np.zeros(200, bool)])
    monkeypatch.setattr(ridge, "_PENALTIES", np.array([0.1]))
    for found, fold in zip(ridge.ridge(features, response, folds), folds, strict=True):
        kept = features[:, ~fold]
        assert found == pytest.approx(
            np.linalg.solve(kept @ kept.T + 20 * np.eye(12), kept @ response[~fold])
        )


def test_the_correction_of_new_rows_does_no_harm_where_scores_settle_slowly():
    """Only the married have children, so a row's scores take many steps to forget a hidden cell."""
    rng = np.random.default_rng(0)
    married = rng.random(2_000) < 0.65
    children = np.minimum(rng.poisson(0.8, 2_000), 3) * married
    table = pd.DataFrame(
        {"married": married, "children": children, "woman": rng.random(2_000) < 0.6 - 0.12 * children}
    )
    table["pay"], table["age"] = rng.standard_normal((2, 2_000))
    errors = {}
    for refine in (True, False):
        model, new = lh.ProbabilisticHurdle(2, refine=refine).fit(table[:1_000]), table[1_000:]
        errors[refine] = (
            (model.impute(new, round=False, hidden=["children"]) - new.astype(float))["children"] ** 2
        ).mean()
    assert errors[True] < 1.02 * errors[False]


def test_no_correction_leans_on_a_column_that_was_hidden_with_its_own():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((600, 18)))
    table[0] = table[5] ** 2 + table[16] + 0.1 * table[0]
    slopes = lh.ProbabilisticHurdle(1).fit(table).refinement_.coefficients[0, 2, 2:38].reshape(18, 2)
    assert slopes[15].all() and np.abs(slopes[16]).max() < 1e-12


def test_a_category_is_filled_from_another_that_nearly_repeats_it(tmp_path):
    """One component cannot tell five levels apart, so it is the correction that does."""
    rng, levels = np.random.default_rng(0), np.array([*"abcde"])
    mother = rng.choice(levels, 900)
    father = np.where(rng.random(900) < 0.85, mother, rng.choice(levels, 900))
    table = pd.DataFrame({"mother": mother, "father": father, "age": rng.standard_normal(900)})
    lh.ProbabilisticHurdle(1).fit(table[:600]).save(tmp_path / "model.lrh")
    filled = lh.load(tmp_path / "model.lrh").impute(table[600:], hidden=["father"])
    assert (filled["father"] == mother[600:]).all()
    plain = lh.ProbabilisticHurdle(1, refine=False).fit(table[:600]).impute(table[600:], hidden=["father"])
    assert (plain["father"] == mother[600:]).mean() < 0.8


def test_a_yes_or_no_that_is_all_but_certain_keeps_a_finite_loss():
    """Folds are fitted in single precision, in which a chance close to 1 is 1."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((1_000, 2)) @ rng.standard_normal((2, 8))).add_prefix("x")
    table += 0.5 * rng.standard_normal(table.shape)
    table["age"] = rng.normal(27, 6, 1_000)
    table["young"], table["low"] = table["age"] < 35, table["x0"] < 1
    settings = Settings(columns=lh.suggest_columns(table), model="probabilistic")
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        assert fit_table(table, settings).measures["hidden_loss_explained"] > 0.3
