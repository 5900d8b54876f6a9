"""Simulated tables whose blanks have a known cause, for the missingness benchmark and its quick test."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.metrics import roc_auc_score

Rng = np.random.Generator


class Case(NamedTuple):
    make: Callable[[Rng], pd.DataFrame]
    #: What the blanks of V1 depend on; empty under MCAR, or where no few columns are the cause.
    drivers: tuple[str, ...] = ()
    k: int | None = None
    weights: str | None = None


def normal(rng: Rng, n: int, width: int = 10) -> pd.DataFrame:
    """Four factors and unit noise, as in the paper, with every column scaled to unit variance."""
    loadings = rng.standard_normal((4, width))
    values = rng.standard_normal((n, 4)) @ loadings + rng.standard_normal((n, width))
    values /= np.sqrt(1 + (loadings**2).sum(axis=0))
    return pd.DataFrame(values, columns=[f"V{j + 1}" for j in range(width)])


def skewed(rng: Rng, n: int) -> pd.DataFrame:
    return np.exp(1.5 * normal(rng, n))


def mixed(rng: Rng, n: int) -> pd.DataFrame:
    table = normal(rng, n)
    return table.assign(
        V2=np.exp(1.5 * table["V2"]),
        V3=np.array(list("cadb"))[np.digitize(table["V3"], [-1, 0, 1.9])],
        V4=rng.poisson(np.exp(table["V4"] - 1)),
        V5=np.where(table["V5"] > 1.7, "yes", "no"),
        V6=np.digitize(table["V6"], [-1, -0.3, 0.4, 1.2]) + 1,
        V7=np.where(table["V7"] > 0.5, np.exp(2 * table["V7"]), 0.0),
        V8=rng.standard_t(2, n),
    )


def blanked(table: pd.DataFrame, **masks: np.ndarray) -> pd.DataFrame:
    return table.assign(**{name: table[name].mask(mask) for name, mask in masks.items()})


def at_random(rng: Rng, values: Callable, n: int, share: float, names: tuple = ("V1",)) -> pd.DataFrame:
    return blanked(values(rng, n), **{name: rng.permutation(n) < share * n for name in names})


def skipped_form(rng: Rng, values: Callable, n: int, stray: float) -> pd.DataFrame:
    """V1 to V3 are skipped together in 30% of the rows, and each also has `stray` blanks of its own."""
    form = rng.random(n) < 0.3
    return blanked(values(rng, n), **{name: form | (rng.random(n) < stray) for name in ("V1", "V2", "V3")})


def either_form(rng: Rng) -> pd.DataFrame:
    """The few rows that lack V1 are nearly the only ones to have V2 and V3."""
    short = rng.random(400) < 0.15
    other = ~short & (rng.random(400) < 0.9)
    return blanked(skewed(rng, 400), V1=short, V2=other, V3=other)


@cache
def _slope_and_intercept(signal: Callable, auc: float, share: float) -> tuple[float, float]:
    """Of the logistic law under which the true chance of a blank has this AUC, solved on a large table."""
    rng = np.random.default_rng(0)
    values = signal(pd.DataFrame(rng.standard_normal((50_000, 2)), columns=["V2", "V3"]))
    both, outcomes = np.tile(values, 2), np.repeat([True, False], len(values))

    def intercept(slope: float) -> float:
        return brentq(lambda shift: expit(shift + slope * values).mean() - share, -30, 30)

    def excess(slope: float) -> float:
        chance = expit(intercept(slope) + slope * values)
        return roc_auc_score(outcomes, both, sample_weight=np.r_[chance, 1 - chance]) - auc

    slope = brentq(excess, 0.01, 5, xtol=1e-3)
    return slope, intercept(slope)


def driven(rng: Rng, table: pd.DataFrame, signal: Callable, auc: float, share: float = 0.2) -> np.ndarray:
    slope, intercept = _slope_and_intercept(signal, auc, share)
    return rng.random(len(table)) < expit(intercept + slope * signal(table))


def line(table: pd.DataFrame) -> np.ndarray:
    return table["V2"].to_numpy()


def u_shape(table: pd.DataFrame) -> np.ndarray:
    return line(table) ** 2


def level(table: pd.DataFrame) -> np.ndarray:
    return np.digitize(line(table), [-0.84, -0.25, 0.25, 0.84])


def by_level(table: pd.DataFrame) -> np.ndarray:
    return np.array([0.0, 1.0, -1.0, 0.5, -0.5])[level(table)]


def product(table: pd.DataFrame) -> np.ndarray:
    return np.sign(line(table) * table["V3"].to_numpy())


def one_driver(
    rng: Rng, signal: Callable, n: int = 1000, auc: float = 0.7, unrelated: tuple = ()
) -> pd.DataFrame:
    table = normal(rng, n).assign(**{name: rng.standard_normal(n) for name in unrelated})
    table = blanked(table, V1=driven(rng, table, signal, auc))
    return table.assign(V2=np.array(list("abcde"))[level(table)]) if signal is by_level else table


def driven_form(rng: Rng) -> pd.DataFrame:
    table = normal(rng, 1000)
    form = driven(rng, table, line, 0.7)
    return blanked(table, V1=form, V4=form, V5=form | (rng.random(1000) < 0.05))


def skewed_driver(rng: Rng) -> pd.DataFrame:
    return np.exp(1.5 * one_driver(rng, line, 200, 0.65))


def small_contrast(rng: Rng) -> pd.DataFrame:
    """The cause is spread over all columns, along the direction in which they vary least."""
    table = normal(rng, 200)
    others = table.drop(columns="V1").to_numpy()
    contrast = others @ np.linalg.eigh(np.cov(others.T))[1][:, 0]
    return blanked(table, V1=driven(rng, pd.DataFrame({"V2": contrast / contrast.std()}), line, 0.7))


def visits(rng: Rng, sizes: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Rows for each patient, who accounts for 70% of each column's variance; and each row's patient.

    V2 and V3 are the same at every visit, and V4 drifts from one visit to the next.
    """
    patient = np.repeat(np.arange(len(sizes)), sizes)
    own = normal(rng, len(sizes), 6).iloc[patient].reset_index(drop=True)
    table = 0.84 * own + 0.55 * normal(rng, len(patient), 6)
    return table.assign(
        V2=own["V2"],
        V3=np.array(list("abc"))[np.digitize(own["V3"], [0, 1.2])],
        V4=table["V4"].groupby(patient).cumsum(),
        V5=np.exp(1.5 * table["V5"]),
        patient=[f"P{number:03d}" for number in patient],
    ), patient


def repeated(rng: Rng, lacking: str, equal: bool, n_groups: int = 60) -> pd.DataFrame:
    """Six rows a patient, or a skewed number with about that mean. `lacking` says how V1 goes missing."""
    sizes = np.full(n_groups, 6) if equal else np.ceil(rng.lognormal(1.3, 0.9, n_groups)).astype(int)
    table, patient = visits(rng, sizes)
    luck, own = rng.logistic(size=len(table)), rng.logistic(size=n_groups)[patient]
    blank = {
        "whole": own > 1,
        "correlated": 1.5 * own + luck > 2,
        "independent": luck > 1.4,
        "by patient": 2 * table["V2"] + own > 1.4,
        "by visit": table["V6"] + luck > 1.4,
    }[lacking]
    return blanked(table, V1=blank)


REPEATED = {
    f"{label}, {'equal' if equal else 'unequal'} groups": Case(
        partial(repeated, lacking=lacking, equal=equal, n_groups=n_groups), drivers
    )
    for label, lacking, n_groups, drivers in (
        ("Whole patients lack it", "whole", 60, ()),
        ("Blanks correlated within a patient", "correlated", 60, ()),
        ("Independent blanks", "independent", 60, ()),
        ("A cause in the patient", "by patient", 100, ("V2",)),
        ("A cause in the visit", "by visit", 60, ("V6",)),
    )
    for equal in (True, False)
}


def surveyed(rng: Rng, design: str, n: int = 600) -> pd.DataFrame:
    """A sample with the `weight` that makes it stand for its population. V1 is blank in 20% of the latter."""
    people = normal(rng, 20 * n, 6)
    caused = design in ("cause", "hidden cause")
    blank = driven(rng, people, line, 0.7) if caused else rng.random(len(people)) < 0.2
    high = people["V2"].to_numpy() > 0
    chance = (
        rng.lognormal(0, 0.7, len(people))
        * {
            "unrelated": 1,
            "cause": 1,
            "by value": np.exp(line(people)),
            "heavy blanks": np.where(blank, 0.4, 1),
            "light blanks": np.where(blank, 3, 1),
            "made link": np.where(blank & high, 3, 1),
            # The inverse of the odds that `driven` gives, so that the sample itself shows no link.
            "hidden cause": np.where(
                blank, np.exp(-_slope_and_intercept(line, 0.7, 0.2)[0] * line(people)), 1
            ),
        }[design]
    )
    chance = np.minimum(chance * n / chance.sum(), 1)
    return blanked(people, V1=blank).assign(weight=1 / chance)[rng.random(len(people)) < chance]


def weighted_visits(rng: Rng) -> pd.DataFrame:
    table = repeated(rng, "correlated", equal=False, n_groups=100)
    return table.assign(weight=rng.lognormal(0, 0.7, 100)[pd.factorize(table["patient"])[0]])


WEIGHTED = {
    label: Case(partial(surveyed, design=design), drivers, weights="weight")
    for label, design, drivers in (
        ("Weights unrelated to anything", "unrelated", ()),
        ("Weights that follow a column", "by value", ()),
        ("Rows with blanks undersampled", "heavy blanks", ()),
        ("Rows with blanks oversampled", "light blanks", ()),
        ("A link that only the sampling made", "made link", ()),
        ("A cause", "cause", ("V2",)),
        ("A cause that the sampling hides", "hidden cause", ("V2",)),
    )
} | {"Weights and unequal groups": Case(weighted_visits, weights="weight")}

MCAR = {
    "100 rows, 5% blank": Case(partial(at_random, values=normal, n=100, share=0.05)),
    "100 rows, 50% blank": Case(partial(at_random, values=normal, n=100, share=0.5)),
    "100 rows, 30 columns": Case(partial(at_random, values=partial(normal, width=30), n=100, share=0.2)),
    "500 rows, 20% blank, k = 1": Case(partial(at_random, values=normal, n=500, share=0.2), k=1),
    "2,000 rows, 50% blank, k = 8": Case(partial(at_random, values=normal, n=2000, share=0.5), k=8),
    "5,000 rows, 5% blank, k = 4": Case(partial(at_random, values=normal, n=5000, share=0.05), k=4),
    "Skewed, 300 rows, 10% blank": Case(partial(at_random, values=skewed, n=300, share=0.1)),
    "Mixed, 300 rows, three columns 10% blank": Case(
        partial(at_random, values=mixed, n=300, share=0.1, names=("V1", "V3", "V4"))
    ),
    "A block of three, mixed, 500 rows": Case(partial(skipped_form, values=mixed, n=500, stray=0.0)),
    "A ragged block, skewed, 500 rows": Case(partial(skipped_form, values=skewed, n=500, stray=0.1)),
    "One form or the other, skewed, 400 rows": Case(either_form),
}

NOT_MCAR = {
    "Driver unrelated to the other columns": Case(
        partial(one_driver, signal=line, unrelated=("V2",)), ("V2",)
    ),
    "U-shaped": Case(partial(one_driver, signal=u_shape), ("V2",)),
    "Categorical": Case(partial(one_driver, signal=by_level), ("V2",)),
    "A block with a driver": Case(driven_form, ("V2",)),
    "Interaction only": Case(partial(one_driver, signal=product, unrelated=("V2", "V3")), ("V2", "V3")),
    "Weak trend (200 rows, AUC 0.65)": Case(partial(one_driver, signal=line, n=200, auc=0.65), ("V2",)),
    "The same, skewed": Case(skewed_driver, ("V2",)),
    "A small contrast of all columns (200 rows)": Case(small_contrast),
}
