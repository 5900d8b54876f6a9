import numpy as np
import pandas as pd
import pytest

from lrhurdle import Column
from lrhurdle.analysis.redundancy import find_totals


def found(table):
    return {total.column: total.parts for total in find_totals(table, dict.fromkeys(table, Column()))}


def parts(n_rows=200):
    return pd.DataFrame(np.random.default_rng(0).poisson(2.0, (n_rows, 4)), columns=list("abcd"))


@pytest.mark.parametrize("unit", [1, 1e-9, 0.1, 1e12])
def test_a_total_is_found_in_any_unit_and_position(unit):
    table = parts() * unit
    table.insert(0, "total", table["a"] + table["b"] + table["d"])
    assert found(table) == {"total": ("a", "b", "d")}


def test_a_total_smaller_than_its_signed_parts():
    table = parts().assign(a=lambda t: 10 * t["a"], b=lambda t: t["b"] - t["a"]).eval("net = a + b")
    assert found(table) == {"net": ("a", "b")}


def test_blanks_do_not_hide_a_total():
    table = parts(20_000).eval("total = a + b + c")
    table = table.assign(a=table["a"].mask(table.index % 7 == 0), sparse=table["d"].where(table.index < 3))
    assert found(table) == {"total": ("a", "b", "c")}


@pytest.mark.parametrize(("wrong_rows", "totals"), [(1, {"total": ("a", "b")}), (40, {})])
def test_a_slip_does_not_hide_a_total_but_many_undo_it(wrong_rows, totals):
    table = parts().eval("total = a + b")
    table.loc[: wrong_rows - 1, "total"] += 3
    assert found(table) == totals


def test_constants_text_and_rare_counts_make_no_total():
    rare = pd.DataFrame(np.eye(200, 2, dtype=int), columns=["x", "y"]).eval("both = x + y")
    assert found(parts().join(rare).assign(one=1, uno=1, two=2, blank=np.nan, word="x")) == {}


def test_few_rows_give_no_coincidences():
    assert found(pd.DataFrame([[1, 2, 3, 5], [2, 3, 5, 8]])) == {}
