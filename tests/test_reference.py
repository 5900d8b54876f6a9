"""The API reference is complete. pytest runs its examples as doctests, from the package's own files."""

import doctest
import inspect
import re
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import pytest

import lrhurdle
from lrhurdle.losses import BINARY_LOSSES, LOSSES, Loss

ROOT = Path(__file__).resolve().parents[1]
# Their fields are described in docs/files.md.
DESCRIBED_ELSEWHERE = {"lrhurdle.read_table", "lrhurdle.tables.ReadOptions"}


def listed_names():
    for page in sorted((ROOT / "docs" / "reference").glob("*.rst")):
        for name, members in re.findall(r"auto\w+:: (\S+)\n(?: +:members: (.*))?", page.read_text("utf-8")):
            yield name
            yield from (f"{name}.{member}" for member in re.findall(r"\w+", members))


NAMES = list(listed_names())


def is_loss(thing):
    return inspect.isclass(thing) and issubclass(thing, Loss) and thing is not Loss


def test_the_reference_lists_every_public_name_and_loss():
    public = [*(getattr(lrhurdle, name) for name in lrhurdle.__all__), *(LOSSES | BINARY_LOSSES).values()]
    listed = list(map(resolve_name, NAMES))
    assert [thing.__name__ for thing in public if thing not in listed] == []


@pytest.mark.parametrize("name", NAMES)
def test_a_docstring_has_an_example_and_describes_each_parameter(name):
    thing = resolve_name(name)
    text = inspect.cleandoc(thing.__doc__)
    assert doctest.DocTestParser().get_examples(text.partition("\nExamples\n--------\n")[2])
    if is_loss(thing):
        assert re.findall(r"^:(\w+): \S", text, re.MULTILINE) == ["Domain", "Link", "Formula"]
    elif name not in DESCRIBED_ELSEWHERE and (inspect.isfunction(thing) or "__init__" in vars(thing)):
        section = text.partition("\nParameters\n----------\n")[2].split("\n\n")[0]
        described = re.findall(r"\w+", " ".join(re.findall(r"^\w[\w, ]*", section, re.MULTILINE)))
        assert set(described) == set(inspect.signature(thing).parameters) - {"self"}


def test_the_package_gives_its_version_and_is_marked_as_typed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert lrhurdle.__version__ == project["version"]
    assert (ROOT / "lrhurdle" / "py.typed").is_file()
