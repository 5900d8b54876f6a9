"""PCA, ZIFA and their like at rank after rank, on the hurdle models' own hidden cells."""

import copy
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd

from lrhurdle.analysis.ranks.measures import Truth, as_tables, measure, standard_deviations
from lrhurdle.analysis.ranks.normalisation import Normalisation
from lrhurdle.analysis.ranks.results import MEASURED_ROWS, RankResult
from lrhurdle.columns.coded import without_codes
from lrhurdle.columns.frames import name_index, number_matrix, numeric_columns, positions, sample_rows
from lrhurdle.columns.kinds import Columns, marked_rows
from lrhurdle.columns.predictions import temper
from lrhurdle.columns.role_choices import RoleChoices
from lrhurdle.columns.roles import weights_in
from lrhurdle.losses import get_loss
from lrhurdle.models.baselines.numeric import CellPredictions, NumericEstimator
from lrhurdle.models.baselines.zifa import ZIFA
from lrhurdle.models.folds import fold_masks, validation_rows
from lrhurdle.progress import Progress, step


class _Scored:
    """The cells of a matrix on which a baseline is measured: all, or those that each fold hides."""

    def __init__(
        self,
        matrix: np.ndarray,
        names: Sequence[Hashable],
        columns: Columns,
        masks: np.ndarray | None,
        weights: np.ndarray | None,
    ) -> None:
        self.places = np.array([place for place, name in enumerate(names) if name in columns], dtype=int)
        settings, self.unseen = [columns[names[place]] for place in self.places], masks is not None
        self.index, values = (
            name_index([names[place] for place in self.places], "column"),
            matrix[:, self.places],
        )
        special = [c.hurdle and not c.nu_is_missing and isinstance(c.nu, int | float) for c in settings]
        self.nu = np.array(
            [c.nu if own else np.nan for c, own in zip(settings, special, strict=True)], dtype=float
        )
        self.measurable = np.array(
            [get_loss(c.loss).domain not in ("categories", "angle") for c in settings], dtype=bool
        )
        is_nu = (values == self.nu) | (values == self.nu.astype(np.float32))
        # PCA calls a cell ν when that is the nearest value that occurs. For counts this is the paper's "below
        # 0.5".
        below = values.max(axis=0, where=~is_nu & (values < self.nu), initial=-np.inf)
        above = values.min(axis=0, where=~is_nu & (values > self.nu), initial=np.inf)
        self.near_nu = [((end + self.nu) / 2)[:, None, None] for end in (below, above)]
        self.rows, counted = marked_rows(
            np.ones((len(settings), 1, len(values)), bool) if masks is None else masks[self.places]
        )
        amounts, is_nu = (np.take_along_axis(own.T[:, None], self.rows, 2) for own in (values, is_nu))
        known, by_cell = counted & ~np.isnan(amounts), None if weights is None else weights[self.rows]
        self.truth = Truth(amounts, standard_deviations(values, weights), is_nu, counted, known, by_cell)
        each = np.ones(len(values)) if weights is None else weights
        means = each @ np.nan_to_num(values) / np.maximum(each @ ~np.isnan(values), 1e-9)
        self.null_losses = self._losses(means[:, None, None])

    def _losses(self, values: np.ndarray) -> np.ndarray:
        losses = np.nan_to_num(((self.truth.amounts - values) / self.truth.sd) ** 2)
        return self.truth.total(temper(losses) if self.unseen else losses, self.truth.counted)

    def _at_cells(self, by_replica: Sequence[np.ndarray | None]) -> np.ndarray:
        rows = self.rows.swapaxes(0, 1)
        return np.stack(
            [
                own[at, self.places[:, None]]
                for own, at in zip(by_replica, rows, strict=True)
                if own is not None
            ],
            axis=1,
        )

    def tables(self, found: Sequence[CellPredictions]) -> list[pd.DataFrame]:
        values = self._at_cells([own.expected if self.unseen else own.reconstruction for own in found])
        if certain := found[0].zero_chance is None:
            chance, called = (
                1.0 * ((values > self.near_nu[0]) & (values < self.near_nu[1])),
                ~np.isnan(self.nu),
            )
        else:
            chance, called = np.nan_to_num(self._at_cells([own.zero_chance for own in found])), self.nu == 0
        sums = measure(self.truth, [self._losses(values), self.null_losses], values, chance, certain=certain)
        sums[~called, :, 4:], sums[~self.measurable, :, 2:4] = np.nan, np.nan
        return as_tables(sums, self.index)


def baseline_path(
    model: NumericEstimator,
    table: pd.DataFrame,
    columns: Columns,
    ranks: Sequence[int],
    *,
    validate: bool,
    copies: Sequence[Hashable] = (),
    roles: RoleChoices | None = None,
    progress: Progress | None = None,
) -> Iterator[RankResult]:
    """`columns` says which value is each column's ν. The `copies` of other columns stay out of the folds.

    Of the `roles`, a size normalises the counts, and weights count in the measures.
    """
    table = without_codes(table, columns)
    usable, chosen = (
        numeric_columns(table) & ~table.isna().to_numpy().all(axis=0),
        set(table.columns if model.use is None else model.use),
    )
    names = [name for name in table.columns[usable] if name in chosen]
    if not names or not chosen <= set(table.columns):
        copy.copy(model).fit(table)  # It says what is wrong.
    model, matrix = copy.copy(model).set_params(use=None), number_matrix(table, names)
    roles = roles or RoleChoices()
    rule = Normalisation.of(table, matrix, roles.size, logs=takes_logs(model))
    weights = None if roles.weights is None else (own := weights_in(table, roles.weights)) / own.mean() + 1e-9

    def scored(rows: np.ndarray, masks: np.ndarray | None) -> _Scored:
        return _Scored(matrix[rows], names, columns, masks, None if weights is None else weights[rows])

    def seen(values: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        return values if rule is None else rule.forward(values, rows)

    def predicted(fit: NumericEstimator, values: np.ndarray, rows: np.ndarray) -> CellPredictions:
        found = fit.predict_matrix(seen(values, rows), names)
        return found if rule is None else rule.back(found, values, rows)

    measured, sample = (sample_rows(len(matrix), n) for n in (MEASURED_ROWS, validation_rows(table.shape[1])))
    shown, on_hidden = list[np.ndarray](), None
    if validate:
        masks = fold_masks(len(sample), table.shape[1])[positions(table, names)]
        is_copy = name_index(names).isin(copies)
        shown = [np.where(mask.T | is_copy, np.nan, matrix[sample]) for mask in masks.swapaxes(0, 1)]
        on_hidden = scored(sample, masks & ~is_copy[:, None, None])
    on_fitted, reports = scored(measured, None), [step(progress, 0, 1)]

    def report(fraction: float, message: str) -> None:
        reports[0](0.0, message)

    inputs = [seen(matrix, slice(None)), *(seen(own, sample) for own in shown)]
    fits = [model.fit_matrix(own, names, ranks, progress=report) for own in inputs]
    for index, k in enumerate(ranks):
        reports[0] = step(progress, index, len(ranks), f"k = {k}")
        fitted, *by_fold = map(next, fits)
        (sums,) = on_fitted.tables([predicted(fitted, matrix[measured], measured)])
        found = [predicted(fit, own, sample) for fit, own in zip(by_fold, shown, strict=True)]
        yield RankResult(k, fitted, sums, on_hidden.tables(found) if on_hidden else ())


def takes_logs(model: NumericEstimator) -> bool:
    """Whether normalised counts are logged for it. ZIFA takes its own logs."""
    return not isinstance(model, ZIFA)
