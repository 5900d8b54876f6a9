"""The figures of the paper's second experiment."""

import pandas as pd
import plotly.graph_objects as go

from lrhurdle.plots.style import GREY, add_curve, model_colour, new_figure


def separation_plot(gains: pd.DataFrame) -> go.Figure:
    """From `paper.separation`."""
    figure = new_figure("Overlap of missing and observed values, ρ(1 − ρ)", "Gain over Bayesian PCA, %")
    for label, symbol in zip(gains.columns.drop("overlap"), ("circle", "diamond"), strict=True):
        figure.add_scatter(
            x=gains["overlap"],
            y=gains[label],
            name=label,
            mode="markers",
            marker={"color": model_colour(label), "size": 9, "symbol": symbol},
            text=[f"Set {number}" for number in gains.index],
        )
    return figure.add_hline(0, line={"color": GREY, "dash": "dash"}).update_xaxes(range=[0, 0.26])


def roc_plot(curves: pd.DataFrame) -> go.Figure:
    """From `paper.mean_roc`. The masked curves are dotted."""
    figure = new_figure("Share of observed cells flagged", "Share of blanks found", height=420)
    figure.add_scatter(
        x=[0, 1], y=[0, 1], mode="lines", line={"color": GREY, "dash": "dash"}, showlegend=False
    )
    for (label, measure), found in curves.items():
        name, dash = (label, "solid") if measure == "auc" else (f"{label}, V1 masked", "dot")
        add_curve(figure, curves.index, found, name, model_colour(label), dash=dash, markers=False)
    axis = {"range": [0, 1.01], "tickformat": ".0%"}
    return figure.update_xaxes(**axis).update_yaxes(**axis)
