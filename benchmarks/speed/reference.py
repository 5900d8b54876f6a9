"""Times on the paper's own tables, which sit beside the checkout in ../shared/data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import lrhurdle as lh
from benchmarks.common import reference_table, simulation_set
from benchmarks.speed.measuring import Line, Scale, show, timed

# How far below the author's loss explained a fit may end and still count.
_SLACK = 0.02


def _within(work: str, seconds: float, limit: float, quality: str, good: bool) -> Line:
    return Line(work, show(seconds), "", quality, f"{limit:g} s", seconds <= limit, checks={quality: good})


def _misclassified(model: Any, table: pd.DataFrame) -> float:
    chances = model.nu_probability(table)
    return float(np.mean((chances > 0.5).to_numpy() != (table[chances.columns] == 0).to_numpy()))


def factory(scale: Scale) -> Iterator[Line]:
    table, author = (
        reference_table("factory/defects.csv"),
        reference_table("factory/curves.csv").set_index("k")["hurdle_loss_explained"],
    )
    model = lh.LowRankHurdle(4, dict.fromkeys(table, lh.Column("poisson", "full", 0)), 0.0, 0)
    seconds, _ = timed(lambda: model.fit(table))
    quality = f"loss explained {model.loss_explained_:.3f} (the author's: {author[4]:.3f})"
    yield _within("Factory table, k=4, γ=0", seconds, 1, quality, model.loss_explained_ >= author[4] - _SLACK)

    ranks = range(1, 4 if scale.quick else 15)
    seconds, curves = timed(lambda: lh.sweep_ranks(model, table, ranks))
    lead = (curves["loss_explained"] - author).dropna()
    quality = f"loss explained less the author's: {lead.min():+.3f} to {lead.max():+.3f}"
    yield _within(f"Factory table, sweep of {len(ranks)} ranks", seconds, 10, quality, lead.min() >= -_SLACK)


def simulation(scale: Scale) -> Iterator[Line]:
    (table, complete), results = simulation_set(1), reference_table("simulation/results.csv")
    author, blank = results[(results["case"] == "MAR") & (results["set"] == 1)].iloc[0], table["V1"].isna()
    columns = dict.fromkeys(table, lh.Column()) | {"V1": lh.Column("quadratic", "full", np.nan)}
    model = lh.LowRankHurdle(4, columns, float(author["gamma"]), 0)
    seconds, _ = timed(lambda: model.fit(table))
    error = ((model.impute(table)["V1"] - complete["V1"])[blank] ** 2).mean()
    quality = f"imputation MSE {error:.3f} (the author's: {author['hurdle_mse']:.3f})"
    yield _within("MAR simulation set 1, k=4", seconds, 0.3, quality, error <= 1.01 * author["hurdle_mse"])


def zifa(scale: Scale) -> Iterator[Line]:
    table = reference_table("factory/defects.csv")
    seconds, model = timed(lambda: lh.ZIFA(n_components=4).fit(table))
    wrong = _misclassified(model, table)
    yield _within("ZIFA, factory table, k=4", seconds, 2, f"{wrong:.1%} misclassified", wrong <= 0.1)


def auto(scale: Scale) -> Iterator[Line]:
    table = reference_table("factory/defects.csv")
    table = table.iloc[: scale.size(len(table))]
    seconds, model = timed(lambda: lh.ProbabilisticHurdle(random_state=0).fit(table))
    work = f"ProbabilisticHurdle, automatic k, factory table, {len(table):,} rows"
    wrong = _misclassified(model, table)
    yield _within(
        work, seconds, 10, f"chose k={model.n_components_}, {wrong:.1%} misclassified", wrong <= 0.1
    )
