"""Little's (1988) test of whether a table's blanks are missing completely at random (MCAR).

Rows are grouped by their pattern of blanks, and each group's means are compared with the EM estimates.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import chi2

from lrhurdle.analysis.design import find_design
from lrhurdle.analysis.missingness.questions import coded_columns
from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.frames import as_frame, as_numbers
from lrhurdle.columns.sources import Columns
from lrhurdle.errors import InputError
from lrhurdle.limits import check_fit_memory
from lrhurdle.models.baselines.numeric import mean_and_sd, why_unusable
from lrhurdle.phrases import listing, quoted
from lrhurdle.progress import Progress, silent
from lrhurdle.solvers.linear import row_blocks

MAX_SWEEPS = 500
# A column is redundant when the others leave less than this share of its variance unexplained.
COLLINEAR = 1e-6
RIDGE = 1e-10


@dataclass(frozen=True)
class LittleTest:
    """A small `p_value` is evidence against MCAR. A large one does not prove MCAR."""

    statistic: float
    df: int
    p_value: float
    n_patterns: int
    columns: list[Hashable]
    left_out: dict[Hashable, str]
    cautions: list[str]
    #: The column by which rows repeat, if any. The p-value then cannot be relied on.
    groups: Hashable = None


class _Patterns(NamedTuple):
    """Rows of (1, values), by pattern. A large group is cut to a few rows with the same cross-products."""

    blank: np.ndarray  # patterns × columns, in order of the number of blanks
    sizes: np.ndarray  # rows of the table in each pattern
    rows: np.ndarray
    pattern_of_row: np.ndarray


def little_test(
    table: Any,
    *,
    columns: Columns | None = None,
    groups: Hashable = None,
    weights: Hashable = None,
    progress: Progress | None = None,
) -> LittleTest:
    """Little's test of whether blanks are missing completely at random, on the standardised numeric columns.

    Parameters
    ----------
    table : DataFrame or array
        A table with blanks.
    columns : dict of Column, optional
        The only columns to use. Their codes, or else the suggested ones, count as blanks.
    groups, weights : column name, optional
        As in `diagnose_missingness`, but the test cannot allow for them: it leaves their columns out, and
        warns.
    progress : callable, optional
        Called as ``progress(fraction, message)``.

    Returns
    -------
    LittleTest
        With `statistic`, `df`, `p_value`, the `columns` used, those `left_out`, and `cautions`. A small
        p-value is evidence against chance. A large one proves nothing.

    Raises
    ------
    InputError
        If the test cannot be computed.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> result = lh.little_test(table)
    >>> result.df, result.p_value < 0.001
    (9, True)
    """
    table = as_frame(table)
    design = find_design(table, groups, weights)
    used = [name not in design.columns and (columns is None or name in columns) for name in table.columns]
    table = table if all(used) else table.loc[:, used]
    table = without_codes(table, coded_columns(table, columns))
    has_blanks = [name for name, values in table.items() if values.isna().any()]
    if not has_blanks:
        raise InputError("The table has no blanks, so there is nothing for Little's test to examine.")
    left_out = _unusable_columns(table)
    while True:
        # Of columns that repeat one another the last is dropped, so those with most blanks go first.
        names = [name for name in table.columns if name not in left_out]
        _check_testable(names, has_blanks, left_out)
        ordered = sorted(names, key=lambda name: table[name].count())
        patterns, skewness = _summarise(table, ordered)
        mean, covariance, converged = _estimate(patterns, progress or silent)
        redundant = _redundant(covariance)
        if not redundant:
            break
        reason = "other columns determine it exactly, in the rows where they are observed together"
        left_out.update({ordered[position]: reason for position in redundant})

    df = int((~patterns.blank).sum()) - len(names)
    if df < 1:
        raise InputError(
            "Little's test cannot be computed: no column is observed under two different patterns of blanks, "
            "so there are no groups to compare. Add a column that is filled in across the patterns."
        )
    statistic = _statistic(patterns, mean, covariance)
    skewed = [name for name, skew in zip(ordered, skewness, strict=True) if abs(skew) > 1]
    cautions = _cautions(patterns, skewed, [name for name in has_blanks if name in left_out], converged)
    if design.weights is not None:
        cautions.insert(0, f"The test ignores the weights in {quoted(weights)}, so it describes the sample.")
    if repeated := design.groups:
        cautions.insert(
            0,
            f"The test assumes independent rows, but rows repeat by {quoted(repeated.name)}, so its p-value "
            "can be far too small. Rely on the diagnosis by column, which goes by group.",
        )
    p_value, name = float(chi2.sf(statistic, df)), repeated.name if repeated else None
    return LittleTest(statistic, df, p_value, len(patterns.sizes), names, left_out, cautions, name)


def _unusable_columns(table: pd.DataFrame) -> dict[Hashable, str]:
    left_out, counts = {}, {}
    for name, values in table.items():
        if reason := why_unusable(values):
            left_out[name] = reason
        elif mean_and_sd(as_numbers(values))[1] == 0:
            left_out[name] = "holds a single value"
        else:
            counts[name] = int(values.count())
    if len(counts) >= max(len(table), 2):
        raise InputError(
            f"Little's test needs more rows than numeric columns, and the table has {len(table):,} rows and "
            f"{len(counts):,} such columns. Choose fewer columns."
        )
    # The other columns would fit so few values exactly, and the likelihood would have no maximum.
    for name in sorted(counts, key=counts.__getitem__):
        if counts[name] <= len(table.columns) - len(left_out):
            left_out[name] = f"has only {counts[name]:,} values, too few for this many columns"
    return left_out


def _check_testable(names: list[Hashable], has_blanks: list[Hashable], left_out: dict[Hashable, str]) -> None:
    if all(name in left_out for name in has_blanks):
        name = has_blanks[0]
        raise InputError(
            f"Little's test cannot use any of the columns that have blanks ({listing(has_blanks)}). "
            f"{quoted(name)} is left out: {left_out[name]}. Use the diagnosis by column instead."
        )
    if len(names) < 2:
        raise InputError(
            f"Little's test needs two numeric columns that vary, and can use only {listing(names)}. "
            "Add another, or use the diagnosis by column instead."
        )


def _summarise(table: pd.DataFrame, names: list[Hashable]) -> tuple[_Patterns, np.ndarray]:
    """The standardised table by pattern, without its all-blank rows, and each column's skewness."""
    width = len(names)
    check_fit_memory(20 * len(table) * (width + 1) + 64 * width**2)
    values, skewness = np.ones((len(table), width + 1)), np.zeros(width)
    for position, name in enumerate(names):
        numbers = as_numbers(table[name])
        mean, sd = mean_and_sd(numbers)
        values[:, position + 1] = standard = (numbers - mean) / sd
        skewness[position] = np.nanmean(standard * standard * standard)
    missing = np.isnan(values)
    values[missing] = 0.0
    packed = np.packbits(missing, axis=1)
    _, first, group, sizes = np.unique(
        packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True, return_counts=True
    )
    blank = missing[first, 1:]
    order = np.argsort(blank.sum(axis=1), kind="stable")
    blank, sizes, group = blank[order], sizes[order], np.argsort(order)[group]

    members, ends = np.argsort(group, kind="stable"), np.cumsum(sizes)
    keep = np.ones(len(table), dtype=bool)
    for pattern in np.flatnonzero(sizes > 2 * (width + 1)):
        inside = members[ends[pattern] - sizes[pattern] : ends[pattern]]
        factor = np.empty((0, width + 1))
        for rows in row_blocks(len(inside), width):
            factor = np.asarray(np.linalg.qr(np.vstack([factor, values[inside[rows]]]), mode="r"))
        values[inside[: width + 1]] = factor
        keep[inside[width + 1 :]] = False
    informative = blank.sum(axis=1) < width  # An all-blank pattern sorts last, so no other is renumbered.
    members = members[(keep & informative[group])[members]]
    return _Patterns(blank[informative], sizes[informative], values[members], group[members]), skewness


def _completed(
    patterns: _Patterns, mean: np.ndarray, precision: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """For each block: its rows, and their deviations from `mean` with blanks at their expected values.

    Then the covariance that is left in those blanks and its log determinant, each summed over the rows.
    """
    width = len(mean)
    n_blanks = patterns.blank.sum(axis=1)[patterns.pattern_of_row]
    for count, start, length in zip(*np.unique(n_blanks, return_index=True, return_counts=True), strict=True):
        for part in row_blocks(length, width, count):
            rows = slice(start + part.start, start + min(part.stop, length))
            pattern, ones = patterns.pattern_of_row[rows], patterns.rows[rows, 0]
            blank, local = patterns.blank[pattern[0] : pattern[-1] + 1], pattern - pattern[0]
            where = np.nonzero(blank)[1].reshape(len(blank), count)
            pairs = where[:, :, None] * width + where[:, None, :]
            doubt = np.linalg.inv(precision.ravel()[pairs])
            deviations = np.where(blank[local], 0.0, patterns.rows[rows, 1:] - np.outer(ones, mean))
            pull = np.take_along_axis(deviations @ precision, where[local], axis=1)
            np.put_along_axis(deviations, where[local], -np.einsum("iab,ib->ia", doubt[local], pull), axis=1)
            sizes = np.bincount(local, ones**2)
            left = np.bincount(pairs.ravel(), (sizes[:, None, None] * doubt).ravel(), width**2)
            yield rows, deviations, left.reshape(width, width), sizes @ np.linalg.slogdet(doubt)[1]


def _estimate(patterns: _Patterns, progress: Progress) -> tuple[np.ndarray, np.ndarray, bool]:
    """The normal model's mean and covariance by EM, and whether it settled."""
    n_rows, width = patterns.sizes.sum(), patterns.blank.shape[1]
    mean, covariance, previous = np.zeros(width), np.eye(width), np.inf
    for done in range(MAX_SWEEPS):
        progress(done / (done + 10), "Estimating means and covariances")
        precision = np.linalg.inv(covariance)
        deviance = n_rows * np.linalg.slogdet(covariance)[1]
        shift, scatter = np.zeros(width), np.zeros((width, width))
        for rows, deviations, left, log_doubt in _completed(patterns, mean, precision):
            squares = deviations.T @ deviations
            shift += patterns.rows[rows, 0] @ deviations / n_rows
            scatter += squares + left
            deviance += (squares * precision).sum() - log_doubt
        mean = mean + shift
        covariance = (scatter + scatter.T) / (2 * n_rows) - np.outer(shift, shift) + RIDGE * np.eye(width)
        if previous - deviance < max(1e-7, 1e-10 * n_rows * width) or _redundant(covariance):
            return mean, covariance, True
        previous = deviance
    return mean, covariance, False


def _redundant(covariance: np.ndarray) -> list[int]:
    """The columns that earlier ones determine."""
    unexplained = np.diag(np.linalg.cholesky(covariance)) ** 2 / np.diag(covariance)
    return np.flatnonzero(unexplained < COLLINEAR).tolist()


def _statistic(patterns: _Patterns, mean: np.ndarray, covariance: np.ndarray) -> float:
    # With its blanks at their expected values, a vector has the Mahalanobis length of its observed part.
    precision = np.linalg.inv(covariance)
    sums = np.zeros(patterns.blank.shape)
    for rows, deviations, _, _ in _completed(patterns, mean, precision):
        np.add.at(sums, patterns.pattern_of_row[rows], patterns.rows[rows, :1] * deviations)
    lengths = [
        ((sums[rows] @ precision) * sums[rows]).sum(axis=1) for rows in row_blocks(len(sums), len(mean))
    ]
    return float((np.concatenate(lengths) / patterns.sizes).sum())


def _cautions(
    patterns: _Patterns, skewed: list[Hashable], untested: list[Hashable], converged: bool
) -> list[str]:
    cautions = []
    if skewed:
        cautions.append(
            f"The test assumes bell-shaped columns, and strong skew in {listing(skewed)} can make its "
            "p-value too small or too large. The diagnosis by column needs no such assumption."
        )
    if untested:
        cautions.append(f"The test says nothing about the blanks in {listing(untested)}, which it left out.")
    rare = int((patterns.sizes < 5).sum())
    if 2 * rare > len(patterns.sizes):
        cautions.append(
            f"{rare:,} of the {len(patterns.sizes):,} patterns of blanks have fewer than five rows. "
            "The p-value is then only rough, and the test can miss a real cause."
        )
    if not converged:
        cautions.append(
            "The estimates behind the test did not settle, because too few rows have the columns filled in "
            "together. Do not rely on the p-value; leave out the emptiest columns and try again."
        )
    return cautions
