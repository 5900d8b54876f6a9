"""What the suggestions need to know of columns of numbers, worked out for many at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrhurdle.columns.bounds import ceilings
from lrhurdle.columns.code_search import find_codes, may_have_codes
from lrhurdle.columns.tally import count_values
from lrhurdle.sentinels import HIGH_CODES, LOW_CODES

MOST_RATING_STEPS = 7
#: Fewer cells than this leave a hurdle's "is it ν?" part little to learn.
LEAST_CELLS = 8
_LEAST_HEAPS = 3
_LEAST_SPIKE_SHARE = 0.05
# Alone, and with no scale to go by, the other short codes look too much like values.
_LONE_CODES = [*HIGH_CODES, 9.0, *(code for code in LOW_CODES if code == -1 or code <= -9)]


class Spread(NamedTuple):
    """Of one column's numbers. Inside this module each field is an array, with an entry for each column."""

    n_cells: int
    n_distinct: int
    low: float
    high: float
    whole: bool
    #: Whether the distinct values lie equally far apart.
    even: bool
    mean: float
    variance: float
    skew: float
    kurtosis: float
    log_skew: float


class Summary(NamedTuple):
    infinite: bool
    #: Without the codes.
    values: Spread
    #: The value that is far more common than the column's shape explains, or its detection limit; else NaN.
    spike: float
    #: Without the spike.
    rest: Spread
    #: The `ceilings` of the rest.
    ceiling: float
    codes: tuple[float, ...]
    n_coded: int


def summarise(numbers: np.ndarray, limits: np.ndarray, labels: np.ndarray) -> Iterator[Summary]:
    """From columns × rows, with NaN for blanks. `limits` has NaN for a column without one.

    `labels` marks the columns whose numbers may all be labels, among which no code is sought.
    """
    infinite = np.isinf(numbers).any(axis=1)
    values, counts = count_values(np.where(infinite[:, None], np.nan, numbers), None, merge=True)
    values, counts = _compacted(values[:, 0], counts[:, 0])
    with np.errstate(all="ignore"):
        spread, spikes = _shape(values, counts, limits)
        codes, n_coded = [tuple[float, ...]()] * len(values), np.zeros(len(values), int)
        for place in np.flatnonzero(may_have_codes(values[:, 0], values[:, -1]) & ~labels).tolist():
            occurs = (counts[place] > 0) & (values[place] != limits[place])
            found = find_codes(values[place, occurs], counts[place, occurs]) if occurs.any() else ()
            # A single code that stands out is the column's ν, so that the model can say who gets it.
            if found and found != (spikes[place],):
                coded = np.isin(values[place], found)
                codes[place], n_coded[place] = found, counts[place, coded].sum()
                counts[place, coded] = 0
        if n_coded.any():
            values, counts = _compacted(values, counts)
            spread, spikes = _shape(values, counts, limits)
        rest = spread
        if not np.isnan(spikes).all():
            values, counts = _compacted(values, counts * (values != spikes[:, None]))
            rest = _spread(values, counts)
    whole, rests = (map(Spread, *(np.asarray(field).tolist() for field in own)) for own in (spread, rest))
    tops = ceilings(values, counts).tolist()
    return map(Summary, infinite.tolist(), whole, spikes.tolist(), rests, tops, codes, n_coded.tolist())


def _shape(values: np.ndarray, counts: np.ndarray, limits: np.ndarray) -> tuple[Spread, np.ndarray]:
    spread, at_limit = _spread(values, counts), ((values == limits[:, None]) & (counts > 0)).any(axis=1)
    return spread, np.where(at_limit, limits, _spikes(values, counts, spread))


def _compacted(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values that occur first, then the last of them again with counts of zero."""
    if counts.all():
        return values, counts
    sizes = np.count_nonzero(counts, axis=1, keepdims=True)
    places = np.arange(max(sizes.max(), 1))
    order = np.take_along_axis(
        np.argsort(counts == 0, axis=1, kind="stable"), np.minimum(places, sizes - 1), 1
    )
    return np.take_along_axis(values, order, 1), np.take_along_axis(counts, order, 1) * (places < sizes)


def _spread(values: np.ndarray, counts: np.ndarray) -> Spread:
    n_cells, gaps = counts.sum(axis=1), np.diff(values[:, : MOST_RATING_STEPS + 1])
    even = ((gaps == 0) | (np.abs(gaps - gaps[:, :1]) <= 1e-6 * gaps[:, :1])).all(axis=1)

    def moments(values: np.ndarray) -> list[np.ndarray]:
        mean = (values * counts).sum(axis=1) / n_cells
        deviations = values - mean[:, None]
        variance = (deviations * deviations * counts).sum(axis=1) / n_cells
        standard = deviations / np.sqrt(variance)[:, None]
        cubes = standard * standard * standard * counts
        return [mean, variance, cubes.sum(axis=1) / n_cells, (cubes * standard).sum(axis=1) / n_cells]

    ends = values[:, 0], values[:, -1], (values == np.rint(values)).all(axis=1)
    log_skew = moments(np.log(values))[2] if (values[:, 0] > 0).any() else np.zeros(len(values))
    sizes = n_cells.astype(int), np.count_nonzero(counts, axis=1)
    return Spread._make([*sizes, *ends, even, *moments(values), log_skew])


def _spikes(values: np.ndarray, counts: np.ndarray, spread: Spread) -> np.ndarray:
    columns, size, shares = (
        np.arange(len(values)),
        np.asarray(spread.n_distinct),
        counts / counts.sum(1, keepdims=True),
    )
    common, last = (counts >= LEAST_CELLS) & (shares >= _LEAST_SPIKE_SHARE), np.maximum(size - 1, 0)
    rules = []
    # A code such as 999 or -99 stands far from the rest, and matters even when it is rare.
    for end, near, far in ((last, last - 1, 0 * last), (0 * last, np.minimum(1, last), last)):
        at, gap = values[columns, end], np.abs(values[columns, end] - values[columns, near])
        width = np.abs(values[columns, near] - values[columns, far])
        apart = (size > 3) & (counts[columns, end] >= 2) & (gap > width / 2)
        is_code = apart & np.isin(at, _LONE_CODES)
        rules.append((is_code | (apart & (gap > width) & common[columns, end]), at))
    rating = (size <= MOST_RATING_STEPS) & (spread.variance < spread.mean)
    excess = (size > 3) & (shares[:, 0] > 1.1 * np.exp(-spread.mean)) & ~rating
    zeros = (shares[:, 0] >= np.where(size > 3, 0.5, 0.8)) | excess
    rules.append((spread.whole & (values[:, 0] == 0) & common[:, 0] & zeros, np.zeros(len(values))))
    padded, untried = np.pad(counts, ((0, 0), (3, 3))), counts.copy()
    inner = (np.arange(counts.shape[1]) > 0) & (np.arange(counts.shape[1]) < last[:, None])
    peaks = inner & (counts >= 2 * np.maximum(padded[:, 2:-4], padded[:, 4:-2]))
    for _ in range(3):
        place = untried.argmax(axis=1)
        untried[columns, place] = -1
        # At an end there is one side to compare with, and a long-tailed count starts high by nature.
        near = np.take_along_axis(padded, place[:, None] + [0, 1, 2, 4, 5, 6], 1).max(axis=1)
        tall = common[columns, place] & (counts[columns, place] >= 4 * near)
        # People round to halves and tens, which makes a row of such heaps and none of them special.
        heaps = (peaks & (2 * counts >= counts[columns, place, None])).sum(axis=1)
        heaped = (heaps >= _LEAST_HEAPS) & inner[columns, place] & (values[columns, place] != 0)
        rules.append(((size > MOST_RATING_STEPS) & tall & ~heaped, values[columns, place]))
    return np.select([holds for holds, _ in rules], [spike for _, spike in rules], np.nan)
