"""JSON that holds a table: a list of records, a record on each line, or columns."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from typing import Any

import pyarrow as pa

from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape
from lrhurdle.tables.formats.decoding import to_utf8
from lrhurdle.tables.formats.sources import Payload, choose, report_choice
from lrhurdle.tables.formats.stored import StoredColumn, plain, report_nested
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import ReadFinding, ReadReport

_DEEPEST_NESTING = 8
_BATCH_CELLS, _BATCH_ROWS = 200_000, 200
_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder(strict=False)
_ROW_NAMES = "index"


def read_json(payload: Payload, options: ReadOptions, report: ReadReport) -> list[StoredColumn]:
    text = to_utf8(payload.data, options.encoding, report).decode()
    try:
        columns = _columns(_records(text, payload.sheet, report), report)
    except json.JSONDecodeError as error:
        raise InputError(
            f"The file is not valid JSON at line {error.lineno:,}, character {error.colno:,} ({error.msg}). "
            "Correct it there, or export it again."
        ) from error
    except RecursionError:
        raise InputError("The JSON is nested too deeply to be a table. Export flat records.") from None
    except InputError:
        raise
    except ValueError as error:  # A number of thousands of digits, or half of a character.
        raise InputError(f"The JSON holds a value that cannot be read ({error}). Export it again.") from error
    report.notes.append("The file is JSON, with a row for each record.")
    return columns


def _after_space(text: str, place: int) -> int:
    space = _SPACE.match(text, place)
    return space.end() if space else place


def _documents(text: str) -> Iterator[Any]:
    place = _after_space(text, 0)
    while place < len(text):
        value, place = _DECODER.raw_decode(text, place)
        place = _after_space(text, place)
        yield value


def _items(text: str) -> Iterator[Any]:
    """Those of a list, one at a time, since Python's objects take ten times the memory of their text."""
    place = _after_space(text, text.index("[") + 1)
    while text[place : place + 1] != "]":
        value, place = _DECODER.raw_decode(text, place)
        yield value
        place = _after_space(text, place)
        if text[place : place + 1] not in (",", "]"):
            raise json.JSONDecodeError("Expecting a comma or ]", text, place)
        place = _after_space(text, place + (text[place] == ","))
    if (place := _after_space(text, place + 1)) < len(text):
        raise json.JSONDecodeError("Extra data", text, place)


def _records(text: str, wanted: str | int | None, report: ReadReport) -> Iterable[Any]:
    if re.match(r"\s*\[", text):
        rows = _items(text)
    else:
        first, *second = islice(documents := _documents(text), 2)
        if not second:
            return _chosen_table(first, wanted, report)
        rows = chain([first], second, documents)
    if wanted not in (None, 0):
        choose(["records"], wanted, "table")
    return _named_rows(rows, None)


def _chosen_table(document: dict[str, Any], wanted: str | int | None, report: ReadReport) -> Iterable[Any]:
    """The longest of the lists of records in a document such as a web service's answer, or its columns."""
    lists = dict(_record_lists(document, "", 0))
    if lists and not _are_columns(document):
        longest = max(lists, key=lambda name: len(lists[name][0]))
        name = longest if wanted is None else choose(list(lists), wanted, "table")
        if len(lists) > 1 or report.sheet is None:
            report_choice(list(lists), name, "table", wanted is None, report)
        rows, holder = lists[name]
        names, index = holder.get("columns"), holder.get("index")
        records = _named_rows(iter(rows), names if _is_flat_list(names) else None)
        if _is_flat_list(index) and len(index) == len(rows):  # pandas' orient="split".
            return _with_row_names(zip(index, records, strict=True), index)
        return records
    if _are_columns(document):
        check_shape(len(next(iter(document.values()))), len(document))
        return (dict(zip(document, row, strict=True)) for row in zip(*document.values(), strict=True))
    if all(isinstance(own, dict) for own in document.values()) and (keyed := _keyed(document, report)):
        return keyed
    raise _no_table()


def _no_table() -> InputError:
    return InputError("The JSON holds no list of records, so it is no table. Export one, or save it as CSV.")


def _is_flat_list(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(own, dict | list) for own in value[:100])


def _are_columns(document: dict[str, Any]) -> bool:
    return all(map(_is_flat_list, document.values())) and len(set(map(len, document.values()))) == 1


def _record_lists(holder: dict[str, Any], path: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in holder.items():
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            if path + key != "schema.fields":  # pandas' orient="table" describes its columns there.
                yield path + key, (value, holder)
        elif isinstance(value, dict) and depth < _DEEPEST_NESTING:
            yield from _record_lists(value, f"{path}{key}.", depth + 1)


def _keyed(document: dict[str, dict[str, Any]], report: ReadReport) -> Iterable[Any] | None:
    """Records under their names, or as pandas writes by default, columns of cells under their rows' names."""
    inner = list(dict.fromkeys(chain.from_iterable(document.values())))
    if 2 * sum(map(len, document.values())) <= len(inner) * len(document) or len(inner) < 2:
        return None
    numbered = [all(map(str.isdigit, keys)) for keys in (document, inner)]
    outer_are_rows = numbered[0] if numbered[0] != numbered[1] else len(document) > len(inner)
    if numbered[0] == numbered[1]:
        side = "outer" if outer_are_rows else "inner"
        message = (
            f"The JSON does not say which of its keys are the rows. The {side} ones, being more, were taken."
        )
        report.findings.append(ReadFinding("header", message))
    if outer_are_rows:
        return _with_row_names(document.items(), list(document))
    check_shape(len(inner), len(document))
    rows = ((key, {name: cells.get(key) for name, cells in document.items()}) for key in inner)
    return _with_row_names(rows, inner)


def _with_row_names(rows: Iterable[tuple[Any, Any]], names: list[Any]) -> Iterator[Any]:
    """Names that only number the rows are left out."""
    are_numbers = all(str(name) == str(place) for place, name in enumerate(names))
    return (row if are_numbers or _ROW_NAMES in row else {_ROW_NAMES: name, **row} for name, row in rows)


def _named_rows(rows: Iterator[Any], names: list[Any] | None) -> Iterator[dict[str, Any]]:
    """Lists of cells become records. A first list of distinct texts is their header."""
    for place, row in enumerate(rows):
        if isinstance(row, dict):
            yield row
        elif not isinstance(row, list):
            raise _no_table()
        elif not (place or names) and all(isinstance(own, str) for own in row) and len(set(row)) == len(row):
            names = row
        else:
            names = names or []
            names += (f"column_{number + 1}" for number in range(len(names), len(row)))
            if len(record := dict(zip(map(str, names), row, strict=False))) < len(row):
                raise InputError("Two of the JSON's columns have one name. Rename one, and export it again.")
            yield record


def _flat(record: dict[str, Any], path: str, depth: int, flat: dict[str, Any]) -> dict[str, Any]:
    for key, value in record.items():
        if type(value) is dict and depth < _DEEPEST_NESTING:
            _flat(value, f"{path}{key}.", depth + 1, flat)
        else:
            name = path + key
            flat[name + ".1" if name in flat else name] = value
    return flat


def _batches(records: Iterable[dict[str, Any]]) -> Iterator[tuple[list[str], list[list[Any]]]]:
    """The names so far, and some rows of cells in that order."""
    names, batch = dict[str, None](), list[list[Any]]()
    for record in records:
        flat = _flat(record, "", 0, {}) if dict in map(type, record.values()) else record
        if not flat.keys() <= names.keys():
            names |= dict.fromkeys(flat)
            check_shape(1, len(names))
        batch.append(list(map(flat.get, names)))
        if len(batch) * len(names) > _BATCH_CELLS and len(batch) >= _BATCH_ROWS:
            yield list(names), batch
            batch = []
    if batch:
        yield list(names), batch


def _columns(records: Iterable[dict[str, Any]], report: ReadReport) -> list[StoredColumn]:
    chunks: dict[str, list[pa.Array]] = {}
    nested, n_rows = set[str](), 0
    for names, batch in _batches(records):
        chunks |= {name: [pa.nulls(n_rows)] for name in names if name not in chunks}
        check_shape(n_rows + len(batch), len(chunks))
        # A row is shorter if it came before a name was first seen.
        for name, column in zip(names, zip_longest(*batch), strict=True):
            if (cells := _array(column)) is None:
                nested.add(name)
            else:
                chunks[name].append(cells)
        n_rows += len(batch)
    report_nested(list(nested), report)
    # A record that is null in some rows has its own columns, and needs no empty one.
    holders = {name[: dot.start()] for name in chunks for dot in re.finditer(r"\.", name)}
    return [
        StoredColumn(name, _joined(own))
        for name, own in chunks.items()
        if name not in nested and not (name in holders and all(c.type == pa.null() for c in own))
    ]


def _array(cells: tuple[Any, ...]) -> pa.Array | None:
    """None if there are lists among the cells. Cells of mixed types become text."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds & {list, dict}:
        return None
    if len(kinds) < 2 or kinds == {int, float}:
        try:
            return pa.array(cells, from_pandas=True)
        except (OverflowError, pa.ArrowInvalid):  # Whole numbers that are too long.
            pass
    return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def _joined(chunks: list[pa.Array]) -> pa.ChunkedArray:
    kinds = {chunk.type for chunk in chunks} - {pa.null()}
    kind = next(iter(kinds)) if len(kinds) == 1 else pa.string()
    if kinds <= {pa.int64(), pa.float64()} and len(kinds) != 1:
        kind = pa.float64()
    return plain(pa.chunked_array([chunk.cast(kind, safe=False) for chunk in chunks], kind), kind)
