"""A program that turns one sheet of a workbook into CSV, under a memory cap.

The reader holds a sheet as a full rectangle and aborts its process when it cannot, which two far-apart
cells in a tiny file are enough to bring about. So it runs here, apart from the app. It imports nothing of
lrhurdle, to start quickly.

Its argument is a JSON request. It prints a line of JSON about the workbook, then the CSV.
"""

import contextlib
import csv
import io
import json
import sys
from datetime import timedelta
from typing import Any


def cap_memory(size_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        with contextlib.suppress(ValueError, OSError):  # A lower cap is already set.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] < size_bytes:
                resource.setrlimit(resource.RLIMIT_AS, (size_bytes, size_bytes))


def number_text(number: float) -> str:
    if number.is_integer() and abs(number) < 2**53:
        return str(int(number))
    text = repr(number)
    # 1.234 could be taken for a thousand and more, and 1.2340 cannot.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def duration_text(length: timedelta) -> str:
    """With its days even if there are none, so that it cannot be taken for a time of day."""
    return str(length) if length.days else f"0 days, {length}"


def pick_sheet(workbook: Any, wanted: str | int | None) -> tuple[list[str], Any]:
    """The worksheets' names, and the sheet wanted or else the first that looks like a table."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is not None:
        name = names[wanted] if isinstance(wanted, int) and 0 <= wanted < len(names) else wanted
        return names, workbook.get_sheet_by_name(name) if name in names else None
    fallback = None
    for entry in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible):
        sheet = workbook.get_sheet_by_name(entry.name)
        if sheet.height > 1 and sheet.width > 1:
            return names, fallback if fallback and entry.visible != SheetVisibleEnum.Visible else sheet
        if fallback is None and sheet.height:
            fallback = sheet
    return names, fallback


def main() -> None:
    request = json.loads(sys.argv[1])
    from python_calamine import CalamineError, CalamineWorkbook

    cap_memory(request["memory"])
    output = io.TextIOWrapper(sys.stdout.buffer, encoding="utf-8", errors="replace", newline="")
    try:
        workbook = CalamineWorkbook.from_path(request["path"])
        names, sheet = pick_sheet(workbook, request["sheet"])
    except CalamineError as error:
        print(json.dumps({"error": str(error)}), file=output, flush=True)
        return
    about: dict[str, Any] = {"sheets": names, "sheet": sheet and sheet.name, "rows": 0, "columns": 0}
    if sheet and sheet.height:
        about |= {"rows": sheet.height, "columns": sheet.width}
    with contextlib.suppress(CalamineError):
        about["author"] = workbook.workbook_properties.last_modified_by
    print(json.dumps(about), file=output, flush=True)
    if about["rows"]:
        literal = request["literal"] if about.get("author") == request["author"] else {}
        texts: dict[type, Any] = {float: number_text, timedelta: duration_text}
        csv.writer(output).writerows(
            [text(cell) if (text := texts.get(type(cell))) else literal.get(cell, cell) for cell in row]
            for row in sheet.iter_rows()
        )
    output.flush()


if __name__ == "__main__":
    main()
