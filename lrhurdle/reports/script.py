"""A short Python script that gives the app's numbers. Users' text enters it only as quoted literals."""

import datetime as dt
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import fields
from decimal import Decimal
from typing import Any

import pandas as pd

from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.faintness import suggest_too_low
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted
from lrhurdle.reports.origin import Origin
from lrhurdle.version import package_version

# With more columns than this, the script starts from the suggestions and lists only the changes.
_MOST_LISTED = 40

_RESULTS = """\
model = fit.model  # A fitted lh.{estimator}.

print(f"k = {{fit.k}}: {{model.loss_explained_:.1%}} of the loss is explained")
curves = fit.search.curves  # By k: the Loss explained and Misclassification pages.
print(curves.filter(regex="^(hidden_)?(loss_explained|weighted_sse|misclassification)$").round(3).to_string())
print(model.column_loss_explained_.round(3).to_string())
"""
_ALL_HURDLES = "[name for name, column in columns.items() if column.hurdle]"
# Each curve scores the rows afresh, which is too slow for thousands of columns.
_BEST_HURDLES = "hurdles_by_interest(fit, table, {})[:20]  # The best predicted."
_ROC = """
auc = {name: column_roc(model, table, name).masked.auc for name in hurdles}  # The ROC page.
print("Masked AUC:", {name: round(value, 3) for name, value in auc.items()})
"""
_IMPUTE = """
filled = model.impute(table, keep_skipped=True)  # Questions that did not apply stay blank.
print(*model.rules_.sentences(), sep="\\n")
"""
_EFFECTS = """print(model.effects_.round(3))  # What the size and the covariates do to each column.
"""
_EXPLORE = """
similarity = model.similarity({first})  # The Similarity page.
print(similarity.head(10).round(3).to_string())

scores, loadings = model.transform(table), model.loadings_  # The Explore page.
row_losses = model.cell_losses(table).sum(axis=1)
print(loadings.round(3))
"""


def python_script(
    table: pd.DataFrame,
    settings: Settings,
    origin: Origin,
    suggestions: Mapping[Hashable, Column | str],
    similar_to: tuple[Hashable, str] | None = None,
) -> str:
    """`suggestions` are those of `review_columns` for the table. `similar_to` is a column and its part."""
    hurdles = [name for name, column in settings.columns.items() if column.hurdle]
    chosen = _keywords(_changed(settings, Settings(), skip={"columns"}))
    estimator = "ProbabilisticHurdle" if settings.model == "probabilistic" else "LowRankHurdle"
    first = literal(next(name for name in table.columns if name in (hurdles or settings.columns)))
    if similar_to is not None:
        first = f"{literal(similar_to[0])}, part={literal(similar_to[1])}"
    too_low = any(column.too_low for column in settings.columns.values())
    roc = f"\nhurdles = {_BEST_HURDLES if too_low or len(hurdles) > _MOST_LISTED else _ALL_HURDLES}{_ROC}"
    body = (
        f"table = {_source(origin)}\n{_column_lines(table, settings.columns, suggestions)}\n"
        f"settings = Settings({', '.join(['columns=columns', *chosen])})\n"
        "fit = fit_table(table, settings)  # Tries each k on hidden cells, as the app does.\n"
        f"{_RESULTS.format(estimator=estimator)}{roc * bool(hurdles)}{_EXPLORE.format(first=first)}"
        f"{_EFFECTS * (settings.size is not None or bool(settings.covariates))}"
        f"{_IMPUTE * any(table[name].hasnans for name in settings.columns)}"
    )
    needed = {
        "import datetime": "datetime.",
        "from decimal import Decimal": "Decimal(",
        "import numpy as np": "np.",
        "import pandas as pd": "pd.",
        "import lrhurdle as lh": "",
        "from lrhurdle.analysis.fits import fit_table": "",
        "from lrhurdle.analysis.ranks.highlights import hurdles_by_interest": "hurdles_by_interest(",
        "from lrhurdle.analysis.roc import column_roc": "column_roc(",
        "from lrhurdle.analysis.settings import Settings": "",
        "from lrhurdle.examples import example_file": "example_file(",
        "from lrhurdle.examples import load_example": "load_example(",
    }
    imports = "\n".join(line for line, sign in needed.items() if sign in body)
    return f"# Written by lrhurdle {package_version()}.\n{imports}\n\n{body}"


def _source(origin: Origin) -> str:
    reading = _keywords(origin.reading.keywords().items())
    reading += [] if origin.joined is None else [f"join={literal(origin.joined)}"]
    if origin.example is not None and not reading:
        return f"load_example({literal(origin.example)})"
    file = literal(origin.name) if origin.example is None else f"example_file({literal(origin.example)})"
    return f"lh.read_table({', '.join([file, *reading])})"


def _column_lines(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], suggestions: Mapping[Hashable, Column | str]
) -> str:
    if len(columns) <= _MOST_LISTED:
        entries = "".join(f"    {literal(name)}: {_column(column)},\n" for name, column in columns.items())
        return f"columns = {{\n{entries}}}"
    lines = ["columns = lh.suggest_columns(table)"]
    if any(column.too_low for column in columns.values()) and (too_low := suggest_too_low(table)):
        lines.append("columns |= lh.suggest_too_low(table)  # A blank means too low to detect.")
        suggestions = {**suggestions, **too_low}
    if dropped := [
        name for name, found in suggestions.items() if isinstance(found, Column) and name not in columns
    ]:
        lines.append(f"for name in {literal(dropped)}:\n    del columns[name]")
    for name, column in columns.items():
        if column != suggestions[name]:
            lines.append(f"columns[{literal(name)}] = {_column(column)}")
    return "\n".join(lines)


def _column(column: Column) -> str:
    hurdle = [("hurdle", column.hurdle), ("nu", column.nu)] if column.hurdle else []
    others = _changed(column, Column(), skip={"loss", "hurdle", "nu", "reason"})
    return f"lh.Column({', '.join([literal(column.loss), *_keywords(hurdle + others)])})"


def _changed(record: Any, default: Any, skip: set[str]) -> list[tuple[str, Any]]:
    values = [(field.name, getattr(record, field.name)) for field in fields(record) if field.name not in skip]
    return [(name, value) for name, value in values if value != getattr(default, name)]


def _keywords(pairs: Iterable[tuple[str, Any]]) -> list[str]:
    return [f"{name}={literal(value)}" for name, value in pairs]


def literal(value: Any) -> str:
    """Python source for a name, a level or an option."""
    value = plain(value)
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value).replace("nan", "np.nan").replace("inf", "np.inf")
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{literal(key)}: {literal(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, dt.datetime):
        return f"pd.Timestamp({value.isoformat()!r})"
    if isinstance(value, dt.timedelta):
        return f"pd.Timedelta({str(pd.Timedelta(value))!r})"
    if isinstance(value, pd.Interval):
        return f"pd.Interval{literal((value.left, value.right, value.closed))}"
    if isinstance(value, pd.Period):
        return f"pd.{value!r}"
    if value is None or type(value) in (str, bytes, bool, int, float, Decimal, dt.date, dt.time):
        return repr(value)
    raise InputError(f"{quoted(value)} cannot be written in a script. Use text or a number in its place.")
