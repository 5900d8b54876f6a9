"""The app as visitors meet it, in Chromium: `python -m benchmarks.app`. It needs the dev extra."""

import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import DATA, exit_if_wrong, markdown_table
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.ranks.findings import loss_finding
from lrhurdle.examples import EXAMPLES
from lrhurdle.ui.navigation import all_pages
from lrhurdle.ui.state import Workspace
from tests.app.drivers import Tab, chromium, serve
from tests.app.tables import counts

FACTORY = DATA / "factory" / "defects.csv"
STARTS, VISITORS, UPLOADS, UPLOADED_ROWS = 3, 8, 50, 100_000
# From the click until the page's heading is there, its script has ended, and its charts are drawn.
_TIME_A_VISIT = """([title, question]) => new Promise(resolve => {
    const start = performance.now(), all = selector => [...document.querySelectorAll(selector)];
    all('[data-testid=stSidebarNavLink]').find(link => link.innerText.trim() === title).click();
    const poll = setInterval(() => {
        const ready = all('h1').some(heading => heading.innerText === question)
            && all('[data-test-script-state=notRunning]').length
            && !all('[data-stale=true], [data-testid=stSkeleton]').length
            && all('[data-testid=stPlotlyChart]').every(chart => chart.querySelector('.main-svg'));
        if (ready) { clearInterval(poll); resolve((performance.now() - start) / 1000); }
    }, 20);
})"""

#: What is measured, the result, and the target.
Row = tuple[str, str, str]


def megabytes(process: Any) -> float:
    return psutil.Process(process.pid).memory_info().rss / 1e6


def seconds_to_first_page(browser: Any, address: str | None) -> float:
    """In an open tab with an empty cache. Without an `address`, a server is started on the clock."""
    with contextlib.ExitStack() as stack:
        page = stack.enter_context(contextlib.closing(browser.new_page()))
        start = time.perf_counter()
        page.goto(address or stack.enter_context(serve())[0])
        page.wait_for_function("text => document.body.innerText.includes(text)", arg=EXAMPLES["mar"].title)
        return time.perf_counter() - start


def cold_start(browser: Any) -> Iterator[Row]:
    cold = [seconds_to_first_page(browser, None) for _ in range(STARTS)]
    yield f"Cold start to the first page, median of {STARTS}", f"{np.median(cold):.1f} s", "3 s"
    with serve() as (address, _):
        _, *warm = (seconds_to_first_page(browser, address) for _ in range(1 + STARTS))
    yield "Of that, the first page from a server that is already running", f"{np.median(warm):.1f} s", ""


def cached_pages(browser: Any, faults: list[str]) -> Iterator[Row]:
    with serve() as (address, process), contextlib.closing(Tab(browser, address)) as tab:
        tab.page.set_default_timeout(1_200_000)
        name = "the factory table" if FACTORY.exists() else "the example of cancelled flights"
        tab.upload(FACTORY) if FACTORY.exists() else tab.click(EXAMPLES["zeros"].title)
        memory, seconds = [], {}
        for page in all_pages():
            faults += [f"{page.title}: {error}" for error in tab.visit(page.name).errors]
            memory.append(megabytes(process))
        for page in all_pages():
            seconds[page.title] = tab.page.evaluate(_TIME_A_VISIT, [page.title, page.question])
    slowest = max(seconds, key=seconds.__getitem__)
    yield f"A cached page of {name}, median", f"{np.median(list(seconds.values())):.2f} s", "1 s"
    yield f"The slowest cached page, {slowest}", f"{seconds[slowest]:.2f} s", "1 s"
    yield "The server's memory, highest after any page", f"{max(memory):.0f} MB", "600 MB"


def many_visitors(browser: Any, folder: Path, faults: list[str]) -> Iterator[Row]:
    tables = [counts(seed, 200 + 50 * seed) for seed in range(VISITORS)]
    expected = [loss_finding(fit_table(table, Workspace.of("", table).settings)) for table in tables]
    with serve() as (address, process), contextlib.ExitStack() as stack:
        tabs = [stack.enter_context(contextlib.closing(Tab(browser, address))) for _ in tables]
        for number, (tab, table) in enumerate(zip(tabs, tables, strict=True)):
            table.to_csv(path := folder / f"visitor{number}.csv", index=False)
            tab.upload(path, wait=False).page.set_default_timeout(600_000)
        start = time.perf_counter()
        for tab in tabs:
            tab.page.get_by_role("link", name="Loss explained").dispatch_event("click")
        for tab in tabs:
            tab.page.get_by_text("the model explains").wait_for()
        seconds = time.perf_counter() - start
        right = sum(tab.settle().headline == sentence for tab, sentence in zip(tabs, expected, strict=True))
        result = f"{right} of {VISITORS}, in {seconds:.0f} s and {megabytes(process):.0f} MB"
    if right < VISITORS:
        faults.append(f"only {right} of {VISITORS} visitors got the result for their own table")
    yield "Visitors fitting at once who get the library's result for their own table", result, "all"


def many_uploads(browser: Any, folder: Path) -> Iterator[Row]:
    memory = []
    with serve() as (address, process), contextlib.closing(Tab(browser, address)) as tab:
        for number in range(UPLOADS):
            counts(number, UPLOADED_ROWS).to_csv(path := folder / f"upload{number}.csv", index=False)
            # The next upload must also let go of a fit that is under way.
            tab.visit("data").upload(path, wait=False).visit("loss", wait=False)
            memory.append(megabytes(process))
            path.unlink()
    tens = ", ".join(f"{np.median(ten):.0f}" for ten in np.reshape(memory, (-1, 10)))
    yield f"Memory over {UPLOADS} uploads of {UPLOADED_ROWS:,} rows, by tens", f"{tens} MB", "levels off"


def main() -> None:
    faults: list[str] = []
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        if browser is None:
            sys.exit("This benchmark needs Chromium on PATH.")
        rows = [
            *cold_start(browser),
            *cached_pages(browser, faults),
            *many_visitors(browser, Path(folder), faults),
            *many_uploads(browser, Path(folder)),
        ]
    print(markdown_table(pd.DataFrame(rows, columns=["Measure", "Result", "Target"])))
    exit_if_wrong(faults)


if __name__ == "__main__":
    main()
