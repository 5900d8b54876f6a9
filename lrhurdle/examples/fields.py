"""Small simulated tables, shaped like those of four fields. docs/data.md says what is planted in each."""

import numpy as np
import pandas as pd

# By defect: the cause that it follows, and its usual count in 100 boards of a lot that has it.
_DEFECTS = {
    "solder_bridge": ("soldering", 4.0),
    "cold_joint": ("soldering", 3.0),
    "solder_ball": ("soldering", 5.0),
    "void": ("soldering", 2.0),
    "missing_part": ("placement", 2.0),
    "misaligned": ("placement", 4.0),
    "tombstone": ("placement", 3.0),
    "scratch": ("handling", 2.0),
}
_RATINGS = ("health", "energy", "sleep", "mood")
_REFUSED, _UNSURE = 99, 98
_CELL_TYPES = ("B cell", "T cell", "Monocyte")
# By metal: its median in µg/L, the source that it follows, and the lab's detection limit.
_METALS = {
    "Lead": (0.7, "mine", 0.5),
    "Cadmium": (0.1, "mine", 0.1),
    "Zinc": (14.0, "mine", 5.0),
    "Copper": (3.0, "mine", 1.0),
    "Arsenic": (1.5, "rock", 1.0),
    "Iron": (120.0, "rock", 20.0),
    "Manganese": (25.0, "rock", 5.0),
}


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number:03}" for number in range(1, count + 1)]


def _happens(random: np.random.Generator, log_odds: np.ndarray) -> np.ndarray:
    return random.logistic(size=log_odds.shape) < log_odds


def defect_counts(seed: int, n_rows: int = 400) -> pd.DataFrame:
    """Lots of circuit boards. A cause raises both the chance of its defects and their number."""
    random = np.random.default_rng(seed)
    on_line_b, inspected = random.random(n_rows) < 0.4, 10 * random.integers(5, 41, n_rows)
    causes = {
        "soldering": 0.6 * random.standard_normal(n_rows) + 1.6 * (on_line_b - 0.4),
        "placement": random.standard_normal(n_rows),
        "handling": np.zeros(n_rows),
    }
    table = {"lot": _names("L", n_rows), "line": np.where(on_line_b, "B", "A"), "units_inspected": inspected}
    for name, (cause, rate) in _DEFECTS.items():
        counts = random.poisson(rate * inspected / 100 * np.exp(0.6 * causes[cause]))
        table[name] = counts * _happens(random, 2.5 * causes[cause] - 0.5)
    return pd.DataFrame(table)


def survey(seed: int, n_rows: int = 800) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The answers as they were recorded, and as they would be if everyone had given them all."""
    random = np.random.default_rng(seed)
    means, wellbeing = random.standard_normal((2, n_rows))
    # Rural people, who earn less here, are half of the sample and a fifth of the population.
    rural = random.random(n_rows) < 0.5
    means -= 0.8 * rural
    employed = _happens(random, 1.0 + 0.5 * wellbeing)

    def around(centre: np.ndarray, spread: float) -> np.ndarray:
        return centre + spread * random.standard_normal(n_rows)

    complete = pd.DataFrame(
        {
            "respondent": _names("R", n_rows),
            "survey_weight": (np.where(rural, 400, 1600) * random.uniform(0.8, 1.2, n_rows)).round(1),
            "area": np.where(rural, "rural", "urban"),
            "years_of_school": around(13 + 2 * means, 1.0).round().astype(int),
            "rent": np.exp(around(6.8 + 0.3 * means, 0.15)).round(),
            "income": np.exp(around(10.6 + 0.4 * means, 0.2)).round(-2),
            "employed": np.where(employed, "yes", "no"),
            "hours_worked": np.where(employed, around(36 + 3 * means, 6.0).round(), np.nan),
            **{name: np.clip(around(3.2 + wellbeing, 0.6).round(), 1, 5).astype(int) for name in _RATINGS},
        }
    )
    recorded = complete.copy()
    recorded["income"] = complete["income"].mask(_happens(random, 0.5 * (complete["years_of_school"] - 16)))
    recorded["rent"] = complete["rent"].mask(random.random(n_rows) < 0.06)
    for name in _RATINGS:
        chance = random.random(n_rows)
        recorded[name] = np.select([chance < 0.02, chance < 0.05], [_REFUSED, _UNSURE], complete[name])
    return recorded, complete


def single_cells(seed: int, n_rows: int = 300, n_genes: int = 60) -> pd.DataFrame:
    """Counts of genes in cells of three types, which differ in depth and come from two batches."""
    random = np.random.default_rng(seed)
    kinds, in_second = random.integers(0, len(_CELL_TYPES), n_rows), random.random(n_rows) < 0.5
    marks = np.arange(n_genes) // 10 == np.arange(len(_CELL_TYPES))[:, None]
    logs = random.normal(-1.0, 0.7, n_genes) + 1.6 * marks[kinds]
    logs += np.outer(in_second - 0.5, random.normal(0, 1.2, n_genes))
    counts = random.poisson(random.lognormal(0, 0.6, (n_rows, 1)) * np.exp(logs))
    described = {
        "cell": _names("C", n_rows),
        "batch": np.where(in_second, "second", "first"),
        "cell_type": np.array(_CELL_TYPES)[kinds],
    }
    return pd.DataFrame(described | dict(zip(_names("gene", n_genes), counts.T, strict=True)))


def lab_report(seed: int, n_rows: int = 150) -> tuple[str, pd.DataFrame]:
    """The text of a lab's CSV file on metals in well water, and the concentrations that lie behind it."""
    random = np.random.default_rng(seed)
    near_mine = random.random(n_rows) < 0.35
    sources = {
        "mine": 0.6 * random.standard_normal(n_rows) + 1.6 * (near_mine - 0.35),
        "rock": random.standard_normal(n_rows),
    }
    dilutions = np.where(random.random(n_rows) < 0.1, 5, 1)
    true = pd.DataFrame(
        {
            name: median * np.exp(sources[source] + 0.35 * random.standard_normal(n_rows))
            for name, (median, source, _) in _METALS.items()
        }
    )
    limits = [limit for *_, limit in _METALS.values()]
    rows = [
        ["Dissolved metals in well water (simulated)"],
        ["Results in µg/L. ND: not detected. J: estimated."],
        [],
        ["Sample", "Site", *_METALS],
        ["Detection limit", "", *(f"{limit:g}" for limit in limits)],
    ]
    for name, near, dilution, values in zip(
        _names("W", n_rows), near_mine, dilutions, true.to_numpy(), strict=True
    ):
        cells = (_printed(value, limit, dilution) for value, limit in zip(values, limits, strict=True))
        rows.append([name, "near the mine" if near else "upstream", *cells])
    return "".join(",".join(row) + "\n" for row in rows), true


def _printed(value: float, limit: float, dilution: int) -> str:
    """Dilution raises a sample's limits, so the lab prints those in the cells."""
    if value < limit * dilution:
        return "ND" if dilution == 1 else f"<{limit * dilution:g}"
    return f"{float(f'{value:.3g}'):g}" + " J" * bool(value < 1.5 * limit * dilution)
