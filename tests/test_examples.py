import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from lrhurdle.errors import InputError
from lrhurdle.examples import EXAMPLES, load_example
from lrhurdle.examples.simulation import simulate


def test_a_simulated_table_has_four_factors_and_unit_noise():
    complete = simulate(3, n_rows=40_000).complete
    assert list(complete) == [f"V{j}" for j in range(1, 11)]
    np.testing.assert_allclose(complete.mean(), np.arange(1, 11), atol=0.06)
    variances = np.linalg.eigvalsh(complete.cov())
    assert 0.87 < variances[0] < variances[5] < 1.13 < 1.5 < variances[6]


@pytest.mark.parametrize(("case", "slopes"), [("MCAR", [0, 0, 0, 0]), ("MAR", [0, -1, -1, 0])])
def test_blanks_follow_their_mechanism(case, slopes):
    simulated = simulate(4, n_rows=40_000)
    table = simulated.table(case)
    blank = table["V1"].isna()
    assert blank.mean() == pytest.approx(1 / (1 + np.exp(1.7)), abs=0.006)
    pd.testing.assert_frame_equal(table.fillna(simulated.complete), simulated.complete)
    assert table.drop(columns="V1").notna().all(axis=None)
    found = LogisticRegression(C=1e6).fit(simulated.complete.iloc[:, :4], blank).coef_[0]
    np.testing.assert_allclose(found, slopes, atol=0.06)


def test_a_seed_repeats():
    assert simulate(1, n_rows=50).table("MAR").equals(simulate(1, n_rows=50).table("MAR"))
    assert not simulate(1, n_rows=50).complete.equals(simulate(2, n_rows=50).complete)


def test_the_count_table_is_zero_heavy_and_correlated():
    counts = load_example("zeros").select_dtypes("integer")
    assert counts.shape == (365, 10)
    assert (counts == 0).mean().between(0.25, 0.9).all()
    assert counts.corr().min(axis=None) > 0.3


@pytest.mark.parametrize(
    ("column", "driver"),
    [
        ("pressure_mb", "humidity_pct"),
        ("wind_gust_mph", "wind_speed_mph"),
        ("wind_direction_deg", "wind_speed_mph"),
    ],
)
def test_the_weather_blanks_depend_on_other_columns(column, driver):
    table = load_example("blanks").dropna(subset=driver)
    assert table[column].isna().sum() >= 36
    assert abs(roc_auc_score(table[column].isna(), table[driver]) - 0.5) > 0.15


@pytest.mark.parametrize("key", EXAMPLES)
def test_each_load_is_a_fresh_copy(key):
    first = load_example(key)
    first.iloc[:, 1] = first.iloc[0, 1]
    assert load_example(key).iloc[:, 1].nunique() > 1


def test_wrong_requests_name_the_remedy():
    with pytest.raises(InputError, match="zeros"):
        load_example("iris")
    with pytest.raises(InputError, match="MCAR"):
        simulate(0, n_rows=5).table("MNAR")
    with pytest.raises(InputError, match="two rows"):
        simulate(0, n_rows=0)


def test_examples_load_without_scikit_learn():
    code = "import sys, lrhurdle.examples as e; e.load_example('zeros'); sys.exit('sklearn' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[1]).returncode == 0
