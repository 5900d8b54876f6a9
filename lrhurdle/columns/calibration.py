"""From a column's tally to its code: the scale, and the paper's offsets and weights."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from lrhurdle.columns.codes import ColumnCode, Part
from lrhurdle.columns.column import Column
from lrhurdle.columns.scales import Levels, Linear, Support, Warp
from lrhurdle.columns.tally import Tally, moments, object_array, quantiles
from lrhurdle.columns.warps import fit_warp
from lrhurdle.losses import BINARY_LOSSES, Binary, Censored, Loss, Quadratic, get_loss

# A standardised measurement has this standard deviation, at which its loss curves about as a logistic part's
# does. One γ then shrinks both kinds alike.
_UNIT = 2.0
_PERIODS = (2 * np.pi, 7.0, 12.0, 24.0, 360.0)


@dataclass(frozen=True)
class Recipe:
    """The choices that hold for all columns of a model."""

    offset: bool = True
    scale: bool = True
    #: Whether measurements are standardised, so that their units cannot change what the penalty does.
    standardise: bool = True
    #: Whether losses are read as likelihoods. The weights then serve only to report loss explained.
    probabilistic: bool = False
    #: The monotone transform under which numbers count as normal; None keeps each column's own likelihood.
    warp: str | None = None


def fit_code(name: Hashable, column: Column, cells: Tally, recipe: Recipe) -> ColumnCode:
    """Also for cells that `check_column` refuses, such as a fold can leave: those parts get no weight."""
    values, counts = cells.values, cells.counts
    if not len(values):
        values, counts = object_array([column.nu]) if column.has_levels else np.ones(1), np.ones(1)
    support = None if column.has_levels else Support.of(values)
    varies = len(values) > 1 if support is None else support.low < support.high
    loss, scale = _loss_and_scale(column, values, counts, varies, recipe)
    targets = scale.forward(values)
    if isinstance(loss, Censored):
        targets, counts = np.append(np.maximum(targets, 0.0), 0.0), np.append(counts, cells.n_nu)
    value = _unweighted_part(loss, targets, counts, varies, recipe)
    n_values = float(cells.counts.sum())
    if column.hurdle is None or isinstance(loss, Censored):
        return ColumnCode(name, column, scale, _weighted(value, n_values - 1, recipe), None, support)

    states = np.array([n_values, cells.n_nu])
    binary_loss = _as_likelihood(get_loss(column.binary_loss, BINARY_LOSSES), recipe)
    binary = _unweighted_part(binary_loss, np.array([0.0, 1.0]), states, bool(states.all()), recipe)
    if column.hurdle == "reduced":
        distance = _distance_above_nu(column, scale, value, values, counts)
        tie = binary_loss.tie if isinstance(binary_loss, Binary) else Binary().tie
        binary = replace(binary, tie=tie(float(binary.offset[0]), distance))
    balance = column.balance or cells.n_nu / max(n_values, 1.0)
    # A part with nothing to explain leaves the column's whole n - 1 to the other.
    share = balance / (1 + balance) if varies and states.all() else float(not varies)
    total = states.sum() - 1
    value, binary = _weighted(value, total * (1 - share), recipe), _weighted(binary, total * share, recipe)
    return ColumnCode(name, column, scale, value, binary, support)


def _as_likelihood(loss: Loss, recipe: Recipe) -> Loss:
    return get_loss(loss.nearest_likelihood) if recipe.probabilistic and loss.nearest_likelihood else loss


def _loss_and_scale(
    column: Column, values: np.ndarray, counts: np.ndarray, varies: bool, recipe: Recipe
) -> tuple[Loss, Linear | Warp | Levels]:
    loss = _as_likelihood(get_loss(column.loss), recipe)
    if column.has_levels:
        return loss, Levels(tuple(values))
    if loss.domain == "angle":
        return loss, Linear(spread=(column.period or _guess_period(values)) / (2 * np.pi))
    if recipe.probabilistic and column.censored:
        return Censored(), _censored_scale(column, values, counts, loss.domain == "positive")
    if recipe.warp and varies and loss.built_in:
        return Quadratic(), fit_warp(values, counts, recipe.warp)
    if not loss.unit_free:
        return loss, Linear()
    log = loss.domain == "positive" and isinstance(loss, Quadratic)
    values = np.log(values) if log else values
    centre, spread = moments(values, counts)
    if loss.domain == "positive" and not log:
        return loss, Linear(spread=centre if recipe.offset else 1.0)
    if not loss.exact_curvature:
        # A robust loss has its corner at a multiple of a robust spread, which outliers cannot widen.
        lower, centre, upper = quantiles(values, counts, [0.25, 0.5, 0.75])
        spread = (upper - lower) / 1.349 or spread
    elif not (recipe.scale and recipe.standardise):
        spread = 1.0
    elif not recipe.probabilistic:
        spread /= _UNIT
    return loss, Linear(float(centre) if recipe.offset else 0.0, float(spread) if varies else 1.0, log)


def _guess_period(values: np.ndarray) -> float:
    reach = values.max() - min(values.min(), 0.0)
    return next((period for period in _PERIODS if reach <= period), _PERIODS[-1])


def _lies_below(column: Column, values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether ν goes with low values."""
    if column.side is not None or column.nu_is_missing:
        return column.side != "above"
    if column.has_levels and column.levels is not None and column.nu in column.levels:
        return list(column.levels).index(column.nu) < len(column.levels) / 2
    try:
        return bool(counts[values > column.nu].sum() >= counts.sum() / 2)
    except TypeError:
        return True


def _censored_scale(column: Column, values: np.ndarray, counts: np.ndarray, positive: bool) -> Linear:
    """Puts the limit at zero and the measured values above it."""
    log = positive and column.nu > 0
    limit = float(np.log(column.nu) if log else column.nu)
    spread = (
        float(np.sqrt(np.average(((np.log(values) if log else values) - limit) ** 2, weights=counts))) or 1.0
    )
    return Linear(limit, spread if _lies_below(column, values, counts) else -spread, log)


def _distance_above_nu(
    column: Column, scale: Linear | Warp | Levels, value: Part, values: np.ndarray, counts: np.ndarray
) -> float:
    """How far the value part's offset lies above ν, where ν has a place on its scale; else ±1."""
    sign = 1.0 if _lies_below(column, values, counts) else -1.0
    if isinstance(scale, Linear) and value.loss.domain == "real" and not column.nu_is_missing:
        return sign * abs(float(value.offset[0] - scale.forward(np.array(float(column.nu)))))
    return sign


def _unweighted_part(
    loss: Loss, targets: np.ndarray, counts: np.ndarray, varies: bool, recipe: Recipe
) -> Part:
    loss = loss.adapted(targets, counts)
    offset = np.atleast_1d(loss.offset(targets, counts)) if recipe.offset else np.zeros(loss.width)
    if not varies and recipe.offset:
        return Part(loss, offset, 1.0, 0.0)
    expanded = loss.expand(targets)
    null_loss = loss.value(np.broadcast_to(offset[:, None], expanded.shape), expanded).sum(axis=0) @ counts
    return Part(loss, offset, 1.0, float(null_loss))


def _weighted(part: Part, total: float, recipe: Recipe) -> Part:
    """The part with the weight that makes its offset-only loss `total`."""
    if part.null_loss <= 0:
        return replace(part, weight=0.0, null_loss=0.0)
    if not recipe.scale:
        return part
    return replace(part, weight=float(total / part.null_loss), null_loss=float(total))
