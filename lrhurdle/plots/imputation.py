"""Charts of the leaderboard, of filled values, and of how far predicted chances can be trusted."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    add_bars,
    add_curve,
    chart_text,
    model_colour,
    named_ticks,
    new_figure,
)

# Errors above this are cut off, with their figure printed, so that one wild method does not flatten the rest.
_MOST_ERROR = 1.5


def leaderboard_bars(overall: pd.DataFrame, notes: Mapping[str, str] | None = None) -> go.Figure:
    """From `Leaderboard.overall`, with two standard errors on each side. `notes` follow methods' figures."""
    figure = new_figure("Error on hidden cells (column averages = 1)", "", height=90 + 32 * len(overall))
    within = overall["error"] <= _MOST_ERROR
    add_bars(
        figure,
        overall["error"].clip(upper=_MOST_ERROR),
        None,
        [model_colour(method) for method in overall.index],
        error_x={
            "array": (2 * overall["standard_error"]).where(within),
            "thickness": 1.2,
            "color": "#5B6470",
        },
        text=[
            f"{e:.3g}{'' if shown else ' (cut off)'} {(notes or {}).get(method, '')}".strip()
            for method, e, shown in zip(overall.index, overall["error"], within, strict=True)
        ],
        textposition="inside",
        insidetextanchor="start",
        hoverinfo="text",
    )
    figure.add_vline(1, line={"color": GREY, "dash": "dash"})
    reach = min((overall["error"] + 2 * overall["standard_error"]).max(), _MOST_ERROR)
    figure.update_xaxes(range=[0, reach + 0.03])
    return figure.update_yaxes(**named_ticks(overall.index), autorange="reversed").update_layout(
        margin={"t": 5}
    )


def rule_bars(overall: pd.DataFrame, unit: str) -> go.Figure:
    """From `Comparison.overall`, with two standard errors on each side."""
    figure = new_figure(f"Error {unit}, on hidden values", "", height=90 + 32 * len(overall))
    add_bars(
        figure,
        overall["error"],
        None,
        [model_colour(method) for method in overall.index],
        error_x={"array": 2 * overall["standard_error"], "thickness": 1.2, "color": "#5B6470"},
        text=[f"{error:.2f}" for error in overall["error"]],
        textposition="inside",
        insidetextanchor="start",
        hoverinfo="text",
    )
    figure.update_yaxes(**named_ticks(overall.index, 30), autorange="reversed")
    return figure.update_layout(margin={"t": 5})


def column_errors(errors: pd.DataFrame) -> go.Figure:
    """From `Leaderboard.by_column`: blue where a method beats the column's average, red where it loses."""
    figure = new_figure("", "Column", height=110 + 24 * len(errors))
    bar = {"title": {"text": "Error"}, "thickness": 10, "tickvals": [0, 1, 2], "ticktext": ["0", "1", "2+"]}
    figure.add_heatmap(
        z=errors.clip(upper=2).to_numpy(),
        text=[
            ["" if np.isnan(error) else f"{error:.{2 if error < 100 else 0}f}" for error in row]
            for row in errors.to_numpy()
        ],
        texttemplate="%{text}",
        textfont={"size": 12},
        hoverinfo="text",
        zmin=0,
        zmax=2,
        colorscale=[[0.0, BLUE], [0.5, "#F2F2F2"], [1.0, RED]],
        colorbar=bar,
        xgap=1,
        ygap=1,
    )
    methods = named_ticks(errors.columns)
    methods["ticktext"] = [
        label.replace(" ", "<br>").replace("Imputer", "<br>Imputer") for label in methods["ticktext"]
    ]
    figure.update_xaxes(**methods, side="top")
    return figure.update_yaxes(**named_ticks(errors.index, 28), autorange="reversed")


def observed_and_filled(shares: pd.DataFrame, name: object) -> go.Figure:
    """From `distributions`."""
    figure = new_figure(chart_text(name), "Share of cells", height=340)
    for key, colour in (("observed", GREY), ("filled", ORANGE)):
        figure.add_bar(x=np.arange(len(shares)), y=shares[key], name=key.capitalize(), marker_color=colour)
    return figure.update_xaxes(tickangle=-45, **named_ticks(shares.index, 24)).update_yaxes(tickformat=".0%")


def calibration_plot(groups: Mapping[str, pd.DataFrame]) -> go.Figure:
    """From each model's `calibration`. A well calibrated model follows the diagonal."""
    figure = new_figure("Predicted chance of the special value (ν)", "Share of those cells that had it")
    add_curve(figure, [0, 1], [0, 1], "Perfect", GREY, dash="dash", markers=False)
    for label, own in groups.items():
        above, below = own["upper"] - own["observed"], own["observed"] - own["lower"]
        figure.add_scatter(
            x=own["predicted"],
            y=own["observed"],
            name=label,
            mode="lines+markers",
            line_color=model_colour(label),
            error_y={"array": above, "arrayminus": below, "thickness": 1},
            text=[f"{count:,} cells" for count in own["cells"]],
        )
    axis = {"range": [-0.02, 1.02], "tickformat": ".0%"}
    return figure.update_xaxes(**axis).update_yaxes(**axis)
