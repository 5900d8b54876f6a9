"""A column's two ROC curves."""

import plotly.graph_objects as go

from lrhurdle.analysis.roc import ColumnRoc
from lrhurdle.plots.style import GREY, add_curve, model_colour, new_figure


def roc_figure(roc: ColumnRoc, model_label: str) -> go.Figure:
    figure = new_figure("Other cells wrongly called special", "Special cells found", height=460)
    for name, curve, dash in (
        ("Column masked", roc.masked, "solid"),
        ("In-sample, as in the paper", roc.in_sample, "dot"),
    ):
        x, y = curve.points["false_alarm_rate"], curve.points["hit_rate"]
        add_curve(
            figure, x, y, f"{name}: AUC {curve.auc:.3f}", model_colour(model_label), dash=dash, markers=False
        )
    add_curve(figure, [0, 1], [0, 1], "Coin toss: AUC 0.5", GREY, dash="dash", markers=False)
    axis = {"range": [-0.02, 1.02], "tickformat": ".0%", "hoverformat": ".1%"}
    legend = {"orientation": "v", "x": 1, "xanchor": "right", "y": 0.03, "yref": "paper", "yanchor": "bottom"}
    return figure.update_layout(xaxis=axis, yaxis=axis, legend=legend)
