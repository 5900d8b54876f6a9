from functools import reduce

import numpy as np
import pandas as pd
import pytest

from lrhurdle import Column
from lrhurdle.columns.calibration import EncodingOptions, calibrate
from lrhurdle.columns.kinds import Kind
from lrhurdle.columns.scales import Support
from lrhurdle.columns.tally import Tallies, moments, quantiles, tally
from lrhurdle.distributed.tallies import EXACT_VALUES, PartitionTally

N = 60_000
KINDS = {
    "far from zero": ("quadratic", lambda rng: 1e9 + rng.standard_normal(N)),
    "long tail": ("lognormal", lambda rng: rng.lognormal(0, 3, N)),
    "sorted": ("gamma", lambda rng: np.sort(rng.gamma(0.5, size=N))),
    "large counts": ("poisson", lambda rng: np.rint(rng.lognormal(10, 1, N))),
    "one fraction": ("quadratic", lambda rng: np.append(rng.permutation(N - 1), N / 2 + 0.5)),
    "spike": ("quadratic", lambda rng: np.where(rng.random(N) < 0.3, 0.25, rng.standard_normal(N))),
}


def merged(cells, column, parts=5):
    pieces = [cells.iloc[rows] for rows in np.array_split(np.arange(len(cells)), parts)]
    return reduce(PartitionTally.merged, (PartitionTally.of(piece, column) for piece in pieces)).ordered(
        column
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_bounded_tally_keeps_what_the_encoding_reads(kind):
    loss, draw = KINDS[kind]
    values, column = draw(np.random.default_rng(0)).astype(float), Column(loss)
    found = merged(pd.Series(values), column)
    assert len(found.values) <= EXACT_VALUES < len(np.unique(values))
    assert np.isin(found.values, values).all() and (found.counts > 0).all()
    assert found.counts.sum() == pytest.approx(N, rel=1e-12)
    assert np.ravel(moments(found.values, found.counts)) == pytest.approx(
        (values.mean(), values.std(ddof=1)), rel=1e-9
    )
    assert Support.of(found.values) == Support.of(values)
    for share in (0.01, 0.25, 0.75, 0.99):
        (reached,) = quantiles(found.values, found.counts, [share])
        assert np.mean(values < reached) - 0.002 <= share <= np.mean(values <= reached) + 0.002
    tallies = tally(pd.Series(np.sort(values)), column), found
    exact, bounded = (calibrate(Kind(("a",), (column,)), Tallies.of([t]), EncodingOptions()) for t in tallies)
    assert bounded.value.weight == pytest.approx(exact.value.weight, rel=1e-4)


def test_few_values_are_tallied_exactly():
    cells = pd.Series([0, 0, 3, np.nan, 1, 3, 0, np.nan, 3, 7])
    found = merged(cells, Column("poisson", "full", 0))
    assert (list(found.values), list(found.counts), found.n_nu) == ([1, 3, 7], [1, 3, 1], 3)


@pytest.mark.parametrize(
    ("dtype", "levels", "expected"),
    [
        ("str", None, "abc"),
        ("str", ["b", "c", "a"], "bca"),
        (pd.CategoricalDtype(["c", "unused", "a", "b"], ordered=True), None, "cab"),
    ],
)
def test_levels_keep_their_order_whichever_partition_has_them(dtype, levels, expected):
    cells = pd.Series(["b", "b", None, None, "c", "c", "a", "b", "a", "c"], dtype=dtype)
    found = merged(cells, Column("ordinal", levels=levels))
    assert "".join(found.values) == expected
    assert dict(zip(found.values, found.counts, strict=True)) == {"a": 2, "b": 3, "c": 3}
