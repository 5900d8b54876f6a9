"""Scales learned from a column's cells given the rest of their rows, for columns that have blanks.

Under MAR the cells seen are no fair sample of their column. Their normal scores squeeze a tail that was lost,
as do a rating's thresholds from its shares, and their range stops short of it.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from lrhurdle.columns import johnson
from lrhurdle.columns.codes import KNOTS, KindCode
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.scales import Warp
from lrhurdle.columns.warps import WARPS, fit_warp
from lrhurdle.losses import Quadratic

_LEAST_SEEN, _LEAST_BLANKS, _LEAST_SHARE = 20, 4, 0.02
# Blanks lie apart from the cells seen if the others predict them this many standard deviations higher or
# lower, and by this many standard errors.
_LEAST_SHIFT, _LEAST_SCORE = 0.5, 3.5
# A scale reaches this many standard deviations of noise past the predictions of nearly all blanks.
_REACH, _NEARLY_ALL = 3.0, (0.01, 0.99)


@dataclass(frozen=True)
class Relearned:
    """What replaces the calibration of one column."""

    warp: Warp | None = None
    #: The range that fills may take, where it is wider than the one seen.
    reach: tuple[float, float] | None = None
    #: A rating's thresholds.
    cuts: np.ndarray | None = None


def worth_relearning(code: KindCode, cells: Cells) -> np.ndarray:
    """By column, whether it has such a scale, and blanks and values enough."""
    loss, blank = code.value.loss, cells.unseen[:, 0]
    n_seen, n_blank = (~blank & ~np.isnan(cells.values[:, 0])).sum(axis=1), blank.sum(axis=1)
    able = (
        isinstance(code.scale, Warp)
        and isinstance(loss, Quadratic)
        or loss.name == "ordinal"
        and code.kind.n_levels > 2
    )
    enough = (n_seen >= _LEAST_SEEN) & (n_blank >= max(_LEAST_BLANKS, _LEAST_SHARE * blank.shape[1]))
    return enough & (code.value.weight[:, 0, 0] > 0) & (able and not code.kind.is_copy)


def relearn(
    code: KindCode, cells: Cells, index: np.ndarray, tails: str
) -> Iterator[tuple[Hashable, Relearned]]:
    """`index` is what the rest of each row says of each cell, as columns × rows. It need only be linear in
    the right scale."""
    members = np.flatnonzero(worth_relearning(code, cells))
    values, blank, index = cells.values[members, 0], cells.unseen[members, 0], index[members]
    seen, names = ~blank & ~np.isnan(values), [code.kind.names[member] for member in members]
    apart = _lie_apart(index, seen, blank)
    if code.support is None:
        for j in np.flatnonzero(apart):
            cuts = _thresholds(values[j, seen[j]].astype(int), index[j, seen[j]], code.kind.n_levels)
            if cuts is not None:
                yield names[j], Relearned(cuts=cuts)
        return
    assert isinstance(code.scale, Warp)
    low, high, whole = (own[members, 0] for own in vars(code.support).values())
    floor, ceiling = _natural_ends(code, members)
    family, chances = johnson.candidates(
        values, 1.0 * seen, index, (low, high), (floor, ceiling), 1.0 * whole
    )
    for j, best in zip(np.arange(len(chances)), chances.argmax(axis=1), strict=True):
        own, chosen = values[j, seen[j]], family[j, best]
        if apart[j]:
            reach = _reach(chosen, own, index[j, seen[j]], index[j, blank[j]])
            ends = np.minimum(reach[0], low[j, 0]), np.maximum(reach[1], high[j, 0])
            yield (
                names[j],
                _extended(
                    family[j],
                    chances[j],
                    own,
                    np.clip(ends, floor[j], ceiling[j]),
                    whole[j, 0],
                    (low[j, 0], high[j, 0]),
                ),
            )
        elif best:
            knots = code.scale.values[members[j], 0]
            distinct, counts = (own[None, None] for own in np.unique(own, return_counts=True))
            scores = fit_warp(distinct, 1.0 * counts, "normal").forward(knots[None, None])[0, 0]
            share = WARPS[tails]
            yield (
                names[j],
                Relearned(
                    Warp(knots, share * scores + (1 - share) * _standard(chosen, knots, own), 0 * knots)
                ),
            )


def _lie_apart(index: np.ndarray, seen: np.ndarray, blank: np.ndarray) -> np.ndarray:
    gap = np.abs(index.mean(axis=1, where=blank) - index.mean(axis=1, where=seen))
    shift = gap / np.maximum(index.std(axis=1), 1e-12)
    return (shift > _LEAST_SHIFT) & (
        shift > _LEAST_SCORE * np.sqrt(1 / seen.sum(axis=1) + 1 / blank.sum(axis=1))
    )


def _natural_ends(code: KindCode, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What no value can pass: a bound, zero if none was negative, or a ν that is a floor or a ceiling."""
    support, nu = code.support, code.kind.nu
    assert support is not None
    floor, ceiling = code.kind.bounds
    floor = np.where(np.isinf(floor) & (support.low >= 0), 0.0, floor)
    floor, ceiling = (
        np.where(nu < support.low, np.fmax(floor, nu), floor),
        np.where(nu > support.high, np.fmin(ceiling, nu), ceiling),
    )
    return floor[members, 0], ceiling[members, 0]


def _standard(transform: johnson.Johnson, values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Transformed, in units that give the values `seen` a mean of 0 and a standard deviation of 1."""
    targets = transform.forward(seen)
    return (transform.forward(values) - targets.mean(axis=-1, keepdims=True)) / targets.std(
        axis=-1, keepdims=True
    )


def _reach(
    transform: johnson.Johnson, values: np.ndarray, index: np.ndarray, of_blanks: np.ndarray
) -> np.ndarray:
    targets = transform.forward(values)
    line = np.polynomial.Polynomial.fit(index, targets, 1)
    noise = np.std(targets - line(index))
    return transform.backward(np.quantile(line(of_blanks), _NEARLY_ALL) + _REACH * noise * np.array([-1, 1]))


def _extended(
    family: johnson.Johnson,
    chances: np.ndarray,
    seen: np.ndarray,
    ends: np.ndarray,
    whole: bool,
    span: tuple[float, float],
) -> Relearned:
    """The likeliest transform as a line through even knots, with the main way in which its rivals differ."""
    chosen = family[chances.argmax()]
    knots = chosen.backward(np.linspace(chosen.forward(ends)[0], chosen.forward(ends)[1], KNOTS))
    targets, likely = _standard(chosen, knots, seen), np.flatnonzero(chances > 1e-3)
    rivals = (_standard(family[likely, None], knots, seen) - targets).clip(-1.5, 1.5)
    _, sizes, axes = np.linalg.svd(rivals * np.sqrt(chances[likely, None]), full_matrices=False)
    low, high = (np.ceil(ends[0]), np.floor(ends[1])) if whole else ends
    # A column that was positive stays so, and ν is no value of it.
    low = low if low > ends[0] or knots[0] != 0 else min(span[0], 1.0 if whole else span[0] / 100)
    return Relearned(Warp(knots, targets, sizes[0] * axes[0]), (low, high))


def _thresholds(levels: np.ndarray, index: np.ndarray, n_levels: int) -> np.ndarray | None:
    """Of an ordinal regression on `index`, placed and stretched to come nearest the levels' own shares."""
    counts = np.bincount(levels, minlength=n_levels)
    if not counts.all():
        return None
    plain, index = special.logit(np.cumsum(counts)[:-1] / len(levels)), (index - index.mean()) / index.std()

    def cuts_of(point: np.ndarray) -> np.ndarray:
        return np.cumsum(np.append(point[1], np.exp(point[2:])))

    def misfit(point: np.ndarray) -> float:
        edges, z = np.concatenate([[-np.inf], cuts_of(point), [np.inf]]), point[0] * index
        chances = special.expit(edges[levels + 1] - z) - special.expit(edges[levels] - z)
        return float(-np.log(chances + 1e-12).sum() + point[0] ** 2 / 50)

    found = optimize.minimize(
        misfit, np.concatenate([[1.0, plain[0]], np.log(np.diff(plain))]), method="L-BFGS-B"
    )
    cuts, weights = cuts_of(found.x), np.sqrt(special.expit(plain) * special.expit(-plain))
    return np.polyval(np.polyfit(cuts, plain, 1, w=weights), cuts)
