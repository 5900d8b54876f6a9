"""Features in rows: which columns are samples, and the table with a row for each of them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape, current_limits
from lrhurdle.phrases import counted, listing, quoted, shown
from lrhurdle.tables.cells.tokens import matching
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport
from lrhurdle.tables.shapes import vocabulary
from lrhurdle.tables.shapes.body import Body, numbers_in, trimmed, words_of
from lrhurdle.tables.shapes.features import describe_features, report_unknown_flags
from lrhurdle.tables.shapes.headers import kind_of
from lrhurdle.tables.shapes.layout import unique_names
from lrhurdle.tables.shapes.results import role_beside_results, with_marks

_PIECE_CELLS = 2_000_000
# Annotations stand at the sides, so the middle of a very wide table need not be looked at.
_EDGE_COLUMNS = 150
_UNDO = Fix("Keep the file's layout", {"transpose": False})


@dataclass
class Sides:
    """The parts of a table that has its features in rows, as places among its columns."""

    names: int | None
    samples: list[int]
    sample_names: list[str]
    #: The column of flags that follows a sample's.
    flags: dict[int, int]
    annotations: list[int]


def find_sides(body: Body, options: ReadOptions, decimal: str) -> Sides:
    width = len(body.names)
    roles = [role_beside_results(name) for name in body.names]
    numeric = _numeric_columns(body)
    flags = {place - 1: place for place in range(2, width) if roles[place] == "flag" and not numeric[place]}
    if options.names_from is None:
        names = _naming_column(body, numeric, roles)
    else:
        names = body.place(options.names_from, "names_from")
    if options.sample_columns is not None:
        samples = [body.place(name, "sample_columns") for name in options.sample_columns]
        titles = list(options.sample_columns)
    else:
        others = [place for place in range(width) if place != names and not roles[place]]
        measured = [place for place in others if numeric[place]]
        if not (found := _one_quantity(body.names, measured)):
            places = _sample_block(body, measured, set(flags.values()), decimal) or others
            found = {place: body.names[place] for place in places}
        samples, titles = list(found), list(found.values())
    flags = {place: flags[place] for place in samples if place in flags}
    taken = {names, *samples, *flags.values()}
    return Sides(names, samples, titles, flags, [place for place in range(width) if place not in taken])


def _numeric_columns(body: Body) -> list[bool]:
    """Judged on the rows that hold numbers, since a row may also give each sample's group or date."""
    width = len(body.names)
    judged = [place for place in range(width) if min(place, width - place) < _EDGE_COLUMNS]
    kinds = np.array([list(map(kind_of, body.spread(place, 40))) for place in judged])
    numbers, words = kinds == "number", (kinds == "word") | (kinds == "date")
    counts = numbers[1:].sum(axis=0)
    rows = counts > counts.max(initial=0) / 2
    numeric = [True] * width
    for place, own, other in zip(judged, numbers[:, rows].sum(1), words[:, rows].sum(1), strict=True):
        if own or other or body.columns[place].null_count == body.height:
            numeric[place] = bool(own >= other) and bool(rows.any())
        else:
            numeric[place] = body.holds_numbers(place)
    return numeric


def _naming_column(body: Body, numeric: list[bool], roles: list[str | None]) -> int | None:
    def is_id(place: int) -> bool:
        words = words_of(body.names[place])
        named = vocabulary.FEATURE.fullmatch(words) or vocabulary.MAYBE_FEATURE.fullmatch(words)
        return bool(named or re.fullmatch(r"(?:\w+ )*id", words)) or body.names[place] in body.labelling

    found = [
        own for own in range(min(len(numeric), 12)) if not roles[own] and (not numeric[own] or is_id(own))
    ]
    found = [
        own for own in found if not vocabulary.OF_THE_ANALYSIS.search(words_of(body.names[own]))
    ] or found

    def distinct(place: int) -> int:
        return len(pc.unique(trimmed(body.columns[place]).drop_null()))

    # A few repeated gene symbols do not make a column of descriptions the better name.
    return max(found, key=lambda place: min(distinct(place), 0.9 * body.height), default=None)


def _one_quantity(names: list[str], measured: list[int]) -> dict[int, str]:
    """The columns such as “LFQ intensity S1”, each with its sample's name."""
    for quantity in map(re.escape, vocabulary.QUANTITIES):
        form = re.compile(rf"(?i){quantity}[ :_.]+(.+)|(.+?)[ :_.]+{quantity}")
        found = {place: own[1] or own[2] for place in measured if (own := form.fullmatch(names[place]))}
        if len(found) > 1:
            return found
    return {}


def _sample_block(body: Body, measured: list[int], flags: set[int], decimal: str) -> list[int]:
    names = body.names
    places = [
        place
        for place in measured
        if vocabulary.SAMPLE_NAME.fullmatch(names[place])
        or not vocabulary.ANNOTATION.fullmatch(words_of(names[place]))
    ]
    runs: list[list[int]] = []
    for place in places:
        if runs and (place - 1 == runs[-1][-1] or (place - 2 == runs[-1][-1] and place - 1 in flags)):
            runs[-1].append(place)
        else:
            runs.append([place])
    if not runs:
        return measured
    longest = max(runs, key=len)
    forms = {_form(names[place]) for place in longest}
    # Subtotals may part the samples into several runs, but a lone number among texts describes the feature.
    kept = [
        own for run in runs for own in run if len(run) > 2 or run is longest or _form(names[own]) in forms
    ]
    numbered = [place for place in kept if re.search(r"\d", names[place])]
    if len(numbered) < max(3, 0.6 * len(kept)):
        return kept
    odd = [place for place in kept if not numbered[0] <= place <= numbered[-1]]
    unlike = {place for place in odd if _is_unlike(body, place, numbered[:20], decimal)}
    return [place for place in kept if place not in unlike]


def _form(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _is_unlike(body: Body, place: int, samples: list[int], decimal: str) -> bool:
    """Whether a column's numbers are of another kind than the samples', and so it is no “Blank” sample."""
    own, *others = (numbers_in(body.columns[at][:2000], decimal) for at in (place, *samples))
    own, rest = own[np.isfinite(own)], np.concatenate(others)
    rest = rest[np.isfinite(rest)]
    if len(own) < 10 or not rest.any():
        return False
    return bool(
        ((rest % 1 == 0).all() and (own % 1 != 0).any())
        or ((rest == 0).mean() > 0.2 and own.all())
        or np.median(np.abs(own)) > 30 * np.median(np.abs(rest[rest != 0]))
    )


def transposed(body: Body, options: ReadOptions, decimal: str, report: ReadReport) -> Body:
    sides = find_sides(body, options, decimal)
    if not sides.samples:
        raise InputError(
            f"There is nothing to transpose: no column beside {shown(body.names)} holds a sample. "
            "Check the delimiter, or leave out transpose."
        )
    if body.height >= current_limits().columns:
        _drop_absent_features(body, sides, report)
    check_shape(len(sides.samples), body.height + 1)
    given = [""] * body.height if sides.names is None else trimmed(body.columns[sides.names]).to_pylist()
    title = next(own for own in ("sample", "sample name", "") if own not in given or not own)
    names = unique_names([title, *(name or "" for name in given)], report, quiet=sides.names is None)
    columns = [pa.chunked_array([sides.sample_names], pa.string()), *_turned(body, sides, options, report)]
    notes = {body.names[place]: body.columns[place] for place in sides.annotations}
    describe_features(names[1:], notes, report)
    report.names_from = None if sides.names is None else body.names[sides.names]
    report.sample_columns = tuple(body.names[place] for place in sides.samples)
    message = f"Transposed: {counted(len(sides.samples), 'column')} of the file became the rows."
    report.notes.append(message)
    if notes:
        message += f" Kept as notes on the new columns, and not modelled: {listing(notes, 12)}."
    report.findings.append(ReadFinding("reshaped", message, fixes=(_UNDO,), warns=False))
    _report_decoys(notes, names[1:], report)
    return Body(names, columns, body.sample, labelling={names[0]}, describing=names[:1])


def _turned(body: Body, sides: Sides, options: ReadOptions, report: ReadReport) -> list[pa.ChunkedArray]:
    count, columns, unknown = len(sides.samples), [], set[str]()
    limits = [place for place in sides.annotations if role_beside_results(body.names[place]) == "limit"]
    size = max(_PIECE_CELLS // count, 1)
    for start in range(0, body.height, size):
        height = min(size, body.height - start)
        order = np.arange(count * height).reshape(count, height).T.ravel()

        def by_feature(
            places: list[Any], start: int = start, height: int = height, order: Any = order
        ) -> Any:
            empty = pa.chunked_array([pa.nulls(height, pa.string())])
            pieces = (empty if at is None else body.columns[at].slice(start, height) for at in places)
            return pa.concat_arrays([chunk for piece in pieces for chunk in piece.chunks]).take(order)

        cells = by_feature(sides.samples)
        if options.find_limits:
            flags = [("flag", by_feature(list(map(sides.flags.get, sides.samples))))] if sides.flags else []
            stated = [(body.names[place], by_feature([place] * count)) for place in limits]
            cells, odd = with_marks(cells, flags, stated)
            unknown |= odd
        columns += [pa.chunked_array([cells.slice(row * count, count)]) for row in range(height)]
    report_unknown_flags(unknown, report)
    return columns


def _drop_absent_features(body: Body, sides: Sides, report: ReadReport) -> None:
    """A count table lists every gene of the genome, which is more than a table may have as columns."""
    present = np.zeros(body.height, dtype=bool)
    for place in sides.samples:
        present |= ~matching(body.columns[place].fill_null(""), r"\s*0*[.,]?0*\s*")
    if present.any() and (absent := int((~present).sum())):
        body.columns = [column.filter(present) for column in body.columns]
        message = (
            f"Left out to stay within the limit of columns: {counted(absent, 'feature')} with nothing but "
            "zeros and blanks."
        )
        report.findings.append(ReadFinding("columns_left_out", message, count=absent))


def _report_decoys(notes: dict[str, pa.ChunkedArray], names: list[str], report: ReadReport) -> None:
    for name in (name for name in notes if re.fullmatch(r"(?i)reverse|decoy|(potential.)?contaminant", name)):
        if marked := np.flatnonzero(matching(notes[name], r"(?i)\+|true")).tolist():
            message = (
                f"The file marks {listing((names[row] for row in marked), 4)} as {quoted(name)}. "
                "They are still in the table, so leave them out of the model if they are not wanted."
            )
            report.findings.append(ReadFinding("reshaped", message, count=len(marked)))


def transposed_matrix(
    matrix: Any, names: pd.Index, annotations: pd.DataFrame, report: ReadReport
) -> tuple[Any, pd.Index, pd.DataFrame]:
    """The parts of an annotated matrix, turned. A sparse one stays sparse."""
    check_shape(len(names), len(annotations) + 1)
    given = [""] * len(annotations)
    if annotations.shape[1] and annotations.dtypes.iloc[0] == "str":  # Readers put the rows' names first.
        given, annotations = annotations.iloc[:, 0].fillna("").tolist(), annotations.iloc[:, 1:]
    title, *features = unique_names(["sample", *given], report, quiet=not any(given))
    report.features = annotations.set_axis(features)
    message = f"Transposed: {counted(len(names), 'column')} of the file became the rows."
    report.notes.append(message)
    report.findings.append(ReadFinding("reshaped", message, fixes=(_UNDO,), warns=False))
    return matrix.T, pd.Index(features), pd.DataFrame({title: names.astype("str")})
