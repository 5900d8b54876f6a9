"""A large sparse table of counts: the memory of a fit, and its time beside glmpca with its defaults."""

import multiprocessing
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import sparse
from sklearn.linear_model import LinearRegression

import lrhurdle as lh
from benchmarks.speed.measuring import Line, Scale, show, timed
from benchmarks.speed.scaling import process_memory

RANK, MOST_BYTES = 10, 1e9
_RUN_ROWS, _LEAST_RECOVERY_RATIO = 100, 0.9


def sparse_counts(n_rows: int, n_columns: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Poisson counts with about 5% non-zeros, and their true scores. More rows leave the first ones alone."""
    rng = np.random.default_rng(0)
    loadings, offsets = rng.normal(0, 0.25, (RANK, n_columns)), rng.normal(-3.75, 1.1, n_columns)
    runs, scores = [], []
    for _ in range(n_rows // _RUN_ROWS):
        scores.append(rng.normal(size=(_RUN_ROWS, RANK)))
        runs.append(sparse.csr_array(rng.poisson(np.exp(offsets + scores[-1] @ loadings)).astype(np.float32)))
    return sparse.vstack(runs, format="csr"), np.vstack(scores)


def _recovery(scores: np.ndarray, truth: np.ndarray) -> float:
    """The share of the true scores' variance that these explain."""
    return LinearRegression().fit(scores, truth).score(scores, truth)


def _fit_here(model: type, n_rows: int, n_columns: int) -> tuple[float, int, float, bool, float]:
    matrix, truth = sparse_counts(n_rows, n_columns)
    start, fitted = time.perf_counter(), model(RANK, random_state=0)
    scores = fitted.fit_transform(matrix)
    seconds, share = time.perf_counter() - start, matrix.nnz / (n_rows * n_columns)
    return seconds, process_memory("VmHWM"), _recovery(scores, truth), fitted.converged_, share


def memory(scale: Scale) -> Iterator[Line]:
    n_rows, n_columns = scale.size(20_000), scale.size(5_000)
    for model in (lh.ProbabilisticHurdle, lh.LowRankHurdle):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak, recovery, converged, share = pool.submit(
                _fit_here, model, n_rows, n_columns
            ).result()
        yield Line(
            f"{model.__name__}, k={RANK}, sparse {n_rows:,} × {n_columns:,} with {share:.1%} non-zeros: "
            "the process's peak memory over fit and transform",
            f"{peak / 1e6:,.0f} MB, {show(seconds)}, R² of the true scores {recovery:.3f}",
            f"the table as float64: {8 * n_rows * n_columns / 1e6:,.0f} MB",
            f"{peak / 1e9:.2f} GB",
            "under 1 GB",
            peak < MOST_BYTES,
            checks={
                f"{model.__name__} did not converge": converged,
                f"{model.__name__} misses the true scores": scale.quick or recovery > 0.8,
            },
        )


def speed(scale: Scale) -> Iterator[Line]:
    from glmpca.glmpca import glmpca

    matrix, truth = sparse_counts(scale.size(2_000), scale.size(5_000))
    seconds, model = timed(partial(lh.ProbabilisticHurdle(RANK, random_state=0).fit, matrix))
    # glmpca takes only a dense array, and refuses a column of nothing but zeros.
    counts = matrix[:, np.flatnonzero(matrix.sum(axis=0))].toarray().astype(float)
    np.random.seed(0)  # noqa: NPY002 (glmpca draws from the global generator)
    theirs, found = timed(lambda: glmpca(counts.T, RANK, init={"factors": None, "loadings": None}))
    recovery, their_recovery = _recovery(model.transform(matrix), truth), _recovery(found["factors"], truth)
    yield Line(
        f"ProbabilisticHurdle, k={RANK}, the first {matrix.shape[0]:,} rows of that sparse table",
        f"{show(seconds)}, R² of the true scores {recovery:.3f}",
        f"glmpca: {show(theirs)}, R² {their_recovery:.3f}",
        f"{seconds / theirs:.2f}× its time",
        "within 0.5×",
        seconds <= 0.5 * theirs,
        checks={"the true scores are missed": recovery >= _LEAST_RECOVERY_RATIO * their_recovery},
    )
