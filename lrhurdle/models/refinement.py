"""A last, supervised correction of the probabilistic model's predictions for unobserved cells.

A few components blur what one column says directly about another, and variational chances are not quite
calibrated. So each column is hidden in turn, and what the model then gets wrong is regressed on the rest of
the row. Where leave-one-out error finds nothing to gain, the correction is nil.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lrhurdle.columns.codes import Cells
from lrhurdle.columns.forecast import Forecast
from lrhurdle.columns.scales import Levels
from lrhurdle.losses.real import Periodic
from lrhurdle.progress import Progress
from lrhurdle.solvers.ridge import logistic_ridge, ridge
from lrhurdle.solvers.rows import in_threads

Forecasts = Mapping[Hashable, Forecast]
Masks = Mapping[Hashable, np.ndarray]

#: A wider table is left as it is: its components have columns enough to learn from.
MOST_COLUMNS = 80
_MOST_PASSES = 16
_ROLES = ("binary", "value")
_LEAST_CELLS = 30
_THREADED_SIZE = 50_000
_MOST_LEVELS = 8
_BENDS, _BEND_RATE = 120, 1.5


@dataclass(frozen=True)
class Refinement:
    #: The mean and the spread of each feature.
    centre: np.ndarray
    spread: np.ndarray
    #: Random directions whose cosines let a correction bend: bends × (features + 1).
    bends: np.ndarray
    #: Columns × 3 × terms: corrections of the log-odds of ν, of a yes/no value's log-odds, and of a number.
    #: An angle uses the last two for its cosine and its sine.
    coefficients: np.ndarray

    def _terms(self, features: np.ndarray) -> np.ndarray:
        plain = np.vstack(
            [np.ones(features.shape[1]), (features - self.centre[:, None]) / self.spread[:, None]]
        )
        return np.vstack([plain, np.cos(self.bends @ plain)])

    def apply(
        self, forecasts: Forecasts, cells: Mapping[Hashable, Cells], unseen: Masks
    ) -> dict[Hashable, Forecast]:
        """The forecasts, corrected at the `unseen` cells."""
        terms = self._terms(
            np.vstack([_features(f, cells[name], unseen[name]) for name, f in forecasts.items()])
        )
        refined = {}
        for (name, forecast), coefficients in zip(forecasts.items(), self.coefficients, strict=True):
            if (direction := _direction(forecast)) is not None:
                cosine, sine = direction + coefficients[1:, 1:] @ terms
                angle = np.where(unseen[name], np.arctan2(sine, cosine), forecast.mean["value"])
                forecast = replace(forecast, mean={**forecast.mean, "value": angle})
                coefficients = coefficients * [[1], [0], [0]]
            for role, own in zip(_ROLES, coefficients, strict=False):
                if own.any():
                    forecast = _with_log_odds(forecast, role, own, terms, unseen[name])
            shift = (coefficients[2, 1:] @ terms) * unseen[name]
            refined[name] = replace(forecast, shift=shift) if coefficients[2].any() else forecast
        return refined


def fit_refinement(
    forecast_without: Callable[[list[Hashable]], Forecasts],
    cells: Mapping[Hashable, Cells],
    unseen: Masks,
    threads: int,
    progress: Progress,
) -> Refinement:
    """``forecast_without(names)`` scores the training rows with those columns hidden."""
    names, everywhere = list(cells), np.ones(len(next(iter(unseen.values()))), dtype=bool)
    plain = forecast_without([])
    shown = {name: _features(plain[name], cells[name], unseen[name]) for name in names}
    features = np.vstack(list(shown.values()))
    bends = (
        np.random.default_rng(0).standard_normal((_BENDS, 1 + len(features)))
        * _BEND_RATE
        / np.sqrt(max(len(features), 1))
    )
    bends[:, 0] = np.linspace(0, np.pi, _BENDS)
    spread = features.std(axis=1)
    spread[spread <= 1e-9 * np.abs(features).max(axis=1)] = np.inf
    refinement = Refinement(
        features.mean(axis=1), spread, bends, np.zeros((len(names), 3, 2 + len(features) + _BENDS))
    )
    passes = min(len(names), _MOST_PASSES)

    def fit_pass(index: int) -> None:
        hidden = names[index::passes]
        forecasts = forecast_without(hidden)
        terms = refinement._terms(
            np.vstack(
                [_features(forecasts[n], cells[n], everywhere if n in hidden else unseen[n]) for n in names]
            )
        )
        for name in hidden:
            seen = ~unseen[name]
            if seen.sum() >= _LEAST_CELLS and not forecasts[name].code.censored:
                own = refinement.coefficients[names.index(name)]
                _fit_column(own, forecasts[name].take(seen), cells[name].take(seen), terms[:, seen])

    for index, _ in enumerate(
        in_threads(fit_pass, range(passes), threads if features.size > _THREADED_SIZE else 1)
    ):
        progress(index / passes, "Refining the predictions")
    return refinement


def _fit_column(coefficients: np.ndarray, forecast: Forecast, cells: Cells, terms: np.ndarray) -> None:
    """Fills in one column's three rows of coefficients."""
    code = forecast.code
    for role, part in code.parts.items():
        own = coefficients[_ROLES.index(role)]
        if (
            part.loss.name == "logistic"
            and part.weight
            and not (role == "binary" and code.column.nu_is_missing)
        ):
            targets, known = code.targets(cells, role)
            log_odds = _log_odds(forecast, role)
            own[:] = logistic_ridge(
                np.vstack([log_odds, terms])[:, known], 1.0 * targets[0, known], log_odds[known]
            )
            forecast = _with_log_odds(forecast, role, own, terms, np.ones(len(log_odds), dtype=bool))
    if (numbers := _numbers(forecast, cells)) is not None and forecast.is_amount:
        known = ~np.isnan(numbers)
        residuals = (numbers - forecast.imputation(valid=False))[known]
        coefficients[2, 1:] = ridge(terms[:, known], residuals)
    if (direction := _direction(forecast)) is not None:
        known = ~np.isnan(cells.targets)
        coefficients[1:, 1:] = [ridge(terms[:, known], own[known]) for own in _on_circle(cells) - direction]


def _direction(forecast: Forecast) -> np.ndarray | None:
    """The expected cosines and sines, if the column holds angles."""
    loss = forecast.code.value.loss
    if not isinstance(loss, Periodic) or forecast.variance is None or not forecast.code.value.weight:
        return None
    return loss.direction(forecast.mean["value"][0], forecast.variance["value"][0])


def _on_circle(cells: Cells) -> np.ndarray:
    return np.stack([np.cos(cells.targets), np.sin(cells.targets)])


def _log_odds(forecast: Forecast, role: str) -> np.ndarray:
    return special.logit(np.clip(forecast.prediction(role), 1e-9, 1 - 1e-9))


def _with_log_odds(
    forecast: Forecast, role: str, coefficients: np.ndarray, terms: np.ndarray, where: np.ndarray
) -> Forecast:
    assert forecast.variance is not None
    log_odds = _log_odds(forecast, role) * (1 + coefficients[0]) + coefficients[1:] @ terms
    mean = {**forecast.mean, role: np.where(where, log_odds, forecast.mean[role])}
    return replace(
        forecast, mean=mean, variance={**forecast.variance, role: forecast.variance[role] * ~where}
    )


def _numbers(forecast: Forecast, cells: Cells) -> np.ndarray | None:
    """The cells in their own units, if they are numbers on a line. A code that is ν counts as blank."""
    code, known = forecast.code, ~np.isnan(cells.targets)
    if code.value.loss.domain in ("categories", "angle", "binary") or not code.value.weight:
        return None
    if not isinstance(code.scale, Levels):
        assert code.support is not None
        numbers = np.clip(code.scale.backward(cells.targets), code.support.low, code.support.high)
    elif code.scale.numbers is None:
        return None
    else:
        numbers = np.where(known, code.scale.numbers[np.where(known, cells.targets, 0).astype(int)], np.nan)
    special_value = code.column.hurdle and not code.column.nu_is_missing and forecast.is_amount
    return np.where(cells.is_nu, code.column.nu, numbers) if special_value else numbers


def _features(forecast: Forecast, cells: Cells, unseen: np.ndarray) -> np.ndarray:
    """What a column tells the others: its cells, and the model's expectation where they are unseen."""
    code, guess, rows = forecast.code, forecast.take(unseen), []

    def add(known: np.ndarray, expected: np.ndarray | float) -> None:
        rows.append(np.array(known, dtype=float, ndmin=2))
        rows[-1][:, unseen] = expected

    if code.column.hurdle and not code.column.nu_is_missing:
        add(cells.is_nu, guess.nu_probability())
    if isinstance(code.scale, Levels) and len(code.scale.levels) <= _MOST_LEVELS:
        add(np.arange(1, len(code.scale.levels))[:, None] == cells.targets, guess.level_chances()[1:])
    if (direction := _direction(guess)) is not None:
        add(_on_circle(cells), direction)
    if (numbers := _numbers(forecast, cells)) is not None:
        add(numbers, guess.imputation(valid=False) if forecast.is_amount else np.nan)
        if code.support is not None and not isinstance(code.scale, Levels):
            # Where ν is a code any constant serves, since the indicator above marks those cells.
            rows[-1][np.isnan(rows[-1])] = code.support.low
            rows.append(code.scale.forward(np.clip(rows[-1], code.support.low, code.support.high)))
    return np.nan_to_num(np.vstack(rows)) if rows else np.zeros((0, len(unseen)))
