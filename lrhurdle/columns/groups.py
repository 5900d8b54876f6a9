"""Rows that belong together, such as one patient's visits, and the column that says which."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.columns.frames import as_floats, is_plain, positions
from lrhurdle.columns.names import AGES, CATEGORIES, LABELS, PLACES, SUBJECTS, TIMES, name_words
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted

# The fewest groups if the analyst names the column, if its name says that it is an id, and otherwise.
_LEAST_CHOSEN, _LEAST_NAMED, _LEAST_UNNAMED = 5, 8, 20
# Shares of the rows: those that stand alone, those without an id, and those of the largest group.
_MOST_SINGLE, _MOST_BLANK, _MOST_IN_ONE = 0.8, 0.1, 0.4
_GLANCE = 300
_ID_WORDS = SUBJECTS | PLACES | {"id"}


@dataclass(frozen=True, eq=False)
class Groups:
    name: Hashable
    #: Each row's group, numbered from 0. A row without an id is a group by itself.
    codes: np.ndarray

    @property
    def count(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    def take(self, rows: np.ndarray) -> "Groups":
        return Groups(self.name, pd.factorize(self.codes[rows])[0])

    def design_effect(self, marked: np.ndarray) -> float:
        """How many rows tell as much about `marked` as one independent row would. At least 1."""
        centred = marked - marked.mean()
        between = (np.bincount(self.codes, centred) ** 2).sum()
        return max(float(between / max((centred**2).sum(), 1e-12)), 1.0)

    def independent(self, marked: np.ndarray) -> int:
        """How many independent cases the marked rows amount to, or the others if those are fewer."""
        effect = self.design_effect(marked)
        return min(max(len(np.unique(self.codes[own])), int(own.sum() / effect)) for own in (marked, ~marked))


def find_groups(table: pd.DataFrame, groups: Hashable = None, *, but: Hashable = None) -> Groups | None:
    """The groups of the column that `groups` names. False gives none.

    None or True looks for a repeated id, in any column `but` one.
    """
    if groups is False:
        return None
    if groups is None or groups is True:
        possible = (table.iloc[:, place] for place in _possible_ids(table))
        found = [ranked for cells in possible if cells.name != but and (ranked := _as_id(cells))]
        return max(found, key=lambda ranked: (ranked[0], ranked[1].count))[1] if found else None
    if not types.is_hashable(groups):
        raise InputError("groups must be one column's name. Join several ids into one column first.")
    if (place := positions(table, [groups])[0]) < 0:
        raise InputError(
            f"The table has no column {quoted(groups)} to group its rows by. Name the column of ids."
        )
    chosen = _groups_of(table.iloc[:, place])
    if chosen is None or chosen.count < _LEAST_CHOSEN:
        raise InputError(
            f"{quoted(groups)} does not divide the rows into at least {_LEAST_CHOSEN} groups. "
            "Name a column of ids, such as the patient or the school, or go without groups."
        )
    return chosen if chosen.count < len(table) else None


def can_group(table: pd.DataFrame, name: Hashable) -> bool:
    """Whether the table has this column, and it puts some rows together in enough groups."""
    try:
        return find_groups(table, name) is not None
    except InputError:
        return False


def usable_choice(table: pd.DataFrame, groups: Hashable) -> Hashable:
    """A choice of `groups` that was made for another table, or None if it does not suit this one."""
    return groups if groups is None or isinstance(groups, bool) or can_group(table, groups) else None


def _groups_of(cells: pd.Series) -> Groups | None:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # Cells that hold lists.
        return None
    codes[codes < 0] = len(distinct) + np.arange((codes < 0).sum())
    return Groups(cells.name, codes)


def _possible_ids(table: pd.DataFrame) -> list[int]:
    """A glance at evenly spaced rows rules out the measurements, counts and categories, all at once."""
    if len(table) <= _LEAST_NAMED:
        return []
    rows = np.arange(0, len(table) - 1, max(len(table) // _GLANCE, 1))
    named = np.array([not _ID_WORDS.isdisjoint(name_words(name)) for name in table.columns], dtype=bool)
    plain = np.array([is_plain(dtype) for dtype in table.dtypes], dtype=bool)
    numbers, following = (
        as_floats(table.take(own).take(np.flatnonzero(plain), axis=1)) for own in (rows, rows + 1)
    )
    with np.errstate(invalid="ignore"):
        runs, distinct = (
            (np.abs(np.diff(own, axis=0)) > 0).sum(axis=0) for own in (numbers, np.sort(numbers, 0))
        )
    possible = np.ones(len(plain), dtype=bool)
    is_whole = ~(np.trunc(numbers) != numbers).any(axis=0, where=~np.isnan(numbers))
    repeats = (numbers == following).mean(axis=0) > 0.2
    possible[plain] = is_whole & repeats & (distinct >= _LEAST_NAMED) & (runs < 1.2 * distinct)
    return np.flatnonzero(named | possible).tolist()


def _as_id(cells: pd.Series) -> tuple[int, Groups] | None:
    """How sure it is that the column is a repeated id, from 1 to 3, and its groups."""
    is_number = cells.dtype.kind in "iuf"
    if cells.dtype.kind in "bmMc":
        return None
    if is_number:
        first = cells.array[:_GLANCE].to_numpy(dtype=float, na_value=np.nan)
        if (np.trunc(first) < first).any():
            return None
    words = name_words(cells.name)
    if not (TIMES | AGES | CATEGORIES).isdisjoint(words) or cells.isna().mean() > _MOST_BLANK:
        return None
    if (found := _groups_of(cells)) is None or found.count == len(cells):
        return None
    sizes = np.bincount(found.codes[cells.notna().to_numpy()])
    if len(sizes) < _LEAST_NAMED or (sizes == 1).sum() > _MOST_SINGLE * len(cells):
        return None
    if sizes.max() > _MOST_IN_ONE * len(cells):
        return None
    in_runs = (np.diff(found.codes) != 0).sum() < 1.1 * found.count
    if is_number and not in_runs and str(cells.name)[-1:].isdigit():
        return None  # ID2 is a gene.
    many, core = len(sizes) >= _LEAST_UNNAMED, set(words) - LABELS
    if words and (core <= SUBJECTS if core else "id" in words):
        return 3, found
    if core and core <= PLACES:
        # A number called "school" or "family" can be years of schooling, or a family's size.
        is_label = not is_number or in_runs or core != set(words)
        return (2, found) if is_label or len(sizes) > 30 else None
    if many and "id" in words:
        return 2, found
    return (1, found) if many and _looks_like_ids(cells.dropna(), is_number, in_runs, sizes) else None


def _looks_like_ids(cells: pd.Series, is_number: bool, in_runs: bool, sizes: np.ndarray) -> bool:
    """Numbers that count the groups off; labels such as P001; or names laid out as a panel's are."""
    even = np.bincount(sizes, minlength=3)[2:].max() >= 0.8 * len(sizes)
    # A sorted measurement with a few ties is in runs too.
    in_runs = in_runs and sizes.mean() >= 1.5
    if is_number:
        counted_off = cells.min() in (0, 1) and cells.max() <= len(sizes)
        return in_runs and (even or (cells.min() == 1 and counted_off))
    labels = pd.Series(cells.unique()[:1000]).astype(str)
    if labels.str.match(r"\d{1,4}[-/:]\d").all():  # Dates, times and bands.
        return False
    stems = labels.str.replace(r"\d+", "#", regex=True)
    return in_runs or even or (stems.nunique() == 1 and "#" in stems[0])
