"""Predictions of yes/no values, ratings and categories."""

from functools import cached_property

import numpy as np

from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.tally import object_array


class LevelPrediction(Prediction):
    @cached_property
    def level_chances(self) -> np.ndarray:
        """Levels × columns × replicas × rows, given that the cell is not ν."""
        kind, z = self.code.kind, self.mean["value"]
        if kind.n_levels == 1:
            return np.ones((1, *z.shape))
        chances = self.expected_target("value")
        if self.code.value.loss.domain == "categories":
            return chances.reshape(len(kind), -1, *z.shape[1:]).swapaxes(0, 1)
        return np.stack([1 - chances, chances]) if chances.ndim == z.ndim else chances

    @cached_property
    def _all_chances(self) -> np.ndarray:
        """As `level_chances`, with ν as a last level."""
        if not self.code.kind.nu_is_value:
            return self.level_chances
        return np.concatenate([self.level_chances * (1 - self.nu_probability), self.nu_probability[None]])

    @property
    def _all_amounts(self) -> np.ndarray:
        """Levels × columns × 1 × 1, to go with `_all_chances`."""
        kind = self.code.kind
        assert kind.level_amounts is not None
        amounts = (
            np.concatenate([kind.level_amounts, kind.nu], axis=2) if kind.nu_is_value else kind.level_amounts
        )
        return amounts.transpose(2, 0, 1)[..., None]

    @property
    def has_numbers(self) -> bool:
        return self.code.kind.level_amounts is not None and self.code.kind.levels[0].numbers is not None

    def _levels_at(self, places: np.ndarray) -> np.ndarray:
        kind = self.code.kind
        levels = [object_array([*own.levels, c.nu]) for own, c in zip(kind.levels, kind.columns, strict=True)]
        return np.take_along_axis(np.array(levels)[:, None], places, 2)

    def best_other(self) -> np.ndarray:
        return self.level_chances.argmax(axis=0).astype(float)

    def reconstruction(self) -> np.ndarray:
        places, kind = self.level_chances.argmax(axis=0), self.code.kind
        return self._levels_at(
            np.where(self.says_nu(), kind.n_levels, places) if kind.nu_is_value else places
        )

    def expected(self, wanted: np.ndarray | None = None) -> np.ndarray:
        amounts, chances = self._all_amounts, self._all_chances
        if not self.is_amount.all():
            return np.take_along_axis(amounts, chances.argmax(axis=0)[None], 0)[0]
        means = (amounts * chances).sum(axis=0) + (0.0 if self.shift is None else self.shift)
        return means.clip(amounts.min(axis=0), amounts.max(axis=0))

    def imputation(self, valid: bool) -> np.ndarray:
        if self.code.value.loss.domain == "categories" or not self.is_amount.all():
            return self._levels_at(self._all_chances.argmax(axis=0))
        if not self.has_numbers:
            return self.quantile(np.array(0.5))
        means = self.expected()
        return self._levels_at(np.abs(means - self._all_amounts).argmin(axis=0)) if valid else means

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        """ν stands in its place if it and the levels are numbers, and else first."""
        kind, chances = self.code.kind, self._all_chances
        order = np.arange(len(chances))[:, None, None, None]
        if kind.nu_is_value:
            place = (self._all_amounts < kind.nu).sum(axis=0) if self.has_numbers else 0
            order = np.where(order == place, kind.n_levels, order - (order > place))
        reached = np.cumsum(np.take_along_axis(chances, order, 0), axis=0)
        steps = np.minimum((reached < chance).sum(axis=0), len(chances) - 1)
        return self._levels_at(np.take_along_axis(order, steps[None], 0)[0])
