"""The models' maps of the rows, turned and scaled so that the eye can compare them."""

import numpy as np
from scipy.linalg import orthogonal_procrustes

from lrhurdle.analysis.fits import Fit
from lrhurdle.analysis.ranks.curves import RankResult


def mapped_result(fit: Fit) -> RankResult:
    """The chosen rank, unless it has one component and the search has a rank with two."""
    results = (fit.chosen, *fit.search.results)
    return next((result for result in results if result.model.n_components_ > 1), fit.chosen)


def first_plane(scores: np.ndarray) -> np.ndarray:
    """The first two scores, centred, at a root mean square distance of 1. One component gives a line."""
    points = np.zeros((len(scores), 2))
    points[:, : scores.shape[1]] = scores[:, :2]
    points -= points.mean(axis=0)
    return points / (np.sqrt((points**2).sum(axis=1).mean()) or 1.0)


def align(points: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, float]:
    """Rotate or mirror one `first_plane` onto another. Also gives the Procrustes correlation, 0 to 1."""
    rotation, agreement = orthogonal_procrustes(points, reference)
    return points @ rotation, float(agreement / len(points))
