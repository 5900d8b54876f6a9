import bz2
import gzip
import io
import json
import lzma
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata

from lrhurdle import limits
from lrhurdle.errors import InputError
from lrhurdle.tables import read_table, to_excel_bytes
from tests.tables.writers import arff, ods, tarred, xls, xlsb, zipped


def test_the_defaults_admit_what_analysts_bring_and_refuse_far_more():
    for rows, columns in [(1_000_000, 50), (2_000, 2_000), (100, 20_000)]:
        limits.check_sheet_shape(rows, columns)
        limits.check_embedded_width(2 * columns)
    with pytest.raises(InputError, match="LRHURDLE_MAX_EMBEDDED_WIDTH"):
        limits.check_embedded_width(10**7)
    with pytest.raises(InputError, match="16,000 MB.*LRHURDLE_MAX_FIT_MEMORY_MB"):
        limits.check_fit_memory(10**12)


@pytest.mark.parametrize("name", ["UPLOAD_MB", "UNPACKED_MB", "ROWS", "COLUMNS", "CELLS"])
def test_each_limit_is_set_by_its_variable(monkeypatch, name):
    data = b"a,b\n" + (b"x" * 1000 + b",1\n") * 1100
    data = gzip.compress(data) if name == "UNPACKED_MB" else data
    monkeypatch.setenv(f"LRHURDLE_MAX_{name}", "1")
    with pytest.raises(InputError, match=f"LRHURDLE_MAX_{name}"):
        read_table(data)
    monkeypatch.setenv(f"LRHURDLE_MAX_{name}", "2,200")
    assert read_table(data).shape == (1100, 2)


def test_a_malformed_limit_is_named(monkeypatch):
    monkeypatch.setenv("LRHURDLE_MAX_ROWS", "many")
    with pytest.raises(InputError, match="LRHURDLE_MAX_ROWS is “many”"):
        limits.current_limits()


def rewritten(workbook, old, new, declared_size=None):
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(output, "w", 8) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
        if declared_size:
            target.filelist[0].file_size = declared_size
    return output.getvalue()


def repeating_workbook(text, n_rows):
    """Excel stores a text once, however many cells hold it."""
    with pd.ExcelWriter(output := io.BytesIO(), engine="xlsxwriter") as writer:
        pd.DataFrame({"a": range(n_rows), "b": "TEXT"}).to_excel(writer, index=False)
    return rewritten(output.getvalue(), b"TEXT", text)


def test_repeated_text_counts_towards_the_unpacked_size_before_it_is_read(monkeypatch):
    monkeypatch.setenv("LRHURDLE_MAX_UNPACKED_MB", "2")
    assert read_table(repeating_workbook(b"x" * 10_000, 150)).shape == (150, 2)
    monkeypatch.delattr("subprocess.Popen")
    with pytest.raises(InputError, match="LRHURDLE_MAX_UNPACKED_MB"):
        read_table(repeating_workbook(b"x" * 10_000, 250))


WORKBOOKS = {
    "xls": lambda text, n_rows: xls([["a", "b"], ["é" * 9_000, "я" * 9_000], *[[text, text]] * n_rows]),
    "xlsb": lambda text, n_rows: xlsb([["a", "b"], ["é", "я"], [text, text]], n_rows),
    "ods": lambda text, n_rows: ods(text, n_rows + 1, 2),
}


@pytest.mark.parametrize("build", WORKBOOKS.values(), ids=WORKBOOKS)
def test_the_other_workbooks_count_their_repeated_text_too(monkeypatch, build):
    monkeypatch.setenv("LRHURDLE_MAX_UNPACKED_MB", "2")
    assert read_table(build("x" * 10_000, 90), header=True).shape == (91, 2)
    monkeypatch.delattr("subprocess.Popen")
    with pytest.raises(InputError, match="LRHURDLE_MAX_UNPACKED_MB"):
        read_table(build("x" * 10_000, 110))


def r_file(table):
    table = table.set_axis(table.columns.astype("string"), axis=1)
    return rdata.unparser.unparse_data(rdata.conversion.convert_python_to_r_data(table), file_type="rds")


def r_sequence(length):
    """1:length, as R stores it."""

    def symbol(name):
        return struct.pack(">4i", 2, 1, 0x40009, len(name)) + name

    kind = symbol(b"compact_intseq") + symbol(b"base") + struct.pack(">5i", 2, 13, 1, 13, 254)
    start = b"X\n" + struct.pack(">4i", 3, 0x40000, 0x30500, 5) + b"UTF-8" + struct.pack(">i", 238)
    return start + kind + struct.pack(">2i3di", 14, 3, length, 1, 1, 254)


FORMATS = {
    "json": lambda table: table.to_json(orient="records").encode(),
    "json lines": lambda table: table.to_json(orient="records", lines=True).encode(),
    "json columns": lambda table: table.to_json().encode(),
    "arff": arff,
    "rds": r_file,
    "xz": lambda table: lzma.compress(table.to_csv(index=False).encode()),
    "tar": lambda table: tarred({"t.csv": table.to_csv(index=False).encode()}, "w:bz2"),
    "feather": lambda table: table.to_feather(output := io.BytesIO()) or output.getvalue(),
    "mtx": lambda table: b"%%MatrixMarket matrix coordinate real general\n60 5 1\n1 1 1\n",
}


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize(("name", "size"), [("ROWS", 60), ("COLUMNS", 5), ("CELLS", 300)])
def test_every_format_is_read_up_to_a_limit_and_refused_past_it(monkeypatch, write, name, size):
    data = write(pd.DataFrame(np.random.default_rng(0).random((60, 5)), columns=list("abcde")))
    monkeypatch.setenv(f"LRHURDLE_MAX_{name}", str(size))
    assert read_table(data).shape == (60, 5)
    monkeypatch.setenv(f"LRHURDLE_MAX_{name}", str(size - 1))
    with pytest.raises(InputError, match=f"LRHURDLE_MAX_{name}"):
        read_table(data)


def test_a_first_column_of_zeros_does_not_make_a_file_look_too_large(monkeypatch):
    monkeypatch.setenv("LRHURDLE_MAX_UNPACKED_MB", "30")
    table = pd.DataFrame({"a": np.zeros(200_000), "b": np.random.default_rng(0).random(200_000)})
    assert read_table(gzip.compress(r_file(table), 6)).shape == table.shape


def test_nesting_is_limited():
    data = zipped({"t.csv.xz": lzma.compress(bz2.compress(b"a\n1\n"))})
    assert read_table(data).shape == (1, 1)
    with pytest.raises(InputError, match="inside archives"):
        read_table(gzip.compress(data))
    with pytest.raises(InputError, match="nested too deeply"):
        read_table(b'{"a":' * 100_000)


def bombs():
    """Small files that would fill gigabytes, each with the limit that stops it."""
    table = pd.DataFrame({"a": [1], "b": [2]})
    xlsx = to_excel_bytes(table)
    table.to_excel(small_ods := io.BytesIO(), engine="odf", index=False)
    repeated = b'<table:table-row table:number-rows-repeated="500000">'
    repeated += b'<table:table-cell table:number-columns-repeated="1000" office:value-type="float" '
    repeated += b'office:value="1"/></table:table-row></table:table>'
    text = pa.DictionaryArray.from_arrays(pa.array([0] * 100_000), ["x" * 100_000])
    pq.write_table(pa.table({"a": text}), parquet := io.BytesIO(), store_schema=False, write_statistics=False)
    return [
        ("UNPACKED_MB", gzip.compress(b"0" * 2**24) * 320),
        ("ROWS", gzip.compress(b"0\n" * 2**23) * 100),
        ("COLUMNS", gzip.compress(b"0," * 2**22)),
        ("UNPACKED_MB", rewritten(xlsx, b"", b"", declared_size=5 * 2**30)),
        ("SHEET_CELLS", rewritten(xlsx, b'r="B2"', b'r="XFD1048576"')),
        ("SHEET_CELLS", rewritten(xlsx, b'r="B2"', b'r="CQ1000000"')),
        ("SHEET_CELLS", rewritten(small_ods.getvalue(), b"</table:table>", repeated)),
        ("UNPACKED_MB", parquet.getvalue()),
        ("UNPACKED_MB", bz2.compress(b"0" * 2**23) * 600),
        ("UNPACKED_MB", lzma.compress(b"0" * 2**23, preset=0) * 600),
        ("CELLS", gzip.compress((b"0," * 999 + b"0\n") * 4_000) * 100),
        ("UNPACKED_MB", ods("x" * 30_000, 10_000, 10)),
        ("UNPACKED_MB", xlsb([["x" * 30_000] * 10], 10_000)),
        ("CELLS", b"%%MatrixMarket matrix array real general\n40000 40000\n1\n"),
        ("UNPACKED_MB", b"%%MatrixMarket matrix coordinate real general\n9 9 9000000000\n1 1 1\n"),
        ("CELLS", json.dumps([{f"x{n}": 1} for n in range(60_000)]).encode()),
        ("COLUMNS", json.dumps([{f"x{n}": 1 for n in range(60_000)}]).encode()),
        ("ROWS", r_sequence(2e9)),
    ]


CAPPED_READER = """
import resource, sys
from lrhurdle.errors import InputError
from lrhurdle.tables import read_table
resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30, 2 * 2**30))
for path in sys.argv[1:]:
    try:
        print(read_table(path).shape)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux")
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    names, contents = zip(*bombs(), strict=True)
    paths = [tmp_path / str(number) for number in range(len(names))]
    for path, data in zip(paths, contents, strict=True):
        path.write_bytes(data)
    command = [sys.executable, "-c", CAPPED_READER, *paths]
    result = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert result.returncode == 0, result.stderr
    named = [line.rpartition("LRHURDLE_MAX_")[2].rstrip(".") for line in result.stdout.splitlines()]
    assert named == list(names)
