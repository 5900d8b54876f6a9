import numpy as np
import pandas as pd
import pytest

from lrhurdle.columns.copies import find_copies


def found(table):
    return find_copies(table, table.columns)


def people(n_rows=300):
    rng = np.random.default_rng(0)
    table = {
        "kg": rng.normal(75, 12, n_rows).round(1),
        "celsius": rng.normal(15, 8, n_rows),
        "visits": rng.poisson(1.0, n_rows),
        "town": rng.choice(["Ayr", "Bath", "Cork", None], n_rows),
    }
    return pd.DataFrame(table)


def test_the_four_pairs_of_helpmiss(public):
    pairs = {"sex": "female", "avg_drinks": "i1", "max_drinks": "i2", "hospitalizations": "d1"}
    assert found(public("helpmiss")) == pairs


@pytest.mark.parametrize("n_rows", [60, 5_000])
def test_copies_labels_and_units(n_rows):
    table = people(n_rows)
    copies = {
        "again": ("visits", table["visits"].astype("Float64")),
        "level": ("town", table["town"].astype("category")),
        "code": ("town", table["town"].map({"Ayr": 7, "Bath": 2, "Cork": 30})),
        "word": ("visits", table["visits"].map("{} visits".format)),
        "pounds": ("kg", (table["kg"] * 2.20462).round()),
        "fahrenheit": ("celsius", (table["celsius"] * 1.8 + 32).astype("float32")),
        "cold": ("celsius", table["celsius"] * -1e200),
    }
    table = table.assign(**{name: cells for name, (_, cells) in copies.items()})
    assert found(table) == {name: original for name, (original, _) in copies.items()}


def test_only_the_named_columns_count_and_the_first_is_the_original():
    table = people().assign(b=lambda t: t["kg"], c=lambda t: t["kg"])
    assert find_copies(table, ["c", "b", "visits"]) == {"b": "c"}


def test_what_is_merely_alike_is_no_copy():
    table, rng = people(5_000), np.random.default_rng(1)
    zero = table["visits"] == 0
    table = table.assign(
        one_cell=table["visits"] + (table.index == 777),
        one_blank=table["kg"].mask(table.index == 778),
        noisy=table["celsius"] + rng.normal(0, 0.01, len(table)),
        curved=np.exp(table["celsius"] / 8),
        coarser=table["town"].replace("Ayr", "Bath"),
        cost=np.where(zero, 0, rng.gamma(2, size=len(table))),
        time=np.where(zero, 0, rng.gamma(2, size=len(table))),
        one=1,
        uno=1,
        blank=np.nan,
        void=np.nan,
        infinite=table["kg"].mask(zero, np.inf),
    )
    assert found(table) == {}


def test_repeated_rows_do_not_make_measurements_copies():
    assert found(pd.DataFrame(np.random.default_rng(0).normal(size=(8, 5)).repeat(20, axis=0))) == {}


def test_a_copy_is_found_though_a_sample_misses_its_few_values():
    rare = np.zeros(200_000)
    rare[np.arange(12) * 15_001 + 5] = np.arange(1, 13)
    assert found(pd.DataFrame({"a": rare, "shifted": np.roll(rare, 1), "b": 3 * rare})) == {"b": "a"}


@pytest.mark.parametrize("n_rows", [3, 9, 12, 18])
def test_small_tables_give_no_coincidences(n_rows):
    assert found(pd.DataFrame(np.random.default_rng(0).integers(2, size=(n_rows, 800)))) == {}


def test_rare_counts_that_share_their_rows_are_no_copies():
    rng = np.random.default_rng(0)
    depth = rng.lognormal(0, 3, (500, 1))
    table = pd.DataFrame(rng.poisson(3 * depth / depth.sum(), (500, 600)))
    assert table.T.duplicated().sum() > 50 and found(table) == {}
