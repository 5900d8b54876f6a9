"""Methods judged on known values that are lost in the way that the table's own cells were.

A `WayOfLosing` damages a table and names the field's simple rules for that kind of loss. `compare` does the
rest, so that another way needs nothing but a class.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from lrhurdle.analysis.imputation.hurdles import PROBABILISTIC, MethodSettings, fit_hurdle
from lrhurdle.analysis.imputation.leaderboard import CLEAR
from lrhurdle.analysis.imputation.methods import Completion
from lrhurdle.analysis.imputation.validation import LEAST_CELLS
from lrhurdle.columns.frames import number_matrix
from lrhurdle.columns.sources import Columns
from lrhurdle.errors import InputError
from lrhurdle.progress import Progress, silent, step

#: What an error is measured in.
LOGARITHM, DEVIATIONS, OWN_UNITS = "of the logarithm", "in standard deviations", "in the table's units"
# By unit, how far beyond its limit an unmeasured value is taken to lie. The first is the field's half limit.
_STEPS = {LOGARITHM: np.log(2), DEVIATIONS: 0.5, OWN_UNITS: 0.0}


class Damaged(NamedTuple):
    table: pd.DataFrame
    #: The columns that lost cells. The arrays are rows × these.
    names: list[Hashable]
    #: What each lost cell is known to lie between; NaN for the others. A measured value is both ends.
    low: np.ndarray
    high: np.ndarray


#: From a table and some of its columns, a guess for each of their cells: rows × columns.
Rule = Callable[[pd.DataFrame, list[Hashable]], np.ndarray]


class WayOfLosing(Protocol):
    @property
    def cells(self) -> str:
        """What the lost cells are called, in the plural."""
        ...

    @property
    def description(self) -> str:
        """How they are hidden, in a sentence."""
        ...

    @property
    def caveat(self) -> str:
        """How the hidden values differ from the table's own lost ones, in a sentence."""
        ...

    @property
    def n_folds(self) -> int: ...

    def concerns(self, table: pd.DataFrame, columns: Columns) -> list[Hashable]:
        """The columns that have lost cells in this way."""
        ...

    def unit(self, numbers: np.ndarray) -> str:
        """Of errors in those columns' numbers."""
        ...

    def prepared(self, table: pd.DataFrame, columns: Columns) -> tuple[Self, pd.DataFrame, Columns]:
        """This way as it suits the table, and the sample to judge on. Each fold is a fit of its own."""
        ...

    def damage(self, table: pd.DataFrame, columns: Columns, fold: int) -> Damaged: ...

    def rules(self) -> Mapping[str, Rule]: ...

    def lost(self, table: pd.DataFrame, columns: Columns) -> dict[Hashable, np.ndarray]:
        """By column, the table's own cells that were lost in this way."""
        ...

    def substituted(self, table: pd.DataFrame, columns: Columns, rule: str) -> Completion:
        """The table with those cells replaced by one of the `rules`."""
        ...


@dataclass(frozen=True)
class Comparison:
    #: A row for each hidden value, indexed by column and row, and a column for each method: guess less truth.
    errors: pd.DataFrame
    #: Likewise for lost cells that had never been measured, which are taken to lie a step beyond their limit.
    rough_errors: pd.DataFrame
    #: What the errors are measured in.
    unit: str
    #: What the lost cells are called.
    cells: str

    @property
    def _cluster(self) -> str:
        """Cells of one row err together, and so do those of one column. Whichever are many and small serve as
        the independent units."""
        return max(("row", "column"), key=lambda level: self.errors.index.unique(level).size)

    def overall(self) -> pd.DataFrame:
        """By method, best first: the root mean squared error, its standard error, and the mean error."""
        squares = self.errors**2
        error, sums = (
            np.sqrt(squares.mean()),
            (squares - squares.mean()).groupby(level=self._cluster, sort=False).sum(),
        )
        noise = np.sqrt((sums**2).sum()) / len(squares)
        figures = {"error": error, "standard_error": noise / (2 * error).clip(lower=1e-12)}
        return pd.DataFrame(figures | {"bias": self.errors.mean()}).rename_axis("method").sort_values("error")

    def _lead(self, errors: pd.DataFrame, rule: str) -> int:
        """1 if the model clearly beats the rule, −1 if the rule clearly beats the model, and else 0."""
        gains = errors[rule] ** 2 - errors[PROBABILISTIC] ** 2
        noise = np.linalg.norm((gains - gains.mean()).groupby(level=self._cluster, sort=False).sum())
        return int(np.sign(gains.sum())) if abs(gains.sum()) > CLEAR * noise else 0

    def answer(self) -> str:
        """The verdict in one sentence.

        Measured values alone favour guesses near them, so a lead counts only if it is as clear with the
        unmeasured ones.
        """
        errors = self.overall()["error"]
        rule = errors.drop(PROBABILISTIC).idxmin()
        leads = {self._lead(own, rule) for own in (self.errors, pd.concat([self.errors, self.rough_errors]))}
        names = ["the probabilistic hurdle", rule[0].lower() + rule[1:]]
        if leads not in ({1}, {-1}):
            return f"On {self.cells}, neither {names[0]} nor {names[1]} is clearly better."
        first, second = names if leads == {1} else names[::-1]
        low, high = sorted(errors[[PROBABILISTIC, rule]])
        return f"On {self.cells}, {first} has {1 - low / high:.0%} less error than {second}."


def compare(
    table: pd.DataFrame,
    columns: Columns,
    way: WayOfLosing,
    settings: MethodSettings,
    progress: Progress = silent,
) -> Comparison:
    """The probabilistic model, fitted anew with `settings` to each damaged table, beside the simple rules.

    A large table is judged on a sample.
    """
    way, table, columns = way.prepared(table, columns)
    names, rules, parts = way.concerns(table, columns), way.rules(), []
    unit, exact = way.unit(number_matrix(table, names)), list[bool]()
    for fold in range(way.n_folds if names else 0):
        damaged = way.damage(table, columns, fold)
        rows, places = np.nonzero(~np.isnan(damaged.low))
        if not rows.size:
            continue
        model = fit_hurdle(damaged.table, PROBABILISTIC, columns, settings, step(progress, fold, way.n_folds))
        guesses = {PROBABILISTIC: number_matrix(model.impute(damaged.table), damaged.names)}
        low, high, errors = damaged.low[rows, places], damaged.high[rows, places], {}
        truth, sides = np.where(np.isinf(low), high, low), 1.0 * np.isinf(high) - np.isinf(low)
        for method, guess in (
            guesses | {name: rule(damaged.table, damaged.names) for name, rule in rules.items()}
        ).items():
            guess = guess[rows, places]
            if unit == LOGARITHM:
                errors[method] = np.log(np.maximum(guess, 1e-300) / np.maximum(truth, 1e-300))
            elif unit == OWN_UNITS:
                errors[method] = guess - truth
            else:
                errors[method] = (guess - truth) / np.nanstd(number_matrix(table, damaged.names), 0)[places]
            errors[method] -= sides * _STEPS[unit]
        lost = pd.Index(damaged.names, dtype=object, tupleize_cols=False)[places]
        parts.append(pd.DataFrame(errors, pd.MultiIndex.from_arrays([lost, rows], names=["column", "row"])))
        exact += (low == high).tolist()
    if sum(exact) < LEAST_CELLS:
        raise InputError(f"Too few values were measured to judge the methods on {way.cells}. Add more rows.")
    every = pd.concat(parts)
    return Comparison(every[exact], every[~np.array(exact)], unit, way.cells)
