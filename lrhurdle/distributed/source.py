"""A Dask DataFrame as the source of a fit's rows."""

import pickle
from collections.abc import Hashable
from typing import Any

import cloudpickle
import dask
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from lrhurdle.columns.calibration import Recipe, fit_code
from lrhurdle.columns.checks import MAX_LEVELS, check_column
from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.frames import as_frame
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.columns.tally import Tally
from lrhurdle.distributed.rows import DaskRows, hold, in_order, tasks
from lrhurdle.distributed.tallies import Summary, merge_all
from lrhurdle.errors import InputError
from lrhurdle.limits import check_embedded_width
from lrhurdle.models.sources import Columns, LocalSource, sample_rows
from lrhurdle.phrases import quoted
from lrhurdle.solvers.problem import Problem
from lrhurdle.solvers.rows import Block, LocalRows, Totals

_SUGGESTION_ROWS = 50_000


class DaskSource:
    """Each sample, the tallies and the embedding cost one pass over the table. None keeps its raw rows."""

    def __init__(self, table: Any, hidden: Any, threads: int) -> None:
        if hidden is not None:
            raise InputError("A fit of a Dask table cannot hide cells. Blank them in the table instead.")
        partitions = table.to_delayed()
        lengths = np.array(dask.compute(*tasks("length", len, [(part,) for part in partitions])))
        self._partitions = [(int(place), partitions[place]) for place in np.flatnonzero(lengths)]
        self._borders = np.append(0, np.cumsum(lengths[lengths > 0]))
        self.names: list[Hashable] = list(table.columns)
        self.n_rows = int(lengths.sum())
        # The checks of shape and names that any table gets.
        as_frame(pd.DataFrame(index=range(min(self.n_rows, 1)), columns=table.columns))
        self._threads = threads
        self._samples: dict[int, LocalSource] = {}
        self._tallies: dict[tuple[Hashable, Column], Tally] = {}

    def sample(self, most_rows: int) -> LocalSource:
        if (size := min(most_rows, self.n_rows)) not in self._samples:
            rows = sample_rows(self.n_rows, size)
            shares = np.split(rows, np.searchsorted(rows, self._borders[1:-1]))
            wanted = [
                (partition, own - start)
                for (_, partition), own, start in zip(self._partitions, shares, self._borders, strict=False)
                if own.size
            ]
            table = concat(list(dask.compute(*tasks("sample", _take, wanted))), ignore_order=False)
            self._samples[size] = LocalSource(table, {}, self._threads, checked=False)
        return self._samples[size]

    def suggest(self) -> Columns:
        sample = self.sample(_SUGGESTION_ROWS).table
        columns = suggest_columns(sample)
        for name, cells in self._tally(columns).items():
            try:
                _check(name, columns[name], cells)
            except InputError:
                # A rare value that the sample lacks has overturned its verdict. The tally holds that value.
                seen = pd.concat([sample[name].astype(object), pd.Series(cells.values, dtype=object)])
                del columns[name]
                columns |= suggest_columns(pd.DataFrame({name: seen.infer_objects().to_numpy()}))
        return columns

    def encoding(self, columns: Columns, recipe: Recipe) -> Encoding:
        codes = {}
        for name, cells in self._tally(columns).items():
            _check(name, columns[name], cells)
            codes[name] = fit_code(name, columns[name], cells, recipe)
        return Encoding(codes)

    def problem(self, encoding: Encoding, numbers_per_row: int) -> Problem:
        """The limit on a fit's memory is one process's, and so does not apply."""
        check_embedded_width(len(encoding.layout.offset))
        packed = cloudpickle.dumps(encoding)
        held, (n_observed, floor) = hold(tasks("embed", _embed, [(p, packed) for _, p in self._partitions]))
        return Problem(encoding.layout, DaskRows(held), self.n_rows, n_observed, floor)

    def _tally(self, columns: Columns) -> dict[Hashable, Tally]:
        if new := {name: column for name, column in columns.items() if (name, column) not in self._tallies}:
            packed = cloudpickle.dumps(new)
            summaries = tasks("tally", _summarise, [(*numbered, packed) for numbered in self._partitions])
            for name, summary in in_order(merge_all, summaries).compute().items():
                self._tallies[name, new[name]] = summary.ordered(new[name])
        return {name: self._tallies[name, column] for name, column in columns.items()}


def _check(name: Hashable, column: Column, cells: Tally) -> None:
    if column.has_levels and len(cells.values) > MAX_LEVELS:
        raise InputError(
            f"Column {quoted(name)}: it has over {MAX_LEVELS:,} levels. Merge rare levels, or leave it out."
        )
    check_column(name, column, cells)


def _take(partition: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return partition.iloc[rows]


def _summarise(place: int, partition: pd.DataFrame, columns: bytes) -> dict[Hashable, Summary]:
    try:
        return {name: Summary.of(partition[name], column) for name, column in pickle.loads(columns).items()}
    except InputError as error:
        raise InputError(f"Partition {place + 1:,} of the table. {error}") from None


def _embed(partition: pd.DataFrame, encoding: bytes) -> tuple[list[Block], Totals]:
    problem = pickle.loads(encoding).problem(partition)
    assert isinstance(problem.rows, LocalRows)
    # Copied as a spill or a move would copy them, so that neither changes their layout, and so rounding.
    return pickle.loads(pickle.dumps(list(problem.rows.blocks), 5)), (problem.n_observed, problem.floor)
