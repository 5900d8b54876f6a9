import numpy as np
import pandas as pd
import pytest
from scipy.stats import kstest

from lrhurdle.analysis.missingness.little import little_test
from lrhurdle.errors import InputError
from lrhurdle.examples.simulation import simulate
from lrhurdle.solvers import linear


def mcar(seed=0, n_rows=300, width=4, share=0.15):
    random = np.random.default_rng(seed)
    values = random.normal(size=(n_rows, 1)) + random.normal(size=(n_rows, width))
    return pd.DataFrame(values).add_prefix("c").mask(random.random(values.shape) < share)


def test_the_published_statistics(public):
    air = little_test(public("airquality"))
    assert (round(air.statistic, 3), air.df, round(air.p_value, 5)) == (35.106, 14, 0.00142)
    assert "“Ozone”" in air.cautions[0] and "skew" in air.cautions[0]
    ocean = little_test(public("oceanbuoys"))
    assert (round(ocean.statistic), ocean.df) == (747, 31)


def test_two_columns_give_the_closed_form():
    # With blanks in one of two columns the statistic is n R² of the other on the indicator.
    table = mcar(share=0).iloc[:, :2]
    blank = table["c0"] + np.random.default_rng(1).normal(size=300) * 4 > 2
    result = little_test(table.assign(c1=table["c1"].mask(blank)))
    assert result.df == 1 and not result.cautions
    assert result.statistic == pytest.approx(300 * table["c0"].corr(blank) ** 2, rel=1e-4)


def test_p_values_are_uniform_under_mcar():
    p_values = [little_test(mcar(seed)).p_value for seed in range(100)]
    assert kstest(p_values, "uniform").pvalue > 0.01


def test_the_papers_mar_mechanism_is_found():
    assert little_test(simulate(0, n_rows=500).table("MAR")).p_value < 1e-6


def test_units_order_types_blank_rows_and_blocks_change_nothing(monkeypatch):
    table = mcar()
    expected = little_test(table)
    monkeypatch.setattr(linear, "BLOCK_CELLS", 40)
    for twin in [
        table * [1e-9, 1, 1e12, -3] + [0, 1e6, 0, 0],
        table.iloc[::-1, ::-1],
        table.astype("Float64").set_axis([0] * 300).set_axis([1, ("a", 2), 2.5, "x"], axis=1),
        table.reindex(range(340)),
        table.to_numpy(),
    ]:
        result = little_test(twin)
        assert (result.statistic, result.df) == (pytest.approx(expected.statistic, rel=1e-6), expected.df)


def test_left_out_columns_are_named_and_do_not_count():
    table = mcar()
    extra = table.assign(word=["a", None] * 150, empty=np.nan, same=1, rare=[1, 2, 4] + [np.nan] * 297)
    result = little_test(extra)
    assert list(result.left_out) == ["word", "empty", "same", "rare"] and result.columns == list(table)
    assert "only 3 values" in result.left_out["rare"]
    assert any("“word”, “empty” and “rare”" in caution for caution in result.cautions)
    assert result.statistic == pytest.approx(little_test(table).statistic)


def test_collinear_columns_are_dropped():
    table = mcar()
    result = little_test(table.assign(copy=2 * table["c0"], total=mcar(share=0).sum(axis=1)))
    assert set(result.left_out) == {"copy", "total"}
    assert result.statistic == pytest.approx(little_test(table).statistic)


def test_a_mixed_survey_gets_its_cautions(public):
    result = little_test(public("riskfactors"))
    assert 0 < result.p_value < 1 and result.left_out["marital"] == "does not hold numbers"
    assert any("fewer than five rows" in caution for caution in result.cautions)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (mcar(share=0), "no blanks"),
        (mcar()[["c0"]], "two numeric columns"),
        (mcar(share=0).assign(word=["a", None] * 150), "“word” is left out: does not hold numbers"),
        (mcar(n_rows=8, width=20), "more rows than numeric columns"),
        (mcar(share=0).reindex(range(310)), "no groups to compare"),
        (pd.concat([mcar(share=0)[["c0"]], mcar(share=0)[["c1"]]]), "no groups to compare"),
        (mcar().assign(c1=np.inf), "“c1”.*infinite"),
    ],
)
def test_it_says_why_it_cannot_be_computed(table, message):
    with pytest.raises(InputError, match=message):
        little_test(table)
