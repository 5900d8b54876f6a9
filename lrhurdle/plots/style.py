"""What all charts share: colours, a frame with titled axes, and users' text made harmless."""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import plotly.graph_objects as go

# Okabe and Ito's colours, which stay apart under every common colour blindness, on white and on black.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED, YELLOW, GREY = "#56B4E9", "#D55E00", "#C9BC1F", "#8A8F98"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW, GREY)
# Viridis without its darkest and lightest ends, which vanish on a dark and on a white page.
SEQUENTIAL = ["#46469B", "#2A788E", "#22A884", "#7AD151", "#E8C520"]
DIVERGING = [[0.0, RED], [0.5, "#F2F2F2"], [1.0, BLUE]]

_MODEL_COLOURS = {
    "Hurdle": BLUE,
    "Full hurdle": BLUE,
    "Reduced hurdle": SKY,
    "Probabilistic hurdle": GREEN,
    "PCA": ORANGE,
    "ZIFA": PINK,
    "Bayesian PCA": RED,
    "PPCA": YELLOW,
    "NIPALS": "#A6761D",
}


def model_colour(label: str) -> str:
    """A model's colour throughout the app. Column averages and outside peers are grey."""
    return _MODEL_COLOURS.get(label, GREY)


def translucent(colour: str, opacity: float = 0.18) -> str:
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"rgba({red},{green},{blue},{opacity})"


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since long names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most - most // 3 - 1]}…{text[len(text) - most // 3 :]}"


def chart_text(value: object, most: int = 40) -> str:
    """A user's name or value, cut to `most` characters, that plotly shows literally anywhere."""
    text = shortened(" ".join(str(value).split()), most)
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def new_figure(x_title: str, y_title: str, *, height: int = 380) -> go.Figure:
    """An empty chart. Pass any user's text in the titles through `chart_text`."""
    return go.Figure(
        layout={
            "template": "none",
            "height": height,
            "colorway": PALETTE,
            "margin": {"l": 10, "r": 20, "t": 14, "b": 10},
            # Placed in the container, a legend makes room for itself again whenever the window is resized.
            "legend": {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
            "xaxis": {"title": {"text": x_title}, "automargin": True, "zeroline": False},
            "yaxis": {"title": {"text": y_title}, "automargin": True, "zeroline": False},
        }
    )


def named_ticks(names: Iterable[object], most: int = 40) -> dict[str, Any]:
    """Axis settings that label positions 0, 1, … Names as coordinates could merge, or be read as dates."""
    labels = [chart_text(name, most) for name in names]
    return {"tickmode": "array", "tickvals": list(range(len(labels))), "ticktext": labels, "showgrid": False}


def thinning_ticks(names: Iterable[object], most: int) -> dict[str, Any]:
    """As `named_ticks`, for a heat map, but with only as many labels as the window has room for."""
    labels = {str(place): chart_text(name, most) for place, name in enumerate(names)}
    return {"type": "category", "labelalias": labels, "showgrid": False}


def add_bars(figure: go.Figure, lengths: Any, name: str | None, colour: Any, **options: Any) -> None:
    """Horizontal bars at the positions that `named_ticks` labels."""
    places = list(range(len(lengths)))
    figure.add_bar(x=lengths, y=places, name=name, orientation="h", marker_color=colour, **options)


def add_curve(
    figure: go.Figure,
    x: Sequence[float],
    y: Any,
    name: str,
    colour: str,
    *,
    error: Any = None,
    dash: str = "solid",
    markers: bool = True,
) -> None:
    """A line, inside a band of ± `error` if that is given."""
    x = list(x)
    if error is not None:
        figure.add_scatter(
            x=x + x[::-1],
            y=list(y + error) + list(y - error)[::-1],
            mode="lines",
            fill="toself",
            fillcolor=translucent(colour),
            line={"width": 0},
            hoverinfo="skip",
            zorder=-1,
            legendgroup=name,
            showlegend=False,
        )
    figure.add_scatter(
        x=x,
        y=list(y),
        name=name,
        legendgroup=name,
        showlegend=True,
        mode="lines+markers" if markers else "lines",
        line={"color": colour, "dash": dash},
    )
