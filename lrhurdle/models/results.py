"""What a fitted hurdle model holds, and how it goes through a table's rows to predict and fill cells."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lrhurdle.columns.codes import KindCode
from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.frames import as_pandas, as_table, with_columns
from lrhurdle.columns.kinds import Cells, Hidden, marked_rows
from lrhurdle.columns.limit_predictions import Fillable
from lrhurdle.columns.limit_settings import limit_doubts
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.rules import TableRules
from lrhurdle.columns.sources import hidden_cells
from lrhurdle.columns.too_low_predictions import TooLowFillable, emptied_rows
from lrhurdle.containers.sparse import Table
from lrhurdle.distributed import is_dask_table
from lrhurdle.errors import InputError
from lrhurdle.models import outputs
from lrhurdle.models.base import TableEstimator
from lrhurdle.models.consistency import Consistency
from lrhurdle.models.effects import effects_table
from lrhurdle.models.scoring import Scorer
from lrhurdle.models.supplementary import Placement, Vectors
from lrhurdle.phrases import listing, quoted
from lrhurdle.solvers.rows import in_threads, single_threaded_blas, thread_count

Result = TypeVar("Result")
#: From some cells of a kind, their values in each table.
Filler = Callable[[Fillable], Sequence[np.ndarray]]

# Predictions are made for this many cells at a time, which bounds their memory.
_CHUNK_CELLS = 600_000
# A wide table's run costs much apart from its rows, so it may have this many cells, within these rows.
_WIDE_CELLS, _WIDE_ROWS = 1_500_000, (128, 500)


class HurdleResults(TableEstimator):
    stored_records = {"placement": (Placement, "encoding components unclear")}

    n_jobs: int | None
    encoding_: Encoding
    rules_: TableRules
    #: (lead + k) × vectors. The lead rows shift the offsets, and hold the effects of a size and covariates.
    coefficients_: np.ndarray
    supplement_: Placement | None
    #: Whether a cell that lies beyond a limit gets a value there.
    _fills_limits = False

    def scorer(self) -> Scorer:
        raise NotImplementedError

    def _refined(self, predictions: list[Prediction], cells: Sequence[Cells]) -> list[Prediction]:
        return predictions

    @property
    def _hides_blanks(self) -> bool:
        """Whether imputation ignores the indicators of the cells that it fills."""
        return False

    def _new_table(self, X: Any, convert: Callable[[Any], Table] = as_pandas) -> Table:
        if is_dask_table(X):
            raise InputError("This method needs rows in memory. Pass table.head(n), or use map_partitions.")
        return super()._new_table(X, convert)

    @property
    def columns_(self) -> dict[Hashable, Column]:
        return dict(self.encoding_.columns)

    @property
    def components_(self) -> np.ndarray:
        return self.coefficients_[1 + self.encoding_.roles.n_inputs :]

    @property
    def effects_(self) -> pd.DataFrame:
        return effects_table(self.encoding_, self.coefficients_)

    @property
    def loadings_(self) -> pd.DataFrame:
        return self.placements[0].loadings

    @property
    def supplementary_loadings_(self) -> pd.DataFrame:
        return self.supplement_.loadings if self.supplement_ else self.loadings_.iloc[:0]

    @property
    def placements(self) -> list[Placement]:
        """The modelled columns, and then any supplementary ones."""
        return [Placement(self.encoding_, self.components_), *filter(None, [self.supplement_])]

    @property
    def vectors(self) -> Vectors:
        return Vectors.of(self.placements)

    @single_threaded_blas()
    def by_chunk(
        self,
        table: pd.DataFrame,
        hidden: Any,
        work: Callable[[Scorer, list[Cells]], Result],
        warn: bool = True,
    ) -> list[Result]:
        """``work(scorer, cells)`` for each run of rows."""
        table = as_table(table)
        masks, scorer = hidden_cells(hidden, table), self.scorer()
        self.encoding_.roles.check(table)
        size = max(_CHUNK_CELLS // (self.encoding_.layout.n_slots + self.n_components_**2 // 2), 1)
        if (width := self.encoding_.layout.n_slots) > 1_000:
            size = max(size, int(np.clip(_WIDE_CELLS // width, *_WIDE_ROWS)))

        def of_chunk(start: int) -> tuple[Result, list[np.ndarray]]:
            rows = slice(start, start + size)
            cells = self.encoding_.read(table.iloc[rows], {name: mask[rows] for name, mask in masks.items()})
            unusable = [own.out_of_domain & (True if own.shown is None else own.shown) for own in cells]
            return work(scorer, cells), list(map(outputs.slim, unusable))

        results, unusable = zip(*in_threads(of_chunk, range(0, len(table), size), self._threads), strict=True)
        if warn:
            self.warn_of_gaps(table, outputs.joined_masks(unusable))
        return list(results)

    @property
    def _threads(self) -> int:
        return thread_count(self.n_jobs)

    def warn_of_gaps(self, table: pd.DataFrame, unusable: Sequence[np.ndarray | None] = ()) -> None:
        """Of absent columns, and of the cells that are `unusable`, by kind."""
        if absent := [name for name in self.encoding_.names if name not in table.columns]:
            warnings.warn(
                f"The table lacks {listing(absent)}. Rows are scored from the other columns.", stacklevel=2
            )
        for doubt in (*limit_doubts(table, self.encoding_.columns), *self.encoding_.roles.doubts(table)):
            warnings.warn(doubt, stacklevel=2)
        for name, mask in self._by_name(unusable, only_marked=True).items():
            warnings.warn(
                f"Column {quoted(name)} holds {listing(table[name][mask].unique())}, which the model cannot "
                f"take ({mask.sum():,} of {len(mask):,} cells). Those rows are scored without it.",
                stacklevel=2,
            )

    def _by_name(
        self, by_kind: Sequence[np.ndarray | None], *, only_marked: bool = False
    ) -> dict[Hashable, np.ndarray]:
        """Each column's row of its kind's array, in the order of the columns."""
        found = {
            code.kind.names[place]: own[place, 0]
            for code, own in zip(self.encoding_.kinds, by_kind, strict=False)
            if own is not None
            for place in (np.flatnonzero(own.any(axis=(1, 2))) if only_marked else range(len(own)))
        }
        return {name: found[name] for name in self.encoding_.names if name in found}

    def predictions(self, scorer: Scorer, cells: Sequence[Cells]) -> list[Prediction]:
        """By kind, everything that the model says about those cells."""
        return self._refined(scorer.predict(scorer.solve(cells, self._threads), cells), cells)

    def _read_cells(
        self, table: pd.DataFrame, hidden: Any, read: Callable[[Prediction, Cells], np.ndarray | None]
    ) -> dict[Hashable, np.ndarray]:
        """By column, what `read` gives for its kind, if anything."""
        chunks = self.by_chunk(
            table, hidden, lambda scorer, cells: list(map(read, self.predictions(scorer, cells), cells))
        )
        return self._by_name(
            [None if own[0] is None else np.concatenate(own, 2) for own in zip(*chunks, strict=True)]
        )

    def to_fill(self, table: Any, *, hidden: Any = None) -> dict[Hashable, np.ndarray]:
        """The cells that `impute` fills, by column: blank, hidden or censored ones of modelled columns."""
        table = self._new_table(table)
        chunks = self.by_chunk(table, hidden, lambda _, cells: self._fillable(table, cells), warn=False)
        return self._masks(chunks)

    def out_of_domain(self, table: pd.DataFrame) -> dict[Hashable, np.ndarray]:
        """By column, the cells that hold a new level, or a number that the column's loss cannot take."""
        return self._masks(
            self.by_chunk(table, None, lambda _, cells: [own.out_of_domain for own in cells], warn=False)
        )

    def _fillable(self, table: pd.DataFrame, cells: Sequence[Cells]) -> list[np.ndarray]:
        masks = []
        for code, own in zip(self.encoding_.kinds, cells, strict=True):
            blank = own.blank if own.coded is None else own.blank & ~own.coded
            mask = blank | self._at_limit(code, own) | (own.shown is not None and ~own.shown)
            masks.append(mask & np.array([name in table.columns for name in code.kind.names])[:, None, None])
        return list(map(outputs.slim, masks))

    def _at_limit(self, code: KindCode, cells: Cells) -> np.ndarray:
        at_nu = cells.is_nu & code.censored
        return (
            at_nu | (cells.sides != 0)
            if cells.sides is not None and self._fills_limits and code.takes_limits
            else at_nu
        )

    def _masks(self, chunks: Sequence[Sequence[np.ndarray]]) -> dict[Hashable, np.ndarray]:
        return self._by_name(outputs.joined_masks(chunks), only_marked=True)

    def _announce_blanks_left(self, table: pd.DataFrame) -> None:
        reached = {
            *self.encoding_.columns,
            *self.encoding_.roles.names,
            *(rule.column for rule in self.rules_.copies),
        }
        left_out = table.loc[:, [name not in reached for name in table.columns]]
        if skipped := list(left_out.columns[left_out.isna().any()]):
            warnings.warn(f"Blanks stay in {listing(skipped)}, which the model leaves out.", stacklevel=4)

    def _fill(
        self,
        table: pd.DataFrame,
        hidden: Hidden | None,
        count: int,
        predict: Callable[[Scorer, list[Cells]], Iterator[Sequence[Prediction]]],
        values: Filler,
    ) -> list[pd.DataFrame]:
        """`count` completed tables, from the `values` of each set of predictions in turn."""
        self._announce_blanks_left(table)

        def of_chunk(scorer: Scorer, cells: list[Cells]) -> tuple[list[np.ndarray], list[list[np.ndarray]]]:
            masks, found = self._fillable(table, cells), [list[np.ndarray]() for _ in cells]
            if not (rows := np.flatnonzero(np.any([mask.any(axis=(0, 1)) for mask in masks], axis=0))).size:
                return masks, found
            wanted = [mask[..., rows] for mask in masks]
            cells, places = [own[:, :, rows] for own in cells], list(map(marked_rows, wanted))
            shown = (
                [own.hiding(mask) for own, mask in zip(cells, wanted, strict=True)]
                if self._hides_blanks
                else cells
            )
            for predictions in predict(scorer, shown):
                for own, given, (at, real), filled in zip(predictions, cells, places, found, strict=True):
                    if real.any():
                        at_limit = np.take_along_axis(self._at_limit(own.code, given) & given.telling, at, 2)
                        parts = own.take(at), given.take(at), at_limit & real
                        fillable = Fillable(*parts)
                        if own.code.too_low:
                            emptied = np.take_along_axis(emptied_rows(own.code, given), at, 2)
                            fillable = TooLowFillable(*parts, emptied)
                        filled += [array[real] for array in values(fillable)]
            return masks, found

        chunks = self.by_chunk(table, hidden, of_chunk)
        masks, pieces = self._masks([own for own, _ in chunks]), dict[Hashable, list[np.ndarray]]()
        for by_kind, found in chunks:
            for code, mask, filled in zip(self.encoding_.kinds, by_kind, found, strict=True):
                by_column = (
                    np.split(np.array(filled), np.cumsum(mask.sum(axis=(1, 2)))[:-1], axis=1)
                    if filled
                    else ()
                )
                for name, own in zip(code.kind.names, by_column, strict=False):
                    pieces.setdefault(name, []).append(own)
        joined = {
            name: (table[name], mask, np.concatenate(pieces[name], axis=1)) for name, mask in masks.items()
        }
        return [
            with_columns(table, {n: outputs.filled(c, mask, v[i]) for n, (c, mask, v) in joined.items()})
            for i in range(count)
        ]

    def _once(self, scorer: Scorer, cells: list[Cells]) -> Iterator[Sequence[Prediction]]:
        yield self.predictions(scorer, cells)

    def _consistency(self, table: pd.DataFrame, hidden: Any, keep_skipped: bool) -> Consistency:
        return Consistency(self.rules_, table, hidden_cells(hidden, table), keep_skipped)

    def own_fills(self, table: pd.DataFrame, hidden: Any, rounded: Sequence[bool]) -> list[pd.DataFrame]:
        """The model's own fills, before any rule: a table for each entry of `rounded`."""
        return self._fill(
            table, hidden, len(rounded), self._once, lambda own: [own.imputation(valid) for valid in rounded]
        )
