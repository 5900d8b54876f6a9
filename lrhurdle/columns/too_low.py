"""Columns whose blanks mean "too low": their detection curves, and from those their codes."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from lrhurdle.columns.codes import KindCode, Part
from lrhurdle.columns.kinds import Cells, Kind
from lrhurdle.columns.scales import Linear, Support
from lrhurdle.columns.tally import Tallies
from lrhurdle.losses import Detection
from lrhurdle.solvers.detection import Curve, Samples, fit_curve, true_moments

#: By column. Amounts share one curve, of their logarithms, and all other numbers share another.
Curves = Mapping[Hashable, Curve]


def _is_logged(kind: Kind) -> bool:
    return kind.domain == "positive"


def fit_curves(kinds: Iterable[tuple[Kind, Cells]]) -> Curves:
    """A column that has no value among these cells gets the curve of the faintest that has."""
    parts: dict[bool, list[tuple[tuple[Hashable, ...], np.ndarray, np.ndarray]]] = {}
    for kind, cells in kinds:
        values = np.where(cells.telling & np.isfinite(cells.values), cells.values, np.nan)[:, 0]
        blanks = (cells.telling & cells.is_nu)[:, 0].sum(axis=1)
        own = kind.names, np.log(values) if _is_logged(kind) else values, blanks
        parts.setdefault(_is_logged(kind), []).append(own)
    curves: dict[Hashable, Curve] = {}
    for part in parts.values():
        names = [name for own in part for name in own[0]]
        values, blanks = np.concatenate([own[1] for own in part]), np.concatenate([own[2] for own in part])
        if not (usable := ~np.isnan(values).all(axis=1)).any():
            values, usable = np.zeros(values.shape), ~usable
        curve = fit_curve(values[usable], blanks[usable])
        if curve.is_shared:
            curves |= dict.fromkeys(names, curve)
        else:
            limits = np.full(len(names), curve.limit.min())
            limits[usable] = curve.limit
            curves |= {name: replace(curve, limit=own) for name, own in zip(names, limits, strict=True)}
    return curves


def too_low_code(kind: Kind, tallies: Tallies, support: Support, curves: Curves) -> KindCode:
    """Each column is standardised by the mean and the spread that it would have with nothing lost."""
    values = np.log(tallies.values) if _is_logged(kind) else tallies.values
    samples, curve = Samples.of(values, tallies.counts, tallies.n_nu[..., 0]), curves[kind.names[0]]
    limits = np.array([curves[name].limit for name in kind.names])[:, None] + 0 * samples.seen
    if not curve.width:
        # The curve was learned from a sample of the rows, which may lack the least value.
        limits = np.minimum(limits, np.where(tallies.counts > 0, values, np.inf).min(axis=2))
    seen = samples.seen > 0
    mean, sd, freedom = limits - curve.width, np.full(seen.shape, np.exp(curve.log_sd)), np.ones(seen.shape)
    if seen.any():
        found = true_moments(replace(curve, limit=limits[seen]), samples.take(seen))
        mean[seen], sd[seen], freedom[seen] = found
    centre, spread, zeros = mean[..., None], sd[..., None], np.zeros((*seen.shape, 1))
    loss = Detection().with_parameters(
        {
            "shape": zeros + 1,
            "limit": (limits[..., None] - centre) / spread,
            "blur": curve.width / spread,
            "floor": zeros + curve.floor,
            "freedom": freedom[..., None],
        }
    )
    measured = (samples.squares + samples.seen * (samples.mean - mean) ** 2) / sd**2
    null_loss = measured[..., None] - tallies.n_nu * np.log(loss.limit_chance(zeros, zeros))
    # The spreads are moderated already. Weights from a few cells' own losses would undo that.
    value = Part(loss, zeros, 1.0 * seen[..., None], null_loss * seen[..., None])
    return KindCode(kind, Linear(centre, spread, _is_logged(kind)), value, None, support)
