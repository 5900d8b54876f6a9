"""Charts of where a table's blanks are. Each stays readable with hundreds of columns."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.analysis.missingness.overview import Overview
from lrhurdle.plots.style import (
    BLUE,
    DIVERGING,
    GREY,
    add_bars,
    chart_text,
    named_ticks,
    new_figure,
    thinning_ticks,
    translucent,
)

MOST_COLUMNS, MOST_PATTERNS, MOST_PATTERN_COLUMNS = 30, 15, 25


def _shown(overview: Overview, chosen: Sequence[Hashable]) -> pd.Index:
    """The chosen columns, or else the emptiest."""
    names = overview.patterns.columns
    return names[names.isin(chosen)] if chosen else names[:MOST_COLUMNS]


def blanks_by_column(overview: Overview, chosen: Sequence[Hashable] = ()) -> go.Figure:
    counts = overview.by_column[overview.by_column.index.isin(_shown(overview, chosen))]
    figure = new_figure("Share of rows that are blank", "Column", height=max(260, 100 + 19 * len(counts)))
    add_bars(
        figure,
        counts["share"].to_numpy(),
        None,
        BLUE,
        customdata=counts["blanks"].to_numpy(),
        hovertemplate="%{customdata:,} blanks, %{x:.2%}<extra></extra>",
    )
    figure.update_yaxes(autorange="reversed", **named_ticks(counts.index, 24))
    return figure.update_xaxes(tickformat="~%", nticks=6)


def blanks_by_row(overview: Overview) -> go.Figure:
    figure = new_figure("Blanks in a row", "Rows", height=300)
    figure.add_bar(
        x=overview.by_row.index.to_numpy(),
        y=overview.by_row.to_numpy(),
        marker_color=BLUE,
        hovertemplate="%{y:,} rows have %{x} blanks<extra></extra>",
    )
    return figure.update_xaxes(tickangle=0, dtick=1 if overview.by_row.index.max() < 12 else None)


def blank_matrix(
    overview: Overview, chosen: Sequence[Hashable] = (), *, by_pattern: bool = False
) -> go.Figure:
    """The table seen from afar: a line for each column with blanks, with the rows from left to right."""
    bands = overview.sorted_bands if by_pattern else overview.bands
    alike = overview.overlap.correlation.index
    order = bands.columns.get_indexer(alike.append(bands.columns[~bands.columns.isin(alike)]))
    bands = bands.iloc[:, order[bands.columns[order].isin(_shown(overview, chosen))]]
    title = "Rows, sorted by their pattern of blanks" if by_pattern else "Row of the table"
    figure = new_figure(title, "Column", height=int(np.clip(110 + 20 * bands.shape[1], 220, 800)))
    figure.add_heatmap(
        z=bands.to_numpy(dtype=np.float32).T,
        y=np.arange(bands.shape[1]),
        x=np.append(bands.index, overview.n_rows + 1) - 0.5,
        text=[[chart_text(name, 24)] * len(bands) for name in bands.columns],
        zmin=0,
        colorscale=[[0, translucent(GREY, 0.12)], [1, translucent(BLUE, 1)]],
        colorbar={"title": {"text": "Blank"}, "tickformat": "~%", "thickness": 12},
        ygap=1,
        hovertemplate="%{text}: %{z:.0%} blank near row %{x:,.0f}<extra></extra>",
    )
    figure.update_xaxes(showgrid=False, tickformat=",d")
    return figure.update_yaxes(autorange="reversed", **thinning_ticks(bands.columns, 24))


def upset(overview: Overview) -> go.Figure:
    """A bar for each common pattern, above dots that mark the columns that are blank in it."""
    blank, sizes = overview.patterns.to_numpy()[:MOST_PATTERNS], overview.pattern_rows[:MOST_PATTERNS]
    involved = np.flatnonzero(blank.any(axis=0))
    lines = [chart_text(name, 24) for name in overview.patterns.columns[involved]]
    # Columns that these patterns never tell apart share a line, if there are too many for one each.
    if len(involved) > MOST_PATTERN_COLUMNS:
        _, first, alike = np.unique(blank[:, involved], axis=1, return_index=True, return_counts=True)
        kept = np.argsort(first)[:MOST_PATTERN_COLUMNS]
        lines = [lines[first[i]] + f" and {alike[i] - 1} more" * int(alike[i] > 1) for i in kept]
        involved = involved[first[kept]]
    dots, places, height = blank[:, involved], np.arange(len(sizes)), 30 + 20 * len(involved)

    figure = new_figure("Pattern, commonest first", "Blank in", height=260 + height)
    figure.add_bar(
        x=places,
        y=sizes,
        yaxis="y2",
        marker_color=np.where(blank.any(axis=1), BLUE, GREY).tolist(),
        text=[f"{size:,}" for size in sizes],
        textposition="outside",
        cliponaxis=False,
        customdata=blank.sum(axis=1),
        hovertemplate="%{y:,} rows, blank in %{customdata} columns<extra></extra>",
    )
    x, y = np.nonzero(~dots)
    figure.add_scatter(x=x, y=y, mode="markers", marker={"color": translucent(GREY, 0.3), "size": 9})
    for place in places[dots.any(axis=1)]:
        y = np.flatnonzero(dots[place])
        figure.add_scatter(
            x=np.full(len(y), place), y=y, mode="lines+markers", line={"color": BLUE}, marker={"size": 11}
        )
    figure.update_traces(hoverinfo="skip", selector={"type": "scatter"})
    split = height / (height + 190)
    return figure.update_layout(
        showlegend=False,
        xaxis={"showticklabels": False, "showgrid": False, "range": [-0.6, max(len(sizes), 4) - 0.4]},
        yaxis={
            "domain": [0, split],
            "range": [len(lines) - 0.4, -0.8],
            "tickvals": list(range(len(lines))),
            "ticktext": lines,
            "showgrid": False,
        },
        yaxis2={"domain": [split + 0.02, 1], "title": {"text": "Rows"}, "automargin": True},
    )


def together_map(overview: Overview, chosen: Sequence[Hashable] = ()) -> go.Figure:
    kept = overview.overlap.correlation.index.isin(_shown(overview, chosen))
    correlation = overview.overlap.correlation.iloc[kept, kept]
    names = [chart_text(name, 24) for name in correlation.index]
    figure = new_figure("Column", "Column", height=int(np.clip(220 + 20 * len(names), 340, 860)))
    figure.add_heatmap(
        x=np.arange(len(names)),
        y=np.arange(len(names)),
        z=correlation.to_numpy(dtype=np.float32),
        text=[[f"{first} and {second}" for second in names] for first in names],
        zmin=-1,
        zmax=1,
        colorscale=DIVERGING,
        colorbar={"title": {"text": "Correlation<br>of blanks"}, "thickness": 12},
        hovertemplate="%{text}: %{z:.2f}<extra></extra>",
    )
    figure.update_xaxes(tickangle=-90, **thinning_ticks(correlation.index, 24))
    return figure.update_yaxes(autorange="reversed", **thinning_ticks(correlation.index, 24))
