import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def dd(needed):
    return needed("dask.dataframe")


@pytest.fixture(scope="session")
def table():
    """Enough rows for a start from a sample, and for bounded tallies."""
    rng, n = np.random.default_rng(0), 6_000
    z = rng.standard_normal((n, 2)) @ rng.normal(0, 0.7, (2, 7))
    noisy = z + rng.standard_normal(z.shape) / 2
    return pd.DataFrame(
        {
            "id": [f"unit {row}" for row in range(n)],
            "size": 10 + noisy[:, 0],
            "weight": np.where(rng.random(n) < 0.1, np.nan, noisy[:, 1]),
            "cost": np.exp(noisy[:, 2]),
            "defects": (1 + rng.poisson(np.exp(z[:, 3]))) * (noisy[:, 4] > 0),
            "visits": pd.Series(rng.poisson(np.exp(1 + z[:, 5] / 2)), dtype="Int64").mask(np.arange(n) < 40),
            "line": pd.Categorical.from_codes(
                np.where(np.arange(n) % 97, np.digitize(noisy[:, 6], [-0.5, 0.5]), -1),
                ["west", "mid", "east"],
            ),
        }
    )
