import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def lacking(reason):
    """CI has all that the tests need, so there a skip would hide a fault."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def needed():
    """needed("distributed") is that optional module."""
    return lambda name: import_module(name) if find_spec(name.split(".")[0]) else lacking(f"{name} is absent")


@pytest.fixture(scope="session")
def data_dir():
    """The reference data, which sit beside the checkout because some of them carry no licence."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        lacking("the reference data are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def factory(data_dir):
    return pd.read_csv(data_dir / "factory" / "defects.csv")


@pytest.fixture(scope="session")
def public(data_dir):
    """public("pbc") is that table."""
    return lambda name: pd.read_csv(data_dir / "public" / f"{name}.csv")


@pytest.fixture(scope="session")
def simulation(data_dir):
    """simulation(1, "mar") is the author's first set: the table with blanks, and the complete one."""

    def load(number, case):
        stored = pd.read_csv(data_dir / "simulation" / f"set{number:02d}.csv.gz")
        complete = stored.drop(columns=["mcar", "mar"])
        return complete.assign(V1=complete["V1"].mask(stored[case] == 1)), complete

    return load


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright keeps an event loop running in this thread."""
    from tests.app.drivers import chromium

    with chromium() as found:
        if found is None:
            lacking("there is no Chromium on PATH")
        yield found
