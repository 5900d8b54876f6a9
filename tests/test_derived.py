"""Columns that sort another into bands, merge its levels or are computed from it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris

import lrhurdle as lh
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.copies import find_copies, find_derived, find_recodings


def found(table):
    return find_derived(table, table.columns)


def patients(n_rows=300):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=n_rows)
    table = {
        "age": (50 + 9 * factor + rng.normal(0, 7, n_rows)).round(),
        "bmi": 26 + 2 * factor + rng.normal(0, 3, n_rows),
        "pulse": 70 - 5 * factor + rng.normal(0, 6, n_rows),
        "visits": rng.poisson(np.exp(0.5 + 0.5 * factor)),
        "ward": rng.choice(list("ABCDE"), n_rows),
    }
    return pd.DataFrame(table)


def age_groups(ages):
    return pd.cut(ages, [0, 40, 60, 200], labels=["young", "middle", "old"]).astype("str")


@pytest.mark.parametrize("n_rows", [120, 5_000])
def test_bands_and_merged_levels_are_found_wherever_they_stand(n_rows):
    table = patients(n_rows)
    table["age"] = table["age"].mask(table.index % 9 == 0)
    made = {
        "age group": ("age", age_groups(table["age"])),
        "over 60": ("age", (table["age"] > 60).astype(float).where(table["age"].notna())),
        "overweight": ("bmi", table["bmi"] > 25),
        "lean": ("bmi", np.where(table["bmi"] > 25, "no", "yes")),
        "seen": ("visits", np.sign(table["visits"])),
        "wing": ("ward", table["ward"].isin(["A", "D"])),
    }
    table = pd.DataFrame({name: cells for name, (_, cells) in made.items()}).join(table)
    assert found(table) == find_recodings(table, table) == {name: own for name, (own, _) in made.items()}
    assert find_copies(table, table) == {"lean": "overweight"}


def test_bands_that_were_cut_before_the_rounding_count():
    bmi = patients(2_000)["bmi"]
    table = pd.DataFrame({"bmi": bmi.round(1), "obese": bmi > 30})
    assert table.groupby("bmi")["obese"].nunique().max() == 2 and found(table) == {"obese": "bmi"}


def test_what_merely_follows_a_column_is_not_derived():
    table, rng = patients(5_000), np.random.default_rng(1)
    years = rng.integers(10, size=len(table))
    table = table.assign(
        one_wrong=(table["bmi"] > 25) ^ (table.index == 777),
        one_blank=age_groups(table["age"]).mask(table.index == 778),
        noisy=table["pulse"] + rng.normal(0, 0.5, len(table)) > 70,
        year=2000 + years,
        rate=np.array([1, 2, 3, 4, 5, 6, 7, 8, 3, 1])[years],
    )
    assert found(table) == {}


def test_species_that_a_measurement_tells_apart_are_a_finding():
    iris = load_iris(as_frame=True).frame.head(100)
    assert iris["petal length (cm)"].gt(2.5).eq(iris["target"] == 1).all() and found(iris) == {}


@pytest.mark.parametrize("n_rows", [12, 20, 40, 200])
def test_rare_counts_and_small_tables_give_no_coincidences(n_rows):
    rng = np.random.default_rng(n_rows)
    for _ in range(10):
        depth = rng.lognormal(0, 0.7, (n_rows, 1))
        assert found(pd.DataFrame(rng.poisson(depth * np.geomspace(0.02, 20, 60)))) == {}


@pytest.mark.parametrize("model", ["probabilistic", "low_rank"])
def test_a_derived_column_neither_leaks_nor_is_scored(model):
    table = patients().assign(seen=lambda own: own["visits"] > 0)
    columns = lh.suggest_columns(table) | {"visits": lh.Column("poisson", "full", 0)}
    without = {name: column for name, column in columns.items() if name != "seen"}
    wrong, alone = (
        fit_table(table, Settings(columns=own, model=model, k=2, highest_k=2, effort="quick")).measures[
            "hidden_misclassification"
        ]
        for own in (columns, without)
    )
    assert wrong == pytest.approx(alone, abs=0.01) and alone > 0.15


def test_a_band_is_filled_from_its_original_also_after_saving(tmp_path):
    table = patients()
    table["age"] = table["age"].mask(table.index % 7 == 0)
    table["age group"] = age_groups(table["age"])
    lh.ProbabilisticHurdle(1).fit(table).save(tmp_path / "model.npz")
    model = lh.load(tmp_path / "model.npz")
    assert model.rules_.sentences() == ["“age group” is derived from “age”."]
    for filled in (model.impute(table), *model.sample(table, 2, random_state=0)):
        assert filled["age group"].tolist() == age_groups(filled["age"].round()).tolist()
    new = table.head(3).assign(**{"age": [2.5, 47.25, 140], "age group": None})
    assert model.impute(new)["age group"].tolist() == ["young", "middle", "old"]


def test_merged_levels_need_more_rows_than_could_agree_by_chance():
    def wings(n_rows):
        ward = np.arange(n_rows) % 12
        return pd.DataFrame({"ward": ward, "wing": np.isin(ward, [0, 3, 4, 7, 8, 11])})

    # Any of 2¹² ways to merge twelve wards would count, and 24 rows split in two in only 2.7 million ways.
    assert found(wings(24)) == {} and found(wings(48)) == {"wing": "ward"}


def test_logs_and_powers_are_derived_even_when_rounded():
    table = patients().assign(cost=np.random.default_rng(2).lognormal(3, 1, 300).round(2))
    made = {
        "log cost": ("cost", np.log10(table["cost"]).round(2)),
        "age²": ("age", table["age"] ** 2 / 100),
        "root": ("bmi", np.sqrt(table["bmi"]).astype("float32")),
        "interval": ("pulse", 60 / table["pulse"]),
    }
    table = table.assign(**{name: cells for name, (_, cells) in made.items()})
    assert found(table) == {name: original for name, (original, _) in made.items()}
    assert found(table[["log cost", "cost"]]) == {"log cost": "cost"}


def test_smooth_trends_are_not_derived_from_time():
    year = np.arange(1980.0, 2020)
    assert (
        found(pd.DataFrame({"year": year, "people": 5e6 * 1.01 ** (year - 1980), "area": year**1.5 - 8e4}))
        == {}
    )


def test_a_log_is_filled_from_its_original_also_after_saving(tmp_path):
    table = patients()
    table["bmi"] = table["bmi"].mask(table.index % 7 == 0)
    columns = lh.suggest_columns(table)
    table["log bmi"] = np.log2(table["bmi"])
    lh.ProbabilisticHurdle(1, columns).fit(table).save(tmp_path / "model.npz")
    model = lh.load(tmp_path / "model.npz")
    for filled in (model.impute(table), *model.interval(table)):
        np.testing.assert_allclose(filled["log bmi"], np.log2(filled["bmi"]), equal_nan=False)


def test_neighbours_in_a_spectrum_are_not_derived():
    rng = np.random.default_rng(0)
    spectra = 0.02 + rng.uniform(0, 0.02, (200, 1)) + rng.normal(0, 2e-5, (200, 40)).cumsum(axis=1)
    assert found(pd.DataFrame(spectra)) == {}


@pytest.mark.filterwarnings("error")
def test_awkward_columns_raise_nothing():
    steps = np.arange(50.0)
    table = pd.DataFrame(
        {
            "blank": np.nan,
            "infinite": np.where(steps < 25, np.inf, 1),
            "huge": steps * 1e200,
            "lists": [[1]] * 50,
            "zero": 0,
            "cubes": -(steps**3),
            "late": steps > 24,
        }
    )
    assert found(table) == dict.fromkeys(["infinite", "late"], "huge")


@pytest.mark.filterwarnings("ignore:Blanks stay in “age”")
def test_a_copy_of_a_band_is_filled_though_the_bands_original_is_left_out():
    table = patients()
    table["age"] = table["age"].mask(table.index % 7 == 0)
    table["age group"] = age_groups(table["age"])
    table["code"] = table["age group"].str[0]
    columns = lh.suggest_columns(table.drop(columns=["age", "code"]))
    filled = lh.ProbabilisticHurdle(1, columns).fit(table).impute(table)
    assert filled["code"].notna().all() and filled["code"].eq(filled["age group"].str[0]).all()
