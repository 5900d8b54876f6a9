"""One way to fill a table's blanks, whichever method does the filling."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.imputation.folds import ImputationFold, error_units, fold_masks
from lrhurdle.analysis.imputation.hurdles import (
    HURDLES,
    PROBABILISTIC,
    Masks,
    MethodSettings,
    chosen_settings,
    fit_hurdle,
)
from lrhurdle.analysis.imputation.peers import AVERAGE, PEERS, Peer
from lrhurdle.columns.checks import check_column
from lrhurdle.columns.frames import as_frame, sample_rows, with_columns
from lrhurdle.columns.rules import TableRules, find_rules
from lrhurdle.columns.sources import Columns
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.columns.tally import tally
from lrhurdle.errors import InputError
from lrhurdle.limits import check_fit_memory
from lrhurdle.models.baselines.matrix import EncodedTable
from lrhurdle.models.consistency import Consistency
from lrhurdle.models.folds import validation_rows
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.outputs import filled
from lrhurdle.phrases import in_words, listing, quoted
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers.rows import single_threaded_blas

__all__ = ["AVERAGE", "METHODS", "PROBABILISTIC", "Completion", "complete"]

METHODS = (*HURDLES, *PEERS)


@dataclass(frozen=True)
class Completion:
    table: pd.DataFrame
    #: The cells that were filled, for each column that has any.
    masks: Masks
    #: What was chosen on hidden cells, or given.
    settings: MethodSettings = field(default_factory=dict)
    #: The fit, if the method is a hurdle model.
    model: HurdleModel | None = None
    converged: bool = True
    #: What the filled values keep to. Its skip rules count only with `keep_skipped`.
    rules: TableRules = field(default_factory=TableRules)
    keep_skipped: bool = False
    #: How many blanks were left because their question did not apply.
    n_skipped: int = 0
    #: What to say of rows whose recorded cells break a sum.
    broken_sums: Sequence[str] = ()

    @property
    def count(self) -> int:
        """How many cells were filled."""
        return sum(int(mask.sum()) for mask in self.masks.values())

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
    settings: MethodSettings | None = None,
    progress: Progress | None = None,
    keep_skipped: bool = False,
) -> Completion:
    """Fill a table's blanks with valid values, by any of the app's methods, and leave every other cell alone.

    Every method keeps to the table's sums and copies. A fit that does not converge gives a
    `ConvergenceWarning`.

    Parameters
    ----------
    table : DataFrame or array
        A table with blanks.
    method : str, optional
        One of `METHODS`, such as "PPCA". The default is the probabilistic hurdle model.
    columns : dict of Column, optional
        The columns to use and fill. None means `suggest_columns`.
    settings : mapping, optional
        The method's own, such as ``n_components``. What is left open is chosen on hidden cells.
    progress : callable, optional
        Called as ``progress(fraction, message)``.
    keep_skipped : bool, default False
        Whether a question that did not apply stays blank.

    Returns
    -------
    Completion
        With the filled `table`, the `count` and ``mask()`` of the filled cells, and the `settings` used.

    Examples
    --------
    >>> from lrhurdle.analysis.imputers import complete
    >>> from lrhurdle.examples import load_example
    >>> done = complete(load_example("mar").head(300), "PPCA", settings={"n_components": 4})
    >>> done.count, int(done.table.isna().sum().sum())
    (40, 0)
    """
    table = as_frame(table)
    columns = checked_columns(table, columns)
    if method not in METHODS:
        raise InputError(
            f"There is no method {quoted(method)}. Choose from {listing(METHODS, len(METHODS))}."
        )
    done = fill(table, method, columns, settings or {}, progress or silent, keep_skipped)
    for message in done.broken_sums:
        warnings.warn(message, stacklevel=2)
    if not done.converged:
        warnings.warn(not_converged([method]), ConvergenceWarning, stacklevel=2)
    return done


def not_converged(methods: Sequence[str]) -> str:
    return (
        f"{in_words(methods)} did not converge, so the filled values may be off. Compare with another method."
    )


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
    table: pd.DataFrame,
    method: str,
    columns: Columns,
    settings: MethodSettings,
    progress: Progress,
    keep_skipped: bool = False,
) -> Completion:
    """`complete` for checked inputs. The caller reports `converged`."""
    if method in HURDLES:
        return fill_by_model(table, fit_hurdle(table, method, columns, settings, progress), keep_skipped)
    with single_threaded_blas():
        done = _fill_by_peer(table, PEERS[method], columns, settings, progress)
        return with_rules(table, done, find_rules(table, columns), keep_skipped)


def fill_by_model(table: pd.DataFrame, model: HurdleModel, keep_skipped: bool = False) -> Completion:
    """By a hurdle model that was fitted to this table."""
    masks = _blanks(table, model.columns_)
    rounded = [True, False] if model.rules_.sums else [True]
    # Only the columns that the model reads, since it would warn of the others' blanks.
    read = table[[*model.columns_, *model.encoding_.roles.names]]
    completed, *expected = model.own_fills(read, masks, rounded)
    done = Completion(
        only_at(masks, table, completed), masks, chosen_settings(model), model, model.converged_
    )
    return with_rules(table, done, model.rules_, keep_skipped, *expected)


def with_rules(
    table: pd.DataFrame,
    done: Completion,
    rules: TableRules,
    keep_skipped: bool,
    expected: pd.DataFrame | None = None,
) -> Completion:
    """A method's own completion, brought into line with the rules."""
    consistency = Consistency(rules, table, {}, keep_skipped)
    completed, masks, n_skipped = (
        consistency.applied(done.table, expected=expected, warn=False),
        dict(done.masks),
        0,
    )
    for name in rules.dependents:
        blank = completed[name].isna().to_numpy()
        masks[name] = (table[name].isna().to_numpy() | masks.get(name, False)) & ~blank
        n_skipped += int(blank.sum()) * keep_skipped
    masks = {name: masks[name] for name in table.columns if name in masks and masks[name].any()}
    return replace(
        done,
        table=completed,
        masks=masks,
        rules=rules,
        keep_skipped=keep_skipped,
        n_skipped=n_skipped,
        broken_sums=tuple(consistency.broken),
    )


def _fill_by_peer(
    table: pd.DataFrame, peer: Peer, columns: Columns, given: MethodSettings, progress: Progress
) -> Completion:
    check_fit_memory(6 * 8 * len(table) * len(columns))
    encoded, masks = EncodedTable.of(table, columns), _blanks(table, columns)
    rows = sample_rows(len(table), validation_rows(len(columns)))
    sample = encoded.take(rows)
    units = error_units(sample)
    folds = [ImputationFold(sample, units, mask) for mask in fold_masks(table.iloc[rows][list(columns)])]
    settings = peer.tune(folds, given, step(progress, 0, 2))
    cells, converged = peer.fill(encoded, settings, step(progress, 1, 2))
    completed = {
        name: filled(table[name], masks[name], encoded.values(place, cells[masks[name], place]))
        for place, name in enumerate(columns)
        if name in masks
    }
    return Completion(with_columns(table, completed), masks, settings, converged=converged)


def _blanks(table: pd.DataFrame, columns: Columns) -> Masks:
    blank = table[list(columns)].isna().to_numpy()
    return {name: mask for name, mask in zip(columns, blank.T, strict=True) if mask.any()}


def only_at(masks: Masks, table: pd.DataFrame, changed: pd.DataFrame) -> pd.DataFrame:
    """The table with the marked cells from `changed`. A model would also replace censored cells."""
    cells = {name: filled(table[name], mask, changed[name][mask].to_numpy()) for name, mask in masks.items()}
    return with_columns(table, cells)
