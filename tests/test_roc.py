import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from lrhurdle.analysis.roc import Roc


def test_the_auc_is_scikit_learns_and_its_error_is_the_spread_between_samples():
    rng, is_nu = np.random.default_rng(0), np.arange(300) < 60
    samples = (is_nu + rng.normal(size=(300, 300))).round(1)
    rocs = [Roc.of(is_nu, chance) for chance in samples]
    assert rocs[0].auc == pytest.approx(roc_auc_score(is_nu, samples[0]))
    assert np.mean([roc.error for roc in rocs]) == pytest.approx(np.std([roc.auc for roc in rocs]), rel=0.12)


def test_the_interval_is_a_bootstraps():
    rng = np.random.default_rng(0)
    blank = rng.random(500) < 0.3
    scores = (blank + rng.standard_normal(500)).round(1)
    found = Roc.of(blank, scores)
    resamples = (rng.choice(scores[kind], (1000, kind.sum())) for kind in (blank, ~blank))
    aucs = stats.mannwhitneyu(*resamples, axis=1).statistic / (blank.sum() * (~blank).sum())
    assert (found.low, found.high) == pytest.approx(np.quantile(aucs, [0.025, 0.975]), abs=0.01)
    assert 0.9 < Roc.of(blank, 1.0 * blank).low < 1
    assert Roc.of(blank, scores, cross_validated=True).error == pytest.approx(2**0.5 * found.error)
