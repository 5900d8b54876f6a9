"""The search for a good minimum of the paper's objective, which has many."""

from dataclasses import dataclass, replace

import numpy as np

from lrhurdle.losses import Quadratic
from lrhurdle.progress import Progress, step
from lrhurdle.solvers import batched, rotation, starts
from lrhurdle.solvers.descent import Descent
from lrhurdle.solvers.newton import Factors, minimise, with_solved_rows
from lrhurdle.solvers.problem import Problem
from lrhurdle.solvers.regularisers import Penalties
from lrhurdle.solvers.rows import Block, Totals


@dataclass(frozen=True)
class Effort:
    starts: int
    #: Sweeps that each start gets at each stage of lowering the penalty.
    stage_sweeps: int
    max_sweeps: int
    tolerance: float


EFFORTS = {
    "quick": Effort(1, 6, 100, 1e-4),
    "default": Effort(4, 8, 300, 1e-6),
    "thorough": Effort(16, 25, 1500, 1e-7),
}

# A penalty smooths away poor minima, so starts pass through these shares of the largest useful γ.
_STAGES = (1e-2, 1e-3, 1e-4)
# Past this many cells a start is costly, and also seldom needed.
_MANY_CELLS = 400_000
_WIDEST_GRAM = 1_500
# With no penalty there is often no minimum, only a loss that creeps down as the scores grow.
_UNPENALISED_SLACK = 10


class Multistart:
    """Fits rank after rank, each helped by the one before. Starts compete on `sample`, which is in memory."""

    def __init__(self, problem: Problem, sample: Problem, effort: Effort, rng: np.random.Generator) -> None:
        self.problem, self.sample, self.effort, self.rng = problem, sample, effort, rng
        self._on_sample: Factors | None = None
        self._on_all: Factors | None = None

    def fit(
        self, rank: int, penalties: Penalties, progress: Progress, hint: np.ndarray | None = None
    ) -> Descent[Factors]:
        """A `hint` holds loadings that were fitted to some of the rows, with a γ to match."""
        if not rank:
            # With nothing to penalise, the constraints on components do not matter either.
            penalties = Penalties.named("quadratic", "quadratic", 0.0)
            found = minimise(
                self.problem,
                penalties,
                starts.offsets_only(self.problem),
                max_sweeps=100,
                tolerance=1e-12,
                careful=True,
                progress=progress,
            )
        elif _is_pca(self.problem, penalties):
            found = _principal_components(self.problem, penalties.gamma, rank)
        elif self.sample is self.problem:
            found = self._fit_sample(rank, penalties, progress, hint)
        else:
            found = self._fit_through_sample(rank, penalties, progress, hint)
        self._on_all = found.point
        return replace(
            found,
            point=replace(found.point, loadings=in_order(found.point, penalties, self.problem.layout.lead)),
        )

    def _finish(
        self, problem: Problem, penalties: Penalties, start: Factors, progress: Progress
    ) -> Descent[Factors]:
        sweeps, tolerance = self.effort.max_sweeps, self.effort.tolerance
        if penalties.balanced and not penalties.gamma:
            tolerance *= _UNPENALISED_SLACK
        careful = _is_rough(penalties) and problem is self.sample
        return minimise(
            problem,
            penalties,
            start,
            max_sweeps=sweeps,
            tolerance=tolerance,
            careful=careful,
            progress=progress,
        )

    def _fit_through_sample(
        self, rank: int, penalties: Penalties, progress: Progress, hint: np.ndarray | None
    ) -> Descent[Factors]:
        # Singular values, and so the γ that shrinks them equally, grow with the root of the number of rows.
        growth = np.sqrt(self.problem.n_rows / self.sample.n_rows) if penalties.balanced else 1.0
        on_sample = self._fit_sample(
            rank, penalties.with_gamma(penalties.gamma / growth), step(progress, 0, 4), hint
        ).point
        loadings, layout = on_sample.loadings.copy(), self.problem.layout
        loadings[layout.lead :] *= np.sqrt(growth)
        rest = step(progress, 1 / 3, 4 / 3)
        found, lower = (
            self._finish(
                self.problem,
                penalties,
                replace(with_solved_rows(self.problem, penalties, loadings), uphill=on_sample.uphill),
                rest,
            ),
            self._on_all,
        )
        if (
            lower
            and lower.rank(layout) < rank
            and penalties.gamma == 0
            and found.point.objective > lower.objective
        ):
            start = starts.extended(self.problem, lower, loadings[len(lower.loadings) :])
            return self._finish(self.problem, penalties, start, rest)
        return found

    def _fit_sample(
        self, rank: int, penalties: Penalties, progress: Progress, hint: np.ndarray | None
    ) -> Descent[Factors]:
        problem, effort, lower = self.sample, self.effort, self._on_sample
        count = 1 if problem.n_rows * problem.layout.n_vectors > _MANY_CELLS else effort.starts
        count *= 1 if penalties.rotatable else 3
        largest = float(starts.largest_gamma(problem)[0]) if penalties.balanced else 0.0
        stages = [
            Penalties.named("quadratic", "quadratic", largest * s)
            for s in _STAGES
            if largest * s > penalties.gamma
        ]
        warm = None if hint is None else with_solved_rows(problem, penalties, hint)
        if warm is None and lower and lower.rank(problem.layout) < rank and penalties.rotatable:
            warm = starts.grown(problem, lower, rank)
        # Each stage keeps the better half. A warm start stands in for half of the others. Under a penalty
        # that needs no stages, a hint has no poor minimum to fear.
        count = count if warm is None else count // 2 * (hint is None or bool(stages) or effort.starts > 4)
        points = [self._start(rank, penalties, index) for index in range(count)] + ([warm] if warm else [])
        plan = [*stages, penalties]
        for index, stage in enumerate(plan if len(points) > 1 else stages):
            report = step(progress, index, 2 * len(plan), "Comparing starts")
            sweeps = effort.stage_sweeps * (1 if stages else 2 if penalties.rotatable else 5)
            points = [
                minimise(
                    problem,
                    stage,
                    point,
                    max_sweeps=sweeps,
                    tolerance=effort.tolerance,
                    careful=_is_rough(penalties),
                    progress=step(report, i, len(points)),
                ).point
                for i, point in enumerate(points)
            ]
            points = sorted(points, key=lambda point: point.objective)[: (len(points) + 1) // 2]
        found = self._finish(problem, penalties, points[0], step(progress, 1, 2))
        if warm and lower and penalties.gamma == 0 and found.point.objective > lower.objective:
            found = self._finish(problem, penalties, warm, step(progress, 1, 2))
        self._on_sample = found.point
        return found

    def _start(self, rank: int, penalties: Penalties, index: int) -> Factors:
        if not penalties.rotatable and (index or not penalties.scores.weighted):
            return starts.from_rows(self.sample, penalties, rank, self.rng)
        return starts.grown(self.sample, starts.offsets_only(self.sample), rank, self.rng if index else None)


def _is_rough(penalties: Penalties) -> bool:
    """Whether the objective may have no minimum, or has corners, so that full steps often fail."""
    return not (penalties.balanced and penalties.gamma)


def in_order(point: Factors, penalties: Penalties, lead: int) -> np.ndarray:
    """One replica's loadings, largest component first. A rotatable fit also gets its axes and signs fixed."""
    vectors = point.loadings[lead:]
    if penalties.rotatable:
        vectors = batched.product(rotation.principal_axes(rotation.gram(vectors)), vectors)
        vectors *= rotation.signs(vectors)
    elif point.score_gram is not None:
        sizes = np.diag(point.score_gram[0]) * (vectors**2).sum(axis=(1, 2))
        vectors = vectors[np.argsort(-sizes, kind="stable")]
    return np.concatenate([point.loadings[:lead], vectors])


def _is_pca(problem: Problem, penalties: Penalties) -> bool:
    layout = problem.layout
    weights = layout.weight[layout.weight > 0]
    return (
        penalties.balanced
        and not layout.n_inputs
        and all(isinstance(group.loss, Quadratic) for group in layout.groups)
        and np.allclose(problem.n_observed, problem.n_rows, rtol=1e-12, atol=0)
        and 0 < len(weights) <= _WIDEST_GRAM
        and np.ptp(weights) <= 1e-9 * weights[0]
    )


def _gram(block: Block, *, offset: np.ndarray) -> tuple[None, Totals]:
    centred = np.concatenate(block.targets)[:, 0] - offset[:, None]
    centred *= np.sqrt(block.weights)
    return None, (centred @ centred.T,)


def _principal_components(problem: Problem, gamma: float, rank: int) -> Descent[Factors]:
    """The exact minimum for complete quadratic columns: the SVD, its values shrunk by γ / weight."""
    layout, weight = problem.layout, problem.layout.weight.max()
    (gram,) = problem.rows.visit(_gram, offset=layout.offset[0])[1]
    squares, axes = (part[..., ::-1][..., :rank] for part in np.linalg.eigh(gram))
    sizes = np.sqrt(np.where(squares > 1e-14 * squares[0], squares, 0.0))
    kept = np.maximum(sizes - gamma / weight, 0.0)
    loadings = np.zeros((1 + rank, 1, layout.n_vectors))
    loadings[1 : 1 + len(kept), 0, layout.vector] = (axes * np.sqrt(kept)).T
    slot_loss = layout.weight * np.maximum(np.diag(gram) - axes**2 @ (kept * (2 * sizes - kept)), 0.0)
    point = Factors(loadings, penalty=2 * gamma * kept.sum(), slot_loss=slot_loss)
    return Descent(point, [point.objective], True)
