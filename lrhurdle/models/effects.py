"""The effects of a model's size and covariates, as a table."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.frames import name_index
from lrhurdle.columns.scales import Linear


def effects_table(encoding: Encoding, coefficients: np.ndarray) -> pd.DataFrame:
    """A row for each vector and a column for each input, per unit of the covariate."""
    roles = encoding.roles
    labels, spreads = list[Hashable](["log size"] * roles.has_size), [1.0] * roles.has_size
    for own in roles.covariates:
        labels += [f"{own.name} = {level}" for level in own.levels[1:]] or [own.name]
        spreads += [own.spread] * len(own.centre)
    effects = coefficients[1 : encoding.layout.lead] / np.array(spreads)[:, None] * _units(encoding)
    return pd.DataFrame(effects.T, encoding.vector_labels, name_index(labels, "effect"))


def _units(encoding: Encoding) -> np.ndarray:
    """By vector, what a unit of z is in the column's own units, where the two are in proportion."""
    units = np.ones(encoding.layout.n_vectors)
    for index, code in enumerate(encoding.kinds):
        if isinstance(code.scale, Linear) and (
            code.takes_limits or code.value.loss.domain in ("real", "angle")
        ):
            units[encoding.first_vectors[index, "value"]] = code.scale.spread[:, 0, 0]
    return units
