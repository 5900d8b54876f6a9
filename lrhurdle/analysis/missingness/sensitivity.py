"""What a column's summary would be if its blanks differed from what the other columns predict (MNAR)."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.analysis.design import SIMPLE, Design
from lrhurdle.analysis.missingness.diagnosis import Diagnosis
from lrhurdle.columns.frames import as_numbers, is_numeric, sample_rows
from lrhurdle.errors import InputError
from lrhurdle.losses import get_loss
from lrhurdle.models.baselines.numeric import mean_and_sd
from lrhurdle.phrases import quoted

_MOST_ROWS, _MOST_LEVELS = 20_000, 60


@dataclass(frozen=True)
class MeanShift:
    observed_mean: float
    #: The mean of the values that the model imputes for the blanks.
    imputed_mean: float
    sd: float
    share_blank: float

    def mean_at(self, delta: float) -> float:
        """The whole column's mean when every imputed value is moved by `delta` standard deviations."""
        gap = self.imputed_mean + delta * self.sd - self.observed_mean
        return self.observed_mean + self.share_blank * gap

    def curve(self) -> pd.DataFrame:
        deltas = np.linspace(-2, 2, 17)
        return pd.DataFrame({"delta": deltas, "shift": deltas * self.sd, "mean": map(self.mean_at, deltas)})


def has_mean(cells: pd.Series, diagnosis: Diagnosis) -> bool:
    column = diagnosis.columns.get(cells.name)
    return is_numeric(cells) and not (column and get_loss(column.loss).domain in ("categories", "angle"))


def mean_shift(table: pd.DataFrame, diagnosis: Diagnosis, name: Hashable) -> MeanShift:
    """From the diagnosis's own model. Of very many blanks, a random 20,000 are imputed."""
    model = diagnosis.model
    if model is None or name not in model.columns_ or not has_mean(table[name], diagnosis):
        raise InputError(
            f"{quoted(name)} is not among the model's numbers, so it has no imputed values to shift."
        )
    table = diagnosis.answers(table)
    values = as_numbers(table[name])
    blank = np.isnan(values)
    drawn = np.flatnonzero(blank)[sample_rows(int(blank.sum()), _MOST_ROWS)]
    with warnings.catch_warnings():
        # They concern other columns: unseen levels, and blanks that the model leaves out.
        warnings.simplefilter("ignore", UserWarning)
        imputed = model.impute(table.iloc[drawn], round=False)
    design, (mean, sd) = diagnosis.design, mean_and_sd(values)
    if design.weights is not None:
        filled, standard = design.take(~blank), (values[~blank] - mean) / sd
        shift = filled.mean(standard)
        mean, sd = mean + sd * shift, sd * np.sqrt(filled.mean((standard - shift) ** 2))
    return MeanShift(
        float(mean), design.take(drawn).mean(as_numbers(imputed[name])), float(sd), design.mean(blank)
    )


def level_bounds(cells: pd.Series, design: Design = SIMPLE) -> pd.DataFrame:
    """Each `level`'s share of the filled cells, and of the column if none or all of the blanks were it."""
    (codes, levels), weights = pd.factorize(cells), design.weighted(np.ones(len(cells)))
    totals = np.bincount(codes + 1, weights)
    order = np.argsort(-totals[1:], kind="stable")[:_MOST_LEVELS]
    rows = totals[1:][order]
    return pd.DataFrame(
        {
            "level": levels.astype(object)[order],
            "observed": rows / totals[1:].sum(),
            "lowest": rows / len(cells),
            "highest": (rows + totals[0]) / len(cells),
        }
    )
