"""How often the rank search finds the true rank of simulated tables, for each kind of column.

Run: python -m benchmarks.ranks. It fails if a kind is right in under nine of ten tables.
"""

import warnings

import pandas as pd

from benchmarks.common import exit_if_wrong, markdown_table
from lrhurdle.analysis.fits import finished_search
from lrhurdle.analysis.settings import MODELS, Settings, build_model
from tests.core.simulated import KINDS, table_of_rank

TRUE_RANKS = (3, 2, 3, 4, 1, 3, 5, 2, 3, 4)


def main() -> None:
    warnings.simplefilter("ignore")
    rows, faults = [], []
    for kind in KINDS:
        rows.append({"Columns": kind})
        for model, label in MODELS.items():
            right = {"library": 0, "app": 0}
            for seed, rank in enumerate(TRUE_RANKS, 100):
                table, columns = table_of_rank(kind, rank, seed)
                settings = Settings(columns=columns, model=model)
                right["library"] += build_model(settings).fit(table).n_components_ == rank
                right["app"] += finished_search(table, settings).suggested_k == rank
            rows[-1] |= {f"{label}, {where}": str(count) for where, count in right.items()}
            faults += [
                f"{kind}, {label}, {where}: {count} of 10" for where, count in right.items() if count < 9
            ]
    print(markdown_table(pd.DataFrame(rows)))
    exit_if_wrong(faults)


if __name__ == "__main__":
    main()
