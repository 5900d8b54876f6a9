"""From the tallies of a kind of column to its code: the scales, and the paper's offsets and weights."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrhurdle.columns.codes import KindCode, Part, by_slot, expanded
from lrhurdle.columns.column import Column
from lrhurdle.columns.kinds import Kind
from lrhurdle.columns.relearning import Relearned
from lrhurdle.columns.roles import NO_ROLES, Roles
from lrhurdle.columns.scales import Linear, Support, Warp
from lrhurdle.columns.tally import Tallies, moments, quantiles
from lrhurdle.columns.thinning import with_size_slopes
from lrhurdle.columns.too_low import Curves, too_low_code
from lrhurdle.columns.warps import fit_warp
from lrhurdle.losses import BINARY_LOSSES, Binary, Censored, Loss, Quadratic, get_loss
from lrhurdle.losses.base import total

# A standardised measurement has this standard deviation, at which its loss curves about as a logistic part's
# does. One γ then shrinks both kinds alike.
_UNIT = 2.0
_PERIODS = np.array([2 * np.pi, 7.0, 12.0, 24.0, 360.0])


@dataclass(frozen=True)
class EncodingOptions:
    """The choices that hold for all columns of a model."""

    offset: bool = True
    scale: bool = True
    #: Whether measurements are standardised, so that their units cannot change what the penalty does.
    standardise: bool = True
    #: Whether losses are read as likelihoods. The weights then serve only to report loss explained.
    probabilistic: bool = False
    #: The monotone transform under which numbers count as normal; None keeps each column's own likelihood.
    warp: str | None = None
    #: The columns that keep their own likelihood all the same.
    exact: frozenset[Hashable] = frozenset()
    #: By column, what was learned given the other columns.
    relearned: Mapping[Hashable, Relearned] = field(default_factory=dict)
    #: For the columns whose blanks mean "too low".
    curves: Curves = field(default_factory=dict)

    def warp_of(self, kind: Kind) -> str | None:
        if kind.names[0] in self.exact:
            return None
        # Counts multiply, and on a milder scale their bend takes components of its own. Those behind a hurdle
        # often have a few huge values, to which normal scores would carry predictions.
        plain_counts = kind.domain in ("count", "positive count") and not kind.hurdle
        return "normal" if self.warp == "half" and plain_counts else self.warp


def needs_order(kind: Kind, options: EncodingOptions) -> bool:
    """Whether `calibrate` needs distinct, rising values. Sorting is not worth its time for a plain mean."""
    return bool(options.warp_of(kind)) or not isinstance(get_loss(kind.settings.loss), Quadratic)


def calibrate(kind: Kind, tallies: Tallies, options: EncodingOptions, roles: Roles = NO_ROLES) -> KindCode:
    """Also for cells that `check_column` refuses, such as a fold can leave: those parts get no weight."""
    if roles.has_size and options.warp == "half" and all(name in roles.counts for name in kind.names):
        # A size multiplies a count. Only normal scores are close enough to its log to turn that into a shift.
        options = replace(options, warp="normal")
    code = _calibrate(kind, tallies, options, roles.least_weight)
    return with_size_slopes(code, tallies, roles.counts) if roles.has_size else code


def _calibrate(kind: Kind, tallies: Tallies, options: EncodingOptions, one: float) -> KindCode:
    """`one` is the weight of one row, as in the paper's n − 1."""
    values, counts = _with_every_level(kind, tallies) if kind.levels else (tallies.values, tallies.counts)
    n_values = counts.sum(axis=2, keepdims=True)
    if not n_values.all():
        counts = np.where((n_values == 0) & (np.arange(counts.shape[2]) == 0), 1.0, counts)
    support = _support(values, counts)
    varies = support.low < support.high
    # What a replica does not see cannot overflow its sums.
    values = values if counts.all() or kind.levels else values.clip(support.low, support.high)
    if options.probabilistic and kind.settings.too_low:
        return too_low_code(kind, replace(tallies, values=values), support, options.curves)
    loss, scale = _loss_and_scale(kind, values, counts, support, options)
    relearned = {j: options.relearned[n] for j, n in enumerate(kind.names) if n in options.relearned}
    for place, own in relearned.items():
        if own.warp and isinstance(scale, Warp):
            scale.values[place], scale.targets[place], scale.doubt[place] = (
                own.warp.values,
                own.warp.targets,
                own.warp.doubt,
            )
            vars(scale).pop("sizes", None)
        if own.reach:
            support.low[place], support.high[place] = own.reach
    targets = values if scale is None else scale.forward(values)
    if isinstance(loss, Censored):
        assert scale is not None
        value = _censored_part(scale, targets, counts, tallies, varies, options)
        return KindCode(kind, scale, _weighted(value, n_values - one, options), None, support)
    value, own_support = (
        _unweighted_part(loss, targets, counts, varies, options, relearned),
        None if kind.levels else support,
    )
    if kind.hurdle is None:
        return KindCode(kind, scale, _weighted(value, n_values - one, options), None, own_support)

    states = np.concatenate([n_values, tallies.n_nu], axis=2)
    has_both = (n_values > 0) & (tallies.n_nu > 0)
    binary_loss = _as_likelihood(get_loss(kind.settings.binary_loss, BINARY_LOSSES), options)
    binary = _unweighted_part(binary_loss, np.array([[[0.0, 1.0]]]), states, has_both, options, {})
    if kind.hurdle == "reduced":
        distance = _distance_above_nu(kind, scale, value, values, counts)
        tie = binary_loss.tie if isinstance(binary_loss, Binary) else Binary().tie
        binary = replace(binary, tie=tie(binary.offset, distance))
    balance = _given(kind, "balance", tallies.n_nu / np.maximum(n_values, one))
    # A part with nothing to explain leaves the column's whole n - 1 to the other.
    share = np.where(varies & has_both, balance / (1 + balance), ~varies)
    whole = n_values + tallies.n_nu - one
    value, binary = _weighted(value, whole * (1 - share), options), _weighted(binary, whole * share, options)
    return KindCode(kind, scale, value, binary, own_support)


def _with_every_level(kind: Kind, tallies: Tallies) -> tuple[np.ndarray, np.ndarray]:
    places = np.arange(kind.n_levels, dtype=float)
    counts = tallies.counts @ (tallies.values[:, 0, :, None] == places)
    return np.broadcast_to(places, (len(kind), 1, kind.n_levels)), counts


def _support(values: np.ndarray, counts: np.ndarray) -> Support:
    seen = np.broadcast_to(values, counts.shape) if counts.all() else np.where(counts > 0, values, np.nan)
    low, high = (end.reduce(seen, axis=2, keepdims=True) for end in (np.fmin, np.fmax))
    whole = (low == np.rint(low)) & (high == np.rint(high))
    if whole.any():
        whole &= ~(np.abs(seen - np.rint(seen)) > 0).any(axis=2, keepdims=True)
    return Support(low, high, whole)


def _given(kind: Kind, setting: str, default: np.ndarray) -> np.ndarray:
    """Each column's own number for that setting, or else the default."""
    given = np.array([getattr(column, setting) or np.nan for column in kind.columns])[:, None, None]
    return np.where(np.isnan(given), default, given)


def _as_likelihood(loss: Loss, options: EncodingOptions) -> Loss:
    return get_loss(loss.nearest_likelihood) if options.probabilistic and loss.nearest_likelihood else loss


def guess_period(low: Any, high: Any) -> Any:
    """The shortest usual turn that holds angles from `low` to `high`."""
    return _PERIODS[np.searchsorted(_PERIODS[:-1], high - np.minimum(low, 0.0))]


def _loss_and_scale(
    kind: Kind, values: np.ndarray, counts: np.ndarray, support: Support, options: EncodingOptions
) -> tuple[Loss, Linear | Warp | None]:
    loss, zeros = _as_likelihood(get_loss(kind.settings.loss), options), np.zeros(support.low.shape)
    if kind.levels:
        return loss, None
    if loss.domain == "angle":
        return loss, Linear(
            zeros, _given(kind, "period", guess_period(support.low, support.high)) / (2 * np.pi)
        )
    if options.probabilistic and kind.settings.censored:
        return Censored(), _censored_scale(kind, values, counts, loss.domain == "positive")
    if (warp := options.warp_of(kind)) and loss.built_in:
        return Quadratic(), fit_warp(values, counts, warp)
    if not loss.unit_free:
        return loss, Linear(zeros, zeros + 1)
    log = loss.domain == "positive" and isinstance(loss, Quadratic)
    values = np.log(values) if log else values
    centre, spread = moments(values, counts)
    if loss.domain == "positive" and not log:
        return loss, Linear(zeros, centre if options.offset else zeros + 1)
    if not loss.exact_curvature:
        # A robust loss has its corner at a multiple of a robust spread, which outliers cannot widen.
        lower, centre, upper = quantiles(values, counts, [0.25, 0.5, 0.75])
        spread = np.where(upper > lower, (upper - lower) / 1.349, spread)
    elif not (options.scale and options.standardise):
        spread = zeros + 1
    elif not options.probabilistic:
        spread /= _UNIT
    return loss, Linear(
        centre if options.offset else zeros, np.where(support.low < support.high, spread, 1.0), log
    )


def _stated_side(column: Column) -> float:
    """1 if the settings put ν with the low values, -1 if with the high ones, and else NaN."""
    if column.side is not None or column.nu_is_missing:
        return -1.0 if column.side == "above" else 1.0
    if column.has_levels and column.levels is not None and column.nu in column.levels:
        return 1.0 if list(column.levels).index(column.nu) < len(column.levels) / 2 else -1.0
    return np.nan


def _side(kind: Kind, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """1 where ν goes with low values, and -1 where it goes with high ones."""
    if kind.levels:
        above = np.array(
            [_levels_above(own.levels, c.nu) for own, c in zip(kind.levels, kind.columns, strict=True)]
        )
    mostly_above = (
        total(above[:, None] if kind.levels else values > kind.nu, counts) >= counts.sum(axis=2) / 2
    )
    stated = np.array(list(map(_stated_side, kind.columns)))[:, None]
    return np.where(np.isnan(stated), 2.0 * mostly_above - 1, stated)[..., None]


def _levels_above(levels: tuple[Any, ...], nu: Any) -> list[bool]:
    try:
        return [level > nu for level in levels]
    except TypeError:
        return [True] * len(levels)


def _censored_scale(kind: Kind, values: np.ndarray, counts: np.ndarray, positive: bool) -> Linear:
    """Puts the limit at zero and the measured values above it."""
    log = positive and kind.settings.nu > 0
    limit = np.log(kind.nu) if log else kind.nu
    squares = total(((np.log(values) if log else values) - limit) ** 2, counts) / counts.sum(axis=2)
    spread = np.where(squares > 0, np.sqrt(squares), 1.0)[..., None]
    return Linear(limit + 0 * spread, spread * _side(kind, values, counts), log)


def _distance_above_nu(
    kind: Kind, scale: Linear | Warp | None, value: Part, values: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """How far the value part's offset lies above ν, where ν has a place on its scale; else ±1."""
    sign = _side(kind, values, counts)
    if isinstance(scale, Linear) and value.loss.domain == "real" and not kind.nu_is_missing:
        return sign * np.abs(value.offset - scale.forward(kind.nu))
    return sign


def _adapted(
    loss: Loss, targets: np.ndarray, counts: np.ndarray, with_offset: bool
) -> tuple[Loss, np.ndarray]:
    """The stacked loss, and its offsets."""
    each = counts.shape[:2]
    if loss.built_in:
        loss = loss.adapted(targets, counts)
        offset = loss.offset(targets, counts) if with_offset else np.zeros((*each, loss.width))
    else:
        # A loss of the user's own is a kind by itself, and is written for one column. Its replicas share it.
        replicas = [
            (a[n > 0], n[n > 0])
            for a, n in zip(np.broadcast_to(targets, counts.shape)[0], counts[0], strict=True)
        ]
        loss = loss.adapted(*replicas[-1])
        offset = np.array([loss.offset(*own) if with_offset else np.zeros(loss.width) for own in replicas])
    parameters = {n: np.atleast_1d(own).astype(float) for n, own in loss.own_parameters().items()}
    parameters = {
        name: np.broadcast_to(own, (*each, own.shape[-1])).copy() for name, own in parameters.items()
    }
    return loss.with_parameters(parameters), np.reshape(offset, (*each, loss.width))


def _unweighted_part(
    loss: Loss,
    targets: np.ndarray,
    counts: np.ndarray,
    varies: np.ndarray,
    options: EncodingOptions,
    relearned: Mapping[int, Relearned],
) -> Part:
    loss, offset = _adapted(loss, targets, counts, options.offset)
    for place, own in relearned.items():
        if own.cuts is not None:
            loss.own_parameters()["cuts"][place] = own.cuts
    a = expanded(loss, np.broadcast_to(targets, counts.shape))
    z = np.broadcast_to(by_slot(offset), a.shape)
    null_shape = loss.shape if options.probabilistic and not loss.shape_is_precision else None
    by_chance = null_shape is not None and loss.built_in
    losses = loss.log_score(z, np.zeros(()), a) if by_chance else loss.value(z, a)
    if loss.width > 1:
        losses = losses.reshape(len(counts), loss.width, *counts.shape[1:]).sum(axis=1)
    null_loss = total(losses, counts)[..., None] * (varies | (not options.offset))
    return Part(loss, offset, np.ones(null_loss.shape), null_loss, None, null_shape)


def _censored_part(
    scale: Linear | Warp,
    targets: np.ndarray,
    counts: np.ndarray,
    tallies: Tallies,
    varies: np.ndarray,
    options: EncodingOptions,
) -> Part:
    """From the measured cells' targets and counts, and the limits of the others."""
    if tallies.limits is None:
        targets = np.concatenate([np.maximum(targets, 0.0), np.zeros(tallies.n_nu.shape)], axis=2)
        return _unweighted_part(
            Censored(), targets, np.concatenate([counts, tallies.n_nu], 2), varies, options, {}
        )
    limits = scale.forward(tallies.limits.values)
    loss = Censored().with_parameters({"side": np.repeat([0, -1], [targets.shape[2], limits.shape[2]])})
    targets, counts = np.concatenate([targets, limits], 2), np.concatenate([counts, tallies.limits.counts], 2)
    part = _unweighted_part(loss, targets, counts, varies, options, {})
    return replace(part, loss=Censored().with_parameters(part.loss.own_parameters()))


def _weighted(part: Part, whole: np.ndarray, options: EncodingOptions) -> Part:
    """The part with the weight that makes its offset-only loss `whole`."""
    useful = part.null_loss > 0
    null_loss = np.where(useful, whole if options.scale else part.null_loss, 0.0)
    return replace(part, weight=null_loss / np.where(useful, part.null_loss, 1.0), null_loss=null_loss)
