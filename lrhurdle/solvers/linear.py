"""Linear baselines on a standardised matrix with NaN for blanks: PCA, NIPALS, PPCA and Bayesian PCA.

Loadings are k × p. Every pass works on blocks of rows and sums per-column statistics over the blocks.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import eigh

from lrhurdle.progress import Progress, step
from lrhurdle.solvers import batched

BLOCK_CELLS = 2**19
BLANK_WEIGHTS = (1e-4, 0.25)
LEAST_OVERLAP = 0.05
LEAST_NOISE = 1e-6
PILOT_ROWS = 20_000

State = TypeVar("State")


@dataclass(frozen=True)
class LinearFit:
    loadings: np.ndarray
    offsets: np.ndarray
    noise: float = 0.0  # The variance around the fit. It sets how far a row's scores are shrunk.
    spread: np.ndarray | None = None  # Bayesian PCA: the covariance of each column's loadings, p × k × k.


class Search(NamedTuple):
    """How long to iterate, and whom to tell. `tol` is the change in the objective per cell that ends it."""

    max_iter: int
    tol: float
    progress: Progress


class Outcome(NamedTuple):
    n_iter: int
    converged: bool


def row_blocks(n_rows: int, n_columns: int, rank: int = 1) -> Iterator[slice]:
    """Slices of rows, each small enough to hold a row of cells and a k × k matrix for every row."""
    size = max(1, BLOCK_CELLS // (n_columns + rank**2))
    return (slice(start, start + size) for start in range(0, n_rows, size))


def iterate(
    sweep: Callable[[np.ndarray, State], tuple[State, float]],
    values: np.ndarray,
    state: State,
    search: Search,
) -> tuple[State, Outcome]:
    """Repeat `sweep`, which returns the next state and the objective per cell, until that settles."""
    if len(values) > 5 * PILOT_ROWS:
        # Most sweeps of a tall table are better spent on a sample.
        pilot = values[np.random.default_rng(0).choice(len(values), PILOT_ROWS, replace=False)]
        if (np.nan_to_num(pilot).std(axis=0) > 0.1).all():
            state, _ = iterate(sweep, pilot, state, search._replace(progress=step(search.progress, 0, 10)))
            search = search._replace(progress=step(search.progress, 1 / 9, 10 / 9))
    previous = np.inf
    for done in range(search.max_iter):
        search.progress(done / (done + 20), f"Sweep {done + 1}")
        state, objective = sweep(values, state)
        if abs(previous - objective) < search.tol:
            return state, Outcome(done + 1, True)
        previous = objective
    return state, Outcome(search.max_iter, False)


def principal_axes(values: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The leading orthonormal axes (k × p) and the mean squares along them, with blanks taken as zero."""
    n_rows, width = values.shape
    if width > n_rows:
        _, singular, axes = np.linalg.svd(np.nan_to_num(values), full_matrices=False)
        axes, squares = axes[:rank], singular[:rank] ** 2
    else:
        blocks = (np.nan_to_num(values[rows]) for rows in row_blocks(n_rows, width))
        squares, vectors = eigh(sum(block.T @ block for block in blocks))
        axes, squares = vectors.T[::-1][:rank], squares[::-1][:rank].clip(0)
    return axes * _signs(axes)[:, None], squares / n_rows


def _signs(loadings: np.ndarray) -> np.ndarray:
    """The sign that makes each component's largest loading positive, with ties kept clear of rounding."""
    size = np.abs(loadings)
    largest = (size >= size.max(axis=1, keepdims=True) * (1 - 1e-6)).argmax(axis=1)
    return np.where(loadings[np.arange(len(loadings)), largest] < 0, -1.0, 1.0)


def loading_products(loadings: np.ndarray) -> np.ndarray:
    """Each column's loadings times their transpose, p × k × k."""
    return np.einsum("aj,bj->jab", loadings, loadings)


def row_precision(weights: np.ndarray, products: np.ndarray, ridge: float) -> np.ndarray:
    """The matrix of each row's weighted ridge regression on the loadings, n × k × k."""
    return np.tensordot(weights, products, axes=1) + ridge * np.eye(products.shape[1])


def score_moments(scores: np.ndarray, covariance: np.ndarray | float) -> np.ndarray:
    """Each row's expected outer product of (scores, 1). The last row of one is (scores, 1) itself."""
    padded = np.column_stack([scores, np.ones(len(scores))])
    moments = np.einsum("ia,ib->iab", padded, padded)
    moments[:, :-1, :-1] += covariance
    return moments


def regress_columns(gram: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Each column's (loadings, offset). The jitter settles those that too few cells determine."""
    jitter = 1e-12 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-30
    return np.linalg.solve(gram + jitter * np.eye(gram.shape[1]), cross[..., None])[..., 0]


def squared_errors(
    gram: np.ndarray, cross: np.ndarray, squares: np.ndarray, fitted: np.ndarray
) -> np.ndarray:
    """Each column's expected sum of squared errors at the (loadings, offset) in `fitted`."""
    explained = np.einsum("ja,ja->j", fitted, 2 * cross - np.einsum("jab,jb->ja", gram, fitted))
    return (squares - explained).clip(0)


def standard_frame(fitted: np.ndarray, moments: np.ndarray, spread: np.ndarray | None = None) -> LinearFit:
    """Move to where the scores, with these mean `moments`, are centred and white, and the axes are ordered.

    The fit is unchanged and the scores' prior is met at once, which EM alone does very slowly.
    """
    loadings, centre = fitted[:, :-1].T, moments[-1, :-1]
    variances, directions = np.linalg.eigh(moments[:-1, :-1] - np.outer(centre, centre))
    change = (directions * np.sqrt(variances.clip(0))).T
    size = loadings @ loadings.T + (0 if spread is None else spread.sum(axis=0))
    change = np.linalg.eigh(change @ size @ change.T)[1].T[::-1] @ change
    change *= _signs(change @ loadings)[:, None]
    spread = None if spread is None else change @ spread @ change.T
    return LinearFit(change @ loadings, fitted[:, -1] + centre @ loadings, spread=spread)


def pca_scores(block: np.ndarray, fit: LinearFit) -> np.ndarray:
    """Least-squares scores on orthonormal loadings.

    A blank pulls towards its column's mean, with the noise variance as its weight. With no pull, a row with
    few observed cells is fitted exactly and its blanks are predicted wildly. A complete row is unaffected.
    """
    blank = np.isnan(block)
    weights = np.where(blank, fit.noise, 1.0)
    scores = (weights * (np.where(blank, 0.0, block) - fit.offsets)) @ fit.loadings.T
    partial = blank.any(axis=1)
    if partial.any():
        precision = row_precision(weights[partial], loading_products(fit.loadings), 0.0)
        scores[partial] = np.linalg.solve(precision, scores[partial, :, None])[..., 0]
    return scores


def fit_pca(values: np.ndarray, rank: int, search: Search) -> tuple[LinearFit, Outcome]:
    """Exact for a complete matrix, and alternating least squares from there for one with blanks."""
    axes, variances = principal_axes(values, rank)
    error = (len(values) - 1) * values.shape[1] - len(values) * variances.sum()
    noise = _pca_noise(error, len(values) * (values.shape[1] - rank), axes)
    start = LinearFit(axes, np.zeros(values.shape[1]), noise)
    if not np.isnan(values.sum()):
        return start, Outcome(1, True)
    return iterate(_pca_sweep, values, replace(start, noise=BLANK_WEIGHTS[1]), search)


def _pca_noise(error: float, spare_cells: int, axes: np.ndarray) -> float:
    """The squared error per degree of freedom. `spare_cells` are those beyond what the scores take up."""
    rank, width = axes.shape
    freedom = spare_cells - (rank + 1) * (width - rank)
    return float(np.clip(error / freedom if freedom > 0 else np.inf, *BLANK_WEIGHTS))


def _pca_sweep(values: np.ndarray, fit: LinearFit) -> tuple[LinearFit, float]:
    rank, width = fit.loadings.shape
    gram, total = np.zeros((width, rank + 1, rank + 1)), np.zeros((rank + 1, rank + 1))
    cross, squares = np.zeros((width, rank + 1)), np.zeros(width)
    error, spare_cells = 0.0, 0
    for rows in row_blocks(len(values), width, rank):
        blank = np.isnan(values[rows])
        targets = np.where(blank, 0.0, values[rows])
        scores = pca_scores(values[rows], fit)
        error += np.nansum((values[rows] - fit.offsets - scores @ fit.loadings) ** 2)
        spare_cells += (width - rank - blank.sum(axis=1)).clip(0).sum()
        moments = score_moments(scores, 0.0)
        gram += np.tensordot(np.where(blank, fit.noise, 1.0).T, moments, axes=1)
        cross += targets.T @ moments[:, -1]
        squares += np.einsum("ij,ij->j", targets, targets)
        total += moments.sum(axis=0)
    fitted = regress_columns(gram, cross)
    framed = standard_frame(fitted, total / len(values))
    axes = np.linalg.svd(framed.loadings, full_matrices=False)[2]
    objective = squared_errors(gram, cross, squares, fitted).sum() / values.size
    return LinearFit(
        axes * _signs(axes)[:, None], framed.offsets, _pca_noise(error, spare_cells, axes)
    ), objective


def nipals_scores(block: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """Scores one component at a time, each from what the earlier ones left."""
    residual = block.copy()
    return np.column_stack([_deflate(residual, axis) for axis in loadings])


def _project(seen: np.ndarray, targets: np.ndarray, axis: np.ndarray) -> np.ndarray:
    # The floor keeps a row that barely sees this component from an arbitrarily large score.
    return targets @ axis / np.maximum(seen @ axis**2, LEAST_OVERLAP)


def _deflate(residual: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Take one component out of `residual`, in place, and return its scores."""
    seen = ~np.isnan(residual)
    scores = _project(seen, np.where(seen, residual, 0.0), axis)
    residual -= np.outer(scores, axis)
    return scores


def fit_nipals(values: np.ndarray, rank: int, search: Search) -> tuple[np.ndarray, Outcome]:
    """The loadings by Wold's algorithm, which leaves the residuals in `values`."""
    axes, outcomes = [], []
    for component in range(rank):
        progress = step(search.progress, component, rank, f"Component {component + 1} of {rank}")
        start = principal_axes(values, 1)[0][0]
        axis, outcome = iterate(_nipals_sweep, values, start, search._replace(progress=progress))
        for rows in row_blocks(*values.shape):
            _deflate(values[rows], axis)
        axes.append(axis)
        outcomes.append(outcome)
    sweeps, converged = zip(*outcomes, strict=True)
    return np.array(axes), Outcome(max(sweeps), all(converged))


def _nipals_sweep(values: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, float]:
    cross, squares = np.zeros((2, len(axis)))
    for rows in row_blocks(*values.shape):
        seen = ~np.isnan(values[rows])
        targets = np.where(seen, values[rows], 0.0)
        scores = _project(seen, targets, axis)
        cross += scores @ targets
        squares += scores**2 @ seen
    moved = cross / (squares + 1e-12)
    explained = float(moved @ cross) / values.size
    # With nothing left to explain, the direction is rounding error: keep the one we have.
    return (moved / np.linalg.norm(moved) if explained > 1e-20 else axis), explained


def _gaussian_rows(block: np.ndarray, fit: LinearFit) -> tuple[np.ndarray, np.ndarray, float]:
    """The posterior mean and covariance of each row's scores, and the covariances' summed log-determinant."""
    seen = ~np.isnan(block)
    products = loading_products(fit.loadings) + (0 if fit.spread is None else fit.spread)
    # Complete rows, usually most of them, share the first of these inverses.
    partial = ~seen.all(axis=1)
    patterns = np.vstack([np.ones(block.shape[1]), seen[partial]])
    rank, pattern = len(fit.loadings), np.cumsum(partial) * partial
    precision = row_precision(patterns, products, fit.noise).transpose(1, 2, 0)[batched.triangle(rank)]
    packed, log_determinants = batched.invert(precision)
    inverse = batched.unpack(packed).transpose(2, 0, 1)[pattern]
    entropy = log_determinants[pattern].sum() + len(block) * rank * np.log(fit.noise)
    pull = np.where(seen, block - fit.offsets, 0.0) @ fit.loadings.T
    return np.einsum("iab,ib->ia", inverse, pull), fit.noise * inverse, entropy


def ppca_scores(block: np.ndarray, fit: LinearFit) -> np.ndarray:
    return _gaussian_rows(block, fit)[0]


def fit_ppca(values: np.ndarray, rank: int, search: Search, *, bayesian: bool) -> tuple[LinearFit, Outcome]:
    """Maximum likelihood by EM or, if `bayesian`, variational EM with a learnt prior for each component."""
    width = values.shape[1]
    axes, variances = principal_axes(values, rank)
    noise = max(1 - variances.sum() / width, 0.01)
    spread = np.tile(np.eye(rank) * noise / len(values), (width, 1, 1)) if bayesian else None
    start = LinearFit(np.sqrt(variances)[:, None] * axes, np.zeros(width), noise, spread)
    return iterate(_ppca_sweep, values, start, search)


def _ppca_sweep(values: np.ndarray, fit: LinearFit) -> tuple[LinearFit, float]:
    rank, width = fit.loadings.shape
    gram, total = np.zeros((width, rank + 1, rank + 1)), np.zeros((rank + 1, rank + 1))
    cross, squares, entropy = np.zeros((width, rank + 1)), np.zeros(width), 0.0
    for rows in row_blocks(len(values), width, rank):
        seen = ~np.isnan(values[rows])
        targets = np.where(seen, values[rows], 0.0)
        scores, covariance, log_determinant = _gaussian_rows(values[rows], fit)
        moments = score_moments(scores, covariance)
        gram += np.tensordot(seen.T, moments, axes=1)
        cross += targets.T @ moments[:, -1]
        squares += np.einsum("ij,ij->j", targets, targets)
        total += moments.sum(axis=0)
        entropy += log_determinant

    prior, spread, uncertainty = np.zeros(rank + 1), None, 0.0
    if fit.spread is not None:
        # The constants are a vague gamma prior; they keep an unused component's precision finite.
        size = (fit.loadings**2).sum(axis=1) + np.einsum("jaa->a", fit.spread)
        prior[:rank] = fit.noise * (width + 2e-3) / (size + 2e-3)
        spread = fit.noise * np.linalg.inv((gram + np.diag(prior))[:, :rank, :rank])
        uncertainty = np.einsum("jab,jab->", gram[:, :rank, :rank], spread)
    fitted = regress_columns(gram + np.diag(prior), cross)
    n_cells = gram[:, -1, -1].sum()
    error = squared_errors(gram, cross, squares, fitted).sum() + uncertainty
    noise = max(error / n_cells, LEAST_NOISE)
    # Twice the negative bound on the log likelihood, less constants and the loadings' own terms.
    bound = n_cells * np.log(noise) + error / noise + np.trace(total) - entropy
    return replace(standard_frame(fitted, total / len(values), spread), noise=noise), bound / values.size
