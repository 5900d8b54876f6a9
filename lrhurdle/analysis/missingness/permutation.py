"""One test of many kinds of dependence, judged against random permutations of the blanks.

No statistic was fitted to the blanks, so nothing is refitted, and one product scores them all.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import log_ndtr

from lrhurdle.analysis.missingness.predictors import Predictor
from lrhurdle.columns.groups import Groups

# The share of the error rate that each family of statistics gets. Any shares give a valid test.
_SHARES = {"trend": 0.25, "quadratic": 0.15, "any": 0.1, "pair": 0.1, "all columns": 0.2, "low rank": 0.2}
_PERMUTATIONS, _TAIL, _MOST_PAIRED = 999, 50, 25
# Groups swap blanks with those of about their size: within this ratio, but among at least this many.
_LIKE_SIZE, _LEAST_ALIKE = 1.5, 10


class Permutations:
    """Random orders of the rows. All columns of a table share them, since drawing them is the slow part."""

    def __init__(self, n_rows: int, rng: np.random.Generator) -> None:
        self._n_rows, self._rng = n_rows, rng

    @cached_property
    def _orders(self) -> np.ndarray:
        orders = np.empty((_PERMUTATIONS, self._n_rows), dtype=np.int32)
        for order in orders:
            order[:] = self._rng.permutation(self._n_rows)
        return orders

    def squares(self, contrasts: np.ndarray, blank: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
        """The contrasts' sums over the blank rows, standardised and squared. The real ones come first."""
        permuted = np.vstack([blank, self._permuted(blank)], dtype=np.float32)
        contrasts = contrasts.astype(np.float32)
        squares = self._standardised(permuted @ contrasts, blank)
        if weights is None:
            return squares
        # Blanks may be commoner in heavy rows and yet be unrelated to any column in the population. Their
        # sums then vary more than permuted ones do, so each is studentised by its own sandwich variance.
        shares = permuted @ (weights / weights.sum()).astype(np.float32)
        residuals = (permuted - shares[:, None]) ** 2
        # A rare level can have next to no such variance, so that of an ordinary contrast is the least.
        least = residuals @ (weights**2 / (weights @ weights)).astype(np.float32)
        variances = np.maximum(residuals @ contrasts**2, least[:, None])
        return squares * least.mean() / np.maximum(variances, 1e-30)

    def _permuted(self, blank: np.ndarray) -> np.ndarray:
        return self._orders < blank.sum()

    def _standardised(self, sums: np.ndarray, blank: np.ndarray) -> np.ndarray:
        return sums**2 / blank.var()


class GroupPermutations(Permutations):
    """Each group takes the blanks of another of about its size, from a random row on and round again.

    That keeps the likeness of a group's rows, and runs of blanks in them. The random start breaks any link to
    what changes within a group, such as the visit.
    """

    def __init__(self, groups: Groups, rng: np.random.Generator) -> None:
        super().__init__(len(groups.codes), rng)
        self._codes = groups.codes

    @cached_property
    def _orders(self) -> np.ndarray:
        """For each row, the row whose blank it takes."""
        codes, sizes = self._codes, np.bincount(self._codes)
        members, starts = np.argsort(codes, kind="stable"), np.cumsum(sizes) - sizes
        turn = np.argsort(members) - starts[codes]
        donors = np.tile(np.arange(len(sizes)), (_PERMUTATIONS, 1))
        for alike in _by_size(sizes):
            donors[:, alike] = self._rng.permuted(donors[:, alike], axis=1)
        orders = np.empty((_PERMUTATIONS, len(codes)), dtype=np.int32)
        for order, donor in zip(orders, donors, strict=True):
            first, giver = self._rng.integers(sizes[donor]), donor[codes]
            order[:] = members[starts[giver] + (first[codes] + turn) % sizes[giver]]
        return orders

    def _permuted(self, blank: np.ndarray) -> np.ndarray:
        return blank[self._orders]

    def _standardised(self, sums: np.ndarray, blank: np.ndarray) -> np.ndarray:
        """A contrast between groups varies more than one within them, so each is scaled by its own spread."""
        return (sums - sums.mean(axis=0)) ** 2 / np.maximum(sums.var(axis=0), 1e-6)


def _by_size(sizes: np.ndarray) -> list[np.ndarray]:
    """The groups in sets of like size. A small group's share of blanks and its means both vary more."""
    sets, left = [], np.argsort(sizes, kind="stable")
    while len(left):
        limit = max(_LIKE_SIZE * sizes[left[0]], sizes[left[:_LEAST_ALIKE][-1]])
        count = int(np.searchsorted(sizes[left], limit, side="right"))
        count = count if len(left) - count >= _LEAST_ALIKE else len(left)
        sets.append(left[:count])
        left = left[count:]
    return sets


def permutation_test(
    predictors: list[Predictor],
    scores: np.ndarray | None,
    blank: np.ndarray,
    permutations: Permutations,
    weights: np.ndarray | None = None,
) -> tuple[float, list[Hashable]]:
    """Tests each predictor alone, each pair's product, all predictors together, and the model's row `scores`.

    Gives the p-value, and the pair if that is what stands out most.
    """
    bases = [predictor.basis() for predictor in predictors]
    products = _products(predictors, bases, weights)
    if weights is not None:
        bases = [_weighted(basis, p.filled, weights) for p, basis in zip(predictors, bases, strict=True)]
        if scores is not None:
            scores = (scores - np.average(scores, axis=0, weights=weights)) * weights[:, None]
    blocks = [(p.forms(basis.shape[1]), basis) for p, basis in zip(predictors, bases, strict=True)]
    trends = np.hstack([basis[:, : forms["trend"]] for forms, basis in blocks])
    joint = {"all columns": trends if trends.shape[1] <= len(blank) / 4 else None, "low rank": scores}
    for family, features in joint.items():
        if features is not None and (basis := _orthonormal(features)).size:
            blocks.append(({family: basis.shape[1]}, basis))
    blocks += [({"pair": 1}, product) for product in products.values()]

    squares = permutations.squares(np.hstack([basis for _, basis in blocks]), blank, weights)
    families, start = defaultdict(list), 0
    for forms, basis in blocks:
        for family, width in forms.items():
            families[family].append(_as_normal(squares[:, start : start + width].sum(axis=1), width))
        start += basis.shape[1]
    minus_log_p = {
        family: np.log(_SHARES[family] / len(members)) - log_ndtr(-np.max(members, axis=0).astype(float))
        for family, members in families.items()
    }
    p_value = _tail_share(np.max(list(minus_log_p.values()), axis=0))
    if max(minus_log_p, key=lambda family: minus_log_p[family][0]) != "pair":
        return p_value, []
    return p_value, list(list(products)[int(np.argmax([z[0] for z in families["pair"]]))])


def _weighted(contrasts: np.ndarray, filled: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Orthonormal contrasts of weighted means, nested as the given ones are, and zero outside `filled`."""
    own = weights * filled
    return np.linalg.qr((contrasts - own @ contrasts / own.sum()) * own[:, None])[0]


def _products(
    predictors: list[Predictor], bases: list[np.ndarray], weights: np.ndarray | None
) -> dict[tuple[Hashable, Hashable], np.ndarray]:
    """Of the trends of numbers and yes/no columns. In a wide table, pairs are left to the trees."""
    trends = [(p, b[:, :1]) for p, b in zip(predictors, bases, strict=True) if p.ordered or b.shape[1] == 1]
    products = {}
    for (first, one), (second, other) in combinations(trends if len(trends) <= _MOST_PAIRED else [], 2):
        product, both = one * other, first.filled & second.filled
        if both.any() and np.ptp(product[both]) > 1e-6 * np.abs(product).max():
            # Centred where both are filled in, so that a blank in either says nothing.
            product[both] -= product[both].mean()
            if weights is not None:
                product = _weighted(product, both, weights)
            products[first.name, second.name] = product / np.linalg.norm(product)
    return products


def _orthonormal(features: np.ndarray) -> np.ndarray:
    centred = features - features.mean(axis=0)
    sizes, directions = np.linalg.eigh(centred.T @ centred)
    kept = sizes > max(1e-8 * sizes[-1], 1e-12)
    return centred @ (directions[:, kept] / np.sqrt(sizes[kept]))


def _as_normal(statistic: np.ndarray, df: int) -> np.ndarray:
    """Wilson and Hilferty's z. The permuted spread stops a rare level's tail from drowning the rest."""
    spread = max(2.0 * df, float(statistic[1:].var())) / (9 * df**2)
    return (np.cbrt(statistic / df) - 1 + spread) / np.sqrt(spread)


def _tail_share(minus_log_p: np.ndarray) -> float:
    """The share of −log p-values as large as the first, which is the observed one."""
    real, permuted = minus_log_p[0], np.sort(minus_log_p[1:])
    as_large = int((permuted >= real - 1e-4).sum())  # Ties must count, in spite of single precision.
    if as_large:
        return (1 + as_large) / len(minus_log_p)
    # Beyond every permutation the tail is extended, so that a correction across many columns can be passed.
    # Minus the log of a p-value has an exponential tail of scale 1; a longer one in the sample is believed.
    scale = max(1.0, float((permuted[-_TAIL:] - permuted[-_TAIL - 1]).mean()))
    return float(np.exp((permuted[-1] - real) / scale) / len(minus_log_p))
