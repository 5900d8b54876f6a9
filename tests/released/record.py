"""Has a release write the fixtures that later releases are tested on. From a checkout of that release:

python path/to/record.py FOLDER, with PYTHONPATH=.
"""

import contextlib
import inspect
import io
import json
import pkgutil
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import lrhurdle as lh
from lrhurdle.analysis.settings import Settings
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.cli import main
from lrhurdle.columns.suggest import review_columns
from lrhurdle.examples import load_example
from lrhurdle.losses import LOSSES
from lrhurdle.reports.origin import Origin
from lrhurdle.reports.script import python_script
from lrhurdle.solvers.regularisers import REGULARISERS
from lrhurdle.tables import ReadOptions

# The architecture page is a map for contributors, and no promise to programs.
PAGES = [Path("README.md"), *(page for page in Path("docs").glob("*.md") if page.stem != "architecture")]
DOCS = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
WORDS = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", DOCS, re.DOTALL))))
MEASURES = "^(hidden_|null_)?(loss_explained|weighted_sse|misclassification)$"


def wide_table():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(50, 1))
    counts = rng.poisson(np.exp(factor * rng.normal(size=6))) * 3
    table = pd.DataFrame(np.round(factor * rng.normal(size=36) + 0.5 * rng.normal(size=(50, 36)), 1))
    table = pd.concat([pd.DataFrame(counts).add_prefix("count"), table.add_prefix("x")], axis=1)
    size = np.array(["S", "M", "L"])[np.digitize(factor[:, 0], [-0.5, 0.5])]
    return table.assign(x0=table["x0"].mask(table.index % 5 == 0, -999), x35=table["x34"], size=size)


def cases():
    flights = load_example("zeros")
    few = Settings(columns=dict(list(lh.suggest_columns(flights).items())[:4]), highest_k=2)
    yield "few", flights, few, Origin("Cancelled flights", example="zeros"), None

    wide_table().to_csv("wide.csv", index=False, sep=";", decimal=",")
    reading = ReadOptions(blank_codes={"x0": [-999]})
    table = lh.read_table("wide.csv", **reading.keywords())
    columns = lh.suggest_columns(table) | {
        "x0": lh.Column("huber", "full", np.nan, balance=1.0),
        "count1": lh.Column("poisson", "reduced", 0),
        "size": lh.Column("ordinal", levels=["S", "M", "L"]),
    }
    del columns["x35"]  # A copy, as the Data page advises. The script then deletes it from the suggestions.
    wide = Settings(columns=columns, k=1, highest_k=1, gamma=1.0, effort="quick", seed=5)
    yield "wide", table, wide, Origin("wide.csv", reading), Path("wide.csv").read_bytes()


def write_cases():
    """Gives what each script found."""
    results = {}
    for size, table, plain, origin, content in cases():
        for model in ("low_rank", "probabilistic"):
            settings, name, found = replace(plain, model=model), f"{size}_{model}", {}
            script = python_script(table, settings, origin, review_columns(table))
            Path(f"{name}.py.txt").write_text(script, encoding="utf-8")
            saved = SavedSettings.of(settings, table, origin.reading, content)
            Path(f"{name}.json").write_bytes(saved.to_bytes())
            exec(script, found)
            results[name] = {
                "estimator": type(found["model"]).__name__,
                "k": found["fit"].k,
                "loss_explained": round(found["model"].loss_explained_, 4),
                "curves": [name for name in found["curves"] if re.search(MEASURES, name)],
            }
    return results


def documented_names():
    """Each name with its arguments in order, where "*" stands before those that need a keyword."""
    scripts = "\n".join(path.read_text(encoding="utf-8") for path in Path().glob("*.py.txt"))
    imports = re.findall(r"^from (lrhurdle\S*) import (.*)", f"{DOCS}\n{scripts}", re.MULTILINE)
    # The prose also names things that stand beside those which the examples import.
    for module in ("lrhurdle", "lrhurdle.tables", "lrhurdle.models.baselines"):
        home = pkgutil.resolve_name(module)
        offered = getattr(home, "__all__", None) or filter(lambda name: name[0].isupper(), dir(home))
        imports.append((module, ", ".join(name for name in offered if name in WORDS)))
    names = {}
    for path in sorted({f"{module}:{name}" for module, listed in imports for name in listed.split(", ")}):
        found = pkgutil.resolve_name(path)
        names[path] = arguments(found)
        if inspect.isclass(found) and not issubclass(found, BaseException):
            for member in sorted(WORDS.intersection(dir(found))):
                if not member.startswith("_") and inspect.isfunction(getattr(found, member)):
                    names[f"{path}.{member}"] = arguments(getattr(found, member))
    return names


def arguments(found):
    if not callable(found) or (inspect.isclass(found) and issubclass(found, BaseException)):
        return ""
    own = inspect.signature(found).parameters.values()
    by_place = [each.name for each in own if each.kind == each.POSITIONAL_OR_KEYWORD]
    by_name = [each.name for each in own if each.kind == each.KEYWORD_ONLY]
    return " ".join(by_place + ["*"] * bool(by_name) + by_name)


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
    return " ".join(sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", printed.getvalue()))))


if __name__ == "__main__":
    with contextlib.chdir(sys.argv[1]):
        record = {
            "results": write_cases(),
            "names": documented_names(),
            "flags": {command: flags(command) for command in ("", "app", "fit", "apply", "diagnose")},
            "variables": sorted(word for word in WORDS if word.startswith("LRHURDLE_")),
            "losses": sorted(WORDS.intersection(LOSSES)),
            "regularisers": sorted(WORDS.intersection(REGULARISERS)),
        }
        Path("record.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")
