"""A survey's tick boxes and multiple choices, as a yes/no column for each choice."""

import re
from collections import Counter
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.limits import check_shape
from lrhurdle.phrases import counted, listing, quoted
from lrhurdle.tables.cells.tokens import FOLDED_BLANKS, as_mask
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport
from lrhurdle.tables.shapes.body import Body, coded, trimmed
from lrhurdle.tables.shapes.headers import kind_of
from lrhurdle.tables.shapes.layout import unique_names

_TICK = re.compile(r"(?i)x|[✓✔☑☒√]|checked|selected")
_SEPARATORS = (";", "|", "\n", ",")
_MOST_CHOICES, _MOST_WRITTEN_IN, _ROWS_JUDGED = 40, 3, 2_000
_OTHER = "(other)"


def read_tick_boxes(body: Body, report: ReadReport) -> None:
    """A box has its choice's text, or a mark, where it is ticked. No tick means no."""
    marks = [_only_text(column) for column in body.columns]
    boxes: list[list[int]] = []
    for stem, run in groupby(
        range(len(marks)), lambda own: marks[own] is not None and _stem(body.names[own])
    ):
        places = list(run) if stem is not False else []
        ticked = [place for place in places if marks[place]]
        is_question = len(ticked) > 1 and (bool(stem) or len({marks[place] for place in ticked}) == 1)
        plain = [place for place in ticked if _is_tick(str(marks[place]), body.names[place], len(ticked))]
        if is_question and (stem or len(plain) == len(ticked)):
            boxes.append(
                [own for own in places if marks[own] or stem and not body.names[own].endswith("_TEXT")]
            )
        elif plain:
            boxes.append(plain)
    if not boxes:
        return
    last_answer = np.full(body.height, -1)
    for place, column in enumerate(body.columns):
        last_answer[as_mask(trimmed(column).is_valid())] = place
    for places in boxes:
        # Somebody who answered nothing from here on has left the survey, and has not said no.
        left = (last_answer < places[0]) & ((last_answer > places[-1]).mean() > 0.5)
        for place in places:
            body.columns[place] = _yes_or_no(as_mask(trimmed(body.columns[place]).is_valid()), left)
            mark, name = marks[place] or "", body.names[place]
            if kind_of(mark) == "word" and not _TICK.fullmatch(mark) and not name.endswith(mark):
                report.labels.setdefault(name, mark)
    names = listing(body.names[place] for places in boxes for place in places)
    message = f"Read as tick boxes, where an empty one means no: {names}."
    undo = Fix("Keep them as they are", {"find_choices": False})
    report.findings.append(ReadFinding("choices", message, fixes=(undo,), warns=False))


def _is_tick(mark: str, name: str, boxes: int) -> bool:
    return (
        bool(_TICK.fullmatch(mark))
        or name.endswith((f": {mark}", f"[{mark}]"))
        or (name == mark and boxes > 1)
    )


def _only_text(column: pa.ChunkedArray) -> str | None:
    """The one text of a column that also has empty cells, "" if it has none, and otherwise None."""
    if len(pc.unique(column[:50])) > 3 or not (distinct := trimmed(pc.unique(column))).null_count:
        return None
    texts = pc.unique(distinct.drop_null()).to_pylist()
    if len(texts) > 1 or (texts and (texts[0].lower() in FOLDED_BLANKS - {"none"} or texts[0][0] in "<>")):
        return None
    return texts[0] if texts else ""


def _stem(name: str) -> str:
    """The question in “Q3_1”, “Which?: Bus” or “Which? [Bus]”."""
    found = re.fullmatch(r"(.+?)(?:_+\d+(?:_TEXT)?|: .+| - .+| ?\[.+\]|/.+)", name)
    return found[1] if found else ""


def _yes_or_no(yes: np.ndarray, blank: np.ndarray) -> pa.ChunkedArray:
    return pa.chunked_array([pa.array(yes, mask=blank).cast(pa.string())])


def split_choices(body: Body, options: ReadOptions, is_survey: bool, report: ReadReport) -> None:
    names, columns = list[str](), list[pa.ChunkedArray]()
    known, set_otherwise = set(body.names), options.named_columns() - set(options.choices)
    # In such a file 1,2 is a number, unless a survey tool wrote it.
    commas_are_decimal = options.decimal == "," or (report.delimiter == ";" and not is_survey)
    for name, cells in zip(body.names, body.columns, strict=True):
        listed, found = options.choices.get(name), None
        if listed or (listed is None and options.find_choices and name not in set_otherwise):
            found = _choices_in(cells, listed or (), is_survey, commas_are_decimal)
        names.append(name)
        columns.append(cells)
        if found is None:
            continue
        choices, is_sure = found
        check_shape(body.height, len(names) + len(choices))
        report.choices[name] = tuple(choices)
        body.labelling.add(name)
        # A table that was saved after such a split has the columns already.
        new = {title: own for choice, own in choices.items() if (title := f"{name}: {choice}") not in known}
        names += new
        columns += new.values()
        message = (
            f"Column {quoted(name)} lists several choices in a cell, so the model takes "
            f"{counted(len(choices), 'yes/no column')} in its place: {listing(choices)}."
        )
        fixes = [Fix("Keep it as one column", {"choices": {name: ()}})] * (not listed)
        report.findings.append(ReadFinding("choices", message, name, tuple(fixes), warns=not is_sure))
    if report.choices:
        body.names, body.columns = unique_names(names, report), columns
        # The lists are no evidence of a decimal comma.
        others = [place for place, name in enumerate(body.names) if name not in report.choices]
        body.sample = [list(row) for row in zip(*map(body.spread, others), strict=True)]


def _choices_in(
    cells: pa.ChunkedArray, listed: tuple[str, ...], is_survey: bool, commas_are_decimal: bool
) -> tuple[dict[str, pa.ChunkedArray], bool] | None:
    """A column for each choice, and whether the reading is beyond doubt."""
    if not listed and not pc.any(pc.match_substring_regex(cells[:_ROWS_JUDGED], r"[,;|\n]")).as_py():
        return None
    if not listed and not _separator(
        Counter(trimmed(cells[:_ROWS_JUDGED]).drop_null().to_pylist()), is_survey
    ):
        return None
    places, texts = coded(cells)
    answers = Counter(dict(zip(texts.to_pylist(), np.bincount(places).tolist(), strict=True)))
    blank = np.array([text.lower() in {"", *FOLDED_BLANKS} - {"none"} for text in answers])
    given = Counter({text: answers[text] for text, own in zip(answers, blank, strict=True) if not own})
    if listed:
        mark = next(
            (own for own in _SEPARATORS if any(own in text for text in given.keys() - set(listed))), ";"
        )
    elif not (mark := _separator(given, is_survey)):
        return None
    parts = _parts(given, mark, listed)
    counts = Counter[str]()
    for text, own in parts.items():
        counts.update(dict.fromkeys(own, given[text]))
    are_numbers = all(choice.isdecimal() for choice in counts)
    could_be_decimal = are_numbers and mark == "," and max(map(len, parts.values()), default=0) < 3
    if could_be_decimal and commas_are_decimal and not listed:
        return None
    rare = {choice for choice, count in counts.items() if count == 1 and choice not in listed}
    rare = (
        rare if sum(" " in own for own in rare) > _MOST_WRITTEN_IN or len(counts) > _MOST_CHOICES else set()
    )
    choices = list(
        dict.fromkeys([*listed, *sorted(counts.keys() - rare, key=lambda own: (len(own) * are_numbers, own))])
    )
    wanted = {choice: {choice} for choice in choices} | ({_OTHER: rare} if rare else {})
    columns = {
        choice: _yes_or_no(
            np.array([not own.isdisjoint(parts.get(text, ())) for text in answers])[places], blank[places]
        )
        for choice, own in wanted.items()
    }
    return columns, bool(listed) or is_survey or not could_be_decimal


def _parts(answers: Counter[str], mark: str, listed: tuple[str, ...] = ()) -> dict[str, list[str]]:
    """Each answer's choices. Pieces that never occur apart are one choice with a comma in it."""
    pattern = rf"{re.escape(mark)}(?![^(]*\))"
    pieces = {text: [own.strip() for own in re.split(pattern, text) if own.strip()] for text in answers}
    if mark != ",":
        return pieces
    seen = Counter(piece for own in pieces.values() for piece in own)
    pairs = Counter(pair for own in pieces.values() for pair in pairwise(own))
    for text, own in pieces.items():
        joined = own[:1]
        for first, second in pairwise(own):
            whole = f"{joined[-1]}, {second}"
            always = pairs[first, second] == seen[second] and (
                seen[first] == seen[second] > 1
                or second[0].islower()
                and first[0].isupper()
                and answers[text] * seen[second] > 1
            )
            if whole in text and (
                any(whole in choice for choice in listed) or (always and second not in listed)
            ):
                joined[-1] = whole
            else:
                joined.append(second)
        pieces[text] = joined
    return pieces


def _separator(answers: Counter[str], is_survey: bool) -> str:
    """The mark between the choices, if the answers are sets drawn from one short list."""
    for mark in (mark for mark in _SEPARATORS if any(mark in text for text in answers)):
        if mark == "," and any(re.search(r"\d,\d{3}|\d,0|\d\.\d+,\d|,\d+\.\d", text) for text in answers):
            return ""
        parts = _parts(answers, mark)
        several = [own for own in parts.values() if len(own) > 1]
        counts = Counter[str]()
        for text, own in parts.items():
            counts.update(dict.fromkeys(own, answers[text]))
        common = {choice for choice, count in counts.items() if count > 1}
        written_in = sum(answers[text] for text, own in parts.items() if not common.issuperset(own))
        if not several or not 2 <= len(common) <= _MOST_CHOICES or written_in > 0.25 * answers.total():
            continue
        if any(len(set(own)) < len(own) for own in several):
            continue
        if all(choice.isdecimal() for choice in counts):
            numbers = [list(map(int, own)) for own in several]
            # Among decimals, the digit after the comma is not always the larger.
            if not (is_survey or any(len(own) > 2 for own in numbers)) and (
                any(own != sorted(own) for own in numbers) or len({own[-1] for own in numbers}) < 2
            ):
                continue
        elif sum(kind_of(choice) in ("number", "date") for choice in common) > len(common) / 2:
            continue
        # In “Austin, Texas” or a lineage each piece keeps its place. A choice can stand first, or later.
        alone, leading = {own[0] for own in parts.values() if len(own) == 1}, {own[0] for own in several}
        later = {choice for own in several for choice in own[1:]} & common
        moves = len(later & (alone | leading)) >= max(1, len(later) / 2) and bool(leading & (alone | later))
        if moves and (len(several) > 1 or is_survey or alone >= leading | later):
            return mark
    return ""
