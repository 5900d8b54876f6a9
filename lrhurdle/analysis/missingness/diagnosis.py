"""For each column with blanks: do they depend on the other columns' values, and on which?"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_random_state

from lrhurdle.analysis.missingness.column_tests import ColumnTests
from lrhurdle.analysis.missingness.findings import (
    LEVEL,
    NO_EVIDENCE,
    NOT_MCAR,
    STRUCTURAL,
    TOO_FEW,
    UNTESTABLE,
    ColumnDiagnosis,
)
from lrhurdle.analysis.missingness.overview import blank_bits, name_index, overlap
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_frame
from lrhurdle.columns.sources import Columns
from lrhurdle.errors import InputError
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress, silent, step

_NO_BLANKS = "The table has no blanks."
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

    def most_telling_first(self) -> list[Hashable]:
        """The columns by their evidence against MCAR, and then by their blanks. Copies are left out."""
        order = {
            name: (np.nan_to_num(f.p_uncorrected, nan=2), -f.n_blank) for name, f in self.findings.items()
        }
        return sorted((name for name in order if name not in self.copies), key=order.__getitem__)

    def sentence(self) -> str:
        """The whole table's verdict, which is that of the columns with the most to tell."""
        phrases = {
            (
                NOT_MCAR,
                STRUCTURAL,
            ): "The blanks in {} follow recorded values: consistent with MAR (missing at "
            "random), but not completely random.",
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
                (found.n_blank, found.n_blank / found.n_rows, found.status, found.strength)
                + (found.p_value, found.p_uncorrected)
                + ((model.auc, model.low, model.high) if model else (np.nan,) * 3)
                + (trees.auc if trees else np.nan, list(found.drivers), list(found.together))
                + (found.rows_used, found.verdict, found.mechanism)
            )
        summary = pd.DataFrame(rows, name_index(self.findings), list(_SUMMARY)).astype(_SUMMARY)
        summary.attrs["notes"] = list(self.notes)
        return summary


def diagnose_missingness(
    table: Any,
    random_state: Any = 0,
    *,
    columns: Columns | None = None,
    n_components: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each column with blanks: are they missing completely at random (MCAR), and if not, why?

    Parameters
    ----------
    random_state : seeds the folds, the permutations and the sample of a large table.
    columns : ``{name: Column}``, the columns that blanks may depend on. None means all that are usable.
    n_components : the hurdle model's rank. None is half the number of columns, and at most 8.

    Returns
    -------
    A DataFrame with `verdict` (in sentences); `mechanism` (such as "consistent with MAR"), `status` and
    `strength` (in a few words); `p_value`, which is corrected across columns, and `p_uncorrected`; the
    model's out-of-fold `auc`, `auc_low` and `auc_high`; `supervised_auc`; the lists `drivers` (strongest
    first) and `together`; `blanks`, `share` and `rows_used`.
    A number that cannot be computed is NaN, and the verdict or ``attrs["notes"]`` says why.
    """
    return diagnose(
        table, random_state, columns=columns, n_components=n_components, progress=progress
    ).summary()


def diagnose(
    table: Any,
    random_state: Any = 0,
    *,
    columns: Columns | None = None,
    n_components: int | None = None,
    progress: Progress | None = None,
) -> Diagnosis:
    """`diagnose_missingness`, with the curves, the rankings and the model kept."""
    table, progress = as_frame(table), progress or silent
    _check_settings(table, columns, n_components)
    bits, n_rows = blank_bits(table), len(table)
    if not bits:
        return Diagnosis({}, {}, None, [_NO_BLANKS], {})
    # Columns that are blank in exactly the same rows pose one question, and are tested and counted once.
    by_pattern: dict[bytes, list[Hashable]] = {}
    for name, packed in bits.items():
        by_pattern.setdefault(packed.tobytes(), []).append(name)
    blocks = list(by_pattern.values())
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31))
    tests = ColumnTests(table, [bits[block[0]] for block in blocks], list(bits), columns, rng)
    tests.fit_model(n_components, step(progress, 0, 5, "Fitting the hurdle model"))

    tested = []
    for index, block in enumerate(blocks):
        progress(0.2 + 0.55 * index / len(blocks), f"Testing column {index + 1} of {len(blocks)}")
        tested.append(tests.test(index, block))
    corrected, together, findings = holm([found.p_uncorrected for found in tested]), overlap(bits, n_rows), {}
    for index, block in enumerate(blocks):
        progress(0.75 + 0.25 * index / len(blocks), "Looking for drivers")
        found = replace(tested[index], p_value=float(corrected[index]))
        if found.p_value < LEVEL:
            found = tests.explain(index, block, found)
        for name in block:
            others = [other for other in together.companions(name) if other not in tests.copies]
            findings[name] = replace(found, together=others)
    for name, found in findings.items():
        suspects = [other for other in found.together if findings[other].p_value < LEVEL]
        findings[name] = replace(found, suspect_companions=suspects)
    progress(1.0, "Done")
    return Diagnosis(
        {name: findings[name] for name in bits}, tests.columns, tests.model, tests.notes, tests.copies
    )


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
