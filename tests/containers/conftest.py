import numpy as np
import pandas as pd
import pytest

from lrhurdle.columns import sources
from lrhurdle.containers import sparse
from lrhurdle.models import results
from lrhurdle.solvers import rows


@pytest.fixture
def counts():
    """150 cells × 12 genes, mostly zeros, from two factors."""
    rng = np.random.default_rng(0)
    means = np.exp(np.linspace(-2.5, 0, 12) + rng.normal(size=(150, 2)) @ rng.normal(0, 0.6, (2, 12)))
    return pd.DataFrame(rng.poisson(means).astype(np.float32), columns=[f"g{j}" for j in range(12)])


@pytest.fixture
def obs(counts):
    rng, n = np.random.default_rng(1), len(counts)
    return pd.DataFrame(
        {
            "batch": pd.Categorical(rng.choice(["b", "a", "c"], n)),
            "depth": rng.lognormal(size=n),
            "doublet": rng.random(n) < 0.3,
        },
        [f"cell{i}" for i in range(n)],
    )


@pytest.fixture
def adata(counts, obs):
    from scipy.sparse import csr_matrix

    anndata = pytest.importorskip("anndata")
    return anndata.AnnData(csr_matrix(counts.to_numpy()), obs=obs, var=pd.DataFrame(index=counts.columns))


@pytest.fixture
def small_pieces(monkeypatch):
    """A table of the tests' size is then treated as a large one: read in pieces, and packed in blocks."""
    monkeypatch.setattr(sources, "_RUN_CELLS", 600)
    monkeypatch.setattr(sources, "_PIECE_CELLS", 600)
    monkeypatch.setattr(sparse, "_PIECE_CELLS", 600)
    monkeypatch.setattr(results, "_CHUNK_CELLS", 1_500)
    monkeypatch.setattr(rows, "_BLOCK_ROWS", (50, 50))


@pytest.fixture
def mixed():
    """Every usual type of column, with blanks."""
    rng, n = np.random.default_rng(2), 120
    z = rng.normal(size=n)

    def noisy():
        return z + rng.normal(0, 0.6, n)

    table = pd.DataFrame(
        {
            "height": noisy(),
            "cost": np.exp(noisy()).round(2),
            "visits": rng.poisson(np.exp(z)),
            "smokes": pd.array(noisy() > 0, "boolean"),
            "colour": np.array(["red", "green", "blue"])[np.digitize(noisy(), [-0.5, 0.5])],
            "town": pd.Categorical(np.where(noisy() > 0, "york", "bath")),
            "grade": pd.Categorical.from_codes(np.digitize(noisy(), [-0.5, 0.5]), ["c", "a", "b"], True),
            "day": pd.date_range("2020-01-01", periods=n),
        }
    )
    for name in ("height", "visits", "smokes", "colour"):
        table[name] = table[name].mask(rng.random(n) < 0.12)
    return table
