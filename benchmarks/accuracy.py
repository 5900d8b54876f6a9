"""Both hurdle models on the paper's own tables, which sit beside the checkout in ../shared/data.

Run: python -m benchmarks.accuracy
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.metrics import log_loss

import lrhurdle as lh
from benchmarks.common import markdown_table, reference_table, simulation_set


def hidden_cells() -> Iterator[dict[str, str]]:
    table, hidden = reference_table("factory/defects.csv"), reference_table("factory/hidden.csv").astype(bool)
    shown, zero = table.mask(hidden), (table == 0).to_numpy()[hidden]
    for model in (lh.ProbabilisticHurdle(random_state=0), lh.LowRankHurdle(random_state=0)):
        chances = model.fit(shown).nu_probability(shown).to_numpy()[hidden]
        errors = ((model.impute(shown) - table) / table.std()).to_numpy()[hidden]
        yield {
            "Model": f"`{type(model).__name__}`, k={model.n_components_}",
            "Misclassified": f"{np.mean((chances > 0.5) != zero):.3f}",
            "Log loss": f"{log_loss(zero, chances):.3f}",
            "Weighted SSE": f"{np.mean(errors**2):.3f}",
        }


def mar_sets() -> pd.DataFrame:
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
    return pd.DataFrame(rows).mean().map("{:.4f}".format).to_frame().T


def main() -> None:
    warnings.simplefilter("ignore")
    for title, measure in (
        ("Hidden cells of the factory table", lambda: pd.DataFrame(hidden_cells())),
        ("ProbabilisticHurdle on the 30 MAR sets", mar_sets),
    ):
        print(f"{title}\n\n{markdown_table(measure())}\n", flush=True)


if __name__ == "__main__":
    main()
