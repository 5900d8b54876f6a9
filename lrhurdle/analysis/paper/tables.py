"""The second experiment as the paper lays it out, with the published figures beside ours."""

from collections.abc import Sequence

import pandas as pd

from lrhurdle.analysis.paper import experiment as paper
from lrhurdle.analysis.paper.experiment import BPCA, HURDLE, PROBABILISTIC, SetResult
from lrhurdle.phrases import counted

MEANING = (
    "MSE is the mean squared error of the imputed cells. Offset MSE is the squared error in V1's mean, "
    "which is truly 1. Lower is better."
)
_HEADINGS = {("MCAR", "mse"): "MCAR MSE", ("MAR", "mse"): "MAR MSE", ("MAR", "offset_mse"): "MAR offset MSE"}


def _written(figures: pd.DataFrame, heading: str) -> dict[str, pd.Series]:
    """Ours with its standard error, if there is more than one set, and then the paper's."""
    errors = figures["standard_error"].map(lambda error: "" if pd.isna(error) else f" ± {error:.4f}")
    written = {heading: figures["mean"].map("{:.4f}".format) + errors}
    if figures["published"].notna().any():
        written[f"{heading}, paper"] = figures["published"].dropna().map("{:.4f}".format)
    return written


def _laid_out(results: Sequence[SetResult], headings: dict[tuple[str, str], str]) -> pd.DataFrame:
    parts = {key: own.droplevel([0, 1]) for key, own in paper.summary(results).groupby(level=[0, 1])}
    columns = [_written(parts[key], heading) for key, heading in headings.items()]
    table = pd.concat([pd.DataFrame(own) for own in columns], axis=1).fillna("")
    order = [method for method in results[0].measures.index if method in table.index]
    return table.loc[order].rename_axis("Method").reset_index()


def published_table() -> pd.DataFrame:
    columns = {
        heading: {key[2]: figure for key, figure in paper.PUBLISHED.items() if key[:2] == measure}
        for measure, heading in _HEADINGS.items()
    }
    return pd.DataFrame(columns).rename_axis("Method").reset_index()


def table_one(results: Sequence[SetResult]) -> pd.DataFrame:
    return _laid_out(results, _HEADINGS)


def auc_table(results: Sequence[SetResult]) -> pd.DataFrame:
    measures = {"auc": "AUC", "masked_auc": "AUC, V1 masked"}
    return _laid_out(
        results, {(case, key): f"{case} {words}" for case in paper.CASES for key, words in measures.items()}
    )


def table_two(result: SetResult) -> pd.DataFrame:
    table = result.similarity.rename(columns={"theta": "θ", "distance": "Distance d"})
    table["Distance d in the paper's set"] = table.index.map(paper.PUBLISHED_DISTANCES)
    return (
        table.rename(index={paper.TARGET: f"{paper.TARGET} (its values)"}).rename_axis("Column").reset_index()
    )


def drivers_sentence(results: Sequence[SetResult]) -> str:
    two, three = (paper.driver_share(results, nearest) for nearest in (2, 3))
    return (
        f"V2 or V3 is among the two nearest columns in {two:.0%} of the MAR sets (paper: "
        f"{paper.PUBLISHED_NEAREST[2]:.0%}), and among the three nearest in {three:.0%} (paper: "
        f"{paper.PUBLISHED_NEAREST[3]:.0%})."
    )


def verdict(results: Sequence[SetResult]) -> str:
    means = paper.summary(results)["mean"].to_dict()
    count = len({result.number for result in results})

    def gain(figures: dict[tuple[str, str, str], float], method: str) -> str:
        change = figures["MAR", "mse", method] / figures["MAR", "mse", BPCA] - 1
        return f"{abs(change):.1%} {'less' if change < 0 else 'more'}"

    return (
        f"Over {counted(count, 'set')}, the paper's model tells MAR blanks "
        f"(AUC {means['MAR', 'auc', HURDLE]:.2f}) from MCAR ones ({means['MCAR', 'auc', HURDLE]:.2f}). "
        f"Under MAR it imputes with {gain(means, HURDLE)} error than Bayesian PCA (paper: "
        f"{gain(paper.PUBLISHED, HURDLE)}), and the probabilistic hurdle with {gain(means, PROBABILISTIC)}."
    )
