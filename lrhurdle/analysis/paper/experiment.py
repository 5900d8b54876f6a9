"""The second experiment of Dienes (arXiv:1709.01860): impute one column, and explain why it is missing."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score, roc_curve

from lrhurdle.columns.column import Column
from lrhurdle.examples.simulation import simulate
from lrhurdle.models.baselines.linear import NIPALS, PPCA, BayesianPCA, ColumnMean
from lrhurdle.models.low_rank import LowRankHurdle
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.progress import Progress, silent, step

CASES = ("MCAR", "MAR")
TARGET, DRIVERS, TRUE_MEAN, RANK = "V1", ("V2", "V3"), 1.0, 4
HURDLE, PROBABILISTIC, BPCA = "Hurdle", "Probabilistic hurdle", "Bayesian PCA"
_BASELINES = {BPCA: BayesianPCA, "PPCA": PPCA, "NIPALS": NIPALS, "Column average": ColumnMean}
# The author searches 1 to 20 in steps of ¼. The minimum can be sharp, so doublings would be too coarse.
_GAMMAS = (20.0, 15.0, 11.5, 8.75, 6.5, 5.0, 3.75, 2.75, 2.0, 1.5, 1.0)
_FALSE_ALARM_RATES = np.linspace(0, 1, 101)

_PUBLISHED_ROWS = {
    ("MCAR", "mse"): (1.8195, 1.7856, 1.8170, 1.9105, 4.6481),
    ("MAR", "mse"): (1.8048, 1.8679, 1.8704, 2.2009, 5.8782),
    ("MAR", "offset_mse"): (0.0020, 0.0034, 0.0028, 0.0081, 0.0388),
    ("MCAR", "auc"): (0.5206,),
    ("MAR", "auc"): (0.8826,),
}
#: The paper's means over its own 30 sets, by case, measure and method.
PUBLISHED = {
    (case, measure, method): figure
    for (case, measure), figures in _PUBLISHED_ROWS.items()
    for method, figure in zip((HURDLE, *_BASELINES), figures, strict=False)
}
#: The paper's Table 2: the distances from V1's missingness, in its first MAR set.
PUBLISHED_DISTANCES = {
    "V1": 0.70, "V2": 0.24, "V3": 0.34, "V4": 0.60, "V5": 0.89,
    "V6": 0.75, "V7": 0.71, "V8": 0.40, "V9": 0.15, "V10": 0.99,
}  # fmt: skip
#: The share of the paper's MAR sets with V2 or V3 among this many nearest columns.
PUBLISHED_NEAREST = {2: 0.87, 3: 1.0}


@dataclass(frozen=True)
class SimulatedSet:
    """One table of the experiment."""

    number: int
    case: str
    table: pd.DataFrame
    #: The values that are missing from V1, in row order.
    truth: np.ndarray
    #: The author's γ, or None to choose it by the paper's rule.
    gamma: float | None = None


@dataclass(frozen=True)
class SetResult:
    number: int
    case: str
    gamma: float
    #: By method: mse and offset_mse; for the hurdle models also auc and masked_auc.
    measures: pd.DataFrame
    #: For each of the hurdle models' AUCs, the share of blanks found at each rate of false alarms.
    roc: pd.DataFrame
    #: θ and distance from V1's missingness to each column's values, nearest first.
    similarity: pd.DataFrame
    #: ρ, the chance that an observed value of V1 exceeds a missing one.
    rho: float


def generated_sets(number: int, *, n_rows: int = 5000) -> Iterator[SimulatedSet]:
    """Both cases of one set, drawn as in the paper with `number` as the seed."""
    drawn = simulate(number, n_rows=n_rows)
    for case in CASES:
        yield SimulatedSet(
            number, case, drawn.table(case), drawn.complete[TARGET].to_numpy()[drawn.missing[case]]
        )


def run_sets(sets: Iterable[SimulatedSet], *, progress: Progress | None = None) -> list[SetResult]:
    sets = list(sets)
    return [
        run_set(simulated, step(progress, index, len(sets), f"Set {simulated.number}, {simulated.case}"))
        for index, simulated in enumerate(sets)
    ]


def run_set(simulated: SimulatedSet, progress: Progress = silent) -> SetResult:
    table, blank = simulated.table, simulated.table[TARGET].isna().to_numpy()
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        gamma = simulated.gamma or choose_gamma(table, step(progress, 0, 2))
        hurdle = _paper_model(table, gamma).fit(table, progress=step(progress, 2, 4))
        probabilistic = ProbabilisticHurdle(RANK, hurdle.columns, 0).fit(table, progress=step(progress, 3, 4))
        hurdles = {HURDLE: hurdle, PROBABILISTIC: probabilistic}
        completed = {name: model.impute(table, round=False) for name, model in hurdles.items()}
        completed |= {name: method(RANK).fit(table).impute(table) for name, method in _BASELINES.items()}
    values = pd.DataFrame({name: filled[TARGET] for name, filled in completed.items()})
    offsets = values.mean()
    # With every cell hidden a row's scores are zero, which leaves the paper's re-estimated offset.
    offsets[HURDLE] = hurdle.impute(table.iloc[:1], round=False, hidden=list(table))[TARGET].iloc[0]
    errors = values[blank].sub(simulated.truth, axis=0)
    measures = pd.DataFrame({"mse": (errors**2).mean(), "offset_mse": (offsets - TRUE_MEAN) ** 2})
    curves = {}
    for name, model in hurdles.items():
        for measure, hidden in (("auc", None), ("masked_auc", [TARGET])):
            chance = model.nu_probability(table, hidden=hidden)[TARGET]
            measures.loc[name, measure] = roc_auc_score(blank, chance)
            curves[name, measure] = np.interp(_FALSE_ALARM_RATES, *roc_curve(blank, chance)[:2])
    true_values = table[TARGET].to_numpy(copy=True)
    true_values[blank] = simulated.truth
    return SetResult(
        simulated.number,
        simulated.case,
        gamma,
        measures,
        pd.DataFrame(curves, pd.Index(_FALSE_ALARM_RATES, name="false_alarm_rate")),
        hurdle.similarity(TARGET).set_index("column")[["theta", "distance"]],
        float(roc_auc_score(~blank, true_values)),
    )


def _paper_model(table: pd.DataFrame, gamma: float) -> LowRankHurdle:
    columns = {name: Column("quadratic", "full" if name == TARGET else None, np.nan) for name in table}
    return LowRankHurdle(RANK, columns, gamma, 0, standardise=False)


def choose_gamma(table: pd.DataFrame, progress: Progress = silent) -> float:
    """The paper's rule: blank V1 in complete rows at its observed rate, and see which γ imputes best."""
    rows = table.dropna()
    hidden = np.random.default_rng(0).random(len(rows)) < table[TARGET].isna().mean()
    shown, errors = rows.assign(**{TARGET: rows[TARGET].mask(hidden)}), dict[float, float]()
    for index, gamma in enumerate(_GAMMAS):
        model = _paper_model(shown, gamma).set_params(effort="quick")
        model.fit(shown, progress=step(progress, index, len(_GAMMAS)))
        errors[gamma] = ((model.impute(shown, round=False) - rows)[TARGET][hidden] ** 2).mean()
        if errors[gamma] > min(errors.values()):
            break
    return min(errors, key=errors.__getitem__)


def by_set(results: Sequence[SetResult]) -> pd.DataFrame:
    """Every measure, by case, set and method."""
    return pd.concat({(r.case, r.number): r.measures for r in results}, names=["case", "set", "method"])


def summary(results: Sequence[SetResult]) -> pd.DataFrame:
    """The paper's Table 1 and its AUCs, by case, measure and method: mean, standard_error and published."""
    figures = by_set(results).rename_axis(columns="measure").stack().dropna()
    table = figures.groupby(["case", "measure", "method"], sort=False).agg(mean="mean", standard_error="sem")
    return table.assign(published=[PUBLISHED.get(key, np.nan) for key in table.index]).sort_index(
        level=["case", "measure"], sort_remaining=False, ascending=[False, True]
    )


def separation(results: Sequence[SetResult]) -> pd.DataFrame:
    """By MAR set: the overlap ρ(1 − ρ), and each hurdle model's percent gain in MSE over Bayesian PCA."""
    rows = {}
    for result in (result for result in results if result.case == "MAR"):
        gain = 100 * (1 - result.measures["mse"] / result.measures.loc[BPCA, "mse"])
        rows[result.number] = {"overlap": result.rho * (1 - result.rho), **gain[[HURDLE, PROBABILISTIC]]}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("set")


def mean_roc(results: Sequence[SetResult], case: str) -> pd.DataFrame:
    """`SetResult.roc`, averaged over the sets of one case."""
    return pd.concat([result.roc for result in results if result.case == case]).groupby(level=0).mean()


def driver_share(results: Sequence[SetResult], nearest: int) -> float:
    """The share of MAR sets in which a true driver of the blanks is among the `nearest` columns."""
    found = [r.similarity.index[:nearest].isin(DRIVERS).any() for r in results if r.case == "MAR"]
    return float(np.mean(found))
