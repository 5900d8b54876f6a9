"""A last, supervised correction of the probabilistic model's predictions for unobserved cells.

A few components blur what one column says directly about another, and variational chances are not quite
calibrated. So each column is hidden in turn, and what the model then gets wrong is regressed on the rest of
the row. Where leave-one-out error finds nothing to gain, the correction is nil.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.kinds import Cells, Kind
from lrhurdle.columns.predictions import Prediction
from lrhurdle.models import features
from lrhurdle.models.scoring import Scorer
from lrhurdle.progress import Progress
from lrhurdle.solvers.ridge import logistic_ridge, ridge
from lrhurdle.solvers.rows import in_threads

#: A wider table is left as it is: its components have columns enough to learn from.
MOST_COLUMNS = 80
# Columns are hidden in at most this many passes. As many run side by side as have this many cells in all.
_MOST_PASSES, _BATCH_CELLS = 16, 250_000
_ROLES = ("binary", "value")
_LEAST_CELLS, _TOLERANCE = 30, 0.1
_MOST_LEVELS, _LEAST_OF_LEVEL = 12, 5
_FOURIER_FEATURES, _FREQUENCY = 120, 1.5


@dataclass(frozen=True)
class Refinement:
    #: The mean and the spread of each feature.
    centre: np.ndarray
    spread: np.ndarray
    #: Of the random Fourier features, which let a correction bend: their number × (features + 1).
    frequencies: np.ndarray
    #: Columns × 3 × terms: corrections of the log-odds of ν, of a yes/no value's log-odds, and of a number.
    #: An angle uses the last two for its cosine and its sine. After ν's, a category has one for each level,
    #: so that there may be more than 3. For several replicas, they are the third axis.
    coefficients: np.ndarray

    def terms(self, found: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """From features × replicas × rows, what the corrections are linear in: replicas × terms × rows."""
        size = 1 + len(found)
        terms: np.ndarray = np.ones((found.shape[1], size + len(self.frequencies), found.shape[2]), dtype)
        terms[:, 1:size] = (found.swapaxes(0, 1) - self.centre[:, None]) / self.spread[:, None]
        np.cos(self.frequencies.astype(dtype) @ terms[:, :size], out=terms[:, size:])
        return terms

    def apply(
        self, encoding: Encoding, predictions: Sequence[Prediction], cells: Sequence[Cells]
    ) -> list[Prediction]:
        """The predictions, corrected at the cells that the scores have not seen."""
        terms, refined = self.terms(features.of_rows(encoding, predictions, cells)), []
        by_replica = self.coefficients.reshape(*self.coefficients.shape[:2], len(terms), -1)
        for prediction, own, places in zip(predictions, cells, encoding.places, strict=True):
            coefficients, unseen = by_replica[places], own.unseen
            used = coefficients.any(axis=(0, 2, 3))
            sums = [
                (coefficients[:, row, :, 1:].swapaxes(0, 1) @ terms).swapaxes(0, 1) if used[row] else 0.0
                for row in range(len(used))
            ]
            if (n_levels := _corrected_levels(prediction.code.kind)) and used[1:].any():
                own_rows = slice(1, 1 + n_levels)
                prediction = _with_levels(prediction, coefficients[:, own_rows], sums[own_rows], unseen)
                used[1:] = False
            if (direction := features.direction(prediction)) is not None:
                angle = np.where(
                    unseen,
                    np.arctan2(direction[1] + sums[2], direction[0] + sums[1]),
                    prediction.mean["value"],
                )
                prediction, used[1:] = replace(prediction, mean={**prediction.mean, "value": angle}), False
            for row, role in enumerate(_ROLES):
                if used[row]:
                    where = unseen & coefficients[:, row].any(axis=2, keepdims=True)
                    prediction = _with_log_odds(
                        prediction, role, coefficients[:, row, :, :1], sums[row], where
                    )
            refined.append(replace(prediction, shift=sums[2] * unseen) if used[2] else prediction)
        return refined


def fit_refinement(
    scorer: Scorer,
    cells: Sequence[Cells],
    state: np.ndarray,
    threads: int,
    progress: Progress,
    held_out: Sequence[np.ndarray] | None = None,
) -> Refinement:
    """From the training rows' cells, and their solved state. Given the cells that folds have `held_out`, by
    kind, each fold gets coefficients that those cells took no part in."""
    encoding = scorer.encoding
    found, owners = features.with_owners(encoding, scorer.predict(state, cells), cells)
    found, width = found[:, 0], len(encoding.names)
    frequencies = np.random.default_rng(0).standard_normal((_FOURIER_FEATURES, 1 + len(found)))
    frequencies *= _FREQUENCY / np.sqrt(max(len(found), 1))
    frequencies[:, 0] = np.linspace(0, np.pi, _FOURIER_FEATURES)
    spread = found.std(axis=1)
    spread[spread <= 1e-9 * np.abs(found).max(axis=1)] = np.inf
    folds = held_out or [np.zeros(own.blank.shape, dtype=bool) for own in cells]
    depth = max(_depth(code.kind) for code in encoding.kinds)
    coefficients = np.zeros((width, depth, folds[0].shape[1], 2 + len(found) + _FOURIER_FEATURES))
    refinement, n_passes = (
        Refinement(found.mean(axis=1), spread, frequencies, coefficients),
        min(width, _MOST_PASSES),
    )
    quick = scorer.in_single_precision()

    def without_partners(terms: np.ndarray, place: int) -> np.ndarray:
        """Columns hidden in the same pass are expectations here and real cells later, so get no slope."""
        partners = np.flatnonzero((owners % n_passes == place % n_passes) & (owners != place))
        if partners.size:
            terms = terms.copy()
            terms[1 + partners] = 0.0
        return terms

    def fit_passes(passes: np.ndarray) -> None:
        hidden = [places[:, None] % n_passes == passes for places in encoding.places]
        left = [
            own.hiding(mask[..., None].repeat(state.shape[2], 2))
            for own, mask in zip(cells, hidden, strict=True)
        ]
        # From the prior, not from `state`: the regression would magnify any trace of the hidden cell.
        predictions = quick.predict(quick.solve(left, tolerance=_TOLERANCE, replicas=len(passes)), left)
        terms = refinement.terms(features.of_rows(encoding, predictions, left), np.float32)
        for prediction, own, mask, places, out in zip(
            predictions, cells, hidden, encoding.places, folds, strict=True
        ):
            seen = ~own.unseen[:, 0]
            members = np.flatnonzero(mask.any(axis=1) & (seen.sum(axis=1) >= _LEAST_CELLS))
            if members.size and not (prediction.code.censored or prediction.code.kind.is_copy):
                replicas = mask.argmax(axis=1)
                found = _fit_kind(
                    prediction.of_replicas(replicas),
                    own,
                    {j: without_partners(terms[replicas[j]], places[j]) for j in members.tolist()},
                    out,
                )
                coefficients[places[members], : found.shape[1]] = found[members]

    batches = np.array_split(
        np.arange(n_passes), min(-(-n_passes * width * state.shape[2] // _BATCH_CELLS), n_passes)
    )
    progress(0.0, "Refining the predictions")
    for index, _ in enumerate(in_threads(fit_passes, batches, threads), 1):
        progress(index / (len(batches) + 1), "Refining the predictions")
    return refinement if held_out else replace(refinement, coefficients=coefficients[:, :, 0])


def _fit_kind(
    prediction: Prediction, cells: Cells, terms: dict[int, np.ndarray], folds: np.ndarray
) -> np.ndarray:
    """The coefficients of a kind, of whose columns those in `terms` were hidden from `prediction`.

    The last of the `folds` leaves nothing out.
    """
    code, seen = prediction.code, ~cells.unseen[:, 0]
    n_terms = len(next(iter(terms.values())))
    coefficients = np.zeros((len(code.kind), _depth(code.kind), folds.shape[1], 1 + n_terms))
    for level in range(_corrected_levels(code.kind)):
        start, rows = _level_log_odds(prediction)[:, level, 0], seen & ~np.isnan(cells.values[:, 0])
        for j, basis in terms.items():
            # Without the Fourier features, which would cost most of the time, and once for each level.
            design = np.vstack([start[j], basis[:-_FOURIER_FEATURES]], dtype=basis.dtype)[:, rows[j]]
            if (is_level := cells.values[j, 0, rows[j]] == level).sum() >= _LEAST_OF_LEVEL:
                coefficients[j, 1 + level, :, : len(design)] = logistic_ridge(
                    design, 1.0 * is_level, start[j, rows[j]], folds[j][:, rows[j]]
                )
    for role, part in code.parts.items():
        if part.loss.name != "logistic" or (role == "binary" and code.kind.nu_is_missing):
            continue
        own, (targets, known) = coefficients[:, _ROLES.index(role)], code.targets(cells, role)
        log_odds, sums = _log_odds(prediction, role), np.zeros(known.shape)
        for j, basis in terms.items():
            if part.weight[j].all():
                rows, start = known[j, 0] & seen[j], log_odds[j, 0]
                design = np.vstack([start[rows], basis[:, rows]], dtype=basis.dtype)
                own[j] = logistic_ridge(design, 1.0 * targets[j, 0, rows], start[rows], folds[j][:, rows])
                sums[j] = own[j, -1, 1:].astype(basis.dtype) @ basis
        prediction = _with_log_odds(prediction, role, own[:, -1:, :1], sums, np.ones(known.shape, dtype=bool))
    usable, residuals = code.value.weight > 0, {}
    if (direction := features.direction(prediction)) is not None:
        residuals = dict(enumerate(features.on_circle(prediction, cells) - direction, 1))
    elif (numbers := features.numbers(prediction, cells)) is not None:
        usable, residuals = usable & prediction.is_amount, {2: numbers - prediction.expected()}
    for row, errors in residuals.items():
        for j, basis in terms.items():
            if usable[j].all():
                rows = ~np.isnan(errors[j, 0]) & seen[j]
                coefficients[j, row, :, 1:] = ridge(basis[:, rows], errors[j, 0, rows], folds[j][:, rows])
    return coefficients


def _corrected_levels(kind: Kind) -> int:
    """How many levels of a category get a correction, each against the rest."""
    return kind.n_levels if kind.domain == "categories" and 1 < kind.n_levels <= _MOST_LEVELS else 0


def _depth(kind: Kind) -> int:
    return max(3, 1 + _corrected_levels(kind))


def _level_log_odds(prediction: Prediction) -> np.ndarray:
    """Columns × levels × replicas × rows."""
    log_odds = _log_odds(prediction, "value")
    return log_odds.reshape(len(prediction.code.kind), -1, *log_odds.shape[1:])


def _with_levels(
    prediction: Prediction, coefficients: np.ndarray, sums: Sequence[np.ndarray | float], unseen: np.ndarray
) -> Prediction:
    assert prediction.variance is not None
    log_odds = _level_log_odds(prediction) * (1 + coefficients[..., :1])
    for level, shift in enumerate(sums):
        log_odds[:, level] += shift
    z, corrected = prediction.mean["value"], np.asarray(coefficients.any(axis=(1, 3)))
    where = (unseen & corrected[..., None]).repeat(len(sums), axis=0)
    # The softmax of these logarithms scales the levels' chances to a sum of 1.
    mean = np.where(where, special.log_expit(log_odds).reshape(z.shape), z)
    variance = {**prediction.variance, "value": prediction.variance["value"] * ~where}
    return replace(prediction, mean={**prediction.mean, "value": mean}, variance=variance)


def _log_odds(prediction: Prediction, role: str) -> np.ndarray:
    # In single precision the upper end would round to 1.
    return special.logit(prediction.expected_target(role).astype(float).clip(1e-9, 1 - 1e-9))


def _with_log_odds(
    prediction: Prediction, role: str, stretch: np.ndarray, shift: np.ndarray | float, where: np.ndarray
) -> Prediction:
    assert prediction.variance is not None
    log_odds = np.where(where, _log_odds(prediction, role) * (1 + stretch) + shift, prediction.mean[role])
    variance = {**prediction.variance, role: prediction.variance[role] * ~where}
    return replace(prediction, mean={**prediction.mean, role: log_odds}, variance=variance)
