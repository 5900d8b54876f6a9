"""A mixed table as standardised numbers, for imputers that know nothing else, and back to valid values.

Cells are rows × columns of floats: a number is itself, and a level is its place among the column's levels.
A code is a blank. Slots are what an imputer sees: one or more for each column.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import guess_period
from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers, number_matrix
from lrhurdle.columns.scales import Levels, Support
from lrhurdle.columns.tally import at_nu, level_counts, marked_as_nu
from lrhurdle.losses import get_loss
from lrhurdle.models.baselines.arrays import are_whole, column_blocks, means_and_sds

# Rarer levels get no indicator: they would seldom be the best guess, and would make the matrix very wide.
_MOST_INDICATORS = 30


class _Codings(NamedTuple):
    """How columns become slots. Each field has an entry for each column."""

    #: "number"; "coded" for a number whose ν is a code; "angle"; "step" for ratings and yes/no; "category".
    kind: np.ndarray
    width: np.ndarray
    #: NaN unless a column of numbers has a special value.
    nu: np.ndarray
    #: An angle's units in one radian.
    radian: np.ndarray


def _radian(cells: pd.Series, column: Column) -> float:
    numbers = as_numbers(cells)
    return float(column.period or guess_period(np.fmin.reduce(numbers), np.fmax.reduce(numbers))) / (
        2 * np.pi
    )


def _is_unordered(column: Column) -> bool:
    # A special level such as "refused" has no place in the order, unless the analyst gave it one.
    unplaced = column.nu_is_value and column.nu not in (column.levels or ())
    return get_loss(column.loss).domain == "categories" or unplaced


def _levels(cells: pd.Series, column: Column) -> Levels:
    """In their order or, if they have none, the commonest first."""
    counts = level_counts(cells, column.levels)
    return Levels(
        tuple(sorted(counts, key=lambda level: -counts[level]) if _is_unordered(column) else counts)
    )


def _read(table: pd.DataFrame, names: list[Hashable], levels: Mapping[Hashable, Levels]) -> np.ndarray:
    cells = number_matrix(table.drop(columns=list(levels)), names)
    for place, name in enumerate(names):
        if name in levels:
            codes, distinct = pd.factorize(table[name])
            places = levels[name].forward(np.asarray(distinct, dtype=object))
            cells[:, place] = np.append(places, np.nan)[codes]
    return cells


@dataclass(frozen=True)
class EncodedTable:
    """Ranges, means and scales come from `cells` alone, so that `hiding` keeps hidden cells out of them."""

    names: list[Hashable]
    cells: np.ndarray
    #: Which cells are a number's special value.
    is_nu: np.ndarray
    levels: Mapping[Hashable, Levels]
    codings: _Codings
    columns: Mapping[Hashable, Column]

    @classmethod
    def of(cls, table: pd.DataFrame, columns: Mapping[Hashable, Column]) -> Self:
        """For columns that each have a value."""
        names, table = list(columns), without_codes(table, columns)
        levels = {name: _levels(table[name], column) for name, column in columns.items() if column.has_levels}
        cells, codings = _read(table, names, levels), list[tuple[str, int, float, float]]()
        is_nu = np.zeros_like(cells, dtype=bool)
        for place, (name, column) in enumerate(columns.items()):
            if name in levels:
                width = min(len(levels[name].levels), _MOST_INDICATORS)
                codings.append(
                    ("category", width, np.nan, 1) if _is_unordered(column) else ("step", 1, np.nan, 1)
                )
            elif get_loss(column.loss).domain == "angle":
                is_nu[:, place] = column.nu_is_value and at_nu(cells[:, place], column)
                codings.append(("angle", 2, np.nan, _radian(table[name], column)))
            elif column.nu_is_value:
                marked = marked_as_nu(table[name], column)
                is_nu[:, place] = at_nu(cells[:, place], column) if marked is None else marked
                others, nu = cells[~is_nu[:, place] & ~np.isnan(cells[:, place]), place], float(column.nu)
                coded = len(others) and Support.of(others).is_code(nu)
                codings.append(("coded", 2, nu, 1) if coded else ("number", 1, nu, 1))
            else:
                codings.append(("number", 1, np.nan, 1))
        return cls(names, cells, is_nu, levels, _Codings(*map(np.array, zip(*codings, strict=True))), columns)

    def hiding(self, hidden: np.ndarray) -> Self:
        return replace(self, cells=np.where(hidden, np.nan, self.cells))

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, cells=self.cells[rows], is_nu=self.is_nu[rows])

    def read(self, table: pd.DataFrame) -> np.ndarray:
        """The cells of another table with these columns."""
        return _read(without_codes(table, self.columns), self.names, self.levels)

    def values(self, place: int, cells: np.ndarray) -> np.ndarray:
        """Some cells of one column, as the table holds them."""
        levels = self.levels.get(self.names[place])
        return cells if levels is None else levels.array[cells.astype(int)]

    @property
    def kinds(self) -> dict[Hashable, str]:
        """What each column holds: "numbers", "angles", "ratings" or "levels"."""
        words = {"number": "numbers", "coded": "numbers", "angle": "angles"}
        return {
            name: words.get(kind)
            or ("ratings" if kind == "step" and len(self.levels[name].levels) > 2 else "levels")
            for name, kind in zip(self.names, self.codings.kind, strict=True)
        }

    @property
    def spans(self) -> list[slice]:
        """The slots of each column."""
        return list(map(slice, self._starts, self._starts + self.codings.width))

    @property
    def slots(self) -> np.ndarray:
        """Rows × slots, centred. A column's slots share one scale, so that every column weighs the same."""
        return self._standardised[0]

    def decode(self, slots: np.ndarray) -> np.ndarray:
        """The nearest cells that the columns can hold."""
        (kind, _, nu, radian), (low, high, whole), starts = self.codings, self._support, self._starts
        slots = slots * self._standardised[2] + self._standardised[1]
        means = slots[:, starts]
        coded, angle, category = kind == "coded", kind == "angle", kind == "category"
        means[:, coded] = low[coded] + means[:, coded] * (high - low)[coded]
        period = 2 * np.pi * radian[angle]
        start, turned = (
            (low[angle] + high[angle] - period) / 2,
            np.arctan2(means[:, angle], slots[:, starts[angle] + 1]),
        )
        means[:, angle] = start + np.remainder(turned * radian[angle] - start, period)
        if category.any():
            is_likeliest = slots == np.maximum.reduceat(slots, starts, axis=1)[:, self._owners]
            places = np.where(is_likeliest, self._positions, _MOST_INDICATORS)
            means[:, category] = np.minimum.reduceat(places, starts, axis=1)[:, category]
        cells = np.clip(np.where(whole, np.rint(means), means), low, high)
        is_nu = np.abs(means - nu) < np.abs(means - cells)
        is_nu[:, coded] = slots[:, starts[coded] + 1] > 0.5
        return np.where(is_nu, nu, cells)

    def errors(self, guesses: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """How wrong the guess of each of these cells is; NaN where either is blank."""
        (low, high, _), kind, gaps = self._support, self.codings.kind, guesses - self.cells[rows, columns]
        scale = np.where(np.isin(kind, ("number", "coded")) & (high > low), high - low, self.codings.radian)
        gaps = gaps / scale[columns]
        errors = np.where((kind == "category")[columns], np.sign(gaps), gaps) ** 2
        return np.where((kind == "angle")[columns], 1 - np.cos(gaps), errors)

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.codings.width) - self.codings.width

    @cached_property
    def _owners(self) -> np.ndarray:
        """Each slot's column."""
        return np.arange(len(self.names)).repeat(self.codings.width)

    @cached_property
    def _positions(self) -> np.ndarray:
        """Each slot's place among its column's."""
        return np.arange(len(self._owners)) - self._starts[self._owners]

    @cached_property
    def _support(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each column's lowest and highest cell other than ν, and whether all those are whole."""
        others = np.where(self.is_nu, np.nan, self.cells)
        low, high = (
            np.where(np.isnan(end), np.nan_to_num(self.codings.nu), end)
            for end in (np.fmin.reduce(others), np.fmax.reduce(others))
        )
        return low, high, are_whole(others)

    @cached_property
    def _standardised(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slots, and the centre and the scale of each."""
        owners, positions, (low, high, _) = self._owners, self._positions, self._support
        slots, kind = self.cells[:, owners], self.codings.kind[owners]
        blank = np.isnan(slots)
        own = kind == "category"
        slots[:, own] = slots[:, own] == positions[own]
        own = kind == "angle"
        slots[:, own] = np.sin(slots[:, own] / self.codings.radian[owners[own]] + positions[own] * np.pi / 2)
        own = kind == "coded"
        is_nu, reach = self.is_nu[:, owners[own]], np.where(high > low, high - low, 1.0)[owners[own]]
        amounts = np.where(is_nu, np.nan, (slots[:, own] - low[owners[own]]) / reach)
        slots[:, own] = np.where(positions[own], is_nu, amounts)
        slots[blank] = np.nan
        centre, sd = np.hstack([means_and_sds(slots[:, own]) for own in column_blocks(slots)])
        spread = np.hypot.reduceat(sd, self._starts)[owners]
        spread[spread == 0] = 1.0
        slots -= centre
        slots /= spread
        return slots, centre, spread
