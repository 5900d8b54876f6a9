"""Columns that say something of a row and are not modelled: its size, its covariates and its weight."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.coded import is_coded
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers, is_numeric, refuse_cells
from lrhurdle.columns.kinds import Cells, Kind, RowValues
from lrhurdle.containers.sparse import Table, dense
from lrhurdle.errors import InputError
from lrhurdle.phrases import counted, listing, numbers_in_words, quoted

#: A row with no weight is still placed and filled, so it stays in the arrays, and counts for this much.
NO_WEIGHT = 1e-9


@dataclass(frozen=True)
class Covariate:
    """A number is one input, in standard units. Each level but the first is one, less its share of rows."""

    name: Hashable
    levels: tuple[Any, ...]
    centre: tuple[float, ...]
    spread: float = 1.0
    #: Numbers that are no amounts, such as 999 for an unknown age. They count as blanks.
    codes: tuple[float, ...] = ()

    def amounts(self, cells: pd.Series) -> np.ndarray:
        return np.where(is_coded(cells, Column(codes=self.codes)), np.nan, as_numbers(cells))

    def places(self, cells: pd.Series) -> np.ndarray:
        """Among the levels, with −1 for a blank or a new level. The number 2 and the text "2" are alike."""
        known = {_label(level): place for place, level in enumerate(self.levels)}
        codes, distinct = pd.factorize(cells)
        return np.array([*(known.get(_label(level), -1) for level in distinct), -1])[codes]

    def inputs(self, table: pd.DataFrame) -> np.ndarray:
        """Inputs × rows. What is not known counts as average."""
        if self.name not in table.columns:
            return np.zeros((len(self.centre), len(table)))
        if not self.levels:
            return np.nan_to_num((self.amounts(table[self.name])[None] - self.centre[0]) / self.spread)
        places = self.places(table[self.name])
        return ((places == np.arange(1, len(self.levels))[:, None]) - np.array(self.centre)[:, None]) * (
            places >= 0
        )

    def doubts(self, table: pd.DataFrame) -> Iterator[str]:
        name = quoted(self.name)
        if self.name not in table.columns:
            yield f"The table lacks the covariate {name}, so its rows are adjusted as average ones. Add it."
            return
        cells = table[self.name]
        if blanks := int(cells.isna().sum()):
            yield (
                f"The covariate {name} is blank in {counted(blanks, 'row')}, which are kept and adjusted as "
                "average ones. Fill it in to adjust them fully."
            )
        if coded := int(is_coded(cells, Column(codes=self.codes)).sum()):
            yield (
                f"The covariate {name} has a code in {counted(coded, 'row')}, which are kept and adjusted as "
                f"average ones. Its codes are {numbers_in_words(self.codes)}."
            )
        if self.levels and len(new := cells[cells.notna().to_numpy() & (self.places(cells) < 0)]):
            yield (
                f"The covariate {name} has the new level {listing(new.unique())} in "
                f"{counted(len(new), 'row')}. Those are adjusted as average rows, so its effect stays in "
                "their scores. Fit again with them to take it out."
            )


def _label(level: Any) -> str:
    return str(int(level) if isinstance(level, float) and level.is_integer() else level)


@dataclass(frozen=True)
class Roles:
    """How a fitted model reads those columns, in any rows."""

    #: The column of sizes, if the size is not a total.
    size: Hashable | None = None
    #: If the size is each row's total: the columns that add up to it, each with its usual share.
    shares: Mapping[Hashable, float] = field(default_factory=dict)
    #: The mean of the log size.
    size_centre: float = 0.0
    #: The modelled columns that count things, and so grow in proportion to the size. Only a fit needs them.
    counts: frozenset[Hashable] = field(default=frozenset(), compare=False)
    covariates: tuple[Covariate, ...] = ()
    weights: Hashable | None = None
    #: Weights are divided by their mean, since only their ratios count. The least is given in those units.
    mean_weight: float = 1.0
    least_weight: float = 1.0

    @property
    def has_size(self) -> bool:
        return self.size is not None or bool(self.shares)

    @property
    def n_inputs(self) -> int:
        return self.has_size + sum(len(own.centre) for own in self.covariates)

    @property
    def names(self) -> list[Hashable]:
        """The columns that are read."""
        named = self.size, *(own.name for own in self.covariates), self.weights
        return list(dict.fromkeys(name for name in named if name is not None))

    def read(self, table: Table, *, weighted: bool = False) -> RowValues | None:
        """A total is left to `inputs`, since it depends on the cells that are shown."""
        if not (self.names or self.shares):
            return None
        own = dense(table, [name for name in self.names if name in table.columns])
        inputs = [np.empty((0, len(table))), *(covariate.inputs(own) for covariate in self.covariates)]
        if self.size is not None:
            inputs[0] = np.log(sizes_in(own, self.size))[None] - self.size_centre
        return RowValues(np.concatenate(inputs), self.row_weights(own) if weighted else None)

    def row_weights(self, table: pd.DataFrame) -> np.ndarray | None:
        """None if the model or the table has no weights."""
        if self.weights is None or self.weights not in table.columns:
            return None
        return np.maximum(weights_in(table, self.weights) / self.mean_weight, NO_WEIGHT)

    def inputs(self, kinds: Sequence[Kind], cells: Sequence[Cells]) -> np.ndarray | None:
        """Inputs × replicas × rows."""
        if not self.n_inputs or cells[0].rows is None:
            return None
        given = cells[0].rows.inputs[:, None]
        if not self.shares:
            return given
        size = self.log_totals(kinds, cells)[None]
        return np.concatenate([size, np.broadcast_to(given, (len(given), *size.shape[1:]))])

    def log_totals(self, kinds: Sequence[Kind], cells: Sequence[Cells]) -> np.ndarray:
        """Replicas × rows, centred. Blank and hidden cells are taken to hold their usual share, so a hidden
        count cannot reach its own prediction through the total."""
        total, seen = self.totals(kinds, cells)
        usual = np.exp(self.size_centre)
        # A total of zero has no log, and counts as half a thing.
        total = np.where(total > 0, total, min(0.5, usual / 4))
        return np.log(np.where(seen > 1e-9, total / np.maximum(seen, 1e-9) / usual, 1.0))

    def totals(self, kinds: Sequence[Kind], cells: Sequence[Cells]) -> tuple[np.ndarray, np.ndarray]:
        """Replicas × rows: the sum of the cells that are shown, and the share that those usually hold."""
        total, seen = np.zeros((2, 1, cells[0].blank.shape[2]))
        for kind, own in zip(kinds, cells, strict=True):
            if (shares := np.array([self.shares.get(name, 0.0) for name in kind.names])).any():
                amounts = kind.amounts(own)
                known = amounts >= 0 if own.shown is None else (amounts >= 0) & own.shown
                total = total + np.einsum("c,crn,crn->rn", 1.0 * (shares > 0), np.fmax(amounts, 0.0), known)
                seen = seen + (shares.sum() if known.all() else np.einsum("c,crn->rn", shares, known))
        return total, seen

    def check(self, table: Table) -> None:
        """Of a whole table, so that an error names the row's place in that."""
        if self.size is not None:
            sizes_in(dense(table, [self.size] if self.size in table.columns else []), self.size)

    def doubts(self, table: Table) -> list[str]:
        """What a user should know of how these rows are adjusted."""
        own = dense(table, [own.name for own in self.covariates if own.name in table.columns])
        return [doubt for covariate in self.covariates for doubt in covariate.doubts(own)]


NO_ROLES = Roles()


def _numbers_in(table: pd.DataFrame, name: Hashable, role: str) -> tuple[pd.Series, np.ndarray]:
    if name not in table.columns:
        raise InputError(f"The table lacks {quoted(name)}, which gives each row its {role}. Add that column.")
    cells = table[name]
    if not is_numeric(cells):
        wrong = (pd.to_numeric(cells.astype(object), errors="coerce").isna() & cells.notna()).to_numpy()
        refuse_cells(
            cells,
            wrong,
            f"is not a number, so it cannot be a {role}",
            "Correct it, or choose another column.",
        )
    numbers = as_numbers(cells)
    if (blank := np.isnan(numbers)).any():
        raise InputError(
            f"Column {quoted(name)} gives each row its {role}, but is blank in "
            f"{counted(int(blank.sum()), 'row')}, first in row {blank.argmax() + 1:,}. Fill it in, or remove "
            "those rows."
        )
    return cells, numbers


def sizes_in(table: pd.DataFrame, name: Hashable) -> np.ndarray:
    cells, sizes = _numbers_in(table, name, "size")
    refuse_cells(
        cells,
        sizes <= 0,
        "cannot be a size, which must be above zero",
        "Give the depth or exposure itself and not its log, or remove those rows.",
    )
    return sizes


def weights_in(table: pd.DataFrame, name: Hashable) -> np.ndarray:
    cells, weights = _numbers_in(table, name, "weight")
    refuse_cells(
        cells, weights < 0, "cannot be a weight, as it is negative", "Correct it, or remove those rows."
    )
    return weights
