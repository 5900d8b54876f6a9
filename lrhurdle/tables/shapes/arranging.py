"""The steps between a table as the file lays it out and one with a row for each sample."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ColumnLog, ReadReport
from lrhurdle.tables.shapes.body import Body
from lrhurdle.tables.shapes.choices import read_tick_boxes, split_choices
from lrhurdle.tables.shapes.exports import export_details, report_export_details
from lrhurdle.tables.shapes.offers import offer_reshape
from lrhurdle.tables.shapes.pivoting import pivoted
from lrhurdle.tables.shapes.summaries import take_summary_rows
from lrhurdle.tables.shapes.total_columns import find_total_columns
from lrhurdle.tables.shapes.transposing import transposed
from lrhurdle.tables.shapes.zeros import settle_zero_blanks

# A wider table comes from an instrument, and is no questionnaire.
_WIDEST_SURVEY = 3_000


def arranged(body: Body, options: ReadOptions, decimal: str, report: ReadReport) -> Body:
    report.file_columns = tuple(body.names)
    if options.find_summaries:
        take_summary_rows(body, decimal, report)
    if options.transpose:
        return transposed(body, options, decimal, report)
    if options.pivot:
        return pivoted(body, options, decimal, report)
    is_offered = offer_reshape(body, options, decimal, report)
    if options.choices or (len(body.names) <= _WIDEST_SURVEY and not is_offered):
        if options.find_choices:
            read_tick_boxes(body, report)
        split_choices(body, options, body.is_survey or bool(export_details(body.names)), report)
    return body


def as_body(names: list[str], columns: list[Any], rows: int | None = None) -> Body:
    """Columns that have types, as text. A float's text gives the very same float back."""
    texts = []
    for cells in (pd.Series(own[:rows], copy=False) for own in columns):
        own = (
            pa.chunked_array([pa.array(cells, from_pandas=True)])
            if cells.dtype != "str"
            else pa.table({"": cells})[0]
        )
        own = own.cast(pa.string())
        if cells.dtype.kind == "M":
            own = pc.replace_substring_regex(own, r"(?: 00:00:00)?\.0+$", "")
        texts.append(own)
    return Body(names, texts, [])


def review_values(
    columns: list[Any], logs: list[ColumnLog], describing: list[str] | None, report: ReadReport
) -> dict[str, str]:
    """What can be seen only once the cells are read. Gives the columns not to model, with the reasons."""
    options = logs[0].options
    settle_zero_blanks(columns, logs, describing or [], options, report)
    if describing is not None:
        return {}
    reasons = dict.fromkeys(report.choices, "Lists several choices, each of which has a yes/no column.")
    reasons |= report_export_details([log.name for log in logs], report)
    return reasons | (find_total_columns(columns, logs) if options.find_summaries else {})
