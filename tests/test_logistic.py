import numpy as np
import pytest
from scipy import optimize
from scipy.special import expit, log_expit
from sklearn.linear_model import LogisticRegression

from lrhurdle.solvers.logistic import fit_logistic, fit_with_intercept

RNG = np.random.default_rng(0)
FEATURES, OFFSET = RNG.standard_normal((300, 3)), RNG.standard_normal(300)
OUTCOME = FEATURES @ [1, -2, 0] + OFFSET + RNG.logistic(size=300) > 1


def test_with_an_intercept_it_is_scikit_learns():
    peer = LogisticRegression(C=0.5, tol=1e-8).fit(FEATURES, OUTCOME)
    found = fit_with_intercept(FEATURES, OUTCOME, ridge=2.0).coefficients
    assert found == pytest.approx([*peer.intercept_, *peer.coef_[0]], abs=0.01)


@pytest.mark.parametrize("start", [None, np.array([-30.0, 30.0, 30.0])])
def test_an_offset_and_unequal_penalties_give_the_minimum_and_its_hessian(start):
    penalty = np.array([0.1, 30.0, 3.0])

    def objective(coefficients):
        z = FEATURES @ coefficients + OFFSET
        return -log_expit(np.where(OUTCOME, z, -z)).sum() + penalty @ coefficients**2 / 2

    fit = fit_logistic(FEATURES, OUTCOME, penalty, offset=OFFSET, start=start, tolerance=1e-10)
    peer = optimize.minimize(objective, np.zeros(3))
    assert fit.converged and fit.deviance == pytest.approx(2 * peer.fun)
    assert fit.coefficients == pytest.approx(peer.x, abs=1e-4)
    assert fit.probabilities == pytest.approx(expit(FEATURES @ peer.x + OFFSET), abs=1e-4)
    slopes = optimize.approx_fprime(peer.x, lambda at: optimize.approx_fprime(at, objective, 1e-4), 1e-4)
    assert fit.cholesky @ fit.cholesky.T == pytest.approx(slopes, abs=0.02)


def test_a_warm_start_that_is_good_enough_is_kept_and_an_unmet_tolerance_is_reported():
    start = fit_logistic(FEATURES, OUTCOME, 1.0).coefficients + 0.01
    assert np.array_equal(fit_logistic(FEATURES, OUTCOME, 1.0, start=start, tolerance=1).coefficients, start)
    assert not fit_logistic(FEATURES, OUTCOME, 1.0, tolerance=-1).converged
