"""The app's default model beside PCA, ZIFA and the paper's model, on real tables: the Compare page's own
scores.

Run: python -m benchmarks.default_model. It fails if the default loses on any table beyond noise, which is two
standard errors of the paired difference over the folds.
"""

import warnings
from dataclasses import replace

import pandas as pd

import lrhurdle as lh
from benchmarks.common import exit_if_wrong, markdown_table, reference_path
from lrhurdle.analysis.comparison.peers import PEERS, peer_model
from lrhurdle.analysis.comparison.scores import Comparison
from lrhurdle.analysis.fits import baseline_ranks, finished_search, fit_table
from lrhurdle.ui.state import Workspace

PUBLIC = ("airquality", "biochemists", "helpmiss", "nmes1988", "oceanbuoys", "pbc", "pima", "riskfactors")
FIELD = ("health_survey", "mouse_gut", "serum_pcb", "spiked_proteins")
TABLES = {
    **{name: f"public/{name}.csv" for name in PUBLIC},
    "factory": "factory/defects.csv",
    **{name: f"field/{name}.csv.gz" for name in FIELD},
}
DEFAULT, PAPER = "Default", "Paper's"


def compare(name: str) -> tuple[dict[str, str], list[str]]:
    table = lh.read_table(reference_path(TABLES[name]))
    settings = Workspace.of(name, table).settings
    searches = {DEFAULT: fit_table(table, settings).search}
    searches[PAPER] = finished_search(table, replace(settings, model="low_rank"), like=searches[DEFAULT])
    for label in PEERS:
        *_, searches[label] = baseline_ranks(peer_model(label, table, settings), table, settings)
    row, faults = {"Table": name, "k": str(searches[DEFAULT].suggested_k)}, []
    for measure, heading in (("weighted_sse", "SSE"), ("misclassification", "Wrong")):
        # Each rival by itself, so that it is met on every column that it can predict.
        for rival in (PAPER, *PEERS):
            folds = Comparison({label: searches[label] for label in (DEFAULT, rival)}).by_fold[measure]
            if rival not in folds or folds.empty:
                continue
            lead = folds[DEFAULT] - folds[rival]
            row[f"{heading}: {rival}"] = f"{folds[DEFAULT].mean():.3f} / {folds[rival].mean():.3f}"
            if lead.mean() > 2 * lead.sem():
                faults.append(f"{name}: {rival} wins at {measure} by {lead.mean():.4f} ± {lead.sem():.4f}")
    return row, faults


def main() -> None:
    warnings.simplefilter("ignore")
    rows, faults = zip(*map(compare, TABLES), strict=True)
    print("Each cell gives the default's figure, and then the rival's.\n")
    print(markdown_table(pd.DataFrame(rows).fillna("")))
    exit_if_wrong(fault for own in faults for fault in own)


if __name__ == "__main__":
    main()
