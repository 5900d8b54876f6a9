"""A detection curve, and each column's mean and spread, from the columns' values alone.

A value v of a column is normal, and is blank with the chance floor + (1 − floor) Φ((limit − v) / width). A
few values cannot tell their own mean and spread, so those have a prior that all columns share. The curve and
the prior maximise the likelihood with each column's two numbers integrated out (empirical Bayes).
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lrhurdle.losses.detection import blank_chance, blank_terms

#: The floor of a curve that explains every blank.
LEAST_FLOOR = 1e-9
_MOST_COLUMNS, _BINS, _MOST_LEGS = 1_500, 400, 8
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_GRID = np.array(list(product(_NODES, _NODES))).T[..., None]
_LOG_WEIGHTS = np.log(np.outer(_WEIGHTS, _WEIGHTS)).reshape(-1, 1) + 0.5 * (_GRID**2).sum(axis=0)
_STEP = 1e-3
_STENCIL = _STEP * np.array([[0, 1, -1, 0, 0, 1, -1], [0, 0, 0, 1, -1, 1, -1]])[..., None]
_LENGTHS = np.array([1.0, 0.3, 0.05, 0.0])[:, None]
# The user has said what the blanks mean, so a floor counts against a curve as this many detected cells do.
_FLOOR_COST = 50.0
_GATHERED, _LEAST_FREEDOM = 0.01, 3.0


class Samples(NamedTuple):
    """By column: how many values and blanks it has, their mean, and their squared deviations from it."""

    seen: np.ndarray
    blanks: np.ndarray
    mean: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, counts: np.ndarray, blanks: np.ndarray) -> "Samples":
        """From values along the last axis, which occur `counts` times."""
        count, values = counts.sum(axis=-1), np.where(counts > 0, values, 0.0)
        mean = (values * counts).sum(axis=-1) / np.where(count > 0, count, 1)
        return cls(count, blanks, mean, ((values - mean[..., None]) ** 2 * counts).sum(axis=-1))

    def take(self, places: np.ndarray) -> "Samples":
        return Samples(*(own[places] for own in self))


@dataclass(frozen=True)
class Curve:
    #: The value at which half of the cells are lost. Columns that share no curve have one each.
    limit: Any
    width: float
    #: The chance that a cell is blank however high its value is.
    floor: float
    #: A column's mean is normal around `level`.
    level: float
    level_sd: float
    #: The logarithm of its standard deviation is normal around ``log_sd + trend * (mean - level)``.
    log_sd: float
    log_sd_sd: float
    trend: float

    @property
    def is_shared(self) -> bool:
        return np.ndim(self.limit) == 0

    def chance(self, values: np.ndarray) -> np.ndarray:
        """That those values are blank."""
        return blank_chance((self.limit - values) / self.width, self.floor)

    def usual_log_sd(self, mean: np.ndarray) -> np.ndarray:
        return self.log_sd + self.trend * (mean - self.level)


def _log_density(curve: Curve, samples: Samples, point: np.ndarray) -> np.ndarray:
    """Of the columns' cells and parameters. A point is the true mean's distance from the observed one in
    standard deviations, and the log of that deviation: in these terms the density has no funnel."""
    shift, log_sd = point
    sd = np.exp(log_sd)
    mean = samples.mean + shift * sd
    lost = np.log(blank_chance((curve.limit - mean) / np.hypot(sd, curve.width), curve.floor))
    squares = samples.squares / sd**2 + samples.seen * shift**2 + ((mean - curve.level) / curve.level_sd) ** 2
    squares += ((log_sd - curve.usual_log_sd(mean)) / curve.log_sd_sd) ** 2
    constant = np.log(curve.level_sd * curve.log_sd_sd)
    return samples.blanks * lost - (samples.seen - 1) * log_sd - 0.5 * squares - constant


def _start(curve: Curve, samples: Samples) -> np.ndarray:
    """As if the blanks were each column's lowest values."""
    variance = (samples.squares + 2 * np.exp(2 * curve.usual_log_sd(samples.mean))) / (samples.seen + 1)
    share = samples.seen / (samples.seen + samples.blanks + 1e-9)
    shift = -np.exp(-0.5 * special.ndtri(share) ** 2) / np.sqrt(2 * np.pi) / share
    near = (samples.mean - curve.limit) ** 2 < 9 * (variance + curve.width**2)
    return np.stack([0.7 * shift * near, 0.5 * np.log(variance)])


def _mode(curve: Curve, samples: Samples, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By Newton's method on differences, with a triangular root of the covariance there."""
    for _ in range(30):
        here, east, west, north, south, up, down = _log_density(curve, samples, point[:, None] + _STENCIL)
        slope = np.stack([east - west, north - south]) / (2 * _STEP)
        a, c, both = ((2 * here - own) / _STEP**2 for own in (east + west, north + south, up + down))
        b, a, c = (both - a - c) / 2, np.maximum(a, 0.3), np.maximum(c, 0.3)
        b = b.clip(-0.995 * np.sqrt(a * c), 0.995 * np.sqrt(a * c))
        step = np.stack([c * slope[0] - b * slope[1], a * slope[1] - b * slope[0]]) / (a * c - b * b)
        gain = (step * slope).sum(axis=0)
        trials = point[:, None] + _LENGTHS * (step / np.maximum(np.hypot(*step), 1.0))[:, None]
        best = _log_density(curve, samples, trials).argmax(axis=0)
        point = trials[:, best, np.arange(len(best))]
        if (gain * _LENGTHS[best, 0]).max() < 1e-3:
            break
    rest = (c - b * b / a) ** -0.5
    return point, np.array([[a**-0.5, -b / a * rest], [0 * a, rest]])


def _posterior(curve: Curve, samples: Samples, warm: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
    """By adaptive quadrature: each column's mode, its log-likelihood, and at its nodes the weight, the mean
    and the log of the standard deviation."""
    # Blanks can be put down to the curve or to its floor, so there may be two modes.
    fresh = _start(curve, samples)
    if warm is not None:
        fresh = np.where(
            _log_density(curve, samples, warm) > _log_density(curve, samples, fresh), warm, fresh
        )
    mode, root = _mode(curve, samples, fresh)
    nodes = mode[:, None] + root[:, :1] * _GRID[0] + root[:, 1:] * _GRID[1]
    logged = _log_density(curve, samples, nodes) + _LOG_WEIGHTS + np.log(root[0, 0] * root[1, 1])
    weights = np.exp(logged - (top := logged.max(axis=0)))
    total = weights.sum(axis=0)
    return mode, top + np.log(total), weights / total, samples.mean + nodes[0] * np.exp(nodes[1]), nodes[1]


def true_moments(curve: Curve, samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation, had nothing been lost, and the degrees of freedom that the
    latter is worth. Each column needs a value."""
    _, _, weights, mean, log_sd = _posterior(curve, samples)
    usual = (weights * log_sd).sum(axis=0)
    doubt = (weights * (log_sd - usual) ** 2).sum(axis=0)
    return (weights * mean).sum(axis=0), np.exp(usual), np.maximum(0.5 / (doubt + 1e-9), _LEAST_FREEDOM)


def fit_curve(values: np.ndarray, blanks: np.ndarray) -> Curve:
    """From columns × rows with NaN for no value, and each column's number of blanks. Each needs a value.

    Columns that plainly share no curve, as when their units differ, each get a sharp limit at their least
    value. So do columns that have no blank to learn a curve from.
    """
    least, known = np.nanmin(values, axis=1), ~np.isnan(values)
    places = np.sort(np.random.default_rng(0).permutation(len(values))[:_MOST_COLUMNS])
    values, known, blanks = values[places], known[places], blanks[places]
    centre, unit = float(values[known].mean()), float(values[known].std()) or 1.0
    values = (values - centre) / unit
    samples = Samples.of(values, known, blanks)
    varied = samples.squares > 0
    log_sds = 0.5 * np.log(samples.squares[varied] / (samples.seen[varied] - 1)) if varied.any() else [-1.0]
    log_sd = float(np.median(log_sds))
    sharp = Curve((least[places] - centre) / unit, 0.0, LEAST_FLOOR, 0.0, 1.0, log_sd, 0.7, 0.0)
    found = _likeliest(sharp, samples, values[known])
    return Curve(
        centre + unit * found.limit if found.is_shared else least,
        unit * found.width,
        found.floor,
        centre + unit * found.level,
        unit * found.level_sd,
        found.log_sd + float(np.log(unit)),
        found.log_sd_sd,
        found.trend / unit,
    )


def gathering(levels: np.ndarray, shares: np.ndarray) -> tuple[float, float]:
    """Spearman's correlation of the columns' levels with their shares of blanks, and the one-sided p-value of
    so low a one."""
    from scipy.stats import rankdata  # Deferred: slow to import.

    if len(levels) < 3 or np.ptp(levels) == 0 or np.ptp(shares) == 0:
        return 0.0, 1.0
    correlation = float(np.corrcoef(rankdata(levels), rankdata(shares))[0, 1])
    return correlation, float(special.ndtr(correlation * np.sqrt(len(levels) - 1)))


def _likeliest(sharp: Curve, samples: Samples, values: np.ndarray) -> Curve:
    """A shared curve, or the sharp limits."""
    sharp, of_sharp = _Search(sharp, samples, values).run()
    if not samples.blanks.any():
        return sharp
    cells, lost = samples.seen + samples.blanks, samples.blanks > 0
    shared, of_shared = _Search(_rough(sharp, samples, values), samples, values).run()
    # A limit that is set at the least value has been fitted to it.
    of_sharp += float(np.log(np.e * cells[lost]).sum())
    if of_shared <= of_sharp:
        return shared
    if gathering(samples.mean, samples.blanks / cells)[1] > _GATHERED:
        return sharp
    # Real columns scatter round a shared curve. That alone favours limits of their own, so the values must
    # also look cut off: the limits must beat a rate of blanks for each column that ignores its values.
    of_rates = _Search(sharp, samples._replace(blanks=0 * cells), values).run()[1]
    of_rates -= special.betaln(samples.blanks + 1, samples.seen + 1)[lost].sum()
    return sharp if of_sharp < of_rates else shared


def _rough(prior: Curve, samples: Samples, values: np.ndarray) -> Curve:
    """The best of a few shared curves, if the columns' observed means were their true ones."""
    sd, some = np.exp(prior.log_sd), np.quantile(values, (np.arange(200) + 0.5) / 200)
    middle = np.quantile(values, min(samples.blanks.sum() / (samples.blanks + samples.seen).sum(), 0.5))
    curves = [
        replace(prior, limit=float(middle - back * width), width=float(width), floor=1e-3)
        for width in np.geomspace(sd / 4, max(4 * sd, 1.0), 5)
        for back in (0.0, 0.5, 1.0, 2.0)
    ]

    def likelihood(own: Curve) -> float:
        lost = np.log(replace(own, width=np.hypot(own.width, sd)).chance(samples.mean))
        return samples.blanks @ lost + len(values) * special.log_ndtr((some - own.limit) / own.width).mean()

    return max(curves, key=likelihood)


class _Search:
    """For the likeliest prior, and the curve too if it is shared. The values are standardised."""

    def __init__(self, start: Curve, samples: Samples, values: np.ndarray) -> None:
        self.start, self.samples, self.mode = start, samples, _start(start, samples)
        self.least, self.best = np.inf, np.zeros(0)
        edges = np.unique(np.quantile(values, np.linspace(0, 1, _BINS)[:-1] ** 2))
        bins = np.searchsorted(edges, values, side="right")
        counts = np.bincount(bins)
        self.counts, self.values = (
            counts[counts > 0],
            np.bincount(bins, values)[counts > 0] / counts[counts > 0],
        )

    def run(self) -> tuple[Curve, float]:
        from scipy.optimize import minimize  # Deferred: slow to import.

        own = self.start
        first = [own.level, np.log(own.level_sd), own.log_sd, np.log(own.log_sd_sd), own.trend]
        bounds: list[tuple[float, float]] = [(-5, 5), (np.log(0.5), 2), (-25, 3), (np.log(0.15), 2), (-3, 3)]
        if own.is_shared:
            first += [own.limit, np.log(own.width), np.sqrt(own.floor)]
            bounds += [(-8, 8), (min(own.log_sd - 3, -1), 2), (LEAST_FLOOR**0.5, 0.9)]
        point, size, (low, high) = np.array(first), len(self.samples.seen) ** 0.5, np.array(bounds).T
        # In short legs, since the quadrature is poor far from the answer.
        reach = np.array([1, 1, 1, 1, 1, 0.5, 1, 0.1])[: len(point)]
        for _ in range(_MOST_LEGS):
            point = point.clip(low, high)
            ends = np.maximum(point - reach, low), np.minimum(point + reach, high)
            found = minimize(
                lambda own: self._misfit(own / size, size),
                point * size,
                jac=True,
                method="L-BFGS-B",
                bounds=np.transpose(ends) * size,
                options={"maxfun": 40, "maxls": 5, "gtol": 0.05, "ftol": 1e-6},
            )
            moved, point = np.abs(self.best - point) / reach, self.best
            if moved.max() < (0.99 if found.success else 0.1):
                break
        return self._curve(point), self.least

    def _curve(self, point: np.ndarray) -> Curve:
        level, level_sd, log_sd, log_sd_sd, trend, *rest = point.tolist()
        own = self.start
        limit, width, floor = (
            (rest[0], np.exp(rest[1]).item(), rest[2] ** 2) if rest else (own.limit, own.width, own.floor)
        )
        return Curve(
            limit, width, floor, level, np.exp(level_sd).item(), log_sd, np.exp(log_sd_sd).item(), trend
        )

    def _misfit(self, point: np.ndarray, size: float) -> tuple[float, np.ndarray]:
        """Minus the log-likelihood, and its gradient over `size` as the posterior mean of the score."""
        curve, samples = self._curve(point), self.samples
        mode, likelihoods, weights, mean, log_sd = _posterior(curve, samples, self.mode)
        high = (mean - curve.level) / curve.level_sd
        wide = (log_sd - curve.usual_log_sd(mean)) / curve.log_sd_sd
        pull = wide / curve.log_sd_sd
        scores = [high / curve.level_sd - pull * curve.trend, high**2 - 1, pull, wide**2 - 1]
        scores.append(pull * (mean - curve.level))
        # Weak priors, which matter only for a few columns.
        value, slopes = likelihoods.sum() - 2 * curve.trend**2, np.zeros(len(point))
        slopes[4] = -4 * curve.trend
        if curve.is_shared:
            spread = np.hypot(np.exp(log_sd), curve.width)
            depth = (curve.limit - mean) / spread
            logged, hazard = blank_terms(depth, curve.floor)
            lost = hazard / spread, -hazard * depth * (curve.width / spread) ** 2
            scores += [samples.blanks * own for own in (*lost, special.ndtr(-depth) / np.exp(logged))]
            height, n_seen = (self.values - curve.limit) / curve.width, self.counts.sum() + _FLOOR_COST
            seen, odd = special.log_ndtr(height), point[6] - np.log(self.start.width)
            hazard = self.counts * np.exp(-0.5 * height**2 - seen) / np.sqrt(2 * np.pi)
            value += self.counts @ seen + n_seen * np.log1p(-curve.floor) - 0.5 * odd**2
            slopes[5:] = -hazard.sum() / curve.width, -hazard @ height - odd, -n_seen / (1 - curve.floor)
        slopes += [(weights * own).sum() for own in scores]
        slopes[7:] *= 2 * point[7:]
        if -value < self.least:
            self.least, self.best, self.mode = -float(value), point, mode
        return -float(value), -slopes / size
