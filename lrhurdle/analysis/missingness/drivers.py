"""Tells the columns that blanks depend on from those that merely correlate with them.

A driver still predicts the blanks once the other drivers are known. A bystander does not.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lrhurdle.analysis.design import SIMPLE, Design
from lrhurdle.analysis.missingness.predictors import Predictor
from lrhurdle.columns.frames import name_index
from lrhurdle.solvers.logistic import fit_with_intercept

# The chance of naming any bystander beside the true drivers.
_LEVEL = 0.02
_MOST_DRIVERS, _SHORTLIST, _MOST_RANKED, _LEAST_ROWS = 6, 4, 12, 3
# On contrasts of unit variance: weak, but enough where a column splits the blanks perfectly.
_RIDGE = 0.05
_FORM_SHARES = {"trend": 0.6, "quadratic": 0.3, "any": 0.1}


@dataclass(frozen=True)
class Drivers:
    #: Strongest first.
    names: list[Hashable]
    #: By column, drivers first: the evidence `alone` and `adjusted` for the (other) drivers, as -log10 p.
    ranking: pd.DataFrame
    #: The evidence that a driver must have.
    threshold: float


def find_drivers(predictors: list[Predictor], blank: np.ndarray, design: Design = SIMPLE) -> Drivers:
    """Stepwise logistic regression, with a curve for each number and an effect for each level.

    Its statistics are divided by the design effect of groups and weights, as Rao and Scott's are.
    """
    search, everyone = _Stepwise(predictors, blank, design), range(len(predictors))
    threshold = float(np.log10(len(predictors) / _LEVEL))
    chosen: list[int] = []
    tried: set[int] = set()
    while len(chosen) < _MOST_DRIVERS:
        shortlist = search.most_promising([i for i in everyone if i not in tried], chosen)[:_SHORTLIST]
        gains = {i: search.evidence(i, chosen) for i in shortlist}
        if not gains or max(gains.values()) < threshold:
            break
        tried.add(best := max(gains, key=gains.__getitem__))
        if any(search.hides(best, i, chosen, threshold) for i in chosen):
            continue
        chosen.append(best)
        # A bystander that sums up several drivers is often chosen first. It goes once they are in.
        while len(chosen) > 1:
            kept = {i: search.evidence(i, chosen) for i in chosen[:-1]}
            if min(kept.values()) >= threshold:
                break
            chosen.remove(min(kept, key=kept.__getitem__))

    others = search.most_promising([i for i in everyone if i not in chosen], [])
    ranked = chosen + others[: _MOST_RANKED - len(chosen)]
    ranking = pd.DataFrame(
        [(i in chosen, search.evidence(i, []), search.evidence(i, chosen)) for i in ranked],
        name_index([predictors[i].name for i in ranked], "column"),
        ["driver", "alone", "adjusted"],
    ).sort_values(["driver", "adjusted"], ascending=False, kind="stable")
    return Drivers(list(ranking.index[: len(chosen)]), ranking, threshold)


class _Base(NamedTuple):
    """A fit of the known drivers, with what every score test of one more column needs."""

    features: np.ndarray
    deviance: float
    residuals: np.ndarray
    #: The root of each row's information, and the intercept and features made orthonormal under it.
    root: np.ndarray
    known: np.ndarray


class _Stepwise:
    """Each comparison uses the rows in which all its columns are filled in, so their blanks play no part."""

    def __init__(self, predictors: list[Predictor], blank: np.ndarray, design: Design) -> None:
        self.design_effect, self.weights = design.effect(blank), design.weighted(np.ones(len(blank)))
        self.blank, self.filled = blank, [predictor.filled for predictor in predictors]
        self.bases = [p.basis() * np.sqrt(p.filled.sum()) for p in predictors]
        self.forms = [p.forms(basis.shape[1]) for p, basis in zip(predictors, self.bases, strict=True)]
        self._fits: dict[tuple[frozenset[int], bytes], _Base] = {}
        self._scores: dict[tuple[int, frozenset[int], bytes], tuple[float, str]] = {}
        self._evidence: dict[tuple[int, frozenset[int], bytes], float] = {}

    def _rows(self, columns: list[int]) -> np.ndarray:
        return np.logical_and.reduce([np.ones_like(self.blank), *(self.filled[i] for i in columns)])

    def _fit(self, given: list[int], rows: np.ndarray) -> _Base:
        key = (frozenset(given), np.packbits(rows).tobytes())
        if key not in self._fits:
            features = np.hstack([np.empty((len(rows), 0)), *(self.bases[i] for i in given)])[rows]
            blank, weights = self.blank[rows], self.weights[rows]
            fit = fit_with_intercept(features, blank, _RIDGE, weights)
            root = np.sqrt(weights * fit.probabilities * (1 - fit.probabilities))[:, None]
            known = np.column_stack([np.ones(len(features)), features])
            curvature = (known * root).T @ (known * root) + _RIDGE * np.eye(known.shape[1])
            known = known @ np.linalg.inv(np.linalg.cholesky(curvature)).T
            self._fits[key] = _Base(
                features, fit.deviance, weights * (blank - fit.probabilities), root, known
            )
        return self._fits[key]

    def _score_test(self, column: int, given: list[int], rows: np.ndarray) -> tuple[float, str]:
        """Quick evidence, which needs no new fit, and the form that has the most."""
        key = (column, frozenset(given), np.packbits(rows).tobytes())
        if key not in self._scores:
            base, own = self._fit(given, rows), self.bases[column].compress(rows, axis=0)
            own -= base.known @ (base.known.T @ (own * base.root**2))
            scaled = own * base.root
            variance = scaled.T @ scaled + _RIDGE * np.eye(own.shape[1])
            steps = np.linalg.solve(np.linalg.cholesky(variance), own.T @ base.residuals)
            self._scores[key] = max(
                (self._minus_log_p(float((steps[:width] ** 2).sum()), column, form), form)
                for form, width in self.forms[column].items()
            )
        return self._scores[key]

    def _minus_log_p(self, statistic: float, column: int, form: str) -> float:
        """-log10 of the chi-squared p-value, less the price of having chosen among the column's forms."""
        df, statistic = self.forms[column][form], max(statistic, 0.0) / self.design_effect
        share = _FORM_SHARES[form] / sum(_FORM_SHARES[other] for other in self.forms[column])
        # Past the range of a float, each further unit of the statistic divides the p-value by about √e.
        beyond = max(statistic - 1200, 0.0)
        return float(np.log10(share / chdtrc(df, statistic - beyond)) + beyond / (2 * np.log(10)))

    def most_promising(self, columns: list[int], given: list[int]) -> list[int]:
        rows = self._rows(given)
        return sorted(columns, key=lambda column: -self._score_test(column, given, rows)[0])

    def evidence(self, column: int, given: list[int], beside: int | None = None) -> float:
        """From the likelihood ratio, which unlike the score test stays sober when blanks are few.

        With `beside`, in only the rows where that column is filled in too.
        """
        given = [other for other in given if other != column]
        rows = self._rows([column, *given, *([] if beside is None else [beside])])
        if min((rows & self.blank).sum(), (rows & ~self.blank).sum()) < _LEAST_ROWS:
            return 0.0
        key = (column, frozenset(given), np.packbits(rows).tobytes())
        if key not in self._evidence:
            base, (_, form) = self._fit(given, rows), self._score_test(column, given, rows)
            features = np.hstack([base.features, self.bases[column][rows, : self.forms[column][form]]])
            with_it = fit_with_intercept(features, self.blank[rows], _RIDGE, self.weights[rows])
            self._evidence[key] = max(self._minus_log_p(base.deviance - with_it.deviance, column, form), 0.0)
        return self._evidence[key]

    def hides(self, column: int, driver: int, chosen: list[int], threshold: float) -> bool:
        """Whether the column is blank just where a driver acts. It would oust the driver, not explain it."""
        if self.evidence(driver, [*chosen, column]) >= threshold:
            return False
        return self.evidence(driver, chosen, beside=column) < self.evidence(driver, chosen) / 10
