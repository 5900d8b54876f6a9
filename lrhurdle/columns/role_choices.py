"""From the roles that a user asks for to the `Roles` of a fit."""

import re
import warnings
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.cautions import caution
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers, is_numeric
from lrhurdle.columns.kinds import Cells, Columns, Kind
from lrhurdle.columns.names import spaced
from lrhurdle.columns.roles import Covariate, Roles, sizes_in, weights_in
from lrhurdle.columns.scales import no_amounts
from lrhurdle.columns.suggest import review_columns
from lrhurdle.columns.tally import level_counts
from lrhurdle.errors import InputError
from lrhurdle.phrases import counted, listing, quoted

#: Each input widens every row's and column's own little system of equations.
MOST_INPUTS = 100
# Numbers under such a name are labels.
_LABELS = re.compile(
    r"(?<![a-z])(batch|site|plate|lane|run|cent(re|er)|donor|lab|chip|cohort|region|id|code)(?![a-z])", re.I
)


@dataclass(frozen=True)
class RoleChoices:
    """The estimators' parameters of the same names."""

    #: A column, or True for each row's total.
    size: Any = None
    covariates: tuple[Hashable, ...] = ()
    weights: Hashable | None = None
    supplementary: tuple[Hashable, ...] = ()

    @classmethod
    def of(cls, size: Any, covariates: Any, weights: Any, supplementary: Any) -> "RoleChoices":
        for role, name in (("size", size), ("weights", weights)):
            if not isinstance(name, Hashable):
                raise InputError(
                    f"{role} must name a column. Add the values to the table, and give its name."
                )
        return cls(None if size is False else size, _names(covariates), weights, _names(supplementary))

    @property
    def by_column(self) -> list[tuple[Hashable, str]]:
        single = [(None if self.size is True else self.size, "size"), (self.weights, "weights")]
        return [
            *((name, role) for name, role in single if name is not None),
            *((name, "covariates") for name in self.covariates),
            *((name, "supplementary") for name in self.supplementary),
        ]

    @property
    def names(self) -> list[Hashable]:
        return list(dict.fromkeys(name for name, _ in self.by_column))

    def keywords(self) -> dict[str, Any]:
        """Those that are set."""
        given = vars(self) | {"covariates": list(self.covariates), "supplementary": list(self.supplementary)}
        return {name: own for name, own in given.items() if own is not None and own != []}

    def check(self, names: Collection[Hashable]) -> None:
        for name, role in self.by_column:
            if name not in names:
                raise InputError(f"The table has no column {quoted(name)}. Correct the name in `{role}`.")
        if self.size is not True and self.size in self.covariates:
            raise InputError(
                f"{quoted(self.size)} is both the size and a covariate. Give it one of the two roles."
            )

    def sentences(self) -> list[str]:
        size = "its total count" if self.size is True else quoted(self.size)
        found = [
            (self.size is not None, f"Each row's size is {size}."),
            (self.covariates, f"The components are adjusted for {listing(self.covariates)}."),
            (self.weights is not None, f"Rows are weighted by {quoted(self.weights)}."),
            (self.supplementary, f"Placed after the fit, as supplementary: {listing(self.supplementary)}."),
        ]
        return [sentence for holds, sentence in found if holds]

    def of_name(self, name: Hashable) -> str | None:
        """The parameter that names that column."""
        return next((role for own, role in self.by_column if own == name), None)

    def without(self, names: Collection[Hashable]) -> "RoleChoices":
        return RoleChoices(
            self.size if self.size is True or self.size not in names else None,
            tuple(name for name in self.covariates if name not in names),
            None if self.weights in names else self.weights,
            tuple(name for name in self.supplementary if name not in names),
        )

    def giving(self, names: Sequence[Hashable], role: str | None) -> "RoleChoices":
        """With those columns in that role alone, or in none. A new size or weight replaces the old one."""
        rest = self.without(set(names))
        if role in ("covariates", "supplementary"):
            return replace(rest, **{role: (*getattr(rest, role), *names)})
        if role is not None and len(names) != 1:
            raise InputError(f"Only one column can give the rows their {role.rstrip('s')}. Choose one.")
        changes: dict[str, Any] = {} if role is None else {role: names[0]}
        return replace(rest, **changes)

    def problems(self, table: pd.DataFrame) -> dict[Hashable, str]:
        """The columns whose cells do not suit their role, each with the cause and the remedy."""
        found = {}
        for name, role in self.by_column:
            try:
                if role != "supplementary":
                    with warnings.catch_warnings(action="ignore"):
                        learn_roles(RoleChoices().giving([name], role), table, {})
            except InputError as error:
                found[name] = str(error)
        return found

    def on_table(self, table: pd.DataFrame) -> tuple["RoleChoices", list[str]]:
        """Those that another table has the columns for, and a sentence on the others."""
        absent = [name for name in self.names if name not in table.columns]
        note = f"The table lacks {listing(absent)}, which had a role, so the model goes without."
        return self.without(absent), [note] * bool(absent)


def _names(given: Any) -> tuple[Hashable, ...]:
    if given is None:
        return ()
    return (
        (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(dict.fromkeys(given))
    )


def learn_roles(choices: RoleChoices, table: pd.DataFrame, settings: Columns) -> Roles:
    """From all rows of the columns that have a role. `settings` may say whether a covariate is a category."""
    roles = Roles(weights=choices.weights)
    if choices.weights is not None:
        weights = weights_in(table, choices.weights)
        if np.count_nonzero(weights) < 2:
            raise InputError(
                f"Column {quoted(choices.weights)} gives weight to fewer than two rows. "
                "Choose another column."
            )
        if zeros := int(np.count_nonzero(weights == 0)):
            caution(
                f"The weight {quoted(choices.weights)} is zero in {counted(zeros, 'row')}. "
                "Those get scores and fills, but do not shape the model.",
                stacklevel=5,
            )
        mean = float(weights.mean())
        roles = replace(roles, mean_weight=mean, least_weight=float(weights[weights > 0].min() / mean))
    each = roles.row_weights(table)
    if choices.size is not None and choices.size is not True:
        centre = np.average(np.log(sizes_in(table, choices.size)), weights=each)
        roles = replace(roles, size=choices.size, size_centre=float(centre))
    covariates = tuple(_covariate(table[name], settings, each) for name in choices.covariates)
    if (count := sum(len(own.centre) for own in covariates)) > min(MOST_INPUTS, len(table) - 2):
        widest = max(covariates, key=lambda own: len(own.centre))
        raise InputError(
            f"The covariates have {count:,} effects on each column, too many for this table, with "
            f"{len(widest.centre):,} from {quoted(widest.name)}. Merge its levels, or make it supplementary."
        )
    roles = replace(roles, covariates=covariates)
    _check_distinct(roles, table)
    return roles


def _covariate(cells: pd.Series, settings: Columns, weights: np.ndarray | None) -> Covariate:
    name = cells.name
    if cells.nunique() < 2:
        raise InputError(
            f"The covariate {quoted(name)} never varies, so it has no effect to take out. Leave it out."
        )
    if cells.dtype.kind in "mM":
        raise InputError(
            f"The covariate {quoted(name)} holds dates or times. Give a number, such as days since the "
            "start, or a label."
        )
    if _is_category(cells, settings):
        column = settings.get(name)
        own = Covariate(name, tuple(level_counts(cells, column.levels if column else None)), ())
        known = cells.notna().to_numpy()
        shares = np.bincount(
            own.places(cells)[known], None if weights is None else weights[known], len(own.levels)
        )
        return replace(own, centre=tuple((shares[1:] / shares.sum()).tolist()))
    own = Covariate(name, (), (), codes=_codes(cells, settings))
    known = ~np.isnan(numbers := own.amounts(cells))
    if len(np.unique(numbers := numbers[known])) < 2:
        raise InputError(
            f"The covariate {quoted(name)} varies only by its codes. Leave it out, or remove them."
        )
    weights = None if weights is None else weights[known]
    centre = float(np.average(numbers, weights=weights))
    return replace(
        own, centre=(centre,), spread=float(np.average((numbers - centre) ** 2, weights=weights) ** 0.5)
    )


def _is_category(cells: pd.Series, settings: Columns) -> bool:
    if isinstance(cells.dtype, pd.CategoricalDtype) or cells.dtype.kind == "b" or not is_numeric(cells):
        return True
    if cells.name in settings and settings[cells.name].loss == "multinomial":
        return True
    words = spaced(cells.name)
    return (
        cells.name not in settings and bool(_LABELS.search(words)) and bool((cells.dropna() % 1 == 0).all())
    )


def _codes(cells: pd.Series, settings: Columns) -> tuple[float, ...]:
    """Those of the column's settings, or else those that would be suggested."""
    column = settings.get(cells.name) or review_columns(cells.to_frame())[cells.name]
    return tuple(map(float, no_amounts(as_numbers(cells), column))) if isinstance(column, Column) else ()


def _check_distinct(roles: Roles, table: pd.DataFrame) -> None:
    rows, inputs = table.iloc[:: max(len(table) // 50_000, 1)], list[np.ndarray]()
    rank = 0
    for place, own in enumerate(roles.covariates):
        inputs.extend(own.inputs(rows))
        before, rank = (
            rank,
            np.linalg.matrix_rank(np.array(inputs) @ np.array(inputs).T, hermitian=True, rtol=1e-10),
        )
        if place and rank < before + len(own.centre):
            caution(
                f"The covariate {quoted(own.name)} partly repeats "
                f"{listing([c.name for c in roles.covariates[:place]])}. The scores are adjusted all the "
                "same, but their effects cannot be told apart.",
                stacklevel=6,
            )


def with_counts(roles: Roles, kinds: Sequence[Kind], cells: Sequence[Cells], *, total: bool) -> Roles:
    """From the cells of some rows: which columns follow the size, and for a `total` their shares in it."""
    means, whole, by_loss = dict[Hashable, float](), set[Hashable](), set[Hashable]()
    with_code_as_nu = set[Hashable]()
    for kind, own in zip(kinds, cells, strict=True):
        if not kind.is_measurable:
            continue
        amounts = kind.amounts(own)[:, 0]
        known = ~np.isnan(amounts) if own.shown is None else ~np.isnan(amounts) & own.shown[:, 0]
        amounts, weights = np.where(known, amounts, 0.0), own.weighted(known)
        # A count that these rows lack still has some share.
        mean = np.maximum((amounts * weights).sum(axis=1), 1e-9) / np.maximum(weights.sum(axis=1), 1e-9)
        is_whole = (amounts == np.rint(amounts)).all(axis=1)
        for place in np.flatnonzero(amounts.min(axis=1) >= 0).tolist():
            means[name := kind.names[place]] = float(mean[place])
            whole.update([name] * bool(is_whole[place]))
            by_loss.update([name] * ("count" in kind.domain))
            column = kind.columns[place]
            if column.nu_is_value and column.nu in no_amounts(amounts[place, known[place]], column):
                with_code_as_nu.add(name)
    # Among counts, a large one may have been given the quadratic loss and a rare one the logistic.
    width = sum(map(len, kinds))
    counts = frozenset(whole if len(by_loss) >= width / 2 or (total and len(whole) == width) else by_loss)
    if not total:
        return replace(roles, counts=counts)
    means = {name: mean for name, mean in means.items() if name not in with_code_as_nu}
    added = {name: mean for name, mean in means.items() if name in counts or not counts}
    if len(added) < 2:
        raise InputError(
            "A row's total can be its size only if two or more columns hold counts or amounts. "
            "Name a column of sizes instead."
        )
    usual = sum(added.values())
    roles = replace(
        roles, counts=counts, shares={n: m / usual for n, m in added.items()}, size_centre=np.log(usual)
    )
    shift = np.average(roles.log_totals(kinds, cells)[0], weights=cells[0].weights)
    return replace(roles, size_centre=float(roles.size_centre + shift))
