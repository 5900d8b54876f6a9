"""What the reader tells its caller: each guess as made, and what it found in each column."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from lrhurdle.phrases import quoted
from lrhurdle.tables.options import ReadOptions

MOST_ROWS_LISTED = 100
#: The kinds of finding whose first fix would change every result.
OFFERS = ("transpose", "pivot", "zero_blanks")

Kind = Literal[
    "encoding",
    "sheet",
    "header",
    "rows_left_out",
    "columns_left_out",
    "short_rows",
    "index_column",
    "renamed",
    "decimal",
    "day_first",
    "serial_dates",
    "units",
    "stray_words",
    "suspected_code",
    "declared_missing",
    "token_kept",
    "token_blanked",
    "merged_levels",
    "detection_limit",
    "limit_row",
    "limit_columns",
    "qualifiers",
    "infinity",
    "kept_as_text",
    "transpose",
    "pivot",
    "reshaped",
    "repeats",
    "summary_rows",
    "tool_summary",
    "total_column",
    "choices",
    "export_details",
    "zero_blanks",
    "join",
]


class ReadWarning(UserWarning):
    """`read_table` made a guess that could be wrong, or found cells that need a look."""


@dataclass(frozen=True)
class Fix:
    """A button: read the file again with ``options.updated(fix.changes)``."""

    label: str
    changes: Mapping[str, Any]


@dataclass(frozen=True)
class ReadFinding:
    """One thing to tell the user. Its texts quote the file, so a page must escape them."""

    kind: Kind
    message: str
    column: str | None = None
    fixes: tuple[Fix, ...] = ()
    warns: bool = True  # False when the reading is not in doubt.
    count: int = 0  # Cells concerned.
    rows: tuple[int, ...] = ()  # The first of them, as rows of the result counted from 1.
    values: tuple[str, ...] = ()  # What the file holds in those rows.


@dataclass
class ReadReport:
    """A guess has the name of the option that overrules it, and is None where it does not apply."""

    format: str = ""  # text, xlsx, parquet, spss, rds, json, mtx, h5ad and so on.
    compression: str | None = None  # gzip, bz2, xz, zip or tar.
    sheets: tuple[str, ...] = ()  # What the option `sheet` can choose from.
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    skip_after_header: int | None = None
    skip_footer: int | None = None
    index_column: bool | None = None
    day_first: bool | None = None
    header_rows: int | None = None
    names_from: str | None = None
    values_from: str | None = None
    id_columns: tuple[str, ...] | None = None
    sample_columns: tuple[str, ...] | None = None
    join_on: tuple[str, ...] | None = None
    joined_columns: tuple[str, ...] = ()  # All the names in the joined file.
    choices: dict[str, tuple[str, ...]] = field(default_factory=dict)
    file_columns: tuple[str, ...] = ()  # The names before a reshape.
    #: After a reshape, what the file says of each new column, such as its unit or its taxonomy.
    features: pd.DataFrame | None = field(default=None, compare=False)
    types: dict[str, str] = field(default_factory=dict)  # number, text, date, boolean or category.
    labels: dict[str, str] = field(default_factory=dict)  # Variable labels, questions and annotations.
    notes: list[str] = field(default_factory=list)  # Sentences on how the file was read.
    findings: list[ReadFinding] = field(default_factory=list)


@dataclass(frozen=True)
class Marks:
    """What a column's own cells and flags say of limits, by row."""

    sides: np.ndarray  # -1 below a limit, +1 above one, else 0.
    limits: np.ndarray  # NaN where the cell states none.
    unquantified: np.ndarray  # The cell names the limit of quantitation, as <LOQ does.
    texts: Any  # What the file holds, for `located`.
    from_words: bool = True  # False if another column marked the cells.

    @classmethod
    def none(cls, rows: int) -> "Marks":
        return cls(np.zeros(rows, np.int8), np.full(rows, np.nan), np.zeros(rows, bool), np.full(rows, ""))

    @property
    def lacks_limits(self) -> bool:
        return bool(((self.sides < 0) & np.isnan(self.limits)).any())


@dataclass
class ColumnLog:
    """Collects what is learnt while one column is read."""

    name: str
    options: ReadOptions
    findings: list[ReadFinding] = field(default_factory=list)
    guesses: dict[str, Any] = field(default_factory=dict)  # Fields of ReadReport.
    blank_tokens: set[str] = field(default_factory=set)  # Seen among numbers or dates, so surely blanks.
    marks: Marks | None = None  # The column's values are NaN at the cells that these mark.

    def fix(self, label: str, option: str, value: object) -> Fix:
        return Fix(label, {option: {self.name: value}})

    def add(self, kind: Kind, text: str, *fixes: Fix, warns: bool = True, **cells: Any) -> None:
        message = f"Column {quoted(self.name)}: {text}"
        self.findings.append(ReadFinding(kind, message, self.name, fixes, warns, **cells))


def located(marked: np.ndarray, cells: Any) -> dict[str, Any]:
    """The fields of a ReadFinding that say where it is. `cells` is a numpy or Arrow array."""
    rows = np.flatnonzero(marked)[:MOST_ROWS_LISTED]
    values = tuple(f"{v:.15g}" if isinstance(v, float) else str(v) for v in cells.take(rows).tolist())
    return {"count": int(marked.sum()), "rows": tuple((rows + 1).tolist()), "values": values}


def transpose_offer(message: str) -> ReadFinding:
    fixes = (Fix("Transpose it", {"transpose": True}), Fix("Keep it as it is", {"transpose": False}))
    return ReadFinding("transpose", message, fixes=fixes)
