import numpy as np
import pandas as pd
import pytest

from lrhurdle import LowRankHurdle, ProbabilisticHurdle


@pytest.fixture(params=[LowRankHurdle, ProbabilisticHurdle], ids=["paper", "probabilistic"])
def estimator(request):
    """estimator(k, columns, **roles). The paper's model gets a γ, so that nothing is validated."""
    extra = {"gamma": 1.0, "standardise": True} if request.param is LowRankHurdle else {"refine": False}
    return lambda k, columns=None, **roles: request.param(k, columns, random_state=0, **extra, **roles)


@pytest.fixture(scope="session")
def counts():
    """counts(seed) is a table of 60 genes with uneven depth and two batches, and its two true factors."""

    def make(seed=0, n=300, shift=0.0):
        rng = np.random.default_rng(seed)
        factors, depth, batch = rng.standard_normal((n, 2)), np.exp(rng.normal(0, 0.7, n)), np.arange(n) % 2
        loadings, shifts = np.random.default_rng(9).normal(0, 0.45, (2, 60)), np.linspace(-1, 1, 60)
        z = np.linspace(-0.5, 1.5, 60)[::-1] + factors @ loadings + shift * np.outer(batch, shifts)
        table = pd.DataFrame(rng.poisson(depth[:, None] * np.exp(z))).add_prefix("gene")
        described = {"batch": np.array(["A", "B"])[batch], "depth": 1000 * depth}
        return pd.concat([pd.DataFrame(described), table], axis=1), factors

    return make


@pytest.fixture(scope="session")
def survey():
    """Mixed columns on two factors, with blanks and whole weights that follow the first factor."""
    rng, n = np.random.default_rng(1), 240
    z = (factors := rng.standard_normal((n, 2))) @ rng.normal(0, 0.9, (2, 7)) + rng.normal(0, 0.5, (n, 7))
    table = pd.DataFrame(z[:, :4], columns=list("abcd")).assign(
        yes=z[:, 4] > 0, visits=rng.poisson(np.exp(z[:, 5] / 2)), cost=np.exp(z[:, 6]) * (z[:, 0] > -0.5)
    )
    return table.assign(b=table["b"].mask(rng.random(n) < 0.1), w=1 + 3 * (factors[:, 0] > 0.3))


@pytest.fixture(scope="session")
def explained():
    """explained(truth, scores) is the R² of each true column on the scores."""

    def share(truth, scores):
        truth, given = np.column_stack([truth]).astype(float), np.column_stack([np.ones(len(scores)), scores])
        return 1 - (truth - given @ np.linalg.lstsq(given, truth)[0]).var(axis=0) / truth.var(axis=0)

    return share
