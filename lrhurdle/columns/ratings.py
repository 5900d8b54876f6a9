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
_RANGE = re.compile(r"(<|>|≤|≥|under|over)?=?[$€£]?(\d+(?:\.\d+)?)k?(?:(?:-|–|to)[$€£]?\d+(?:\.\d+)?k?|\+)?")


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
        bands = [band for key in keys if (band := _RANGE.fullmatch(key))]
        if len(bands) < len(keys) or all(key.isdigit() for key in keys):
            return None
        places = [(float(band[2]), band[1] not in ("<", "≤", "under")) for band in bands]
    return [levels[i] for i in sorted(range(len(levels)), key=places.__getitem__)]
