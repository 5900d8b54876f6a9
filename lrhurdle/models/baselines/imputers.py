"""The imputers that the hurdle models compete with. Each fills the blanks of a standardised matrix."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import RidgeCV

from lrhurdle.columns.frames import sample_rows
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.progress import Progress, step


class Filled(NamedTuple):
    matrix: np.ndarray
    converged: bool = True


#: ``peer(matrix, spans, candidates, progress)``, where `spans` are the slots of each of the table's columns.
#: It gives a result for each of the rising `candidates` for its setting, when asked; just one if it has none.
Peer = Callable[[np.ndarray, Sequence[slice], Sequence[int], Progress], Iterator[Filled]]

_LEARNING_CELLS, _LEAST_LEARNING_ROWS = 1_000_000, 1_000
_MOST_DONORS = 5_000
# Past this width each regression uses only so many predictors, or the time would grow with the width cubed.
_MOST_PREDICTORS = 50


def by_averages(
    matrix: np.ndarray, spans: Sequence[slice], candidates: Sequence[int], progress: Progress
) -> Iterator[Filled]:
    yield Filled(np.nan_to_num(matrix))


def by_components(
    estimator: type[NumericEstimator],
    matrix: np.ndarray,
    spans: Sequence[slice],
    candidates: Sequence[int],
    progress: Progress,
) -> Iterator[Filled]:
    names, learning = range(matrix.shape[1]), matrix[_learning_rows(matrix)]

    def fill(rows: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(rows), model.predict_matrix(rows, names).expected, rows)

    for model in estimator(tol=1e-5).fit_matrix(learning, names, candidates, progress=step(progress, 0, 2)):
        yield Filled(_in_chunks(fill, matrix, step(progress, 1, 2)), model.converged_)


def by_neighbours(
    matrix: np.ndarray, spans: Sequence[slice], candidates: Sequence[int], progress: Progress
) -> Iterator[Filled]:
    for n_neighbors in candidates:
        imputer = KNNImputer(n_neighbors=n_neighbors, keep_empty_features=True)
        imputer.fit(matrix[sample_rows(len(matrix), _MOST_DONORS)])
        yield Filled(_in_chunks(imputer.transform, matrix, progress, size=500))


def by_regressions(
    matrix: np.ndarray, spans: Sequence[slice], candidates: Sequence[int], progress: Progress
) -> Iterator[Filled]:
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
    imputer = _IterativeImputer(
        _BayesianRidge(lambda: progress(0.8 * next(fits) / (rounds * to_fill.sum()), "Regressing")),
        max_iter=rounds,
        n_nearest_features=_MOST_PREDICTORS if wide else None,
        skip_complete=True,
        keep_empty_features=True,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        completed = imputer.fit_transform(learning)
    if len(rows) < len(matrix):
        completed = _in_chunks(imputer.transform, inputs, step(progress, 4, 5))
    for span in several:
        progress(0.999, "Regressing")
        known, unknown = rows[~blank[rows, span].any(axis=1)], blank[:, span].all(axis=1)
        if len(known) > 2 and unknown.any() and len(spans) > 1:
            ridge = RidgeCV(np.logspace(-1, 5, 13))
            ridge.fit(np.delete(completed[known], span, axis=1), matrix[known, span])
            completed[unknown, span] = ridge.predict(np.delete(completed[unknown], span, axis=1))
    yield Filled(completed, imputer.n_iter_ < rounds)


class _IterativeImputer(IterativeImputer):
    """Takes a column's step by plain indexing. The original spends most of its time on X's type."""

    def _impute_one_feature(
        self,
        X_filled: np.ndarray,
        mask_missing_values: np.ndarray,
        feat_idx: int,
        neighbor_feat_idx: np.ndarray,
        estimator: Any = None,
        fit_mode: bool = True,
        **unused: Any,
    ) -> tuple[np.ndarray, Any]:
        blank, inputs = mask_missing_values[:, feat_idx], X_filled[:, neighbor_feat_idx]
        if fit_mode:
            estimator = clone(self.estimator).fit(inputs[~blank], X_filled[~blank, feat_idx])
        X_filled[blank, feat_idx] = estimator.predict(inputs[blank])
        return X_filled, estimator


class _BayesianRidge(RegressorMixin, BaseEstimator):
    """The fit of scikit-learn's default `BayesianRidge`, which is IterativeImputer's own regression.

    It works from XᵀX and checks no input, since it runs thousands of times. `report` is called before each
    fit, so that the work can be stopped.
    """

    def __init__(self, report: Callable[[], None]) -> None:
        self.report = report

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.report)

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        self.report()
        centre, mean = X.mean(axis=0), y.mean()
        X, y, vague = X - centre, y - mean, 2e-6
        variances, axes = np.linalg.eigh(X.T @ X)
        variances, cross, total = np.maximum(variances, 0), y @ X @ axes, y @ y
        # MacKay's updates of the ratio of the coefficients' precision to the noise's.
        ridge, previous = total / len(y) + np.finfo(float).eps, np.inf
        for _ in range(300):
            shrunk = variances + ridge
            turned = cross / shrunk
            size, freedom, coefficients = turned @ turned, (variances / shrunk).sum(), axes @ turned
            error = max(total - turned @ cross - ridge * size, 0)
            ridge = (freedom + vague) / (size + vague) * (error + vague) / (max(len(y) - freedom, 0) + vague)
            if np.abs(coefficients - previous).sum() < 1e-3:
                break
            previous = coefficients
        self.coef_ = axes @ (cross / (variances + ridge))
        self.intercept_ = mean - centre @ self.coef_
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return X @ self.coef_ + self.intercept_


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
