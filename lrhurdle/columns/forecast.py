"""What a model's z says about the cells of one column."""

from dataclasses import dataclass

import numpy as np

from lrhurdle.columns.codes import Cells, ColumnCode
from lrhurdle.columns.scales import Levels, Linear, Support, Warp
from lrhurdle.losses import Censored, Quadratic, get_loss
from lrhurdle.losses.base import flattening

_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(13)
_EVEN_CHANCES = (np.arange(40) + 0.5) / 40
_TEMPERED_FROM = 4.0


def temper(losses: np.ndarray) -> np.ndarray:
    return np.minimum(losses, _TEMPERED_FROM) * (1 + np.log(np.maximum(losses / _TEMPERED_FROM, 1.0)))


@dataclass(frozen=True)
class Forecast:
    code: ColumnCode
    #: By part, z as slots × rows.
    mean: dict[str, np.ndarray]
    #: The variance of each z, or None for a model that has point scores.
    variance: dict[str, np.ndarray] | None = None
    #: A correction of each cell's expected value, in the column's own units.
    shift: np.ndarray | None = None

    @classmethod
    def of_offsets(cls, code: ColumnCode, n_rows: int) -> "Forecast":
        """What the column alone says, with no help from the others."""
        return cls(code, {role: np.tile(part.offset[:, None], n_rows) for role, part in code.parts.items()})

    def take(self, rows: np.ndarray) -> "Forecast":
        variance = self.variance and {role: v[:, rows] for role, v in self.variance.items()}
        shift = None if self.shift is None else self.shift[rows]
        return Forecast(self.code, {role: z[:, rows] for role, z in self.mean.items()}, variance, shift)

    def _moments(self, role: str = "value") -> tuple[np.ndarray, np.ndarray]:
        z = self.mean[role]
        variance = np.zeros_like(z) if self.variance is None else self.variance[role]
        return (z, variance) if self.code.parts[role].loss.domain == "categories" else (z[0], variance[0])

    def prediction(self, role: str) -> np.ndarray:
        """A part's expected target: a chance, a mean, or a chance for each level."""
        loss, (z, variance) = self.code.parts[role].loss, self._moments(role)
        return loss.predict(z) if self.variance is None else loss.average(z, variance)

    @property
    def _nu_is_value(self) -> bool:
        return self.code.column.hurdle is not None and not self.code.column.nu_is_missing

    def nu_probability(self) -> np.ndarray:
        if isinstance(self.code.value.loss, Censored):
            return self.code.value.loss.limit_chance(*self._moments())
        return self.prediction("binary")

    def reconstruction(self) -> np.ndarray:
        """Each cell's best value: by the paper's rule for point scores, else ν where it is the likelier."""
        if isinstance(self.code.scale, Levels):
            others = self.code.scale.array[self.level_chances().argmax(axis=0)]
        else:
            counts = get_loss(self.code.column.loss).domain in ("count", "positive count")
            others = self._other_mean()
            if counts or self._nu_is_value:
                others = self._valid(others, whole=counts)
        return (
            np.where(self._says_nu(), np.array(self.code.column.nu, others.dtype), others)
            if self._nu_is_value
            else others
        )

    def _says_nu(self) -> np.ndarray:
        if self.variance is not None or self.code.binary is None:
            return self.nu_probability() > 0.5
        binary, value, (z, _) = self.code.binary, self.code.value, self._moments("binary")
        if isinstance(self.code.scale, Levels):
            best = self.level_chances().argmax(axis=0).astype(float)
        else:
            best = self.code.scale.forward(
                self._valid(self._other_mean(), whole="count" in value.loss.domain)
            )
        misfit = value.weight * value.loss.value(self.mean["value"], value.loss.expand(best)).sum(axis=0)
        as_other, as_nu = (binary.loss.value(z, np.full(z.shape, state)) for state in (0.0, 1.0))
        return binary.weight * (as_other - as_nu) + misfit > 0

    @property
    def is_amount(self) -> bool:
        """Whether ν can be averaged with the other values, as a floor can and a code such as 999 cannot."""
        nu, support = self.code.column.nu, self.code.support
        if not self._nu_is_value or nu == 0:
            return True
        if support is None:
            return False
        return max(support.low - nu, nu - support.high) <= max(
            support.high - support.low, 1.0 * support.whole
        )

    def imputation(self, valid: bool) -> np.ndarray:
        """Each cell's expected value; with `valid`, the nearest value that the column can hold."""
        if isinstance(self.code.scale, Levels):
            return self._level_imputation(self.code.scale, valid)
        support, nu, shift = self._support, self.code.column.nu, 0.0 if self.shift is None else self.shift
        means = self._within_range(self._other_mean())
        if not self._nu_is_value:
            return self._valid(means + shift, valid and support.whole)
        chance = self.nu_probability()
        if not self.is_amount:
            return np.where(chance > 0.5, nu, self._valid(means, valid and support.whole))
        means = np.clip(
            chance * nu + (1 - chance) * means + shift, min(support.low, nu), max(support.high, nu)
        )
        if not valid:
            return means
        others = self._valid(means, support.whole)
        return np.where(np.abs(means - nu) <= np.abs(means - others), nu, others)

    def beyond_limit(self, chance: np.ndarray | None = None) -> np.ndarray:
        """For censored cells: the expected value beyond the limit, or the quantile at `chance`."""
        loss, scale = self.code.value.loss, self._numbers
        assert isinstance(loss, Censored)
        chances = _EVEN_CHANCES[:, None] if chance is None else self._on_targets(chance)[None]
        return scale.backward(np.minimum(loss.quantile_beyond(*self._moments(), chances), -1e-9)).mean(axis=0)

    def quantile(self, chance: np.ndarray) -> np.ndarray:
        """The value that each cell stays at or below with that chance; a uniform `chance` makes it a draw."""
        if isinstance(self.code.scale, Levels):
            levels, chances = self._all_levels(self.code.scale)
            return levels[np.minimum((np.cumsum(chances, axis=0) < chance).sum(axis=0), len(levels) - 1)]
        if not self._nu_is_value or self.code.censored:
            return self._other_quantile(chance)
        # The spike at ν splits the other values' distribution in two.
        nu, spike = self.code.column.nu, self.nu_probability()
        rest = np.maximum(1 - spike, 1e-12)
        lower, upper = self._other_quantile(chance / rest), self._other_quantile((chance - spike) / rest)
        return np.where(
            (chance < rest) & (lower < nu), lower, np.where((chance > spike) & (upper > nu), upper, nu)
        )

    def losses(self, cells: Cells, tempered: bool = False) -> np.ndarray:
        """The weighted loss of each cell, zero where it has none. The offsets alone give about 1 a cell.

        A `tempered` loss grows only by its logarithm past a point, so that on hidden cells a few wild
        misses do not drown out all the others.
        """
        total = np.zeros(len(cells.blank))
        for role, part in self.code.parts.items():
            targets, observed = self.code.targets(cells, role)
            loss = part.loss.with_shape(1.0) if part.loss.shape_is_precision else part.loss
            cell_losses = loss.value(self._effective_z(role), targets.astype(float)).sum(axis=0)
            total += np.where(observed, part.weight * cell_losses, 0.0)
        return temper(total) if tempered else total

    def _effective_z(self, role: str) -> np.ndarray:
        """The prediction as a z: tempered by its uncertainty, and capped at the largest value seen."""
        z, loss = self.mean[role], self.code.parts[role].loss
        if self.variance is not None and loss.domain == "binary":
            return z / flattening(self.variance[role])
        if self.variance is not None and loss.domain == "categories":
            return np.log(self.prediction(role))
        if role == "binary" or self.code.support is None or loss.domain in ("real", "angle"):
            return z
        return np.minimum(z, loss.link(self._numbers.forward(np.array([self.code.support.high]))))

    @property
    def _support(self) -> Support:
        assert self.code.support is not None
        return self.code.support

    @property
    def _numbers(self) -> Linear | Warp:
        assert not isinstance(self.code.scale, Levels)
        return self.code.scale

    def _within_range(self, values: np.ndarray) -> np.ndarray:
        if self.code.value.loss.domain == "angle":
            return values
        return np.clip(values, self._support.low, self._support.high)

    def _other_mean(self) -> np.ndarray:
        """The expected value of a cell that is not ν. Only a plain measurement may leave the range seen."""
        loss, scale = self.code.value.loss, self._numbers
        if not self.code.value.weight:
            return np.full(self.mean["value"].shape[1], self._support.low)
        if loss.domain == "angle":
            return self._wrapped(scale.backward(self._moments()[0]))
        straight = isinstance(scale, Linear) and not scale.log
        if isinstance(loss, Censored):
            at_limit = self.nu_probability()
            chances = at_limit + (1 - at_limit) * _EVEN_CHANCES[:, None]
            return self._within_range(scale.backward(loss.quantile(*self._moments(), chances))).mean(axis=0)
        if self.variance is not None and isinstance(loss, Quadratic) and not straight:
            z, variance = self._moments()
            nodes = z + np.sqrt(variance + 0.5 / loss.shape) * _NORMAL_NODES[:, None]
            # A warp's knots span the range seen, so plain interpolation keeps within it.
            values = (
                np.interp(nodes, scale.targets, scale.values)
                if isinstance(scale, Warp)
                else self._within_range(scale.backward(nodes))
            )
            return _NORMAL_WEIGHTS @ values / _NORMAL_WEIGHTS.sum()
        means = scale.backward(self.prediction("value"))
        return means if get_loss(self.code.column.loss).domain == "real" else self._within_range(means)

    def _wrapped(self, values: np.ndarray) -> np.ndarray:
        assert isinstance(self.code.scale, Linear)
        period, support = 2 * np.pi * self.code.scale.spread, self._support
        start = (support.low + support.high - period) / 2
        return np.clip(start + np.remainder(values - start, period), support.low, support.high)

    def _valid(self, values: np.ndarray, whole: bool) -> np.ndarray:
        """The nearest values that are in range, whole if asked, and not ν."""
        nearest = np.clip(np.rint(values) if whole else values, self._support.low, self._support.high)
        if not self._nu_is_value:
            return nearest
        nu = self.code.column.nu
        away = np.where(values < nu, -1.0, 1.0)
        return np.where(nearest == nu, nu + away if whole else np.nextafter(nu, away * np.inf), nearest)

    def _on_targets(self, chance: np.ndarray) -> np.ndarray:
        """A quantile of the values as one of the targets, which run backwards under a censoring ceiling."""
        mirrored = isinstance(self.code.scale, Linear) and self.code.scale.spread < 0
        return np.clip(1 - chance if mirrored else chance, 1e-9, 1 - 1e-9)

    def _other_quantile(self, chance: np.ndarray) -> np.ndarray:
        """These may pass the range seen, but not the column's domain, its sign or a floor or ceiling ν."""
        loss, support, column = self.code.value.loss, self._support, self.code.column
        if not self.code.value.weight:
            return np.full(np.shape(chance), support.low)
        values = self._numbers.backward(loss.quantile(*self._moments(), self._on_targets(chance)))
        if loss.domain == "angle":
            return self._valid(self._wrapped(values), support.whole)
        if self.code.censored:
            return values
        low, high = 0.0 if support.low == 0 else -np.inf, np.inf
        if support.low > 0:
            low = 1.0 if support.whole else support.low / 2
        if self._nu_is_value:
            low = support.low if column.nu < support.low else low
            high = support.high if column.nu > support.high else high
        return np.clip(np.rint(values) if support.whole else values, low, high)

    def level_chances(self) -> np.ndarray:
        """Levels × rows, given that the cell is not ν."""
        assert isinstance(self.code.scale, Levels)
        if len(self.code.scale.levels) == 1:
            return np.ones((1, self.mean["value"].shape[1]))
        chances = self.prediction("value")
        return np.stack([1 - chances, chances]) if chances.ndim == 1 else chances

    def _all_levels(self, scale: Levels) -> tuple[np.ndarray, np.ndarray]:
        """The levels with ν among them, in its place if it is a number, and their chances."""
        levels, chances = scale.array, self.level_chances()
        if not self._nu_is_value:
            return levels, chances
        nu, spike = self.code.column.nu, self.nu_probability()
        place = 0 if scale.numbers is None or isinstance(nu, str) else int((scale.numbers < nu).sum())
        return np.insert(levels, place, nu), np.insert(chances * (1 - spike), place, spike, axis=0)

    def _level_imputation(self, scale: Levels, valid: bool) -> np.ndarray:
        levels, chances = self._all_levels(scale)
        numbers = Levels(tuple(levels)).numbers
        if self.code.value.loss.domain == "categories" or not self.is_amount:
            return levels[chances.argmax(axis=0)]
        if numbers is None:
            return self.quantile(np.full(chances.shape[1], 0.5))
        means = np.clip(
            numbers @ chances + (0.0 if self.shift is None else self.shift), numbers.min(), numbers.max()
        )
        return levels[np.abs(means - numbers[:, None]).argmin(axis=0)] if valid else means
