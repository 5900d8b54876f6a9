"""Beside glmpca, on counts.

With size factors of 1, glmpca minimises half the deviance, which is our unweighted Poisson loss, plus half
its `penalty` times ‖X‖² + ‖Y‖². It estimates each column's intercept along with the factors, as we do with
``offset="free"``.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.extmath import randomized_svd

import lrhurdle as lh
from benchmarks.speed.measuring import (
    CLOSE,
    Line,
    PeerRun,
    Scale,
    check_agreement,
    race,
    shape,
    time_to_reach,
)
from benchmarks.speed.tables import least_penalty, low_rank_table, total_loss

RANK, GAMMA = 10, 0.5


def poisson(scale: Scale) -> Iterator[Line]:
    table, columns = low_rank_table(scale.size(2_000), scale.size(2_000), RANK, ["poisson"])

    def objective(offsets: np.ndarray, scores: np.ndarray, loadings: np.ndarray) -> float:
        return total_loss(table, columns, offsets + scores @ loadings) + GAMMA * least_penalty(
            scores, loadings
        )

    def ours(fit: lh.LowRankHurdle) -> float:
        offsets = fit.encoding_.layout.coefficients(fit.coefficients_[:, None])[0, 0]
        return objective(offsets, fit.transform(table), fit.components_)

    runs, cap = [], scale.cap(25)
    for start in ("random", "SVD"):
        if (run := _glmpca(table, start, cap)) is not None:
            found, seconds = run
            factors = found["coefX"][:, 0], found["factors"], found["loadings"].T
            loss = total_loss(table, columns, factors[0] + factors[1] @ factors[2])
            check_agreement("glmpca's", found["dev"][-1] / 2, loss, 1e-6)
            reached = time_to_reach(found["dev"][-len(seconds) :], seconds, found["dev"][-1])
            runs.append(
                PeerRun(f"glmpca, {start} start", objective(*factors), reached, cap, seconds[-1] >= cap)
            )
    best = min(run.quality for run in runs)
    peer = min((run for run in runs if run.quality <= best * (1 + CLOSE)), key=lambda run: run.seconds)
    model = lh.LowRankHurdle(RANK, columns, GAMMA, 0, offset="free", scale=False)
    work = f"Poisson, {shape(table)}, k={RANK}, to glmpca's penalised deviance"
    line = race(work, model, table, ours, peer, 5)
    others = (f" {run}, ending at {run.quality:,.1f}." for run in runs if run is not peer)
    yield replace(line, note=line.note + "".join(others))


class _Control:
    """glmpca's `ctl`. From its sixth iteration on, each reads the tolerance, so we can time and stop it."""

    def __init__(self, cap: float) -> None:
        self.cap, self.start, self.seconds = cap, time.perf_counter(), list[float]()

    def __getitem__(self, name: str) -> float:
        if name == "maxIter":
            return 100_000
        self.seconds.append(time.perf_counter() - self.start)
        return np.inf if self.seconds[-1] >= self.cap else 1e-6


def _glmpca(table: pd.DataFrame, start: str, cap: float) -> tuple[dict[str, Any], np.ndarray] | None:
    """Its result and the times of its last iterations, or None if it diverged."""
    from glmpca.glmpca import GlmpcaError, glmpca

    control, counts = _Control(cap), table.to_numpy()
    init = {"factors": None, "loadings": None}
    if start == "SVD":
        logs = np.log1p(counts)
        left, sizes, right = randomized_svd(logs - logs.mean(axis=0), RANK, random_state=0)
        init = {"factors": left * np.sqrt(sizes), "loadings": right.T * np.sqrt(sizes)}
    np.random.seed(0)  # noqa: NPY002 (glmpca draws from the global generator)
    try:
        found = glmpca(counts.T, RANK, ctl=control, penalty=2 * GAMMA, init=init, sz=np.ones(len(counts)))
    except GlmpcaError:
        return None
    return found, np.array(control.seconds)
