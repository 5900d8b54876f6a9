"""Skip rules: blanks that are there because the question did not apply. See docs/missingness.md."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaln

from lrhurdle.columns.frames import positions
from lrhurdle.columns.gates import Gate, as_dates, find_gates
from lrhurdle.columns.groups import Groups, find_groups
from lrhurdle.errors import InputError
from lrhurdle.phrases import listing, quoted

# The chance, over all the levels and limits tried for a column, of so many blanks if they fell at random.
_COINCIDENCE = 1e-4
# A rule needs this many rows if it leaves no blank unexplained, and else the larger number.
_LEAST_ROWS, _LEAST_AMONG_OTHERS = 10, 30
# This many rows just outside a rule show whether the blanks stop at once or fade.
_EDGE_ROWS = 20
_MOST_RULES = 5


@dataclass(frozen=True)
class SkipRule:
    """`column` does not apply where `gate` is one of `levels`, is `at_most` a limit, or is `at_least` one.

    A limit is a number, or a date as ISO text.
    """

    column: Hashable
    gate: Hashable
    levels: tuple[Any, ...] = ()
    at_most: float | str | None = None
    at_least: float | str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(self.levels))

    def applies(self, table: pd.DataFrame) -> np.ndarray:
        """The rows that were not asked. False where the gate is blank, or is not in the table."""
        if (place := positions(table, [self.gate])[0]) < 0:
            return np.zeros(len(table), dtype=bool)
        cells = table.iloc[:, place].astype(object)
        found = cells.isin(self.levels).to_numpy()
        for limit, within in ((self.at_most, np.less_equal), (self.at_least, np.greater_equal)):
            if isinstance(limit, str):
                found = found | within(as_dates(cells).to_numpy(), np.datetime64(limit))
            elif limit is not None:
                numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
                found = found | within(numbers, limit)
        return found

    @property
    def condition(self) -> str:
        """Such as: “age” is at least 60."""
        limits = (("at most", self.at_most), ("at least", self.at_least))
        parts = [quoted(level) for level in self.levels]
        parts += [f"{side} {limit}" for side, limit in limits if limit is not None]
        return f"{quoted(self.gate)} is {' or '.join(parts)}"

    def sentence(self) -> str:
        return f"{quoted(self.column)} does not apply when {self.condition}."


def find_skip_rules(
    table: pd.DataFrame,
    names: Iterable[Hashable] | None = None,
    *,
    occasions: bool = False,
    groups: Hashable = None,
) -> list[SkipRule]:
    """The rules of the columns in `names`, or of all; each column's widest first. Any column can be a gate.

    With `occasions`, a date, a year, a batch or a site can be one too. Such blanks follow a rule, but their
    values exist and can be filled. `groups` is as in `find_groups`: a few subjects with many rows each are
    little evidence of a rule.
    """
    names = list(table.columns if names is None else names)
    places = positions(table, names)
    if (places < 0).any():
        unknown = [name for name, place in zip(names, places, strict=True) if place < 0]
        raise InputError(f"The table has no column {listing(unknown)}. Correct the names.")
    blank = table.take(places, axis=1).isna().to_numpy(dtype=bool)
    counts = blank.sum(axis=0)
    asked = np.flatnonzero((counts >= _LEAST_ROWS) & (counts <= len(table) - _LEAST_ROWS / 2))
    if not len(asked):
        return []
    blank, gates = np.ascontiguousarray(blank[:, asked]), list(find_gates(table, occasions))
    level = np.log(_COINCIDENCE / max(sum(min(len(gate.values), 20) for gate in gates), 1))
    chances = np.array([_screen(gate, blank) for gate in gates]).reshape(len(gates), len(asked))
    ruled = np.flatnonzero((chances < level).any(axis=0))
    rules, found = [], find_groups(table, groups) if len(ruled) else None
    if found:
        chances[[gate.name == found.name for gate in gates]] = np.inf
    for index in ruled:
        likely = [gates[place] for place in np.flatnonzero(np.isfinite(chances[:, index]))]
        rules += _rules(names[asked[index]], blank[:, index].copy(), likely, level, found)
    return rules


def _all_blank(rows: np.ndarray, blanks: np.ndarray) -> np.ndarray:
    """Slips are allowed in under 2% of rows, and only in so many rows that 95% blank is ruled out."""
    return rows - blanks <= np.maximum(0.02 * rows - 1.5, 0)


def _log_chance(rows: Any, blanks: Any, all_rows: Any, all_blanks: Any) -> np.ndarray:
    """Hypergeometric: that `rows` drawn at random hold this many `blanks`."""

    def ways(n: Any, k: Any) -> np.ndarray:
        return -np.log(n + 1.0) - betaln(n - k + 1.0, k + 1.0)

    return ways(all_blanks, blanks) + ways(all_rows - all_blanks, rows - blanks) - ways(all_rows, rows)


def _screen(gate: Gate, blank: np.ndarray) -> np.ndarray:
    """For each column, the log chance of the gate's most telling blank rows; infinite if it has none."""
    codes = gate.codes.astype(np.int8) if len(gate.values) < 128 else gate.codes
    sizes = np.bincount(gate.codes + 1)
    order, sizes = np.argsort(codes, kind="stable")[sizes[0] :], sizes[1:]
    starts, chances = np.cumsum(sizes) - sizes, np.full(blank.shape[1], np.inf)
    if len(order) <= _LEAST_ROWS:
        return chances
    # A few rows of each level, or of each end, rule out nearly every column of an ordinary table.
    probes = np.array([0, len(order) - _LEAST_ROWS]) if gate.limits else starts[sizes >= _LEAST_ROWS]
    probed = blank[order[probes[:, None] + np.arange(_LEAST_ROWS)]].sum(axis=1)
    if not len(likely := np.flatnonzero((probed >= _LEAST_ROWS - 2).any(axis=0))):
        return chances
    rows, blanks = sizes[:, None], np.add.reduceat(blank[:, likely][order], starts, dtype=np.int32)
    total = blanks.sum(axis=0)
    if gate.limits:
        rows, blanks = (np.vstack([own.cumsum(axis=0), own[::-1].cumsum(axis=0)]) for own in (rows, blanks))
    else:
        closed = _all_blank(rows, blanks)
        rows, blanks = ((own * closed).sum(axis=0, keepdims=True) for own in (rows, blanks))
    possible = _all_blank(rows, blanks) & (rows >= _LEAST_ROWS) & (total < len(order))
    chances[likely] = np.where(possible, _log_chance(rows, blanks, len(order), total), np.inf).min(axis=0)
    return chances


@dataclass(frozen=True, eq=False)
class _Candidate:
    gate: Gate
    #: Which of the gate's values close the question.
    closed: np.ndarray
    #: For a limit, whether it closes the low end.
    low: bool = False

    @property
    def rows(self) -> np.ndarray:
        return np.append(self.closed, False)[self.gate.codes]


def _rules(
    name: Hashable, blank: np.ndarray, gates: list[Gate], level: float, groups: Groups | None
) -> list[SkipRule]:
    """The widest rule, then the widest in the rows that it leaves, and so on.

    Each is judged at the end, on the rows that the others leave: one rule's blanks would blur another's edge.
    """
    chosen: list[_Candidate] = []
    left = np.ones(len(blank), dtype=bool)
    while len(chosen) < _MOST_RULES:
        found = [own for gate in gates for own in _candidates(gate, blank, left, level, groups)]
        if not found:
            break
        chosen.append(max(found, key=lambda own: (own.rows & left & blank).sum()))
        left &= ~chosen[-1].rows
    while weak := [own for own in chosen if not _is_sharp(own, blank, _left_by(chosen, own))]:
        chosen.remove(weak[-1])
    return [_stated(name, [own for own in chosen if own.gate is gate]) for gate in _gates_of(chosen)]


def _gates_of(chosen: list[_Candidate]) -> Iterable[Gate]:
    return {id(own.gate): own.gate for own in chosen}.values()


def _left_by(chosen: list[_Candidate], but: _Candidate) -> np.ndarray:
    return ~np.any([np.zeros_like(but.rows), *(own.rows for own in chosen if own is not but)], axis=0)


def _tally(gate: Gate, blank: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the blanks at each of the gate's values."""
    size = len(gate.values) + 1
    rows, blanks = (np.bincount(gate.codes[own] + 1, minlength=size)[1:] for own in (among, among & blank))
    return rows, blanks


def _candidates(
    gate: Gate, blank: np.ndarray, left: np.ndarray, level: float, groups: Groups | None
) -> Iterator[_Candidate]:
    rows, blanks = _tally(gate, blank, left)
    if gate.limits:
        found = [
            _Candidate(gate, _closed_run(rows, blanks), low=True),
            _Candidate(gate, _closed_run(rows[::-1], blanks[::-1])[::-1]),
        ]
    else:
        closed = _all_blank(rows, blanks) & (rows > 0) & [value is not None for value in gate.values]
        if blanks[~closed].any():
            # Among other blanks, a rare level can be all blank by chance.
            closed &= rows * np.log(blanks[~closed].sum() / rows[~closed].sum()) < np.log(_COINCIDENCE)
        found = [_Candidate(gate, closed)]
    for own in found:
        size, n_blank = rows[own.closed].sum(), blanks[own.closed].sum()
        if size < _LEAST_ROWS:
            continue
        effect = groups.take(left).design_effect(own.rows[left]) if groups else 1.0
        if _log_chance(size, n_blank, rows.sum(), blanks.sum()) / effect < level:
            yield own


def _closed_run(rows: np.ndarray, blanks: np.ndarray) -> np.ndarray:
    """The values from the start that are all blank. An answer counts as nine blanks, so none ends the run."""
    gain = np.cumsum(blanks - 9 * (rows - blanks)) * _all_blank(np.cumsum(rows), np.cumsum(blanks))
    return (np.arange(len(rows)) <= gain.argmax()) & (gain.max() > 0)


def _is_sharp(rule: _Candidate, blank: np.ndarray, among: np.ndarray) -> bool:
    """Whether the blanks stop at the rule's edge. Under a steep trend they fade."""
    gate, (rows, blanks) = rule.gate, _tally(rule.gate, blank, among)
    size, is_open = rows[rule.closed].sum(), np.flatnonzero(~rule.closed & (rows > 0))
    answers, slips = (rows - blanks)[is_open].sum(), (rows - blanks)[rule.closed].sum()
    if size < _LEAST_ROWS or answers < max(_LEAST_ROWS / 2, 10 * slips):
        return False
    if not blanks[is_open].any():
        return True
    if size < _LEAST_AMONG_OTHERS:
        return False
    if gate.limits:
        is_open = is_open if rule.low else is_open[::-1]
    else:
        is_open = is_open[np.argsort(-blanks[is_open] / rows[is_open], kind="stable")]
    near, far = np.split(is_open, [1 + np.searchsorted(np.cumsum(rows[is_open]), _EDGE_ROWS)])
    share = blanks[near].sum() / rows[near].sum()
    if gate.ordered and len(far):
        usual = blanks[far].sum() / rows[far].sum()
        if share > 1.5 * usual + 2.5 * np.sqrt(max(usual, 0.02) / rows[near].sum()):
            return False
    return bool(share < (0.75 if size >= 200 else 0.5))


def _stated(name: Hashable, found: list[_Candidate]) -> SkipRule:
    """One rule for all that was found of one gate."""
    gate = found[0].gate
    if not gate.limits:
        closed = np.flatnonzero(np.any([own.closed for own in found], axis=0))
        return SkipRule(name, gate.name, tuple(gate.values[place] for place in closed))
    low = [gate.values[own.closed.sum() - 1] for own in found if own.low]
    high = [gate.values[-own.closed.sum()] for own in found if not own.low]
    return SkipRule(name, gate.name, at_most=max(low, default=None), at_least=min(high, default=None))
