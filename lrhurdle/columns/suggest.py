"""A fitting `Column` for each column of a table, with the reason in plain words."""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_frame, is_numeric
from lrhurdle.columns.ratings import rating_order
from lrhurdle.columns.scales import is_whole
from lrhurdle.columns.tally import level_counts
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted

_MOST_CATEGORIES = 60
_MOST_RATING_STEPS = 7
# Fewer cells than this, or a smaller share of the column, leave a hurdle's "is it ν?" part little to learn.
_LEAST_CELLS, _LEAST_BLANK_SHARE, _LEAST_SPIKE_SHARE = 8, 0.02, 0.05
_SAMPLE_ROWS = 50_000

_ID_WORDS = {"id", "uid", "uuid", "key", "index", "idx", "serial", "row", "rownames", "unnamed", "seqn"}
_CODE_WORDS = {"zip", "zipcode", "postcode", "postal", "state", "site", "region", "code", "fips", "group"}
_PERIODS = {"hour": 24.0, "hr": 24.0, "angle": 360.0, "direction": 360.0, "dir": 360.0, "bearing": 360.0,
            "azimuth": 360.0, "heading": 360.0}  # fmt: skip
_DATE = re.compile(r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}")


def suggest_columns(table: Any) -> dict[Hashable, Column]:
    """Settings for every column worth modelling. `review_columns` also says why the others are left out."""
    return {name: found for name, found in review_columns(table).items() if isinstance(found, Column)}


def review_columns(table: Any) -> dict[Hashable, Column | str]:
    """For each column its suggested settings, or the reason for leaving it out."""
    table = as_frame(table)
    limits = table.attrs.get("detection_limits", {})
    rows = np.sort(np.random.default_rng(0).permutation(len(table))[:_SAMPLE_ROWS])
    reviews = {}
    for name, cells in table.items():
        found = _review(cells.iloc[rows], limits.get(name)) if len(rows) < len(table) else None
        # A rare value that the sample lacks can overturn its verdict.
        if not isinstance(found, Column) or column_problem(cells, found):
            found = _review(cells, limits.get(name))
        reviews[name] = found
    return reviews


def _review(cells: pd.Series, limit: dict[str, Any] | None) -> Column | str:
    present = cells.dropna()
    if present.empty:
        return "Every cell is blank."
    if types.is_datetime64_any_dtype(cells) or types.is_timedelta64_dtype(cells) or _holds_dates(present):
        return "Dates or times. Turn them into numbers, such as an age in days, to use them."
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(cells.name)).lower()))
    if is_numeric(cells) and not types.is_bool_dtype(present.infer_objects()):
        found = _review_numbers(present.to_numpy(dtype=float), words, limit)
    else:
        found = _review_text(present)
    if isinstance(found, str) or found.hurdle:
        return found
    n_blank = len(cells) - len(present)
    if min(n_blank, len(present)) >= _LEAST_CELLS and n_blank >= _LEAST_BLANK_SHARE * len(cells):
        return replace(
            found, hurdle="full", nu=np.nan, reason=f"{found.reason} {n_blank / len(cells):.0%} are blank."
        )
    return found


def _holds_dates(present: pd.Series) -> bool:
    first = present.iloc[:50]
    if types.infer_dtype(first) in ("date", "datetime", "time", "period"):
        return True
    return not is_numeric(first) and all(isinstance(cell, str) and _DATE.match(cell) for cell in first)


def _review_text(present: pd.Series) -> Column | str:
    try:
        counts = level_counts(present)
    except TypeError as error:
        raise InputError(
            f"Column {quoted(present.name)} holds lists or other objects. Leave it out."
        ) from error
    if len(counts) == 1:
        return "Every value is the same."
    as_numbers = pd.to_numeric(pd.Series(list(counts), dtype=object), errors="coerce").notna().to_numpy()
    if len(counts) > 12 and 0.8 < as_numbers.mean() < 1:
        stray = list(counts)[int(as_numbers.argmin())]
        return f"Numbers mixed with words such as {quoted(stray)}. Correct those cells to use it."
    if len(counts) > max(0.5 * len(present), 5):
        wordy = np.mean([len(str(level).split()) for level in list(counts)[:200]]) > 3
        return "Free text." if wordy else "Looks like an id: most values occur once."
    if len(counts) > _MOST_CATEGORIES:
        return f"{len(counts):,} different values: too many categories to learn from."
    if len(counts) == 2:
        return Column("logistic", reason="Two values.")
    ordered = isinstance(present.dtype, pd.CategoricalDtype) and present.dtype.ordered
    if order := (list(counts) if ordered else rating_order(list(counts))):
        return Column("ordinal", levels=order, reason=f"{len(order)} levels, from {order[0]} to {order[-1]}.")
    return Column("multinomial", reason=f"{len(counts)} categories.")


def _review_numbers(values: np.ndarray, words: set[str], limit: dict[str, Any] | None) -> Column | str:
    distinct, counts = np.unique(values, return_counts=True)
    if np.isinf(distinct).any():
        return "Holds an infinite value. Replace it with a number or a blank to use the column."
    if len(distinct) == 1:
        return "Every value is the same."
    if limit and limit["limit"] in distinct:
        found = _for_values(values[values != limit["limit"]], None)
        reason = f"The file marks values {limit['side']} a detection limit of {limit['limit']:g}."
        loss = "lognormal" if found.loss in ("lognormal", "gamma") else "quadratic"
        return Column(loss, "full", limit["limit"], censored=True, side=limit["side"], reason=reason)
    if len(distinct) == 2:
        return Column("logistic", reason="Two values.")
    whole = is_whole(distinct)
    if whole and _is_id(values, distinct, words):
        return "Looks like an id or a row number."
    if whole and words & _CODE_WORDS and not words & {"count", "size", "n", "number", "total"}:
        if len(distinct) > _MOST_CATEGORIES:
            return f"Looks like a code, with {len(distinct):,} values: too many categories to learn from."
        if len(distinct) <= len(values) / 3:
            return Column("multinomial", reason=f"The name suggests codes for {len(distinct)} categories.")
    for period in sorted({_PERIODS[word] for word in words & _PERIODS.keys()}):
        if 0 <= distinct[0] <= 0.1 * period and 0.85 * period <= distinct[-1] <= period:
            return Column(
                "periodic", period=period, reason=f"Wraps round at {period:g}, to judge by name and range."
            )
    return _with_any_spike(values, distinct, counts, whole)


def _is_id(values: np.ndarray, distinct: np.ndarray, words: set[str]) -> bool:
    if words & _ID_WORDS and (len(distinct) > 0.9 * len(values) or "id" in words):
        return True
    if len(distinct) < len(values) or len(values) < 20:
        return False
    return bool(distinct[-1] - distinct[0] < 1.1 * len(values))


def _with_any_spike(values: np.ndarray, distinct: np.ndarray, counts: np.ndarray, whole: bool) -> Column:
    spike = _spike(values, distinct, counts, whole)
    if spike is None:
        return _for_values(values, None)
    found = _for_values(values[values != spike], spike)
    share = np.mean(values == spike)
    return replace(
        found, hurdle="full", nu=spike, reason=f"{share:.0%} are {spike:g}. The rest: {found.reason.lower()}"
    )


def _spike(values: np.ndarray, distinct: np.ndarray, counts: np.ndarray, whole: bool) -> float | None:
    """The value that is far more common than the column's shape explains, if there is one."""
    shares = counts / len(values)
    common = (counts >= _LEAST_CELLS) & (shares >= _LEAST_SPIKE_SHARE)
    if len(distinct) > 3:
        # A code such as 999 or -99 stands far from the rest, and matters even when it is rare.
        for end, rest in ((-1, distinct[:-1]), (0, distinct[1:])):
            gap = min(abs(distinct[end] - rest[0]), abs(distinct[end] - rest[-1]))
            looks_like_code = re.fullmatch(r"-1|-?(9+|9+[78]|8{2,}|7{2,})", f"{distinct[end]:.10g}")
            if (
                counts[end] >= 2
                and gap > np.ptp(rest) / (2 if looks_like_code else 1)
                and (looks_like_code or common[end])
            ):
                return float(distinct[end])
    if whole and distinct[0] == 0 and common[0]:
        rating = len(distinct) <= _MOST_RATING_STEPS and values.var() < values.mean()
        if shares[0] >= (0.5 if len(distinct) > 3 else 0.8) or (
            len(distinct) > 3 and shares[0] > 1.1 * np.exp(-values.mean()) and not rating
        ):
            return 0.0
    if len(distinct) <= _MOST_RATING_STEPS:
        return None
    for place in np.argsort(-counts, kind="stable")[:3]:
        near = np.delete(counts[max(place - 3, 0) : place + 4], min(place, 3))
        # At an end there is one side to compare with, and a long-tailed count starts high by nature.
        if common[place] and counts[place] >= 4 * near.max():
            return float(distinct[place])
    return None


def _for_values(values: np.ndarray, nu: float | None) -> Column:
    """The loss for numbers that are not ν."""
    distinct = np.unique(values)
    low, high, whole = distinct[0], distinct[-1], is_whole(distinct)
    repeats = len(values) >= 4 * len(distinct)
    if whole and nu == 0 and 0 < low <= 5:
        return Column("poisson", reason="Counts.")
    gaps = np.diff(distinct)
    if 2 < len(distinct) <= _MOST_RATING_STEPS and repeats and np.allclose(gaps, gaps[0], rtol=1e-6, atol=0):
        return Column("ordinal", reason=f"{len(distinct)} steps, from {low:g} to {high:g}.")
    if len(distinct) < 3:
        return Column("quadratic", reason="Measurements.")
    standard = (values - values.mean()) / values.std()
    skew = np.mean(standard**3)
    if whole and 0 <= low <= 1 and (skew > 0.5 or high < 30):
        if values.var() > 3 * values.mean():
            return Column("negative_binomial", reason="Counts that vary widely.")
        return Column("poisson", reason="Counts.")
    if low > 0 and skew > 1 and high > 4 * low:
        logs = np.log(values)
        if np.mean(((logs - logs.mean()) / logs.std()) ** 3) < -0.8:
            return Column("gamma", reason="Positive amounts, many of them small.")
        return Column("lognormal", reason="Positive amounts with a long tail.")
    if np.mean(standard**4) > 12:
        return Column("huber", reason="Measurements with outliers.")
    return Column("quadratic", reason="Measurements.")
