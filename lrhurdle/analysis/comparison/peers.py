"""PCA and ZIFA on the hurdle model's rows and hidden cells, each within a budget of time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.comparison.maps import first_plane
from lrhurdle.analysis.fits import RankSearch, baseline_ranks, pca_columns, search_rows
from lrhurdle.analysis.ranks.baselines import takes_logs
from lrhurdle.analysis.ranks.normalisation import normalised
from lrhurdle.analysis.reuse import score_rows
from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.coded import without_codes
from lrhurdle.errors import InputError
from lrhurdle.models.baselines.linear import StandardPCA
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.models.baselines.zifa import ZIFA
from lrhurdle.progress import OutOfTime, Progress, budgeted, step

PEERS = ("PCA", "ZIFA")
#: The CPU seconds that each peer gets at first.
PEER_SECONDS = 2


@dataclass(frozen=True)
class Peer:
    """What one peer has reached."""

    #: The `first_plane` of its fit with two components.
    plane: np.ndarray | None = None
    search: RankSearch | None = None
    out_of_time: bool = False
    #: Why it could go no further on this table.
    problem: str | None = None


def peer_model(label: str, table: pd.DataFrame, settings: Settings) -> NumericEstimator:
    if not (names := pca_columns(table, settings)):
        raise InputError("It needs a column of amounts, and this table has none.")
    # A decay for each column frees ZIFA from their units.
    return StandardPCA(use=names) if label == "PCA" else ZIFA(decay="column", use=names, tol=1e-4)


def role_notes(settings: Settings) -> list[str]:
    """What the peers are given of the roles."""
    weighted = settings.weights is not None
    notes = {
        "For PCA and ZIFA, each row's counts are scaled to the median size, and then logged, as is usual. "
        "Their predictions are turned back into counts.": settings.size is not None,
        "PCA and ZIFA have no covariates, so their maps still show those effects.": settings.covariates,
        "PCA and ZIFA are fitted without the weights, which count in every model's errors.": weighted,
    }
    return [note for note, holds in notes.items() if holds]


def run_peer(
    label: str,
    table: pd.DataFrame,
    settings: Settings,
    mapped: np.ndarray,
    seconds: float | None,
    progress: Progress | None = None,
    earlier: Peer | None = None,
) -> Iterator[Peer]:
    """The peer after its map of the rows `mapped`, and again when its search has ended or run out of time.

    The map and the search get `seconds` each. What an `earlier` run reached is kept.
    """
    peer = replace(earlier or Peer(), out_of_time=False)
    try:
        table = without_codes(table, settings.columns)
        model = peer_model(label, table, settings)
        if peer.plane is None:
            seen = normalised(table, model.use or (), settings.size, logs=takes_logs(model))
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                model.fit(search_rows(seen), progress=budgeted(step(progress, 0, 10), seconds))
            scores = score_rows(model, seen.iloc[mapped], step(progress, 1, 10))
            yield (peer := Peer(first_plane(scores)))
        searching = budgeted(step(progress, 0.25, 1.25), seconds)
        for search in baseline_ranks(model, table, settings, searching, earlier=peer.search):
            peer = replace(peer, search=search)
    except OutOfTime:
        peer = replace(peer, out_of_time=True)
    except InputError as error:
        peer = replace(peer, problem=str(error))
    yield peer
