"""The server's CPU seconds for an upload and for a first visit to each page, in Chromium.

    python -m benchmarks.pages [--tables helpmiss] [--models probabilistic] [--pages loss compare]

Each table and model gets a fresh server, so the first pages also pay for imports. Pages are visited in the
order given, and share their results as they do for a visitor. An error on a page fails the command; a missed
target is only reported. It needs the dev extra.
"""

import argparse
import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from benchmarks.common import Unavailable, exit_if_wrong, reference_path
from benchmarks.speed.measuring import hardware
from lrhurdle.analysis.settings import MODELS
from lrhurdle.ui.navigation import all_pages
from tests.app.drivers import Tab, chromium, serve

TABLES = {"helpmiss": "public/helpmiss.csv", "mouse_gut": "field/mouse_gut.csv.gz"}
TARGETS = {
    "helpmiss": {"upload": 3, "loss": 2, "compare": 5, "impute": 5},
    "mouse_gut": {"upload": 10, "loss": 8, "compare": 15},
}
_PATIENCE_MS = 1_800_000
# The server is at rest once it uses less than this much CPU in a look of this length.
_IDLE_SECONDS, _LOOK_SECONDS = 0.03, 0.5


class Visit(NamedTuple):
    page: str
    seconds: float
    errors: list[str]


def cpu_seconds(server: psutil.Process) -> float:
    """Of all its threads, and of its child processes, running or ended."""
    total = 0.0
    for process in (server, *server.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            used = process.cpu_times()
            total += used.user + used.system + used.children_user + used.children_system
    return total


def cpu_seconds_at_rest(server: psutil.Process) -> float:
    """Work that goes on behind a finished page is charged to that page, and not to the next."""
    before, now = -1.0, cpu_seconds(server)
    while now - before > _IDLE_SECONDS:
        time.sleep(_LOOK_SECONDS)
        before, now = now, cpu_seconds(server)
    return now


def first_visits(browser: Any, table: Path, model: str, pages: list[str]) -> Iterator[Visit]:
    """The model is chosen on the Columns page, which therefore always follows the upload."""
    with serve() as (address, process), contextlib.closing(Tab(browser, address)) as tab:
        server = psutil.Process(process.pid)
        tab.settle().page.set_default_timeout(_PATIENCE_MS)

        def measured(name: str, action: Callable[[], object]) -> Visit:
            start = cpu_seconds_at_rest(server)
            action()
            return Visit(name, cpu_seconds_at_rest(server) - start, tab.errors)

        yield measured("upload", partial(tab.upload, table))
        yield measured("columns", partial(tab.visit, "columns"))
        tab.choose_model(MODELS[model])
        for name in pages:
            yield measured(name, partial(tab.visit, name))


def main() -> None:
    names = [page.name for page in all_pages() if page.name not in ("data", "columns")]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for option, choices in (("--tables", list(TABLES)), ("--models", list(MODELS)), ("--pages", names)):
        parser.add_argument(
            option, nargs="+", choices=choices, default=choices, metavar="NAME", help=", ".join(choices)
        )
    options, faults = parser.parse_args(), []
    try:
        paths = {table: reference_path(TABLES[table]) for table in options.tables}
    except Unavailable as error:
        sys.exit(str(error))
    with chromium() as browser:
        if browser is None:
            sys.exit("This benchmark needs Chromium on PATH.")
        print(f"{hardware()}\n\n| Table | Model | Page | CPU seconds | Target | Verdict |\n{'|---' * 6}|")
        for table, model in ((table, model) for table in paths for model in options.models):
            for page, seconds, errors in first_visits(browser, paths[table], model, options.pages):
                target = TARGETS[table].get(page)
                verdict = (
                    "ERROR" if errors else "" if not target else "met" if seconds <= target else "missed"
                )
                cells = (table, MODELS[model], page, f"{seconds:.1f}", str(target or ""), verdict)
                print(f"| {' | '.join(cells)} |", flush=True)
                faults += [f"{table}, {MODELS[model]}, {page}: {error}" for error in errors]
    exit_if_wrong(faults)


if __name__ == "__main__":
    main()
