import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import lrhurdle as lh
from lrhurdle.analysis.explore import rowmap
from lrhurdle.analysis.explore.components import (
    Trait,
    component_finding,
    find_traits,
    leading_traits,
    loadings_table,
)
from lrhurdle.analysis.explore.misfits import worst_rows
from lrhurdle.analysis.explore.selection import DIFFERENCE, compare_rows, selection_finding


def traits_of(model, table):
    return {trait.label: trait for trait in find_traits(model, table, model.transform(table))}


def test_traits_are_rank_correlations_and_the_sentence_has_their_directions(model, records):
    table = records(0)
    scores, traits = model.transform(table)[:, 0], traits_of(model, table)
    expected = {
        "heat": table["heat"],
        "dents is 0": table["dents"] == 0,
        "shift is night": table["shift"] > "m",
    }
    for label, values in expected.items():
        assert traits[label].correlations[0] == pytest.approx(spearmanr(values, scores).statistic)
    words = ("higher", "lower", "less") if traits["heat"].loadings[0] > 0 else ("lower", "higher", "more")
    phrases = component_finding(list(traits.values()), 0).split("; ")
    for name, word in zip(("“heat”", "“speed”", "often 0"), words, strict=True):
        assert any(name in phrase and word in phrase for phrase in phrases)
    assert list(loadings_table(list(traits.values()))["Part"][:2]) == ["whether", "how much"]


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        (lh.Column("poisson", "reduced", 0), lambda t: t["dents"]),
        (lh.Column("quadratic", "reduced", 21.0), lambda t: t["heat"].clip(upper=21)),
        (lh.Column(nu=19.5, censored=True), lambda t: t["heat"].clip(lower=19.5)),
        (lh.Column(nu=20.5, censored=True), lambda t: t["heat"].clip(upper=20.5)),
        (lh.Column("quadratic", "full", np.nan), lambda t: t["heat"].mask(t["heat"] > 20.5)),
    ],
)
def test_whether_points_towards_nu_for_every_kind_of_hurdle(records, column, cells):
    table = records(0)[["heat", "speed"]].assign(x=cells(records(0)))
    model = lh.LowRankHurdle(1, {"heat": lh.Column(), "speed": lh.Column(), "x": column}, 1.0, 0).fit(table)
    *_, whether, how_much = traits_of(model, table).values()
    scores, is_nu = model.transform(table)[:, 0], table["x"].isna() | (table["x"] == column.nu)
    assert whether.loadings[0] * spearmanr(is_nu, scores).statistic > 0
    assert how_much.loadings[0] * spearmanr(table["x"][~is_nu], scores[~is_nu]).statistic > 0


def test_a_component_that_follows_nothing_is_called_noise(model, records):
    noise = np.random.default_rng(1).normal(size=(200, 1))
    assert "mostly noise" in component_finding(find_traits(model, records(0), noise), 0)


def test_an_arrow_points_the_way_in_which_its_column_grows(records):
    table = records(0)[["heat", "speed"]].assign(other=records(1)["heat"])
    model = lh.LowRankHurdle(2, dict.fromkeys(table, lh.Column()), 0.0, 0).fit(table)
    arrows = rowmap.loading_arrows(list(traits_of(model, table).values()), 0, 1)
    assert len(arrows) == 3
    for label, x, y, _ in arrows:
        assert np.corrcoef(model.transform(table) @ [x, y], table[label])[0, 1] > 0.95
        assert 0.9 < np.hypot(x, y) < 1.001


def test_one_family_of_columns_does_not_take_every_arrow():
    def trait(name, x, y):
        return Trait(name, "how much", None, np.array([x, y]), np.array([x, y]))

    family = [trait(f"HLA{j}", 0.9 - j / 100, j / 100) for j in range(12)]
    arrows = rowmap.loading_arrows([*family, trait("NKG7", -0.5, 0.2), trait("CD3", 0.0, -0.4)], 0, 1)
    assert [arrow.label for arrow in arrows] == ["HLA0", "HLA1", "NKG7", "CD3"]


def test_a_planted_cell_makes_its_row_the_worst(model, records):
    table = records(1).set_axis([3] * 200)
    table.iloc[41, table.columns.get_loc("speed")] += 9
    misfits = worst_rows(model, table)
    first = misfits.rows.iloc[0]
    assert (first["Row"], first["id"]) == (42, "unit 1-41") and "speed is" in first["Cells responsible"]
    assert misfits.finding.startswith("Row 42 fits worst") and "“speed”" in misfits.finding
    assert misfits.rows["Loss"].is_monotonic_decreasing


def test_a_selection_is_compared_as_pandas_would(records, columns):
    table = records(0).assign(site=np.resize(["a", "b", "c"], 200))
    chosen = (table["shift"] == "night").to_numpy()
    differences = compare_rows(table, columns, chosen)
    found = differences.set_index(["Column", "Measure"])
    expected = {
        ("heat", "mean"): table["heat"],
        ("dents", "share that is 0"): table["dents"] == 0,
        ("site", "share that is b"): table["site"] == "b",
    }
    for key, values in expected.items():
        here, there = values[chosen].mean(), values[~chosen].mean()
        assert list(found.loc[key]) == pytest.approx([here, there, (here - there) / values.std(ddof=0)])
    assert "id" not in set(differences["Column"]) and differences[DIFFERENCE].abs().is_monotonic_decreasing
    assert f"The {chosen.sum()} selected rows differ most in “shift”" in selection_finding(
        differences, chosen
    )


@pytest.mark.parametrize("count", [0, 1, 200])
def test_a_selection_of_no_one_or_every_row_gets_a_sentence(records, columns, count):
    chosen = np.arange(200) < count
    differences = compare_rows(records(0), columns, chosen)
    assert differences.empty == (count != 1) and "selected row" in selection_finding(differences, chosen)


def test_colours_are_few_and_keep_blanks_apart():
    levels = pd.Series([*"aaabbccddeeffgghhiijjk", None], index=[0] * 23)
    assert list(rowmap.colours_by_value(levels)) == [*"aaabbccddeeffgghhiijj", rowmap.OTHER, rowmap.BLANK]
    assert list(rowmap.colours_by_value(pd.Series([10, 2, 2])).cat.categories) == ["2", "10"]
    assert rowmap.colours_by_value(pd.Series([*range(9), np.inf])).count() == 9
    states = rowmap.colours_by_state(pd.Series([0, 3, np.nan]), lh.Column("poisson", "full", 0))
    assert list(states) == ["is 0", "is not 0", rowmap.BLANK]


def test_a_trait_with_blanks_is_correlated_over_the_rows_that_have_it(model, records):
    table = records(0)
    scores, filled = model.transform(table)[:, 0], table["dents"] > 0
    expected = np.corrcoef(table["dents"][filled].rank(), pd.Series(scores).rank()[filled])[0, 1]
    assert traits_of(model, table)["dents"].correlations[0] == pytest.approx(expected)


def test_a_copy_never_describes_a_component_or_a_selection(records, columns):
    table = records(0).assign(night=lambda t: 1 * (t["shift"] == "night"), kelvin=lambda t: t["heat"] + 273)
    columns = columns | {"night": lh.Column("logistic"), "kelvin": lh.Column()}
    model = lh.LowRankHurdle(1, columns, 1.0, 0, standardise=True).fit(table)
    traits = find_traits(model, table, model.transform(table))
    assert "“heat”" in (finding := component_finding(traits, 0)) and "kelvin" not in finding
    assert {trait.column for trait in leading_traits(traits, [0], 7)} == set(columns) - {"night", "kelvin"}
    compared = set(compare_rows(table, columns, (table["heat"] > 20).to_numpy())["Column"])
    assert {"heat", "shift"} <= compared and not {"night", "kelvin"} & compared


def test_a_wide_table_is_shown_by_the_columns_that_lead_each_component():
    rng = np.random.default_rng(0)
    factors, table = rng.normal(size=(2, 300)), pd.DataFrame(rng.normal(size=(300, 600)))
    table.iloc[:, 500:560] += 3 * factors[0][:, None]
    table.iloc[:, 560:] += 2 * factors[1][:, None]
    model = lh.LowRankHurdle(2, dict.fromkeys(table, lh.Column()), 1.0, 0, effort="quick").fit(table)
    traits = find_traits(model, table, model.transform(table))
    shown = [trait.column for trait in leading_traits(traits, [0, 1], 6)]
    assert [np.digitize(name, [500, 560]) for name in shown] == [1, 1, 1, 2, 2, 2]
    assert component_finding(traits, 0, most_columns=3).count("“") == 3


def test_the_map_opens_on_a_label_or_else_on_the_groups_that_it_separates(records, columns):
    def first(table):
        return next(iter(rowmap.colourings(table, columns, table[["heat", "speed"]].to_numpy())))

    table = records(0)
    table.insert(0, "site", np.resize(["a", "b", "c"], 200))
    assert first(table).name == "shift"
    assert first(table.assign(cell_type=np.arange(200) % 8)).name == "cell_type"
    assert first(table.drop(columns=["site", "shift"])) == rowmap.SPECIAL_CELLS
    zeros = (table[["dents", "cracks"]] == 0).sum(axis=1)
    assert list(rowmap.row_colours(table, columns, rowmap.SPECIAL_CELLS)) == list(zeros)


def test_a_levels_arrow_points_at_its_rows():
    rng, kind = np.random.default_rng(0), np.repeat(np.arange(4), [200, 150, 100, 50])
    centres = np.array([[-3, 1, 0], [0, -2, 0], [3, 1, 0], [3, 2, 2]])
    table = pd.DataFrame((centres[kind] + rng.normal(0, 0.4, (500, 3))) @ rng.normal(size=(3, 8)))
    table = (table + rng.normal(0, 0.3, table.shape)).assign(kind=np.array(list("abcd"))[kind])
    model = lh.ProbabilisticHurdle(3, supplementary=["kind"]).fit(table)
    points = model.transform(table)[:, :2] @ [1, 1j]
    arrows = [own for own in rowmap.loading_arrows(list(traits_of(model, table).values()), 0, 1) if own[3]]
    assert len(arrows) == 4
    for label, x, y, _ in arrows:
        centre = points[table["kind"] == label[-1]].mean() - complex(
            np.median(points.real), np.median(points.imag)
        )
        assert abs(np.angle(complex(x, y) / centre, deg=True)) < 1
