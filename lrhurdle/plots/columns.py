"""The shape of one column."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.analysis.profile import histogram
from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.censored import sides_of
from lrhurdle.columns.coded import is_coded
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import nu_label, nu_text
from lrhurdle.columns.tally import level_counts
from lrhurdle.plots.style import BLUE, GREY, ORANGE, chart_text, named_ticks, new_figure

_MOST_LIMITS = 5


def _limit_bars(cells: pd.Series) -> list[tuple[object, int, str]]:
    """A bar for each limit of one side, or one for them all if they are many."""
    counts = cells.sort_values().astype("str").value_counts(sort=False)
    if len(counts) > _MOST_LIMITS:
        return [(f"{counts.index[0][0]} own limit", len(cells), ORANGE)]
    return [(label, count, ORANGE) for label, count in counts.items()]


def histogram_figure(cells: pd.Series, column: Column | None) -> go.Figure:
    """The column's values, with its ν cells, its codes and any other blanks as bars of their own."""
    is_nu, sides = np.zeros(len(cells), dtype=bool), sides_of(cells)
    coded = is_coded(cells, column) if column else is_nu
    bars: list[tuple[object, int, str]] = []
    if column and column.hurdle:
        is_nu = nu_cells(cells, column)[0] & ~coded
        if (plain := is_nu & (sides == 0)).any() or not sides.any():
            bars.append((f"ν = {nu_label(column)}", plain.sum(), ORANGE))
    counts = histogram(cells[~is_nu & ~coded & (sides == 0)])
    bars += _limit_bars(cells[sides < 0])
    bars += [(label, count, BLUE) for label, count in counts.items()]
    bars += _limit_bars(cells[sides > 0])
    bars += [(f"code {nu_text(code)}", count, GREY) for code, count in level_counts(cells[coded]).items()]
    if blanks := (cells.isna() & ~is_nu).sum():
        bars.append(("blank", blanks, GREY))
    labels, heights, colours = zip(*bars, strict=True) if bars else ((), (), ())
    figure = new_figure(chart_text(cells.name), "Rows", height=320)
    figure.add_bar(y=heights, marker_color=colours, hovertemplate="%{y:,} rows<extra></extra>")
    return figure.update_xaxes(**named_ticks(labels, 18))
