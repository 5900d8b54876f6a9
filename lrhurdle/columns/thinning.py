"""How a column of counts follows its row's size, on whatever scale the model sees it.

A row of half the size keeps each of its counted things with a chance of ½. For counts that arise so, the
mean of any function g grows with the log of the size at the rate E[a (g(a) − g(a − 1))]. Taking a loss's
gradient for g tells how far z must move to keep up. For Poisson's loss the answer is 1.
"""

from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np

from lrhurdle.columns.codes import KindCode, by_slot
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.tally import Tallies

# A column's own slope may differ from the foreseen one by about this much. With no bound at all, the slopes
# would also take up every real difference between large rows and small ones.
_DOUBT = 0.5


def _is_proportional(code: KindCode, role: str) -> bool:
    """Whether z is the log of the count's mean."""
    domain = code.value.loss.domain
    return role == "value" and "count" in domain and not (code.kind.nu_is_value and domain == "count")


def slope_doubt(code: KindCode, role: str) -> float:
    """The standard deviation of a part's slope around `Part.size_slope`."""
    return 0.0 if _is_proportional(code, role) and code.kind.hurdle != "reduced" else _DOUBT


def with_size_slopes(code: KindCode, tallies: Tallies, counts: Collection[Hashable]) -> KindCode:
    """The code with the slopes of those of its columns that are among the `counts`, and NaN for others."""
    kind = code.kind
    counted = np.array([name in counts for name in kind.names])[:, None, None]
    counted &= ~(kind.nu_is_value & (kind.nu != 0))
    if not counted.any() or code.censored or code.value.loss.width > 1:
        return code
    slopes = {
        role: replace(part, size_slope=np.where(counted, _slopes(code, tallies, role), np.nan))
        for role, part in code.parts.items()
        if not (role == "binary" and kind.nu_is_missing)
    }
    return replace(code, value=slopes["value"], binary=slopes.get("binary", code.binary))


def _slopes(code: KindCode, tallies: Tallies, role: str) -> np.ndarray:
    kind, part, values = code.kind, code.parts[role], tallies.values
    if _is_proportional(code, role):
        return np.ones(part.weight.shape)
    none = np.zeros(values.shape, dtype=bool)
    amounts = kind.amounts(Cells(values, none, none))

    def terms(values: np.ndarray, is_nu: np.ndarray) -> list[np.ndarray]:
        cells = Cells(np.where(is_nu, np.nan, values), np.zeros_like(is_nu), is_nu)
        targets, observed = code.targets(cells, role)
        z, targets = np.broadcast_arrays(by_slot(part.offset), targets.astype(float))
        return [own * observed for own in code.loss_of(cells, role).evaluate(z, targets)[1:]]

    emptied = (values == 0 if kind.levels else values == 1) & kind.nu_is_value
    with np.errstate(all="ignore"):
        (gradient, curvature), lower = terms(values, none), terms(np.maximum(values - 1, 0), emptied)[0]
        growth = (tallies.counts * amounts * (gradient - lower)).sum(axis=2, keepdims=True)
        stiffness = (tallies.counts * curvature).sum(axis=2, keepdims=True)
        if kind.nu_is_value:
            stiffness += tallies.n_nu * terms(values[..., :1], ~none[..., :1])[1]
        slopes = -growth / stiffness
    return np.where(np.isfinite(slopes), slopes, np.nan)
