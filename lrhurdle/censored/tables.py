"""Limits put into a table, and read out of one."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.censored.array import BELOW, SIDES, CensoredArray, CensoredDtype
from lrhurdle.containers.sparse import SparseTable
from lrhurdle.errors import InputError
from lrhurdle.phrases import counted, listing, quoted


def holds_limits(cells: pd.Series) -> bool:
    """Whether the column is of the type that can mark cells, though it may have none marked."""
    return isinstance(cells.dtype, CensoredDtype)


def censored_names(table: Any) -> list[Hashable]:
    """The columns that `holds_limits`."""
    table = table.others if isinstance(table, SparseTable) else table
    pairs = zip(table.columns.tolist(), table.dtypes.tolist(), strict=True)
    return [name for name, dtype in pairs if isinstance(dtype, CensoredDtype)]


def sides_of(cells: pd.Series) -> np.ndarray:
    return cells.array.sides if holds_limits(cells) else np.zeros(len(cells), np.int8)


def usual_limit(cells: CensoredArray) -> tuple[float, str] | None:
    """The middle limit of the side that has more cells, and that side; None if no cell is censored."""
    side = "below" if cells.sides.sum() <= 0 else "above"
    limits = np.sort(cells.numbers[cells.sides == SIDES[side]])
    return (float(limits[(len(limits) - 1) // 2]), side) if len(limits) else None


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each column that has limits spelled out, as in 1.2 and <0.5."""
    names = censored_names(table)
    return table.astype(dict.fromkeys(names, "str")) if names else table


def limit_sides(table: pd.DataFrame) -> pd.DataFrame:
    """Which cells lie beyond a limit.

    Parameters
    ----------
    table : DataFrame
        A table from `read_table` or `with_limits`.

    Returns
    -------
    DataFrame
        Of the same shape: −1 where the true value lies below the cell's number, +1 where it lies above, and 0
        for every other cell, blanks included.

    Examples
    --------
    >>> import pandas as pd
    >>> import lrhurdle as lh
    >>> table = lh.with_limits(pd.DataFrame({"lead": [0.0, 1.2, None]}), {"lead": 0.5})
    >>> lh.limit_sides(table)["lead"].tolist()
    [-1, 0, 0]
    """
    sides = np.zeros(table.shape, np.int8)
    for name in censored_names(table):
        sides[:, table.columns.get_loc(name)] = sides_of(table[name])
    return pd.DataFrame(sides, table.index, table.columns)


def with_limits(
    table: pd.DataFrame,
    limits: pd.DataFrame | Mapping[Hashable, Any],
    *,
    side: str = "below",
    where: pd.DataFrame | Mapping[Hashable, Any] | None = None,
    on: Hashable | None = None,
) -> pd.DataFrame:
    """Mark the cells that lie beyond their limits, as `read_table` marks "<0.5".

    Parameters
    ----------
    table : DataFrame
        The values. A non-detect may stand as 0, as its limit, or as any fraction of it.
    limits : DataFrame or mapping
        Each cell's limit, in columns named as the table's, and blank where there is none. A mapping may give
        a column one number.
    side : {"below", "above"}, default "below"
        "below" for detection limits, "above" for ceilings. Call twice for a table that has both.
    where : DataFrame or mapping, optional
        True for the cells that lie beyond their limit. By default those are the cells whose number is at or
        beyond it, so a blank stays a blank.
    on : column name, optional
        The column of ids by which rows of `limits` are matched. By default one that both tables share is
        found, and without any the index serves.

    Returns
    -------
    DataFrame
        A copy of the table with those cells marked.

    Examples
    --------
    >>> import pandas as pd
    >>> import lrhurdle as lh
    >>> table = pd.DataFrame({"lead": [0.0, 1.2, None]})
    >>> lh.with_limits(table, {"lead": 0.5})["lead"].astype("str").tolist()
    ['<0.5', '1.2', nan]
    """
    if side not in SIDES:
        raise InputError(f"There is no side {side!r}. Choose 'below' or 'above'.")
    if not isinstance(table, pd.DataFrame) or not isinstance(limits, pd.DataFrame | pd.Series | Mapping):
        raise InputError("with_limits takes a DataFrame, and its limits as a DataFrame or a dict by column.")
    if unknown := [name for name, _ in limits.items() if name not in table.columns]:
        raise InputError(f"The limits name {listing(unknown)}, which the table lacks. Correct the names.")
    if isinstance(limits, pd.DataFrame):
        limits = _matched(table, limits, on)
    result = table.copy(deep=False)
    for name, given in limits.items():
        cells, own = _numbers(table[name], name, "table"), _numbers(_by_row(given, table), name, "limits")
        if where is None:
            beyond = (
                (cells.numbers <= own.numbers) if SIDES[side] == BELOW else (cells.numbers >= own.numbers)
            )
            beyond &= cells.sides == 0
            if not own.isna().all() and (cells.isna() | own.isna()).all():
                _warn_of_blanks(name, int((~own.isna()).sum()))
        else:
            beyond = _by_row(where.get(name, False), table).fillna(False).to_numpy(bool)
        if lacking := int((beyond & ~np.isfinite(own.numbers)).sum()):
            raise InputError(
                f"Column {quoted(name)}: no limit is given for {counted(lacking, 'cell')} {side} one. "
                "Give each a finite limit."
            )
        result[name] = CensoredArray(
            np.where(beyond, own.numbers, cells.numbers), np.where(beyond, SIDES[side], cells.sides)
        )
    return result


def _warn_of_blanks(name: Hashable, count: int) -> None:
    warnings.warn(
        f"Column {quoted(name)} has limits only at {counted(count, 'blank')}, and a blank stays a blank. "
        "If they are non-detects, pass where=limits.notna().",
        stacklevel=3,
    )


def _matched(table: pd.DataFrame, limits: pd.DataFrame, on: Hashable | None) -> pd.DataFrame:
    """The limits in the order of the table's rows, without their ids."""
    if on is None:
        on = next((name for name in limits.columns if _is_id(table[name], limits[name])), None)
    elif on not in limits.columns:
        raise InputError(
            f"The limits have no column {quoted(on)}. Name a column of ids that both tables have."
        )
    if on is None and limits.index.equals(table.index):
        return limits
    ids, limits = (table.index, limits) if on is None else (pd.Index(table[on]), limits.set_index(on))
    if limits.index.has_duplicates or not ids.isin(limits.index).all():
        raise InputError(
            f"The limits do not have one row for each of the table's, going by "
            f"{'the index' if on is None else quoted(on)}. Give both tables the same column of ids."
        )
    return limits.reindex(ids).set_axis(table.index)


def _is_id(cells: pd.Series, others: pd.Series) -> bool:
    if not types.is_numeric_dtype(others):
        return bool(others.notna().all() and others.is_unique)
    return len(others) > 2 and others.is_unique and not others.hasnans and bool(cells.isin(others).all())


def _by_row(given: Any, table: pd.DataFrame) -> pd.Series:
    try:
        return pd.Series(given, table.index)
    except ValueError:
        raise InputError(f"Give one limit or flag for each of the table's {len(table):,} rows.") from None


def _numbers(cells: pd.Series, name: Hashable, source: str) -> CensoredArray:
    try:
        return CensoredArray._from_sequence(cells)
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {quoted(name)} of the {source} must hold numbers. {error}") from None
