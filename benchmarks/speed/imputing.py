"""Imputation beside IterativeImputer and miceforest: of a large simulated table, and of small real ones."""

import copy
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

import lrhurdle as lh
from benchmarks import imputation as real
from benchmarks.speed.measuring import Line, PeerRun, Scale, shape, show, timed
from benchmarks.speed.tables import MIXED, low_rank_table, with_blanks

RANK = 8
_JUDGED_ROWS, _MOST_ROUNDS, _CLOSE_ERROR = 5_000, 10, 0.005
_SMALL_ROWS, _SMALL_COLUMNS = 1_000, 20

Error = Callable[[np.ndarray], float]


def impute(scale: Scale) -> Iterator[Line]:
    """The error is the mean square in standard deviations, on the blanks of the first rows.

    A peer is charged only for the rounds that bring it close to its least error, and gets at least one.
    """
    complete, _ = low_rank_table(scale.size(50_000), 15 if scale.quick else 50, RANK, MIXED)
    table = with_blanks(complete, 0.2)
    truth, blank = complete.to_numpy()[:_JUDGED_ROWS], table.isna().to_numpy()[:_JUDGED_ROWS]

    def error(filled: np.ndarray) -> float:
        return float(np.mean(((filled[:_JUDGED_ROWS] - truth) / truth.std(axis=0))[blank] ** 2))

    def ours(refine: bool) -> tuple[float, float]:
        model = lh.ProbabilisticHurdle(RANK, random_state=0, refine=refine)
        seconds, filled = timed(lambda: model.fit(table).impute(table, round=False))
        return seconds, error(filled.to_numpy(dtype=float))

    runs = {"default settings": ours(True), "refine=False": ours(False)}
    for run, cap in ((_iterative, scale.cap(40)), (_miceforest, scale.cap(150))):
        peer = run(table, error, cap)
        for settings, (seconds, own_error) in runs.items():
            yield Line(
                f"ProbabilisticHurdle, k={RANK}, {settings}, {shape(table)}, 20% blanks",
                f"{show(seconds)}, error {own_error:.4f}",
                f"{peer}, error {peer.quality:.4f}",
                peer.speed_up(seconds),
                "5× faster, no larger error",
                peer.seconds >= 5 * seconds,
                checks={f"the error is larger than that of {peer.name}": own_error <= peer.quality},
            )


def fill(scale: Scale) -> Iterator[Line]:
    """Both sides with their defaults, on the masks and by the error of `benchmarks.imputation`."""
    tables = [real.load(*source) for source in real.TUNED_ON + real.HELD_BACK]
    tables = [table for table in tables if len(table) <= _SMALL_ROWS and table.shape[1] <= _SMALL_COLUMNS]
    tables = tables[: 2 if scale.quick else None]
    contests = [_fill_both(table, case) for table in tables for case in ("MCAR", "MAR")]
    seconds, errors = np.transpose(contests, (2, 1, 0))
    (ours, theirs), slower, error = (
        seconds.sum(axis=1),
        seconds[0] / seconds[1],
        np.mean(errors[0] / errors[1]),
    )
    yield Line(
        f"Automatic fit and fill of {len(tables)} real tables of up to {_SMALL_ROWS:,} × {_SMALL_COLUMNS}, "
        "each with MCAR and MAR blanks",
        show(ours),
        f"IterativeImputer: {show(theirs)}",
        f"{ours / theirs:.1f}× its time, at {error:.3f} of its error",
        "within 2.5×, no larger error",
        ours <= 2.5 * theirs,
        f"by table, {slower.min():.1f}× to {slower.max():.1f}× its time; median {np.median(slower):.1f}×.",
        checks={"the error is larger than IterativeImputer's": error <= 1},
    )


def _fill_both(table: pd.DataFrame, case: str) -> list[tuple[float, float]]:
    """The seconds and the error: ours, then the peer's."""
    hidden = real.mask(table, case, np.random.default_rng(0))
    shown = table.mask(hidden)
    runs = [timed(partial(method, shown)) for method in (real.hurdle, real.iterative)]
    return [(seconds, real.error(table, hidden, filled)) for seconds, filled in runs]


def _best_round(name: str, errors: list[float], seconds: list[float], cap: float, finished: bool) -> PeerRun:
    first = int(np.argmax(np.array(errors) <= min(errors) * (1 + _CLOSE_ERROR)))
    cut_off = not finished and first == len(errors) - 1
    name = f"{name}, round {first + 1} of {len(errors)} (all of them: {show(seconds[-1])})"
    return PeerRun(name, min(errors), seconds[first], cap, cut_off)


def _iterative(table: pd.DataFrame, error: Error, cap: float) -> PeerRun:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    # Its one ridge penalty suits standardised columns best.
    mean, sd = table.mean().to_numpy(), table.std().to_numpy()
    cells = (table.to_numpy() - mean) / sd
    one_round, _ = timed(lambda: IterativeImputer(max_iter=1).fit(cells))
    rounds = int(np.clip(cap // one_round, 1, _MOST_ROUNDS))
    whole, imputer = timed(lambda: IterativeImputer(max_iter=rounds, random_state=0).fit(cells))
    done, errors = range(1, imputer.n_iter_ + 1), []
    for count in done:
        # It keeps each round's regressions, so the earlier rounds can be replayed. All cost the same.
        early = copy.copy(imputer)
        early.imputation_sequence_, early.n_iter_ = imputer.imputation_sequence_[: count * len(mean)], count
        errors.append(error(early.transform(cells[:_JUDGED_ROWS]) * sd + mean))
    seconds = [whole * count / len(done) for count in done]
    return _best_round("IterativeImputer", errors, seconds, cap, len(done) < rounds or rounds == _MOST_ROUNDS)


def _miceforest(table: pd.DataFrame, error: Error, cap: float) -> PeerRun:
    from miceforest import ImputationKernel

    start, errors, seconds = time.perf_counter(), list[float](), list[float]()
    # Without mean matching it gives expected values, which is both its quickest and its most accurate.
    kernel = ImputationKernel(table, mean_match_candidates=0, save_all_iterations_data=False, random_state=0)
    while not seconds or (len(seconds) < _MOST_ROUNDS and seconds[-1] * (1 + 1 / len(seconds)) <= cap):
        kernel.mice(1)
        seconds.append(time.perf_counter() - start)
        errors.append(error(kernel.complete_data().to_numpy(dtype=float)))
    return _best_round("miceforest", errors, seconds, cap, len(seconds) == _MOST_ROUNDS)
