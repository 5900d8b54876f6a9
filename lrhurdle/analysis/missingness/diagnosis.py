"""For each column with blanks: do they depend on the other columns' values, and on which?"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from lrhurdle.analysis.design import SIMPLE, Design, find_design
from lrhurdle.analysis.missingness.candidates import candidate_drivers
from lrhurdle.analysis.missingness.column_tests import ColumnTests
from lrhurdle.analysis.missingness.findings import (
    LEVEL,
    NO_EVIDENCE,
    NOT_MCAR,
    STRUCTURAL,
    TOO_FEW,
    TOO_LOW,
    UNTESTABLE,
    ColumnDiagnosis,
)
from lrhurdle.analysis.missingness.overview import overlap
from lrhurdle.analysis.missingness.profiles import blank_rates
from lrhurdle.analysis.missingness.questions import Question, coded_columns, find_questions
from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.column import Column
from lrhurdle.columns.faintness import FaintBlanks, find_faint_blanks
from lrhurdle.columns.frames import as_frame, name_index
from lrhurdle.columns.sources import Columns
from lrhurdle.errors import InputError
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.phrases import listing, quoted
from lrhurdle.progress import Progress, silent, step

_NO_BLANKS = "The table has no blanks."
_MOST_TOO_LOW_TESTED = 30
_SUMMARY = {
    "blanks": int, "share": float, "status": object, "strength": object, "p_value": float,
    "p_uncorrected": float, "auc": float, "auc_low": float, "auc_high": float, "supervised_auc": float,
    "drivers": object, "together": object, "rows_used": int, "verdict": object, "mechanism": object,
}  # fmt: skip


@dataclass(frozen=True)
class Diagnosis:
    findings: dict[Hashable, ColumnDiagnosis]
    #: The settings of the modelled columns, and their model, which is None if none could be fitted.
    columns: Columns
    model: ProbabilisticHurdle | None
    #: What was sampled or left out, in sentences.
    notes: list[str]
    #: Each column that repeats another, with that other.
    copies: dict[Hashable, Hashable]
    #: The column, the code and the rows behind each finding.
    questions: dict[Hashable, Question] = field(default_factory=dict)
    #: The settings of the columns that have codes.
    coded: Columns = field(default_factory=dict)
    design: Design = SIMPLE
    #: The measurements whose blanks gather in the faint ones, if any do.
    faint: FaintBlanks | None = None

    def answers(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table as it was diagnosed, with blanks for its codes."""
        return without_codes(table, self.coded)

    def rates(self, table: pd.DataFrame, name: Hashable, driver: Hashable) -> pd.DataFrame:
        """`blank_rates` of a finding. Beside a skip rule's gate, only the rows that were asked count."""
        question, rules = self.questions[name], self.findings[name].rules
        answers, among = self.answers(table), question.among
        if all(rule.gate != driver for rule in rules):
            for rule in rules:
                among &= ~rule.applies(answers)
        target = pd.Series(np.where(question.blank[among], np.nan, 0.0))
        return blank_rates(target, answers[driver][among], self.columns.get(driver), self.design.take(among))

    def most_telling_first(self) -> list[Hashable]:
        """The columns by their evidence against MCAR, and then by their blanks. Copies are left out."""
        order = {
            name: (np.nan_to_num(f.p_uncorrected, nan=2), -f.n_blank) for name, f in self.findings.items()
        }
        originals = (name for name in order if self.questions[name].columns[0] not in self.copies)
        return sorted(originals, key=order.__getitem__)

    def sentence(self) -> str:
        """The whole table's verdict, which is that of the columns with the most to tell."""
        if any(found.status == TOO_LOW for found in self.findings.values()):
            return (
                "The blanks look like non-detects: they gather in the faint columns, and so are not random."
            )
        phrases = {
            (NOT_MCAR, STRUCTURAL): "The blanks in {} follow recorded values: consistent with MAR "
            "(missing at random), but not completely random.",
            (NO_EVIDENCE,): "The blanks in {} show no link to recorded values: consistent with MCAR (missing "
            "completely at random).",
            (TOO_FEW,): "There are too few blank or filled cells to tell in {}.",
            (UNTESTABLE,): "No test is possible for {}.",
        }
        for statuses, phrase in phrases.items():
            if names := [
                name for name in self.most_telling_first() if self.findings[name].status in statuses
            ]:
                return phrase.format(listing(names, 3))
        return _NO_BLANKS

    def summary(self) -> pd.DataFrame:
        rows = []
        for found in self.findings.values():
            model, trees = found.model_roc, found.trees_roc
            rows.append(
                (found.n_blank, found.share, found.status, found.strength)
                + (found.p_value, found.p_uncorrected)
                + ((model.auc, model.low, model.high) if model else (np.nan,) * 3)
                + (trees.auc if trees else np.nan, list(found.drivers), list(found.together))
                + (found.rows_used, found.verdict, found.mechanism)
            )
        summary = pd.DataFrame(rows, name_index(list(self.findings), "column"), list(_SUMMARY)).astype(
            _SUMMARY
        )
        summary.attrs["notes"] = list(self.notes)
        return summary


def diagnose_missingness(
    table: Any,
    random_state: Any = 0,
    *,
    columns: Columns | None = None,
    n_components: int | None = None,
    groups: Hashable = None,
    weights: Hashable = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each column with blanks: are they missing completely at random (MCAR), and if not, why?

    Parameters
    ----------
    table : DataFrame or array
        A table with blanks.
    random_state : int, default 0
        Seeds the folds, the permutations and the sample of a large table.
    columns : dict of Column, optional
        The columns that blanks may depend on. None means all that are usable.
    n_components : int, optional
        The hurdle model's rank. None is half the number of columns, and at most 8.
    groups : column name or False, optional
        The column of ids, if several rows are of one patient, school or the like. Tests, folds and intervals
        then go by group. None looks for a repeated id and names it in the notes; False means none.
    weights : column name, optional
        The column of survey or frequency weights, none negative. Tests, drivers, AUCs and shares then
        describe the weighted population. Only their ratios count: large weights are no extra evidence.
    progress : callable, optional
        Called as ``progress(fraction, message)``.

    Returns
    -------
    DataFrame
        With `verdict` (in sentences); `mechanism` (such as "consistent with MAR"), `status` and `strength`
        (in a few words); `p_value`, which is corrected across columns, and `p_uncorrected`; the model's
        out-of-fold `auc`, `auc_low` and `auc_high`; `supervised_auc`; the lists `drivers` (strongest first)
        and `together`; `blanks`, `share` and `rows_used`. Each of a column's `codes` has a row of its own,
        such as "q1 = 98". A number that cannot be computed is NaN, and the verdict or ``attrs["notes"]`` says
        why.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> lh.diagnose_missingness(table).loc["V1", "mechanism"]
    'consistent with MAR'
    """
    return diagnose(
        table,
        random_state,
        columns=columns,
        n_components=n_components,
        groups=groups,
        weights=weights,
        progress=progress,
    ).summary()


def diagnose(
    table: Any,
    random_state: Any = 0,
    *,
    columns: Columns | None = None,
    n_components: int | None = None,
    groups: Hashable = None,
    weights: Hashable = None,
    progress: Progress | None = None,
) -> Diagnosis:
    """`diagnose_missingness`, with the curves, the rankings and the model kept."""
    table, progress = as_frame(table), progress or silent
    _check_settings(table, columns, n_components)
    design = find_design(table, groups, weights)
    codes = {name: own for name, own in coded_columns(table, columns).items() if name not in design.columns}
    if not (questions := find_questions(table, codes)):
        return Diagnosis({}, {}, None, [_NO_BLANKS], {})
    if (weightless := design.weightless) is not None:
        questions = {name: question.without(weightless) for name, question in questions.items()}
    faint, asked = find_faint_blanks(table), questions
    too_low = [name for name in faint.names if name in questions] if faint else []
    notes, untested = _notes(design, weights, questions) + ([faint.evidence] if faint else []), {}
    if len(too_low) > _MOST_TOO_LOW_TESTED:
        # Their verdict is the table's, and a test for each would take minutes.
        untested = {name: _untested(questions[name], design) for name in too_low}
        asked = {name: question for name, question in questions.items() if name not in untested}
        notes.append("These columns are too many to test one by one.")
    if not asked:
        return Diagnosis(untested, {}, None, notes, {}, questions, codes, design, faint)
    # Columns that are blank in exactly the same rows pose one question, and are tested and counted once.
    by_pattern: dict[bytes, list[Hashable]] = {}
    for name, question in asked.items():
        by_pattern.setdefault(question.pattern, []).append(name)
    blocks = {
        replace(questions[names[0]], columns=tuple(questions[name].columns[0] for name in names)): names
        for names in by_pattern.values()
    }
    if codes and columns is not None:
        columns = {name: replace(column, codes=()) for name, column in columns.items()}
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31))
    tests = ColumnTests(without_codes(table, codes), list(blocks), columns, design, rng)
    tests.fit_model(n_components, step(progress, 0, 5, "Fitting the hurdle model"))
    judged = _judged(tests, list(blocks), lambda done, text: progress(0.2 + 0.65 * done, text))
    judged |= _with_rules(
        tests, judged, lambda done, _: progress(0.85 + 0.15 * done, "Looking at skip rules")
    )

    together = overlap({name: question.blank_bits for name, question in questions.items()}, len(table))
    findings = dict(untested)
    for block, names in blocks.items():
        for name in names:
            others = [
                own for own in together.companions(name) if questions[own].columns[0] not in tests.copies
            ]
            rules = [replace(rule, column=name) for rule in judged[block].rules]
            findings[name] = replace(judged[block], together=others, rules=rules)
    for name, found in findings.items():
        suspects = [other for other in found.together if findings[other].p_value < LEVEL]
        findings[name] = replace(found, suspect_companions=suspects)
    for name in too_low:
        findings[name] = replace(findings[name], too_low=True)
    progress(1.0, "Done")
    findings, notes = {name: findings[name] for name in questions}, notes + tests.notes
    return Diagnosis(
        findings, tests.columns, tests.model, notes, tests.copies, questions, codes, design, faint
    )


def diagnose_table(table: pd.DataFrame, settings: Settings, progress: Progress | None = None) -> Diagnosis:
    """What the app and the report show for a table and its settings."""
    return diagnose(
        table,
        settings.seed,
        columns=candidate_drivers(table, settings),
        n_components=settings.k,
        groups=settings.groups,
        weights=settings.weights,
        progress=progress,
    )


def _untested(question: Question, design: Design) -> ColumnDiagnosis:
    blank = question.blank
    return ColumnDiagnosis(int(question.among.sum()), int(blank.sum()), design.mean(blank), too_low=True)


def _judged(
    tests: ColumnTests, questions: list[Question], progress: Progress
) -> dict[Question, ColumnDiagnosis]:
    """Each question's test, corrected for their number, and the drivers of those that are not MCAR."""
    tested, judged = [], {}
    for index, question in enumerate(questions):
        progress(0.7 * index / len(questions), f"Testing column {index + 1} of {len(questions)}")
        tested.append(tests.test(question))
    for index, p_value in enumerate(holm([found.p_uncorrected for found in tested])):
        progress(0.7 + 0.3 * index / len(questions), "Looking for drivers")
        found = replace(tested[index], p_value=float(p_value))
        judged[questions[index]] = tests.explain(questions[index], found) if p_value < LEVEL else found
    return judged


def _with_rules(
    tests: ColumnTests, judged: dict[Question, ColumnDiagnosis], progress: Progress
) -> dict[Question, ColumnDiagnosis]:
    """The findings that skip rules explain, each with a fresh diagnosis of the rows that were asked."""
    suspects = [question for question, found in judged.items() if found.p_value < LEVEL]
    rules = tests.skip_rules(suspects) if suspects else {}
    asked = [
        question.without(np.logical_or.reduce([rule.applies(tests.table) for rule in own]))
        for question, own in rules.items()
    ]
    found = {}
    for (question, own), rest in zip(rules.items(), _judged(tests, asked, progress).values(), strict=True):
        drivers = dict.fromkeys([*(rule.gate for rule in own), *rest.drivers * rest.drivers_stand_out])
        found[question] = replace(judged[question], rules=own, rest=rest, drivers=list(drivers), joint=False)
    return found


def _notes(design: Design, weights: Hashable, questions: dict[Hashable, Question]) -> list[str]:
    notes = []
    if groups := design.groups:
        notes.append(
            f"Rows repeat by {quoted(groups.name)}, so tests, folds and intervals go by its {groups.count:,} "
            "groups. It is not tried as a driver."
        )
    if weights is not None:
        notes.append(f"Rows count by their weight in {quoted(weights)}, which is not tried as a driver.")
    if design.weightless is not None:
        notes.append(
            f"Rows of weight zero, {design.weightless.sum():,} in all, are neither counted nor tested."
        )
    if coded := [name for name, question in questions.items() if question.code is not None]:
        notes.append(
            f"A code stands for a missing answer, and its cells are the blanks of a finding such as "
            f"{quoted(coded[0])}. Each code is compared with the rows that have an answer."
        )
    return notes


def holm(p_values: list[float]) -> np.ndarray:
    """Holm's correction: the chance of any false alarm stays below the level. NaN is not counted."""
    raw, corrected = np.array(p_values), np.full(len(p_values), np.nan)
    order = np.argsort(raw)[: np.isfinite(raw).sum()]
    corrected[order] = np.minimum(np.maximum.accumulate(raw[order] * np.arange(len(order), 0, -1)), 1.0)
    return corrected


def _check_settings(table: pd.DataFrame, columns: Columns | None, n_components: Any) -> None:
    if n_components is not None and not (isinstance(n_components, Integral) and int(n_components) > 0):
        raise InputError(f"n_components is {n_components!r}. Give a whole number from 1 up, or leave it out.")
    if columns is None:
        return
    if not isinstance(columns, Mapping) or not all(isinstance(c, Column) for c in columns.values()):
        raise InputError("columns must map names to Column settings, as suggest_columns does.")
    if unknown := [name for name in columns if name not in table.columns]:
        raise InputError(f"The table has no column {listing(unknown)}. Correct the names in `columns`.")
