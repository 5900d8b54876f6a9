from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import procrustes
from sklearn.decomposition import PCA

import lrhurdle as lh
from lrhurdle import progress
from lrhurdle.analysis.comparison import scores as comparison
from lrhurdle.analysis.comparison.maps import align, first_plane
from lrhurdle.analysis.comparison.peers import PEERS, run_peer
from lrhurdle.analysis.fits import RankSearch, search_ranks
from lrhurdle.analysis.ranks.curves import curves
from lrhurdle.analysis.settings import MODELS, Settings

COUNTS = ["a", "b", "c", "d"]


def peer(label, table, settings, seconds=None, **options):
    return [*run_peer(label, table, settings, np.arange(len(table)), seconds, **options)][-1]


def compare(table, columns, **options):
    settings = Settings(columns=columns, effort="quick", **{"highest_k": 2} | options)
    variants = {MODELS[own.model]: own for own in (settings, replace(settings, model="probabilistic"))}
    variants |= comparison.hurdle_variants(table, settings)
    searches = {label: [*search_ranks(table, variant)][-1] for label, variant in variants.items()}
    return comparison.Comparison(searches | {label: peer(label, table, settings).search for label in PEERS})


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


def test_the_scores_agree_with_each_search_on_the_shared_columns(mixed):
    models = mixed[2]
    found = models.curves.query("measure == 'misclassification'").set_index(["model", "k"])
    for label, search in models.searches.items():
        own = curves(search.results, COUNTS)
        hidden = own["hidden_misclassification"]
        np.testing.assert_allclose(found.loc[label, "fitted"], own["misclassification"])
        np.testing.assert_allclose(found.loc[label, "hidden"], hidden)
        assert models.summary().loc[label, "misclassification"] == pytest.approx(hidden[search.suggested_k])
    assert models.summary()["weighted_sse"].idxmax() == "Column average"
    assert "loss_explained" not in set(models.curves["measure"])


@pytest.mark.parametrize(
    ("errors", "mistakes", "verdict"),
    [
        (0.5, 0.5, "the paper's hurdle best predicts values and special cells"),
        (2.0, 0.5, "ZIFA best predicts values; the paper's hurdle best predicts special cells"),
        (0.5, 1.0, "the paper's hurdle best predicts values, and ties with ZIFA on special cells"),
        (1.0, 1.0, "the paper's hurdle and ZIFA tie for best on values and special cells"),
    ],
)
def test_the_verdict_follows_the_errors(mixed, errors, mistakes, verdict):
    """One model stands for both, with its errors made smaller or larger."""

    def changed(sums):
        spared = (1 - mistakes) * sums["misses"]
        moved = {"misses": sums["misses"] - spared, "hits": sums["hits"] + spared}
        return sums.assign(squared_error=errors * sums["squared_error"], **moved)

    search = mixed[2].searches["Probabilistic hurdle"]
    results = [replace(result, hidden=list(map(changed, result.hidden))) for result in search.results]
    models = comparison.Comparison({"Hurdle": RankSearch(results, 450, False), "ZIFA": search})
    assert models.verdict() == f"On hidden cells, {verdict}."
    assert "ZIFA beats column averages on values" in comparison.Comparison({"ZIFA": search}).verdict()


def test_a_fit_that_did_not_converge_is_named(mixed, monkeypatch):
    _, columns, models = mixed
    for label, search in models.searches.items():
        for result in search.results:
            monkeypatch.setattr(result.model, "converged_", label != "ZIFA")
    assert "did not converge for ZIFA, so" in " ".join(models.limits(columns))


def test_maps_are_matched_as_by_scipy():
    rng = np.random.default_rng(0)
    ours = rng.normal(size=(200, 3)) * [3, 1, 1]
    mirrored = 40 * ours[:, :2] @ [[0.6, 0.8], [0.8, -0.6]] + 7
    np.testing.assert_allclose(align(first_plane(mirrored), first_plane(ours))[0], first_plane(ours))
    theirs = mirrored + 60 * rng.normal(size=(200, 2))
    points, agreement = align(first_plane(theirs), first_plane(ours))
    _, expected, disparity = procrustes(ours[:, :2], theirs)
    np.testing.assert_allclose(points * agreement / np.sqrt(200), expected)
    assert agreement**2 == pytest.approx(1 - disparity)


def test_a_peer_that_runs_out_keeps_its_ranks_and_goes_on_from_them(mixed, monkeypatch):
    table, settings = mixed[0], Settings(columns=mixed[1], highest_k=3)
    # Each report takes a second of this clock.
    monkeypatch.setattr(progress.time, "thread_time", count().__next__)
    messages = []
    whole = peer("PCA", table, settings, progress=lambda _, message: messages.append(message))
    short = peer("PCA", table, settings, sum(message in ("k = 1", "k = 2") for message in messages) + 1)
    assert short.out_of_time and [result.k for result in short.search.results] == [1, 2]
    longer = peer("PCA", table, settings, earlier=short)
    assert not longer.out_of_time and longer.search.results[0] is short.search.results[0]
    pd.testing.assert_frame_equal(longer.search.curves, whole.search.curves, atol=0.01)
    assert peer("PCA", table, settings, 0).search is None


def test_on_noise_nothing_is_praised_and_pca_stops_early():
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 8)))
    columns = dict.fromkeys(table, lh.Column())
    models = compare(table, columns, gamma=0.0)
    assert models.verdict() == "On hidden cells, no model clearly beats column averages on values."
    assert "Not clearly better" in " ".join(models.cautions())
    assert "No column has a hurdle" in " ".join(models.limits(columns))
    pca = peer("PCA", table, Settings(columns=columns))
    assert len(pca.search.results) == 4
    assert procrustes(pca.plane, PCA(2).fit_transform(table / table.std()))[2] < 1e-6


def test_a_verdict_on_some_of_the_special_cells_says_which(mixed):
    models = mixed[2]
    assert "zeros" in models.verdict() and "special cells" not in models.verdict()
    hurdles = {label: search for label, search in models.searches.items() if label not in PEERS}
    assert "special cells" in comparison.Comparison(hurdles).verdict()
    assert "special numbers" in comparison.Comparison(hurdles | {"PCA": models.searches["PCA"]}).verdict()
