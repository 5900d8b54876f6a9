"""Both experiments of Dienes (arXiv:1709.01860), from the author's files.

Run: python -m benchmarks.paper FOLDER. docs/accuracy.md says where to get the files.
"""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd
from sklearn.exceptions import ConvergenceWarning

import lrhurdle as lh
from benchmarks.common import exit_if_wrong, faults_among, markdown_table
from lrhurdle.analysis.paper import experiment as paper
from lrhurdle.analysis.paper import supplement
from lrhurdle.analysis.paper import tables as paper_tables
from lrhurdle.analysis.ranks.curves import curves, rank_path
from lrhurdle.models.baselines.linear import StandardPCA

MEASURES = {
    "loss_explained": "loss explained",
    "weighted_sse": "weighted SSE",
    "misclassification": "misclassified",
}


def first_experiment(folder: Path, effort: str, highest_k: int) -> list[str]:
    table, author = supplement.factory_table(folder), supplement.factory_curves(folder)
    columns = dict.fromkeys(table, lh.Column("poisson", hurdle="full", nu=0))
    models = {
        "hurdle": lh.LowRankHurdle(columns=columns, gamma=0.0, random_state=0, effort=effort),
        "pca": StandardPCA(),
        "zifa": lh.ZIFA(decay="column"),
    }
    ranks = range(1, min(highest_k, table.shape[1]) + 1)
    found = {
        name: curves(list(rank_path(model, table, ranks, columns=columns))) for name, model in models.items()
    }
    print(f"## First experiment: {len(table):,} rows of defect counts, γ = 0, {effort} effort\n")
    for measure, words in MEASURES.items():
        figures = {}
        for name, curve in found.items():
            label = "Hurdle" if name == "hurdle" else name.upper()
            figures[label] = curve[measure]
            if author is not None and f"{name}_{measure}" in author:
                figures[f"{label}, author"] = author[f"{name}_{measure}"].reindex(curve.index)
        show(f"By k: {words}", pd.DataFrame(figures).map("{:.4f}".format).reset_index())
    if author is None:
        return []
    lead = found["hurdle"]["loss_explained"] - author["hurdle_loss_explained"].reindex(ranks).fillna(0)
    return faults_among({"the hurdle explains less of the loss than the author's": (lead >= -0.02).all()})


def second_experiment(folder: Path, most_sets: int) -> list[str]:
    sets = supplement.stored_sets(folder)
    numbers = sorted({simulated.number for simulated in sets})[:most_sets]
    results = paper.run_sets(simulated for simulated in sets if simulated.number in numbers)
    source = (
        "the author's γ" if all(simulated.gamma for simulated in sets) else "γ chosen by the paper's rule"
    )
    print(f"## Second experiment: {len(numbers)} sets, {source}\n\n{paper_tables.verdict(results)}\n")
    show("Table 1", paper_tables.table_one(results))
    show("Predicting the blanks", paper_tables.auc_table(results))
    first = next(result for result in results if result.case == "MAR")
    distances = paper_tables.table_two(first).set_index("Column").map("{:.2f}".format)
    show(f"Table 2: MAR set {first.number}", distances.reset_index())
    print(paper_tables.drivers_sentence(results), end="\n\n")
    gains = paper.separation(results).sort_values("overlap").map("{:.3f}".format)
    show("Gain over Bayesian PCA in percent, by overlap ρ(1 − ρ)", gains.reset_index())
    errors = paper.summary(results)["mean"].sort_index()["MAR", "mse"]
    better = errors[paper.HURDLE] < errors["Column average"]
    return faults_among({"the hurdle imputes MAR blanks no better than the column's average": better})


def show(title: str, table: pd.DataFrame) -> None:
    print(f"### {title}\n\n{markdown_table(table)}\n", flush=True)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a clone of the author's repository, or the reference data")
    parser.add_argument("--only", choices=["factory", "simulation"], help="run one experiment")
    parser.add_argument("--thorough", action="store_true", help="search longer on the factory table")
    parser.add_argument("--highest-k", type=positive, default=14, help="the last rank on the factory table")
    parser.add_argument("--sets", type=positive, default=30, help="how many of the simulated sets to use")
    options = parser.parse_args(arguments)
    faults = []
    try:
        # At γ = 0 there is often no minimum to converge to.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            if options.only != "simulation":
                faults += first_experiment(
                    options.folder, "thorough" if options.thorough else "default", options.highest_k
                )
            if options.only != "factory":
                faults += second_experiment(options.folder, options.sets)
    except lh.InputError as error:
        sys.exit(str(error))
    exit_if_wrong(faults)


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number from 1 up")
    return int(text)


if __name__ == "__main__":
    main()
