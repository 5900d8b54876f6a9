import os
import shutil

import pytest

from tests.app.drivers import App, Tab, serve


@pytest.fixture
def app():
    """A visitor without a browser: `app.load(table).visit("loss").text`."""
    driver = App()
    yield driver
    driver.visitor.jobs.clear()


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="session")
def address(browser):
    with serve() as (address, _):
        yield address


@pytest.fixture
def tab(browser, address):
    """A visitor in Chromium: `tab.upload(path).visit("loss").text`. Any outside request fails the test."""
    driver = Tab(browser, address)
    yield driver
    driver.close()
    assert driver.outside == []
