"""Small, dense logistic regressions. Callers run hundreds, and scikit-learn's checks cost more than a fit."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit, logit

_MAX_STEPS, _MAX_HALVINGS = 50, 40


class LogisticFit(NamedTuple):
    """For n rows and p coefficients."""

    #: p.
    coefficients: np.ndarray
    #: n, with the offset.
    linear_predictor: np.ndarray
    #: n.
    probabilities: np.ndarray
    #: Twice the penalised negative log likelihood.
    deviance: float
    #: p × p: the lower Cholesky factor of half the deviance's Hessian at the end, penalty included.
    cholesky: np.ndarray
    converged: bool


def fit_logistic(
    design: np.ndarray,
    outcome: np.ndarray,
    penalty: float | np.ndarray,
    *,
    offset: float | np.ndarray = 0.0,
    weights: float | np.ndarray = 1.0,
    start: np.ndarray | None = None,
    tolerance: float = 1e-3,
) -> LogisticFit:
    """Ridge-penalised logistic regression, by Newton's method with step halving.

    Parameters
    ----------
    design : n × p, of floats. No intercept is added. In single precision the products are twice as quick.
    outcome : n, each 0 or 1.
    penalty : above zero; one for all, or one for each coefficient β, which then costs ½ · penalty · β².
    offset : added to the linear predictor; one for all, or one for each row.
    weights : of each row's loss.
    start : a warm start. The default is zeros.
    tolerance : it stops once a full step would lower the deviance by less than about this.
    """
    penalty = np.broadcast_to(penalty, design.shape[1])

    def at(coefficients: np.ndarray) -> tuple[np.ndarray, float]:
        z = (design @ coefficients.astype(design.dtype)).astype(float, copy=False) + offset
        loss = (weights * (np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))) - outcome * z)).sum()
        return z, float(2 * loss + penalty @ coefficients**2)

    coefficients = np.zeros(design.shape[1]) if start is None else start
    z, deviance = at(coefficients)
    for steps in range(_MAX_STEPS + 1):
        probabilities = expit(z)
        score = design.T @ (weights * (outcome - probabilities)).astype(design.dtype) - penalty * coefficients
        scaled = design.T * np.sqrt(weights * probabilities * (1 - probabilities)).astype(design.dtype)
        hessian = (scaled @ scaled.T).astype(float, copy=False)
        # Rounding must not cost the matrix its definiteness.
        hessian.flat[:: len(hessian) + 1] = (
            hessian.diagonal() * (1 + 100 * np.finfo(design.dtype).eps) + penalty
        )
        factor = lapack.dpotrf(hessian, lower=True)[0]
        move = lapack.dpotrs(factor, score, lower=True)[0]
        converged = bool(score @ move < tolerance)
        if converged or steps == _MAX_STEPS:
            break
        for _ in range(_MAX_HALVINGS):
            if (trial := at(coefficients + move))[1] <= deviance:
                break
            move /= 2
        else:
            break
        coefficients, (z, deviance) = coefficients + move, trial
    return LogisticFit(coefficients, z, probabilities, deviance, factor, converged)


def fit_with_intercept(
    features: np.ndarray, outcome: np.ndarray, ridge: float, weights: np.ndarray | None = None
) -> LogisticFit:
    """The first coefficient is an intercept, which is all but free. `ridge` is the penalty of each slope."""
    slopes = np.zeros(features.shape[1])
    return fit_logistic(
        np.column_stack([np.ones(len(outcome)), features]),
        outcome,
        np.r_[1e-9, slopes + ridge],
        weights=1.0 if weights is None else weights,
        start=np.r_[logit(np.clip(outcome.mean(), 1e-6, 1 - 1e-6)), slopes],
    )
