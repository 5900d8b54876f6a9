import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.calibration import calibration_curve

import lrhurdle as lh
from lrhurdle.analysis.imputation import imputed
from lrhurdle.analysis.imputation import leaderboard as boards
from lrhurdle.analysis.imputation.leaderboard import Leaderboard, leaderboard
from lrhurdle.analysis.imputation.methods import AVERAGE, PROBABILISTIC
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
    monkeypatch.setattr(boards, "MOST_COLUMNS", 6)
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
