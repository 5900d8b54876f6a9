"""How some rows differ from the rest, in every column of the table."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import islice

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.coded import is_coded
from lrhurdle.columns.column import Column
from lrhurdle.columns.copies import find_copies
from lrhurdle.columns.edits import nu_label, nu_text
from lrhurdle.columns.frames import is_numeric, sample_rows
from lrhurdle.losses import get_loss
from lrhurdle.phrases import listing, quoted
from lrhurdle.progress import Progress, silent

#: Of the selected rows, and of the others.
MOST_COMPARED = 100_000
MEAN, DIFFERENCE = "mean", "Difference in standard deviations"
_MOST_LEVELS, _LEAST_DIFFERENCE, _MOST_NAMED = 60, 0.2, 2
_BATCH_CELLS, _MOST_CHECKED = 2_000_000, 50


def compare_rows(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], chosen: np.ndarray, progress: Progress = silent
) -> pd.DataFrame:
    """A row per mean or share, with the greatest difference first.

    Dates, ids and free text have neither, and copies of the leading columns are left out.
    """
    sides = [np.flatnonzero(side) for side in (chosen, ~chosen)]
    inside, outside = (side[sample_rows(len(side), MOST_COMPARED)] for side in sides)
    headings, found = ["Column", "Measure", "Selected rows", "Other rows", DIFFERENCE], []
    if not len(inside) or not len(outside):
        return pd.DataFrame(columns=headings)
    # Each row stands for this many, so that the standard deviation is the whole table's.
    weights = np.repeat(
        [len(sides[0]) / len(inside), len(sides[1]) / len(outside)], [len(inside), len(outside)]
    )
    compared = table.iloc[np.concatenate([inside, outside])]
    measures = (
        (done, name, *measure)
        for done, (name, cells) in enumerate(compared.items())
        for measure in _measures(cells, columns.get(name))
    )
    while batch := list(islice(measures, max(_BATCH_CELLS // len(compared), 1))):
        progress(batch[0][0] / table.shape[1], str(batch[0][1]))
        contrasts = _contrasts(np.array([values for *_, values in batch], dtype=float), len(inside), weights)
        found += [(name, measure, *own) for (_, name, measure, _), own in zip(batch, contrasts, strict=True)]
    result = pd.DataFrame(found, columns=headings).dropna(subset=DIFFERENCE)
    result = result.sort_values(DIFFERENCE, key=abs, ascending=False, kind="stable")
    # A copy differs as much as its original, so the leading columns hold any that could be named.
    leading = set(result["Column"].drop_duplicates().head(_MOST_CHECKED))
    copies = find_copies(compared, [name for name in dict.fromkeys([*columns, *table]) if name in leading])
    return result[~result["Column"].isin(list(copies))].reset_index(drop=True)


def _contrasts(values: np.ndarray, n_inside: int, weights: np.ndarray) -> np.ndarray:
    """For measures × rows: the two sides' means and their standardised difference, or NaN for none."""
    known = np.isfinite(values)
    varies = values.min(axis=1, where=known, initial=np.inf) < values.max(
        axis=1, where=known, initial=-np.inf
    )
    values = np.where(known, values, 0.0)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        here, there = (
            values[:, side].sum(axis=1) / known[:, side].sum(axis=1)
            for side in (slice(n_inside), slice(n_inside, None))
        )
        total = known @ weights
        spread = np.sqrt(((values - (values @ weights / total)[:, None]) * known) ** 2 @ weights / total)
        return np.column_stack(
            [here, there, np.where(varies & (spread > 0), (here - there) / spread, np.nan)]
        )


def _measures(cells: pd.Series, column: Column | None) -> Iterator[tuple[str, np.ndarray]]:
    """Each measure's name, and the values whose mean it is."""
    counted = ~(blank := pd.isna(cells.array))
    if blank.any():
        yield "share blank", blank
    if column and (coded := is_coded(cells, column)).any():
        yield "share that is a code", np.where(blank, np.nan, coded)
        blank, counted = blank | coded, counted & ~coded
    domain = get_loss(column.loss).domain if column else None
    if is_numeric(cells) and not types.is_bool_dtype(cells) and domain not in ("categories", "binary"):
        measure = MEAN
        if column and column.hurdle and not column.nu_is_missing:
            is_nu = nu_cells(cells, column)[0]
            yield f"share that is {nu_label(column)}", np.where(blank, np.nan, is_nu)
            if column.nu != 0:  # A code or a limit is no amount.
                measure, counted = f"{MEAN} where not {nu_label(column)}", counted & ~is_nu
        if domain != "angle":
            yield measure, np.where(counted, cells.array.to_numpy(dtype=float, na_value=np.nan), np.nan)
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
    name, measure, here, there, _ = next(clear.itertuples(index=False))
    shown = _distinct_digits(here, there) if measure.startswith(MEAN) else (f"{here:.0%}", f"{there:.0%}")
    then = f", then {listing(clear['Column'].iloc[1:_MOST_NAMED])}" if len(clear) > 1 else ""
    verb = "differs" if count == 1 else "differ"
    return f"{subject} {verb} most in {quoted(name)} ({measure}: {shown[0]} against {shown[1]}){then}."


def _distinct_digits(first: float, second: float) -> tuple[str, str]:
    """Both with enough digits to show two of their difference."""
    digits = 3 + max(int(np.log10(max(abs(first), abs(second)) / abs(first - second))), 0)
    return number_text(first, digits), number_text(second, digits)


def number_text(number: float, digits: int = 4) -> str:
    return f"{float(f'{number:.{digits}g}'):,.15g}"
