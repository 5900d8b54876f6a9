"""Which of a column's numbers are codes, to judge by their look and by the gap before them."""

import numpy as np

from lrhurdle.sentinels import HIGH_CODES, LOW_CODES, RUN_CODES, SHORT_CODES

#: The chance, at most, that real values would leave so clear a gap.
_FALSE_ALARM = 1e-3
# Short codes are the exception in a column. Commoner ones are more likely steps of an uneven scale.
_MOST_SHARE, _MOST_SINGLE_SHARE = 0.4, 0.2
_LEAST_HEAP, _LEAST_VARIED = 8, 10


def may_have_codes(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """By the ends of many columns, those that are worth a look."""
    return np.isin(low, [*LOW_CODES, *RUN_CODES]) | np.isin(high, [*HIGH_CODES, *SHORT_CODES])


def find_codes(values: np.ndarray, counts: np.ndarray) -> tuple[float, ...]:
    """From a column's distinct values, rising. At least two values always remain."""
    start, stop = 0, len(values)
    # Far codes at one end make the other values look wide from the other, so those ends take turns.
    for _ in range(2):
        stop -= _far_codes(values[start:stop], counts[start:stop], HIGH_CODES)
        start += _far_codes(-values[start:stop][::-1], counts[start:stop][::-1], _FAR_BELOW)
    start += _negative_codes(values[start:stop], counts[start:stop])
    stop -= _short_codes(values[start:stop], counts[start:stop])
    codes = [*values[:start].tolist(), *values[stop:].tolist()]
    return tuple(int(code) if code.is_integer() else code for code in codes)


_FAR_BELOW = frozenset(-code for code in LOW_CODES if code < -9)


def _run_at_top(values: np.ndarray, codes: frozenset[float]) -> int:
    size = 0
    while size < len(values) - 2 and values[-1 - size] in codes:
        size += 1
    return size


def _far_codes(values: np.ndarray, counts: np.ndarray, codes: frozenset[float]) -> int:
    """How many of the highest values are codes such as 98 and 99."""
    # The width is that of the values which cannot be codes.
    low = values[np.argmax([value not in LOW_CODES for value in values[:12].tolist()])]
    for size in range(_run_at_top(values, codes), 0, -1):
        gap, width, n_cells = values[-size] - values[-size - 1], values[-size - 1] - low, counts[-size:].sum()
        if (gap > 2 * width > 0 and n_cells >= 2) or (size > 1 and gap > width / 2 > 0 and n_cells >= 4):
            return size
    return 0


def _gap_is_clear(n_codes: int, n_cells: float, n_empty: float, expected: float) -> bool:
    """Whether so many cells beyond the empty steps, or so many `expected` on them, rule out chance."""
    surprise = max(n_cells * np.log1p(n_empty / n_codes), expected)
    return bool(n_empty > 0 and n_cells >= 2 and surprise > -np.log(_FALSE_ALARM))


def _short_codes(values: np.ndarray, counts: np.ndarray) -> int:
    """How many of the highest values are codes such as 8 and 9 after a scale that starts at 0 or 1."""
    size = _run_at_top(values, SHORT_CODES)
    if size > 1 and values[-size] - values[-size - 1] == 1:
        size -= 1  # The 7 of a scale from 1 to 7.
    if not size or values[0] not in (0, 1) or (np.diff(values[:-size]) != 1).any():
        return 0
    n_empty, n_cells = values[-size] - values[-size - 1] - 1, counts[-size:].sum()
    if n_cells > (_MOST_SHARE if size > 1 else _MOST_SINGLE_SHARE) * counts.sum():
        return 0
    # One empty step may be a rare level, as in a list of occupations, if a common level follows it.
    if n_empty < 2 and counts[-size:].max() > _MOST_SINGLE_SHARE * counts.sum():
        return 0
    if size == 1 and (values[-1] == 7 or (values[-1] == 8 and n_empty < 2)):
        return 0
    # What starts at 0 and has several steps may be a count, with a few strays or one large family.
    if values[0] == 0 and len(values) - size > 3 and (values[-1] != 9 or n_cells < 4):
        return 0
    # A count's tail would go on falling as it did over its last step.
    before, last = counts[-size - 2 : -size]
    expected = last * (min(last / before, 1.0) ** np.arange(1, n_empty + 1)).sum()
    if size > 1 and values[0] == 1:
        # Were they all steps of one scale, the empty step would be about as common as its neighbours.
        expected = max(expected, min(last, n_cells / size))
    if values[0] == 0 and counts.argmax() == 0:
        expected /= 3  # Counts of rare things have stray high values.
    return size if last >= 3 and _gap_is_clear(size, n_cells, n_empty, expected) else 0


def _negative_codes(values: np.ndarray, counts: np.ndarray) -> int:
    """How many of the lowest values are codes such as −1 to −3, in a column with no other negative value."""
    size = int(np.searchsorted(values, 0))
    codes, rest, n_cells = values[:size], values[size:], counts[:size].sum()
    if not size or len(rest) < 2 or not set(codes.tolist()) <= LOW_CODES | (RUN_CODES if size > 1 else set()):
        return 0
    if n_cells < 2 or n_cells > _MOST_SHARE * counts.sum():
        return 0
    mirrored = counts[size:][(rest > 0) & (rest <= -codes[0])].sum()
    if len(rest) >= _LEAST_VARIED and n_cells >= _LEAST_HEAP and n_cells > 4 * mirrored:
        return size
    # Steps of a half, or a scale with two poles and no middle, explain a gap as well.
    if codes[-1] == -1 and rest[-1] < 2 - codes[0]:
        return 0
    n_empty = min(np.floor(rest[0]), 1) - codes[-1] - 1
    expected = n_empty * min(counts[size - 1], counts[size])
    return size if _gap_is_clear(size, n_cells, n_empty, expected) else 0
