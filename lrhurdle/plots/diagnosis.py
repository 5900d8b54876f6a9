"""Charts of what blanks depend on."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from lrhurdle.analysis.missingness.diagnosis import Diagnosis
from lrhurdle.analysis.missingness.drivers import Drivers
from lrhurdle.analysis.missingness.findings import (
    LEVEL,
    LIKE_MAR,
    LIKE_MCAR,
    STRUCTURAL,
    UNKNOWN,
    ColumnDiagnosis,
    written_p,
)
from lrhurdle.analysis.missingness.sensitivity import MeanShift
from lrhurdle.analysis.roc import Roc
from lrhurdle.phrases import counted
from lrhurdle.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PINK,
    add_bars,
    add_curve,
    chart_text,
    named_ticks,
    new_figure,
)

MOST_COLUMNS, MOST_DISTANCES = 12, 15
_LEGEND = {
    LIKE_MAR: ("Consistent with MAR", ORANGE),
    STRUCTURAL: ("Structural: set by a rule", PINK),
    LIKE_MCAR: ("Consistent with MCAR", BLUE),
    UNKNOWN: ("Unknown", GREY),
}
# Smaller p-values would only squeeze the range in which the verdict turns.
_LEAST_P = 1e-6


def _bars(centre: pd.Series, low: pd.Series, high: pd.Series) -> dict[str, object]:
    """Error bars. A bootstrap interval need not hold its estimate, so either arm may be negative."""
    return {"array": (high - centre).to_numpy(), "arrayminus": (centre - low).to_numpy(), "thickness": 1.2}


def evidence_by_column(diagnosis: Diagnosis, chosen: Hashable | None = None) -> go.Figure:
    """The most telling columns and the `chosen` one: a dot for the evidence, and the drivers beside it."""
    every = diagnosis.most_telling_first()
    names = [name for place, name in enumerate(every) if place < MOST_COLUMNS or name == chosen]
    shown = [diagnosis.findings[name] for name in names]
    title = "Evidence that the blanks follow recorded values"
    y_title = "" if names == every else f"{len(names)} of {len(every):,} columns"
    figure = new_figure(title, y_title, height=120 + 25 * len(names))
    lengths = _evidence(np.array([found.p_value for found in shown]))
    for mechanism, (label, colour) in _LEGEND.items():
        if places := [place for place, found in enumerate(shown) if found.mechanism == mechanism]:
            figure.add_scatter(
                x=lengths[places],
                y=places,
                name=label,
                mode="markers",
                marker={"color": colour, "size": 13, "symbol": "circle-open" if colour == GREY else "circle"},
                error_x={
                    "array": 0 * lengths[places],
                    "arrayminus": lengths[places],
                    "width": 0,
                    "color": colour,
                },
                text=[_hover(shown[place]) for place in places],
                hovertemplate="%{text}<extra></extra>",
            )
    figure.add_vline(float(_evidence(LEVEL)), line={"color": GREY, "dash": "dash", "width": 1})
    # An axis is drawn only if a trace uses it.
    figure.add_scatter(x=[None], y=[None], yaxis="y2", showlegend=False)
    kinds = [" blank" * (diagnosis.questions[name].code is None) for name in names]
    labels = [f"{chart_text(n, 22)} ({_share(f)}{k})" for n, f, k in zip(names, shown, kinds, strict=True)]
    rows = named_ticks(names) | {"range": [len(names) - 0.5, -0.5], "automargin": True, "zeroline": False}
    return figure.update_layout(
        showlegend=True,
        xaxis={
            "range": [-0.06, 1.04 * _evidence(_LEAST_P)],
            "tickvals": _evidence(np.array([1, LEVEL, 0.001, _LEAST_P])),
            "ticktext": ["none", f"weak<br>p = {LEVEL}", "strong<br>p = 0.001", "very<br>strong"],
            "tickangle": 0,
        },
        yaxis=rows | {"ticktext": labels},
        yaxis2=rows | {"ticktext": [_cause(found) for found in shown], "overlaying": "y", "side": "right"},
    )


def _evidence(p_value: Any) -> Any:
    """On a root scale of −log p. An untested column has none."""
    return np.sqrt(-np.log10(np.clip(np.nan_to_num(p_value, nan=1), _LEAST_P, 1)))


def _share(found: ColumnDiagnosis) -> str:
    share = found.share
    return "&lt;1%" if share < 0.01 else "&gt;99%" if 0.99 < share < 1 else f"{share:.0%}"


def _hover(found: ColumnDiagnosis) -> str:
    tested = f", {chart_text(written_p(found.p_value))}" if found.rows_used else ""
    return f"{counted(found.n_blank, 'blank')}{tested}"


def _cause(found: ColumnDiagnosis) -> str:
    if found.mechanism == UNKNOWN:
        return found.status
    if not found.drivers:
        companions = found.suspect_companions
        return f"goes missing with {chart_text(companions[0], 16)}" if companions else "no link found"
    names = ", ".join(chart_text(name, 16) for name in found.drivers[:2]) + ", …" * (len(found.drivers) > 2)
    return f"{'follows' if found.drivers_stand_out else 'perhaps follows'} {names}"


def roc_curves(curves: Mapping[str, Roc | None]) -> go.Figure:
    figure = new_figure("Share of filled rows wrongly flagged", "Share of blank rows found", height=420)
    for (label, found), colour in zip(curves.items(), (BLUE, ORANGE, PINK), strict=False):
        if found is not None:
            name, points = f"{label}: AUC {found.auc:.2f}", found.points
            add_curve(figure, points["false_alarm_rate"], points["hit_rate"], name, colour, markers=False)
    add_curve(figure, [0, 1], [0, 1], "Chance: AUC 0.50", GREY, dash="dot", markers=False)
    figure.update_xaxes(tickformat="~%", range=[-0.01, 1.01])
    return figure.update_yaxes(tickformat="~%", range=[-0.01, 1.01])


def driver_ranking(search: Drivers) -> go.Figure:
    """Evidence spans orders of magnitude, and the threshold lies near its low end; hence the root scale."""
    ranking = search.ranking
    figure = new_figure("Evidence (3 means p = 0.001)", "Column", height=150 + 30 * len(ranking))
    for key, label, colour in (
        ("adjusted", "Once the drivers are known", BLUE),
        ("alone", "By itself", GREY),
    ):
        add_bars(
            figure,
            np.sqrt(ranking[key].to_numpy()),
            label,
            colour,
            customdata=ranking[key].to_numpy(),
            hovertemplate="%{customdata:.1f}",
        )
    add_curve(
        figure,
        [np.sqrt(search.threshold)] * 2,
        [-0.5, len(ranking) - 0.5],
        "Needed for a driver",
        ORANGE,
        dash="dash",
        markers=False,
    )
    ticks = np.array([0, 1, 3, 10, 30, 100, 300, 1000])
    ticks = ticks[(ticks == 0) | (ticks * 150 > ranking["alone"].max())]
    reach = max(ranking[["alone", "adjusted"]].to_numpy().max(), search.threshold, 3)
    figure.update_xaxes(
        range=[0, 1.04 * np.sqrt(reach)], tickvals=np.sqrt(ticks), ticktext=[str(tick) for tick in ticks]
    )
    return figure.update_yaxes(autorange="reversed", **named_ticks(ranking.index, 24))


def rate_profile(rates: pd.DataFrame, target: Hashable, driver: Hashable) -> go.Figure:
    """From `blank_rates`. The dotted line is the share in all its rows."""
    figure = new_figure(chart_text(driver), f"Share of {chart_text(target, 20)} that is blank", height=340)
    for ordered, part in rates.groupby("ordered"):
        figure.add_scatter(
            x=part.index.to_numpy(),
            y=part["share"].to_numpy(),
            mode="lines+markers" if ordered else "markers",
            line={"color": BLUE},
            marker={"size": 8},
            cliponaxis=False,
            error_y=_bars(part["share"], part["low"], part["high"]),
            customdata=part[["blanks", "rows"]].to_numpy(),
            hovertemplate="%{customdata[0]:,} of %{customdata[1]:,} rows<extra></extra>",
        )
    figure.add_hline(np.average(rates["share"], weights=rates["weight"]), line={"color": GREY, "dash": "dot"})
    figure.update_xaxes(
        range=[-0.5, len(rates) - 0.5], tickangle=-45 * (len(rates) > 3), **named_ticks(rates["group"], 26)
    )
    return figure.update_yaxes(tickformat="~%", rangemode="tozero").update_layout(showlegend=False)


def distance_intervals(distances: pd.DataFrame) -> go.Figure:
    """The nearest rows of `PaperView.distances`."""
    shown = distances.head(MOST_DISTANCES)
    parts = {"value": "", "shared": "", "binary": " (is special)"}
    labels = [
        f"{name}{parts.get(part, ': ' + part.removeprefix('level '))}"
        for name, part in zip(shown["column"], shown["part"], strict=True)
    ]
    figure = new_figure("Distance d, with its 95% interval", "Column", height=max(260, 110 + 24 * len(shown)))
    figure.add_scatter(
        x=shown["distance"].to_numpy(),
        y=np.arange(len(shown)),
        mode="markers",
        marker={"color": BLUE, "size": 9},
        error_x=_bars(shown["distance"], shown["low"], shown["high"]),
        hovertemplate="%{x:.2f}<extra></extra>",
    )
    figure.update_xaxes(range=[-0.02, 1.02])
    return figure.update_yaxes(autorange="reversed", **named_ticks(labels, 30))


def sensitivity_line(shift: MeanShift, name: Hashable) -> go.Figure:
    curve = shift.curve()
    figure = new_figure("δ, in standard deviations", f"Mean of {chart_text(name, 24)}", height=340)
    add_curve(figure, curve["delta"], curve["mean"], "Imputed values shifted by δ", BLUE)
    ends = curve["delta"].iloc[[0, -1]]
    add_curve(figure, ends, [shift.observed_mean] * 2, "Filled rows only", GREY, dash="dot", markers=False)
    return figure
