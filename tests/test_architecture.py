import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "lrhurdle"
LAYERS = [
    "errors",
    "phrases",
    "progress",
    "version",
    "limits",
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


def imports(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_module_has_a_layer():
    found = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert found == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    place, names = LAYERS.index(layer), list(imports(layer))
    assert {name[1] for name in names if name[0] == "lrhurdle"} <= set(LAYERS[: place + 1])
    for library, first in (("plotly", "plots"), ("streamlit", "ui")):
        assert place >= LAYERS.index(first) or all(name[0] != library for name in names)
