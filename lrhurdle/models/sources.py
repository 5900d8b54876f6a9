"""Where a fit's rows come from. A Dask table has its own `Source`, so the models need not know of it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import Recipe
from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding, Hidden
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.errors import InputError
from lrhurdle.limits import check_embedded_width, check_fit_memory
from lrhurdle.phrases import listing
from lrhurdle.solvers.problem import Problem

Columns = Mapping[Hashable, Column]


class Source(Protocol):
    @property
    def names(self) -> list[Hashable]: ...

    @property
    def n_rows(self) -> int: ...

    def sample(self, most_rows: int) -> "LocalSource":
        """Random rows in memory, always the same ones; the source itself if it is in memory and no larger."""
        ...

    def suggest(self) -> Columns: ...

    def encoding(self, columns: Columns, recipe: Recipe) -> Encoding:
        """Raises InputError for settings that do not fit a column."""
        ...

    def problem(self, encoding: Encoding, numbers_per_row: int) -> Problem:
        """`numbers_per_row` is what the solver will hold for each row, for the estimate of memory."""
        ...


@dataclass(frozen=True)
class LocalSource:
    table: pd.DataFrame
    hidden: Hidden
    threads: int
    #: False for a sample or a fold, which may lack a column's rare values through no fault of the user.
    checked: bool = True

    @property
    def names(self) -> list[Hashable]:
        return list(self.table.columns)

    @property
    def n_rows(self) -> int:
        return len(self.table)

    def sample(self, most_rows: int) -> "LocalSource":
        if self.n_rows <= most_rows:
            return self
        rows = sample_rows(self.n_rows, most_rows)
        hidden = {name: mask[rows] for name, mask in self.hidden.items()}
        return LocalSource(self.table.iloc[rows], hidden, self.threads, checked=False)

    def suggest(self) -> Columns:
        return suggest_columns(self.table)

    def encoding(self, columns: Columns, recipe: Recipe) -> Encoding:
        return Encoding.fit(self.table, columns, recipe, self.hidden, self.checked, self.threads)

    def problem(self, encoding: Encoding, numbers_per_row: int) -> Problem:
        width = len(encoding.layout.offset)
        check_embedded_width(width)
        check_fit_memory(self.n_rows * (8 * len(encoding.codes) + 3 * width + 8 * numbers_per_row))
        return encoding.problem(self.table, self.hidden, self.threads)


def sample_rows(n_rows: int, most_rows: int) -> np.ndarray:
    """Positions in table order. The seed is fixed, so that every model sees the same sample."""
    if n_rows <= most_rows:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, most_rows, replace=False))


def hidden_cells(hidden: Any, table: pd.DataFrame) -> dict[Hashable, np.ndarray]:
    """From None, a list of whole columns, a boolean DataFrame, a boolean array of the table's shape, or a
    mapping of columns to boolean arrays."""
    if hidden is None:
        return {}
    if isinstance(hidden, np.ndarray) and hidden.shape == table.shape:
        hidden = dict(zip(table.columns, hidden.T, strict=True))
    elif isinstance(hidden, list | tuple):
        hidden = dict.fromkeys(hidden, np.ones(len(table), dtype=bool))
    if not isinstance(hidden, Mapping | pd.DataFrame):
        raise InputError(
            "hidden must be a list of columns, or a boolean table of the same shape as the table."
        )
    masks = {name: np.asarray(mask, dtype=bool) for name, mask in hidden.items()}
    if wrong := [
        name for name, mask in masks.items() if name not in table.columns or len(mask) != len(table)
    ]:
        raise InputError(f"hidden does not match the table at {listing(wrong)}. Give one flag per row.")
    return {name: mask for name, mask in masks.items() if mask.any()}
