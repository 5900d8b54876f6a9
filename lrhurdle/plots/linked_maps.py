"""What ui/linked_maps.js draws: maps of the same rows, as plain values with arrays in base64."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from plotly.colors import hex_to_rgb

from lrhurdle.analysis.explore.rowmap import BLANK, Arrow
from lrhurdle.plots.explore import arrow_ends, level_colours, value_text, view_of
from lrhurdle.plots.style import BLUE, GREY, SEQUENTIAL, shortened

_SHADES, _MOST_LETTERS = 64, 28
# The view can be tight, because a row beyond it is still drawn, at the edge.
_REACH = 0.2
# Beside an arrow's tip, as a share of the view's width.
_LABEL_ROOM = 0.25


def linked_maps(
    planes: Mapping[str, np.ndarray | str],
    rows: np.ndarray,
    *,
    colours: pd.Series | None = None,
    colour_title: str = "",
    axes: tuple[str, str] | None = None,
    arrows: Sequence[Arrow] = (),
) -> dict[str, Any]:
    """`planes` has each map's title, with its points (`rows` × 2) or else the reason that it has none.

    Without the titles of `axes`, the maps are square and have one scale in both directions.
    """
    drawn = [points for points in planes.values() if not isinstance(points, str)]
    views = np.vstack([view_of(points, _REACH) for points in drawn])
    corners = np.array([views.min(axis=0), views.max(axis=0)])
    start, tips = arrow_ends(arrows, drawn[0], corners)
    labels = tips + np.sign(tips - start) * [_LABEL_ROOM * np.ptp(corners[:, 0]), 0]
    low, high = (extreme(np.vstack([corners, labels]), axis=0) for extreme in (np.min, np.max))
    size = high - low if axes else np.full(2, (high - low).max())
    middle, reach = (low + high) / 2, np.where(size > 0, size / 2, 1.0)
    return {
        "maps": [
            {"title": title, **({"note": own} if isinstance(own, str) else {"points": _packed(own, "<f4")})}
            for title, own in planes.items()
        ],
        # Positions in the table, unless they are simply 0, 1, …
        "rows": _packed(rows, "<u4") if rows[-1] >= len(rows) else None,
        "view": [*(middle - reach).tolist(), *(middle + reach).tolist()],
        "axes": axes,
        "arrows": [
            {
                "label": _short(arrow.label),
                "start": start.tolist(),
                "tip": tip.tolist(),
                "dashed": arrow.supplementary,
            }
            for arrow, tip in zip(arrows, tips, strict=True)
        ],
        "colours": {"title": _short(colour_title), **_colours(colours, len(rows))},
    }


def selected_rows(selection: str | None, count: int) -> np.ndarray:
    """The browser's answer, a bit for each of the `count` rows, as flags."""
    bits = np.frombuffer(base64.b64decode(selection or ""), dtype=np.uint8)
    return np.unpackbits(bits, count=count).astype(bool) if len(bits) else np.zeros(count, dtype=bool)


def _colours(colours: pd.Series | None, count: int) -> dict[str, Any]:
    """Each row's code, and each code's colour and label. A scale has `ends`, and its last code is a blank."""
    if colours is None:
        return {"codes": _packed(np.zeros(count), "u1"), "palette": [hex_to_rgb(BLUE)], "labels": [""]}
    if isinstance(colours.dtype, pd.CategoricalDtype):
        levels = colours.cat.categories
        return {
            "codes": _packed(colours.cat.codes, "u1"),
            "palette": list(map(hex_to_rgb, level_colours(levels))),
            "labels": list(map(_short, levels)),
        }
    # Shades go by rank, so that a long tail does not leave all other points alike.
    ranks = colours.rank()
    shades = ((ranks - ranks.min()) / (ranks.max() - ranks.min() or 1.0) * (_SHADES - 1)).round()
    labels = [""] * _SHADES + [BLANK * bool(colours.hasnans)]
    for shade, *span in colours.groupby(shades).agg(["min", "max"]).itertuples():
        labels[int(shade)] = " to ".join(dict.fromkeys(map(value_text, span)))
    stops, places = np.array(list(map(hex_to_rgb, SEQUENTIAL))), np.linspace(0, len(SEQUENTIAL) - 1, _SHADES)
    scale = np.column_stack([np.interp(places, range(len(stops)), channel) for channel in stops.T])
    return {
        "codes": _packed(shades.fillna(_SHADES), "u1"),
        "palette": [*scale.round().tolist(), hex_to_rgb(GREY)],
        "labels": labels,
        "ends": [value_text(colours.min()), value_text(colours.max())],
    }


def _packed(values: Any, dtype: str) -> str:
    return base64.b64encode(np.asarray(values, dtype=dtype).tobytes()).decode()


def _short(text: str) -> str:
    return shortened(text, _MOST_LETTERS)
