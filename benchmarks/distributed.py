"""Fits on a local cluster of two worker processes: beside the fit in memory, with a worker killed, and of a
table larger than the workers' memory.

    python -m benchmarks.distributed [--quick] [--only agreement|large]

A wrong result fails the command.
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import cloudpickle
import dask
import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster

import lrhurdle as lh
from benchmarks.common import exit_if_wrong, faults_among
from benchmarks.speed.measuring import hardware
from benchmarks.speed.tables import HALF_HURDLES, low_rank_table
from lrhurdle.distributed.folders import open_folder, write_folder
from lrhurdle.distributed.rows import DaskRows

WORKERS, COLUMNS, PARTITION_ROWS = 2, 50, 25_000
MEMORY_LIMIT = 600_000_000
_MOST_GAP = 1e-6

# The settings of docs/speed.md.
SETTINGS = {
    "distributed.scheduler.work-stealing": False,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 8_000_000,
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 32_000_000,
}


class Pass(NamedTuple):
    """One visit to all partitions, with the bytes that go to each and come back from each."""

    function: str
    seconds: float
    sent: int
    returned: int


@contextmanager
def cluster(memory_limit: int | None = None) -> Iterator[Client]:
    # Python and its libraries take about half of so small a limit, which leaves a fifth for data.
    spilling = {"distributed.worker.memory.target": 0.2} if memory_limit else {}
    with (
        dask.config.set(SETTINGS | spilling),
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address=None,
            silence_logs=logging.CRITICAL,
        ) as workers,
        Client(workers) as client,
    ):
        yield client


@contextmanager
def recorded_passes() -> Iterator[list[Pass]]:
    passes, visit = [], DaskRows.visit

    def recorded(rows: DaskRows, function: Any, /, *states: Any, **shared: Any) -> Any:
        sent, start = len(cloudpickle.dumps((function, shared))), time.perf_counter()
        result = visit(rows, function, *states, **shared)
        passes.append(
            Pass(function.__name__, time.perf_counter() - start, sent, len(cloudpickle.dumps(result[1])))
        )
        return result

    with mock.patch.object(DaskRows, "visit", recorded):
        yield passes


def write_table(folder: Path, partitions: int, rank: int, kinds: list[str]) -> dict[str, lh.Column]:
    folder.mkdir()
    for part in range(partitions):
        table, columns = low_rank_table(PARTITION_ROWS, COLUMNS, rank, kinds, part=part)
        table.to_parquet(folder / f"{part:05d}.parquet", compression=None)
    return columns


def report(what: str, figure: str) -> None:
    print(f"| {what} | {figure} |", flush=True)


def fitted(model: lh.LowRankHurdle, table: Any, progress: Any = None) -> tuple[np.ndarray, str]:
    start = time.perf_counter()
    history = model.fit(table, progress=progress).objective_history_
    return (
        history,
        f"objective {history[-1]:,.4f} after {len(history)} sweeps, {time.perf_counter() - start:.1f} s",
    )


def agreement(folder: Path, partitions: int) -> list[str]:
    model = lh.LowRankHurdle(8, write_table(folder, partitions, 8, list(HALF_HURDLES)), 10.0, 0)
    local, summary = fitted(model, pd.read_parquet(folder))
    report(f"{partitions * PARTITION_ROWS:,} × {COLUMNS}, half hurdles, k=8, in memory", summary)
    with cluster() as client, open_folder(folder) as table:
        with recorded_passes() as passes:
            spread, summary = fitted(model, table)
        gap = abs(spread[-1] / local[-1] - 1)
        report("On the cluster", f"{summary}; differs by {gap:.0e} of its size")
        moved = sum(client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values())
        report("All that the workers sent, the samples and tallies included", f"{moved / 1e6:.1f} MB")
        sweeps = pd.DataFrame(passes[1:]).drop(columns="function").sum() / len(spread)
        report(
            "A sweep",
            f"{(len(passes) - 1) / len(spread):.1f} passes, {sweeps['seconds']:.2f} s; "
            f"{sweeps['sent'] / 1e3:.0f} kB to each partition and {sweeps['returned'] / 1e3:.0f} kB back",
        )
        expected, victim = model.coefficients_, next(iter(client.cluster.scheduler.workers.values()))
        halfway, killed = len(passes) // 2, []

        def kill_halfway(fraction: float, message: str) -> None:
            if len(passes) >= halfway and not killed:
                killed.append(f"killed after pass {len(passes)}, holding {victim.nbytes / 1e6:.0f} MB")
                psutil.Process(victim.pid).kill()

        with recorded_passes() as passes:
            again, summary = fitted(model, table, kill_halfway)
        same = np.array_equal(again, spread) and np.array_equal(model.coefficients_, expected)
        report(f"With a worker {killed[0]}", f"{summary}; loadings {'identical' if same else 'DIFFERENT'}")
    return faults_among(
        {
            "the cluster's objective is not that of the fit in memory": gap < _MOST_GAP,
            "the loss of a worker changed the fit": same,
        }
    )


def large(folder: Path, partitions: int) -> list[str]:
    columns = write_table(folder, partitions, 2, ["quadratic"] * 9 + ["hurdle"])
    model, n_rows = lh.LowRankHurdle(2, columns, 10.0, 0, effort="quick"), partitions * PARTITION_ROWS
    with cluster(MEMORY_LIMIT) as client, open_folder(folder) as table:
        workers, spilled = set(client.cluster.scheduler.workers), [0]
        _, summary = fitted(model, table, lambda *_: spilled.append(client.cluster.scheduler.memory.spilled))
        start = time.perf_counter()
        write_folder(model.transform(table), scores := folder.with_name("scores"))
        seconds, written = time.perf_counter() - start, pd.read_parquet(scores)
        report(
            f"{n_rows:,} × {COLUMNS}, {8 * n_rows * COLUMNS / 1e6:,.0f} MB, k=2, quick effort, "
            f"on {WORKERS} × {MEMORY_LIMIT / 1e6:.0f} MB",
            f"{summary}; {'converged' if model.converged_ else 'not converged'}; "
            f"{max(spilled) / 1e6:,.0f} MB spilled to disk; "
            f"{len(workers - set(client.cluster.scheduler.workers))} workers lost",
        )
        report("Its scores, as a folder", f"{len(written):,} rows, {seconds:.1f} s")
    first = model.transform(pd.read_parquet(min(folder.iterdir())))
    return faults_among(
        {
            "the large fit did not converge": model.converged_,
            "the folder of scores has not one row for each of the table's": len(written) == n_rows,
            "the first scores are not those in memory": np.allclose(written[: len(first)], first, atol=1e-4),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small tables, to try the command")
    parser.add_argument("--only", choices=["agreement", "large"])
    arguments = parser.parse_args()
    print(f"{hardware()}\n\n| Work | Result |\n|---|---|")
    faults = []
    for work, quick, full in ((agreement, 2, 8), (large, 4, 140)):
        if arguments.only in (None, work.__name__):
            with tempfile.TemporaryDirectory() as scratch:
                faults += work(Path(scratch) / "table", quick if arguments.quick else full)
    exit_if_wrong(faults)
