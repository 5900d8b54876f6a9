import shutil

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from benchmarks.paper import main
from lrhurdle.analysis.paper import experiment as paper
from lrhurdle.analysis.paper import supplement
from lrhurdle.analysis.paper import tables as paper_tables


@pytest.fixture(scope="module")
def sets(data_dir):
    return supplement.stored_sets(data_dir)


@pytest.fixture(scope="module")
def first_set(sets):
    return paper.run_sets(sets[:2])


@pytest.fixture(scope="module")
def author(data_dir):
    return pd.read_csv(data_dir / "simulation" / "results.csv").set_index(["case", "set"])


def test_the_published_figures_are_the_authors(author, data_dir):
    keys = {"Hurdle": "hurdle", "Bayesian PCA": "bpca", "Column average": "mean"}
    for (case, measure, method), figure in paper.PUBLISHED.items():
        key, own = keys.get(method, method.lower()), author.loc[case]
        found = (own[f"{key}_offset"] - 1) ** 2 if measure == "offset_mse" else own[f"{key}_{measure}"]
        assert found.mean() == pytest.approx(figure, abs=1e-4)  # The figures have four decimals.
    distances = pd.read_csv(data_dir / "simulation" / "distances_mar.csv", index_col="set")
    distances = distances.drop(columns="V1_missing").rename(columns={"V1_value": "V1"})
    assert distances.loc[1].to_dict() == pytest.approx(paper.PUBLISHED_DISTANCES, abs=0.005)
    nearest_driver = distances.rank(axis=1)[["V2", "V3"]].min(axis=1)
    for nearest, share in paper.PUBLISHED_NEAREST.items():
        assert (nearest_driver <= nearest).mean() == pytest.approx(share, abs=0.005)


def test_the_first_set_reproduces_the_authors_results(first_set, author):
    for result in first_set:
        theirs, ours = author.loc[result.case, 1], result.measures.loc["Hurdle"]
        assert result.gamma == theirs["gamma"]
        assert ours["mse"] == pytest.approx(theirs["hurdle_mse"], rel=0.005)
        assert ours["auc"] == pytest.approx(theirs["hurdle_auc"], abs=0.002)
        assert ours["offset_mse"] ** 0.5 == pytest.approx(abs(theirs["hurdle_offset"] - 1), abs=0.005)
        assert result.measures.loc["Column average", "mse"] == pytest.approx(theirs["mean_mse"], rel=1e-4)
        curve = result.roc["Hurdle", "auc"]
        assert np.trapezoid(curve, curve.index) == pytest.approx(ours["auc"], abs=0.005)
    table = paper_tables.table_two(first_set[1])
    np.testing.assert_allclose(table["Distance d"], table["Distance d in the paper's set"], atol=0.02)
    assert (paper.driver_share(first_set, 1), paper.driver_share(first_set, 2)) == (0, 1)


def test_the_overlap_counts_pairs_of_observed_and_missing_values(first_set, sets):
    rho = (sets[1].table["V1"].dropna().to_numpy()[:, None] > sets[1].truth).mean()
    assert paper.separation(first_set).loc[1, "overlap"] == pytest.approx(rho * (1 - rho), abs=1e-4)


def test_the_papers_rule_finds_a_gamma_about_as_good_as_the_authors(sets, author):
    unknown = paper.SimulatedSet(1, "MAR", sets[1].table, sets[1].truth)
    assert paper.run_set(unknown).measures.loc["Hurdle", "mse"] < 1.03 * author.loc["MAR", 1]["hurdle_mse"]


def test_the_layout_of_the_authors_repository_is_read(sets, tmp_path):
    (folder := tmp_path / "missing_data" / "simulated_data").mkdir(parents=True)
    for simulated in sets[:2]:
        simulated.table.to_csv(folder / f"{simulated.case}_data_1.csv", index=False, na_rep="NA")
        pd.Series(simulated.truth, name="x").to_csv(folder / f"{simulated.case}_truth_1.csv", index=False)
    for found, expected in zip(supplement.stored_sets(tmp_path), sets[:2], strict=True):
        pd.testing.assert_frame_equal(found.table, expected.table)
        np.testing.assert_array_equal(found.truth, expected.truth)
    shutil.copy(folder / "MCAR_truth_1.csv", folder / "MAR_truth_1.csv")
    with pytest.raises(lh.InputError, match="do not match the blanks"):
        supplement.stored_sets(tmp_path)


def test_the_command_prints_both_experiments_or_says_what_is_absent(data_dir, tmp_path, capsys):
    main([str(data_dir), "--sets", "1", "--highest-k", "1"])
    printed = capsys.readouterr().out
    assert "| 0.3855 | 0.3239 | 0.3239 |" in printed and "| Column average | 2.8953 | 4.6481 |" in printed
    with pytest.raises(SystemExit, match="zip_data.csv.*hurdle_pca"):
        main([str(tmp_path)])
