"""Wide tables of one kind of measurement, such as genes, with a few columns that describe the rows."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_floats, numeric_columns

Reviews = Mapping[Hashable, Column | str]

#: A table with so many measurements side by side is wide.
LEAST_FEATURES = 50
_RUN, _LEAST_SHARE, _MOST_DESCRIPTIVE, _SAMPLE_ROWS = 5, 0.9, 40, 2_000
_DESCRIPTIVE = re.compile(
    r"(^|[^a-z])(id|day|week|month|year|time|age|sex|bmi|dose|visit|subject|patient|donor|batch|plate|run|"
    r"replicate|rep|group|class|label|cluster|type|total|depth|size|reads|n_?(counts?|genes|umis?|features?)|"
    r"percent|pct)([^a-z0-9]|$)",
    re.IGNORECASE,
)


class Features(NamedTuple):
    """The run of a table's columns that holds the measurements."""

    places: range
    are_counts: bool


def is_count(column: Column | str) -> bool:
    if isinstance(column, str) or column.censored:
        return False
    return column.loss in ("poisson", "negative_binomial") and (not column.hurdle or not column.nu > 0)


def find_features(reviews: Reviews, table: pd.DataFrame) -> Features | None:
    """The columns that describe the rows stand at either end."""
    if (width := len(reviews)) < LEAST_FEATURES:
        return None
    found, numeric = list(reviews.values()), numeric_columns(table)
    counts = np.array(list(map(is_count, found)))
    # A rare count takes two values, or a few even steps, and says nothing of its kind.
    neutral = (
        np.array([isinstance(own, str) or own.loss in ("logistic", "ordinal") for own in found]) & numeric
    )
    amounts = numeric & ~neutral
    if amounts.sum() < LEAST_FEATURES / 2:
        return None
    are_counts = counts.sum() >= _LEAST_SHARE * amounts.sum()
    if not are_counts and counts.sum() >= numeric.sum() / 2:
        # On its own an abundant gene looks like a measurement, and many of the variable genes are abundant.
        others = as_floats(table.iloc[:_SAMPLE_ROWS, np.flatnonzero(amounts & ~counts)])
        whole = ~((others < 0) | (others > np.floor(others))).any(axis=0)
        are_counts = counts.sum() + whole.sum() >= _LEAST_SHARE * amounts.sum()

    named = np.array([bool(_DESCRIPTIVE.search(str(name))) for name in reviews])
    # In day_1 to day_90, the word names the measurements.
    named &= named.sum() <= _MOST_DESCRIPTIVE / 2

    def margin(order: range) -> int:
        """How many columns at one end describe the rows: up to the last that plainly does."""
        depth = 0
        for step, place in enumerate(order[:_MOST_DESCRIPTIVE], 1):
            if not numeric[place] or (named[place] and step <= depth + _RUN):
                depth = step
        return depth

    places = range(margin(range(width)), width - margin(range(width - 1, -1, -1)))
    if (
        len(places) < max(LEAST_FEATURES, _LEAST_SHARE * width - _MOST_DESCRIPTIVE)
        or not numeric[places].all()
    ):
        return None
    return Features(places, bool(are_counts))
