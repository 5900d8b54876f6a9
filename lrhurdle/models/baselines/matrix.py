"""A mixed table as standardised numbers, for imputers that know nothing else, and back to valid values."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import guess_period
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers
from lrhurdle.columns.scales import Levels, Support
from lrhurdle.columns.tally import level_counts, tally
from lrhurdle.losses import get_loss
from lrhurdle.models.baselines.numeric import mean_and_sd

# Rarer levels get no indicator: they would seldom be the best guess, and would make the matrix very wide.
_MOST_INDICATORS = 30


class Codec(Protocol):
    @property
    def kind(self) -> str:
        """What the column holds: "numbers", "angles", "ratings" or "levels"."""
        ...

    def encode(self, cells: pd.Series) -> np.ndarray:
        """Rows × slots, NaN for a blank."""
        ...

    def decode(self, slots: np.ndarray) -> np.ndarray:
        """The nearest values that the column can hold."""
        ...

    def errors(self, guess: pd.Series, truth: pd.Series) -> np.ndarray:
        """How wrong each guess is; NaN where either is blank."""
        ...


@dataclass(frozen=True)
class Numbers:
    support: Support
    nu: float | None
    kind = "numbers"

    @property
    def _nu_is_code(self) -> bool:
        """A code such as 999 is no amount, so it gets an indicator and is never averaged with the values."""
        low, high = self.support.low, self.support.high
        return bool(self.nu and max(low - self.nu, self.nu - high) > max(high - low, self.support.whole))

    def encode(self, cells: pd.Series) -> np.ndarray:
        numbers = as_numbers(cells)
        if not self._nu_is_code:
            return numbers[:, None]
        is_nu = numbers == self.nu
        width = self.support.high - self.support.low or 1.0
        amounts = np.where(is_nu, np.nan, (numbers - self.support.low) / width)
        return np.column_stack([amounts, np.where(np.isnan(numbers), np.nan, is_nu)])

    def decode(self, slots: np.ndarray) -> np.ndarray:
        low, high, means = self.support.low, self.support.high, slots[:, 0]
        if self._nu_is_code:
            means = low + means * (high - low)
        values = np.clip(np.rint(means) if self.support.whole else means, low, high)
        if self.nu is None:
            return values
        is_nu = slots[:, 1] > 0.5 if self._nu_is_code else np.abs(means - self.nu) < np.abs(means - values)
        return np.where(is_nu, self.nu, values)

    def errors(self, guess: pd.Series, truth: pd.Series) -> np.ndarray:
        return ((as_numbers(guess) - as_numbers(truth)) / (self.support.high - self.support.low or 1.0)) ** 2


@dataclass(frozen=True)
class Angles:
    support: Support
    #: The column's units in one radian.
    radian: float
    kind = "angles"

    def encode(self, cells: pd.Series) -> np.ndarray:
        angles = as_numbers(cells) / self.radian
        return np.column_stack([np.sin(angles), np.cos(angles)])

    def decode(self, slots: np.ndarray) -> np.ndarray:
        period, low, high = 2 * np.pi * self.radian, self.support.low, self.support.high
        start = (low + high - period) / 2
        values = start + np.remainder(np.arctan2(*slots.T) * self.radian - start, period)
        return np.clip(np.rint(values) if self.support.whole else values, low, high)

    def errors(self, guess: pd.Series, truth: pd.Series) -> np.ndarray:
        return 1 - np.cos((as_numbers(guess) - as_numbers(truth)) / self.radian)


@dataclass(frozen=True)
class Steps:
    """Ratings and yes/no, as each level's place in the order."""

    levels: Levels

    @property
    def kind(self) -> str:
        return "ratings" if len(self.levels.levels) > 2 else "levels"

    def places(self, cells: pd.Series) -> np.ndarray:
        codes, distinct = pd.factorize(cells)
        return np.append(self.levels.forward(np.asarray(distinct, dtype=object)), np.nan)[codes]

    def encode(self, cells: pd.Series) -> np.ndarray:
        return self.places(cells)[:, None]

    def decode(self, slots: np.ndarray) -> np.ndarray:
        return self.levels.array[np.rint(slots[:, 0]).clip(0, len(self.levels.levels) - 1).astype(int)]

    def errors(self, guess: pd.Series, truth: pd.Series) -> np.ndarray:
        return (self.places(guess) - self.places(truth)) ** 2


class Categories(Steps):
    """One indicator for each level, the commonest first."""

    kind = "levels"

    def encode(self, cells: pd.Series) -> np.ndarray:
        places = self.places(cells)[:, None]
        indicators = places == np.arange(min(len(self.levels.levels), _MOST_INDICATORS))
        return np.where(np.isnan(places), np.nan, indicators)

    def decode(self, slots: np.ndarray) -> np.ndarray:
        return self.levels.array[slots.argmax(axis=1)]

    def errors(self, guess: pd.Series, truth: pd.Series) -> np.ndarray:
        return np.sign(super().errors(guess, truth))


def make_codec(cells: pd.Series, column: Column) -> Codec:
    """For a column with at least one value."""
    domain, special = get_loss(column.loss).domain, column.hurdle is not None and not column.nu_is_missing
    if column.has_levels:
        counts = level_counts(cells, column.levels)
        # A special level such as "refused" has no place in the order, unless the analyst gave it one.
        if domain == "categories" or (special and column.nu not in (column.levels or ())):
            return Categories(Levels(tuple(sorted(counts, key=lambda level: -counts[level]))))
        return Steps(Levels(tuple(counts)))
    tallied = tally(cells, column)
    support = Support.of(tallied.values if len(tallied.values) else np.array([float(column.nu)]))
    if domain == "angle":
        return Angles(support, (column.period or guess_period(support.low, support.high)) / (2 * np.pi))
    return Numbers(support, float(column.nu) if special else None)


@dataclass(frozen=True)
class Slots:
    """Where a column lies in the matrix. Its slots share one scale, so that every column weighs the same."""

    codec: Codec
    span: slice
    centre: np.ndarray
    spread: float

    def decode(self, rows: np.ndarray) -> np.ndarray:
        return self.codec.decode(rows[:, self.span] * self.spread + self.centre)


def as_matrix(
    table: pd.DataFrame, columns: Mapping[Hashable, Column]
) -> tuple[np.ndarray, dict[Hashable, Slots]]:
    """The columns that have any value, with NaN for blanks."""
    blocks, slots, start = [np.empty((len(table), 0))], {}, 0
    for name, column in columns.items():
        if table[name].isna().all():
            continue
        codec = make_codec(table[name], column)
        block = codec.encode(table[name])
        centre, sds = np.transpose(
            [(0, 0) if np.isnan(slot).all() else mean_and_sd(slot) for slot in block.T]
        )
        spread = float(np.hypot.reduce(sds)) or 1.0
        slots[name] = Slots(codec, slice(start, start := start + block.shape[1]), centre, spread)
        blocks.append((block - centre) / spread)
    return np.hstack(blocks), slots
