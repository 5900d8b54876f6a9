"""The tests of each column's blanks, and the search for the drivers of those that are not MCAR."""

import warnings
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.missingness.drivers import find_drivers
from lrhurdle.analysis.missingness.findings import (
    LEAST_TO_TEST,
    LEVEL,
    ColumnDiagnosis,
)
from lrhurdle.analysis.missingness.overview import name_index, unpacked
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
from lrhurdle.columns.copies import find_copies
from lrhurdle.columns.sources import Columns
from lrhurdle.errors import InputError
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress

_MOST_ROWS, _LEAST_ROWS, _MOST_CELLS = 5_000, 1_000, 200_000
_MOST_COMPONENTS = 8
# The trees get this share of the error rate, and the permutation test the rest.
_TREES_SHARE = 0.25


class ColumnTests:
    """What the tests of all columns share: sampled rows, predictors, model and permutations."""

    def __init__(
        self,
        table: pd.DataFrame,
        bits: list[np.ndarray],
        with_blanks: list[Hashable],
        columns: Columns | None,
        rng: np.random.Generator,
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
        usable = [name for name, found in reviews.items() if isinstance(found, Column)]
        # A copy would count twice in the model, and stand beside its original among the drivers.
        self.copies = find_copies(self.pool, dict.fromkeys([*(columns or ()), *usable, *with_blanks]))
        if columns is not None:
            reviews = {**reviews, **dict.fromkeys(usable, "Left out by choice."), **columns}
        reviews |= dict.fromkeys(self.copies, "A copy of another column adds nothing.")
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
