"""The pandas type that keeps a limit in its cell, and limits given as a table."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh

CELLS = ["<0.5", "0.5", None, ">9", "<2", "1.5"]


@pytest.fixture
def table():
    return pd.DataFrame({"id": list("abcdef"), "x": pd.array(CELLS, "censored"), "n": [3, 1, 2, 6, 5, 4]})


def spelled(cells):
    return cells.astype("str").replace({np.nan: None}).tolist()


@pytest.mark.parametrize(
    "move",
    [
        lambda t: t[t["n"] > 1][["x", "id"]],
        lambda t: t.sort_values("x", ignore_index=True),
        lambda t: t.sample(9, replace=True, random_state=0).reset_index(drop=True),
        lambda t: pd.concat([t[3:], t[1:3].astype({"x": float}), t[:1]], ignore_index=True),
        lambda t: pd.DataFrame({"id": list("fdab"), "other": 1}).merge(t, how="left"),
        lambda t: t.groupby("id", as_index=False).first(),
        lambda t: t.melt("id").pivot(index="id", columns="variable", values="value").reset_index(),
        lambda t: pickle.loads(pickle.dumps(t)),
        lambda t: pd.read_parquet(io.BytesIO(t.to_parquet())),
        lambda t: pd.read_csv(io.StringIO(t.to_csv()), dtype={"x": "censored"}),
    ],
)
def test_a_limit_follows_its_row(table, move):
    moved = move(table)
    assert spelled(moved["x"]) == [CELLS["abcdef".index(key)] for key in moved["id"]]


def test_a_change_of_units_keeps_limits_and_a_summary_uses_the_numbers(table):
    x = table["x"]
    assert spelled(x * 1000) == ["<500", "500", None, ">9000", "<2000", "1500"]
    assert spelled(1 - x)[::3] == [">0.5", "<-8"]
    assert lh.limit_sides(np.log(x / table["n"]).to_frame()).iloc[:, 0].tolist() == [-1, 0, 0, 1, -1, 0]
    pd.testing.assert_series_equal(x.describe().astype(float), x.astype(float).describe())
    assert x.nunique() == 5 and "<0.5" in repr(table)


def test_limits_as_a_table_are_matched_by_id_and_leave_blanks_alone():
    values = pd.DataFrame({"id": [1, 2, 3, 4], "x": [0.0, 1.5, np.nan, 0.25]})
    limits = pd.DataFrame({"id": [4, 3, 2, 1], "x": [0.5, 0.5, 0.5, 2.0]})
    found = lh.with_limits(values, limits)
    assert spelled(found["x"]) == ["<2", "1.5", None, "<0.5"] and found["id"].equals(values["id"])
    flagged = lh.with_limits(values, limits, where={"x": [True, False, True, False]})
    assert spelled(flagged["x"]) == ["<2", "1.5", "<0.5", "0.25"]
    assert spelled(lh.with_limits(found, {"x": 1.2}, side="above")["x"]) == ["<2", ">1.2", None, "<0.5"]
    assert values["x"].dtype == float


def test_limits_that_do_not_fit_the_table_are_refused():
    values = pd.DataFrame({"x": [0.0, 1.5, np.nan]})
    for limits, options, cause in (
        ({"y": 1}, {}, "which the table lacks"),
        (pd.DataFrame({"x": [1.0, 1.0]}), {}, "one row for each"),
        ({"x": [1.0, np.nan, 1.0]}, {"where": {"x": [False, True, False]}}, "no limit is given for 1 cell"),
        ({"x": "low"}, {}, "must hold numbers"),
    ):
        with pytest.raises(lh.InputError, match=cause):
            lh.with_limits(values, limits, **options)
    with pytest.warns(UserWarning, match="a blank stays a blank"):
        lh.with_limits(values, {"x": [np.nan, np.nan, 1.0]})
