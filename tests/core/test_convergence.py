"""A fit says when it has not converged, and its own account of the objective is true."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import lrhurdle as lh
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.sources import LocalSource
from lrhurdle.losses.counts import Poisson
from lrhurdle.models.baselines import PPCA
from lrhurdle.models.scoring import as_likelihoods
from lrhurdle.progress import silent
from lrhurdle.solvers import newton, starts, variational
from lrhurdle.solvers.descent import descend
from lrhurdle.solvers.regularisers import Penalties
from tests.core.simulated import table_of_rank


class Backwards(lh.Loss):
    unit_free = True

    def evaluate(self, z, a):
        return (z - a) ** 2, -2 * (z - a), np.full(z.shape, 2.0)


@pytest.mark.parametrize("count", [1, 12])
def test_a_wrong_gradient_is_not_taken_for_convergence(make_model, count):
    table, columns = table_of_rank("measurements", 2, 0, n_rows=150)
    columns |= dict.fromkeys(table.columns[:count], lh.Column(Backwards()))
    with pytest.warns(ConvergenceWarning, match="gradient of the loss of “x0”"):
        model = make_model(2, columns).fit(table)
    assert not model.converged_ and model.stalled_


@pytest.fixture
def broken_counts(monkeypatch):
    evaluate = Poisson.evaluate

    def backwards(self, z, a):
        value, gradient, curvature = evaluate(self, z, a)
        return value, -gradient, curvature

    monkeypatch.setattr(Poisson, "evaluate", backwards)
    return table_of_rank("counts", 1, 0, n_rows=80, n_columns=5)


def test_sweeps_and_the_apps_fit_pass_the_warning_on(broken_counts):
    table, columns = broken_counts
    with pytest.warns(ConvergenceWarning, match="k = 1 did not converge"):
        assert not lh.sweep_ranks(lh.LowRankHurdle(columns=columns, gamma=1.0), table, [1]).converged.any()
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        fit = fit_table(table, Settings(columns=columns, highest_k=2))
    assert not fit.search.curves.converged.any()


def test_a_baselines_sweep_warns_too(mixed):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        lh.sweep_ranks(PPCA(max_iter=1), mixed[0], [2])


def test_the_command_warns_even_when_quiet(broken_counts, tmp_path, capsys):
    from lrhurdle import cli

    (broken_counts[0] // 3).to_csv(tmp_path / "counts.csv", index=False)
    assert (
        cli.main(["fit", str(tmp_path / "counts.csv"), "-o", str(tmp_path / "m.lrh"), "-k", "1", "--quiet"])
        == 0
    )
    assert "did not converge" in capsys.readouterr().err


@dataclass
class Point:
    objective: float
    uphill: float = 0.0


@pytest.mark.parametrize(
    ("objectives", "converged", "stalled"),
    [
        ([9, 8, 8, 8, 8], True, False),
        ([9, 8, 8.5, 8.00001], True, False),
        ([9, 8, 8.5, 8.5], False, True),
        ([9, np.nan], False, True),
        ([9, 8, 7, 6, 5, 4], False, False),
    ],
)
def test_only_a_level_objective_is_convergence(objectives, converged, stalled):
    points = map(Point, objectives)
    found = descend(
        Point(np.inf), [lambda _: points], max_sweeps=6, tolerance=1e-3, size=1, patience=3, progress=silent
    )
    assert (found.converged, found.stalled) == (converged, stalled)


def plain_objectives(run, start, count=8):
    """Of sweeps without momentum, each kept whether it rose or not."""
    objectives = []
    for _ in range(count):
        objectives.append((start := next(run(start))).objective)
    return np.array(objectives)


def test_a_searched_sweep_never_raises_the_papers_objective(factory, factory_columns):
    source = LocalSource.of(factory.head(400), factory_columns)
    problem, penalties = (
        source.problem(source.encoding(EncodingOptions())),
        Penalties.named("none", "none", 0.0),
    )
    start = starts.grown(problem, starts.offsets_only(problem), 4, np.random.default_rng(0))
    objectives = plain_objectives(
        lambda at: newton._searched_sweeps(problem, penalties, np.float64, at), start
    )
    assert (np.diff(objectives) < 0).all()


@pytest.mark.parametrize("warp", ["half", None])
def test_both_kinds_of_sweep_report_one_bound_and_searched_ones_never_lower_it(mixed, warp):
    source = LocalSource.of(*mixed[:2])
    problem = source.problem(source.encoding(EncodingOptions(probabilistic=True, warp=warp)))
    problem = replace(problem, layout=as_likelihoods(problem.layout))
    start = variational.infer(
        problem, starts.grown_posterior(problem, None, 3), max_sweeps=1, tolerance=0
    ).point
    objectives = plain_objectives(lambda at: variational._searched_sweeps(problem, True, at), start)
    assert (np.diff(objectives, prepend=start.objective) < 0).all()
    # A full sweep takes a point's objective from sums. Evaluating that point afresh must give the same.
    for run in (variational._full_sweeps(problem, start), variational._searched_sweeps(problem, True, start)):
        point = next(islice(run, 2, None))
        settled = variational._settled(problem, point)
        afresh = next(
            variational._full_sweeps(
                problem, variational.Posterior(point.loadings, point.shapes, settled.scores)
            )
        )
        assert afresh.objective == pytest.approx(point.objective, rel=1e-5)


def test_the_last_objective_is_that_of_the_fitted_factors(mixed):
    table, columns, _ = mixed
    model = lh.LowRankHurdle(3, columns, 2.0, 0).fit(table)
    penalty = 2.0 * (np.sum(model.transform(table) ** 2) + np.sum(model.components_**2))
    assert model.objective_history_[-1] == pytest.approx(
        model.cell_losses(table).sum(axis=None) + penalty, rel=1e-3
    )
