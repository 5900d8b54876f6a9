"""The search for a rank. The library, the app and the command all use this one, for any model."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.sources import Source
from lrhurdle.errors import InputError
from lrhurdle.models.folds import Folds, share_explained
from lrhurdle.progress import Progress, step
from lrhurdle.solvers.descent import Descent

RANKS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 25, 30)
# From here on the ranks are far apart and costly, so one that gains nothing ends the search.
_HIGH_RANK = 12
#: The loss explained that a higher rank must gain on hidden cells to be worth having.
SLACK = 0.002
# Local minima can put a dip in the curve. A rise of this much from the rank below may be its far side.
_RECOVERY = 0.01
# A table that bends gives small gains past its true rank. They are passed over if each is at most this share
# of the last real gain, and if they add up to no more than this.
_ELBOW_SHARE, _ELBOW_SLACK = 0.06, 0.015


@dataclass(frozen=True)
class Solution:
    """A fit at one rank, which an estimator takes on as its fitted attributes."""

    encoding: Encoding
    #: (lead + k) × vectors.
    coefficients: np.ndarray
    #: Without its point, which holds the rows' scores.
    descent: Descent[Any]
    #: As `column_losses` gives them.
    losses: np.ndarray
    #: The attributes that only this model has.
    own: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Validation:
    """The cross-validation of one rank, at the best setting found for it."""

    rank: int
    #: γ for `LowRankHurdle`; the treatment of tails for `ProbabilisticHurdle`.
    setting: Any
    #: The share of the hidden cells' loss that is explained, by fold.
    explained: np.ndarray
    #: By kind: the hidden cells' predictions, and the sums of `Folds.losses` and `Folds.null_losses`.
    predictions: Sequence[Prediction]
    losses: Sequence[np.ndarray]
    null_losses: Sequence[np.ndarray]
    #: A warm start for the fit of all rows, if the model takes one.
    start: Any = None
    #: Whether the last component does no more than shift the columns' offsets.
    shifts_offsets: bool = False
    #: What `RankPath.refined` needs of the folds' fits, if there is anything to refine.
    fits: Any = None


class RankPath:
    """One estimator's fits of one table."""

    def __init__(self, source: Source, folds: Folds | None = None) -> None:
        self.source, self._folds = source, folds

    @cached_property
    def folds(self) -> Folds:
        return self._folds or Folds(self.source)

    @property
    def highest_rank(self) -> int:
        """The rank beyond which nothing is left to fit."""
        widths = (
            len(kind) * ((kind.hurdle == "full") + (kind.n_levels if kind.domain == "categories" else 1))
            for kind in self.source.kinds
        )
        return max(min(sum(widths), self.source.n_rows), 1)

    @property
    def needs_validation(self) -> bool:
        """Whether a setting other than the rank is left to the hidden cells."""
        return False

    def validator(self) -> "Validator":
        raise NotImplementedError

    def fit(
        self, rank: int, validation: Validation | None, progress: Progress, *, final: bool = True
    ) -> Solution:
        """All rows. A `final` fit is made ready to predict unobserved cells; others help the next rank."""
        raise NotImplementedError

    def refined(self, validation: Validation, progress: Progress) -> Validation | None:
        """The validation with the last correction that a final fit's predictions get, if they get any."""
        return None


class Validator:
    """Cross-validates rank after rank of a `RankPath`, each warm-started from the one before."""

    #: The search ends after this many ranks in a row that gain nothing.
    patience: int

    def __init__(self, path: RankPath) -> None:
        self.path, self.folds = path, path.folds
        self._null_losses: Sequence[np.ndarray] | None = None

    def validate(self, rank: int, progress: Progress) -> Validation:
        raise NotImplementedError

    def draft(self, validation: Validation, progress: Progress) -> tuple[Solution, list[Prediction] | None]:
        """For the rank that was validated last, a fit of the folds' rows that is good enough for a curve,
        with its predictions of those rows. Without predictions, it is a full fit."""
        raise NotImplementedError

    def _scored(
        self, rank: int, setting: Any, predictions: Sequence[Prediction], start: Any = None
    ) -> Validation:
        """From the predictions of all cells of all replicas."""
        hidden = self.folds.hidden_only(predictions)
        losses, null = self.folds.losses(hidden), self._null_losses or self.folds.null_losses(hidden)
        self._null_losses = null
        return Validation(rank, setting, share_explained(losses, null), hidden, losses, null, start)


def validate_ranks(
    validator: Validator, ranks: Sequence[int] | None, progress: Progress | None
) -> Iterator[Validation]:
    """Each of those ranks in turn. With None, ever higher ones until more components no longer help."""
    n_columns = sum(len(kind) for kind in validator.path.source.kinds if not kind.is_copy)
    tried = ranks or [k for k in RANKS if k < validator.path.highest_rank and k <= 2 * n_columns] or [1]
    shares = []
    for index, rank in enumerate(tried):
        report = step(progress, index, len(tried), f"Trying k = {rank} on hidden cells")
        yield (found := validator.validate(rank, report))
        shares.append(found.explained.mean())
        if ranks is None and has_levelled_off(tried, shares, validator.patience):
            return


def has_levelled_off(ranks: Sequence[int], shares: Sequence[float], patience: int) -> bool:
    """Whether the last of the ranks tried so far have gained nothing, and are not climbing out of a dip."""
    recent = patience if ranks[len(shares) - 1] < _HIGH_RANK else 1
    if max(shares[-recent:]) >= max(shares[:-recent], default=-np.inf) + SLACK:
        return False
    return not shares[-1] > shares[-2] + _RECOVERY


def suggested_rank(explained: Mapping[int, np.ndarray], shifting_offsets: Container[int] = ()) -> int:
    """From each rank's shares by fold, the smallest rank beyond which next to nothing is left to gain."""
    ranks, shares = (
        list(explained),
        np.array([np.nan_to_num(by_fold, nan=-1e6).mean() for by_fold in explained.values()]),
    )
    gains = np.diff(shares, prepend=0.0) / np.diff(ranks, prepend=0)
    left, later = shares.max() - shares, np.append(np.maximum.accumulate(gains[::-1])[-2::-1], 0.0)
    rank = ranks[np.argmax((left <= SLACK) | ((left <= _ELBOW_SLACK) & (later <= _ELBOW_SHARE * gains)))]
    return rank - (rank in shifting_offsets and rank - 1 in ranks)


def checked_ranks(ranks: Iterable[int]) -> list[int]:
    ranks = list(ranks)
    if not ranks or not all(isinstance(rank, Integral) and rank > 0 for rank in ranks):
        raise InputError("Give at least one rank, each a whole number from 1 up.")
    return sorted({int(rank) for rank in ranks})
