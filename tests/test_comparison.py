import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA

import lrhurdle as lh
from lrhurdle.analysis.comparison import scores as comparison
from lrhurdle.analysis.fits import pca_ranks, search_ranks
from lrhurdle.analysis.settings import Settings

COUNTS = ["a", "b", "c", "d"]


def compare(table, columns, **options):
    settings = Settings(columns=columns, effort="quick", **{"highest_k": 2} | options)
    variants = comparison.hurdle_variants(table, settings)
    searches = {label: [*search_ranks(table, variant)][-1] for label, variant in variants.items()}
    ranks = range(1, settings.highest_k + 1)
    linear = {"PCA": pca_ranks(table, settings, ranks), "ZIFA": comparison.zifa_ranks(table, settings, ranks)}
    return comparison.Comparison(searches | linear)


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(450)
    table = pd.DataFrame({name: rng.poisson(np.exp(z)) for name in COUNTS})
    table["capped"] = np.minimum(z + rng.standard_normal(450), 1.0)
    table["patchy"] = np.where(rng.random(450) < 0.2, np.nan, z)
    table["colour"] = np.where(rng.random(450) < 0.2, None, rng.choice(["red", "green", "blue"], 450))
    columns = dict.fromkeys(COUNTS, lh.Column("poisson", "full", 0)) | {
        "capped": lh.Column("quadratic", "full", 1.0),
        "patchy": lh.Column("quadratic", "full", np.nan),
        "colour": lh.Column("multinomial", "full", np.nan),
    }
    return table, columns, compare(table, columns)


def test_each_measure_uses_the_columns_that_all_its_models_share(mixed):
    _, columns, models = mixed
    everyone = list(models.searches)
    assert len(everyone) == 5
    assert models.shared("weighted_sse") == (everyone, [*COUNTS, "capped", "patchy"])
    assert models.shared("misclassification") == (everyone, COUNTS)
    assert models.shared("log_loss") == ([label for label in everyone if label != "PCA"], COUNTS)
    limits = " ".join(models.limits(columns))
    assert "PCA and ZIFA cannot use “colour”" in limits and "full hurdle for “colour”" in limits
    assert "on “a”, “b”, “c” and “d” alone, of 7" in limits


def test_all_models_are_judged_on_the_same_hidden_cells(mixed):
    counted = [
        [fold.loc[COUNTS, ["hits", "misses"]].sum(axis=1).tolist() for fold in search.results[0].hidden]
        for search in mixed[2].searches.values()
    ]
    assert all(own == counted[0] for own in counted)


def test_the_verdict_names_the_model_with_the_lowest_error(mixed):
    _, columns, models = mixed
    report = models.report(columns)
    assert f"{report.summary['log_loss'].idxmin().lower()} is best at" in report.verdict.lower()
    assert report.summary["weighted_sse"].idxmax() == "Column average"


def test_maps_show_the_same_rows(mixed):
    table, columns, models = mixed
    maps = comparison.score_maps(table, columns, models.searches, 1)
    assert (maps["k"] == 2).all() and maps.groupby("model").size().tolist() == [450] * 5
    special = (table[COUNTS] == 0).sum(axis=1) + (table["capped"] == 1) + table.isna().sum(axis=1)
    np.testing.assert_array_equal(maps["nu_cells"][:450], special)


def test_on_noise_nothing_is_praised_and_overfitting_is_flagged():
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 6)))
    columns = dict.fromkeys(table, lh.Column())
    report = compare(table, columns, gamma=0.0, highest_k=3).report(columns)
    assert "no model clearly does better than the column averages" in report.verdict
    assert "Not clearly better" in " ".join(report.cautions) and "No column has a hurdle" in report.limits[0]
    pca = report.curves.query("model == 'PCA' and measure == 'loss_explained'")["fitted"]
    theirs = PCA(3).fit(table / table.std()).explained_variance_ratio_.cumsum()
    np.testing.assert_allclose(pca, theirs, atol=1e-6)
