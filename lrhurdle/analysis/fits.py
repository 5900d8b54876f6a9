"""From a table and its `Settings` to the results by rank and the model at the chosen k."""

import copy
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.analysis.ranks.curves import RankResult, best_rank, curves, rank_path
from lrhurdle.analysis.ranks.measures import overall_rates
from lrhurdle.analysis.ranks.results import PathMeasures
from lrhurdle.analysis.settings import Settings, build_model
from lrhurdle.cautions import recording
from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.frames import number_matrix, numeric_columns, positions, sample_rows
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.errors import InputError
from lrhurdle.losses import get_loss
from lrhurdle.models.baselines import StandardPCA
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.models.folds import Folds, validation_rows
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.search import RANKS, Validation, has_levelled_off, validate_ranks
from lrhurdle.progress import Progress, silent, step
from lrhurdle.solvers.rows import single_threaded_blas

_EVERY_RANK_UP_TO, _HIGHER_RANKS = 16, (20, 25, 30, 40, 50, 75)
#: The components that are shown and named give this share of the gain on hidden cells.
SHOWN_GAIN = 0.9
_BASELINE_PATIENCE = 3


@dataclass(frozen=True)
class SearchState:
    """What a hurdle model's search hands on to the fit of all rows."""

    estimator: HurdleModel
    measures: PathMeasures
    validations: Sequence[Validation]
    #: The ranks whose result is a full fit of all rows already.
    finished: frozenset[int]


@dataclass(frozen=True)
class RankSearch:
    """One validated result per rank, lowest first."""

    results: Sequence[RankResult]
    #: How many rows they were fitted to, and whether those are only a sample of the table's.
    n_rows: int
    sampled: bool
    state: SearchState | None = field(default=None, repr=False)
    #: What the library warned of in the table and its settings.
    cautions: tuple[str, ...] = ()

    @cached_property
    def curves(self) -> pd.DataFrame:
        return curves(self.results)

    @cached_property
    def suggested_k(self) -> int:
        return best_rank(self.results)

    @property
    def folds(self) -> Folds | None:
        """The encoded rows and hidden cells, which another model's search can share."""
        return self.state.measures.path.folds if self.state else None

    def on_all_rows(self, k: int) -> RankResult | None:
        """The result at `k`, if the search has fitted it in full to the whole table."""
        done = not self.sampled and (self.state is None or k in self.state.finished)
        return next((result for result in self.results if done and result.k == k), None)


@dataclass(frozen=True)
class Fit:
    """The search over ranks, and the result at the chosen k on all rows.

    Only at the chosen k do the hidden cells' measures include the probabilistic model's refinement.
    """

    search: RankSearch
    chosen: RankResult

    @property
    def k(self) -> int:
        return self.chosen.k

    @cached_property
    def shown_k(self) -> int:
        """How many components matter: the fewest that give most of the gain, or the analyst's own k."""
        gains = self.search.curves["hidden_loss_explained"]
        if self.k != self.search.suggested_k or not gains[self.k] > 0:
            return self.k
        return int(gains.index[gains >= SHOWN_GAIN * gains[self.k]][0])

    @cached_property
    def measures(self) -> pd.Series:
        """The row of `curves` for the chosen k, on all rows."""
        return curves([self.chosen]).iloc[0]

    @property
    def model(self) -> HurdleModel:
        assert isinstance(self.chosen.model, HurdleModel)
        return self.chosen.model


def estimator_for(table: pd.DataFrame, settings: Settings) -> HurdleModel:
    """`build_model`, in which a loss that the analyst chose is that column's likelihood."""
    model = build_model(settings)
    if "exact" not in model.get_params():
        return model
    numbers = [n for n, c in settings.columns.items() if not (c.has_levels or c.too_low) and n in table]
    suggested = suggest_columns(table.take(positions(table, numbers), axis=1)) if numbers else {}
    chosen = (
        name
        for name in numbers
        if name not in suggested or suggested[name].loss != settings.columns[name].loss
    )
    return model.set_params(exact=tuple(chosen))


def _ranks_up_to(asked: int | None, highest: int) -> list[int] | None:
    if asked is None:
        return None
    top = min(asked, highest)
    return [k for k in (*range(1, _EVERY_RANK_UP_TO + 1), *_HIGHER_RANKS) if k < top] + [top]


def search_ranks(
    table: pd.DataFrame,
    settings: Settings,
    progress: Progress | None = None,
    *,
    like: RankSearch | None = None,
) -> Iterator[RankSearch]:
    """The search so far, after each rank. It does not depend on `settings.k`.

    It shares the arrays of a search `like` it: one of the same table, with another model.
    """
    with single_threaded_blas():
        estimator = estimator_for(table, replace(settings, k=None))
        with recording() as cautions:
            path = estimator.rank_path(table, folds=like.folds if like else None)
        ranks = _ranks_up_to(settings.highest_k, path.highest_rank)
        measures, n_rows, fractions = PathMeasures(path), path.folds.sample.n_rows, [0.0]
        results, validations, finished = list[RankResult](), list[Validation](), set[int]()

        def report(fraction: float, message: str) -> None:
            fractions[0] = max(fraction, fractions[0])
            (progress or silent)(fractions[0], message)

        validator = path.validator()
        for validation in validate_ranks(validator, ranks, report):
            k = validation.rank
            solution, predictions = validator.draft(validation, lambda _, message: report(0.0, message))
            model = (
                copy.copy(estimator).set_params(n_components=k).with_solution(path, solution, [validation])
            )
            if predictions is None:
                finished.add(k)
                predictions = model.predictions(model.scorer(), path.folds.sample.cells)
            results.append(measures.result(k, model, solution, validation, predictions))
            validations.append(replace(validation, predictions=(), losses=()))
            state = SearchState(estimator, measures, tuple(validations), frozenset(finished))
            yield RankSearch(tuple(results), n_rows, n_rows < len(table), state, tuple(cautions))


@single_threaded_blas()
def _fit_rank(search: RankSearch, state: SearchState, k: int, progress: Progress) -> RankResult:
    """All rows at one rank, ready to predict."""
    path, validations = state.measures.path, state.validations
    tried = next((result for result in search.results if result.k == k), None)
    if tried is None:
        validations, progress = [path.validator().validate(k, step(progress, 0, 2))], step(progress, 1, 2)
    validation = next(own for own in validations if own.rank == k)
    solution = path.fit(k, validation, step(progress, 0, 1.5))
    model = copy.copy(state.estimator).set_params(n_components=k).with_solution(path, solution, validations)
    if (refined := path.refined(validation, step(progress, 2, 3))) or tried is None:
        result = state.measures.result(k, model, solution, refined or validation)
        return replace(result, refined=result.hidden) if refined else result
    return replace(tried, model=model, fitted=state.measures.result(k, model, solution, None).fitted)


def finished_search(
    table: pd.DataFrame,
    settings: Settings,
    progress: Progress | None = None,
    *,
    like: RankSearch | None = None,
    on_rank: Callable[[RankSearch], object] = bool,
) -> RankSearch:
    """The end of `search_ranks`. `on_rank` gets the search so far."""
    for search in search_ranks(table, settings, progress, like=like):
        on_rank(search)
    return search


def fit_chosen(settings: Settings, search: RankSearch, progress: Progress | None = None) -> Fit:
    """At the k of the settings, or else at the suggested one. What the search has done is not done again."""
    assert search.state is not None
    k = search.suggested_k if settings.k is None else min(settings.k, search.state.measures.path.highest_rank)
    chosen = search.on_all_rows(k) or _fit_rank(search, search.state, k, progress or silent)
    # The full fit takes the place of the search's draft, so that a curve passes through the figures quoted.
    full: dict[str, Any] = {} if search.sampled else {"model": chosen.model, "fitted": chosen.fitted}
    results = tuple(
        replace(own, **full, refined=chosen.refined) if own.k == k else own for own in search.results
    )
    assert isinstance(chosen.model, HurdleModel)
    with recording() as cautions:
        placed = chosen.model.with_supplementary(search.state.measures.path, settings.supplementary)
    return Fit(
        replace(search, results=results, cautions=(*search.cautions, *cautions)),
        chosen if placed is chosen.model else replace(chosen, model=placed),
    )


def fit_table(table: pd.DataFrame, settings: Settings, progress: Progress | None = None) -> Fit:
    """What the app shows for a table and its settings, in one call.

    Parameters
    ----------
    table : DataFrame
        The table to be fitted.
    settings : Settings
        The columns, the model and its options.
    progress : callable, optional
        Called as ``progress(fraction, message)``.

    Returns
    -------
    Fit
        With the `search` over ranks, and the `model` and its `measures` at the chosen `k`.

    Examples
    --------
    >>> from lrhurdle.analysis.fits import fit_table
    >>> from lrhurdle.analysis.settings import Settings
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> settings = Settings(columns=lh.suggest_columns(table), highest_k=2, gamma=1, effort="quick")
    >>> fit_table(table, settings).k
    2
    """
    fit = fit_chosen(
        settings, finished_search(table, settings, step(progress, 0, 1.25)), step(progress, 4, 5)
    )
    fit.model.warn_unless_converged(stacklevel=3)
    return fit


def search_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows on which ranks are compared: the table itself, or a sample of a large one."""
    most = validation_rows(table.shape[1])
    return table if len(table) <= most else table.iloc[sample_rows(len(table), most)]


def pca_columns(table: pd.DataFrame, settings: Settings) -> list[Hashable]:
    """The modelled columns that PCA can take: numbers that are neither codes of categories nor angles."""
    rows = search_rows(table)
    with_roles = set(settings.roles.names)
    numeric = dict(zip(rows.columns, numeric_columns(rows), strict=True))
    names = [
        n
        for n, c in settings.columns.items()
        if numeric[n] and n not in with_roles and get_loss(c.loss).domain not in ("categories", "angle")
    ]
    matrix = number_matrix(without_codes(rows, settings.columns), names)
    varies = np.fmin.reduce(matrix, axis=0) < np.fmax.reduce(matrix, axis=0)
    return [name for name, own in zip(names, varies, strict=True) if own]


def baseline_ranks(
    model: NumericEstimator,
    table: pd.DataFrame,
    settings: Settings,
    progress: Progress | None = None,
    *,
    ranks: Iterable[int] | None = None,
    earlier: RankSearch | None = None,
) -> Iterator[RankSearch]:
    """As `search_ranks`, for PCA or ZIFA of the columns `model.use`, on the same rows and hidden cells.

    It tries just those `ranks`, if any are given, and goes on from the end of an `earlier` search.
    """
    rows, width, results = search_rows(table), len(model.use or ()), list(earlier.results if earlier else ())
    given = _ranks_up_to(settings.highest_k, width) if ranks is None else list(ranks)
    tried = [k for k in given or RANKS if k <= (width if given else max(width - 1, 1))]
    if len(tried) <= len(results):
        return
    with single_threaded_blas():
        for result in rank_path(
            model,
            rows,
            tried[len(results) :],
            validate=True,
            columns=settings.columns,
            roles=settings.roles,
            progress=progress,
        ):
            results.append(result)
            yield RankSearch(tuple(results), len(rows), len(rows) < len(table))
            shares = [overall_rates(own.hidden)[:, 0].mean() for own in results]
            if given is None and has_levelled_off(tried, shares, _BASELINE_PATIENCE):
                return


def pca_ranks(
    table: pd.DataFrame, settings: Settings, ranks: Iterable[int], progress: Progress | None = None
) -> RankSearch:
    if not (names := pca_columns(table, settings)):
        raise InputError("PCA needs a column of amounts that vary, and this table has none.")
    *_, search = baseline_ranks(StandardPCA(use=names), table, settings, progress, ranks=ranks)
    return search
