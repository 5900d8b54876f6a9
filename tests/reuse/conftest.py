import numpy as np
import pandas as pd
import pytest

import lrhurdle as lh


def line_records(seed, n_rows=200):
    """Two zero-heavy counts and two measurements that follow one factor, beside an id and a level."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=n_rows)

    def signal(noise):
        return factor + noise * rng.normal(size=n_rows)

    def counts():
        return (signal(0.5) > 0) * (1 + rng.poisson(np.exp(1 + 0.5 * factor)))

    return pd.DataFrame(
        {
            "id": [f"unit {seed}-{row}" for row in range(n_rows)],
            "dents": counts(),
            "cracks": counts(),
            "heat": 20 + signal(0.3),
            "speed": 5 - signal(0.3),
            "shift": np.where(signal(1.0) > 0, "night", "day"),
        }
    ).round(3)


@pytest.fixture(scope="session")
def records():
    """records(seed) is another week's table from the same process."""
    return line_records


@pytest.fixture(scope="session")
def columns():
    count = lh.Column("poisson", "full", 0)
    numbers = {"heat": lh.Column(), "speed": lh.Column()}
    return {"dents": count, "cracks": count, **numbers, "shift": lh.Column("logistic")}


@pytest.fixture(scope="session")
def model(records, columns):
    return lh.LowRankHurdle(1, columns, 1.0, 0, standardise=True).fit(records(0))


@pytest.fixture(scope="session")
def hostile(records):
    """Names and levels that would do harm as HTML, as a template or as Python."""
    table = records(0, 80).drop(columns="id")
    table["heat"] = table["heat"].mask(table["speed"] > 5.7)
    table["shift"] = table["shift"].map({"day": "<b>day</b>", "night": "'); raise SystemExit('"})
    names = [
        "</script><script>document.title='taken'</script>",
        '"><img src=x onerror=document.title=1>',
        "{{ 7 * 191 }} {first} %{z}",
        'it\'s """ \\ é 名',
        '<a href="/c">link</a>',
    ]
    return table.set_axis(names, axis=1)
