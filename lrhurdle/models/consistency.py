"""Completed tables that keep to the rules of the table, whichever method filled them."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.columns.balancing import Balance
from lrhurdle.columns.frames import as_floats, is_numeric, numeric_columns, positions, with_columns
from lrhurdle.columns.kinds import Hidden
from lrhurdle.columns.rules import TableRules
from lrhurdle.models.outputs import blank_out, filled
from lrhurdle.phrases import counted


@dataclass(frozen=True, eq=False)
class Consistency:
    """The `rules`, for completions of one `table`. Only its blank and `hidden` cells ever change."""

    rules: TableRules
    table: pd.DataFrame
    hidden: Hidden
    keep_skipped: bool = False
    #: A sentence for each sum that some rows' recorded cells have been found to rule out.
    broken: list[str] = field(default_factory=list, init=False)

    @cached_property
    def _balances(self) -> list[tuple[Balance, np.ndarray]]:
        """Those with work to do, each with its cells that were not recorded, as rows × names."""
        found = [
            (balance, np.column_stack([self._unrecorded(name) for name in balance.names]))
            for balance in Balance.groups(self.rules.sums, self.rules.terms)
        ]
        return [(balance, cells) for balance, cells in found if cells.any()]

    @property
    def has_sums(self) -> bool:
        return bool(self._balances)

    def applied(
        self,
        completed: pd.DataFrame,
        *,
        on_scale: bool = True,
        expected: pd.DataFrame | None = None,
        rng: np.random.Generator | None = None,
        warn: bool = True,
    ) -> pd.DataFrame:
        """`expected`, the fills before rounding, tells the sums which way to round. `rng` is for draws."""
        if self.keep_skipped:
            completed = self._without_skipped(self._with_open_gates(completed))
        completed = self._with_copies(completed, on_scale, in_sums=True)
        for balance, unrecorded in self._balances:
            values = self._amounts(completed, balance)
            free = unrecorded & ~np.isnan(values)
            if not (rows := np.flatnonzero(free.any(axis=1))).size:
                continue
            if expected is not None:
                values = np.where(free & ~np.isnan(own := self._amounts(expected, balance)), own, values)
            values[rows], broken = balance.balanced(values[rows], free[rows], on_scale, rng)
            completed = _written(completed, balance.names, free, values)
            if broken.any():
                self._report(balance, rows[broken], warn)
        return self._with_copies(completed, on_scale)

    def _report(self, balance: Balance, rows: np.ndarray, warn: bool) -> None:
        # A run of a longer table's rows keeps their numbers.
        first = rows[0] + 1 + getattr(self.table.index, "start", 0)
        others = f" and {counted(len(rows) - 1, 'other')}" * (len(rows) > 1)
        message = (
            f"{' '.join(rule.sentence() for rule in balance.rules[:3])} The recorded cells of row "
            f"{first:,}{others} rule that out, so the filled values only come as near as they can. "
            "Check those cells."
        )
        if message not in self.broken:
            self.broken.append(message)
            if warn:
                warnings.warn(message, stacklevel=5)

    def intervals(
        self, lower: pd.DataFrame, upper: pd.DataFrame, fills: Callable[[], Sequence[pd.DataFrame]]
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The ends that go with the `applied` fills. `fills` gives those, and the same before rounding."""
        ends = self._copied_ends(lower, upper, in_sums=True)
        if self.has_sums or (self.keep_skipped and self.rules.skips):
            completed, expected = fills()
            ends = self._narrowed(
                ends,
                self._with_copies(completed, True, in_sums=True),
                self.applied(completed, expected=expected),
            )
        lower, upper = self._copied_ends(*ends)
        return lower, upper

    def _copied_ends(self, *ends: pd.DataFrame, in_sums: bool = False) -> list[pd.DataFrame]:
        lower, upper = (self._with_copies(own, True, in_sums=in_sums) for own in ends)
        for name in (rule.column for rule in self.rules.copies if rule.column in lower.columns):
            # A copy can fall as its original rises.
            if is_numeric(lower[name]) and is_numeric(upper[name]):
                swap = np.greater(*(as_floats(own[[name]])[:, 0] for own in (lower, upper)))
                lower, upper = (
                    with_columns(own, {name: own[name].mask(swap, other[name].array)})
                    for own, other in ((lower, upper), (upper, lower))
                )
        return [lower, upper]

    def _narrowed(
        self, ends: list[pd.DataFrame], point: pd.DataFrame, moved: pd.DataFrame
    ) -> list[pd.DataFrame]:
        for balance, unrecorded in self._balances:
            *given, values = (self._amounts(own, balance) for own in (point, *ends, moved))
            free = unrecorded & ~np.isnan([*given, values]).any(axis=0)
            if (rows := np.flatnonzero(free.any(axis=1))).size:
                given[1][rows], given[2][rows] = balance.narrowed(
                    given[0][rows], given[1][rows], given[2][rows], values[rows], free[rows]
                )
                ends = [_written(own, balance.names, free, given[1 + i]) for i, own in enumerate(ends)]
        if self.keep_skipped:
            names = dict.fromkeys(rule.column for rule in self.rules.skips if rule.column in moved.columns)
            skipped = {name: moved[name].isna().to_numpy() for name in names}
            ends = [with_columns(own, {n: blank_out(own[n], m) for n, m in skipped.items()}) for own in ends]
            # A gate may have been opened.
            gates = {rule.gate for rule in self.rules.skips if rule.gate in moved.columns}
            for name in gates - self.rules.terms.keys():
                if (
                    opened := (moved[name].notna() & moved[name].ne(point[name])).fillna(False).to_numpy(bool)
                ).any():
                    own = moved[name][opened].to_numpy()
                    ends = [with_columns(end, {name: filled(end[name], opened, own)}) for end in ends]
        return ends

    def _unrecorded(self, name: Hashable) -> np.ndarray:
        if name not in self.table.columns:
            return np.zeros(len(self.table), dtype=bool)
        return self.table[name].isna().to_numpy() | self.hidden.get(name, False)

    def _amounts(self, table: pd.DataFrame, balance: Balance) -> np.ndarray:
        """NaN for a blank, a code, and a column that is absent or holds no numbers."""
        places = positions(table, balance.names)
        values, present = np.full((len(table), len(places)), np.nan), np.flatnonzero(places >= 0)
        own = table.take(places[present], axis=1)
        numeric = numeric_columns(own)
        values[:, present[numeric]] = as_floats(own.loc[:, numeric])
        for place, name in enumerate(balance.names):
            if name in self.rules.codes:
                values[np.isin(values[:, place], self.rules.codes[name]), place] = np.nan
        return np.where(np.isinf(values), np.nan, values)

    def _with_open_gates(self, completed: pd.DataFrame) -> pd.DataFrame:
        """Whoever gave a mileage owns a car, though that answer be blank."""
        for rule, level in zip(self.rules.skips, self.rules.open_levels, strict=True):
            if level is not None and rule.column in completed.columns:
                wrong = self._unrecorded(rule.gate) & ~self._unrecorded(rule.column) & rule.applies(completed)
                if wrong.any():
                    cells = filled(completed[rule.gate], wrong, np.full(wrong.sum(), level, dtype=object))
                    completed = with_columns(completed, {rule.gate: cells})
        return completed

    def _without_skipped(self, completed: pd.DataFrame) -> pd.DataFrame:
        """By the recorded gates, and then by the filled ones that were not skipped themselves."""
        rules = [rule for rule in self.rules.skips if rule.column in completed.columns]
        for by_fills in (False, True):
            gates, skipped = completed if by_fills else self.table, dict[Hashable, Any]()
            for rule in rules:
                closed = rule.applies(gates) & self.table[rule.column].isna().to_numpy()
                skipped[rule.column] = skipped.get(rule.column, False) | closed
            blanked = {name: blank_out(completed[name], own) for name, own in skipped.items() if own.any()}
            completed = with_columns(completed, blanked)
        return completed

    def _with_copies(self, completed: pd.DataFrame, on_scale: bool, *, in_sums: bool = False) -> pd.DataFrame:
        """Those `in_sums` are filled before the sums are balanced, and the others after."""
        copies = {}
        for rule in (rule for rule in self.rules.copies if (rule.column in self.rules.terms) == in_sums):
            if rule.original not in completed.columns or not (wanted := self._unrecorded(rule.column)).any():
                continue
            cells, original = completed[rule.column], completed[rule.original]
            wanted = wanted & ~original.isin(self.rules.codes.get(rule.original, ())).to_numpy()
            values = rule.values(original[wanted], on_scale or cells.dtype.kind in "iu")
            known = ~pd.isna(values)
            wanted[wanted] = known
            cells = filled(cells, wanted, values[known]) if known.any() else cells
            if self.keep_skipped:
                cells = blank_out(cells, (original.isna() & self.table[rule.column].isna()).to_numpy())
            copies[rule.column] = cells
        return with_columns(completed, copies) if copies else completed


def _written(
    table: pd.DataFrame, names: list[Hashable], where: np.ndarray, values: np.ndarray
) -> pd.DataFrame:
    changed = {}
    for place in np.flatnonzero(where.any(axis=0)):
        cells, own = table[names[place]], values[where[:, place], place]
        own = own > 0.5 if types.infer_dtype(cells, skipna=True) == "boolean" else own
        changed[names[place]] = filled(cells, where[:, place], own)
    return with_columns(table, changed)
