"""AnnData's and 10x's HDF5 files.

Only one matrix, `obs` and the variables' names are read, each after a look at its size.
h5py reads them, because the anndata package loads whole groups before their sizes can be checked.
"""

import io
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape, check_unpacked_size
from lrhurdle.phrases import shown
from lrhurdle.tables.formats.matrices import cell_table, sound
from lrhurdle.tables.formats.sources import Payload, choose, refusing_damage, report_choice
from lrhurdle.tables.formats.stored import Annotated
from lrhurdle.tables.report import ReadFinding, ReadReport
from lrhurdle.tables.shapes.layout import unique_names

# What a text costs in memory, apart from its letters.
_TEXT_BYTES = 60


class _File:
    """Gives the file's own members, and keeps count of what they unpack to."""

    def __init__(self, root: Any, h5py: Any) -> None:
        self._root, self._h5py, self._bytes = root, h5py, 0

    def find(self, path: str) -> Any:
        """None if there is no such member. HDF5 can point into other files, which are not followed."""
        found, names = self._root, path.strip("/").split("/")
        for depth, name in enumerate(names, 1):
            if not self.is_group(found) or (link := found.get(name, getlink=True)) is None:
                return None
            found = found[name] if isinstance(link, self._h5py.HardLink) else None
            if found is None or (not self.is_group(found) and (found.is_virtual or found.external)):
                member = "/".join(names[:depth])
                raise InputError(f"The file keeps “{member}” elsewhere. Save it again with adata.write_h5ad.")
        return found

    def is_group(self, member: Any) -> bool:
        return isinstance(member, self._h5py.Group)

    def read(self, path: str) -> np.ndarray:
        if (data := self.find(path)) is None or self.is_group(data):
            raise KeyError(path)
        is_text = self._h5py.check_string_dtype(data.dtype) is not None
        self._bytes += data.size * (data.dtype.itemsize + _TEXT_BYTES * is_text)
        check_unpacked_size(self._bytes)
        return data.asstr(errors="replace")[()] if is_text else data[()]


def read_h5ad(payload: Payload, report: ReadReport) -> Annotated:
    """The matrix that `payload.sheet` names, its variables' names, and `obs` with the rows' names first."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            "The file is HDF5, such as AnnData's .h5ad, and reading it needs h5py. "
            "Install that with: pip install 'lrhurdle[h5ad]'"
        ) from None
    with refusing_damage("h5ad file", TypeError, AttributeError), h5py.File(io.BytesIO(payload.data)) as root:
        file = _File(root, h5py)
        if (groups := [name for name in root if file.find(f"{name}/barcodes")]) and not file.find("obs"):
            return _read_tenx(file, groups, payload.sheet, report)
        path = _chosen_matrix(file, payload.sheet, report)
        stored, obs = file.find(path), file.find("obs")
        n_rows, width = map(int, stored.attrs["shape"] if file.is_group(stored) else stored.shape)
        check_shape(n_rows, width + len(obs.attrs["column-order"]) + 1)
        var = "raw/var" if path == "raw/X" else "var"
        names = _column(file, f"{var}/{file.find(var).attrs['_index']}")
        matrix, annotations = _matrix(file, path, (n_rows, width)), _annotations(file, report)
        if (len(annotations), len(names)) != (n_rows, width):
            raise ValueError("the names do not match the matrix")
    report.notes.insert(0, "The file is AnnData; obs is not modelled by default.")
    return Annotated(matrix, pd.Index(unique_names(names, report)), annotations)


def _read_tenx(file: _File, groups: list[str], wanted: str | int | None, report: ReadReport) -> Annotated:
    """Cell Ranger writes one group, and before version 3 wrote one for each genome."""
    from scipy import sparse

    group = groups[0] if wanted is None else choose(groups, wanted, "matrix")
    if len(groups) > 1:
        report_choice(groups, group, "matrix", wanted is None, report)
    width, n_rows = map(int, file.read(f"{group}/shape"))
    check_shape(n_rows, width + 1)
    matrix = _sparse_matrix(file, group, sparse.csr_array, (n_rows, width))
    is_old = file.find(f"{group}/features") is None
    names = file.read(f"{group}/{'gene_names' if is_old else 'features/name'}")
    kinds = [] if is_old else file.read(f"{group}/features/feature_type").tolist()
    return cell_table(matrix, file.read(f"{group}/barcodes").tolist(), names.tolist(), kinds, report)


def _chosen_matrix(file: _File, wanted: str | int | None, report: ReadReport) -> str:
    """The path of X, of a layer or of raw."""
    layers = file.find("layers")
    paths = {f"layers/{name}" if name in ("X", "raw") else name: f"layers/{name}" for name in layers or ()}
    paths = {name: path for name, path in {"X": "X", **paths, "raw": "raw/X"}.items() if _holds(file, path)}
    if not paths or file.find("obs") is None:
        raise InputError(
            "The file is HDF5, but holds no AnnData with a matrix. Save it with adata.write_h5ad, or as CSV."
        )
    if not file.is_group(file.find("obs")):
        raise InputError("The file is from anndata 0.6 or older. Open it with anndata, and save it again.")
    name = next(iter(paths)) if wanted is None else choose(list(paths), wanted, "matrix")
    if len(paths) > 1:
        report_choice(list(paths), name, "matrix", wanted is None, report)
    return paths[name]


def _holds(file: _File, path: str) -> bool:
    return (found := file.find(path)) is not None and (file.is_group(found) or len(found.shape or ()) == 2)


def _matrix(file: _File, path: str, shape: tuple[int, int]) -> Any:
    if not file.is_group(stored := file.find(path)):
        matrix = file.read(path)
    else:
        from scipy import sparse  # Deferred: the app's first page does not need scipy.

        build = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}[
            stored.attrs["encoding-type"]
        ]
        matrix = _sparse_matrix(file, path, build, shape)
    if matrix.dtype.kind not in "fiub":
        raise InputError(f"The matrix holds {matrix.dtype}, and not real numbers. Choose another layer.")
    return matrix


def _sparse_matrix(file: _File, path: str, build: Any, shape: tuple[int, int]) -> Any:
    return sound(build(tuple(file.read(f"{path}/{part}") for part in ("data", "indices", "indptr")), shape))


def _annotations(file: _File, report: ReadReport) -> pd.DataFrame:
    about, columns, unknown = file.find("obs").attrs, {}, []
    index = about["_index"]
    for name in dict.fromkeys([index, *about["column-order"]]):
        if (cells := _column(file, f"obs/{name}")) is None:
            unknown.append(name)
        else:
            columns["obs_names" if name == index == "_index" else name] = cells
    if unknown:
        message = f"Left out of obs, because their type is not known: {shown(unknown)}."
        report.findings.append(ReadFinding("columns_left_out", message))
    return pd.DataFrame(columns)


def _column(file: _File, path: str) -> Any:
    """None for a type that is not known."""
    stored = file.find(path)
    if not file.is_group(stored):
        if "categories" not in stored.attrs:
            return file.read(path) if stored.ndim == 1 and stored.dtype.kind in "fiubOS" else None
        # anndata 0.7 kept the categories apart.
        folder, _, name = path.partition("/")
        levels = f"{folder}/__categories/{name}"
        ordered = bool(file.find(levels).attrs.get("ordered", False))
        return pd.Categorical.from_codes(file.read(path), file.read(levels), ordered)
    kind = stored.attrs.get("encoding-type")
    if kind == "categorical":
        levels = _column(file, f"{path}/categories")
        return pd.Categorical.from_codes(file.read(f"{path}/codes"), levels, bool(stored.attrs["ordered"]))
    if kind not in ("nullable-integer", "nullable-boolean", "nullable-string-array"):
        return None
    values = file.read(f"{path}/values")
    cells = pd.array(values, dtype="str" if values.dtype == object else None)
    cells[file.read(f"{path}/mask").astype(bool)] = None
    return cells
