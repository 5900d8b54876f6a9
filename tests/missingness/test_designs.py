"""Repeated rows, weights, codes and skip rules in the diagnosis."""

import html

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import lrhurdle as lh
from benchmarks import blanks
from benchmarks.missingness import auc_coverage
from lrhurdle import cli
from lrhurdle.analysis.design import Design, find_design
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.missingness.diagnosis import diagnose
from lrhurdle.analysis.missingness.permutation import Permutations, permutation_test
from lrhurdle.analysis.missingness.prediction import _folds
from lrhurdle.analysis.missingness.predictors import make_predictors, review
from lrhurdle.analysis.missingness.sensitivity import level_bounds, mean_shift
from lrhurdle.analysis.overview.blanks import check_blanks
from lrhurdle.analysis.roc import Roc
from lrhurdle.analysis.settings import Settings
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.columns.groups import Groups, find_groups
from lrhurdle.reports.document import report_html
from lrhurdle.reports.origin import Origin
from lrhurdle.solvers.logistic import fit_with_intercept
from lrhurdle.tables import ReadOptions
from lrhurdle.ui.text import GLOSSARY


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def visits():
    """Twenty rows a patient, and a quarter of the patients lack V1 at random."""
    rng = np.random.default_rng(0)
    table, patient = blanks.visits(rng, np.full(48, 20))
    return blanks.blanked(table, V1=patient % 4 == 0)


def test_repeated_rows_raise_no_false_alarm(visits):
    found = lh.diagnose_missingness(visits)
    assert found.loc["V1", "status"] == "no evidence against MCAR" and "“patient”" in found.attrs["notes"][0]
    assert lh.diagnose_missingness(visits, groups=False).loc["V1", "p_value"] < 0.001
    columns = lh.suggest_columns(visits)
    assert check_blanks(visits, columns).finding is None and check_blanks(visits, columns, False).finding
    assert "rows repeat by “patient”" in lh.little_test(visits).cautions[0]
    assert lh.little_test(visits, groups=False).groups is None


@pytest.mark.parametrize(("lacking", "driver"), [("by patient", "V2"), ("by visit", "V6")])
def test_a_cause_is_found_among_unequal_groups(rng, lacking, driver):
    table = blanks.repeated(rng, lacking, equal=False, n_groups=120).sample(frac=1, random_state=0)
    assert lh.diagnose_missingness(table).loc["V1", "drivers"][0] == driver


def test_a_group_stays_in_one_fold(rng):
    groups = Groups("id", np.repeat(np.arange(30), 4))
    folds = np.argmax(_folds(rng.random(120) < 0.3, 5, rng, groups), axis=0)
    assert (np.ptp(folds.reshape(30, 4), axis=1) == 0).all() and len(set(folds)) == 5


@pytest.mark.parametrize(
    ("name", "make", "is_id"),
    [
        ("PatientID", lambda rng: rng.integers(1000, 1050, 300), True),
        ("nr", lambda rng: np.repeat(rng.permutation(900)[:60], 5), True),
        ("tag", lambda rng: [f"S{number}" for number in rng.integers(40, size=300)], True),
        ("id", lambda rng: np.arange(300), False),
        ("age", lambda rng: np.repeat(np.arange(20, 80), 5), False),
        ("ID2", lambda rng: rng.poisson(12, 300), False),
        ("citations", lambda rng: np.sort(rng.integers(1500, size=300)), False),
        ("school", lambda rng: rng.integers(8, 20, 300), False),
    ],
)
def test_ids_are_told_from_measurements(rng, name, make, is_id):
    found = find_groups(blanks.normal(rng, 300, 3).assign(**{name: make(rng)}))
    assert (found and found.name) == (name if is_id else None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": "ward"}, "no column “ward”"),
        ({"groups": "V3"}, "at least 5 groups"),
        ({"groups": ["patient"]}, "one column's name"),
        ({"weights": "w"}, "no column “w”"),
        ({"weights": np.ones(960)}, "a column's name"),
        ({"weights": "V1"}, "“V1” gives each row its weight, but is blank in 240 rows"),
        ({"weights": "V2"}, "cannot be a weight"),
        ({"weights": "V3"}, "cannot be a weight"),
        ({"weights": "zero"}, "is zero in every row"),
    ],
)
def test_unusable_groups_and_weights_are_refused(visits, options, message):
    with pytest.raises(lh.InputError, match=message):
        lh.diagnose_missingness(visits.assign(zero=0), **options)


def test_rows_of_weight_zero_are_no_evidence(rng):
    table = blanks.normal(rng, 600, 4)
    unseen = table["V2"] > 1
    table = table.assign(V1=table["V1"].mask(unseen | (rng.random(600) < 0.1)), V3=table["V3"].mask(unseen))
    assert lh.diagnose_missingness(table).loc["V1", "status"] == "not MCAR"
    found = lh.diagnose_missingness(table.assign(w=~unseen * rng.uniform(1, 2, 600)), weights="w")
    assert found.loc["V1", "status"] == "no evidence against MCAR"
    assert "only blanks are in rows of weight zero" in found.loc["V3", "verdict"]
    assert list(found["blanks"]) == [table["V1"][~unseen].isna().sum(), 0]
    assert any(f"{unseen.sum()} in all" in note for note in found.attrs["notes"])


def test_weights_undo_a_link_that_the_sampling_made(rng):
    table = blanks.surveyed(rng, "made link", 1200)
    assert lh.diagnose_missingness(table.drop(columns="weight")).loc["V1", "drivers"] == ["V2"]
    diagnosis = diagnose(table, weights="weight")
    found, filled = diagnosis.summary(), table.dropna()
    assert found.loc["V1", "status"] == "no evidence against MCAR" and "weight" not in diagnosis.columns
    assert found.loc["V1", "share"] == pytest.approx(np.average(table["V1"].isna(), weights=table["weight"]))
    assert np.ptp(diagnosis.rates(table, "V1", "V2")["share"].to_numpy().reshape(2, -1).mean(axis=1)) < 0.07
    observed = np.average(filled["V1"], weights=filled["weight"])
    assert mean_shift(table, diagnosis, "V1").observed_mean == pytest.approx(observed)
    larger = lh.diagnose_missingness(table.assign(weight=1000 * table["weight"]), weights="weight")
    pd.testing.assert_frame_equal(larger, found, rtol=1e-3)
    assert "ignores the weights" in lh.little_test(table, weights="weight").cautions[0]


def test_weights_show_a_cause_that_the_sampling_hid(rng):
    found = lh.diagnose_missingness(blanks.surveyed(rng, "hidden cause", 2000), weights="weight")
    assert found.loc["V1", "drivers"] == ["V2"] and found.loc["V1", "p_value"] < 0.01


def test_heavy_rows_with_blanks_keep_the_error_rate(rng):
    values, permutations, p_values = blanks.normal(rng, 300, 4), Permutations(300, rng), []
    predictors = make_predictors(values, review(values))[0]
    for _ in range(100):
        blank = rng.random(300) < 0.2
        weights = rng.lognormal(0, 0.4, 300) * np.where(blank, 3, 1)
        p_values.append(permutation_test(predictors, None, blank, permutations, weights / weights.mean())[0])
    assert np.mean(np.less(p_values, 0.05)) <= 0.1 and 0.35 < np.mean(p_values) < 0.65


def test_weighted_parts_agree_with_scikit_learn_and_with_repeated_rows(rng):
    scores, counts = rng.integers(8, size=(200, 2)).astype(float), rng.integers(1, 6, 200)
    blank, design = scores[:, 0] + 3 * rng.normal(size=200) > 5, Design(weights=counts / counts.mean())
    expected = roc_auc_score(blank, scores[:, 0], sample_weight=counts)
    assert Roc.of(blank, scores[:, 0], design=design).auc == pytest.approx(expected)
    slopes = LogisticRegression(C=1, tol=1e-8).fit(scores, blank, counts).coef_[0]
    assert fit_with_intercept(scores, blank, 1.0, counts).coefficients[1:] == pytest.approx(slopes, abs=2e-3)
    cells = pd.Series(scores[:, 1]).mask(blank)
    pd.testing.assert_frame_equal(level_bounds(cells, design), level_bounds(cells.repeat(counts)))
    assert find_design(pd.DataFrame({"w": [3] * 20}), weights="w").is_simple


def test_copies_of_a_row_do_not_narrow_the_aucs_interval(rng):
    blank = np.arange(100) < 30
    scores, rows = rng.normal(size=100) + blank, np.repeat(np.arange(100), 6)
    single, sixfold = Roc.of(blank, scores), Roc.of(blank[rows], scores[rows], design=Design(Groups(0, rows)))
    assert (sixfold.low, sixfold.high) == pytest.approx((single.low, single.high), abs=0.003)


def test_the_aucs_interval_covers_with_five_blanks():
    assert auc_coverage(5, 0.0, 300) >= 0.92


def test_each_code_has_its_own_verdict_and_is_no_amount(rng):
    table = blanks.normal(rng, 1200, 4)
    luck, rating = rng.random((3, 1200)), rng.integers(1, 6, 1200)
    refused = (luck[0] < 0.4) & (table["V2"] > 0.5)
    table["q"] = np.select([refused, luck[1] < 0.1], [98, 99], rating)
    # Were 99 an amount, the highest values of q would drive these blanks.
    table = blanks.blanked(table, V1=(table["q"] == 99) & (luck[2] < 0.8) | (luck[2] > 0.9))
    columns = lh.suggest_columns(table) | {"q": lh.Column("ordinal", codes=(98, 99))}
    for found in (lh.diagnose_missingness(table, columns=columns), lh.diagnose_missingness(table)):
        assert found["drivers"].to_dict() == {"V1": [], "q = 98": ["V2"], "q = 99": []}
        assert found.loc["q = 98", "blanks"] == refused.sum()


@pytest.mark.parametrize("driven", [False, True])
def test_the_blanks_that_a_rule_leaves_are_judged(rng, driven):
    table = blanks.normal(rng, 900, 4).assign(owns=rng.choice(["no", "yes"], 900))
    others = rng.random(900) < (0.5 * (table["V2"] > 0.3) if driven else 0.15)
    row = lh.diagnose_missingness(blanks.blanked(table, V1=others | (table["owns"] == "no"))).loc["V1"]
    assert row["status"] == "structural" and row["drivers"] == ["owns", "V2"][: 1 + driven]
    verdict = "depends on “V2”" if driven else "no evidence against MCAR"
    assert f"the other {(others & (table['owns'] == 'yes')).sum()}: {verdict}" in row["verdict"]


def test_a_column_that_is_blank_where_a_driver_acts_does_not_oust_it(rng):
    table = pd.DataFrame(rng.normal(size=(2000, 3)), columns=["V1", "V2", "V3"])
    absent = rng.random(2000) < 0.1
    blank = np.where(absent, rng.random(2000) < 0.9, blanks.driven(rng, table, blanks.line, 0.65))
    table = blanks.blanked(table, V1=blank, V2=absent & (rng.random(2000) < 0.99)).assign(absent=absent)
    assert lh.diagnose_missingness(table).loc["V1", "drivers"][0] == "absent"


def test_littles_test_takes_pyarrows_booleans(rng):
    table = blanks.at_random(rng, blanks.normal, 200, 0.2)
    table["flag"] = (table["V2"] > 0).astype("boolean").mask(rng.random(200) < 0.1)
    arrow = lh.little_test(table.astype({"flag": "bool[pyarrow]"}))
    assert arrow == lh.little_test(table) and "flag" in arrow.columns


def test_the_command_takes_groups_and_weights(visits, tmp_path, capsys):
    visits.rename(columns={"V5": "w"}).to_csv(path := tmp_path / "visits.csv", index=False)
    for options, expected in (
        ("--groups patient --weights w", "Rows count by their weight in “w”"),
        ("--no-groups", "so not MCAR"),
    ):
        assert cli.main(["diagnose", str(path), "-q", *options.split()]) == 0
        output = capsys.readouterr().out
        assert expected in output and ("Rows repeat by “patient”" in output) == ("patient" in options)


def test_the_choice_of_groups_is_saved_and_reported(visits):
    columns = lh.suggest_columns(visits.drop(columns="patient"))
    settings = Settings(columns=columns, model="probabilistic", highest_k=1, groups="patient")
    saved = SavedSettings.from_bytes(SavedSettings.of(settings, visits, ReadOptions(), None).to_bytes())
    assert saved.on_table(visits) == (settings, [])
    without, notes = saved.on_table(visits.drop(columns="patient"))
    assert without.groups is None and "“patient”" in notes[0]
    assert without.fingerprint() == settings.fingerprint()
    fit, independent = fit_table(visits, settings), Settings(**vars(settings) | {"groups": False})
    for own in (settings, independent):
        text = html.unescape(report_html(visits, own, fit, Origin("visits.csv"), GLOSSARY))
        assert ("Rows repeat by “patient”" in text) == ("so not MCAR" not in text) == (own is settings)
