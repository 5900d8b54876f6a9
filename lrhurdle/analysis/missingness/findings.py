"""What is known of one column's blanks, and how to say it."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from lrhurdle.analysis.missingness.drivers import Drivers
from lrhurdle.analysis.roc import Roc
from lrhurdle.columns.skips import SkipRule
from lrhurdle.phrases import counted, listing, quoted

LEVEL = 0.05
#: With fewer blanks, or fewer filled cells, there is no test.
LEAST_TO_TEST = 5
# With fewer, a test that finds nothing is not worth reporting as "no evidence".
_LEAST_TO_REASSURE = 10

STRUCTURAL, NOT_MCAR, NO_EVIDENCE, TOO_FEW, UNTESTABLE = (
    "structural",
    "not MCAR",
    "no evidence against MCAR",
    "too few to tell",
    "cannot be tested",
)
LIKE_MAR, LIKE_MCAR, UNKNOWN = "consistent with MAR", "consistent with MCAR", "unknown"
TOO_LOW, LIKE_NON_DETECTS = "like non-detects", "consistent with non-detects (MNAR)"
_MECHANISMS = {TOO_LOW: LIKE_NON_DETECTS, NOT_MCAR: LIKE_MAR, STRUCTURAL: STRUCTURAL, NO_EVIDENCE: LIKE_MCAR}
MNAR_CAUTION = "No test can rule out that blanks depend on the missing values themselves (MNAR)."


@dataclass(frozen=True)
class ColumnDiagnosis:
    #: The rows that are compared: the blank and the answered.
    n_rows: int
    n_blank: int
    #: Of all the table's rows, by weight if they have one.
    share: float
    #: With groups or weights, the independent cases that the rarer kind of cell amounts to.
    n_independent: int | None = None
    #: The rows that the tests saw; 0 if there was no test.
    rows_used: int = 0
    p_uncorrected: float = np.nan
    #: Corrected for the number of columns tested.
    p_value: float = np.nan
    model_roc: Roc | None = None
    trees_roc: Roc | None = None
    drivers: list[Hashable] = field(default_factory=list)
    #: The stepwise search, which has no names if the drivers act only jointly or none stands out.
    search: Drivers | None = None
    #: Whether the drivers were found as a pair or by the trees, and none shows an effect by itself.
    joint: bool = False
    rules: list[SkipRule] = field(default_factory=list)
    #: The diagnosis of the rows that the rules leave.
    rest: "ColumnDiagnosis | None" = None
    together: list[Hashable] = field(default_factory=list)
    #: Those of `together` that are not MCAR.
    suspect_companions: list[Hashable] = field(default_factory=list)
    #: Columns that could not be examined, since they are (nearly) never filled in on one side.
    unseen: list[Hashable] = field(default_factory=list)
    #: Whether it is one of the table's measurements, and their blanks gather in the faint ones.
    too_low: bool = False

    @property
    def n_structural(self) -> int:
        return self.n_blank - self.rest.n_blank if self.rest else 0

    @property
    def n_cases(self) -> int:
        """Of the rarer kind, blank or filled."""
        fewer = min(self.n_blank, self.n_rows - self.n_blank)
        return fewer if self.n_independent is None else self.n_independent

    @property
    def status(self) -> str:
        fewer = self.n_cases
        if self.too_low:
            return TOO_LOW
        if self.p_value < LEVEL:
            return STRUCTURAL if self.rules else NOT_MCAR
        if fewer == 0 or (fewer >= LEAST_TO_TEST and not self.rows_used):
            return UNTESTABLE
        return TOO_FEW if fewer < _LEAST_TO_REASSURE else NO_EVIDENCE

    @property
    def mechanism(self) -> str:
        """The status in Rubin's terms. Recorded values can agree with a mechanism, and never prove it."""
        return _MECHANISMS.get(self.status, UNKNOWN)

    @property
    def drivers_stand_out(self) -> bool:
        """If not, `drivers` holds at most the likeliest column."""
        return bool(self.rules or self.joint or (self.search and self.search.names))

    @property
    def strength(self) -> str:
        """Of the evidence against MCAR."""
        steps = ((0.001, "strong"), (0.01, "moderate"), (LEVEL, "weak"))
        return next((word for bound, word in steps if self.p_value < bound), "none")

    @property
    def verdict(self) -> str:
        return f"{self.conclusion} {self.advice}"

    @property
    def gist(self) -> str:
        """One short sentence, without figures."""
        status = self.status
        if status == STRUCTURAL:
            return f"It is always blank when {self.rules[0].condition}{self._gist_of_rest()}."
        if status == TOO_LOW:
            follow = f", and follow {listing(self.drivers, 2)}" * self.drivers_stand_out
            return f"Its blanks look like non-detects{follow}."
        if status == NOT_MCAR:
            cause = (
                listing(self.drivers, 3) if self.drivers_stand_out else "other columns, but none stands out"
            )
            return f"Its blanks depend on {cause}."
        if status != NO_EVIDENCE:
            return self._headline()
        if self.suspect_companions:
            return f"It goes missing with {quoted(self.suspect_companions[0])}, so treat it alike."
        return "Its blanks show no link to recorded values."

    def _gist_of_rest(self) -> str:
        more = ", among other rules" * (len(self.rules) > 1)
        if self.rest is None or self.rest.status not in (NOT_MCAR, NO_EVIDENCE):
            return more
        return f"{more}; its other blanks {'look' if self.rest.status == NO_EVIDENCE else 'are not'} random"

    @property
    def conclusion(self) -> str:
        if not self.together or self.too_low:
            return self._headline()
        if self.p_value < LEVEL:
            names, meaning = self.together, ""
        elif self.suspect_companions:
            names, meaning = self.suspect_companions, ", whose blanks are not MCAR, so treat it like them"
        else:
            names, meaning = self.together, ", which alone says nothing about the cause"
        return f"{self._headline()} Goes missing together with {listing(names)}{meaning}."

    def _headline(self) -> str:
        status, p_value, n_filled = self.status, written_p(self.p_value), self.n_rows - self.n_blank
        if status == TOO_LOW:
            text = "Its blanks look like non-detects, since the table's blanks gather in its faint columns."
            return text + f" They also follow {listing(self.drivers)} ({p_value})." * self.drivers_stand_out
        if status == STRUCTURAL:
            conditions = ", or when ".join(rule.condition for rule in self.rules)
            text = f"Structural: always blank when {conditions}; so not MCAR ({p_value}), but {LIKE_MAR}."
            if self.rest is None or not self.rest.n_blank:
                return text
            others = self.rest._headline()
            return (
                f"{text} That accounts for {self.n_structural:,} of the {self.n_blank:,} blanks. "
                f"As for the other {self.rest.n_blank:,}: {others[0].lower()}{others[1:]}"
            )
        if status == NOT_MCAR:
            cause = listing(self.drivers) + " in combination" * (self.joint and len(self.drivers) > 1)
            if not self.drivers_stand_out:
                cause = f"the other columns (most likely {cause}, though none stands out)"
            return f"Depends on {cause}, so not MCAR ({self.strength} evidence, {p_value}), but {LIKE_MAR}."
        if status == NO_EVIDENCE:
            return f"No evidence against MCAR ({p_value})."
        if status == TOO_FEW:
            kind = "blanks" if self.n_blank <= n_filled else "filled cells"
            if self.n_cases < min(self.n_blank, n_filled):
                cases = counted(self.n_cases, "independent case")
                return f"Too few cases to tell: with the groups or weights, the {kind} amount to {cases}."
            return f"Too few {kind} to tell: {min(self.n_blank, n_filled):,} in {self.n_rows:,} rows."
        if not self.n_blank:
            return "There is nothing to test: its only blanks are in rows of weight zero."
        if not n_filled:
            return "Cannot be tested: every cell is blank."
        return "Cannot be tested: no other usable column varies across both its blank and its filled rows."

    @property
    def advice(self) -> str:
        status = self.status
        if status == TOO_LOW:
            return (
                "Blanks then depend on the missing values themselves (MNAR), so dropping them or filling "
                "them in the usual way gives values that are too high. Have the model read them as “too low”."
            )
        if status == STRUCTURAL:
            rest = " Impute only the other blanks." if self.n_structural < self.n_blank else ""
            return (
                "If the question does not apply to those rows, do not impute them: analyse the column where "
                f"it applies.{rest} If it does apply, any imputation there is an extrapolation. "
                + MNAR_CAUTION
            )
        if status == NOT_MCAR:
            return (
                "Dropping these rows can bias results: impute, with the drivers in the model. The blanks may "
                "also depend on the missing values themselves (MNAR), which no test can rule out."
            )
        if status == NO_EVIDENCE:
            return (
                "Finding nothing is no proof: a weak link can be missed, and no test can rule out that the "
                "blanks depend on the missing values themselves (MNAR). Imputing keeps the rows; if you drop "
                "them, check that your conclusions hold both ways."
            )
        if not self.n_blank:
            return "Weighted results do not depend on them."
        if self.n_blank == self.n_rows:
            return "Leave the column out, or check that the file was read correctly."
        if status == UNTESTABLE:
            return "Add columns that are recorded for every row, such as a group, a date or an age."
        if 2 * self.n_blank > self.n_rows:
            return "So few values cannot support imputation: consider leaving the column out."
        return "Look at those rows one by one, and check that your conclusions hold with and without them."


def written_p(p_value: float) -> str:
    if p_value < 0.001:
        return "p < 0.001"
    # Near the level, two digits could round a p-value onto the wrong side of it.
    return f"p = {p_value:.{3 if abs(p_value - LEVEL) < 0.001 else 2}g}"
