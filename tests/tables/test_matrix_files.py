"""Matrix Market and 10x, as scipy and Cell Ranger write them."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite

from lrhurdle.cli import main
from lrhurdle.errors import InputError
from lrhurdle.tables import read_table
from tests.tables.writers import tarred, zipped

COUNTS = np.random.default_rng(0).poisson(1, (30, 5))  # Cells by genes.
GENES, BARCODES = ["A", "B", "A", "C", "D"], [f"AC{n}-1" for n in range(30)]
FEATURES = "".join(f"ENSG{n}\t{name}\tGene Expression\n" for n, name in enumerate(GENES)).encode()
CELLS = "\n".join(BARCODES).encode()


def mtx(matrix, **options):
    mmwrite(output := io.BytesIO(), matrix, **options)
    return output.getvalue()


def tenx(prefix="", counts=COUNTS):
    files = {"matrix.mtx": mtx(sparse.coo_array(counts.T)), "features.tsv": FEATURES, "barcodes.tsv": CELLS}
    return {f"{prefix}{name}.gz": gzip.compress(data) for name, data in files.items()}


def tenx_h5(group, names):
    h5py, matrix = pytest.importorskip("h5py"), sparse.csc_array(COUNTS.T)
    with h5py.File(output := io.BytesIO(), "w") as file:
        for part in ("data", "indices", "indptr", "shape"):
            file[f"{group}/{part}"] = getattr(matrix, part)
        file[f"{group}/barcodes"], file[f"{group}/{names}"] = np.array(BARCODES, "S"), np.array(GENES, "S")
        if "/" in names:
            file[f"{group}/features/feature_type"] = np.array(["Gene Expression"] * 5, "S")
    return output.getvalue()


PACKINGS = {
    "zip": lambda: zipped(tenx("sample/filtered/") | {"sample/metrics.csv": "a\n1\n"}),
    "tar.gz": lambda: tarred(tenx("filtered/"), "w:gz"),
    "two samples": lambda: tarred(
        tenx("GSM1_") | tenx("GSM2_", COUNTS + 1) | {"GSM2_barcodes.tsv.gz": b"x\n"}
    ),
    "version 2": lambda: zipped(
        {"matrix.mtx": mtx(sparse.coo_array(COUNTS.T)), "barcodes.tsv": CELLS}
        | {"genes.tsv": FEATURES.replace(b"\tGene Expression", b"\r")}
    ),
    "cells in rows": lambda: zipped(
        {"o.mtx": mtx(sparse.coo_array(COUNTS)), "o.genes.txt": "\n".join(GENES), "o.barcodes.txt": CELLS}
    ),
    "h5": lambda: tenx_h5("matrix", "features/name"),
    "h5, version 2": lambda: tenx_h5("GRCh38", "gene_names"),
}


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
def test_10x_gives_a_sparse_row_for_each_cell(read, pack):
    table, _ = read(pack())
    assert list(table) == ["A", "B", "A.1", "C", "D", "barcode"]
    assert table["barcode"].tolist() == BARCODES and table.attrs["annotations"] == ["barcode"]
    np.testing.assert_array_equal(table.iloc[:, :5].sparse.to_coo().toarray(), COUNTS)


def test_a_10x_folder_is_read_and_fitted_as_its_archive_is(tmp_path):
    (folder := tmp_path / "sample").mkdir()
    for name, data in tenx().items():
        (folder / name).write_bytes(data)
    pd.testing.assert_frame_equal(read_table(folder), read_table(zipped(tenx())))
    assert main(["fit", str(folder), "-k", "1", "-o", str(model := tmp_path / "m.lrh")]) == 0
    assert main(["apply", str(model), str(folder), "-o", str(tmp_path / "scores.csv")]) == 0
    assert len(pd.read_csv(tmp_path / "scores.csv")) == 30


def test_names_that_do_not_fit_the_matrix_are_refused():
    with pytest.raises(InputError, match="29 barcodes and 5 features"):
        read_table(zipped(tenx() | {"barcodes.tsv.gz": CELLS.partition(b"\n")[2]}))


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (COUNTS, {}),
        (COUNTS / 7, {"comment": "two\nlines"}),
        (COUNTS.T @ COUNTS, {"symmetry": "symmetric"}),
        (np.sign(COUNTS), {"field": "pattern"}),
    ],
)
def test_a_matrix_alone_is_read_as_stored_and_says_so(read, values, options):
    data = mtx(sparse.coo_array(values), **options)
    for form in (data, data.replace(b"\n", b"\r\n").rstrip(), b"\xef\xbb\xbf" + data):
        table, report = read(form)
        np.testing.assert_array_equal(table.sparse.to_coo().toarray(), values)
        assert "as it is stored" in report.findings[0].message
    np.testing.assert_array_equal(read(mtx(values))[0], values)


def test_decimals_among_declared_integers_are_kept(read):
    assert read("%%MatrixMarket matrix coordinate integer general\n1 1 1\n1 1 2.5\n")[0].iloc[0, 0] == 2.5


@pytest.mark.parametrize(
    "body", ["2 2 2\n1 1 1\n", "2 2 1\n3 1 1\n", "2 2 1\n1 1 1,5\n", "2 2 1\n1 1 1\n2 2 1\n", ""]
)
def test_a_damaged_matrix_is_refused(body):
    with pytest.raises(InputError, match="Matrix Market file cannot be read"):
        read_table(f"%%MatrixMarket matrix coordinate real general\n{body}".encode())


@pytest.mark.parametrize(("old", "new"), [("\n", "\r"), (" ", "\xa0")])
def test_a_matrix_may_have_other_line_ends_and_spaces(read, old, new):
    text = "%%MatrixMarket matrix coordinate integer general\n2 2 2\n1 2 5\n2 1 7\n"
    assert read(text.replace(old, new))[0].to_numpy().tolist() == [[0, 5], [7, 0]]
