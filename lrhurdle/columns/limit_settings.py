"""A column's settings, given the limits that its cells have or have lost."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from lrhurdle.censored import CensoredArray, censored_names, holds_limits, usual_limit
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.summaries import LEAST_CELLS
from lrhurdle.columns.tally import at_nu
from lrhurdle.losses import get_loss
from lrhurdle.phrases import counted, listing

RESTORE = "Keep the type that read_table gives the column, or put the limits back with lrhurdle.with_limits."


def suggestion(cells: CensoredArray) -> Column | str | None:
    """For a column with censored cells, or why it is left out. None if it has none."""
    if (usual := usual_limit(cells)) is None:
        return None
    measured, limits = cells.numbers[(cells.sides == 0) & ~cells.isna()], cells.numbers[cells.sides != 0]
    if np.isinf(cells.numbers).any():
        return None
    if len(np.unique(measured)) < 2:
        return f"Nearly every value is {usual[1]} a limit, which leaves too few measurements to learn from."
    where = "beyond" if cells.sides.min() < 0 < cells.sides.max() else usual[1]
    span = (
        f"a limit of {usual[0]:g}"
        if np.ptp(limits) == 0
        else f"limits from {limits.min():g} to {limits.max():g}"
    )
    reason = f"{counted(len(limits), 'cell')} {where} {span}."
    column = Column(
        "lognormal", "full", usual[0], censored=True, side=usual[1], detection_limits="own", reason=reason
    )
    if _is_lognormal(cells[~cells.isna()]):
        return column
    return replace(column, loss="quadratic", bounds=(0, None) if measured.min() >= 0 < limits.min() else None)


def _is_lognormal(cells: CensoredArray) -> bool:
    """Positive amounts are, unless a normal probability plot of the measured ones is clearly straighter
    without the logarithm. For its ranks, a censored cell stands at half or twice its limit."""
    if cells.numbers.min() <= 0:
        return False
    order = np.argsort(cells.numbers * 2.0**cells.sides)
    measured = cells.sides[order] == 0
    values, scores = (
        cells.numbers[order][measured],
        special.ndtri((np.flatnonzero(measured) + 0.5) / len(cells)),
    )
    plain, logged = (1 - np.corrcoef(own, scores)[0, 1] ** 2 for own in (values, np.log(values)))
    return bool(len(values) < LEAST_CELLS or logged < 2 * plain + 0.5 / len(values))


def following_limits(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], *, always: bool
) -> dict[Hashable, Column]:
    """The settings, in which a censored column takes its cells' own limits; if `always`, so does any column
    of numbers without a hurdle."""
    found = dict(columns)
    for name in censored_names(table):
        if (column := found.get(name)) is None or (usual := usual_limit(table[name].array)) is None:
            continue
        if column.censored and column.detection_limits != "one" and not column.nu_is_missing:
            # A ν that was left at its default is no limit.
            nu = column.nu or usual[0]
            found[name] = replace(column, nu=nu, side=column.side or usual[1], detection_limits="own")
        elif always and column.hurdle is None and _can_be_censored(column):
            found[name] = replace(column, nu=usual[0], censored=True, side=usual[1], detection_limits="own")
    return found


def _can_be_censored(column: Column) -> bool:
    return isinstance(column.loss, str) and not column.has_levels and get_loss(column.loss).domain != "angle"


def limit_doubts(table: pd.DataFrame, columns: Mapping[Hashable, Column]) -> list[str]:
    """Sentences on limits that the table has lost, or that these settings do not use."""
    noted, lost, pooled = table.attrs.get("detection_limits", {}), [], []
    for name, column in columns.items():
        if not (column.detection_limits or name in noted) or name not in table.columns:
            continue
        cells, hint = table[name], noted.get(name, {})
        if holds_limits(cells):
            if (
                column.detection_limits == "one"
                and (cells.array.numbers[cells.array.sides != 0] != column.nu).any()
            ):
                pooled.append(name)
        elif is_numeric(cells) and (
            column.detection_limits == "own" or (hint.get("several") and not column.censored)
        ):
            limit = replace(column, nu=hint.get("limit", column.nu))
            # One measurement may well equal a limit.
            if at_nu(cells.to_numpy(float, na_value=np.nan), limit).sum() > (not hint):
                lost.append(name)
    doubts = []
    if lost:
        doubts.append(
            f"Detection limits seem to be lost in {listing(lost)}: cells lie right at a limit, but none is "
            f"marked as beyond it, so they count as measured. {RESTORE}"
        )
    if pooled:
        doubts.append(
            f"Detection limits are pooled in {listing(pooled)}: the settings give a whole column one limit. "
            "Fit with the suggested settings to use each cell's own."
        )
    return doubts
