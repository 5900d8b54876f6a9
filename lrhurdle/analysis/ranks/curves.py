"""Any model at rank after rank, measured on the cells that it was fitted to and on hidden ones."""

import copy
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.ranks.baselines import baseline_path
from lrhurdle.analysis.ranks.measures import RATES, overall_rates
from lrhurdle.analysis.ranks.results import PathMeasures, RankResult
from lrhurdle.columns.column import Column
from lrhurdle.columns.copies import find_recodings
from lrhurdle.columns.frames import as_frame, as_table
from lrhurdle.columns.role_choices import RoleChoices
from lrhurdle.columns.suggest import suggest_columns
from lrhurdle.models.baselines.numeric import NumericEstimator
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.search import checked_ranks, suggested_rank
from lrhurdle.progress import Progress, step
from lrhurdle.solvers.rows import single_threaded_blas

__all__ = ["RankResult", "best_rank", "curves", "rank_path", "sweep_ranks"]


def rank_path(
    model: HurdleModel | NumericEstimator,
    table: Any,
    ranks: Iterable[int],
    *,
    validate: bool = False,
    columns: Mapping[Hashable, Column] | None = None,
    roles: RoleChoices | None = None,
    progress: Progress | None = None,
) -> Iterator[RankResult]:
    """One result per rank, as each is done. `columns` and `roles` tell a baseline how the table is read."""
    table, ranks = as_table(table), checked_ranks(ranks)
    if isinstance(model, NumericEstimator):
        table = as_frame(table)
        columns = suggest_columns(table) if columns is None else columns
        copies = list(find_recodings(table, [name for name in table if name in columns])) if validate else []
        yield from baseline_path(
            model, table, columns, ranks, validate=validate, copies=copies, roles=roles, progress=progress
        )
        return
    with single_threaded_blas():
        path = model.rank_path(table, validate=validate)
        validator = path.validator() if validate or path.needs_validation else None
    measures = PathMeasures(path)
    for index, k in enumerate(ranks):
        report, rank = step(progress, index, len(ranks), f"k = {k}"), min(k, path.highest_rank)
        with single_threaded_blas():
            validation = validator.validate(rank, step(report, 0, 2)) if validator else None
            solution = path.fit(rank, validation, step(report, 1, 2) if validator else report, final=False)
            fitted = (
                copy.copy(model)
                .set_params(n_components=k)
                .with_solution(path, solution, [validation] if validation else ())
            )
            result = measures.result(k, fitted, solution, validation)
        yield result


def curves(results: Sequence[RankResult], names: Iterable[Hashable] | None = None) -> pd.DataFrame:
    """By k: the fitted measures; and after validation hidden_<measure> with its standard error, and
    null_<measure> for the column averages. refined_<measure> is there for a rank with `refined` sums.

    `names` limits all but the fitted loss explained to those columns.
    """
    names = None if names is None else list(names)
    rows = []
    for result in results:
        row = dict(zip(RATES[:-1], overall_rates([result.fitted], names)[0], strict=False))
        row["loss_explained"] = result.model.loss_explained_
        if result.hidden:
            means, errors = _over_folds(overall_rates(result.hidden, names))
            row |= {f"hidden_{name}": own for name, own in zip(RATES, means, strict=True)}
            row |= {f"hidden_{name}_se": own for name, own in zip(RATES, errors, strict=True)}
        if result.refined:
            means, _ = _over_folds(overall_rates(result.refined, names))
            row |= {f"refined_{name}": own for name, own in zip(RATES, means, strict=True)}
        if result.hidden_null:
            means, _ = _over_folds(overall_rates(result.hidden_null, names))
            row |= {f"null_{name}": own for name, own in zip(RATES[1:], means[1:], strict=True)}
        if hasattr(result.model, "gamma_"):
            row["gamma"] = result.model.gamma_
        rows.append(row | {"converged": result.model.converged_})
    return pd.DataFrame(rows, pd.Index([result.k for result in results], name="k"))


def _over_folds(by_fold: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and their standard errors, without the folds that have no such measure."""
    count = np.count_nonzero(~np.isnan(by_fold), axis=0)
    with np.errstate(all="ignore"):
        means = np.nansum(by_fold, axis=0) / count
        return means, np.sqrt(np.nansum((by_fold - means) ** 2, axis=0) / (count - 1) / count)


def best_rank(results: Sequence[RankResult]) -> int:
    """The rank that the hidden cells suggest, by the rule of ``n_components="auto"``."""
    return suggested_rank(
        {result.k: overall_rates(result.hidden)[:, 0] for result in results},
        [result.k for result in results if result.shifts_offsets],
    )


def sweep_ranks(
    model: HurdleModel | NumericEstimator,
    table: Any,
    ranks: Iterable[int],
    *,
    validate: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Fit a model at each of several ranks, to see how many components a table needs.

    Parameters
    ----------
    model : estimator
        A hurdle model or a baseline. It is not changed.
    table : DataFrame, array or other container
        The table to be fitted.
    ranks : iterable of int
        The values of k.
    validate : bool, default False
        Whether to measure on hidden cells too. That also happens when γ is chosen automatically.
    progress : callable, optional
        Called as ``progress(fraction, message)``.

    Returns
    -------
    DataFrame
        By k: `loss_explained`, `weighted_sse` and `misclassification`, and any measures on hidden cells.

    Examples
    --------
    >>> import lrhurdle as lh
    >>> from lrhurdle.examples import load_example
    >>> table = load_example("mar").head(300)
    >>> curves = lh.sweep_ranks(lh.LowRankHurdle(gamma=1), table, [1, 4])
    >>> curves["loss_explained"].round(1).to_dict()
    {1: 0.3, 4: 0.8}
    """
    results = list(rank_path(model, table, ranks, validate=validate, progress=progress))
    for result in results:
        if not result.model.converged_:
            plain = f"The fit at k = {result.k} did not converge in time. Raise max_iter."
            warnings.warn(
                getattr(result.model, "convergence_problem", plain), ConvergenceWarning, stacklevel=2
            )
    return curves(results)
