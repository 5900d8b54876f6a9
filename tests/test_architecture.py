import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "lrhurdle"
LAYERS = [
    "errors",
    "cautions",
    "phrases",
    "progress",
    "version",
    "limits",
    "containers",
    "censored",
    "sentinels",
    "tables",
    "losses",
    "solvers",
    "columns",
    "storage",
    "distributed",
    "models",
    "examples",
    "analysis",
    "plots",
    "reports",
    "ui",
    "terminal",
    "commands",
    "cli",
    "__main__",
    "__init__",
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def imports(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        yield from imports_of(path)


def test_every_module_has_a_layer():
    found = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert found == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    place, names = LAYERS.index(layer), list(imports(layer))
    assert {name[1] for name in names if name[0] == "lrhurdle"} <= set(LAYERS[: place + 1])
    for library, first in (("plotly", "plots"), ("streamlit", "ui")):
        assert place >= LAYERS.index(first) or all(name[0] != library for name in names)


def test_no_files_import_one_another_in_a_circle():
    """Deferred imports count too, and importing a module first runs its packages' `__init__.py`."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    needs = {}
    for module, path in paths.items():
        prefixes = {".".join(name[:end]) for name in imports_of(path) for end in range(2, len(name) + 1)}
        direct = {".".join(name[:-1]) for name in imports_of(path) if ".".join(name) not in paths}
        needs[module] = {
            name
            for name in prefixes & paths.keys()
            if name in direct or not f"{module}.".startswith(f"{name}.")
        }
    assert len(list(TopologicalSorter(needs).static_order())) == len(paths) > 100
