"""For each column with blanks: do they depend on the other columns' values, and on which?"""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from lrhurdle.analysis.missingness.drivers import find_drivers
from lrhurdle.analysis.missingness.findings import (
    LEAST_TO_TEST,
    LEVEL,
    NO_EVIDENCE,
    NOT_MCAR,
    STRUCTURAL,
    TOO_FEW,
    UNTESTABLE,
    ColumnDiagnosis,
)
from lrhurdle.analysis.missingness.overview import blank_bits, name_index, overlap, unpacked
from lrhurdle.analysis.missingness.permutation import Permutations, permutation_test
from lrhurdle.analysis.missingness.prediction import ExtraTreesTest, out_of_fold
from lrhurdle.analysis.missingness.predictors import (
    BLANK,
    Predictor,
    balancing_cells,
    make_predictors,
    review,
)
from lrhurdle.analysis.missingness.structure import find_rules
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_frame
from lrhurdle.errors import InputError
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.models.sources import Columns
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress, silent, step

_MOST_ROWS, _LEAST_ROWS, _MOST_CELLS = 5_000, 1_000, 200_000
_MOST_COMPONENTS = 8
# The trees get this share of the error rate, and the permutation test the rest.
_TREES_SHARE = 0.25

_SUMMARY = {
    "blanks": int, "share": float, "status": object, "strength": object, "p_value": float,
    "p_uncorrected": float, "auc": float, "auc_low": float, "auc_high": float, "supervised_auc": float,
    "drivers": object, "together": object, "rows_used": int, "verdict": object,
}  # fmt: skip


@dataclass(frozen=True)
class Diagnosis:
    findings: dict[Hashable, ColumnDiagnosis]
    #: The settings of the modelled columns, and their model, which is None if none could be fitted.
    columns: Columns
    model: ProbabilisticHurdle | None
    #: What was sampled or left out, in sentences.
    notes: list[str]

    def most_telling_first(self) -> list[Hashable]:
        """The columns by their evidence against MCAR, and then by their blanks."""
        order = {
            name: (np.nan_to_num(f.p_uncorrected, nan=2), -f.n_blank) for name, f in self.findings.items()
        }
        return sorted(order, key=order.__getitem__)

    def sentence(self) -> str:
        """The whole table's verdict."""
        phrases = {
            NOT_MCAR: "The blanks in {} depend on other columns, so they are not MCAR.",
            STRUCTURAL: "In {}, another column's answer decides where blanks occur (structural).",
            NO_EVIDENCE: "There is no evidence against MCAR in {}.",
            TOO_FEW: "There are too few blank or filled cells to tell in {}.",
            UNTESTABLE: "No test is possible for {}.",
        }
        names = self.most_telling_first()
        groups = {status: [n for n in names if self.findings[n].status == status] for status in phrases}
        return " ".join(
            phrases[status].format(listing(group, 4)) for status, group in groups.items() if group
        )

    def summary(self) -> pd.DataFrame:
        rows = []
        for found in self.findings.values():
            model, trees = found.model_roc, found.trees_roc
            rows.append(
                (found.n_blank, found.n_blank / found.n_rows, found.status, found.strength)
                + (found.p_value, found.p_uncorrected)
                + ((model.auc, model.low, model.high) if model else (np.nan,) * 3)
                + (trees.auc if trees else np.nan, list(found.drivers), list(found.together))
                + (found.rows_used, found.verdict)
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
    A DataFrame with `verdict` (in sentences), `status` and `strength` (in a word or two); `p_value`, which is
    corrected across columns, and `p_uncorrected`; the model's out-of-fold `auc`, `auc_low` and `auc_high`;
    `supervised_auc`; the lists `drivers` (strongest first) and `together`; `blanks`, `share` and `rows_used`.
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
        return Diagnosis({}, {}, None, ["The table has no blanks."])
    # Columns that are blank in exactly the same rows pose one question, and are tested and counted once.
    by_pattern: dict[bytes, list[Hashable]] = {}
    for name, packed in bits.items():
        by_pattern.setdefault(packed.tobytes(), []).append(name)
    blocks = list(by_pattern.values())
    rng = np.random.default_rng(check_random_state(random_state).randint(2**31))
    study = _Study(table, [bits[block[0]] for block in blocks], columns, rng)
    study.fit_model(n_components, step(progress, 0, 5, "Fitting the hurdle model"))

    tested = []
    for index, block in enumerate(blocks):
        progress(0.2 + 0.55 * index / len(blocks), f"Testing column {index + 1} of {len(blocks)}")
        tested.append(study.test(index, block))
    corrected, together, findings = holm([found.p_uncorrected for found in tested]), overlap(bits, n_rows), {}
    for index, block in enumerate(blocks):
        progress(0.75 + 0.25 * index / len(blocks), "Looking for drivers")
        found = replace(tested[index], p_value=float(corrected[index]))
        if found.p_value < LEVEL:
            found = study.explain(index, block, found)
        findings.update({name: replace(found, together=together.companions(name)) for name in block})
    for name, found in findings.items():
        suspects = [other for other in found.together if findings[other].p_value < LEVEL]
        findings[name] = replace(found, suspect_companions=suspects)
    progress(1.0, "Done")
    return Diagnosis({name: findings[name] for name in bits}, study.columns, study.model, study.notes)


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


class _Study:
    """What the tests of all columns share: sampled rows, predictors, model and permutations."""

    def __init__(
        self, table: pd.DataFrame, bits: list[np.ndarray], columns: Columns | None, rng: np.random.Generator
    ) -> None:
        self.table, self.bits, self.rng = table, bits, rng
        self.notes: list[str] = []
        self.model: ProbabilisticHurdle | None = None
        self.joint_drivers: dict[int, list[Hashable]] = {}
        size = min(len(table), int(np.clip(_MOST_CELLS // table.shape[1], _LEAST_ROWS, _MOST_ROWS)))
        order = rng.permutation(len(table))
        samples = [balanced_sample(unpacked(packed, len(table)), order, size) for packed in bits]
        self.pooled = np.unique(np.concatenate([order[:size], *samples]))
        self.pool = table.iloc[self.pooled]
        self.samples = [np.searchsorted(self.pooled, rows) for rows in samples]
        self.model_rows = np.sort(order[:size])
        self.permutations = Permutations(size, rng)
        if size < len(table):
            self.notes.append(
                f"Each column was tested on {size:,} of the {len(table):,} rows, drawn at random but with "
                "enough blank and filled ones. The counts of blanks are those of the whole table."
            )

        reviews = review(self.pool)
        if columns is not None:
            unused = {name: "Left out by choice." for name, r in reviews.items() if isinstance(r, Column)}
            reviews = {**reviews, **unused, **columns}
        self.columns = {name: found for name, found in reviews.items() if isinstance(found, Column)}
        self.predictors, left_out = make_predictors(self.pool, reviews)
        for reason in dict.fromkeys(left_out.values()):
            names = [name for name in left_out if left_out[name] == reason]
            self.notes.append(f"Not tried as a driver: {listing(names)}. {reason}")

    def fit_model(self, n_components: int | None, progress: Progress) -> None:
        """Of the values alone. The part for "is it blank?" is fitted later, out of fold."""
        rows = self.table.iloc[self.model_rows]
        columns = value_columns(rows, self.columns)
        rank = n_components or min(max((len(columns) + 1) // 2, 1), _MOST_COMPONENTS)
        model = ProbabilisticHurdle(rank, columns, random_state=0, tails="half", refine=False, n_jobs=1)
        try:
            with warnings.catch_warnings():
                # A rough fit costs a little power at worst, and never validity.
                warnings.simplefilter("ignore", ConvergenceWarning)
                self.model = model.fit(rows, progress=progress)
        except InputError as error:
            self.notes.append(f"There is no hurdle model, and so no AUC from it. {error}")

    def _case(self, index: int, block: list[Hashable]) -> tuple[np.ndarray, np.ndarray, list[Predictor]]:
        """The block's blanks in the whole table and in its sample, and the other columns in that sample."""
        rows, whole = self.samples[index], unpacked(self.bits[index], len(self.table))
        return whole, whole[self.pooled[rows]], [p.take(rows) for p in self.predictors if p.name not in block]

    def test(self, index: int, block: list[Hashable]) -> ColumnDiagnosis:
        whole, blank, others = self._case(index, block)
        found = ColumnDiagnosis(len(whole), int(whole.sum()))
        if min(blank.sum(), (~blank).sum()) < LEAST_TO_TEST:
            return found
        hidden = balancing_cells(others, blank, self.rng)
        balanced = [replace(p, bins=np.where(hidden.get(p.name, False), BLANK, p.bins)) for p in others]
        usable = [predictor for predictor in balanced if _varies(predictor)]
        unseen = [p.name for p in balanced if p.name in hidden and not _varies(p)]
        if not usable:
            return replace(found, unseen=unseen)
        scores = self._scores(index, hidden | {name: np.ones_like(blank) for name in block + unseen})
        trees = ExtraTreesTest(usable, blank, self.rng)
        by_permutation, pair = permutation_test(usable, scores, blank, self.permutations)
        if pair or trees.p_value < min(by_permutation, _TREES_SHARE * LEVEL):
            self.joint_drivers[index] = pair or trees.relied_on()
        return replace(
            found,
            rows_used=len(blank),
            p_uncorrected=min(1.0, by_permutation / (1 - _TREES_SHARE), trees.p_value / _TREES_SHARE),
            model_roc=None if scores is None else out_of_fold(scores, blank, self.rng),
            trees_roc=trees.roc,
            unseen=unseen,
        )

    def _scores(self, index: int, hidden: dict[Hashable, np.ndarray]) -> np.ndarray | None:
        if self.model is None:
            return None
        with warnings.catch_warnings():
            # Rows outside the model's sample may hold levels that it has not seen. They count as blanks.
            warnings.simplefilter("ignore", UserWarning)
            return self.model.transform(self.pool.iloc[self.samples[index]], hidden=hidden)

    def explain(self, index: int, block: list[Hashable], found: ColumnDiagnosis) -> ColumnDiagnosis:
        whole, blank, others = self._case(index, block)
        others = [p for p in others if p.name not in found.unseen and _varies(p)]
        search = find_drivers(others, blank)
        # The search has no say in a rule: a gate question's own follow-up can crowd it out there.
        gates = search.ranking.index[search.ranking["driver"] | (search.ranking["alone"] > search.threshold)]
        rules, left = find_rules(
            self.pool.iloc[self.samples[index], self.pool.columns.get_indexer(gates)], self.columns, blank
        )
        if rules and len(blank) < len(whole):
            named = name_index(dict.fromkeys(rule.column for rule in rules))
            rules, left = find_rules(
                self.table.iloc[:, self.table.columns.get_indexer(named)], self.columns, whole
            )
            left = left[self.pooled[self.samples[index]]]
        if rules:
            rest = [p.take(left) for p in others if _varies(p.take(left))]
            enough = rest and min(blank[left].sum(), (~blank[left]).sum()) >= LEAST_TO_TEST
            further = find_drivers(rest, blank[left]).names if enough else []
            drivers = list(dict.fromkeys([*(rule.column for rule in rules), *further]))
            return replace(found, drivers=drivers, search=search, rules=rules)
        jointly = [] if search.names else self.joint_drivers.get(index, [])
        drivers = search.names or jointly or [search.ranking.index[0]]
        return replace(found, drivers=drivers, search=search, joint=bool(jointly))


def value_columns(rows: pd.DataFrame, columns: Columns) -> dict[Hashable, Column]:
    """The settings without their hurdles on blanks, for the columns that these rows can support."""
    plain = {name: replace(c, hurdle=None, nu=0) if c.nu_is_missing else c for name, c in columns.items()}
    return {name: column for name, column in plain.items() if not column_problem(rows[name], column)}


def balanced_sample(blank: np.ndarray, order: np.ndarray, size: int) -> np.ndarray:
    """`size` random rows, of which the rarer kind gets half if it has so many: rare blanks are all kept."""
    rarer, commoner = sorted((order[blank[order]], order[~blank[order]]), key=len)
    rarer = rarer[: size // 2]
    return np.sort(np.concatenate([rarer, commoner[: size - len(rarer)]]))


def _varies(predictor: Predictor) -> bool:
    bins = predictor.bins[predictor.filled]
    return len(bins) >= 2 * LEAST_TO_TEST and bins.min() < bins.max()
