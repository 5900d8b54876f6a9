"""Small tables with a known make-up."""

import numpy as np
import pandas as pd

QUICK = {"highest_k": 2, "effort": "quick"}

HOSTILE_NAMES = [
    "**bold** _and_ `tick`",
    "<img src=//localhost:1/a onerror=alert(1)>",
    "![i](http://localhost:1/b)",
    "=1+1",
    ":red[x] $y$ :smile: -> %{z}",
    '<a href="/c">link</a> www.a.test',
]


def counts(seed=0, n_rows=150):
    """Three zero-heavy counts and two measurements, all driven by one factor."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=n_rows)
    table = {
        name: (factor + 0.5 * rng.normal(size=n_rows) > 0) * (1 + rng.poisson(np.exp(1 + 0.5 * factor)))
        for name in ("dents", "cracks", "stains")
    }
    noise = 0.3 * rng.normal(size=(2, n_rows))
    return pd.DataFrame(table | {"heat": factor + noise[0], "speed": noise[1] - factor}).round(3)


def hostile():
    table = counts(n_rows=100).assign(grade=np.resize(["@SUM(1)", "<b>b</b>", "[a](b)"], 100))
    table["heat"] = table["heat"].mask(table["speed"] > 0.6)
    return table.set_axis(HOSTILE_NAMES, axis=1)


def awkward_tables():
    base, rows = counts(n_rows=60), np.arange(60)
    blanks = base.assign(heat=base["heat"].mask(rows % 5 == 0))
    wide = np.random.default_rng(0).normal(size=(5, 24))
    return {
        "degenerate columns": blanks[["dents", "heat"]].assign(
            constant=7,
            blank=np.nan,
            zeros=0,
            one_zero=np.where(rows == 3, 0, 1 + rows % 9),
            one_other=5 * (rows == 4),
            one_value=np.where(rows == 6, 2.5, np.nan),
            equal_others=np.where(rows % 4 == 0, np.nan, 3.0),
            infinite=np.where(rows == 0, np.inf, base["speed"]),
        ),
        "copies and scales": blanks[["dents", "cracks"]].assign(
            copy=base["dents"],
            total=base["dents"] + base["cracks"],
            tiny=blanks["heat"] * 1e-9,
            huge=base["speed"] * 1e12,
            billions=base["stains"] * 10**9,
        ),
        "odd types, names and index": pd.DataFrame(
            {
                0: blanks["dents"].astype("Int64").mask(rows == 1),
                2.5: blanks["heat"].astype("float64[pyarrow]"),
                "level": pd.Categorical(np.resize(["a", "b", "c", None], 60)),
                "flag": pd.array(np.resize([True, False, None], 60), "boolean"),
            }
        ).set_axis(rows // 2),
        "blank rows": blanks[["dents", "heat", "speed"]].mask(pd.Series(rows < 9), axis=0),
        "one row": base.head(1),
        "two rows": pd.DataFrame({"a": [0, 3], "b": [1.5, 2.5], "c": [np.nan, 1]}),
        "one column": base[["dents"]],
        "far more columns than rows": pd.DataFrame(wide).add_prefix("x").mask(wide > 1.5),
        "no hurdle and no blank": base[["heat", "speed"]],
        "only text": pd.DataFrame(
            {"a": np.resize(["x", "y", "z"], 60), "b": np.resize(["p", "q", None, "q"], 60)}
        ),
        "nothing to model": pd.DataFrame(
            {"id": np.arange(3_000), "label": [f"part {i}" for i in range(3_000)]}
        ),
    }
