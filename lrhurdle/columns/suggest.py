"""A fitting `Column` for each column of a table, with the reason in plain words."""

import math
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lrhurdle.censored import censored_names, holds_limits
from lrhurdle.columns.bounds import plain_bounds
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.coded import uncoded
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_floats, as_table, is_numeric, is_plain
from lrhurdle.columns.limit_settings import suggestion
from lrhurdle.columns.names import spaced
from lrhurdle.columns.ratings import rating_order
from lrhurdle.columns.summaries import LEAST_CELLS, MOST_RATING_STEPS, Spread, Summary, summarise
from lrhurdle.columns.tally import level_counts
from lrhurdle.columns.wide import find_features, is_count
from lrhurdle.containers.annotated import ANNOTATIONS, NOT_MODELLED, SUPPLEMENTARY
from lrhurdle.containers.sparse import SparseTable, dense_pieces
from lrhurdle.errors import InputError
from lrhurdle.phrases import counted, numbers_in_words, quoted
from lrhurdle.sentinels import HIGH_CODES, LOW_CODES

_MOST_CATEGORIES, _MOST_PLACED = 60, 40
# A smaller share of blanks leaves a hurdle's "is it ν?" part little to learn.
_LEAST_BLANK_SHARE = 0.02
_SAMPLE_ROWS, _PIECE_CELLS = 50_000, 60_000
_ALL_BLANK = "Every cell is blank."
_ANNOTATION = "Describes the rows, and is not one of the measured variables."
_JOINED = "Comes from the joined file, and describes the rows."

_WORD = re.compile(r"[a-z]+|%")
_ID_WORDS = {"id", "uid", "uuid", "key", "index", "idx", "serial", "row", "rownames", "unnamed", "seqn"}
_CODE_WORDS = {"zip", "zipcode", "postcode", "postal", "state", "site", "region", "code", "fips", "group"}
_PERIODS = {"hour": 24.0, "hr": 24.0, "angle": 360.0, "direction": 360.0, "dir": 360.0, "bearing": 360.0,
            "azimuth": 360.0, "heading": 360.0}  # fmt: skip
_DATE = re.compile(r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}")


def suggest_columns(table: Any) -> dict[Hashable, Column]:
    """Choose a loss, and perhaps a hurdle, for every column that is worth modelling.

    Parameters
    ----------
    table : DataFrame, array or other container
        The table to be fitted.

    Returns
    -------
    dict of Column
        By column name. Ids, dates, free text and constants are left out; `review_columns` also says why.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("zeros")
    >>> columns = lh.suggest_columns(table)
    >>> columns["American"].hurdle, columns["American"].nu
    ('full', 0.0)
    """
    return {name: found for name, found in review_columns(table).items() if isinstance(found, Column)}


def review_columns(table: Any) -> dict[Hashable, Column | str]:
    """For each column its suggested settings, or the reason for leaving it out."""
    table = as_table(table)
    if isinstance(table, SparseTable):
        return {name: found for piece in dense_pieces(table) for name, found in review_columns(piece).items()}
    reasons = dict.fromkeys(table.attrs.get(SUPPLEMENTARY, ()), _JOINED) | table.attrs.get(NOT_MODELLED, {})
    if not reasons:
        return _review_table(table)
    rest = table.loc[:, ~table.columns.isin(list(reasons))]
    reviews = reasons | (_review_table(rest) if rest.shape[1] else {})
    return {name: reviews[name] for name in table.columns}


def placeable(table: pd.DataFrame, names: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """Those of the columns that can be supplementary, which ids, dates and free text cannot."""
    described = table[list(names[:_MOST_PLACED])]
    described.attrs = {}
    return tuple(suggest_columns(described)) if names else ()


def joined_columns(table: Any, apart: Collection[Hashable] = ()) -> tuple[Hashable, ...]:
    """The columns from a joined file that start as supplementary. Those in `apart` have another use."""
    if not isinstance(table, pd.DataFrame):
        return ()
    names = table.attrs.get(SUPPLEMENTARY, ())
    return placeable(table, [name for name in names if name in table.columns and name not in apart])


def _review_table(table: pd.DataFrame) -> dict[Hashable, Column | str]:
    if ANNOTATIONS in table.attrs:
        return _review_variables(table)
    return _as_counts(table, _review_columns(table))


def _as_counts(table: pd.DataFrame, reviews: dict[Hashable, Column | str]) -> dict[Hashable, Column | str]:
    """Among hundreds of counts, one more column of whole numbers is a count, whatever its name or shape."""
    features = find_features(reviews, table)
    if features is None or not features.are_counts:
        return reviews
    found = list(reviews.values())
    odd = [place for place in features.places if not _is_plain_count(found[place])]
    for name, numbers in zip(table.columns[odd], as_floats(table.take(odd, axis=1)).T, strict=True):
        known = numbers[~np.isnan(numbers)]
        if len(np.unique(known)) > 2 and known.min() >= 0 and known.max() < np.inf and not (known % 1).any():
            zeros = np.count_nonzero(known == 0)
            reviews[name] = (
                Column("poisson", "full", 0, reason=f"{zeros / len(known):.0%} are 0. The rest: counts.")
                if min(zeros, len(known) - zeros) >= LEAST_CELLS and zeros > len(known) / 10
                else Column(
                    "negative_binomial" if known.var() > 3 * known.mean() else "poisson", reason="Counts."
                )
            )
    return reviews


def _is_plain_count(found: Column | str) -> bool:
    return isinstance(found, Column) and (
        found.loss == "logistic" or (is_count(found) and not found.codes and not found.bounds)
    )


def _review_columns(table: pd.DataFrame) -> dict[Hashable, Column | str]:
    marked = {name: own for name in censored_names(table) if (own := suggestion(table[name].array))}
    if len(marked) == table.shape[1]:
        return marked
    reviews = _review_plain(table.loc[:, [name not in marked for name in table.columns]] if marked else table)
    return {name: marked.get(name) or reviews[name] for name in table.columns}


def _review_plain(table: pd.DataFrame) -> dict[Hashable, Column | str]:
    # Plain numbers can stand for a column's one limit, and never for several.
    noted = table.attrs.get("detection_limits", {})
    limits = {name: own for name, own in noted.items() if name in table and not own.get("several")}
    limits = {name: own for name, own in limits.items() if not holds_limits(table[name])}
    if len(table) <= _SAMPLE_ROWS:
        return _review(table, limits)
    rows = np.sort(np.random.default_rng(0).permutation(len(table))[:_SAMPLE_ROWS])
    reviews = _review(table.iloc[rows], limits)
    # A rare value that the sample lacks can overturn its verdict.
    doubtful = [
        not isinstance(found, Column) or bool(column_problem(table[n], found)) for n, found in reviews.items()
    ]
    return reviews | _review(table.loc[:, doubtful], limits)


def suggest_with_codes(cells: pd.Series, codes: Sequence[float]) -> Column | None:
    """For a column of numbers whose codes are given, and not sought. None if it is not worth modelling."""
    numbers, words = as_floats(uncoded(cells, Column(codes=codes)).to_frame()).T, _words(cells.name)
    (summary,) = summarise(numbers, np.array([np.nan]), np.array([True]))
    if isinstance(found := _review_numbers(summary, words, None), str):
        return None
    found = _with_any_blanks(_with_bounds(found, summary, words), int(cells.notna().sum()), len(cells))
    return replace(found, codes=codes) if isinstance(found, Column) else None


def _review_variables(table: pd.DataFrame) -> dict[Hashable, Column | str]:
    """From AnnData or a reshape. Variables go by their values alone: a gene named ID2 or HR is a count."""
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
        words = [_words(names[place]) for place in places]
        summaries = summarise(
            numbers,
            np.array([limit["limit"] if limit else np.nan for limit in own_limits]),
            np.array(list(map(_names_labels, words))),
        )
        for place, summary, own, limit in zip(places, summaries, words, own_limits, strict=True):
            found = _review_numbers(summary, own, limit)
            if isinstance(found, Column):
                found = _with_codes(_with_bounds(found, summary, own), summary)
            n_present = summary.values.n_cells + summary.n_coded
            reviews[names[place]] = _with_any_blanks(found, n_present, len(table))
    return {name: reviews[name] for name in names}


def _words(name: Hashable) -> set[str]:
    return set(_WORD.findall(spaced(name)))


def _names_labels(words: set[str]) -> bool:
    return bool(words & _CODE_WORDS) and not words & {"count", "size", "n", "number", "total"}


def _with_bounds(found: Column, summary: Summary, words: set[str]) -> Column:
    rest, limit = summary.rest, found.nu if found.censored else summary.rest.low
    bounds = plain_bounds(min(rest.low, limit), max(rest.high, limit), summary.ceiling, words)
    if bounds is None or found.has_levels or found.period:
        return found
    # A spike just past the bound is a value, and no code.
    if found.hurdle and not bounds[0] <= found.nu <= bounds[1] and found.nu not in HIGH_CODES | LOW_CODES:
        return found
    why = "name" if math.isnan(summary.ceiling) else "values"
    return replace(
        found, bounds=bounds, reason=f"{found.reason} From 0 to {bounds[1]}, to judge by its {why}."
    )


def _with_codes(found: Column, summary: Summary) -> Column:
    if not summary.codes:
        return found
    verb = "look like codes" if len(summary.codes) > 1 else "looks like a code"
    reason = (
        f"{numbers_in_words(summary.codes)} {verb}, in {counted(summary.n_coded, 'cell')}. {found.reason}"
    )
    return replace(found, codes=summary.codes, reason=reason)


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
    if values.whole and _names_labels(words):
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


def _is_rating(values: Spread) -> bool:
    if 2 < values.n_distinct <= MOST_RATING_STEPS and values.n_cells >= 4 * values.n_distinct and values.even:
        return True
    # A few answers on one of the usual scales may repeat little, and miss a step.
    usual = values.whole and values.low == 1 and values.high in (5, 7)
    return usual and values.n_distinct >= values.high - 1 and 2 * values.high <= values.n_cells < 50


def _loss_for(values: Spread, nu: float | None) -> tuple[str, str]:
    """For numbers that are not ν, with the reason."""
    low, high = values.low, values.high
    if values.whole and nu == 0 and 0 < low <= 5:
        return "poisson", "Counts."
    if _is_rating(values):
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
