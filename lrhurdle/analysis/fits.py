"""From a table and its `Settings` to the results by rank and the model at the chosen k."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lrhurdle.analysis.ranks.curves import RankResult, best_rank, curves, rank_path
from lrhurdle.analysis.ranks.measures import is_measurable, nu_cells
from lrhurdle.analysis.settings import Settings, build_model
from lrhurdle.models.baselines.linear import StandardPCA
from lrhurdle.models.folds import validation_rows
from lrhurdle.models.hurdle import HurdleModel, highest_rank
from lrhurdle.models.sources import LocalSource, sample_rows
from lrhurdle.progress import Progress, step

_EVERY_RANK_UP_TO, _HIGHER_RANKS = 16, (20, 25, 30, 40, 50, 75)
_AUTOMATIC_RANKS = (*range(1, 11), 12, 14, 16, 20, 25, 30)
# Left to itself, the search shows this many ranks at least, and ends after this many that gain nothing.
_LEAST_RANKS, _PATIENCE = 6, 3
_LEAST_SAMPLE_ROWS, _RARE_ROWS = 2_000, 10


@dataclass(frozen=True)
class RankSearch:
    """One validated result per rank, lowest first."""

    results: Sequence[RankResult]
    #: How many rows they were fitted to, and whether those are only a sample of the table's.
    n_rows: int
    sampled: bool

    @cached_property
    def curves(self) -> pd.DataFrame:
        return curves(self.results)

    @cached_property
    def suggested_k(self) -> int:
        return best_rank(self.results)

    def on_all_rows(self, k: int) -> RankResult | None:
        """The result at `k`, if the search has fitted it to the whole table."""
        return None if self.sampled else next((result for result in self.results if result.k == k), None)


@dataclass(frozen=True)
class Fit:
    """The search over ranks, and the result at the chosen k on all rows."""

    search: RankSearch
    chosen: RankResult

    @property
    def k(self) -> int:
        return self.chosen.k

    @cached_property
    def measures(self) -> pd.Series:
        """The row of `curves` for the chosen k, on all rows."""
        return curves([self.chosen]).iloc[0]

    @property
    def model(self) -> HurdleModel:
        assert isinstance(self.chosen.model, HurdleModel)
        return self.chosen.model


def search_rows(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The table itself, or a sample of a large one in which every column keeps its rare kinds of cell."""
    size = max(validation_rows(table.shape[1]), _LEAST_SAMPLE_ROWS)
    if len(table) <= 2 * size:
        return table
    kept = np.zeros(len(table), dtype=bool)
    kept[sample_rows(len(table), size)] = True
    for name, column in settings.columns.items():
        cells = table[name]
        kinds = [cells.notna().to_numpy()]
        if column.hurdle:
            is_nu = nu_cells(cells, column)[0]
            kinds = [kinds[0] & ~is_nu, is_nu]
        for kind in kinds:
            if not (kind & kept).any():
                kept[np.flatnonzero(kind)[:_RARE_ROWS]] = True
    return table[kept]


def largest_k(table: pd.DataFrame, settings: Settings) -> int:
    """The rank beyond which nothing is left to fit."""
    return highest_rank(LocalSource(table, {}, 1), settings.columns)


def ranks_to_try(table: pd.DataFrame, settings: Settings) -> list[int]:
    largest = largest_k(table, settings)
    if settings.highest_k is None:
        return [k for k in _AUTOMATIC_RANKS if k < largest and k <= len(settings.columns)] or [1]
    top = min(settings.highest_k, largest)
    return [k for k in (*range(1, _EVERY_RANK_UP_TO + 1), *_HIGHER_RANKS) if k < top] + [top]


def search_ranks(
    table: pd.DataFrame, settings: Settings, progress: Progress | None = None
) -> Iterator[RankSearch]:
    """The search so far, after each rank. It does not depend on `settings.k`."""
    rows, settings = search_rows(table, settings), replace(settings, k=None)
    if not isinstance(settings.gamma, str):
        # The γ that has the same effect on fewer rows is smaller, as the singular values are.
        settings = replace(settings, gamma=settings.gamma * (len(rows) / len(table)) ** 0.5)
    results: list[RankResult] = []
    ranks = ranks_to_try(rows, settings)
    for result in rank_path(build_model(settings), rows, ranks, validate=True, progress=progress):
        results.append(result)
        yield (search := RankSearch(tuple(results), len(rows), len(rows) < len(table)))
        spare = sum(done.k > search.suggested_k for done in results)
        if settings.highest_k is None and len(results) >= _LEAST_RANKS and spare >= _PATIENCE:
            return


def fit_rank(table: pd.DataFrame, settings: Settings, k: int, progress: Progress | None = None) -> RankResult:
    """All rows at one rank, for a k that the search has not fitted to them."""
    return next(rank_path(build_model(replace(settings, k=k)), table, [k], validate=True, progress=progress))


def pca_columns(table: pd.DataFrame, settings: Settings) -> list[Hashable]:
    """The modelled columns that PCA can take: numbers that are neither codes of categories nor angles."""
    numeric = [name for name, column in settings.columns.items() if is_measurable(table[name], column)]
    return [name for name in numeric if table[name].count() and table[name].min() < table[name].max()]


def pca_ranks(
    table: pd.DataFrame, settings: Settings, ranks: Iterable[int], progress: Progress | None = None
) -> RankSearch:
    """PCA on the rows and the hidden cells of `search_ranks`, at the ranks that its columns allow."""
    names = pca_columns(table, settings)
    rows, usable = search_rows(table, settings), [k for k in ranks if k <= len(names)]
    model = StandardPCA(use=names)
    results = rank_path(model, rows, usable, validate=True, columns=settings.columns, progress=progress)
    return RankSearch(tuple(results), len(rows), len(rows) < len(table))


def chosen_k(table: pd.DataFrame, settings: Settings, search: RankSearch) -> int:
    return search.suggested_k if settings.k is None else min(settings.k, largest_k(table, settings))


def fit_table(table: pd.DataFrame, settings: Settings, progress: Progress | None = None) -> Fit:
    """What the app shows for this table and these settings, in one call."""
    *_, search = search_ranks(table, settings, step(progress, 0, 1.25))
    k = chosen_k(table, settings, search)
    return Fit(search, search.on_all_rows(k) or fit_rank(table, settings, k, step(progress, 4, 5)))
