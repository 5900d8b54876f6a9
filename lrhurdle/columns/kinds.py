"""Columns with like settings form a *kind*, whose cells are one array. Here pandas is left behind."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.censored import censored_names, sides_of
from lrhurdle.columns.coded import coded_cells, uncoded
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import is_plain, number_matrix, positions
from lrhurdle.columns.scales import Levels, in_domain
from lrhurdle.columns.tally import Tallies, at_nu, count_values, level_counts, marked_as_nu, object_array
from lrhurdle.containers.sparse import dense
from lrhurdle.losses import get_loss

Columns = Mapping[Hashable, Column]
#: Cells to treat as unobserved in both parts of a hurdle: a boolean array for each column that has any.
Hidden = Mapping[Hashable, np.ndarray]

# Numbers are matched with up to this many levels by comparing with each.
_FEW_LEVELS = 16


@dataclass(frozen=True)
class RowValues:
    """What the columns that have a role say of each row."""

    #: Inputs × rows, as `Roles.read` gives them.
    inputs: np.ndarray
    weights: np.ndarray | None

    def __getitem__(self, rows: slice | np.ndarray) -> "RowValues":
        return RowValues(self.inputs[:, rows], None if self.weights is None else self.weights[rows])


@dataclass(frozen=True)
class Cells:
    """The cells of a kind, each array as columns × replicas × rows. One replica stands for all."""

    #: Each number, or each level's place. NaN for a blank, for ν, and for what the loss cannot take.
    values: np.ndarray
    blank: np.ndarray
    #: The blanks, if ν is "missing".
    is_nu: np.ndarray
    #: The cells that a model may see; None for all.
    shown: np.ndarray | None = None
    #: For cells with limits of their own: −1 below it and +1 above, else 0; and the limit, else NaN.
    sides: np.ndarray | None = None
    limits: np.ndarray | None = None
    #: The blanks that hold a code in the table; None for none.
    coded: np.ndarray | None = None
    #: None in a model without roles. All kinds share it.
    rows: RowValues | None = None
    #: The last scale that was asked for, by its identity, with the values on it. Every rank reuses them.
    scaled: dict[int, tuple[Any, np.ndarray]] = field(default_factory=dict, init=False, repr=False)

    @property
    def out_of_domain(self) -> np.ndarray:
        """Cells that hold a new level, or a number outside the loss's domain."""
        return np.isnan(self.values) & ~self.blank & ~self.is_nu

    @property
    def unseen(self) -> np.ndarray:
        """Cells whose value does not reach the model."""
        unusable = self.blank | self.out_of_domain
        return unusable if self.shown is None else unusable | ~self.shown

    @property
    def telling(self) -> np.ndarray:
        """Cells that are shown and hold a value or ν, even if ν is a blank."""
        known = self.is_nu | ~np.isnan(self.values)
        return known if self.shown is None else known & self.shown

    def __getitem__(self, index: tuple[slice | np.ndarray, ...]) -> "Cells":
        rows = self.rows[index[2]] if self.rows is not None and len(index) == 3 else self.rows
        return replace(self, rows=rows)._mapped(lambda own: own[index])

    @property
    def weights(self) -> np.ndarray | None:
        """By row."""
        return None if self.rows is None else self.rows.weights

    def weighted(self, by_cell: np.ndarray) -> np.ndarray:
        return by_cell if self.weights is None else by_cell * self.weights

    def _mapped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Cells":
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        changed: dict[str, Any] = {name: change(own) for name, own in arrays.items()}
        return replace(self, **changed)

    def take(self, rows: np.ndarray) -> "Cells":
        """Other rows of each column and replica, whether shown or not."""
        return replace(self, shown=None, rows=None)._mapped(lambda own: np.take_along_axis(own, rows, 2))

    def hiding(self, hidden: np.ndarray) -> "Cells":
        return replace(self, shown=~hidden if self.shown is None else self.shown & ~hidden)

    def tallies(self, *, merge: bool) -> Tallies:
        """Of the cells that are shown."""
        is_nu = self.is_nu if self.shown is None else self.is_nu & self.shown
        n_nu, limits = self.weighted(is_nu).sum(axis=2, keepdims=True).astype(float), None
        if self.limits is not None:
            own = np.where(self.is_nu, self.limits, np.nan)[:, 0]
            limits = Tallies(*count_values(own, self.shown, self.weights, merge=True), n_nu)
        return Tallies(*count_values(self.values[:, 0], self.shown, self.weights, merge=merge), n_nu, limits)


def marked_rows(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For `Cells.take`: each column's and replica's marked rows, padded alike, and which are real."""
    counts = np.count_nonzero(mask, axis=2, keepdims=True)
    real = np.arange(max(counts.max(), 1)) < counts
    rows = np.zeros(real.shape, np.intp)
    rows[real] = np.flatnonzero(mask) % mask.shape[2]
    return rows, real


@dataclass(frozen=True)
class Kind:
    names: tuple[Hashable, ...]
    columns: tuple[Column, ...]
    #: Each column's levels other than ν, equally many. Empty for numbers.
    levels: tuple[Levels, ...] = ()
    #: Whether these columns only repeat others of the model.
    is_copy: bool = False

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, members: slice) -> "Kind":
        return Kind(self.names[members], self.columns[members], self.levels[members], self.is_copy)

    @property
    def settings(self) -> Column:
        """The first column's, which stand for all in what `kind_key` reads."""
        return self.columns[0]

    @property
    def hurdle(self) -> str | None:
        return self.settings.hurdle

    @cached_property
    def domain(self) -> str:
        return get_loss(self.settings.loss).domain

    @cached_property
    def nu_is_missing(self) -> bool:
        return self.settings.nu_is_missing

    @cached_property
    def nu_is_value(self) -> bool:
        return self.settings.nu_is_value

    @property
    def n_levels(self) -> int:
        return len(self.levels[0].levels) if self.levels else 0

    @cached_property
    def nu(self) -> np.ndarray:
        """Each column's ν if that is a number, and else NaN: columns × 1 × 1."""
        numbers = [
            c.nu if self.nu_is_value and isinstance(c.nu, int | float) else np.nan for c in self.columns
        ]
        return np.array(numbers, dtype=float)[:, None, None]

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Each column's lower and upper bound, with ∓inf for none: columns × 1 × 1."""
        low, high = np.array([column.limits for column in self.columns], dtype=float).T
        return low[:, None, None], high[:, None, None]

    @cached_property
    def level_amounts(self) -> np.ndarray | None:
        """Columns × 1 × levels, if the levels and any ν are numbers or booleans."""
        if (
            not self.levels
            or self.levels[0].amounts is None
            or (self.nu_is_value and np.isnan(self.nu).any())
        ):
            return None
        return np.array([levels.amounts for levels in self.levels])[:, None]

    @property
    def is_measurable(self) -> bool:
        """Whether a squared error means anything here."""
        return self.domain not in ("categories", "angle") and (
            not self.levels or self.level_amounts is not None
        )

    def amounts(self, cells: Cells) -> np.ndarray:
        """The cells of a measurable kind as numbers, ν included."""
        values = cells.values
        if self.level_amounts is not None:
            known = ~np.isnan(values)
            values = np.where(
                known,
                np.take_along_axis(self.level_amounts, np.where(known, values, 0).astype(int), 2),
                np.nan,
            )
        return np.where(cells.is_nu, self.nu, values) if self.nu_is_value else values

    def read(self, table: pd.DataFrame, hidden: Hidden | None = None) -> Cells:
        """A column that the table lacks is blank and hidden. A code is read as a blank."""
        table = dense(table, self.names)
        masks = (
            {place: hidden[name] for place, name in enumerate(self.names) if name in hidden} if hidden else {}
        )
        absent = [place for place, name in enumerate(self.names) if name not in table.columns]
        values, blank, is_nu = (
            own[:, None] for own in (self._levels if self.levels else self._numbers)(table)
        )
        coded = None
        if any(column.codes for column in self.columns):
            coded = coded_cells(table, self.names, self.columns)[:, None]
            values, blank = np.where(coded, np.nan, values), blank | coded
        shown = np.ones(blank.shape, dtype=bool) if masks or absent else None
        if shown is not None:
            for place, mask in masks.items():
                shown[place] = ~mask
            shown[absent] = False
        if self.nu_is_missing:
            # A code says that the value is unknown, and not that it is low.
            is_nu = blank & ~coded if coded is not None and self.settings.too_low else blank
        cells = Cells(values, blank, is_nu, shown, coded=coded)
        return cells if self.levels else self._with_limits(table, cells)

    def _with_limits(self, table: pd.DataFrame, cells: Cells) -> Cells:
        marked, own = (
            set(censored_names(table)).intersection(self.names),
            self.settings.detection_limits == "own",
        )
        if not (marked or own):
            return cells
        numbers = number_matrix(table, self.names, copy=False).T[:, None]
        sides, is_nu = np.zeros(numbers.shape, np.int8), cells.is_nu & (not own)
        for place, (name, column) in enumerate(zip(self.names, self.columns, strict=True)):
            if name in marked:
                sides[place] = sides_of(table[name])
                if (beyond := marked_as_nu(table[name], column)) is not None:
                    is_nu[place] = beyond
        usable = in_domain(numbers, self.domain)
        if self.settings.detection_limits == "one":
            return replace(cells, values=np.where(is_nu, np.nan, cells.values), is_nu=is_nu)
        if self.domain == "positive" and self.settings.censored and self.settings.nu > 0:
            is_nu &= usable  # No amount lies below zero.
        # Where ν is no limit, as zero may be, a cell at ν stays what it is.
        sides *= (is_nu | usable) if self.settings.censored else usable & ~(is_nu & self.nu_is_value)
        values = np.where(is_nu, np.nan, np.where(cells.is_nu & usable, numbers, cells.values))
        return replace(
            cells, values=values, is_nu=is_nu, sides=sides, limits=np.where(sides, numbers, np.nan)
        )

    def _at_nu(self, numbers: np.ndarray) -> np.ndarray:
        if not self.nu_is_value:
            return np.zeros(numbers.shape, dtype=bool)
        # A limit typed as 0.1 must match a 0.1 that was stored in single precision.
        with np.errstate(over="ignore"):
            nu, single = self.nu[:, 0], self.nu[:, 0].astype(np.float32)
        return numbers == nu if self.levels or (nu == single).all() else (numbers == nu) | (numbers == single)

    def _numbers(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        numbers = number_matrix(table, self.names, copy=False).T
        blank, is_nu = np.isnan(numbers), self._at_nu(numbers)
        unusable = (
            is_nu if self.domain in ("real", "angle") else is_nu | ~(in_domain(numbers, self.domain) | blank)
        )
        return np.where(unusable, np.nan, numbers) if unusable.any() else numbers, blank, is_nu

    def _levels(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places, values = positions(table, self.names), np.full((len(self), len(table)), np.nan)
        plain = all(map(is_plain, set(table.dtypes.to_numpy()[places[places >= 0]])))
        if plain and self.level_amounts is not None and self.n_levels <= _FEW_LEVELS:
            numbers = number_matrix(table, self.names, copy=False).T
            for place in range(self.n_levels):
                np.putmask(values, numbers == self.level_amounts[..., place], place)
            return values, np.isnan(numbers), self._at_nu(numbers)
        blank, is_nu = np.ones(values.shape, dtype=bool), np.zeros(values.shape, dtype=bool)
        for row in np.flatnonzero(places >= 0):
            places, distinct = pd.factorize(table[self.names[row]])
            found = object_array(list(distinct))
            # A blank has the place -1, and so reads the entry appended here.
            blank[row], values[row] = places < 0, np.append(self.levels[row].forward(found), np.nan)[places]
            is_nu[row] = np.append(at_nu(found, self.columns[row]) & self.nu_is_value, False)[places]
        return values, blank, is_nu


def kind_key(name: Hashable, column: Column, levels: Levels | None) -> Hashable:
    """Equal for columns that every step of the engine treats alike."""
    if not (isinstance(column.loss, str) and isinstance(column.binary_loss, str)):
        return ("own loss", name)
    nu: Any = column.nu if column.hurdle else None
    special = column.nu_is_missing, isinstance(nu, int | float)
    key = (
        column.loss,
        column.hurdle,
        column.binary_loss,
        special,
        column.censored and (special[1] and nu > 0, column.detection_limits),
    )
    if levels is None:
        return key
    return *key, len(levels.levels), levels.numbers is None, levels.amounts is None, nu == 0


def find_levels(cells: pd.Series, column: Column) -> Levels:
    """A column's levels in their order, without ν. If it has no other, ν stands in."""
    counts = level_counts(uncoded(cells, column), column.levels)
    found = [level for level in counts if not (column.nu_is_value and level == column.nu)]
    return Levels(tuple(found) or (column.nu,))


def group_by_kind(
    columns: Columns,
    levels: Mapping[Hashable, Levels],
    copies: Collection[Hashable] = (),
    apart: Collection[Hashable] = (),
) -> list[Kind]:
    """In the order of their first columns. `levels` has those of each column whose loss reads levels.

    The columns `apart` share no kind with the others.
    """
    members: dict[Hashable, list[Hashable]] = {}
    for name, column in columns.items():
        members.setdefault(
            (kind_key(name, column, levels.get(name)), name in copies, name in apart), []
        ).append(name)
    return [
        Kind(
            tuple(names),
            tuple(columns[name] for name in names),
            tuple(levels[name] for name in names if name in levels),
            names[0] in copies,
        )
        for names in members.values()
    ]
