"""A whole table as the solvers' slots, and back to columns."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lrhurdle.columns.calibration import Recipe, fit_code
from lrhurdle.columns.checks import check_column
from lrhurdle.columns.codes import ColumnCode, Part
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers
from lrhurdle.columns.scales import Levels, Linear
from lrhurdle.columns.tally import tally
from lrhurdle.errors import InputError
from lrhurdle.phrases import listing, quoted
from lrhurdle.solvers.problem import Group, Layout, Problem
from lrhurdle.solvers.rows import Block, LocalRows, Totals, in_threads

#: Cells to treat as unobserved in both parts of a hurdle: a boolean array for each column that has any.
Hidden = Mapping[Hashable, np.ndarray]
PartKey = tuple[Hashable, str]

# On shorter columns the work is mostly Python's, which threads only slow down.
_THREADED_ROWS = 20_000


@dataclass(frozen=True)
class Encoding:
    codes: dict[Hashable, ColumnCode]

    @classmethod
    def fit(
        cls,
        table: pd.DataFrame,
        columns: Mapping[Hashable, Column],
        recipe: Recipe,
        hidden: Hidden | None = None,
        check: bool = True,
        threads: int = 1,
    ) -> "Encoding":
        """Hidden cells count for the checks, but not for offsets, weights or levels."""

        def code(name: Hashable) -> ColumnCode:
            column = columns[name]
            cells = tally(series[name], column)
            if check:
                check_column(name, column, cells)
            if hidden and name in hidden:
                cells = tally(series[name][~hidden[name]], column)
            return fit_code(name, column, cells, recipe)

        series = {name: table[name] for name in columns}
        codes = in_threads(code, list(columns), threads if len(table) >= _THREADED_ROWS else 1)
        return cls(dict(zip(columns, codes, strict=True)))

    @cached_property
    def _stacks(self) -> list[list[tuple[ColumnCode, str]]]:
        """The parts, gathered so that one call of a loss serves each list."""
        stacks: dict[Hashable, list[tuple[ColumnCode, str]]] = {}
        for code in self.codes.values():
            for role, part in code.parts.items():
                stacks.setdefault((part.loss.stack_key(), _is_indicator(code, role)), []).append((code, role))
        return list(stacks.values())

    @cached_property
    def slots(self) -> dict[PartKey, slice]:
        slots, start = {}, 0
        for code, role in (member for stack in self._stacks for member in stack):
            slots[code.name, role] = slice(start, start := start + code.parts[role].loss.width)
        return slots

    @cached_property
    def vectors(self) -> dict[PartKey, slice]:
        """Each part's loadings, in column order with the binary part first. A reduced hurdle's coincide."""
        vectors, start = {}, 0
        for code in self.codes.values():
            for role, part in code.parts.items():
                vectors[code.name, role] = slice(start, start + part.loss.width)
                start += part.loss.width if part.tie is None else 0
        return vectors

    @cached_property
    def layout(self) -> Layout:
        groups = []
        for source, stack in enumerate(self._stacks):
            losses = [code.parts[role].loss for code, role in stack]
            first, last = (self.slots[code.name, role] for code, role in (stack[0], stack[-1]))
            groups.append(
                Group(
                    losses[0].stack(losses), slice(first.start, last.stop), source, _is_indicator(*stack[0])
                )
            )
        n_slots, n_vectors = groups[-1].slots.stop, max(vectors.stop for vectors in self.vectors.values())
        offset, weight, slope = np.ones((3, n_slots))
        vector, owner, free = np.zeros(n_slots, int), np.zeros(n_vectors, int), np.zeros(n_vectors, bool)
        for (name, role), slots in self.slots.items():
            part, own = self.part(name, role), self.vectors[name, role]
            offset[slots], weight[slots], slope[slots] = part.offset, part.weight, part.tie or 1.0
            vector[slots], owner[own] = range(own.start, own.stop), own.start
            free[own] |= role == "value" and self.codes[name].column.nu_is_missing
        return Layout(tuple(groups), offset, weight, slope, vector, owner, free)

    def part(self, name: Hashable, role: str) -> Part:
        return self.codes[name].parts[role]

    @cached_property
    def null_loss(self) -> float:
        return sum(part.null_loss for code in self.codes.values() for part in code.parts.values())

    def with_shapes(self, shapes: np.ndarray) -> "Encoding":
        """This encoding with a fit's noise levels and dispersions, given by slot."""
        codes = {}
        for name, code in self.codes.items():
            if code.value.loss.shape is not None:
                loss = code.value.loss.with_shape(float(shapes[self.slots[name, "value"].start]))
                code = replace(code, value=replace(code.value, loss=loss))
            codes[name] = code
        return Encoding(codes)

    def embed(
        self, table: pd.DataFrame, hidden: Hidden | None = None, warn: bool = False, threads: int = 1
    ) -> Block:
        """The table as one block."""
        absent = self._absent(table, warn)
        blank = pd.Series(np.nan, range(len(table))) if absent else None
        series = {name: blank if name in absent else table[name] for name in self.codes}
        groups = self.layout.groups
        targets = [
            np.empty((group.slots.stop - group.slots.start, len(table)), _storage(stack, series))
            for group, stack in zip(groups, self._stacks, strict=True)
        ]
        observed = [np.empty(stored.shape, dtype=bool) for stored in targets]
        group_of = {(code.name, role): i for i, stack in enumerate(self._stacks) for code, role in stack}

        def write(code: ColumnCode) -> np.ndarray | None:
            """Gives the cells to warn of."""
            name = code.name
            cells = code.read(series[name])
            shown = ~hidden[name] if hidden and name in hidden else name not in absent
            for role in code.parts:
                values, seen = code.targets(cells, role)
                slots, group = self.slots[name, role], group_of[name, role]
                rows = slice(slots.start - groups[group].slots.start, slots.stop - groups[group].slots.start)
                targets[group][rows], observed[group][rows] = values, seen & shown
            return cells.foreign & shown if warn else None

        written = in_threads(write, list(self.codes.values()), threads if len(table) >= _THREADED_ROWS else 1)
        for name, foreign in zip(self.codes, written, strict=True):
            if foreign is not None and foreign.any():
                _warn_foreign(series[name], foreign)
        masks = tuple(None if mask.all() else mask for mask in observed)
        return Block(tuple(targets), masks, np.ones(len(table)))

    def problem(self, table: pd.DataFrame, hidden: Hidden | None = None, threads: int = 1) -> Problem:
        """The table ready to fit, each repeated row once."""
        repeats = None if hidden else _repeats(table, list(self.codes))
        block = self.embed(table if repeats is None else table.iloc[repeats[0]], hidden, threads=threads)
        rows = LocalRows((block if repeats is None else replace(block, counts=repeats[1])).split(), threads)
        return Problem(self.layout, rows, len(table), *rows.visit(_constants, layout=self.layout)[1])

    def _absent(self, table: pd.DataFrame, warn: bool) -> list[Hashable]:
        absent = [name for name in self.codes if name not in table.columns]
        if len(absent) == len(self.codes):
            raise InputError(
                f"The table has none of the model's columns ({listing(absent)}). Check its header."
            )
        if absent and warn:
            warnings.warn(
                f"The table lacks {listing(absent)}. Rows are scored from the other columns.", stacklevel=2
            )
        return absent


def _is_indicator(code: ColumnCode, role: str) -> bool:
    return role == "binary" and code.column.nu_is_missing and code.column.hurdle == "full"


def _storage(stack: list[tuple[ColumnCode, str]], series: Mapping[Hashable, pd.Series]) -> type:
    """A small type that holds these targets exactly: a large table is mostly its targets."""
    largest = 0.0
    for code, role in stack:
        if role == "binary":
            continue
        if isinstance(code.scale, Levels):
            largest = max(largest, len(code.scale.levels))
        elif "count" in code.value.loss.domain and code.scale == Linear():
            largest = np.fmax.reduce(as_numbers(series[code.name]), initial=largest)
        else:
            return np.float64
    return np.uint8 if largest < 2**8 else np.uint16 if largest < 2**16 else np.float64


def _constants(block: Block, *, layout: Layout) -> tuple[None, Totals]:
    """`Problem.n_observed` and `Problem.floor`."""
    n_observed, floor = np.empty((2, len(layout.offset)))
    for group, targets, observed in zip(layout.groups, block.targets, block.observed, strict=True):
        least = group.loss.least(targets.astype(float, copy=False))
        n_observed[group.slots] = block.counts.sum() if observed is None else observed @ block.counts
        floor[group.slots] = (least if observed is None else least * observed) @ block.counts
    return None, (n_observed, floor)


def _warn_foreign(column: pd.Series, foreign: np.ndarray) -> None:
    warnings.warn(
        f"Column {quoted(column.name)} holds {listing(column[foreign].unique())}, which the model cannot "
        f"take ({foreign.sum():,} of {len(column):,} cells). Those rows are scored without it.",
        stacklevel=2,
    )


def _repeats(table: pd.DataFrame, names: list[Hashable]) -> tuple[np.ndarray, np.ndarray] | None:
    """The first of each set of equal rows and the sets' sizes, where that saves a twentieth of the rows."""
    group, n_groups = np.zeros(len(table), dtype=np.int64), 1
    for name in names:
        places, distinct = pd.factorize(table[name], use_na_sentinel=False)
        group, found = pd.factorize(group * len(distinct) + places)
        if (n_groups := len(found)) > 0.95 * len(table):
            return None
    return np.unique(group, return_index=True)[1], np.bincount(group, minlength=n_groups).astype(float)
