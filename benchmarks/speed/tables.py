"""Seeded tables of low rank, and the objective by which every side's factors are scored."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from lrhurdle import Column

COLUMNS = {
    "quadratic": Column("quadratic"),
    "logistic": Column("logistic"),
    "poisson": Column("poisson"),
    "hurdle": Column("poisson", hurdle="full", nu=0),
}
MIXED = ("quadratic", "logistic", "poisson")
HALF_HURDLES = ("quadratic", "hurdle")


def low_rank_table(
    n_rows: int, n_columns: int, rank: int, kinds: Sequence[str], *, part: int = 0
) -> tuple[pd.DataFrame, dict[str, Column]]:
    """Float64 columns that take turns through `kinds`. Each `part` is other rows of the same model.

    It is made a column at a time, so that making it needs little more memory than it takes.
    """
    model, rng = np.random.default_rng(0), np.random.default_rng([1, part])
    scores, cells, columns = rng.standard_normal((rank, n_rows)), np.empty((n_columns, n_rows)), {}

    def signal() -> np.ndarray:
        return model.normal(0, rank**-0.5, rank) @ scores

    for index in range(n_columns):
        kind = kinds[index % len(kinds)]
        columns[f"x{index}"] = COLUMNS[kind]
        if kind == "quadratic":
            cells[index] = signal() + rng.normal(0, 0.5, n_rows)
        elif kind == "logistic":
            cells[index] = rng.random(n_rows) < special.expit(2 * signal())
        elif kind == "poisson":
            cells[index] = rng.poisson(np.exp(model.uniform(0, 1) + 0.6 * signal()))
        else:
            occurs = rng.random(n_rows) < special.expit(2 * signal() - 0.5)
            cells[index] = occurs * (1 + rng.poisson(np.exp(1 + 0.6 * signal())))
    return pd.DataFrame(cells.T, columns=list(columns), copy=False), columns


def with_blanks(table: pd.DataFrame, share: float) -> pd.DataFrame:
    return table.mask(np.random.default_rng(2).random(table.shape) < share)


def total_loss(table: pd.DataFrame, columns: dict[str, Column], z: np.ndarray) -> float:
    """The unweighted loss of the observed cells. It shares no code with the library."""
    total = 0.0
    for loss, formula in (
        ("quadratic", lambda z, a: (z - a) ** 2),
        ("logistic", lambda z, a: np.logaddexp(0, (1 - 2 * a) * z)),
        ("poisson", lambda z, a: np.exp(z) - a * z + special.xlogy(a, a) - a),
    ):
        own = np.array([column.loss == loss for column in columns.values()])
        cells = table.to_numpy()[:, own]
        observed = ~np.isnan(cells)
        total += formula(z[:, own][observed], cells[observed]).sum()
    return float(total)


def least_penalty(scores: np.ndarray, loadings: np.ndarray) -> float:
    """The least ‖X‖² + ‖Y‖² of any factors with this product, so that no side loses by its frame."""
    core = np.linalg.qr(scores, mode="r") @ np.linalg.qr(loadings.T, mode="r").T
    return 2 * float(np.linalg.norm(core, "nuc"))
