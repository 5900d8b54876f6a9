"""Excel and OpenDocument workbooks, read by `sheet_worker`."""

import io
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

from lrhurdle.errors import InputError
from lrhurdle.limits import MEGABYTE, check_sheet_shape, check_unpacked_size, current_limits
from lrhurdle.phrases import quoted, shown
from lrhurdle.tables.cells.tokens import BLANKS, LITERAL
from lrhurdle.tables.formats.expansion import check_expansion
from lrhurdle.tables.formats.grid import Grid, split
from lrhurdle.tables.formats.sources import Payload, choose, refusing_damage, report_choice
from lrhurdle.tables.report import ReadReport

# Our own workbooks carry this author until someone edits them. Their text cells are text, except BLANK_ROW.
AUTHOR = "lrhurdle"
BLANK_ROW = "#N/A"
_BYTES_PER_CELL = 32


def read_workbook(payload: Payload, report: ReadReport) -> Grid:
    check_expansion(payload)
    with tempfile.TemporaryDirectory() as folder:
        # Without a suffix the reader tries each format in turn, and hides why the right one failed.
        path = Path(folder) / f"workbook.{payload.format}"
        path.write_bytes(payload.data)
        about, text = _run_worker(path, payload, report)
    columns, _ = split(text, ",", about["columns"])
    return Grid(columns, quoted_header=about.get("author") == AUTHOR)


def _run_worker(path: Path, payload: Payload, report: ReadReport) -> tuple[dict[str, Any], bytes]:
    memory = 200 * MEGABYTE + _BYTES_PER_CELL * current_limits().sheet_cells + 8 * payload.unpacked_size
    request = {
        "path": str(path),
        "sheet": payload.sheet,
        "memory": memory,
        "author": AUTHOR,
        "literal": {token: LITERAL + token for token in BLANKS if token != BLANK_ROW},
    }
    command = [sys.executable, "-P", str(Path(__file__).with_name("sheet_worker.py")), json.dumps(request)]
    complaints = path.with_name("errors.txt")
    with (
        complaints.open("wb") as errors,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors) as worker,
    ):
        assert worker.stdout is not None
        try:
            about = json.loads(worker.stdout.readline() or "{}")
            text = _sheet_text(about, worker.stdout, payload, report) if about else b""
            if worker.wait() != 0:
                _explain_failure(complaints.read_text(encoding="utf-8", errors="replace"))
        finally:
            worker.kill()
    return about, text


def _sheet_text(about: dict[str, Any], output: IO[bytes], payload: Payload, report: ReadReport) -> bytes:
    if "error" in about:
        _explain_failure(about["error"])
    if about["sheet"] is None and payload.sheet is not None:
        choose(about["sheets"], payload.sheet, "sheet")
    if not about["rows"]:
        empty = f"The sheet {quoted(about['sheet'])}" if about["sheet"] else "The workbook"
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
    if re.search(r"(?i)memory allocation|MemoryError|capacity overflow|limit exceeded", complaint):
        raise InputError(
            f"The sheet is too large to hold: the limit is {current_limits().sheet_cells:,} cells. "
            "Delete stray cells far below or beside the table, save it as CSV, or raise the limit with the "
            "environment variable LRHURDLE_MAX_SHEET_CELLS."
        )
    with refusing_damage("workbook"):
        raise ValueError(complaint.strip().rpartition("\n")[2] or "its reader stopped")
