"""What a block can carry besides its cells, against regressions that scipy solves."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lrhurdle as lh
from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.sources import LocalSource
from lrhurdle.models.scoring import as_likelihoods
from lrhurdle.solvers import gaussians, newton, starts, variational
from lrhurdle.solvers.predictor import constants
from lrhurdle.solvers.problem import Problem
from lrhurdle.solvers.regression import regress
from lrhurdle.solvers.regularisers import Penalties
from lrhurdle.solvers.rows import LocalRows


def problem_with(table, column, effects=None, **inputs):
    source = LocalSource.of(table, dict.fromkeys(table, column))
    encoding = source.encoding(EncodingOptions(probabilistic=True, standardise=False))
    rows = LocalRows([replace(encoding.embed(source.cells), **inputs)])
    layout = replace(as_likelihoods(encoding.layout), effects=effects)
    return Problem(layout, rows, len(table), *rows.visit(constants, layout=layout)[1]), encoding


def test_an_offset_a_covariate_and_weights_enter_a_poisson_regression():
    rng = np.random.default_rng(0)
    x, offset, covariate = rng.normal(0, 0.5, (3, 300))
    counts, weights = rng.poisson(np.exp(1 + x + offset + 0.4 * covariate)), rng.uniform(0.2, 3, 300)
    inputs = {"offset": offset, "covariates": covariate[None], "weights": weights}
    problem, _ = problem_with(
        pd.DataFrame({"a": counts}), lh.Column("poisson"), np.array([[[1.0]], [[0.4]]]), **inputs
    )
    found = problem.layout.coefficients(regress(problem, [x[None, None]], 1)[0]).ravel()
    best = optimize.minimize(
        lambda b: -weights @ stats.poisson.logpmf(counts, np.exp(b[0] + b[1] * x + offset + 0.4 * covariate)),
        [0, 0],
    )
    np.testing.assert_allclose(found, best.x, atol=1e-4)


@pytest.mark.parametrize("solver", ["newton", "variational"])
def test_a_known_offset_is_no_part_of_the_components(solver):
    rng = np.random.default_rng(0)
    score, offset, loadings = rng.standard_normal(300), 3 * rng.standard_normal(300), rng.standard_normal(8)
    table = pd.DataFrame(np.outer(score, loadings) + offset[:, None] + rng.normal(0, 0.3, (300, 8)))
    problem, _ = problem_with(table, lh.Column(), np.ones((1, 1, 8)), offset=offset - offset.mean())
    if solver == "newton":
        start, penalties = (
            starts.grown(problem, starts.offsets_only(problem), 1),
            Penalties.named("quadratic", "quadratic", 0.1),
        )
        found = newton.minimise(problem, penalties, start, max_sweeps=100, tolerance=1e-6).point.loadings
    else:
        point = variational.infer(
            problem, starts.grown_posterior(problem, None, 1), max_sweeps=100, tolerance=1e-6
        ).point
        found = gaussians.mean(point.loadings)
        np.testing.assert_allclose(np.sqrt(0.5 / point.shapes), 0.3, atol=0.05)
    assert abs(np.corrcoef(found[1, 0], loadings)[0, 1]) > 0.999
