"""How a column's values become a loss's targets, and how predictions become valid values again."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lrhurdle.columns.tally import object_array


@dataclass(frozen=True)
class Linear:
    """target = (value - centre) / spread, on the value's logarithm if `log`."""

    centre: float = 0.0
    spread: float = 1.0
    log: bool = False

    def forward(self, values: np.ndarray) -> np.ndarray:
        return ((np.log(values) if self.log else values) - self.centre) / self.spread

    def backward(self, targets: np.ndarray) -> np.ndarray:
        values = targets * self.spread + self.centre
        return np.exp(np.clip(values, -300, 300)) if self.log else values


@dataclass(frozen=True)
class Warp:
    """An increasing broken line through the knots, continued straight beyond them."""

    values: np.ndarray
    targets: np.ndarray

    def forward(self, values: np.ndarray) -> np.ndarray:
        return _extended(values, self.values, self.targets)

    def backward(self, targets: np.ndarray) -> np.ndarray:
        return _extended(targets, self.targets, self.values)


def _extended(x: np.ndarray, knots: np.ndarray, heights: np.ndarray) -> np.ndarray:
    # The outermost segment joins two neighbouring values, so its slope is noise. A longer chord's is not.
    reach = max(len(knots) // 4, 1)
    first, last = ((heights[i + reach] - heights[i]) / (knots[i + reach] - knots[i]) for i in (0, -1 - reach))
    beyond = first * np.minimum(x - knots[0], 0.0) + last * np.maximum(x - knots[-1], 0.0)
    return np.interp(x, knots, heights) + beyond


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

    def forward(self, values: np.ndarray) -> np.ndarray:
        """NaN for a level that is not among them."""
        places = {level: place for place, level in enumerate(self.levels)}
        return np.array([places.get(value, np.nan) for value in values], dtype=float)


@dataclass(frozen=True)
class Support:
    """The range of a numeric column's values other than ν, and whether they are all whole."""

    low: float
    high: float
    whole: bool

    @classmethod
    def of(cls, values: np.ndarray) -> "Support":
        return cls(float(values.min()), float(values.max()), is_whole(values))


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
