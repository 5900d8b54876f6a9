"""The rules that a table's rows obey: skipped questions, sums and copies."""

from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.columns.balancing import Term
from lrhurdle.columns.coded import coded_cells
from lrhurdle.columns.column import Column, plain
from lrhurdle.columns.copies import find_both
from lrhurdle.columns.copy_rules import CopyRule, copy_rule, derived_rule
from lrhurdle.columns.frames import as_floats, numeric_columns, positions, sample_rows
from lrhurdle.columns.kinds import Columns, Hidden
from lrhurdle.columns.scales import no_amounts
from lrhurdle.columns.skips import SkipRule, find_skip_rules
from lrhurdle.columns.sums import SumRule, find_sum_rules
from lrhurdle.containers.sparse import SparseTable, Table, dense
from lrhurdle.losses import get_loss

_SAMPLE_CELLS, _LEAST_ROWS, _MOST_ROWS = 400_000, 1_000, 20_000
# In a wider table, copies are sought only among the columns that have blanks.
_NARROW = 60
# Under this many blanks no skip rule is found, and a gate's numbers are ages or small counts.
_LEAST_SKIPPED, _LARGEST_GATE = 10, 150


@dataclass(frozen=True)
class TableRules:
    """What a fit found in its table, and keeps to when it fills blanks."""

    skips: tuple[SkipRule, ...] = ()
    sums: tuple[SumRule, ...] = ()
    copies: tuple[CopyRule, ...] = ()
    #: For each skip rule, the commonest level of its gate among the rows that answered; None for a limit.
    open_levels: tuple[Any, ...] = ()
    #: For each column of a sum, what it can hold.
    terms: Mapping[Hashable, Term] = field(default_factory=dict)
    #: For each column of a sum or a copy's original, the numbers that are no amounts, if it has any.
    codes: Mapping[Hashable, tuple[float, ...]] = field(default_factory=dict)

    @property
    def dependents(self) -> list[Hashable]:
        """The columns in which a rule, and not a model, decides which blanks are filled."""
        names = [rule.column for rule in self.skips] + [rule.column for rule in self.copies]
        return list(dict.fromkeys(names))

    def sentences(self) -> list[str]:
        """Each rule in plain words."""
        copies = {frozenset((rule.column, rule.original)): rule for rule in reversed(self.copies)}
        return (
            [rule.sentence() for rule in self.skips]
            + [rule.sentence() for rule in self.sums]
            + [rule.sentence() for rule in reversed(copies.values())]
        )


def find_rules(table: Table, columns: Columns, hidden: Hidden | None = None) -> TableRules:
    """Those that bear on `columns`, from a sample of a large table. `hidden` cells are not looked at."""
    if _outgrows(table):
        return TableRules()
    table, hidden = _sampled(table, hidden or {})
    n_blank = dict(zip(table.columns, table.isna().to_numpy().sum(axis=0).tolist(), strict=True))
    # A blank that means "too low to detect" is no skipped question.
    asked = [n for n, c in columns.items() if n_blank[n] >= _LEAST_SKIPPED and not c.too_low]
    skips = find_skip_rules(_with_likely_gates(table, asked), asked) if asked else []
    copies = _copy_rules(table, columns, {name: n for name, n in n_blank.items() if name not in hidden})
    sums, terms, codes = _sum_rules(table, columns, hidden, copies)
    # A copy in a sum takes its original's fill, and hands back what the sum has made of it.
    handed_back = (
        copy_rule(table[rule.original], table[rule.column], columns[rule.original])
        for rule in copies
        if rule.column in terms and rule.original not in terms and not rule.is_derived
    )
    copies += filter(None, list(handed_back))
    codes |= {
        rule.original: tuple(columns[rule.original].codes)
        for rule in copies
        if rule.original in columns and columns[rule.original].codes and not rule.labels
    }
    levels = tuple(_open_level(table, rule) for rule in skips)
    return TableRules(tuple(skips), tuple(sums), tuple(copies), levels, terms, codes)


def find_sums(table: Table, columns: Columns) -> list[SumRule]:
    """The sums of `find_rules` alone."""
    return [] if _outgrows(table) else _sum_rules(_sampled(table, {})[0], columns, {}, [])[0]


def _sample_size(table: Table) -> int:
    return min(max(_SAMPLE_CELLS // table.shape[1], _LEAST_ROWS), _MOST_ROWS, len(table))


def _outgrows(table: Table) -> bool:
    """Whether even a sample of the rows would take more room than a sparse table's stored cells."""
    return isinstance(table, SparseTable) and _sample_size(table) * table.shape[1] > _SAMPLE_CELLS


def _sampled(table: Table, hidden: Hidden) -> tuple[pd.DataFrame, Hidden]:
    size = _sample_size(table)
    if size == len(table):
        return dense(table), hidden
    rows = sample_rows(len(table), size)
    return dense(table.iloc[rows]), {name: mask[rows] for name, mask in hidden.items()}


def _with_likely_gates(table: pd.DataFrame, asked: list[Hashable]) -> pd.DataFrame:
    """Of a wide table, without the measurements, each of which would be looked at by itself."""
    if table.shape[1] <= 3 * _NARROW:
        return table
    numeric, measured = numeric_columns(table), np.zeros(table.shape[1], dtype=bool)
    numbers = as_floats(table.iloc[:100, numeric])
    measured[numeric] = (np.floor(numbers) < numbers).any(axis=0) | (np.fmin.reduce(numbers) > _LARGEST_GATE)
    measured[positions(table, asked)] = False
    return table.iloc[:, ~measured]


def _open_level(table: pd.DataFrame, rule: SkipRule) -> Any:
    answered = table[rule.gate][table[rule.column].notna().to_numpy() & ~rule.applies(table)].dropna()
    return plain(answered.value_counts().index[0]) if rule.levels and len(answered) else None


def _copy_rules(table: pd.DataFrame, columns: Columns, n_blank: Mapping[Hashable, int]) -> list[CopyRule]:
    alike = Counter(n_blank.values())
    names = [name for name, n in n_blank.items() if alike[n] > 1 and (n or len(n_blank) <= _NARROW)]
    # A column of the model comes first, and so is the original.
    copies, derived = find_both(table, sorted(names, key=lambda name: name not in columns))
    derived = {name: original for name, original in derived.items() if original in columns}
    found = (
        derived_rule(table[copy], table[original])
        if copy in derived
        else copy_rule(table[copy], table[original], columns.get(copy))
        for copy, original in (copies | derived).items()
        if original in columns
    )
    return [rule for rule in found if rule]


def _can_be_added(column: Column | None) -> bool:
    return column is None or not (column.censored or get_loss(column.loss).domain in ("categories", "angle"))


def _sum_rules(
    table: pd.DataFrame, columns: Columns, hidden: Hidden, copies: list[CopyRule]
) -> tuple[list[SumRule], dict[Hashable, Term], dict[Hashable, tuple[float, ...]]]:
    """A column outside the model counts too: a recorded total still binds its parts."""
    numeric = table.columns[numeric_columns(table)]
    names = [name for name in numeric if _can_be_added(columns.get(name))]
    if len(names) < 2:
        return [], {}, {}
    left_out = Column()
    settings = [columns.get(name, left_out) for name in names]
    numbers, codes = np.array(as_floats(table.take(positions(table, names), axis=1)), order="F"), {}
    numbers[coded_cells(table, names, settings).T] = np.nan
    for name, column, own in zip(names, settings, numbers.T, strict=True):
        if name in hidden:
            own[hidden[name]] = np.nan
        codes[name] = no_amounts(own, column)
        if len(codes[name]) > len(column.codes):
            own[own == column.nu] = np.nan
    pairs = [{rule.column, rule.original} for rule in copies]
    rules = [
        rule
        for rule in find_sum_rules(numbers, names)
        if rule.signs.keys() & columns.keys() and set(rule.signs) not in pairs
    ]
    used = {name for rule in rules for name in rule.signs}
    terms = {name: Term.of(numbers[:, i], settings[i]) for i, name in enumerate(names) if name in used}
    return rules, terms, {name: codes[name] for name in terms if codes[name]}
