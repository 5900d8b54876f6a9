"""From rows to their scores, and from scores to predictions, with the columns' side held fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.kinds import Cells
from lrhurdle.columns.level_predictions import LevelPrediction
from lrhurdle.columns.number_predictions import NumberPrediction
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.too_low_predictions import TooLowPrediction
from lrhurdle.losses.base import LEVEL_DOMAINS
from lrhurdle.solvers.newton import NewtonRows
from lrhurdle.solvers.problem import Group, Layout, Problem
from lrhurdle.solvers.regularisers import Regulariser
from lrhurdle.solvers.rows import Block, LocalRows, Totals, block_rows
from lrhurdle.solvers.steps import RowSolver
from lrhurdle.solvers.variational import SHARPEST_SINGLE, PosteriorRows


def informs_scores(group: Group) -> bool:
    """In the probabilistic model. A copy would count its original twice. Under MAR missingness indicators add
    nothing, and a factor model of them biases imputations."""
    return not (group.indicators or group.copies)


def as_likelihoods(layout: Layout) -> Layout:
    return replace(layout, weight=1.0 * (layout.weight > 0))


def informative(problem: Problem) -> tuple[Problem, np.ndarray, np.ndarray]:
    """What the probabilistic model's scores are fitted to, with its slots and vectors among all."""
    return replace(problem, layout=as_likelihoods(problem.layout)).select(informs_scores)


@dataclass(frozen=True)
class Scorer:
    encoding: Encoding
    #: For the slots that inform the scores, and for all slots.
    informative: RowSolver
    complete: RowSolver

    @classmethod
    def of_factors(cls, encoding: Encoding, loadings: np.ndarray, regulariser: Regulariser) -> "Scorer":
        rows = NewtonRows(encoding.layout, loadings, regulariser)
        return cls(encoding, rows, rows)

    @classmethod
    def of_posterior(cls, encoding: Encoding, loadings: np.ndarray) -> "Scorer":
        layout, _, vectors = as_likelihoods(encoding.layout).select(informs_scores)
        return cls(
            encoding,
            PosteriorRows(layout, loadings.take(vectors, -1)),
            PosteriorRows(encoding.layout, loadings),
        )

    def in_single_precision(self) -> "Scorer":
        """For a posterior's rough predictions, if its columns allow."""
        layout = self.encoding.layout
        usual = all(
            g.loss.built_in and (g.is_normal or g.loss.domain in LEVEL_DOMAINS) for g in layout.groups
        )
        if not usual or layout.shapes.max() >= SHARPEST_SINGLE:
            return self
        return self.of_posterior(self.encoding, self.complete.loadings.astype(np.float32))

    def solve(
        self, cells: Sequence[Cells], threads: int = 1, tolerance: float | None = None, replicas: int = 0
    ) -> np.ndarray:
        """The rows' state, which starts with their scores. One fit can serve the cells' `replicas`."""
        own = self.encoding.censoring(cells) if isinstance(self.complete, PosteriorRows) else self.encoding
        if own is not self.encoding:
            return self.of_posterior(own, self.complete.loadings).solve(cells, threads, tolerance, replicas)
        block, layout = self.encoding.embed(cells), self.encoding.layout
        replicas = replicas or layout.n_replicas
        borders = block_rows(len(block), layout.n_slots * replicas, 2)
        rows = LocalRows([block.take(own) for own in borders], threads)
        states, _ = rows.visit(_solve, rows=self.informative, tolerance=tolerance, replicas=replicas)
        return np.concatenate(states, axis=2)

    def predict(self, state: np.ndarray, cells: Sequence[Cells] | None) -> list[Prediction]:
        """By kind. Without their `cells`, the rows have the usual size and average covariates."""
        z, variance = self.complete.predict(None if cells is None else self.encoding.inputs(cells), state)
        if variance is not None:
            # Indicators are regressed on the scores' means, which allows for their uncertainty already.
            variance[self.encoding.layout.marks(lambda group: group.indicators)] = 0.0
        return split_by_kind(self.encoding, z, variance)


def _solve(
    block: Block, *, rows: RowSolver, tolerance: float | None, replicas: int
) -> tuple[np.ndarray, Totals]:
    start = rows.origin(len(block))
    return rows.solve(block, tolerance, start.repeat(replicas // start.shape[1], 1)), ()


def split_by_kind(encoding: Encoding, z: np.ndarray, variance: np.ndarray | None = None) -> list[Prediction]:
    predictions: list[Prediction] = []
    for index, code in enumerate(encoding.kinds):
        slots = {role: encoding.slots[index, role] for role in code.parts}
        variances = None if variance is None else {role: variance[own] for role, own in slots.items()}
        kind = (
            LevelPrediction if code.scale is None else TooLowPrediction if code.too_low else NumberPrediction
        )
        predictions.append(kind(code, {role: z[own] for role, own in slots.items()}, variances))
    return predictions


def column_losses(
    encoding: Encoding, predictions: Sequence[Prediction], cells: Sequence[Cells]
) -> np.ndarray:
    """By column, the loss of the cells that are shown, and that of the offsets alone: 2 × columns."""

    def sums(prediction: Prediction, own: Cells) -> np.ndarray:
        losses = np.stack([prediction.losses(own), prediction.of_offsets().losses(own)], axis=1)
        return own.weighted(losses).sum(axis=(2, 3), where=True if own.shown is None else own.shown[:, None])

    return encoding.by_column(map(sums, predictions, cells)).T
