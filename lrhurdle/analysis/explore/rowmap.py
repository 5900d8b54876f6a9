"""The rows on two components: in what colours, and with what arrows."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.analysis.explore.components import Trait
from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import nu_label, nu_text
from lrhurdle.columns.frames import is_numeric, sample_rows
from lrhurdle.losses import get_loss

#: The linked maps draw this many rows without a stutter.
MOST_MAPPED_ROWS = 1_000_000
BLANK, OTHER = "(blank)", "(all others)"
_MOST_COLOURS, _MOST_NUMBERS, _MOST_ARROWS, _SHORTEST_ARROW = 10, 6, 8, 0.2
_SAME_WAY_DEGREES, _MOST_ONE_WAY = 25, 2
_LABEL_NAME = re.compile(r"(^|[\W_])(label|class|group|cluster|type|species|diagnosis)s?$", re.IGNORECASE)
_SAMPLE_ROWS, _LEAST_GROUP_ROWS = 2_000, 3


class Arrow(NamedTuple):
    """Points along the loadings, or at a level's rows. Its length, up to 1, is how well it suits the map."""

    label: str
    x: float
    y: float
    #: Such an arrow is dashed, or lighter.
    supplementary: bool = False


def plane(scores: np.ndarray, across: int, up: int | None) -> np.ndarray:
    """Rows × 2. With one component, the second coordinate is the row's number."""
    return np.column_stack(
        [scores[:, across], np.arange(1, len(scores) + 1) if up is None else scores[:, up]]
    )


def loading_arrows(traits: Sequence[Trait], across: int, up: int) -> list[Arrow]:
    lengths = np.array([min(np.hypot(*trait.correlations[[across, up]]), 1.0) for trait in traits])
    arrows = []
    for place in np.argsort(-lengths, kind="stable")[: np.count_nonzero(lengths >= _SHORTEST_ARROW)]:
        # A level's loadings only set it against the other levels, and can point past its own rows.
        centre = traits[place].centre
        direction = (traits[place].loadings if centre is None else centre)[[across, up]]
        x, y = direction / np.hypot(*direction) * lengths[place]
        arrows.append(Arrow(traits[place].label, x, y, traits[place].supplementary))
    modelled, placed = ([own for own in arrows if own.supplementary == kind] for kind in (False, True))
    return _spread(modelled, _MOST_ARROWS) + _spread(placed, _MOST_ARROWS // 2)


def _spread(arrows: list[Arrow], most: int) -> list[Arrow]:
    """The first ones, but only a few that point one way, or one family of genes would take every place."""
    if len(arrows) <= most:
        return arrows
    chosen = list[Arrow]()
    for arrow in arrows:
        angles = [np.angle(complex(arrow.x, arrow.y) / complex(own.x, own.y), deg=True) for own in chosen]
        if np.count_nonzero(np.abs(angles) < _SAME_WAY_DEGREES) < _MOST_ONE_WAY:
            chosen.append(arrow)
        if len(chosen) == most:
            break
    return chosen


def colours_by_value(cells: pd.Series, *, levels: bool = False) -> pd.Series:
    """Numbers or dates for a colour scale, or else a Categorical of a few labels.

    `levels` says that numbers are the codes of groups.
    """
    present = cells.dropna()
    if is_numeric(cells) and present.nunique() > (_MOST_COLOURS if levels else _MOST_NUMBERS):
        numbers = pd.Series(cells.to_numpy(dtype=float, na_value=np.nan))
        return numbers.where(np.isfinite(numbers))
    if types.is_datetime64_any_dtype(cells) and present.nunique() > _MOST_NUMBERS:
        return cells.dt.tz_localize(None).reset_index(drop=True)
    labels = cells.astype(object).map(nu_text)
    commonest = labels[cells.notna()].value_counts().index[:_MOST_COLOURS]
    ordered = is_numeric(cells) or isinstance(cells.dtype, pd.CategoricalDtype)
    order = map(nu_text, present.drop_duplicates().sort_values()) if ordered else commonest
    labels = labels.where(labels.isin(commonest), OTHER).where(cells.notna(), BLANK)
    return _groups(labels, [*(label for label in order if label in commonest), OTHER, BLANK])


def colours_by_state(cells: pd.Series, column: Column) -> pd.Series:
    is_nu, known = nu_cells(cells, column)
    labels = [f"is not {nu_label(column)}", f"is {nu_label(column)}", BLANK]
    return _groups(np.array(labels)[np.where(known, is_nu, 2)], labels)


def _groups(labels: Any, order: list[str]) -> pd.Series:
    return pd.Series(pd.Categorical(labels, list(dict.fromkeys(order))).remove_unused_categories())


class Colouring(NamedTuple):
    """By a column's values, or by whether they are ν."""

    name: Hashable
    by_state: bool


#: By how many of a row's cells are ν. A row's zeros or blanks often dominate PCA's map.
SPECIAL_CELLS = Colouring(None, True)


def colourings(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], points: np.ndarray
) -> dict[Colouring, str]:
    """Every way to colour the map of `points`, with its name on screen. The first is the one to open on."""
    found = {Colouring(name, False): str(name) for name in _group_columns(table, columns, points)}
    if any(column.hurdle for column in columns.values()):
        found[SPECIAL_CELLS] = "Special cells per row"
    for name in table.columns:
        found.setdefault(Colouring(name, False), str(name))
        if name in columns and columns[name].hurdle:
            found[Colouring(name, True)] = f"{name}: is it {nu_label(columns[name])}?"
    return found


def row_colours(table: pd.DataFrame, columns: Mapping[Hashable, Column], colouring: Colouring) -> pd.Series:
    if colouring == SPECIAL_CELLS:
        counts = sum(nu_cells(table[name], column)[0] for name, column in columns.items() if column.hurdle)
        return pd.Series(counts, dtype=float)
    name = colouring.name
    if colouring.by_state:
        return colours_by_state(table[name], columns[name])
    return colours_by_value(table[name], levels=_may_be_codes(name, columns.get(name)))


def _may_be_codes(name: Hashable, column: Column | None) -> bool:
    named = bool(_LABEL_NAME.search(str(name)))
    return named or (column is not None and get_loss(column.loss).domain in ("categories", "binary"))


def _group_columns(
    table: pd.DataFrame, columns: Mapping[Hashable, Column], points: np.ndarray
) -> list[Hashable]:
    """Columns of a few groups: first those named like a label, then by how far apart the map puts them."""
    rows, merits = sample_rows(len(table), _SAMPLE_ROWS), {}
    centred = points[rows] - points[rows].mean(axis=0)
    for name, dtype in table.dtypes.items():
        if dtype.kind in "iufmM" and not _may_be_codes(name, columns.get(name)):
            continue
        cells = table[name].iloc[rows]
        places, levels = pd.factorize(cells.astype("str"))
        named, known = bool(_LABEL_NAME.search(str(name))), places >= 0
        if 1 < len(levels) <= min(_MOST_COLOURS * (3 if named else 1), known.sum() // _LEAST_GROUP_ROWS):
            sums = np.array([np.bincount(places[known], axis[known]) for axis in centred.T])
            merits[name] = named, (sums**2 / np.bincount(places[known])).sum()
    return sorted(merits, key=merits.__getitem__, reverse=True)
