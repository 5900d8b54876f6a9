"""The hurdle models beside PCA and ZIFA, on the same folds and, for each measure, the same columns."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from lrhurdle.analysis.comparison.peers import PEERS
from lrhurdle.analysis.fits import RankSearch
from lrhurdle.analysis.imputation.methods import AVERAGE
from lrhurdle.analysis.ranks import measures
from lrhurdle.analysis.ranks.curves import RankResult
from lrhurdle.analysis.ranks.findings import beats_averages
from lrhurdle.analysis.settings import MODELS, Settings
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.sources import Columns
from lrhurdle.phrases import in_words, listing

FULL, REDUCED = "Full hurdle", "Reduced hurdle"
#: The measures that mean the same for every model, with what each judges.
SHARED_MEASURES = {
    "weighted_sse": "values",
    "misclassification": "special cells",
    "log_loss": "the chances of special cells",
}
_IN_VERDICT = ("weighted_sse", "misclassification")
# A smaller fall in loss explained is not worth a warning, nor a smaller share of the error a prize.
_LEAST_FALL, _LEAST_GAIN = 0.02, 0.01


def hurdle_variants(table: pd.DataFrame, settings: Settings) -> dict[str, Settings]:
    """The paper's model with every hurdle full, and with every one reduced, where that changes a column."""
    variants = {
        label: replace(
            settings, model="low_rank", k=None, columns=_with_hurdles(table, settings.columns, kind)
        )
        for label, kind in ((FULL, "full"), (REDUCED, "reduced"))
    }
    return {label: variant for label, variant in variants.items() if variant.columns != settings.columns}


def _with_hurdles(table: pd.DataFrame, columns: Columns, kind: str) -> Columns:
    changed = dict(columns)
    for name, column in columns.items():
        if column.hurdle not in (None, kind):
            other = replace(column, hurdle=kind)
            changed[name] = column if column_problem(table[name], other) else other
    return changed


@dataclass(frozen=True)
class Comparison:
    searches: Mapping[str, RankSearch]

    @cached_property
    def _judged(self) -> dict[str, pd.DataFrame]:
        """For each model, columns × measures: whether it can be judged there."""
        return {label: measures.rates(own.results[0].fitted).notna() for label, own in self.searches.items()}

    def shared(self, measure: str) -> tuple[list[str], list[Hashable]]:
        """The models that a measure can judge, and the columns on which it can judge all of them."""
        found = {label: list(own.index[own[measure]]) for label, own in self._judged.items()}
        found = {label: names for label, names in found.items() if names}
        widest = max(found.values(), key=len, default=[])
        common = set(widest).intersection(*found.values())
        return list(found) if common else [], [name for name in widest if name in common]

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each shared measure, model and k: fitted, hidden, standard_error and suggested."""
        parts, headings = [], ["measure", "model", "k", "fitted", "hidden", "standard_error", "suggested"]
        for measure in SHARED_MEASURES:
            labels, names = self.shared(measure)
            for label in labels:
                search = self.searches[label]
                for result in search.results:
                    fitted, *hidden = _rates([result.fitted, *result.hidden], names, measure)
                    folds, suggested = pd.Series(hidden, dtype=float), result.k == search.suggested_k
                    parts.append((measure, label, result.k, fitted, folds.mean(), folds.sem(), suggested))
        return pd.DataFrame(parts, columns=headings)

    def _suggested(self, label: str) -> RankResult:
        search = self.searches[label]
        return next(result for result in search.results if result.k == search.suggested_k)

    @cached_property
    def by_fold(self) -> dict[str, pd.DataFrame]:
        """For each measure, folds × models with the column averages: hidden cells at each suggested k."""
        tables = {}
        for measure in SHARED_MEASURES:
            labels, names = self.shared(measure)
            folds = {
                label: self._suggested(label).refined or self._suggested(label).hidden for label in labels
            }
            if nulls := [null for label in labels if (null := self._suggested(label).hidden_null)]:
                folds[AVERAGE] = nulls[0]
            found = {label: _rates(sums, names, measure) for label, sums in folds.items()}
            tables[measure] = pd.DataFrame(found).dropna()
        return tables

    def summary(self) -> pd.DataFrame:
        """By model: its suggested k, and the shared measures on hidden cells there."""
        ranks = {label: search.suggested_k for label, search in self.searches.items()} | {AVERAGE: None}
        table = pd.DataFrame({"k": pd.Series(ranks, dtype="Int64")}).rename_axis("model")
        for measure in SHARED_MEASURES:
            if not (folds := self.by_fold[measure]).empty:
                table[measure] = folds.mean()
        return table

    def leaders(self, measure: str) -> list[str]:
        """The best model, then those within noise of it by a paired t interval over the folds.

        Empty unless the best is clearly ahead of the column averages.
        """
        if len(folds := self.by_fold[measure]) < 2 or AVERAGE not in folds:
            return []
        behind = folds.sub(folds[folds.mean().idxmin()], axis=0)
        gap, error = behind.mean(), behind.sem()
        if gap[AVERAGE] <= max(2 * error[AVERAGE], _LEAST_GAIN * folds[AVERAGE].mean()):
            return []
        near = gap[gap <= stdtrit(len(folds) - 1, 0.975) * error].drop(AVERAGE, errors="ignore")
        return list(near.sort_values(kind="stable").index)

    def verdict(self, *, so_far: bool = False) -> str:
        """One sentence, on the values and on which cells are special. A lead within noise is a tie."""
        wins: dict[frozenset[str], list[str]] = {}
        for measure in _IN_VERDICT:
            if not self.by_fold[measure].empty:
                wins.setdefault(frozenset(self.leaders(measure)), []).append(self._subject(measure))
        if not wins:
            return "No measure can judge the models on this table: it has no amounts and no special cells."
        opening = "Of the models fitted so far" if so_far else "On hidden cells"
        phrases = [f"{self._winners(leaders)} {in_words(won)}" for leaders, won in wins.items()]
        first, last = list(wins)[0], list(wins)[-1]
        if len(first) == 1 and first < last:
            tie = f"ties with {in_words(self._names(last - first))} on {in_words(wins[last])}"
            return f"{opening}, {phrases[0]}, and {tie}."
        return f"{opening}, {'; '.join(phrases)}."

    def _subject(self, measure: str) -> str:
        """A verdict on a few of the special cells must not seem to contradict the Misclassification page."""
        labels, names = self.shared(measure)
        if measure == "weighted_sse" or len(names) == max(
            own[measure].sum() for own in self._judged.values()
        ):
            return SHARED_MEASURES[measure]
        return "zeros" if "ZIFA" in labels else "special numbers"

    def _names(self, labels: frozenset[str]) -> list[str]:
        hurdles = set(self.searches) - set(PEERS)
        if len(hurdles) > 1 and hurdles <= labels:
            return ["the hurdle models", *(label for label in PEERS if label in labels)]
        return [_named(label) for label in self.searches if label in labels]

    def _winners(self, leaders: frozenset[str]) -> str:
        if not leaders:
            return "no model clearly beats column averages on"
        if len(self.searches) == 1:
            return f"{self._names(leaders)[0]} beats column averages on"
        return (
            f"{in_words(self._names(leaders))} {'best predicts' if len(leaders) == 1 else 'tie for best on'}"
        )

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
        """Which fits are in doubt, and which columns and models each comparison leaves out, and why."""
        if unsettled := [_named(own) for own in self.searches if not self._suggested(own).model.converged_]:
            yield f"The fit did not converge for {in_words(unsettled)}, so the errors may be too high."
        linear = [label for label in PEERS if label in self.searches]
        used = set(self.searches[linear[0]].results[0].fitted.index) if linear else set(columns)
        if unused := [name for name in columns if name not in used]:
            yield (
                f"{in_words(linear)} cannot use {listing(unused, 12)}: only amounts that vary will do, "
                "not text, categories or angles. The hurdle models learn from those columns too."
            )
        if not (hurdles := [name for name, column in columns.items() if column.hurdle]):
            yield "No column has a hurdle, so there are no special cells to classify."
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
    if label == MODELS["low_rank"]:
        return "the paper's hurdle"
    return label if label.isupper() else f"the {label.lower()}"


def _rates(sums: Sequence[pd.DataFrame], names: list[Hashable], measure: str) -> np.ndarray:
    """The measure over the columns `names`, in each of one model's tables of `measures.SUMS`."""
    if not sums:
        return np.empty(0)
    chosen = sums[0].index.isin(names)
    cells = np.array([own.to_numpy()[chosen] for own in sums])
    totals = np.where(np.isnan(cells).all(axis=1), np.nan, np.nansum(cells, axis=1))
    return measures.rates(pd.DataFrame(totals, columns=sums[0].columns))[measure].to_numpy()
