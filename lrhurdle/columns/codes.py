"""One column as the model sees it: its scale, and the offset and weight of each part."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers
from lrhurdle.columns.scales import Levels, Linear, Support, Warp, in_domain
from lrhurdle.columns.tally import at_nu, object_array
from lrhurdle.losses import Censored, Loss, get_loss


@dataclass(frozen=True)
class Part:
    """A loss on a column: the value loss, or a hurdle's binary loss."""

    loss: Loss
    #: μ, one per slot.
    offset: np.ndarray
    #: λ in a hurdle, 1 / σ² otherwise.
    weight: float
    #: The weighted loss of the offset alone.
    null_loss: float
    #: In a reduced hurdle, the multiple of the value part's loadings that the binary part takes.
    tie: float | None = None


class Cells(NamedTuple):
    """A column's cells, sorted into kinds."""

    blank: np.ndarray
    is_nu: np.ndarray
    #: The value part's targets, NaN where it has none.
    targets: np.ndarray

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(self.blank[rows], self.is_nu[rows], self.targets[rows])

    @property
    def foreign(self) -> np.ndarray:
        """Cells that hold a new level, or a number outside the loss's domain."""
        return np.isnan(self.targets) & ~self.blank & ~self.is_nu


@dataclass(frozen=True)
class ColumnCode:
    name: Hashable
    column: Column
    scale: Linear | Warp | Levels
    value: Part
    binary: Part | None
    #: None for a column of levels.
    support: Support | None

    @property
    def parts(self) -> dict[str, Part]:
        return {"value": self.value} if self.binary is None else {"binary": self.binary, "value": self.value}

    @property
    def censored(self) -> bool:
        """Whether one Tobit part stands for both parts of the hurdle."""
        return isinstance(self.value.loss, Censored)

    def read(self, cells: pd.Series) -> Cells:
        special = self.column.hurdle is not None and not self.column.nu_is_missing
        if isinstance(self.scale, Levels):
            places, distinct = pd.factorize(cells)
            levels = object_array(list(distinct))
            # A blank has the place -1, and so reads the entry appended here.
            blank, targets = places < 0, np.append(self.scale.forward(levels), np.nan)[places]
            is_nu = np.append(at_nu(levels, self.column) & special, False)[places]
        else:
            values = as_numbers(cells)
            blank = np.isnan(values)
            is_nu = at_nu(values, self.column) if special else np.zeros(len(values), dtype=bool)
            valid = in_domain(values, get_loss(self.column.loss).domain) & ~is_nu
            targets = self.scale.forward(values if valid.all() else np.where(valid, values, np.nan))
            if self.censored:
                targets = np.where(is_nu, 0.0, np.maximum(targets, 0.0))
        return Cells(blank, blank if self.column.nu_is_missing else is_nu, targets)

    def targets(self, cells: Cells, role: str) -> tuple[np.ndarray, np.ndarray]:
        """A part's targets (slots × rows), and which rows have one."""
        if role == "binary":
            return cells.is_nu[None], ~cells.blank | self.column.nu_is_missing
        observed = ~np.isnan(cells.targets)
        filler = 0.0 if isinstance(self.scale, Levels) else 1.0
        targets = cells.targets if observed.all() else np.where(observed, cells.targets, filler)
        return self.value.loss.expand(targets), observed
