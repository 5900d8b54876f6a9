"""The order of a rating's levels, where their wording shows it."""

import re
from typing import Any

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
_UNITS = {"": 1.0, "k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}
_AMOUNT = r"[$€£¥₹]?(\d+(?:\.\d+)?)(thousand|million|billion|mn|bn|k|m|)[$€£¥₹%]?"
_BELOW, _ABOVE = "<=?|≤|under|below|lessthan|upto", ">=?|≥|over|above|morethan|atleast"
_BAND = re.compile(
    rf"(?:({_BELOW})|({_ABOVE}))?{_AMOUNT}(?:(?:-|–|—|to)(?:{_BELOW})?{_AMOUNT})?"
    r"(?:((?:or|and)(?:less|under|below|fewer))|(\+|plus|(?:or|and)(?:more|over|above|up|older)))?"
)


def rating_order(levels: list[Any]) -> list[Any] | None:
    """The levels from lowest to highest, if they are words of one scale or bands such as "10-20"."""
    keys = [re.sub(r"[\s_,]", "", str(level).lower()) for level in levels]
    places: list[Any] = []
    for scale in _SCALES:
        words = scale.replace(" ", "").split("|")
        if all(key in words for key in keys):
            places = [words.index(key) for key in keys]
            break
    else:
        bands = [band for key in keys if (band := _BAND.fullmatch(key))]
        if len(bands) < len(keys) or all(key.isdigit() for key in keys):
            return None
        places = list(map(_band_place, bands))
    return [levels[i] for i in sorted(range(len(levels)), key=places.__getitem__)]


def _band_place(band: re.Match[str]) -> tuple[float, int]:
    """The first amount, and then whether the band lies below it, starts at it or lies above it."""
    below, above, start, unit, end, end_unit, or_less, or_more = band.groups()
    # In "10-25k" the unit serves both ends, and in "500-1k" it does not.
    if not unit and end and float(start) <= float(end):
        unit = end_unit
    return float(start) * _UNITS[unit], -1 if below or or_less else 2 if above or or_more else int(bool(end))
