"""The roles that a table's columns seem to have, each with its reason in plain words."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lrhurdle.columns.column import Column
from lrhurdle.columns.copies import find_derived
from lrhurdle.columns.frames import as_numbers, number_matrix, numeric_columns, sample_rows
from lrhurdle.columns.role_choices import RoleChoices
from lrhurdle.columns.suggest import joined_columns, placeable
from lrhurdle.columns.wide import Reviews, find_features, is_count
from lrhurdle.containers.annotated import ANNOTATIONS, NOT_MODELLED
from lrhurdle.phrases import quoted

_SAMPLE_ROWS, _LEAST_COUNTS = 2_000, 5
# Between the largest tenth of the totals and the smallest.
_LEAST_RATIO = 1.3
# The correlation of a survey's weights with those for a part of it, such as an examination.
_ALIKE_WEIGHTS = 0.8
_SIZE_NAME = re.compile(r"total|depth|librar|lib_?size|reads|n_?counts?|umi|exposure|size", re.IGNORECASE)
_EXPOSURE_NAME = re.compile(
    r"inspected|produced|tested|examined|exposure|effort|(lot|batch|sample)[ ._]?(size|qty|quantity)"
    r"|^(n|no|num|number)?[ ._]*(of[ ._])?(units|pieces|parts|qty|quantity)$",
    re.IGNORECASE,
)
_WEIGHT_NAME = re.compile(
    r"^(p|f|sampl(e|ing)|survey|person|design|final|post_?strat\w*?)[ ._]?(weight|wgt|wght|wt)"
    r"|^wt(int|mec|ss)|^(wgt|wght|pspwght|dweight|anweight|_llcpwt|perwt|pwgtp)$",
    re.IGNORECASE,
)
_DESIGN_NAME = re.compile(r"^(sdmv)?(psu|strat(um|a)?|stra)$", re.IGNORECASE)
_DESCRIBES = "Describes the rows, so it is placed among the components and does not shape them."


@dataclass(frozen=True)
class Offer:
    """A role that may be right, but that only the analyst can judge. `name` is True for each row's total."""

    name: Hashable
    role: str
    reason: str


@dataclass(frozen=True)
class SuggestedRoles:
    #: Those that the app starts with.
    choices: RoleChoices = field(default_factory=RoleChoices)
    size_reason: str = ""
    offers: tuple[Offer, ...] = ()
    #: The columns that are supplementary because they are derived from another, each with that other.
    derived: Mapping[Hashable, Hashable] = field(default_factory=dict)

    def reason(self, name: Hashable) -> str:
        if name in self.derived:
            return f"It is derived from {quoted(self.derived[name])}, and would flatter the scores."
        return self.size_reason if self.choices.of_name(name) == "size" else _DESCRIBES


def suggest_roles(table: pd.DataFrame, reviews: Reviews) -> SuggestedRoles:
    """`reviews` are those of `review_columns`."""
    rows = table.iloc[sample_rows(len(table), _SAMPLE_ROWS)]
    names, annotations = list(table.columns), list(table.attrs.get(ANNOTATIONS, ()))
    features = find_features(reviews, rows)
    if annotations:
        others = [name for name in names if name in annotations]
    else:
        others = [n for place, n in enumerate(names) if place not in features.places] if features else []
    usable = [name for name in names if isinstance(reviews[name], Column) and name not in others]
    is_wide = features is not None and features.are_counts
    counts = usable if is_wide else [name for name in usable if is_count(reviews[name])]
    size, reason, offers = None, "", _weight_offer(table)
    if len(counts) >= max(_LEAST_COUNTS, len(usable) / 2):
        size, reason = _size(table, rows, counts, [name for name in names if name not in counts])
        # Among a few columns, such as kinds of defect, a row's total may be the very thing of interest.
        if size is not None and not is_wide:
            caution = " Do not adjust if the total is what you want to study: only the mix would be left."
            size, offers = None, [Offer(size, "size", reason + caution), *offers]
        if not is_wide and (exposure := _exposure_offer(table, rows, usable, counts)):
            offers = [exposure, *(offer for offer in offers if offer.role != "size")]
    others += _design_columns(rows, offers)
    others = [name for name in others if name != size and name not in table.attrs.get(NOT_MODELLED, ())]
    described = dict.fromkeys(placeable(rows, others) + joined_columns(table, [size]))
    derived = find_derived(table, [name for name in usable if name != size and name not in described])
    choices = RoleChoices(size, supplementary=(*described, *derived))
    return SuggestedRoles(choices, reason, tuple(offers), derived)


def _size(
    table: pd.DataFrame, rows: pd.DataFrame, counts: list[Hashable], others: list[Hashable]
) -> tuple[Hashable, str]:
    totals = np.nansum(number_matrix(rows, counts), axis=1)
    low, high = np.quantile(totals, [0.1, 0.9])
    # Totals vary by chance alone as a Poisson count does.
    if high < _LEAST_RATIO * low or high < 10 or totals.var() < 4 * totals.mean():
        return None, ""
    why = (
        f"The rows' total counts run from about {low:,.0f} to {high:,.0f}. Without a size, the first "
        "component would mostly show that."
    )
    for name in (name for name in others if _SIZE_NAME.search(str(name))):
        if numeric_columns(table[[name]])[0] and (as_numbers(table[name]) > 0).all():
            sizes = np.log(as_numbers(rows[name]))
            if sizes.std() > 0 and np.corrcoef(sizes, np.log1p(totals))[0, 1] > 0.8:
                return name, why
    return True, why


def _exposure_offer(
    table: pd.DataFrame, rows: pd.DataFrame, names: list[Hashable], counts: list[Hashable]
) -> Offer | None:
    """A column such as the units inspected. Unlike the row's total, it leaves a bad lot looking bad."""
    for name in (name for name in names if _EXPOSURE_NAME.search(str(name))):
        if numeric_columns(table[[name]])[0] and (as_numbers(table[name]) > 0).all():
            sizes = as_numbers(rows[name])
            totals = np.nansum(number_matrix(rows, [own for own in counts if own != name]), axis=1)
            if np.ptp(sizes) and np.ptp(totals) and np.corrcoef(sizes, totals)[0, 1] > 2 / np.sqrt(len(rows)):
                why = f"The counts rise with {quoted(name)}, which looks like the size of each row."
                return Offer(name, "size", why)
    return None


def _design_columns(rows: pd.DataFrame, offers: list[Offer]) -> list[Hashable]:
    """A survey's strata, sampling units and weights, which would take its first components for themselves."""
    design = [name for name in rows.columns if _DESIGN_NAME.search(str(name))]
    weights = next((offer.name for offer in offers if offer.role == "weights"), None)
    if not design or weights is None:
        return []
    numbers = rows.loc[:, numeric_columns(rows)].astype(float)
    alike = numbers.loc[:, numbers.nunique() > 1].corrwith(numbers[weights]) > _ALIKE_WEIGHTS
    return [*design, *(name for name in numbers if alike.get(name) or _WEIGHT_NAME.search(str(name)))]


def _weight_offer(table: pd.DataFrame) -> list[Offer]:
    """A column called weight is a body's, unless the table also has strata or sampling units."""
    is_survey = any(_DESIGN_NAME.search(str(name)) for name in table.columns)
    for name in table.columns:
        named = _WEIGHT_NAME.search(str(name)) or (
            is_survey and str(name).lower() in ("weight", "weights", "wt")
        )
        if named and numeric_columns(table[[name]])[0]:
            weights = as_numbers(table[name])
            if (weights >= 0).all() and np.ptp(weights) > 0:
                return [Offer(name, "weights", f"{quoted(name)} looks like a survey weight.")]
    return []
