"""The linear predictor z, which is built here and nowhere else, and the losses' terms at it."""

import numpy as np

from lrhurdle.losses import Censored, Loss
from lrhurdle.solvers import batched
from lrhurdle.solvers.problem import Group, Layout, row_sums
from lrhurdle.solvers.rows import Block, Totals


def with_ones(scores: np.ndarray) -> np.ndarray:
    """(1, x) for each row."""
    augmented = np.empty((len(scores) + 1, *scores.shape[1:]), scores.dtype)
    augmented[0], augmented[1:] = 1.0, scores
    return augmented


def linear_predictor(
    layout: Layout, block: Block | None, coefficients: np.ndarray, scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """z, and its share that the scores and `Layout.coefficients` give. Both are slots × replicas × rows.

    The rest of z comes from the rows' own offsets and covariates. Without any, the two are one array.
    """
    low_rank = batched.product(coefficients.transpose(1, 2, 0), with_ones(scores))
    if layout.effects is None or block is None:
        return low_rank, low_rank
    return low_rank + _known_part(layout.effects, block, scores.dtype), low_rank


def _known_part(effects: np.ndarray, block: Block, dtype: np.dtype) -> np.ndarray:
    inputs = np.vstack([own for own in (block.offset, block.covariates) if own is not None])
    return batched.product(effects.transpose(1, 2, 0), inputs.astype(dtype)[:, None])


def group_loss(group: Group, block: Block, dtype: np.dtype) -> tuple[Loss, np.ndarray]:
    """The group's loss, which knows the block's censored cells, and its targets, in that precision."""
    parameters = {name: own.astype(dtype, copy=False) for name, own in group.loss.own_parameters().items()}
    if isinstance(group.loss, Censored) and block.sides:
        parameters["side"] = block.sides[group.source]
    return group.loss.with_parameters(parameters), block.targets[group.source].astype(dtype, copy=False)


def cell_terms(layout: Layout, block: Block, z: np.ndarray, variance: np.ndarray | None = None) -> np.ndarray:
    """Unweighted value, gradient and curvature of every cell (3 × the shape of z), zero where unobserved.

    With a `variance`, they are averaged over a normal z.
    """
    terms = np.empty((3, *z.shape), z.dtype)
    for group in layout.groups:
        loss, targets = group_loss(group, block, z.dtype)
        if variance is None:
            results = loss.evaluate(z[group.slots], targets)
        else:
            results = loss.expected(z[group.slots], variance[group.slots], targets)
        observed = block.observed[group.source]
        mask = None if observed is None else observed.astype(z.dtype)
        for result, out in zip(results, terms[:, group.slots], strict=True):
            if mask is None:
                out[...] = result
            else:
                np.multiply(result, mask, out=out)
    return terms


def as_parabolas(terms: np.ndarray, low_rank: np.ndarray) -> np.ndarray:
    """The terms with gradient - curvature × z in the gradient's place. Both arguments are overwritten.

    Each cell's loss is then near ``terms[1] z + terms[2] z² / 2`` plus a constant, for any z close by.
    """
    low_rank *= terms[2]
    terms[1] -= low_rank
    return terms


def constants(block: Block, *, layout: Layout) -> tuple[None, Totals]:
    """The sums that a `Problem` holds."""
    n_observed, floor, squares = np.zeros((3, *layout.offset.shape))
    for group in layout.groups:
        observed = block.observed[group.source]
        n_observed[:, group.slots] = block.weights.sum() if observed is None else row_sums(block, observed)
        if not group.is_normal and type(group.loss).least is Loss.least:
            continue
        loss, targets = group_loss(group, block, np.dtype(float))
        if not group.is_normal:
            floor[:, group.slots] = row_sums(block, loss.least(targets), group.source)
            continue
        if layout.effects is not None:
            targets = targets - _known_part(layout.effects[..., group.slots], block, targets.dtype)
        squares[:, group.slots] = row_sums(block, targets * targets, group.source)
    return None, (n_observed, floor, squares)
