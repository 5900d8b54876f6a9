"""Measures that mean the same for every model, because they look only at predictions of the cells."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column
from lrhurdle.columns.forecast import Forecast, temper
from lrhurdle.columns.frames import as_numbers, is_numeric
from lrhurdle.columns.tally import at_nu
from lrhurdle.losses import get_loss
from lrhurdle.models.baselines.numeric import NumericEstimator, mean_and_sd
from lrhurdle.models.baselines.zifa import ZIFA

#: What `measure` sums for each column. A hit is a ν called ν; a false alarm is another value called ν.
SUMS = [
    "loss",
    "null_loss",
    "squared_error",
    "n_values",
    "hits",
    "misses",
    "false_alarms",
    "rejections",
    "log_loss",
]
_LEAST_CHANCE = 1e-6


@dataclass(frozen=True)
class Prediction:
    """What a model says of one column's cells. A model may lack either kind of statement."""

    values: np.ndarray | None = None
    nu_chance: np.ndarray | None = None
    #: Whether `nu_chance` is only 0 or 1, as PCA's is, so that it has no log loss.
    certain: bool = False
    #: The cells' loss, in the model's own terms, and that of the column's offset alone.
    losses: tuple[np.ndarray, np.ndarray] | None = None


def is_measurable(cells: pd.Series, column: Column) -> bool:
    """Whether a squared error means anything here."""
    return is_numeric(cells) and get_loss(column.loss).domain not in ("categories", "angle")


def nu_cells(cells: pd.Series, column: Column) -> tuple[np.ndarray, np.ndarray]:
    """For a hurdle column: which cells are ν, and for which that is known."""
    blank = cells.isna().to_numpy()
    if column.nu_is_missing:
        return blank, np.ones(len(cells), dtype=bool)
    if column.has_levels:
        return (cells.astype(object).where(~blank, None) == column.nu).to_numpy(dtype=bool), ~blank
    return at_nu(as_numbers(cells), column), ~blank


def from_forecasts(
    forecasts: Mapping[Hashable, Forecast], table: pd.DataFrame, unseen: bool
) -> dict[Hashable, Prediction]:
    """A hurdle model's reconstruction of cells that it saw, or its expected value of `unseen` ones."""
    predictions = {}
    for name, forecast in forecasts.items():
        code, values = forecast.code, None
        if is_measurable(table[name], code.column):
            values = (forecast.imputation(valid=False) if unseen else forecast.reconstruction()).astype(float)
        cells, null = code.read(table[name]), Forecast.of_offsets(code, len(table))
        loss, null_loss = (f.losses(cells, tempered=unseen) for f in (forecast, null))
        chance = forecast.nu_probability() if code.column.hurdle else None
        predictions[name] = Prediction(values, chance, losses=(loss, null_loss))
    return predictions


def from_baseline(
    model: NumericEstimator,
    shown: pd.DataFrame,
    table: pd.DataFrame,
    columns: Mapping[Hashable, Column],
    unseen: bool,
) -> dict[Hashable, Prediction]:
    """The predictions of PCA, ZIFA and their like from the table `shown`, whose true cells are in `table`."""
    values = model.impute(shown) if unseen else model.reconstruct(shown)
    zeros = model.nu_probability(shown) if isinstance(model, ZIFA) else None
    predictions = {}
    for name in (name for name in model.columns_ if name in columns):
        column, truth, guess, chance = columns[name], as_numbers(table[name]), as_numbers(values[name]), None
        if zeros is not None and column.hurdle and column.nu == 0:
            chance = zeros[name].to_numpy()
        elif zeros is None and column.hurdle and not column.nu_is_missing:
            chance = 1.0 * _nearest_to_nu(guess, truth, column)
        mean, sd = mean_and_sd(truth)
        loss, null_loss = (np.nan_to_num(((truth - z) / (sd or 1.0)) ** 2) for z in (guess, mean))
        losses = (temper(loss), temper(null_loss)) if unseen else (loss, null_loss)
        predictions[name] = Prediction(guess, chance, zeros is None, losses)
    return predictions


def _nearest_to_nu(guess: np.ndarray, truth: np.ndarray, column: Column) -> np.ndarray:
    """Whether ν is the nearest value that occurs. For counts this is the paper's rule for PCA: below 0.5."""
    others, nu = truth[~np.isnan(truth) & ~at_nu(truth, column)], column.nu
    below, above = (
        others.max(where=others < nu, initial=-np.inf),
        others.min(where=others > nu, initial=np.inf),
    )
    return (guess > (below + nu) / 2) & (guess < (above + nu) / 2)


def measure(
    table: pd.DataFrame,
    columns: Mapping[Hashable, Column],
    predictions: Mapping[Hashable, Prediction],
    chosen: Mapping[Hashable, np.ndarray] | None = None,
) -> pd.DataFrame:
    """`SUMS` by column, over the `chosen` cells or all. What a model cannot predict is NaN."""
    rows = {}
    for name, prediction in predictions.items():
        cells, column, sums = table[name], columns[name], dict[str, float]()
        counted = np.ones(len(table), dtype=bool) if chosen is None else chosen[name]
        if prediction.losses is not None:
            sums["loss"], sums["null_loss"] = (losses[counted].sum() for losses in prediction.losses)
        if prediction.values is not None and is_measurable(cells, column) and cells.notna().any():
            truth = as_numbers(cells)
            errors = ((prediction.values - truth) / (mean_and_sd(truth)[1] or 1.0))[
                counted & ~np.isnan(truth)
            ]
            sums["squared_error"], sums["n_values"] = np.nansum(errors**2), len(errors)
        if prediction.nu_chance is not None:
            is_nu, known = nu_cells(cells, column)
            is_nu, chance = is_nu[counted & known], prediction.nu_chance[counted & known]
            outcomes = np.bincount(2 * ~is_nu + (chance <= 0.5), minlength=4)
            sums.update(zip(("hits", "misses", "false_alarms", "rejections"), outcomes, strict=True))
            if not prediction.certain:
                sums["log_loss"] = -np.log(
                    np.maximum(np.where(is_nu, chance, 1 - chance), _LEAST_CHANCE)
                ).sum()
        rows[name] = sums
    index = pd.Index(list(rows), dtype=object, tupleize_cols=False, name="column")
    return pd.DataFrame(list(rows.values()), index, dtype=float).reindex(columns=SUMS)


def rates(sums: pd.DataFrame) -> pd.DataFrame:
    """For each row of `SUMS`: loss_explained, weighted_sse, misclassification and log_loss."""
    judged = sums["hits"] + sums["misses"] + sums["false_alarms"] + sums["rejections"]
    return pd.DataFrame(
        {
            "loss_explained": 1 - sums["loss"] / sums["null_loss"].where(sums["null_loss"] > 0),
            "weighted_sse": sums["squared_error"] / sums["n_values"],
            "misclassification": (sums["misses"] + sums["false_alarms"]) / judged,
            "log_loss": sums["log_loss"] / judged,
        }
    )


def overall(sums: pd.DataFrame, names: Iterable[Hashable] | None = None) -> pd.Series:
    """`rates` over all columns, or over those named."""
    chosen = sums if names is None else sums[sums.index.isin(list(names))]
    return rates(chosen.sum(min_count=1).to_frame().T).iloc[0]
