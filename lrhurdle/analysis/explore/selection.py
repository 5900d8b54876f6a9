"""How some rows differ from the rest, in every column of the table."""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import nu_text
from lrhurdle.columns.frames import is_numeric
from lrhurdle.columns.sources import sample_rows
from lrhurdle.losses import get_loss
from lrhurdle.phrases import quoted
from lrhurdle.progress import Progress, silent

#: Of the selected rows, and of the others.
MOST_COMPARED = 100_000
MEAN, DIFFERENCE = "mean", "Difference in standard deviations"
_MOST_LEVELS, _LEAST_DIFFERENCE, _MOST_NAMED = 60, 0.2, 3


def compare_rows(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], chosen: np.ndarray, progress: Progress = silent
) -> pd.DataFrame:
    """A row per mean or share, with the greatest difference first. Dates, ids and free text have neither."""
    sides = [np.flatnonzero(side) for side in (chosen, ~chosen)]
    inside, outside = (side[sample_rows(len(side), MOST_COMPARED)] for side in sides)
    # Each row stands for this many, so that the standard deviation is the whole table's.
    weights = [len(side) / max(len(kept), 1) for side, kept in zip(sides, (inside, outside), strict=True)]
    rows, found = np.concatenate([inside, outside]), []
    for done, (name, cells) in enumerate(table.items()):
        progress(done / table.shape[1], str(name))
        for measure, values in _measures(cells.iloc[rows], columns.get(name)):
            groups = [group[np.isfinite(group)] for group in np.split(values, [len(inside)])]
            if all(len(group) for group in groups) and (spread := _spread(groups, weights)):
                here, there = (group.mean() for group in groups)
                found.append((name, measure, here, there, (here - there) / spread))
    result = pd.DataFrame(found, columns=["Column", "Measure", "Selected rows", "Other rows", DIFFERENCE])
    return result.sort_values(DIFFERENCE, key=abs, ascending=False, kind="stable", ignore_index=True)


def _spread(groups: list[np.ndarray], weights: list[float]) -> float:
    values, counts = np.concatenate(groups), np.repeat(weights, [len(group) for group in groups])
    if values.min() == values.max():
        return 0.0
    return float(np.sqrt(np.average((values - np.average(values, weights=counts)) ** 2, weights=counts)))


def _measures(cells: pd.Series, column: Column | None) -> Iterator[tuple[str, np.ndarray]]:
    """Each measure's name, and the values whose mean it is."""
    blank, counted = cells.isna().to_numpy(), cells.notna().to_numpy()
    yield "share blank", 1.0 * blank
    domain = get_loss(column.loss).domain if column else None
    if is_numeric(cells) and not types.is_bool_dtype(cells) and domain not in ("categories", "binary"):
        measure = MEAN
        if column and column.hurdle and not column.nu_is_missing:
            is_nu = nu_cells(cells, column)[0]
            yield f"share that is {nu_text(column.nu)}", np.where(blank, np.nan, is_nu)
            if column.nu != 0:  # A code or a limit is no amount.
                measure, counted = f"{MEAN} where not {nu_text(column.nu)}", counted & ~is_nu
        if domain != "angle":
            yield measure, np.where(counted, cells.to_numpy(dtype=float, na_value=np.nan), np.nan)
        return
    places, levels = pd.factorize(cells if column else cells.astype("str"))
    if column or len(levels) <= min(_MOST_LEVELS, len(cells) // 2):
        commonest = np.argsort(-np.bincount(places[counted], minlength=len(levels)), kind="stable")
        # Of two levels, either share tells all.
        for place in commonest[1:] if len(levels) == 2 else commonest[:_MOST_LEVELS]:
            yield f"share that is {nu_text(levels[place])}", np.where(blank, np.nan, places == place)


def selection_finding(differences: pd.DataFrame, chosen: np.ndarray) -> str:
    count = int(chosen.sum())
    subject = "The selected row" if count == 1 else f"The {count:,} selected rows"
    clear = differences[differences[DIFFERENCE].abs() >= _LEAST_DIFFERENCE].drop_duplicates("Column")
    if clear.empty:
        return f"{subject} {'differs' if count == 1 else 'differ'} little from the rest in any one column."
    phrases = []
    for name, measure, here, there, _ in clear.head(_MOST_NAMED).itertuples(index=False):
        shown = _distinct_digits(here, there) if measure.startswith(MEAN) else (f"{here:.0%}", f"{there:.0%}")
        phrases.append(f"{quoted(name)} ({measure}: {shown[0]} against {shown[1]})")
    return f"{subject} {'differs' if count == 1 else 'differ'} most from the rest in {', '.join(phrases)}."


def _distinct_digits(first: float, second: float) -> tuple[str, str]:
    """Both with enough digits to show two of their difference."""
    digits = 3 + max(int(np.log10(max(abs(first), abs(second)) / abs(first - second))), 0)
    return number_text(first, digits), number_text(second, digits)


def number_text(number: float, digits: int = 4) -> str:
    return f"{float(f'{number:.{digits}g}'):,.15g}"
