"""R's objects, serialised here as "R Internals" lays them out."""

import struct

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from lrhurdle.errors import InputError

NA = -(2**31)


def ints(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def letters(text):
    return ints(9, -1) if text is None else ints(0x8009, len(text.encode())) + text.encode()


def pairs(named):
    items = (ints(0x402, 1) + letters(name) + vector(value) for name, value in named.items())
    return b"".join(items) + ints(254)


def vector(values, attributes=None):
    if isinstance(values, bytes):
        return values
    kind, write = {
        int: (13, ints),
        float: (14, struct.Struct(">d").pack),
        str: (16, letters),
        bytes: (19, bytes),
    }[type(values[0])]
    flags = 0x200 + 0x100 * ("class" in attributes) if attributes else 0
    return (
        ints(kind | flags, len(values)) + b"".join(map(write, values)) + (pairs(attributes) if flags else b"")
    )


def of_class(name, values, **attributes):
    return vector(values, {"class": name.split(), **attributes})


def frame(row_names=(NA, -2), **columns):
    return of_class(
        "data.frame", list(map(vector, columns.values())), names=list(columns), **{"row.names": row_names}
    )


def rds(stored):
    return b"X\n" + ints(2, 0x40000, 0x20300) + stored


@pytest.mark.parametrize(
    ("column", "first"),
    [
        (of_class("Date", [18_321.0, np.nan]), pd.Timestamp("2020-02-29")),
        (of_class("IDate Date", [-1, NA]), pd.Timestamp("1969-12-31")),
        (of_class("POSIXct POSIXt", [86_430.5, np.nan]), pd.Timestamp("1970-01-02 00:00:30.5")),
        (of_class("difftime", [1.5, np.nan], units=["days"]), 129_600),
        (of_class("factor", [2, NA], levels=["b", "a"]), "a"),
        (of_class("integer64", [5e-324 * 7, -0.0]), 7),
        (
            of_class("haven_labelled", [1.0, 9.0], labels=vector([1.0], {"names": ["no"]}), na_values=[9.0]),
            "no",
        ),
        (vector([0.5, np.nan], {"dim": [2, 1]}), 0.5),
        (["Köln", None], "Köln"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_each_class_of_column_has_its_value_and_its_blank(read, column, first):
    cells = read(rds(frame(x=column)))[0]["x"]
    assert cells[0] == first and pd.isna(cells[1])


def test_row_names_order_and_list_columns(read):
    grade = of_class("ordered factor", [1, 2], levels=["low", "high"])
    table, report = read(rds(frame(["p", "q"], grade=grade, more=[vector([1]), vector([2])])))
    assert table.to_dict("list") == {"row_names": ["p", "q"], "grade": ["low", "high"]}
    assert table["grade"].max() == "high" and "“more”" in report.findings[0].message


def test_a_list_offers_its_tables(read):
    matrix = vector([1, 2, 3, 4], {"dim": [2, 2], "dimnames": [ints(254), vector(["a", "b"])]})
    data = rds(vector([vector([1]), frame(x=[5, 6]), matrix], {"names": ["n", "first", "counts"]}))
    assert read(data)[1].sheets == ("first", "counts")
    assert read(data, sheet="counts")[0].to_dict("list") == {"a": [1, 2], "b": [3, 4]}
    with pytest.raises(InputError, match="class “lm”, and no data frame"):
        read(rds(of_class("lm", [matrix])))


def test_a_sparse_matrix_stays_sparse_and_a_damaged_one_is_refused(read):
    matrix = sparse.csc_array([[0, 1.5, 0], [2, 0, 3]])
    slots = {
        "i": matrix.indices.tolist(),
        "p": matrix.indptr.tolist(),
        "x": matrix.data.tolist(),
        "Dim": [2, 3],
    }
    slots |= {"Dimnames": [vector(["p", "q"]), vector(list("abc"))], "class": ["dgCMatrix"]}
    table, _ = read(rds(ints(0x319) + pairs(slots)))
    assert list(table) == ["a", "b", "c", "row_names"]
    assert (table[list("abc")].sparse.to_coo() != matrix).nnz == 0
    with pytest.raises(InputError, match="damaged"):
        read(rds(ints(0x319) + pairs(slots | {"i": [1, 0, 99]})))
