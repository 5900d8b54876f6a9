"""One visitor's table, settings and jobs. They live outside widget state, which a page switch wipes."""

import gc
import io
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
import streamlit as st
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from lrhurdle.analysis.settings import Settings
from lrhurdle.tables import ReadOptions, ReadReport, digest, read_with_report
from lrhurdle.ui.jobs import Jobs

if TYPE_CHECKING:
    from lrhurdle.columns.column import Column


@dataclass(frozen=True)
class Upload:
    """A file as it came, kept so that it can be read again with other options."""

    name: str
    content: bytes = field(repr=False)
    options: ReadOptions = field(default_factory=ReadOptions)

    def read(self) -> tuple[pd.DataFrame, ReadReport]:
        return read_with_report(io.BytesIO(self.content), self.options)


@dataclass
class Workspace:
    """A table and all that has been chosen about it. A new table is a new workspace."""

    name: str
    table: pd.DataFrame
    digest: str
    #: For each column its suggested settings, or why it is left out.
    reviews: "dict[Hashable, Column | str]"
    settings: Settings
    #: The table came from a file, with its report, or is the example of this key.
    upload: Upload | None = None
    report: ReadReport | None = None
    example: str | None = None
    #: The last settings of columns that were switched off, for when they are switched on again.
    set_aside: "dict[Hashable, Column]" = field(default_factory=dict)
    _checked: "dict[Hashable, tuple[Column, str | None]]" = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, name: str, table: pd.DataFrame, **origin: Any) -> "Workspace":
        """With the suggested settings."""
        from lrhurdle.columns.suggest import review_columns  # Deferred: the losses import scipy.

        reviews = review_columns(table)
        columns = {name: found for name, found in reviews.items() if not isinstance(found, str)}
        return cls(name, table, digest(table), reviews, Settings(columns=columns), **origin)

    def inherit(self, earlier: "Workspace") -> None:
        """Keep what was chosen for an earlier reading of the file, where the cells are still the same."""
        columns = {}
        for name, cells in self.table.items():
            same = name in earlier.table and cells.equals(earlier.table[name])
            source = earlier if same and self.reviews[name] == earlier.reviews[name] else self
            if name in source.settings.columns:
                columns[name] = source.settings.columns[name]
        self.settings = replace(earlier.settings, columns=columns)

    def change(self, **changes: Any) -> None:
        """Set fields of the settings."""
        self.settings = replace(self.settings, **changes)

    def problems(self) -> dict[Hashable, str]:
        """The columns whose settings cannot fit their cells, each with the cause and the remedy."""
        from lrhurdle.columns.checks import column_problem  # Deferred, as above.

        for name, column in self.settings.columns.items():
            if name not in self._checked or self._checked[name][0] != column:
                self._checked[name] = column, column_problem(self.table[name], column)
        return {name: problem for name in self.settings.columns if (problem := self._checked[name][1])}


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
            gc.collect()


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
