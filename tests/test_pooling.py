import statistics

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lrhurdle.analysis.imputation.pooling import pool
from lrhurdle.errors import InputError

ESTIMATES = [1.2, 0.7, 1.9, 1.4, 0.8]
VARIANCES = [0.30, 0.25, 0.35, 0.28, 0.32]


@pytest.mark.parametrize("complete_df", [None, 12])
def test_the_textbook_formulas(complete_df):
    within, between = statistics.mean(VARIANCES), statistics.variance(ESTIMATES)
    increase = 1.2 * between / within
    df = 4 * (1 + 1 / increase) ** 2
    if complete_df:
        observed = 13 / 15 * 12 / (1 + increase)
        df = df * observed / (df + observed)
    error = (within * (1 + increase)) ** 0.5
    pooled = pool(ESTIMATES, VARIANCES, level=0.9, complete_df=complete_df)
    assert isinstance(pooled.estimate, float)
    assert (pooled.estimate, pooled.standard_error, pooled.df) == pytest.approx((1.2, error, df))
    assert (pooled.lower, pooled.upper) == pytest.approx(stats.t.interval(0.9, df, 1.2, error))
    assert pooled.p_value == pytest.approx(stats.f.sf((1.2 / error) ** 2, 1, df))
    assert pooled.missing_share == pytest.approx(increase / (1 + increase))


def test_intervals_cover_a_mean_under_proper_imputation():
    random = np.random.default_rng(0)
    seen = random.normal(size=(1, 4000, 18))
    variance = 17 * seen.var(axis=2, ddof=1, keepdims=True) / random.chisquare(17, (10, 4000, 1))
    mean = random.normal(seen.mean(axis=2, keepdims=True), np.sqrt(variance / 18))
    tables = np.dstack([seen.repeat(10, axis=0), random.normal(mean, np.sqrt(variance), (10, 4000, 12))])
    pooled = pool(tables.mean(axis=2), tables.var(axis=2, ddof=1) / 30, complete_df=29)
    assert np.mean((pooled.lower < 0) & (pooled.upper > 0)) == pytest.approx(0.95, abs=0.015)


def test_named_terms_are_matched_by_name():
    estimates = [pd.Series({"slope": value, "offset": 5.0}) for value in ESTIMATES]
    variances = [pd.Series({"offset": 4.0, "slope": value}) for value in VARIANCES]
    upper = pool(estimates, variances).upper
    assert upper["slope"] == pytest.approx(pool(ESTIMATES, VARIANCES).upper)
    assert upper["offset"] == pytest.approx(5 + 2 * stats.norm.ppf(0.975))


def test_degenerate_variances_give_no_nan():
    certain = pool([0.1] * 3, [0] * 3, complete_df=5)
    assert (certain.lower, certain.upper, certain.p_value) == pytest.approx((0.1, 0.1, 0))
    unknown = pool([1, 2], [0, 0], complete_df=5)
    assert (unknown.lower, unknown.upper, unknown.p_value) == (-np.inf, np.inf, 1)


@pytest.mark.parametrize(
    ("estimates", "variances", "options", "message"),
    [
        ([1], [1], {}, "at least two"),
        (1, 1, {}, "at least two"),
        ([1, 2], [1, 1, 1], {}, "shape"),
        ([1, 2], [1, -1], {}, "negative"),
        ([1, np.nan], [1, 1], {}, "blank or infinite"),
        ([[1, 2], [1]], [1, 1], {}, "equally many"),
        (pd.DataFrame({"a": [1, 2]}), pd.DataFrame({"b": [1, 2]}), {}, "different names"),
        ([1, 2], [1, 1], {"level": 95}, "level"),
        ([1, 2], [1, 1], {"complete_df": 0}, "complete_df"),
    ],
)
def test_bad_input_names_the_cause(estimates, variances, options, message):
    with pytest.raises(InputError, match=message):
        pool(estimates, variances, **options)
