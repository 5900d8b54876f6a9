"""The share of blanks in one column against the values of another, on all rows."""

import numpy as np
import pandas as pd

from lrhurdle.analysis.design import SIMPLE, Design
from lrhurdle.analysis.missingness.predictors import ordered_values, written
from lrhurdle.columns.column import Column

_MOST_GROUPS, _ROWS_PER_RANGE = 12, 25


def blank_rates(
    target: pd.Series, driver: pd.Series, column: Column | None = None, design: Design = SIMPLE
) -> pd.DataFrame:
    """For each `group` of the driver's values: its `rows` and `weight`, the target's `blanks` and `share`.

    `low` and `high` are Wilson's 95% interval. `ordered` is false for categories and for the driver's blanks.
    With groups or weights, the interval is that of the fewer independent rows which they amount to.
    """
    values = ordered_values(driver, column)
    groups, labels = _levels(driver) if values is None else _ranges(driver, values)
    groups = np.where(groups < 0, len(labels), groups)
    rows, blanks = (np.bincount(groups, w, len(labels) + 1) for w in (None, target.isna().to_numpy()))
    rates = pd.DataFrame({"group": [*labels, "(blank)"], "rows": rows, "blanks": blanks.astype(int)})
    rates["weight"] = np.bincount(groups, design.weights, len(labels) + 1)
    rates = rates.assign(ordered=[values is not None] * len(labels) + [False])[rows > 0]
    rows, blanks, z = rates["rows"], rates["blanks"], 1.96
    shares = blanks / rows
    if not design.is_simple:
        blank = target.isna().to_numpy()
        found = [
            _share_and_rows(blank[groups == own], design.take(groups == own), design.mean(blank))
            for own in rates.index
        ]
        shares, rows = np.array(found).T
        blanks = shares * rows
    centre = (blanks + z**2 / 2) / (rows + z**2)
    reach = z * np.sqrt(blanks * (rows - blanks) / rows + z**2 / 4) / (rows + z**2)
    rates = rates.assign(share=shares, low=(centre - reach).clip(0), high=(centre + reach).clip(None, 1))
    return rates.reset_index(drop=True)


def _share_and_rows(blank: np.ndarray, design: Design, usual: float) -> tuple[float, float]:
    """The design effect is taken about the `usual` share, since a range may be all blank or all filled."""
    terms = design.weighted(blank - usual)
    effect = max(design.variance(terms), terms @ terms) / max(terms @ (blank - usual), 1e-12)
    return design.mean(blank), len(blank) / max(effect, 1.0)


def _levels(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, levels = pd.factorize(cells)
    order = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")
    labels = [written(levels[code]) for code in order[: 2 * _MOST_GROUPS]]
    return np.append(np.minimum(np.argsort(order), len(labels)), -1)[codes], [*labels, "(others)"]


def _ranges(cells: pd.Series, values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each value by itself if they are few, else ranges with about the same number of rows."""
    filled, groups = np.flatnonzero(~np.isnan(values)), np.full(len(values), -1)
    _, first, place, counts = np.unique(
        values[filled], return_index=True, return_inverse=True, return_counts=True
    )
    ranges = np.arange(len(counts))
    if len(counts) > _MOST_GROUPS:
        wanted = np.clip(len(filled) // _ROWS_PER_RANGE, 3, _MOST_GROUPS)
        ranges = np.unique((np.cumsum(counts) - counts / 2) * wanted // len(filled), return_inverse=True)[1]
    groups[filled] = ranges[place]
    labels = []
    for index in np.unique(ranges):
        ends = cells.iloc[filled[first[ranges == index][[0, -1]]]]
        labels.append(" to ".join(dict.fromkeys(written(end, 4) for end in ends)))
    return groups, labels
