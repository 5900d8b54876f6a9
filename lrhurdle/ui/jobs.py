"""Long work in background threads, and its results, for one visitor. Nothing here touches a page."""

import logging
import os
import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from lrhurdle.errors import Cancelled, InputError

Result = TypeVar("Result")

UNEXPECTED = (
    "Something went wrong that lrhurdle did not expect. Your table and settings are safe. "
    "Try other settings; the details are in the window or log where the app was started."
)
OUT_OF_MEMORY = "The computer ran out of memory. Use fewer rows, columns or components."

#: How long work goes on for a visitor who has left, in case the connection comes back.
GRACE_SECONDS = 10.0
_MOST_JOBS = 32
# All visitors share these. More threads than cores keep a short job from waiting behind long ones.
_WORKERS = threading.BoundedSemaphore(max(4, os.cpu_count() or 1))


def plain_message(error: Exception) -> str:
    """What to tell the visitor. A fault of ours goes to the log."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    logging.getLogger("lrhurdle").error("Unexpected error", exc_info=error)
    return UNEXPECTED


class Job(Generic[Result]):
    """The work gets its own job, to pass on `progress` and to set `partial` to what it has so far."""

    result: Result

    def __init__(self, work: "Callable[[Job[Any]], Result]", is_present: Callable[[], bool]) -> None:
        self.fraction, self.message = 0.0, "waiting for other work to finish"
        self.partial: Any = None
        self.error: str | None = None
        self.succeeded = self.cancelled = self.abandoned = False
        self.ended = threading.Event()
        self._is_present, self._last_present = is_present, time.monotonic()
        threading.Thread(target=self._run, args=(work,), name="lrhurdle-job", daemon=True).start()

    def progress(self, fraction: float, message: str) -> None:
        """The library's progress callback, and the place where the work is stopped."""
        if self._is_present():
            self._last_present = time.monotonic()
        elif time.monotonic() - self._last_present > GRACE_SECONDS:
            self.abandoned = True
        if self.cancelled or self.abandoned:
            raise Cancelled
        self.fraction, self.message = min(max(self.fraction, fraction), 1.0), message

    def cancel(self) -> None:
        self.cancelled = True

    def _run(self, work: "Callable[[Job[Any]], Result]") -> None:
        try:
            while not _WORKERS.acquire(timeout=0.1):
                self.progress(0.0, self.message)
            try:
                self.progress(0.0, "")
                self.result = work(self)
            finally:
                _WORKERS.release()
            self.succeeded, self.partial = True, None
        except Cancelled:
            self.cancelled = True
        except Exception as error:
            self.error = plain_message(error)
        finally:
            self.ended.set()


class Jobs:
    """The most recently used jobs. One runs under each name: a new key stops the work on an old one."""

    def __init__(self, is_present: Callable[[], bool]) -> None:
        self._is_present = is_present
        self._jobs: dict[tuple[str, str], Job[Any]] = {}
        # A rerun can start while the run that it replaces is still in here.
        self._lock = threading.RLock()

    def get(self, name: str, key: str, work: Callable[[Job[Any]], Result], keep: int) -> Job[Result]:
        """The job for this key, started if need be. `keep` results stay under its name, itself included."""
        with self._lock:
            job = self._jobs.pop((name, key), None)
            others = [place for place in self._jobs if place[0] == name]
            for age, place in enumerate(reversed(others), 1):
                if age >= keep or not self._jobs[place].succeeded:
                    self.forget(*place)
            if job is None or job.abandoned:
                job = Job(work, self._is_present)
            self._jobs[name, key] = job
            for place in list(self._jobs)[:-_MOST_JOBS]:
                self.forget(*place)
            return job

    def result(self, name: str, key: str) -> Any:
        job = self._jobs.get((name, key))
        return job.result if job and job.succeeded else None

    def cancel(self, name: str, key: str) -> None:
        if job := self._jobs.get((name, key)):
            job.cancel()

    def forget(self, name: str, key: str) -> None:
        with self._lock:
            if job := self._jobs.pop((name, key), None):
                job.cancel()

    def clear(self) -> None:
        with self._lock:
            for place in list(self._jobs):
                self.forget(*place)

    def running(self) -> list[Job[Any]]:
        with self._lock:
            return [job for job in self._jobs.values() if not job.ended.is_set()]
