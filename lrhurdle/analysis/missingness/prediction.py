"""How well a column's blanks can be predicted in rows that the predictor was not fitted to."""

from collections.abc import Hashable

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata
from sklearn import config_context
from sklearn.tree import ExtraTreeRegressor

from lrhurdle.analysis.design import SIMPLE, Design
from lrhurdle.analysis.missingness.predictors import Predictor
from lrhurdle.analysis.roc import Roc
from lrhurdle.columns.groups import Groups
from lrhurdle.solvers.logistic import fit_with_intercept

_MODEL_FOLDS, _TREE_FOLDS, _TREES = 5, 3, 20
_TREE_ROWS = 1_500


def _folds(
    blank: np.ndarray, count: int, rng: np.random.Generator, groups: Groups | None
) -> list[np.ndarray]:
    """Each fold's rows, with the blanks spread evenly. A group stays in one fold."""
    codes = np.arange(len(blank)) if groups is None else groups.codes
    shares = np.bincount(codes, blank) / np.bincount(codes)
    turn = np.empty(len(shares), dtype=int)
    turn[np.lexsort((rng.random(len(shares)), shares))] = np.arange(len(shares)) % count
    return [turn[codes] == fold for fold in range(min(count, len(shares)))]


def out_of_fold(
    scores: np.ndarray, blank: np.ndarray, rng: np.random.Generator, design: Design = SIMPLE
) -> Roc:
    """The hurdle's "is it blank?" part on the model's row scores, with its loadings fitted on other rows."""
    predicted = np.empty(len(blank))
    for held in _folds(blank, _MODEL_FOLDS, rng, design.groups):
        weights = design.take(~held).weights
        slopes = fit_with_intercept(scores[~held], blank[~held], 1.0, weights).coefficients[1:]
        # Without the intercept, which is lowest for the fold that holds the most blanks.
        predicted[held] = scores[held] @ slopes
    return Roc.of(blank, predicted, cross_validated=True, design=design)


class ExtraTreesTest:
    """Randomised trees, which need no link between a driver and the other columns, and see interactions."""

    def __init__(
        self,
        predictors: list[Predictor],
        blank: np.ndarray,
        rng: np.random.Generator,
        design: Design = SIMPLE,
    ) -> None:
        self._names, self._rng = [p.name for p in predictors], rng
        self._fits: list[tuple[list[ExtraTreeRegressor], np.ndarray, np.ndarray]] = []
        bins = np.column_stack([_drawn_in(predictor, rng) for predictor in predictors])
        predicted, p_values = np.empty(len(blank)), []
        for held in _folds(blank, _TREE_FOLDS, rng, design.groups):
            features = bins.astype(np.float32)
            for place in (place for place, p in enumerate(predictors) if not p.ordered):
                features[:, place] = _level_ranks(bins[:, place], blank, ~held)
            training = design.take(~held)
            trees = _grow(features[~held], blank[~held], training.weights, rng)
            predicted[held] = _chances(trees, features[held])
            # The rank test needs independent rows that count alike.
            z = self._rank_sum(predicted[held], blank[held]) if design.is_simple else -np.inf
            p_values.append(float(ndtr(-z)))
            predicted[held] -= training.mean(blank[~held])
            self._fits.append((trees, features[held], blank[held]))
        self.roc = Roc.of(blank, predicted, cross_validated=True, design=design)
        # Each fold's own test is valid. The folds share training rows, so only Bonferroni may join them.
        self.p_value = min(1.0, _TREE_FOLDS * min(p_values))

    def _rank_sum(self, scores: np.ndarray, blank: np.ndarray) -> float:
        """Wilcoxon's z. With ties broken at random, its normal tail errs on the safe side for few blanks."""
        ranks = np.argsort(np.lexsort((self._rng.random(len(scores)), scores)))
        n_rows, n_blank = len(blank), blank.sum()
        excess = ranks[blank].sum() - n_blank * (n_rows - 1) / 2 - 0.5
        return float(excess / np.sqrt(n_blank * (n_rows - n_blank) * (n_rows + 1) / 12))

    def relied_on(self) -> list[Hashable]:
        """The columns without which the trees do clearly worse on held-out rows, the most needed first."""
        losses = np.zeros(len(self._names))
        for trees, features, blank in self._fits:
            whole = self._rank_sum(_chances(trees, features), blank)
            used = np.sum([tree.feature_importances_ for tree in trees], axis=0)
            for place in np.argsort(-used)[:8]:
                shuffled = features.copy()
                shuffled[:, place] = self._rng.permutation(features[:, place])
                losses[place] += (whole - self._rank_sum(_chances(trees, shuffled), blank)) / _TREE_FOLDS
        return [self._names[i] for i in np.argsort(-losses) if losses[i] > max(1.5, losses.max() / 3)]


def _grow(
    features: np.ndarray, blank: np.ndarray, weights: np.ndarray | None, rng: np.random.Generator
) -> list[ExtraTreeRegressor]:
    """One by one, since scikit-learn's forest takes longer to prepare such small trees than to grow them."""
    trees, seed, width = [], np.random.RandomState(rng.integers(2**31)), features.shape[1]
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for _ in range(_TREES):
            rows = rng.permutation(len(blank))[:_TREE_ROWS]
            tree = ExtraTreeRegressor(
                min_samples_leaf=max(3, len(rows) // 70),
                max_features=min(width, 3 + int(np.sqrt(width))),
                random_state=seed,
            )
            own = None if weights is None else weights[rows]
            trees.append(tree.fit(features[rows], blank[rows].astype(float), own, check_input=False))
    return trees


def _chances(trees: list[ExtraTreeRegressor], features: np.ndarray) -> np.ndarray:
    return np.mean([tree.predict(features, check_input=False) for tree in trees], axis=0)


def _drawn_in(predictor: Predictor, rng: np.random.Generator) -> np.ndarray:
    """The bins with random ones in the blanks. Trees would find any constant, and so read the blanks."""
    bins, filled = predictor.bins.copy(), predictor.filled
    bins[~filled] = rng.choice(bins[filled], (~filled).sum())
    return bins


def _level_ranks(levels: np.ndarray, blank: np.ndarray, training: np.ndarray) -> np.ndarray:
    """Levels in the order of their share of blanks, so that one split can part the high from the low."""
    size = levels.max() + 1
    blanks, rows = (np.bincount(levels[training], w, size) for w in (blank[training], None))
    return rankdata((blanks + blank[training].mean()) / (rows + 1))[levels]
