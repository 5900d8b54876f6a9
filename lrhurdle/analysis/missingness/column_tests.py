"""The tests of each column's blanks, and the search for the drivers of those that are not MCAR."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.design import Design
from lrhurdle.analysis.missingness.candidates import suggested_apart
from lrhurdle.analysis.missingness.drivers import find_drivers
from lrhurdle.analysis.missingness.findings import (
    LEAST_TO_TEST,
    LEVEL,
    ColumnDiagnosis,
)
from lrhurdle.analysis.missingness.permutation import GroupPermutations, Permutations, permutation_test
from lrhurdle.analysis.missingness.prediction import ExtraTreesTest, out_of_fold
from lrhurdle.analysis.missingness.predictors import (
    BLANK,
    Predictor,
    balancing_cells,
    make_predictors,
    review,
)
from lrhurdle.analysis.missingness.questions import Question
from lrhurdle.analysis.missingness.sampling import balanced_sample, grouped_sample
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.column import Column
from lrhurdle.columns.copies import find_copies
from lrhurdle.columns.frames import name_index, positions
from lrhurdle.columns.skips import SkipRule, find_skip_rules
from lrhurdle.columns.sources import Columns
from lrhurdle.columns.suggest import joined_columns
from lrhurdle.errors import InputError
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress

_MOST_ROWS, _LEAST_ROWS, _MOST_CELLS = 5_000, 1_000, 200_000
_MOST_COMPONENTS = 8
# The trees get this share of the error rate, and the permutation test the rest.
_TREES_SHARE = 0.25


@dataclass(frozen=True)
class _Sample:
    """The rows on which a question is tested, and the other columns in them."""

    rows: np.ndarray
    blank: np.ndarray
    others: list[Predictor]
    design: Design


class ColumnTests:
    """What the tests of all columns share: sampled rows, predictors, model and permutations."""

    def __init__(
        self,
        table: pd.DataFrame,
        questions: list[Question],
        columns: Columns | None,
        design: Design,
        rng: np.random.Generator,
    ) -> None:
        self.table, self.design, self.groups, self.rng = table, design, design.groups, rng
        self.notes: list[str] = []
        self.model: ProbabilisticHurdle | None = None
        self.joint_drivers: dict[Question, list[Hashable]] = {}
        size = min(len(table), int(np.clip(_MOST_CELLS // table.shape[1], _LEAST_ROWS, _MOST_ROWS)))
        self.size, self.order = size, rng.permutation(len(table))
        self.samples = {question: self._draw(question) for question in questions}
        self.pooled = np.unique(np.concatenate([self.order[:size], *self.samples.values()]))
        self.pool = table.iloc[self.pooled]
        self.model_rows = np.sort(self.order[:size])
        self._last: tuple[object, Permutations] | None = None
        if size < len(table):
            self.notes.append(
                f"Each column was tested on {size:,} of the {len(table):,} rows, drawn at random but with "
                "enough blank and filled ones. The counts of blanks are those of the whole table."
            )

        reviews = review(self.pool) | suggested_apart(self.pool, joined_columns(self.pool))
        reviews = {name: found for name, found in reviews.items() if name not in design.columns}
        usable = [name for name, found in reviews.items() if isinstance(found, Column)]
        # A copy would count twice in the model, and stand beside its original among the drivers.
        with_blanks = [name for question in questions for name in question.columns]
        self.copies = find_copies(self.pool, dict.fromkeys([*(columns or ()), *usable, *with_blanks]))
        if columns is not None:
            reviews = {**reviews, **dict.fromkeys(usable, "Left out by choice."), **columns}
        reviews |= dict.fromkeys(self.copies, "A copy of another column adds nothing.")
        self.reviews = {name: found for name, found in reviews.items() if name not in design.columns}
        self.columns = {name: found for name, found in self.reviews.items() if isinstance(found, Column)}
        self.predictors, left_out = make_predictors(self.pool, self.reviews)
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

    def _draw(self, question: Question) -> np.ndarray:
        order = self.order[question.among[self.order]]
        if self.groups is None:
            return balanced_sample(question.blank, order, self.size)
        return grouped_sample(question.blank, order, self.size, self.groups)

    def _sample(self, question: Question) -> _Sample:
        if question in self.samples:
            rows = self.samples[question]
            places = np.searchsorted(self.pooled, rows)
            predictors = [predictor.take(places) for predictor in self.predictors]
        else:
            rows = self._draw(question)
            predictors = make_predictors(self.table.iloc[rows], self.reviews)[0]
        others = [predictor for predictor in predictors if predictor.name not in question.columns]
        return _Sample(rows, question.blank[rows], others, self.design.take(rows))

    def _permutations(self, sample: _Sample) -> Permutations:
        """The last ones serve again if they fit, as they do for every column of most tables."""
        groups = sample.design.groups
        shape = len(sample.rows) if groups is None else groups.codes.tobytes()
        if self._last is None or self._last[0] != shape:
            drawn = (
                GroupPermutations(groups, self.rng) if groups else Permutations(len(sample.rows), self.rng)
            )
            self._last = shape, drawn
        return self._last[1]

    def test(self, question: Question) -> ColumnDiagnosis:
        whole, among = question.blank, question.among
        found = ColumnDiagnosis(int(among.sum()), int(whole.sum()), self.design.mean(whole))
        if min(found.n_blank, found.n_rows - found.n_blank) < LEAST_TO_TEST:
            return found
        sample = self._sample(question)
        blank, design = sample.blank, sample.design
        if not design.is_simple:
            found = replace(found, n_independent=design.cases(blank))
            if found.n_cases < LEAST_TO_TEST:
                return found
        hidden = balancing_cells(sample.others, blank, self.rng, design.groups)
        balanced = [
            replace(p, bins=np.where(hidden.get(p.name, False), BLANK, p.bins)) for p in sample.others
        ]
        usable = [predictor for predictor in balanced if _varies(predictor)]
        unseen = [p.name for p in balanced if p.name in hidden and not _varies(p)]
        if not usable:
            return replace(found, unseen=unseen)
        hidden |= {name: np.ones_like(blank) for name in (*question.columns, *unseen)}
        scores = self._scores(sample.rows, hidden)
        trees = ExtraTreesTest(usable, blank, self.rng, design)
        by_permutation, pair = permutation_test(
            usable, scores, blank, self._permutations(sample), design.weights
        )
        if pair or trees.p_value < min(by_permutation, _TREES_SHARE * LEVEL):
            self.joint_drivers[question] = pair or trees.relied_on()
        return replace(
            found,
            rows_used=len(blank),
            p_uncorrected=min(1.0, by_permutation / (1 - _TREES_SHARE), trees.p_value / _TREES_SHARE),
            model_roc=None if scores is None else out_of_fold(scores, blank, self.rng, design),
            trees_roc=trees.roc,
            unseen=unseen,
        )

    def _scores(self, rows: np.ndarray, hidden: dict[Hashable, np.ndarray]) -> np.ndarray | None:
        if self.model is None:
            return None
        with warnings.catch_warnings():
            # Rows outside the model's sample may hold levels that it has not seen. They count as blanks.
            warnings.simplefilter("ignore", UserWarning)
            return self.model.transform(self.table.iloc[rows], hidden=hidden)

    def explain(self, question: Question, found: ColumnDiagnosis) -> ColumnDiagnosis:
        sample = self._sample(question)
        others = [p for p in sample.others if p.name not in found.unseen and _varies(p)]
        search = find_drivers(others, sample.blank, sample.design)
        jointly = [] if search.names else self.joint_drivers.get(question, [])
        drivers = search.names or jointly or [search.ranking.index[0]]
        return replace(found, drivers=drivers, search=search, joint=bool(jointly))

    def skip_rules(self, questions: list[Question]) -> dict[Question, list[SkipRule]]:
        """Those of the questions that have any, from all rows. The gates are the possible drivers."""
        names = [
            *(predictor.name for predictor in self.predictors),
            *([self.groups.name] if self.groups else []),
        ]
        # A column's blanks and each of its codes can have rules of their own, so each question is a column.
        marks = pd.DataFrame(
            {own: np.where(own.blank, np.float32("nan"), np.float32(0)) for own in questions}
        )
        table = self.table.take(positions(self.table, names), axis=1).reset_index(drop=True)
        table.columns = name_index(names)
        found = find_skip_rules(
            pd.concat([table, marks], axis=1),
            questions,
            occasions=True,
            groups=self.groups.name if self.groups else False,
        )
        by_question = {own: [rule for rule in found if rule.column is own] for own in questions}
        return {own: rules for own, rules in by_question.items() if rules}


def value_columns(rows: pd.DataFrame, columns: Columns) -> dict[Hashable, Column]:
    """The settings without their hurdles on blanks, for the columns that these rows can support."""
    plain = {
        name: replace(c, hurdle=None, nu=0, censored=False) if c.nu_is_missing else c
        for name, c in columns.items()
    }
    return {name: column for name, column in plain.items() if not column_problem(rows[name], column)}


def _varies(predictor: Predictor) -> bool:
    bins = predictor.bins[predictor.filled]
    return len(bins) >= 2 * LEAST_TO_TEST and bins.min() < bins.max()
