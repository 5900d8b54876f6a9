"""Zero-inflated factor analysis as an estimator."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import as_numbers, refuse_cells
from lrhurdle.errors import InputError
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.phrases import quoted
from lrhurdle.solvers import zifa
from lrhurdle.solvers.linear import Outcome, Search


class ZIFA(NumericEstimator):
    """Factor analysis in which a value is recorded as zero with probability exp(−decay · value²).

    `decay` is "shared" for one decay, as in Pierson and Yau's program, or "column" for one each. `log` takes
    log2(1 + a) of the count columns ("auto"), of all (True) or of none (False); `logged_` marks them.
    `decay_` and `noise_sd_` have an entry for each of `columns_`, in the units after that logarithm.
    The decay applies only to columns that vary and are marked in `has_zeros_`. See `NumericEstimator` for
    the rest.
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
        """The probability of a zero in each cell of the modelled columns. For a blank, it is a prediction."""
        table = self._new_table(table)
        chances = self._cells(table, lambda block: self._predict(block)[1])
        return pd.DataFrame(chances, index=table.index, columns=pd.Index(self.columns_), copy=False)

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.decay not in ("shared", "column"):
            raise InputError(f"decay must be 'shared' or 'column', not {quoted(self.decay)}.")
        if self.log not in ("auto", True, False):
            raise InputError(f"log must be 'auto', True or False, not {quoted(self.log)}.")

    def _prepare(self, table: pd.DataFrame) -> None:
        self.logged_ = np.zeros(len(self.columns_), dtype=bool)
        self.has_zeros_ = np.zeros(len(self.columns_), dtype=bool)
        self.range_ = np.zeros((2, len(self.columns_)))
        for position, name in enumerate(self.columns_):
            numbers = as_numbers(table[name])
            seen = numbers[~np.isnan(numbers)]
            is_count = seen.min() >= 0 and (seen == np.floor(seen)).all()
            self.logged_[position] = is_count if self.log == "auto" else self.log
            self.has_zeros_[position] = (seen == 0).any()
            self.range_[:, position] = seen.min(), seen.max()

    def _numbers(self, table: pd.DataFrame, position: int) -> np.ndarray:
        numbers = super()._numbers(table, position)
        if not self.logged_[position]:
            return numbers
        cause = "is negative, and ZIFA takes the logarithm of this column"
        refuse_cells(table[self.columns_[position]], numbers < 0, cause, "Correct it, or fit with log=False.")
        return np.log1p(numbers) / np.log(2)

    def _solve(self, values: np.ndarray, rank: int, search: Search) -> Outcome:
        scale, has_zeros = self.scale_[self._varies], self.has_zeros_[self._varies]
        shared_scale = scale if self.decay == "shared" else None
        fit, outcome = zifa.fit_zifa(values, self._zero, has_zeros, shared_scale, rank, search)
        self._keep(fit.loadings, fit.offsets)
        self.noise_sd_ = self._widen(np.sqrt(fit.noise) * scale)
        self.decay_ = self._widen(fit.decay / scale**2 * has_zeros)
        if self.decay == "shared":
            self.decay_[:] = self.decay_.max()
        return outcome

    @property
    def _zero(self) -> np.ndarray:
        return -self.mean_[self._varies] / self.scale_[self._varies]

    def _fit(self) -> zifa.ZifaFit:
        scale = self.scale_[self._varies]
        noise, decay = (self.noise_sd_[self._varies] / scale) ** 2, self.decay_[self._varies] * scale**2
        decay = np.where(self.has_zeros_[self._varies], decay, zifa.MOST_DECAY)
        return zifa.ZifaFit(self._loadings, self._offsets, noise, decay, self._zero)

    def _scores(self, block: np.ndarray) -> np.ndarray:
        return zifa.posterior(block, self._fit())[0]

    def _standard_means(self, block: np.ndarray) -> np.ndarray:
        latent, chance = zifa.predict(block, self._fit())
        return chance * self._zero + (1 - chance) * latent

    def _predict(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's value if it is not zero, in the original units, and its probability of zero."""
        latent, chance = zifa.predict(block, self._fit())
        values = self._unscale(latent)
        # Undoing the logarithm magnifies any overshoot, so counts stay within those seen.
        counts = np.expm1(np.log(2) * values[:, self.logged_].clip(0, 1000))
        values[:, self.logged_] = counts.clip(*self.range_[:, self.logged_])
        return values, np.where(self._varies, self._widen(chance), self.mean_ == 0)

    def _values(self, block: np.ndarray) -> np.ndarray:
        values, chance = self._predict(block)
        return np.where(chance > 0.5, 0.0, values)

    def _means(self, block: np.ndarray) -> np.ndarray:
        values, chance = self._predict(block)
        return (1 - chance) * values
