import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from lrhurdle.columns.skips import SkipRule, find_skip_rules
from lrhurdle.errors import InputError


@pytest.fixture
def people():
    rng, n = np.random.default_rng(0), 1500
    return pd.DataFrame(
        {
            "owns": rng.choice(["no", "yes"], n),
            "age": rng.integers(16, 80, n),
            "children": rng.geometric(0.25, n) - 1,
            "pressure": rng.integers(70, 120, n),
            "x": rng.normal(size=n),
            "noise": rng.random(n),
            "batch": rng.choice(["A", "B", "C"], n),
            "y": rng.normal(size=n),
        }
    )


def rules_of(table, blank, **options):
    return find_skip_rules(table.assign(y=table["y"].mask(blank)), **options)


@pytest.mark.parametrize("others", [0, 0.2])
@pytest.mark.parametrize(
    ("skipped", "expected"),
    [
        ("owns == 'no'", [SkipRule("y", "owns", ("no",))]),
        ("children == 0", [SkipRule("y", "children", (0,))]),
        ("age < 25 or age > 64", [SkipRule("y", "age", at_most=24, at_least=65)]),
        ("owns == 'no' or age > 59", [SkipRule("y", "owns", ("no",)), SkipRule("y", "age", at_least=60)]),
    ],
)
def test_rules_are_found_among_other_blanks(people, skipped, expected, others):
    rules = rules_of(people, people.eval(skipped) | (people["noise"] < others))
    assert rules == expected
    assert np.array_equal(np.any([rule.applies(people) for rule in rules], axis=0), people.eval(skipped))


def test_a_few_slips_and_a_blank_gate_are_allowed(people):
    blank = (people["owns"] == "no") & (people.index % 200 > 0)
    table = people.assign(owns=people["owns"].mask(people["noise"] < 0.1))
    (rule,) = rules_of(table, blank, names=["y"])
    assert rule.sentence() == "“y” does not apply when “owns” is “no”."
    assert not rule.applies(table)[table["owns"].isna()].any()
    assert not rule.applies(table.drop(columns="owns")).any()


def test_a_gate_that_is_itself_skipped_passes_its_rule_on(people):
    old = people["age"] >= 60
    rules = rules_of(people.assign(owns=people["owns"].mask(old)), old | (people["owns"] == "no"))
    assert {(rule.column, rule.gate) for rule in rules} == {("owns", "age"), ("y", "age"), ("y", "owns")}


@pytest.mark.parametrize(
    "blank",
    [
        "x > 0.5",
        "pressure > 100",
        "batch == 'B'",
        "noise < 0.9",
        "owns == 'no' and noise < 0.95",
        "noise < 1 / (1 + exp((55 - age) / 3))",
    ],
)
def test_no_rule_is_invented(people, blank):
    assert rules_of(people, people.eval(blank)) == []


def test_occasions_are_gates_on_request(people):
    table = people.assign(when=pd.date_range("2020", periods=len(people)))
    blank = (table["when"] >= "2023-06-01") | (table["batch"] == "B")
    rules = rules_of(table, blank, occasions=True)
    assert {rule.condition for rule in rules} == {"“batch” is “B”", "“when” is at least 2023-06-01"}
    assert np.array_equal(rules[0].applies(table) | rules[1].applies(table), blank)


def test_a_rule_survives_json_and_other_types(people):
    (rule,) = rules_of(people, people["children"] == 0)
    assert SkipRule(**json.loads(json.dumps(asdict(rule)))) == rule
    for kind in (float, "Int64", "category"):
        assert np.array_equal(rule.applies(people.astype({"children": kind})), people["children"] == 0)
    with pytest.raises(InputError, match="no column “z”"):
        find_skip_rules(people, ["z"])


def test_a_real_surveys_rules(data_dir):
    rules = find_skip_rules(pd.read_csv(data_dir / "field" / "health_survey.csv.gz"))
    assert set(rules) >= {
        SkipRule("SmokeNow", "Smoke100", (0,)),
        SkipRule("SmokeAge", "Smoke100", (0,)),
        SkipRule("DiabetesAge", "Diabetes", (0,)),
        SkipRule("AgeFirstMarij", "Marijuana", (0,)),
        SkipRule("nPregnancies", "sex", ("male",)),
        SkipRule("AgeRegMarij", "age", at_least=60),
        SkipRule("HardDrugs", "age", at_least=70),
    }
    assert not {rule.column for rule in rules} & {"BMI", "Pulse", "TotChol", "Poverty", "label"}
