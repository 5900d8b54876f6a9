"""Sizes, covariates and weights, beside glmpca, statsmodels and the usual PCA of each field.

Run: python -m benchmarks.roles [cells gut deviance effects weights batch containers]
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import lrhurdle as lh
from benchmarks.common import exit_if_wrong, faults_among, markdown_table, reference_table

RANK, NEIGHBOURS, CLUSTER_SEEDS = 10, 15, 10
MODELS: tuple[Any, ...] = (lh.ProbabilisticHurdle, lh.LowRankHurdle)
Checks = dict[str, object]


def _glmpca(counts: np.ndarray, sizes: np.ndarray, rank: int = RANK, **settings: Any) -> dict[str, Any]:
    from glmpca.glmpca import glmpca

    np.random.seed(0)  # noqa: NPY002 (glmpca draws from the global generator)
    return glmpca(counts.T, rank, sz=sizes, init={"factors": None, "loadings": None}, **settings)


def _pca(values: np.ndarray) -> np.ndarray:
    return PCA(RANK, random_state=0).fit_transform(values)


def _ways(table: pd.DataFrame, features: list[str]) -> dict[str, Callable[[], np.ndarray]]:
    """Each way to get scores from counts and their column `total_count`."""
    counts, totals = table[features].to_numpy(float), table["total_count"].to_numpy(float)
    expected, logs = np.outer(totals, counts.sum(axis=0) / totals.sum()), np.log(counts + 0.5)
    residuals, most = (counts - expected) / np.sqrt(expected + expected**2 / 100), np.sqrt(len(counts))
    ways: dict[str, Callable[[], np.ndarray]] = {}
    for model in MODELS:
        sized = model(RANK, random_state=0, size="total_count")
        ways[f"`{model.__name__}` with a size"] = partial(
            sized.fit_transform, table[[*features, "total_count"]]
        )
    plain = lh.ProbabilisticHurdle(RANK, random_state=0)
    return ways | {
        "`ProbabilisticHurdle` without one": partial(plain.fit_transform, table[features]),
        "glmpca with sizes": lambda: _glmpca(counts, totals)["factors"],
        "PCA of log(1 + scaled counts)": lambda: _pca(np.log1p(counts * np.median(totals) / totals[:, None])),
        "PCA of Pearson residuals": lambda: _pca(residuals.clip(-most, most)),
        "PCA of centred log ratios": lambda: _pca(logs - logs.mean(axis=1, keepdims=True)),
    }


def _with_depth(scores: np.ndarray, table: pd.DataFrame) -> float:
    """The larger |r| of components 1 and 2 with the log depth, within labels."""
    both = pd.DataFrame(np.column_stack([np.log(table["total_count"]), scores[:, :2]]))
    within = both - both.groupby(table["label"]).transform("mean")
    return float(within.corr().iloc[0, 1:].abs().max())


def cells() -> Checks:
    table = reference_table("field/blood_cells.csv.gz")
    labels, rows = table["label"].to_numpy(), {}
    for name, way in _ways(table, list(table.columns.drop(["id", "label", "total_count"]))).items():
        start, scores = time.process_time(), np.asarray(way())
        seconds = time.process_time() - start
        nearest = NearestNeighbors(n_neighbors=NEIGHBOURS).fit(scores).kneighbors(return_distance=False)
        agreement = [
            adjusted_rand_score(labels, KMeans(9, n_init=10, random_state=seed).fit_predict(scores))
            for seed in range(CLUSTER_SEEDS)
        ]
        rows[name] = {
            "r with depth": _with_depth(scores, table),
            "Purity": np.mean(labels[nearest] == labels[:, None]),
            "ARI, seed 0": agreement[0],
            f"ARI, mean of {CLUSTER_SEEDS} seeds": np.mean(agreement),
            "CPU seconds": seconds,
        }
    found = _shown(rows)
    return {"the sized components follow depth": found["r with depth"].iloc[:2].max() < 0.15}


def gut() -> Checks:
    table, rows = reference_table("field/mouse_gut.csv.gz"), {}
    diet, taxa = table["label"] == table["label"].max(), table.columns.drop(["id", "label", "subject", "day"])
    for name, way in _ways(table, list(taxa.drop("total_count"))).items():
        scores, judge = np.asarray(way()), make_pipeline(StandardScaler(), LogisticRegression())
        chances = cross_val_predict(
            judge, scores, diet, groups=table["subject"], cv=LeaveOneGroupOut(), method="predict_proba"
        )[:, 1]
        rows[name] = {
            "Diet told right": np.mean((chances > 0.5) == diet),
            "AUC": roc_auc_score(diet, chances),
            "r with depth": _with_depth(scores, table),
        }
    return {"the scores do not tell the diet": _shown(rows)["AUC"].iloc[:2].min() > 0.9}


def _simulated(n_rows: int, n_genes: int, shift: float = 0.0) -> tuple[pd.DataFrame, np.ndarray]:
    """Poisson counts on three factors, with a depth and two batches; and the factors."""
    rng = np.random.default_rng(0)
    factors, depth = rng.standard_normal((n_rows, 3)), np.exp(rng.normal(0, 0.6, n_rows))
    z = rng.normal(0.5, 0.8, n_genes) + factors @ rng.normal(0, 0.35, (3, n_genes))
    z += np.outer(batch := np.arange(n_rows) % 2, rng.normal(0, shift, n_genes))
    table = pd.DataFrame(rng.poisson(depth[:, None] * np.exp(z))).add_prefix("gene")
    return pd.concat(
        [table, pd.DataFrame({"depth": depth, "batch": np.array(["A", "B"])[batch]})], axis=1
    ), factors


def deviance() -> Checks:
    table = _simulated(500, 200)[0].drop(columns="batch")
    genes = table.drop(columns="depth")
    counts, columns = genes.to_numpy(float), dict.fromkeys(genes, lh.Column("poisson"))
    theirs = _glmpca(counts, table["depth"].to_numpy(), 3, ctl={"maxIter": 2_000, "eps": 1e-8})["dev"][-1]
    model = lh.LowRankHurdle(3, columns, 0.5, 0, scale=False, size="depth").fit(table)
    offsets, logs = (
        model.encoding_.layout.coefficients(model.coefficients_[:, None])[0],
        np.log(table[["depth"]]),
    )
    z = offsets + (logs - logs.mean()).to_numpy() + model.transform(table) @ model.components_
    ours = 2 * special.kl_div(counts, np.exp(z)).sum()
    print(f"Deviance with a size: {ours:,.1f}, and glmpca's {theirs:,.1f} ({ours / theirs - 1:+.3%}).")
    return {"the deviance is not glmpca's": abs(ours / theirs - 1) < 0.005}


def effects() -> Checks:
    import statsmodels.api as sm

    table = _simulated(500, 20, shift=0.7)[0].assign(age=np.random.default_rng(1).normal(50, 12, 500))
    columns = dict.fromkeys(table.columns[:20], lh.Column("poisson"))
    design = sm.add_constant(pd.DataFrame({"age": table["age"], "batch = B": 1.0 * (table["batch"] == "B")}))
    glm = partial(sm.GLM, exog=design, family=sm.families.Poisson(), exposure=table["depth"])
    theirs, checks = np.array([glm(table[gene]).fit().params[1:] for gene in columns]), Checks()
    for model in (lh.LowRankHurdle, partial(lh.ProbabilisticHurdle, tails="exact")):
        fitted = model(0, columns, size="depth", covariates=["age", "batch"]).fit(table)
        name, gap = (
            type(fitted).__name__,
            np.abs(fitted.effects_[["age", "batch = B"]] - theirs).max(axis=None),
        )
        print(f"{name}, k = 0: the effects differ from statsmodels' by at most {gap:.1e}.")
        # The probabilistic model gives a posterior mean, which is not quite the likelihood's peak.
        checks[f"the effects of {name} are not those of a GLM"] = gap < (
            1e-3 if model is lh.LowRankHurdle else 1e-2
        )
    return checks


def weights() -> Checks:
    table = reference_table("public/biochemists.csv")
    table = table.select_dtypes("number").iloc[::3]
    columns, counts = lh.suggest_columns(table), np.random.default_rng(0).integers(1, 5, len(table))
    paper = partial(lh.LowRankHurdle, 1, columns, 0.0, 0)
    gaps = {
        "LowRankHurdle at γ = 0, whole weights against repeated rows": (
            paper(weights="w").fit(table.assign(w=counts)),
            paper().fit(table.iloc[np.repeat(np.arange(len(table)), counts)].reset_index(drop=True)),
        )
    }
    for model in MODELS:
        fits = (
            model(2, columns, random_state=0, weights="w").fit(table.assign(w=counts * by))
            for by in (1, 1000)
        )
        gaps[f"{model.__name__}, all weights times 1,000"] = (next(fits), next(fits))
    checks, weighted = Checks(), table.assign(w=counts)
    for name, (one, other) in gaps.items():
        gap = np.abs((one.reconstruct(weighted) - other.reconstruct(weighted))[list(columns)] / table.std())
        print(f"{name}: the fitted values differ by at most {gap.max(axis=None):.1e} sd.")
        checks[f"{name}: the fits differ"] = gap.max(axis=None) < 0.01
    return checks


def batch() -> Checks:
    (table, factors), rows = _simulated(1_000, 200, shift=0.7), {}
    for model in MODELS:
        for covariates in ([], ["batch"]):
            given = table if covariates else table.drop(columns="batch")
            scores = model(3, random_state=0, size="depth", covariates=covariates).fit_transform(given)
            rows[f"`{model.__name__}`, {'with' if covariates else 'without'} the covariate"] = {
                "Largest r with the batch": np.abs(np.corrcoef(table["batch"] == "B", scores.T)[0, 1:]).max(),
                "R² of the true factors": LinearRegression().fit(scores, factors).score(scores, factors),
            }
    found = _shown(rows).iloc[1::2].to_numpy()
    return {
        "the batch is in the scores": found[:, 0].max() < 0.1,
        "the factors are lost": found[:, 1].min() > 0.9,
    }


def containers() -> Checks:
    import polars as pl

    table, checks = _simulated(500, 200)[0].drop(columns=["batch", "depth"]), Checks()
    for model in MODELS:
        make = partial(model, 3, random_state=0, size=True)
        dense, frame = make().fit_transform(table.to_numpy()), pl.from_pandas(table)
        others = {
            "sparse against dense": make().fit_transform(sparse.csr_array(table.to_numpy())),
            "reordered polars against pandas": make().fit(frame).transform(frame[:, ::-1]),
        }
        for name, scores in others.items():
            gap = np.abs(scores - (dense if "dense" in name else make().fit(table).transform(table))).max()
            print(f"{model.__name__}, {name}: the scores differ by at most {gap:.1e}.")
            checks[f"{model.__name__}, {name}: the scores differ"] = gap < 1e-3
    return checks


def _shown(rows: dict[str, dict[str, Any]]) -> pd.DataFrame:
    found = pd.DataFrame.from_dict(rows, orient="index")
    print(markdown_table(found.map("{:.3f}".format).reset_index(names="Method")))
    return found


def main() -> None:
    parts = {own.__name__: own for own in (cells, gut, deviance, effects, weights, batch, containers)}
    warnings.simplefilter("ignore")
    faults = []
    for name in sys.argv[1:] or parts:
        print(f"\n{name}")
        faults += faults_among(parts[name]())
    exit_if_wrong(faults)


if __name__ == "__main__":
    main()
