"""A cluster of two worker processes on loopback."""

import gc
import os
import time

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.cli import main
from lrhurdle.distributed.folders import open_folder, write_folder

# Of the four partitions, the scores of three sweeps at most.
MOST_HELD = 3 * 4


@pytest.fixture(scope="module")
def cluster(needed):
    distributed = needed("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def folder(dd, table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster") / "table"
    write_folder(dd.from_pandas(table, npartitions=4), folder)
    return folder


def new_model():
    return lh.LowRankHurdle(2, gamma=5.0, random_state=0)


def held(cluster, kind):
    """The tasks of that kind whose results are on a worker."""
    return [
        task for task in list(cluster.scheduler.tasks.values()) if task.prefix.name == kind and task.who_has
    ]


def settled(count, most):
    """`count()`, once it has had time to fall to `most`: a release takes a moment to reach the scheduler."""
    deadline = time.monotonic() + 10
    while count() > most and time.monotonic() < deadline:
        time.sleep(0.02)
    return count()


@pytest.fixture(scope="module")
def undisturbed(cluster, folder):
    """A fit, and how many partitions' scores the workers held at each report of progress."""
    counts = []

    def count_scores(*_):
        if max(counts, default=0) <= MOST_HELD:
            counts.append(settled(lambda: len(held(cluster, "full_row_step")), MOST_HELD))

    with open_folder(folder, cluster.scheduler_address) as parts:
        model = new_model().fit(parts, progress=count_scores)
        gc.collect()
        return model, counts, settled(lambda: len(cluster.scheduler.tasks), 0)


def test_the_objective_agrees_with_the_fit_in_memory(undisturbed, table):
    expected = new_model().fit(table).objective_history_
    # Sums in single precision differ in their last digit, which can end one fit a sweep before the other.
    found, both = undisturbed[0].objective_history_, min(len(expected), undisturbed[0].n_iter_)
    np.testing.assert_allclose([*found[:both], found[-1]], [*expected[:both], expected[-1]], rtol=1e-6)
    assert abs(len(found) - len(expected)) <= 2


def test_old_scores_are_released(undisturbed):
    model, counts, tasks_left = undisturbed
    assert model.n_iter_ > 4
    assert 4 <= max(counts) <= MOST_HELD
    assert tasks_left == 0


def test_a_result_is_written_by_the_workers(undisturbed, cluster, folder, table, tmp_path):
    with open_folder(folder, cluster.scheduler_address) as parts:
        write_folder(undisturbed[0].transform(parts), tmp_path / "scores")
    np.testing.assert_allclose(
        pd.read_parquet(tmp_path / "scores"), undisturbed[0].transform(table), atol=1e-6
    )


def test_the_command_takes_a_folder_and_a_scheduler(cluster, folder, table, tmp_path):
    model, scores, done = tmp_path / "model.lrh", tmp_path / "scores", cluster.scheduler.n_tasks
    shared = ["--scheduler", cluster.scheduler_address, "--quiet"]
    assert main(["fit", str(folder), "-k1", "--gamma=5", "-o", str(model), *shared]) == 0
    assert main(["apply", str(model), str(folder), "-o", str(scores), *shared]) == 0
    assert cluster.scheduler.n_tasks > done
    found = pd.read_parquet(scores)
    assert list(found["id"]) == list(table["id"])
    np.testing.assert_allclose(found[["Component 1"]], lh.load(model).transform(table), atol=1e-4)


def test_killing_a_worker_changes_nothing(undisturbed, cluster, folder, needed):
    psutil = needed("psutil")
    killed = []

    def kill_once(fraction, message):
        if not killed and len(scores := held(cluster, "full_row_step")) >= 2 * 4:
            killed.append(next(iter(scores[0].who_has)))
            assert killed[0].pid != os.getpid()
            psutil.Process(killed[0].pid).kill()

    with open_folder(folder, cluster.scheduler_address) as parts:
        model = new_model().fit(parts, progress=kill_once)
    assert killed and killed[0].address not in cluster.scheduler.workers
    np.testing.assert_array_equal(model.objective_history_, undisturbed[0].objective_history_)
    np.testing.assert_array_equal(model.coefficients_, undisturbed[0].coefficients_)
