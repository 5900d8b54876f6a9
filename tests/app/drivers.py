"""Two ways to use the app as a visitor would: without a browser, for logic, and in Chromium, for journeys."""

import contextlib
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

from streamlit.testing.v1 import AppTest

from lrhurdle.ui.jobs import UNEXPECTED
from lrhurdle.ui.navigation import all_pages
from lrhurdle.ui.state import Workspace

ROOT = Path(__file__).resolve().parents[2]


def unescaped(markdown):
    return re.sub(r"\\(.)", r"\1", markdown).replace("\u200b", "")


class App:
    """One visitor, through AppTest. `at` is the AppTest, for finding widgets."""

    def __init__(self):
        self.at = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
        self._unfolded = set()

    @property
    def visitor(self):
        return self.at.session_state["visitor"]

    @property
    def workspace(self):
        return self.visitor.workspace

    def load(self, table, **settings):
        """Open a DataFrame. `highest_k=2, effort="quick"` keep a test short."""
        self.visitor.open(Workspace.of("table.csv", table))
        self.workspace.change(**settings)
        return self

    def visit(self, name):
        self.at.switch_page(f"pages/{name}.py")
        return self.settle()

    def settle(self):
        """Run the page until its work is done. Call it after setting a widget. A crash fails the test."""
        self._run()
        while self.at.get("progress"):
            for job in self.visitor.jobs.running():
                assert job.ended.wait(120), "a job did not end"
            self._run()
        assert not self.at.exception, self.at.exception[0].stack_trace
        assert UNEXPECTED not in self.text, "the page crashed: see the captured log"
        return self

    def _run(self):
        # AppTest does not send back a fold's state, as a browser does.
        for key in self._unfolded:
            self.at.session_state[key] = True
        self.at.run()

    def unfold(self):
        """Open the page's folds that do their work only when open, and keep them open."""
        keys = {fold.key for fold in self.at.expander if fold.key} - self._unfolded
        self._unfolded |= keys
        return self.settle() if keys else self

    def click(self, label):
        next(button for button in self.at.button if unescaped(button.label) == label).click()
        return self.settle()

    @property
    def text(self):
        """All the page's sentences."""
        kinds = ("title", "subheader", "markdown", "caption", "success", "info", "warning", "error")
        return "\n".join(unescaped(element.value) for kind in kinds for element in getattr(self.at, kind))

    def table(self, column):
        """The first table on the page that has this column."""
        return next(shown.value for shown in self.at.dataframe if column in shown.value)


@contextlib.contextmanager
def chromium():
    """The Chromium on PATH, or None. Without a graphics card, emulating one would take most of its time."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        yield None
        return
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def listening(command, port, **options):
    """A server in a process of its own, once it listens on this port of loopback."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, **options)
    try:
        deadline = time.monotonic() + 90
        while True:
            try:
                socket.create_connection(("127.0.0.1", port), timeout=5).close()
                break
            except OSError:
                assert process.poll() is None and time.monotonic() < deadline, "the server did not start"
                time.sleep(0.05)
        yield process
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def serve(*options, hosted=False, **variables):
    """The app as `make run` starts it, or as a hosting service does. Gives its address and the process."""
    port = free_port()
    own = ["lrhurdle", f"--port={port}", "--no-browser"]
    plain = ["streamlit", "run", "app.py", f"--server.port={port}", "--server.headless=true"]
    command = [sys.executable, "-m", *(plain if hosted else own), *options]
    # Without the user's own settings, so that tests see the defaults.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("STREAMLIT_")}
    with listening(command, port, cwd=ROOT, env=environment | variables) as process:
        yield f"http://127.0.0.1:{port}", process


class Tab:
    """One visitor in Chromium. `page` is Playwright's; `outside` lists blocked requests to other hosts."""

    def __init__(self, browser, address, path="", *, width=1280, height=900, theme="light", **options):
        context = browser.new_context(
            viewport={"width": width, "height": height},
            color_scheme=theme,
            reduced_motion="reduce",
            **options,
        )
        self.outside = []
        context.route(re.compile(f"^(?!{re.escape(address)}/)"), self._block)
        self.page = context.new_page()
        self.page.set_default_timeout(120_000)
        self.page.goto(f"{address}/{path}")
        self.page.locator("h1").wait_for()

    def _block(self, route):
        self.outside.append(route.request.url)
        route.abort()

    def close(self):
        self.page.context.close()

    def upload(self, path, *, wait=True):
        """From the Data page. The app then opens the overview by itself; `wait` is for its fit."""
        self.page.locator("input[type=file]").first.set_input_files(path)
        self.page.get_by_role("heading", name="What stands out?").wait_for()
        return self.settle() if wait else self

    def visit(self, name, *, wait=True):
        """Follow the menu, which keeps the visitor's table; a new address would not."""
        target = next(page for page in all_pages() if page.name == name)
        self.page.get_by_test_id("stSidebarNav").get_by_role("link", name=target.title, exact=True).click()
        self.page.get_by_role("heading", name=target.question).wait_for()
        return self.settle() if wait else self

    def click(self, label):
        self.page.get_by_role("button", name=label).first.click()
        return self.settle()

    def select(self, label, option):
        box = self.page.get_by_test_id("stSelectbox").filter(has=self.page.get_by_text(label, exact=True))
        # A list closes when the page under it moves.
        self.settle()
        box.evaluate("box => box.scrollIntoView({block: 'center'})")
        self.settle()
        box.locator("input").click()
        self.page.get_by_role("option", name=option, exact=True).click()
        return self.settle()

    def choose_model(self, label):
        """Among the expert settings of the Columns page, which must be open."""
        self.page.get_by_text("other expert settings").click()
        self.page.get_by_test_id("stRadio").get_by_text(label, exact=True).click()
        return self.settle()

    def settle(self):
        """Wait until the page has been at rest for a moment. A crash fails the test."""
        self.page.evaluate("window.busyAt = performance.now()")
        self.page.wait_for_function(
            """() => {
                const busy = '[data-test-script-state=running], [data-test-script-state=rerunRequested], '
                    + '[data-testid=stProgress], [data-testid=stSkeleton], [data-stale=true]';
                if (document.querySelector(busy)) window.busyAt = performance.now();
                return performance.now() - window.busyAt > 400;
            }""",
            polling=50,
        )
        assert not self.page.get_by_test_id("stException").count() and UNEXPECTED not in self.text
        return self

    @property
    def errors(self):
        """The text of each error box, in folds too."""
        return self.page.get_by_test_id("stAlertContentError").all_text_contents()

    @property
    def words(self):
        """Those on show outside charts and tables. A closed fold shows only its label."""
        return self.page.get_by_test_id("stMain").evaluate(
            r"""main => {
                const drawn = ['stPlotlyChart', 'stDataFrame', 'stIconMaterial'];
                const hidden = drawn.flatMap(id => [...main.querySelectorAll(`[data-testid=${id}]`)]);
                hidden.forEach(element => element.style.display = 'none');
                const words = main.innerText.split(/\s+/).filter(Boolean);
                hidden.forEach(element => element.style.display = '');
                return words;
            }"""
        )

    @property
    def headline(self):
        return self.page.locator(".st-key-headline").inner_text().replace("\u200b", "").strip()

    @property
    def text(self):
        return self.page.get_by_test_id("stMain").inner_text().replace("\u200b", "")
