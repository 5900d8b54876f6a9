"""A fitting `Column` for each column of a table, with the reason in plain words."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_floats, as_table, is_numeric, is_plain
from lrhurdle.columns.ratings import rating_order
from lrhurdle.columns.summaries import LEAST_CELLS, MOST_RATING_STEPS, Spread, Summary, summarise
from lrhurdle.columns.tally import level_counts
from lrhurdle.containers.annotated import ANNOTATIONS
from lrhurdle.containers.sparse import SparseTable, dense_pieces
from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted

_MOST_CATEGORIES = 60
# A smaller share of blanks leaves a hurdle's "is it ν?" part little to learn.
_LEAST_BLANK_SHARE = 0.02
_SAMPLE_ROWS, _PIECE_CELLS = 50_000, 60_000
_ALL_BLANK = "Every cell is blank."
_ANNOTATION = "Describes the rows (obs), and is not one of the measured variables."

_WORD, _CAMEL = re.compile(r"[a-z]+"), re.compile(r"(?<=[a-z])(?=[A-Z])")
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
    table = as_table(table)
    if isinstance(table, SparseTable):
        return {name: found for piece in dense_pieces(table) for name, found in review_columns(piece).items()}
    if ANNOTATIONS in table.attrs:
        return _review_variables(table)
    limits = table.attrs.get("detection_limits", {})
    if len(table) <= _SAMPLE_ROWS:
        return _review(table, limits)
    rows = np.sort(np.random.default_rng(0).permutation(len(table))[:_SAMPLE_ROWS])
    reviews = _review(table.iloc[rows], limits)
    # A rare value that the sample lacks can overturn its verdict.
    doubtful = [
        not isinstance(found, Column) or bool(column_problem(table[n], found)) for n, found in reviews.items()
    ]
    return reviews | _review(table.loc[:, doubtful], limits)


def _review_variables(table: pd.DataFrame) -> dict[Hashable, Column | str]:
    """Of a table from AnnData. Its variables go by their values alone: a gene named ID2 or HR is a count."""
    places = np.flatnonzero(~table.columns.isin(table.attrs[ANNOTATIONS]))
    variables = table.take(places, axis=1).set_axis(range(len(places)), axis=1)
    variables.attrs = {}
    found = review_columns(variables).values() if len(places) else ()
    return dict.fromkeys(table.columns, _ANNOTATION) | dict(zip(table.columns[places], found, strict=True))


def _review(table: pd.DataFrame, limits: Mapping[Hashable, dict[str, Any]]) -> dict[Hashable, Column | str]:
    names, reviews = list(table.columns), dict[Hashable, Column | str]()
    plain = [is_plain(dtype) and dtype.kind != "b" for dtype in table.dtypes]
    numeric = [place for place, own in enumerate(plain) if own]
    for place in (place for place, own in enumerate(plain) if not own):
        cells = table.iloc[:, place]
        if (found := _review_others(cells, present := cells.dropna())) is None:
            numeric.append(place)
        else:
            reviews[names[place]] = _with_any_blanks(found, len(present), len(table))
    size = max(_PIECE_CELLS // len(table), 1)
    for places in (numeric[start : start + size] for start in range(0, len(numeric), size)):
        numbers = as_floats(table.take(places, axis=1)).T
        own_limits = [limits.get(names[place]) for place in places]
        summaries = summarise(
            numbers, np.array([limit["limit"] if limit else np.nan for limit in own_limits])
        )
        for place, summary, limit in zip(places, summaries, own_limits, strict=True):
            found = _review_numbers(summary, _words(names[place]), limit)
            reviews[names[place]] = _with_any_blanks(found, summary.values.n_cells, len(table))
    return {name: reviews[name] for name in names}


def _words(name: Hashable) -> set[str]:
    return set(_WORD.findall(_CAMEL.sub(" ", str(name)).lower()))


def _review_others(cells: pd.Series, present: pd.Series) -> Column | str | None:
    """None for a column that holds numbers after all."""
    if present.empty:
        return _ALL_BLANK
    if types.is_datetime64_any_dtype(cells) or types.is_timedelta64_dtype(cells) or _holds_dates(present):
        return "Dates or times. Turn them into numbers, such as an age in days, to use them."
    return (
        None
        if is_numeric(cells) and not types.is_bool_dtype(present.infer_objects())
        else _review_text(present)
    )


def _with_any_blanks(found: Column | str, n_present: int, n_rows: int) -> Column | str:
    n_blank = n_rows - n_present
    if (
        isinstance(found, str)
        or found.hurdle
        or min(n_blank, n_present) < LEAST_CELLS
        or n_blank < _LEAST_BLANK_SHARE * n_rows
    ):
        return found
    return replace(
        found, hurdle="full", nu=np.nan, reason=f"{found.reason} {n_blank / n_rows:.0%} are blank."
    )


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


def _review_numbers(summary: Summary, words: set[str], limit: dict[str, Any] | None) -> Column | str:
    values, spike = summary.values, summary.spike
    if summary.infinite:
        return "Holds an infinite value. Replace it with a number or a blank to use the column."
    if values.n_distinct < 2:
        return "Every value is the same." if values.n_distinct else _ALL_BLANK
    if limit and limit["limit"] == spike:
        reason = f"The file marks values {limit['side']} a detection limit of {limit['limit']:g}."
        loss = "lognormal" if _loss_for(summary.rest, None)[0] in ("lognormal", "gamma") else "quadratic"
        return Column(loss, "full", limit["limit"], censored=True, side=limit["side"], reason=reason)
    if values.n_distinct == 2:
        return Column("logistic", reason="Two values.")
    if values.whole and _is_id(values, words):
        return "Looks like an id or a row number."
    if values.whole and words & _CODE_WORDS and not words & {"count", "size", "n", "number", "total"}:
        if values.n_distinct > _MOST_CATEGORIES:
            return f"Looks like a code, with {values.n_distinct:,} values: too many categories to learn from."
        if values.n_distinct <= values.n_cells / 3:
            return Column(
                "multinomial", reason=f"The name suggests codes for {values.n_distinct} categories."
            )
    for period in sorted({_PERIODS[word] for word in words & _PERIODS.keys()}):
        if 0 <= values.low <= 0.1 * period and 0.85 * period <= values.high <= period:
            return Column(
                "periodic", period=period, reason=f"Wraps round at {period:g}, to judge by name and range."
            )
    if math.isnan(spike):
        loss, reason = _loss_for(values, None)
        return Column(loss, reason=reason)
    (loss, reason), share = (
        _loss_for(summary.rest, spike),
        (values.n_cells - summary.rest.n_cells) / values.n_cells,
    )
    return Column(loss, "full", spike, reason=f"{share:.0%} are {spike:g}. The rest: {reason.lower()}")


def _is_id(values: Spread, words: set[str]) -> bool:
    if words & _ID_WORDS and (values.n_distinct > 0.9 * values.n_cells or "id" in words):
        return True
    return values.n_distinct == values.n_cells >= 20 and values.high - values.low < 1.1 * values.n_cells


def _loss_for(values: Spread, nu: float | None) -> tuple[str, str]:
    """For numbers that are not ν, with the reason."""
    low, high = values.low, values.high
    if values.whole and nu == 0 and 0 < low <= 5:
        return "poisson", "Counts."
    if 2 < values.n_distinct <= MOST_RATING_STEPS and values.n_cells >= 4 * values.n_distinct and values.even:
        return "ordinal", f"{values.n_distinct} steps, from {low:g} to {high:g}."
    if values.n_distinct < 3:
        return "quadratic", "Measurements."
    if values.whole and 0 <= low <= 1 and (values.skew > 0.5 or high < 30):
        return (
            ("negative_binomial", "Counts that vary widely.")
            if values.variance > 3 * values.mean
            else ("poisson", "Counts.")
        )
    if low > 0 and values.skew > 1 and high > 4 * low:
        if values.log_skew < -0.8:
            return "gamma", "Positive amounts, many of them small."
        return "lognormal", "Positive amounts with a long tail."
    return (
        ("huber", "Measurements with outliers.") if values.kurtosis > 12 else ("quadratic", "Measurements.")
    )
