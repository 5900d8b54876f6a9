"""The cells that are hidden from the methods, and the errors of their guesses."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lrhurdle.models import folds
from lrhurdle.models.baselines.matrix import EncodedTable


def fold_masks(table: pd.DataFrame) -> list[np.ndarray]:
    """Each ordinary fold's hidden cells, as rows × columns. The table has `validation_rows` at most."""
    return list(folds.fold_masks(*table.shape).transpose(1, 2, 0))


def error_units(encoded: EncodedTable) -> np.ndarray:
    """The mean error of always guessing each column's average; NaN for a column that does not vary."""
    rows, columns = np.nonzero(~np.isnan(encoded.cells))
    averages, width = encoded.decode(np.zeros((1, encoded.slots.shape[1])))[0], len(encoded.names)
    sums = np.bincount(columns, encoded.errors(averages[columns], rows, columns), width)
    units = sums / np.maximum(np.bincount(columns, minlength=width), 1)
    return np.where(units > 1e-12, units, np.nan)


@dataclass(frozen=True)
class ImputationFold:
    encoded: EncodedTable
    #: From `error_units`.
    units: np.ndarray
    hidden: np.ndarray
    #: `limit_sides` of the table, if it has any. A guess beyond a cell's limit is no error.
    sides: np.ndarray | None = None

    @cached_property
    def shown(self) -> EncodedTable:
        return self.encoded.hiding(self.hidden)

    @cached_property
    def judged(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the hidden cells that have a true value, in a column that keeps some."""
        usable = ~np.isnan(self.units) & ~np.isnan(self.shown.cells).all(axis=0)
        columns, rows = np.nonzero((self.hidden & ~np.isnan(self.encoded.cells) & usable).T)
        return rows, columns

    def errors(self, guesses: np.ndarray) -> np.ndarray:
        """From rows × columns of guesses, the error in each judged cell, in `units`."""
        guesses = guesses[self.judged]
        if self.sides is not None:
            limits = self.encoded.cells[self.judged]
            guesses = np.where(self.sides[self.judged] * (guesses - limits) > 0, limits, guesses)
        return self.encoded.errors(guesses, *self.judged) / self.units[self.judged[1]]
