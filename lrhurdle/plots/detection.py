"""The detection curve over the columns' shares of blanks."""

import plotly.graph_objects as go

from lrhurdle.analysis.missingness.detection import DetectionView
from lrhurdle.plots.style import BLUE, GREY, ORANGE, add_curve, chart_text, new_figure, translucent

_MOST_POINTS = 3_000


def detection_figure(view: DetectionView) -> go.Figure:
    figure = new_figure("The column's typical value", "Share of the column that is blank", height=340)
    shown = view.columns.iloc[:: -(-len(view.columns) // _MOST_POINTS)]
    figure.add_scatter(
        x=shown["level"],
        y=shown["share"],
        name="A column",
        mode="markers",
        marker={"color": translucent(GREY, 0.45), "size": 5},
        text=list(map(chart_text, shown.index)),
        hovertemplate="%{text}: %{y:.0%} blank<extra></extra>",
    )
    if len(view.curve):
        add_curve(figure, view.curve["level"], view.curve["share"], "Detection curve", ORANGE, markers=False)
    figure.add_scatter(
        x=view.groups["level"],
        y=view.groups["share"],
        name="Average of like columns",
        mode="markers",
        marker={"color": BLUE, "size": 10},
        hovertemplate="%{y:.1%} blank<extra></extra>",
    )
    if view.logged:
        figure.update_xaxes(type="log", dtick=1, exponentformat="power")
    return figure.update_yaxes(tickformat=".0%", range=[-0.03, 1.0])
