import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle.analysis.drift import check_drift, find_gaps
from lrhurdle.analysis.reuse import fill_rows, read_alike, score_rows, scores_table, with_model_names
from lrhurdle.tables import ReadOptions


@pytest.fixture(scope="module", params=["low rank", "unscaled", "probabilistic"])
def fitted(request, model, records, columns):
    if request.param == "probabilistic":
        return lh.ProbabilisticHurdle(1, columns, 0).fit(records(0))
    if request.param == "unscaled":
        return lh.LowRankHurdle(1, columns, 1.0, 0, scale=False).fit(records(0))
    return model


def test_the_training_rows_fit_as_they_did(model, records):
    drift = check_drift(model, records(0))
    assert drift.old_loss == pytest.approx(1 - model.loss_explained_, abs=0.01)
    assert drift.new_loss == pytest.approx(drift.old_loss, abs=0.01)
    assert drift.columns["distance"].to_numpy() == pytest.approx(1, abs=0.01)


def test_rows_from_the_same_process_raise_no_alarm(fitted, records):
    sizes = [1, 3, 10, 50, 400] * 3
    assert [
        size for seed, size in enumerate(sizes, 1) if check_drift(fitted, records(seed, size)).warns
    ] == []


def test_a_change_of_units_is_named(fitted, records):
    drift = check_drift(fitted, records(1).eval("speed = 3.6 * speed"))
    assert drift.warns
    if getattr(fitted, "scale", True):
        assert "The values of “speed” lie much further" in drift.verdict


def test_a_broken_link_is_found_although_each_column_looks_the_same(fitted, records):
    drift = check_drift(fitted, records(1).eval("speed = 10 - speed"))
    assert drift.warns and not drift.columns["moved"].any()


def test_one_wild_cell_in_a_large_table_raises_no_alarm(model, records):
    table = records(1, 3000)
    table.loc[7, "heat"] = 500
    drift = check_drift(model, table)
    assert not drift.warns and "too few cells, chiefly in “heat”" in drift.verdict


def test_blank_rows_are_not_praised(model, records):
    table = records(1, 5)[["heat", "speed"]] * np.nan
    with pytest.warns(UserWarning, match="lacks"):
        assert "no value that the model can use" in check_drift(model, table).verdict


def test_gaps_name_absent_columns_and_count_unusable_cells(model, records):
    table = records(1).drop(columns="heat")
    table.loc[:2, "shift"], table.loc[0, "dents"] = "late", -4
    absent, negative, level = find_gaps(model, table)
    assert "lacks “heat”" in absent and "-4" in negative and "“late”" in level and "3 rows" in level
    assert find_gaps(model, records(1)) == []


def test_runs_of_rows_give_the_results_of_the_whole_table(model, records, monkeypatch):
    monkeypatch.setattr("lrhurdle.analysis.reuse._CHUNK_CELLS", 1)
    table = records(1, 250)
    table = table.assign(heat=table["heat"].mask(table.index % 7 == 0))
    np.testing.assert_allclose(score_rows(model, table), model.transform(table), atol=1e-3)
    pd.testing.assert_frame_equal(fill_rows(model, table), model.impute(table), atol=1e-3)


def test_a_users_own_component_column_is_kept():
    table = scores_table(np.ones((2, 1)), pd.DataFrame({"Component 1": ["a", "b"]}, [5, 5]))
    assert table.to_dict("list") == {"Component 1 (model)": [1, 1], "Component 1": ["a", "b"]}


def test_a_model_of_an_array_finds_its_columns_in_a_file(records):
    values = records(0)[["heat", "speed"]].to_numpy()
    model = lh.LowRankHurdle(1, gamma=1.0).fit(values)
    renamed = with_model_names(pd.DataFrame(values[:, ::-1], columns=["1", "0"]), model)
    np.testing.assert_allclose(model.transform(renamed), model.transform(values))


def test_options_for_an_absent_column_are_dropped():
    table, _, used = read_alike(b"a,b\n1,9\n9,2\n3,4\n", ReadOptions(blank_codes={"a": [9], "gone": [9]}))
    assert table.isna().sum().to_dict() == {"a": 1, "b": 0} and used.blank_codes == {"a": (9,)}
