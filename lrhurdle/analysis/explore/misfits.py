"""The rows that a model fits worst, and the cells that make it so."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.analysis.explore.selection import number_text
from lrhurdle.analysis.reuse import beside, in_chunks
from lrhurdle.columns.edits import nu_text
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.phrases import quoted
from lrhurdle.progress import Progress

MOST_ROWS = 50
_MOST_CELLS, _LEAST_SHARE = 3, 0.15
# Below this, a row's loss is only rounding.
_NO_LOSS = 1e-6


@dataclass(frozen=True)
class Misfits:
    #: Worst first: "Row" counted from 1, "Loss", "Cells responsible", and then the row's own cells.
    rows: pd.DataFrame
    finding: str


def worst_rows(model: HurdleModel, table: pd.DataFrame, progress: Progress | None = None) -> Misfits:
    by_chunk = in_chunks(
        lambda rows: model.cell_losses(rows).sum(axis=1), table, progress, "Judging the rows"
    )
    totals = np.concatenate(by_chunk)
    places = np.argsort(-totals, kind="stable")[:MOST_ROWS]
    places = places[totals[places] > _NO_LOSS]
    if not len(places):
        return Misfits(pd.DataFrame(), "The model fits every row exactly, so none stands out.")
    worst = table.iloc[places]
    losses, expected = model.cell_losses(worst), model.reconstruct(worst)
    chances = model.nu_probability(worst)
    blamed, reasons = [], []
    for row, cell_losses in enumerate(losses.to_numpy()):
        shares = cell_losses / cell_losses.sum()
        first, *others = np.argsort(-shares, kind="stable")[:_MOST_CELLS]
        cells = [first, *(cell for cell in others if shares[cell] >= _LEAST_SHARE)]
        blamed.append((losses.columns[first], shares[first]))
        reasons.append(
            "; ".join(
                f"{_cell_text(losses.columns[cell], row, worst, expected, chances)}: {shares[cell]:.0%}"
                for cell in cells
            )
        )
    (name, share), typical = blamed[0], float(np.median(totals))
    finding = (
        f"Row {places[0] + 1:,} fits worst, with a loss of {number_text(totals[places[0]], 3)} where a "
        f"typical row has {number_text(round(typical, 6), 3)}. Its cell in {quoted(name)} "
        f"accounts for {share:.0%} of that."
    )
    return Misfits(
        beside({"Row": places + 1, "Loss": totals[places], "Cells responsible": reasons}, worst), finding
    )


def _cell_text(
    name: Hashable, row: int, table: pd.DataFrame, expected: pd.DataFrame, chances: pd.DataFrame
) -> str:
    cell, guess = (_value_text(frame[name].iloc[row]) for frame in (table, expected))
    if cell == "missing" and name in chances:
        return f"{name} is missing (model: a {chances[name].iloc[row]:.0%} chance)"
    return f"{name} is {cell} (model: {guess}{', but unsure' * (cell == guess)})"


def _value_text(value: Any) -> str:
    is_number = isinstance(value, float | np.floating) and not np.isnan(value)
    return number_text(float(value), 5) if is_number else nu_text(value)
