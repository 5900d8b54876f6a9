"""Rows of a lab's report that give each column's limit, and are no samples."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.phrases import shown
from lrhurdle.tables.cells.numerals import NOT_DETECTED, parse_numerals
from lrhurdle.tables.cells.qualifiers import LIMIT_NAME
from lrhurdle.tables.cells.tokens import matching
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport

# The label may be followed by a unit, but a sample may be called "RL-A" or "LOD 2", and "<LOD" is a value.
_LIMIT_LABEL = re.compile(
    rf"(?i)[^\w<>≤≥]*(?:lab(?:oratory)? )?(?:{LIMIT_NAME})s?(?: ?[(\[].*[)\]]|,? \S+/\S+)?\W*"
)
_EDGE_ROWS, _LABEL_COLUMNS = 5, 3
_UNDO = {"find_limits": False}


@dataclass(frozen=True)
class LimitRow:
    label: str
    #: By column, NaN where it gives none.
    limits: np.ndarray

    def of_columns(self, places: list[int | None]) -> "LimitRow":
        """After columns have been added, which have None as their earlier place."""
        return LimitRow(self.label, np.array([np.nan if own is None else self.limits[own] for own in places]))


def take_limit_rows(
    columns: list[pa.ChunkedArray], decimal: str, report: ReadReport
) -> tuple[list[pa.ChunkedArray], list[LimitRow]]:
    """The columns without the rows, at their top or bottom, that are labelled MDL or the like."""
    height, found = len(columns[0]), {}
    edges = sorted({*range(min(_EDGE_ROWS, height)), *range(max(height - _EDGE_ROWS, 0), height)})
    for column in columns[:_LABEL_COLUMNS] + columns[_LABEL_COLUMNS:][-_LABEL_COLUMNS:]:
        for row, cell in zip(edges, column.take(edges).to_pylist(), strict=True):
            if not _LIMIT_LABEL.fullmatch(label := (cell or "").strip().replace("_", " ")):
                continue
            # DL and RL are also an airline and somebody's initials.
            if pc.sum(pc.equal(column, cell)).as_py() > 1 or (
                len(label) <= 2 and not _has_non_detects(columns)
            ):
                continue
            cells = pa.array([(own[row].as_py() or "").strip() for own in columns])
            limits = parse_numerals(cells, decimal, forced=False, thousands=None).values
            if not np.isnan(limits).all():
                found[row] = LimitRow(label, limits)
    if not found or len(found) == height:
        return columns, []
    labels = shown(row.label for row in found.values())
    message = f"The row {labels} gives each column's limit, and is no sample."
    report.findings.append(
        ReadFinding("limit_row", message, fixes=(Fix("Keep it as data", _UNDO),), warns=False)
    )
    report.notes.append(f"The row {labels} gives the limits.")
    keep = ~np.isin(np.arange(height), list(found))
    return [column.filter(keep) for column in columns], list(found.values())


def _has_non_detects(columns: list[pa.ChunkedArray]) -> bool:
    return any(matching(own[:1000].combine_chunks(), rf"{NOT_DETECTED}|<.*").any() for own in columns)
