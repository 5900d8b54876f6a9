"""Every method fills the same hidden cells. What is finished is kept, so that the work can stop and go on."""

import contextlib
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.analysis.imputation import hurdles
from lrhurdle.analysis.imputation.folds import ImputationFold, error_units, fold_masks
from lrhurdle.analysis.imputation.hurdles import HURDLES, HiddenPredictions, MethodSettings
from lrhurdle.analysis.imputation.peers import AVERAGE, PEERS
from lrhurdle.analysis.ranks.measures import is_measurable, nu_cells
from lrhurdle.censored import censored_names, limit_sides
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.frames import sample_rows
from lrhurdle.columns.sources import Columns
from lrhurdle.columns.tally import object_array
from lrhurdle.errors import InputError
from lrhurdle.models.baselines.matrix import EncodedTable
from lrhurdle.models.folds import validation_rows
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.progress import OutOfTime, Progress, budgeted, silent, step
from lrhurdle.solvers.rows import single_threaded_blas

MOST_COLUMNS = 120
LEAST_CELLS = 10
_LEAST_SECONDS, _CELLS_A_SECOND = 2, 20_000


class FoldResult(NamedTuple):
    #: In each of the fold's judged cells.
    errors: np.ndarray
    converged: bool
    #: A hurdle model's hidden hurdle cells: column, chance (of ν) and is_nu.
    chances: pd.DataFrame | None = None
    #: For each hidden number, whether its interval held it.
    covered: np.ndarray | None = None


@dataclass(frozen=True)
class MethodResult:
    #: None until the method is tuned.
    settings: MethodSettings | None = None
    #: The folds that it has finished, which are the first ones.
    folds: tuple[FoldResult, ...] = ()
    failure: str | None = None


class CrossValidation:
    """For checked `columns`. `given` holds the settings that are not to be tuned, such as n_components."""

    def __init__(self, table: pd.DataFrame, columns: Columns, given: MethodSettings) -> None:
        self.sample, self.columns = trial_sample(table, columns)
        self.sampled = len(self.sample) < len(table) or len(self.columns) < len(columns)
        # Settings that suit a table need not suit a sample of it.
        self._tuning_table, self._given = self.sample if self.sampled else table, given
        self.encoded = EncodedTable.of(self.sample, self.columns)
        self.units, masks = error_units(self.encoded), fold_masks(self.sample)
        sides = limit_sides(self.sample).to_numpy() if censored_names(self.sample) else None
        self._tuning_folds = [ImputationFold(self.encoded, self.units, mask, sides) for mask in masks]
        # Methods are tuned on the ordinary folds. The rows in reverse get other ones, to judge them on.
        self.folds = [ImputationFold(self.encoded, self.units, mask[::-1], sides) for mask in masks]
        if sum(len(fold.judged[0]) for fold in self.folds) < LEAST_CELLS:
            raise InputError("The table has too few cells to hide some and judge the methods. Add more rows.")
        self.results: dict[str, MethodResult] = {}
        self._try(AVERAGE, None, silent)
        if not sum(fold.errors.sum() for fold in self.results[AVERAGE].folds) > 0:
            raise InputError("The columns hardly vary, so hidden cells cannot tell the methods apart.")

    @property
    def usual_seconds(self) -> int:
        """A time budget in which most peers finish a table of this size."""
        return max(_LEAST_SECONDS, round(self.sample.size / _CELLS_A_SECOND))

    def run(
        self,
        methods: Sequence[str],
        progress: Progress | None = None,
        *,
        seconds: float | None = None,
        fitted: Mapping[str, HurdleModel] | None = None,
    ) -> Iterator[str]:
        """Add to `results` what they lack, and name each method as its turn ends.

        `seconds` is each peer's budget of CPU time. `fitted` has the table's `fit_hurdle`s, if at hand.
        """
        costs = np.array([4 if method in HURDLES else 1 for method in methods])
        for method, cost, done in zip(methods, costs, np.cumsum(costs) - costs, strict=True):
            report = step(progress, done / cost, costs.sum() / cost, f"Trying {method}")
            model = None if self.sampled else (fitted or {}).get(method)
            try:
                with contextlib.suppress(OutOfTime), single_threaded_blas():
                    self._try(method, model, report if method in HURDLES else budgeted(report, seconds))
            except InputError as error:
                self.results[method] = MethodResult(failure=str(error))
            yield method

    def _try(self, method: str, model: HurdleModel | None, progress: Progress) -> None:
        result = self.results.setdefault(method, MethodResult())
        if result.failure is not None:
            return
        if (settings := result.settings) is None:
            settings = self._tune(method, model, step(progress, 0, 2))
            result = self.results[method] = replace(result, settings=settings)
        for fold in self._fill(method, settings, self.folds[len(result.folds) :], step(progress, 1, 2)):
            result = self.results[method] = replace(result, folds=(*result.folds, fold))

    def _tune(self, method: str, model: HurdleModel | None, progress: Progress) -> MethodSettings:
        if method in PEERS:
            return PEERS[method].tune(self._tuning_folds, self._given, progress)
        if model is None:
            model = hurdles.fit_hurdle(self._tuning_table, method, self.columns, self._given, progress)
        return hurdles.chosen_settings(model)

    def _fill(
        self, method: str, settings: MethodSettings, folds: Sequence[ImputationFold], progress: Progress
    ) -> Iterator[FoldResult]:
        if method in PEERS:
            for index, fold in enumerate(folds):
                cells, converged = PEERS[method].fill(fold.shown, settings, step(progress, index, len(folds)))
                yield FoldResult(fold.errors(cells), converged)
        elif folds:
            masks = [fold.hidden for fold in folds]
            found = hurdles.predict_hidden(
                self.sample, self.encoded, method, self.columns, settings, masks, progress
            )
            yield from map(self._with_uncertainty, folds, found)

    def _with_uncertainty(self, fold: ImputationFold, found: HiddenPredictions) -> FoldResult:
        is_nu, covered = self._is_nu, None
        columns, rows = np.nonzero((fold.hidden & ~np.isnan(is_nu + found.nu_chance)).T)
        cells = {"chance": found.nu_chance[rows, columns], "is_nu": is_nu[rows, columns] == 1}
        chances = pd.DataFrame({"column": object_array(self.encoded.names)[columns], **cells})
        if found.interval is not None:
            lower, truth, upper = (
                own[fold.judged] for own in (found.interval[0], self.encoded.cells, found.interval[1])
            )
            covered = ((lower <= truth) & (truth <= upper))[self._has_interval[fold.judged[1]]]
        return FoldResult(
            fold.errors(found.cells), found.converged, chances if len(chances) else None, covered
        )

    @cached_property
    def _is_nu(self) -> np.ndarray:
        """Rows × columns: 1 or 0, and NaN where it is not known or the column has no hurdle."""
        flags = np.full(self.sample.shape, np.nan)
        for place, (name, column) in enumerate(self.columns.items()):
            if column.hurdle:
                is_nu, known = nu_cells(self.sample[name], column)
                flags[known, place] = is_nu[known]
        return flags

    @cached_property
    def _has_interval(self) -> np.ndarray:
        """The columns whose recorded cells are true numbers, by which an interval can be judged."""
        return np.array(
            [
                not (column.has_levels or column.censored) and is_measurable(self.sample[name], column)
                for name, column in self.columns.items()
            ]
        )


def trial_sample(
    table: pd.DataFrame, columns: Columns, favoured: Collection[Hashable] = ()
) -> tuple[pd.DataFrame, Columns]:
    """The `favoured` columns, or else those with blanks, get at least half the places. A rare ν or value that
    the rows lack is let go."""
    names = list(columns)
    shuffled = [names[place] for place in np.random.default_rng(0).permutation(len(names))]
    with_blanks = [name for name in shuffled if (name in favoured if favoured else table[name].hasnans)][
        : MOST_COLUMNS // 2
    ]
    kept = set(list(dict.fromkeys([*with_blanks, *shuffled]))[:MOST_COLUMNS])
    sample = table.iloc[sample_rows(len(table), validation_rows(len(kept)))]
    usable = {}
    for name in (name for name in names if name in kept):
        options = (columns[name], replace(columns[name], hurdle=None, censored=False))
        if column := next((own for own in options if not column_problem(sample[name], own)), None):
            usable[name] = column
    if not usable:
        raise InputError("The columns have too few values to hide some and judge the methods.")
    return sample[list(usable)].reset_index(drop=True), usable
