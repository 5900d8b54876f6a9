"""The one rank search: it finds known ranks, scores fairly, and gives every caller the same answer."""

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle import cli
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.settings import Settings, build_model
from lrhurdle.models.folds import fold_masks
from lrhurdle.models.search import RANKS, has_levelled_off, suggested_rank
from tests.core.simulated import KINDS, table_of_rank

MODELS = ["low_rank", "probabilistic"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_true_rank_is_chosen(kind, model):
    table, columns = table_of_rank(kind, 3, seed=0)
    fitted = build_model(Settings(columns=columns, model=model)).fit(table)
    assert fitted.n_components_ == 3 and 4 < fitted.validation_.index[-1] <= 10


@pytest.mark.parametrize("kind", ["counts", "spread counts"])
@pytest.mark.parametrize("rank", [1, 2])
def test_the_bend_of_counts_takes_no_component(kind, rank):
    table, columns = table_of_rank(kind, rank, seed=1)
    assert lh.ProbabilisticHurdle(columns=columns, refine=False).fit(table).n_components_ == rank


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["biochemists", "airquality"])
def test_the_library_the_app_and_the_command_agree(data_dir, tmp_path, name, model):
    path = data_dir / "public" / f"{name}.csv"
    table = lh.read_table(path)
    settings = Settings(columns=lh.suggest_columns(table), model=model)
    assert cli.main(["fit", str(path), "--model", model, "-o", str(tmp_path / "m.lrh"), "-q"]) == 0
    library, fit = build_model(settings).fit(table), fit_table(table, settings)
    for other in (fit.model, lh.load(tmp_path / "m.lrh")):
        np.testing.assert_allclose(other.components_, library.components_, atol=1e-9)
    np.testing.assert_allclose(
        fit.search.curves.hidden_loss_explained, library.validation_.hidden_loss_explained
    )


def test_ratings_are_scored_by_their_chances_against_a_fixed_null():
    table, columns = table_of_rank("ratings", 3, seed=0)
    found = lh.ProbabilisticHurdle(columns=columns).fit(table).validation_.hidden_loss_explained[3]
    explained = []
    for mask in fold_masks(*table.shape).transpose(1, 2, 0):
        model = lh.ProbabilisticHurdle(3, columns, refine=False).fit(table, hidden=mask)
        scorer, places = model.scorer(), table.to_numpy() - 1
        (prediction,) = model.predictions(
            scorer, model.encoding_.read(table, dict(zip(table, mask.T, strict=True)))
        )
        chances = np.take_along_axis(prediction.level_chances[:, :, 0].T, places[..., None], 2)[..., 0]
        shares = table.mask(mask).apply(lambda cells: cells.value_counts(normalize=True)).to_numpy()
        null = np.take_along_axis(shares, places, 0)
        explained.append(1 - np.log(chances[mask]).sum() / np.log(null[mask]).sum())
    assert found == pytest.approx(np.mean(explained), abs=0.01)


@pytest.mark.parametrize(
    "loss", ["quadratic", "gamma", "ordinal", "periodic", "negative_binomial", "truncated_negative_binomial"]
)
def test_the_null_does_not_move_with_a_fitted_shape(loss):
    table, _ = table_of_rank("ratings" if loss == "ordinal" else "spread counts", 3, seed=0, n_rows=200)
    table, columns = table + 1, dict.fromkeys(table, lh.Column(loss))
    shapes, nulls = [], []
    for rank in (1, 3):
        model = lh.ProbabilisticHurdle(rank, columns, tails="exact", refine=False).fit(table)
        (cells,) = model.encoding_.read(table)
        shapes.append(model.encoding_.layout.shapes.mean())
        nulls.append(model.predictions(model.scorer(), [cells])[0].of_offsets().losses(cells))
    assert shapes[1] > 1.1 * shapes[0]
    np.testing.assert_allclose(*nulls)
    np.testing.assert_allclose(nulls[0].sum(axis=2), 199)


def test_each_fold_is_the_fit_that_it_would_be_alone(mixed):
    table, columns, _ = mixed
    path = lh.LowRankHurdle(columns=columns, gamma=3.0, standardise=True).rank_path(table)
    together = path.validator().validate(2, lambda *_: None).explained
    for fold, mask in enumerate(path.folds.masks.transpose(1, 2, 0)[:2]):
        model = lh.LowRankHurdle(2, columns, 3.0, 0, standardise=True).fit(table, hidden=mask)
        cells = model.encoding_.read(table, dict(zip(table, mask.T, strict=True)))
        pairs = list(zip(model.predictions(model.scorer(), cells), cells, strict=True))
        loss = sum(own.losses(c, tempered=True)[~c.shown].sum() for own, c in pairs)
        null = sum(own.of_offsets().losses(c, tempered=True)[~c.shown].sum() for own, c in pairs)
        assert together[fold] == pytest.approx(1 - loss / null, abs=0.005)


@pytest.mark.parametrize("model", MODELS)
def test_copies_change_neither_the_scores_nor_the_rank(model):
    table, columns = table_of_rank("zero amounts", 2, seed=0, n_rows=300, n_columns=8)
    copied = table.assign(grams=1000 * table.x0, again=table.x1)
    settings = columns | dict.fromkeys(["grams", "again"], columns["x0"])
    plain, doubled = (fit_table(copied, Settings(columns=own, model=model)) for own in (columns, settings))
    assert doubled.k == plain.k == 2
    measures = ["hidden_loss_explained", "hidden_misclassification", "hidden_weighted_sse"]
    np.testing.assert_allclose(*(fit.measures[measures].astype(float) for fit in (plain, doubled)), atol=0.01)
    assert doubled.model.similarity("grams").column.iloc[0] == "x0"


def test_the_probabilistic_model_does_not_read_a_column_from_its_copy():
    table, columns = table_of_rank("zero amounts", 2, seed=0, n_rows=300, n_columns=8)
    copied = table.assign(grams=1000 * table.x0)
    plain, doubled = (
        lh.ProbabilisticHurdle(2, dict.fromkeys(own, columns["x0"])).fit(own) for own in (table, copied)
    )
    expected = plain.nu_probability(table, hidden=["x0"]).x0
    assert (doubled.nu_probability(copied, hidden=["x0"]).x0 - expected).abs().mean() < 0.03


@pytest.mark.parametrize(
    ("shares", "shifting", "expected"),
    [
        ([0.2, 0.4, 0.55, 0.556, 0.558], [], 3),
        ([0.2, 0.23, 0.24, 0.246, 0.247], [], 4),
        ([0.2, 0.4, 0.55, 0.59, 0.57], [4], 3),
        ([-0.01, -0.02, -0.03, -0.04, np.nan], [], 1),
    ],
)
def test_the_rule_for_a_rank(shares, shifting, expected):
    assert suggested_rank({k: np.array([share]) for k, share in enumerate(shares, 1)}, shifting) == expected


def test_few_components_are_shown_where_many_predict(factory):
    fit = fit_table(factory.head(700), Settings(columns=lh.suggest_columns(factory), model="probabilistic"))
    gains = fit.search.curves.hidden_loss_explained
    assert fit.shown_k < fit.k and gains[fit.shown_k] >= 0.9 * gains[fit.k] > gains[fit.shown_k - 1]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "column",
    [
        lh.Column("negative_binomial", "full", 0),
        lh.Column("poisson", "reduced", 0),
        lh.Column("poisson", "full", 3),
        lh.Column("poisson"),
    ],
    ids=["loss", "hurdle type", "nu", "no hurdle"],
)
def test_a_choice_for_a_column_takes_effect(model, column):
    table, _ = table_of_rank("zero counts", 2, seed=0, n_rows=200, n_columns=6)
    suggested = lh.suggest_columns(table)
    before, after = (
        fit_table(table, Settings(columns=own, model=model, k=2, highest_k=2)).model
        for own in (suggested, suggested | {"x0": column})
    )
    code = after.encoding_.codes["x0"]
    assert (
        list(after.loadings_.loc["x0"].index)
        == {"full": ["binary", "value"], "reduced": ["shared"], None: ["value"]}[column.hurdle]
    )
    assert column.loss == "poisson" or code.value.loss.name == column.loss
    if column.hurdle:
        assert after.nu_probability(table).x0.mean() == pytest.approx(
            (table.x0 == column.nu).mean(), abs=0.08
        )
    fills = pd.concat([own.impute(table, hidden=["x0"], round=False).x0 for own in (before, after)], axis=1)
    assert fills.diff(axis=1).abs().mean().iloc[1] > 0.005


@pytest.mark.parametrize(("last", "ends"), [(0.083, False), (0.063, True)])
def test_the_search_climbs_on_out_of_a_dip(last, ends):
    assert has_levelled_off(RANKS, [0.052, 0.061, 0.095, 0.095, 0.062, last], patience=3) == ends
