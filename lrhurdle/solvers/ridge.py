"""Small ridge regressions that choose their penalty by leave-one-out error. Each row is a feature."""

import numpy as np
from scipy import linalg

from lrhurdle.solvers.logistic import fit_logistic

# Per row, for standardised features. The largest all but switches the regression off.
_PENALTIES = np.geomspace(1e-5, 1e3, 17)


def ridge(features: np.ndarray, response: np.ndarray) -> np.ndarray:
    """The products are as precise as `features` are."""
    squares, axes = np.linalg.eigh((features @ features.T).astype(float))
    axes = axes.astype(features.dtype)
    rotated = axes.T @ features
    penalties = _PENALTIES * len(response)
    inverse = 1 / (np.maximum(squares, 0.0) + penalties[:, None])
    # In a unit that single precision can hold.
    unit = np.abs(response).max() or 1.0
    response, inverse = (response / unit).astype(features.dtype), inverse.astype(features.dtype)
    solutions = inverse * (rotated @ response)
    errors = ((response - solutions @ rotated) / np.maximum(1 - inverse @ rotated**2, 1e-6)) ** 2
    # A gain that rests on a few rows is luck, so each is discounted by its own standard error.
    gains = response**2 - errors
    best = np.argmax(gains.sum(axis=1) - np.sqrt(len(response)) * gains.std(axis=1))
    return unit * (axes @ solutions[best]).astype(float)


def logistic_ridge(features: np.ndarray, outcome: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """The coefficients of a correction to `log_odds`."""

    best = coefficients = np.zeros(len(features))
    best_error = float(np.sum(np.logaddexp(0, log_odds) - outcome * log_odds))
    for penalty in (300.0, 30.0, 3.0, 0.3):
        fit = fit_logistic(features.T, outcome, penalty, offset=log_odds, start=coefficients, tolerance=0.5)
        coefficients, chance = fit.coefficients, fit.probabilities
        # One Newton step away from the fit gives each row's z without that row.
        whitened = linalg.solve_triangular(
            fit.cholesky.astype(features.dtype), features, lower=True, check_finite=False
        )
        reach = np.einsum("fn,fn->n", whitened, whitened)
        z = fit.linear_predictor + (chance - outcome) * reach / np.maximum(
            1 - chance * (1 - chance) * reach, 1e-3
        )
        if (error := float(np.sum(np.logaddexp(0, z) - outcome * z))) >= best_error:
            break
        best, best_error = coefficients, error
    return best
