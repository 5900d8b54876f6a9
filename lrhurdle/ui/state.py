"""One visitor's table, settings and jobs. They live outside widget state, which a page switch wipes."""

import ctypes
import gc
import io
import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from lrhurdle.analysis.redundancy import copy_reason
from lrhurdle.analysis.settings import Settings
from lrhurdle.examples import PAPER_EXAMPLES
from lrhurdle.tables import ReadFinding, ReadOptions, ReadReport, digest, read_with_report
from lrhurdle.ui.jobs import Jobs

if TYPE_CHECKING:
    from lrhurdle.analysis.role_suggestions import SuggestedRoles
    from lrhurdle.columns.column import Column
    from lrhurdle.columns.role_choices import RoleChoices


@dataclass(frozen=True)
class Upload:
    """A file as it came, kept so that it can be read again with other options."""

    name: str
    content: bytes = field(repr=False)
    options: ReadOptions = field(default_factory=ReadOptions)
    #: A second file, which describes the samples.
    joined: "Upload | None" = None

    @property
    def joined_content(self) -> bytes | None:
        return self.joined.content if self.joined else None

    def read(self) -> tuple[pd.DataFrame, ReadReport]:
        return read_with_report(io.BytesIO(self.content), self.options, join=self.joined_content)

    def changed(self, changes: Mapping[str, Any]) -> "Upload":
        """With a fix's changes. Another layout has other columns, so what was set for the old ones goes."""
        old, new = self.options, self.options.updated(changes)
        if (bool(old.transpose), bool(old.pivot)) == (bool(new.transpose), bool(new.pivot)):
            return replace(self, options=new)
        parts = (
            "names_from",
            "values_from",
            "id_columns",
            "sample_columns",
            "repeats",
            "zero_blanks",
            "join_on",
        )
        options = old.for_columns([]).updated(dict.fromkeys(parts) | dict(changes))
        return replace(self, options=options, joined=None)


@dataclass
class Workspace:
    """A table and all that has been chosen about it. A new table is a new workspace."""

    name: str
    table: pd.DataFrame
    digest: str
    #: What `review_columns` gives, which is where a generated script starts.
    suggestions: "dict[Hashable, Column | str]"
    #: Each suggested column that repeats another, with that other.
    copies: dict[Hashable, Hashable]
    settings: Settings
    suggested_roles: "SuggestedRoles"
    #: The table came from a file, with its report, or is the example of this key.
    upload: Upload | None = None
    report: ReadReport | None = None
    example: str | None = None
    #: The last settings of columns that were switched off, for when they are switched on again.
    set_aside: "dict[Hashable, Column]" = field(default_factory=dict)
    #: The reader's warnings that the analyst has seen and agreed with. The file is read no differently.
    accepted: set[str] = field(default_factory=set)
    _role_problems: tuple[object, dict[Hashable, str]] = field(default=(None, {}), repr=False)
    _checked: "dict[Hashable, tuple[Column, str | None]]" = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, name: str, table: pd.DataFrame, **origin: Any) -> "Workspace":
        """With the suggested columns less their copies, and the model that predicts hidden cells best."""
        # Deferred: these import scipy, which the first page does not need.
        from lrhurdle.analysis.role_suggestions import SuggestedRoles, suggest_roles
        from lrhurdle.columns.copies import find_copies
        from lrhurdle.columns.suggest import review_columns

        suggestions = review_columns(table)
        columns = {name: found for name, found in suggestions.items() if not isinstance(found, str)}
        is_papers = origin.get("example") in PAPER_EXAMPLES
        roles = SuggestedRoles() if is_papers else suggest_roles(table, suggestions)
        set_aside = {name: columns.pop(name) for name in roles.choices.names if name in columns}
        copies = find_copies(table, columns)
        set_aside |= {copy: columns.pop(copy) for copy in copies}
        model = "low_rank" if is_papers else "probabilistic"
        settings = Settings(columns=columns, model=model, **vars(roles.choices))
        return cls(
            name, table, digest(table), suggestions, copies, settings, roles, set_aside=set_aside, **origin
        )

    def suggested_settings(self) -> dict[str, Any]:
        """The fields of the settings that the app starts with."""
        roles = self.suggested_roles.choices
        taken = set(roles.names)
        columns = {n: own for n, own in self.reviews.items() if not isinstance(own, str) and n not in taken}
        return {"columns": columns, **vars(roles)}

    def set_roles(self, roles: "RoleChoices") -> None:
        """A column that gets a role leaves the model."""
        columns = dict(self.settings.columns)
        self.set_aside |= {name: columns.pop(name) for name in roles.names if name in columns}
        self.change(columns=columns, **vars(roles))

    @cached_property
    def reviews(self) -> "dict[Hashable, Column | str]":
        """For each column the settings that the app starts with, or why it leaves the column out."""
        return self.suggestions | {copy: copy_reason(original) for copy, original in self.copies.items()}

    @property
    def doubts(self) -> list[ReadFinding]:
        """The reader's warnings that are not yet settled."""
        findings = self.report.findings if self.report else []
        return [finding for finding in findings if finding.warns and finding.message not in self.accepted]

    def copies_in_use(self) -> dict[Hashable, Hashable]:
        """The copies and derived columns that the analyst has put in the model beside their originals."""
        used, recodings = self.settings.columns, self.copies | dict(self.suggested_roles.derived)
        return {copy: original for copy, original in recodings.items() if copy in used and original in used}

    def inherit(self, earlier: "Workspace") -> None:
        """Keep what was chosen for an earlier reading of the file, where the cells are still the same."""
        from lrhurdle.columns.groups import usable_choice  # Deferred, as above.

        columns = {}
        for name, cells in self.table.items():
            same = name in earlier.table and cells.equals(earlier.table[name])
            source = earlier if same and self.reviews[name] == earlier.reviews[name] else self
            if name in source.settings.columns:
                columns[name] = source.settings.columns[name]
        kept = earlier.settings.roles != earlier.suggested_roles.choices
        roles = earlier.settings.roles.on_table(self.table)[0] if kept else self.settings.roles
        self.settings = replace(
            earlier.settings, columns=columns, groups=usable_choice(self.table, earlier.settings.groups)
        )
        self.set_roles(roles)
        self.accepted = set(earlier.accepted)

    def change(self, **changes: Any) -> None:
        """Set fields of the settings."""
        self.settings = replace(self.settings, **changes)

    def problems(self) -> dict[Hashable, str]:
        """The columns whose settings cannot fit their cells, each with the cause and the remedy."""
        from lrhurdle.columns.checks import column_problem  # Deferred, as above.

        for name, column in self.settings.columns.items():
            if name not in self._checked or self._checked[name][0] is not column:
                # A suggestion fits its cells, and checking hundreds of them would delay the first result.
                suggested = column is self.suggestions.get(name)
                self._checked[name] = column, None if suggested else column_problem(self.table[name], column)
        if self._role_problems[0] != (roles := self.settings.roles):
            self._role_problems = roles, roles.problems(self.table)
        found = {name: problem for name in self.settings.columns if (problem := self._checked[name][1])}
        return found | self._role_problems[1]


@dataclass
class Visitor:
    jobs: Jobs
    workspace: Workspace | None = None

    def open(self, workspace: Workspace) -> None:
        """Take a new table, and let go of all work on the old one."""
        if self.workspace is None or self.workspace.digest != workspace.digest:
            self.jobs.clear()
        replaces, self.workspace = self.workspace is not None, workspace
        if replaces:
            _release_memory()


def _release_memory() -> None:
    """glibc keeps what each thread has freed in a heap of that thread's, until it is told to give it back."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def visitor() -> Visitor:
    if "visitor" not in st.session_state:
        st.session_state["visitor"] = Visitor(Jobs(_presence()))
    return st.session_state["visitor"]


def _presence() -> Callable[[], bool]:
    """Whether this visitor's browser is still connected, as a function that any thread may call."""
    context = get_script_run_ctx()
    if context is None or not runtime.exists():
        return lambda: True
    server, session = runtime.get_instance(), context.session_id
    return lambda: bool(server.is_active_session(session))
