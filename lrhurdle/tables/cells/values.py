"""From a column of strings to numbers or dates, where that is what it holds."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.errors import InputError
from lrhurdle.phrases import counted, quoted, shown
from lrhurdle.tables.cells import durations, tokens
from lrhurdle.tables.cells.codes import screen_numbers
from lrhurdle.tables.cells.dates import from_serials, is_date, named_serials, parse_dates
from lrhurdle.tables.cells.levels import Distinct
from lrhurdle.tables.cells.numerals import NOT_DETECTED, Numerals, is_number, parse_numerals
from lrhurdle.tables.cells.qualifiers import (
    NO_SIGNAL,
    NOT_QUANTIFIED,
    TOO_HIGH,
    is_result,
    without_qualifiers,
)
from lrhurdle.tables.report import ColumnLog, Fix, Marks

EXACT_INTEGERS = 2**53
_PROBE = 256
_CYCLES = (5, 50)  # The range of a qPCR's Ct.
_COMMON_BLANKS = pa.array(["NA", "N/A", "n/a", "#N/A", "NULL", "null", ".", "-", "?", "None", "\\N", ""])


@dataclass(frozen=True)
class Convention:
    """How the table as a whole writes its numbers."""

    decimal: str = "."
    proven: bool = False  # By an option, or by cells that can be read only one way.
    continental: bool = False  # Semicolons or decimal commas, which go with the day first.


def read_values(cells: pa.ChunkedArray, convention: Convention, log: ColumnLog) -> np.ndarray | Distinct:
    """The column's numbers or dates. A column of text is handed back for `read_text`."""
    kind = log.options.types.get(log.name)
    values = _plain_numbers(cells, convention, log) if kind in (None, "number") else None
    if values is None:
        column = Distinct.of(cells)
        values = None if kind == "text" else _written_values(column, convention, log)
        if values is None:
            return column
    dates = values if values.dtype.kind == "M" else named_serials(values, log)
    return screen_numbers(values, log) if dates is None else dates


def _plain_numbers(cells: pa.ChunkedArray, convention: Convention, log: ColumnLog) -> np.ndarray | None:
    """The quick way, for cells that Arrow can cast. None if the column needs a closer look."""
    options = log.options
    if options.blank_tokens is not None:
        chosen = [*options.blank_tokens, *options.column_blank_tokens.get(log.name, ())]
        cells = pc.if_else(pc.is_in(cells, pa.array(chosen, pa.string())), None, cells)
    elif log.name in options.column_blank_tokens:
        return None
    if log.name in options.keep_tokens:
        return None
    if convention.decimal == "," or (convention.continental and not convention.proven):
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        if convention.proven:
            cells = pc.replace_substring(cells, ",", ".")
    numbers, blanks = _cast(cells), []
    if numbers is None and options.blank_tokens is None:
        cells = pc.ascii_trim_whitespace(cells)
        is_blank = pc.is_in(cells, _COMMON_BLANKS)
        blanks = pc.unique(cells.filter(is_blank)).to_pylist()
        cells = pc.if_else(is_blank, None, cells)
        numbers = _cast(cells)
    if numbers is None:
        return None
    values = numbers.to_numpy()
    if pa.types.is_integer(numbers.type) and _has_leading_zeros(cells, values):
        return None
    if values.dtype != np.int64 and np.fmax.reduce(np.abs(values), initial=0) >= EXACT_INTEGERS:
        return None
    log.blank_tokens.update(blanks)
    return values


def _has_leading_zeros(cells: pa.ChunkedArray, integers: np.ndarray) -> bool:
    return (pc.sum(pc.starts_with(cells, "0")).as_py() or 0) > int(np.count_nonzero(integers == 0))


def _cast(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    for kind in (pa.int64(), pa.float64()):
        with suppress(pa.ArrowInvalid):
            cells.slice(0, 16).cast(kind)  # A cast that fails is slow, so most should fail here.
            return cells.cast(kind)
    return None


def _written_values(column: Distinct, convention: Convention, log: ColumnLog) -> np.ndarray | None:
    options, kind = log.options, log.options.types.get(log.name)
    chosen = column.among(["", *options.column_blank_tokens.get(log.name, ()), *(options.blank_tokens or ())])
    usual = tokens.among(pc.utf8_lower(column.texts), tokens.FOLDED_BLANKS) & (options.blank_tokens is None)
    kept = column.among(options.keep_tokens.get(log.name, ()))
    blank = (chosen | usual) & ~kept
    if blank.all() and not (column.literal.any() and kind is None):
        return np.full(len(column.positions), np.datetime64("NaT", "us") if kind == "date" else np.nan)
    probe = column.texts.filter(~blank)[:_PROBE]
    if kind == "date" or (kind is None and sum(map(is_date, probe.to_pylist())) > len(probe) / 3):
        values = _dates(column, blank, convention, log)
    elif tokens.matching(probe, durations.ANY_TIME).sum() > len(probe) / 3:
        values = _durations(column, blank, log)
    elif kind is None and not tokens.matching(probe, rf"(?s).*[\d０-９].*|{NOT_DETECTED}").any():
        return None
    elif (
        kind is None
        and len(probe) == _PROBE
        and not any(is_number(c) or is_result(c) for c in probe.to_pylist())
    ):
        return None  # Ids and free text, which would be slow to parse in full.
    else:
        values = _numbers(column, blank, kept, convention, log)
    if values is not None:
        log.blank_tokens.update(column.texts.filter(blank).to_pylist())
        quoted = column.texts.filter(blank & column.literal).to_pylist()
        log.blank_tokens.update(tokens.LITERAL + token for token in quoted)
    return values


def _dates(column: Distinct, blank: np.ndarray, convention: Convention, log: ColumnLog) -> np.ndarray | None:
    trial = ColumnLog(log.name, log.options)
    dates = parse_dates(column.texts, convention.continental, trial)
    forced = log.name in log.options.types
    if forced:
        serials = pc.if_else(tokens.matching(column.texts, r"\d+(\.\d+)?"), column.texts, None)
        days = serials.cast(pa.float64()).to_numpy(zero_copy_only=False)
        dates = np.where(np.isnat(dates), from_serials(days), dates)
    dates[blank] = np.datetime64("NaT")
    stray = np.isnat(dates) & ~blank
    strays, real = column.counts[stray].sum(), column.counts[~np.isnat(dates)].sum()
    if not forced and (strays >= real or strays > max(2, 0.1 * real)):
        return None
    log.findings += trial.findings
    log.guesses |= trial.guesses
    _report_strays(column, stray, "date", log)
    return dates[column.positions]


def _durations(column: Distinct, blank: np.ndarray, log: ColumnLog) -> np.ndarray | None:
    """Times of day stay text unless numbers are asked for."""
    forced = log.name in log.options.types
    seconds = np.where(column.among(["0"]), 0, durations.parse_durations(column.texts))
    seconds[blank] = np.nan
    stray = np.isnan(seconds) & ~blank
    strays, real = column.counts[stray].sum(), column.counts[~np.isnan(seconds)].sum()
    if not forced and (strays > max(2, 0.1 * real) or not durations.are_durations(column.texts)):
        return None
    _report_strays(column, stray, "time", log)
    short = column.texts.filter(tokens.matching(column.texts, r"-?\d+:\d\d") & ~blank)[:1]
    doubt = f" {shown(short)} was taken for hours and minutes." if len(short) else ""
    fix = log.fix("Read the column as text", "types", "text")
    log.add("units", durations.IN_SECONDS + doubt, fix, warns=bool(doubt))
    return seconds[column.positions]


def _numbers(
    column: Distinct, blank: np.ndarray, kept: np.ndarray, convention: Convention, log: ColumnLog
) -> np.ndarray | None:
    options, forced = log.options, log.name in log.options.types
    mark_is_set = options.decimal is not None or options.thousands in (",", ".")
    texts, remarked = without_qualifiers(column.texts, kept)
    read = parse_numerals(texts, convention.decimal, forced=mark_is_set, thousands=options.thousands)
    values, sides = np.where(blank, np.nan, read.values), read.sides
    infinite = tokens.matching(column.texts, r"(?i)[+−-]?(inf|infinity|∞)") & ~blank
    values[infinite] = np.where(tokens.matching(column.texts, "[−-].*"), -np.inf, np.inf)[infinite]
    unit = _common_unit(read.units, values, column.counts)
    values[(read.units != "") & (read.units != unit)] = np.nan
    number = ~np.isnan(values)
    sides = np.where(number, sides, _sides_of_words(column, values, log) * (~blank & ~kept))
    stray = ~number & ~blank & (sides == 0)
    if not forced and ((stray & kept).any() or not _holds_numbers(column, number, sides, stray, log)):
        return None
    whole = tokens.matching(read.plain, r"-?\d+") & number
    if not forced and tokens.matching(column.texts, r"0\d+")[number].any() and whole[number].all():
        reason = "its numbers have leading zeros, as ids do, so it was kept as text."
        log.add("kept_as_text", reason, log.fix("Read it as numbers", "types", "number"), warns=False)
        return None

    complete = (whole | (column.counts == 0)).all() and not sides.any()
    integers = _cast(pa.chunked_array([pc.if_else(whole, read.plain, "0")])) if complete else None
    as_integers = integers is not None and pa.types.is_integer(integers.type)
    large = whole & (np.abs(values) >= EXACT_INTEGERS)
    if not as_integers and not forced and _would_round(read.plain.filter(large).to_pylist()):
        reason = "it has whole numbers too long to hold exactly, as ids do, so it was kept as text."
        log.add("kept_as_text", reason, log.fix("Read it as rounded numbers", "types", "number"))
        return None
    _report_strays(column, stray, "number", log)
    _report_marks(column, read, number, convention, log)
    if unit:
        bare = (number & (read.units == "") & (values != 0)).any()
        text = f"{quoted(unit)} was taken off the numbers{', although not all have it' if bare else ''}."
        log.add("units", text, log.fix("Read the column as text", "types", "text"), warns=bool(bare))
    if (remarked := remarked & number).any():
        where = column.where(remarked)
        text = f"results with a remark, such as {shown(where['values'], 2)}, were read as their numbers."
        log.add("qualifiers", text, log.fix("Read the column as text", "types", "text"), warns=False, **where)
    if integers is not None and as_integers:
        return integers.to_numpy()[column.positions]
    if sides[column.counts > 0].any():
        rows, upper = column.positions, tokens.matching(texts, NOT_QUANTIFIED)
        log.marks = Marks(
            sides.astype(np.int8)[rows], np.where(sides, values, np.nan)[rows], upper[rows], column
        )
    return np.where(sides, np.nan, values)[column.positions]


def _sides_of_words(column: Distinct, values: np.ndarray, log: ColumnLog) -> np.ndarray:
    """-1 for a word such as ND, +1 for one such as TNTC, else 0."""
    options, numbers = log.options, values[~np.isnan(values)]
    words = pc.utf8_rtrim(pc.utf8_normalize(column.texts, "NFKC"), ".*")
    above = tokens.matching(words, TOO_HIGH)
    if numbers.size and _CYCLES[0] <= numbers.min() and numbers.max() <= _CYCLES[1]:
        above = above | tokens.matching(words, NO_SIGNAL)
    chosen = [column.among(own.get(log.name, ())) for own in (options.below_tokens, options.above_tokens)]
    return np.select([*chosen, tokens.matching(words, NOT_DETECTED), above], [-1, 1, -1, 1])


def _would_round(integers: list[str]) -> bool:
    return any(len(text) > 300 or int(text) != int(float(text)) for text in integers)


def _common_unit(units: np.ndarray, values: np.ndarray, counts: np.ndarray) -> str:
    """The commonest unit. A word is one only if it follows most numbers, and the texts are not levels."""
    number = ~np.isnan(values)
    marked = number & (units != "")
    if not marked.any():
        return ""
    names = pa.array(units[marked]).dictionary_encode()
    totals = np.bincount(names.indices.to_numpy(), counts[marked])
    unit = names.dictionary[int(totals.argmax())].as_py()
    if not any(map(str.isalpha, unit)):
        return unit
    # "0 No" and "1 Yes" are levels, and so are "6 months" and "1 year".
    are_levels = (units == unit).sum() < 2 or (len(totals) > 1 and number.sum() <= 12)
    return unit if totals.max() > counts[number].sum() / 2 and not are_levels else ""


def _holds_numbers(
    column: Distinct, number: np.ndarray, sides: np.ndarray, stray: np.ndarray, log: ColumnLog
) -> bool:
    """Whether the words are strays among numbers, and not levels among levels."""
    measured = number & (sides == 0)
    numbers, words = int(column.counts[number | (sides != 0)].sum()), int(column.counts[stray].sum())
    distinct_numbers, distinct_words = int(measured.sum()), int(stray.sum())
    if not measured.any():
        # "<0.5" throughout is a column of non-detects, but "<18" beside ">65" are age groups.
        return words == 0 and bool(number.any()) and len(set(sides[sides != 0])) == 1
    if words == 0:
        return True
    # 0, 1, 2, "3+" and 1, 2, "3a", "3b" are scales.
    is_step = tokens.matching(column.texts, r"\d+ ?(\+|[a-cA-C]|or more|(-|–|to) ?\d+)") & stray
    is_scale = distinct_numbers <= 12 and column.counts[is_step].sum() > max(1, words / 2)
    few = (words <= 0.1 * (numbers + words) and distinct_numbers > 1) or (words <= 2 and numbers > words)
    repeated = distinct_words <= 5 and distinct_numbers >= (2 if numbers > words else 10) * distinct_words
    if (few or repeated) and not is_scale:
        return True
    if numbers >= words:
        where = column.where(stray)
        log.add(
            "kept_as_text",
            f"it holds {counted(numbers, 'number')} and {counted(words, 'other cell')} "
            f"({shown(where['values'])}), so it was kept as text.",
            log.fix("Read it as numbers, and the rest as blanks", "types", "number"),
            **where,
        )
    return False


def _report_strays(column: Distinct, stray: np.ndarray, kind: str, log: ColumnLog) -> None:
    if not stray.any():
        return
    where = column.where(stray)
    if not column.counts[~stray & ~column.among([""])].any():
        raise InputError(
            f"Column {quoted(log.name)} holds no {kind}, only {shown(where['values'])}. Read it as text."
        )
    offers = []
    if kind == "number" and (high := stray & tokens.matching(column.texts, NO_SIGNAL)).any():
        words = column.texts.filter(high).to_pylist()
        offers.append(log.fix(f"Read {shown(words, 2)} as above a limit", "above_tokens", words))
    places = list(zip(where["values"], where["rows"], strict=True))[:5]
    examples = ", ".join(f"{quoted(value)} in row {row:,}" for value, row in places)
    log.add(
        "stray_words",
        f"{counted(where['count'], 'cell')} held no {kind} and became blank: {examples}"
        f"{', …' if where['count'] > len(places) else '.'}",
        log.fix(
            "Accept them as blanks", "column_blank_tokens", column.texts.filter(stray)[:1000].to_pylist()
        ),
        *offers,
        log.fix("Read the column as text", "types", "text"),
        **where,
    )


def _report_marks(
    column: Distinct, read: Numerals, number: np.ndarray, convention: Convention, log: ColumnLog
) -> None:
    if read.thousands:
        log.guesses["thousands"] = read.thousands
    other = "," if read.decimal == "." else "."
    ambiguous = read.ambiguous & number
    if len(read.marks) == 2:
        text = "some numbers have a decimal point and some a decimal comma. Each was read by its own mark."
        log.add("decimal", text, log.fix("Read the column as text", "types", "text"))
    elif ambiguous.any() and not read.marks and not convention.proven and log.options.thousands != "":
        where = column.where(ambiguous)
        value = read.values[column.positions[where["rows"][0] - 1]]
        log.add(
            "decimal",
            f"{shown(where['values'][:1])} could have a decimal mark or a thousands separator. "
            f"It was read as {value:.15g}.",
            Fix(f"Take “{other}” as the decimal mark", {"decimal": other}),
            **where,
        )
    elif convention.proven and read.marks - {convention.decimal}:
        text = (
            f"unlike the rest of the table, it has “{min(read.marks)}” as its decimal mark, and was read so."
        )
        log.add("decimal", text, log.fix("Read the column as text", "types", "text"))
