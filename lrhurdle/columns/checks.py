"""Whether a column's settings fit its cells."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column
from lrhurdle.columns.kinds import Cells, Kind
from lrhurdle.columns.limit_settings import RESTORE
from lrhurdle.columns.scales import in_domain
from lrhurdle.columns.tally import Tally, tally
from lrhurdle.errors import InputError
from lrhurdle.losses import get_loss
from lrhurdle.phrases import listing, quoted

MAX_LEVELS = 1_000

_NEEDS = {
    "positive": "numbers above zero",
    "count": "whole numbers from zero up",
    "positive count": "whole numbers from one up",
}


def column_problem(cells: pd.Series, column: Column) -> str | None:
    """Why these settings cannot fit these cells, with the remedy, or None if they can."""
    try:
        check_column(cells.name, column, tally(cells, column))
    except InputError as error:
        return str(error)
    return None


def check_column(name: Hashable, column: Column, cells: Tally) -> None:
    problem = (
        _hurdle_problem(column, cells)
        or _value_problem(column, cells)
        or _censoring_problem(column, cells)
        or _bounds_problem(column, cells)
    )
    if problem:
        raise InputError(f"Column {quoted(name)}: {problem}")


def check_kind(table: pd.DataFrame, kind: Kind, cells: Cells) -> None:
    """`check_column` for each column of the kind. Arrays clear most; the others get a closer look."""
    doubtful = np.isnan(cells.values).all(axis=2) | cells.out_of_domain.any(axis=2)
    if kind.hurdle and not kind.settings.too_low:
        doubtful |= ~cells.is_nu.any(axis=2)
    if kind.settings.too_low:
        doubtful |= bool(kind.levels) or kind.domain == "angle" or any(c.side for c in kind.columns)
    else:
        doubtful |= kind.settings.censored or (
            kind.hurdle == "reduced" and kind.domain in ("categories", "angle")
        )
    if any(column.bounds for column in kind.columns):
        low, high = kind.bounds
        doubtful |= bool(kind.levels) or ((cells.values < low) | (cells.values > high)).any(axis=2)
    for name, column, doubt in zip(kind.names, kind.columns, doubtful[:, 0].tolist(), strict=True):
        if doubt or column.levels is not None:
            check_column(name, column, tally(table[name], column))


def check_levels(table: pd.DataFrame, kind: Kind) -> None:
    """Before any array is made for them, refuse more levels than the loss can take."""
    if kind.n_levels > (2 if kind.domain == "binary" else MAX_LEVELS):
        check_column(kind.names[0], kind.settings, tally(table[kind.names[0]], kind.settings))


def _hurdle_problem(column: Column, cells: Tally) -> str | None:
    if not len(cells.values):
        if cells.n_nu and not column.nu_is_missing:
            return f"every value is ν = {quoted(column.nu)}, so there is nothing to model. Leave it out."
        if column.codes:
            return "every cell is blank or a code, so there is nothing to model. Correct the codes."
        return "every cell is blank, so there is nothing to model. Leave it out."
    if (
        column.detection_limits == "own"
        and cells.limits is None
        and not (column.nu_is_missing or column.has_levels)
    ):
        return f"its settings give each cell its own limit, but no cell is marked as beyond one. {RESTORE}"
    if column.hurdle and not (cells.n_nu or column.too_low) and cells.limits is None:
        if column.nu_is_missing:
            return "ν is “missing”, but no cell is blank. Choose another ν, or no hurdle."
        return f"ν = {quoted(column.nu)} never occurs. Choose a value that does, or no hurdle."
    if column.hurdle == "reduced" and get_loss(column.loss).domain in ("categories", "angle"):
        return "a reduced hurdle needs values that run from low to high. Choose a full hurdle."
    return None


def _value_problem(column: Column, cells: Tally) -> str | None:
    loss = get_loss(column.loss)
    if not column.has_levels:
        if loss.domain not in _NEEDS or (valid := in_domain(cells.values, loss.domain)).all():
            return None
        wrong = cells.values[~valid]
        remedy = (
            "Choose the quadratic loss" if wrong.any() else "Add a hurdle with ν = 0, or choose another loss"
        )
        if column.too_low and not wrong.any():
            remedy = "If 0 means “not detected”, make those cells blank"
        example = wrong[np.argmax(wrong != 0)]
        return (
            f"the {loss.label} loss needs {_NEEDS[loss.domain]}, but the column holds {example:g}. {remedy}."
        )
    count = len(cells.values)
    if loss.domain == "binary" and count > 2:
        return (
            f"the {loss.label} loss needs two values, but the column has {count:,}. "
            "Choose the multinomial or the ordinal loss, or one for numbers."
        )
    if count > MAX_LEVELS:
        return (
            f"it has {count:,} levels, over the limit of {MAX_LEVELS:,}. Merge rare levels, or leave it out."
        )
    if column.levels is not None and (unlisted := [v for v in cells.values if v not in column.levels]):
        return f"the level order lacks {listing(unlisted)}. List every level."
    return None


def _censoring_problem(column: Column, cells: Tally) -> str | None:
    if not column.censored:
        return None
    domain = get_loss(column.loss).domain
    if column.has_levels or domain == "angle":
        return "censoring needs a column of numbers that run from low to high. Switch it off."
    if column.too_low:
        if column.side == "above":
            return "censored blanks mean “too low”, and cannot lie above. Leave out the side."
        return None
    below, above = (cells.values < column.nu).any(), (cells.values > column.nu).any()
    if (
        cells.limits is not None
        and domain == "positive"
        and column.nu > 0
        and (cells.limits.values <= 0).any()
    ):
        return "a limit is zero or less, and the loss needs numbers above zero. Choose the quadratic loss."
    if column.side is None and below and above and cells.limits is None:
        return (
            f"values lie on both sides of the detection limit {column.nu:g}. "
            "Say on which side the censored cells lie, or switch censoring off."
        )
    return None


def _bounds_problem(column: Column, cells: Tally) -> str | None:
    if column.bounds is None:
        return None
    values = cells.values
    if values.dtype == object and not all(isinstance(level, Real) for level in values):
        return "bounds need a column of numbers. Remove them."
    # A detection limit is a value of the column, though any other ν may be a code.
    values, (low, high) = (
        np.append(values, [column.nu] * (column.censored and not column.too_low)).astype(float),
        column.limits,
    )
    for side, bound, value, sign in (("lower", low, values.min(), -1), ("upper", high, values.max(), 1)):
        # A bound typed as 0.1 must hold a 0.1 that was stored in single precision.
        with np.errstate(over="ignore"):
            if sign * value > sign * bound and value != float(np.float32(bound)):
                return (
                    f"it holds {value:.12g}, beyond its {side} bound of {bound:.12g}. "
                    "Move the bound, correct the cell, or list that value among the codes."
                )
    return None
