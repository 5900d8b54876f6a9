import warnings
from functools import partial
from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.calibration import calibration_curve
from sklearn.exceptions import ConvergenceWarning

import lrhurdle as lh
from lrhurdle import progress
from lrhurdle.analysis.imputation import imputed, validation
from lrhurdle.analysis.imputation.folds import fold_masks
from lrhurdle.analysis.imputation.leaderboard import Leaderboard, leaderboard
from lrhurdle.analysis.imputation.methods import AVERAGE, PROBABILISTIC, complete
from lrhurdle.models.baselines import PPCA, imputers
from lrhurdle.plots.imputation import leaderboard_bars

PEERS = ["IterativeImputer", "KNNImputer"]


def board_of(**errors):
    table = pd.DataFrame(errors).rename(columns={"average": AVERAGE, "ours": PROBABILISTIC})
    table.index = pd.MultiIndex.from_product([["x"], range(len(table))], names=["column", "row"])
    return Leaderboard(table, {"x": "numbers"}, table.shape, False)


def test_errors_match_theory_and_uncertainty_is_checked():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((1500, 1))
    table = pd.DataFrame(z + rng.standard_normal((1500, 4)), columns=list("abcd"))
    table["noise"] = rng.standard_normal(1500)
    table["d"] = table["d"].mask(rng.random(1500) < 0.2)
    board = leaderboard(table, methods=[PROBABILISTIC, "IterativeImputer"], n_components=1)
    # Given three other noisy copies of z, a column keeps a variance of 1 + 1/4, out of 2.
    overall = board.overall(["d"])
    for method in (PROBABILISTIC, "IterativeImputer"):
        assert overall.loc[method, "error"] == pytest.approx(0.64, abs=3 * overall["standard_error"].max())
    assert overall.loc[AVERAGE, "error"] == 1 and overall["beats_average"].sum() == 2
    assert board.unhelped(PROBABILISTIC, ["a", "noise"]) == ["noise"]
    assert board.covered.mean() == pytest.approx(0.95, abs=0.02)
    chances = board.chances[PROBABILISTIC]
    assert chances["chance"].mean() == pytest.approx(chances["is_nu"].mean(), abs=0.05)


def test_nothing_beats_the_averages_on_noise():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((150, 4))).assign(level=rng.choice(list("abc"), 150))
    board = leaderboard(table, methods=[*PEERS, "Hurdle", "PPCA"])
    assert board.verdict().startswith("No method clearly beats the column averages")
    assert board.kinds["level"] == "levels"


def test_a_peer_that_wins_is_named_and_recommended():
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, 2 * np.pi, 400)
    table = pd.DataFrame({f"{f.__name__}{n}": f(n * angle) for f in (np.sin, np.cos) for n in (1, 2, 3)})
    board = leaderboard(table, methods=["KNNImputer", "Hurdle"], n_components=2)
    assert board.verdict().startswith("KNNImputer fills hidden cells best")
    assert "clearly beats the hurdle models" in board.verdict()
    assert board.recommended() == "KNNImputer"


def test_a_small_lead_is_called_noise():
    rng = np.random.default_rng(0)
    errors = rng.exponential(0.5, 300)
    board = board_of(average=rng.exponential(1, 300), ours=errors, PPCA=0.99 * rng.permutation(errors))
    assert "lead over Probabilistic hurdle is within noise" in board.verdict()
    assert board.recommended() == PROBABILISTIC


def test_the_standard_error_agrees_with_the_bootstrap():
    rng = np.random.default_rng(0)
    average = rng.exponential(1, 500)
    ours = 0.3 * average + rng.exponential(0.3, 500)
    ratios = [ours[rows].sum() / average[rows].sum() for rows in rng.integers(500, size=(2000, 500))]
    found = board_of(average=average, ours=ours).overall().loc[PROBABILISTIC, "standard_error"]
    assert found == pytest.approx(np.std(ratios), rel=0.1)


def test_a_wild_method_is_cut_off_in_the_chart():
    figure = leaderboard_bars(board_of(average=np.ones(20), NIPALS=np.full(20, 500.0)).overall())
    assert figure.layout.xaxis.range[1] < 2 and "500 (cut off)" in figure.data[0].text


def test_a_large_table_is_sampled_and_keeps_its_columns_with_blanks(monkeypatch):
    monkeypatch.setattr(validation, "MOST_COLUMNS", 6)
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((50_000, 20)))
    table.iloc[0, 17] = np.nan
    columns = dict.fromkeys(table, lh.Column()) | {17: lh.Column(hurdle="full", nu=np.nan)}
    board = leaderboard(table, columns, methods=["Hurdle"], n_components=1)
    assert board.sampled and board.shape == (5000, 6) and not board.failures
    assert board.judged([17]) == [17]


def test_too_few_cells_are_refused():
    with pytest.raises(lh.InputError, match="too few cells"):
        leaderboard(pd.DataFrame({"a": [1.5, 2.5, 4.0], "b": [0.1, np.nan, 0.3]}))


def test_calibration_agrees_with_scikit_learn_and_scipy():
    rng = np.random.default_rng(0)
    chance = rng.random(3000)
    cells = pd.DataFrame({"chance": chance, "is_nu": rng.random(3000) < chance**2})
    groups = imputed.calibration(cells)
    np.testing.assert_allclose(
        groups[["observed", "predicted"]].T, calibration_curve(cells["is_nu"], chance, n_bins=10)
    )
    row = groups.iloc[3]
    test = stats.binomtest(round(row["observed"] * row["cells"]), int(row["cells"]))
    assert tuple(row[["lower", "upper"]]) == pytest.approx(test.proportion_ci(method="wilson"), abs=1e-4)
    assert "rough guides" in imputed.calibration_sentence("Hurdle", groups)


@pytest.fixture(scope="module")
def factor_table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((120, 1)) + 0.5 * rng.standard_normal((120, 4)))
    return table.mask(rng.random(table.shape) < 0.1)


def test_a_method_with_only_easy_folds_gains_nothing_by_them():
    rng = np.random.default_rng(0)
    average, easy = rng.uniform(0.5, 1.5, 400), np.arange(400) < 200
    ours = np.where(easy, 0.2, 0.8) * average
    board = board_of(average=average, ours=ours, PPCA=np.where(easy, 0.3 * average, np.nan))
    overall = board.overall()
    assert list(overall.index[overall["near_best"]]) == [PROBABILISTIC]
    assert overall.loc["PPCA", "error"] == pytest.approx(ours.sum() / average.sum() + 0.1)
    assert board.by_column().loc["x", "PPCA"] == pytest.approx(0.3)


def test_a_peer_that_runs_out_of_time_keeps_its_folds_and_can_go_on(factor_table, monkeypatch):
    whole, fills = leaderboard(factor_table, methods=["PPCA"], n_components=1), []
    real = validation.PEERS["PPCA"]

    def counted(*arguments):
        fills.append(arguments)
        return real.impute(*arguments)

    monkeypatch.setitem(validation.PEERS, "PPCA", real._replace(impute=counted))
    # Each fold takes a second by this clock.
    monkeypatch.setattr(progress, "time", SimpleNamespace(thread_time=lambda: len(fills)))
    trial = validation.CrossValidation(factor_table, lh.suggest_columns(factor_table), {"n_components": 1})
    board = Leaderboard.of(trial, list(trial.run(["PPCA"], seconds=3.5)))
    assert board.unfinished == {"PPCA": 3} and "judged on 3 of 8 folds" in board.verdict()
    done = board.errors["PPCA"].notna()
    assert 0.3 < done.mean() < 0.45 and board.errors[done].equals(whole.errors[done])
    board = Leaderboard.of(trial, list(trial.run(["PPCA"])))
    assert board.errors.equals(whole.errors) and not board.unfinished and len(fills) == 4 + 5


def test_the_hurdle_models_have_no_time_limit(factor_table):
    board = leaderboard(factor_table, methods=[PROBABILISTIC, "NIPALS"], n_components=1, seconds=0)
    assert list(board.errors) == [PROBABILISTIC, AVERAGE] and board.unfinished == {"NIPALS": 0}
    assert "NIPALS did not finish" in board.verdict()
    with pytest.raises(lh.InputError, match="seconds must be"):
        leaderboard(factor_table, seconds="long")


def test_a_hidden_cell_reaches_neither_a_peers_scale_nor_its_range(factor_table):
    columns = dict.fromkeys(factor_table, lh.Column())
    fold = validation.CrossValidation(factor_table, columns, {}).folds[0]
    wild = factor_table.mask(fold.hidden, 1e6)
    other = validation.CrossValidation(wild, columns, {}).folds[0]
    np.testing.assert_array_equal(other.shown.slots, fold.shown.slots)
    highest = other.shown.decode(np.full((1, 4), 1e9))[0]
    np.testing.assert_array_equal(highest, factor_table.mask(fold.hidden).max())


def test_methods_are_judged_on_other_folds_than_they_are_tuned_on(factor_table):
    trial = validation.CrossValidation(factor_table, dict.fromkeys(factor_table, lh.Column()), {})
    for fold, ordinary in product(trial.folds, fold_masks(factor_table)):
        assert ordinary[fold.hidden].mean() < 0.35


def test_a_peer_is_tuned_to_the_rank_of_the_table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(200, 3)).repeat(4, axis=1) + 0.5 * rng.normal(size=(200, 12)))
    assert leaderboard(table, methods=["PPCA"]).settings["PPCA"] == {"n_components": 3}


class Unsettled(lh.ProbabilisticHurdle):
    def fit(self, *arguments, **options):
        super().fit(*arguments, **options).converged_ = False
        return self


@pytest.mark.parametrize("method", [PROBABILISTIC, "PPCA"])
def test_a_method_that_does_not_converge_warns(factor_table, monkeypatch, method):
    with warnings.catch_warnings(action="error"):
        assert complete(factor_table, method, settings={"n_components": 1}).converged
    hasty = partial(imputers.by_components, partial(PPCA, max_iter=1))
    monkeypatch.setitem(validation.PEERS, "PPCA", validation.PEERS["PPCA"]._replace(impute=hasty))
    monkeypatch.setitem(validation.HURDLES, PROBABILISTIC, Unsettled)
    with pytest.warns(ConvergenceWarning, match=f"{method} did not converge"):
        assert not complete(factor_table, method, settings={"n_components": 1}).converged
    with pytest.warns(ConvergenceWarning, match=f"^{method} did not converge"):
        assert leaderboard(factor_table, methods=[method], n_components=1).unconverged == [method]
