"""The linear methods that the hurdle model is compared with. See `NumericEstimator` for their options."""

import numpy as np

from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.solvers import linear
from lrhurdle.solvers.linear import LinearFit, Outcome, Search


class ColumnMean(NumericEstimator):
    """Every cell is predicted by its column's mean, and every score is zero."""

    def _solve(self, values: np.ndarray, rank: int, search: Search) -> Outcome:
        self._keep(np.zeros((rank, values.shape[1])), np.zeros(values.shape[1]))
        return Outcome(1, True)

    def _scores(self, block: np.ndarray) -> np.ndarray:
        return np.zeros((len(block), self.n_components_))


class StandardPCA(NumericEstimator):
    """PCA on standardised columns. With blanks, least squares over the observed cells, lightly stabilised."""

    def _solve(self, values: np.ndarray, rank: int, search: Search) -> Outcome:
        fit, outcome = linear.fit_pca(values, rank, search)
        self.blank_weight_ = fit.noise
        self._keep(fit.loadings, fit.offsets)
        return outcome

    def _scores(self, block: np.ndarray) -> np.ndarray:
        return linear.pca_scores(block, LinearFit(self._loadings, self._offsets, self.blank_weight_))


class NIPALS(NumericEstimator):
    """PCA one component at a time, skipping the blanks in each regression."""

    def _solve(self, values: np.ndarray, rank: int, search: Search) -> Outcome:
        loadings, outcome = linear.fit_nipals(values, rank, search)
        self._keep(loadings, np.zeros(values.shape[1]))
        return outcome

    def _scores(self, block: np.ndarray) -> np.ndarray:
        return linear.nipals_scores(block, self._loadings)


class PPCA(NumericEstimator):
    """Probabilistic PCA by maximum likelihood. `noise_variance_` is in standardised units."""

    _bayesian = False

    def _highest_rank(self, n_rows: int, width: int) -> int:
        # One direction must be left over to measure the noise.
        return super()._highest_rank(n_rows, width) - 1

    def _solve(self, values: np.ndarray, rank: int, search: Search) -> Outcome:
        fit, outcome = linear.fit_ppca(values, rank, search, bayesian=self._bayesian)
        self._keep(fit.loadings, fit.offsets)
        self.noise_variance_ = float(fit.noise)
        self.loading_covariance_ = fit.spread
        return outcome

    def _scores(self, block: np.ndarray) -> np.ndarray:
        fit = LinearFit(self._loadings, self._offsets, self.noise_variance_, self.loading_covariance_)
        return linear.ppca_scores(block, fit)


class BayesianPCA(PPCA):
    """PPCA with a prior that shrinks away the components which the table does not support."""

    _bayesian = True
