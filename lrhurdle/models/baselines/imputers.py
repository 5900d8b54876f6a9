"""The imputers that the hurdle models compete with. Each fills the blanks of a standardised matrix."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import BayesianRidge, RidgeCV

from lrhurdle.columns.sources import sample_rows
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.progress import Progress, step

#: ``peer(matrix, spans, progress, **settings)``, where `spans` are the slots of each of the table's columns.
Peer = Callable[..., np.ndarray]

_LEARNING_CELLS, _LEAST_LEARNING_ROWS = 1_000_000, 1_000
_MOST_DONORS = 5_000
# Past this width each regression uses only so many predictors, or the time would grow with the width cubed.
_MOST_PREDICTORS = 50


def by_averages(matrix: np.ndarray, spans: Sequence[slice], progress: Progress) -> np.ndarray:
    return np.nan_to_num(matrix)


def by_components(
    estimator: type[NumericEstimator],
    matrix: np.ndarray,
    spans: Sequence[slice],
    progress: Progress,
    n_components: int,
) -> np.ndarray:
    model = estimator(n_components, max_iter=200, tol=1e-5)
    model.fit(pd.DataFrame(matrix[_learning_rows(matrix)]), progress=step(progress, 0, 2))
    return _in_chunks(lambda rows: model.impute(pd.DataFrame(rows)).to_numpy(), matrix, step(progress, 1, 2))


def by_neighbours(
    matrix: np.ndarray, spans: Sequence[slice], progress: Progress, n_neighbors: int
) -> np.ndarray:
    imputer = KNNImputer(n_neighbors=n_neighbors, keep_empty_features=True)
    imputer.fit(matrix[sample_rows(len(matrix), _MOST_DONORS)])
    return _in_chunks(imputer.transform, matrix, progress, size=500)


def by_regressions(matrix: np.ndarray, spans: Sequence[slice], progress: Progress) -> np.ndarray:
    """IterativeImputer, and then one ridge regression for each column that has several slots.

    Left to IterativeImputer, a category's indicators would predict each other perfectly and ignore the rest.
    """
    blank, several = np.isnan(matrix), [span for span in spans if span.stop - span.start > 1]
    inputs = matrix.copy()
    for span in several:
        inputs[:, span] = np.nan_to_num(inputs[:, span])
    rows, to_fill = _learning_rows(matrix), np.isnan(inputs).any(axis=0)
    learning = inputs[rows]
    # Columns without blanks are skipped, so one whose blanks all lie outside these rows is given one.
    learning[0, to_fill & ~np.isnan(learning).any(axis=0)] = np.nan
    wide, fits = matrix.shape[1] > _MOST_PREDICTORS, count()
    rounds = 4 if wide else 10
    imputer = IterativeImputer(
        _ReportingRidge(lambda: progress(0.8 * next(fits) / (rounds * to_fill.sum()), "Regressing")),
        max_iter=rounds,
        n_nearest_features=_MOST_PREDICTORS if wide else None,
        skip_complete=True,
        keep_empty_features=True,
        random_state=0,
    )
    completed = _in_chunks(imputer.fit(learning).transform, inputs, step(progress, 4, 5))
    for span in several:
        known, unknown = rows[~blank[rows, span].any(axis=1)], blank[:, span].all(axis=1)
        if len(known) > 2 and unknown.any() and len(spans) > 1:
            ridge = RidgeCV(np.logspace(-1, 5, 13))
            ridge.fit(np.delete(completed[known], span, axis=1), matrix[known, span])
            completed[unknown, span] = ridge.predict(np.delete(completed[unknown], span, axis=1))
    return completed


class _ReportingRidge(BayesianRidge):
    """IterativeImputer's own regression, with a call before each fit so that the work can be cancelled."""

    def __init__(self, report: Callable[[], None]) -> None:
        super().__init__()
        self.report = report

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Any:
        self.report()
        return super().fit(X, y, sample_weight)


def _learning_rows(matrix: np.ndarray) -> np.ndarray:
    return sample_rows(len(matrix), max(_LEARNING_CELLS // matrix.shape[1], _LEAST_LEARNING_ROWS))


def _in_chunks(
    fill: Callable[[np.ndarray], np.ndarray], matrix: np.ndarray, progress: Progress, size: int = 10_000
) -> np.ndarray:
    completed, rows = matrix.copy(), np.flatnonzero(np.isnan(matrix).any(axis=1))
    for start in range(0, len(rows), size):
        progress(start / len(rows), "Filling the blanks")
        completed[rows[start : start + size]] = fill(matrix[rows[start : start + size]])
    # A slot with no value among the rows that were learnt from is left at its mean.
    return np.nan_to_num(completed, copy=False)
