"""Distances from one vector of loadings, and θ between all of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy.cluster.hierarchy import leaves_list, linkage

from lrhurdle.plots.style import (
    BLUE,
    DIVERGING,
    GREY,
    RED,
    chart_text,
    named_ticks,
    new_figure,
    thinning_ticks,
    translucent,
)

MOST_BARS = 12
_KINDS = {"Same direction": BLUE, "Opposite direction": RED, "May be noise": translucent(GREY, 0.5)}


def distance_figure(table: pd.DataFrame) -> go.Figure:
    """The nearest rows of `breakdown.similarity_to`."""
    shown = table.head(MOST_BARS)
    names = pd.Series(
        [
            f"{name}: {part}" if part else name
            for name, part in zip(shown["Column"], shown["Part"], strict=True)
        ]
    )
    figure = new_figure("Distance d (shorter is more alike)", "Column", height=130 + 24 * len(shown))
    same, opposite, noise = _KINDS
    kinds = shown["Direction"].map({"same": same, "opposite": opposite}).where(shown["Predicted"] == "yes")
    for label, rows in shown.groupby(kinds.fillna(noise)):
        figure.add_bar(
            x=rows["Distance d"],
            y=rows.index,
            name=label,
            orientation="h",
            marker_color=_KINDS[str(label)],
            width=0.7,
            showlegend=True,
            texttemplate="%{x:.2f}",
            textposition="outside",
            customdata=[chart_text(name, 80) for name in names[rows.index]],
            hovertemplate="%{customdata}: %{x:.3f}",
        )
    figure.update_yaxes(range=[len(shown) - 0.4, -0.6], **named_ticks(names, 30))
    return figure.update_layout(barmode="overlay", xaxis_range=[0, 1.12])


def theta_figure(theta: np.ndarray, names: Sequence[str]) -> go.Figure:
    """Columns that point the same way are put next to each other."""
    order = leaves_list(linkage(1 - theta[np.triu_indices(len(theta), 1)], "average", optimal_ordering=True))
    theta, names = theta[np.ix_(order, order)], [names[place] for place in order]
    figure = new_figure("Column", "Column", height=260 + 18 * len(names))
    labels = [chart_text(name, 60) for name in names]
    figure.add_heatmap(
        x=np.arange(len(names)),
        y=np.arange(len(names)),
        z=theta,
        zmin=0,
        zmax=1,
        colorscale=DIVERGING,
        text=[[f"{row}<br>{column}" for column in labels] for row in labels],
        hovertemplate="%{text}<br>θ = %{z:.2f}<extra></extra>",
        colorbar={
            "title": {"text": "θ: 0 opposite, 0.5 unrelated, 1 same", "side": "right"},
            "thickness": 12,
            "tickvals": [0, 0.5, 1],
        },
    )
    figure.update_xaxes(tickangle=-90, **thinning_ticks(names, 26))
    return figure.update_yaxes(autorange="reversed", **named_ticks(names, 26))
