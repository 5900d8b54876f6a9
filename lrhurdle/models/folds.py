"""Cross-validation by hidden cells: the folds that every model shares, and a model's score on them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lrhurdle.columns.frames import positions
from lrhurdle.columns.kinds import marked_rows
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.sources import LocalSource, Source

# Each fold hides this many-th part of the cells, so that a fold's model is nearly the full one.
_PARTS = 10
_MOST_ROWS, _MOST_CELLS, _LEAST_ROWS = 5_000, 200_000, 400


def validation_rows(n_columns: int) -> int:
    """How many rows validation uses at most."""
    return min(_MOST_ROWS, max(_MOST_CELLS // n_columns, _LEAST_ROWS))


def fold_masks(n_rows: int, n_columns: int) -> np.ndarray:
    """The cells that each fold hides, as columns × folds × rows. A smaller table gets more folds."""
    rng, n_cells = np.random.default_rng(1), n_rows * n_columns
    parts = np.array([rng.permutation(n_rows) + rng.integers(_PARTS) for _ in range(n_columns)]) % _PARTS
    return parts[:, None] == np.arange(8 if n_cells < 3_000 else 5 if n_cells < 15_000 else 3)[:, None]


class Folds:
    """Masks on one encoded sample of the rows. Each fold is a replica, and a last replica hides nothing.

    A copy of another column is hidden throughout and never scored, so that it neither leaks nor counts twice.
    """

    def __init__(self, source: Source, masks: np.ndarray | None = None) -> None:
        """`masks` replace those of `fold_masks`, for a source that needs no sample."""
        self.source = source
        self.sample: LocalSource = source.sample(
            validation_rows(len(source.names)) if masks is None else source.n_rows
        )
        masks = fold_masks(*self.sample.table.shape) if masks is None else masks
        #: The hidden cells of every column of the table, modelled or not: columns × folds × rows.
        self.masks, self.count = masks, masks.shape[1]
        masks = np.pad(masks, ((0, 0), (0, 1), (0, 0)))
        #: By kind, as columns × replicas × rows.
        self.held_out, self._hidden = list[np.ndarray](), list[np.ndarray]()
        for kind, cells in zip(self.sample.kinds, self.sample.cells, strict=True):
            own = masks[positions(self.sample.table, kind.names)]
            self._hidden.append(own | (kind.is_copy & (np.arange(self.count + 1) < self.count)[:, None]))
            self.held_out.append(own & (not kind.is_copy) & (True if cells.shown is None else cells.shown))
        #: By kind, from `marked_rows`; and the true cells there.
        self.rows, self.real = zip(*map(marked_rows, self.held_out), strict=True)
        self.truth = [cells.take(rows) for cells, rows in zip(self.sample.cells, self.rows, strict=True)]

        #: By kind, the weight of each of those cells, or None for a table without weights.
        weights = self.sample.cells[0].weights
        self.weights = [None if weights is None else weights[rows] for rows in self.rows]

    @cached_property
    def replicas(self) -> LocalSource:
        return self.sample.hiding(self._hidden)

    def hidden_only(self, predictions: Sequence[Prediction]) -> list[Prediction]:
        return [own.take(rows) for own, rows in zip(predictions, self.rows, strict=True)]

    def losses(self, predictions: Sequence[Prediction]) -> list[np.ndarray]:
        """From `hidden_only`: by kind, the tempered loss as columns × folds."""
        return [
            (own.losses(truth, tempered=True) * (1.0 if weights is None else weights)).sum(
                axis=2, where=real
            )[:, : self.count]
            for own, truth, real, weights in zip(
                predictions, self.truth, self.real, self.weights, strict=True
            )
        ]

    def null_losses(self, predictions: Sequence[Prediction]) -> list[np.ndarray]:
        return self.losses([own.of_offsets() for own in predictions])


def share_explained(losses: Sequence[np.ndarray], null_losses: Sequence[np.ndarray]) -> np.ndarray:
    """By fold, from `Folds.losses` and `Folds.null_losses`."""
    return 1 - np.concatenate(losses).sum(axis=0) / np.maximum(np.concatenate(null_losses).sum(axis=0), 1e-12)
