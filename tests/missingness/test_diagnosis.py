import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from benchmarks import blanks
from benchmarks.missingness import simulated
from lrhurdle.analysis.missingness.diagnosis import diagnose


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_false_alarms_are_rare_on_every_small_kind_of_mcar_table():
    quick = {name: case for name, case in blanks.MCAR.items() if ",000 rows" not in name}
    results = pd.concat([simulated(name, case, 5) for name, case in quick.items()])
    assert len(results) == 45
    assert results["flagged"].sum() <= 6  # More has a chance under 1% at the level 0.05.
    assert results["auc"].mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("name", list(blanks.NOT_MCAR)[:5])
def test_a_driver_of_any_shape_is_flagged_and_ranked_first(name):
    results = simulated(name, blanks.NOT_MCAR[name], 3)
    assert results["flagged"].sum() >= 2
    assert results["first"].sum() >= 2


def test_the_papers_drivers_are_told_from_the_nearest_column(simulation):
    diagnosis = diagnose(simulation(1, "mar")[0])
    found = diagnosis.findings["V1"]
    assert set(found.drivers) == {"V2", "V3"}
    assert found.search.ranking.loc["V9", "alone"] > 50 > 3 > found.search.ranking.loc["V9", "adjusted"]
    assert "not MCAR (strong evidence" in found.verdict and "impute" in found.verdict
    assert 0.9 < found.model_roc.low < found.model_roc.auc < found.model_roc.high


def test_a_row_is_scored_without_its_own_value_or_blank(rng):
    """Blanks that follow the column's own values cannot be seen when no other column is related to it."""
    table = blanks.normal(rng, 1000).assign(V1=rng.standard_normal(1000))
    row = lh.diagnose_missingness(blanks.blanked(table, V1=table["V1"] > 0), n_components=8).loc["V1"]
    assert row["auc"] < 0.57 and row["supervised_auc"] < 0.57
    assert row["drivers"] == [] and row["verdict"].startswith("No evidence against MCAR")
    assert "no proof" in row["verdict"] and "MNAR" in row["verdict"]


def test_a_skipped_form_is_reported_and_is_no_evidence(rng):
    result = lh.diagnose_missingness(blanks.skipped_form(rng, blanks.skewed, 2000, 0.05))
    assert result.loc["V1", "together"] == ["V2", "V3"]
    assert "Goes missing together with “V2” and “V3”" in result.loc["V1", "verdict"]
    assert (result["p_value"] > 0.05).all()
    assert result[["auc", "supervised_auc"]].max(axis=None) < 0.55


def test_a_column_that_shares_its_blanks_with_a_flagged_one_is_not_cleared(public):
    result = lh.diagnose_missingness(public("pbc"))
    assert list(result.loc[["trt", "chol"], "status"]) == ["not MCAR", "no evidence against MCAR"]
    assert "whose blanks are not MCAR" in result.loc["chol", "verdict"]


def test_a_driver_is_found_although_it_often_goes_missing_with_the_column(rng):
    table = blanks.normal(rng, 1500)
    form, driven = rng.random(1500) < 0.15, blanks.driven(rng, table, blanks.line, 0.8)
    result = lh.diagnose_missingness(blanks.blanked(table, V1=form | driven, V2=form))
    assert result.loc["V1", "drivers"] == ["V2"]
    assert result.loc["V2", "drivers"] == []


def test_identical_blanks_are_corrected_for_once(rng):
    table = blanks.skipped_form(rng, blanks.normal, 200, 0.0)
    result = lh.diagnose_missingness(table)
    assert result["p_value"].nunique() == 1 and result["p_value"].equals(result["p_uncorrected"])


def test_a_surveys_skipped_questions_are_structural(public):
    table = public("riskfactors")
    result = lh.diagnose_missingness(table)
    assert [name for name in result.index if name in table] == list(table.columns[table.isna().any()])
    assert result.loc["health_mental = -7", "blanks"] == (table["health_mental"] == -7).sum()
    assert set(result.loc["pregnant", "drivers"]) == {"age", "sex"}
    assert "“sex” is “Male”" in result.loc["pregnant", "verdict"]
    assert "“drink_any” is “No”" in result.loc["drink_days", "verdict"]
    assert (result.loc[["pregnant", "drink_days", "smoke_stop"], "status"] == "structural").all()
    assert result.loc["marital", "verdict"].startswith("Too few blanks to tell")
    factors = (result["p_value"] / result["p_uncorrected"]).dropna()
    assert factors.min() >= 1 and factors.max() >= 5


@pytest.mark.parametrize(
    ("rule", "condition"),
    [
        (lambda t: t["sex"] == "m", "“sex” is “m”;"),
        (lambda t: (t["sex"] == "m") | (t["V2"].rank() % 10 == 0), "“sex” is “m”;"),
        (lambda t: t["age"] < 30, "“age” is at most 29;"),
        (lambda t: (t["age"] < 25) | (t["age"] > 60), "“age” is at most 24 or at least 61;"),
        (lambda t: t["day"] >= "2020-08-01", "“day” is at least 2020-08-01;"),
    ],
)
def test_a_rule_is_stated(rng, rule, condition):
    table = blanks.normal(rng, 400, 4).assign(
        sex=rng.choice(["f", "m"], 400), age=rng.integers(18, 70, 400), day=pd.date_range("2020", periods=400)
    )
    verdict = lh.diagnose_missingness(blanks.blanked(table, V1=rule(table))).loc["V1", "verdict"]
    assert verdict.startswith(f"Structural: always blank when {condition}")


def test_the_verdicts_name_the_mechanism_and_keep_the_caution(rng):
    table = blanks.normal(rng, 600, 5).assign(sex=rng.choice(["f", "m"], 600))
    driven, rows = blanks.driven(rng, table, blanks.line, 0.8), np.arange(600)
    diagnosis = diagnose(
        blanks.blanked(table, V1=driven, V3=table["sex"] == "m", V4=rows % 6 == 0, V5=rows < 2)
    )
    result = diagnosis.summary()
    assert list(result["mechanism"]) == [
        "consistent with MAR",
        "structural",
        "consistent with MCAR",
        "unknown",
    ]
    assert list(result["verdict"].str.contains("consistent with MAR")) == [True, True, False, False]
    assert result["verdict"].iloc[:3].str.contains("MNAR").all()
    assert diagnosis.sentence().startswith("The blanks in “V3” and “V1” follow recorded values: consistent")
    assert "consistent with MCAR" in diagnose(blanks.blanked(table, V4=rows % 6 == 0)).sentence()


def test_copies_change_no_figure_and_lead_nothing(public):
    table = public("helpmiss")
    plain = table.drop(columns=["sex", "avg_drinks", "max_drinks", "hospitalizations"])
    expected, diagnosis = lh.diagnose_missingness(plain), diagnose(table.assign(again=table["e2b"] * 7 + 1))
    pd.testing.assert_frame_equal(diagnosis.summary().drop(index="again"), expected)
    assert diagnosis.summary().loc["again", "drivers"] == expected.loc["e2b", "drivers"]
    assert set(diagnosis.most_telling_first()) == set(expected.index)
    assert any("“sex”" in note and "copy" in note for note in diagnosis.notes)


def test_a_steep_trend_is_not_a_rule(rng):
    table = blanks.normal(rng, 2000, 4)
    blank = 4 * table["V2"] + rng.logistic(size=2000) > 0
    assert lh.diagnose_missingness(blanks.blanked(table, V1=blank)).loc["V1", "status"] == "not MCAR"


def test_a_large_table_is_sampled_and_keeps_its_rare_blanks(rng):
    table = blanks.normal(rng, 200_000, 3)
    blank = rng.random(200_000) < 0.0002 * np.exp(table["V2"])
    result = lh.diagnose_missingness(blanks.blanked(table, V1=blank))
    assert result.loc["V1", ["blanks", "rows_used"]].tolist() == [blank.sum(), 5000]
    assert result.loc["V1", "drivers"][0] == "V2"
    assert "5,000 of the 200,000 rows" in result.attrs["notes"][0]


def test_a_seed_repeats_and_units_and_types_change_nothing(rng):
    table = blanks.one_driver(rng, blanks.line, 200, 0.75)
    before, result = table.copy(), lh.diagnose_missingness(table, random_state=3)
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(lh.diagnose_missingness(table, random_state=3), result)
    twin = table.assign(V2=table["V2"] * 1e12, V3=table["V3"] * 1e-9).set_axis([7] * 200)
    twin = twin.astype({"V1": "Float64", "V4": "float64[pyarrow]"})
    pd.testing.assert_frame_equal(lh.diagnose_missingness(twin, random_state=3), result, rtol=1e-2)


AWKWARD = {
    "one column": (lambda t: t[["V1"]], "cannot be tested"),
    "two rows": (lambda t: t.head(2).assign(V1=[1.0, np.nan]), "too few to tell"),
    "all blank": (lambda t: t.assign(V1=np.nan), "cannot be tested"),
    "one filled cell": (lambda t: t.assign(V1=[1.0] + [np.nan] * 119), "too few to tell"),
    "only constants beside it": (lambda t: t[["V1"]].assign(a=1, b="x"), "cannot be tested"),
    "only its own block": (lambda t: t[["V1"]].assign(a=2 * t["V1"]), "cannot be tested"),
    "a constant": (lambda t: t.assign(V1=t["V1"] * 0), "not MCAR"),
    "free text": (lambda t: t.assign(V1=t["V1"].map("said {} to me at last".format, "ignore")), "not MCAR"),
    "infinities": (lambda t: t.assign(V2=t["V2"].mask(t["V2"] > 1.5, np.inf)), "not MCAR"),
    "lists": (lambda t: t.assign(V3=[[i] for i in range(120)]), "not MCAR"),
    "copies and totals": (lambda t: t.assign(a=t["V2"], b=t["V2"] + t["V3"]), "not MCAR"),
    "odd names": (lambda t: t.set_axis(["V1", 2, (3, 4), 5.5], axis=1), "not MCAR"),
    "a lone level": (lambda t: t.assign(a=pd.Categorical(["x"] * 119 + ["y"], ["x", "y", "z"])), "not MCAR"),
    "more columns than rows": (
        lambda t: t.join(pd.DataFrame(np.random.default_rng(1).standard_normal((120, 150)))),
        "not MCAR",
    ),
}


@pytest.mark.parametrize("kind", AWKWARD)
def test_awkward_tables_get_a_verdict(rng, kind):
    change, status = AWKWARD[kind]
    table = blanks.normal(rng, 120, 4)
    result = lh.diagnose_missingness(
        change(blanks.blanked(table, V1=blanks.driven(rng, table, blanks.line, 0.88)))
    )
    assert result.loc["V1", "status"] == status


def test_a_table_without_blanks_has_no_rows_and_an_array_has_numbered_ones(rng):
    table = blanks.normal(rng, 60, 3)
    result = lh.diagnose_missingness(table)
    assert result.empty and {"auc", "p_value", "drivers", "verdict"} <= set(result.columns)
    assert list(lh.diagnose_missingness(blanks.blanked(table, V2=np.arange(60) < 9).to_numpy()).index) == [1]


def test_a_column_that_is_left_out_drives_nothing(rng):
    table = blanks.one_driver(rng, blanks.line, 300, 0.85, ("V2",))
    result = lh.diagnose_missingness(table, columns=lh.suggest_columns(table.drop(columns="V2")))
    assert result.loc["V1", "drivers"] == [] and "“V2”" in result.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 0}, "n_components"),
        ({"columns": ["V1"]}, "Column settings"),
        ({"columns": {"nope": lh.Column()}}, "no column “nope”"),
    ],
)
def test_bad_settings_are_refused(rng, options, message):
    with pytest.raises(lh.InputError, match=message):
        lh.diagnose_missingness(blanks.at_random(rng, blanks.normal, 50, 0.2), **options)


def test_progress_rises_and_can_cancel(rng):
    table, seen = blanks.at_random(rng, blanks.normal, 50, 0.2), []
    lh.diagnose_missingness(table, progress=lambda fraction, _: seen.append(fraction))
    assert seen == sorted(seen) and seen[-1] == 1

    def cancel(fraction, message):
        raise lh.Cancelled

    with pytest.raises(lh.Cancelled):
        lh.diagnose_missingness(table, progress=cancel)
