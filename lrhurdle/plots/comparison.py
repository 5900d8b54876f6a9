"""The models side by side: their curves against k."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.plots.style import add_curve, model_colour, new_figure

#: The measures that have a curve on both hidden and fitted cells.
TITLES = {"weighted_sse": "Weighted SSE", "misclassification": "Misclassified"}


def measure_panels(curves: pd.DataFrame, measure: str, averages: float) -> go.Figure:
    """One measure of `Comparison.curves`: hidden cells left and fitted ones right, on one scale."""
    figure = new_figure("k, on hidden cells", TITLES[measure], height=400)
    curves = curves[curves["measure"] == measure]
    for label, own in curves.groupby("model", sort=False):
        colour, star = model_colour(str(label)), own[own["suggested"]]
        add_curve(
            figure, own["k"], own["hidden"], str(label), colour, error=2 * own["standard_error"].fillna(0)
        )
        shared = {"name": label, "legendgroup": label, "showlegend": False}
        marker = {"symbol": "star", "size": 15, "color": colour, "line": {"width": 1, "color": "white"}}
        figure.add_scatter(x=star["k"], y=star["hidden"], mode="markers", marker=marker, **shared)
        line = {"color": colour, "dash": "dot"}
        figure.add_scatter(x=own["k"], y=own["fitted"], xaxis="x2", mode="lines+markers", line=line, **shared)
    ends = [int(curves["k"].min()), int(curves["k"].max())]
    if np.isfinite(averages):
        add_curve(
            figure, ends, [averages] * 2, "Column average", model_colour(""), dash="dash", markers=False
        )
    ticks: dict[str, object] = {
        "dtick": 1 if ends[1] <= 10 else 2 if ends[1] <= 20 else 5,
        "zeroline": False,
        "tickangle": 0,
    }
    ticks["range"] = [ends[0] - 0.4, ends[1] + 0.4]
    figure.update_layout(
        xaxis={"domain": [0, 0.485], **ticks},
        xaxis2={"domain": [0.515, 1], "anchor": "y", "title": {"text": "k, on fitted cells"}, **ticks},
        yaxis={
            "range": _range(curves, averages),
            "tickformat": ".2~f" if measure == "weighted_sse" else ".1~%",
        },
    )
    return figure


def _range(curves: pd.DataFrame, averages: float) -> list[float]:
    """A model far worse than the column averages leaves the chart, rather than flatten the others."""
    values = curves[["fitted", "hidden"]].stack()
    ceiling = 1.6 * max(np.nan_to_num(averages), curves.groupby("model")["hidden"].min().median())
    return [0.0, 1.06 * float(np.fmax(np.fmin(values.max(), ceiling), averages)) or 1.0]
