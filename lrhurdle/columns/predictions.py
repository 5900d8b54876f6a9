"""What a model's z says about the cells of one kind of column. Results are columns × replicas × rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lrhurdle.columns.codes import KindCode, by_slot
from lrhurdle.columns.kinds import Cells
from lrhurdle.losses import Censored
from lrhurdle.losses.base import flattening

_TEMPERED_FROM = 4.0


def temper(losses: np.ndarray) -> np.ndarray:
    """Past a point a loss grows only by its logarithm, so that a few wild misses cannot drown the others."""
    return np.minimum(losses, _TEMPERED_FROM) * (1 + np.log(np.maximum(losses / _TEMPERED_FROM, 1.0)))


@dataclass(frozen=True)
class Prediction:
    """What numbers and levels share. `NumberPrediction` and `LevelPrediction` have the rest."""

    code: KindCode
    #: By part, z as slots × replicas × rows.
    mean: dict[str, np.ndarray]
    #: The variance of each z, or None for a model that has point scores.
    variance: dict[str, np.ndarray] | None = None
    #: A correction of each cell's expected value, in the column's own units.
    shift: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> Self:
        """As `Cells.take`."""

        def taken(array: np.ndarray) -> np.ndarray:
            return np.take_along_axis(array, rows.repeat(len(array) // len(rows), axis=0), 2).astype(float)

        variance = self.variance and {role: taken(own) for role, own in self.variance.items()}
        mean, shift = (
            {role: taken(z) for role, z in self.mean.items()},
            None if self.shift is None else taken(self.shift),
        )
        return type(self)(self.code, mean, variance, shift)

    def of_replicas(self, replicas: np.ndarray) -> Self:
        """Each column's own one of several replicas that share a code."""

        def taken(array: np.ndarray) -> np.ndarray:
            return array[np.arange(len(array)), replicas.repeat(len(array) // len(replicas))][:, None].astype(
                float
            )

        variance = self.variance and {role: taken(own) for role, own in self.variance.items()}
        return type(self)(self.code, {role: taken(z) for role, z in self.mean.items()}, variance)

    def of_offsets(self) -> Self:
        """What each column alone says of the same cells, with no help from the others."""
        code, value = self.code, self.code.value
        if value.null_shape is not None:
            code = replace(code, value=replace(value, loss=value.loss.with_shape(value.null_shape)))
        offsets = {
            role: np.broadcast_to(by_slot(part.offset), self.mean[role].shape)
            for role, part in code.parts.items()
        }
        return type(self)(code, offsets)

    def moments(self, role: str = "value") -> tuple[np.ndarray, np.ndarray]:
        z = self.mean[role]
        return z, np.zeros_like(z) if self.variance is None else self.variance[role]

    def without_own_cell(self, cells: Cells) -> np.ndarray:
        """The mean of the value's z as the rest of the row gives it. It is exact for a normal column."""
        (z, variance), (targets, observed) = self.moments(), self.code.targets(cells, "value")
        _, gradient, curvature = self.code.value.loss.expected(z, variance, targets)
        pull = gradient * variance / np.maximum(1 - curvature * variance, 1e-6)
        return np.where(observed & ~cells.unseen, z + pull, z)

    def expected_target(self, role: str) -> np.ndarray:
        """Of one part: a chance, a mean, or a chance for each level."""
        loss = self.code.parts[role].loss
        return loss.predict(self.mean[role]) if self.variance is None else loss.average(*self.moments(role))

    @cached_property
    def nu_probability(self) -> np.ndarray:
        if isinstance(self.code.value.loss, Censored):
            return self.code.value.loss.limit_chance(*self.moments())
        return self.expected_target("binary")

    def says_nu(self) -> np.ndarray:
        """Whether ν is the best value: by the paper's rule for point scores, else by its chance."""
        if self.variance is not None or self.code.binary is None:
            return self.nu_probability > 0.5
        binary, value, z = self.code.binary, self.code.value, self.mean["binary"]
        best = Cells(self.best_other(), *np.zeros((2, *z.shape), dtype=bool))
        misfit = value.weight * self._by_cell(
            value.loss.value(self.mean["value"], self.code.targets(best, "value")[0])
        )
        as_other, as_nu = (binary.loss.value(z, np.full(z.shape, state)) for state in (0.0, 1.0))
        return binary.weight * (as_other - as_nu) + misfit > 0

    def losses(self, cells: Cells, tempered: bool = False) -> np.ndarray:
        """The weighted loss of each cell, zero where it has none. The offsets alone give about 1 a cell."""
        total = np.zeros(())
        for role, part in self.code.parts.items():
            targets, observed = self.code.targets(cells, role)
            targets, loss = (
                np.broadcast_to(targets.astype(float, copy=False), self.mean[role].shape),
                self.code.loss_of(cells, role),
            )
            # A fitted shape must not change the yardstick. Where it changes the chances, those are scored.
            if part.null_shape is not None and loss.built_in:
                own = loss.log_score(*self.moments(role), targets)
            else:
                shape = 1.0 if loss.shape_is_precision else part.null_shape
                own = (loss if shape is None else loss.with_shape(shape)).value(
                    self._effective_z(role), targets
                )
            total = total + np.where(observed, part.weight * self._by_cell(own), 0.0)
        return temper(total) if tempered else total

    def _by_cell(self, by_slot: np.ndarray) -> np.ndarray:
        count = len(self.code.kind)
        return (
            by_slot if len(by_slot) == count else by_slot.reshape(count, -1, *by_slot.shape[1:]).sum(axis=1)
        )

    def _effective_z(self, role: str) -> np.ndarray:
        """The prediction as a z: tempered by its uncertainty, and capped at the largest value seen."""
        z, code, loss = self.mean[role], self.code, self.code.parts[role].loss
        if self.variance is not None and loss.domain == "binary":
            return z / flattening(self.variance[role])
        if self.variance is not None and loss.domain == "categories":
            return np.log(self.expected_target(role))
        if role == "binary" or code.support is None or code.scale is None or loss.domain in ("real", "angle"):
            return z
        return np.minimum(z, loss.link(code.scale.forward(code.support.high)))

    @property
    def is_amount(self) -> np.ndarray:
        """By column, whether ν can be averaged with the values: a floor can, and a code cannot."""
        kind, support = self.code.kind, self.code.support
        if not kind.nu_is_value:
            return np.ones(kind.nu.shape, dtype=bool)
        return kind.nu == 0 if support is None else ~support.is_code(kind.nu)

    def best_other(self) -> np.ndarray:
        """The best value that is not ν, as `Cells.values` would hold it."""
        raise NotImplementedError

    def reconstruction(self) -> np.ndarray:
        """Each cell's best value."""
        raise NotImplementedError

    def expected(self, wanted: np.ndarray | None = None) -> np.ndarray:
        """Each cell's expected value, for a measurable kind. Only the `wanted` cells need be right."""
        raise NotImplementedError

    def imputation(self, valid: bool) -> np.ndarray:
        """Each cell's expected value; with `valid`, the nearest value that the column can hold."""
        raise NotImplementedError

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        """The value that each cell stays at or below with that chance; a uniform `chance` makes it a draw."""
        raise NotImplementedError

    def beyond_limit(self, chance: np.ndarray | None = None) -> np.ndarray:
        """For censored cells: the expected value beyond the limit, or the quantile at `chance`."""
        raise NotImplementedError
