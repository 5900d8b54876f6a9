"""Tables of a known rank, with one kind of column each."""

import numpy as np
import pandas as pd
from scipy import special

import lrhurdle as lh

KINDS = {
    "measurements": lh.Column("quadratic"),
    "outliers": lh.Column("huber"),
    "long tails": lh.Column("lognormal"),
    "amounts": lh.Column("gamma"),
    "counts": lh.Column("poisson"),
    "spread counts": lh.Column("negative_binomial"),
    "yes or no": lh.Column("logistic"),
    "ratings": lh.Column("ordinal"),
    "categories": lh.Column("multinomial"),
    "angles": lh.Column("periodic", period=360),
    "zero counts": lh.Column("poisson", "full", 0),
    "zero amounts": lh.Column("lognormal", "full", 0),
    "blanks": lh.Column("quadratic", "full", np.nan),
    "censored": lh.Column("quadratic", nu=-0.5, censored=True),
}


def table_of_rank(kind, rank, seed, n_rows=500, n_columns=None):
    """The table and its settings. The factors are equally strong, and give each signal a variance of 1."""
    rng = np.random.default_rng([seed, rank])
    shape = n_rows, n_columns or (6 if kind == "yes or no" else 4) * max(rank, 3)
    scores = rng.standard_normal((n_rows, rank))

    def signal():
        loadings = np.linalg.qr(rng.standard_normal((shape[1], rank)))[0].T
        return scores @ (loadings / np.linalg.norm(loadings, axis=0))

    def noisy():
        return signal() + rng.normal(0, 0.5, shape)

    def occurs():
        return rng.random(shape) < special.expit(2.5 * signal())

    cells = {
        "measurements": noisy,
        "outliers": lambda: signal() + 0.35 * rng.standard_t(3, shape),
        "long tails": lambda: np.exp(0.7 * noisy()),
        "amounts": lambda: rng.gamma(6, np.exp(0.7 * signal())),
        "counts": lambda: rng.poisson(np.exp(1.5 + 0.7 * signal())),
        "spread counts": lambda: rng.poisson(rng.gamma(5, np.exp(0.5 + 0.8 * signal()))),
        "yes or no": occurs,
        "ratings": lambda: 1 + np.digitize(noisy(), [-1.2, -0.4, 0.4, 1.2]),
        "categories": lambda: np.argmax([2 * signal() + rng.gumbel(size=shape) for _ in range(3)], axis=0),
        "angles": lambda: (30 * noisy()) % 360,
        "zero counts": lambda: occurs() * (1 + rng.poisson(np.exp(1.5 + 0.6 * signal()))),
        "zero amounts": lambda: occurs() * np.exp(0.7 * noisy()),
        "blanks": lambda: np.where(rng.random(shape) < 0.15, np.nan, noisy()),
        "censored": lambda: np.maximum(noisy(), -0.5),
    }[kind]()
    table = pd.DataFrame(cells).add_prefix("x")
    return table, dict.fromkeys(table, KINDS[kind])
