"""The hurdle models beside PCA and ZIFA, on the same folds and, for each measure, the same columns."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from lrhurdle.analysis.fits import RankSearch, pca_columns, search_rows
from lrhurdle.analysis.imputation.leaderboard import in_words
from lrhurdle.analysis.imputation.methods import AVERAGE, PROBABILISTIC
from lrhurdle.analysis.ranks import measures
from lrhurdle.analysis.ranks.curves import RankResult, curves, rank_path
from lrhurdle.analysis.ranks.findings import beats_averages
from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.sources import Columns, sample_rows
from lrhurdle.models.baselines.zifa import ZIFA
from lrhurdle.phrases import listing
from lrhurdle.progress import Progress

FULL, REDUCED = "Full hurdle", "Reduced hurdle"
#: The measures that mean the same for every model, with what each judges.
SHARED_MEASURES = {
    "weighted_sse": "the values (weighted SSE)",
    "misclassification": "which cells are ν (misclassification)",
    "log_loss": "the chance of ν (log loss)",
}
_MAPPED_ROWS = 1_500
# A smaller fall in loss explained is not worth a warning, nor a smaller share of the error a prize.
_LEAST_FALL, _LEAST_GAIN = 0.02, 0.01


def hurdle_variants(table: pd.DataFrame, settings: Settings) -> dict[str, Settings]:
    """The settings of each hurdle model. One that would repeat another is left out."""
    variants = {
        label: replace(settings, model="low_rank", columns=_with_hurdles(table, settings.columns, kind))
        for label, kind in ((FULL, "full"), (REDUCED, "reduced"))
    }
    if variants[REDUCED].columns == variants[FULL].columns:
        del variants[REDUCED]
    return variants | {PROBABILISTIC: replace(settings, model="probabilistic")}


def _with_hurdles(table: pd.DataFrame, columns: Columns, kind: str) -> Columns:
    changed = dict(columns)
    for name, column in columns.items():
        if column.hurdle not in (None, kind):
            other = replace(column, hurdle=kind)
            changed[name] = column if column_problem(table[name], other) else other
    return changed


def zifa_ranks(
    table: pd.DataFrame, settings: Settings, ranks: Sequence[int], progress: Progress | None = None
) -> RankSearch:
    """ZIFA on PCA's columns, rows and hidden cells. A decay for each column frees it from their units."""
    rows, names = search_rows(table, settings), pca_columns(table, settings)
    model, ranks = ZIFA(decay="column", use=names, tol=1e-4), [k for k in ranks if k <= len(names)]
    results = rank_path(model, rows, ranks, validate=True, columns=settings.columns, progress=progress)
    return RankSearch(tuple(results), len(rows), len(rows) < len(table))


@dataclass(frozen=True)
class Report:
    """All that a `Comparison` finds, worked out once."""

    verdict: str
    close_calls: list[str]
    cautions: list[str]
    limits: list[str]
    summary: pd.DataFrame
    curves: pd.DataFrame


@dataclass(frozen=True)
class Comparison:
    searches: Mapping[str, RankSearch]

    def report(self, columns: Columns) -> Report:
        cautions, limits = list(self.cautions()), list(self.limits(columns))
        return Report(self.verdict(), self.close_calls(), cautions, limits, self.summary(), self.curves())

    def _columns_judged(self, measure: str) -> dict[str, list[Hashable]]:
        """For each model that has this measure on any column, those columns."""
        found = {}
        for label, search in self.searches.items():
            rates = measures.rates(search.results[0].fitted)[measure]
            if names := list(rates.index[rates.notna()]):
                found[label] = names
        return found

    def shared(self, measure: str) -> tuple[list[str], list[Hashable]]:
        """The models that a measure can judge, and the columns on which it can judge all of them."""
        found = self._columns_judged(measure)
        widest = max(found.values(), key=len, default=[])
        common = set(widest).intersection(*found.values())
        return list(found) if common else [], [name for name in widest if name in common]

    def curves(self) -> pd.DataFrame:
        """A row for each measure, model and k: fitted, hidden, standard_error and suggested.

        Loss explained is in each model's own loss, on its own columns.
        """
        parts = {}
        for measure in ("loss_explained", *SHARED_MEASURES):
            labels, names = (
                self.shared(measure) if measure in SHARED_MEASURES else (list(self.searches), None)
            )
            for label in labels:
                search = self.searches[label]
                found = search.curves if names is None else curves(search.results, names)
                parts[measure, label] = pd.DataFrame(
                    {
                        "fitted": found.get(measure, np.nan),
                        "hidden": found[f"hidden_{measure}"],
                        "standard_error": found[f"hidden_{measure}_se"],
                        "suggested": found.index == search.suggested_k,
                    }
                )
        return pd.concat(parts, names=["measure", "model"]).reset_index()

    def _suggested(self, label: str) -> RankResult:
        search = self.searches[label]
        return next(result for result in search.results if result.k == search.suggested_k)

    def by_fold(self, measure: str) -> pd.DataFrame:
        """Folds × models, with the column averages: the measure on hidden cells at each suggested k."""
        labels, names = self.shared(measure)
        folds = {label: self._suggested(label).hidden for label in labels}
        if labels:
            folds[AVERAGE] = self._suggested(labels[0]).hidden_null
        found = {label: [measures.overall(s, names)[measure] for s in sums] for label, sums in folds.items()}
        return pd.DataFrame(found).dropna()

    def summary(self) -> pd.DataFrame:
        """By model: its suggested k, and the shared measures on hidden cells there."""
        ranks = {label: search.suggested_k for label, search in self.searches.items()} | {AVERAGE: None}
        table = pd.DataFrame({"k": pd.Series(ranks, dtype="Int64")}).rename_axis("model")
        for measure in SHARED_MEASURES:
            if not (folds := self.by_fold(measure)).empty:
                table[measure] = folds.mean()
        return table

    def leaders(self, measure: str) -> list[str]:
        """The best model, then those within noise of it by a paired t interval over the folds.

        Empty unless the best is clearly ahead of the column averages.
        """
        if len(folds := self.by_fold(measure)) < 2:
            return []
        behind = folds.sub(folds[folds.mean().idxmin()], axis=0)
        gap, error = behind.mean(), behind.sem()
        if gap[AVERAGE] <= max(2 * error[AVERAGE], _LEAST_GAIN * folds[AVERAGE].mean()):
            return []
        near = gap[gap <= stats.t.ppf(0.975, len(folds) - 1) * error].drop(AVERAGE, errors="ignore")
        return list(near.sort_values(kind="stable").index)

    def verdict(self) -> str:
        """Which model does best on hidden cells, and by which measure."""
        wins: dict[str, list[str]] = {}
        for measure, meaning in SHARED_MEASURES.items():
            if leaders := self.leaders(measure):
                wins.setdefault(leaders[0], []).append(meaning)
        if not wins:
            return "On hidden cells no model clearly does better than the column averages."
        phrases = [f"{_named(label)} is best at predicting {in_words(won)}" for label, won in wins.items()]
        return f"On hidden cells, {'; '.join(phrases)}."

    def close_calls(self) -> list[str]:
        sentences = []
        for measure, meaning in SHARED_MEASURES.items():
            leaders = self.leaders(measure)
            if len(leaders) > 1:
                others = in_words(list(map(_named, leaders[1:])))
                sentences.append(f"For {meaning}, the lead over {others} is within noise.")
            elif not leaders and not self.by_fold(measure).empty:
                sentences.append(f"For {meaning}, no model clearly beats the column averages.")
        return sentences

    def cautions(self) -> Iterator[str]:
        """On models that overfit, or that learn nothing."""
        useless, overfitted = [], []
        for label, search in self.searches.items():
            hidden, error = search.curves["hidden_loss_explained"], search.curves["hidden_loss_explained_se"]
            best, later = hidden[search.suggested_k], hidden.loc[search.suggested_k :]
            fallen = later.index[best - later > np.fmax(2 * error[later.index], _LEAST_FALL)]
            if not beats_averages(search.curves.loc[search.suggested_k]):
                useless.append(_named(label))
            elif len(fallen):
                overfitted.append(f"{_named(label)} from k = {fallen[0]}")
        if overfitted:
            yield f"Overfitting, where more components make hidden cells worse: {in_words(overfitted)}."
        if useless:
            yield f"Not clearly better than column averages, by its own loss: {in_words(useless)}."

    def limits(self, columns: Columns) -> Iterator[str]:
        """Which columns and models each comparison leaves out, and why."""
        linear = [label for label in ("PCA", "ZIFA") if label in self.searches]
        used = set(self.searches[linear[0]].results[0].fitted.index) if linear else set(columns)
        if unused := [name for name in columns if name not in used]:
            yield (
                f"{in_words(linear)} cannot use {listing(unused, 12)}: only amounts that vary will do, "
                "not text, categories or angles. The hurdle models learn from those columns too."
            )
        if not (hurdles := [name for name, column in columns.items() if column.hurdle]):
            yield "No column has a hurdle, so there is no ν to classify and no reduced model."
            return
        if REDUCED in self.searches:
            reduced = self.searches[REDUCED].results[0].model.columns_
            assert isinstance(reduced, dict)
            if kept := [name for name in hurdles if reduced[name].hurdle == "full"]:
                yield f"The reduced model keeps a full hurdle for {listing(kept)}, with no order of values."
        labels, names = self.shared("misclassification")
        reasons = {"PCA": "PCA cannot predict that a cell is missing", "ZIFA": "ZIFA predicts only zeros"}
        why = in_words([reasons[label] for label in linear])
        if absent := [label for label in linear if label not in labels]:
            yield f"Misclassification cannot judge {in_words(absent)} on this table: {why}."
        if len(names) < len(hurdles):
            yield (
                f"Misclassification compares the models on {listing(names, 12)} alone, of {len(hurdles)} "
                f"columns with a hurdle: {why}."
            )


def _named(label: str) -> str:
    return label if label.isupper() else f"the {label.lower()}"


def score_maps(
    table: pd.DataFrame, columns: Columns, searches: Mapping[str, RankSearch], k: int
) -> pd.DataFrame:
    """Each model's first two scores of the same rows, at its rank nearest to `k` and at least 2."""
    rows = sample_rows(len(table), _MAPPED_ROWS)
    sample, maps = table.iloc[rows], []
    special = np.zeros(len(rows), dtype=int)
    for name, column in columns.items():
        special += measures.nu_cells(sample[name], column)[0] if column.hurdle else 0
    for label, search in searches.items():
        if planes := [result.model for result in search.results if result.model.n_components_ > 1]:
            model = min(planes, key=lambda fit: abs(fit.n_components_ - k))
            first, second = np.asarray(model.transform(sample))[:, :2].T
            cells = {"row": rows + 1, "score_1": first, "score_2": second, "nu_cells": special}
            maps.append(pd.DataFrame({"model": label, "k": model.n_components_, **cells}))
    return pd.concat(maps, ignore_index=True) if maps else pd.DataFrame()
