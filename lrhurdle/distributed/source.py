"""A Dask DataFrame as the source of a fit's rows."""

import pickle
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cloudpickle
import dask
import numpy as np
import pandas as pd
from dask.dataframe.dispatch import concat

from lrhurdle.columns.calibration import EncodingOptions, calibrate
from lrhurdle.columns.checks import MAX_LEVELS, check_column
from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.frames import as_frame, sample_rows
from lrhurdle.columns.kinds import Columns, Kind, group_by_kind
from lrhurdle.columns.roles import NO_ROLES, Roles
from lrhurdle.columns.rules import TableRules, find_rules
from lrhurdle.columns.scales import Levels
from lrhurdle.columns.sources import LocalSource, sized_roles
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.columns.tally import Tallies, Tally
from lrhurdle.distributed.rows import DaskRows, hold, in_order, tasks
from lrhurdle.distributed.tallies import PartitionTally, merge_all
from lrhurdle.errors import InputError
from lrhurdle.limits import check_embedded_width
from lrhurdle.phrases import quoted
from lrhurdle.solvers.predictor import constants
from lrhurdle.solvers.problem import Problem
from lrhurdle.solvers.rows import Block, Totals

_SUGGESTION_ROWS = 50_000


class DaskTable:
    """Each sample, the tallies and the embedding cost one pass over the table. None keeps its raw rows."""

    def __init__(self, table: Any, hidden: Any, threads: int) -> None:
        if hidden is not None:
            raise InputError("A fit of a Dask table cannot hide cells. Blank them in the table instead.")
        partitions = table.to_delayed()
        lengths = np.array(dask.compute(*tasks("length", len, [(part,) for part in partitions])))
        self._partitions = [(int(place), partitions[place]) for place in np.flatnonzero(lengths)]
        self._borders = np.append(0, np.cumsum(lengths[lengths > 0]))
        self.columns: list[Hashable] = list(table.columns)
        self._n_rows = int(lengths.sum())
        # The checks of shape and names that any table gets.
        as_frame(pd.DataFrame(index=range(min(self._n_rows, 1)), columns=table.columns))
        self._threads = threads
        self._samples: dict[int, pd.DataFrame] = {}
        self._tallies: dict[tuple[Hashable, Column, Hashable], Tally] = {}

    def __len__(self) -> int:
        return self._n_rows

    def sample(self, most_rows: int) -> pd.DataFrame:
        if (size := min(most_rows, len(self))) not in self._samples:
            rows = sample_rows(len(self), size)
            shares = np.split(rows, np.searchsorted(rows, self._borders[1:-1]))
            wanted = [
                (partition, own - start)
                for (_, partition), own, start in zip(self._partitions, shares, self._borders, strict=False)
                if own.size
            ]
            self._samples[size] = concat(
                list(dask.compute(*tasks("sample", _take, wanted))), ignore_order=False
            )
        return self._samples[size]

    def whole_columns(self, names: list[Hashable]) -> pd.DataFrame:
        """All rows of a few columns."""
        wanted = [(partition, names) for _, partition in self._partitions]
        return concat(list(dask.compute(*tasks("columns", _select, wanted))), ignore_order=False)

    def first_look(self) -> pd.DataFrame:
        """The rows from which settings are suggested."""
        return self.sample(_SUGGESTION_ROWS)

    def suggest(self) -> Columns:
        sample = self.first_look()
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

    def source(
        self,
        columns: Columns,
        copies: Collection[Hashable],
        apart: Collection[Hashable],
        roles: Roles,
        total: bool,
    ) -> "DaskSource":
        tallies = self._tally(columns, roles)
        for name, cells in tallies.items():
            _check(name, columns[name], cells)
        levels = {
            name: Levels(tuple(own.values)) for name, own in tallies.items() if columns[name].has_levels
        }
        kinds = group_by_kind(columns, levels, copies, apart)
        source = DaskSource(self, columns, kinds, tallies, self._threads, roles)
        return replace(source, roles=sized_roles(source, total))

    def problem(self, encoding: Encoding) -> Problem:
        packed = cloudpickle.dumps(encoding)
        held, sums = hold(tasks("embed", _embed, [(partition, packed) for _, partition in self._partitions]))
        return Problem(encoding.layout, DaskRows(held), len(self), *sums)

    def _tally(self, columns: Columns, roles: Roles = NO_ROLES) -> dict[Hashable, Tally]:
        if new := {
            name: column
            for name, column in columns.items()
            if (name, column, roles.weights) not in self._tallies
        }:
            packed = cloudpickle.dumps((new, roles))
            summaries = tasks("tally", _summarise, [(*numbered, packed) for numbered in self._partitions])
            for name, summary in in_order(merge_all, summaries).compute().items():
                self._tallies[name, new[name], roles.weights] = summary.ordered(new[name])
        return {name: self._tallies[name, column, roles.weights] for name, column in columns.items()}


@dataclass(frozen=True)
class DaskSource:
    table: DaskTable
    columns: Columns
    kinds: Sequence[Kind]
    tallies: Mapping[Hashable, Tally]
    threads: int
    roles: Roles
    _samples: dict[int, LocalSource] = field(default_factory=dict, init=False)

    @property
    def names(self) -> list[Hashable]:
        return self.table.columns

    @property
    def n_rows(self) -> int:
        return len(self.table)

    @cached_property
    def rules(self) -> TableRules:
        return find_rules(self.table.first_look(), self.columns)

    def sample(self, most_rows: int) -> LocalSource:
        if (size := min(most_rows, self.n_rows)) not in self._samples:
            rows = self.table.sample(size)
            self._samples[size] = LocalSource(
                rows, self.columns, self.kinds, {}, self.threads, checked=False, roles=self.roles
            )
        return self._samples[size]

    def encoding(self, options: EncodingOptions) -> Encoding:
        stacked = (Tallies.of([self.tallies[name] for name in kind.names]) for kind in self.kinds)
        return Encoding(
            tuple(self.columns),
            tuple(calibrate(k, t, options, self.roles) for k, t in zip(self.kinds, stacked, strict=True)),
            self.roles,
        )

    def problem(self, encoding: Encoding, numbers_per_row: int = 0) -> Problem:
        """The limit on a fit's memory is one process's, and so does not apply."""
        check_embedded_width(encoding.layout.n_slots)
        return self.table.problem(encoding)


def _check(name: Hashable, column: Column, cells: Tally) -> None:
    if column.has_levels and len(cells.values) > MAX_LEVELS:
        raise InputError(
            f"Column {quoted(name)}: it has over {MAX_LEVELS:,} levels. Merge rare levels, or leave it out."
        )
    check_column(name, column, cells)


def _take(partition: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    return partition.iloc[rows]


def _select(partition: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
    return partition[names]


def _summarise(place: int, partition: pd.DataFrame, packed: bytes) -> dict[Hashable, PartitionTally]:
    try:
        columns, roles = pickle.loads(packed)
        weights = roles.row_weights(partition)
        return {name: PartitionTally.of(partition[name], column, weights) for name, column in columns.items()}
    except InputError as error:
        raise InputError(f"Partition {place + 1:,} of the table. {error}") from None


def _embed(partition: pd.DataFrame, encoding: bytes) -> tuple[list[Block], Totals]:
    own: Encoding = pickle.loads(encoding)
    rows = LocalSource(
        partition, own.columns, [code.kind for code in own.kinds], {}, 1, roles=own.roles
    ).blocks(own, merge_repeats=True)
    # Copied as a spill or a move would copy them, so that neither changes their layout, and so rounding.
    return pickle.loads(pickle.dumps(list(rows.blocks), 5)), rows.visit(constants, layout=own.layout)[1]
