"""What each component stands for."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from lrhurdle.analysis.reuse import component_names
from lrhurdle.columns.codes import ColumnCode
from lrhurdle.columns.edits import nu_text
from lrhurdle.columns.scales import Levels, Linear
from lrhurdle.columns.sources import sample_rows
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.phrases import listing, quoted

WHETHER, HOW_MUCH = "whether", "how much"
#: Correlations are measured on a sample of at most this many rows.
TRAIT_ROWS = 5_000
# A weaker rank correlation with a component's scores is not worth a word, nor one far below the strongest.
_LEAST_CORRELATION, _LEAST_SHARE, _MOST_NAMED = 0.25, 0.5, 4


@dataclass(frozen=True)
class Trait:
    """One thing that can rise with a component: a column's value, its being ν, or its being one level."""

    column: Hashable
    part: str
    #: The ν or the level that the trait is about; None for an amount.
    state: str | None
    loadings: np.ndarray
    #: With each component's scores. Zero where it may be chance, or contradicts the loading.
    correlations: np.ndarray

    @property
    def label(self) -> str:
        return str(self.column) if self.state is None else f"{self.column} is {self.state}"

    @property
    def row_label(self) -> str:
        """The same for both parts of a hurdle."""
        return str(self.column) if self.part == WHETHER else self.label


def find_traits(model: HurdleModel, table: pd.DataFrame, scores: np.ndarray) -> list[Trait]:
    """Loadings are in the units of each column's loss, so correlations say which of them matter."""
    rows = sample_rows(len(table), TRAIT_ROWS)
    sample, ranks, traits = table.iloc[rows], rankdata(scores[rows], axis=0), []
    for name, code in model.encoding_.codes.items():
        for part, state, loadings, values in _parts(model, code, sample[name]):
            correlations = _correlations(values, ranks)
            traits.append(Trait(name, part, state, loadings, correlations * (correlations * loadings > 0)))
    return traits


def _parts(
    model: HurdleModel, code: ColumnCode, column: pd.Series
) -> Iterator[tuple[str, str | None, np.ndarray, np.ndarray]]:
    """Each trait's part, state, loadings, and values with NaN where it has none."""
    cells, vectors = code.read(column), model.encoding_.vectors
    values = model.components_[:, vectors[code.name, "value"]].T
    if code.column.hurdle:
        if code.binary is None:  # A censored column's targets are distances from its limit.
            towards_nu = -values[0]
        else:
            towards_nu = (code.binary.tie or 1.0) * model.components_[:, vectors[code.name, "binary"].start]
        known = ~cells.blank | code.column.nu_is_missing
        yield WHETHER, nu_text(code.column.nu), towards_nu, np.where(known, cells.is_nu, np.nan)
    targets = np.where(cells.is_nu, np.nan, cells.targets)
    if isinstance(code.scale, Levels) and code.value.loss.domain == "categories":
        for place, (level, loadings) in enumerate(zip(code.scale.levels, values, strict=True)):
            yield HOW_MUCH, nu_text(level), loadings, np.where(np.isnan(targets), np.nan, targets == place)
    elif isinstance(code.scale, Levels) and code.value.loss.domain == "binary":
        yield HOW_MUCH, nu_text(code.scale.levels[-1]), values[0], targets
    else:
        sign = np.sign(code.scale.spread) if isinstance(code.scale, Linear) else 1.0
        if code.value.loss.domain == "angle":
            # Measured from the usual direction, so that 359° is next to 1°.
            targets = np.remainder(targets - code.value.offset[0] + np.pi, 2 * np.pi)
        yield HOW_MUCH, None, sign * values[0], sign * targets


def _correlations(values: np.ndarray, score_ranks: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    if not known.any():
        return np.zeros(score_ranks.shape[1])
    own, others = (ranks - ranks.mean(axis=0) for ranks in (rankdata(values[known]), score_ranks[known]))
    found = own @ others / np.maximum(np.linalg.norm(own) * np.linalg.norm(others, axis=0), 1e-12)
    return found * (np.abs(found) > 3 / np.sqrt(known.sum()))


def loadings_table(traits: list[Trait]) -> pd.DataFrame:
    loadings = np.array([trait.loadings for trait in traits])
    labels = [(trait.column, trait.part, trait.state and f"is {trait.state}") for trait in traits]
    return pd.DataFrame(labels, columns=["Column", "Part", "Meaning"]).join(
        pd.DataFrame(loadings, columns=component_names(loadings.shape[1]))
    )


def component_finding(traits: list[Trait], component: int) -> str:
    """`component` counts from 0."""
    strengths = np.abs([trait.correlations[component] for trait in traits])
    least = max(_LEAST_CORRELATION, _LEAST_SHARE * strengths.max())
    clear = [traits[place] for place in np.argsort(-strengths, kind="stable") if strengths[place] >= least]
    if not clear:
        return f"Component {component + 1} follows no column clearly, and may be mostly noise."
    by_phrase: dict[tuple[bool, str | None], list[Hashable]] = {}
    for trait in clear:
        by_phrase.setdefault((bool(trait.correlations[component] > 0), trait.state), []).append(trait.column)
    phrases = [_phrase(names, *kind) for kind, names in list(by_phrase.items())[:_MOST_NAMED]]
    return f"In rows high on component {component + 1}, {'; '.join(phrases)}."


def _phrase(names: list[Hashable], rises: bool, state: str | None) -> str:
    verb = "is" if len(names) == 1 else "are"
    if state is None:
        return f"{listing(names, _MOST_NAMED)} {verb} {'higher' if rises else 'lower'}"
    shown = state if state == "missing" or state.lstrip("-").replace(".", "").isdigit() else quoted(state)
    return f"{listing(names, _MOST_NAMED)} {verb} {'more' if rises else 'less'} often {shown}"
