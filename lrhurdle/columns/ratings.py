"""The order of a rating's levels, where their wording shows it."""

import re
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

_SCALES = [
    "very poor|very bad|poor|bad|fair|average|ok|good|very good|excellent",
    "none|very low|low|medium|mid|moderate|normal|high|very high",
    "none|absent|minimal|slight|mild|minor|moderate|marked|major|severe|very severe|critical",
    "never|rarely|seldom|occasionally|sometimes|often|usually|very often|always",
    "never|not at all|yearly|monthly|weekly|some days|most days|daily|every day",
    "strongly disagree|disagree|somewhat disagree|neutral|neither agree nor disagree"
    "|somewhat agree|agree|strongly agree",
    "very dissatisfied|dissatisfied|neutral|satisfied|very satisfied",
    "very unlikely|unlikely|neutral|likely|very likely",
    "xs|s|small|m|medium|l|large|xl|xxl",
    "i|ii|iii|iv|v",
]
_UNITS = {"k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}
_MEASURES = {"minute": 1 / 1440, "min": 1 / 1440, "hour": 1 / 24, "hr": 1 / 24, "day": 1.0, "week": 7.0,
             "month": 30.4, "year": 365.0, "yr": 365.0, "g": 1e-3, "kg": 1.0, "cm": 1e-2,
             "km": 1e3}  # fmt: skip
_AMOUNT = re.compile(
    r"(?P<number>(?:(?<![^\s(\[,<>=≤≥$€£])[-−])?"
    r"\d+(?:[.,'’ ]\d{3}(?!\d)|,\d\d(?=,\d{3}))*(?:[.,]\d+)?)"
    rf"\s?(?P<unit>(?:{'|'.join(_UNITS)})\b)?"
)
_INTERVAL = re.compile(r"[(\[]\s*(-?[\d.e+]+|-inf),\s*(-?[\d.e+]+|inf)\s*[)\]]")
_BELOW = re.compile(r"[<≤]|\b(under|below|less|fewer|up ?to|at most|younger|lower)\b")
_ABOVE = re.compile(r"[>≥+]|\b(over|above|more|greater|at least|older|higher|plus|up)\b")
_BETWEEN = re.compile(r"[-–—−~]|\b(to|and|bis|through|but)\b")
_ZERO = ("none", "nothing", "zero", "nil", "no income", "never")
# What else a band may say, besides one word that names what is counted.
_FILLERS = {"or", "and", "to", "than", "but", "from", "between", "bis", "through", "per", "a", "of", "old",
            "age", "aged", "ages", "usd", "eur", "gbp", "chf", "us", "r", "rs", "kr"}  # fmt: skip


def rating_order(levels: list[Any]) -> list[Any] | None:
    """The levels from lowest to highest, if they are words of one scale or bands such as "10-20"."""
    keys = [re.sub(r"[\s_,]", "", str(level).lower()) for level in levels]
    for scale in _SCALES:
        words = scale.replace(" ", "").split("|")
        if all(key in words for key in keys):
            return [levels[i] for i in np.argsort([words.index(key) for key in keys], kind="stable")]
    return _band_order(levels)


class _Band(NamedTuple):
    start: float
    #: −1 for "under", 0 for a single amount, 1 for a range and 2 for "or more".
    side: int
    end: float
    words: frozenset[str] = frozenset()


def _band_order(levels: list[Any]) -> list[Any] | None:
    found = [_band(" ".join(str(level).lower().replace("_", " ").split())) for level in levels]
    bands = [band for band in found if band]
    if len(bands) < len(levels) or len(frozenset().union(*(band.words for band in bands))) > 1:
        return None
    order = sorted(range(len(bands)), key=lambda place: bands[place][:2])
    ranges = [bands[place] for place in order if bands[place].side == 1]
    # Labels such as "1-4" and "2-3", or "A1" and "A2", are no bands.
    if any(below.end > above.start for below, above in pairwise(ranges)):
        return None
    is_banded = any(band.side for band in bands) or any(
        re.search(r"[$€£¥₹%]|\dk$", str(own)) for own in levels
    )
    return [levels[place] for place in order] if is_banded else None


def _band(text: str) -> _Band | None:
    if text in _ZERO:
        return _Band(-np.inf, 0, 0.0)
    if interval := _INTERVAL.fullmatch(text):
        with suppress(ValueError):
            return _Band(float(interval[1]), 1, float(interval[2]))
    amounts, rest = list(_AMOUNT.finditer(text)), _AMOUNT.sub(" ", text)
    if not 0 < len(amounts) < 3:
        return None
    numbers, units = (
        [_number(own["number"]) for own in amounts],
        [_UNITS.get(own["unit"], 1.0) for own in amounts],
    )
    # In "10-25k" the unit serves both ends, and in "500-1k" it does not.
    if not amounts[0]["unit"] and numbers[0] <= numbers[-1]:
        units[0] = units[-1]
    named = [
        word.removesuffix("s")
        for word in re.findall(r"[^\W\d]+", _ABOVE.sub(" ", _BELOW.sub(" ", rest)))
        if word not in _FILLERS
    ]
    measures = [_MEASURES[word] for word in named if word in _MEASURES] or [1.0]
    start, end = numbers[0] * units[0] * measures[0], numbers[-1] * units[-1] * measures[-1]
    words = frozenset(named).difference(_MEASURES)
    if len(amounts) == 2:
        # In "1 - 5" and "1 -5" the dash is no minus.
        if numbers[1] < 0 <= numbers[0]:
            end, rest = -end, f"{rest}-"
        return _Band(start, 1, end, words) if start <= end and _BETWEEN.search(rest) else None
    return _Band(start, -1 if _BELOW.search(rest) else 2 if _ABOVE.search(rest) else 0, end, words)


def _number(text: str) -> float:
    """A point or a comma before just three digits groups thousands, unless only a zero precedes it."""
    text = re.sub(r"['’ ]", "", text).replace("−", "-")
    if not re.match(r"-?0[.,]", text):
        text = re.sub(r"[.,](?=\d{3}(?!\d)|\d\d,\d{3})", "", text)
    whole, _, decimals = text.replace(",", ".").partition(".")
    return float(f"{whole}.{decimals.replace('.', '')}0")
