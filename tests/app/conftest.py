import sys

import pytest

from lrhurdle.analysis.ranks import baselines
from lrhurdle.models import folds
from tests.app.drivers import App, Tab, serve


@pytest.fixture(autouse=True)
def main_module():
    """AppTest leaves a page as `__main__`, which processes spawned by later tests would run."""
    main = sys.modules["__main__"]
    yield
    sys.modules["__main__"] = main


@pytest.fixture
def app():
    """A visitor without a browser: `app.load(table).visit("loss").text`."""
    driver = App()
    yield driver
    driver.visitor.jobs.clear()


@pytest.fixture
def two_folds(monkeypatch):
    """For tests that fit many models. A small table gets eight folds, which take most of the time."""
    fold_masks = folds.fold_masks
    for module in (folds, baselines):
        monkeypatch.setattr(module, "fold_masks", lambda *shape: fold_masks(*shape)[:, :2])


@pytest.fixture(scope="module")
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
