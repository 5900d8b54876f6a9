"""A hurdle model's measures at one rank, on the cells that it was fitted to and on hidden ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lrhurdle.analysis.ranks.measures import Truth, as_tables, measure
from lrhurdle.columns.frames import name_index
from lrhurdle.columns.kinds import Cells, Kind
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.sources import LocalSource
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.search import RankPath, Solution, Validation

#: Fitted cells are measured on a sample of at most this many rows, and about this many cells.
MEASURED_ROWS, _MEASURED_CELLS = 50_000, 4_000_000


@dataclass(frozen=True)
class RankResult:
    k: int
    model: HurdleModel | NumericEstimator
    #: `measures.SUMS` by column, on the cells that the model saw.
    fitted: pd.DataFrame
    #: The same on each fold's hidden cells; empty without validation.
    hidden: Sequence[pd.DataFrame] = ()
    #: What each column's own average and rate of ν achieve on those cells.
    hidden_null: Sequence[pd.DataFrame] = ()
    #: As `Validation` has it.
    shifts_offsets: bool = False
    #: `hidden` with the probabilistic model's refinement, at a rank that has been fitted in full.
    refined: Sequence[pd.DataFrame] = ()


class PathMeasures:
    """Measures the fits of one `RankPath`. The true cells and the column averages serve all its ranks."""

    def __init__(self, path: RankPath) -> None:
        self.path, self._index = path, name_index(list(path.source.columns), "column")
        self._truths: dict[LocalSource, list[Truth]] = {}
        self._hidden_null: list[pd.DataFrame] = []

    def result(
        self,
        k: int,
        model: HurdleModel,
        solution: Solution,
        validation: Validation | None,
        fitted: Sequence[Prediction] | None = None,
    ) -> RankResult:
        """`fitted` are the model's predictions of the folds' rows. Without them, all rows are scored."""
        if fitted is None:
            rows = self.path.source.sample(min(MEASURED_ROWS, max(_MEASURED_CELLS // len(self._index), 500)))
            fitted = model.predictions(model.scorer(), rows.cells)
        else:
            rows = self.path.folds.sample
        if rows not in self._truths:
            self._truths[rows] = [
                Truth.of(kind, own, own, None, own.weights)
                for kind, own in zip(rows.kinds, rows.cells, strict=True)
            ]
        sums = model.encoding_.by_column(map(_on_fitted_cells, fitted, self._truths[rows]))
        sums[:, 0, :2] = solution.losses.T
        result = RankResult(k, model, as_tables(sums, self._index)[0])
        if validation is None:
            return result
        hidden, hidden_null = self.on_hidden_cells(model, validation)
        return replace(
            result, hidden=hidden, hidden_null=hidden_null, shifts_offsets=validation.shifts_offsets
        )

    @cached_property
    def _hidden_truths(self) -> list[Truth]:
        folds = self.path.folds
        return list(
            map(Truth.of, folds.sample.kinds, folds.truth, folds.sample.cells, folds.real, folds.weights)
        )

    def on_hidden_cells(
        self, model: HurdleModel, found: Validation
    ) -> tuple[list[pd.DataFrame], list[pd.DataFrame]]:
        """`RankResult.hidden` and `RankResult.hidden_null`."""
        truths, by_column = self._hidden_truths, model.encoding_.by_column
        if not self._hidden_null:
            nulls = map(
                _of_averages,
                self.path.folds.sample.kinds,
                self.path.folds.replicas.cells,
                truths,
                found.null_losses,
            )
            self._hidden_null = as_tables(by_column(nulls), self._index)
        sums = map(_on_hidden_cells, found.predictions, truths, found.losses, found.null_losses)
        return as_tables(by_column(sums), self._index), self._hidden_null


def _chance(prediction: Prediction) -> np.ndarray | None:
    return prediction.nu_probability if prediction.code.kind.hurdle else None


def _on_fitted_cells(prediction: Prediction, truth: Truth) -> np.ndarray:
    losses = [np.zeros((len(prediction.code.kind), 1))] * 2
    values = None if truth.amounts is None else prediction.reconstruction().astype(float)
    return measure(truth, losses, values, _chance(prediction))


def _on_hidden_cells(prediction: Prediction, truth: Truth, *losses: np.ndarray) -> np.ndarray:
    return measure(
        truth,
        losses,
        None if truth.amounts is None else prediction.expected(truth.counted),
        _chance(prediction),
    )


def _of_averages(kind: Kind, cells: Cells, truth: Truth, null_losses: np.ndarray) -> np.ndarray:
    """Each fold's plain mean and rate of ν, which no model can move."""

    def mean(values: np.ndarray, known: np.ndarray, prior: float) -> np.ndarray:
        seen = known & cells.shown
        total = cells.weighted(np.where(seen, values, 0.0)).sum(axis=2, keepdims=True)
        return (total + prior) / np.maximum(cells.weighted(seen).sum(axis=2, keepdims=True) + 2 * prior, 1e-9)

    values = mean(amounts := kind.amounts(cells), ~np.isnan(amounts), 0.0) if kind.is_measurable else None
    chance = mean(cells.is_nu, ~cells.blank | kind.nu_is_missing, 0.5) if kind.hurdle else None
    return measure(truth, [null_losses] * 2, values, chance)
