"""The linear predictor z, which is built here and nowhere else, and the losses' terms at it."""

import numpy as np

from lrhurdle.losses import Censored, Loss
from lrhurdle.solvers import batched
from lrhurdle.solvers.problem import Group, Layout, row_sums
from lrhurdle.solvers.rows import Block, Totals


def augmented(layout: Layout, inputs: np.ndarray | None, scores: np.ndarray) -> np.ndarray:
    """(1, u, x) for each row. Without `inputs`, the rows have the usual size and average covariates."""
    lead = layout.lead
    joined = np.empty((lead + len(scores), *scores.shape[1:]), scores.dtype)
    joined[0], joined[1:lead], joined[lead:] = 1.0, 0.0 if inputs is None else inputs, scores
    return joined


def linear_predictor(
    layout: Layout, inputs: np.ndarray | None, coefficients: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """z as slots × replicas × rows, from `Layout.coefficients`."""
    return batched.product(coefficients.transpose(1, 2, 0), augmented(layout, inputs, scores))


def given_inputs(sums: np.ndarray, inputs: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Of each row's quadratic form in (1, u, x), packed: its Hessian in x, and its gradient at x = 0."""
    lead = 1 if inputs is None else 1 + len(inputs)
    corner, gradient = batched.corner(sums, lead), batched.beside(sums, 0, lead)
    for place, own in enumerate(() if inputs is None else inputs.astype(sums.dtype, copy=False), 1):
        gradient = gradient + own * batched.beside(sums, place, lead)
    return corner, gradient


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


def as_parabolas(terms: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The terms with gradient - curvature × z in the gradient's place. Both arguments are overwritten.

    Each cell's loss is then near ``terms[1] z + terms[2] z² / 2`` plus a constant, for any z close by.
    """
    z *= terms[2]
    terms[1] -= z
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
        squares[:, group.slots] = row_sums(block, targets * targets, group.source)
    return None, (n_observed, floor, squares)
