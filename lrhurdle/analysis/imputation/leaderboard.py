"""How well each method would impute a table, judged on the same hidden cells."""

import warnings
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.imputation.hurdles import HURDLES, PROBABILISTIC, MethodSettings
from lrhurdle.analysis.imputation.methods import METHODS, checked_columns, not_converged
from lrhurdle.analysis.imputation.peers import AVERAGE
from lrhurdle.analysis.imputation.validation import LEAST_CELLS, CrossValidation, MethodResult
from lrhurdle.columns.frames import as_frame
from lrhurdle.columns.sources import Columns
from lrhurdle.errors import InputError
from lrhurdle.phrases import in_words, listing, quoted
from lrhurdle.progress import Progress

#: A difference of more than this many standard errors is not put down to chance.
CLEAR = 2.0


@dataclass
class Leaderboard:
    #: A row for each hidden cell, indexed by column and row, and a column for each method: the cell's error,
    #: in units of the error that the column's average makes. It is NaN in an unfinished fold.
    errors: pd.DataFrame
    #: What each judged column holds: "numbers", "angles", "ratings" or "levels".
    kinds: dict[Hashable, str]
    #: The rows and columns that the trial used.
    shape: tuple[int, int]
    sampled: bool
    settings: dict[str, MethodSettings] = field(default_factory=dict)
    #: Why a method could not run.
    failures: dict[str, str] = field(default_factory=dict)
    #: For each hurdle model, its hidden hurdle cells: column, chance (of ν) and is_nu.
    chances: dict[str, pd.DataFrame] = field(default_factory=dict)
    #: For each hidden number, whether the probabilistic model's 95% interval held it.
    covered: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=bool))
    #: The methods that ran out of time, and how many of the `n_folds` each finished.
    unfinished: dict[str, int] = field(default_factory=dict)
    n_folds: int = 0
    #: The methods whose fit did not converge in some fold.
    unconverged: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, validation: CrossValidation, methods: Iterable[str]) -> Self:
        """Of these methods, which have had their turn."""
        encoded, folds = validation.encoded, validation.folds
        rows, columns = np.hstack([fold.judged for fold in folds])
        names = pd.Index(encoded.names, dtype=object, tupleize_cols=False)
        cells = pd.MultiIndex.from_arrays([names[columns], rows], names=["column", "row"])
        kinds = dict(compress(encoded.kinds.items(), ~np.isnan(validation.units)))
        board = cls(
            pd.DataFrame(index=cells), kinds, validation.sample.shape, validation.sampled, n_folds=len(folds)
        )
        for method in dict.fromkeys([*methods, AVERAGE]):
            board._add(method, validation.results[method])
        return board

    def _add(self, method: str, result: MethodResult) -> None:
        if result.failure is not None:
            self.failures[method] = result.failure
            return
        if len(result.folds) < self.n_folds:
            self.unfinished[method] = len(result.folds)
        if result.settings is None or not result.folds:
            return
        errors = np.concatenate([fold.errors for fold in result.folds])
        self.errors[method] = np.pad(errors, (0, len(self.errors) - len(errors)), constant_values=np.nan)
        self.settings[method] = result.settings
        if not all(fold.converged for fold in result.folds):
            self.unconverged.append(method)
        if chances := [fold.chances for fold in result.folds if fold.chances is not None]:
            self.chances[method] = pd.concat(chances, ignore_index=True)
        if covered := [fold.covered for fold in result.folds if fold.covered is not None]:
            self.covered = np.concatenate(covered)

    def judged(self, names: Iterable[Hashable] | None = None) -> list[Hashable]:
        """Those of `names` on which methods can be told apart; all such columns if that leaves too little."""
        missed = self.errors[AVERAGE].groupby(level="column", sort=False).agg(["sum", "size"])
        missed = missed[missed["sum"] > 0]
        asked = missed[missed.index.isin(list(names or ()))]
        return list((asked if asked["size"].sum() >= LEAST_CELLS else missed).index)

    def overall(self, names: Iterable[Hashable] | None = None) -> pd.DataFrame:
        """By method, best first: the error relative to the column averages', with its standard error;
        whether it is within noise of the best; and whether it clearly beats the averages.

        Some folds are easier than others. So a method that lacks some gets the error of the best one that has
        them all, plus the difference between the two on the cells that they share.
        """
        cells = self.errors[self.errors.index.get_level_values("column").isin(self.judged(names))]
        rows, errors = cells.index.get_level_values("row").to_numpy(), cells.to_numpy()
        averages, known = cells[AVERAGE].to_numpy(), ~np.isnan(errors)
        own, noise = _relative(errors, averages, rows)
        anchor = np.where(known.all(axis=0), own, np.inf).argmin()
        paired = own[anchor] + _relative(errors - errors[:, [anchor]], averages, rows)[0]
        error = np.where(known.all(axis=0), own, paired.clip(0))
        behind, doubt = _relative(errors - errors[:, [np.nanargmin(error)]], averages, rows)
        table = pd.DataFrame(
            {
                "error": error,
                "standard_error": noise,
                "near_best": behind <= CLEAR * doubt,
                "beats_average": own + CLEAR * noise < 1,
            },
            pd.Index(cells.columns, name="method"),
        )
        return table.dropna().sort_values("error", kind="stable")

    def by_column(self) -> pd.DataFrame:
        """Columns × methods: the error relative to that of the column's average on the same cells."""
        averages = self.errors.notna().mul(self.errors[AVERAGE], axis=0)
        own, averages = (cells.groupby(level="column", sort=False).sum() for cells in (self.errors, averages))
        return (own / averages.where(averages > 0))[averages[AVERAGE] > 0]

    def unhelped(self, method: str, names: Iterable[Hashable]) -> list[Hashable]:
        """Those of `names` where the method does not even look better than the column's average."""
        errors = self.by_column()[method]
        return list(errors.index[errors.index.isin(list(names)) & (errors >= 0.98)])

    def answer(self, names: Iterable[Hashable] | None = None) -> str:
        """The verdict in one sentence."""
        table = self.overall(names)
        if not table["beats_average"].any():
            return "No method clearly beats the column averages, so treat filled values as guesses."
        text = _best(table)
        if table.index[0] != PROBABILISTIC and table["near_best"].get(PROBABILISTIC, False):
            return f"{text}, but the probabilistic hurdle is within noise of it."
        return f"{text}."

    def verdict(self, names: Iterable[Hashable] | None = None) -> str:
        return " ".join(filter(None, [self._comparison(self.overall(names)), self.time_note()]))

    def time_note(self) -> str:
        """What became of the methods that ran out of time, if any did."""
        notes = [
            f"{method} ran out of time, and is judged on {done} of {self.n_folds} folds, against the others' "
            "errors on the same cells."
            for method, done in self.unfinished.items()
            if done
        ]
        if absent := [method for method, done in self.unfinished.items() if not done]:
            notes.append(f"{in_words(absent)} did not finish a fold in time.")
        return " ".join(notes)

    @staticmethod
    def _comparison(table: pd.DataFrame) -> str:
        best = str(table.index[0])
        if not table["beats_average"].any():
            return (
                "No method clearly beats the column averages on the hidden cells. Either the columns say "
                "little about each other or there are too few cells to tell, so treat any filled value as "
                "a guess."
            )
        text = f"{_best(table)}."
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
        return PROBABILISTIC if PROBABILISTIC in near else near[0]


def _relative(errors: np.ndarray, averages: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each method's total over the averages' on the same cells, and its standard error by the delta method.

    Cells of one row err together, so rows are the independent units.
    """
    known = ~np.isnan(errors)
    errors, averages = np.where(known, errors, 0.0), known * averages[:, None]
    totals = np.where(averages.any(axis=0), averages.sum(axis=0), np.nan)
    ratios = errors.sum(axis=0) / totals
    spreads = [np.linalg.norm(np.bincount(rows, own)) for own in (errors - averages * ratios).T]
    return ratios, spreads / totals


def _best(overall: pd.DataFrame) -> str:
    gain = 1 - overall["error"].iloc[0]
    return f"{overall.index[0]} fills hidden cells best, with {gain:.0%} less error than the column averages"


def _change(error: float) -> str:
    return f"{abs(1 - error):.0%} {'less' if error < 1 else 'more'}"


def leaderboard(
    table: Any,
    columns: Columns | None = None,
    *,
    methods: Sequence[str] = METHODS,
    n_components: int | str = "auto",
    progress: Progress | None = None,
    seconds: float | None = None,
) -> Leaderboard:
    """Hide cells, let each method fill them, and compare.

    A large table is judged on a sample. A method that does not converge gives a `ConvergenceWarning`.

    Parameters
    ----------
    table : DataFrame or array
        The table to judge the methods on.
    columns : dict of Column, optional
        The columns to use. None means `suggest_columns`.
    methods : sequence of str, optional
        Some of `METHODS`. By default all run.
    n_components : int or "auto", default "auto"
        The rank of the methods that have one.
    progress : callable, optional
        Called as ``progress(fraction, message)``.
    seconds : float, optional
        The CPU time that each method other than the hurdle models may use.

    Returns
    -------
    Leaderboard
        Its `errors` have a row for each hidden cell and a column for each method, in units of the error that
        the column's average makes.

    Examples
    --------
    >>> from lrhurdle.analysis.leaderboard import leaderboard
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> board = leaderboard(table, methods=["PPCA", "Column average"], n_components=4)
    >>> board.errors.mean().idxmin()
    'PPCA'
    """
    table = as_frame(table)
    if unknown := [method for method in methods if method not in METHODS]:
        raise InputError(f"There is no method {listing(unknown)}. Choose from {listing(METHODS, 8)}.")
    if seconds is not None and not (isinstance(seconds, int | float) and seconds >= 0):
        raise InputError(
            f"seconds must be a number of 0 or more, or None for no limit, not {quoted(seconds)}."
        )
    given = {} if n_components == "auto" else {"n_components": n_components}
    validation = CrossValidation(table, checked_columns(table, columns), given)
    board = Leaderboard.of(validation, list(validation.run(methods, progress, seconds=seconds)))
    if board.unconverged:
        warnings.warn(not_converged(board.unconverged), ConvergenceWarning, stacklevel=2)
    return board
