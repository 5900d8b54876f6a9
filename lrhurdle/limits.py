"""How large an input may be. Each limit has an environment variable, and each refusal names it."""

import math
import os
from dataclasses import dataclass, fields

from lrhurdle.errors import InputError

MEGABYTE = 2**20


@dataclass(frozen=True)
class Limits:
    """The field ``rows`` is set by ``LRHURDLE_MAX_ROWS``, and so on."""

    upload_mb: int = 2_000
    unpacked_mb: int = 2_000
    rows: int = 10_000_000
    columns: int = 50_000
    cells: int = 250_000_000
    sheet_cells: int = 60_000_000
    embedded_width: int = 100_000
    fit_memory_mb: int = 16_000


def current_limits() -> Limits:
    """The defaults, changed by whichever ``LRHURDLE_MAX_*`` variables are set now."""
    changed = {}
    for field in fields(Limits):
        if text := os.environ.get(_variable(field.name), "").strip():
            try:
                changed[field.name] = int(float(text.replace(",", "")))
            except (ValueError, OverflowError):
                changed[field.name] = 0
            if changed[field.name] < 1:
                raise InputError(f"{_variable(field.name)} is “{text}”. Set it to a positive whole number.")
    return Limits(**changed)


def check_upload_size(size_bytes: int) -> None:
    _check("upload_mb", size_bytes / MEGABYTE, "The file is {} MB", "Leave out rows or columns")


def check_unpacked_size(size_bytes: int) -> None:
    _check("unpacked_mb", size_bytes / MEGABYTE, "The file unpacks to at least {} MB", "Use a smaller file")


def check_shape(rows: int, columns: int) -> None:
    _check("rows", rows, "The table has {} rows", "Use a sample of the rows")
    _check("columns", columns, "The table has {} columns", "Leave out some columns")
    _check("cells", rows * columns, "The table has {} cells", "Leave out rows or columns")


def check_dense_cells(cells: int) -> None:
    fact = "This step needs the sparse table written out, which makes {} cells"
    _check("cells", cells, fact, "Pass fewer rows or columns")


def check_sheet_shape(rows: int, columns: int) -> None:
    """A sheet is held whole, empty cells too, at several times the cost of a CSV's cell."""
    check_shape(rows, columns)
    check_sheet_cells(rows * columns)


def check_sheet_cells(cells: int) -> None:
    remedy = "Delete stray cells far below or beside the table, save it as CSV"
    _check("sheet_cells", cells, "The sheet spans {} cells", remedy)


def check_embedded_width(width: int) -> None:
    remedy = "Leave out columns that have very many levels"
    _check("embedded_width", width, "The columns have an embedded width of {}", remedy)


def check_fit_memory(estimated_bytes: float) -> None:
    remedy = "Use fewer rows, columns or components"
    _check("fit_memory_mb", estimated_bytes / MEGABYTE, "The fit needs about {} MB of memory", remedy)


def _check(name: str, amount: float, fact: str, remedy: str) -> None:
    limit = getattr(current_limits(), name)
    if amount > limit:
        unit = " MB" if name.endswith("_mb") else ""
        raise InputError(
            f"{fact.format(f'{math.ceil(amount):,}')}, over the limit of {limit:,}{unit}. "
            f"{remedy}, or raise the limit with the environment variable {_variable(name)}."
        )


def _variable(name: str) -> str:
    return f"LRHURDLE_MAX_{name.upper()}"
