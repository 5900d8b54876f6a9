"""The rows on two components: which are drawn, in what colours, with what arrows, and which a lasso holds."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.analysis.explore.components import Trait
from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import nu_text
from lrhurdle.columns.frames import is_numeric

#: A browser draws, zooms and selects this many points without a stutter.
MOST_POINTS = 10_000
BLANK, OTHER = "(blank)", "(all others)"
_MOST_COLOURS, _MOST_ARROWS, _SHORTEST_ARROW = 6, 8, 0.2


class Arrow(NamedTuple):
    """Points along the trait's loadings. Its length, at most 1, is how closely the trait follows the map."""

    label: str
    x: float
    y: float


def plane(scores: np.ndarray, across: int, up: int | None) -> np.ndarray:
    """Rows × 2. With one component, the second coordinate is the row's number."""
    return np.column_stack(
        [scores[:, across], np.arange(1, len(scores) + 1) if up is None else scores[:, up]]
    )


def loading_arrows(traits: Sequence[Trait], across: int, up: int) -> list[Arrow]:
    lengths = np.array([min(np.hypot(*trait.correlations[[across, up]]), 1.0) for trait in traits])
    arrows = []
    for place in np.argsort(-lengths, kind="stable")[:_MOST_ARROWS]:
        if lengths[place] >= _SHORTEST_ARROW:
            direction = traits[place].loadings[[across, up]]
            arrows.append(Arrow(traits[place].label, *(direction / np.hypot(*direction) * lengths[place])))
    return arrows


def colours_by_value(cells: pd.Series) -> pd.Series:
    """Numbers or dates for a colour scale, or else a Categorical of a few labels."""
    present = cells.dropna()
    if is_numeric(cells) and present.nunique() > _MOST_COLOURS:
        numbers = pd.Series(cells.to_numpy(dtype=float, na_value=np.nan))
        return numbers.where(np.isfinite(numbers))
    if types.is_datetime64_any_dtype(cells) and present.nunique() > _MOST_COLOURS:
        return cells.dt.tz_localize(None).reset_index(drop=True)
    labels = cells.astype(object).map(nu_text)
    commonest = labels[cells.notna()].value_counts().index[:_MOST_COLOURS]
    ordered = is_numeric(cells) or isinstance(cells.dtype, pd.CategoricalDtype)
    order = map(nu_text, present.drop_duplicates().sort_values()) if ordered else commonest
    labels = labels.where(labels.isin(commonest), OTHER).where(cells.notna(), BLANK)
    return _groups(labels, [*(label for label in order if label in commonest), OTHER, BLANK])


def colours_by_state(cells: pd.Series, column: Column) -> pd.Series:
    is_nu, known = nu_cells(cells, column)
    labels = [f"is not {nu_text(column.nu)}", f"is {nu_text(column.nu)}", BLANK]
    return _groups(np.array(labels)[np.where(known, is_nu, 2)], labels)


def _groups(labels: Any, order: list[str]) -> pd.Series:
    return pd.Series(pd.Categorical(labels, list(dict.fromkeys(order))).remove_unused_categories())


class Colouring(NamedTuple):
    name: Hashable
    by_state: bool


def colourings(table: pd.DataFrame, columns: Mapping[Hashable, Column]) -> dict[Colouring, str]:
    """Every way to colour the map, with its name on screen."""
    found = {}
    for name in table.columns:
        if name in columns and columns[name].hurdle:
            found[Colouring(name, True)] = f"{name}: is it {nu_text(columns[name].nu)}?"
        found[Colouring(name, False)] = str(name) if name in columns else f"{name} (not in the model)"
    return found


def outlines(selection: Mapping[str, Any]) -> list[list[tuple[float, float]]]:
    """The corners of each lasso and box in a plotly selection."""
    found = [list(zip(lasso["x"], lasso["y"], strict=True)) for lasso in selection.get("lasso", ())]
    for box in selection.get("box", ()):
        (left, right), (low, high) = box["x"], box["y"]
        found.append([(left, low), (right, low), (right, high), (left, high)])
    return [corners for corners in found if len(corners) > 2]


def enclosed(points: np.ndarray, shapes: Sequence[Sequence[tuple[float, float]]]) -> np.ndarray:
    """Which points lie in any of the polygons: all rows, and not only the sample that was drawn."""
    order = np.argsort(points[:, 1])
    (x, y), found = points[order].T, np.zeros(len(points), dtype=bool)
    for corners in shapes:
        # A point is inside if a ray to its right crosses an odd number of edges.
        inside = np.zeros(len(points), dtype=bool)
        for (x0, y0), (x1, y1) in zip(corners, [*corners[1:], corners[0]], strict=True):
            if y0 != y1:
                level = slice(*np.searchsorted(y, sorted((y0, y1))))
                inside[level] ^= x[level] < x0 + (y[level] - y0) / (y1 - y0) * (x1 - x0)
        found[order] |= inside
    return found
