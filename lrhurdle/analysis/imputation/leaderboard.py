"""How well each method would impute a table, judged on the same hidden cells."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.analysis.imputation import methods as imputers
from lrhurdle.analysis.imputation.methods import AVERAGE, HURDLES, METHODS, Completion, Settings
from lrhurdle.analysis.ranks.measures import is_measurable, nu_cells
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.frames import as_frame, as_numbers
from lrhurdle.columns.sources import Columns, LocalSource, sample_rows
from lrhurdle.errors import InputError
from lrhurdle.models.baselines.matrix import make_codec
from lrhurdle.models.folds import Fold, make_folds, validation_rows
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress, step

MOST_COLUMNS = 120
#: A difference of more than this many standard errors is not put down to chance.
CLEAR = 2.0
LEVEL = 0.95
_LEAST_CELLS = 10


@dataclass
class Leaderboard:
    #: A row for each hidden cell, indexed by column and row, and a column for each method: the cell's error,
    #: in units of the error that the column's average makes.
    errors: pd.DataFrame
    #: What each judged column holds: "numbers", "angles", "ratings" or "levels".
    kinds: dict[Hashable, str]
    #: The rows and columns that the trial used.
    shape: tuple[int, int]
    sampled: bool
    settings: dict[str, Settings] = field(default_factory=dict)
    #: Why a method could not run.
    failures: dict[str, str] = field(default_factory=dict)
    #: For each hurdle model, its hidden hurdle cells: column, chance (of ν) and is_nu.
    chances: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: For each hidden number, whether the probabilistic model's 95% interval held it.
    covered: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def judged(self, names: Iterable[Hashable] | None = None) -> list[Hashable]:
        """Those of `names` on which methods can be told apart; all such columns if that leaves too little."""
        missed = self.errors[AVERAGE].groupby(level="column", sort=False).agg(["sum", "size"])
        missed = missed[missed["sum"] > 0]
        asked = missed[missed.index.isin(list(names or ()))]
        return list((asked if asked["size"].sum() >= _LEAST_CELLS else missed).index)

    def overall(self, names: Iterable[Hashable] | None = None) -> pd.DataFrame:
        """By method, best first: the error relative to the column averages', with its standard error;
        whether it is within noise of the best; and whether it clearly beats the averages."""
        by_row = self._by_row(names)
        by_row = by_row[by_row.sum().sort_values(kind="stable").index]
        error = by_row.sum() / by_row[AVERAGE].sum()
        lead = by_row.sub(by_row[error.index[0]], axis=0)
        noise = _standard_error(by_row, by_row[AVERAGE])
        table = pd.DataFrame(
            {
                "error": error,
                "standard_error": noise,
                "near_best": error - error.iloc[0] <= CLEAR * _standard_error(lead, by_row[AVERAGE]),
                "beats_average": error + CLEAR * noise < 1,
            }
        )
        return table.rename_axis("method")

    def by_column(self) -> pd.DataFrame:
        """Columns × methods: the error relative to that of the column's average."""
        sums = self.errors.groupby(level="column", sort=False).sum()
        sums = sums[sums[AVERAGE] > 0]
        return sums.div(sums[AVERAGE], axis=0)

    def unhelped(self, method: str, names: Iterable[Hashable]) -> list[Hashable]:
        """Those of `names` where the method does not even look better than the column's average."""
        errors = self.by_column()[method]
        return list(errors.index[errors.index.isin(list(names)) & (errors >= 0.98)])

    def verdict(self, names: Iterable[Hashable] | None = None) -> str:
        table = self.overall(names)
        best, error = str(table.index[0]), table["error"].iloc[0]
        if not table["beats_average"].any():
            return (
                "No method clearly beats the column averages on the hidden cells. Either the columns say "
                "little about each other or there are too few cells to tell, so treat any filled value as "
                "a guess."
            )
        text = f"{best} fills hidden cells best, with {1 - error:.0%} less error than the column averages."
        ours = table[table.index.isin(list(HURDLES))]
        if best not in HURDLES and len(ours) and not ours["near_best"].any():
            text += (
                f" It clearly beats the hurdle models here, whose best is {_change(ours['error'].iloc[0])}."
            )
        if tied := [str(method) for method in table.index[1:][table["near_best"].iloc[1:]]]:
            return f"{text} Its lead over {in_words(tied)} is within noise."
        return text if best not in HURDLES else f"{text} Its lead over every other method is beyond noise."

    def recommended(self, names: Iterable[Hashable] | None = None) -> str:
        """The probabilistic model if it is within noise of the best, since it alone has intervals."""
        table = self.overall(names)
        near = list(table.index[table["near_best"]])
        return imputers.PROBABILISTIC if imputers.PROBABILISTIC in near else near[0]

    def _by_row(self, names: Iterable[Hashable] | None) -> pd.DataFrame:
        """Cells of one row err together, so rows are the independent units."""
        chosen = self.errors.index.get_level_values("column").isin(self.judged(names))
        return self.errors[chosen].groupby(level="row").sum()


def _standard_error(sums: pd.DataFrame, reference: pd.Series) -> pd.Series:
    """Of each column's total over the reference's, by the delta method."""
    residuals = sums - np.outer(reference, sums.sum() / reference.sum())
    return np.sqrt((residuals**2).sum()) / reference.sum()


def _change(error: float) -> str:
    return f"{abs(1 - error):.0%} {'less' if error < 1 else 'more'}"


def in_words(names: Sequence[str]) -> str:
    """Names of methods as a phrase."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def leaderboard(
    table: Any,
    columns: Columns | None = None,
    *,
    methods: Sequence[str] = METHODS,
    n_components: int | str = "auto",
    progress: Progress | None = None,
) -> Leaderboard:
    """Hide cells, let each method fill them, and compare. A large table is judged on a sample."""
    table = as_frame(table)
    if unknown := [method for method in methods if method not in METHODS]:
        raise InputError(f"There is no method {listing(unknown)}. Choose from {listing(METHODS, 8)}.")
    asked = imputers.checked_columns(table, columns)
    sample, columns = _sample(table, asked)
    folds, units = make_folds(LocalSource(sample, {}, 1)), imputers.error_units(sample, columns)
    if sum((f.held_out[name] & sample[name].notna()).sum() for f in folds for name in units) < _LEAST_CELLS:
        raise InputError("The table has too few cells to hide some and judge the methods. Add more rows.")
    rows = [np.flatnonzero(fold.held_out[name]) for fold in folds for name in units]
    names = pd.Index(list(units) * len(folds), dtype=object, tupleize_cols=False)
    cells = pd.MultiIndex.from_arrays(
        [names.repeat(list(map(len, rows))), np.concatenate(rows)], names=["column", "row"]
    )
    kinds = {name: make_codec(sample[name], columns[name]).kind for name in units}
    sampled = len(sample) < len(table) or len(columns) < len(asked)
    board = Leaderboard(pd.DataFrame(index=cells), kinds, sample.shape, sampled)
    given = {} if n_components == "auto" else {"n_components": n_components}
    methods = list(dict.fromkeys([*methods, AVERAGE]))
    costs = np.array([4 if method in HURDLES else 1 for method in methods])
    for method, cost, done in zip(methods, costs, np.cumsum(costs) - costs, strict=True):
        report = step(progress, done / cost, costs.sum() / cost, f"Trying {method} on hidden cells")
        try:
            # The rows in reverse get other folds, so no method is tuned on the very cells that judge it.
            settings = imputers.tune(sample.iloc[::-1], method, columns, given, step(report, 0, 2))
            found = [
                imputers.fill(
                    sample, method, columns, fold.held_out, settings, step(report, i, 2 * len(folds))
                )
                for i, fold in enumerate(folds, len(folds))
            ]
        except InputError as error:
            if method == AVERAGE:
                raise
            board.failures[method] = str(error)
            continue
        board.settings[method] = settings
        by_fold = [imputers.hidden_errors(*pair, columns, units) for pair in zip(folds, found, strict=True)]
        board.errors[method] = np.concatenate([errors[name] for errors in by_fold for name in units])
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            _check_uncertainty(board, method, list(zip(folds, found, strict=True)), columns)
    board.errors = board.errors.dropna()
    if not board.errors[AVERAGE].sum() > 0:
        raise InputError("The columns hardly vary, so hidden cells cannot tell the methods apart.")
    return board


def _sample(table: pd.DataFrame, columns: Columns) -> tuple[pd.DataFrame, Columns]:
    """Columns with blanks get at least half the places. A rare ν or value that the rows lack is let go."""
    names = list(columns)
    shuffled = [names[place] for place in np.random.default_rng(0).permutation(len(names))]
    with_blanks = [name for name in shuffled if table[name].hasnans][: MOST_COLUMNS // 2]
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


def _check_uncertainty(
    board: Leaderboard, method: str, fits: Sequence[tuple[Fold, Completion]], columns: Columns
) -> None:
    chances, covered = [], []
    for fold, completion in fits:
        table, model = fold.source.table, completion.model
        if model is None:
            return
        for name, chance in model.nu_probability(table, hidden=fold.held_out).items():
            is_nu, known = nu_cells(table[name], columns[name])
            known = known & fold.held_out[name]
            chances += [(name, *cell) for cell in zip(chance.to_numpy()[known], is_nu[known], strict=True)]
        if isinstance(model, ProbabilisticHurdle):
            lower, upper = model.interval(table, LEVEL, hidden=fold.held_out)
            for name in (name for name, kind in board.kinds.items() if kind == "numbers"):
                known = fold.held_out[name] & table[name].notna().to_numpy()
                if is_measurable(table[name], columns[name]) and not columns[name].censored:
                    low, truth, high = (as_numbers(t[name])[known] for t in (lower, table, upper))
                    covered.append((low <= truth) & (truth <= high))
    if chances:
        board.chances[method] = pd.DataFrame(chances, columns=["column", "chance", "is_nu"])
    if covered:
        board.covered = np.concatenate(covered)
