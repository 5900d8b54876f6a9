"""What a result opens on: the columns that are well predicted for a reason that is not trivial.

`copies` are those of `find_recodings` that are in the model all the same. They never lead.
"""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from lrhurdle.analysis.fits import Fit
from lrhurdle.analysis.ranks.breakdown import (
    CHANCE_GAIN,
    Vector,
    hurdle_columns,
    hurdles_to_predict,
    pooled,
    vector_strengths,
)
from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.frames import positions, sample_rows
from lrhurdle.columns.kinds import Columns
from lrhurdle.losses import get_loss
from lrhurdle.models.outputs import angular_similarity, distance

Copies = Mapping[Hashable, Hashable]
#: With fewer cells of one kind, a prediction cannot be judged.
LEAST_CELLS = 10
CLOSE_DISTANCE = 0.5
_SAMPLE_ROWS, _MOST_TRIED, _TWIN_OVERLAP = 5_000, 50, 0.9


def hurdles_by_interest(fit: Fit, table: pd.DataFrame, copies: Copies) -> list[Hashable]:
    """Best predicted on hidden cells first, and the trivial ones after all others that are predicted."""
    names = hurdles_to_predict(table, fit.model.columns_)
    null, own = (pooled(sums)["log_loss"].to_dict() for sums in (fit.chosen.hidden_null, fit.chosen.hidden))
    predicted = {name: 1 - own[name] / null[name] for name in names if null[name] - own[name] > CHANCE_GAIN}
    best = sorted(predicted, key=predicted.__getitem__, reverse=True)
    trivial = _trivial(fit, table, best[:_MOST_TRIED], copies)
    rest = sorted((name for name in names if name not in predicted), key=lambda n: own[n] - null[n])
    return sorted([*sorted(best, key=trivial.__contains__), *rest], key=copies.__contains__)


def opening_vector(fit: Fit, table: pd.DataFrame, copies: Copies) -> Vector:
    """One of a pair of columns that lie close, and are both well predicted."""
    vectors, strengths = list(fit.model.loadings_.index), vector_strengths(fit.chosen, fit.model, copies)
    if not strengths.any():
        return min(vectors, key=lambda own: (own[0] in copies, own[1] not in ("binary", "shared")))
    tried = np.argsort(-strengths, kind="stable")[: min(_MOST_TRIED, np.count_nonzero(strengths))]
    loadings, columns = fit.model.components_, fit.model.loadings_.index.codes[0]
    distances = distance(angular_similarity(loadings[:, tried], loadings))
    distances[(columns[tried, None] == columns) | (strengths == 0)] = 1.0
    nearest, partners = distances.min(axis=1), distances.argmin(axis=1)
    worth = (1 - nearest) * np.sqrt(strengths[tried] * strengths[partners])
    hurdles = hurdle_columns(fit.model.columns_)
    names = dict.fromkeys(vectors[place][0] for place in (*tried, *partners))
    trivial = _trivial(fit, table, [name for name in names if name in hurdles], copies)

    def is_obvious(name: Hashable, part: str) -> bool:
        """Columns that are zero together tend to measure one thing twice. Those blank together need not."""
        return name in hurdles and name in trivial and (part == "binary" or not hurdles[name].nu_is_missing)

    def order(own: int) -> tuple[bool, bool, float]:
        obvious = is_obvious(*vectors[tried[own]]) or is_obvious(*vectors[partners[own]])
        return nearest[own] <= CLOSE_DISTANCE, not obvious, worth[own]

    return vectors[tried[max(range(len(tried)), key=order)]]


def _trivial(fit: Fit, table: pd.DataFrame, names: list[Hashable], copies: Copies) -> set[Hashable]:
    """Those of `names` that are too rarely ν or not ν to judge, or whose ν another column gives away."""
    if not names:
        return set()
    hurdles, rows = hurdle_columns(fit.model.columns_), table.iloc[sample_rows(len(table), _SAMPLE_ROWS)]
    places = {name: place for place, name in enumerate(hurdles)}
    flags = [nu_cells(rows[name], column) for name, column in hurdles.items()]
    is_nu, known = np.array([*flags, *_other_flags(rows, fit.model.columns_)]).swapaxes(0, 1)
    # The rarer kind of cell, so that two columns do not look alike merely because both are mostly ν.
    rarer = known & (is_nu ^ (2 * is_nu.sum(axis=1) > known.sum(axis=1))[:, None])
    own, counts = [places[name] for name in names], rarer.sum(axis=1)
    both = rarer[own].astype(np.float32) @ rarer.T.astype(np.float32)
    twins = (both > _TWIN_OVERLAP * (counts[own, None] + counts - both)).sum(axis=1) > 1
    trivial = twins | (counts[own] < LEAST_CELLS)
    return {name for name, found in zip(names, trivial, strict=True) if found} | {*copies, *copies.values()}


def _other_flags(rows: pd.DataFrame, columns: Columns) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """As `nu_cells`, for what else can give a ν away: blanks with no hurdle, and answers of yes or no."""
    blanks = rows.isna().to_numpy()[:, positions(rows, list(columns))].T
    for (name, column), blank in zip(columns.items(), blanks, strict=True):
        if blank.any() and not column.nu_is_missing:
            yield blank, np.ones_like(blank)
        if get_loss(column.loss).domain == "binary":
            yield pd.factorize(rows[name])[0] == 0, ~blank
