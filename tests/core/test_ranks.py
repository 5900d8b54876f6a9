import numpy as np
import pandas as pd

import lrhurdle as lh
from lrhurdle.analysis.ranks.curves import best_rank, curves, rank_path
from lrhurdle.columns.sources import LocalSource
from lrhurdle.models.baselines.linear import StandardPCA
from lrhurdle.models.folds import Folds


def test_pcas_curves_are_the_authors(factory, data_dir):
    author = pd.read_csv(data_dir / "factory" / "curves.csv", index_col="k")
    ours = lh.sweep_ranks(StandardPCA(), factory, range(1, 15))
    for name in ("loss_explained", "weighted_sse", "misclassification"):
        np.testing.assert_allclose(ours[name], author[f"pca_{name}"], atol=1e-3)


def test_measures_follow_from_the_public_methods(mixed):
    table, columns, _ = mixed
    (result,) = rank_path(lh.LowRankHurdle(columns=columns, gamma=1.0, random_state=0), table, [2])
    names, row = ["height", "offset", "income", "defects", "visits"], curves([result]).loc[2]
    errors = (result.model.reconstruct(table)[names] - table[names]) / table[names].std()
    np.testing.assert_allclose(row.weighted_sse, np.nanmean(errors**2))
    called = result.model.nu_probability(table).defects > 0.5
    np.testing.assert_allclose(
        row.misclassification, (called != (table.defects == 0))[table.defects.notna()].mean()
    )


def test_hidden_cells_expose_an_overfit_to_noise():
    table = pd.DataFrame(np.random.default_rng(0).standard_normal((200, 8)))
    results = list(rank_path(lh.LowRankHurdle(gamma=0.0, random_state=0), table, [1, 4], validate=True))
    found = curves(results)
    assert found.loss_explained[4] > 0.5 and found.hidden_loss_explained[4] < 0
    assert found.hidden_weighted_sse[4] > found.null_weighted_sse[4] and best_rank(results) == 1


def test_folds_are_disjoint_and_depend_on_the_shape_alone(mixed):
    first, second = (Folds(LocalSource.of(table, mixed[1])).masks for table in (mixed[0], mixed[2]))
    assert (first == second).all() and first.sum(axis=1).max() == 1 and (first.mean(axis=2) == 0.1).all()
