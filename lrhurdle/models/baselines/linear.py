"""The linear methods that the hurdle model is compared with. See `NumericEstimator` for their options."""

from typing import Self

import numpy as np

from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.progress import step
from lrhurdle.solvers import pca, ppca
from lrhurdle.solvers.linear import Block, Convergence, Matrix, Stopping, row_blocks


class ColumnMean(NumericEstimator):
    """Every cell is predicted by its column's mean, and every score is zero.

    `NumericEstimator` has the parameters and methods.

    Examples
    --------
    >>> from lrhurdle.examples import load_example
    >>> from lrhurdle.models.baselines import ColumnMean
    >>> table = load_example("mar").head(300)
    >>> ColumnMean(2).fit(table).transform(table.head(1))
    array([[0., 0.]])
    """

    def _solve(self, matrix: Matrix[Block], stopping: Stopping, below: Self | None) -> Convergence:
        width = matrix.values.shape[1]
        self._keep(np.zeros((self.n_components_, width)), np.zeros(width))
        return Convergence(1, True)

    def _scores(self, block: Block) -> np.ndarray:
        return np.zeros((self.n_components_, len(block.targets)))


class StandardPCA(NumericEstimator):
    """PCA on standardised columns. With blanks, least squares over the observed cells, lightly stabilised.

    `NumericEstimator` has the parameters and methods.

    Examples
    --------
    >>> from lrhurdle.examples import load_example
    >>> from lrhurdle.models.baselines import StandardPCA
    >>> table = load_example("mar").head(300)
    >>> StandardPCA(2).fit_transform(table).shape
    (300, 2)
    """

    def _solve(self, matrix: Matrix[Block], stopping: Stopping, below: Self | None) -> Convergence:
        fit, convergence = pca.fit_pca(matrix, self.n_components_, stopping)
        self.blank_weight_ = fit.blank_weight
        self._keep(fit.loadings, fit.offsets)
        return convergence

    def _scores(self, block: Block) -> np.ndarray:
        return pca.pca_scores(block, pca.PcaFit(self._loadings, self._offsets, self.blank_weight_))


class NIPALS(NumericEstimator):
    """PCA one component at a time, skipping the blanks in each regression.

    `NumericEstimator` has the parameters and methods.

    Examples
    --------
    >>> from lrhurdle.examples import load_example
    >>> from lrhurdle.models.baselines import NIPALS
    >>> table = load_example("mar").head(300)
    >>> NIPALS(2).fit_transform(table).shape
    (300, 2)
    """

    def _solve(self, matrix: Matrix[Block], stopping: Stopping, below: Self | None) -> Convergence:
        """The components are nested, so `matrix.values` is left holding the residuals for the next rank."""
        axes, rank = list(below._loadings) if below else [], self.n_components_
        n_iter, converged = (below.n_iter_, below.converged_) if below else (0, True)
        for component in range(len(axes), rank):
            progress = step(stopping.progress, component, rank, f"Component {component + 1} of {rank}")
            axis, own = pca.next_nipals_axis(matrix.values, stopping._replace(progress=progress))
            axes.append(axis)
            n_iter, converged = max(n_iter, own.n_iter), converged and own.converged
        self._keep(np.array(axes), np.zeros(matrix.values.shape[1]))
        return Convergence(n_iter, converged)

    def _squared_error(self, matrix: Matrix[Block]) -> float:
        return sum(np.nansum(matrix.values[rows] ** 2) for rows in row_blocks(*matrix.values.shape))

    def _scores(self, block: Block) -> np.ndarray:
        return pca.nipals_scores(block, self._loadings)


class PPCA(NumericEstimator):
    """Probabilistic PCA by maximum likelihood.

    `NumericEstimator` has the parameters and methods.

    Attributes
    ----------
    noise_variance_ : float
        In standardised units.

    Examples
    --------
    >>> from lrhurdle.examples import load_example
    >>> from lrhurdle.models.baselines import PPCA
    >>> table = load_example("mar").head(300)
    >>> round(PPCA(4).fit(table).noise_variance_, 1)
    0.3
    """

    _bayesian = False

    def _highest_rank(self, n_rows: int, width: int) -> int:
        # One direction must be left over to measure the noise.
        return super()._highest_rank(n_rows, width) - 1

    def _solve(self, matrix: Matrix[Block], stopping: Stopping, below: Self | None) -> Convergence:
        fit, convergence = ppca.fit_ppca(matrix, self.n_components_, stopping, bayesian=self._bayesian)
        self._keep(fit.loadings, fit.offsets)
        self.noise_variance_ = float(fit.noise)
        self.loading_covariance_ = fit.spread
        return convergence

    def _scores(self, block: Block) -> np.ndarray:
        fit = ppca.PpcaFit(self._loadings, self._offsets, self.noise_variance_, self.loading_covariance_)
        return ppca.posterior(block, fit)[0]


class BayesianPCA(PPCA):
    """PPCA with a prior that shrinks away the components which the table does not support.

    `NumericEstimator` has the parameters and methods.

    Examples
    --------
    >>> from lrhurdle.examples import load_example
    >>> from lrhurdle.models.baselines import BayesianPCA
    >>> table = load_example("mar").head(300)
    >>> BayesianPCA(4).fit_transform(table).shape
    (300, 4)
    """

    _bayesian = True
