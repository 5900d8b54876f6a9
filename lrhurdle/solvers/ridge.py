"""Small ridge regressions that choose their penalty by leave-one-out error. Each row is a feature.

Both take `folds`, a mask of folds × cells, and give a row of coefficients for each fold: those that its cells
took no part in. The products are as precise as `features` are.
"""

import numpy as np
from scipy import linalg

from lrhurdle.solvers.logistic import fit_logistic

# Per row, for standardised features. The largest all but switches the regression off.
_PENALTIES = np.geomspace(1e-5, 1e3, 17)


def ridge(features: np.ndarray, response: np.ndarray, folds: np.ndarray) -> np.ndarray:
    squares, axes = np.linalg.eigh((features @ features.T).astype(float))
    axes = axes.astype(features.dtype)
    rotated = axes.T @ features
    inverse = (1 / (np.maximum(squares, 0.0) + _PENALTIES[:, None] * len(response))).astype(features.dtype)
    # In a unit that single precision can hold.
    unit = np.abs(response).max() or 1.0
    response = (response / unit).astype(features.dtype)
    solutions = inverse * (rotated @ response)
    residuals = response - solutions @ rotated
    errors = (residuals / np.maximum(1 - inverse @ rotated**2, 1e-6)) ** 2
    # A gain that rests on a few rows is luck, so each is discounted by its own standard error.
    gains = response**2 - errors
    best = np.argmax(gains.sum(axis=1) - np.sqrt(len(response)) * gains.std(axis=1))
    root = np.sqrt(inverse[best])
    changes = _leaving_out(rotated * root[:, None], np.ones(len(response)), residuals[best], folds)
    return unit * (solutions[best] - changes * root) @ axes.T


def logistic_ridge(
    features: np.ndarray, outcome: np.ndarray, log_odds: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """The coefficients of a correction to `log_odds`."""
    best, start = None, np.zeros(len(features))
    best_error = float(np.sum(np.logaddexp(0, log_odds) - outcome * log_odds))
    for penalty in (300.0, 30.0, 3.0, 0.3):
        fit = fit_logistic(features.T, outcome, penalty, offset=log_odds, start=start, tolerance=0.5)
        start, chance = fit.coefficients, fit.probabilities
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
        best, best_error = (fit, whitened), error
    if best is None:
        return np.zeros((len(folds), len(features)))
    (fit, whitened), chance = best, best[0].probabilities
    changes = _leaving_out(whitened, chance * (1 - chance), outcome - chance, folds)
    return fit.coefficients - linalg.solve_triangular(fit.cholesky, changes.T, lower=True, trans="T").T


def _leaving_out(
    whitened: np.ndarray, weights: np.ndarray, residuals: np.ndarray, folds: np.ndarray
) -> np.ndarray:
    """What each fold's cells add to the coefficients, in a frame where the Hessian is the identity: the
    Newton step that takes them out again, which is exact for least squares."""
    changes = np.zeros((len(folds), len(whitened)))
    for change, fold in zip(changes, folds, strict=True):
        if fold.any():
            own = whitened[:, fold].astype(float)
            if fold.sum() < len(own):
                change[:] = own @ np.linalg.solve(
                    np.eye(fold.sum()) - weights[fold, None] * (own.T @ own), residuals[fold]
                )
            else:
                change[:] = np.linalg.solve(
                    np.eye(len(own)) - (own * weights[fold]) @ own.T, own @ residuals[fold]
                )
    return changes
