"""Small logistic regressions. A diagnosis runs hundreds, and scikit-learn's checks cost more than one fit."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit


class Logistic(NamedTuple):
    #: The intercept, then one slope for each feature.
    coefficients: np.ndarray
    chances: np.ndarray
    #: Twice the penalised negative log likelihood.
    deviance: float


def fit_logistic(features: np.ndarray, outcome: np.ndarray, ridge: float) -> Logistic:
    """Newton's method with step halving. The slopes cost ½ · ridge · ‖slopes‖², which keeps them finite."""
    design = np.column_stack([np.ones(len(outcome)), features])
    penalty = np.r_[1e-9, np.full(features.shape[1], ridge)]

    def at(coefficients: np.ndarray) -> Logistic:
        z = design @ coefficients
        loss = (np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))) - outcome * z).sum()
        return Logistic(coefficients, expit(z), 2 * loss + penalty @ coefficients**2)

    fit = at(np.r_[logit(np.clip(outcome.mean(), 1e-6, 1 - 1e-6)), np.zeros(features.shape[1])])
    for _ in range(50):
        gradient = design.T @ (outcome - fit.chances) - penalty * fit.coefficients
        curvature = (design.T * (fit.chances * (1 - fit.chances))) @ design + np.diag(penalty)
        move = np.linalg.solve(curvature, gradient)
        if gradient @ move < 1e-3:
            break
        while (trial := at(fit.coefficients + move)).deviance > fit.deviance:
            move /= 2
        fit = trial
    return fit
