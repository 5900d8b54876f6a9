"""What each component stands for."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from lrhurdle.analysis.fits import Fit
from lrhurdle.analysis.reuse import component_names
from lrhurdle.columns.copies import find_recodings
from lrhurdle.columns.edits import nu_label, nu_text
from lrhurdle.columns.frames import sample_rows
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.scales import Linear
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.supplementary import Placement
from lrhurdle.phrases import listing, quoted

WHETHER, HOW_MUCH = "whether", "how much"
#: Correlations are measured on a sample of at most this many rows.
TRAIT_ROWS = 5_000
# A weaker rank correlation with a component's scores is not worth a word, nor one far below the strongest.
_LEAST_CORRELATION, _LEAST_SHARE, _MOST_NAMED = 0.25, 0.5, 4
_BATCH_TRAITS = 500


@dataclass(frozen=True)
class Trait:
    """One thing that can rise with a component: a column's value, its being ν, or its being one level."""

    column: Hashable
    part: str
    #: The ν or the level that the trait is about; None for an amount.
    state: str | None
    loadings: np.ndarray
    #: With each component's scores. Zero where it may be chance or contradicts the loading, and for a copy.
    correlations: np.ndarray
    supplementary: bool = False
    #: For a level, where its rows lie on average, measured from the median row, at which arrows start.
    centre: np.ndarray | None = None

    @property
    def label(self) -> str:
        return str(self.column) if self.state is None else f"{self.column} is {self.state}"

    @property
    def row_label(self) -> str:
        """The same for both parts of a hurdle."""
        return str(self.column) if self.part == WHETHER else self.label


def shown_components(fit: Fit) -> range:
    """The leading components, which are worth showing and naming."""
    return range(min(fit.shown_k, fit.model.n_components_))


def find_traits(model: HurdleModel, table: pd.DataFrame, scores: np.ndarray) -> list[Trait]:
    """Loadings are in the units of each column's loss, so correlations say which of them matter."""
    rows = sample_rows(len(table), TRAIT_ROWS)
    sample, centred = table.iloc[rows], scores[rows] - np.median(scores[rows], axis=0)
    return [
        trait for own in model.placements for trait in _traits(own, sample, centred, own is model.supplement_)
    ]


def _traits(placed: Placement, sample: pd.DataFrame, scores: np.ndarray, supplementary: bool) -> list[Trait]:
    encoding, ranks = placed.encoding, rankdata(scores, axis=0)
    copies, traits = find_recodings(sample, encoding.names), {name: list[Trait]() for name in encoding.names}
    for index, (code, cells) in enumerate(zip(encoding.kinds, encoding.read(sample), strict=True)):
        for part, states, loadings, values in _parts(placed, index, cells):
            batches = np.split(values, range(_BATCH_TRAITS, len(values), _BATCH_TRAITS))
            found = np.concatenate([_correlations(batch, ranks) for batch in batches])
            found *= found * loadings > 0
            for name, state, own, correlations, flags in zip(
                code.kind.names, states, loadings, found, values, strict=True
            ):
                is_level = part == HOW_MUCH and state is not None and (flags > 0).any()
                centre = scores[flags > 0].mean(axis=0) if is_level else None
                traits[name].append(
                    Trait(name, part, state, own, correlations * (name not in copies), supplementary, centre)
                )
    return [trait for own in traits.values() for trait in own]


def _parts(
    placed: Placement, index: int, cells: Cells
) -> Iterator[tuple[str, Sequence[str | None], np.ndarray, np.ndarray]]:
    """The traits of one kind of column: the part, and by column the state, loadings, and values or NaN."""
    code, vectors, loadings = placed.encoding.kinds[index], placed.encoding.first_vectors, placed.components.T
    kind, first = code.kind, vectors[index, "value"]
    # A blank that means "too low" is only a low value, and most such columns have none.
    if kind.hurdle and not code.too_low:
        if code.binary is None:  # A censored column's targets are distances from its limit.
            towards_nu = -loadings[first]
        else:
            towards_nu = loadings[vectors[index, "binary"]] * (
                1.0 if code.binary.tie is None else code.binary.tie[:, 0]
            )
        flags = np.where(~cells.blank | kind.nu_is_missing, cells.is_nu, np.nan)[:, 0]
        yield WHETHER, [nu_label(column) for column in kind.columns], towards_nu, flags
    targets = np.where(cells.is_nu, np.nan, code.scaled(cells))[:, 0]
    if kind.domain == "categories":
        for place in range(kind.n_levels):
            flags = np.where(np.isnan(targets), np.nan, targets == place)
            yield (
                HOW_MUCH,
                [nu_text(own.levels[place]) for own in kind.levels],
                loadings[first + place],
                flags,
            )
    elif kind.domain == "binary":
        yield HOW_MUCH, [nu_text(own.levels[-1]) for own in kind.levels], loadings[first], targets
    else:
        sign = np.sign(code.scale.spread[:, 0]) if isinstance(code.scale, Linear) else 1.0
        if kind.domain == "angle":
            # Measured from the usual direction, so that 359° is next to 1°.
            targets = np.remainder(targets - code.value.offset[:, 0] + np.pi, 2 * np.pi)
        yield HOW_MUCH, [None] * len(kind), sign * loadings[first], sign * targets


def _correlations(values: np.ndarray, score_ranks: np.ndarray) -> np.ndarray:
    """Traits × components, from traits × rows and rows × components. Each trait uses the rows that it has."""
    known = ~np.isnan(values)
    counts = np.maximum(known.sum(axis=1, keepdims=True), 1)
    own = (rankdata(np.where(known, values, np.inf), axis=1) - (counts + 1) / 2) * known
    others = score_ranks - score_ranks.mean(axis=0)
    squares = np.maximum(known @ others**2 - (known @ others) ** 2 / counts, 0.0)
    found = own @ others / np.maximum(np.linalg.norm(own, axis=1, keepdims=True) * np.sqrt(squares), 1e-6)
    return found * (np.abs(found) > 3 / np.sqrt(counts))


def leading_traits(traits: list[Trait], components: Sequence[int], most_columns: int) -> list[Trait]:
    """Those of the columns that follow the components best, taken in turn for each, and grouped by it."""
    strengths = np.abs([trait.correlations[list(components)] for trait in traits])
    leads: dict[Hashable, int] = {}
    for places in np.argsort(-strengths, axis=0, kind="stable"):
        for component, place in enumerate(places):
            if len(leads) < most_columns and strengths[place, component]:
                leads.setdefault(traits[place].column, int(strengths[place].argmax()))
    names = sorted(leads, key=leads.__getitem__) or list(dict.fromkeys(t.column for t in traits))
    return sorted(traits_of(traits, names[:most_columns]), key=lambda trait: trait.supplementary)


def traits_of(traits: list[Trait], names: Iterable[Hashable]) -> list[Trait]:
    return [trait for name in names for trait in traits if trait.column == name]


def loadings_table(traits: list[Trait]) -> pd.DataFrame:
    loadings = np.array([trait.loadings for trait in traits])
    labels = [(trait.column, trait.part, trait.state and f"is {trait.state}") for trait in traits]
    return pd.DataFrame(labels, columns=["Column", "Part", "Meaning"]).join(
        pd.DataFrame(loadings, columns=component_names(loadings.shape[1]))
    )


def component_finding(traits: list[Trait], component: int, *, most_columns: int | None = None) -> str:
    """`component` counts from 0. With `most_columns`, so many are named, each by its clearest trait."""
    strengths = np.abs([trait.correlations[component] * (not trait.supplementary) for trait in traits])
    least = max(_LEAST_CORRELATION, _LEAST_SHARE * strengths.max())
    clear = [traits[place] for place in np.argsort(-strengths, kind="stable") if strengths[place] >= least]
    if not clear:
        return f"Component {component + 1} follows no column clearly, and may be mostly noise."
    if most_columns is not None:
        clearest: dict[Hashable, Trait] = {}
        for trait in clear:
            clearest.setdefault(trait.column, trait)
        clear = list(clearest.values())[:most_columns]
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
