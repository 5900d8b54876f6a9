import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from sklearn.decomposition import FactorAnalysis
from sklearn.metrics import log_loss

import lrhurdle as lh
from lrhurdle.examples.simulation import simulate


def test_hidden_factory_cells(factory, data_dir):
    hidden = pd.read_csv(data_dir / "factory" / "hidden.csv").astype(bool)
    shown = factory.mask(hidden)
    model = lh.ProbabilisticHurdle(random_state=0).fit(shown)
    chances, zero = model.nu_probability(shown).to_numpy()[hidden], (factory == 0).to_numpy()[hidden]
    assert np.mean((chances > 0.5) != zero) <= 0.090
    assert log_loss(zero, chances) <= 0.208
    assert np.mean(((model.impute(shown) - factory) / factory.std()).to_numpy()[hidden] ** 2) <= 0.55
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)):
        within = (chances > low) & (chances <= high)
        assert zero[within].mean() == pytest.approx(chances[within].mean(), abs=0.05)
    lower, upper = model.interval(shown)
    assert ((lower <= factory) & (factory <= upper)).to_numpy()[hidden].mean() >= 0.9


def test_mar_sets_are_imputed_as_well_as_by_least_squares(simulation):
    for number in (1, 2, 3):
        table, complete = simulation(number, "mar")
        blank, others = table.V1.isna(), np.c_[np.ones(5000), table.iloc[:, 1:]]
        regression = others @ np.linalg.lstsq(others[~blank], table.V1[~blank])[0]
        model = lh.ProbabilisticHurdle(random_state=0).fit(table)
        errors = [
            np.mean((guess - complete.V1)[blank] ** 2) for guess in (model.impute(table).V1, regression)
        ]
        assert errors[0] <= 1.015 * errors[1]
        lower, upper = model.interval(table)
        assert 0.92 <= complete.V1.between(lower.V1, upper.V1)[blank].mean() <= 0.98


def test_normal_columns_give_factor_analysis():
    table = simulate(0, n_rows=3000).complete
    model = lh.ProbabilisticHurdle(4, tails="none", refine=False).fit(table)
    peer = FactorAnalysis(4, tol=1e-6, svd_method="lapack").fit((table - table.mean()) / table.std())
    noise = np.diag([0.5 / code.value.loss.shape for code in model.encoding_.codes.values()])
    np.testing.assert_allclose(
        model.components_.T @ model.components_ + noise, peer.get_covariance(), atol=0.015
    )


@pytest.mark.parametrize("tails", ["none", "half", "normal", "exact"])
def test_the_fit_converges_and_intervals_cover(mixed, tails):
    table, columns, complete = mixed
    model = lh.ProbabilisticHurdle(3, columns, tails=tails).fit(table)
    assert model.converged_
    names = ["height", "offset", "income", "defects", "visits"]
    lower, upper = (end[names] for end in model.interval(table, 0.9))
    covered = ((lower <= complete[names]) & (complete[names] <= upper)).to_numpy()[table[names].isna()]
    assert 0.84 <= covered.mean() <= 0.98
    assert lower.income.min() > 0 and lower.defects.min() == 0


@pytest.mark.parametrize("tails", ["half", "exact"])
def test_draws_are_valid_differ_and_repeat_for_a_seed(mixed, tails):
    table, columns, complete = mixed
    model = lh.ProbabilisticHurdle(2, columns, 0, tails=tails).fit(table)
    first, second = model.sample(table, 2)
    pd.testing.assert_frame_equal(first.mask(table.isna()), table)
    pd.testing.assert_frame_equal(model.sample(table, 2)[1], second)
    assert first.notna().all(axis=None) and not first.height.equals(second.height)
    assert (
        set(first.colour) == set(complete.colour)
        and first.income.min() > 0
        and first.hour.between(0, 23).all()
    )
    assert (first[["defects", "visits"]] % 1 == 0).all(axis=None) and first.defects.min() == 0


def test_draws_keep_the_spread_and_the_link_between_blank_columns():
    complete = load_diabetes(as_frame=True, scaled=False).data
    table = complete.copy()
    table.loc[::2, ["s1", "s2"]] = np.nan
    drawn = pd.concat(
        draw.iloc[::2] for draw in lh.ProbabilisticHurdle(random_state=0).fit(table).sample(table, 10)
    )
    assert drawn.s1.std() == pytest.approx(complete.s1.std(), rel=0.12)
    assert drawn.s1.corr(drawn.s2) == pytest.approx(complete.s1.corr(complete.s2), abs=0.07)


@pytest.mark.parametrize("side", ["below", "above"])
@pytest.mark.parametrize("loss", ["quadratic", "lognormal"])
def test_censored_cells_are_imputed_beyond_the_limit(side, loss):
    table = simulate(3, n_rows=1500).complete
    back = np.log if loss == "lognormal" else np.asarray
    truth = np.exp(table.V1) if loss == "lognormal" else table.V1
    limit = truth.quantile(0.3 if side == "below" else 0.7)
    table["V1"] = truth.clip(lower=limit) if side == "below" else truth.clip(upper=limit)
    columns = {name: lh.Column() for name in table} | {"V1": lh.Column(loss, nu=limit, censored=True)}
    model, censored = lh.ProbabilisticHurdle(4, columns, 0).fit(table), limit == table.V1
    for filled in (model.impute(table).V1, model.sample(table, 1)[0].V1):
        assert ((filled < limit) if side == "below" else (filled > limit))[censored].all()
        assert filled[~censored].equals(table.V1[~censored])
    assert back(filled[censored]).mean() == pytest.approx(back(truth[censored]).mean(), abs=0.25)
    lower, upper = model.interval(table)
    assert 0.9 <= truth.between(lower.V1, upper.V1)[censored].mean() <= 0.99
    assert model.nu_probability(table, hidden=["V1"]).V1.mean() == pytest.approx(0.3, abs=0.03)


def test_a_long_tail_gives_no_wild_value(make_mixed):
    table, columns = make_mixed()
    table["income"] = table.income**4
    table.loc[:30, "income"] = np.nan
    table.loc[0, "offset"] = -1e4
    filled = lh.ProbabilisticHurdle(2, columns).fit(table).impute(table)
    assert filled.income.between(table.income.min(), table.income.max()).all()


def test_a_category_with_rare_levels_does_not_upset_higher_ranks(make_mixed):
    table, columns = make_mixed()
    table["town"] = np.random.default_rng(0).zipf(1.4, 300).clip(max=45)
    model = lh.ProbabilisticHurdle(columns=columns | {"town": lh.Column("multinomial")})
    explained = lh.sweep_ranks(model, table, [2, 4, 6, 8], validate=True).hidden_loss_explained
    assert explained.min() > explained[2] - 0.02


def test_a_value_just_past_the_range_seen_scores_like_the_largest(make_mixed):
    table, columns = make_mixed()
    table.loc[0, "height"] = table.height.max() + 1e-6
    model = lh.ProbabilisticHurdle(2, columns).fit(table)
    row = table.iloc[:1]
    np.testing.assert_allclose(
        model.transform(row.assign(height=row.height + 1)), model.transform(row), atol=0.3
    )


def test_an_angle_is_imputed_from_its_two_coordinates():
    rng = np.random.default_rng(0)
    east, north = rng.standard_normal((2, 600))
    truth = pd.Series(np.degrees(np.arctan2(east, north)) % 360)
    table = pd.DataFrame(
        {"east": east, "north": north, "bearing": truth.mask(blank := rng.random(600) < 0.2)}
    )
    filled = lh.ProbabilisticHurdle(2).fit(table).impute(table).bearing
    assert ((filled - truth + 180) % 360 - 180)[blank].abs().median() < 10


def test_blanks_that_come_together_predict_each_other_and_leave_the_fills_alone():
    table = simulate(0, n_rows=600).complete
    rng = np.random.default_rng(0)
    together, alone = rng.random((2, 600)) < 0.3
    table = table.assign(V1=table.V1.mask(together), V2=table.V2.mask(together), V3=table.V3.mask(alone))
    model = lh.ProbabilisticHurdle(4).fit(table)
    chances = {name: model.nu_probability(table, hidden=[name])[name] for name in ("V1", "V3")}
    assert ((chances["V1"] > 0.5) == together).all() and chances["V3"].std() < 0.1
    # With both hidden, nothing is left to tell.
    assert model.nu_probability(table, hidden=["V1", "V2"]).V1.std() < 0.1
    filled, model.blank_links_ = model.impute(table), None
    pd.testing.assert_frame_equal(model.impute(table), filled)


def test_exact_gives_some_columns_their_own_likelihood(mixed):
    table, columns, _ = mixed
    codes = lh.ProbabilisticHurdle(2, columns, exact=["visits"]).fit(table).encoding_.codes
    assert [codes[name].value.loss.name for name in ("visits", "defects")] == [
        "negative_binomial",
        "quadratic",
    ]
    with pytest.raises(lh.InputError, match="no column “visit”"):
        lh.ProbabilisticHurdle(2, columns, exact=["visit"]).fit(table)
