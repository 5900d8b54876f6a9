"""The probabilistic model's priors: ARD on the loadings, and the frame in which both priors fit best."""

from dataclasses import dataclass

import numpy as np

from lrhurdle.losses.base import LEVEL_DOMAINS
from lrhurdle.solvers import batched, gaussians, rotation
from lrhurdle.solvers.problem import Layout, Problem

_OFFSET_VARIANCE = 25.0
# Log-odds range more widely than a standardised number does.
_LOG_ODDS_VARIANCE = 9.0
_LEVELS_VARIANCE = 27.0
# Variational fits drop weak components too eagerly, so a prior variance cannot sink below this.
_LEAST_RELEVANCE = 0.03
# The standard deviation of a slope that is fixed. Single precision could not hold a smaller one.
_FIXED = 1e-3
# Past this many rows, a slope's prior tightens to keep its say. Else the scores' own prior, which counts once
# for each row, would move every real difference between large rows and small ones into the slopes.
_SLOPE_ROWS = 2_000


def _unit_variances(layout: Layout) -> np.ndarray:
    units = np.ones(layout.n_vectors, np.float32)
    for group in layout.groups:
        if group.loss.domain in LEVEL_DOMAINS:
            # The more levels, the fewer rows each has to learn its loadings from.
            variance = np.clip(_LEVELS_VARIANCE / group.loss.width, 1.0, _LOG_ODDS_VARIANCE)
            units[layout.vector[group.slots]] = variance
    return units


@dataclass(frozen=True)
class Normals:
    """Independent priors of the loadings. Each array broadcasts to (lead + k) × replicas × vectors."""

    variance: np.ndarray
    mean: np.ndarray | float = 0.0

    def divergence(self, loadings: np.ndarray) -> np.ndarray:
        return gaussians.divergence(gaussians.shifted(loadings, -self.mean), self.variance)


@dataclass(frozen=True)
class Priors:
    layout: Layout
    #: By vector, the prior variance of a loading on a component of relevance 1.
    units: np.ndarray
    #: The relevance of the lead rows, which is not learned.
    lead: np.ndarray
    n_rows: float

    @classmethod
    def of(cls, problem: Problem) -> "Priors":
        layout = problem.layout
        # In a wide table one score costs less than an effect on every column, unless those are cheap.
        lead = np.full(layout.lead, _OFFSET_VARIANCE * max(2 * layout.n_vectors / problem.n_rows, 1.0))
        lead[0] = _OFFSET_VARIANCE
        return cls(layout, _unit_variances(layout), lead, problem.n_rows)

    def suiting(self, loadings: np.ndarray) -> Normals:
        """With the relevance of each component that suits `loadings` best."""
        relevance = np.maximum(
            (gaussians.squares(loadings) / self.units).mean(axis=2, keepdims=True), _LEAST_RELEVANCE
        )
        relevance[: len(self.lead)] = self.lead[:, None, None]
        variance = relevance * self.units
        if self.layout.size_prior is None:
            return Normals(variance)
        mean = np.zeros_like(variance)
        mean[1], variance[1] = self._of_size()
        return Normals(variance, mean)

    def _of_size(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.layout.size_prior is not None
        mean, spread = self.layout.size_prior
        return mean, np.clip(
            spread**2 * min(_SLOPE_ROWS / self.n_rows, 1.0), _FIXED**2, self.lead[1] * self.units
        )

    def _size_excess(self, loadings: np.ndarray) -> np.ndarray | float:
        """By replica, what the size's own prior adds to `_divergences`. No map of the scores changes it."""
        if self.layout.size_prior is None:
            return 0.0
        (mean, variance), plain = self._of_size(), self.lead[1] * self.units
        slope, squares = loadings[1].astype(float), gaussians.variances(loadings)[1].astype(float)
        excess = ((slope - mean) ** 2 + squares) / variance - (slope**2 + squares) / plain
        return 0.5 * (excess + np.log(variance / plain)).sum(axis=1)

    def _divergences(
        self, seconds: np.ndarray, moments: np.ndarray, log_determinants: np.ndarray
    ) -> np.ndarray:
        """By replica, of all rows and vectors, from their summed second moments and log-determinants."""
        squares, size = seconds.diagonal(axis1=1, axis2=2), moments.shape[1]
        units, lead = self.units, len(self.lead)
        relevance = np.maximum(squares / len(units), _LEAST_RELEVANCE)
        relevance[:, :lead] = self.lead
        of_vectors = (squares / relevance + len(units) * (np.log(relevance) - 1.0)).sum(axis=1)
        of_vectors += size * np.log(units).sum(dtype=float)
        of_rows = rotation.trace(moments[:, lead:, lead:]) - (size - lead) * moments[:, 0, 0]
        return 0.5 * (of_vectors + of_rows - log_determinants)

    def standardised(
        self, loadings: np.ndarray, moments: np.ndarray, log_determinants: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """The map of (1, u, x) that centres and whitens the scores, frees them of the covariates and makes
        the loadings orthogonal; the loadings that go with it; and there the divergence of all posteriors from
        their priors.

        The map leaves the likelihood alone, and saves the many sweeps that drifting there would take.
        `moments` and `log_determinants` are the sums over the rows.
        """
        units, lead = self.units, len(self.lead)
        moments, means = batched.square(moments), gaussians.mean(loadings)
        seconds = rotation.gram(means / np.sqrt(units)) + batched.square(
            gaussians.covariance(loadings) @ (1 / units)
        )
        log_determinants = log_determinants + loadings[-1].sum(axis=1, dtype=float)
        before, n_rows = self._divergences(seconds, moments, log_determinants), moments[:, 0, 0]
        if not np.isfinite(before).all():
            return np.tile(np.eye(len(means)), (len(moments), 1, 1)), loadings, np.nan
        matrix = rotation.residuals(moments, self.layout.adjusted, lead)
        root = rotation.matrix_power(
            matrix[:, lead:] @ moments @ matrix[:, lead:].mT / n_rows[:, None, None], 0.5
        )
        inner = rotation.principal_axes(root @ seconds[:, lead:, lead:] @ root) @ np.linalg.inv(root)
        matrix[:, lead:] = inner @ matrix[:, lead:]
        dual, stretch = np.linalg.inv(matrix).mT, 2 * (n_rows - len(units)) * np.linalg.slogdet(matrix)[1]
        after = self._divergences(
            dual @ seconds @ dual.mT, matrix @ moments @ matrix.mT, log_determinants + stretch
        )
        worse = ~(after <= before + 1e-9 * np.abs(before))
        matrix[worse] = dual[worse] = np.eye(len(means))
        divergence = np.where(worse, before, after) + self._size_excess(loadings)
        return matrix, gaussians.mapped(loadings, dual), float(divergence.sum())
