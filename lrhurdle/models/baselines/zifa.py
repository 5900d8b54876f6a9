"""Zero-inflated factor analysis as an estimator."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import refuse_cells
from lrhurdle.errors import InputError
from lrhurdle.models.baselines.arrays import are_whole, column_blocks
from lrhurdle.models.baselines.numeric import CellPredictions, NumericEstimator
from lrhurdle.phrases import quoted
from lrhurdle.solvers import zifa
from lrhurdle.solvers.linear import Convergence, Matrix, Stopping
from lrhurdle.solvers.zifa import ZifaBlock


class ZIFA(NumericEstimator):
    """Factor analysis in which a value is recorded as zero with probability exp(−decay · value²).

    Parameters
    ----------
    n_components : int, default 2
        The rank, which is capped at what the table allows.
    decay : {"shared", "column"}, default "shared"
        One decay, as in Pierson and Yau's program, or one for each column.
    log : "auto" or bool, default "auto"
        Takes log2(1 + a) of the count columns ("auto"), of all (True) or of none (False).
    use, max_iter, tol
        As for `NumericEstimator`, which also has the other attributes and methods.

    Attributes
    ----------
    decay_, noise_sd_ : ndarray
        An entry for each of `columns_`, in the units after any logarithm.
    logged_ : ndarray of bool
        The columns whose logarithm was taken.
    has_zeros_ : ndarray of bool
        The decay applies only to columns that vary and are marked here.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("zeros")
    >>> lh.ZIFA(2).fit_transform(table).shape
    (365, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        decay: Literal["shared", "column"] = "shared",
        log: Literal["auto"] | bool = "auto",
        use: Sequence[Hashable] | None = None,
        max_iter: int = 1000,
        tol: float = 1e-5,
    ) -> None:
        super().__init__(n_components, use=use, max_iter=max_iter, tol=tol)
        self.decay = decay
        self.log = log

    def nu_probability(self, table: Any) -> pd.DataFrame:
        """The probability of a zero in each cell. For a blank, it is a prediction.

        Parameters
        ----------
        table : DataFrame or array
            Any rows.

        Returns
        -------
        DataFrame
            With the modelled columns.

        Examples
        --------
        >>> import lrhurdle as lh
        >>> from lrhurdle.examples import load_example
        >>> table = load_example("zeros")
        >>> lh.ZIFA(2).fit(table).nu_probability(table).shape
        (365, 10)
        """
        table = self._new_table(table)
        chances = self._predictions(self._read(table)).zero_chance
        return pd.DataFrame(chances, index=table.index, columns=pd.Index(self.columns_), copy=False)

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.decay not in ("shared", "column"):
            raise InputError(f"decay must be 'shared' or 'column', not {quoted(self.decay)}.")
        if self.log not in ("auto", True, False):
            raise InputError(f"log must be 'auto', True or False, not {quoted(self.log)}.")

    def _prepare(self, values: np.ndarray) -> None:
        self.range_ = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
        self.has_zeros_ = np.hstack([(values[:, own] == 0).any(axis=0) for own in column_blocks(values)])
        if self.log == "auto":
            self.logged_ = (self.range_[0] >= 0) & are_whole(values)
        else:
            self.logged_ = np.full(len(self.columns_), bool(self.log))

    def _check_values(self, values: np.ndarray) -> None:
        if (negative := self.logged_ & (np.fmin.reduce(values) < 0)).any():
            cells = pd.Series(values[:, negative.argmax()], name=self.columns_[negative.argmax()])
            cause = "is negative, and ZIFA takes the logarithm of this column"
            refuse_cells(cells, cells.to_numpy() < 0, cause, "Correct it, or fit with log=False.")

    def _rescaled(self, values: np.ndarray, columns: slice) -> np.ndarray:
        rescaled, logged = values.copy(order="K"), self.logged_[columns] & (values > 0)
        rescaled[logged] = np.log1p(values[logged]) / np.log(2)
        return rescaled

    def _block(self, standard: np.ndarray) -> ZifaBlock:
        return ZifaBlock(standard, self._zero, self.has_zeros_[self._varies])

    def _solve(self, matrix: Matrix[ZifaBlock], stopping: Stopping, below: Self | None) -> Convergence:
        scale, has_zeros = self.scale_[self._varies], self.has_zeros_[self._varies]
        shared_scale, start = scale if self.decay == "shared" else None, below._fit() if below else None
        fit, convergence = zifa.fit_zifa(
            matrix, self._zero, has_zeros, shared_scale, self.n_components_, stopping, start
        )
        self._keep(fit.loadings, fit.offsets)
        self.noise_sd_ = self._widen(np.sqrt(fit.noise) * scale)
        self.decay_ = self._widen(fit.decay / scale**2 * has_zeros)
        if self.decay == "shared":
            self.decay_[:] = self.decay_.max()
        return convergence

    @property
    def _zero(self) -> np.ndarray:
        return -self.mean_[self._varies] / self.scale_[self._varies]

    def _fit(self) -> zifa.ZifaFit:
        scale = self.scale_[self._varies]
        noise, decay = (self.noise_sd_[self._varies] / scale) ** 2, self.decay_[self._varies] * scale**2
        decay = np.where(self.has_zeros_[self._varies], decay, zifa.MOST_DECAY)
        return zifa.ZifaFit(self._loadings, self._offsets, noise, decay)

    def _scores(self, block: ZifaBlock) -> np.ndarray:
        return zifa.posterior(block, self._fit())[0]

    def _standard_means(self, block: ZifaBlock) -> np.ndarray:
        latent, chance = zifa.predict(block, self._fit())
        return latent + chance * (self._zero - latent)

    def _predict(self, block: ZifaBlock) -> CellPredictions:
        latent, chance = zifa.predict(block, self._fit())
        values, chance = self._unscale(latent), np.where(self._varies, self._widen(chance), self.mean_ == 0)
        # Undoing the logarithm magnifies any overshoot, so counts stay within those seen.
        counts = np.expm1(np.log(2) * values.clip(0, 1000)).clip(*self.range_)
        values = np.where(self.logged_, counts, values)
        return CellPredictions((1 - chance) * values, np.where(chance > 0.5, 0.0, values), chance)
