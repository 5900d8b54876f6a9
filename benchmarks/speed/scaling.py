"""Against floors and against ourselves: PCA, one evaluation of the losses, threads and larger tables."""

import multiprocessing
import re
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

import lrhurdle as lh
from benchmarks.common import Unavailable
from benchmarks.speed.measuring import Line, Scale, clocked_fit, shape, show, timed
from benchmarks.speed.tables import HALF_HURDLES, MIXED, low_rank_table
from lrhurdle.columns.sources import LocalSource
from lrhurdle.solvers.predictor import cell_terms
from lrhurdle.solvers.problem import Layout
from lrhurdle.solvers.rows import Block, Totals, in_threads

RANK, GAMMA = 8, 10.0
_STATUS = Path("/proc/self/status")


def pca(scale: Scale) -> Iterator[Line]:
    table, columns = low_rank_table(scale.size(200_000), 50, RANK, ["quadratic"])
    seconds, model = timed(lambda: lh.LowRankHurdle(RANK, columns, 0.0, 0).fit(table))
    theirs, peer = timed(lambda: PCA(RANK).fit(StandardScaler().fit_transform(table)))
    gap = abs(model.loss_explained_ - peer.explained_variance_ratio_.sum())
    yield Line(
        f"Quadratic and complete, {shape(table)}, k={RANK}",
        show(seconds),
        f"scikit-learn's StandardScaler and PCA: {show(theirs)}",
        f"{seconds / theirs:.2f}× its time",
        "within 3×",
        seconds <= 3 * theirs,
        f"the shares explained differ by {gap:.0e}.",
        checks={"the share explained is not PCA's": gap < 1e-6},
    )


def _evaluate(block: Block, z: np.ndarray, *, layout: Layout) -> tuple[None, Totals]:
    cell_terms(layout, block, z)
    return None, ()


def sweep(scale: Scale) -> Iterator[Line]:
    table, columns = low_rank_table(scale.size(100_000), 30, 5, MIXED)
    model, stamps = clocked_fit(lh.LowRankHurdle(5, columns, GAMMA, 0, n_jobs=1), table)
    seconds, layout = float(np.mean(np.diff(stamps))), model.encoding_.layout
    rows = LocalSource.of(table, columns).blocks(model.encoding_)
    coefficients = layout.coefficients(model.coefficients_[:, None])[:, 0]
    # In single precision, as the sweeps are.
    z = (coefficients[0] + model.transform(table) @ coefficients[1:]).astype(np.float32)
    borders = np.cumsum([len(block) for block in rows.blocks])
    by_block = [np.ascontiguousarray(part.T)[:, None] for part in np.split(z, borders[:-1])]
    floor, _ = timed(lambda: rows.visit(_evaluate, by_block, layout=layout))
    yield Line(
        f"One sweep, mixed losses, {shape(table)}, k=5, one thread",
        show(seconds),
        f"loss, gradient and curvature at a given z: {show(floor)}",
        f"{seconds / floor:.1f}× its time",
        "within 5×",
        seconds <= 5 * floor,
        f"the mean of a fit's last {len(stamps) - 1} sweeps. Both sides work in single precision.",
        checks={"the fit did not converge": model.converged_},
    )


def threads(scale: Scale) -> Iterator[Line]:
    table, columns = low_rank_table(scale.size(scale.size(1_000_000)), 50, RANK, HALF_HURDLES)
    alone, first = timed(lambda: lh.LowRankHurdle(RANK, columns, GAMMA, 0, n_jobs=1).fit(table))
    seconds, second = timed(lambda: lh.LowRankHurdle(RANK, columns, GAMMA, 0, n_jobs=2).fit(table))
    gap = abs(second.objective_history_[-1] / first.objective_history_[-1] - 1)
    yield Line(
        f"Two threads, a whole fit, half hurdles, {shape(table)}, k={RANK}",
        show(seconds),
        f"one thread: {show(alone)}",
        f"{alone / seconds:.2f}× faster",
        "1.6× faster",
        alone >= 1.6 * seconds,
        f"the objectives differ by {gap:.0e} of their size. "
        f"Plain matrix products gain {_best_gain():.2f}× from a second thread here.",
        checks={"a second thread changes the objective": gap < 1e-9},
    )


def _best_gain() -> float:
    """What two threads gain on work that shares nothing and never needs the GIL."""
    matrices = [np.ones((500, 500))] * 200
    with threadpool_limits(1):
        alone, both = (
            timed(lambda n=n: sum(in_threads(lambda m: (m @ m)[0, 0], matrices, n)))[0] for n in (1, 2)
        )
    return alone / both


class Cost(NamedTuple):
    seconds: float
    #: Bytes: the process's peak, with the table; and what it held before the table was made.
    peak: int
    before: int
    sweeps: int
    converged: bool


def process_memory(field: str) -> int:
    if not _STATUS.exists():
        raise Unavailable("Peak memory is measured on Linux only")
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", _STATUS.read_text())[0])


def _fit_here(n_rows: int, n_columns: int) -> Cost:
    # A tiny fit first, so that imports count neither as time nor as growth.
    table, columns = low_rank_table(100, 4, 1, HALF_HURDLES)
    lh.LowRankHurdle(1, columns, GAMMA, 0, effort="quick").fit(table)
    before = process_memory("VmRSS")
    table, columns = low_rank_table(n_rows, n_columns, RANK, HALF_HURDLES)
    start = time.perf_counter()
    model = lh.LowRankHurdle(RANK, columns, GAMMA, 0).fit(table)
    return Cost(time.perf_counter() - start, process_memory("VmHWM"), before, model.n_iter_, model.converged_)


@cache
def _cost(n_rows: int, n_columns: int) -> Cost:
    """Of a fit in a fresh process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_fit_here, n_rows, n_columns).result()


def million(scale: Scale) -> Iterator[Line]:
    n_rows = scale.size(scale.size(1_000_000))
    cost, size = _cost(n_rows, 50), n_rows * 50 * 8
    work = f"{n_rows:,} × 50, half hurdles, k={RANK}, γ={GAMMA:g}"
    ending = f"{'converged' if cost.converged else 'not converged'} in {cost.sweeps} sweeps"
    checks = {"the fit did not converge": cost.converged}
    yield Line(work, show(cost.seconds), "", ending, "60 s", cost.seconds <= 60, checks=checks)
    yield Line(
        "The same: the process's peak memory, table included",
        f"{cost.peak / 1e6:,.0f} MB",
        f"the table as float64: {size / 1e6:,.0f} MB",
        f"{cost.peak / size:.2f}× the table",
        "within 3×",
        cost.peak <= 3 * size,
        checks={"the peak is less than the table itself": cost.peak >= size},
    )


def tenfold(scale: Scale) -> Iterator[Line]:
    tall, wide = scale.size(scale.size(100_000)), scale.size(10_000)
    for what, small, large in (("rows", (tall, 50), (10 * tall, 50)), ("columns", (wide, 50), (wide, 500))):
        costs = _cost(*large), _cost(*small)
        memories = [cost.peak - cost.before for cost in costs]
        slower, larger = costs[0].seconds / costs[1].seconds, memories[0] / memories[1]
        ours, peer = (f"{show(c.seconds)}, {m / 1e6:,.0f} MB" for c, m in zip(costs, memories, strict=True))
        yield Line(
            f"Ten times the {what}: {large[0]:,} × {large[1]}; memory over the idle process's",
            ours,
            f"{small[0]:,} × {small[1]}: {peer}",
            f"{slower:.1f}× the time, {larger:.1f}× the memory",
            "at most 12× each",
            max(slower, larger) <= 12,
            checks={"a fit did not converge": all(cost.converged for cost in costs)},
        )
