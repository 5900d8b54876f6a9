"""The detection curve beside the columns that it was learned from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.columns.faintness import FaintBlanks
from lrhurdle.columns.frames import name_index
from lrhurdle.losses.detection import blank_chance, blank_terms
from lrhurdle.solvers.detection import fit_curve

_GROUPS, _POINTS = 12, 80


@dataclass(frozen=True)
class DetectionView:
    """Each table has `level`, the mean of the values seen in the table's own units, and the `share` blank."""

    #: By column.
    columns: pd.DataFrame
    #: For equally many columns of like level.
    groups: pd.DataFrame
    #: What the curve predicts of a column with the usual spread. Empty if the columns share no curve.
    curve: pd.DataFrame
    #: Whether the levels are geometric means.
    logged: bool


def detection_view(found: FaintBlanks) -> DetectionView:
    blank = np.isnan(found.values)
    levels, shares = np.nanmean(found.values, axis=1), blank.mean(axis=1)
    groups = np.array_split(np.argsort(levels), min(_GROUPS, max(len(levels) // 8, 3)))
    curve, seen, lost = fit_curve(found.values, blank.sum(axis=1)), np.zeros(0), np.zeros(0)
    if curve.is_shared:
        means = np.linspace(min(levels.min(), curve.limit - 3 * curve.width), levels.max(), _POINTS)
        sd = np.exp(curve.usual_log_sd(means.clip(*np.quantile(levels, [0.05, 0.95]))))
        spread = np.hypot(sd, curve.width)
        depth = (curve.limit - means) / spread
        # The values that are seen are the higher ones.
        seen, lost = means + sd**2 / spread * blank_terms(-depth, 1e-300)[1], blank_chance(depth, curve.floor)
        seen, lost = (own[(seen >= levels.min()) & (lost < 0.995)] for own in (seen, lost))

    def table(level: np.ndarray, share: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({"level": np.exp(level) if found.logged else level, "share": share})

    return DetectionView(
        table(levels, shares).set_axis(name_index(found.names)),
        table(*(np.array([own[group].mean() for group in groups]) for own in (levels, shares))),
        table(seen, lost),
        found.logged,
    )
