"""Rubin's rules: one estimate and interval from the same analysis of several imputed tables."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import t

from lrhurdle.containers.conversion import spelled_out
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted

Quantity: TypeAlias = float | np.ndarray | pd.Series


@dataclass(frozen=True)
class Pooled:
    """Each field is a number, an array or a Series, like one of the estimates that were pooled.

    `p_value` is two-sided, against zero. `missing_share` is the share of the variance that the blanks cause.
    """

    estimate: Quantity
    standard_error: Quantity
    lower: Quantity
    upper: Quantity
    df: Quantity
    p_value: Quantity
    missing_share: Quantity


def pool(
    estimates: ArrayLike, variances: ArrayLike, *, level: float = 0.95, complete_df: float | None = None
) -> Pooled:
    """Combine the analyses of several imputed tables, by Rubin's rules.

    Parameters
    ----------
    estimates : array-like
        One number or vector from each table. Lists of Series, and DataFrames with a row per imputation, are
        matched by name.
    variances : array-like
        Their squared standard errors, in the same shape.
    level : float, default 0.95
        The interval's coverage.
    complete_df : float, optional
        The analysis's degrees of freedom with no blanks, such as rows less coefficients. With it the interval
        has Barnard and Rubin's small-sample degrees of freedom; without, the sample is taken to be large.

    Returns
    -------
    Pooled
        With `estimate`, `standard_error`, `lower`, `upper`, `df`, a two-sided `p_value` against zero, and
        `missing_share`, the share of the variance that the blanks cause.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> pooled = lh.pool([4.0, 5.0, 6.0], [1.0, 1.0, 1.0])
    >>> pooled.estimate, round(pooled.standard_error, 2)
    (5.0, 1.53)
    """
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {quoted(level)}.")
    if complete_df is not None and not complete_df > 0:
        raise InputError(
            f"complete_df must be positive, not {quoted(complete_df)}. Omit it for a large sample."
        )
    values, names = _as_array(estimates, "estimates", None)
    spreads, _ = _as_array(variances, "variances", names)
    if values.shape != spreads.shape:
        raise InputError(
            f"The estimates have shape {values.shape} and the variances {spreads.shape}. "
            "Give one variance for each estimate; of a covariance matrix, give the diagonal."
        )
    if values.ndim == 0 or len(values) < 2:
        raise InputError("Pooling needs estimates from at least two imputed tables. Twenty is a good number.")
    if (spreads < 0).any():
        raise InputError("A variance is negative. Give the square of each standard error.")

    m, estimate = len(values), values.mean(axis=0)
    between = (1 + 1 / m) * (values - values[0]).var(axis=0, ddof=1)
    total = spreads.mean(axis=0) + between
    error = np.sqrt(total)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(total > 0, between / total, 0.0)
        inverse_df = share**2 / (m - 1)
        if complete_df is not None and np.isfinite(complete_df):
            inverse_df = inverse_df + (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - share))
        df = 1 / inverse_df
        # With no degrees of freedom the observed data say nothing, and the interval is unbounded.
        reach = np.where(df > 0, t.isf((1 - level) / 2, df) * error, np.inf)
        p_value = np.where((df > 0) & (estimate != 0), 2 * t.sf(np.abs(estimate) / error, df), 1.0)
    fields = estimate, error, estimate - reach, estimate + reach, df, p_value, share
    if names is not None:
        return Pooled(*(pd.Series(field, index=names) for field in fields))
    return Pooled(*(float(field) if values.ndim == 1 else field for field in fields))


def _as_array(given: Any, what: str, order: pd.Index | None) -> tuple[np.ndarray, pd.Index | None]:
    """The numbers, one row per imputation, and their names if they have any, put in the `order` given."""
    if isinstance(given, list | tuple) and given and all(isinstance(item, pd.Series) for item in given):
        given = pd.DataFrame(list(given))
    given = spelled_out(given)
    names = given.columns if isinstance(given, pd.DataFrame) else None
    if names is not None and order is not None and not names.equals(order):
        if set(names) != set(order):
            raise InputError(
                "The estimates and the variances have different names. Give a variance for each."
            )
        given = given[order]
    try:
        numbers = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be numbers, and equally many for each imputed table.") from error
    if not np.isfinite(numbers).all():
        raise InputError(
            f"Some {what} are blank or infinite. Check that each table's analysis gave every term."
        )
    return numbers, names
