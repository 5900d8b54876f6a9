import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle import Column
from lrhurdle.analysis.fits import fit_table, pca_ranks
from lrhurdle.analysis.roc import column_roc
from lrhurdle.analysis.settings import Settings

COLUMNS = dict.fromkeys("abcd", Column()) | {"visits": Column("poisson")}
ALL = COLUMNS | {"yes": Column("logistic"), "cost": Column("lognormal", "full", 0)}


def test_whole_weights_are_repeated_rows(survey):
    repeated = survey.loc[survey.index.repeat(survey["w"])]
    weighted, copied, plain = (
        lh.LowRankHurdle(2, COLUMNS, 0.0, 0, effort="thorough", weights=weights).fit(table)
        for table, weights in ((survey, "w"), (repeated, None), (survey, None))
    )
    assert weighted.loss_explained_ == pytest.approx(copied.loss_explained_, abs=1e-5)
    found = [own.reconstruct(survey)[list("abcd")] for own in (weighted, copied, plain)]
    np.testing.assert_allclose(found[0], found[1], atol=2e-3)
    assert (found[0] - found[2]).abs().max().max() > 0.1


def test_only_the_ratios_of_weights_count(estimator, survey):
    few, many = (estimator("auto", ALL, weights="w").fit(survey.assign(w=survey["w"] * n)) for n in (1, 1000))
    np.testing.assert_allclose(few.transform(survey), many.transform(survey), atol=1e-6)
    pd.testing.assert_frame_equal(few.validation_, many.validation_, atol=1e-6)


def test_rows_without_weight_get_scores_and_shape_nothing(estimator, survey, explained):
    noise = survey.iloc[:120].apply(lambda cells: np.random.default_rng(len(cells.name)).permutation(cells))
    noise = noise.assign(a=-3 * noise["a"], w=0)
    with pytest.warns(UserWarning, match="“w” is zero in 120 rows"):
        model = estimator(2, ALL, weights="w").fit(pd.concat([survey, noise]))
    alone = estimator(2, ALL, weights="w").fit(survey)
    assert explained(alone.transform(survey), model.transform(survey)).min() > 0.99
    assert np.isfinite(model.transform(noise)).all()


@pytest.mark.parametrize("model", ["low_rank", "probabilistic"])
def test_weights_count_in_the_measures(survey, model):
    """Half of the rows are noise, and have next to no weight."""
    rng = np.random.default_rng(0)
    table = pd.concat([survey.assign(w=1.0), survey.apply(rng.permutation).assign(w=1e-3)], ignore_index=True)
    table = table.astype(survey.dtypes.drop("w").to_dict())
    cases = [(table, "w"), (table, None), (table.iloc[: len(survey)], None)]
    settings = [Settings(columns=ALL, model=model, k=2, highest_k=2, weights=weights) for _, weights in cases]
    fits = [fit_table(rows, own) for (rows, _), own in zip(cases, settings, strict=True)]
    for measure in (
        "hidden_loss_explained",
        "hidden_weighted_sse",
        "weighted_sse",
        "hidden_misclassification",
    ):
        weighted, plain, clean = (fit.measures[measure] for fit in fits)
        assert abs(weighted - clean) < abs(plain - clean) / 2, measure
    weighted, plain, clean = (
        column_roc(fit.model, rows, "cost").masked.auc for fit, (rows, _) in zip(fits, cases, strict=True)
    )
    assert abs(weighted - clean) < 0.02 < clean - plain
    weighted, plain = (pca_ranks(table, own, [2]).curves["weighted_sse"][2] for own in settings[:2])
    assert weighted < 0.8 * plain
