"""Where the blanks are. They are held as bits, so that a table of any size can be counted whole."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

from lrhurdle.columns.frames import as_frame, name_index
from lrhurdle.progress import Progress, silent

_BANDS, _MOST_PATTERNS = 250, 200
# Columns go missing together when their blanks correlate this well, and by this many standard errors.
_TOGETHER, _BEYOND_CHANCE, _LEAST_SHARED = 0.5, 4.0, 3


@dataclass(frozen=True)
class Overlap:
    """How the blanks of the columns that have any coincide."""

    #: Rows in which both columns are blank. The diagonal counts each column's own blanks.
    shared: pd.DataFrame
    #: The correlation of "is blank", with similar columns side by side. Wholly blank columns are left out.
    correlation: pd.DataFrame
    #: The sets of columns that go missing together, largest first.
    groups: list[list[Hashable]]

    def companions(self, name: Hashable) -> list[Hashable]:
        return [other for group in self.groups if name in group for other in group if other != name]


@dataclass(frozen=True)
class Overview:
    n_rows: int
    #: `blanks` and `share` for every column, emptiest first.
    by_column: pd.DataFrame
    #: How many rows have each number of blanks.
    by_row: pd.Series
    #: The commonest patterns: which columns are blank in each, and how many rows have it.
    patterns: pd.DataFrame
    pattern_rows: np.ndarray
    n_patterns: int
    #: The share that is blank in each band of rows, indexed by the band's first row, counted from 1.
    bands: pd.DataFrame
    #: The same, after sorting the rows by pattern, commonest first.
    sorted_bands: pd.DataFrame
    overlap: Overlap

    @property
    def complete_rows(self) -> int:
        return int(self.by_row.get(0, 0))

    def sentence(self) -> str:
        blanks, width, kept = int(self.by_column["blanks"].sum()), len(self.by_column), self.complete_rows
        return (
            f"Blanks make up {_percent(blanks / (self.n_rows * width))} of the cells, in "
            f"{self.patterns.shape[1]:,} of the {width:,} columns, and dropping every row with one would "
            f"keep {kept:,} of the {self.n_rows:,} rows ({_percent(kept / self.n_rows)})."
        )

    def pattern_table(self) -> pd.DataFrame:
        blank = self.patterns.to_numpy()
        return pd.DataFrame(
            {
                "rows": self.pattern_rows,
                "share": self.pattern_rows / self.n_rows,
                "columns": [list(self.patterns.columns[row]) for row in blank],
            }
        )


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def overview(table: Any, *, progress: Progress | None = None) -> Overview:
    """Exact counts on all rows."""
    table, progress = as_frame(table), progress or silent
    n_rows, bits = len(table), blank_bits(table)
    progress(0.2, "Counting patterns of blanks")
    per_row, keys = np.zeros(n_rows, dtype=np.int64), np.zeros(n_rows, dtype=np.uint64)
    # A pattern's key is the sum of its columns' random 64-bit numbers, which spares sorting wide rows.
    salts = np.random.default_rng(0).integers(2**64, size=len(bits), dtype=np.uint64)
    for salt, own in zip(salts, bits.values(), strict=True):
        rows = np.flatnonzero(unpacked(own, n_rows))
        per_row[rows] += 1
        keys[rows] += salt
    _, first, pattern, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    commonest = np.lexsort((per_row[first], -sizes))
    by_pattern = np.argsort(np.argsort(commonest)[pattern], kind="stable")

    counts = pd.Series(
        [int(np.bitwise_count(bits[name]).sum()) if name in bits else 0 for name in table.columns],
        name_index(list(table.columns), "column"),
    ).sort_values(ascending=False, kind="stable")
    names, shown = counts.index[counts > 0], commonest[:_MOST_PATTERNS]
    starts = np.unique(np.linspace(0, n_rows, _BANDS, endpoint=False).astype(int))
    heights = np.diff(starts, append=n_rows)
    patterns, bands = np.zeros((len(shown), len(names)), dtype=bool), np.zeros((2, len(starts), len(names)))
    for place, name in enumerate(names):
        progress(0.3 + 0.5 * place / len(names), "Drawing the blanks")
        blank = unpacked(bits[name], n_rows)
        patterns[:, place] = blank[first[shown]]
        for band, ordered in zip(bands, (blank, blank[by_pattern]), strict=True):
            band[:, place] = np.add.reduceat(ordered, starts, dtype=np.int64) / heights
    return Overview(
        n_rows,
        pd.DataFrame({"blanks": counts, "share": counts / n_rows}),
        pd.Series(per_row).value_counts().sort_index().rename_axis("blanks").rename("rows"),
        pd.DataFrame(patterns, columns=names),
        sizes[shown],
        len(sizes),
        pd.DataFrame(bands[0], starts + 1, names),
        pd.DataFrame(bands[1], starts + 1, names),
        overlap(bits, n_rows),
    )


def blank_bits(table: pd.DataFrame) -> dict[Hashable, np.ndarray]:
    """For each column with blanks, one bit a row, packed into 64-bit words."""
    bits = {}
    for name, cells in table.items():
        blank = cells.isna().to_numpy()
        if blank.any():
            bits[name] = packed(blank)
    return bits


def packed(rows: np.ndarray) -> np.ndarray:
    bits = np.packbits(rows)
    return np.pad(bits, (0, -len(bits) % 8)).view(np.uint64)


def unpacked(bits: np.ndarray, n_rows: int) -> np.ndarray:
    return np.unpackbits(bits.view(np.uint8), count=n_rows).view(bool)


def overlap(bits: dict[Hashable, np.ndarray], n_rows: int) -> Overlap:
    names, words = name_index(list(bits), "column"), np.array(list(bits.values()))
    shared = np.zeros((len(names), len(names)), dtype=np.int64)
    for place, own in enumerate(words):
        shared[place, place:] = shared[place:, place] = np.bitwise_count(words[place:] & own).sum(axis=1)
    counts = pd.DataFrame(shared, names, names)
    varies = (np.diag(shared) > 0) & (np.diag(shared) < n_rows)
    names, shared = names[varies], shared[np.ix_(varies, varies)]
    share = np.diag(shared) / n_rows
    spread = np.sqrt(share * (1 - share))
    correlation = np.clip((shared / n_rows - np.outer(share, share)) / np.outer(spread, spread), -1, 1)
    if len(names) < 2:
        return Overlap(counts, pd.DataFrame(correlation, names, names), [])
    real = (correlation * np.sqrt(n_rows) > _BEYOND_CHANCE) & (shared >= _LEAST_SHARED)
    real |= (correlation > 1 - 1e-9) & (shared > 1)
    tree = hierarchy.linkage(squareform(1 - np.where(real, correlation, 0.0), checks=False), "average")
    labels, order = hierarchy.fcluster(tree, 1 - _TOGETHER, "distance"), hierarchy.leaves_list(tree)
    groups = sorted((list(names[labels == label]) for label in np.unique(labels)), key=len, reverse=True)
    return Overlap(
        counts,
        pd.DataFrame(correlation[np.ix_(order, order)], names[order], names[order]),
        [group for group in groups if len(group) > 1],
    )
