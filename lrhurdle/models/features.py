"""What each column tells the refinement of the others: its cells, or where unseen the model's expectation."""

from collections.abc import Sequence

import numpy as np

from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.level_predictions import LevelPrediction
from lrhurdle.columns.predictions import Prediction
from lrhurdle.losses.real import Periodic

_MOST_LEVELS = 8


def of_rows(encoding: Encoding, predictions: Sequence[Prediction], cells: Sequence[Cells]) -> np.ndarray:
    """Features × replicas × rows, in the order of the columns."""
    return with_owners(encoding, predictions, cells)[0]


def with_owners(
    encoding: Encoding, predictions: Sequence[Prediction], cells: Sequence[Cells]
) -> tuple[np.ndarray, np.ndarray]:
    """As `of_rows`, with the place of each feature's column."""
    found, owners = [np.empty((0, *predictions[0].mean["value"].shape[1:]))], [np.empty(0, int)]
    for prediction, own, places in zip(predictions, cells, encoding.places, strict=True):
        if not prediction.code.kind.is_copy:
            for feature, members in _of_kind(prediction, own):
                found.append(feature[members])
                owners.append(places[members])
    joined, places = np.concatenate(found), np.concatenate(owners)
    joined[np.isnan(joined)] = 0.0
    return joined[np.argsort(places, kind="stable")], np.sort(places)


def _of_kind(prediction: Prediction, cells: Cells) -> list[tuple[np.ndarray, np.ndarray | slice]]:
    """Each feature, as columns × replicas × rows, with the columns that have it."""
    code, unseen, found = prediction.code, cells.unseen, list[tuple[np.ndarray, np.ndarray | slice]]()
    every, varying = slice(None), code.value.weight[:, -1, 0] > 0
    if code.kind.nu_is_value:
        found.append((np.where(unseen, prediction.nu_probability, cells.is_nu), every))
    if isinstance(prediction, LevelPrediction) and code.kind.n_levels <= _MOST_LEVELS:
        chances = enumerate(prediction.level_chances[1:], 1)
        found += [(np.where(unseen, chance, cells.values == level), every) for level, chance in chances]
    if (expected := direction(prediction)) is not None:
        found += [(own, varying) for own in np.where(unseen, expected, on_circle(prediction, cells))]
    if (amounts := numbers(prediction, cells)) is not None:
        amounts = np.where(
            unseen, np.where(prediction.is_amount, prediction.expected(unseen), np.nan), amounts
        )
        if code.support is None or code.scale is None:
            return [*found, (amounts, varying)]
        # Where ν is a code any constant serves, since the indicator above marks those cells.
        amounts = np.where(np.isnan(amounts), code.support.low, amounts)
        found += [
            (amounts, varying),
            (code.scale.forward(amounts.clip(code.support.low, code.support.high)), varying),
        ]
    return found


def direction(prediction: Prediction) -> np.ndarray | None:
    """The expected cosines and sines, if the columns hold angles."""
    loss = prediction.code.value.loss
    return loss.direction(*prediction.moments()) if isinstance(loss, Periodic) else None


def on_circle(prediction: Prediction, cells: Cells) -> np.ndarray:
    angles = prediction.code.scaled(cells)
    return np.stack([np.cos(angles), np.sin(angles)])


def numbers(prediction: Prediction, cells: Cells) -> np.ndarray | None:
    """The cells in their own units, if they are numbers on a line. A code that is ν counts as blank."""
    code, kind = prediction.code, prediction.code.kind
    if kind.domain in ("categories", "angle", "binary") or not getattr(prediction, "has_numbers", True):
        return None
    amounts = kind.amounts(cells)
    within = amounts if code.support is None else amounts.clip(code.support.low, code.support.high)
    if not kind.nu_is_value:
        return within
    return np.where(
        cells.is_nu, np.where(prediction.is_amount, kind.nu, within if code.censored else np.nan), within
    )
