import sys

import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh
from lrhurdle import cli
from lrhurdle.tables import ReadOptions, read_with_report

anndata, h5py = pytest.importorskip("anndata"), pytest.importorskip("h5py")
pytestmark = pytest.mark.filterwarnings("ignore:The 'mode.chained_assignment' option")


def new_model(**options):
    return lh.ProbabilisticHurdle(2, refine=False, **options)


@pytest.fixture
def write(tmp_path):
    def written(data, **options):
        # anndata 0.12 writes names and categories only as objects, and not as pandas 3's strings.
        data = data.copy()
        for table in (data.obs, data.var):
            table.index = table.index.astype(object)
            for name in table.select_dtypes("category"):
                levels = pd.CategoricalDtype(
                    table[name].cat.categories.astype(object), table[name].cat.ordered
                )
                table[name] = pd.Categorical.from_codes(table[name].cat.codes, dtype=levels)
        data.write_h5ad(tmp_path / "cells.h5ad", **options)
        return tmp_path / "cells.h5ad"

    return written


@pytest.mark.parametrize("form", ["sparse", "dense", "backed"])
def test_the_variables_are_modelled_and_matched_by_name(adata, counts, write, form):
    expected = new_model().fit_transform(counts)
    adata.X = adata.X.toarray() if form == "dense" else adata.X
    model = new_model().fit(anndata.read_h5ad(write(adata), backed="r") if form == "backed" else adata)
    assert list(model.columns_) == list(counts) and model.table_columns_[12:] == list(adata.obs)
    np.testing.assert_allclose(model.transform(adata[10:, ::-1]), expected[10:], atol=1e-9)
    assert model.set_output(transform="pandas").transform(adata).index.equals(adata.obs_names)


def test_obs_is_reachable_by_name_even_where_a_gene_has_the_same(adata, counts, obs):
    adata.obs["g3"] = adata.obs["depth"] ** 2
    columns = lh.suggest_columns(adata) | {"batch": lh.Column("multinomial"), "g3 (obs)": lh.Column("gamma")}
    table = counts.assign(batch=obs["batch"].array, **{"g3 (obs)": obs["depth"].to_numpy() ** 2})
    np.testing.assert_allclose(*(new_model(columns=columns).fit_transform(own) for own in (adata, table)))


def test_a_genes_name_does_not_decide_its_loss(adata):
    expected = list(lh.suggest_columns(adata).values())
    adata.var_names = [*adata.var_names[:10], "ID2", "SITE1"]
    assert list(lh.suggest_columns(adata).values()) == expected
    adata.var_names = [*adata.var_names[:11], "ID2"]
    with pytest.raises(lh.InputError, match="“ID2”. Call adata.var_names_make_unique"):
        lh.suggest_columns(adata)


def test_annotate_puts_each_genes_loadings_in_its_own_row(adata):
    columns = {name: lh.Column("poisson", "full" if name == "g9" else None) for name in adata.var_names[1:]}
    model, other = new_model(columns=columns).fit(adata), adata[:, ::-1].copy()
    model.annotate(other)
    np.testing.assert_allclose(other.obsm["X_hurdle"], model.transform(adata))
    values, chances = (other.varm[f"hurdle_{own}"][::-1] for own in ("loadings", "nu_loadings"))
    np.testing.assert_array_equal(values, [[0, 0], *model.loadings_.xs("value", level="part").to_numpy()])
    np.testing.assert_array_equal(chances[9], model.loadings_.loc["g9", "binary"])
    assert np.count_nonzero(chances) == 2


@pytest.mark.parametrize("form", ["tocsr", "tocsc", "toarray"])
def test_a_file_is_read_as_anndata_wrote_it(adata, counts, write, form):
    adata.X = getattr(adata.X, form)()
    adata.obs["age"] = pd.array([None, *range(149)], "Int64")
    adata.obs["stage"] = pd.Categorical(["late", "early", None] * 50, ["late", "early"], ordered=True)
    table = lh.read_table(write(adata, compression="gzip"))
    assert isinstance(table["g0"].dtype, pd.SparseDtype) == (form != "toarray")
    np.testing.assert_array_equal(table[counts.columns], counts)
    pd.testing.assert_frame_equal(table.iloc[:, 12:], adata.obs.reset_index(names="obs_names"))
    assert lh.suggest_columns(table) == lh.suggest_columns(counts)


def test_layers_and_raw_are_offered_and_can_be_chosen(adata, counts, write):
    adata.var_names = adata.var_names.astype(object)
    adata.layers["counts"], adata.raw = adata.X.copy(), adata
    adata = adata[:, :5].copy()
    adata.X = adata.X.log1p()
    path = write(adata)
    (finding,) = read_with_report(path)[1].findings
    assert [fix.changes["sheet"] for fix in finding.fixes] == ["counts", "raw"]
    np.testing.assert_array_equal(lh.read_table(path, sheet="counts").iloc[:, :5], counts.iloc[:, :5])
    np.testing.assert_array_equal(lh.read_table(path, sheet="raw").iloc[:, :12], counts)


def test_options_of_single_columns_apply(adata, counts, write):
    table, _ = read_with_report(write(adata), ReadOptions(blank_codes={"g11": (1,)}))
    np.testing.assert_array_equal(table["g11"], counts["g11"].mask(counts["g11"] == 1))


def test_the_command_fits_and_scores_a_file(adata, write, tmp_path):
    path, model, scores = str(write(adata)), str(tmp_path / "m.lrh"), str(tmp_path / "scores.csv")
    assert cli.main(["fit", path, "-k", "2", "--model", "probabilistic", "-o", model, "--quiet"]) == 0
    assert cli.main(["apply", model, path, "-o", scores, "--quiet"]) == 0
    found = pd.read_csv(scores, index_col="obs_names")
    np.testing.assert_allclose(found.iloc[:, :2], new_model().fit_transform(adata), atol=1e-9)
    assert found.index.tolist() == adata.obs_names.tolist()


@pytest.mark.parametrize("limit", ["ROWS", "COLUMNS", "CELLS"])
def test_the_limits_of_shape_hold(adata, write, monkeypatch, limit):
    monkeypatch.setenv(f"LRHURDLE_MAX_{limit}", "10")
    with pytest.raises(lh.InputError, match=f"LRHURDLE_MAX_{limit}"):
        lh.read_table(write(adata))


def test_a_small_file_that_unpacks_to_too_much_is_refused_unread(adata, write):
    with h5py.File(path := write(adata), "r+") as file:
        del file["X/data"]
        file.create_dataset("X/data", (10**12,), "f4", chunks=(1_000,))
    with pytest.raises(lh.InputError, match="LRHURDLE_MAX_UNPACKED_MB"):
        lh.read_table(path)


def test_a_matrix_in_another_file_is_not_followed(adata, write, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["X"] = np.ones(adata.shape)
    with h5py.File(path := write(adata), "r+") as file:
        del file["X"]
        file["X"] = h5py.ExternalLink(tmp_path / "other.h5", "X")
    with pytest.raises(lh.InputError, match="keeps “X” elsewhere"):
        lh.read_table(path)


def test_damaged_and_other_files_are_explained(adata, write, monkeypatch):
    path = write(adata)
    with pytest.raises(lh.InputError, match="damaged, cut short"):
        lh.read_table(path.read_bytes()[:5_000])
    with h5py.File(path, "r+") as file:
        file["X/indices"][0] = 12
    with pytest.raises(lh.InputError, match="damaged"):
        lh.read_table(path)
    with h5py.File(path, "w") as file:
        file["matrix"] = np.ones((2, 2))
    with pytest.raises(lh.InputError, match="holds no AnnData"):
        lh.read_table(path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(lh.InputError, match=r"pip install 'lrhurdle\[h5ad\]'"):
        lh.read_table(path)
