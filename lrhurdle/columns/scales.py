"""How a column's values become a loss's targets, and how predictions become valid values again.

For one column the fields are numbers. For a kind of column they are arrays of columns × replicas × 1, or ×
knots.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lrhurdle.columns.column import Column
from lrhurdle.columns.tally import object_array


@dataclass(frozen=True)
class Linear:
    """target = (value - centre) / spread, on the value's logarithm if `log`."""

    centre: Any = 0.0
    spread: Any = 1.0
    log: bool = False

    def forward(self, values: np.ndarray) -> np.ndarray:
        return ((np.log(values) if self.log else values) - self.centre) / self.spread

    def backward(self, targets: np.ndarray) -> np.ndarray:
        values = targets * self.spread + self.centre
        return np.exp(np.clip(values, -300, 300)) if self.log else values


@dataclass(frozen=True)
class Warp:
    """An increasing broken line through the knots, continued straight beyond them.

    In a kind of column, each repeats its last knot as often as it lacks knots.
    """

    values: np.ndarray
    targets: np.ndarray
    #: By how much each target is in doubt, as one standard deviation of a shift that they all share.
    doubt: np.ndarray

    @cached_property
    def sizes(self) -> np.ndarray:
        return (np.diff(self.values) > 0).sum(axis=-1, keepdims=True) + 1

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self._extended(values, self.values, self.targets)

    def backward(self, targets: np.ndarray) -> np.ndarray:
        return self._extended(targets, self.targets, self.values)

    def drawn(self, rng: np.random.Generator) -> "Warp":
        """A line that the data allow as well as this one. On average it gives the same values."""
        noise = rng.standard_normal((len(self.doubt), 1, 1))
        rises, steps = np.maximum(np.diff(self.targets), 1e-12), np.diff(self.values)
        anchor = np.abs(self.targets[..., :-1]).argmin(axis=2, keepdims=True)
        # To first order, moving the targets up is moving the values down.
        shifts = -self.doubt * np.concatenate([steps / rises, np.zeros(noise.shape)], axis=2)
        shifts[..., -1] = -self.doubt[..., -1] * (steps / rises)[..., -1]
        spread = (np.diff(shifts) / np.maximum(steps, 1e-300)).clip(-1.0, 1.0)
        steps = steps * np.exp(spread * noise - spread**2 / 2)
        values = np.cumsum(np.concatenate([self.values[..., :1], steps], axis=2), axis=2)
        values += np.take_along_axis(self.values + shifts * noise - values, anchor, 2)
        return Warp(
            np.where(self.doubt.any(axis=2, keepdims=True), values, self.values), self.targets, self.doubt
        )

    def _extended(self, x: np.ndarray, knots: np.ndarray, heights: np.ndarray) -> np.ndarray:
        x = np.broadcast_to(x, (*np.broadcast_shapes(x.shape[:2], knots.shape[:2]), x.shape[2]))
        result = np.empty(x.shape)
        for cells, line in self.lines():
            result[cells] = np.interp(x[cells], knots[line], heights[line])
        # The outermost segment joins two neighbouring values, so its slope is noise. A longer chord's is not.
        reach, last = np.maximum(self.sizes // 4, 1), self.sizes - 1
        for outer, inner, beyond in ((0 * last, reach, np.less), (last, last - reach, np.greater)):
            (x0, x1), (y0, y1) = (
                [np.take_along_axis(own, at, 2) for at in (outer, inner)] for own in (knots, heights)
            )
            if (outside := beyond(x, x0)).any():
                result += np.where(outside, (y1 - y0) / (x1 - x0) * (x - x0), 0.0)
        return result

    def lines(self) -> Iterator[tuple[Any, tuple[int, int]]]:
        """Where each line's cells lie, and where its knots do. One replica's line serves any number."""
        n_columns, n_replicas, _ = self.values.shape
        for line in np.ndindex(n_columns, n_replicas):
            yield line if n_replicas > 1 else line[0], (line[0], line[1])


@dataclass(frozen=True)
class Levels:
    """target = the level's place in `levels`."""

    levels: tuple[Any, ...]

    @cached_property
    def array(self) -> np.ndarray:
        return object_array(self.levels)

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """The levels as numbers, if that is what they are."""
        if all(isinstance(level, int | float) and not isinstance(level, bool) for level in self.levels):
            return np.array(self.levels, dtype=float)
        return None

    @cached_property
    def amounts(self) -> np.ndarray | None:
        """As `numbers`, with False and True as 0 and 1."""
        exact = all(isinstance(level, int | float) and abs(level) < 2**53 for level in self.levels)
        return np.array(self.levels, dtype=float) if exact else None

    def forward(self, values: np.ndarray) -> np.ndarray:
        """NaN for a level that is not among them."""
        places = {level: place for place, level in enumerate(self.levels)}
        return np.array([places.get(value, np.nan) for value in values], dtype=float)


@dataclass(frozen=True)
class Support:
    """The range of a numeric column's values other than ν, with any lost tail, and whether all are whole."""

    low: Any
    high: Any
    whole: Any

    @classmethod
    def of(cls, values: np.ndarray) -> "Support":
        return cls(float(values.min()), float(values.max()), is_whole(values))

    def is_code(self, nu: Any) -> Any:
        """Whether ν lies so far from the values that it is a code such as 999, and no amount."""
        distance = np.maximum(self.low - nu, nu - self.high)
        return (nu != 0) & (distance > np.maximum(self.high - self.low, self.whole))


def no_amounts(numbers: np.ndarray, column: Column) -> tuple[float, ...]:
    """The column's codes, and its ν too if among these numbers that is a code such as 999."""
    codes, nu = tuple(column.codes), column.nu
    if not column.nu_is_value or column.censored or not isinstance(nu, int | float) or nu == 0:
        return codes
    others = numbers[~np.isnan(numbers) & ~np.isin(numbers, [nu, *codes])]
    return (*codes, nu) if len(others) and Support.of(others).is_code(nu) else codes


def is_whole(values: np.ndarray) -> bool:
    # The first few values settle it for most columns of measurements.
    return all(bool((part == np.rint(part)).all()) for part in (values[:16], values))


def in_domain(values: np.ndarray, domain: str) -> np.ndarray:
    """Which numbers a loss of that domain accepts."""
    if domain == "positive":
        return values > 0
    if domain in ("count", "positive count"):
        return (values >= (domain == "positive count")) & (values == np.rint(values))
    return ~np.isnan(values)
