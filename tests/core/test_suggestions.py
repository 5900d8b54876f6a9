import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.suggest import review_columns

rng = np.random.default_rng(0)
N = 600
normal = rng.standard_normal(N)
some = rng.random(N) < 0.3


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("x", normal, lh.Column("quadratic")),
        ("x", rng.standard_t(2, N), lh.Column("huber")),
        ("x", np.exp(normal), lh.Column("lognormal")),
        ("x", rng.gamma(0.7, size=N), lh.Column("gamma")),
        ("x", rng.poisson(4, N), lh.Column("poisson")),
        ("x", rng.negative_binomial(2, 0.1, N), lh.Column("negative_binomial")),
        ("x", rng.poisson(4, N) * some, lh.Column("poisson", "full", 0)),
        ("x", np.exp(normal) * some, lh.Column("lognormal", "full", 0)),
        ("x", normal.clip(-0.5), lh.Column("quadratic", "full", -0.5)),
        ("x", normal.clip(max=1), lh.Column("quadratic", "full", 1)),
        ("x", np.where(some, 0.25, normal), lh.Column("quadratic", "full", 0.25)),
        ("x", np.where(np.arange(N) < 9, 999, rng.integers(18, 90, N)), lh.Column("quadratic", "full", 999)),
        ("x", np.where(some, np.nan, normal), lh.Column("quadratic", "full", np.nan)),
        ("x", some, lh.Column("logistic")),
        ("x", np.where(some, "yes", "no"), lh.Column("logistic")),
        ("x", rng.integers(1, 6, N), lh.Column("ordinal")),
        (
            "x",
            rng.choice(["High", "Low", "Medium"], N),
            lh.Column("ordinal", levels=["Low", "Medium", "High"]),
        ),
        (
            "x",
            rng.choice(["<5", "5-10", "10-20", "20+"], N),
            lh.Column("ordinal", levels=["<5", "5-10", "10-20", "20+"]),
        ),
        ("x", rng.choice(["red", "green", "blue"], N), lh.Column("multinomial")),
        ("site", rng.integers(1, 15, N), lh.Column("multinomial")),
        ("hour", rng.integers(0, 24, N), lh.Column("periodic", period=24)),
        ("windDirection", rng.uniform(0, 360, N), lh.Column("periodic", period=360)),
    ],
)
def test_each_kind_of_column(name, cells, expected):
    found = lh.suggest_columns(pd.DataFrame({name: cells}))[name]
    assert found == expected and found.reason


@pytest.mark.parametrize(
    ("name", "cells", "words"),
    [
        ("x", np.arange(N), "id"),
        ("patient_id", rng.integers(0, 200, N), "id"),
        ("x", [f"A{i}" for i in range(N)], "id"),
        ("x", [f"the pump at station {i} leaked" for i in range(N)], "Free text"),
        ("x", pd.date_range("2020-01-01", periods=N), "Dates"),
        ("x", ["2020-01-05", "2021-11-30"] * (N // 2), "Dates"),
        ("x", np.ones(N), "same"),
        ("x", np.full(N, np.nan), "blank"),
        ("x", [*map(str, rng.integers(0, 40, N - 1)), "oops"], "oops"),
    ],
)
def test_left_out_with_the_reason(name, cells, words):
    table = pd.DataFrame({name: cells})
    assert words in review_columns(table)[name] and not lh.suggest_columns(table)


@pytest.mark.filterwarnings("ignore:.*below a detection limit")
def test_a_marked_detection_limit_is_censored(tmp_path):
    lines = ["<0.5" if value < 0.5 else f"{value:.3f}" for value in np.exp(normal)]
    (tmp_path / "lab.csv").write_text("\n".join(["lead,n", *(f"{line},1" for line in lines)]))
    found = lh.suggest_columns(lh.read_table(tmp_path / "lab.csv"))["lead"]
    assert (found.nu, found.censored, found.side) == (0.5, True, "below")


def test_a_rare_value_beyond_the_sample_is_heeded():
    cells = np.random.default_rng(1).poisson(4, 400_000).astype(float)
    cells[123] = -1.5
    table = pd.DataFrame({"x": cells})
    assert column_problem(table.x, lh.suggest_columns(table)["x"]) is None


def test_the_factory_gets_the_papers_settings(factory, factory_columns):
    assert lh.suggest_columns(factory) == factory_columns


@pytest.mark.parametrize(
    "name", ["pbc", "nmes1988", "riskfactors", "oceanbuoys", "pima", "airquality", "tobin"]
)
def test_suggestions_are_possible_on_real_tables(public, name):
    table = public(name)
    columns = lh.suggest_columns(table)
    assert set(table) - set(columns) <= {"id"}
    assert not any(column_problem(table[name], column) for name, column in columns.items())


@pytest.mark.parametrize("answers", [[1, 1, 8, 7, 1], [3, 0, 9, 6, 7], [2, 3, 4, 0, 5, 3, 2]])
def test_a_few_answers_on_a_usual_scale_are_a_rating(answers):
    cells = np.random.default_rng(0).permutation(np.repeat(np.arange(len(answers)) + 1, answers))
    assert lh.suggest_columns(pd.DataFrame({"x": cells}))["x"].loss == "ordinal"


def test_a_heap_at_a_round_number_is_special_only_if_it_stands_alone():
    rng = np.random.default_rng(0)
    spans = rng.normal(18.5, 1.2, 400)
    heaped = np.where(rng.random(400) < 0.7, np.round(spans * 2) / 2, spans.round(1))
    table = pd.DataFrame({"heaped": heaped, "default": np.where(rng.random(400) < 0.2, 17.5, spans.round(1))})
    found = lh.suggest_columns(table)
    assert found["heaped"].hurdle is None and found["default"].nu == 17.5
