"""The paper's own look at one column's blanks: its in-sample curve, and cosine distances with intervals."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from lrhurdle.analysis.missingness.column_tests import value_columns
from lrhurdle.analysis.missingness.diagnosis import Diagnosis
from lrhurdle.analysis.missingness.findings import LEAST_TO_TEST
from lrhurdle.analysis.missingness.sampling import balanced_sample
from lrhurdle.analysis.roc import Roc
from lrhurdle.errors import InputError
from lrhurdle.models.low_rank import LowRankHurdle
from lrhurdle.phrases import quoted
from lrhurdle.progress import Progress, silent, step

_MOST_ROWS, _MOST_COLUMNS = 5_000, 40


@dataclass(frozen=True)
class PaperView:
    #: Each row was fitted to its own blank, so this flatters the model, also under MCAR.
    in_sample: Roc
    #: `column`, `part`, `theta`, `distance`, and its 95% interval from `low` to `high`; nearest first.
    distances: pd.DataFrame
    k: int
    gamma: float
    n_rows: int
    n_columns: int
    resamples: int


def paper_view(
    table: pd.DataFrame,
    diagnosis: Diagnosis,
    name: Hashable,
    *,
    resamples: int = 60,
    random_state: int = 0,
    progress: Progress | None = None,
) -> PaperView:
    """Fits the paper's model with a hurdle on this column's blanks, then again on each bootstrap resample."""
    found, rng = diagnosis.findings[name], np.random.default_rng(random_state)
    if min(found.n_blank, found.n_rows - found.n_blank) < LEAST_TO_TEST:
        raise InputError(f"{quoted(name)} has too few blank or filled cells for the paper's model.")
    table = diagnosis.answers(table)[diagnosis.questions[name].among]
    order = rng.permutation(len(table))
    rows = table.iloc[balanced_sample(table[name].isna().to_numpy(), order, _MOST_ROWS)]
    usable = value_columns(rows, diagnosis.columns)
    if name not in usable or len(usable) < 2:
        raise InputError(
            f"The paper's model needs {quoted(name)} and one more column. Include them on the Columns page."
        )
    ranked = [] if found.search is None else list(found.search.ranking.index)
    names = [n for n in dict.fromkeys([name, *found.drivers, *ranked, *usable]) if n in usable]
    columns = {n: usable[n] for n in names[:_MOST_COLUMNS]}
    rank, blank = diagnosis.model.n_components_ if diagnosis.model else 1, rows[name].isna().to_numpy()

    def fit(sample: pd.DataFrame, gamma: float | str, report: Progress) -> LowRankHurdle:
        hurdle = replace(columns[name], hurdle="full", nu=np.nan, censored=False, side=None)
        model = LowRankHurdle(
            rank,
            value_columns(sample, columns) | {name: hurdle},
            gamma,
            random_state,
            standardise=True,
            effort="quick",
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            return model.fit(sample, progress=report)

    model = fit(rows, "auto", step(progress, 0, 10, "Fitting the paper's model"))
    distances, draws = model.similarity(name).set_index(["column", "part"]), []
    for index in range(resamples):
        report = step(step(progress or silent, 1 / 9, 10 / 9), index, resamples, f"Resample {index + 1}")
        drawn = np.concatenate([rng.choice(np.flatnonzero(kind), kind.sum()) for kind in (blank, ~blank)])
        try:
            again = fit(rows.iloc[drawn], model.gamma_, report).similarity(name)
        except InputError:
            continue  # The resample holds only one of the column's values.
        draws.append(again.set_index(["column", "part"])["distance"].reindex(distances.index))
    spread = pd.DataFrame(draws, columns=distances.index, dtype=float)
    distances = distances.assign(
        low=spread.quantile(0.025).to_numpy(), high=spread.quantile(0.975).to_numpy()
    )
    return PaperView(
        Roc.of(blank, model.nu_probability(rows)[name].to_numpy()),
        distances.reset_index(),
        model.n_components_,
        model.gamma_,
        len(rows),
        len(columns),
        len(draws),
    )
