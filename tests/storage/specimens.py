"""Models that between them use every loss, scale and estimator, and their outputs.

Run ``python -m tests.storage.specimens`` once for each new format version. It writes that version's files
beside this one, and they are never written again.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import lrhurdle as lh
from lrhurdle.losses import LOSSES
from lrhurdle.models.baselines import linear as baselines
from lrhurdle.storage.archive import FORMAT_VERSION

FOLDER = Path(__file__).parent


def mixed_table(n_rows=90, seed=0):
    """A column named after each loss, and one for each kind of hurdle."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=n_rows)

    def signal():
        return 0.8 * factor + 0.6 * rng.normal(size=n_rows)

    table, columns = {}, {}
    for name, loss in LOSSES.items():
        table[name] = {
            "real": 5 + signal(),
            "positive": np.exp(signal()),
            "count": rng.poisson(np.exp(signal())),
            "positive count": 1 + rng.poisson(np.exp(signal())),
            "angle": (180 + 60 * signal()) % 360,
            "binary": np.where(signal() > 0, "yes", "no"),
            "ordered": np.digitize(signal(), [-0.8, 0, 0.8]),
            "categories": np.array(["red", "green", "blue"])[np.digitize(signal(), [-0.5, 0.5])],
        }[loss.domain]
        columns[name] = lh.Column(name)
    for name, column in {
        "full": lh.Column("poisson", "full", balance=1.0),
        "reduced": lh.Column("lognormal", "reduced"),
        "margin": lh.Column("gamma", "full", binary_loss="hinge"),
        "dropout": lh.Column("quadratic", "reduced", binary_loss="decay"),
    }.items():
        table[name], columns[name] = np.ceil(np.exp(1 + signal())) * (signal() > 0), column
    table["limit"], columns["limit"] = np.maximum(np.exp(signal()), 0.7), lh.Column(nu=0.7, censored=True)
    table["gappy"] = np.where(signal() > 0.7, np.nan, signal())
    columns["gappy"] = lh.Column(hurdle="full", nu=np.nan, reason="It has blanks.")
    table = pd.DataFrame(table).round(3)
    return table.mask(rng.random(table.shape) < 0.05).assign(note="left out"), columns


def fitted_models():
    table, columns = mixed_table()
    few = {name: columns[name] for name in ("quadratic", "full", "gappy")}
    counts = {name: columns[name] for name in ("poisson", "negative_binomial", "full")}
    counts["huber"] = lh.Column(bounds=(0, 10), codes=(99,))
    roles = {"size": True, "covariates": ["multinomial", "l1"], "supplementary": ["ordinal"]}
    too_low = {"gappy": lh.Column(nu=np.nan, censored=True)}
    models = {
        "low_rank": lh.LowRankHurdle(2, columns, 1.0, 0, effort="quick"),
        "validated": lh.LowRankHurdle(1, few, random_state=0, effort="quick"),
        "sparse": lh.LowRankHurdle(2, few, 0.5, 0, loading_regulariser="l1", effort="quick"),
        "warped": lh.ProbabilisticHurdle(1, columns, 0, tails="half"),
        "exact": lh.ProbabilisticHurdle(1, columns, 0, tails="exact"),
        "roles": lh.ProbabilisticHurdle(1, counts, 0, **roles),
        "low_rank_roles": lh.LowRankHurdle(1, counts, 1.0, 0, effort="quick", **roles),
        "too_low": lh.ProbabilisticHurdle(1, few | too_low, 0),
        "zifa": lh.ZIFA(1, use=["full", "reduced", "poisson"], decay="column"),
    }
    for kind in ("ColumnMean", "StandardPCA", "NIPALS", "PPCA", "BayesianPCA"):
        models[kind.lower()] = getattr(baselines, kind)(1, use=["quadratic", "gappy", "huber"])
    with warnings.catch_warnings(action="ignore"):
        return {name: model.fit(table) for name, model in models.items()}


def outputs(model, table):
    """What a model says about some rows, as one table."""
    with warnings.catch_warnings(action="ignore"):
        found = {
            "score": pd.DataFrame(model.transform(table)),
            "reconstruction": model.reconstruct(table),
            "imputation": model.impute(table),
        }
        if hasattr(model, "nu_probability"):
            found["nu"] = model.nu_probability(table)
        if hasattr(model, "interval"):
            found["lower"], found["upper"] = model.interval(table)
    return pd.concat([frame.add_prefix(f"{name} ") for name, frame in found.items()], axis=1)


if __name__ == "__main__":
    folder = FOLDER / f"version{FORMAT_VERSION}"
    folder.mkdir()
    mixed_table(12, seed=1)[0].to_csv(folder / "rows.csv", index=False)
    for name, model in fitted_models().items():
        model.save(folder / f"{name}.lrh")
        outputs(model, pd.read_csv(folder / "rows.csv")).to_csv(folder / f"{name}.csv", index=False)
