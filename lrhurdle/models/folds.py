"""Hidden-cell validation: the folds that every model shares, and the choice of a rank from them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.codes import Cells
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.forecast import Forecast
from lrhurdle.models.outputs import blank_out, with_columns
from lrhurdle.models.sources import LocalSource, Source

# Each fold hides this many-th part of the cells, so that a fold's model is nearly the full one.
_PARTS = 10
_MOST_ROWS, _MOST_CELLS, _LEAST_ROWS = 5_000, 200_000, 400


@dataclass(frozen=True)
class Fold:
    """The rows used for validation, with some cells hidden."""

    source: LocalSource
    #: The cells that this fold hides, and on which its model is judged.
    held_out: dict[Hashable, np.ndarray]

    def blanked(self) -> pd.DataFrame:
        """The rows with the hidden cells blank, for models that know no other way to hide one."""
        table = self.source.table
        return with_columns(
            table, {name: blank_out(table[name], mask) for name, mask in self.held_out.items()}
        )


def validation_rows(n_columns: int) -> int:
    """How many rows validation uses at most."""
    return min(_MOST_ROWS, max(_MOST_CELLS // n_columns, _LEAST_ROWS))


def make_folds(source: Source) -> list[Fold]:
    """They depend on the table's shape alone. A smaller table gets more, for a steady average."""
    sample = source.sample(validation_rows(len(source.names)))
    n_rows, n_cells = sample.n_rows, sample.table.size
    rng = np.random.default_rng(1)
    parts = {name: (rng.permutation(n_rows) + rng.integers(_PARTS)) % _PARTS for name in source.names}
    folds = []
    for index in range(8 if n_cells < 3_000 else 5 if n_cells < 15_000 else 3):
        held_out = {
            name: (part == index) & ~sample.hidden.get(name, np.False_) for name, part in parts.items()
        }
        hidden = {name: mask | sample.hidden.get(name, False) for name, mask in held_out.items()}
        folds.append(Fold(LocalSource(sample.table, hidden, sample.threads, checked=False), held_out))
    return folds


@dataclass(frozen=True)
class Judge:
    """Scores forecasts on a fold's hidden cells."""

    fold: Fold
    encoding: Encoding

    @cached_property
    def _truth(self) -> dict[Hashable, Cells]:
        table, held_out = self.fold.source.table, self.fold.held_out
        return {
            name: code.read(table[name]).take(held_out[name]) for name, code in self.encoding.codes.items()
        }

    @cached_property
    def null_loss(self) -> float:
        codes = self.encoding.codes
        losses = (
            Forecast.of_offsets(codes[name], len(cells.blank)).losses(cells, tempered=True).sum()
            for name, cells in self._truth.items()
        )
        return max(sum(losses), 1e-12)

    def loss(self, forecasts: Mapping[Hashable, Forecast]) -> float:
        held_out = self.fold.held_out
        return sum(
            forecasts[name].take(held_out[name]).losses(cells, tempered=True).sum()
            for name, cells in self._truth.items()
        )


@dataclass(frozen=True)
class Trial:
    """The best setting found at one rank."""

    rank: int
    #: γ for `LowRankHurdle`; the treatment of tails for `ProbabilisticHurdle`.
    setting: Any
    #: The share of the hidden cells' loss that is explained, by fold.
    explained: np.ndarray
    folds: Sequence[Fold]
    #: By fold, each column's forecast for all of the fold's rows.
    forecasts: Sequence[Mapping[Hashable, Forecast]]


def suggested_rank(explained: Mapping[int, float], slack: float) -> int:
    """The smallest rank that explains within `slack` of the most."""
    return min(rank for rank, share in explained.items() if share >= max(explained.values()) - slack)
