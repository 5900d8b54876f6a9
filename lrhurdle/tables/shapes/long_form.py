"""Long results: which column names the feature, which holds its value, and which tell the samples apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from lrhurdle.errors import InputError
from lrhurdle.phrases import shown
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.shapes import vocabulary
from lrhurdle.tables.shapes.body import Body, coded, words_of
from lrhurdle.tables.shapes.headers import kind_of
from lrhurdle.tables.shapes.results import role_beside_results

# A column that leaves fewer results in a sample numbers the results, and not the samples.
_LEAST_RESULTS = 1.5


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A code for each pair of codes, in order of appearance."""
    return pd.factorize(first * (second.max() + 1) + second)[0]


def count_of(codes: np.ndarray) -> int:
    return int(codes.max()) + 1


def first_rows(codes: np.ndarray) -> np.ndarray:
    rows = np.empty(count_of(codes), dtype=np.int64)
    rows[codes[::-1]] = np.arange(len(codes))[::-1]
    return rows


@dataclass
class LongForm:
    """The parts of a long table, as places among its columns. Each is worked out when it is first needed."""

    body: Body
    options: ReadOptions

    def __post_init__(self) -> None:
        self.words = list(map(words_of, self.body.names))
        self._coded: dict[int, tuple[np.ndarray, pa.Array]] = {}
        chosen = {self.options.names_from, self.options.values_from, *(self.options.id_columns or ())}
        self.roles = {
            place: role
            for place, name in enumerate(self.body.names)
            if name not in chosen and (role := role_beside_results(name))
        }
        self._free = [
            place
            for place, name in enumerate(self.body.names)
            if name not in chosen and place not in self.roles
        ]

    def coded(self, place: int) -> tuple[np.ndarray, pa.Array]:
        if place not in self._coded:
            self._coded[place] = coded(self.body.columns[place])
        return self._coded[place]

    def codes(self, place: int) -> np.ndarray:
        return self.coded(place)[0]

    def is_constant_in(self, place: int, groups: np.ndarray) -> bool:
        """Empty cells aside, since a report may give a sample's details on its first line only."""
        filled = self.filled(place)
        if not filled.any():
            return True
        return count_of(crossed(groups[filled], self.codes(place)[filled])) == len(pd.unique(groups[filled]))

    def filled(self, place: int) -> np.ndarray:
        codes, texts = self.coded(place)
        return codes != texts.index("").as_py()

    def with_role(self, *roles: str) -> list[int]:
        return [place for place, role in self.roles.items() if role in roles]

    @cached_property
    def values(self) -> int:
        if self.options.values_from is not None:
            return self.body.place(self.options.values_from, "values_from")

        def rank(place: int) -> tuple[bool, int, bool, int]:
            words, numeric = self.words[place], self.body.holds_numbers(place)
            is_result = bool(vocabulary.RESULT.fullmatch(words)) and words not in ("p value", "q value")
            named = 2 if is_result else int(bool(vocabulary.AMOUNT.fullmatch(words)))
            is_key = vocabulary.SAMPLE.fullmatch(words) or vocabulary.OCCASION.search(words)
            # Of two columns of results, the fuller has the non-detects too.
            fullness = int(self.filled(place).sum()) if named else place
            return bool(named) or (numeric and not is_key), named + 2 * numeric, not is_key, fullness

        return max(self._enough(self._free), key=rank)

    @cached_property
    def names(self) -> int:
        if self.options.names_from is not None:
            return self.body.place(self.options.names_from, "names_from")

        def rank(place: int) -> tuple[bool, int, bool, bool, bool, bool, int]:
            words, codes = self.words[place], self.codes(place)
            named = (
                2 if vocabulary.FEATURE.fullmatch(words) else bool(vocabulary.MAYBE_FEATURE.fullmatch(words))
            )
            is_key = bool(vocabulary.SAMPLE.fullmatch(words) or vocabulary.OCCASION.search(words))
            is_text = kind_of(self.coded(place)[1][0].as_py()) == "word"
            return (
                1 < count_of(codes) < len(codes),
                0 if is_key else named,
                self.gives_units(place),
                not is_key and not vocabulary.OF_THE_ANALYSIS.search(words),
                is_text,
                not words.endswith(("group", "code", "id")),
                -abs(self.values - place - 0.6).__ceil__(),
            )

        return max(self._enough([place for place in self._free if place != self.values]), key=rank)

    def gives_units(self, place: int) -> bool:
        """Whether the results have several units, and this column says which."""
        return any(
            count_of(self.codes(unit)) - (not self.filled(unit).all()) > 1
            and count_of(self.codes(place)) <= self.body.height / 2
            and self.is_constant_in(unit, self.codes(place))
            for unit in self.with_role("unit")[:1]
        )

    def _enough(self, places: list[int]) -> list[int]:
        if not places:
            raise InputError(
                "A pivot needs a column of samples, one of features and one of values, but the file has "
                f"{shown(self.body.names)}. Set names_from and values_from, or leave out pivot."
            )
        return places

    @cached_property
    def others(self) -> list[int]:
        return [place for place in self._free if place not in (self.names, self.values)]

    @cached_property
    def fractions(self) -> list[int]:
        found = [place for place in self.others if vocabulary.FRACTION.fullmatch(self.words[place])]
        return [place for place in found if not self.is_constant_in(place, self.codes(self.names))]

    @cached_property
    def features(self) -> np.ndarray:
        features = self.codes(self.names)
        for place in self.fractions:
            features = crossed(features, self.codes(place))
        return features

    @cached_property
    def ids(self) -> list[int]:
        """The fewest columns that leave one result for each sample and feature, and fill the table best."""
        if self.options.id_columns is not None:
            return [self.body.place(name, "id_columns") for name in self.options.id_columns]
        height, ids = self.body.height, list[int]()
        candidates = [
            place
            for place in self.others
            if place not in self.fractions
            and not vocabulary.OF_THE_ANALYSIS.search(self.words[place])
            and not vocabulary.RESULT.fullmatch(self.words[place])
        ]
        samples, cells = np.zeros(height, dtype=np.int64), count_of(self.features)
        one_feature = cells == 1
        while cells < height:
            trials = []
            for place in candidates:
                split = crossed(samples, self.codes(place))
                more = count_of(crossed(split, self.features))
                is_named = bool(vocabulary.SAMPLE.fullmatch(self.words[place]))
                if more > cells and (
                    more >= _LEAST_RESULTS * count_of(split) or one_feature or is_named and not ids
                ):
                    trials.append((more**2 / count_of(split), is_named, -place, more))
            if not trials or (max(trials)[0] <= cells**2 / count_of(samples) and cells > 0.9 * height):
                break
            ids.append(-max(trials)[2])
            samples, cells = crossed(samples, self.codes(ids[-1])), max(trials)[3]
        # Two visits are two samples, even if nothing was measured at both.
        for place in (place for place in candidates if place not in ids):
            if vocabulary.OCCASION.search(self.words[place]) or vocabulary.SAMPLE.fullmatch(
                self.words[place]
            ):
                split = crossed(samples, self.codes(place))
                varies = not any(self.is_constant_in(place, own) for own in (samples, self.features))
                if varies and height >= _LEAST_RESULTS * count_of(split):
                    ids, samples = [*ids, place], split
        return sorted(ids)

    @cached_property
    def samples(self) -> np.ndarray:
        samples = np.zeros(self.body.height, dtype=np.int64)
        for place in self.ids:
            samples = crossed(samples, self.codes(place))
        return samples
