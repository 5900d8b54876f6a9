"""Whether new rows fit a model much worse than the rows that it was fitted to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import as_table, name_index, sample_rows
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.limit_settings import limit_doubts
from lrhurdle.columns.predictions import Prediction, temper
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.phrases import counted, listing, quoted

_MOST_ROWS, _MOST_CELLS, _MOST_NAMED = 50_000, 2_000_000, 5
# "Much worse" is a mean loss above factor × the old one + margin + luck / √cells. Unseen rows always fit a
# little worse than the training rows, and a single column varies more than the whole table.
_TABLE_RULE, _COLUMN_RULE, _DISTANCE_RULE = (1.5, 0.05, 4.0), (2.0, 0.25, 6.0), (2.5, 0.0, 8.0)


@dataclass(frozen=True)
class Drift:
    """Losses are means per cell, on the scale where the training rows' column averages score 1."""

    old_loss: float
    new_loss: float
    much_worse: bool
    #: By modelled column in the table: `old_loss`, `new_loss`, and `distance`, the new cells' loss under
    #: the old column average; the flags `worse` and `moved`; and the number of `cells` that were judged.
    columns: pd.DataFrame
    rows_judged: int

    @property
    def warns(self) -> bool:
        return self.much_worse or bool(self.columns[["worse", "moved"]].any(axis=None))

    @property
    def verdict(self) -> str:
        if not self.columns["cells"].any():
            return "The new rows have no value that the model can use, so their scores say nothing."
        losses = f"a loss of {self.new_loss:.2f} per cell, against {self.old_loss:.2f} for the training rows"
        if not self.warns and self.new_loss > _TABLE_RULE[0] * self.old_loss + _TABLE_RULE[1]:
            worst = ((self.columns["new_loss"] - self.columns["old_loss"]) * self.columns["cells"]).idxmax()
            return (
                f"The new rows have {losses}. That comes from too few cells, chiefly in {quoted(worst)}, to "
                "show that the rows as a whole fit worse."
            )
        if not self.warns:
            return f"The new rows show no sign of fitting much worse than the old ones: {losses}."
        by_excess = self.columns.sort_values("new_loss", ascending=False)
        worse, moved = (by_excess.index[by_excess[flag]] for flag in ("worse", "moved"))
        if self.much_worse:
            text = f"The new rows fit much worse than the old ones: {losses}."
            text += f" The misfit is greatest in {listing(worse)}." if len(worse) else ""
        elif len(worse):
            text = f"The new rows fit much worse in {listing(worse)}. Overall they have {losses}."
        else:
            text = f"The new rows are unlike the old ones, although the model can follow them: {losses}."
        if len(moved):
            text += f" The values of {listing(moved)} lie much further from the old averages than before."
        return f"{text} Look for a change of units or codes. If the process itself has changed, fit again."


def check_drift(model: HurdleModel, table: pd.DataFrame) -> Drift:
    """Whether new rows fit a model much worse than its training rows did.

    Parameters
    ----------
    model : LowRankHurdle or ProbabilisticHurdle
        A fitted model.
    table : DataFrame
        The new rows. Of a large table, a sample is judged.

    Returns
    -------
    Drift
        With a `verdict` in sentences, `much_worse`, the `old_loss` and `new_loss` per cell, and the same by
        column in `columns`.

    Examples
    --------
    >>> from lrhurdle.analysis.drift import check_drift
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> model = lh.ProbabilisticHurdle(4, refine=False).fit(table)
    >>> check_drift(model, table).much_worse, check_drift(model, table.assign(V2=table["V2"] + 20)).much_worse
    (False, True)
    """
    table = as_table(table)
    most_rows = min(_MOST_ROWS, max(_MOST_CELLS // len(model.columns_), 200))
    rows, encoding = table.iloc[sample_rows(len(table), most_rows)], model.encoding_
    chunks = model.by_chunk(
        rows, None, lambda scorer, cells: list(map(_losses, model.predictions(scorer, cells), cells))
    )
    present = [name in table.columns for name in encoding.names]
    judged, new, null = encoding.by_column(np.concatenate(own, axis=2) for own in zip(*chunks, strict=True))[
        present
    ].swapaxes(0, 1)
    counts, index = judged.sum(axis=1), name_index(encoding.names, "column")[present]
    if not getattr(model, "scale", True):
        # Without the paper's weights the old loss has no known size per cell, so shares are compared.
        unit = np.where(null.any(axis=1), null.sum(axis=1) / np.maximum(counts, 1), 1.0)[:, None]
        new, null = new / unit, null / unit
    expected = np.maximum(1 - model.column_loss_explained_.to_numpy()[present], 0.0) * counts
    # Decisions go by tempered losses, so that one wild cell in a large table raises no alarm.
    totals = [expected, *(own.sum(axis=1) for own in (new, null, temper(new), temper(null)))]
    old, new, distance, tempered, tempered_distance = np.array(totals) / np.where(counts, counts, np.nan)
    columns = pd.DataFrame({"cells": counts.astype(int), "old_loss": old, "new_loss": new}, index).assign(
        distance=distance,
        worse=_exceeds(tempered, old, counts, _COLUMN_RULE),
        moved=_exceeds(tempered_distance, 1.0, counts, _DISTANCE_RULE),
    )
    old, new, _, tempered, _ = np.sum(totals, axis=1) / max(counts.sum(), 1)
    much_worse = bool(_exceeds(tempered, old, counts.sum(), _TABLE_RULE))
    return Drift(float(old), float(new), much_worse, columns, len(rows))


def _losses(prediction: Prediction, cells: Cells) -> np.ndarray:
    """Columns × 3 × rows: whether each cell is judged, its loss, and its loss under the old average."""
    judged = np.any([prediction.code.targets(cells, role)[1] for role in prediction.code.parts], axis=0)
    return np.concatenate([judged, prediction.losses(cells), prediction.of_offsets().losses(cells)], axis=1)


def _exceeds(
    new: np.ndarray, old: np.ndarray | float, cells: np.ndarray, rule: tuple[float, ...]
) -> np.ndarray:
    factor, margin, luck = rule
    return new > factor * old + margin + luck / np.sqrt(np.maximum(cells, 1))


def find_gaps(model: HurdleModel | NumericEstimator, table: pd.DataFrame) -> list[str]:
    """Sentences on the columns that are absent, and on cells and covariates that the model cannot take."""
    table, gaps, unusable = as_table(table), [], []
    if absent := [name for name in model.columns_ if name not in table.columns]:
        gaps.append(f"The table lacks {listing(absent)}. Rows are scored from the other columns.")
    for name, mask in model.out_of_domain(table).items() if isinstance(model, HurdleModel) else ():
        unusable.append(name)
        if len(unusable) <= _MOST_NAMED:
            gaps.append(
                f"Column {quoted(name)} holds {listing(table[name][mask].unique())}, which the model "
                f"cannot take. {counted(int(mask.sum()), 'row')} had to be scored without that cell."
            )
    if rest := unusable[_MOST_NAMED:]:
        gaps.append(f"There are such cells in {listing(rest)} too.")
    if isinstance(model, HurdleModel):
        gaps += [*limit_doubts(table, model.columns_), *model.encoding_.roles.doubts(table)]
    return gaps
