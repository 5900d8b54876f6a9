"""Columns that take no part in a fit, and are placed among its components afterwards."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lrhurdle.cautions import caution
from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.codes import ColumnCode
from lrhurdle.columns.column import Column
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.kinds import Columns
from lrhurdle.columns.roles import Covariate, Roles
from lrhurdle.columns.sources import LocalSource
from lrhurdle.columns.suggest import review_columns
from lrhurdle.containers.sparse import dense
from lrhurdle.models.scoring import Scorer
from lrhurdle.phrases import quoted
from lrhurdle.solvers.regression import regress, score_statistics

#: They are placed from a sample of at most this many rows.
PLACING_ROWS = 5_000
# Keeps the loadings finite where the scores tell a label's levels apart without fail.
_RIDGE = 1.0
_CHANCE = 0.005


@dataclass(frozen=True, eq=False)
class Placement:
    """Some columns, and their loadings as components × vectors."""

    encoding: Encoding
    components: np.ndarray
    #: The supplementary vectors that follow the scores no more than chance would, and so may point anywhere.
    unclear: Sequence[tuple[Hashable, str]] = ()

    @property
    def loadings(self) -> pd.DataFrame:
        components = pd.RangeIndex(1, len(self.components) + 1, name="component")
        return pd.DataFrame(self.components.T, self.encoding.vector_labels, components)


@dataclass(frozen=True, eq=False)
class Vectors:
    """The modelled columns' vectors of loadings, and after them the supplementary ones'."""

    codes: dict[Hashable, ColumnCode]
    labels: pd.MultiIndex
    components: np.ndarray

    @classmethod
    def of(cls, placements: Sequence[Placement]) -> "Vectors":
        first, *others = (own.encoding.vector_labels for own in placements)
        return cls(
            {name: code for own in placements for name, code in own.encoding.codes.items()},
            first.append(others) if others else first,
            np.hstack([own.components for own in placements]),
        )


def place(
    names: Sequence[Hashable], settings: Columns, scorer: Scorer, rank: int, rows: LocalSource
) -> Placement | None:
    """Each column is regressed on the scores under its own loss, adjusted and weighted as the fit was."""
    table = dense(rows.table, list(names))[list(names)].reset_index(drop=True)
    table.attrs = {}
    if not (columns := _settings(table, settings)):
        return None
    given, weights = list[np.ndarray](), list[np.ndarray]()
    for run in rows.runs():
        scores, inputs = scorer.solve(run.cells, run.threads)[:rank], scorer.encoding.inputs(run.cells)
        given.append((scores if inputs is None else np.concatenate([inputs, scores]))[:, 0])
        weights.append(run.cells[0].weighted(np.ones(run.n_rows)))
    regressors = np.concatenate(given, axis=1)
    spreads = np.where((spreads := regressors.std(axis=1)) > 1e-12, spreads, 1.0)
    # The scores enter as the covariates of a fit with no components, under names that no table has.
    keys = [object() for _ in range(len(regressors) + 1)]
    covariates = map(
        Covariate, keys, [()] * len(keys), zip(regressors.mean(axis=1).tolist()), spreads.tolist()
    )
    extra = pd.DataFrame(np.vstack([regressors, np.concatenate(weights)]).T, columns=keys)
    source = LocalSource.of(pd.concat([table, extra], axis=1), columns).with_roles(
        Roles(covariates=tuple(covariates), weights=keys[-1])
    )
    encoding = source.encoding(EncodingOptions(standardise=True))
    problem = source.problem(encoding)
    effects = regress(problem, None, 0, gamma=_RIDGE, tolerance=1e-6, fit_shapes=False)[0]
    first = len(regressors) - rank
    chance = chdtrc(max(rank, 1), score_statistics(problem)[first:, 0].sum(axis=0))
    unclear = list(encoding.vector_labels[~(chance < _CHANCE)])
    return Placement(
        Encoding(encoding.names, encoding.kinds), (effects[1:, 0] / spreads[:, None])[first:], unclear
    )


def _settings(table: pd.DataFrame, given: Columns) -> dict[Hashable, Column]:
    reviews = review_columns(table) | {name: given[name] for name in table.columns if name in given}
    for name, found in reviews.items():
        if isinstance(found, str):
            caution(f"The supplementary column {quoted(name)} cannot be placed. {found}", stacklevel=6)
    return {name: found for name, found in reviews.items() if isinstance(found, Column)}
