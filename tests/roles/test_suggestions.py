import numpy as np
import pandas as pd

import lrhurdle as lh
from lrhurdle.analysis.role_suggestions import suggest_roles
from lrhurdle.columns.suggest import review_columns
from lrhurdle.examples.fields import defect_counts


def suggested(table):
    return suggest_roles(table, review_columns(table))


def test_uneven_counts_get_a_size_and_their_description_is_supplementary(counts):
    table = counts()[0]
    table.insert(1, "day", np.arange(len(table)) % 30)
    found = suggested(table)
    assert found.choices.keywords() == {"size": "depth", "supplementary": ["batch", "day"]}
    assert "total counts run from" in found.size_reason
    assert suggested(table.drop(columns="depth")).choices.size is True
    unrelated = table.assign(depth=np.random.default_rng(0).permutation(table["depth"]))
    assert suggested(unrelated).choices.size is True


def test_even_counts_and_measurements_get_none():
    rng = np.random.default_rng(0)
    assert not suggested(pd.DataFrame(rng.poisson(1.0, (200, 80)))).choices.keywords()
    assert not suggested(pd.DataFrame(rng.lognormal(size=(200, 80))).add_prefix("day_")).choices.keywords()


def test_for_a_few_counts_and_for_weights_the_role_is_only_offered(counts, survey):
    found = suggested(counts()[0].iloc[:, 2:14])
    assert not found.choices.keywords() and [(own.name, own.role) for own in found.offers] == [(True, "size")]
    assert [own.name for own in suggested(survey.rename(columns={"w": "WTMEC2YR"})).offers] == ["WTMEC2YR"]
    body = survey.rename(columns={"w": "weight"})
    assert not suggested(body).offers
    assert [own.name for own in suggested(body.assign(stratum=np.arange(len(body)) % 4)).offers] == ["weight"]


def test_a_surveys_design_does_not_shape_its_components(survey):
    table = survey.rename(columns={"w": "weight"})
    table = table.assign(stratum=np.arange(len(table)) % 4, exam=table["weight"] * (table.index > 9))
    assert set(suggested(table).choices.supplementary) == {"weight", "exam", "stratum"}
    assert not suggested(table.drop(columns=["weight", "exam"])).choices.supplementary


def test_the_units_inspected_are_offered_in_place_of_the_total():
    table = defect_counts(2)
    for name in ("units_inspected", "Lot size", "Qty"):
        found = suggested(table.rename(columns={"units_inspected": name}))
        assert [(own.name, own.role) for own in found.offers] == [(name, "size")]
        assert not found.choices.keywords()
    units = table["units_inspected"]
    for unfit in (units.to_numpy()[::-1], units.mask(units.index == 3), 100):
        assert [own.name for own in suggested(table.assign(units_inspected=unfit)).offers] == [True]


def test_a_gene_is_a_count_whatever_its_name_or_shape(counts):
    table = counts()[0].rename(columns={"gene30": "ID2", "gene31": "HR"})
    table["gene20"] = 5 + table["gene0"] * 3
    columns = lh.suggest_columns(table)
    assert {columns[name].loss for name in ("ID2", "HR", "gene20")} <= {"poisson", "negative_binomial"}


def test_abundant_genes_do_not_hide_that_a_table_holds_counts():
    rng = np.random.default_rng(0)
    means = np.outer(rng.uniform(0.5, 1.5, 300), [0.5] * 60 + [60] * 20)
    table = pd.DataFrame(rng.poisson(means)).add_prefix("gene")
    assert {own.loss for own in lh.suggest_columns(table).values()} <= {"poisson", "negative_binomial"}
    assert suggested(table).choices.size is True
    measured = table + np.where(means > 10, rng.random(means.shape), 0)
    assert lh.suggest_columns(measured)["gene70"].loss == "quadratic"
    assert suggested(measured).choices.size is None
