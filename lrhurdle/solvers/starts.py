"""Starting loadings, read from the residuals of a problem that is in memory."""

import numpy as np

from lrhurdle.solvers.newton import Factors, move_scores
from lrhurdle.solvers.problem import Problem, cell_terms, with_ones
from lrhurdle.solvers.regularisers import Penalties
from lrhurdle.solvers.rows import Block, Totals


def offsets_only(problem: Problem) -> Factors:
    return Factors(np.zeros((1, problem.layout.n_vectors)))


def _residuals(problem: Problem, point: Factors) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Minus the gradient (vectors × rows), each vector's mean curvature (a column), and the rows' counts."""
    layout = problem.layout

    def of_block(block: Block, scores: np.ndarray | None) -> tuple[tuple[np.ndarray, np.ndarray], Totals]:
        scores = np.zeros((point.rank, len(block))) if scores is None else scores
        _, gradient, curvature = cell_terms(
            layout, block, layout.coefficients(point.loadings).T @ with_ones(scores)
        )
        downhill = layout.by_vector(gradient.T * (-layout.weight * layout.slope)).T
        return (downhill, block.counts), (
            layout.by_vector(curvature @ block.counts * layout.weight * layout.slope**2),
        )

    pieces, (curvature,) = problem.rows.visit(of_block, point.scores)
    downhill, counts = (np.concatenate(arrays, axis=-1) for arrays in zip(*pieces, strict=True))
    curvature = np.maximum(curvature, 1e-6 * curvature.mean() + 1e-200) / problem.n_rows
    # No step would ever move the loadings of a column that has no weight, so they must start at zero.
    curvature[layout.by_vector(layout.weight) == 0] = np.inf
    return downhill, curvature[:, None], counts


def leading_directions(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first singular values, and the left singular vectors as rows. Zeros pad them past the rank."""
    if min(matrix.shape) > 300 + count:
        from sklearn.utils.extmath import randomized_svd

        vectors, values, _ = randomized_svd(matrix, count, n_iter=3, random_state=0)
    elif len(matrix) <= matrix.shape[1]:
        squares, vectors = np.linalg.eigh(matrix @ matrix.T)
        values, vectors = np.sqrt(np.maximum(squares[::-1], 0.0)), vectors[:, ::-1]
    else:
        vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    missing = max(count - len(values), 0)
    return np.pad(values[:count], (0, missing)), np.pad(vectors[:, :count].T, ((0, missing), (0, 0)))


def largest_gamma(problem: Problem) -> float:
    """The quadratic penalty at which every component vanishes."""
    downhill, _, counts = _residuals(problem, offsets_only(problem))
    return float(leading_directions(downhill * np.sqrt(counts), 1)[0][0]) / 2


def grown(problem: Problem, point: Factors, rank: int, rng: np.random.Generator | None = None) -> Factors:
    """`point` with more components, along the residuals' principal directions or, given `rng`, random ones.

    Their scores start at zero, so the loss is what it was.
    """
    extra = rank - point.rank
    downhill, curvature, counts = _residuals(problem, point)
    sizes, directions = leading_directions(downhill * np.sqrt(counts / curvature), extra)
    if rng is not None:
        directions = rng.standard_normal(directions.shape) / np.sqrt(directions.shape[1])
    added = directions / np.sqrt(curvature.T)
    lengths = np.linalg.norm(added, axis=1)
    # Scores and loadings of about equal norm, as the penalty wants them.
    added *= np.sqrt(sizes / np.maximum(lengths, 1e-200))[:, None]
    return extended(problem, point, added)


def extended(problem: Problem, point: Factors, added: np.ndarray) -> Factors:
    """`point` with these loadings below its own, and scores of zero on them."""
    padding = np.eye(point.rank + len(added), point.rank)
    scores = (
        None if point.scores is None else problem.rows.visit(move_scores, point.scores, matrix=padding)[0]
    )
    return Factors(np.vstack([point.loadings, added]), scores)


def from_rows(problem: Problem, penalties: Penalties, rank: int, rng: np.random.Generator) -> Factors:
    """Rows far from each other as the components, which suits constrained scores: k-means++."""
    from sklearn.cluster import kmeans_plusplus

    empty = offsets_only(problem)
    downhill, curvature, counts = _residuals(problem, empty)
    rows = (downhill / np.sqrt(curvature)).T
    chosen = kmeans_plusplus(
        rows, min(rank, len(rows)), sample_weight=counts, random_state=rng.integers(2**31)
    )[1]
    vectors = (
        rows[np.resize(chosen, rank)] + 0.1 * rows.std() * rng.random((rank, rows.shape[1]))
    ) / np.sqrt(curvature.T)
    return Factors(np.vstack([empty.loadings, penalties.loadings.project(vectors)]))
