"""A table's cells as text, between the file's layout and the reading of its values."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted, shown
from lrhurdle.tables.cells.numerals import parse_numerals
from lrhurdle.tables.cells.tokens import LITERAL
from lrhurdle.tables.shapes.headers import kind_of

_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_CELLS_JUDGED = 60


@dataclass
class Body:
    names: list[str]
    columns: list[pa.ChunkedArray]
    sample: list[list[str]]  # The first rows, as the file has them.
    #: The columns whose numbers are labels, and so are read as text.
    labelling: set[str] = field(default_factory=set)
    #: After a reshape, the columns that describe the samples and are not among the features.
    describing: list[str] | None = None
    is_survey: bool = False  # Its header is of a kind that survey tools write.

    @property
    def height(self) -> int:
        return len(self.columns[0])

    def place(self, name: str, option: str) -> int:
        if name not in self.names:
            raise InputError(
                f"{option} names {quoted(name)}, but the file's columns are {shown(self.names, 12)}. "
                "Correct or remove it."
            )
        return self.names.index(name)

    def spread(self, place: int, count: int = _CELLS_JUDGED) -> list[str]:
        """Cells from the whole length of a column, in the same rows for every column."""
        cells = self.columns[place]
        if len(cells) > count:
            cells = cells.take(_spread_rows(len(cells), count))
        return [(cell or "").strip() for cell in cells.to_pylist()]

    def holds_numbers(self, place: int) -> bool:
        kinds = list(map(kind_of, self.spread(place)))
        if not {"number", "word", "date"} & set(kinds):
            kinds = [kind_of(cell.strip()) for cell in self.columns[place].drop_null()[:200].to_pylist()]
        return kinds.count("number") > kinds.count("word") + kinds.count("date")


@lru_cache(maxsize=8)
def _spread_rows(height: int, count: int) -> np.ndarray:
    # Even steps could fall on the same analyte in every sample.
    return np.sort(np.random.default_rng(0).choice(height, count, replace=False))


def words_of(name: str) -> str:
    """“ResultMeasure/Unit_code” as “result measure unit code”."""
    return " ".join(re.findall(r"[^\W_]+", _CAMEL.sub(" ", name).lower()))


def trimmed(cells: pa.ChunkedArray | pa.Array) -> pa.Array:
    """Without spaces at the ends, and with null for an empty cell."""
    cells = pc.utf8_trim(cells, f" \t\r\n\xa0{LITERAL}")
    cells = pc.if_else(pc.equal(cells, ""), None, cells)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def coded(cells: pa.ChunkedArray | pa.Array) -> tuple[np.ndarray, pa.Array]:
    """Each cell's place among the distinct texts, which come in order of appearance. Empty is one of them."""
    encoded = trimmed(cells).fill_null("").dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def numbers_in(cells: pa.ChunkedArray | pa.Array, decimal: str) -> np.ndarray:
    """NaN for a cell that is no plain number."""
    if decimal == ".":
        try:
            cells[:16].cast(pa.float64())  # A cast that fails is slow, so most should fail here.
            return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            pass
    places, texts = coded(cells)
    read = parse_numerals(texts, decimal, forced=False, thousands=None)
    return np.where(read.sides == 0, read.values, np.nan)[places]
