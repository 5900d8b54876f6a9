"""How each format's reader scales, beside a peer, and how soon it refuses a file that is past a limit.

    python benchmarks/formats.py [scaling | refusals] [name ...]

Each reading runs in a process of its own, after a small one that loads the reader, with its memory capped at
3 GB. It needs Linux and the dev extra.
"""

import bz2
import gzip
import io
import json
import lzma
import re
import resource
import struct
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
from lrhurdle.tables import read_with_report, to_excel_bytes  # noqa: E402

ROWS = 10_100_000
LONG_TEXT = "x" * 32_000


def module(name):
    return __import__(name, fromlist=["*"])


def written(write):
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "table")
        return path.read_bytes()


def writers():
    import pyreadstat
    import rdata
    from scipy import sparse
    from scipy.io import mmwrite

    from tests.tables import writers as own

    def csv(table):
        return table.to_csv(index=False).encode()

    def rows(table):
        return [list(table), *table.to_numpy().tolist()]

    def mtx(table):
        mmwrite(output := io.BytesIO(), sparse.coo_array(table.select_dtypes("int").to_numpy()))
        return output.getvalue()

    def tenx(table):
        counts = table.select_dtypes("int")
        names = {"barcodes.tsv": map(str, counts.index), "features.tsv": counts.columns}
        return own.zipped(
            {"matrix.mtx": mtx(counts.T)} | {name: "\n".join(lines).encode() for name, lines in names.items()}
        )

    def ods(table):
        def cell(value):
            kind = "string" if isinstance(value, str) else "float"
            attribute = "string-value" if kind == "string" else "value"
            filled = f' office:value-type="{kind}" office:{attribute}="{value}"' * pd.notna(value)
            return f"<table:table-cell{filled}/>"

        table[:0].to_excel(header := io.BytesIO(), engine="odf", index=False)
        body = "".join(
            f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows(table)[1:]
        )
        end, parts = b"</table:table>", zipfile.ZipFile(header)
        return own.zipped(
            {name: parts.read(name).replace(end, body.encode() + end) for name in parts.namelist()}
        )

    def stored(write):
        return lambda table: written(lambda path: write(table, path))

    def with_objects(table):
        texts = dict.fromkeys(table.select_dtypes("str"), "string[python]")
        return table.astype(texts).set_axis(table.columns.astype("string[python]"), axis=1)

    return {
        "csv": csv,
        "bz2": lambda table: bz2.compress(csv(table)),
        "xz": lambda table: lzma.compress(csv(table), preset=0),
        "json": lambda table: table.to_json(orient="records").encode(),
        "jsonl": lambda table: table.to_json(orient="records", lines=True).encode(),
        "arff": own.arff,
        "mtx": mtx,
        "10x": tenx,
        "rds": stored(lambda table, path: rdata.write_rds(path, with_objects(table))),
        "feather": stored(pd.DataFrame.to_feather),
        "parquet": stored(pd.DataFrame.to_parquet),
        "sav": stored(pyreadstat.write_sav),
        "dta": stored(pyreadstat.write_dta),
        "xpt": stored(pyreadstat.write_xport),
        "sas7bdat": stored(pyreadstat.write_sas7bdat),
        "xlsx": to_excel_bytes,
        "xlsb": lambda table: own.xlsb(rows(table)),
        "xls": lambda table: own.xls(rows(table)),
        "ods": ods,
    }


PEERS = {
    "csv": pd.read_csv,
    "bz2": pd.read_csv,
    "xz": pd.read_csv,
    "json": pd.read_json,
    "jsonl": lambda path: pd.read_json(path, lines=True),
    "mtx": lambda path: module("scipy.io").mmread(path),
    "rds": lambda path: module("rdata").read_rds(path),
    "feather": pd.read_feather,
    "parquet": pd.read_parquet,
    "sav": pd.read_spss,
    "dta": pd.read_stata,
    "xpt": lambda path: module("pyreadstat").read_xport(path),
    "sas7bdat": lambda path: module("pyreadstat").read_sas7bdat(path),
    **dict.fromkeys(("xlsx", "xlsb", "xls", "ods"), lambda path: pd.read_excel(path, engine="calamine")),
}


def oversized():
    from tests.tables import writers as own

    write, line, wide = writers(), b"0" * 1023 + b"\n", b"0," * 999 + b"0\n"
    tall = pd.DataFrame({"a": np.zeros(ROWS)})
    counts = np.random.default_rng(0).poisson(0.3, (2_000, 1_000))
    varied = pd.DataFrame(counts).to_csv(index=False, header=False).encode()
    version = b"X\n" + struct.pack(">3i", 2, 0x40000, 0x20300)

    def xlsx(text, n_rows):
        with pd.ExcelWriter(output := io.BytesIO(), engine="xlsxwriter") as writer:
            pd.DataFrame({"a": [text] * n_rows}).to_excel(writer, index=False)
        return output.getvalue()

    def full_xlsx():
        small = zipfile.ZipFile(io.BytesIO(xlsx("a", 1)))
        parts = {name: small.read(name) for name in small.namelist()}
        start, mark, end = parts[sheet := "xl/worksheets/sheet1.xml"].partition(b"</sheetData>")
        row = b"<row>" + b"<c><v>1</v></c>" * 1_000 + b"</row>"
        return own.zipped(parts | {sheet: [start, *[row] * 70_000, mark, end]})

    def h5ad(path):
        with module("h5py").File(path, "w") as file:
            file.create_dataset("X", (100_000, 20_000), "f4", chunks=True)
            file.create_group("obs").attrs["column-order"] = []

    files = {
        "csv, rows": lambda: b"1,2\n" * ROWS,
        "csv, cells": lambda: wide * 260_000,
        "gzip, 5 GB": lambda: gzip.compress(line * 2**14) * 320,
        "gzip, cells": lambda: gzip.compress(varied, 1) * 200,
        "bz2, 5 GB": lambda: bz2.compress(b"0" * 2**25) * 160,
        "bz2, cells": lambda: bz2.compress(varied) * 200,
        "xz, 5 GB": lambda: lzma.compress(line * 2**14, preset=0) * 320,
        "xz, cells": lambda: lzma.compress(varied, preset=0) * 200,
        "zip, cells": lambda: own.zipped({"t.csv": [wide * 1_000] * 400}),
        "tar, rows": lambda: own.tarred({"t.csv": b"1,2\n" * ROWS}, "w:gz"),
        "json, rows": lambda: b"[" + b'{"a":1},' * ROWS + b'{"a":1}]',
        "json, wrapped": lambda: b'{"data":[' + b'{"a":1},' * ROWS + b'{"a":1}]}',
        "json, columns": lambda: json.dumps([{f"x{n}": 1 for n in range(60_000)}] * 20).encode(),
        "json, nesting": lambda: b'{"a":' * 10**6,
        "jsonl, rows": lambda: b'{"a":1}\n' * ROWS,
        "arff, rows": lambda: b"@relation r\n@attribute a real\n@data\n" + b"1\n" * ROWS,
        "mtx, cells": lambda: b"%%MatrixMarket matrix array real general\n40000 40000\n1\n",
        "mtx, entries": lambda: b"%%MatrixMarket matrix coordinate real general\n9 9 9000000000\n1 1 1\n",
        "rds, rows": lambda: gzip.compress(
            version + struct.pack(">4i", 0x313, 1, 16, ROWS) + (struct.pack(">2i", 0x40009, 1) + b"a") * ROWS,
            1,
        ),
        "h5ad, cells": lambda: written(h5ad),
        "xlsx, text": lambda: xlsx(LONG_TEXT, 100_000),
        "xlsx, cells": full_xlsx,
        "xls, text": lambda: own.xls([[LONG_TEXT] * 10] * 10_000),
        "xlsb, text": lambda: own.xlsb([[LONG_TEXT] * 10], 10_000),
        "xlsb, cells": lambda: own.xlsb([[1] * 1_000], 70_000),
        "ods, text": lambda: own.ods(LONG_TEXT, 10_000, 10),
        "ods, cells": lambda: own.ods("a", 90_000, 1_000),
    }
    stored = ("feather", "parquet", "sav", "dta", "xpt", "sas7bdat")
    return files | {f"{name}, rows": lambda name=name: write[name](tall) for name in stored}


def cpu_seconds():
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def megabytes(field):
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def measure_here(reader, small, path):
    read = PEERS.get(reader, read_with_report)
    read(small)
    resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30, 3 * 2**30))
    start, cpu, memory, outcome = time.perf_counter(), cpu_seconds(), megabytes("VmRSS"), "read"
    try:
        read(path)
    except InputError as error:
        outcome = " ".join(re.findall(r"LRHURDLE_\w+", str(error))) or str(error)
    print(
        json.dumps([time.perf_counter() - start, cpu_seconds() - cpu, megabytes("VmHWM") - memory, outcome])
    )


def measure(reader, small, path):
    """Seconds, CPU seconds, added megabytes and the outcome."""
    command = [sys.executable, __file__, "--one", reader, small, path]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def scaling(folder, names):
    from benchmarks.reading import mixed_table

    for name, write in writers().items():
        if names and name not in names:
            continue
        small, path, results = folder / f"small.{name}", folder / f"table.{name}", []
        # An xls sheet has at most 256 columns.
        height, width = (4_000, 25) if name == "xls" else (2_000, 50)
        for shape in [(30, 10), (height, width), (10 * height, width), (height, 10 * width)]:
            table = mixed_table(*shape)
            table = table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
            (small if shape[0] == 30 else path).write_bytes(write(table))
            if shape[0] > 30:
                results.append(measure("own", small, path))
            if shape[0] == 10 * height:
                peer = f"{measure(name, small, path)[1]:.2f} s" if name in PEERS else "none"
        assert {result[3] for result in results} == {"read"}, results
        base, tall, wide = results
        growth = [
            f"{own[1] / base[1]:4.1f}x time {own[2] / max(base[2], 1):4.1f}x memory" for own in (tall, wide)
        ]
        print(
            f"{name:9} a million cells {tall[1]:.2f} s {tall[2]:.0f} MB, peer {peer}; "
            f"rows x10: {growth[0]}; columns x10: {growth[1]}",
            flush=True,
        )


def refusals(folder, names):
    (small := folder / "small").write_text("a,b\n1,2\n")
    for label, build in oversized().items():
        if not names or label.partition(",")[0] in names:
            size = (path := folder / "oversized").write_bytes(build()) / 2**20
            seconds, cpu, memory, outcome = measure("own", small, path)
            print(
                f"{label:15} {size:6.1f} MB: {seconds:5.2f} s {cpu:5.2f} s CPU {memory:5.0f} MB  {outcome}",
                flush=True,
            )
            assert outcome != "read"


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        measure_here(*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            for part in (scaling, refusals):
                if sys.argv[1:2] in ([], [part.__name__]):
                    part(Path(scratch), sys.argv[2:])
