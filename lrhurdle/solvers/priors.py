"""The probabilistic model's priors: ARD on the loadings, and the frame in which both priors fit best."""

import numpy as np

from lrhurdle.solvers import batched, gaussians, rotation
from lrhurdle.solvers.problem import Layout

_OFFSET_VARIANCE = 25.0
# Log-odds range more widely than a standardised number does.
_LOG_ODDS_VARIANCE = 9.0
_LEVELS_VARIANCE = 27.0
# Variational fits drop weak components too eagerly, so a prior variance cannot sink below this.
_LEAST_RELEVANCE = 0.03


def unit_variances(layout: Layout) -> np.ndarray:
    """By vector, the prior variance of a loading on a component of relevance 1."""
    units = np.ones(layout.n_vectors, np.float32)
    for group in layout.groups:
        if group.loss.domain in ("binary", "ordered", "categories"):
            # The more levels, the fewer rows each has to learn its loadings from.
            variance = np.clip(_LEVELS_VARIANCE / group.loss.width, 1.0, _LOG_ODDS_VARIANCE)
            units[layout.vector[group.slots]] = variance
    return units


def variances(units: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """(1 + k) × replicas × vectors, with the relevance of each component that suits `loadings` best."""
    relevance = np.maximum(
        (gaussians.squares(loadings) / units).mean(axis=2, keepdims=True), _LEAST_RELEVANCE
    )
    relevance[0] = _OFFSET_VARIANCE
    return relevance * units


def _divergences(
    units: np.ndarray, seconds: np.ndarray, moments: np.ndarray, log_determinants: np.ndarray
) -> np.ndarray:
    """By replica, of all rows and vectors, from their summed second moments and log-determinants."""
    squares, size = seconds.diagonal(axis1=1, axis2=2), moments.shape[1]
    relevance = np.maximum(squares / len(units), _LEAST_RELEVANCE)
    relevance[:, 0] = _OFFSET_VARIANCE
    of_vectors = (squares / relevance + len(units) * (np.log(relevance) - 1.0)).sum(axis=1)
    of_vectors += size * np.log(units).sum(dtype=float)
    return 0.5 * (of_vectors + rotation.trace(moments) - size * moments[:, 0, 0] - log_determinants)


def standardised(
    units: np.ndarray, loadings: np.ndarray, moments: np.ndarray, log_determinants: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The map of (1, x) that centres and whitens the scores and makes the loadings orthogonal; the loadings
    that go with it; and there the divergence of all posteriors from their priors.

    The map leaves the likelihood alone, and saves the many sweeps that drifting there would take. `moments`
    and `log_determinants` are the sums over the rows.
    """
    moments, means = batched.square(moments), gaussians.mean(loadings)
    seconds = rotation.gram(means / np.sqrt(units)) + batched.square(
        gaussians.covariance(loadings) @ (1 / units)
    )
    log_determinants = log_determinants + loadings[-1].sum(axis=1, dtype=float)
    matrix, n_rows = np.tile(np.eye(len(means)), (len(moments), 1, 1)), moments[:, 0, 0]
    before = _divergences(units, seconds, moments, log_determinants)
    if not np.isfinite(before).all():
        return matrix, loadings, np.nan
    centre = moments[:, 1:, :1] / n_rows[:, None, None]
    root = rotation.matrix_power(moments[:, 1:, 1:] / n_rows[:, None, None] - centre * centre.mT, 0.5)
    inner = rotation.principal_axes(root @ seconds[:, 1:, 1:] @ root) @ np.linalg.inv(root)
    matrix[:, 1:, 1:], matrix[:, 1:, :1] = inner, -inner @ centre
    dual, stretch = np.linalg.inv(matrix).mT, 2 * (n_rows - len(units)) * np.linalg.slogdet(matrix)[1]
    after = _divergences(
        units, dual @ seconds @ dual.mT, matrix @ moments @ matrix.mT, log_determinants + stretch
    )
    worse = ~(after <= before + 1e-9 * np.abs(before))
    matrix[worse] = dual[worse] = np.eye(len(means))
    return matrix, gaussians.mapped(loadings, dual), float(np.where(worse, before, after).sum())
