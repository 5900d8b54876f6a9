"""The package's version, which is written down once, in pyproject.toml."""

import tomllib
from functools import cache
from importlib import metadata
from pathlib import Path


@cache
def package_version() -> str:
    project = Path(__file__).parents[1] / "pyproject.toml"
    if project.is_file():  # A checkout runs in place, without being installed.
        declared = tomllib.loads(project.read_text(encoding="utf-8")).get("project", {})
        if declared.get("name") == "lrhurdle":
            return declared["version"]
    try:
        return metadata.version("lrhurdle")
    except metadata.PackageNotFoundError:
        return "unknown"
