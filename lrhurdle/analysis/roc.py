"""ROC curves, and how well a model tells a column's ν cells from the others."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy.special import expit, logit, stdtrit
from sklearn.metrics import roc_curve

from lrhurdle.analysis.design import SIMPLE, Design
from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.frames import positions, sample_rows
from lrhurdle.models.hurdle import HurdleModel

#: Of each kind of cell. A ROC curve does not depend on the mix, so a rare kind is kept whole.
MOST_CELLS = 10_000
_MOST_POINTS, _TWIN_OVERLAP = 400, 0.75


@dataclass(frozen=True)
class Roc:
    #: Columns false_alarm_rate and hit_rate.
    points: pd.DataFrame
    auc: float
    #: DeLong's standard error, which takes the model as given. Infinite with a single cell of either kind.
    error: float
    #: The ends of a 95% interval, from that error and Student's t, on the logit scale.
    low: float
    high: float

    @classmethod
    def of(
        cls,
        positive: np.ndarray,
        scores: np.ndarray,
        *,
        cross_validated: bool = False,
        design: Design = SIMPLE,
    ) -> "Roc":
        """With `cross_validated` scores, two rows meet twice: once on either side of the training set.

        That doubles the variance where there is little to learn, so the error allows for double. With groups
        it is Obuchowski's error for clustered rows, unless that is the smaller.
        """
        false_alarms, hits, _ = roc_curve(positive, scores, sample_weight=design.weights)
        shown = np.unique(np.linspace(0, len(hits) - 1, _MOST_POINTS).round().astype(int))
        points = pd.DataFrame({"false_alarm_rate": false_alarms[shown], "hit_rate": hits[shown]})
        auc, terms = _auc_and_terms(positive, scores, design.weighted(np.ones(len(scores))))
        variance = sum(_unbiased(terms[kind] @ terms[kind], kind.sum()) for kind in (positive, ~positive))
        cases = design.cases(positive)
        if not design.is_simple:
            variance = max(variance, _unbiased(design.variance(terms), cases))
        error = float(np.sqrt(variance * (2 if cross_validated else 1)))
        if 0 < auc < 1:
            # The error is itself estimated, mostly from the rarer kind.
            reach = stdtrit(max(cases - 1, 1), 0.975) * error / (auc * (1 - auc))
            low, high = expit([logit(auc) - reach, logit(auc) + reach])
        else:
            # A perfect split has no spread to measure. This many independent pairs all fell the same way.
            bound = 0.025 ** (1 / cases)
            low, high = (bound, 1.0) if auc else (0.0, 1 - bound)
        return cls(points, auc, error, float(low), float(high))


def _auc_and_terms(positive: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """The weighted AUC, and what each row adds to its error."""
    place = np.unique(scores, return_inverse=True)[1]
    shares, wins = np.empty(len(scores)), np.empty(len(scores))
    for kind in (positive, ~positive):
        shares[kind] = weights[kind] / weights[kind].sum()
        # For each cell of the other kind, the share of this kind that it outranks.
        tied = np.bincount(place, weights * kind)
        below = np.cumsum(tied)
        wins[~kind] = ((below - tied / 2) / below[-1])[place[~kind]]
    auc = float(np.average(wins[positive], weights=weights[positive]))
    return auc, shares * (np.where(positive, wins, 1 - wins) - auc)


def _unbiased(variance: float, cases: int) -> float:
    return variance * cases / (cases - 1) if cases > 1 else np.inf


@dataclass(frozen=True)
class ColumnRoc:
    #: The paper's curve, in which each row's scores were fitted to the very cell that is predicted.
    in_sample: Roc
    #: With both parts of the column masked in every row.
    masked: Roc
    n_nu: int
    n_other: int
    #: For a ν of "missing", the other columns that are blank in nearly the same rows.
    twins: list[Hashable]


def column_roc(model: HurdleModel, table: pd.DataFrame, name: Hashable) -> ColumnRoc:
    """How well a model tells one column's special cells from its others.

    Parameters
    ----------
    model : LowRankHurdle or ProbabilisticHurdle
        A fitted model.
    table : DataFrame
        The rows to judge.
    name : column name
        A column with a hurdle.

    Returns
    -------
    ColumnRoc
        With two curves, each with its `auc`. For `in_sample`, as in the paper, each row's scores have seen
        the very cell that is predicted. For `masked` they have not.

    Examples
    --------
    >>> from lrhurdle.analysis.roc import column_roc
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("zeros")
    >>> model = lh.LowRankHurdle(2, gamma=10, effort="quick").fit(table)
    >>> curves = column_roc(model, table, "American")
    >>> round(float(curves.masked.auc), 1)
    0.7
    """
    is_nu, known = nu_cells(table[name], model.columns_[name])
    kinds = [np.flatnonzero(known & is_nu), np.flatnonzero(known & ~is_nu)]
    rows = np.sort(np.concatenate([kind[sample_rows(len(kind), MOST_CELLS)] for kind in kinds]))
    design = Design(weights=model.encoding_.roles.row_weights(table.iloc[rows]))
    in_sample, masked = (
        Roc.of(
            is_nu[rows], model.nu_probability(table.iloc[rows], hidden=hidden)[name].to_numpy(), design=design
        )
        for hidden in (None, [name])
    )
    return ColumnRoc(in_sample, masked, len(kinds[0]), len(kinds[1]), _twins(model, table.iloc[rows], name))


def _twins(model: HurdleModel, table: pd.DataFrame, name: Hashable) -> list[Hashable]:
    if not model.columns_[name].nu_is_missing:
        return []
    others = [other for other in model.columns_ if other != name]
    blanks, own = table.isna().to_numpy()[:, positions(table, others)], table[name].isna().to_numpy()[:, None]
    alike = (own & blanks).sum(axis=0) > _TWIN_OVERLAP * (own | blanks).sum(axis=0)
    return list(compress(others, alike))
