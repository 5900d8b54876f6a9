"""The methods that know only numbers: how each is tuned, and how it fills an encoded table."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from lrhurdle.analysis.imputation.folds import ImputationFold
from lrhurdle.models.baselines import imputers
from lrhurdle.models.baselines.linear import NIPALS, PPCA, BayesianPCA
from lrhurdle.models.baselines.matrix import EncodedTable
from lrhurdle.progress import Progress
from lrhurdle.solvers.linear import row_blocks

AVERAGE = "Column average"

# A larger setting must cut the error on hidden cells by this share to be chosen.
_SLACK = 0.002
_RANKS, _HIGH_RANK = (1, 2, 3, 4, 6, 8, 12, 16, 24), 16


class Peer(NamedTuple):
    impute: imputers.Peer
    #: The setting that is chosen on hidden cells, as the hurdle models' are, and the values to try.
    setting: str = ""
    candidates: Sequence[int] = ()

    def tune(
        self, folds: Sequence[ImputationFold], given: Mapping[str, Any], progress: Progress
    ) -> dict[str, Any]:
        """Its setting: as `given`, or else the best on half of the folds."""
        if not self.setting or self.setting in given:
            return {key: given[key] for key in given if key == self.setting}
        folds, totals = folds[: len(folds) // 2], dict[int, float]()

        def report(fraction: float, message: str) -> None:
            progress(len(totals) / len(self.candidates), "Tuning on hidden cells")

        paths = [self._slots(fold.shown, self.candidates, report) for fold in folds]
        for value in self.candidates:
            totals[value] = sum(
                fold.errors(fold.shown.decode(next(path).matrix)).sum()
                for fold, path in zip(folds, paths, strict=True)
            )
            best = next(value for value in totals if totals[value] <= (1 + _SLACK) * min(totals.values()))
            # High ranks are far apart and costly, so there one that gains nothing is enough.
            if best not in list(totals)[-1 if value >= _HIGH_RANK else -2 :]:
                break
        return {self.setting: best}

    def fill(self, encoded: EncodedTable, settings: Mapping[str, Any], progress: Progress) -> imputers.Filled:
        """Valid cells for the blanks, as rows × columns."""
        slots, converged = next(
            self._slots(encoded, [settings[self.setting]] if self.setting else [], progress)
        )
        cells = np.empty_like(encoded.cells)
        for rows in row_blocks(*slots.shape):
            cells[rows] = encoded.decode(slots[rows])
        return imputers.Filled(cells, converged)

    def _slots(
        self, encoded: EncodedTable, candidates: Sequence[int], progress: Progress
    ) -> Iterator[imputers.Filled]:
        slots = encoded.slots
        if np.isnan(slots).any() and np.nan_to_num(slots).any():
            return self.impute(slots, encoded.spans, candidates, progress)
        return repeat(imputers.Filled(np.nan_to_num(slots)))


PEERS = {
    "IterativeImputer": Peer(imputers.by_regressions),
    "KNNImputer": Peer(imputers.by_neighbours, "n_neighbors", (5, 15, 45)),
    "Bayesian PCA": Peer(partial(imputers.by_components, BayesianPCA), "n_components", _RANKS),
    "PPCA": Peer(partial(imputers.by_components, PPCA), "n_components", _RANKS),
    "NIPALS": Peer(partial(imputers.by_components, NIPALS), "n_components", _RANKS),
    AVERAGE: Peer(imputers.by_averages),
}
