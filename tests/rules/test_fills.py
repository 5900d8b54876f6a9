import io
import zipfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.imputation import imputed
from lrhurdle.analysis.imputers import complete
from lrhurdle.cli import main
from lrhurdle.columns.rules import find_rules


def latent(width, n_rows=300, seed=0):
    rng = np.random.default_rng(seed)
    cells = 0.6 * rng.normal(size=(n_rows, 2)) @ rng.normal(size=(2, width))
    return pd.DataFrame(cells + 0.5 * rng.normal(size=cells.shape)).add_prefix("x")


def blanked(table, share=0.15):
    return table.mask(np.random.default_rng(1).random(table.shape) < share)


def shares(width=4, n_rows=300):
    amounts = np.exp(latent(width, n_rows))
    return 100 * amounts.div(amounts.sum(axis=1), axis=0)


def subtotals():
    table = np.exp(1 + latent(4)).astype(int)
    return table.assign(left=table.x0 + table.x1, right=table.x2 + table.x3, total=table.sum(axis=1))


def items():
    table = (3 + latent(5)).round().clip(1, 5)
    return table.assign(average=table.mean(axis=1), total=table.sum(axis=1))


def cars():
    table = latent(4)
    owner = table.pop("x3") > 0
    return table.assign(
        owns=np.where(owner, "yes", "no"), miles=(9000 + 2000 * table.x0).where(owner & (table.index % 9 > 0))
    )


def fitted(table, columns=None):
    return lh.ProbabilisticHurdle(2, columns, random_state=0).fit(table)


def completions(model, table, **options):
    return [model.impute(table, **options), *model.sample(table, 3, **options)]


def sums_of(table):
    return [rule.sentence() for rule in find_rules(table, lh.suggest_columns(table)).sums]


@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_a_rounded_sum_is_found_though_hardly_a_row_is_complete(decimals):
    table = blanked(shares().round(decimals).join(latent(25, seed=2).add_prefix("other ")), 0.2)
    assert sums_of(table) == ["“x0”, “x1”, “x2” and “x3” add up to 100."]


def test_a_sum_is_found_in_a_table_wider_than_it_is_long():
    table = shares(300, 40).assign(age=np.arange(40) % 7 + 20.5)
    assert sums_of(table) == ["“x0”, “x1”, “x2”, “x3”, “x4” and 295 more add up to 100."]


def test_no_sum_is_found_among_close_correlations_or_rare_counts():
    table, rng = latent(3), np.random.default_rng(0)
    assert sums_of(table.assign(near=table.sum(axis=1) + 0.02 * rng.normal(size=300))) == []
    assert sums_of(pd.DataFrame(rng.poisson(0.02, (100, 60)))) == []


def test_shares_still_add_up_and_intervals_hold_the_truth():
    truth = shares(5, 600)
    model = fitted(table := blanked(truth))
    low_rank = lh.LowRankHurdle(2, gamma=1.0, random_state=0).fit(table)
    for done in (*completions(model, table), low_rank.impute(table), complete(table, "KNNImputer").table):
        np.testing.assert_allclose(done.sum(axis=1), 100)
        assert (done > 0).all(axis=None) and done.mask(table.isna()).equals(table)
    lower, upper = model.interval(table)
    alone, blank = table.isna().sum(axis=1) == 1, table.isna().to_numpy()
    assert (upper - lower)[alone].max(axis=None) < 1e-5
    assert ((lower <= truth) & (truth <= upper)).to_numpy()[blank & ~alone.to_numpy()[:, None]].mean() > 0.9
    assert ((lower <= model.impute(table)) & (model.impute(table) <= upper)).all(axis=None)


def test_counts_stay_whole_under_sums_that_overlap():
    table = blanked(subtotals(), 0.25)
    for done in completions(fitted(table), table):
        assert (done % 1 == 0).all(axis=None) and (done >= 0).all(axis=None)
        assert done.eval("x0 + x1 == left and x2 + x3 == right and left + right == total").all()


def test_one_new_row_of_nullable_integers_is_completed():
    table = blanked(subtotals()).astype("Int64")
    row = pd.DataFrame([[2, None, 1, 4, None, 5, 10]], columns=table.columns, dtype="Int64")
    pd.testing.assert_frame_equal(fitted(table).impute(row), row.fillna({"x1": 3, "left": 5}))


def test_ratings_stay_on_their_scale_and_agree_with_their_total_and_average():
    table = items()
    table.iloc[:, :5] = blanked(table.iloc[:, :5])
    table.loc[::3, ["average", "total"]] = np.nan
    for done in completions(fitted(table), table):
        assert done.iloc[:, :5].isin(range(1, 6)).all(axis=None)
        np.testing.assert_allclose(done.iloc[:, :5].sum(axis=1), done["total"])
        np.testing.assert_allclose(done["average"], done["total"] / 5)


def test_a_code_is_no_part_of_a_sum():
    table = blanked(items().drop(columns="average"))
    table.loc[:19, "x0"], table.loc[:19, "x1"] = np.resize([98, 99], 20), np.nan
    model = fitted(table)
    assert len(model.rules_.sums) == 1 and model.impute(table)["x1"][:20].mean() > 2


def test_a_row_that_cannot_add_up_is_named():
    model = fitted(blanked(shares()))
    rows = pd.DataFrame([[20, 30, np.nan, 10], [80, 70, np.nan, 10]], columns=model.table_columns_)
    with pytest.warns(UserWarning, match="add up to 100. The recorded cells of row 2 rule"):
        assert model.impute(rows)["x2"].round(1).tolist() == [40, 0]


def test_copies_follow_their_originals_in_or_out_of_the_model():
    table = blanked(latent(3).assign(group=np.resize(["a", "b", "c"], 300)))
    labels = {"a": 3, "b": 1, "c": 2}
    table = table.assign(flipped=32 - 1.8 * table.x0, label=table.group.map(labels))
    for columns in (None, lh.suggest_columns(table.iloc[:, :4])):
        model = fitted(table, columns)
        for done in completions(model, table):
            np.testing.assert_allclose(done.flipped, 32 - 1.8 * done.x0)
            assert (done.label == done.group.map(labels)).all()
        lower, upper = model.interval(table)
        np.testing.assert_allclose(lower.flipped, 32 - 1.8 * upper.x0)
    assert complete(table, "Column average", columns).mask().equals(table.isna())


def test_skipped_questions_stay_blank_in_fills_draws_and_intervals():
    table = cars()
    model, skipped = fitted(table), table.owns == "no"
    low_rank = lh.LowRankHurdle(2, gamma=1.0, random_state=0).fit(table)
    for done in (
        *completions(model, table, keep_skipped=True),
        *model.interval(table, keep_skipped=True),
        low_rank.impute(table, keep_skipped=True),
        complete(table, "PPCA", keep_skipped=True).table,
    ):
        assert (done.miles.isna() == skipped).all()
    assert not model.impute(table).miles.hasnans


def test_a_filled_gate_agrees_with_its_question():
    table = cars()
    table.loc[::4, "owns"] = np.nan
    done = complete(table, settings={"n_components": 2}, keep_skipped=True)
    archive = zipfile.ZipFile(io.BytesIO(imputed.imputations_zip(table, done, 3)))
    for own in (done.table, *(pd.read_csv(archive.open(name)) for name in archive.namelist())):
        assert (own.miles.isna() == (own.owns == "no")).all()
    assert done.n_skipped == done.table.miles.isna().sum()


def test_the_rules_reach_a_saved_model_dask_and_the_command(tmp_path, capsys):
    table = cars().join(blanked(shares().add_prefix("share ")))
    table["twice"] = 2 * table["share x0"]
    model = fitted(table)
    model.save(path := tmp_path / "m.lrh")
    assert lh.load(path).rules_ == model.rules_ and model.rules_.copies
    table.tail(40).to_csv(rows := tmp_path / "t.csv", index=False)
    assert main(["apply", str(path), str(rows), "--impute", "--keep-skipped"]) == 0
    lazy = dd.from_pandas(table, 3)
    for done in (
        pd.read_csv(io.StringIO(capsys.readouterr().out)),
        fitted(lazy).impute(lazy, keep_skipped=True).compute(),
    ):
        assert (done.miles.isna() == (done.owns == "no")).all()
        np.testing.assert_allclose(done.filter(like="share").sum(axis=1), 100)
