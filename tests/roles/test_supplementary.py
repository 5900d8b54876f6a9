import numpy as np
import pandas as pd
import pytest

from lrhurdle.analysis.explore.components import find_traits
from lrhurdle.analysis.explore.rowmap import loading_arrows


@pytest.fixture
def table(survey):
    rng = np.random.default_rng(2)
    return survey.drop(columns="w").assign(
        echo=5 - 3 * survey["a"] + rng.normal(0, 1, len(survey)),
        band=pd.cut(survey["c"], [-np.inf, -0.5, 0.5, np.inf], labels=["low", "mid", "top"]).astype(str),
        noise=rng.normal(size=len(survey)),
    )


NAMES = ["echo", "band", "noise"]


def test_they_leave_the_fit_as_it_is(estimator, table):
    placed, without = (
        estimator(2, supplementary=NAMES).fit(table),
        estimator(2).fit(table.drop(columns=NAMES)),
    )
    pd.testing.assert_frame_equal(placed.loadings_, without.loadings_)
    assert list(placed.supplementary_loadings_.index.unique(0)) == NAMES
    assert without.supplementary_loadings_.empty


def test_a_number_is_placed_by_its_regression_on_the_scores(estimator, table):
    model = estimator(2, supplementary=NAMES).fit(table)
    given = np.column_stack([np.ones(len(table)), model.transform(table)])
    expected = np.linalg.lstsq(given, table["echo"] / model.vectors.codes["echo"].scale.spread)[0][1:]
    np.testing.assert_allclose(
        model.supplementary_loadings_.loc["echo"].iloc[0], expected, rtol=0.02, atol=2e-3
    )
    assert ("noise", "value") in model.supplement_.unclear and (
        "echo",
        "value",
    ) not in model.supplement_.unclear


def test_they_stand_in_the_similarity_tables_and_on_the_map(estimator, table):
    model = estimator(2, supplementary=NAMES).fit(table)
    assert model.similarity("echo").set_index("column").loc["a", "theta"] < 0.05
    assert model.similarity_matrix().loc[("c", "value"), ("band", "level top")] > 0.9
    arrows = {
        own.label: own for own in loading_arrows(find_traits(model, table, model.transform(table)), 0, 1)
    }
    assert arrows["echo"].supplementary and not arrows["a"].supplementary and "noise" not in arrows
    assert arrows["echo"].x * arrows["a"].x + arrows["echo"].y * arrows["a"].y < -0.5


def test_one_that_cannot_be_placed_is_named(estimator, table):
    table["name"] = [f"row {row}" for row in range(len(table))]
    with pytest.warns(UserWarning, match="“name” cannot be placed. Looks like an id"):
        model = estimator(1, supplementary=["name", "echo"]).fit(table)
    assert list(model.supplementary_loadings_.index.unique(0)) == ["echo"]
