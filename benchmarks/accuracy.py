"""Both hurdle models on the paper's own tables, which sit beside the checkout in ../shared/data.

Run: python -m benchmarks.accuracy
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss

import lrhurdle as lh
from benchmarks.common import exit_if_wrong, faults_among, markdown_table, reference_table, simulation_set

# About three quarters of what column averages score, by measure.
_WORST_ON_CELLS = [0.2, 0.38, 0.8]


def hidden_cells() -> Iterator[dict[str, str | float]]:
    table, hidden = reference_table("factory/defects.csv"), reference_table("factory/hidden.csv").astype(bool)
    shown, zero = table.mask(hidden), (table == 0).to_numpy()[hidden]
    for model in (lh.ProbabilisticHurdle(random_state=0), lh.LowRankHurdle(random_state=0)):
        chances = model.fit(shown).nu_probability(shown).to_numpy()[hidden]
        errors = ((model.impute(shown) - table) / table.std()).to_numpy()[hidden]
        yield {
            "Model": f"`{type(model).__name__}`, k={model.n_components_}",
            "Misclassified": np.mean((chances > 0.5) != zero),
            "Log loss": log_loss(zero, chances),
            "Weighted SSE": np.mean(errors**2),
        }


def mar_sets() -> pd.Series:
    rows = []
    for number in range(1, 31):
        table, complete = simulation_set(number)
        model, blank = lh.ProbabilisticHurdle(random_state=0).fit(table), table["V1"].isna()
        filled, (lower, upper) = model.impute(table)["V1"], model.interval(table)
        rows.append(
            {
                "Imputation MSE": ((filled - complete["V1"])[blank] ** 2).mean(),
                "MSE of V1's mean": (filled.mean() - 1) ** 2,
                "95% intervals cover": complete["V1"].between(lower["V1"], upper["V1"])[blank].mean(),
            }
        )
    return pd.DataFrame(rows).mean(skipna=False)


def main() -> None:
    warnings.simplefilter("ignore")
    cells = pd.DataFrame(hidden_cells()).set_index("Model")
    shown = markdown_table(cells.map("{:.3f}".format).reset_index())
    print(f"Hidden cells of the factory table\n\n{shown}\n", flush=True)
    sets = mar_sets()
    shown = markdown_table(sets.map("{:.4f}".format).to_frame().T)
    print(f"ProbabilisticHurdle on the 30 MAR sets\n\n{shown}\n")
    author = reference_table("simulation/results.csv").query("case == 'MAR'")["hurdle_mse"].mean()
    checks = {
        "a model is little better than column averages": (cells < _WORST_ON_CELLS).all(axis=None),
        "the imputations are worse than the author's": sets["Imputation MSE"] <= author,
        "the 95% intervals do not cover about 95%": abs(sets["95% intervals cover"] - 0.95) <= 0.02,
    }
    exit_if_wrong(faults_among(checks))


if __name__ == "__main__":
    main()
