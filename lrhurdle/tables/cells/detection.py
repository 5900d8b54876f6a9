"""Each censored cell's limit, from the cell itself or else from the best that the file has to offer."""

import re
from dataclasses import dataclass, field

import numpy as np

from lrhurdle.censored import BELOW, SIDES, CensoredArray
from lrhurdle.phrases import counted, shown
from lrhurdle.tables.cells.qualifiers import NOT_QUANTIFIED
from lrhurdle.tables.report import ColumnLog, Fix, Marks, located


@dataclass
class StatedLimits:
    """What a row or a column of limits says of one column's cells: a number, or one for each row."""

    #: Each with the words for where it stands.
    detection: list[tuple[np.ndarray | float, str]] = field(default_factory=list)
    quantitation: list[tuple[np.ndarray | float, str]] = field(default_factory=list)

    def add(self, limits: np.ndarray | float, place: str, label: str) -> None:
        (self.quantitation if re.fullmatch(NOT_QUANTIFIED, label) else self.detection).append((limits, place))


def with_own_limits(values: np.ndarray, marks: Marks, stated: StatedLimits, log: ColumnLog) -> CensoredArray:
    """The column with its limits. `values` are the measured cells, and NaN elsewhere."""
    limits, sentences, fixes, in_doubt = marks.limits.copy(), list[str](), list[Fix](), False
    options, unstated = log.options, (marks.sides != 0) & np.isnan(limits)
    for name, side in SIDES.items():
        if not (beyond := marks.sides == side).any():
            continue
        if side == _main_side(marks.sides) and log.name in options.detection_limits:
            limits[beyond], sources = options.detection_limits[log.name], ["It is the limit that was set."]
        else:
            sources = _from_the_file(limits, beyond, marks, stated) if side == BELOW else []
        if (lacking := beyond & np.isnan(limits)).any():
            words = _texts(lacking, marks)
            if side == _main_side(marks.sides) and log.name in options.assumed_limits:
                limit, how = options.assumed_limits[log.name], "used, as was set"
            else:
                limit, why = _assumed(values, limits[beyond], side)
                how, option = f"assumed, {why}", f"{name}_tokens"
                in_doubt |= not set(words) <= set(getattr(options, option).get(log.name, ()))
                fixes.append(log.fix(f"Keep them as {name} {limit:.6g}", option, words))
            limits[lacking] = limit
            sources.append(f"The file gives no limit for {shown(words)}, so {limit:.6g} was {how}.")
        sentences += [_summary(limits[beyond], name), *sources]
    if marks.from_words:
        if words := _texts(unstated, marks):
            fixes.append(log.fix(f"Make {shown(words, 2)} blank", "column_blank_tokens", words))
        fixes.append(log.fix("Read the column as text", "types", "text"))
    where = located(marks.sides != 0, marks.texts)
    log.add("detection_limit", " ".join(sentences), *fixes, warns=in_doubt, **where)
    return CensoredArray.of(np.where(marks.sides != 0, limits, values), marks.sides)


def _main_side(sides: np.ndarray) -> int:
    return BELOW if sides.sum() <= 0 else -BELOW


def _texts(marked: np.ndarray, marks: Marks) -> list[str]:
    return sorted(set(map(str, marks.texts.take(np.flatnonzero(marked)).tolist())))


def _from_the_file(limits: np.ndarray, beyond: np.ndarray, marks: Marks, stated: StatedLimits) -> list[str]:
    """Fills in `limits`, and says from where."""
    places = []
    for wanted, sources in (
        (beyond & marks.unquantified, stated.quantitation),
        (beyond, stated.detection + stated.quantitation),
    ):
        for given, place in sources:
            if (taken := wanted & np.isnan(limits) & ~np.isnan(given)).any():
                np.copyto(limits, given, where=taken)
                places.append(place)
    return [f"Those that state none take theirs from {' and '.join(dict.fromkeys(places))}."] * bool(places)


def _assumed(values: np.ndarray, limits: np.ndarray, side: int) -> tuple[float, str]:
    distinct, counts = np.unique(limits[~np.isnan(limits)], return_counts=True)
    if distinct.size:
        # Of equally common limits, the loosest is true of the most cells.
        commonest = distinct[counts == counts.max()][-1 if side == BELOW else 0]
        return float(commonest), f"the column's {'commonest' if distinct.size > 1 else 'other'} limit"
    measured = values[np.isfinite(values)]
    if not measured.size:
        return 0.0, "for want of any number"
    if side != BELOW:
        return float(measured.max()), "the largest value measured"
    if measured.min() == 0 < measured.max():
        return float(measured[measured > 0].min()), "the smallest value measured above zero"
    return float(measured.min()), "the smallest value measured"


def _summary(limits: np.ndarray, side: str) -> str:
    low, high, cells = limits.min(), limits.max(), counted(len(limits), "cell")
    if low == high:
        return f"{cells} {'lies' if len(limits) == 1 else 'lie'} {side} a limit of {low:.6g}."
    return f"{cells} lie {side} limits from {low:.6g} to {high:.6g}, and each keeps its own."
