import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lrhurdle as lh
from lrhurdle.columns.copies import find_copies
from lrhurdle.columns.frames import as_table
from lrhurdle.containers.sparse import SparseTable
from lrhurdle.solvers.packed import PackedBlocks, packed
from lrhurdle.solvers.rows import Block
from lrhurdle.tables import write_table

MODELS = [lh.ProbabilisticHurdle(2, random_state=0), lh.LowRankHurdle(2, None, 2.0, 0, effort="quick")]


def sparse_frame(table, fill=0):
    return table.astype({name: pd.SparseDtype(dtype, fill) for name, dtype in table.dtypes.items()})


def plain(table):
    return table.apply(lambda cells: cells.sparse.to_dense() if hasattr(cells, "sparse") else cells)


@pytest.mark.parametrize("model", MODELS, ids=type)
def test_a_sparse_fit_is_the_dense_one_and_never_holds_every_cell(model, counts, small_pieces, monkeypatch):
    array, sizes, dense = counts.to_numpy(), [], SparseTable.dense
    expected = model.fit(array).transform(array), model.column_loss_explained_

    def watched(table, names=None):
        sizes.append((found := dense(table, names)).size)
        return found

    monkeypatch.setattr(SparseTable, "dense", watched)
    monkeypatch.setattr("lrhurdle.columns.copies._PIECE_CELLS", 600)
    monkeypatch.setattr("lrhurdle.columns.rules._SAMPLE_CELLS", 600)
    monkeypatch.setattr("lrhurdle.models.probabilistic_path._REFINED_CELLS", 600)
    monkeypatch.setattr("lrhurdle.models.probabilistic_path.validation_rows", lambda n_columns: 50)
    np.testing.assert_allclose(model.fit_transform(sparse.csr_matrix(array)), expected[0], atol=1e-9)
    np.testing.assert_allclose(model.column_loss_explained_, expected[1], atol=1e-9)
    assert 0 < max(sizes) <= array.size / 2


def test_losses_summed_over_runs_are_those_of_all_rows(counts, monkeypatch):
    whole = lh.ProbabilisticHurdle(2, refine=False).fit(counts).column_loss_explained_
    monkeypatch.setattr("lrhurdle.columns.sources._RUN_CELLS", 500)
    np.testing.assert_allclose(
        lh.ProbabilisticHurdle(2, refine=False).fit(counts).column_loss_explained_, whole
    )


def test_the_choice_of_rank_and_the_sweep_are_the_dense_ones(counts, small_pieces):
    table = sparse_frame(counts)
    found, expected = (lh.ProbabilisticHurdle(refine=False).fit(own) for own in (table, counts))
    pd.testing.assert_frame_equal(found.validation_, expected.validation_)
    pd.testing.assert_frame_equal(*(lh.sweep_ranks(MODELS[1], own, [1]) for own in (table, counts)))


@pytest.mark.parametrize(
    "form", ["csr_array", "csc_matrix", "coo_array", "lil_matrix", "dok_array", "bsr_array"]
)
@pytest.mark.parametrize("dtype", [np.int16, np.float64, bool])
def test_every_format_holds_the_same_cells(counts, form, dtype):
    array = counts.to_numpy().astype(dtype)
    table = as_table(getattr(sparse, form)(array))
    np.testing.assert_array_equal(table.dense(), array)
    np.testing.assert_array_equal(table.iloc[np.array([7, 3])].dense([5, 2]), array[[7, 3]][:, [5, 2]])
    np.testing.assert_array_equal(plain(table.frame()), array)


def test_cells_stored_twice_add_up_and_the_callers_matrix_stays():
    matrix = sparse.csr_array(([1.0, 2.0, 5.0], [1, 1, 0], [0, 2, 3]), (2, 2))
    assert as_table(matrix).dense().to_numpy().tolist() == [[0, 3], [5, 0]]
    assert matrix.data.tolist() == [1, 2, 5]


def test_every_method_answers_a_frame_of_sparse_and_other_columns_as_it_does_the_dense_one(
    counts, obs, small_pieces
):
    counts.iloc[::9, 10:] = np.nan
    table = pd.concat([obs[["batch"]], counts.set_axis(obs.index), obs[["depth", "doublet"]]], axis=1)
    table["g0"] = table["g0"].astype(np.int8)
    given = table.astype(
        {f"g{j}": pd.SparseDtype(table[f"g{j}"].dtype, 0) for j in range(11)}
        | {"g11": pd.SparseDtype(np.float32, np.nan), "doublet": pd.SparseDtype(bool, False)}
    )
    assert lh.suggest_columns(given) == lh.suggest_columns(table)
    model, given = lh.ProbabilisticHurdle(2, random_state=0).fit(given), given.iloc[:, ::-1]
    for method in (
        model.impute,
        model.reconstruct,
        model.nu_probability,
        model.cell_losses,
        lambda rows: model.interval(rows)[1],
        lambda rows: model.sample(rows, 1)[0],
        lambda rows: model.impute(rows, hidden=["g0"], round=False),
    ):
        pd.testing.assert_frame_equal(plain(method(given)), plain(method(table.iloc[:, ::-1])))
    assert model.score(given) == model.score(table)
    assert model.impute(given).dtypes.equals(given.dtypes)


def test_hidden_cells_may_be_a_sparse_mask(counts):
    array, mask = counts.to_numpy(), np.random.default_rng(0).random(counts.shape) < 0.1
    model = MODELS[1].fit(array)
    np.testing.assert_allclose(
        model.transform(sparse.csr_array(array), hidden=sparse.csr_array(mask)),
        model.transform(array, hidden=mask),
    )


def test_a_sparse_matrix_goes_by_position_and_is_told_of_bad_cells(counts, small_pieces):
    model, array = MODELS[1].fit(counts), counts.to_numpy(copy=True)
    np.testing.assert_allclose(model.transform(sparse.csr_array(array)), model.transform(counts))
    with pytest.raises(lh.InputError, match="X has 11 features"):
        model.transform(sparse.csr_array(array[:, 1:]))
    array[140, 11] = -3
    with pytest.warns(UserWarning, match="“g11” holds .*-3.*1 of 150 cells"):
        model.transform(sparse.csr_array(array))
    with pytest.raises(lh.InputError, match="real numbers"):
        lh.suggest_columns(sparse.csr_array(array.astype(complex)))


def test_copies_are_found_in_a_long_sparse_table():
    rng = np.random.default_rng(0)
    array = rng.poisson(0.1, (3_000, 6)).astype(float)
    array[:, 4] = 2.5 * array[:, 1]
    assert find_copies(sparse.csc_array(array), range(6)) == {4: 1}


def test_the_limit_of_memory_counts_stored_cells(monkeypatch):
    rng = np.random.default_rng(0)
    matrix = sparse.random_array((1_000, 100), density=0.02, rng=rng, data_sampler=lambda size: np.ones(size))
    monkeypatch.setenv("LRHURDLE_MAX_FIT_MEMORY_MB", "1")
    model = lh.LowRankHurdle(1, None, 5.0, 0, effort="quick")
    assert model.fit(matrix).n_components_ == 1
    with pytest.raises(lh.InputError, match="LRHURDLE_MAX_FIT_MEMORY_MB"):
        model.fit(matrix.toarray())
    monkeypatch.setenv("LRHURDLE_MAX_CELLS", "1000")
    with pytest.raises(lh.InputError, match="sparse table written out"):
        lh.ZIFA(1).fit(matrix)


def test_a_packed_block_is_small_and_comes_back_exactly():
    rng = np.random.default_rng(0)
    rare = rng.random((30, 2, 200)) < 0.05
    targets = np.where(rare, rng.normal(size=rare.shape), rng.normal(size=(30, 2, 1)))
    block = Block((targets, rng.normal(size=(3, 1, 200))), (rare, None), np.ones(200))
    small = packed(block)
    (found,) = PackedBlocks([small])
    np.testing.assert_equal(vars(found), vars(block))
    assert small.targets[0].values.size == rare.sum()


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_sparse_columns_are_written_as_their_cells(counts, tmp_path, suffix):
    table = counts.astype({"g0": int}).head(20)
    write_table(sparse_frame(table), tmp_path / f"t.{suffix}")
    np.testing.assert_array_equal(lh.read_table(tmp_path / f"t.{suffix}"), table)
