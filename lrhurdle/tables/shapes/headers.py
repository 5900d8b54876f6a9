"""Where a table starts: titles, the header, and rows of units below it."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lrhurdle.tables.cells.dates import is_date
from lrhurdle.tables.cells.numerals import NOT_DETECTED, is_number
from lrhurdle.tables.cells.qualifiers import is_result
from lrhurdle.tables.cells.tokens import FOLDED_BLANKS, LITERAL

_MOST_COLUMNS_JUDGED = 100
_MOST_TITLE_ROWS, _WIDEST_PREAMBLE = 60, 4
_VALUE_WORD = re.compile(f"{NOT_DETECTED}|[+-]?inf(inity)?|true|false")
_ID_TITLE = re.compile(r"(?i)(sample|specimen|subject|site|gene|feature|file)?[ _.]?(id|name)?s?(?<=..)|m/z")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^\w\s]{1,3}|°\w|[\wµμ%°]{1,6}/[\wµμ²³^/ ]{1,8}"
    r"|[kmµμun]?[glLms]|[kc]m[23²³]?|m[23²³]|pp[mb]"
    r"|(?i:years?|yrs?|days?|h|hours?|min|sec|units?|counts?|usd|eur|lbs?|mmhg|[km]?pa|k?hz|k?wh?|mph)"
)


def kind_of(cell: str) -> str:
    """One of empty, blank (a token such as NA), number, date and word."""
    if not cell:
        return "empty"
    if cell.removeprefix(LITERAL).lower() in FOLDED_BLANKS:
        return "blank"
    if is_number(cell) or _VALUE_WORD.fullmatch(cell) or is_result(cell):
        return "number"
    return "date" if is_date(cell) else "word"


@dataclass
class Head:
    """The first rows of a grid, and what they say about its header."""

    rows: list[list[str]]

    @cached_property
    def filled(self) -> list[int]:
        return [sum(map(bool, row)) for row in self.rows]

    @cached_property
    def kinds(self) -> list[list[str]]:
        return [[kind_of(cell) for cell in row[:_MOST_COLUMNS_JUDGED]] for row in self.rows]

    @cached_property
    def typed(self) -> dict[int, str]:
        """The columns that hold numbers or dates, judged by the later rows."""
        rows = [kinds for kinds, filled in zip(self.kinds, self.filled, strict=True) if filled]
        typed = {}
        for position, kinds in enumerate(zip(*rows[len(rows) // 3 or 1 :], strict=True)):
            kind = max(("number", "date"), key=kinds.count)
            if kinds.count(kind) >= max(1, kinds.count("word")):
                typed[position] = kind
        return typed

    def tally(self, row: int) -> tuple[int, int]:
        """In the columns of numbers and dates: how many of the row's cells are such, and how many are not."""
        kinds = [(self.kinds[row][position], kind) for position, kind in self.typed.items()]
        values = sum(found == kind for found, kind in kinds)
        return values, sum(found not in ("empty", "blank") for found, _ in kinds) - values

    def is_wordy(self, row: int) -> bool:
        values, words = self.tally(row)
        return words > 0 and values == 0

    def is_remark(self, row: int) -> bool:
        """A comment, or a line such as "Exported:, 1 May"."""
        first, *rest = filter(None, self.rows[row])
        if first.startswith(
            ("!Series_", "!Sample_", "!series_")
        ):  # GEO's notes, some with a cell for each sample.
            return True
        if first.startswith(("# ", "##", "```")):
            return self.filled[row] < max(self.filled)
        return first.endswith(":") and len(rest) <= 1 and not any(cell.endswith(":") for cell in rest)

    def following(self, row: int) -> int | None:
        return next((later for later in range(row + 1, len(self.rows)) if self.filled[later]), None)

    def find_start(self) -> int:
        """The header's row, or the first row of data if there is no header."""
        used = [row for row, filled in enumerate(self.filled) if filled]
        rows = [row for row in used if not self.is_remark(row)][:_MOST_TITLE_ROWS] or used
        if max(self.filled) == 1:
            is_title = len(rows) > 2 and self.is_wordy(rows[0]) and self.is_wordy(rows[1])
            stands_out = is_title and (rows[1] > rows[0] + 1 or len("".join(self.rows[rows[0]]).split()) > 2)
            return rows[1] if stands_out else rows[0]
        rows = self._past_preamble(rows)
        usual = float(np.percentile([self.filled[row] for row in used], 75, method="higher"))
        start = self._fullest_names(rows, usual)
        if start is not None:
            return start
        start = next((row for row in rows if self.filled[row] > usual / 2), rows[0])
        if self.names_columns(start):
            return start
        above = [row for row in rows if row < start]
        # Narrow rows that hold values are sparse data, not titles.
        start = next((row for row in above if "word" not in self.kinds[row] or self.tally(row)[0]), start)
        return start - 1 if start - 1 in above and self.is_wordy(start - 1) else start

    def _past_preamble(self, rows: list[int]) -> list[int]:
        """The rows without a block of labels and values that an empty row parts from a header."""
        for index, row in enumerate(rows[1:], 1):
            before = rows[index - 1]
            if self.kinds[before][0] != "word" or (0 not in self.typed and self.filled[before] > 2):
                break
            if self.filled[before] == max(self.filled) > _WIDEST_PREAMBLE:
                break
            is_header = self.is_wordy(row) and self.filled[row] == max(self.filled) and not self.is_units(row)
            if row > before + 1 and is_header and (0 in self.typed or self.filled[row] > 2):
                return rows[index:]
        return rows

    def _fullest_names(self, rows: list[int], usual: float) -> int | None:
        """Of the rows of words above the data, the one that names the most columns."""
        start, widest = None, 0
        for row in rows:
            values, words = self.tally(row)
            names = len(set(self.rows[row]) - {""})
            wide = self.filled[row] > usual / 2
            if wide and words > values and names > widest and (start is None or self._outranks(row, start)):
                start = row
            elif values > words and wide and (start is not None or self.filled[row] >= usual):
                break
            widest = max(widest, names)
        return start

    def _outranks(self, row: int, start: int) -> bool:
        """Whether a fuller row of words is the header, and the row at `start` only groups its columns."""
        pairs = zip(self.rows[start][1:], self.rows[row][1:], strict=True)
        spans = self.filled[start] > 1 and any(below and not above for above, below in pairs)
        is_sparse = spans or self.filled[start] < self.filled[row] - 1
        return (
            self.is_wordy(row)
            and not self.is_units(row)
            and (self.tally(row)[1] > 1 or is_sparse or row > start + 1)
        )

    def is_units(self, row: int) -> bool:
        cells = [self.rows[row][position] for position in self.typed if self.rows[row][position]]
        units = [cell for cell in cells if _UNIT.fullmatch(cell) and kind_of(cell) != "number"]
        # Dashes alone say "no unit", unless they are how this table writes its blanks.
        stated = any(kind_of(cell) == "word" for cell in units) or (
            set(self.rows[row]) <= {"", "-"} and not any("-" in later for later in self.rows[row + 1 :])
        )
        return stated and self.tally(row)[0] == 0 and len(units) > len(cells) / 2

    def rows_under_header(self, start: int, *, descriptions: bool = True) -> int:
        """How many rows after the header hold units, descriptions or a rule, and not data."""
        last = start
        while (
            (row := self.following(last)) is not None and self.following(row) is not None and row < start + 4
        ):
            values, words = self.tally(row)
            distinct = {self.rows[row][position] for position in self.typed}
            describes = descriptions and values == 0 and words == len(self.typed) and len(distinct) > 1
            is_rule = all(re.fullmatch(r"(:?[-=]{3,}:?)?", cell) for cell in self.rows[row])
            if not (describes or is_rule or self.is_units(row)):
                break
            last = row
        return last - start

    def names_columns(self, row: int) -> bool:
        """Whether the row is surely a header."""
        return self.tally(row)[1] > 0 or self._counts_up(row)

    def judge_header(self, row: int) -> tuple[bool, bool]:
        """Whether the row is a header, and whether that is beyond doubt."""
        values, words = self.tally(row)
        below = self.rows[row + 1 :]
        texts = [
            (i, cell) for i, cell in enumerate(self.rows[row][:_MOST_COLUMNS_JUDGED]) if i not in self.typed
        ]
        recurring = sum(bool(cell) and any(other[i] == cell for other in below) for i, cell in texts)
        if words > values or self.following(row) is None:
            return True, True
        if words:
            is_header = (
                self._counts_up(row) or (not recurring and words * 4 >= values) or self._first_is_name(row)
            )
            return is_header, False
        if values:
            return (self._counts_up(row) or self._titles_ids(row)) and not recurring, False
        repeated = self.rows[row] in below and len(set(self.rows[row])) == len(self.rows[row]) > 2
        is_header = repeated or recurring <= len(texts) / 2
        return is_header, is_header and (not recurring or repeated)

    def _titles_ids(self, row: int) -> bool:
        """Whether the first cell is a title such as “sample”, above ids, and beside distinct numbers."""
        title, *names = self.rows[row]
        below = [cells[0] for cells in self.rows[row + 1 : row + 21] if cells[0]]
        is_unlike = title.replace(" ", "").isalpha() and all(re.search(r"\d", cell) for cell in below)
        is_title = _ID_TITLE.fullmatch(title) is not None or (
            is_unlike and len(below) > 4 and "0" not in names
        )
        return 0 not in self.typed and is_title and all(names) and len(set(names)) == len(names)

    def _first_is_name(self, row: int) -> bool:
        return 0 in self.typed and self.kinds[row][0] == "word"

    def _counts_up(self, row: int) -> bool:
        """Whether the row's numbers are names: years, doses, wavelengths, or pandas' 0, 1, 2."""

        def numbers(cells: list[str]) -> np.ndarray:
            picked = [cells[position].replace(",", ".") for position in self.typed]
            return np.array([float(cell) for cell in picked if re.fullmatch(r"\d{1,15}(\.\d+)?", cell)])

        def rises(values: np.ndarray) -> bool:
            return len(values) > 1 and bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())

        names = numbers(self.rows[row])
        later = [numbers(cells) for cells in self.rows[row + 1 : row + 21] if any(cells)]
        if not rises(names) or len(names) < self.tally(row)[0]:
            return False
        steps = set(np.diff(names).round(9))
        is_years = names.min() >= 1900 and names.max() <= 2100 and all(names % 1 == 0)
        if is_years and not any(
            ((values >= 1900) & (values <= 2100)).all() for values in later if len(values)
        ):
            return True
        if steps == {1} and names[0] == 0 and len(names) == 2:
            return any((values % 1 != 0).any() for values in later)
        is_orderly = (len(steps) == 1 and len(names) >= 3) or len(names) >= 5
        return is_orderly and sum(map(rises, later)) <= len(later) / 2
