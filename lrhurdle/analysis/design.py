"""How a table's rows were sampled: in groups, with weights, or singly and alike."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.columns.frames import positions
from lrhurdle.columns.groups import Groups, find_groups
from lrhurdle.columns.roles import weights_in
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted

# As a share of the greatest. It keeps squares of weights within the range of single precision.
_LEAST_WEIGHT = 1e-12


@dataclass(frozen=True, eq=False)
class Design:
    groups: Groups | None = None
    #: With a mean of 1. None if all rows count alike.
    weights: np.ndarray | None = None
    #: The columns of ids and of weights.
    columns: tuple[Hashable, ...] = ()

    @property
    def is_simple(self) -> bool:
        return self.groups is None and self.weights is None

    @property
    def weightless(self) -> np.ndarray | None:
        """The rows that stand for nobody, such as those that a survey did not examine. None if none does."""
        if self.weights is None or not (rows := self.weights < 2 * _LEAST_WEIGHT * self.weights.max()).any():
            return None
        return rows

    def take(self, rows: np.ndarray) -> "Design":
        weights = None if self.weights is None else _relative(self.weights[rows])
        return Design(self.groups and self.groups.take(rows), weights, self.columns)

    def mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.weights))

    def weighted(self, values: np.ndarray) -> np.ndarray:
        return values if self.weights is None else values * self.weights

    def variance(self, terms: np.ndarray) -> float:
        """Of a sum with a term for each row and an expected value of zero. Groups are independent."""
        return float(((np.bincount(self.groups.codes, terms) if self.groups else terms) ** 2).sum())

    def effect(self, marked: np.ndarray) -> float:
        """The design effect: how many rows tell as much about `marked` as one simple draw. At least 1."""
        if self.weights is None:
            return self.groups.design_effect(marked) if self.groups else 1.0
        centred = marked - self.mean(marked)
        terms = self.weights * centred
        return max(max(self.variance(terms), terms @ terms) / max(terms @ centred, 1e-12), 1.0)

    def cases(self, marked: np.ndarray) -> int:
        """How many independent cases the marked rows amount to, or the others if those are fewer."""
        kinds = (marked, ~marked)
        counts = [self.groups.independent(marked)] if self.groups else [own.sum() for own in kinds]
        if self.weights is not None:
            counts += [round(own.sum() ** 2 / (own @ own)) for own in (self.weights[kind] for kind in kinds)]
        return int(min(counts))


SIMPLE = Design()


def find_design(table: pd.DataFrame, groups: Hashable = None, weights: Hashable = None) -> Design:
    """`groups` is as in `find_groups`, and `weights` names a column or is None."""
    relative = None if weights is None else _relative(_weights(table, weights))
    found = find_groups(table, groups, but=weights)
    names = [*([found.name] if found else []), *([] if weights is None else [weights])]
    return Design(found, relative, tuple(names))


def _weights(table: pd.DataFrame, name: Hashable) -> np.ndarray:
    if not types.is_hashable(name):
        raise InputError(
            "weights must be a column's name. Put the weights in the table, and name the column."
        )
    if (place := positions(table, [name])[0]) < 0:
        raise InputError(f"The table has no column {quoted(name)} to weight its rows by. Correct the name.")
    numbers = weights_in(table.iloc[:, [place]], name)
    if not numbers.any():
        raise InputError(f"The weight {quoted(name)} is zero in every row. Choose another column.")
    return numbers


def _relative(weights: np.ndarray) -> np.ndarray | None:
    if not len(weights) or weights.min() == weights.max():
        return None
    weights = np.maximum(weights / weights.max(), _LEAST_WEIGHT)
    return weights / weights.mean()
