import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from lrhurdle.analysis.roc import Roc


def test_the_auc_is_scikit_learns_and_its_error_is_the_spread_between_samples():
    rng, is_nu = np.random.default_rng(0), np.arange(300) < 60
    samples = (is_nu + rng.normal(size=(300, 300))).round(1)
    rocs = [Roc.of(is_nu, chance) for chance in samples]
    assert rocs[0].auc == pytest.approx(roc_auc_score(is_nu, samples[0]))
    assert np.mean([roc.error for roc in rocs]) == pytest.approx(np.std([roc.auc for roc in rocs]), rel=0.12)
