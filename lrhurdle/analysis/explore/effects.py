"""The effects of a model's covariates, as an analyst reads them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from lrhurdle.analysis.ranks.breakdown import part_label, vector_names
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.phrases import listing, quoted

_MOST_BARS, _MOST_NAMED = 12, 2


def readable_effects(model: HurdleModel) -> pd.DataFrame:
    effects, codes = model.effects_, model.encoding_.codes
    labels = [(name, part_label(codes[name], part)) for name, part in effects.index]
    return pd.concat(
        [pd.DataFrame(labels, columns=["Column", "Part"]), effects.reset_index(drop=True)], axis=1
    )


def largest_effects(model: HurdleModel, effect: Hashable) -> pd.Series:
    """Of one column of `effects_`, by name on screen. They are on the model's own scales, which are alike
    across columns, and for a number they are those of one standard deviation."""
    own = model.coefficients_[1 + model.effects_.columns.get_loc(effect)]
    names = list(vector_names(model).values())
    places = np.argsort(-np.abs(own), kind="stable")[:_MOST_BARS]
    return pd.Series(own[places], [names[place] for place in places])


def effect_finding(largest: pd.Series, effect: Hashable) -> str:
    ways = (("raises", largest[largest > 0]), ("lowers", largest[largest < 0]))
    found = [f"{verb} {listing(own.index[:_MOST_NAMED])}" for verb, own in ways if len(own)]
    return (
        f"{quoted(effect)} most {', and most '.join(found)}." if found else f"{quoted(effect)} has no effect."
    )
