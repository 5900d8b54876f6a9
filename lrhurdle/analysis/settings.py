"""Everything that an analyst can choose about a fit, as one value that survives a trip through JSON."""

import json
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from lrhurdle.errors import InputError

if TYPE_CHECKING:
    from lrhurdle.columns.column import Column
    from lrhurdle.columns.role_choices import RoleChoices
    from lrhurdle.models.hurdle import HurdleModel

#: The models that can drive the pages, with their names on screen.
MODELS = {"low_rank": "Hurdle", "probabilistic": "Probabilistic hurdle"}
MOST_COMPONENTS = 100


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that the app lets you choose for a fit. Change a field with `dataclasses.replace`.

    Parameters
    ----------
    columns : dict of Column
        The columns to model.
    model : {"low_rank", "probabilistic"}, default "low_rank"
        `LowRankHurdle` or `ProbabilisticHurdle`.
    k : int, optional
        The rank. None takes the one that the hidden cells suggest.
    highest_k : int, optional
        The last rank to try. None goes on until the hidden cells stop gaining.
    gamma, score_regulariser, loading_regulariser, offset, scale, effort
        As for `LowRankHurdle`, and only for that model.
    paper_units : bool, default False
        Whether γ acts on each column in its own units, as in the paper, rather than in standard ones.
    seed : int, default 0
        The estimator's `random_state`.
    groups : column name or False, optional
        As in `diagnose_missingness`: the column of repeated ids, None to look for one, or False for none.
    size, covariates, weights, supplementary
        The estimators' parameters of the same names.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from lrhurdle.analysis.settings import Settings
    >>> replace(Settings(model="probabilistic"), k=3).k
    3
    """

    columns: Mapping[Hashable, "Column"] = field(default_factory=dict)
    model: str = "low_rank"
    k: int | None = None
    highest_k: int | None = None
    gamma: float | str = "auto"
    score_regulariser: str = "quadratic"
    loading_regulariser: str = "quadratic"
    offset: bool = True
    scale: bool = True
    paper_units: bool = False
    effort: str = "default"
    seed: int = 0
    groups: Hashable = None
    size: Hashable = None
    covariates: tuple[Hashable, ...] = ()
    weights: Hashable = None
    supplementary: tuple[Hashable, ...] = ()

    def __post_init__(self) -> None:
        self._require("model", self.model in list(MODELS), " or ".join(MODELS))
        for name in ("k", "highest_k"):
            rank = getattr(self, name)
            usable = rank is None or (type(rank) is int and 1 <= rank <= MOST_COMPONENTS)
            self._require(name, usable, f"a whole number from 1 to {MOST_COMPONENTS}")
        is_number = isinstance(self.gamma, int | float) and 0 <= self.gamma < math.inf
        self._require("gamma", is_number or self.gamma == "auto", "a number from 0 up, or “auto”")
        self._require("seed", type(self.seed) is int and 0 <= self.seed < 2**32, "a whole number from 0 up")
        self._require("groups", isinstance(self.groups, Hashable), "a column's name, null or false")
        self._require("size", isinstance(self.size, Hashable), "a column's name, true or null")
        self._require("weights", isinstance(self.weights, Hashable), "a column's name or null")
        for name in ("covariates", "supplementary"):
            names = getattr(self, name)
            usable = isinstance(names, list | tuple) and all(isinstance(own, Hashable) for own in names)
            self._require(name, usable, "a list of columns' names")
            object.__setattr__(self, name, tuple(names))
        for name in ("offset", "scale", "paper_units"):
            self._require(name, isinstance(getattr(self, name), bool), "true or false")
        from lrhurdle.solvers.multistart import EFFORTS
        from lrhurdle.solvers.regularisers import REGULARISERS  # Deferred: the solvers import scipy.

        for name in ("score_regulariser", "loading_regulariser", "effort"):
            choices = list(EFFORTS if name == "effort" else REGULARISERS)
            self._require(name, getattr(self, name) in choices, f"one of {', '.join(choices)}")

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"The setting {name} is {getattr(self, name)!r}. It must be {expected}.")

    @property
    def roles(self) -> "RoleChoices":
        from lrhurdle.columns.role_choices import RoleChoices  # Deferred: the losses import scipy.

        return RoleChoices.of(self.size, self.covariates, self.weights, self.supplementary)

    def of_columns(self) -> "Settings":
        """With only what says how the table is read: the columns, and the roles that shape a fit."""
        return Settings(
            columns=self.columns, size=self.size, covariates=self.covariates, weights=self.weights
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. A ν of "missing" is None."""
        columns = [{"name": name, **_column_to_dict(column)} for name, column in self.columns.items()]
        lists = {"columns": columns, "covariates": [*self.covariates], "supplementary": [*self.supplementary]}
        return {item.name: getattr(self, item.name) for item in fields(self)} | lists

    @classmethod
    def from_dict(cls, values: Any) -> "Settings":
        from lrhurdle.columns.column import Column  # Deferred: the losses import scipy.

        try:
            entries = [dict(entry) for entry in values["columns"]]
            return cls(**{**values, "columns": {entry.pop("name"): Column(**entry) for entry in entries}})
        except InputError:
            raise
        except (TypeError, KeyError, ValueError) as error:
            raise InputError(
                "These are not lrhurdle's settings. Choose a file that the app saved."
            ) from error

    def fingerprint(self) -> str:
        """Equal for settings that give equal fits, whatever reasons their columns carry."""
        columns = [(name, _column_fingerprint(column)) for name, column in self.columns.items()]
        return json.dumps(vars(self) | {"columns": columns, "groups": None}, default=repr)


def _column_fingerprint(column: "Column") -> str:
    return repr([value for name, value in vars(column).items() if name != "reason"])


def _column_to_dict(column: "Column") -> dict[str, Any]:
    values = {item.name: getattr(column, item.name) for item in fields(column)}
    if isinstance(column.nu, float) and math.isnan(column.nu):
        values["nu"] = None
    return {
        name: list(value) if isinstance(value, tuple) and name != "nu" else value
        for name, value in values.items()
    }


def build_model(settings: Settings) -> "HurdleModel":
    """The unfitted estimator that these settings describe."""
    # Deferred: scikit-learn takes a second to import, and the first page does not need it.
    from lrhurdle.models.low_rank import LowRankHurdle
    from lrhurdle.models.probabilistic import ProbabilisticHurdle

    rank, columns = settings.k or "auto", dict(settings.columns)
    if settings.model == "probabilistic":
        return ProbabilisticHurdle(rank, columns, settings.seed, **settings.roles.keywords())
    return LowRankHurdle(
        rank,
        columns,
        settings.gamma,
        settings.seed,
        score_regulariser=settings.score_regulariser,
        loading_regulariser=settings.loading_regulariser,
        offset=settings.offset,
        scale=settings.scale,
        standardise=not settings.paper_units,
        effort=settings.effort,
        **settings.roles.keywords(),
    )
