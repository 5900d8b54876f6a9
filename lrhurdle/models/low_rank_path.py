"""How the paper's model is fitted and validated at each rank."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lrhurdle.columns.calibration import EncodingOptions
from lrhurdle.columns.encoding import Encoding
from lrhurdle.columns.predictions import Prediction
from lrhurdle.columns.sources import Source
from lrhurdle.models.folds import Folds
from lrhurdle.models.scoring import Scorer
from lrhurdle.models.search import SLACK, RankPath, Solution, Validation, Validator
from lrhurdle.progress import Progress, step
from lrhurdle.solvers import batched, rotation, starts
from lrhurdle.solvers.descent import Descent
from lrhurdle.solvers.multistart import Effort, Multistart, in_order
from lrhurdle.solvers.newton import Factors, minimise
from lrhurdle.solvers.problem import Problem
from lrhurdle.solvers.regularisers import Penalties

# Starts compete on a sample of about this many cells, within these numbers of rows.
_START_CELLS, START_ROWS = 600_000, (300, 2_500)
# γ is the largest useful one, halved some number of times.
_FIRST_HALVINGS, _MOST_HALVINGS, _LEAST_GAIN = 4, 14, 5e-4
# Past this rank, one component more or less is no finding.
_COUNTED_RANKS = 8


@dataclass(frozen=True)
class LowRankPlan:
    """What `LowRankHurdle`'s parameters ask for."""

    options: EncodingOptions
    #: With a γ of 0, which the path replaces.
    penalties: Penalties
    #: None leaves it to the hidden cells.
    gamma: float | None
    free_offsets: bool
    effort: Effort
    new_rng: Callable[[], np.random.Generator]


class LowRankPath(RankPath):
    def __init__(self, plan: LowRankPlan, source: Source, folds: Folds | None) -> None:
        super().__init__(source, folds)
        self.plan, self.encoding = plan, source.encoding(plan.options)
        self._on_all: Multistart | None = None

    @property
    def highest_rank(self) -> int:
        # Constrained scores can use more components than there are columns, as k-means does.
        return super().highest_rank if self.plan.penalties.scores.rotatable else self.source.n_rows

    @property
    def needs_validation(self) -> bool:
        return self.plan.gamma is None

    def problem(self, source: Source, encoding: Encoding, numbers_per_row: int = 0) -> Problem:
        problem = source.problem(encoding, numbers_per_row)
        if not self.plan.free_offsets:
            return problem
        return replace(
            problem, layout=replace(problem.layout, free_offset=np.ones(problem.layout.n_vectors, bool))
        )

    def multistart(self, source: Source, encoding: Encoding, rank: int) -> Multistart:
        problem = self.problem(source, encoding, 4 * rank)
        most_rows = int(np.clip(_START_CELLS // problem.layout.n_vectors, *START_ROWS))
        sample = source.sample(most_rows if source.n_rows > 1.5 * most_rows else source.n_rows)
        small = problem if sample is source else self.problem(sample, encoding)
        return Multistart(problem, small, self.plan.effort, self.plan.new_rng())

    def fit(
        self, rank: int, validation: Validation | None, progress: Progress, *, final: bool = True
    ) -> Solution:
        gamma = 0.0 if not rank else self.plan.gamma if validation is None else validation.setting
        assert gamma is not None
        # A final fit starts afresh, so that it does not depend on which ranks were tried before it.
        multistart = (not final and self._on_all) or self.multistart(self.source, self.encoding, rank)
        self._on_all = None if final else multistart
        return _solution(
            self.encoding,
            multistart.fit(
                rank,
                self.plan.penalties.with_gamma(gamma),
                progress,
                validation.start if validation else None,
            ),
            gamma,
        )

    def validator(self) -> Validator:
        return _GammaSearch(self)


class _GammaSearch(Validator):
    patience = 3
    path: LowRankPath

    def __init__(self, path: LowRankPath) -> None:
        super().__init__(path)
        self.plan, self._rng = path.plan, path.plan.new_rng()
        self._encoding = self.folds.replicas.encoding(self.plan.options)
        self._problem = path.problem(self.folds.replicas, self._encoding)
        # The γ that suits all rows is larger than the sample's, as the noise's singular values are.
        root_width = np.sqrt(path.encoding.layout.n_vectors)
        self._growth = float(
            (np.sqrt(path.source.n_rows) + root_width) / (np.sqrt(self.folds.sample.n_rows) + root_width)
        )
        self._halvings, self._best_share = _FIRST_HALVINGS, -np.inf
        self._last: Descent[Factors] | None = None

    @cached_property
    def _largest_gamma(self) -> float:
        return float(starts.largest_gamma(self._problem)[0]) * self._growth

    def validate(self, rank: int, progress: Progress) -> Validation:
        """Halves or doubles the γ of the rank below for as long as the hidden cells gain."""
        best, self._last = self._try(rank, self._halvings, self._start(rank), step(progress, 0, 3))
        for direction in (1, -1) if self.path.needs_validation else ():
            before, report = self._halvings, step(progress, 1 + (direction < 0), 3)
            while 0 < self._halvings + direction <= _MOST_HALVINGS:
                found, descent = self._try(rank, self._halvings + direction, self._last.point, report)
                if not found.explained.mean() >= best.explained.mean() + _LEAST_GAIN:
                    break
                best, self._last, self._halvings = found, descent, self._halvings + direction
            if self._halvings != before:
                break
        gained, self._best_share = (
            best.explained.mean() > self._best_share + SLACK,
            max(self._best_share, best.explained.mean()),
        )
        return replace(best, shifts_offsets=gained and self._shifts_offsets(best, self._last.point))

    def _shifts_offsets(self, found: Validation, point: Factors) -> bool:
        """The paper's offsets are those of each column alone. Under a log link the true ones are lower, and
        the model spends a whole component on that. It shows when the scores can do without their weakest
        variation."""
        free = self.plan.free_offsets or self._problem.layout.n_inputs
        if not (1 < found.rank <= _COUNTED_RANKS and self.plan.penalties.balanced) or free:
            return False
        scores = np.concatenate(point.scores, axis=2, dtype=float)
        centre = scores.mean(axis=2, keepdims=True)
        root = rotation.matrix_power(rotation.gram(scores - centre) + 1e-12 * np.eye(found.rank), 0.5)
        axes = rotation.principal_axes(root @ rotation.gram(point.loadings[1:]) @ root)[:, :-1]
        fewer = centre + batched.product(root @ axes.mT @ axes @ np.linalg.inv(root), scores - centre)
        scorer = Scorer.of_factors(self._encoding, point.loadings, self.plan.penalties.scores)
        without = self._scored(found.rank, found.setting, scorer.predict(fewer, None))
        return bool(without.explained.mean() > found.explained.mean() - SLACK)

    def _start(self, rank: int) -> Factors:
        problem, penalties = self._problem, self.plan.penalties
        if not (penalties.rotatable or penalties.scores.weighted):
            return starts.from_rows(problem, penalties, rank, self._rng)
        point = (
            self._last.point
            if self._last and self._last.point.rank(problem.layout) <= rank
            else starts.offsets_only(problem)
        )
        return starts.grown(problem, point, rank) if rank > point.rank(problem.layout) else point

    def _try(
        self, rank: int, halvings: int, start: Factors, progress: Progress
    ) -> tuple[Validation, Descent[Factors]]:
        gamma = (
            float(f"{self._largest_gamma / 2**halvings:.3g}") if self.plan.gamma is None else self.plan.gamma
        )
        penalties = self.plan.penalties.with_gamma(gamma / self._growth)
        # Without a penalty the folds may never settle, and only grow wilder.
        sweeps = 100 if penalties.gamma else 30
        descent = minimise(
            self._problem, penalties, start, max_sweeps=sweeps, tolerance=2e-4, progress=progress
        )
        scores = np.concatenate(descent.point.scores, axis=2)
        scorer = Scorer.of_factors(self._encoding, descent.point.loadings, penalties.scores)
        warm = (
            descent.point.loadings[:, -1:].copy()
            if self.path.needs_validation and penalties.balanced and not descent.stalled
            else None
        )
        return self._scored(rank, gamma, scorer.predict(scores, self.folds.replicas.cells), warm), descent

    @cached_property
    def _on_sample(self) -> tuple[Encoding, Multistart]:
        encoding = self._encoding.replica(-1)
        return encoding, self.path.multistart(self.folds.sample, encoding, 0)

    def draft(self, validation: Validation, progress: Progress) -> tuple[Solution, list[Prediction] | None]:
        penalties = self.plan.penalties.with_gamma(validation.setting / self._growth)
        if validation.start is None:
            # A small γ or a constraint leaves many local minima, so a warm start alone may end badly.
            encoding, multistart = self._on_sample
            return _solution(
                encoding, multistart.fit(validation.rank, penalties, progress), penalties.gamma
            ), None
        assert self._last is not None
        encoding, point = self._encoding.replica(-1), self._last.point
        own = Factors(point.loadings[:, -1:], slot_loss=point.slot_loss[-1:])
        scores = np.concatenate([block[:, -1:] for block in point.scores], axis=2, dtype=float)
        predictions = Scorer.of_factors(encoding, own.loadings, penalties.scores).predict(
            scores, self.folds.sample.cells
        )
        ordered = replace(
            self._last, point=replace(own, loadings=in_order(own, penalties, encoding.layout.lead))
        )
        return _solution(encoding, ordered, penalties.gamma), predictions


def _solution(encoding: Encoding, descent: Descent[Factors], gamma: float) -> Solution:
    point, null_losses = descent.point, encoding.null_losses[:, 0]
    losses = null_losses if point.slot_loss is None else encoding.column_sums(point.slot_loss[0])
    own = {"gamma_": float(gamma)}
    return Solution(encoding, point.loadings[:, 0], descent.record(), np.stack([losses, null_losses]), own)
