"""Dask tables with no cluster: Dask's own threads do the work."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.columns.frames import sample_rows
from lrhurdle.distributed import dask_table
from lrhurdle.distributed.folders import open_folder, write_folder


@pytest.fixture(scope="module")
def model(table):
    return lh.LowRankHurdle(2, gamma=5.0, random_state=0, effort="quick").fit(table)


def test_the_models_do_not_import_dask():
    code = "import sys, lrhurdle; lrhurdle.LowRankHurdle; sys.exit('dask' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_sample_has_the_rows_that_it_has_in_memory(dd, table):
    table, gap = table.assign(row=table.index), "row < 1000 or row > 3500"
    kept = table.query(gap)
    source = dask_table(dd.from_pandas(table, npartitions=6).query(gap), None, 1)
    assert len(source) == len(kept)
    for size in (3, 500, 10_000):
        assert list(source.sample(size).index) == list(kept.index[sample_rows(len(kept), size)])


@pytest.mark.parametrize(
    "make",
    [
        lambda: lh.LowRankHurdle(2, random_state=0, effort="quick"),
        lambda: lh.ProbabilisticHurdle(2, random_state=0),
    ],
)
def test_a_fit_agrees_with_the_one_in_memory(dd, table, make):
    table = pd.concat([table, table.iloc[:2_000].assign(size=table["size"] + 0.01)], ignore_index=True)
    table = table.assign(id=table.index)
    local, spread = make().fit(table), make().fit(dd.from_pandas(table, npartitions=3))
    assert spread.columns_ == local.columns_
    assert spread.objective_history_[-1] == pytest.approx(local.objective_history_[-1], rel=1e-4)
    np.testing.assert_allclose(
        spread.components_, local.components_, atol=2e-3 * abs(local.components_).max()
    )


def test_results_are_lazy_and_equal_those_in_memory(dd, table, model):
    parts = dd.from_pandas(table.drop(columns="id"), npartitions=3)
    shown = parts.compute()
    for method, options in [
        ("impute", {}),
        ("impute", {"round": False, "hidden": ["defects"]}),
        ("reconstruct", {}),
        ("nu_probability", {"hidden": ["weight"]}),
    ]:
        lazy = getattr(model, method)(parts, **options)
        pd.testing.assert_frame_equal(lazy.compute(), getattr(model, method)(shown, **options), atol=1e-6)
        assert lazy.partitions[2].compute().dtypes.equals(lazy.dtypes)
    scores = model.transform(parts.query("index >= 2000"))
    np.testing.assert_allclose(scores.compute(), model.transform(shown)[2_000:], atol=1e-6)


def test_a_lazy_result_outlives_a_refit(dd, table):
    model = lh.LowRankHurdle(1, {"size": lh.Column(), "cost": lh.Column()}, 0.0).fit(table)
    lazy, expected = model.transform(dd.from_pandas(table, npartitions=2)), model.transform(table)
    model.fit(table.iloc[:50])
    np.testing.assert_allclose(lazy.compute(), expected)


def test_a_rare_value_overturns_a_suggestion(dd):
    flags = np.sign(np.arange(200_000) % 3, dtype=float)
    flags[np.setdiff1d(np.arange(100), sample_rows(len(flags), 50_000))[0]] = 2.0
    source = dask_table(dd.from_pandas(pd.DataFrame({"flag": flags}), npartitions=2), None, 1)
    assert source.suggest()["flag"].loss == lh.suggest_columns(pd.DataFrame({"flag": flags}))["flag"].loss


@pytest.mark.parametrize(
    ("change", "column", "message"),
    [
        (
            lambda t: t.assign(a=t["size"].mask(t.index == 5_999, np.inf)),
            "quadratic",
            "Partition 3.*infinite",
        ),
        (lambda t: t.assign(a=t["defects"].mask(t.index == 5_999, -1)), "poisson", "“a”.*holds -1"),
        (lambda t: t.assign(a=t["id"]), "multinomial", "“a”.*over 1,000 levels"),
        (lambda t: t.assign(a=np.nan), "quadratic", "every cell is blank"),
        (lambda t: t.assign(a=1.0).iloc[:0], "quadratic", "no rows"),
    ],
)
def test_bad_cells_are_refused_wherever_they_lie(dd, table, change, column, message):
    model = lh.LowRankHurdle(1, {"a": lh.Column(column)}, 0.0)
    with pytest.raises(lh.InputError, match=message):
        model.fit(dd.from_pandas(change(table), npartitions=3))


def test_what_cannot_be_lazy_is_refused(dd, table, model):
    parts = dd.from_pandas(table, npartitions=2)
    for call, message in [
        (lambda: model.score(parts), "in memory"),
        (lambda: model.impute(parts, hidden=table.isna()), "whole columns"),
        (lambda: model.transform(parts[["id"]]), "none of the model's columns"),
        (lambda: lh.LowRankHurdle().fit(parts, hidden=["size"]), "cannot hide"),
    ]:
        with pytest.raises(lh.InputError, match=message):
            call()


def test_a_folder_goes_in_and_comes_out_in_order(dd, table, model, tmp_path):
    (tmp_path / "in").mkdir()
    for index in range(12):
        table.iloc[index * 50 : (index + 1) * 50].to_parquet(
            tmp_path / "in" / f"{index}.parquet", index=False
        )
    with open_folder(tmp_path / "in") as parts:
        write_folder(model.impute(parts), tmp_path / "out")
        with pytest.raises(lh.InputError, match="exists already"):
            write_folder(parts, tmp_path / "in")
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "out"), model.impute(table.iloc[:600]), check_dtype=False, atol=1e-6
    )


def test_a_folder_is_read_without_its_temporary_and_hidden_files(dd, tmp_path):
    table = pd.DataFrame({"x": range(6), "site": list("aaabbb")})
    for copy in ("_temporary/0", ".ipynb_checkpoints", ""):
        table.to_parquet(tmp_path / copy, partition_cols=["site"], index=False)
    table[["x"]].to_parquet(tmp_path / "site=a" / ".part-0.parquet")
    with open_folder(tmp_path) as parts:
        assert parts.compute().to_dict("list") == table.to_dict("list")


def test_a_bad_folder_gets_a_plain_message_and_leaves_no_result(dd, table, model, tmp_path):
    with pytest.raises(lh.InputError, match="no .parquet file"), open_folder(tmp_path):
        pass
    table.iloc[:50].to_parquet(tmp_path / "1.parquet")
    (tmp_path / "2.parquet").write_bytes(b"cut short")
    with pytest.raises(lh.InputError, match="whole Parquet file"), open_folder(tmp_path) as parts:
        write_folder(model.impute(parts), tmp_path / "out")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1.parquet", "2.parquet"]


@pytest.mark.parametrize("short", ["a", "b"])
def test_a_file_with_other_columns_is_named(dd, table, tmp_path, short):
    for name in "ab":
        table.head(9).drop(columns=["cost"] * (name == short)).to_parquet(tmp_path / f"{name}.parquet")
    with pytest.raises(lh.InputError, match="“a.parquet” and “b.parquet” has “cost”"), open_folder(tmp_path):
        pass


def test_a_folders_types_hold_every_file(tmp_path):
    pd.DataFrame({"late": [None, None], "widened": [1, 2]}).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"late": [0.5, 1.5], "widened": [2.5, None]}).to_parquet(tmp_path / "b.parquet")
    with open_folder(tmp_path) as table:
        found = table.compute()
    np.testing.assert_array_equal(found["late"], [np.nan, np.nan, 0.5, 1.5])
    np.testing.assert_array_equal(found["widened"], [1, 2, 2.5, np.nan])
