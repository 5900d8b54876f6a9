import gc
import threading
import time
import weakref

import numpy as np
import pytest

from lrhurdle import InputError
from lrhurdle.analysis import fits
from lrhurdle.analysis.ranks.findings import loss_finding
from lrhurdle.ui import jobs
from lrhurdle.ui.jobs import UNEXPECTED, Jobs
from tests.app.drivers import App
from tests.app.tables import QUICK, counts


def endless(job):
    while True:
        job.progress(0.5, "working")
        time.sleep(0.005)


def ended(job):
    assert job.ended.wait(30)
    return job


def test_a_new_key_stops_the_old_work_but_not_other_work():
    own = Jobs(lambda: True)
    old, other = own.get("fit", "a", endless, 2), own.get("plot", "a", endless, 2)
    assert ended(own.get("fit", "b", lambda job: 1, 2)).result == 1
    assert ended(old).cancelled
    assert own.running() == [other]
    own.clear()
    assert ended(other).cancelled


def test_abandoned_work_stops_and_starts_again_on_return(monkeypatch):
    monkeypatch.setattr(jobs, "GRACE_SECONDS", 0.0)
    present = [True]
    own = Jobs(lambda: bool(present))
    job = own.get("fit", "a", endless, 2)
    present.clear()
    assert ended(job).abandoned
    present.append(True)
    assert ended(own.get("fit", "a", lambda job: 1, 2)).result == 1


def test_only_the_latest_results_are_kept():
    own = Jobs(lambda: True)
    results = [
        weakref.ref(ended(own.get("fit", str(key), lambda job: np.ones(1), 3)).result) for key in range(9)
    ]
    gc.collect()
    assert [result() is not None for result in results] == [False] * 6 + [True] * 3


def test_an_earlier_table_is_freed_after_its_grid_and_a_running_fit_were_shown(app, monkeypatch):
    at = app.load(counts(), **QUICK).visit("columns").at
    monkeypatch.setattr(fits, "search_ranks", lambda table, settings, progress, **_: stall(progress))

    def stall(progress):
        while True:
            progress(0.5, "k = 1")
            time.sleep(0.01)

    at.switch_page("pages/loss.py").run()
    (job,) = app.visitor.jobs.running()
    held = [weakref.ref(app.workspace), weakref.ref(job)]
    app.load(counts().iloc[1:], **QUICK)
    ended(job)
    del job
    monkeypatch.undo()
    app.visit("loss").visit("columns")
    at._fragment_storage.clear()  # A server drops the fragments of earlier runs, and AppTest does not.
    gc.collect()
    assert [own() is None for own in held] == [True, True]


def test_workers_are_bounded_across_visitors(monkeypatch):
    monkeypatch.setattr(jobs, "_WORKERS", threading.BoundedSemaphore(2))
    active, seen = set(), []

    def work(job):
        active.add(job)
        time.sleep(0.05)
        seen.append(len(active))
        active.remove(job)

    for job in [Jobs(lambda: True).get("fit", "a", work, 1) for _ in range(6)]:
        ended(job)
    assert len(seen) == 6
    assert max(seen) <= 2


@pytest.mark.parametrize(
    ("error", "message"), [(InputError("Too wide."), "Too wide."), (KeyError("x"), UNEXPECTED)]
)
def test_errors_become_plain_messages(error, message):
    def fail(job):
        raise error

    assert ended(Jobs(lambda: True).get("fit", "a", fail, 1)).error == message


def test_eight_visitors_at_once_each_get_their_own_result(two_folds):
    tables = [counts(seed, 60 + 10 * seed)[["dents", "heat", "speed"]] for seed in range(8)]
    apps = [App().load(table, gamma=1.0, **QUICK) for table in tables]
    for app in apps:
        app.at.switch_page("pages/loss.py").run()
    expected = [loss_finding(fits.fit_table(app.workspace.table, app.workspace.settings)) for app in apps]
    assert len(set(expected)) == 8
    for app, sentence in zip(apps, expected, strict=True):
        assert sentence in app.settle().text


def test_a_fit_shows_its_first_ranks_survives_a_page_switch_and_can_be_cancelled(app, monkeypatch):
    search_ranks, stalled = fits.search_ranks, threading.Event()

    def stall_after_one_rank(table, settings, progress, **options):
        yield next(search_ranks(table, settings, **options))
        stalled.set()
        while True:
            progress(0.5, "k = 2")
            time.sleep(0.01)

    monkeypatch.setattr(fits, "search_ranks", stall_after_one_rank)
    at = app.load(counts(), **QUICK).at
    at.switch_page("pages/loss.py").run()
    assert stalled.wait(60)
    (job,) = app.visitor.jobs.running()
    at.switch_page("pages/roc.py").run().switch_page("pages/loss.py").run()
    assert app.visitor.jobs.running() == [job]
    assert at.get("progress")
    assert at.get("plotly_chart") and "So far k = 1 does best" in app.text
    assert "cancelled" in app.click("Cancel").text
    ended(job)
    monkeypatch.undo()
    assert "the model explains" in app.click("Start again").text
