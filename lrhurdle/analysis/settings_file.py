"""The app's settings as a file, and what remains of them on another table. See docs/model-format.md."""

import hashlib
import json
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import pandas as pd

from lrhurdle.analysis.settings import Settings
from lrhurdle.columns.checks import column_problem
from lrhurdle.columns.column import Column
from lrhurdle.columns.groups import usable_choice
from lrhurdle.columns.limit_settings import limit_doubts
from lrhurdle.errors import InputError
from lrhurdle.phrases import listing, quoted
from lrhurdle.storage import cell_options
from lrhurdle.storage.archive import check_version, heading, refusing_damaged
from lrhurdle.storage.migrations import migrate_settings
from lrhurdle.storage.values import Codec
from lrhurdle.tables import ReadOptions

FORMAT, FORMAT_VERSION = "lrhurdle settings", 2
_LARGEST_BYTES, _MOST_NAMED = 50 * 2**20, 5
# The settings that hold names of columns, which need not be text.
_NAMING = ("groups", "size", "covariates", "weights", "supplementary")
_FOREIGN = "This is not a file of lrhurdle settings. Choose one written by “Download the settings”."


@dataclass(frozen=True)
class SavedSettings:
    settings: Settings
    #: The columns that the table had beside the modelled ones.
    left_out: list[Hashable]
    reading: ReadOptions
    #: The SHA-256 of the file that the table was read from, or None for an example.
    file_digest: str | None

    @classmethod
    def of(
        cls, settings: Settings, table: pd.DataFrame, reading: ReadOptions, content: bytes | None
    ) -> "SavedSettings":
        left_out = [name for name in table.columns if name not in settings.columns]
        return cls(settings, left_out, reading, None if content is None else _digest(content))

    def to_bytes(self) -> bytes:
        codec, values = Codec(), self.settings.to_dict()
        values["columns"] = [{key: codec.write(v) for key, v in entry.items()} for entry in values["columns"]]
        values |= {name: codec.write(values[name]) for name in _NAMING}
        document = heading(FORMAT, FORMAT_VERSION) | {
            "settings": values,
            "left_out": codec.write(self.left_out),
            "reading": self.reading.keywords(),
            "file_digest": self.file_digest,
        }
        text = json.dumps(document, indent=1, allow_nan=False, ensure_ascii=False)
        return f"{text}\n".encode(errors="backslashreplace")

    @classmethod
    def from_bytes(cls, data: bytes) -> "SavedSettings":
        if len(data) > _LARGEST_BYTES or FORMAT not in data.decode(json.detect_encoding(data), "replace"):
            raise InputError(_FOREIGN)
        with refusing_damaged("settings"):
            codec, document = Codec(), _parsed(data)
            if document["format"] != FORMAT:
                raise InputError(_FOREIGN)
            check_version(document, "settings", FORMAT_VERSION)
            migrate_settings(document)
            values = document["settings"]
            columns = [{key: codec.read(v) for key, v in entry.items()} for entry in values["columns"]]
            names = {name: codec.read(values[name]) for name in _NAMING if name in values}
            _check_keys(values, Settings)
            for entry in columns:
                _check_keys(entry.keys() - {"name"}, Column)
            return cls(
                Settings.from_dict(values | names | {"columns": columns}),
                list(dict.fromkeys(codec.read(document["left_out"]))),
                ReadOptions(**document["reading"]),
                document["file_digest"],
            )

    def reading_for(self, content: bytes, current: ReadOptions) -> ReadOptions:
        """All the saved options for the very same file; for another, those that say what cells mean."""
        if _digest(content) == self.file_digest:
            return self.reading
        return current.updated(cell_options(self.reading))

    def on_table(self, table: pd.DataFrame) -> tuple[Settings, list[str]]:
        """The settings that suit this table, and a sentence on each thing that does not."""
        saved, notes = self.settings.columns, []
        absent = [name for name in saved if name not in table.columns]
        if saved and len(absent) == len(saved):
            raise InputError(
                f"These settings are for a table with {listing(absent)}, and this one has none of those "
                "columns. Check that the right table is open."
            )
        if absent:
            notes.append(f"The table lacks {listing(absent)}, so the model goes without.")
        known = {*saved, *self.left_out}
        if new := [name for name in table.columns if name not in known]:
            notes.append(f"The settings do not mention {listing(new)}, so the model leaves that out.")
        columns, problems = {}, {}
        for name in (name for name in table.columns if name in saved):
            column = saved[name]
            if (problem := column_problem(table[name], column)) is None:
                columns[name] = column
            elif column.bounds and not column_problem(table[name], unbounded := replace(column, bounds=None)):
                columns[name], problems[name] = unbounded, f"{problem} For now it has no bounds."
            elif column.hurdle and not column_problem(table[name], plain := _without_hurdle(column)):
                columns[name], problems[name] = plain, f"{problem} For now it has no hurdle."
            else:
                problems[name] = f"{problem} For now it is left out."
        notes += limit_doubts(table, columns)
        if (groups := usable_choice(table, self.settings.groups)) is not self.settings.groups:
            notes.append(
                f"Rows do not repeat by {quoted(self.settings.groups)} here, so an id is looked for."
            )
        roles, lost = self.settings.roles.on_table(table)
        settings = replace(self.settings, columns=columns, groups=groups, **vars(roles))
        return settings, notes + lost + _shortened(problems)


def _parsed(data: bytes) -> Any:
    """People edit this file, so a slip gets its place and its remedy."""
    try:
        return json.loads(data)
    except UnicodeDecodeError:
        raise InputError("The settings file is not in UTF-8. Save it again with that encoding.") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"The settings file is not valid JSON at line {error.lineno} ({error.msg}). "
            "Correct that line, or download the settings again."
        ) from None


def _check_keys(keys: Iterable[str], kind: type[Settings | Column]) -> None:
    known = [field.name for field in fields(kind)]
    if unknown := sorted(key for key in keys if key not in known):
        raise InputError(f"There is no setting {listing(unknown)}. Choose from {', '.join(known)}.")


def _without_hurdle(column: Column) -> Column:
    return replace(column, hurdle=None, censored=False)


def _shortened(problems: Mapping[Hashable, str]) -> list[str]:
    rest = list(problems)[_MOST_NAMED:]
    more = [f"The settings of {listing(rest)} do not fit either, and were changed alike."] if rest else []
    return list(problems.values())[:_MOST_NAMED] + more


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
