"""Everything that is read from a fitted hurdle model."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding, Hidden
from lrhurdle.columns.forecast import Forecast
from lrhurdle.distributed import is_dask_table, lazy_for_dask
from lrhurdle.errors import InputError
from lrhurdle.models import outputs
from lrhurdle.models.base import TableEstimator
from lrhurdle.models.folds import Judge, make_folds
from lrhurdle.models.sources import LocalSource, hidden_cells
from lrhurdle.phrases import listing
from lrhurdle.solvers.rows import LocalRows, in_threads, single_threaded_blas, thread_count
from lrhurdle.solvers.steps import RowSolver, solve_rows

# Predictions are made for this many cells at a time, which bounds their memory.
_CHUNK_CELLS = 1_700_000


class HurdleResults(TableEstimator):
    n_jobs: int | None
    encoding_: Encoding
    #: (1 + k) × vectors, as the solvers have it.
    coefficients_: np.ndarray

    def _row_solver(self) -> RowSolver:
        raise NotImplementedError

    def _forecasts(self, state: np.ndarray, table: pd.DataFrame, hidden: Hidden) -> dict[Hashable, Forecast]:
        """From the solved rows of that table."""
        raise NotImplementedError

    @property
    def _hides_blanks(self) -> bool:
        """Whether imputation ignores the indicators of the cells that it fills."""
        return False

    def _new_table(self, X: Any) -> pd.DataFrame:
        if is_dask_table(X):
            raise InputError("This method needs rows in memory. Pass table.head(n), or use map_partitions.")
        return super()._new_table(X)

    @property
    def columns_(self) -> dict[Hashable, Column]:
        return {name: code.column for name, code in self.encoding_.codes.items()}

    @property
    def components_(self) -> np.ndarray:
        return self.coefficients_[1:]

    @property
    def loadings_(self) -> pd.DataFrame:
        components = pd.RangeIndex(1, self.n_components_ + 1, name="component")
        return pd.DataFrame(self.components_.T, outputs.vector_labels(self.encoding_), components)

    def _chunks(self, table: pd.DataFrame, hidden: Any) -> Iterator[tuple[slice, pd.DataFrame, Hidden]]:
        masks = hidden_cells(hidden, table)
        size = max(_CHUNK_CELLS // (len(self.encoding_.layout.offset) + self.n_components_**2 // 2), 1)
        for start in range(0, len(table), size):
            rows = slice(start, start + size)
            yield rows, table.iloc[rows], {name: mask[rows] for name, mask in masks.items()}

    @single_threaded_blas()
    def _solve(self, table: pd.DataFrame, hidden: Hidden, tolerance: float | None = None) -> np.ndarray:
        threads = thread_count(self.n_jobs)
        rows = LocalRows(self.encoding_.embed(table, hidden, warn=True, threads=threads).split(2), threads)
        return np.hstack(rows.visit(solve_rows, rows=self._row_solver(), tolerance=tolerance)[0])

    @single_threaded_blas()
    def read_cells(
        self,
        table: Any,
        names: Iterable[Hashable],
        read: Callable[[Forecast, slice], np.ndarray],
        hidden: Any = None,
    ) -> dict[Hashable, np.ndarray]:
        """For each named column, ``read(forecast, rows)`` over chunks of rows, joined along the last axis."""
        table = self._new_table(table)
        names = list(names)

        def of_chunk(chunk: tuple[slice, pd.DataFrame, Hidden]) -> dict[Hashable, np.ndarray]:
            forecasts = self.forecast(chunk[1], hidden=chunk[2])
            return {name: read(forecasts[name], chunk[0]) for name in names}

        pieces = list(in_threads(of_chunk, list(self._chunks(table, hidden)), thread_count(self.n_jobs)))
        return {name: np.concatenate([piece.pop(name) for piece in pieces], axis=-1) for name in names}

    def forecast(self, table: Any, *, hidden: Any = None) -> dict[Hashable, Forecast]:
        """Everything that the model says about each cell, by column, for a table of moderate size."""
        table = self._new_table(table)
        masks = hidden_cells(hidden, table)
        return self._forecasts(self._solve(table, masks), table, masks)

    @lazy_for_dask
    def transform(self, X: Any, *, hidden: Any = None) -> np.ndarray:
        """The scores of any rows, n × k. Each row is scored by itself, with the columns' side held fixed."""
        table = self._new_table(X)
        scores = np.empty((len(table), self.n_components_))
        for chunk, rows, masks in self._chunks(table, hidden):
            scores[chunk] = self._solve(rows, masks)[: self.n_components_].T
        return scores

    @lazy_for_dask
    def reconstruct(self, table: Any, *, hidden: Any = None) -> pd.DataFrame:
        """The model's value for every cell, in its column's domain. Left-out columns come back unchanged."""
        table = self._new_table(table)
        values = self.read_cells(
            table, self._present(table), lambda forecast, _: forecast.reconstruction(), hidden
        )
        return outputs.with_columns(table, {name: outputs.like(table[name], v) for name, v in values.items()})

    @lazy_for_dask
    def nu_probability(self, table: Any, *, hidden: Any = None) -> pd.DataFrame:
        """The chance of ν, a column per hurdle. For a blank or hidden cell it is a prediction.

        A row's own cell helps to score it, which flatters the model: ``hidden=[name]`` takes that help away.
        """
        table = self._new_table(table)
        hurdles = [name for name, column in self.columns_.items() if column.hurdle]
        return pd.DataFrame(
            self.read_cells(table, hurdles, lambda forecast, _: forecast.nu_probability(), hidden),
            table.index,
        )

    def cell_losses(self, table: Any) -> pd.DataFrame:
        """The weighted loss of each modelled cell, zero for a blank. Column averages alone give about 1."""
        table = self._new_table(table)

        def read(forecast: Forecast, rows: slice) -> np.ndarray:
            cells = forecast.code.read(table[forecast.code.name].iloc[rows])
            return forecast.losses(cells)

        return pd.DataFrame(self.read_cells(table, self._present(table), read), table.index)

    def score(self, X: Any, y: Any = None) -> float:
        """The loss explained on hidden cells of these rows, so that a grid search shuns overfitting."""
        table = self._new_table(X)
        table = table.reindex(columns=list(self.encoding_.codes))
        judges = [Judge(fold, self.encoding_) for fold in make_folds(LocalSource(table, {}, 1))]
        losses = [j.loss(self.forecast(j.fold.source.table, hidden=j.fold.held_out)) for j in judges]
        return 1 - sum(losses) / sum(judge.null_loss for judge in judges)

    def to_fill(self, table: Any, *, hidden: Any = None) -> dict[Hashable, np.ndarray]:
        """The cells that `impute` fills, by column: blank, hidden or censored ones of modelled columns."""
        table = self._new_table(table)
        masks, marked = {}, hidden_cells(hidden, table)
        for name in self._present(table):
            code = self.encoding_.codes[name]
            mask = table[name].isna().to_numpy() | marked.get(name, False)
            if (mask := mask | (code.censored and code.read(table[name]).is_nu)).any():
                masks[name] = mask
        return masks

    def _announced_fill(self, table: pd.DataFrame, hidden: Any) -> dict[Hashable, np.ndarray]:
        if skipped := [
            name for name, cells in table.items() if name not in self.encoding_.codes and cells.hasnans
        ]:
            warnings.warn(f"Blanks stay in {listing(skipped)}, which the model leaves out.", stacklevel=4)
        return self.to_fill(table, hidden=hidden)

    def _fill(
        self,
        table: pd.DataFrame,
        hidden: Any,
        count: int,
        values: Callable[[Forecast, np.ndarray], np.ndarray],
    ) -> list[pd.DataFrame]:
        """`count` completed tables. ``values(forecast, at_limit)`` gives count × the cells to fill."""
        masks, marked = self._announced_fill(table, hidden), hidden_cells(hidden, table)

        def read(forecast: Forecast, rows: slice) -> np.ndarray:
            name = forecast.code.name
            recorded = table[name].iloc[rows].notna().to_numpy() & ~(
                marked[name][rows] if name in marked else np.False_
            )
            return values(forecast.take(masks[name][rows]), recorded[masks[name][rows]])

        found = self.read_cells(table, masks, read, masks if self._hides_blanks else hidden) if masks else {}
        return [
            outputs.with_columns(
                table, {n: outputs.filled(table[n], masks[n], v[i]) for n, v in found.items()}
            )
            for i in range(count)
        ]

    @lazy_for_dask
    def impute(self, table: Any, *, round: bool = True, hidden: Any = None) -> pd.DataFrame:
        """The table with its blanks filled by the valid value nearest to the expected one.

        With ``round=False`` numbers keep their expected values. All other cells come back as they were.
        """

        def values(forecast: Forecast, at_limit: np.ndarray) -> np.ndarray:
            imputed = forecast.imputation(valid=round)
            return (
                np.where(at_limit, forecast.beyond_limit(), imputed) if forecast.code.censored else imputed
            )[None]

        return self._fill(self._new_table(table), hidden, 1, values)[0]

    def similarity(self, column: Hashable, *, part: str | None = None) -> pd.DataFrame:
        """θ and the distance d from one vector of loadings to each other one, nearest first.

        The vector is the column's binary part if it has one, unless `part` names another.
        """
        check_is_fitted(self)
        return outputs.similarity_table(self.encoding_, self.components_, column, part)

    def similarity_matrix(self) -> pd.DataFrame:
        """θ between all vectors of loadings."""
        check_is_fitted(self)
        labels = outputs.vector_labels(self.encoding_)
        return pd.DataFrame(outputs.angular_similarity(self.components_, self.components_), labels, labels)

    def _present(self, table: pd.DataFrame) -> list[Hashable]:
        return [name for name in self.encoding_.codes if name in table.columns]


def split_by_column(
    encoding: Encoding, mean: np.ndarray, variance: np.ndarray | None = None
) -> dict[Hashable, Forecast]:
    """From z as slots × rows."""
    forecasts = {}
    for name, code in encoding.codes.items():
        slots = {role: encoding.slots[name, role] for role in code.parts}
        variances = None if variance is None else {role: variance[own] for role, own in slots.items()}
        forecasts[name] = Forecast(code, {role: mean[own] for role, own in slots.items()}, variances)
    return forecasts
