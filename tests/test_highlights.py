"""Results open on a column that is predicted for a reason worth seeing."""

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.ranks.highlights import hurdles_by_interest
from lrhurdle.analysis.roc import column_roc
from lrhurdle.analysis.settings import Settings


@pytest.fixture(scope="module")
def study():
    """Days are 365 for those who never came, and both are blank for those who were lost."""
    rng = np.random.default_rng(0)
    factor, lost, came = rng.normal(size=400), rng.random(400) < 0.2, rng.random(400) < 0.4
    table = pd.DataFrame(factor[:, None] + rng.normal(size=(400, 3)), columns=list("abc"))
    table["visits"] = (factor + rng.normal(size=400) > 0) * (1 + rng.poisson(2, 400))
    table["came"] = pd.Series(np.where(came, "yes", "no")).mask(lost)
    table["days"] = pd.Series(np.where(came, rng.uniform(1, 200, 400), 365)).mask(lost)
    columns = dict.fromkeys("abc", lh.Column()) | {
        "visits": lh.Column("poisson", "full", 0),
        "came": lh.Column("logistic", "full", np.nan),
        "days": lh.Column("quadratic", "full", 365),
    }
    return table, fit_table(table, Settings(columns=columns, model="probabilistic", k=3, highest_k=3))


def test_a_special_value_that_another_column_gives_away_does_not_lead(study):
    table, fit = study
    assert hurdles_by_interest(fit, table, {})[0] == "visits"


def test_blanks_without_a_hurdle_count_as_going_missing_together(study):
    table, fit = study
    assert column_roc(fit.model, table, "came").twins == ["days"]
