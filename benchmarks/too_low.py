"""Blanks that mean "too low": the half of `benchmarks.non_detects` that needs a detection curve."""

import time

import numpy as np
import pandas as pd
from sklearn.impute import KNNImputer

import lrhurdle as lh
from benchmarks.common import markdown_table, reference_table

_OURS, _ORDINARY = "Blanks as too low", "Blanks as ordinary"
_RULES = ("The column's least value", "That over √2", "Half of it")


def _fills(logs: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, float]]:
    """Of intensities in log2, each with its seconds of CPU. The model's settings are those it offers."""

    def by_model(columns: dict) -> pd.DataFrame:
        return lh.ProbabilisticHurdle(columns=columns, random_state=0).fit(logs).impute(logs)

    methods = {
        _OURS: lambda: by_model(lh.suggest_too_low(logs)),
        _ORDINARY: lambda: by_model(dict.fromkeys(logs, lh.Column())),
        "KNNImputer, 3 neighbours": lambda: (
            KNNImputer(n_neighbors=3).set_output(transform="pandas").fit_transform(logs)
        ),
    }
    for rule, drop in zip(_RULES, (0.0, 0.5, 1.0), strict=True):
        methods[rule] = lambda drop=drop: logs.fillna(logs.min() - drop)
    found = {}
    for name, method in methods.items():
        start = time.process_time()
        found[name] = method(), time.process_time() - start
    return found


def _proteins() -> tuple[pd.DataFrame, pd.Series]:
    table = reference_table("field/spiked_proteins.csv.gz")
    return np.log2(table.filter(regex="^(UPS|YEAST)_")), np.log2(table["label"])


def masked_proteins() -> dict[str, bool]:
    """The first 500 complete columns lose each cell that, with noise, is under the 20th percentile."""
    truth, rows = _proteins()[0].dropna(axis=1).iloc[:, :500], []
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(0, 0.6, truth.shape)
        lost = truth + noise < np.quantile(truth, 0.2)
        masked = truth.mask(lost).loc[:, (~lost).sum() >= 3]
        for name, (filled, seconds) in _fills(masked).items():
            errors = (filled - truth[masked.columns]).to_numpy()[masked.isna()]
            rows.append((name, np.sqrt((errors**2).mean()), errors.mean(), seconds))
    figures = (
        pd.DataFrame(rows, columns=["Fill", "RMSE", "Bias", "CPU, s"]).groupby("Fill", sort=False).mean()
    )
    print(markdown_table(figures.round(3).reset_index()), end="\n\n")
    ours, best = figures.loc[_OURS], figures.loc[list(_RULES), "RMSE"].min()
    return {
        "masked proteins: not 20% under the best rule": ours["RMSE"] <= 0.8 * min(best, 0.64),
        "masked proteins: the bias passes 0.1": abs(ours["Bias"]) <= 0.1,
    }


def spiked_proteins() -> dict[str, bool]:
    """The table as it is. The true slope of a spiked protein is 1, and the yeast's proteins are constant."""
    (logs, amount), rows = _proteins(), []
    had_blanks = logs.columns[logs.isna().any() & logs.columns.str.startswith("YEAST_")]
    for name, (filled, seconds) in _fills(logs).items():
        spiked = filled.filter(like="UPS_")
        slope, r = np.median(np.polyfit(amount, spiked, 1)[0]), spiked.corrwith(amount).median()
        rows.append((name, slope, r, filled[had_blanks].std().median(), seconds))
    figures = pd.DataFrame(rows, columns=["Fill", "Slope", "r", "Sd of yeast", "CPU, s"]).set_index("Fill")
    print(markdown_table(figures.round(3).reset_index()), end="\n\n")
    return {"spiked proteins: the slope or r is too low": (figures.loc[_OURS].iloc[:2] >= [0.8, 0.95]).all()}


def intensities(n_rows: int, n_columns: int, rng: np.random.Generator) -> pd.DataFrame:
    """In log2, with two components, and a level and a noise of each column's own."""
    shared = rng.normal(size=(n_rows, 2)) @ rng.normal(0, 0.4, (2, n_columns))
    noise = rng.normal(size=(n_rows, n_columns)) * rng.lognormal(-1, 0.3, n_columns)
    return pd.DataFrame(rng.normal(24, 2, n_columns) + shared + noise)


def curve_coverage() -> dict[str, bool]:
    rows = []
    for shape in ((6, 3_000), (12, 1_000), (30, 1_000), (200, 60)):
        rng = np.random.default_rng(0)
        truth = intensities(*shape, rng)
        table = truth.mask(truth + rng.normal(0, 0.6, shape) < 22).dropna(axis=1, how="all")
        truth, blank, start = truth[table.columns], table.isna().to_numpy(), time.process_time()
        model = lh.ProbabilisticHurdle(columns=lh.suggest_too_low(table), random_state=0).fit(table)
        seconds, (lower, upper) = time.process_time() - start, model.interval(table)
        held = ((lower <= truth) & (truth <= upper)).to_numpy()[blank].mean()
        ours, least = ((own - truth).to_numpy()[blank] for own in (model.impute(table), table.min()))
        errors = np.sqrt((ours**2).mean()), ours.mean(), np.sqrt((least**2).mean())
        rows.append(("{:,} × {:,}".format(*shape), model.n_components_, held, *errors, seconds))
    figures = pd.DataFrame(rows, columns=["Table", "k", "Coverage", "RMSE", "Bias", "Least value", "CPU, s"])
    print(markdown_table(figures.round(3)), end="\n\n")
    return {"coverage of too-low blanks is outside 92–98%": figures["Coverage"].between(0.92, 0.98).all()}


def offers() -> dict[str, bool]:
    """How often the setting is offered, on 200 tables of each kind, of 6 to 200 rows by 12 to 500 columns."""
    ways = {
        "At one rate": lambda table, rng: rng.random(table.shape) < rng.uniform(0.02, 0.4),
        "At a rate for each column": lambda table, rng: (
            rng.random(table.shape) < rng.beta(0.5, 3, table.shape[1])
        ),
        "At a rate for each row": lambda table, rng: (
            rng.random(table.shape) < rng.beta(1, 5, (len(table), 1))
        ),
        "In blocks of columns": lambda table, rng: (rng.random((len(table), 6)) < rng.beta(1, 4, 6))[
            :, rng.integers(6, size=table.shape[1])
        ],
        "Along a detection curve": lambda table, rng: table + rng.normal(0, 0.6, table.shape) < 22,
    }
    rng, shares = np.random.default_rng(0), {}
    for name, way in ways.items():
        offered = []
        for trial in range(200):
            table = intensities(rng.choice([6, 12, 30, 200]), rng.choice([12, 30, 100, 500]), rng)
            table = table.mask(way(table, rng))
            offered.append(bool(lh.suggest_too_low(2**table if trial % 2 else table)))
        shares[name] = np.mean(offered)
    figures = pd.Series(shares, name="Offered").rename_axis("Cells are lost")
    print(markdown_table(figures.round(3).reset_index()), end="\n\n")
    return {"“too low” is offered for random blanks": (figures.iloc[:-1] <= 0.05).all()}
