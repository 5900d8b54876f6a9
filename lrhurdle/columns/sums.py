"""Columns that add up to a constant, or to other columns. See docs/imputation.md."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from lrhurdle.phrases import listing

#: In a wider table, only a run of nearly all the columns is tried.
MOST_COLUMNS = 150
# With few complete rows the covariance comes from EM, which is affordable up to this width.
_MOST_EM_COLUMNS, _EM_ROWS, _EM_STEPS = 50, 250, 12
_LEAST_ROWS, _MOST_ROWS, _RUN_MARGIN, _MOST_DECIMALS = 10, 2_000, 12, 8
_RIDGE, _LEAST_T, _MOST_ADDED = 1e-11, 4.0, 4
# Shares of a column's variance that a regression leaves.
_EXACT, _ROUNDED, _MOST_UNEXPLAINED = 1e-8, 1e-3, 0.25
# The share of rows that may break a rule, as slips do, and the chance of a rule among unrelated columns.
_SLIPS, _COINCIDENCE = 0.02, 1e-4
# A sum that holds only up to rounding must leave this small a share of its columns' spread.
_MOST_ROUNDING = 0.15


@dataclass(frozen=True)
class SumRule:
    """The `parts` add up to the `totals` plus the `constant`, give or take the `tolerance` of rounding."""

    parts: tuple[Hashable, ...]
    totals: tuple[Hashable, ...] = ()
    constant: float = 0.0
    tolerance: float = 0.0

    @property
    def signs(self) -> dict[Hashable, float]:
        return dict.fromkeys(self.parts, 1.0) | dict.fromkeys(self.totals, -1.0)

    def sentence(self) -> str:
        total = f"{'the sum of ' * (len(self.totals) > 1)}{listing(self.totals)}"
        if not self.totals:
            total = f"{self.constant:.12g}"
        elif self.constant:
            total += f" {'plus' if self.constant > 0 else 'minus'} {abs(self.constant):.12g}"
        return f"{listing(self.parts)} add up to {total}."


def find_sum_rules(numbers: np.ndarray, names: Sequence[Hashable]) -> list[SumRule]:
    """From rows × columns with NaN for blanks. Regressions propose the rules, and the rows judge them."""
    low, high = np.fmin.reduce(numbers, axis=0), np.fmax.reduce(numbers, axis=0)
    recorded = np.count_nonzero(numbers == numbers, axis=0)
    usable = np.flatnonzero((low < high) & (low > -1e100) & (high < 1e100) & (recorded >= _LEAST_ROWS))
    if len(usable) < 2:
        return []
    search = _Search(
        numbers if len(usable) == len(names) else numbers[:, usable], [names[i] for i in usable.tolist()]
    )
    if len(usable) <= MOST_COLUMNS and (found := list(search.by_regression())):
        # Two sums that merely equal each other are believed only as two ways to split a known total.
        known = [set(rule.parts) for rule in found if len(rule.totals) < 2]
        return [rule for rule in found if set(rule.parts) in known or set(rule.totals) in known]
    return search.by_runs()


class _Search:
    def __init__(self, numbers: np.ndarray, names: list[Hashable]) -> None:
        self.numbers, self.names, self.blank = numbers, names, np.isnan(numbers)

    def by_regression(self) -> Iterator[SumRule]:
        """Each column on those of less spread. One that the others determine is then set aside."""
        places, covariance, n_rows, by_em = self._covariance()
        sd = np.sqrt(covariance.diagonal())
        kept, start = [int(i) for i in np.argsort(sd, kind="stable") if sd[i] > 0], 1
        while start < len(kept):
            weights, t, unexplained = _regressions(covariance[np.ix_(kept, kept)], n_rows)
            for row in (start + np.flatnonzero(unexplained[start:] < _MOST_UNEXPLAINED)).tolist():
                own = np.flatnonzero(t[row] > _LEAST_T)
                rule, spent = self._tried(places[kept][own], weights[row, own], unexplained[row], by_em)
                if spent is not None:
                    yield from [rule] if rule else []
                    start = max(int(own[spent]), 1)
                    del kept[own[spent]]
                    break
            else:
                return

    def _tried(
        self, columns: np.ndarray, weights: np.ndarray, unexplained: float, refit: bool
    ) -> tuple[SumRule | None, int | None]:
        """The rule that a regression points to, and which of its columns to set aside, if any."""
        size = np.abs(weights)
        near = (size > 0.3) & (size < 3)
        if rule := self._completed(columns[near], np.sign(weights[near])):
            return rule, len(columns) - 1
        if refit and len(columns) > 1:
            # EM is slow to rid a regression of bystanders. The rows that have all its columns do it at once.
            rows = self._complete(columns)
            if len(rows) >= len(columns) + 5 and (rows.std(axis=0) > 0).all():
                weights, t, left = (own[-1] for own in _regressions(np.cov(rows.T), len(rows)))
                own = np.flatnonzero(t > _LEAST_T)
                if left < _MOST_UNEXPLAINED / 2:
                    rule, spent = self._tried(columns[own], weights[own], left, False)
                    return rule, None if spent is None else int(own[spent])
        # Of an average and its items, it is the average that would hide the items' total.
        if size.max() > 1.5 and unexplained < _ROUNDED:
            return None, int(size.argmax())
        return None, len(columns) - 1 if unexplained < _EXACT else None

    def _completed(self, columns: np.ndarray, signs: np.ndarray) -> SumRule | None:
        """A small or rare part escapes a regression, but accounts for what is left over."""
        for _ in range(_MOST_ADDED if len(columns) > 1 else 0):
            rows = np.flatnonzero(~self.blank[:, columns].any(axis=1))[:_MOST_ROWS]
            if len(rows) < _LEAST_ROWS:
                return None
            terms = self.numbers[np.ix_(rows, columns)] * signs
            sums = terms.sum(axis=1, keepdims=True)
            sums -= np.median(sums)
            if np.abs(sums).mean() > _MOST_ROUNDING * np.sqrt(terms.var(axis=0).sum()):
                return None
            others, seen = self.numbers[rows], ~self.blank[rows]
            others = np.where(seen, others, 0.0)
            others = (others - others.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
            before, shared = (sums**2 * seen).sum(axis=0), (sums * others).sum(axis=0)
            gains = (2 * np.abs(shared) - (others**2).sum(axis=0)) / np.where(before > 0, before, np.inf)
            gains[columns] = gains[seen.sum(axis=0) < _LEAST_ROWS] = 0.0
            if gains.max() < 0.5:
                break
            columns, signs = (
                np.append(columns, gains.argmax()),
                np.append(signs, -np.sign(shared[gains.argmax()])),
            )
        return self._judged(columns, signs)

    def by_runs(self) -> list[SumRule]:
        """Neighbouring columns, with a few others at either end. This needs no more rows than columns."""
        rows = self.numbers[np.flatnonzero(~self.blank.any(axis=1))[:40]]
        if len(rows) < _LEAST_ROWS:
            return []
        width, rows = rows.shape[1], rows - rows.mean(axis=0)
        sums, margin = np.vstack([np.zeros(len(rows)), rows.T.cumsum(axis=0)]), min(_RUN_MARGIN, width // 2)
        ends = np.r_[:margin, width - margin : width]
        totals = np.vstack([rows.T[ends], np.zeros(len(rows))])
        first, last = np.ogrid[: margin + 1, width - margin : width + 1]
        misfit = (((sums[last] - sums[first])[:, :, None] - totals) ** 2).sum(axis=3)
        spread = np.append(0.0, (rows**2).sum(axis=0).cumsum())
        outside = np.append(ends, -1)
        allowed = (last - first > 1)[..., None] & (
            (outside < first[..., None]) | (outside >= last[..., None])
        )
        sizes = (spread[last] - spread[first])[..., None]
        shares = np.divide(misfit, sizes, out=np.full(misfit.shape, np.inf), where=allowed & (sizes > 0))
        start, stop, total = np.unravel_index(shares.argmin(), shares.shape)
        if not shares.min() < _MOST_ROUNDING**2:
            return []
        run, own = np.arange(start, last[0, stop]), ends[total : total + 1]
        rule = self._judged(np.append(run, own), np.append(np.ones(len(run)), -np.ones(len(own))))
        return [rule] if rule else []

    def _covariance(self) -> tuple[np.ndarray, np.ndarray, int, bool]:
        """The columns that it covers, their covariance, its number of rows, and whether it comes from EM."""
        blank, (n_rows, width) = self.blank, self.blank.shape
        places, complete = np.arange(width), ~blank.any(axis=1)
        if complete.sum() < min(2 * width + 30, n_rows) and width <= _MOST_EM_COLUMNS and n_rows > width + 10:
            rows = self.numbers[np.argsort(blank.sum(axis=1), kind="stable")[:_EM_ROWS]]
            places = np.flatnonzero(np.fmin.reduce(rows, axis=0) < np.fmax.reduce(rows, axis=0))
            return places, _em_covariance(rows[:, places]), len(rows), True
        if complete.sum() < width + _LEAST_ROWS:
            order = np.argsort(blank.sum(axis=0), kind="stable")
            whole = ~np.logical_or.accumulate(blank[:, order], axis=1)
            count = max(int(np.count_nonzero(whole.sum(axis=0) >= np.arange(width) + 5)), 1)
            places, complete = np.sort(order[:count]), whole[:, count - 1]
        rows = self.numbers[np.ix_(np.flatnonzero(complete)[:_MOST_ROWS], places)]
        rows = rows - rows.mean(axis=0)
        return places, rows.T @ rows / len(rows), len(rows), False

    def _complete(self, columns: np.ndarray) -> np.ndarray:
        return self.numbers[np.ix_(np.flatnonzero(~self.blank[:, columns].any(axis=1))[:_MOST_ROWS], columns)]

    def _judged(self, columns: np.ndarray, signs: np.ndarray) -> SumRule | None:
        """The rule, if it holds in the rows that have all of those columns, beyond chance."""
        signs = -signs if signs.sum() < 0 else signs
        if (signs > 0).sum() < 2 or len(rows := self._complete(columns) * signs) < _LEAST_ROWS:
            return None
        sums, spread = rows.sum(axis=1), np.sqrt(rows.var(axis=0).sum())
        gaps = np.abs(sums - (middle := np.median(sums)))
        if not np.quantile(gaps, 0.9) < 2 * _MOST_ROUNDING * spread:
            return None
        steps, noise = _last_digits(rows), 1e-6 * np.median(np.abs(rows).sum(axis=1)) + 1e-9 * spread
        # Six digits of a number on a grid are exact, however large it is.
        noise = min(noise, steps.min() / 4) if steps.all() and np.median(gaps) < 1e-9 * spread else noise
        tolerance = noise
        if (gaps > noise).mean() > _SLIPS:
            # Rounding errors cancel in part, so a long sum stays far inside its worst case.
            tolerance += min(steps.sum() / 2, 4 * np.sqrt((steps**2).sum() / 12)) + 5 * noise
            error, sd = np.sqrt((np.minimum(gaps, tolerance) ** 2).mean()), rows.std(axis=0)
            if (
                error > _MOST_ROUNDING * spread
                or error > 0.5 * np.median(sd)
                or (sd < 0.6 * steps).mean() > 0.3
            ):
                return None
        constant = _roundest(float(middle), max(noise, tolerance / 3))
        # Near misses are believed of a plain total only: elsewhere they are as likely a close correlation.
        if tolerance > noise and (signs < 0).sum() + bool(constant) > 1:
            return None
        holds = np.abs(sums - constant) <= tolerance
        shuffled = np.random.default_rng(0).permuted(rows, axis=0).sum(axis=1)
        by_chance = ((np.abs(shuffled - constant) <= tolerance).sum() + 1) / (len(rows) + 1)
        n_sets = min(len(columns), len(self.names) - len(columns) + 1) * np.log(2 * len(self.names))
        if (~holds).sum() > _SLIPS * len(rows) * (1 - by_chance):
            return None
        if -holds.sum() * np.log(by_chance) < n_sets - np.log(_COINCIDENCE):
            return None
        parts, totals = (tuple(self.names[i] for i in np.sort(columns[signs == own])) for own in (1, -1))
        return SumRule(
            parts, totals, constant, float(max(np.abs(sums - constant)[holds].max(), 1e-9 * spread))
        )


def _regressions(covariance: np.ndarray, n_rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each column on those before it: the residual's weights, their t, and its share of the variance."""
    sd, identity = np.sqrt(covariance.diagonal()), np.eye(len(covariance))
    lower = np.linalg.cholesky(covariance / np.outer(sd, sd) + _RIDGE * identity)
    inverse, left = solve_triangular(lower, identity, lower=True), lower.diagonal()
    precision = np.cumsum(inverse**2, axis=0) - inverse**2
    freedom = np.maximum(n_rows - np.arange(len(sd)), 1)[:, None]
    t = np.where(identity, np.inf, np.abs(inverse) * np.sqrt(freedom / np.maximum(precision, 1e-300)))
    return inverse * (left * sd)[:, None] / sd, t, left**2


def _em_covariance(rows: np.ndarray) -> np.ndarray:
    blank, sd, (n_rows, width) = np.isnan(rows), np.nanstd(rows, axis=0), rows.shape
    values = np.nan_to_num((rows - np.nanmean(rows, axis=0)) / sd)
    # Each row's blanks, padded to a common number with places that are given no weight.
    places = np.argsort(~blank, axis=1, kind="stable")[:, : max(blank.sum(axis=1).max(initial=0), 1)]
    real, each = np.take_along_axis(blank, places, 1), np.arange(n_rows)[:, None]
    pairs, both = places[:, :, None] * width + places[:, None], real[:, :, None] & real[:, None]
    covariance = values.T @ values / n_rows
    for _ in range(_EM_STEPS if width else 0):
        precision = np.linalg.inv(covariance + 1e-7 * np.eye(width))
        doubt = np.linalg.inv(np.where(both, precision.ravel()[pairs], np.eye(places.shape[1]))) * both
        values[each, places] -= np.einsum("ijk,ik->ij", doubt, (values @ precision)[each, places])
        values -= values.mean(axis=0)
        added = np.bincount(pairs.ravel(), doubt.ravel(), width**2).reshape(width, width)
        covariance = (values.T @ values + (added + added.T) / 2) / n_rows
    return covariance * np.outer(sd, sd)


def _last_digits(rows: np.ndarray) -> np.ndarray:
    """For each column the unit to which it is rounded, such as 0.01; 0 if it is not."""
    steps, rows = np.zeros(rows.shape[1]), rows[:200]
    for decimals in range(_MOST_DECIMALS, -1, -1):
        scaled = np.abs(rows) * 10.0**decimals
        # Single precision holds a rounded number to seven digits.
        near = np.abs(scaled - np.rint(scaled)) <= np.minimum(2e-7 * scaled, 0.05)
        steps[near.all(axis=0)] = 10.0**-decimals
    return steps


def _roundest(number: float, reach: float) -> float:
    """The number with the fewest digits within `reach`: 100 for 99.99."""
    candidates = (0.0, *(float(f"{number:.{digits}e}") for digits in range(17)))
    return next(own for own in candidates if abs(own - number) <= reach)
