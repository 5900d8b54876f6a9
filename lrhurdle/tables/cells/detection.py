"""Each censored cell's limit, from the cell itself or else from the best that the file has to offer."""

from dataclasses import dataclass, field

import numpy as np

from lrhurdle.censored import BELOW, SIDES, CensoredArray
from lrhurdle.phrases import counted, shown
from lrhurdle.tables.report import ColumnLog, Fix, Marks, located


@dataclass
class StatedLimits:
    """What a row or a column of limits says of one column's cells: a number, or one for each row."""

    #: Each with the words for where it stands.
    detection: list[tuple[np.ndarray | float, str]] = field(default_factory=list)
    quantitation: list[tuple[np.ndarray | float, str]] = field(default_factory=list)

    def add(self, limits: np.ndarray | float, place: str, *, of_quantitation: bool) -> None:
        (self.quantitation if of_quantitation else self.detection).append((limits, place))


def with_own_limits(values: np.ndarray, marks: Marks, stated: StatedLimits, log: ColumnLog) -> CensoredArray:
    """The column with its limits. `values` are the measured cells, and NaN elsewhere."""
    limits, sentences, fixes = marks.limits.copy(), list[str](), list[Fix]()
    main = BELOW if marks.sides.sum() <= 0 else -BELOW
    wordy, assumed = (marks.sides != 0) & np.isnan(limits), False
    for name, side in SIDES.items():
        if not (beyond := marks.sides == side).any():
            continue
        if side == main and (chosen := log.options.detection_limits.get(log.name)) is not None:
            limits[beyond], sources = chosen, ["It is the limit that was set."]
        else:
            sources = _from_the_file(limits, beyond, marks, stated) if side == BELOW else []
        if (lacking := beyond & np.isnan(limits)).any():
            given = (
                log.options.assumed_limits.get(log.name) if side == main or not _both(wordy, marks) else None
            )
            limit, why = (given, "") if given is not None else _assumed(values, limits[beyond], side)
            limits[lacking], words = limit, shown(located(lacking, marks.texts)["values"])
            sources.append(
                f"The file gives no limit for {words}, so {limit:.6g} was "
                + (f"assumed, {why}." if why else "used, as was set.")
            )
            assumed |= bool(why) and not set(located(lacking, marks.texts)["values"]) <= _accepted(log, name)
            if why:
                tokens = sorted(set(located(lacking, marks.texts)["values"]))
                fixes.append(log.fix(f"Keep them as {name} {limit:.6g}", f"{name}_tokens", tokens))
        sentences += [_summary(limits[beyond], name), *sources]
    if wordy.any() and marks.from_words:
        tokens = sorted(set(located(wordy, marks.texts)["values"]))
        fixes.append(log.fix(f"Make {shown(tokens, 2)} blank", "column_blank_tokens", tokens))
    if marks.from_words:
        fixes.append(log.fix("Read the column as text", "types", "text"))
    log.add(
        "detection_limit",
        " ".join(sentences),
        *fixes,
        warns=assumed,
        **located(marks.sides != 0, marks.texts),
    )
    return CensoredArray.of(np.where(marks.sides != 0, limits, values), marks.sides)


def _both(wordy: np.ndarray, marks: Marks) -> bool:
    return len(np.unique(marks.sides[wordy])) > 1


def _accepted(log: ColumnLog, side: str) -> set[str]:
    return set(getattr(log.options, f"{side}_tokens").get(log.name, ()))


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
