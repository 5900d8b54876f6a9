"""A rough first fit of a sample, from which columns with blanks learn their scales."""

from collections.abc import Hashable

import numpy as np

from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.relearning import Relearned, relearn, worth_relearning
from lrhurdle.columns.sources import LocalSource
from lrhurdle.models.scoring import Scorer, informative
from lrhurdle.solvers import gaussians, starts
from lrhurdle.solvers.variational import infer

_MOST_RANK, _ROWS_PER_RANK, _MOST_SWEEPS, _TOLERANCE = 6, 15, 30, 1e-3


def relearned_scales(sample: LocalSource, encoding: Encoding, tails: str) -> dict[Hashable, Relearned]:
    worth = [
        worth_relearning(code, own).any() for code, own in zip(encoding.kinds, sample.cells, strict=True)
    ]
    if not any(worth) or len(encoding.names) < 2:
        return {}
    whole = sample.problem(encoding)
    problem, slots, vectors = informative(whole)
    rank = max(min(_MOST_RANK, problem.layout.n_vectors - 1, sample.n_rows // _ROWS_PER_RANK), 1)
    start = starts.grown_posterior(problem, None, rank)
    point = infer(problem, start, max_sweeps=_MOST_SWEEPS, tolerance=_TOLERANCE).point
    shapes, means = whole.layout.shapes.copy(), np.zeros((1 + rank, 1, whole.layout.n_vectors))
    shapes[:, slots], means[..., vectors] = point.shapes, gaussians.mean(point.loadings)
    # With the loadings taken as known, a cell's own pull on its row can be taken out again exactly.
    scorer = Scorer.of_posterior(encoding.with_shapes(shapes), gaussians.around(means, 1e-12))
    found: dict[Hashable, Relearned] = {}
    predictions = scorer.predict(scorer.solve(sample.cells, sample.threads, tolerance=1e-2))
    for own, cells, wanted in zip(predictions, sample.cells, worth, strict=True):
        if wanted:
            found.update(relearn(own.code, cells, own.without_own_cell(cells)[:, 0], tails))
    return found
