import numpy as np
import pandas as pd
import pytest
from scipy import special

import lrhurdle as lh


@pytest.fixture(scope="session")
def factory_columns(factory):
    return {name: lh.Column("poisson", hurdle="full", nu=0) for name in factory}


@pytest.fixture(scope="session")
def make_mixed():
    """make_mixed(n, seed) is a rank-2 table with a column of each kind, and their settings."""

    def make(n=300, seed=0):
        rng = np.random.default_rng(seed)
        u, v = rng.standard_normal((2, n))

        def noisy(z, sd=0.4):
            return z + sd * rng.standard_normal(n)

        table = pd.DataFrame(
            {
                "height": 170 + 8 * noisy(u),
                "offset": noisy(u - v),
                "income": np.exp(10 + 0.6 * noisy(v)),
                "defects": rng.poisson(np.exp(1 + 0.6 * u)) * (rng.random(n) < special.expit(2 * u)),
                "visits": rng.poisson(np.exp(1 + 0.5 * v)),
                "smoker": np.where(noisy(u + v) > 0, "yes", "no"),
                "rating": np.array(["low", "medium", "high"])[np.digitize(noisy(v), [-0.5, 0.5])],
                "colour": np.array(["red", "green", "blue"])[
                    np.argmax([noisy(u), noisy(v), noisy(-u)], axis=0)
                ],
                "hour": np.round(noisy(2 * u, 1)) % 24,
                "note": [f"row {i}" for i in range(n)],
            }
        )
        columns = {
            "height": lh.Column("quadratic"),
            "offset": lh.Column("huber"),
            "income": lh.Column("lognormal"),
            "defects": lh.Column("truncated_poisson", "full", 0),
            "visits": lh.Column("negative_binomial"),
            "smoker": lh.Column("logistic"),
            "rating": lh.Column("ordinal", levels=["low", "medium", "high"]),
            "colour": lh.Column("multinomial"),
            "hour": lh.Column("periodic", period=24),
        }
        return table, columns

    return make


@pytest.fixture(scope="session")
def mixed(make_mixed):
    """The mixed table with a tenth of its modelled cells blank, its settings, and the complete table."""
    complete, columns = make_mixed()
    blank = np.random.default_rng(1).random(complete.shape) < 0.1
    blank[:, -1] = False
    return complete.mask(blank), columns, complete


@pytest.fixture(params=["paper", "probabilistic"])
def make_model(request):
    """make_model(k, columns) is either estimator, with nothing left to validate."""
    if request.param == "paper":
        return lambda k=2, columns=None: lh.LowRankHurdle(
            k, columns, 1.0, 0, effort="quick", standardise=True
        )
    return lambda k=2, columns=None: lh.ProbabilisticHurdle(k, columns, 0)
