"""Each part against something independent."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import blanks
from lrhurdle import InputError
from lrhurdle.analysis.missingness.diagnosis import diagnose, holm
from lrhurdle.analysis.missingness.overview import overview
from lrhurdle.analysis.missingness.paper_view import paper_view
from lrhurdle.analysis.missingness.permutation import Permutations, permutation_test
from lrhurdle.analysis.missingness.predictors import balancing_cells, make_predictors, review
from lrhurdle.analysis.missingness.profiles import blank_rates
from lrhurdle.analysis.missingness.sensitivity import level_bounds, mean_shift
from lrhurdle.plots import blanks as plots
from lrhurdle.plots.diagnosis import evidence_by_column


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def predictors_of(table):
    return make_predictors(table, review(table))[0]


def test_holms_correction_by_hand():
    assert holm([0.04, np.nan, 0.01, 0.03]) == pytest.approx([0.06, np.nan, 0.03, 0.06], nan_ok=True)


def test_the_permutation_test_holds_its_level_with_few_blanks_and_rare_levels(rng):
    predictors = predictors_of(blanks.mixed(rng, 120))
    p_values = np.array(
        [
            permutation_test(predictors, None, rng.permutation(120) < 7, permutations)[0]
            for permutations in [Permutations(120, rng)]
            for _ in range(400)
        ]
    )
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert (p_values < 0.05).mean() < 0.08


def test_balancing_gives_blank_and_filled_rows_the_same_patterns(rng):
    table = blanks.skipped_form(rng, blanks.normal, 4000, 0.1)
    blank = table["V1"].isna().to_numpy()
    table = blanks.blanked(table, V4=blank, V5=np.arange(4000) % 10 == 0)
    hidden = balancing_cells(predictors_of(table.drop(columns="V1")), blank, rng)
    assert set(hidden) == {"V2", "V3", "V4"} and hidden["V4"].all()
    both = hidden["V2"] & hidden["V3"]
    assert both[blank].mean() == pytest.approx(both[~blank].mean(), abs=0.02)


def test_the_overview_counts_as_pandas_does(public):
    table = public("riskfactors")
    found, blank = overview(table), table.isna()
    assert found.by_column["blanks"].to_dict() == blank.sum().to_dict()
    assert found.by_row.to_dict() == blank.sum(axis=1).value_counts().to_dict()
    assert found.n_patterns == 48 and list(found.pattern_rows) == list(blank.value_counts())
    for (_, pattern), rows in zip(found.patterns.iterrows(), found.pattern_rows, strict=True):
        assert (blank[pattern.index] == pattern).all(axis=1).sum() == rows
    assert np.array_equal(found.bands, blank[found.bands.columns])
    correlation = found.overlap.correlation
    assert np.allclose(correlation, blank[correlation.columns].corr())
    assert found.overlap.groups[0] == [name for name in table if name.startswith("diet_")]


def test_the_overviews_charts_stay_small_for_a_wide_table(rng):
    blank = np.repeat(rng.random((3000, 10)) < 0.2, 30, axis=1)
    found = overview(pd.DataFrame(np.where(blank, np.nan, 1.0)))
    assert [len(group) for group in found.overlap.groups] == [30] * 10
    assert found.sorted_bands.mean().to_numpy() == pytest.approx(found.by_column["share"].to_numpy())
    for draw in (plots.blanks_by_column, plots.upset):
        assert len(draw(found).layout.yaxis.ticktext) <= 40
    assert "and 29 more" in plots.upset(found).layout.yaxis.ticktext[0]


def test_the_chart_of_evidence_puts_the_flagged_columns_past_its_line(public):
    diagnosis = diagnose(public("riskfactors"))
    result, last = diagnosis.summary(), diagnosis.most_telling_first()[-1]
    figure = evidence_by_column(diagnosis, last)
    names, line = [label.split(" (")[0] for label in figure.layout.yaxis.ticktext], figure.layout.shapes[0].x0
    past = {
        names[y] for dots in figure.data if dots.name for x, y in zip(dots.x, dots.y, strict=True) if x > line
    }
    assert past == set(result.index[result["p_value"] < 0.05])
    assert len(names) == 13 and names[-1] == last
    assert figure.layout.yaxis2.ticktext[names.index("drink_days")] == "follows drink_any"


def test_blank_rates_cover_every_row_with_wilsons_intervals(public):
    table = public("airquality")
    rates = blank_rates(table["Ozone"], table["Month"])
    assert list(rates["blanks"]) == list(table["Ozone"].isna().groupby(table["Month"]).sum())
    interval = stats.binomtest(21, 30).proportion_ci(method="wilson")
    assert tuple(rates.loc[1, ["low", "high"]]) == pytest.approx(tuple(interval), abs=1e-4)
    rates = blank_rates(table["Ozone"], table["Solar.R"])
    assert rates["rows"].sum() == 153 and tuple(rates.iloc[-1][["group", "rows"]]) == ("(blank)", 7)


def test_the_true_shift_recovers_the_true_mean(rng):
    table = blanks.normal(rng, 3000)
    blank = blanks.driven(rng, table, blanks.line, 0.85, 0.3)
    shown, truth = blanks.blanked(table, V1=blank), (table["V1"] + 1.5 * blank).mean()
    shift = mean_shift(shown, diagnose(shown), "V1")
    assert shift.mean_at(0) == pytest.approx(table["V1"].mean(), abs=0.025)
    assert shift.mean_at(1.5 / shift.sd) == pytest.approx(truth, abs=0.025)


def test_a_category_gets_bounds_instead_of_a_mean():
    table = pd.DataFrame({"kind": ["a", "a", "a", "b", None] * 4, "x": np.linspace(0, 1, 20)})
    assert level_bounds(table["kind"]).iloc[0].tolist() == ["a", 0.75, 0.6, 0.8]
    with pytest.raises(InputError, match="no imputed values"):
        mean_shift(table, diagnose(table), "kind")


def test_the_papers_view_has_the_authors_distances(simulation):
    table = simulation(1, "mar")[0]
    view = paper_view(table, diagnose(table, n_components=4), "V1", resamples=6)
    distances = view.distances.set_index("column")
    assert distances.index[0] == "V9" and {"V2", "V3"} & set(distances.index[:3])
    assert ((distances["high"] - distances["low"]).between(1e-3, 0.2)).all()


def test_the_in_sample_curve_flatters_random_blanks(rng):
    table = blanks.at_random(rng, blanks.normal, 400, 0.5)
    diagnosis = diagnose(table, n_components=8)
    view = paper_view(table, diagnosis, "V1", resamples=1)
    assert view.in_sample.auc > diagnosis.findings["V1"].model_roc.auc + 0.1
