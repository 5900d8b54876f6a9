"""Time and peak memory of read_table beside pandas' readers, and how soon oversized files are refused.

    python benchmarks/reading.py [--rows 1000000]

Each reading runs in a process of its own. Peak memory needs Linux.
"""

import argparse
import gzip
import json
import re
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from lrhurdle.errors import InputError  # noqa: E402
from lrhurdle.tables import read_with_report, to_csv_bytes, to_excel_bytes  # noqa: E402

_READABLE = "table.csv"
READERS = {
    "read_table": lambda path, settings: read_with_report(path),
    "pandas C": lambda path, settings: pd.read_csv(path, **settings),
    "pandas pyarrow": lambda path, settings: pd.read_csv(path, engine="pyarrow", **settings),
}


def mixed_table(rows: int, columns: int) -> pd.DataFrame:
    """Of every ten columns: five of counts, four of measurements with blanks, and one of levels."""
    random = np.random.default_rng(0)

    def column(position: int) -> object:
        if position % 10 < 5:
            return random.poisson(3, rows) * (random.random(rows) < 0.4)
        if position % 10 < 9:
            return np.where(random.random(rows) < 0.1, np.nan, random.normal(50, 10, rows).round(4))
        return pd.Categorical.from_codes(random.integers(0, 3, rows), ["low", "middle", "high"])

    return pd.DataFrame({f"x{position}": column(position) for position in range(columns)})


def measure_here(reader: str, path: str, settings: str) -> None:
    start, cpu_start, outcome = time.perf_counter(), time.process_time(), "read"
    try:
        READERS[reader](path, json.loads(settings))
    except InputError as error:
        outcome = " ".join(re.findall(r"LRHURDLE_\w+", str(error))) or str(error)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    print(f"{reader:>16} {seconds:6.2f} s {cpu:6.2f} s CPU {peak:6.0f} MB  {outcome}")
    if (outcome == "read") != (Path(path).name == _READABLE):
        sys.exit("Wrong result: a table was refused, or an oversized file was read.")


def measure(label: str, path: Path, readers: list[str], settings: dict[str, str]) -> None:
    print(f"{label} ({path.stat().st_size / 2**20:.1f} MB)", flush=True)
    for reader in readers:
        subprocess.run([sys.executable, __file__, "--one", reader, path, json.dumps(settings)], check=True)


def measure_reading(folder: Path, rows: int) -> None:
    path = folder / _READABLE
    for shape in [(2_000, 2_000), (100, 20_000), (rows // 10, 50), (rows, 50)]:
        data = to_csv_bytes(mixed_table(*shape)).replace(b'"', b"")
        path.write_bytes(data)
        measure(f"{shape[0]:,} x {shape[1]:,}", path, list(READERS), {})
    path.write_bytes(data.replace(b",", b";").replace(b".", b","))
    measure("The same with decimal commas", path, list(READERS), {"sep": ";", "decimal": ","})


def measure_refusals(folder: Path) -> None:
    block = (b"0" * 1023 + b"\n") * 2**14
    path = folder / "bomb"
    path.write_bytes(gzip.compress(block) * 320)
    measure("gzip of 5 GB", path, ["read_table"], {})
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("table.csv", "w", force_zip64=True) as member,
    ):
        member.writelines([block] * 160)
    measure("zip of 2.5 GB", path, ["read_table"], {})
    (folder / "small.xlsx").write_bytes(to_excel_bytes(pd.DataFrame({"a": [1], "b": [2]})))
    with zipfile.ZipFile(folder / "small.xlsx") as small, zipfile.ZipFile(path, "w") as archive:
        for name in small.namelist():
            archive.writestr(name, small.read(name).replace(b'r="B2"', b'r="XFD1048576"'))
    measure("xlsx with cells at A1 and XFD1048576", path, ["read_table"], {})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        measure_here(*arguments.one)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            measure_reading(Path(scratch), arguments.rows)
            measure_refusals(Path(scratch))
