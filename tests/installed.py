"""``python -m tests.installed VENV`` checks the lrhurdle installed there. `.ci/check-installs` runs it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from lrhurdle import __version__
from lrhurdle.examples import EXAMPLES, load_example
from lrhurdle.ui.navigation import all_pages
from tests.app.drivers import ROOT, Tab, chromium, free_port, listening

DARK_BACKGROUND = "rgb(17, 22, 28)"
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def check_files(venv):
    (package,) = venv.glob("lib/*/site-packages/lrhurdle")
    tracked = ["git", "ls-files", "lrhurdle", "app.py", "pages", ".streamlit"]
    for name in subprocess.check_output(tracked, cwd=ROOT, text=True).split():
        home = package.parent if name.startswith("lrhurdle/") else package / "_app"
        assert (home / name).is_file(), f"{name} was not installed"


def check_version(venv, folder):
    asked = [venv / "bin" / "python", "-c", "import lrhurdle; print(lrhurdle.__version__)"]
    assert subprocess.check_output(asked, cwd=folder, env=ENVIRONMENT, text=True).strip() == __version__


def check_app(command, folder):
    port = free_port()
    arguments = [command, "flights.csv", f"--port={port}", "--no-browser"]
    with listening(arguments, port, cwd=folder, env=ENVIRONMENT), chromium() as browser:
        use_app(Tab(browser, f"http://127.0.0.1:{port}", theme="dark"))


def use_app(tab):
    overview = tab.page.get_by_role("heading", name="What stands out?")
    overview.wait_for()
    tab.settle()
    expect(tab.page.get_by_test_id("stApp")).to_have_css("background-color", DARK_BACKGROUND)
    expect(tab.page.get_by_test_id("stSidebarNav").get_by_role("link")).to_have_count(len(all_pages()))
    with tab.visit("save").page.expect_download() as report:
        tab.page.get_by_role("button", name="Download the report").click()
    assert "<h2>Methods</h2>" in report.value.path().read_text(encoding="utf-8")
    tab.visit("data").page.get_by_role("heading", name="flights.csv").wait_for()
    for example in EXAMPLES.values():
        tab.page.get_by_role("button", name=example.title).first.click()
        overview.wait_for()
        tab.visit("data").page.get_by_role("heading", name=example.title).wait_for()
    assert tab.outside == []


if __name__ == "__main__":
    venv = Path(sys.argv[1]).resolve()
    check_files(venv)
    with tempfile.TemporaryDirectory() as folder:
        check_version(venv, folder)
        load_example("zeros").iloc[:120, :4].to_csv(Path(folder, "flights.csv"), index=False)
        command = venv / "bin" / "lrhurdle"
        fit = [command, "fit", "flights.csv", "-k1", "--gamma=1", "--quiet"]
        subprocess.run(fit, cwd=folder, env=ENVIRONMENT, check=True)
        assert Path(folder, "flights.lrh").is_file()
        check_app(command, folder)
    print("The installed command fits a file, and serves the app with its theme, pages and examples.")
