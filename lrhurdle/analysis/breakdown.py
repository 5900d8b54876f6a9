"""A fit's results as the tables that an analyst reads, with headings in words."""

from collections.abc import Hashable, Mapping, Sequence

import pandas as pd

from lrhurdle.analysis.measures import rates
from lrhurdle.analysis.ranks import RankResult
from lrhurdle.analysis.roc import ColumnRoc
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import nu_text
from lrhurdle.models.hurdle import HurdleModel

MEASURES = {
    "loss_explained": "Loss explained",
    "weighted_sse": "Weighted SSE",
    "misclassification": "Misclassified",
}
_OUTCOMES = {
    "hits": "ν, called ν",
    "misses": "ν, called other",
    "false_alarms": "Other, called ν",
    "rejections": "Other, called other",
}


def pooled(folds: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The sums over all hidden cells. No cell is in two folds."""
    return sum(folds[1:], folds[0])


def by_rank(curves: Mapping[str, pd.DataFrame], measures: Sequence[str]) -> pd.DataFrame:
    """From each model's `ranks.curves`: a row per model and k."""
    headings = {}
    for measure in measures:
        headings[f"hidden_{measure}"] = f"{MEASURES[measure]}, hidden"
        headings[f"hidden_{measure}_se"] = f"{MEASURES[measure]}, standard error"
        headings[measure] = f"{MEASURES[measure]}, fitted"
    table = pd.concat(curves, names=["Model"]).reindex(columns=[*headings, "gamma"])
    return table.rename(columns=headings | {"gamma": "γ"}).dropna(axis=1, how="all").reset_index()


def loss_by_column(result: RankResult, model: HurdleModel) -> pd.DataFrame:
    """Best predicted first."""
    fitted, hidden = rates(result.fitted), rates(pooled(result.hidden))
    table = pd.DataFrame(
        {
            "Loss explained, hidden": hidden["loss_explained"],
            "Loss explained, fitted": model.column_loss_explained_,
            "Weighted SSE, hidden": hidden["weighted_sse"],
            "Weighted SSE, fitted": fitted["weighted_sse"],
        },
        fitted.index,
    )
    return table.sort_values("Loss explained, hidden", ascending=False).reset_index(names="Column")


def misclassification_by_column(result: RankResult, model: HurdleModel, *, hidden: bool) -> pd.DataFrame:
    """By hurdle column, the share of wrong calls and the confusion counts, on hidden or fitted cells."""
    hurdles = hurdle_columns(model.columns_)
    sums = pooled(result.hidden) if hidden else result.fitted
    sums = sums[sums.index.isin(list(hurdles))]
    counts = sums[list(_OUTCOMES)].astype(int)
    if hidden:
        guessing = rates(pooled(result.hidden_null))["misclassification"]
    else:
        share = (counts["hits"] + counts["misses"]) / counts.sum(axis=1)
        guessing = share.clip(upper=1 - share)
    table = pd.DataFrame(
        {
            "ν": [nu_text(hurdles[name].nu) for name in sums.index],
            "Misclassified": rates(sums)["misclassification"],
            "By the commoner answer": guessing,
        },
        sums.index,
    )
    return table.join(counts.rename(columns=_OUTCOMES)).reset_index(names="Column")


def auc_by_column(rocs: Mapping[Hashable, ColumnRoc], columns: Mapping[Hashable, Column]) -> pd.DataFrame:
    rows = [
        (name, nu_text(columns[name].nu), roc.n_nu, roc.masked.auc, roc.masked.error, roc.in_sample.auc)
        for name, roc in rocs.items()
    ]
    headings = ["Column", "ν", "Cells that are ν", "AUC, masked", "Standard error", "AUC, in-sample"]
    return pd.DataFrame(rows, columns=headings)


def hurdle_columns(columns: Mapping[Hashable, Column]) -> dict[Hashable, Column]:
    return {name: column for name, column in columns.items() if column.hurdle}


def part_label(column: Column, part: str) -> str:
    """What one of a column's vectors of loadings stands for; empty for a column's only one."""
    if part == "binary":
        return f"is {nu_text(column.nu)}"
    if part.startswith("level "):
        return f"is {part.removeprefix('level ')}"
    if part == "shared":
        return f"is {nu_text(column.nu)}, and value"
    return "value" if column.hurdle else ""


def vector_names(model: HurdleModel) -> dict[tuple[Hashable, str], str]:
    """For each column and part its name on screen, such as "age" or "visits: is 0"."""
    columns = model.columns_
    return {
        (name, part): ": ".join(filter(None, (str(name), part_label(columns[name], part))))
        for name, part in model.loadings_.index
    }


def similarity_to(model: HurdleModel, name: Hashable, part: str) -> pd.DataFrame:
    """`HurdleModel.similarity`, with the direction in words."""
    table, columns = model.similarity(name, part=part), model.columns_
    return pd.DataFrame(
        {
            "Column": table["column"],
            "Part": [part_label(columns[n], p) for n, p in zip(table["column"], table["part"], strict=True)],
            "θ": table["theta"],
            "Distance d": table["distance"],
            "Direction": [
                "same" if theta > 0.5 else "opposite" if theta < 0.5 else "none" for theta in table["theta"]
            ],
        }
    )
