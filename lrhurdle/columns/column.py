"""The settings of one column."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.errors import InputError
from lrhurdle.losses import BINARY_LOSSES, Loss, get_loss
from lrhurdle.losses.base import LEVEL_DOMAINS


@dataclass(frozen=True)
class Column:
    """How one column is modelled.

    Parameters
    ----------
    loss : str or Loss, default "quadratic"
        A name in `lrhurdle.losses.LOSSES`, or a loss of your own. With a hurdle it fits the values other
        than ν.
    hurdle : {None, "full", "reduced"}, default None
        "full" has separate loadings for "is it ν?" and "how much?", and "reduced" has shared ones.
    nu : number or level, default 0
        The special value ν. ``np.nan`` or "missing" stands for blanks.
    balance : float, optional
        The weight c of "is it ν?" against "how much?". None means n_ν / (n − n_ν).
    binary_loss : str or Loss, default "logistic"
        The loss of "is it ν?": "logistic", "hinge", "decay" or one of your own.
    levels : sequence, optional
        The levels from lowest to highest, for an ordinal or yes/no loss. None keeps their own order.
    period : float, optional
        The length of a full turn, for the periodic loss. None guesses 2π, 7, 12, 24 or 360.
    censored : bool, default False
        Whether ν is a detection limit, and cells recorded as ν lie beyond it. If ν is ``np.nan``, a blank
        means "too low to detect", along a detection curve that such columns share. For `ProbabilisticHurdle`.
    side : {None, "below", "above"}, default None
        Whether ν goes with values below or above the others. None reads that from where ν lies.
    bounds : (low, high), optional
        The least and the most that the column can hold. Either end may be None.
    codes : sequence of float, optional
        Numbers that stand for "refused", "don't know" and the like. They are never taken as amounts.
    detection_limits : {None, "own", "one"}, default None
        For a censored column. With "own" the table marks the censored cells, each with its limit, and ν only
        names them. With "one" all have the limit ν. None is "own" if the table marks any.
    reason : str, optional
        Why `suggest_columns` chose these settings.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("zeros")
    >>> counts = lh.Column("truncated_poisson", hurdle="full", nu=0)
    >>> model = lh.LowRankHurdle(1, {"American": counts, "Delta": counts}, gamma=10).fit(table)
    >>> list(model.nu_probability(table).columns)
    ['American', 'Delta']
    """

    loss: str | Loss = "quadratic"
    hurdle: str | None = None
    nu: Any = 0
    _: KW_ONLY
    balance: float | None = None
    binary_loss: str | Loss = "logistic"
    levels: Sequence[Any] | None = None
    period: float | None = None
    censored: bool = False
    side: str | None = None
    bounds: tuple[float | None, float | None] | None = None
    codes: Sequence[float] = ()
    detection_limits: str | None = None
    reason: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        get_loss(self.loss)
        get_loss(self.binary_loss, BINARY_LOSSES)
        if self.hurdle not in (None, "full", "reduced"):
            raise InputError(f"There is no hurdle {self.hurdle!r}. Choose None, 'full' or 'reduced'.")
        if self.side not in (None, "below", "above"):
            raise InputError(f"There is no side {self.side!r}. Choose None, 'below' or 'above'.")
        if self.detection_limits not in (None, "own", "one"):
            raise InputError(f"detection_limits is {self.detection_limits!r}. Choose None, 'own' or 'one'.")
        if not self.censored:
            object.__setattr__(self, "detection_limits", None)
        for name, number in (("balance", self.balance), ("period", self.period)):
            if number is not None and not (isinstance(number, Real) and 0 < float(number) < math.inf):
                raise InputError(f"The {name} is {number!r}. Give a positive number, or leave it out.")
        # One NaN object for every spelling of "blank", so that equal settings compare equal.
        object.__setattr__(self, "nu", np.nan if pd.isna(self.nu) else plain(self.nu))
        if self.levels is not None:
            object.__setattr__(self, "levels", tuple(map(plain, self.levels)))
        if self.censored and self.hurdle is None:
            object.__setattr__(self, "hurdle", "full")
        if self.too_low:
            object.__setattr__(self, "nu", np.nan)
            object.__setattr__(self, "detection_limits", None)
        object.__setattr__(self, "bounds", _checked_bounds(self.bounds))
        object.__setattr__(self, "codes", _checked_codes(self.codes))
        if self.hurdle is not None and self.nu in self.codes:
            raise InputError(
                f"{self.nu:g} is both the special value (ν) and a code. "
                "Take it off the codes, or drop the hurdle."
            )

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, with ∓inf for an open end."""
        low, high = self.bounds or (None, None)
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def nu_is_missing(self) -> bool:
        """Whether the column has a hurdle on its blanks."""
        return self.hurdle is not None and bool(pd.isna(self.nu) or self.nu == "missing")

    @property
    def nu_is_value(self) -> bool:
        """Whether the column has a hurdle on a number or a level."""
        return self.hurdle is not None and not self.nu_is_missing

    @property
    def too_low(self) -> bool:
        """Whether a blank means "too low to detect"."""
        return self.censored and self.nu_is_missing

    @property
    def has_levels(self) -> bool:
        """Whether the loss reads the values as levels rather than as numbers."""
        return get_loss(self.loss).domain in LEVEL_DOMAINS


def plain(value: Any) -> Any:
    """A numpy scalar as the Python one."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and not math.isnan(value)


def _checked_bounds(bounds: Any) -> tuple[float | None, float | None] | None:
    """One spelling for equal bounds: an infinite end is None, and so are two open ends."""
    if bounds is None:
        return None
    ends = list(map(plain, bounds)) if isinstance(bounds, tuple | list | np.ndarray) else []
    if len(ends) != 2 or not all(end is None or _is_number(end) for end in ends):
        raise InputError(
            f"The bounds are {bounds!r}. Give (low, high), each a number or None, as in (0, 100)."
        )
    low, high = -math.inf if ends[0] is None else ends[0], math.inf if ends[1] is None else ends[1]
    if low >= high:
        raise InputError(
            f"The lower bound, {low:g}, is not below the upper one, {high:g}. Correct one of them."
        )
    closed = (None if math.isinf(low) else low, None if math.isinf(high) else high)
    return None if closed == (None, None) else closed


def _checked_codes(codes: Any) -> tuple[float, ...]:
    listed = isinstance(codes, tuple | list | set | frozenset | range | np.ndarray)
    numbers: list[Any] = list(map(plain, codes)) if listed else [None]
    if not all(_is_number(code) and math.isfinite(code) for code in numbers):
        raise InputError(f"The codes are {codes!r}. Give a list of numbers, as in (98, 99).")
    return tuple(sorted(set(numbers)))
