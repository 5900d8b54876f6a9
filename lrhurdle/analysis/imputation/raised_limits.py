"""Non-detects made on purpose: some samples get the limits of a less sensitive lab."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from lrhurdle.analysis.imputation.losing import DEVIATIONS, LOGARITHM, Damaged, Rule
from lrhurdle.analysis.imputation.methods import Completion
from lrhurdle.analysis.imputation.validation import trial_sample
from lrhurdle.censored import BELOW, SIDES, CensoredArray, censored_names, sides_of
from lrhurdle.columns.frames import number_matrix, sample_rows, with_columns
from lrhurdle.columns.limit_settings import following_limits
from lrhurdle.columns.sources import Columns
from lrhurdle.models.outputs import filled

HALF, ROOT, LEAST = "Half the limit", "The limit over √2", "The column's least value"
AT_LIMIT, TWICE, LARGEST = "The limit itself", "Twice the limit", "The column's largest value"
# This many cells tell methods apart.
_MOST_CELLS, _LEAST_ROWS = 30_000, 400


@dataclass(frozen=True)
class RaisedLimits:
    """In each fold, a share of each column's cells gets a limit in the middle of its measured values.

    Which cells get it does not depend on their values, as it does not in a lab.
    """

    side: str = "below"
    #: The share of the measured values that lie beyond the new limit.
    share: float = 0.5
    n_folds: int = 3

    @classmethod
    def of(cls, table: pd.DataFrame, columns: Columns) -> "RaisedLimits | None":
        """For the side that has more cells; None if the columns have no limits of their own."""
        ways = {way: way.count(table, columns) for way in map(cls, SIDES)}
        return max(ways, key=ways.__getitem__) if any(ways.values()) else None

    @property
    def cells(self) -> str:
        return "non-detects" if self.side == "below" else "values above a limit"

    @property
    def description(self) -> str:
        moved = "raised" if self.side == "below" else "lowered"
        return f"Each method estimated measured values that were hidden by {moved} limits."

    @property
    def caveat(self) -> str:
        return (
            f"Only values that were measured can be hidden, and real {self.cells} are more extreme, so they "
            "can be harder to fill."
        )

    def unit(self, numbers: np.ndarray) -> str:
        return DEVIATIONS if (numbers <= 0).any() else LOGARITHM

    def prepared(self, table: pd.DataFrame, columns: Columns) -> tuple["RaisedLimits", pd.DataFrame, Columns]:
        table, columns = trial_sample(table, columns, self.concerns(table, columns))
        if table.size > _MOST_CELLS:
            rows = sample_rows(len(table), max(_MOST_CELLS // table.shape[1], _LEAST_ROWS))
            table, columns = trial_sample(table.iloc[rows], columns)
        return self, table, columns

    def lost(self, table: pd.DataFrame, columns: Columns) -> dict[Hashable, np.ndarray]:
        return {name: sides_of(table[name]) == SIDES[self.side] for name in self.concerns(table, columns)}

    def count(self, table: pd.DataFrame, columns: Columns) -> int:
        return sum(int(mask.sum()) for mask in self.lost(table, columns).values())

    def concerns(self, table: pd.DataFrame, columns: Columns) -> list[Hashable]:
        columns = following_limits(table, columns, always=True)
        used = (name for name in censored_names(table) if name in columns and columns[name].censored)
        return [
            name
            for name in used
            if columns[name].detection_limits != "one" and (sides_of(table[name]) == SIDES[self.side]).any()
        ]

    def damage(self, table: pd.DataFrame, columns: Columns, fold: int) -> Damaged:
        names, side, rng = self.concerns(table, columns), SIDES[self.side], np.random.default_rng(0)
        numbers, sides = number_matrix(table, names), np.column_stack([sides_of(table[n]) for n in names])
        chosen = np.column_stack([rng.permutation(len(table)) % self.n_folds == fold for _ in names])
        measured = np.where(sides == 0, numbers, np.nan)
        limits = np.nanquantile(measured, self.share if side == BELOW else 1 - self.share, axis=0)
        lost = chosen & (side * numbers > side * limits) & (sides != -side)
        changed = {
            name: CensoredArray(np.where(own, limit, numbers[:, j]), np.where(own, side, sides[:, j]))
            for j, (name, own, limit) in enumerate(zip(names, lost.T, limits, strict=True))
        }
        known = np.where(lost, numbers, np.nan)
        endless = np.where((sides != 0) & ~np.isnan(known), side * np.inf, known)
        ends = (endless, known) if side == BELOW else (known, endless)
        return Damaged(with_columns(table, changed), names, *ends)

    def substituted(self, table: pd.DataFrame, columns: Columns, rule: str) -> Completion:
        """The table with its own cells beyond a limit replaced by one of the `rules`."""
        masks = self.lost(table, columns)
        names = list(masks)
        guesses = dict(zip(names, self.rules()[rule](table, names).T, strict=True))
        cells = {name: filled(table[name], mask, guesses[name][mask]) for name, mask in masks.items()}
        return Completion(with_columns(table, cells), masks)

    def rules(self) -> Mapping[str, Rule]:
        if self.side == "below":
            factors, extreme = {HALF: 0.5, ROOT: 0.5**0.5}, {LEAST: partial(_extreme, np.fmin)}
        else:
            factors, extreme = {AT_LIMIT: 1.0, TWICE: 2.0}, {LARGEST: partial(_extreme, np.fmax)}
        return {name: partial(_share_of_limit, factor) for name, factor in factors.items()} | extreme


def _share_of_limit(factor: float, table: pd.DataFrame, names: list[Hashable]) -> np.ndarray:
    return factor * number_matrix(table, names)


def _extreme(end: np.ufunc, table: pd.DataFrame, names: list[Hashable]) -> np.ndarray:
    """The least or the largest value measured, but never on the wrong side of a cell's own limit."""
    numbers = number_matrix(table, names)
    measured = np.column_stack([sides_of(table[name]) == 0 for name in names])
    return end(end.reduce(np.where(measured, numbers, np.nan), axis=0), numbers)
