"""Blanks that take one end of a column away, and bounds, judged by the values that were removed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lrhurdle as lh
from benchmarks.designs import BOUNDS, COLUMNS, complete_table
from lrhurdle.columns import johnson
from lrhurdle.columns.scales import Warp

SIDES = {"upper": 1, "lower": -1}


def lost_tail(column, side, n_rows=300, seed=0):
    """The fitted model, its table, and the true values of the blanks."""
    complete = complete_table(column, n_rows, np.random.default_rng(seed))
    blank = SIDES[side] * complete["a"] > 0.5
    table = complete.assign(y=complete["y"].mask(blank))
    columns = lh.suggest_columns(table)
    if column in BOUNDS:
        columns["y"] = lh.Column(bounds=BOUNDS[column])
    return lh.ProbabilisticHurdle(2, columns, random_state=0).fit(table), table, complete["y"][blank]


def draws_of(model, table, m=10):
    return np.array([own["y"][table["y"].isna()] for own in model.sample(table, m)], dtype=float)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("column", COLUMNS)
def test_a_lost_tail_is_filled_without_bias_and_covered(column, side):
    found = []
    for seed in range(4):
        model, table, truth = lost_tail(column, side, 1000, seed)
        sd, draws = table["y"].fillna(truth).std(), draws_of(model, table, 3)
        fills = model.impute(table, round=False)["y"][truth.index]
        lower, upper = (own["y"][truth.index] for own in model.interval(table))
        biases = [(own.mean() - truth.mean()) / sd for own in (fills, draws)]
        found.append([*biases, truth.between(lower, upper).mean()])
    *biases, covered = np.mean(found, axis=0)
    # Four tables leave a chance error of about 0.05 sd. An interval of whole levels covers more than it says.
    assert np.abs(biases).max() < 0.12
    assert 0.92 < covered <= (1 if column == "rating" else 0.985)
    low, high = {"normal": (-np.inf, np.inf), "rating": (1, 5), **BOUNDS}.get(column, (0, np.inf))
    assert low <= min(draws.min(), lower.min()) and max(draws.max(), upper.max()) <= high
    assert (draws == draws.round()).all() == (column in ("rating", "count"))


@pytest.mark.parametrize("side", SIDES)
def test_only_a_transformed_column_is_filled_beyond_the_range_seen(side):
    rng = np.random.default_rng(0)
    complete = pd.DataFrame(rng.normal(size=(400, 1)) + 0.2 * rng.normal(size=(400, 4)), columns=[*"abcy"])
    table = complete.assign(y=complete["y"].mask(SIDES[side] * complete["a"] > 0.5))

    def beyond(filled):
        return (~filled["y"].between(table["y"].min(), table["y"].max())).sum()

    found = beyond(lh.ProbabilisticHurdle(1).fit(table).impute(table))
    assert found == pytest.approx(beyond(complete), rel=0.2)
    for capped in (lh.ProbabilisticHurdle(1, exact=["y"]), lh.LowRankHurdle(1, gamma=1.0)):
        assert beyond(capped.fit(table).impute(table)) == 0


@pytest.mark.parametrize("options", [{}, {"tails": "exact"}])
def test_bounds_cut_the_distribution_and_pile_nothing_on_themselves(options):
    """The other columns say nothing of this one, so its draws must follow its own cut normal."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(1000, 3)), columns=[*"abc"]).assign(y=rng.uniform(10, 20, 1000))
    table.loc[:299, "y"] = np.nan
    columns = {name: lh.Column(bounds=(10, 20) if name == "y" else None) for name in table}
    model = lh.ProbabilisticHurdle(1, columns, random_state=0, **options).fit(table)
    draws, (lower, upper) = draws_of(model, table).ravel(), model.interval(table, 0.99)
    assert min(draws.min(), lower["y"].min()) > 10 and max(draws.max(), upper["y"].max()) < 20
    if options:
        mean, sd = table["y"].mean(), table["y"].std()
        cut = stats.truncnorm((10 - mean) / sd, (20 - mean) / sd, mean, sd)
        assert stats.kstest(draws, cut.cdf).statistic < 0.04


def test_a_saved_model_keeps_the_doubt_in_its_scale(tmp_path):
    model, table, _ = lost_tail("skewed", "upper")
    model.save(tmp_path / "model.lrh")
    loaded = lh.load(tmp_path / "model.lrh")
    doubt = {name: loaded.encoding_.codes[name].scale.doubt for name in "ay"}
    assert doubt["y"].any() and not doubt["a"].any()
    np.testing.assert_array_equal(draws_of(loaded, table), draws_of(model, table))
    pd.testing.assert_frame_equal(loaded.impute(table), model.impute(table))


def test_doubt_in_the_scale_moves_each_draw_of_a_lost_tail_as_a_whole(monkeypatch):
    model, table, _ = lost_tail("skewed", "upper")
    with_doubt, drawn = draws_of(model, table, 20), Warp.drawn
    # The same random numbers are used up, so that nothing but the scale differs.
    monkeypatch.setattr(Warp, "drawn", lambda self, rng: (drawn(self, rng), self)[1])
    moves = (with_doubt - draws_of(model, table, 20)).mean(axis=1) / table["y"].std()
    assert moves.min() < -0.05 and moves.max() > 0.05


def test_a_drawn_scale_rises_and_is_the_same_on_average():
    targets = np.linspace(-2, 4, 13)[None, None]
    warp, rng = Warp(np.exp(targets / 2), targets, 0.03 * targets**2), np.random.default_rng(0)
    drawn = np.array([warp.drawn(rng).values[0, 0] for _ in range(2000)])
    assert (np.diff(drawn) > 0).all()
    np.testing.assert_allclose(drawn.mean(axis=0), warp.values[0, 0], rtol=0.02)
    # A doubt of 0.48 in the last target is one of 24% in its value.
    assert drawn[:, -1].std() / warp.values[0, 0, -1] == pytest.approx(0.24, rel=0.2)


@pytest.mark.parametrize(
    ("column", "ends"), [("normal", (-np.inf, np.inf)), ("skewed", (0, np.inf)), ("bounded", (0, 100))]
)
def test_the_true_transform_is_chosen_from_a_column_without_its_top(column, ends):
    rng = np.random.default_rng(0)
    index = rng.normal(size=(1, 2000))
    values, seen = COLUMNS[column](0.85 * index + 0.5 * rng.normal(size=index.shape)), index < 0.5
    span = np.full((1, 1), values[seen].min()), np.full((1, 1), values[seen].max())
    natural = np.zeros((1, 1)), np.full((1, 1), BOUNDS.get(column, (0, np.inf))[1])
    family, chances = johnson.candidates(values, 1.0 * seen, index, span, natural, np.zeros((1, 1)))
    best = family[0, chances.argmax()]
    with np.errstate(divide="ignore"):
        assert (best.centre - 1 / best.below, best.centre + 1 / best.above) == pytest.approx(ends, abs=1e-6)
    np.testing.assert_allclose(best.backward(best.forward(values)), values)
