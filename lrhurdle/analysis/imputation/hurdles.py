"""The hurdle models as imputers: one ordinary fit that tunes them, and then a fit for each fold."""

import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.columns.frames import number_matrix
from lrhurdle.columns.rules import TableRules
from lrhurdle.columns.sources import Columns
from lrhurdle.models.baselines.matrix import EncodedTable
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.low_rank import LowRankHurdle
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.progress import Progress, step

Masks = Mapping[Hashable, np.ndarray]
MethodSettings = Mapping[str, Any]

PROBABILISTIC, LOW_RANK = "Probabilistic hurdle", "Hurdle"
HURDLES: dict[str, type[HurdleModel]] = {PROBABILISTIC: ProbabilisticHurdle, LOW_RANK: LowRankHurdle}
LEVEL = 0.95


class HiddenPredictions(NamedTuple):
    """One fold's fit. The arrays are rows × columns, and only their hidden cells are read."""

    #: The valid values that would fill them, as `EncodedTable.cells` holds them.
    cells: np.ndarray
    #: NaN in a column without a hurdle.
    nu_chance: np.ndarray
    #: The ends of the `LEVEL` interval of each number, if the model has any.
    interval: tuple[np.ndarray, np.ndarray] | None
    converged: bool


def fit_hurdle(
    table: pd.DataFrame,
    method: str,
    columns: Columns,
    settings: MethodSettings,
    progress: Progress,
    hidden: Masks | None = None,
) -> HurdleModel:
    """The ordinary fit, which chooses what `settings` leaves open. The caller reports `converged_`."""
    if "exact" in settings:  # A sample of a wide table lacks some of those columns.
        settings = {**settings, "exact": tuple(name for name in settings["exact"] if name in columns)}
    model = HURDLES[method](columns=columns, random_state=0, **settings)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return model.fit(table, progress=progress, hidden=hidden)


def chosen_settings(model: HurdleModel) -> MethodSettings:
    chosen: dict[str, Any] = {"n_components": model.n_components_}
    if isinstance(model, LowRankHurdle):
        # The automatic γ refers to standardised columns, which a γ given as a number need not.
        chosen |= {"gamma": model.gamma_, "standardise": model.gamma == "auto" or model.standardise}
    if exact := getattr(model, "exact", ()):
        chosen["exact"] = exact
    return chosen


def predict_hidden(
    table: pd.DataFrame,
    encoded: EncodedTable,
    method: str,
    columns: Columns,
    settings: MethodSettings,
    masks: Sequence[np.ndarray],
    progress: Progress,
) -> Iterator[HiddenPredictions]:
    """A fit without the cells of each rows × columns mask. The table has just the `columns`."""
    numbers = [name for name, kind in encoded.kinds.items() if kind == "numbers"]
    for index, mask in enumerate(masks):
        hidden = dict(zip(encoded.names, mask.T, strict=True))
        model = fit_hurdle(table, method, columns, settings, step(progress, index, len(masks)), hidden)
        # Every method's fill gets the same sums afterwards, so none is judged with their help.
        model.rules_ = TableRules()
        cells = encoded.read(model.impute(table, hidden=mask | np.isnan(encoded.cells)))
        chances, interval = model.nu_probability(table, hidden=hidden), None
        if isinstance(model, ProbabilisticHurdle) and numbers:
            lower, upper = (end[numbers] for end in model.interval(table, LEVEL, hidden=hidden))
            interval = number_matrix(lower, encoded.names), number_matrix(upper, encoded.names)
        yield HiddenPredictions(cells, number_matrix(chances, encoded.names), interval, model.converged_)
