"""Small ridge regressions that choose their penalty by leave-one-out error. Each row is a feature."""

import numpy as np
from scipy import special

# Per row, for standardised features. The largest all but switches the regression off.
_PENALTIES = np.geomspace(1e-5, 1e3, 17)
_NEWTON_STEPS = 5


def ridge(features: np.ndarray, response: np.ndarray) -> np.ndarray:
    squares, axes = np.linalg.eigh(features @ features.T)
    rotated = axes.T @ features
    penalties = _PENALTIES * len(response)
    inverse = 1 / (np.maximum(squares, 0.0) + penalties[:, None])
    solutions = inverse * (rotated @ response)
    errors = ((response - solutions @ rotated) / (1 - inverse @ rotated**2)) ** 2
    # A gain that rests on a few rows is luck, so each is discounted by its own standard error.
    gains = response**2 - errors
    best = np.argmax(gains.sum(axis=1) - np.sqrt(len(response)) * gains.std(axis=1))
    return axes @ solutions[best]


def logistic_ridge(features: np.ndarray, outcome: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """The coefficients of a correction to `log_odds`."""

    def objective(coefficients: np.ndarray, penalty: float) -> float:
        z = log_odds + coefficients @ features
        return float(np.sum(np.logaddexp(0, z) - outcome * z) + 0.5 * penalty * coefficients @ coefficients)

    best, best_error = np.zeros(len(features)), objective(np.zeros(len(features)), 0.0)
    coefficients = best
    for penalty in (300.0, 30.0, 3.0, 0.3):
        for _ in range(_NEWTON_STEPS):
            chance = special.expit(log_odds + coefficients @ features)
            weights = chance * (1 - chance)
            inverse = np.linalg.inv((features * weights) @ features.T + penalty * np.eye(len(features)))
            gradient = features @ (chance - outcome) + penalty * coefficients
            move = inverse @ gradient
            if move @ gradient < 0.5:
                break
            trials = [coefficients - size * move for size in (1.0, 0.3, 0.0)]
            coefficients = min(trials, key=lambda trial: objective(trial, penalty))
        # One Newton step away from the fit gives each row's z without that row.
        z = log_odds + coefficients @ features
        chance, reach = special.expit(z), np.einsum("fn,fn->n", inverse @ features, features)
        z += (chance - outcome) * reach / np.maximum(1 - chance * (1 - chance) * reach, 1e-3)
        if (error := float(np.sum(np.logaddexp(0, z) - outcome * z))) >= best_error:
            break
        best, best_error = coefficients, error
    return best
