"""Both estimators on tables that have tripped their peers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrhurdle as lh
from lrhurdle.losses import LOSSES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def check_invariants(model, table):
    before = table.copy(deep=True)
    model.fit(table)
    assert np.isfinite(model.transform(table)).all() and len(model.transform(table)) == len(table)
    assert np.isfinite(model.loss_explained_) and (np.diff(model.objective_history_) <= 0).all()
    outputs = [model.impute(table), model.impute(table, round=False), model.reconstruct(table)]
    if isinstance(model, lh.ProbabilisticHurdle):
        outputs += [*model.interval(table), *model.sample(table, 1)]
    for output in outputs:
        assert output.index.equals(table.index) and output.columns.equals(table.columns)
        for name in table:
            if name in model.columns_:
                assert output[name].notna().all()
            else:
                pd.testing.assert_series_equal(output[name], table[name])
    for name in table:
        seen = table[name].notna().to_numpy()
        assert outputs[0][name][seen].tolist() == table[name][seen].tolist()
    chances = model.nu_probability(table)
    assert len(chances) == len(table) and ((chances >= 0) & (chances <= 1)).all(axis=None)
    assert model.similarity_matrix().notna().all(axis=None)
    pd.testing.assert_frame_equal(table, before)


def base(n=60, p=4):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((n, 1)) + 0.5 * rng.standard_normal((n, p))).add_prefix("c")
    return table.mask(rng.random((n, p)) < 0.1) if n > 5 else table


def counts(n=60):
    return np.random.default_rng(1).poisson(1.0, n)


def typed():
    return base().assign(n=counts(), b=counts() > 0, s=np.array(list("abcdefg"))[counts()])


SUGGESTED = {
    "constant": lambda: base().assign(x=3.0),
    "all blank": lambda: base().assign(x=np.nan),
    "all zero": lambda: base().assign(x=0),
    "one other value": lambda: base().assign(x=np.arange(60) == 7, y=5.0 * (np.arange(60) == 7)),
    "duplicate and total": lambda: base().assign(x=lambda t: t.c0, y=lambda t: t.c1 + t.c2),
    "infinity": lambda: base().assign(x=np.r_[np.inf, np.arange(59) / 7]),
    "huge counts": lambda: base().assign(x=counts() * 10**9 + counts()[::-1]),
    "thousands of levels": lambda: base(5000, 2).assign(x=[f"level {i % 2000}" for i in range(5000)]),
    "names that are not strings": lambda: base().set_axis([0, 2.5, ("a", 1), None], axis=1),
    "two-level names": lambda: base().set_axis(pd.MultiIndex.from_product([["a", "b"], [1, 2]]), axis=1),
    "blank rows": lambda: base().reindex(range(70)),
    "two rows": lambda: base(2),
    "one column": lambda: base(60, 1),
    "wide": lambda: base(8, 200),
    "complete": lambda: base().dropna(),
    "repeated index": lambda: base().set_axis(["a", "b"] * 30),
    "nullable": lambda: typed().convert_dtypes(),
    "nullable blanks": lambda: typed().convert_dtypes().mask(np.eye(60, 7) > 0),
    "arrow": lambda: typed().convert_dtypes(dtype_backend="pyarrow").mask(np.eye(60, 7) > 0),
    "categorical": lambda: base().assign(x=pd.Categorical(counts().clip(0, 2), [9, 2, 1, 0])),
    "single precision": lambda: base().astype("float32"),
    "objects": lambda: base().astype(object).assign(x=pd.Series([1, "a", None, 2.5] * 15, dtype=object)),
    "dates": lambda: base().assign(x=pd.date_range("2020-01-01", periods=60)),
}


@pytest.mark.parametrize("kind", SUGGESTED)
def test_with_suggestions(make_model, kind):
    check_invariants(make_model(), SUGGESTED[kind]())


@pytest.mark.parametrize(
    "kind", ["two rows", "one column", "one other value", "blank rows", "nullable blanks"]
)
@pytest.mark.parametrize("estimator", [lh.LowRankHurdle, lh.ProbabilisticHurdle])
def test_with_everything_automatic(estimator, kind):
    check_invariants(estimator(random_state=0), SUGGESTED[kind]())


CHOSEN = {
    "constant": (np.full(60, 3.0), lh.Column()),
    "constant counts": (np.zeros(60), lh.Column("poisson")),
    "one level": (["a"] * 60, lh.Column("multinomial")),
    "one rating": (["a"] * 59 + [None], lh.Column("ordinal")),
    "a single ν": (np.arange(60), lh.Column("truncated_poisson", "full", 0)),
    "a single other value": (4 * (np.arange(60) == 7), lh.Column("poisson", "full", 0)),
    "equal other values": (counts().clip(0, 1), lh.Column("truncated_negative_binomial", "reduced", 0)),
    "a single blank": (np.r_[np.nan, np.arange(1, 60)], lh.Column("gamma", "reduced", np.nan)),
    "counts of a billion": (counts() * 10**9 + counts()[::-1], lh.Column("poisson", "full", 0)),
    "a level as ν": (
        np.array(["none", "a", "b", None, "c", "c", "c"])[counts()],
        lh.Column("multinomial", "full", "none"),
    ),
}


@pytest.mark.parametrize("kind", CHOSEN)
def test_with_chosen_settings(make_model, kind):
    cells, column = CHOSEN[kind]
    table = base().assign(x=cells)
    model = make_model(2, lh.suggest_columns(base()) | {"x": column})
    check_invariants(model, table)
    assert np.isfinite(lh.sweep_ranks(model, table, [1], validate=True).hidden_loss_explained).all()


def test_rank_above_the_tables(make_model):
    check_invariants(model := make_model(30), base())
    assert model.n_components_ <= 8
    check_invariants(model := lh.LowRankHurdle(30, gamma=0.0, random_state=0), base())
    assert model.loss_explained_ > 0.999


@pytest.mark.parametrize("gamma", [None, "auto", 0.0, 2.0])
def test_units_change_nothing(mixed, gamma):
    table, columns, _ = mixed
    columns = columns | {"income": lh.Column("gamma")}
    factors = pd.Series({"height": 1e-9, "offset": 1e12, "income": 1e-7})
    columns = {name: columns[name] for name in factors.index} if gamma == 0 else columns
    scaled = table.assign(**table[factors.index] * factors)
    table = table.assign(height=table.height * 10)
    factors["height"] /= 10
    k = 1 if gamma == 0 else 2
    model = lh.ProbabilisticHurdle(k, columns) if gamma is None else lh.LowRankHurdle(k, columns, gamma, 0)
    scores, filled = model.fit_transform(table), model.impute(table)[factors.index]
    np.testing.assert_allclose(model.fit_transform(scaled), scores, atol=1e-5)
    np.testing.assert_allclose(model.impute(scaled)[factors.index] / factors, filled, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("cells", "column", "words"),
    [
        ([1, -2, 3], lh.Column("poisson"), "whole numbers from zero up.*-2.*quadratic"),
        ([0, 2, 3], lh.Column("gamma"), "above zero.*hurdle with ν = 0"),
        ([1, 2, 3], lh.Column("poisson", "full", 0), "never occurs"),
        ([1, 2, 3], lh.Column(hurdle="full", nu=np.nan), "no cell is blank"),
        ([0, 0, 0], lh.Column("poisson", "full", 0), "every value is ν"),
        ([np.nan] * 3, lh.Column(), "every cell is blank"),
        ([1, np.inf, 3], lh.Column(), "row 2 is infinite"),
        (["1", "x", "3"], lh.Column(), "row 2 is not a number"),
        (["a", "b", "c"], lh.Column("logistic"), "two values"),
        (["a", "b", "c"], lh.Column("ordinal", levels=["a", "b"]), "lacks “c”"),
        (["a", "b", "c"], lh.Column("multinomial", "reduced", "a"), "full hurdle"),
        ([1, 2, 3], lh.Column(nu=2, censored=True), "both sides"),
        (list(map(str, range(3000))), lh.Column("multinomial"), "3,000 levels"),
    ],
)
def test_impossible_settings_name_the_column_and_the_remedy(make_model, cells, column, words):
    with pytest.raises(lh.InputError, match=f"Column “x”.*{words}"):
        make_model(1, {"x": column}).fit(pd.DataFrame({"x": cells}))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(12, 60), st.booleans())
def test_random_mixed_tables(seed, n, probabilistic):
    rng = np.random.default_rng(seed)
    table, columns = {}, {}
    for name in rng.choice(list(LOSSES), rng.integers(1, 6), replace=False):
        domain, latent = LOSSES[name].domain, rng.standard_normal(n) * rng.choice([0.5, 3])
        cells = {
            "real": latent,
            "positive": np.exp(latent),
            "count": np.floor(np.exp(latent)),
            "positive count": np.ceil(np.exp(latent)),
            "angle": latent % 6.28,
            "binary": 1.0 * (latent > 0),
        }.get(domain, np.round(latent))
        hurdle = rng.choice([None, "full", "full" if domain in ("angle", "categories") else "reduced"])
        nu = rng.choice([np.nan, -999.0]) if hurdle else np.nan
        cells[rng.random(n) < 0.15], cells[0] = np.nan, 1.0
        cells[1 : rng.integers(2, n // 2)] = nu
        table[name] = cells
        columns[name] = lh.Column(name, hurdle, nu, binary_loss=rng.choice(["logistic", "hinge", "decay"]))
    k, table = int(rng.integers(1, 5)), pd.DataFrame(table)
    if probabilistic:
        model = lh.ProbabilisticHurdle(k, columns, 0, tails=rng.choice(["half", "exact"]))
    else:
        model = lh.LowRankHurdle(k, columns, rng.choice([0.0, 1.0]), 0, effort="quick")
    check_invariants(model, table)
    for name, cells in model.impute(table).items():
        assert (cells.between(table[name].min(), table[name].max())).all()
        assert "count" not in LOSSES[name].domain or (cells % 1 == 0).all()
