"""Columns that repeat another: exactly, with other labels for its levels, in other units, or by a formula."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import gammaln

from lrhurdle.columns import formulas, regrouping
from lrhurdle.columns.frames import as_floats, as_table, numeric_columns, positions, sample_rows
from lrhurdle.containers.sparse import Table, dense

Originals = dict[Hashable, Hashable]

_SAMPLE_ROWS, _RARE_ROWS, _DIRECTIONS = 1_000, 3, 8
# Rare counts often share their few rows, so agreement needs this many cells besides the commonest value.
_LEAST_CELLS = 8
#: The greatest chance that any two of a table's unrelated columns agree as well as a copy must.
_FALSE_ALARM = 1e-4
# Numbers are read as labels if they are very few, or if they are whole and either few or close together.
_ANY_CODES, _WHOLE_CODES = 4, 10
# Rounding is allowed for from this many values up, and up to this share of a standard deviation.
_LEAST_ROUNDED_VALUES, _MOST_ROUNDING = 10, 0.1
_SIX_DIGITS = 1e-5
_PIECE_CELLS = 250_000
# In a wider table, a gene that tells two groups apart without fail is a finding, and nothing derived.
_NARROW = 300


def find_copies(table: Table, names: Iterable[Hashable]) -> Originals:
    """Among `names`, each copy with its original, which comes earlier in `names` and is no copy itself.

    A copy is blank in the same rows. Its other cells relabel the original's levels one to one, or are
    a × original + b up to rounding. Agreement that chance could give, as in a few rows, does not count.
    """
    search = _Search(table, list(names))
    return search.named(search.copies)


def find_derived(table: Table, names: Iterable[Hashable]) -> Originals:
    """Each column that bands another, merges its levels or is computed from it, with that other."""
    search = _Search(table, list(names))
    return search.named(search.derived())


def find_both(table: Table, names: Iterable[Hashable]) -> tuple[Originals, Originals]:
    """`find_copies` and `find_derived`, for the cost of one search."""
    search = _Search(table, list(names))
    return search.named(search.copies), search.named(search.derived())


def find_recodings(table: Table, names: Iterable[Hashable]) -> Originals:
    """Copies and derived columns: all the columns that one other column gives away."""
    copies, derived = find_both(table, names)
    return copies | derived


class _Search:
    """A sample of rows proposes the pairs, and each is then checked in every row. Columns go by place."""

    def __init__(self, table: Table, names: list[Hashable]) -> None:
        self.table, self.names = as_table(table), names
        self.is_hopeless = len(names) < 2 or table.shape[0] <= _LEAST_CELLS
        self.least_surprise = np.log(max(len(names) * (len(names) - 1) / 2, 1) / _FALSE_ALARM)
        self._shown: dict[int, tuple[bool, bool]] = {}

    def named(self, originals: dict[int, int]) -> Originals:
        return {self.names[place]: self.names[original] for place, original in sorted(originals.items())}

    @cached_property
    def _numeric(self) -> np.ndarray:
        return numeric_columns(self.table)[positions(self.table, self.names)]

    @cached_property
    def _sample(self) -> np.ndarray:
        return _sample(self.table, self.names, self._numeric)

    def _values(self, place: int) -> np.ndarray:
        return _values(self.table[self.names[place]], self._numeric[place])

    def _can_show(self, place: int) -> tuple[bool, bool]:
        if place not in self._shown:
            self._shown[place] = _can_show(self._values(place), self._numeric[place], self.least_surprise)
        return self._shown[place]

    def _repeats(self, place: int, other: int) -> bool:
        by_labels, by_units = np.logical_and(self._can_show(place), self._can_show(other))
        if not (by_labels or by_units):
            return False
        x, y = self._values(other), self._values(place)
        return (by_labels and np.array_equal(_levels(x), _levels(y))) or (by_units and _rescales(x, y))

    @cached_property
    def copies(self) -> dict[int, int]:
        originals: dict[int, int] = {}
        if self.is_hopeless:
            return originals
        for place, earlier in sorted(_candidates(self._sample, self._numeric).items()):
            if any(self._can_show(place)):
                found = (own for own in sorted(earlier) if own not in originals and self._repeats(place, own))
                if (original := next(found, None)) is not None:
                    originals[place] = original
        return originals

    def _regroups(self, place: int, other: int) -> bool:
        numeric = self._numeric[other]
        return (
            regrouping.surprise(self._sample[place], self._sample[other], numeric) != 0
            and self._can_show(place)[0]
            and regrouping.surprise(self._values(place), self._values(other), numeric) > self.least_surprise
        )

    def _is_computed_from(self, place: int, other: int) -> bool:
        numeric = self._numeric[place] and self._numeric[other]
        return numeric and formulas.find_formula(self._values(place), self._values(other)) is not None

    def derived(self) -> dict[int, int]:
        """What repeats a derived column, or is derived from it, goes back to the same original."""
        originals: dict[int, int] = {}
        if self.is_hopeless or len(self.names) > _NARROW:
            return originals
        pairs, places = formulas.possible_pairs(self._sample), range(len(self.names))

        def add(place: int, possible: np.ndarray, follows: Callable[[int, int], bool]) -> None:
            taken = self.copies | originals
            found = (own for own in possible.tolist() if own not in taken and follows(place, own))
            if place not in taken and (original := next(found, None)) is not None:
                followers = (own for own, its in taken.items() if its == place)
                originals.update(dict.fromkeys([place, *followers], original))

        # From the last, since a column is also the root of its square, and the earlier one should stay.
        for place in reversed(places):
            add(place, np.flatnonzero(pairs[place]), self._is_computed_from)
        for place in places:
            add(place, regrouping.possible_originals(self._sample[place], self._sample), self._regroups)
        return originals


def _values(cells: pd.Series, numeric: bool) -> np.ndarray:
    """The numbers, or a number for each level; NaN for blanks."""
    if numeric:
        return cells.to_numpy(dtype=float, na_value=np.nan)
    try:
        codes = pd.factorize(cells)[0]
    except TypeError:  # Cells such as lists have no hash.
        codes = pd.factorize(cells.astype("str"))[0]
    return np.where(codes < 0, np.nan, codes)


def _levels(values: np.ndarray) -> np.ndarray:
    """Numbered in the order in which they appear, and so the same under any labels."""
    return pd.factorize(values)[0]


def _pieces(n_columns: int, n_rows: int) -> list[slice]:
    size = max(_PIECE_CELLS // n_rows, 1)
    return [slice(start, start + size) for start in range(0, n_columns, size)]


def _sample(table: Table, names: list[Hashable], numeric: np.ndarray) -> np.ndarray:
    """Columns × rows. A column that is constant in the drawn rows brings a few rows in which it is not."""
    if len(table) <= _SAMPLE_ROWS:
        return _matrix(table, names, numeric)
    rows = sample_rows(len(table), _SAMPLE_ROWS)
    sample, rare = _matrix(table.iloc[rows], names, numeric), set[int]()
    for place in np.flatnonzero(~(np.fmin.reduce(sample, axis=1) < np.fmax.reduce(sample, axis=1))):
        values = _values(table[names[place]], numeric[place])
        usual = np.fmin.reduce(values[rows])
        unusual = ~np.isnan(values) if np.isnan(usual) else (values < usual) | (values > usual)
        rare.update(np.flatnonzero(unusual)[:_RARE_ROWS].tolist())
        # Thousands of rare genes would bring every row between them.
        if len(rare) >= _SAMPLE_ROWS:
            break
    if rare:
        sample = _matrix(table.iloc[np.union1d(rows, list(rare))], names, numeric)
    return sample


def _matrix(table: Table, names: list[Hashable], numeric: np.ndarray) -> np.ndarray:
    """`_values` of each column."""
    values, places = np.empty((len(names), len(table))), np.flatnonzero(numeric)
    for piece in _pieces(len(places), len(table)):
        own = [names[place] for place in places[piece]]
        frame = dense(table, own)
        values[places[piece]] = as_floats(frame.take(positions(frame, own), axis=1)).T
    for place in np.flatnonzero(~numeric):
        values[place] = _values(table[names[place]], False)
    return values


def _candidates(sample: np.ndarray, numeric: np.ndarray) -> dict[int, set[int]]:
    """For a column, the earlier ones that it may repeat, to judge by the sample."""
    low, high = np.fmin.reduce(sample, axis=1), np.fmax.reduce(sample, axis=1)
    earlier, alike = defaultdict[int, set[int]](set), defaultdict[bytes, list[int]](list)
    for place in np.flatnonzero(low < high).tolist():
        levels = _levels(sample[place])
        # All columns of distinct values have the same levels.
        if 2 * levels.max() < np.count_nonzero(levels >= 0):
            if group := alike[levels.tobytes()]:
                earlier[place].update(group)
            group.append(place)
    places = np.flatnonzero(numeric & (low < high) & np.isfinite(low) & np.isfinite(high))
    if len(places) > 1:
        # Random projections keep close columns close, so that not every pair has to be compared.
        standard, rounding = np.empty((len(places), sample.shape[1])), np.empty(len(places))
        for piece in _pieces(*standard.shape):
            found, rounding[piece] = _standardised(sample[places[piece]])
            standard[piece] = found / np.linalg.norm(found, axis=1, keepdims=True)
        points = np.abs(standard @ np.random.default_rng(0).normal(size=(sample.shape[1], _DIRECTIONS)))
        for own, near in enumerate(KDTree(points).query_ball_point(points, 4 * rounding, p=np.inf)):
            if len(near) > 1:
                close = np.abs(standard[near] @ standard[own]) > 1 - 2 * rounding[own] ** 2
                for other in set(places[near][close].tolist()) - {place := int(places[own])}:
                    earlier[max(place, other)].add(min(place, other))
    return earlier


def _standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For columns × rows: z-scores with 0 for blanks, and each column's last digit in the same unit."""
    values = values / np.nanmax(np.abs(values), axis=1, keepdims=True)  # Squares must not overflow.
    centred = values - np.nanmean(values, axis=1, keepdims=True)
    spread = np.sqrt(np.nanmean(centred**2, axis=1))
    gaps = np.diff(np.sort(values, axis=1), axis=1)
    step = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
    step[(gaps > 0).sum(axis=1) + 1 < _LEAST_ROUNDED_VALUES] = 0.0
    return np.nan_to_num(centred / spread[:, None]), np.minimum((step + _SIX_DIGITS) / spread, _MOST_ROUNDING)


def _can_show(values: np.ndarray, numeric: bool, least_surprise: float) -> tuple[bool, bool]:
    """Whether agreement with this column would be beyond chance: under other labels, and in other units."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # Levels of equal size can swap labels.
    orders, swaps = regrouping.log_orders(counts), gammaln(np.bincount(counts) + 1).sum()
    others, finite = counts.sum() - counts.max(), np.isfinite(distinct).all()
    whole = finite and (distinct % 1 == 0).all()
    coded = len(distinct) <= _ANY_CODES or (
        whole and (len(distinct) <= _WHOLE_CODES or np.ptp(distinct) < 2 * len(distinct))
    )
    repeated = others - (len(distinct) - 1) >= _LEAST_CELLS
    return (
        bool((coded or not numeric) and repeated and orders - swaps > least_surprise),
        bool(numeric and finite and others >= _LEAST_CELLS and orders - np.log(2) > least_surprise),
    )


def _rescales(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether y is a × x + b up to the rounding of both. Rounding can make ties, but reverses no order."""
    filled = ~np.isnan(x)
    if not np.array_equal(filled, ~np.isnan(y)):
        return False
    x, y = x[filled], y[filled]
    if np.array_equal(x, y):
        return True
    (u, v), rounding = _standardised(np.array([x, y]))
    v *= np.sign(u @ v) or 1.0
    if np.abs(u - v).max() > rounding.sum():
        return False
    order = np.argsort(u + v)
    return bool(min(np.diff(u[order]).min(), np.diff(v[order]).min()) > -1e-9)
