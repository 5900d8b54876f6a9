"""The least change to filled cells that makes their rows' sums hold, within each column's range and scale."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from lrhurdle.columns.column import Column
from lrhurdle.columns.scales import is_whole
from lrhurdle.columns.sums import SumRule
from lrhurdle.losses import get_loss

# A cell that stays unknown, such as a code, takes up nearly all of a gap. A fill at its floor takes little.
_UNKNOWN_WEIGHT, _FLOOR_WEIGHT = 1e5, 1e-3
_PIECE_CELLS = 500_000
# Each easing leaves a cell at least this share of its distance from a bound.
_EASINGS, _EASED_SHARE = 6, 0.5


@dataclass(frozen=True)
class Term:
    """What one column of a sum can hold, and how widely it varies."""

    low: float
    high: float
    #: Its values are `origin` plus a whole number of these; 0 for any value.
    step: float
    origin: float
    mean: float
    sd: float

    @classmethod
    def of(cls, numbers: np.ndarray, column: Column) -> Self:
        values, (low, high) = numbers[~np.isnan(numbers)], column.limits
        least, step = float(values.min()), float(is_whole(values))
        if column.has_levels:
            gaps = np.diff(np.unique(values))
            step = float(gaps.min()) if np.allclose(gaps, gaps.min() * np.rint(gaps / gaps.min())) else step
            low, high = least, float(values.max())
        elif least > 0 and "positive" in get_loss(column.loss).domain:
            low = max(low, step or least / 1e3)
        elif least >= 0 and low == -np.inf:
            low = 0.0
        if step == 1 and least % 1 == 0:
            low, high = float(np.ceil(low)), float(np.floor(high))
        return cls(low, high, step, least if step else 0.0, float(values.mean()), float(values.std()))


class Balance:
    """Rules that share columns, solved together. Arrays are rows × `names`."""

    def __init__(self, rules: Sequence[SumRule], terms: Mapping[Hashable, Term]) -> None:
        signs = [rule.signs for rule in rules]
        self.rules, self.names = rules, list(dict.fromkeys(name for own in signs for name in own))
        self.signs = np.array([[own.get(name, 0.0) for name in self.names] for own in signs])
        self.constants, self.tolerances = np.array([(rule.constant, rule.tolerance) for rule in rules]).T
        fields = np.array([list(vars(terms[name]).values()) for name in self.names]).T
        self.low, self.high, self.step, self.origin, self.mean, self.sd = fields

    @classmethod
    def groups(cls, rules: Sequence[SumRule], terms: Mapping[Hashable, Term]) -> list[Self]:
        groups: list[list[SumRule]] = []
        for rule in rules:
            linked = [own for own in groups if any(rule.signs.keys() & other.signs.keys() for other in own)]
            groups = [own for own in groups if own not in linked]
            groups.append([*(other for own in linked for other in own), rule])
        return [cls(own, terms) for own in groups]

    def balanced(
        self, values: np.ndarray, free: np.ndarray, on_scale: bool, rng: np.random.Generator | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values with the `free` ones moved, and the rows in which no move is enough.

        NaN is a cell that stays unknown. With `rng`, steps are rounded at random, as draws need.
        """
        size, results = max(_PIECE_CELLS // self.signs.size, 1), []
        for start in range(0, len(values), size):
            rows = slice(start, start + size)
            results.append(self._balanced(values[rows], free[rows], self.step * on_scale, rng))
        moved, broken = map(np.concatenate, zip(*results, strict=True))
        return moved, broken

    def _balanced(
        self, values: np.ndarray, free: np.ndarray, step: np.ndarray, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        unknown = np.isnan(values)
        start = np.where(unknown, self.mean, np.where(free, values.clip(self.low, self.high), values))
        weights = np.where(unknown, _UNKNOWN_WEIGHT * (self.sd**2).max(), free * self._variances(start))
        moved, stepped = self._projected(*self._eased(start, weights)), free & ~unknown & (step > 0)
        loose, unit = stepped.copy(), np.where(step > 0, step, 1.0)
        # One cell of each row is rounded at a time, and the others make up for it.
        while (rows := np.flatnonzero(loose.any(axis=1))).size:
            steps = (moved[rows] - self.origin) / unit
            off = np.where(loose[rows], np.abs(steps - np.rint(steps)), np.inf)
            chosen = (off < 1e-6) | (np.arange(len(step)) == np.where(off < 1e-6, 1, off).argmin(1)[:, None])
            chosen &= loose[rows]
            nudge = 0.5 if rng is None else rng.uniform(1e-3, 1 - 1e-3, steps.shape)
            rounded = (self.origin + unit * np.floor(steps + nudge)).round(10).clip(self.low, self.high)
            loose[rows] &= ~chosen
            moved[rows] = self._projected(
                np.where(chosen, rounded, moved[rows]), weights[rows] * (loose[rows] | ~stepped[rows])
            )
        movable = free | unknown
        if len(self.rules) > 1:
            for row in np.flatnonzero(self._broken(moved, free)):
                found = self._programmed(start[row], movable[row], step * stepped[row])
                moved[row] = moved[row] if found is None else found
        return np.where(unknown, np.nan, moved), self._broken(moved, free)

    def _variances(self, values: np.ndarray) -> np.ndarray:
        """An amount is less sure the further it lies above its floor, so a zero tends to stay one."""
        floored = np.isfinite(self.low)
        floor = np.where(floored, self.low, self.mean - 1)
        ratio = np.where(floored, (values - floor) / np.maximum(self.mean - floor, 1e-300), 1.0)
        return self.sd**2 * np.maximum(ratio, _FLOOR_WEIGHT)

    def _gaps(self, values: np.ndarray) -> np.ndarray:
        return self.constants - values @ self.signs.T

    def _broken(self, values: np.ndarray, free: np.ndarray) -> np.ndarray:
        reach = self.tolerances * (1 + 1e-6) + 1e-12 * np.abs(values) @ np.abs(self.signs).T
        return ((np.abs(self._gaps(values)) > reach) & (free @ np.abs(self.signs).T > 0)).any(axis=1)

    def _gains(self, weights: np.ndarray) -> np.ndarray:
        """Rows × rules × names: how far each cell moves for each unit of a rule's gap."""
        weighted = weights[:, None] * self.signs
        normal = weighted @ self.signs.T
        scale = 1 / np.sqrt(np.where((own := np.einsum("ijj->ij", normal)) > 0, own, 1.0))
        scale = scale[:, :, None] * scale[:, None]
        if len(self.rules) == 1:
            return scale * weighted
        return (np.linalg.pinv(normal * scale, 1e-13, hermitian=True) * scale) @ weighted

    def _eased(self, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cells that would pass a bound go part of the way and then resist, so that none pile up on it."""
        values, weights, rows = values.copy(), weights.copy(), np.arange(len(values))
        for _ in range(_EASINGS):
            own = values[rows]
            moved = own + np.einsum("ir,irj->ij", self._gaps(own), self._gains(weights[rows]))
            outside = (weights[rows] > 0) & ((moved < self.low) | (moved > self.high))
            bound = moved.clip(self.low, self.high)
            values[rows] = np.where(outside, bound + _EASED_SHARE * (own - bound), own)
            weights[rows] *= np.where(outside, _EASED_SHARE**2, 1.0)
            rows = rows[outside.any(axis=1)]
        return values, weights

    def _projected(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Weighted least squares. A cell that passes a bound is held there, and the rest move again."""
        values, weights, rows = values.copy(), weights.copy(), np.arange(len(values))
        while rows.size:
            moved, gains = values[rows], self._gains(weights[rows])
            for _ in range(2):  # The second step takes up the rounding error of the first.
                moved = moved + np.einsum("ir,irj->ij", self._gaps(moved), gains)
            outside = (weights[rows] > 0) & ((moved < self.low) | (moved > self.high))
            values[rows] = np.where(outside, moved.clip(self.low, self.high), moved)
            weights[rows] *= ~outside
            rows = rows[outside.any(axis=1)]
        return values

    def _programmed(self, start: np.ndarray, movable: np.ndarray, step: np.ndarray) -> np.ndarray | None:
        """The least absolute change, for the rare row in which holding cells at their bounds fails."""
        unit, origin = np.where(step > 0, step, 1.0), np.where(step > 0, self.origin, 0.0)
        low, high = (np.where(movable, end, start) for end in (self.low, self.high))
        width, gaps = len(start), self._gaps(origin)
        reach = np.where(np.abs(self.signs) @ movable > 0, self.tolerances / 2, np.inf)
        # The unknowns are the cells, in steps, and then the sizes of their changes.
        sizes = np.block([[-np.diag(unit), np.eye(width)], [np.diag(unit), np.eye(width)]])
        found = milp(
            np.append(np.zeros(width), 1 / self.sd),
            integrality=np.append(step > 0, np.zeros(width)),
            bounds=Bounds(
                np.append((low - origin) / unit, np.zeros(width)),
                np.append((high - origin) / unit, np.full(width, np.inf)),
            ),
            constraints=[
                LinearConstraint(np.hstack([self.signs * unit, 0 * self.signs]), gaps - reach, gaps + reach),
                LinearConstraint(sizes, np.append(origin - start, start - origin)),
            ],
        )
        if not found.success:
            return None
        cells = found.x[:width]
        cells = (origin + unit * np.where(step > 0, np.rint(cells), cells)).clip(low, high)
        return self._projected(cells, movable * (step == 0) * self.sd**2)

    def narrowed(
        self, point: np.ndarray, lower: np.ndarray, upper: np.ndarray, moved: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The intervals round a `point`, once that has been `moved`. A row's only blank has no doubt left."""
        unknown = np.isnan(moved)
        weights = np.where(unknown, _UNKNOWN_WEIGHT * (self.sd**2).max(), free * self._variances(point))
        gains, errors = self._gains(weights), np.where(free, np.nan_to_num(upper - lower), 0.0) ** 2
        # A cell's error is its own less its share of each sum's error.
        own = np.einsum("irj,rj->ij", gains, self.signs)
        shared = np.einsum("irj,irs,isj->ij", gains, (errors[:, None] * self.signs) @ self.signs.T, gains)
        variance = errors * (1 - 2 * own) + shared
        factor = np.where(
            own > 1 - 1e-9, 0.0, np.sqrt(variance.clip(0) / np.where(errors > 0, errors, np.inf))
        )
        # The model's side of the point that is longer stays so, unless it is the sum that spreads the doubt.
        below = np.divide(point - lower, upper - lower, out=np.full(point.shape, 0.5), where=errors > 0)
        below = 0.5 + (below.clip(0, 1) - 0.5) * (1 - own)
        # The errors of one row are not independent, as is assumed here, so a narrowing counts by half.
        width, rounding = (
            np.maximum(factor, np.sqrt(factor)) * np.sqrt(errors),
            self.tolerances @ np.abs(self.signs),
        )
        ends = moved - np.maximum(below * width, rounding), moved + np.maximum((1 - below) * width, rounding)
        least, most = self._possible(moved, free | unknown)
        unit = np.where(self.step > 0, self.step, 1.0)
        lower, upper = (
            np.where(self.step > 0, self.origin + unit * np.rint((end - self.origin) / unit + outwards), end)
            for end, outwards in ((np.maximum(ends[0], least), -0.3), (np.minimum(ends[1], most), 0.3))
        )
        return np.minimum(lower, moved), np.maximum(upper, moved)

    def _possible(self, values: np.ndarray, open_cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that each open cell can be, given the others' bounds."""
        low, high = (np.where(open_cells, end, values) for end in (self.low, self.high))
        least, most = low.copy(), high.copy()
        for signs, constant, tolerance in zip(self.signs, self.constants, self.tolerances, strict=True):
            at = np.flatnonzero(signs)
            plus, ends = signs[at] > 0, []
            for first, second, side in ((high, low, -1), (low, high, 1)):
                terms = np.where(plus, first[:, at], -second[:, at])
                infinite, finite = np.isinf(terms), np.nan_to_num(terms, posinf=0.0, neginf=0.0)
                end = constant + side * tolerance - (finite.sum(axis=1, keepdims=True) - finite)
                ends.append(np.where(infinite.sum(axis=1, keepdims=True) > infinite, side * np.inf, end))
            least[:, at] = np.maximum(least[:, at], np.where(plus, ends[0], -ends[1]))
            most[:, at] = np.minimum(most[:, at], np.where(plus, ends[1], -ends[0]))
        return least, most
