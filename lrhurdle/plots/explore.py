"""The map of the rows, the heat map of the loadings, and the bars of a selection, effects and drift."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.analysis.explore.components import HOW_MUCH, WHETHER, Trait
from lrhurdle.analysis.explore.rowmap import BLANK, OTHER, Arrow
from lrhurdle.analysis.explore.selection import DIFFERENCE, number_text
from lrhurdle.plots.style import (
    BLUE,
    DIVERGING,
    GREY,
    PALETTE,
    RED,
    SEQUENTIAL,
    add_bars,
    chart_text,
    named_ticks,
    new_figure,
)

MOST_HEAT_ROWS, MOST_HEAT_COMPONENTS, MOST_BARS = 50, 4, 12
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "triangle-down")
_INK, _FAINT_INK, _LABEL_GAP = "#7B8594", "#B9C0CB", 0.06
_LEVEL_COLOURS = (*PALETTE[:7], "#7F3C8D", "#A6761D", "#E7298A")


def view_of(points: np.ndarray, reach: float = 1.5) -> np.ndarray:
    """The lower and upper corner of the first view. A few wild scores would shrink all others to a dot.

    It holds the points that lie within `reach` times the bulk's size of the bulk.
    """
    low, high = np.quantile(points, [0.01, 0.99], axis=0)
    margin = reach * (high - low).max()
    near = points[((points >= low - margin) & (points <= high + margin)).all(axis=1)]
    near = near if len(near) else points
    return np.array([near.min(axis=0), near.max(axis=0)])


def level_colours(levels: Iterable[str]) -> list[str]:
    return [GREY if level in (BLANK, OTHER) else _LEVEL_COLOURS[place] for place, level in enumerate(levels)]


def value_text(value: Any) -> str:
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else number_text(value, 5)


def arrow_ends(
    arrows: Sequence[Arrow], points: np.ndarray, corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where all arrows start, and each one's tip, for a view with these corners."""
    start, directions = (
        np.median(points, axis=0),
        np.reshape([(arrow.x, arrow.y) for arrow in arrows], (-1, 2)),
    )
    return start, start + 0.5 * np.ptp(corners, axis=0).mean() * directions


def map_figure(
    points: np.ndarray,
    rows: np.ndarray,
    titles: tuple[str, str],
    *,
    colours: pd.Series | None = None,
    colour_title: str = "",
    arrows: Sequence[Arrow] | None = None,
) -> go.Figure:
    """`points` are the table's `rows`. With `arrows`, even none, both axes are scores."""
    figure = new_figure(*titles, height=520)

    def add(chosen: Any, name: str | None, notes: Any = None, **marker: Any) -> None:
        style = {"size": 6.5, "opacity": 0.75} | marker
        x, y = points[chosen].T
        hover = "Row %{customdata:,}" + (
            "<br>%{text}" if notes is not None else f"<br>{name}" if name else ""
        )
        figure.add_trace(
            go.Scatter(
                x=x,
                y=y,
                customdata=rows[chosen] + 1,
                text=notes,
                mode="markers",
                marker=style,
                name=name,
                showlegend=name is not None,
                hovertemplate=f"{hover}<extra></extra>",
            )
        )

    if colours is None:
        add(slice(None), None, color=BLUE)
    elif isinstance(colours.dtype, pd.CategoricalDtype):
        levels = colours.cat.categories
        for place, (label, colour) in enumerate(zip(levels, level_colours(levels), strict=True)):
            symbol = {BLANK: "x", OTHER: "circle"}.get(label) or _SYMBOLS[place % len(_SYMBOLS)]
            marker = {"color": colour, "symbol": symbol}
            add((colours == label).to_numpy(), chart_text(label, 30), **marker)
        figure.update_layout(legend_title_text=chart_text(colour_title, 30))
    else:
        known = colours.notna().to_numpy()
        if not known.all():
            add(~known, BLANK, color=GREY, symbol="x")
        add(known, None, **_colour_scale(colours[known], colour_title))
    corners = view_of(points) if arrows is not None else np.array([points.min(axis=0), points.max(axis=0)])
    if arrows is not None:
        corners = _add_arrows(figure, arrows, points, corners)
    margin = np.where(np.ptp(corners, axis=0) > 0, 0.05 * np.ptp(corners, axis=0), 1.0)
    x_range, y_range = (corners + [-margin, margin]).T.tolist()
    return figure.update_layout(xaxis_range=x_range, yaxis_range=y_range, legend_itemsizing="constant")


def _colour_scale(values: pd.Series, title: str) -> dict[str, Any]:
    """Colours go by rank, so that a long tail does not leave all other points alike."""
    notes = np.array(list(map(value_text, values)))
    shades = values.rank().to_numpy()
    distinct, first = np.unique(shades, return_index=True)
    wanted = np.linspace(distinct[0], distinct[-1], 5)
    ticks = first[np.unique(np.abs(distinct[:, None] - wanted).argmin(axis=0))]
    bar = {
        "title": {"text": chart_text(title), "side": "right"},
        "thickness": 12,
        "tickvals": shades[ticks],
        "ticktext": notes[ticks],
    }
    return {"notes": notes, "color": shades, "colorscale": SEQUENTIAL, "colorbar": bar}


def _add_arrows(
    figure: go.Figure, arrows: Sequence[Arrow], points: np.ndarray, corners: np.ndarray
) -> np.ndarray:
    """Gives the corners of a view that holds the arrows and their labels too."""
    if not arrows:
        return corners
    start, tips = arrow_ends(arrows, points, corners)
    # In shares of the view's height, which is the same in any window, so that labels never overlap.
    step, gap = _LABEL_GAP * np.ptp(np.vstack([corners, tips]), axis=0)
    heights, rightwards = tips[:, 1].copy(), tips[:, 0] >= start[0]
    for side in (np.flatnonzero(rightwards), np.flatnonzero(~rightwards)):
        side = side[np.argsort(heights[side])]
        steps = gap * np.arange(len(side))
        spaced = np.maximum.accumulate(heights[side] - steps) + steps
        heights[side] = spaced - (spaced - heights[side]).sum() / max(len(side), 1)
    for arrow, (x, y), height, right in zip(arrows, tips, heights, rightwards, strict=True):
        line = {
            "axref": "x",
            "ayref": "y",
            "arrowcolor": _FAINT_INK if arrow.supplementary else _INK,
            "x": x,
            "y": y,
        }
        figure.add_annotation(ax=start[0], ay=start[1], arrowhead=2, arrowwidth=1.6, text="", **line)
        figure.add_annotation(
            ax=x + step * (0.6 if right else -0.6),
            ay=height,
            arrowwidth=0.6,
            arrowhead=0,
            text=chart_text(arrow.label, 24),
            xanchor="left" if right else "right",
            font={"size": 12, "color": "#1C2530"},
            bgcolor="rgba(242,245,248,0.85)",
            **line,
        )
    ends = np.column_stack([tips[:, 0] + np.where(rightwards, 7, -7) * step, heights])
    everything = np.vstack([corners, tips, ends])
    return np.array([everything.min(axis=0), everything.max(axis=0)])


def heat_rows(
    traits: Sequence[Trait], components: Sequence[int], *, every_row: bool = False
) -> list[list[Trait]]:
    """A hurdle's two traits share a row. Of too many rows, those that follow the components best are kept."""
    rows: dict[Any, list[Trait]] = {}
    for trait in traits:
        rows.setdefault((trait.column, trait.state if trait.part == HOW_MUCH else None), []).append(trait)
    found = list(rows.values())
    if every_row:
        return found
    strengths = [max(np.abs(trait.correlations[list(components)]).max() for trait in row) for row in found]
    kept = np.sort(np.argsort(np.negative(strengths), kind="stable")[:MOST_HEAT_ROWS])
    spare_weak = len(found) > MOST_HEAT_ROWS and any(strengths)
    return [found[place] for place in kept if strengths[place] or not spare_weak]


def loadings_figure(
    traits: Sequence[Trait], components: Sequence[int], *, every_row: bool = False
) -> go.Figure:
    rows = heat_rows(traits, components, every_row=every_row)
    parts = [WHETHER, HOW_MUCH] if any(trait.part == WHETHER for trait in traits) else [HOW_MUCH]
    # An empty cell separates the components.
    width = len(parts) + (len(parts) > 1)
    values = np.full((len(rows), width * len(components) - width + len(parts)), np.nan)
    notes = np.full(values.shape, "", dtype=object)
    for place, row in enumerate(rows):
        for trait in row:
            cells = (place, slice(parts.index(trait.part), None, width))
            values[cells], notes[cells] = trait.loadings[list(components)], chart_text(trait.label, 80)
    figure = new_figure("Component", "Column", height=190 + 22 * len(rows))
    # One wild loading, as γ = 0 can give, must not bleach all the others.
    limit = float(np.nanquantile(np.abs(values), 0.95)) or 1.0
    figure.add_heatmap(
        z=values,
        zmin=-limit,
        zmax=limit,
        colorscale=DIVERGING,
        text=notes,
        xgap=1,
        ygap=1,
        hoverongaps=False,
        hovertemplate="%{text}<br>loading %{z:.3g}<extra></extra>",
        colorbar={
            "title": "Loading",
            "thickness": 12,
            "lenmode": "pixels",
            "len": 150,
            "y": 1,
            "yanchor": "top",
        },
    )
    ticks = {
        width * place + offset: f"{component + 1}: {part}" if len(parts) > 1 else str(component + 1)
        for place, component in enumerate(components)
        for offset, part in enumerate(parts)
    }
    figure.update_xaxes(
        tickvals=list(ticks),
        ticktext=list(ticks.values()),
        showgrid=False,
        side="top",
        tickangle=-90 * (len(parts) > 1),
    )
    figure.update_layout(margin_t=100)
    return figure.update_yaxes(autorange="reversed", **named_ticks((row[0].row_label for row in rows), 28))


def difference_figure(differences: pd.DataFrame) -> go.Figure:
    """The first rows of `compare_rows`."""
    shown = differences.head(MOST_BARS)
    figure = new_figure(
        "Selected minus other rows, in standard deviations", "Column", height=110 + 26 * len(shown)
    )
    add_bars(
        figure,
        shown[DIFFERENCE],
        None,
        np.where(shown[DIFFERENCE] > 0, BLUE, RED),
        hovertemplate="%{x:.2f}<extra></extra>",
    )
    labels = (f"{name}: {measure}" for name, measure in zip(shown["Column"], shown["Measure"], strict=True))
    return figure.update_yaxes(autorange="reversed", **named_ticks(labels))


def effects_figure(effects: pd.Series) -> go.Figure:
    """From `largest_effects`."""
    figure = new_figure("Effect, on the model's own scale", "Column", height=110 + 26 * len(effects))
    add_bars(figure, effects, None, np.where(effects > 0, BLUE, RED), hovertemplate="%{x:.2f}<extra></extra>")
    return figure.update_yaxes(autorange="reversed", **named_ticks(effects.index))


def drift_figure(columns: pd.DataFrame) -> go.Figure:
    """From `Drift.columns`, those whose loss has grown most."""
    shown = columns.iloc[np.argsort((columns["old_loss"] - columns["new_loss"]).to_numpy())[:MOST_BARS]]
    figure = new_figure("Loss per cell (lower is better)", "Column", height=130 + 36 * len(shown))
    for measure, label, colour in (("old_loss", "Training rows", GREY), ("new_loss", "New rows", BLUE)):
        add_bars(
            figure,
            shown[measure],
            label,
            colour,
            text=[number_text(round(loss, 2), 3) for loss in shown[measure]],
            textposition="outside",
            cliponaxis=False,
            hoverinfo="skip",
        )
    figure.update_layout(margin_r=60)
    return figure.update_yaxes(autorange="reversed", **named_ticks(shown.index, 28))
