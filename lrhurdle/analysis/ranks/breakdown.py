"""A fit's results as the tables that an analyst reads, with headings in words."""

from collections.abc import Container, Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from lrhurdle.analysis.ranks.curves import RankResult
from lrhurdle.analysis.ranks.measures import rates
from lrhurdle.analysis.roc import ColumnRoc
from lrhurdle.columns.codes import ColumnCode
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import nu_label, nu_text
from lrhurdle.columns.scales import Levels
from lrhurdle.models.hurdle import HurdleModel

#: A column and one of its parts.
Vector = tuple[Hashable, str]
#: In log-likelihood, a gain on hidden cells that chance gives at most about once in forty times.
CHANCE_GAIN = 2.0
# Among a thousand rare genes, some remove a large share of a small loss by luck. This much is added to each.
_DOUBTED_LOSS = 25.0
#: In a table of similarities, the role of a derived column, and that of a derived subject's original.
RECODING = "a recoding"
MEASURES = {
    "loss_explained": "Loss explained",
    "weighted_sse": "Weighted SSE",
    "misclassification": "Misclassified",
}
_OUTCOMES = {
    "hits": "Special, called special",
    "misses": "Special, called other",
    "false_alarms": "Other, called special",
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


def measure_formats(table: pd.DataFrame) -> dict[str, str]:
    """How to show each column of `by_rank` or `loss_by_column` that holds a measure."""
    return {
        heading: "%.3f" if measure == "weighted_sse" else "percent"
        for heading in table.columns
        for measure, label in MEASURES.items()
        if heading.startswith(label)
    }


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
    counts = sums[list(_OUTCOMES)].round().astype(int)
    if hidden:
        guessing = rates(pooled(result.hidden_null))["misclassification"]
    else:
        share = (counts["hits"] + counts["misses"]) / counts.sum(axis=1)
        guessing = share.clip(upper=1 - share)
    table = pd.DataFrame(
        {
            "Special value (ν)": [nu_label(hurdles[name]) for name in sums.index],
            "Misclassified": rates(sums)["misclassification"],
            "By guessing": guessing,
        },
        sums.index,
    )
    return table.join(counts.rename(columns=_OUTCOMES)).reset_index(names="Column")


def auc_by_column(rocs: Mapping[Hashable, ColumnRoc], columns: Mapping[Hashable, Column]) -> pd.DataFrame:
    rows = [
        (name, nu_label(columns[name]), roc.n_nu, roc.masked.auc, roc.masked.error, roc.in_sample.auc)
        for name, roc in rocs.items()
    ]
    headings = [
        "Column",
        "Special value (ν)",
        "Special cells",
        "AUC, masked",
        "Standard error",
        "AUC, in-sample",
    ]
    return pd.DataFrame(rows, columns=headings)


def hurdle_columns(columns: Mapping[Hashable, Column]) -> dict[Hashable, Column]:
    return {name: column for name, column in columns.items() if column.hurdle}


def hurdles_to_predict(table: pd.DataFrame, columns: Mapping[Hashable, Column]) -> list[Hashable]:
    """A column whose blanks would mean "too low" need not have any, and then has no ROC curve."""
    blank = table.isna().any().to_dict()
    return [name for name, own in hurdle_columns(columns).items() if blank[name] or not own.too_low]


def part_label(code: ColumnCode, part: str) -> str:
    """What grows along one of a column's vectors of loadings; empty if that is just the column."""
    if part == "binary":
        return f"is {nu_label(code.column)}"
    if part.startswith("level "):
        return f"is {part.removeprefix('level ')}"
    if isinstance(code.scale, Levels) and code.value.loss.domain == "binary":
        return f"is {nu_text(code.scale.levels[-1])}"
    if code.too_low:
        return ""
    if code.has_own_limits:
        return "low value" if code.column.side == "above" else "value"
    if code.censored:
        return f"distance from {nu_text(code.column.nu)}"
    return "value" if code.column.hurdle else ""


def vector_names(model: HurdleModel, *, as_subject: bool = False) -> dict[Vector, str]:
    """For each column and part its name on screen, such as "age" or "visits: is 0".

    As the subject of `HurdleModel.similarity`, a reduced hurdle's one vector is turned towards ν.
    """
    names, vectors = {}, model.vectors
    for name, part in vectors.labels:
        code = vectors.codes[name]
        turned = as_subject and part == "shared" and not code.compared_as_value
        label = part_label(code, "binary" if turned else part)
        names[name, part] = f"{name}: {label}" if label else str(name)
    return names


def hidden_gains(result: RankResult) -> dict[Hashable, dict[Hashable, float]]:
    """By column, how far each sum over the hidden cells lies below that of the column's average."""
    return (pooled(result.hidden_null) - pooled(result.hidden)).to_dict("index")


def stands_out(result: RankResult, name: Hashable) -> bool:
    """Whether hidden cells show that this column's ν is predicted, though it be the best of many columns."""
    tries = max((pooled(result.hidden_null)["log_loss"] > 0).sum(), 1)
    return bool(hidden_gains(result)[name]["log_loss"] > CHANCE_GAIN + np.log(tries))


def vector_strengths(result: RankResult, model: HurdleModel, copies: Container[Hashable]) -> np.ndarray:
    """For each vector of loadings, the share of its part's loss on hidden cells that the model removes.

    The share is discounted where it rests on few cells. It is 0 for a copy, and for a part that does not
    clearly beat the column's average.
    """
    gains, nulls, strengths = hidden_gains(result), pooled(result.hidden_null).to_dict("index"), []
    for name, part in model.loadings_.index:
        binary = model.encoding_.codes[name].binary
        weight = binary.weight if binary and part != "shared" else None
        gain, null = (
            sums["log_loss"]
            if part == "binary"
            # A scaled squared error is twice a log-likelihood.
            else (sums["loss"] - (0.0 if weight is None else weight * sums["log_loss"])) / 2
            for sums in (gains[name], nulls[name])
        )
        counts = gain > CHANCE_GAIN and name not in copies
        strengths.append(gain / (max(null, gain) + _DOUBTED_LOSS) if counts else 0.0)
    return np.array(strengths)


def unpredicted_vectors(result: RankResult, model: HurdleModel, copies: Container[Hashable]) -> set[Vector]:
    """The parts without strength. Their direction is arbitrary, or is only that of their original."""
    placed = model.supplement_.unclear if model.supplement_ else []
    return {*model.loadings_.index[vector_strengths(result, model, copies) == 0], *placed}


def recodings_of(model: HurdleModel, name: Hashable) -> set[Hashable]:
    """The other columns that add nothing beside this one: its original, and all that are derived."""
    originals = {rule.column: rule.original for rule in model.rules_.copies if rule.is_derived}
    return {originals.get(name, name), *originals} - {name}


def worth_drawing(similar: pd.DataFrame, least: int) -> pd.DataFrame:
    """Some rows of `similarity_to`. In a wide table, noise would fill a chart that has `least` bars."""
    similar = similar[similar["Role"] != RECODING] if "Role" in similar else similar
    predicted = similar[similar["Predicted"] == "yes"]
    return (predicted if len(predicted) >= least else similar).reset_index(drop=True)


def similarity_to(
    model: HurdleModel, name: Hashable, part: str, unpredicted: Container[Vector] = ()
) -> pd.DataFrame:
    """`HurdleModel.similarity`, with the direction in words."""
    table, codes = model.similarity(name, part=part), model.vectors.codes
    vectors = list(zip(table["column"], table["part"], strict=True))
    found = pd.DataFrame(
        {
            "Column": table["column"],
            "Part": [part_label(codes[other], own) for other, own in vectors],
            "θ": table["theta"],
            "Distance d": table["distance"],
            "Direction": [
                "same" if theta > 0.5 else "opposite" if theta < 0.5 else "none" for theta in table["theta"]
            ],
            "Predicted": ["not clearly" if vector in unpredicted else "yes" for vector in vectors],
        }
    )
    if model.supplement_:
        placed = table["column"].isin(model.supplement_.encoding.names)
        is_recoding = table["column"].isin(list(recodings_of(model, name)))
        found["Role"] = np.select([is_recoding, placed], [RECODING, "supplementary"], "modelled")
    return found
