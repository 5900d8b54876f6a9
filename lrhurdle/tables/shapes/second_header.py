"""Names that take two rows, and rows under the header that give each column's type or question."""

import re

from lrhurdle.tables.shapes.headers import Head, kind_of

_TYPE = re.compile(
    r"(?i)[<(]?(?:#q2:types|#?types?|categorical|numeric(?:al)?|number|continuous|discrete|nominal|ordinal|string"
    r"|text|char(?:acter)?|chr|factor|fct|int(?:eger)?(?:32|64)?|float(?:32|64)?|double|dbl|real|bool(?:ean)?|lgl"
    r"|logical|object|str|date(?:time)?|dttm|time|(?:var)?char\(\d+\)|group)[>)]?"
)
# What SurveyMonkey writes under a question that has no choices of its own.
_FILLER = re.compile(r"(?:Open-Ended\s)?Response")


def is_type_row(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell]
    if given and (given[0] == "#q2:types" or all(cell.startswith('{"ImportId"') for cell in given)):
        return True
    # A column of data may hold "text" or "date", so it takes several types in one row.
    return len(given) > 1 and len(set(given)) > 1 and all(map(_TYPE.fullmatch, given))


def declared_rows(head: Head, start: int) -> int:
    """How many rows under the header end with one of types, or with Qualtrics' ids."""
    below = [row for row in range(start + 1, len(head.rows)) if head.filled[row]]
    for row in below[:2]:
        if is_type_row(cells := head.rows[row]) and (row == below[0] or "ImportId" in "".join(cells)):
            return 0 if any(map(is_type_row, head.rows[row + 1 : row + 7])) else row - start
    return 0


def upper_header_row(head: Head, start: int) -> int | None:
    """The first of two rows of names, where the upper spans several columns as merged cells do."""
    for upper in (start, start - 1):
        if upper < 0 or upper + 2 >= len(head.rows):
            continue
        above, below = head.rows[upper], head.rows[upper + 1]
        used = [place for place, pair in enumerate(zip(above, below, strict=True)) if any(pair)]
        spanned = [place for place in used if not above[place] and any(above[:place])]
        named = [cell for cell in below if cell]
        if not spanned or head.filled[upper] < 2 or head.is_units(upper + 1) or head.is_remark(upper):
            continue
        lacks_names = len(set(named)) < len(used) - (not below[used[0]] and not above[used[0]])
        # Alone, the lower row would leave columns without a name, or with the same one.
        if lacks_names and _holds_names(head, upper + 1, spanned) and all(below[own - 1] for own in spanned):
            return upper
    return None


def _holds_names(head: Head, row: int, spanned: list[int]) -> bool:
    cells = head.rows[row]
    if any(map(_FILLER.fullmatch, cells)):
        return True
    values, words = head.tally(row)
    if words > values:
        return True
    # With no numbers to go by: a respondent has an id, and a tick box holds nothing but its own name.
    later = head.rows[row + 1 :]
    boxes = [own for own in spanned if {other[own] for other in later} <= {"", cells[own]}]
    is_worded = all(kind_of(cells[own]) == "word" for own in spanned)
    return not values and is_worded and bool(boxes or (not cells[0] and all(other[0] for other in later[:5])))


def joined_names(above: list[str], below: list[str]) -> list[str]:
    """As “question: choice”."""
    names, question = [], ""
    for upper, lower in zip(above, below, strict=True):
        question = upper or (question if lower else "")
        choice = "" if lower == question or _FILLER.fullmatch(lower) else lower
        names.append(": ".join(filter(None, [question, choice])))
    return names
