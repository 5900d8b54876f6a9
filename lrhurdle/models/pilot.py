"""How columns with blanks learn their scales: from a rough first fit, and a rating again after the last."""

from collections.abc import Collection, Hashable

import numpy as np
from scipy import optimize

from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.relearning import Relearned, relearn, worth_relearning
from lrhurdle.columns.sources import LocalSource, Source
from lrhurdle.columns.too_low import Curves, fit_curves
from lrhurdle.losses import Loss
from lrhurdle.models.scoring import Scorer, informative
from lrhurdle.solvers import gaussians, starts
from lrhurdle.solvers.variational import infer

_MOST_RANK, _ROWS_PER_RANK, _MOST_SWEEPS, _TOLERANCE = 6, 15, 30, 1e-3
_MOST_PASSES, _CURVE_ROWS = 8, 2_000


def detection_curves(source: Source) -> Curves:
    """For the columns whose blanks mean "too low", if there are any."""
    if not any(kind.settings.too_low for kind in source.kinds):
        return {}
    sample = source.sample(_CURVE_ROWS).with_weight()
    return fit_curves(
        (kind, kind.read(sample.table, sample.hidden)) for kind in sample.kinds if kind.settings.too_low
    )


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
    shapes, means = whole.layout.shapes.copy(), whole.layout.blank_loadings(rank)
    shapes[:, slots], means[..., vectors] = point.shapes, gaussians.mean(point.loadings)
    # With the loadings taken as known, a cell's own pull on its row can be taken out again exactly.
    scorer = Scorer.of_posterior(encoding.with_shapes(shapes), gaussians.around(means, 1e-12))
    found: dict[Hashable, Relearned] = {}
    predictions = scorer.predict(scorer.solve(sample.cells, sample.threads, tolerance=1e-2), sample.cells)
    for own, cells, wanted in zip(predictions, sample.cells, worth, strict=True):
        if wanted:
            found.update(relearn(own.code, cells, own.without_own_cell(cells)[:, 0], tails))
    return found


def stretched_ratings(
    sample: LocalSource, encoding: Encoding, loadings: np.ndarray, names: Collection[Hashable]
) -> tuple[Encoding, np.ndarray]:
    """The fit with those ratings regressed on what the other columns say of them.

    A variational fit flattens a sharp rating a little. That is harmless among the cells seen, but pulls a
    lost tail towards the centre.
    """
    passes = np.arange(min(len(names), _MOST_PASSES))
    turns = {name: turn % len(passes) for turn, name in enumerate(names)}
    hidden = [np.array([turns.get(n, -1) == passes for n in code.kind.names]) for code in encoding.kinds]
    left = [
        own.hiding(mask[..., None].repeat(sample.n_rows, 2))
        for own, mask in zip(sample.cells, hidden, strict=True)
    ]
    scorer, loadings = Scorer.of_posterior(encoding, loadings), loadings.copy()
    shapes = encoding.layout.shapes.copy()
    predictions = scorer.predict(scorer.solve(left, sample.threads, 1e-2, len(passes)), left)
    for index, (own, cells, mask) in enumerate(zip(predictions, sample.cells, hidden, strict=True)):
        for place, turn in zip(*np.nonzero(mask), strict=True):
            seen = ~cells.unseen[place, 0] & ~np.isnan(cells.values[place, 0])
            z, variance = (moment[place, turn, seen] for moment in own.moments())
            loss = own.code.column_code(place).value.loss
            stretch, shift, widening = _regressed(loss, z, variance, cells.values[place, 0, seen])
            vector, size = [encoding.first_vectors[index, "value"][place]], gaussians.dimension(loadings)
            loadings[..., vector] = gaussians.mapped(loadings[..., vector], stretch * np.eye(size)[None])
            loadings[0, :, vector] += shift
            shapes[:, encoding.slots[index, "value"].start + place] *= widening
    return encoding.with_shapes(shapes), loadings


def _regressed(loss: Loss, z: np.ndarray, variance: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The likeliest factor and shift of z, and factor of the thresholds."""

    def misfit(point: np.ndarray) -> float:
        stretch, shift, widening = point
        widened = loss.with_shape(loss.shape * widening)
        return float(widened.log_score(stretch * z + shift, stretch**2 * variance, levels).sum())

    return optimize.minimize(misfit, [1.0, 0.0, 1.0], bounds=[(0.5, 2.0), (None, None), (0.5, 2.0)]).x
