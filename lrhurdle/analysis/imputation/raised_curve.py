"""Blanks that mean "too low", made on purpose: the table's detection curve is moved up."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from lrhurdle.analysis.imputation.losing import LOGARITHM, OWN_UNITS, Damaged, Rule
from lrhurdle.analysis.imputation.methods import Completion
from lrhurdle.analysis.imputation.raised_limits import HALF, LEAST, ROOT
from lrhurdle.censored import censored_names
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.frames import name_index, number_matrix, sample_rows, with_columns
from lrhurdle.columns.sources import Columns
from lrhurdle.losses import get_loss
from lrhurdle.losses.base import bisect
from lrhurdle.models.outputs import filled
from lrhurdle.solvers.detection import fit_curve

MEAN = "The column's average"
_MOST_CELLS, _MOST_ROWS, _MANY_COLUMNS, _MOST_OTHERS = 30_000, 500, 40, 40
_SHARES = (0.1, 0.25)
# Intensities in log2 lie between these, and their other logarithms seldom reach the middle.
_LOG2_ENDS, _LOG2_LEAST_MIDDLE = (5, 45), 18


@dataclass(frozen=True)
class RaisedCurve:
    """Columns that have few blanks or none lose cells as the faint columns did.

    Their lost values are known, and are as low within their columns as real blanks are.
    """

    #: Whether the columns hold amounts, which are compared by their logarithms.
    logged: bool
    #: What halving does to a value: "times" ½, "minus" 1 for a log2, or None if there is no telling.
    halving: str | None
    #: The width of the table's own curve, or 0 for a sharp limit in each column. `prepared` sets it.
    width: float = 0.0
    #: The share of the measured values to hide.
    share: float = _SHARES[0]
    n_folds: int = 3

    cells = "too-low blanks"
    description = (
        "Each method estimated measured values that were hidden by a higher detection curve. "
        "The rules take a column's least value for its limit."
    )
    caveat = "They come from the columns with the fewest blanks, and fainter ones can be harder to fill."

    @classmethod
    def of(cls, table: pd.DataFrame, columns: Columns) -> "RaisedCurve | None":
        """For the scale that has more blanks; None if no blank means "too low"."""
        found = {logged: _numbers(table, columns, _names(columns, logged)) for logged in (True, False)}
        logged = max(found, key=lambda own: np.isnan(found[own]).sum())
        if not np.isnan(numbers := found[logged]).any() or np.isnan(numbers).all():
            return None
        low, middle, high = np.nanquantile(numbers, [0, 0.5, 1])
        if not logged and _LOG2_ENDS[0] < low and high < _LOG2_ENDS[1] and middle > _LOG2_LEAST_MIDDLE:
            return cls(logged, "minus")
        return cls(logged, "times" if low > 0 and (logged or high > 10 * low) else None)

    def concerns(self, table: pd.DataFrame, columns: Columns) -> list[Hashable]:
        marked = set(censored_names(table))
        return [name for name in _names(columns, self.logged) if name not in marked]

    def unit(self, numbers: np.ndarray) -> str:
        return LOGARITHM if self.logged else OWN_UNITS

    def prepared(self, table: pd.DataFrame, columns: Columns) -> tuple["RaisedCurve", pd.DataFrame, Columns]:
        table = table.iloc[sample_rows(len(table), _MOST_ROWS)].reset_index(drop=True)
        names = name_index(self.concerns(table, columns))
        values = self._scaled(_numbers(table, columns, list(names))).T
        names, values = (own[~np.isnan(values).all(axis=1)] for own in (names, values))
        if not len(names):
            return self, table, {}
        shares = np.isnan(values).mean(axis=1)
        curve = fit_curve(values, np.isnan(values).sum(axis=1))
        if len(names) >= _MANY_COLUMNS:
            names = names[shares <= np.median(shares)]
        kept = set(names[sample_rows(len(names), _MOST_CELLS // len(table))])
        others = [name for name, column in columns.items() if not column.too_low][:_MOST_OTHERS]
        kept |= {name for name in others if not column_problem(table[name], columns[name])}
        columns = {name: column for name, column in columns.items() if name in kept}
        way = replace(self, width=curve.width, share=float(np.clip(shares.mean(), *_SHARES)))
        return way, table[list(columns)], columns

    def damage(self, table: pd.DataFrame, columns: Columns, fold: int) -> Damaged:
        names = self.concerns(table, columns)
        numbers = _numbers(table, columns, names)
        values = self._scaled(numbers)
        if self.width:
            some = np.nanquantile(values, (np.arange(200) + 0.5) / 200)
            spread = some.std() + self.width

            def excess(place: np.ndarray) -> np.ndarray:
                return special.ndtr((some.mean() + spread * place - some) / self.width).mean() - self.share

            noise = np.random.default_rng(fold).standard_normal(values.shape)
            lost = values + self.width * noise < some.mean() + spread * bisect(excess, ())
        else:
            lost = values < np.nanquantile(values, 2 * self.share * (fold + 1) / (self.n_folds + 1), axis=0)
        # A column with nothing left could not be modelled.
        lost[:, (lost | np.isnan(values)).all(axis=0)] = False
        changed = {
            name: table[name].mask(own).to_numpy(float, na_value=np.nan)
            for name, own in zip(names, lost.T, strict=True)
            if own.any()
        }
        known = np.where(lost, numbers, np.nan)
        return Damaged(with_columns(table, changed), names, known, known)

    def lost(self, table: pd.DataFrame, columns: Columns) -> dict[Hashable, np.ndarray]:
        """By column, the table's own cells that were lost in this way."""
        names = self.concerns(table, columns)
        blank = np.isnan(number_matrix(table, names))
        return {name: own for name, own in zip(names, blank.T, strict=True) if own.any()}

    def substituted(self, table: pd.DataFrame, columns: Columns, rule: str) -> Completion:
        """The table with those cells replaced by one of the `rules`."""
        masks = self.lost(table, columns)
        guesses = self.rules()[rule](without_codes(table, columns), list(masks)).T
        cells = {
            name: filled(table[name], mask, guess[mask])
            for (name, mask), guess in zip(masks.items(), guesses, strict=True)
        }
        return Completion(with_columns(table, cells), masks)

    def rules(self) -> Mapping[str, Rule]:
        halvings = {HALF: 1.0, ROOT: 0.5} if self.halving else {}
        suffix = ", in log2" * (self.halving == "minus")
        rules = {name + suffix: partial(self._under_least, count) for name, count in halvings.items()}
        return {**rules, LEAST: partial(self._under_least, 0.0), MEAN: self._average}

    def _scaled(self, numbers: np.ndarray) -> np.ndarray:
        return np.log(np.where(numbers > 0, numbers, np.nan)) if self.logged else numbers

    def _under_least(self, halvings: float, table: pd.DataFrame, names: list[Hashable]) -> np.ndarray:
        least = np.broadcast_to(np.nanmin(number_matrix(table, names), axis=0), (len(table), len(names)))
        return least - halvings if self.halving == "minus" else least * 0.5**halvings

    def _average(self, table: pd.DataFrame, names: list[Hashable]) -> np.ndarray:
        means = np.nanmean(self._scaled(number_matrix(table, names)), axis=0)
        return np.broadcast_to(np.exp(means) if self.logged else means, (len(table), len(names)))


def _names(columns: Columns, logged: bool) -> list[Hashable]:
    return [n for n, c in columns.items() if c.too_low and (get_loss(c.loss).domain == "positive") == logged]


def _numbers(table: pd.DataFrame, columns: Columns, names: list[Hashable]) -> np.ndarray:
    return number_matrix(without_codes(table, columns), names) if names else np.zeros((len(table), 0))
