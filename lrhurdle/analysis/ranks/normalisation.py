"""What the fields do to counts before PCA or ZIFA: scale each row to one size, and for PCA take logs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.columns.frames import number_matrix, positions, with_block
from lrhurdle.columns.roles import sizes_in
from lrhurdle.models.baselines.numeric import CellPredictions


@dataclass(frozen=True)
class Normalisation:
    """Of a matrix of rows × columns, in which NaN is a blank or a hidden cell."""

    #: Which columns are counts, and each one's usual share of a row's total.
    counts: np.ndarray
    shares: np.ndarray
    #: By row, the size over the median one. None where the size is the row's total.
    given: np.ndarray | None
    usual_total: float
    logs: bool

    @classmethod
    def of(
        cls, table: pd.DataFrame, matrix: np.ndarray, size: Hashable, *, logs: bool
    ) -> "Normalisation | None":
        """None without a size, or without counts. With no whole counts at all, amounts stand in for them."""
        if size is None:
            return None
        amounts = np.nan_to_num(matrix)
        counts = amounts.min(axis=0) >= 0
        if (whole := counts & (amounts == np.rint(amounts)).all(axis=0)).any() or size is not True:
            counts = whole
        if not (means := amounts.sum(axis=0) * counts / np.maximum((~np.isnan(matrix)).sum(axis=0), 1)).any():
            return None
        given = None if size is True else (sizes := sizes_in(table, size)) / np.median(sizes)
        usual = float(np.median(amounts @ counts)) or float(means.sum())
        return cls(counts, means / means.sum(), given, usual, logs)

    def sizes(self, matrix: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """A hidden count must not reach its own prediction through the total, so it adds its usual share."""
        if self.given is not None:
            return self.given[rows, None]
        totals, seen = np.nan_to_num(matrix) @ self.counts, ~np.isnan(matrix) @ self.shares
        return np.where(totals > 0, totals / np.maximum(seen, 1e-9) / self.usual_total, 1.0)[:, None]

    def forward(self, matrix: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """`matrix` has those `rows` of the table."""
        scaled, result = matrix[:, self.counts] / self.sizes(matrix, rows), matrix.copy()
        result[:, self.counts] = np.log1p(scaled) if self.logs else scaled
        return result

    def back(self, found: CellPredictions, matrix: np.ndarray, rows: np.ndarray | slice) -> CellPredictions:
        """Predictions from `forward(matrix, rows)`, as counts again."""
        sizes, known = self.sizes(matrix, rows), ~np.isnan(matrix[:, self.counts])

        def as_counts(values: np.ndarray) -> np.ndarray:
            own, result = values[:, self.counts], values.copy()
            own = (np.expm1(own.clip(0, 50)) if self.logs else own) * sizes
            if self.logs:
                # A mean of logs runs low, so each column is brought back to its recorded sum.
                own *= np.nansum(matrix[:, self.counts], axis=0) / np.maximum((own * known).sum(axis=0), 1e-9)
            result[:, self.counts] = own
            return result

        return CellPredictions(as_counts(found.expected), as_counts(found.reconstruction), found.zero_chance)


def normalised(table: pd.DataFrame, names: Sequence[Hashable], size: Hashable, *, logs: bool) -> pd.DataFrame:
    """The table with those columns as a baseline sees them."""
    if size is None:
        return table
    matrix = number_matrix(table, names)
    rule = Normalisation.of(table, matrix, size, logs=logs)
    return table if rule is None else with_block(table, positions(table, names), rule.forward(matrix))
