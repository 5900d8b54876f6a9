import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.imputers import complete
from lrhurdle.analysis.settings import Settings
from lrhurdle.cli import main
from lrhurdle.columns.edits import edited
from lrhurdle.columns.suggest import review_columns
from lrhurdle.models.baselines import StandardPCA
from lrhurdle.reports.origin import Origin
from lrhurdle.reports.script import python_script


def ratings(codes=(), n_rows=300):
    rng = np.random.default_rng(0)
    level = rng.normal(size=(n_rows, 1))
    table = pd.DataFrame(
        (3 + level + 0.6 * rng.normal(size=(n_rows, 4))).round().clip(1, 5), columns=[*"abcd"]
    )
    table.loc[:29, "a"] = np.nan
    if codes:
        table.loc[30:53, "a"] = np.resize(codes, 24)
    return table


@pytest.mark.parametrize("codes", [(98, 99), (8, 9), (7, 8, 9), (-9, -8, -7), (-3, -2, -1), (777, 999)])
def test_codes_are_recognised_and_the_rest_is_a_rating(codes):
    column = lh.suggest_columns(ratings(codes))["a"]
    assert (column.codes, column.loss) == (codes, "ordinal")


def test_real_values_that_look_like_codes_are_kept():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "age": rng.integers(18, 100, 400),
            "scale": rng.integers(1, 10, 400),
            "poles": rng.integers(-3, 4, 400),
            "siblings": np.repeat([0, 1, 2, 3, 4, 5, 8], [250, 90, 20, 12, 13, 6, 9]),
            "employment": np.repeat([1, 2, 3, 4, 5, 7, 8], [160, 35, 10, 20, 30, 120, 25]),
        }
    )
    assert [column.codes for column in lh.suggest_columns(table).values()] == [()] * 5


@pytest.mark.parametrize("estimator", [lh.LowRankHurdle(1, gamma=1.0), lh.ProbabilisticHurdle(1)])
def test_a_code_tells_a_model_no_more_than_a_blank(estimator):
    coded, fills = ratings((98, 99)), []
    for table in (coded, coded.mask(coded > 90)):
        fills.append(estimator.set_params(random_state=0).fit(table).impute(table, round=False)["a"])
    np.testing.assert_allclose(fills[0][:30], fills[1][:30], atol=1e-3)
    assert fills[0][30:54].equals(coded["a"][30:54])


def test_baselines_peers_and_dask_take_no_code_for_an_amount():
    coded = ratings((98, 99))
    blank = coded.mask(coded > 90)
    assert complete(coded, "Column average").table["a"][0] == round(blank["a"].mean())
    pd.testing.assert_frame_equal(*(lh.sweep_ranks(StandardPCA(), own, [1]) for own in (coded, blank)))
    lazy = dd.from_pandas(coded, 3)
    assert lh.ProbabilisticHurdle(1).fit(lazy).impute(lazy).compute()["a"][:30].isin(range(1, 6)).all()


def test_correcting_the_codes_corrects_the_suggested_loss():
    cells = ratings((55, 66))["a"]
    column = lh.suggest_columns(cells.to_frame())["a"]
    assert column.loss != "ordinal"
    corrected = edited(column, cells, {"codes": "55 and 66, −9 to −8"})
    assert (corrected.codes, corrected.loss) == ((-9, -8, 55, 66), "ordinal")
    assert edited(lh.Column("huber"), cells, {"codes": "55, 66"}).loss == "huber"
    with pytest.raises(lh.InputError, match="“refused” is not a number"):
        edited(column, cells, {"codes": "55, refused"})


def test_bounds_are_suggested_only_where_they_are_plain():
    rng = np.random.default_rng(0)
    crowded, middling = 100 * rng.beta(2, 0.8, 400), rng.uniform(5, 60, 400)
    table = pd.DataFrame(
        {"score": crowded, "x": crowded / 100, "pct_urban": middling, "pct_change": middling, "age": middling}
    )
    found = [column.bounds for column in lh.suggest_columns(table).values()]
    assert found == [(0, 100), (0, 1), (0, 100), None, None]


def test_a_value_beyond_a_bound_is_refused_with_its_column():
    with pytest.raises(lh.InputError, match="“b”: it holds 5, beyond its upper bound of 4"):
        lh.ProbabilisticHurdle(1, {"b": lh.Column(bounds=(None, 4)), "c": lh.Column()}).fit(ratings())


def test_the_command_takes_codes_and_bounds(tmp_path, capsys):
    ratings((55, 66)).to_csv(table := tmp_path / "t.csv", index=False)
    fit = ["fit", str(table), "-k1", "--gamma=1", "-o", str(tmp_path / "m.lrh")]
    assert main([*fit, "--codes", "a=55,66", "--bounds", "b=0:"]) == 0
    columns = lh.load(tmp_path / "m.lrh").columns_
    assert (columns["a"].codes, columns["b"].bounds) == ((55, 66), (0, None))
    assert "55 and 66 in “a”" in capsys.readouterr().out
    assert [main([*fit, "--bounds", text]) for text in ("z=0:1", "b=1", "b=5:1", "b=2:9")] == [1] * 4


def test_generated_code_carries_codes_and_bounds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (table := ratings((55, 66))).to_csv("t.csv", index=False)
    columns = {"a": lh.Column(codes=(55, 66), bounds=(1, None)), "b": lh.Column(), "c": lh.Column()}
    settings, names = Settings(columns=columns, model="probabilistic", highest_k=1), {}
    exec(python_script(table, settings, Origin("t.csv"), review_columns(table)), names)
    assert names["model"].columns_ == columns and names["filled"]["a"][:30].between(1, 5).all()
