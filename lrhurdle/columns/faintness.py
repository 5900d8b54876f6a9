"""Whether a table's blanks gather in its faint columns, as non-detects do."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_floats, as_table, sample_rows
from lrhurdle.containers.annotated import ANNOTATIONS
from lrhurdle.containers.sparse import SparseTable, Table, dense
from lrhurdle.losses import get_loss
from lrhurdle.phrases import listing
from lrhurdle.solvers.detection import gathering

TOO_LOW_REASON = "A blank means “too low to detect”."
_LEAST_COLUMNS, _LEAST_WITH_BLANKS, _MOST_CELLS, _LEAST_ROWS = 12, 5, 2_000_000, 200
_LEVEL = 0.005
# The faintest third of the columns must have at least this many times the blanks of the brightest third.
_LEAST_RATIO = 2.0
_FEW_VALUES, _FACTOR = 20, 4.0


@dataclass(frozen=True, eq=False)
class FaintBlanks:
    """Measurements on one scale, of which the faint ones are blank more often."""

    names: list[Hashable]
    #: Whether they are amounts, which are compared by their logarithms.
    logged: bool
    #: Columns × rows, on that scale. A long table gives a sample of its rows.
    values: np.ndarray = field(repr=False)
    #: The shares of blanks in the faintest and in the brightest third of the columns.
    faint_share: float
    bright_share: float
    p_value: float

    @property
    def column(self) -> Column:
        return _too_low(self.logged)

    @property
    def evidence(self) -> str:
        faint, bright = (
            f"{s:.0%}" if s >= 0.01 else f"{s:.1%}" for s in (self.faint_share, self.bright_share)
        )
        return f"The faintest third of the columns is {faint} blank, and the brightest third {bright}."

    def applied_to(self, columns: Mapping[Hashable, Column]) -> dict[Hashable, Column]:
        """The settings, with all these columns too low. Their codes and bounds are kept."""
        found, column = dict(columns), self.column
        for name in self.names:
            own = found.get(name, column)
            found[name] = (
                replace(column, codes=own.codes, bounds=own.bounds) if own.codes or own.bounds else column
            )
        return found


def suggest_too_low(table: Any) -> dict[Hashable, Column]:
    """Settings for the columns whose blanks look like values that were too low to detect.

    Parameters
    ----------
    table : DataFrame or array
        Measurements on one scale, such as intensities or their logarithms.

    Returns
    -------
    dict of Column
        ``Column(..., nu=nan, censored=True)`` for all those measurements, with blanks or not. It is empty
        unless the blanks gather in the faint columns. Join it to `suggest_columns` with ``|``.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import lrhurdle as lh
    >>> logs = pd.DataFrame(np.random.default_rng(0).normal(np.linspace(18, 24, 40), 1, (60, 40)))
    >>> columns = lh.suggest_too_low(logs.mask(logs < 19))
    >>> len(columns), columns[0].censored
    (40, True)
    """
    found = find_faint_blanks(table)
    return found.applied_to({}) if found else {}


def too_low_regardless(table: pd.DataFrame, columns: Mapping[Hashable, Column]) -> dict[Hashable, Column]:
    """The settings, with too-low blanks in each measurement that has blanks: for those who know, where the
    table is too small or too mixed to show it."""
    found = dict(columns)
    for name, values in zip(*_measurements(without_codes(table, columns)), strict=True):
        own = columns.get(name)
        if own and table[name].hasnans and get_loss(own.loss).domain not in ("angle", "categories"):
            # Logarithms, which are positive too, do not spread by factors.
            logged = np.nanmin(values) > 0 and np.nanmax(values) > _FACTOR * np.nanmin(values)
            found[name] = replace(_too_low(logged), codes=own.codes, bounds=own.bounds)
    return found


def scale_doubts(table: Table, columns: Mapping[Hashable, Column]) -> list[str]:
    """A sentence, if amounts whose blanks are too low are modelled without their logarithms."""
    names = [n for n, own in columns.items() if own.too_low and get_loss(own.loss).domain != "positive"]
    if len(names) < _LEAST_COLUMNS:
        return []
    sample = dense(table.iloc[_judged_rows(len(table), len(names))], names)[names]
    values = _measurements(without_codes(sample, columns))[1]
    if len(values) < _LEAST_COLUMNS or not _are_amounts(values):
        return []
    return [
        f"The values of {listing(names)} differ by factors, as raw intensities do, so blanks that mean “too "
        "low” may be filled far too low, or below zero. Take logarithms, or choose the log-normal loss."
    ]


def _too_low(logged: bool) -> Column:
    return Column("lognormal" if logged else "quadratic", nu=np.nan, censored=True, reason=TOO_LOW_REASON)


def find_faint_blanks(table: Any) -> FaintBlanks | None:
    """By a one-sided rank test across the columns, of their share of blanks against their mean."""
    table = as_table(table)
    if isinstance(table, SparseTable) or table.shape[1] < _LEAST_COLUMNS:
        return None
    names, values = _measurements(table)
    if len(names) < _LEAST_COLUMNS or np.isnan(values).any(axis=1).sum() < _LEAST_WITH_BLANKS:
        return None
    if logged := _are_amounts(values):
        positive = np.nanmin(values, axis=1) > 0
        names, values = names[positive], np.log(values[positive])
    alike = _on_one_scale(values)
    names, values = names[alike], values[alike]
    levels, blank = np.nanmean(values, axis=1), np.isnan(values)
    shares, tested = blank.mean(axis=1), _independent(blank)
    p_value = gathering(levels[tested], shares[tested])[1]
    faint, _, bright = (float(own.mean()) for own in np.array_split(shares[np.argsort(levels)], 3))
    if p_value > _LEVEL or faint < _LEAST_RATIO * bright:
        return None
    return FaintBlanks(names.tolist(), logged, values, faint, bright, p_value)


def _judged_rows(n_rows: int, n_columns: int) -> np.ndarray:
    return sample_rows(n_rows, max(_MOST_CELLS // n_columns, _LEAST_ROWS))


def _measurements(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The names and the values of the columns of numbers, less ratings, groups and the like."""
    plain = np.array([_holds_numbers(dtype) for dtype in table.dtypes], dtype=bool)
    plain &= ~table.columns.isin(table.attrs.get(ANNOTATIONS, ()))
    rows = _judged_rows(*table.shape)
    values = as_floats(table.iloc[rows, np.flatnonzero(plain)]).T
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    with np.errstate(invalid="ignore"):
        distinct = 1 + np.count_nonzero(np.diff(np.sort(values, axis=1), axis=1) > 0, axis=1)
        whole = ~(np.abs(values - np.rint(values)) > 0).any(axis=1)
    kept = (counts > 0) & ~np.isinf(values).any(axis=1)
    kept &= ~(whole & (distinct < _FEW_VALUES) & (2 * distinct <= counts))
    if kept.any() and whole[kept].mean() < 0.1:
        # Among fractions, a full column of whole numbers is an age or an id.
        kept &= ~(whole & (counts == len(rows)))
    names = np.fromiter(table.columns, dtype=object, count=table.shape[1])
    return names[plain][kept], values[kept]


def _holds_numbers(dtype: Any) -> bool:
    """Nullable types count too. Where a file marks its non-detects, a blank is none of them."""
    return dtype.kind in "fiu" and dtype.name != "censored"


def _are_amounts(values: np.ndarray) -> bool:
    """Whether the columns' sizes differ by factors, as they no longer do once logarithms are taken."""
    if (positive := np.nanmin(values, axis=1) > 0).mean() < 0.9:
        return False
    sizes = np.nanmean(values[positive], axis=1)
    low, middle, high = np.quantile(sizes, [0.05, 0.5, 0.95])
    return bool(high > _FACTOR * low and high - middle > 1.7 * (middle - low))


def _on_one_scale(values: np.ndarray) -> np.ndarray:
    """All but the full columns that lie far off: well under those that lose cells, or far above all."""
    levels, full = np.nanmean(values, axis=1), ~np.isnan(values).any(axis=1)
    low, high = np.quantile(levels, [0.25, 0.75])
    floor = min(low - 2 * (high - low), levels[~full].min(initial=np.inf))
    return ~full | ((levels >= floor) & (levels <= high + 6 * (high - low)))


def _independent(blank: np.ndarray) -> np.ndarray:
    """The columns that count as evidence. Of those whose blanks agree beyond chance, as when one instrument
    fails, only the first does."""
    n_rows, counts = blank.shape[1], blank.sum(axis=1)
    patterns = gammaln(n_rows + 1) - gammaln(counts + 1) - gammaln(n_rows - counts + 1)
    counted = patterns < np.log(len(blank))
    counted[np.unique(np.packbits(blank, axis=1), axis=0, return_index=True)[1]] = True
    return counted
