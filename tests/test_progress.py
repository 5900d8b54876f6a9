"""The time budget of long work."""

import threading
import time

import pytest

from lrhurdle.errors import Cancelled
from lrhurdle.progress import OutOfTime, budgeted


def burn(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        pass


def test_work_is_stopped_once_it_has_used_its_budget_unless_it_is_done():
    heard = []
    report = budgeted(lambda *news: heard.append(news), 0.05)
    report(0.1, "early")
    burn(0.05)
    with pytest.raises(OutOfTime):
        report(0.9, "late")
    report(1.0, "done")
    assert heard == [(0.1, "early"), (0.9, "late"), (1.0, "done")]


def test_waiting_and_other_threads_use_none_of_the_budget():
    heard = []
    report = budgeted(lambda *news: heard.append(news), 0.05)
    other = threading.Thread(target=burn, args=(0.06,))
    other.start()
    other.join()
    report(0.5, "in time")
    assert heard == [(0.5, "in time")]


@pytest.mark.parametrize("seconds", [None, 0])
def test_cancelling_comes_before_the_budget(seconds):
    def cancel(fraction, message):
        raise Cancelled

    with pytest.raises(Cancelled):
        budgeted(cancel, seconds)(0.5, "")
