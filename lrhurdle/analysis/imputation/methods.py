"""One way to fill a table's blanks, whichever method does the filling."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.checks import check_column
from lrhurdle.columns.frames import as_frame
from lrhurdle.columns.sources import Columns, LocalSource
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.columns.tally import tally
from lrhurdle.errors import InputError
from lrhurdle.limits import check_fit_memory
from lrhurdle.models.baselines import imputers as peers
from lrhurdle.models.baselines.linear import NIPALS, PPCA, BayesianPCA
from lrhurdle.models.baselines.matrix import as_matrix, make_codec
from lrhurdle.models.folds import Fold, make_folds
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.low_rank import LowRankHurdle
from lrhurdle.models.outputs import blank_out, filled, with_columns
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.phrases import listing, quoted
from lrhurdle.progress import Progress, silent, step

Masks = Mapping[Hashable, np.ndarray]
Settings = Mapping[str, Any]

PROBABILISTIC, LOW_RANK, AVERAGE = "Probabilistic hurdle", "Hurdle", "Column average"
HURDLES: dict[str, type[HurdleModel]] = {PROBABILISTIC: ProbabilisticHurdle, LOW_RANK: LowRankHurdle}

# A larger setting must cut the error on hidden cells by this share to be chosen.
_SLACK = 0.002
_RANKS = ("n_components", (1, 2, 3, 4, 6, 8, 12, 16, 24))
#: Each peer, and the setting that is chosen for it on hidden cells, as the hurdle models' are.
_PEERS: dict[str, tuple[peers.Peer, tuple[str, tuple[int, ...]] | None]] = {
    "IterativeImputer": (peers.by_regressions, None),
    "KNNImputer": (peers.by_neighbours, ("n_neighbors", (5, 15, 45))),
    "Bayesian PCA": (partial(peers.by_components, BayesianPCA), _RANKS),
    "PPCA": (partial(peers.by_components, PPCA), _RANKS),
    "NIPALS": (partial(peers.by_components, NIPALS), _RANKS),
    AVERAGE: (peers.by_averages, None),
}
METHODS = (*HURDLES, *_PEERS)


@dataclass(frozen=True)
class Completion:
    table: pd.DataFrame
    #: The cells that were filled, for each column that has any.
    masks: Masks
    #: What was chosen on hidden cells, or given.
    settings: Settings = field(default_factory=dict)
    #: The fit, if the method is a hurdle model.
    model: HurdleModel | None = None

    def mask(self) -> pd.DataFrame:
        """A table of the same shape, with True where a cell was filled."""
        none = np.zeros(len(self.table), dtype=bool)
        flags = np.column_stack([self.masks.get(name, none) for name in self.table.columns])
        return pd.DataFrame(flags, self.table.index, self.table.columns)


def complete(
    table: Any,
    method: str = PROBABILISTIC,
    columns: Columns | None = None,
    *,
    settings: Settings | None = None,
    progress: Progress | None = None,
) -> Completion:
    """The table with the blanks of `columns` filled by valid values, and every other cell as it was.

    `method` is one of `METHODS`. What `settings` leaves open, such as k, is chosen on hidden cells.
    """
    table = as_frame(table)
    columns = checked_columns(table, columns)
    if method not in METHODS:
        raise InputError(
            f"There is no method {quoted(method)}. Choose from {listing(METHODS, len(METHODS))}."
        )
    return fill(table, method, columns, {}, settings or {}, progress or silent)


def checked_columns(table: pd.DataFrame, columns: Columns | None) -> Columns:
    columns = suggest_columns(table) if columns is None else columns
    if unknown := [name for name in columns if name not in table.columns]:
        raise InputError(f"The table has no column {listing(unknown)}. Correct the names in `columns`.")
    if not columns:
        raise InputError("No column is in the model. Choose some that hold numbers or categories.")
    for name, column in columns.items():
        check_column(name, column, tally(table[name], column))
    return {name: columns[name] for name in table.columns if name in columns}


def fill(
    table: pd.DataFrame, method: str, columns: Columns, hidden: Masks, settings: Settings, progress: Progress
) -> Completion:
    """`complete` for checked inputs. The `hidden` cells are kept from the method, and filled too."""
    masks = {name: table[name].isna().to_numpy() | hidden.get(name, False) for name in columns}
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    # Unsettled searches and left-out columns are for the leaderboard to judge and the caller to explain.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if method in HURDLES:
            model = HURDLES[method](columns=columns, random_state=0, **settings)
            model.fit(table, progress=progress, hidden=hidden)
            completed = only_at(masks, table, model.impute(table, hidden=masks))
            return Completion(completed, masks, _chosen(model), model)
        peer, search = _PEERS[method]
        if search and search[0] not in settings:
            settings, progress = tune(table, method, columns, {}, step(progress, 0, 2)), step(progress, 1, 2)
        settings = {search[0]: settings[search[0]]} if search else {}
        shown = with_columns(table, {name: blank_out(table[name], mask) for name, mask in hidden.items()})
        check_fit_memory(4 * 8 * len(table) * len(columns))
        matrix, slots = as_matrix(shown, columns)
        if masks and np.nan_to_num(matrix).any():
            matrix = peer(matrix, [own.span for own in slots.values()], progress, **settings)
    masks = {name: mask for name, mask in masks.items() if name in slots}
    values = {name: slots[name].decode(np.nan_to_num(matrix[mask])) for name, mask in masks.items()}
    completed = with_columns(shown, {name: filled(table[name], masks[name], v) for name, v in values.items()})
    return Completion(completed, masks, settings)


def only_at(masks: Masks, table: pd.DataFrame, changed: pd.DataFrame) -> pd.DataFrame:
    """The table with the marked cells from `changed`. A model would also replace censored cells."""
    cells = {name: filled(table[name], mask, changed[name][mask].to_numpy()) for name, mask in masks.items()}
    return with_columns(table, cells)


def _chosen(model: HurdleModel) -> Settings:
    chosen: dict[str, Any] = {"n_components": model.n_components_}
    if isinstance(model, LowRankHurdle):
        # The automatic γ refers to standardised columns, which a γ given as a number need not.
        chosen |= {"gamma": model.gamma_, "standardise": model.gamma == "auto" or model.standardise}
    return chosen


def tune(table: pd.DataFrame, method: str, columns: Columns, given: Settings, progress: Progress) -> Settings:
    """The method's settings: those `given` that it has, and the others chosen on hidden cells."""
    if method in HURDLES:
        # The last correction of the predictions has no bearing on the rank, and takes time.
        quick = {"refine": False} if method == PROBABILISTIC else {}
        return fill(table, method, columns, {}, {**given, **quick}, progress).settings
    if (search := _PEERS[method][1]) is None:
        return {}
    key, candidates = search
    if key in given:
        return {key: given[key]}
    folds = make_folds(LocalSource(table[list(columns)], {}, 1))
    folds, totals = folds[: len(folds) // 2], dict[int, float]()
    units = error_units(folds[0].source.table, columns)
    for index, value in enumerate(candidates):
        report, totals[value] = step(progress, index, len(candidates), f"Tuning {method}"), 0.0
        for place, fold in enumerate(folds):
            own = step(report, place, len(folds))
            found = fill(fold.source.table, method, columns, fold.held_out, {key: value}, own)
            totals[value] += sum(map(np.nansum, hidden_errors(fold, found, columns, units).values()))
        best = next(value for value in totals if totals[value] <= (1 + _SLACK) * min(totals.values()))
        if best not in list(totals)[-2:]:
            break
    return {key: best}


def error_units(table: pd.DataFrame, columns: Columns) -> dict[Hashable, float]:
    """The mean error of always guessing a column's average, for each column that varies."""
    units = {}
    for name, own in as_matrix(table, columns)[1].items():
        cells = table[name].dropna()
        average = own.codec.decode(own.centre[None]).repeat(len(cells))
        if (unit := float(own.codec.errors(pd.Series(average), cells).mean())) > 1e-12:
            units[name] = unit
    return units


def hidden_errors(
    fold: Fold, completion: Completion, columns: Columns, units: Mapping[Hashable, float]
) -> dict[Hashable, np.ndarray]:
    """The error in each of the fold's hidden cells, in `units`; NaN where the true cell is blank."""
    table, errors = fold.source.table, {}
    for name, unit in units.items():
        codec, hidden = make_codec(table[name], columns[name]), fold.held_out[name]
        errors[name] = codec.errors(completion.table[name][hidden], table[name][hidden]) / unit
    return errors
