"""Folders of Parquet files, in and out. Dask is imported on use, so that its absence gets a plain message."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lrhurdle.censored import CensoredDtype
from lrhurdle.errors import InputError
from lrhurdle.phrases import listing, quoted

_CONNECT_SECONDS = 10
_PROBED_FILES, _PROBED_ROWS = 50, 5_000
_INDEX_NAMES = ("__index_level_", "__null_dask_index__")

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
    if not (files := _parquet_files(folder)):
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
            types = _widened_types(files)
            table = dd.read_parquet(list(map(str, files)), arrow_to_pandas={"types_mapper": _NULLABLE.get})
            if types:
                table = table.map_partitions(pd.DataFrame.astype, types, meta=table._meta.astype(types))
            yield table
        except pa.ArrowException as error:
            raise InputError(
                f"The files in {quoted(folder.name)} cannot be used: {str(error).splitlines()[0]} "
                "Check that each is a whole Parquet file, with the same columns as the others."
            ) from error


def _parquet_files(folder: Path) -> list[Path]:
    """Without the hidden and temporary ones that Spark and editors leave. File 2 comes before file 10."""
    from dask.utils import natural_sort_key

    return [
        path
        for path in sorted(folder.rglob("*"), key=lambda path: natural_sort_key(str(path)))
        if path.suffix in (".parquet", ".parq", ".pq")
        and path.is_file()
        and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
    ]


def _widened_types(files: list[Path]) -> dict[str, Any]:
    """For the columns whose type differs between files, one that holds all their cells.

    Dask would go by the first file: it would drop a later one's new column, and crash on a column that is
    absent from a later one or all blank in the first.
    """
    schemas = [pq.read_schema(path) for path in files]
    names = [{name for name in schema.names if not name.startswith(_INDEX_NAMES)} for schema in schemas]
    for path, own in zip(files, names, strict=True):
        if differing := own ^ names[0]:
            raise InputError(
                f"Only one of {listing([files[0].name, path.name])} has {listing(sorted(differing))}. "
                "Give every file in the folder the same columns."
            )
    marked = _with_limits(files, schemas)
    varying = [name for name in names[0] - marked if len({schema.field(name).type for schema in schemas}) > 1]
    common = pa.unify_schemas(
        [pa.schema([schema.field(name) for name in varying]) for schema in schemas],
        promote_options="permissive",
    )
    types = common.empty_table().to_pandas(types_mapper=_NULLABLE.get).dtypes.to_dict()
    return types | dict.fromkeys(marked, CensoredDtype())


def _with_limits(files: list[Path], schemas: list[pa.Schema]) -> set[str]:
    """The columns of text that hold numbers and limits such as <0.5, to judge by the files' first rows."""
    marked, worded = set(), set()
    for path, schema in list(zip(files, schemas, strict=True))[:: len(files) // _PROBED_FILES + 1]:
        texts = [own.name for own in schema if own.type in (pa.string(), pa.large_string())]
        texts = [name for name in texts if name not in worded]
        for batch in islice(pq.ParquetFile(path).iter_batches(_PROBED_ROWS, columns=texts), bool(texts)):
            for name in texts:
                try:
                    if CensoredDtype().__from_arrow__(batch[name]).sides.any():
                        marked.add(name)
                except ValueError:
                    worded.add(name)
    return marked - worded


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
