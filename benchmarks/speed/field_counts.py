"""Real, wide counts, beside one fit of glmpca with its defaults."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
from sklearn.neighbors import NearestNeighbors

import lrhurdle as lh
from benchmarks.common import reference_table
from benchmarks.speed.measuring import Line, Scale, shape, show, timed
from lrhurdle.analysis.fits import Fit, fit_table
from lrhurdle.analysis.settings import MODELS, Settings

RANK = 10
#: Each table's columns that are not counts of a taxon or a gene.
TABLES = {
    "mouse_gut": ["id", "label", "subject", "day", "total_count"],
    "blood_cells": ["id", "label", "total_count"],
}
_NEIGHBOURS, _LEAST_PURITY_RATIO = 15, 0.8


@cache
def _counts(name: str, scale: Scale) -> tuple[pd.DataFrame, np.ndarray]:
    """The counts, and each row's label."""
    table = reference_table(f"field/{name}.csv.gz")
    if scale.quick:
        table = table.iloc[:: len(table) // 200 + 1, : scale.size(table.shape[1])]
    counts = table.drop(columns=TABLES[name])
    # glmpca refuses a row or a column of nothing but zeros.
    rows = counts.any(axis=1)
    return counts.loc[rows, counts.any()], table["label"][rows].to_numpy()


@cache
def _glmpca(name: str, scale: Scale) -> tuple[float, np.ndarray]:
    """Its seconds and its scores."""
    from glmpca.glmpca import glmpca

    counts = _counts(name, scale)[0].to_numpy(dtype=float)

    def fit() -> np.ndarray:
        np.random.seed(0)  # noqa: NPY002 (glmpca draws from the global generator)
        return glmpca(counts.T, RANK, init={"factors": None, "loadings": None})["factors"]

    return timed(fit)


def _purity(scores: np.ndarray, labels: np.ndarray) -> float:
    """The share of each row's nearest neighbours that have its label."""
    nearest = NearestNeighbors(n_neighbors=_NEIGHBOURS).fit(scores).kneighbors(return_distance=False)
    return float(np.mean(labels[nearest] == labels[:, None]))


def one_fit(scale: Scale) -> Iterator[Line]:
    for name, size in product(TABLES, (None, True)):
        (counts, labels), (theirs, factors) = _counts(name, scale), _glmpca(name, scale)
        seconds, model = timed(partial(lh.ProbabilisticHurdle(RANK, random_state=0, size=size).fit, counts))
        purity, their_purity = _purity(model.transform(counts), labels), _purity(factors, labels)
        yield Line(
            f"ProbabilisticHurdle{' with a size' * bool(size)}, k={RANK}, {name}, {shape(counts)}",
            f"{show(seconds)}, purity {purity:.3f}",
            f"glmpca: {show(theirs)}, purity {their_purity:.3f}",
            f"{seconds / theirs:.2f}× its time",
            "within 0.5×",
            seconds <= 0.5 * theirs,
            checks={
                f"the fit of {name} did not converge": model.converged_,
                f"the scores of {name} mix its labels": purity >= _LEAST_PURITY_RATIO * their_purity,
            },
        )


def _as_the_app_does(counts: pd.DataFrame, model: str, highest_k: int | None) -> Fit:
    return fit_table(counts, Settings(columns=lh.suggest_columns(counts), model=model, highest_k=highest_k))


def search(scale: Scale) -> Iterator[Line]:
    for name in TABLES:
        counts, theirs = _counts(name, scale)[0], _glmpca(name, scale)[0]
        for model, label in MODELS.items():
            seconds, fit = timed(partial(_as_the_app_does, counts, model, 2 if scale.quick else None))
            explained = fit.measures["hidden_loss_explained"]
            yield Line(
                f"The app's rank search, {label}, {name}, {shape(counts)}",
                f"{show(seconds)}, k={fit.k} of {len(fit.search.results)} ranks, "
                f"hidden loss explained {explained:.3f}",
                f"one fit of glmpca, k={RANK}: {show(theirs)}",
                f"{seconds / theirs:.1f}× its time",
                "within 10×",
                seconds <= 10 * theirs,
                checks={f"{label} predicts {name} no better than column averages": explained > 0},
            )
