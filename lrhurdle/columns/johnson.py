"""Johnson's transforms, log(y - A) - log(B - y), chosen by the likelihood of a column given the others.

Either end may lie infinitely far off, so the family holds the identity, logarithms and logits. Unlike normal
scores, a choice by conditional likelihood is not misled when the cells seen are no fair sample of their
column. Arrays have one column of the table in each row.
"""

from dataclasses import dataclass

import numpy as np

# How far beyond the values seen an end may lie, in standard deviations. The first stands for no end at all.
_GAPS = np.array([np.inf, 12.0, 6.0, 3.5, 2.2, 1.4, 0.9, 0.55, 0.33, 0.2, 0.1, 0.04])
# Minus the log of an end's prior weight: none, a natural one such as zero, and each of the others.
_COSTS = np.array([0.0, *[5.0] * (len(_GAPS) - 1), 1.5])


@dataclass(frozen=True)
class Johnson:
    centre: np.ndarray
    #: 1 / (centre - A) and 1 / (B - centre), so that zero means no end.
    below: np.ndarray
    above: np.ndarray

    def __getitem__(self, index: object) -> "Johnson":
        return Johnson(*(own[index] for own in vars(self).values()))

    def forward(self, values: np.ndarray) -> np.ndarray:
        """With a slope of 1 at the centre. Beyond an end it stays at a far, finite value."""
        u, bend = values - self.centre, self.below + self.above
        logs = np.log(np.maximum(1 + self.below * u, 1e-9) / np.maximum(1 - self.above * u, 1e-9))
        return np.where(bend > 0, logs / np.where(bend > 0, bend, 1.0), u)

    def backward(self, targets: np.ndarray) -> np.ndarray:
        bend = self.below + self.above
        odds = np.exp((bend * targets).clip(-30, 30))
        u = (odds - 1) / np.where(bend > 0, self.below + self.above * odds, 1.0)
        return self.centre + np.where(bend > 0, u, targets)


def candidates(
    values: np.ndarray,
    weights: np.ndarray,
    index: np.ndarray,
    seen: tuple[np.ndarray, np.ndarray],
    natural: tuple[np.ndarray, np.ndarray],
    step: np.ndarray,
) -> tuple[Johnson, np.ndarray]:
    """The transforms that are tried, and their posterior weights: both columns × candidates.

    Each is judged as the response of a normal regression on `index`. `weights` is zero for a cell that is not
    seen. `seen` is the range of the values, `natural` the ends that the column's meaning gives, or ∓inf, and
    `step` is 1 for whole numbers, whose ties would else draw an end right up to them.
    """
    n = weights.sum(axis=1, keepdims=True)

    def centred(own: np.ndarray) -> np.ndarray:
        return own - np.einsum("c...n,cn->c...", own, weights / n)[..., None]

    values = np.where(weights > 0, values, seen[0])
    u, index = centred(values), centred(index)
    centre, sd = (values - u)[:, :1], np.sqrt((weights * u**2).sum(axis=1, keepdims=True) / n)
    bends, costs = [], []
    for edge, end in zip(seen, natural, strict=True):
        gaps = np.concatenate([sd * _GAPS, np.abs(end - edge)], axis=1)
        allowed = (gaps >= np.maximum(step / 2, 1e-9 * sd)) & ((gaps >= gaps[:, -1:]) | np.isinf(end))
        allowed[:, -1:] &= np.isfinite(end)
        # A faint bend stands in for none, so that one formula serves.
        bends.append(np.maximum(1 / (np.abs(edge - centre) + np.where(allowed, gaps, np.inf)), 1e-5 / sd))
        costs.append(np.where(allowed, _COSTS, np.inf))
    # Both the transform and its log-derivative are sums of a term for each end, so pairs cost no more logs.
    lower, upper = np.log1p(bends[0][..., None] * u[:, None]), np.log1p(-bends[1][..., None] * u[:, None])

    def pairs(of_lower: np.ndarray, of_upper: np.ndarray) -> np.ndarray:
        return of_lower[:, :, None] + of_upper[:, None]

    def sums(own: np.ndarray, by: np.ndarray | float = 1.0) -> np.ndarray:
        return np.einsum("ckn,cn->ck", own, weights * by)

    jacobian, lower, upper = -pairs(sums(lower), sums(upper)), centred(lower), centred(upper)
    squares = pairs(sums(lower**2), sums(upper**2)) - 2 * (lower * weights[:, None]) @ upper.mT
    spread = np.maximum((weights * index**2).sum(axis=1), 1e-12)[:, None, None]
    left = np.maximum(squares - pairs(sums(lower, index), -sums(upper, index)) ** 2 / spread, 1e-9 * squares)
    scores = jacobian - n[..., None] / 2 * np.log(left / pairs(*bends) ** 2) - pairs(*costs)
    chances = np.exp(scores - scores.max(axis=(1, 2), keepdims=True)).reshape(len(values), -1)
    for own in bends:
        own[:, 0] = 0.0
    below, above = bends[0].repeat(len(_COSTS), 1), np.tile(bends[1], len(_COSTS))
    return Johnson(np.broadcast_to(centre, below.shape), below, above), chances / chances.sum(
        axis=1, keepdims=True
    )
