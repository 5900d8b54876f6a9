"""The shape of one column."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.analysis.profile import histogram
from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.coded import is_coded
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import nu_text
from lrhurdle.columns.tally import level_counts
from lrhurdle.plots.style import BLUE, GREY, ORANGE, chart_text, named_ticks, new_figure


def histogram_figure(cells: pd.Series, column: Column | None) -> go.Figure:
    """The column's values, with its ν cells, its codes and any other blanks as bars of their own."""
    is_nu = np.zeros(len(cells), dtype=bool)
    coded = is_coded(cells, column) if column else is_nu
    bars: list[tuple[object, int, str]] = []
    if column and column.hurdle:
        is_nu = nu_cells(cells, column)[0] & ~coded
        bars.append((f"ν = {nu_text(column.nu)}", is_nu.sum(), ORANGE))
    counts = histogram(cells[~is_nu & ~coded])
    bars += [(label, count, BLUE) for label, count in counts.items()]
    bars += [(f"code {nu_text(code)}", count, GREY) for code, count in level_counts(cells[coded]).items()]
    if blanks := (cells.isna() & ~is_nu).sum():
        bars.append(("blank", blanks, GREY))
    labels, heights, colours = zip(*bars, strict=True) if bars else ((), (), ())
    figure = new_figure(chart_text(cells.name), "Rows", height=320)
    figure.add_bar(y=heights, marker_color=colours, hovertemplate="%{y:,} rows<extra></extra>")
    return figure.update_xaxes(**named_ticks(labels, 18))
