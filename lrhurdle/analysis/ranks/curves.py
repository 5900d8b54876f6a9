"""Any model at rank after rank, measured on the cells that it was fitted to and on hidden ones."""

import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.ranks import measures
from lrhurdle.columns.column import Column
from lrhurdle.columns.forecast import Forecast
from lrhurdle.columns.frames import as_frame
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.models.folds import Fold, Trial, make_folds, suggested_rank
from lrhurdle.models.hurdle import HurdleModel, checked_ranks
from lrhurdle.models.sources import LocalSource, sample_rows
from lrhurdle.progress import Progress, step

#: Fitted cells are measured on a sample of at most this many rows.
MEASURED_ROWS = 50_000


@dataclass(frozen=True)
class RankResult:
    k: int
    model: HurdleModel | NumericEstimator
    #: `measures.SUMS` by column, on the cells that the model saw.
    fitted: pd.DataFrame
    #: The same on each fold's hidden cells; empty without validation.
    hidden: Sequence[pd.DataFrame] = ()
    #: What each column's own average and rate of ν achieve on those cells.
    hidden_null: Sequence[pd.DataFrame] = ()


def rank_path(
    model: HurdleModel | NumericEstimator,
    table: Any,
    ranks: Iterable[int],
    *,
    validate: bool = False,
    columns: Mapping[Hashable, Column] | None = None,
    progress: Progress | None = None,
) -> Iterator[RankResult]:
    """One result per rank, as each is done. `columns` tells a baseline which value is each column's ν."""
    table, ranks = as_frame(table), checked_ranks(ranks)
    measured = table.iloc[sample_rows(len(table), MEASURED_ROWS)]
    if isinstance(model, HurdleModel):
        for k, (fit, trial) in zip(
            ranks, model.fit_ranks(table, ranks, validate=validate, progress=progress), strict=True
        ):
            sums = measures.measure(
                measured, fit.columns_, measures.from_forecasts(fit.forecast(measured), measured, False)
            )
            yield RankResult(k, fit, sums, *(_on_hidden_cells(trial, fit.columns_) if trial else ()))
        return
    columns = suggest_columns(table) if columns is None else columns
    folds = make_folds(LocalSource(table, {}, 1)) if validate else []
    for index, k in enumerate(ranks):
        report = step(progress, index, len(ranks), f"k = {k}")
        fitted = _fit_baseline(model, k, table, step(report, 0, 1 + len(folds)))
        sums = measures.measure(
            measured, columns, measures.from_baseline(fitted, measured, measured, columns, False)
        )
        hidden = [
            _baseline_on(fold, model, k, columns, step(report, 1 + i, 1 + len(folds)))
            for i, fold in enumerate(folds)
        ]
        yield RankResult(k, fitted, sums, hidden)


def _on_hidden_cells(trial: Trial, columns: Mapping[Hashable, Column]) -> list[list[pd.DataFrame]]:
    def sums(fold: Fold, forecasts: Mapping[Hashable, Forecast]) -> pd.DataFrame:
        table = fold.source.table
        return measures.measure(
            table, columns, measures.from_forecasts(forecasts, table, True), fold.held_out
        )

    nulls = [
        {name: Forecast.of_offsets(forecast.code, fold.source.n_rows) for name, forecast in forecasts.items()}
        for fold, forecasts in zip(trial.folds, trial.forecasts, strict=True)
    ]
    return [list(map(sums, trial.folds, forecasts)) for forecasts in (trial.forecasts, nulls)]


def _fit_baseline(
    model: NumericEstimator, k: int, table: pd.DataFrame, progress: Progress
) -> NumericEstimator:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return clone(model).set_params(n_components=k).fit(table, progress=progress)


def _baseline_on(
    fold: Fold, model: NumericEstimator, k: int, columns: Mapping[Hashable, Column], progress: Progress
) -> pd.DataFrame:
    table, shown = fold.source.table, fold.blanked()
    predictions = measures.from_baseline(
        _fit_baseline(model, k, shown, progress), shown, table, columns, True
    )
    return measures.measure(table, columns, predictions, fold.held_out)


def curves(results: Sequence[RankResult], names: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """By k: the fitted measures; and after validation hidden_<measure> with its standard error, and
    null_<measure> for the column averages.

    `names` limits all but the fitted loss explained to those columns.
    """
    names = None if names is None else list(names)
    rows = []
    for result in results:
        row = measures.overall(result.fitted, names).drop("log_loss").to_dict()
        row["loss_explained"] = result.model.loss_explained_
        if result.hidden:
            by_fold = pd.DataFrame([measures.overall(sums, names) for sums in result.hidden])
            row |= by_fold.mean().add_prefix("hidden_").to_dict()
            row |= by_fold.sem().add_prefix("hidden_").add_suffix("_se").to_dict()
        if result.hidden_null:
            null = pd.DataFrame([measures.overall(sums, names) for sums in result.hidden_null])
            row |= null.mean().drop("loss_explained").add_prefix("null_").to_dict()
        if hasattr(result.model, "gamma_"):
            row["gamma"] = result.model.gamma_
        rows.append(row | {"converged": result.model.converged_})
    return pd.DataFrame(rows, pd.Index([result.k for result in results], name="k"))


def best_rank(results: Sequence[RankResult]) -> int:
    """The rank that the hidden cells suggest, by the rule of ``n_components="auto"``."""
    slack = getattr(results[0].model, "rank_slack", 0.003)
    return suggested_rank(curves(results)["hidden_loss_explained"].fillna(-np.inf).to_dict(), slack)


def sweep_ranks(
    model: HurdleModel | NumericEstimator,
    table: Any,
    ranks: Iterable[int],
    *,
    validate: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A DataFrame by k: loss_explained, weighted_sse and misclassification. `model` itself is not changed.

    With `validate`, or when γ is chosen automatically, the same measures on hidden cells stand beside them.
    """
    return curves(list(rank_path(model, table, ranks, validate=validate, progress=progress)))
