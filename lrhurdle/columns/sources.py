"""Where a fit's rows come from. A Dask table has its own `Source`, so the models need not know of it."""

import heapq
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from lrhurdle.cautions import caution
from lrhurdle.columns.calibration import EncodingOptions, calibrate, needs_order
from lrhurdle.columns.checks import check_kind, check_levels
from lrhurdle.columns.codes import KindCode, combined
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.frames import number_matrix, sample_rows
from lrhurdle.columns.kinds import Cells, Columns, Hidden, Kind, RowValues, find_levels, group_by_kind
from lrhurdle.columns.role_choices import with_counts
from lrhurdle.columns.roles import NO_ROLES, NO_WEIGHT, Roles
from lrhurdle.columns.rules import TableRules, find_rules
from lrhurdle.containers.conversion import spelled_out
from lrhurdle.containers.sparse import SparseTable, Table
from lrhurdle.errors import InputError
from lrhurdle.limits import check_embedded_width, check_fit_memory
from lrhurdle.phrases import counted, listing
from lrhurdle.solvers.packed import PackedBlocks, packed
from lrhurdle.solvers.predictor import constants
from lrhurdle.solvers.problem import Problem
from lrhurdle.solvers.rows import Block, LocalRows, block_rows, in_threads

# A table of up to this many cells is read once and kept. A larger one is read a piece at a time.
_KEPT_CELLS = 5_000_000
# Columns are calibrated in pieces of about this many cells, which stay in the cache.
_PIECE_CELLS = 250_000
# A run of rows that is read and predicted at once has about this many cells. No larger sparse table is kept.
_RUN_CELLS, _LEAST_ROWS = 1_000_000, 200
# What a fit holds for each stored cell of a sparse table: the cell by row and by column, and its targets.
_STORED_BYTES = 48
_LARGEST_COLUMNS = 8


class Source(Protocol):
    """A table, and the kinds of column that a model takes from it."""

    @property
    def names(self) -> list[Hashable]:
        """All of the table's columns."""
        ...

    @property
    def n_rows(self) -> int: ...

    @property
    def columns(self) -> Columns: ...

    @property
    def kinds(self) -> Sequence[Kind]: ...

    @property
    def roles(self) -> Roles: ...

    @property
    def rules(self) -> TableRules: ...

    def sample(self, most_rows: int) -> "LocalSource":
        """Random rows in memory, always the same ones; the source itself if it is in memory and no larger."""
        ...

    def encoding(self, options: EncodingOptions) -> Encoding:
        """Raises InputError for settings that do not fit a column."""
        ...

    def problem(self, encoding: Encoding, numbers_per_row: int = 0) -> Problem:
        """`numbers_per_row` is what the solver will hold for each row, for the estimate of memory."""
        ...


@dataclass(frozen=True, eq=False)
class LocalSource:
    table: Table
    columns: Columns
    kinds: Sequence[Kind]
    hidden: Hidden
    threads: int
    #: False for a sample, which may lack a column's rare values through no fault of the user.
    checked: bool = True
    #: The cells with replicas of their own, in place of those read from the table.
    replicated: Sequence[Cells] | None = None
    roles: Roles = NO_ROLES
    _samples: dict[int, "LocalSource"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls,
        table: Table,
        columns: Columns,
        hidden: Hidden | None = None,
        threads: int = 1,
        *,
        copies: Collection[Hashable] = (),
        apart: Collection[Hashable] = (),
    ) -> "LocalSource":
        """Hidden cells count for the checks, but not for offsets, weights or levels."""
        hidden = hidden or {}
        levels = {
            name: find_levels(table[name][~hidden[name]] if name in hidden else table[name], column)
            for name, column in columns.items()
            if column.has_levels
        }
        kinds = group_by_kind(columns, levels, copies, apart)
        for kind in kinds:
            check_levels(table, kind)
        return cls(table, columns, kinds, hidden, threads)

    @property
    def names(self) -> list[Hashable]:
        return list(self.table.columns)

    @property
    def n_rows(self) -> int:
        return len(self.table)

    @cached_property
    def cells(self) -> Sequence[Cells]:
        """By kind. Every fold, rank and model that works on these rows shares them."""
        return self.replicated or list(map(self._read, self.kinds))

    @cached_property
    def _row_values(self) -> RowValues | None:
        return self.roles.read(self.table, weighted=True)

    def _read(self, kind: Kind) -> Cells:
        return replace(kind.read(self.table, self.hidden), rows=self._row_values)

    @cached_property
    def rules(self) -> TableRules:
        return find_rules(self.table, self.columns, self.hidden)

    @property
    def _keeps_cells(self) -> bool:
        most = _RUN_CELLS if isinstance(self.table, SparseTable) else _KEPT_CELLS
        return self.replicated is not None or self.n_rows * len(self.columns) <= most

    def sample(self, most_rows: int) -> "LocalSource":
        if self.n_rows <= most_rows:
            return self
        if most_rows not in self._samples:
            self._samples[most_rows] = self._of_rows(sample_rows(self.n_rows, most_rows))
        return self._samples[most_rows]

    def _of_rows(self, rows: np.ndarray | slice) -> "LocalSource":
        hidden = {name: mask[rows] for name, mask in self.hidden.items()}
        return replace(self, table=self.table.iloc[rows], hidden=hidden, checked=False, replicated=None)

    def with_weight(self) -> "LocalSource":
        """Without the rows of weight zero, for the steps that count every row alike."""
        if self._row_values is None or (weights := self._row_values.weights) is None:
            return self
        rows = np.flatnonzero(weights > NO_WEIGHT)
        return self._of_rows(rows) if 1 < len(rows) < self.n_rows else self

    def with_roles(self, roles: Roles, *, total: bool = False) -> "LocalSource":
        return replace(self, roles=sized_roles(replace(self, roles=roles), total))

    def empty_rows(self, roles: Roles) -> np.ndarray:
        """The positions of the rows whose total is zero. The largest columns rule out most at little cost."""
        largest = heapq.nlargest(_LARGEST_COLUMNS, roles.shares, key=roles.shares.__getitem__)
        rows = np.flatnonzero(~(number_matrix(self.table, largest) > 0).any(axis=1))
        if not len(rows):
            return rows
        found = (roles.totals(run.kinds, run.cells) for run in self._of_rows(rows).runs())
        return rows[np.concatenate([(totals[0] == 0) & (seen[0] > 0) for totals, seen in found])]

    def runs(self) -> Iterator["LocalSource"]:
        """All rows, a run at a time; the source itself if it is small."""
        if self.n_rows * len(self.columns) <= 2 * _RUN_CELLS:
            return iter([self])
        size = max(_RUN_CELLS // len(self.columns), 1)
        return (self._of_rows(slice(start, start + size)) for start in range(0, self.n_rows, size))

    def hiding(self, masks: Sequence[np.ndarray]) -> "LocalSource":
        """With a replica for each way of hiding cells. `masks` are by kind, as columns × replicas × rows."""
        cells = [own.hiding(mask) for own, mask in zip(self.cells, masks, strict=True)]
        return replace(self, checked=False, replicated=cells)

    def encoding(self, options: EncodingOptions) -> Encoding:
        kept, size = self.cells if self._keeps_cells else None, max(_PIECE_CELLS // self.n_rows, 1)

        def code(piece: tuple[int, slice]) -> KindCode:
            kind = self.kinds[piece[0]][piece[1]]
            cells = kept[piece[0]][piece[1],] if kept else self._read(kind)
            if self.checked:
                check_kind(self.table, kind, cells)
            return calibrate(kind, cells.tallies(merge=needs_order(kind, options)), options, self.roles)

        pieces = [
            (i, slice(j, j + size)) for i, kind in enumerate(self.kinds) for j in range(0, len(kind), size)
        ]
        threads = self.threads if self.n_rows * len(self.columns) > 2 * _PIECE_CELLS else 1
        by_kind: list[list[KindCode]] = [[] for _ in self.kinds]
        for (index, _), found in zip(pieces, in_threads(code, pieces, threads), strict=True):
            by_kind[index].append(found)
        codes = (
            own[0] if len(own) == 1 else combined(own, np.concatenate, kind)
            for own, kind in zip(by_kind, self.kinds, strict=True)
        )
        return Encoding(tuple(self.columns), tuple(codes), self.roles)

    def problem(self, encoding: Encoding, numbers_per_row: int = 0) -> Problem:
        """The table ready to fit."""
        layout = encoding.layout
        check_embedded_width(layout.n_slots)
        cells = self.n_rows * (8 * len(self.columns) + 3 * layout.n_slots)
        cells = _STORED_BYTES * self.table.n_stored if isinstance(self.table, SparseTable) else cells
        check_fit_memory(cells + 8 * self.n_rows * numbers_per_row)
        rows = self.blocks(encoding, merge_repeats=not (self.hidden or self.replicated))
        return Problem(layout, rows, self.n_rows, *rows.visit(constants, layout=layout)[1])

    def blocks(self, encoding: Encoding, *, merge_repeats: bool = False) -> LocalRows:
        """With `merge_repeats`, equal rows stand once, with a weight."""
        repeats = _repeats(self.table, [*self.roles.names, *self.columns]) if merge_repeats else None
        source, weights = (
            (self, np.ones(self.n_rows)) if repeats is None else (self._of_rows(repeats[0]), repeats[1])
        )
        kept = source.cells if source._keeps_cells else None

        def block(rows: slice) -> Block:
            cells = [own[:, :, rows] for own in kept] if kept else source._of_rows(rows).cells
            return encoding.embed(cells, weights[rows])

        borders = block_rows(source.n_rows, encoding.layout.n_slots * encoding.layout.n_replicas)
        if isinstance(self.table, SparseTable) and not kept:
            blocks = in_threads(lambda rows: packed(block(rows)), borders, self.threads)
            return LocalRows(PackedBlocks(list(blocks)), self.threads)
        return LocalRows(list(in_threads(block, borders, self.threads)), self.threads)


def sized_roles(source: Source, total: bool) -> Roles:
    """The source's roles, with what its cells say of the size. With `total`, that is each row's total."""
    if not (total or source.roles.has_size):
        return source.roles
    sample = source.sample(max(_RUN_CELLS // len(source.columns), _LEAST_ROWS))
    roles = with_counts(source.roles, sample.kinds, sample.cells, total=total)
    if total and len(empty := (source if isinstance(source, LocalSource) else sample).empty_rows(roles)):
        where = "some rows"
        if isinstance(source, LocalSource):
            where = f"{counted(len(empty), 'row')}, first in row {empty[0] + 1:,}"
        caution(
            f"There is a total count of zero in {where}. Such rows say nothing of their make-up, and land "
            "near the centre of the map. Remove them if they are failed samples.",
            stacklevel=6,
        )
    return roles


def _repeats(table: pd.DataFrame, names: list[Hashable]) -> tuple[np.ndarray, np.ndarray] | None:
    """The first of each set of equal rows and the sets' sizes, where that saves a twentieth of the rows."""
    group, n_groups = np.zeros(len(table), dtype=np.int64), 1
    for name in names:
        places, distinct = pd.factorize(table[name], use_na_sentinel=False)
        group, found = pd.factorize(group * len(distinct) + places)
        if (n_groups := len(found)) > 0.95 * len(table):
            return None
    return np.unique(group, return_index=True)[1], np.bincount(group, minlength=n_groups).astype(float)


def hidden_cells(hidden: Any, table: pd.DataFrame) -> dict[Hashable, np.ndarray]:
    """From None, a list of whole columns, a boolean DataFrame, a boolean array of the table's shape, or a
    mapping of columns to boolean arrays."""
    if hidden is None:
        return {}
    hidden = hidden.toarray() if hasattr(hidden, "toarray") else spelled_out(hidden)
    if isinstance(hidden, np.ndarray) and hidden.shape == table.shape:
        hidden = dict(zip(table.columns, hidden.T, strict=True))
    elif isinstance(hidden, list | tuple):
        hidden = dict.fromkeys(hidden, np.ones(len(table), dtype=bool))
    if not isinstance(hidden, Mapping | pd.DataFrame):
        raise InputError(
            "hidden must be a list of columns, or a boolean table of the same shape as the table."
        )
    masks = {name: np.asarray(mask, dtype=bool) for name, mask in hidden.items()}
    if wrong := [
        name for name, mask in masks.items() if name not in table.columns or len(mask) != len(table)
    ]:
        raise InputError(f"hidden does not match the table at {listing(wrong)}. Give one flag per row.")
    return {name: mask for name, mask in masks.items() if mask.any()}
