from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import lrhurdle as lh
from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.sources import LocalSource
from lrhurdle.solvers import batched
from lrhurdle.solvers.regression import regress
from lrhurdle.solvers.regularisers import Lasso, NonNegative, Simplex


def definite(k, count):
    roots = np.random.default_rng(k).standard_normal((count, k, k + 2))
    full = roots @ roots.transpose(0, 2, 1)
    return full, full.transpose(1, 2, 0)[np.triu_indices(k)]


@pytest.mark.parametrize("k", [1, 2, 7])
@pytest.mark.parametrize("count", [3, 300])
def test_batched_algebra_agrees_with_lapack(k, count):
    full, packed = definite(k, count)
    right = np.random.default_rng(0).standard_normal((k, count))
    np.testing.assert_allclose(
        batched.solve(packed, right).T, np.linalg.solve(full, right.T[..., None])[..., 0]
    )
    inverse, log_determinant = batched.invert(packed)
    np.testing.assert_allclose(batched.unpack(inverse).transpose(2, 0, 1), np.linalg.inv(full))
    np.testing.assert_allclose(log_determinant, -np.linalg.slogdet(full)[1])
    turned = batched.unpack(batched.congruence(full[0]) @ packed).transpose(2, 0, 1)
    np.testing.assert_allclose(turned, full[0] @ full @ full[0].T)


@pytest.mark.parametrize("regulariser", [Lasso(0.7), NonNegative(), Simplex()], ids=repr)
def test_constrained_steps_reach_scipys_minimum(regulariser):
    full, packed = definite(3, 5)
    pull = np.random.default_rng(0).standard_normal((3, 5))
    at = regulariser.project(np.zeros((3, 5)))
    for _ in range(30):
        at = regulariser.minimise(packed, batched.times(packed, at) - pull, at)
    bounds = None if isinstance(regulariser, Lasso) else [(0, None)] * 3
    total = {"type": "eq", "fun": lambda x: x.sum() - 1} if isinstance(regulariser, Simplex) else ()
    for i in range(5):

        def objective(x, i=i):
            return 0.5 * x @ full[i] @ x - pull[:, i] @ x + regulariser.penalty(x[:, None])[0]

        best = optimize.minimize(objective, np.ones(3) / 3, method="SLSQP", bounds=bounds, constraints=total)
        assert objective(at[:, i]) <= best.fun + 1e-6


def regression(table, name, column, covariates):
    """By part, the coefficients of a column update with the covariates as scores; and the column's code."""
    source = LocalSource.of(table, {name: column})
    encoding = source.encoding(EncodingOptions(probabilistic=True))
    problem = replace(source.problem(encoding), rows=source.blocks(encoding))
    loadings, shapes = regress(problem, [covariates.to_numpy(dtype=float).T[:, None]], covariates.shape[1])
    by_slot = encoding.layout.coefficients(loadings)
    parts = {role: by_slot[:, 0, slots.start] for (_, role), slots in encoding.slots.items()}
    return parts, encoding.with_shapes(shapes).codes[name]


@pytest.mark.parametrize(
    ("loss", "expected"),
    [
        ("truncated_poisson", [0.67114, -0.22858, 0.09648, -0.14219, -0.01273, 0.01875]),
        ("truncated_negative_binomial", [0.35512, -0.24467, 0.10342, -0.15326, -0.00293, 0.02374]),
    ],
)
def test_column_updates_are_pscls_hurdle_regressions(public, loss, expected):
    table = public("biochemists")
    covariates = pd.concat(
        [table.fem == "Women", table.mar == "Married", table[["kid5", "phd", "ment"]]], axis=1
    )
    parts, code = regression(table, "art", lh.Column(loss, "full", 0), covariates)
    np.testing.assert_allclose(
        -parts["binary"], [0.23680, -0.25115, 0.32623, -0.28525, 0.02222, 0.08012], atol=1e-4
    )
    np.testing.assert_allclose(parts["value"], expected, atol=1e-4)
    if loss == "truncated_negative_binomial":
        assert np.log(code.value.loss.shape) == pytest.approx(0.6035, abs=1e-3)


def test_a_censored_column_update_is_tobins_regression(public):
    table = public("tobin")
    parts, code = regression(table, "durable", lh.Column(nu=0, censored=True), table[["age", "quant"]])
    np.testing.assert_allclose(parts["value"] * code.scale.spread, [15.1449, -0.1291, -0.0455], atol=1e-3)
    assert np.log(code.scale.spread / np.sqrt(2 * code.value.loss.shape)) == pytest.approx(1.7179, abs=1e-3)
