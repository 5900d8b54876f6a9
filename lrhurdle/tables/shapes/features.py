"""What a transpose and a pivot share: the account of the new columns."""

from collections.abc import Mapping

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.phrases import shown
from lrhurdle.tables.cells.levels import text_series
from lrhurdle.tables.report import ReadFinding, ReadReport
from lrhurdle.tables.shapes.body import trimmed
from lrhurdle.tables.shapes.results import role_beside_results

_MOST_IN_LABEL, _LONGEST_IN_LABEL = 4, 120


def describe_features(names: list[str], annotations: Mapping[str, pa.Array], report: ReadReport) -> None:
    """Each annotation has a cell for each name. The first few also make the column's label."""
    cells = {name: trimmed(own) for name, own in annotations.items()}
    report.features = pd.DataFrame({name: text_series(own) for name, own in cells.items()}, range(len(names)))
    report.features.index, report.labels = pd.Index(names), {}
    first = sorted(cells, key=lambda name: role_beside_results(name) != "unit")[:_MOST_IN_LABEL]
    parts = [pc.utf8_slice_codeunits(cells[name], 0, _LONGEST_IN_LABEL).to_pylist() for name in first]
    for name, *own in zip(names, *parts, strict=True):
        if label := "; ".join(f"{key}: {text}" for key, text in zip(first, own, strict=True) if text):
            report.labels[name] = label


def report_unknown_flags(flags: set[str], report: ReadReport) -> None:
    if flags:
        message = f"The meaning of the flags {shown(sorted(flags))} is not known, so their results stand."
        report.findings.append(ReadFinding("qualifiers", message))
