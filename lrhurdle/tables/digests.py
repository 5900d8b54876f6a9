"""A fingerprint of a whole table, for cache keys."""

import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.censored import holds_limits, sides_of


def digest(frame: pd.DataFrame) -> str:
    """A hash of every cell, name and dtype, and of the order of categories. The index is left out."""
    state = hashlib.sha256(repr(frame.shape).encode())
    for name, values in frame.items():
        for part in (repr(name).encode(), *_parts(values)):
            # Each part's length goes first, so that no two tables run together into the same bytes.
            state.update(len(part).to_bytes(8, "little"))
            state.update(part)
    return state.hexdigest()[:32]


def _parts(values: pd.Series) -> list[bytes | memoryview]:
    dtype = values.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        order = b"ordered" if dtype.ordered else b"unordered"
        return [order, *_parts(pd.Series(dtype.categories)), *_parts(values.cat.codes)]
    if holds_limits(values):
        return [*_parts(values.astype(float)), _bytes_of(sides_of(values))]
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        cells = values.to_numpy()
        if dtype.kind == "f" and (blank := np.isnan(cells)).any():
            cells = np.where(blank, np.nan, cells)  # NaN has many bit patterns.
        return [dtype.str.encode(), _bytes_of(cells)]
    if isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow":
        texts = pa.table({"texts": values})["texts"].combine_chunks().cast(pa.large_binary())
        lengths = pc.binary_length(texts).fill_null(-1).to_numpy()
        whole = pa.LargeListArray.from_arrays([0, len(texts)], texts.fill_null(b""))
        joined = pc.binary_join(whole, pa.scalar(b"", pa.large_binary()))[0]
        return [str(dtype).encode(), _bytes_of(lengths), joined.as_py()]
    if dtype.kind in "iufb":
        zero = False if dtype.kind == "b" else 0
        cells = values.to_numpy(dtype=getattr(dtype, "numpy_dtype", float), na_value=zero)
        return [str(dtype).encode(), _bytes_of(values.isna().to_numpy()), _bytes_of(cells)]
    # repr tells 1 from "1" and from True.
    return [str(dtype).encode(), repr(values.tolist()).encode(errors="backslashreplace")]


def _bytes_of(cells: np.ndarray) -> memoryview:
    return np.ascontiguousarray(cells).view(np.uint8).data
