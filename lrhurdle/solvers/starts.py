"""Starting loadings, read from the residuals of a problem that is in memory."""

from dataclasses import replace

import numpy as np

from lrhurdle.solvers import gaussians
from lrhurdle.solvers.newton import Factors, NewtonRows, move_scores
from lrhurdle.solvers.problem import Problem, row_sums
from lrhurdle.solvers.regression import regress
from lrhurdle.solvers.regularisers import Penalties, Regulariser
from lrhurdle.solvers.rows import Block, Totals
from lrhurdle.solvers.variational import START_VARIANCE, Posterior, row_means

# With more rows and more columns than this, an exact decomposition costs more than a start is worth.
_EXACT_SIZE = 100
_LARGEST_START = 1.5
# Keeps an effect finite where a batch has nothing but zeros.
_START_RIDGE = 0.02


def offsets_only(problem: Problem) -> Factors:
    """The fit with no components: the offsets, and the effects of any inputs."""
    layout = problem.layout
    if not layout.n_inputs:
        return Factors(layout.blank_loadings())
    if "effects" not in problem.memo:
        if (prior := layout.size_prior) is not None:
            # A slope that can be foreseen starts there: a rare count's own would be wild.
            layout = replace(
                layout, size_prior=np.stack([prior[0], np.where(np.isinf(prior[1]), np.inf, 0.0)])
            )
        rough = replace(problem, layout=layout)
        problem.memo["effects"] = regress(
            rough, None, 0, gamma=_START_RIDGE, tolerance=1e-3, fit_shapes=False
        )[0]
    return Factors(problem.memo["effects"])


def _residuals(problem: Problem, point: Factors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Minus the gradient (replicas × vectors × rows), each vector's mean curvature, and the rows' weights."""
    layout = problem.layout
    large = min(problem.n_rows, layout.n_vectors) > _EXACT_SIZE and problem.allows_single_precision
    dtype = np.float32 if large and np.abs(point.loadings).max() < 1e3 else np.float64
    rows = NewtonRows(layout, point.loadings.astype(dtype), Regulariser())

    def of_block(block: Block, scores: np.ndarray | None) -> tuple[tuple[np.ndarray, np.ndarray], Totals]:
        _, gradient, curvature = rows.terms(
            block, rows.origin(len(block)) if scores is None else scores.astype(dtype)
        )
        gradient *= (-layout.weight * layout.slope).T[..., None].astype(dtype)
        return (layout.by_vector(gradient, axis=0), block.weights), (row_sums(block, curvature),)

    pieces, (curvature,) = problem.rows.visit(of_block, point.scores)
    downhill, weights = (np.concatenate(arrays, axis=-1) for arrays in zip(*pieces, strict=True))
    curvature = layout.by_vector(curvature * layout.weight * layout.slope**2)
    curvature = np.maximum(curvature, 1e-6 * curvature.mean() + 1e-200) / problem.n_rows
    # No step would ever move the loadings of a column that has no weight, so they must start at zero.
    curvature[layout.by_vector(layout.weight) == 0] = np.inf
    return np.nan_to_num(downhill, copy=False).swapaxes(0, 1), curvature, weights


def leading_directions(matrices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of each matrix the first singular values (count × matrices), and the left singular vectors (count ×
    matrices × rows). Zeros pad them past the rank."""
    if min(matrices.shape[1:]) > _EXACT_SIZE + count:
        from sklearn.utils.extmath import randomized_svd

        found = [randomized_svd(own, count, n_iter=3, random_state=0)[:2] for own in matrices]
        vectors, values = (np.array(own, dtype=float) for own in zip(*found, strict=True))
    else:
        matrices, wide = matrices.astype(float, copy=False), matrices.shape[1] <= matrices.shape[2]
        squares, vectors = np.linalg.eigh(matrices @ matrices.mT if wide else matrices.mT @ matrices)
        values, vectors = (
            np.sqrt(np.maximum(squares[:, ::-1][:, :count], 0.0)),
            vectors[..., ::-1][..., :count],
        )
        if not wide:
            vectors = matrices @ vectors
            vectors /= np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-200)
    missing = (0, count - values.shape[1])
    return np.pad(values.T, (missing, (0, 0))), np.pad(vectors.transpose(2, 0, 1), (missing, (0, 0), (0, 0)))


def largest_gamma(problem: Problem) -> np.ndarray:
    """By replica, the quadratic penalty at which every component vanishes."""
    downhill, _, weights = _residuals(problem, offsets_only(problem))
    downhill *= np.sqrt(weights)
    return leading_directions(downhill, 1)[0][0] / 2


def _new_components(
    problem: Problem, point: Factors, count: int, rng: np.random.Generator | None
) -> np.ndarray:
    if not count:
        return point.loadings[:0]
    downhill, curvature, weights = _residuals(problem, point)
    downhill *= np.sqrt(weights).astype(downhill.dtype)
    downhill *= (curvature**-0.5).clip(0, np.finfo(downhill.dtype).max)[..., None].astype(downhill.dtype)
    sizes, directions = leading_directions(downhill, count)
    if rng is not None:
        directions = rng.standard_normal(directions.shape) / np.sqrt(directions.shape[2])
    added = directions / np.sqrt(curvature)
    # Scores and loadings of about equal norm, as the penalty wants them.
    return added * np.sqrt(sizes / np.maximum(np.linalg.norm(added, axis=2), 1e-200))[..., None]


def grown(problem: Problem, point: Factors, rank: int, rng: np.random.Generator | None = None) -> Factors:
    """`point` with more components, along the residuals' principal directions or, given `rng`, random ones.

    Their scores start at zero, so the loss is what it was.
    """
    return extended(problem, point, _new_components(problem, point, rank - point.rank(problem.layout), rng))


def extended(problem: Problem, point: Factors, added: np.ndarray) -> Factors:
    """`point` with these loadings below its own, and scores of zero on them."""
    rank = point.rank(problem.layout)
    padding, scores = np.eye(rank + len(added), rank)[None], point.scores
    if scores is not None:
        scores, _ = problem.rows.visit(move_scores, scores, matrix=padding)
    return Factors(np.concatenate([point.loadings, added]), scores)


def _padded(block: Block, state: np.ndarray, *, count: int) -> tuple[np.ndarray, Totals]:
    return gaussians.joined(state, gaussians.around(np.zeros((count, *state.shape[1:])), START_VARIANCE)), ()


def grown_posterior(problem: Problem, point: Posterior | None, rank: int) -> Posterior:
    """As `grown`, for the probabilistic model. None stands for the offsets alone."""
    if point is None:
        known, shapes = offsets_only(problem), problem.layout.shapes
    else:
        known = Factors(gaussians.mean(point.loadings), problem.rows.visit(row_means, point.scores)[0])
        shapes = point.shapes
    added = _new_components(problem.with_shapes(shapes), known, rank - known.rank(problem.layout), None)
    added *= np.linalg.norm(added, axis=2, keepdims=True) / np.sqrt(problem.n_rows)
    # A rare level has next to no curvature, and would start so far out that the fit never recovers.
    added, variance = added.clip(-_LARGEST_START, _LARGEST_START), 0.01 / problem.n_rows
    if point is None:
        return Posterior(gaussians.around(np.concatenate([known.loadings, added]), variance), shapes)
    scores, _ = problem.rows.visit(_padded, point.scores, count=len(added))
    return Posterior(gaussians.joined(point.loadings, gaussians.around(added, variance)), shapes, scores)


def from_rows(problem: Problem, penalties: Penalties, rank: int, rng: np.random.Generator) -> Factors:
    """Rows far from each other as the components, which suits constrained scores: k-means++."""
    from sklearn.cluster import kmeans_plusplus

    empty = offsets_only(problem)
    downhill, curvature, weights = _residuals(problem, empty)
    vectors = np.empty((rank, *curvature.shape))
    for replica, rows in enumerate((downhill / np.sqrt(curvature)[..., None]).mT):
        seed = rng.integers(2**31)
        chosen = kmeans_plusplus(rows, min(rank, len(rows)), sample_weight=weights, random_state=seed)[1]
        vectors[:, replica] = rows[np.resize(chosen, rank)] + 0.1 * rows.std() * rng.random(
            (rank, rows.shape[1])
        )
    return Factors(np.concatenate([empty.loadings, penalties.loadings.project(vectors / np.sqrt(curvature))]))
