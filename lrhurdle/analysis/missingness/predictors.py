"""The columns that blanks might depend on, binned by rank so that units and outliers cannot matter."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api import types
from scipy.special import ndtr, ndtri

from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.groups import Groups
from lrhurdle.columns.suggest import review_columns
from lrhurdle.errors import InputError

BLANK = -1
_MOST_BINS = 30
# Finer towards the ends, where a driver that acts on extreme values does its work.
_BIN_EDGES = ndtr(np.linspace(-2.4, 2.4, _MOST_BINS - 1))
_CURVE_DEGREE = 5
# Levels with fewer rows are pooled: they could show nothing, and would dilute what the others show.
_LEAST_LEVEL_ROWS = 5
# Two columns' blanks count as linked when their correlation is this many standard errors from zero.
_LINKED = 2.5


@dataclass(frozen=True)
class Predictor:
    name: Hashable
    #: Each row's bin, or `BLANK`.
    bins: np.ndarray
    ordered: bool
    #: Whether a bin is one value rather than a range.
    discrete: bool

    @property
    def filled(self) -> np.ndarray:
        return self.bins != BLANK

    def take(self, rows: np.ndarray) -> "Predictor":
        return replace(self, bins=self.bins[rows])

    def basis(self) -> np.ndarray:
        """Orthonormal contrasts, zero where the cell is blank. Ordered bins give polynomials."""
        counts = np.bincount(self.bins[self.filled], minlength=1)
        used = np.flatnonzero(counts)
        if len(used) < 2:
            return np.zeros((len(self.bins), 0))
        sizes = counts[used]
        terms = np.eye(len(used))[:, 1:]
        if self.ordered:
            scores = ndtri((np.cumsum(sizes) - sizes / 2) / sizes.sum())
            curves = np.vander(scores, min(_CURVE_DEGREE + 1, len(used)), increasing=True)[:, 1:]
            terms = np.hstack([curves, terms[:, curves.shape[1] :]]) if self.discrete else curves
        root = np.sqrt(sizes)[:, None]
        by_bin = np.zeros((len(counts) + 1, terms.shape[1]))  # The spare last row is that of BLANK.
        by_bin[used] = np.linalg.qr(np.hstack([root, root * terms]))[0][:, 1:] / root
        return by_bin[self.bins]

    def forms(self, width: int) -> dict[str, int]:
        """The shapes of dependence worth testing, and how many of the `width` contrasts each takes."""
        if not self.ordered or width == 1:
            return {"trend": width}
        return {"trend": 1, "quadratic": 2} | ({"any": width} if width > 2 else {})


def review(table: pd.DataFrame) -> dict[Hashable, Column | str]:
    """As `review_columns`, but a column that it refuses is only left out."""
    try:
        return review_columns(table)
    except InputError as error:
        if table.shape[1] == 1:
            return {table.columns[0]: str(error)}
    return {name: review(table.iloc[:, [place]])[name] for place, name in enumerate(table.columns)}


def ordered_values(cells: pd.Series, column: Column | None) -> np.ndarray | None:
    """Numbers in the order of the cells, with NaN for blanks; None for categories that have no order."""
    if column is not None and column.loss == "multinomial":
        return None
    if column is not None and column.levels is not None:
        places = pd.Index(column.levels, dtype=object).get_indexer(cells.astype(object))
        return np.where(places < 0, np.nan, places)
    if is_numeric(cells):
        return cells.to_numpy(dtype=float, na_value=np.nan)
    if column is None and types.infer_dtype(cells, skipna=True) in ("string", "date", "datetime"):
        cells = pd.to_datetime(cells, errors="coerce", format="ISO8601", utc=True).where(cells.notna())
        if cells.isna().all():
            return None
    if cells.dtype.kind in "mM":
        return cells.rank(method="dense").to_numpy(dtype=float, na_value=np.nan)
    return None


def written(value: object, digits: int = 6) -> str:
    """A value in a sentence or on an axis. A large number keeps all its whole digits."""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 10 ** (digits - 1) <= abs(float(value)) < 1e15 else f"{value:.{digits}g}"
    return str(value).removesuffix(" 00:00:00")


def make_predictors(
    table: pd.DataFrame, reviews: Mapping[Hashable, Column | str]
) -> tuple[list[Predictor], dict[Hashable, str]]:
    """The usable columns, and why each other one is left out.

    Dates, infinities and long lists of levels are kept from the model, but can well drive blanks.
    """
    predictors, left_out = [], {}
    for name, found in reviews.items():
        column = found if isinstance(found, Column) else None
        if isinstance(found, str) and not any(word in found for word in ("Dates", "infinite", "too many")):
            left_out[name] = found
            continue
        values = None if "too many" in str(found) and not column else ordered_values(table[name], column)
        predictors.append(_by_level(name, table[name]) if values is None else _by_rank(name, values))
    return predictors, left_out


def _by_rank(name: Hashable, values: np.ndarray) -> Predictor:
    filled, bins = ~np.isnan(values), np.full(len(values), BLANK, dtype=np.int8)
    _, place, counts = np.unique(values[filled], return_inverse=True, return_counts=True)
    few = len(counts) <= _MOST_BINS
    middles = (np.cumsum(counts) - counts / 2) / max(counts.sum(), 1)
    bins[filled] = place if few else np.searchsorted(_BIN_EDGES, middles)[place]
    return Predictor(name, bins, True, few and counts.sum() >= _LEAST_LEVEL_ROWS * len(counts))


def _by_level(name: Hashable, cells: pd.Series) -> Predictor:
    levels, _ = pd.factorize(cells)
    counts = np.bincount(levels[levels != BLANK], minlength=1)
    place = np.argsort(np.argsort(-counts, kind="stable"))
    kept = np.clip((counts >= _LEAST_LEVEL_ROWS).sum(), 1, 2 * _MOST_BINS)
    return Predictor(name, np.append(np.minimum(place, kept), BLANK).astype(np.int8)[levels], False, True)


def balancing_cells(
    predictors: list[Predictor], blank: np.ndarray, rng: np.random.Generator, groups: Groups | None = None
) -> dict[Hashable, np.ndarray]:
    """The cells to hide so that other columns' blanks say nothing about `blank`.

    In the columns whose blanks are linked to it, each row also takes the blanks of a random row of the other
    kind. Both kinds then have the same mix of patterns, and a column that `blank` covers is hidden whole.
    """
    donors = np.empty(len(blank), dtype=int)
    for kind in (blank, ~blank):
        others = np.flatnonzero(~kind)
        if groups is None:
            donors[kind] = rng.permutation(np.resize(rng.permutation(others), kind.sum()))
        else:
            donors[kind] = _from_one_group(groups.take(kind), others, groups.take(others), rng)
    hidden = {}
    for predictor in predictors:
        own = ~predictor.filled
        error = np.sqrt(own.var() / (len(blank) * blank.var()))
        if abs(own[blank].mean() - own[~blank].mean()) > _LINKED * error:
            hidden[predictor.name] = own | own[donors]
    return hidden


def _from_one_group(takers: Groups, rows: np.ndarray, givers: Groups, rng: np.random.Generator) -> np.ndarray:
    """One of `rows` for each taker's row, from one group for a whole group, so that blanks stay bunched."""
    sizes = np.bincount(givers.codes)
    giver = rng.permutation(np.resize(rng.permutation(givers.count), takers.count))[takers.codes]
    places = (np.cumsum(sizes) - sizes)[giver] + rng.integers(sizes[giver])
    return rows[np.argsort(givers.codes, kind="stable")[places]]
