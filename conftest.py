"""What the examples in the docstrings need. The tests' own fixtures are in tests/conftest.py."""

import pytest


@pytest.fixture(autouse=True)
def as_a_users_script(request):
    """An example writes its files to a folder of its own, and its classes do not count as the package's."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
        request.getfixturevalue("doctest_namespace")["__name__"] = "__main__"
