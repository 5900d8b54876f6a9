"""Measures that mean the same for every model, because they look only at predictions of the cells."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.columns.coded import uncoded
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers, is_numeric
from lrhurdle.columns.kinds import Cells, Kind
from lrhurdle.columns.tally import at_nu, marked_as_nu
from lrhurdle.losses import get_loss
from lrhurdle.models.baselines.arrays import means_and_sds

#: What `measure` sums for each column. A hit is a ν called ν; a false alarm is another value called ν.
SUMS = [
    "loss",
    "null_loss",
    "squared_error",
    "n_values",
    "hits",
    "misses",
    "false_alarms",
    "rejections",
    "log_loss",
]
RATES = ["loss_explained", "weighted_sse", "misclassification", "log_loss"]
_SUMS_INDEX = pd.Index(SUMS)
_LEAST_CHANCE = 1e-6


@dataclass(frozen=True)
class Truth:
    """The cells on which predictions are measured, each array as columns × replicas × rows."""

    #: None where a squared error means nothing. With each column's standard deviation, or 1 for a constant.
    amounts: np.ndarray | None
    sd: np.ndarray | None
    is_nu: np.ndarray
    #: The cells that count, and those of them of which it is known whether they are ν.
    counted: np.ndarray
    known: np.ndarray
    #: The weight of each cell's row, or None if all count alike.
    weights: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        kind: Kind,
        cells: Cells,
        every: Cells,
        counted: np.ndarray | None = None,
        weights: np.ndarray | None = None,
    ) -> "Truth":
        """`cells` are some of `every` cell of the kind."""
        counted = np.ones(cells.blank.shape, dtype=bool) if counted is None else counted
        amounts = sd = None
        if kind.is_measurable:
            amounts, sd = kind.amounts(cells), standard_deviations(kind.amounts(every)[:, 0].T, every.weights)
        return cls(amounts, sd, cells.is_nu, counted, counted & (~cells.blank | kind.nu_is_missing), weights)

    def total(self, values: np.ndarray, where: np.ndarray) -> np.ndarray:
        """The weighted sum over rows."""
        return (values if self.weights is None else values * self.weights).sum(axis=2, where=where)

    def count(self, marked: np.ndarray) -> np.ndarray:
        return (
            np.count_nonzero(marked, axis=2) if self.weights is None else (marked * self.weights).sum(axis=2)
        )


def standard_deviations(matrix: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """From rows × columns, as `Truth.sd`."""
    sd, usable = np.ones(matrix.shape[1]), ~np.isnan(matrix).all(axis=0)
    if weights is not None:
        values = matrix[:, usable]
        shares = ~np.isnan(values) * weights[:, None]
        shares /= shares.sum(axis=0)
        sd[usable] = np.sqrt(np.nansum(shares * (values - np.nansum(shares * values, axis=0)) ** 2, axis=0))
        sd[np.fmin.reduce(matrix, axis=0) == np.fmax.reduce(matrix, axis=0)] = 0.0
    elif usable.any():
        sd[usable] = means_and_sds(matrix[:, usable])[1]
    return np.where(sd > 0, sd, 1.0)[:, None, None]


def measure(
    truth: Truth,
    losses: Sequence[np.ndarray],
    values: np.ndarray | None,
    chance: np.ndarray | None,
    *,
    certain: bool = False,
) -> np.ndarray:
    """`SUMS` as columns × replicas × sums. What a model cannot predict is NaN.

    `losses` are the model's own and the column average's, as columns × replicas. `chance` is that of ν, and
    is `certain` if it is only 0 or 1, as PCA's is, so that it has no log loss.
    """
    sums = np.full((*losses[0].shape, len(SUMS)), np.nan)
    sums[..., 0], sums[..., 1] = losses
    replicas = slice(sums.shape[1])
    if values is not None and truth.amounts is not None:
        counted, errors = truth.counted & ~np.isnan(truth.amounts), ((values - truth.amounts) / truth.sd) ** 2
        sums[..., 2] = truth.total(errors, counted & ~np.isnan(errors))[:, replicas]
        sums[..., 3] = truth.count(counted)[:, replicas]
    if chance is not None:
        is_nu, other, called = truth.known & truth.is_nu, truth.known & ~truth.is_nu, chance > 0.5
        outcomes = [is_nu & called, is_nu & ~called, other & called, other & ~called]
        sums[..., 4:8] = np.stack([truth.count(own)[:, replicas] for own in outcomes], axis=2)
        if not certain:
            right = np.maximum(np.where(truth.is_nu, chance, 1 - chance), _LEAST_CHANCE)
            sums[..., 8] = -truth.total(np.log(right), truth.known)[:, replicas]
    return sums


def as_tables(sums: np.ndarray, index: pd.Index) -> list[pd.DataFrame]:
    """From `measure`, a table of `SUMS` by column for each replica."""
    return [pd.DataFrame(own, index, _SUMS_INDEX) for own in sums.swapaxes(0, 1)]


def is_measurable(cells: pd.Series, column: Column) -> bool:
    """Whether a squared error means anything here."""
    return is_numeric(cells) and get_loss(column.loss).domain not in ("categories", "angle")


def nu_cells(cells: pd.Series, column: Column) -> tuple[np.ndarray, np.ndarray]:
    """For a hurdle column: which cells are ν, and for which that is known. A code counts as a blank."""
    blank = uncoded(cells, column).isna().to_numpy()
    if column.nu_is_missing:
        return blank, np.ones(len(cells), dtype=bool)
    if column.has_levels:
        return (cells.astype(object).where(~blank, None) == column.nu).to_numpy(dtype=bool), ~blank
    marked = marked_as_nu(cells, column)
    return at_nu(as_numbers(cells), column) if marked is None else marked, ~blank


def _rates(sums: np.ndarray) -> np.ndarray:
    loss, null_loss, squared_error, n_values, hits, misses, false_alarms, rejections, log_loss = sums.T
    judged = hits + misses + false_alarms + rejections
    with np.errstate(all="ignore"):
        explained = 1 - loss / np.where(null_loss > 0, null_loss, np.nan)
        return np.array(
            [explained, squared_error / n_values, (misses + false_alarms) / judged, log_loss / judged]
        ).T


def rates(sums: pd.DataFrame) -> pd.DataFrame:
    """`RATES` for each row of `SUMS`."""
    return pd.DataFrame(_rates(sums[SUMS].to_numpy(dtype=float)), sums.index, RATES)


def overall_rates(tables: Sequence[pd.DataFrame], names: Iterable[Hashable] | None = None) -> np.ndarray:
    """Tables × `RATES`, over all columns or over those named. The tables have the same columns."""
    sums = np.array([table.to_numpy() for table in tables])
    sums = sums if names is None else sums[:, tables[0].index.isin(list(names))]
    return _rates(np.where(np.isnan(sums).all(axis=1), np.nan, np.nansum(sums, axis=1)))


def overall(sums: pd.DataFrame, names: Iterable[Hashable] | None = None) -> pd.Series:
    """`rates` over all columns, or over those named."""
    return pd.Series(overall_rates([sums], names)[0], RATES)
