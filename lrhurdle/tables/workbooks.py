"""Excel and OpenDocument workbooks, read by `sheet_worker`."""

import contextlib
import io
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_sheet_shape, check_unpacked_size, current_limits
from lrhurdle.tables.grid import Grid, split
from lrhurdle.tables.report import ReadReport, shown
from lrhurdle.tables.sources import Payload, choose, refusing_damage, report_choice
from lrhurdle.tables.tokens import BLANKS, LITERAL

# Our own workbooks carry this author until someone edits them. Their text cells are text, except BLANK_ROW.
AUTHOR = "lrhurdle"
BLANK_ROW = "#N/A"
_BYTES_PER_CELL = 32


def read_workbook(payload: Payload, report: ReadReport) -> Grid:
    request = {
        "sheet": payload.sheet,
        "memory": 200 * MEGABYTE + _BYTES_PER_CELL * current_limits().sheet_cells + 8 * payload.unpacked_size,
        "author": AUTHOR,
        "literal": {token: LITERAL + token for token in BLANKS if token != BLANK_ROW},
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheet_worker.py")), json.dumps(request)]
    pipe = subprocess.PIPE
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=complaints) as worker,
    ):
        assert worker.stdin is not None and worker.stdout is not None
        try:
            with contextlib.suppress(BrokenPipeError), worker.stdin:
                worker.stdin.write(payload.data)
            line = worker.stdout.readline()
            about = json.loads(line) if line else None
            text = _sheet_text(about, worker.stdout, payload, report) if about else b""
            failed = worker.wait() != 0
        finally:
            worker.kill()
        if failed or about is None:
            complaints.seek(0)
            _explain_failure(complaints.read().decode(errors="replace"))
    assert about is not None
    columns, _ = split(text, ",", about["columns"])
    return Grid(columns, quoted_header=about.get("author") == AUTHOR)


def _sheet_text(about: dict[str, Any], output: IO[bytes], payload: Payload, report: ReadReport) -> bytes:
    if "error" in about:
        with refusing_damage("workbook"):
            raise ValueError(about["error"])
    if about["sheet"] is None and payload.sheet is not None:
        choose(about["sheets"], payload.sheet, "sheet")
    if not about["rows"]:
        empty = f"The sheet {shown([about['sheet']])}" if about["sheet"] else "The workbook"
        raise InputError(f"{empty} is empty. Its sheets are {shown(about['sheets'], 20)}.")
    check_sheet_shape(about["rows"] - 1, about["columns"])
    archive_choice = report.sheets, report.sheet
    report_choice(about["sheets"], about["sheet"], "sheet", payload.sheet is None, report)
    if len(archive_choice[0]) > 1:  # The option chooses among the archive's files, so it cannot choose here.
        report.sheets, report.sheet = archive_choice
    text = io.BytesIO()
    while block := output.read(MEGABYTE):
        text.write(block)
        check_unpacked_size(text.tell())
    return text.getvalue()


def _explain_failure(complaint: str) -> None:
    if any(sign in complaint for sign in ("memory allocation", "MemoryError", "capacity overflow")):
        raise InputError(
            f"The sheet needs more memory than its limit of {current_limits().sheet_cells:,} cells allows. "
            "Delete stray cells far below or beside the table, save it as CSV, or raise the limit with the "
            "environment variable LRHURDLE_MAX_SHEET_CELLS."
        )
    with refusing_damage("workbook"):
        raise ValueError(complaint.strip().rpartition("\n")[2] or "its reader stopped")
