"""Where a table ends: notes and totals below its last row."""

import re

import numpy as np
import pyarrow.compute as pc

from lrhurdle.tables.formats.grid import Grid
from lrhurdle.tables.shapes.headers import Head, kind_of

_MOST_ROWS = 40
_TOTAL = re.compile(
    r"(?i)((grand |column |overall )?totals?|sum|summe|gesamt|insgesamt|somme|totale|totaal|合計|合计|итого)"
    r"( \(.*\))?:?"
)
_SUMMARY = re.compile(r"(?i)(mean|average|avg|median|sd|std\.? ?dev\.?):?")
_NOTE = re.compile(
    r"(?i)(notes?|sources?|quelle|generated|exported|printed|copyright)\b(?! \w{1,3}$)"
    r"|[*©†]|# |```|!\w+_end$|\(?\d+ rows?"
)


def footer_rows(grid: Grid, head: Head, rows: np.ndarray, *, totals: bool = True) -> int:
    """How many of the last of `rows`, which are the rows in use, are notes or totals."""
    last = rows[-_MOST_ROWS - 1 :]
    after_gap = last[1:][np.diff(last) > 1].tolist()
    if len(after_gap) > 4:  # The table is double-spaced, so a gap means nothing.
        after_gap = []
    count = 0
    for seen, row in enumerate(last[:0:-1].tolist(), 1):
        cells = grid.rows(row, row + 1)[0]
        lead = next(filter(None, cells), "")
        if not totals and (_TOTAL.fullmatch(lead) or _SUMMARY.fullmatch(lead)):
            break
        if _is_footer(grid, head, row, cells, apart=False):
            count = seen if count == seen - 1 or row in after_gap else count
        elif after_gap and row >= after_gap[0] and _is_footer(grid, head, row, cells, apart=True):
            count = seen if row in after_gap else count  # Only if everything below the gap is a note.
        else:
            break
    return count


def _is_footer(grid: Grid, head: Head, row: int, cells: list[str], *, apart: bool) -> bool:
    texts, width = [cell for cell in cells if cell], max(head.filled)
    if not texts or (kind_of(texts[0]) != "word" and not _NOTE.match(texts[0])):
        return False
    lead, position = texts[0], cells.index(texts[0])
    has_values = any(kind_of(cells[column]) == kind for column, kind in head.typed.items())
    misplaced = position in head.typed
    # In a file that a program wrote, a last row called "Mean" is data.
    if _TOTAL.fullmatch(lead) or (_SUMMARY.fullmatch(lead) and not grid.quoted_header):
        is_level = (pc.sum(pc.equal(grid.columns[position], lead)).as_py() or 0) > 1
        other_words = any(kind_of(text) == "word" for text in texts[1:50])
        return not is_level and not other_words and (has_values or misplaced)
    is_short = grid.field_counts is not None and bool(grid.field_counts[row] < width)
    is_prose, is_marked = " " in lead or ":" in lead, _NOTE.match(lead) is not None
    if width == 1:
        return is_marked and (misplaced or apart)
    if len(texts) == 1:
        is_sentence = len(lead.split()) > 5 and position == 0 and width > 2 and bool(head.typed)
        return apart or is_sentence or is_prose + is_marked + (is_short or misplaced) >= 2
    if (is_marked or lead.endswith(":")) and is_prose:
        return apart or is_short or (not has_values and bool(head.typed))
    return apart and not has_values and (is_prose or misplaced) and len(texts) < width
