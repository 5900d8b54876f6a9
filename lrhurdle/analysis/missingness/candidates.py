"""The columns that are tried as drivers. A batch or a site often is one, although it is not modelled."""

from collections.abc import Hashable, Sequence

import pandas as pd

from lrhurdle.analysis.missingness.predictors import review
from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.column import Column
from lrhurdle.columns.sources import Columns


def candidate_drivers(table: pd.DataFrame, settings: Settings) -> Columns:
    """The modelled columns, and those with any role but the weight."""
    names = [name for name in settings.roles.names if name != settings.weights]
    return {**settings.columns, **suggested_apart(table, names)}


def suggested_apart(table: pd.DataFrame, names: Sequence[Hashable]) -> dict[Hashable, Column]:
    """What these columns would get in a table of their own, where none only describes the rows."""
    if not names:
        return {}
    own = table[list(names)]
    own.attrs = {}
    return {name: found for name, found in review(own).items() if isinstance(found, Column)}
