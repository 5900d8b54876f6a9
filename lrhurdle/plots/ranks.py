"""Measures against k, and by column."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.plots.style import GREY, add_bars, add_curve, chart_text, model_colour, named_ticks, new_figure

_TITLES = {
    "loss_explained": "Loss explained (higher is better)",
    "weighted_sse": "Weighted SSE (lower is better)",
    "misclassification": "Misclassified (lower is better)",
}
# An overfitted model can be thousands of times worse than the averages, which would flatten all other lines.
_LOWEST_EXPLAINED, _HIGHEST_SSE = -0.5, 2.5
_LINE_PIXELS = 16
MOST_BARS = 12


def rank_figure(
    curves: Mapping[str, pd.DataFrame], measure: str, marks: Mapping[int, str] | None = None
) -> go.Figure:
    """From each model's `ranks.curves`: hidden cells solid, ± two standard errors; fitted cells dotted."""
    figure = new_figure("Components, k", _TITLES[measure], height=420)
    values = []
    for label, table in curves.items():
        colour, hidden = model_colour(label), table[f"hidden_{measure}"]
        error = 2 * table[f"hidden_{measure}_se"].fillna(0)
        add_curve(figure, table.index, hidden, f"{label}, hidden", colour, error=error)
        add_curve(
            figure,
            table.index,
            table[measure],
            f"{label}, fitted",
            colour,
            dash="dot",
            markers=len(table) < 2,
        )
        values += [hidden - error, hidden + error, table[measure]]
        if len(final := table.get(f"refined_{measure}", hidden.iloc[:0]).dropna()):
            marker = {"symbol": "diamond", "size": 12, "color": colour}
            figure.add_scatter(
                x=final.index, y=final, name="Final model, hidden", mode="markers", marker=marker
            )
            values.append(final)
    first, ranks = next(iter(curves.values())), sorted({k for table in curves.values() for k in table.index})
    level = 0.0 if measure == "loss_explained" else first[f"null_{measure}"].mean()
    marks = dict(sorted((marks or {}).items()))
    ends = [ranks[0] - 0.3, max([ranks[-1], *marks]) + 0.3]
    guess = "Guessing" if measure == "misclassification" else "Column averages"
    add_curve(figure, ends, [level, level], guess, GREY, dash="dash", markers=False)
    # The labels stand above the plot, each on its own line, clear of the curves and of each other.
    for place, (k, text) in enumerate(marks.items()):
        figure.add_shape(type="line", x0=k, x1=k, y0=0, y1=1, yref="paper", line={"color": GREY, "width": 1})
        figure.add_annotation(
            x=k,
            y=1,
            yshift=_LINE_PIXELS * place,
            yref="paper",
            yanchor="bottom",
            xanchor="right" if k > np.mean(ends) else "left",
            text=f"{k} {text}",
            showarrow=False,
        )
    drawn = pd.concat([*values, pd.Series([0.0, level])])
    low = max(drawn.min(), _LOWEST_EXPLAINED if measure == "loss_explained" else 0.0)
    high = min(drawn.max(), _HIGHEST_SSE if measure == "weighted_sse" else 1.0)
    margin = 0.04 * (high - low) or 0.01
    share = measure != "weighted_sse"
    figure.update_yaxes(
        range=[low - margin, high + margin],
        tickformat=".1~%" if share else "",
        hoverformat=".1%" if share else ".3f",
    )
    figure.update_xaxes(
        range=ends, dtick=1 if ends[1] < 15 else 5 if ends[1] < 51 else 10, tickangle=0, showgrid=False
    )
    figure.update_layout(
        legend={"y": 0, "yanchor": "bottom"}, margin_t=14 + _LINE_PIXELS * max(len(marks), 1)
    )
    return figure


def column_figure(table: pd.DataFrame, series: Sequence[tuple[str, str]], title: str) -> go.Figure:
    """Bars of shares for the first rows of a table by "Column". `series` pairs headings with colours."""
    shown = table.head(MOST_BARS)
    figure = new_figure(title, "Column", height=130 + 30 * len(shown))
    for heading, colour in series:
        add_bars(
            figure,
            shown[heading],
            heading,
            colour,
            customdata=[chart_text(name, 80) for name in shown["Column"]],
            hovertemplate="%{customdata}: %{x:.1%}",
        )
    figure.update_yaxes(range=[len(shown) - 0.4, -0.6], **named_ticks(shown["Column"], 28))
    figure.update_xaxes(tickformat=".1~%", showgrid=True, autorangeoptions={"clipmin": _LOWEST_EXPLAINED})
    return figure
