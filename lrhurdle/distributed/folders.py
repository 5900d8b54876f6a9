"""Folders of Parquet files, in and out. Dask is imported on use, so that its absence gets a plain message."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd
import pyarrow as pa

from lrhurdle.columns.frames import quoted
from lrhurdle.errors import InputError

_CONNECT_SECONDS = 10

# Otherwise a column of whole numbers or flags changes its type in just those files that have a blank in it.
_NULLABLE = {
    pa.bool_(): pd.BooleanDtype(),
    **{
        pa.type_for_alias(name.lower()): pd.api.types.pandas_dtype(name)
        for name in (f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64))
    },
}


@contextmanager
def open_folder(folder: str | Path, scheduler: str | None = None) -> Iterator[Any]:
    """The folder's Parquet files as one Dask DataFrame, to be used inside the ``with`` block.

    Work goes to the cluster at `scheduler`, whose workers must see the same path, or else to this process.
    """
    try:
        import dask.dataframe as dd
        from distributed import Client
    except ImportError:
        raise InputError("A folder of Parquet files needs Dask: pip install 'lrhurdle[dask]'.") from None
    folder = Path(folder).resolve()
    if not any(next(folder.rglob(f"*.{ending}"), None) for ending in ("parquet", "parq", "pq")):
        raise InputError(f"There is no .parquet file in {quoted(folder.name)}. Check the folder's path.")
    with ExitStack() as stack:
        if scheduler is not None:
            try:
                client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS))
                client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler with workers answers at {quoted(scheduler)}. "
                    "Check that both are running, and give the address as tcp://host:port."
                ) from error
        try:
            table = dd.read_parquet(folder, arrow_to_pandas={"types_mapper": _NULLABLE.get})
            yield table
        except pa.ArrowException as error:
            raise InputError(
                f"The files in {quoted(folder.name)} cannot be used: {str(error).splitlines()[0]} "
                "Check that each is a whole Parquet file, with the same columns as the others."
            ) from error


def write_folder(table: Any, folder: str | Path) -> None:
    """Compute a Dask DataFrame into a new folder, a Parquet file per partition. A failure leaves nothing."""
    folder = Path(folder).resolve()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{quoted(folder.name)} exists already. Name a new or empty folder for the result.")
    draft = folder.with_name(f".{folder.name}-{uuid4().hex}")
    # Padded, so that readers which sort by name keep the rows in order.
    digits = max(len(str(table.npartitions)), 5)
    try:
        table.to_parquet(
            draft,
            write_index=table.index.name is not None,
            name_function=lambda index: f"part-{index:0{digits}d}.parquet",
        )
        if folder.exists():
            folder.rmdir()
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
