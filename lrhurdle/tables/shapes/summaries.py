"""Rows that sum up other rows. A label is a hint, and the arithmetic decides."""

import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow.compute as pc

from lrhurdle.phrases import counted, shown
from lrhurdle.tables.cells.tokens import matching
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport
from lrhurdle.tables.shapes.body import Body, numbers_in, words_of
from lrhurdle.tables.shapes.vocabulary import FRACTION

TOTAL_WORDS = (
    r"(?:sub|grand)?[ -]?totals?|sum|(?:zwischen|gesamt)?summe|gesamt(?:ergebnis)?|insgesamt|ergebnis|somme"
    r"|totale|totaal|totalt|suma|razem|overall|all|合計|合计|小計|小计|итого|всего"
)
_TOTAL = rf"(?i)(?:.*[\s_(:-])?(?:{TOTAL_WORDS})(?:[\s_):-].*)?"
_deviation, _variance = partial(np.nanstd, ddof=1), partial(np.nanvar, ddof=1)


def _count(values: np.ndarray, axis: int) -> np.ndarray:
    return np.isfinite(values).sum(axis)


_STATISTICS: dict[str, tuple[Callable[..., Any], ...]] = {
    r"mean|average|avg|mittelwert|moyenne|media|promedio": (np.nanmean,),
    r"median|50%": (np.nanmedian,),
    r"s\.?d\.?|std?\.? ?(?:dev\.?)?|standard deviation|stabw": (_deviation, np.nanstd),
    r"var|variance": (_variance, np.nanvar),
    r"sem?|std?\.? ?err(?:or)?|standard error": (
        lambda x, axis: _deviation(x, axis) / _count(x, axis) ** 0.5,
    ),
    r"min(?:imum)?\.?": (np.nanmin,),
    r"max(?:imum)?\.?": (np.nanmax,),
    r"n|count|anzahl": (_count,),
    r"%? ?(?:cv|rsd) ?%?|range|[27]5%|q[13]|iqr|geomean|%|percent|share": (),
}
_STATISTIC = rf"(?i)(?:.*\s)?(?:{'|'.join(_STATISTICS)})(?:[\s:].*)?"
_BARE = re.compile(rf"(?i)(?:{'|'.join(_STATISTICS)}|{TOTAL_WORDS}):?")
# HTSeq, STAR and HUMAnN list the reads that belong to no feature among the features.
_TOOL_SUMMARY = (
    r"(?:__)?(?:no_feature|too_low_aQual|not_aligned|alignment_not_unique)|__ambiguous"
    r"|N_(?:unmapped|multimapping|noFeature|ambiguous)|UNMAPPED|UNINTEGRATED"
)
_MOST_COLUMNS, _LABEL_COLUMNS, _EDGE_ROWS, _MOST_LABELLED = 24, 4, 8, 5_000
# Longer tables come from databases, and have a total at one end if at all.
_MOST_ROWS_SEARCHED = 100_000
# How unlikely a match must be by chance, beyond the number of places tried.
_SPARE_BITS = 14


def take_summary_rows(body: Body, decimal: str, report: ReadReport) -> None:
    if body.height < 4:
        return
    numeric = [body.holds_numbers(place) for place in range(min(len(body.names), 2 * _MOST_COLUMNS))]
    labels = [place for place, own in enumerate(numeric) if not own][:_LABEL_COLUMNS]
    labels = [place for place in labels if not FRACTION.fullmatch(words_of(body.names[place]))]
    # A total's label may stand among years or other numbers.
    labels = labels if not numeric[0] else [0, *labels]
    rows = _searched_rows(body.height)
    by_tool = rows[matching(body.columns[0].take(rows), _TOOL_SUMMARY)]
    _set_aside(body, by_tool, labels, "tool_summary", "counts of what belongs to no feature", report)
    places = [place for place, own in enumerate(numeric) if own][:_MOST_COLUMNS]
    if places and body.height >= 4:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)  # Of the mean of a column of blanks.
            found = _Search(body, places, labels, decimal).summaries()
        _set_aside(body, found, labels, "summary_rows", "totals or summaries of other rows", report)


def _searched_rows(height: int) -> np.ndarray:
    if height <= _MOST_ROWS_SEARCHED:
        return np.arange(height)
    return np.r_[:_EDGE_ROWS, height - _EDGE_ROWS : height]


def _set_aside(
    body: Body, rows: np.ndarray, labels: list[int], kind: str, what: str, report: ReadReport
) -> None:
    if not 0 < len(rows) < body.height - 1:
        return
    cells = zip(*(body.columns[place].take(rows[:20]).to_pylist() for place in labels), strict=True)
    names = [" ".join(filter(None, own)) or f"row {row + 1:,}" for own, row in zip(cells, rows, strict=False)]
    message = f"Set aside as {what}, {counted(len(rows), 'row')}: {shown(names)}."
    fix = Fix("Keep them", {"find_summaries": False})
    report.findings.append(ReadFinding(kind, message, fixes=(fix,), count=len(rows)))  # type: ignore[arg-type]
    keep = np.ones(body.height, dtype=bool)
    keep[rows] = False
    body.columns = [column.filter(keep) for column in body.columns]


class _Runs:
    """The rows that are no summaries, from which those are worked out."""

    def __init__(self, values: np.ndarray) -> None:
        self.sums = np.vstack([np.zeros(values.shape[1]), np.nancumsum(values, axis=0)])
        self.statistic = cache(lambda rule, start, stop: rule(values[start:stop], axis=0))


@dataclass
class _Search:
    body: Body
    places: list[int]
    labels: list[int]
    decimal: str

    def summaries(self) -> np.ndarray:
        height, rows = self.body.height, _searched_rows(self.body.height)
        totals, statistics = (rows[self._labelled(rows, pattern)] for pattern in (_TOTAL, _STATISTIC))
        if height > _MOST_ROWS_SEARCHED and not (len(totals) or len(statistics) or self._end_stands_out()):
            return rows[:0]
        named = (
            np.union1d(totals, statistics) if len(totals) + len(statistics) <= _MOST_LABELLED else rows[:0]
        )
        found = self._named_summaries(named, set(totals.tolist()))
        rest = np.setdiff1d(np.arange(height), found, assume_unique=True)
        for _ in range(3):  # A sum may be followed by a mean, and either by a deviation.
            if not (ends := self._unnamed_ends(rest)):
                break
            found, rest = found + ends, rest[~np.isin(rest, ends)]
        if height <= _MOST_ROWS_SEARCHED:
            found += self._unnamed_subtotals(rest) or self._unnamed_subtotals(rest[::-1])
        return np.array(sorted(found), dtype=np.int64)

    def _labelled(self, rows: np.ndarray, pattern: str) -> np.ndarray:
        marked = np.zeros(len(rows), dtype=bool)
        for place in self.labels:
            marked |= matching(pc.utf8_trim_whitespace(self.body.columns[place].take(rows)), pattern)
        return marked

    def _end_stands_out(self) -> bool:
        """A first look, which spares a long table the reading of all its numbers."""
        rows = np.r_[0, self.body.height - 1, 1:200]
        sizes = np.abs([numbers_in(self.body.columns[own].take(rows), self.decimal) for own in self.places])
        return bool(
            ((sizes[:, :2] > 20 * np.nanmax(sizes[:, 2:], axis=1, keepdims=True)).mean(0) > 0.5).any()
        )

    @cached_property
    def values(self) -> np.ndarray:
        values = np.column_stack([numbers_in(self.body.columns[own], self.decimal) for own in self.places])
        return np.where(np.isfinite(values), values, np.nan)

    def _rounding(self, row: int) -> np.ndarray:
        """Half a step in the last digit that each of the row's cells shows."""
        texts = (f"{value:.12g}" for value in self.values[row])
        return np.array([0.5 * 10.0 ** -len(text.partition(".")[2]) for text in texts])

    def _agrees(self, row: int, expected: np.ndarray, parts: int = 0) -> np.ndarray:
        """By column. A statistic is rounded, and a sum has its `parts`' rounding unless all is whole."""
        own, slack = self.values[row], self._rounding(row)
        if parts:
            slack = np.where((own % 1 == 0) & (expected % 1 == 0), 0, slack * (1 + min(parts, 25) ** 0.5))
            slack = np.minimum(slack, 0.02 * np.abs(own))
        return np.abs(own - expected) <= slack + 1e-9 * np.abs(expected)

    def _mostly(self, row: int, agrees: np.ndarray) -> bool:
        """A row of totals may also hold a year, a price or a percentage, which do not add up."""
        telling = np.isfinite(self.values[row]) & (self.values[row] != 0)
        return bool(agrees[telling].sum() >= max(1, telling.sum() / 2))

    def _named_summaries(self, named: np.ndarray, totals: set[int]) -> list[int]:
        """Each is compared with the whole, and with the runs of plain rows above and below it."""
        plain = np.setdiff1d(np.arange(self.body.height), named, assume_unique=True)
        if not len(named) or len(plain) < 2:
            return []
        runs, cuts = _Runs(self.values[plain]), np.searchsorted(plain, named)
        edges, parts, by_label = np.unique([0, *cuts, len(plain)]), {}, defaultdict[str, list[int]](list)
        for row, cut in zip(named.tolist(), cuts.tolist(), strict=True):
            at = int(np.searchsorted(edges, cut))
            # A region's total spans several runs, each with a subtotal of its own.
            above = [(start, cut) for start in edges[max(at - 12, 0) : at][::-1]]
            spans = [
                (0, len(plain)),
                *above[:1],
                *((cut, stop) for stop in edges[at + 1 : at + 2]),
                *above[1:],
            ]
            parts[row] = self._rows_summed_up(row, runs, spans, is_total=row in totals)
            by_label[self._bare_label(row)].append(row)
        found = []
        for label, rows in by_label.items():
            borne_out = [row for row in rows if parts[row] > 1]
            # Where a label is mostly not borne out, as with a level "All", its matches are chance.
            if len(borne_out) >= sum(parts[row] != 1 for row in rows) / 2:
                # "Total nitrogen" may equal the one row above it, but so does the subtotal of a group of one.
                found += [row for row in rows if parts[row]] if borne_out else []
            elif not label:
                found += [
                    row for row in borne_out if self._bits(row, self.values[row] > 0) > 1.5 * _SPARE_BITS
                ]
        sure = set(cuts[np.isin(named, found)].tolist())
        beside = [row for row, cut in zip(named.tolist(), cuts.tolist(), strict=True) if cut in sure]
        alone = {rows[0] for label, rows in by_label.items() if label and len(rows) == 1}
        return list({*found, *alone.intersection(beside)})

    def _rows_summed_up(
        self, row: int, runs: "_Runs", spans: list[tuple[int, int]], *, is_total: bool
    ) -> int:
        """How many rows it is the total of, or the statistic that its label names; 0 if of none."""
        fits = [
            stop - start
            for start, stop in spans * is_total
            if self._mostly(row, self._agrees(row, runs.sums[stop] - runs.sums[start], stop - start))
        ]
        label = " ".join(self._labels_of(row))
        named = (
            own for words, own in _STATISTICS.items() if re.search(rf"(?i)(?<!\w)(?:{words})(?!\w)", label)
        )
        for rule in [] if fits else [*chain.from_iterable(named), *[np.nanmean] * is_total]:
            for start, stop in (span for span in spans[:3] if span[1] - span[0] > 1):
                agrees = self._agrees(row, runs.statistic(rule, start, stop))
                # Somebody called Max may well have the highest score in a column or two.
                filled = np.isfinite(self.values[row])
                is_plain = agrees[filled].all() or (agrees.sum() > 2 and agrees[filled].mean() > 0.7)
                if is_plain and (self._bits(row, agrees) >= 8 or agrees.sum() > 2):
                    fits.append(stop - start)
        return max(fits, default=0)

    def _labels_of(self, row: int) -> list[str]:
        return [(self.body.columns[place][row].as_py() or "").strip() for place in self.labels]

    def _bare_label(self, row: int) -> str:
        """The label that is a statistic's name and nothing else, if the row has one."""
        return next(filter(_BARE.fullmatch, self._labels_of(row)), "")

    def _is_described_as_data(self, row: int) -> bool:
        """Whether each of its texts is a level that other rows have too."""
        pairs = zip(self.labels, self._labels_of(row), strict=True)
        texts = [(place, label) for place, label in pairs if place not in self.places]
        return bool(texts) and all(
            label and pc.sum(pc.equal(self.body.columns[place], label)).as_py() > 1 for place, label in texts
        )

    def _bits(self, row: int, agrees: np.ndarray) -> float:
        """Roughly how unlikely it is that these cells agree by chance. Copies of a column count once."""
        own = np.unique(np.abs(self.values[row][agrees]))
        digits = (re.sub(r"\D|e.*", "", f"{value:.12g}").strip("0") for value in own)
        return float(np.log2([1 + float(text or 0) for text in digits]).sum())

    def _is_proven(self, row: int, expected: np.ndarray, parts: int, tries: int) -> bool:
        agrees, filled = self._agrees(row, expected, parts), np.isfinite(self.values[row])
        bits = self._bits(row, agrees)
        if not parts:  # Any typical row is near the mean, so only the digits beyond the spread count.
            room = np.nanstd(self.values[:2000], axis=0) / self._rounding(row)
            bits = min(bits, float(np.log2(np.unique(room[agrees & (room > 1)])).sum()))
        misses = (filled & ~agrees).sum()
        return bool(
            agrees.sum() > 1
            and misses <= filled.sum() / 4
            and bits >= _SPARE_BITS + np.log2(tries) + 6 * misses
        )

    def _unnamed_ends(self, rows: np.ndarray) -> list[int]:
        """Up to three rows at an end, of which the innermost is the sum or the mean of all the rest."""
        for order in (rows, rows[::-1]):
            for count in range(1, min(4, len(rows) - 2)):
                row, rest = order[-count], self.values[order[:-count]]
                total, filled = np.nansum(rest, axis=0), _count(rest, 0)
                if self._is_proven(row, total, len(rest), 1) or self._is_proven(row, total / filled, 0, 4):
                    if self._is_described_as_data(row):
                        continue
                    rules = [rule(rest, axis=0) for own in _STATISTICS.values() for rule in own] * (count > 1)
                    outer = order[len(order) - count + 1 :].tolist()
                    agreeing = [
                        own
                        for own in outer
                        if any(self._mostly(own, self._agrees(own, e)) for e in [total, *rules])
                    ]
                    return [int(row), *agreeing]
        return []

    def _unnamed_subtotals(self, rows: np.ndarray) -> list[int]:
        """Rows that each add up the run since the last one, from the first row to the last."""
        values = np.nan_to_num(self.values[rows])
        # Most columns must add up, so a rough comparison shows where to look.
        found, start, window = list[int](), 0, 64
        while start < len(rows):
            own = values[start : start + window]
            before = np.cumsum(own, axis=0) - own
            close = (np.abs(own - before) <= 0.02 * np.abs(own)).mean(axis=1) >= 0.75
            places = np.flatnonzero(close & own.any(axis=1))
            hit = next(
                (at for at in places[:50] if at and self._adds_up(rows[start + at], before[at], at)), None
            )
            if hit is not None:
                found, start, window = [*found, int(rows[start + hit])], start + hit + 1, 64
            elif start + window >= len(rows):
                break
            else:
                window *= 8
        bits = sum(self._bits(row, np.isfinite(self.values[row])) for row in found[:20])
        is_tiled = len(found) > 1 and start >= len(rows) and len(found) <= len(rows) / 3
        return found if is_tiled and bits >= 2 * _SPARE_BITS else []

    def _adds_up(self, row: int, total: np.ndarray, parts: int) -> bool:
        filled = np.isfinite(self.values[row])
        return bool(self._agrees(row, total, parts)[filled].mean() >= 0.75)
