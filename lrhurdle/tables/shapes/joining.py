"""A second file that describes the samples, matched to the table's rows by id."""

import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from lrhurdle.containers.annotated import SUPPLEMENTARY
from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape
from lrhurdle.phrases import counted, listing, quoted, shown
from lrhurdle.tables.report import ReadFinding, ReadReport

_MOST_TRIED = 12
_FILE_ENDING = (
    r"(?i)(?:[._]?(?:aligned|sorted|sortedbycoord|out|dedup))*"
    r"\.(?:bam|sam|cel|raw|mzml|mzxml|d|fastq)(?:\.gz)?$"
)


def joined(
    table: pd.DataFrame, other: pd.DataFrame, on: tuple[str, ...] | None, report: ReadReport
) -> pd.DataFrame:
    """Every row of the table stays, in its order."""
    ours, theirs = _id_columns(table, other, on)
    places, is_loose = _matches(_ids(table, ours), their_ids := _ids(other, theirs))
    if (places < 0).all():
        raise InputError(
            f"No id in {quoted(ours)} ({shown(_ids(table, ours)[:50].dropna(), 3)}) is in "
            f"{quoted(theirs)} of the joined file ({shown(their_ids[:50].dropna(), 3)}). "
            "Name the columns of ids in join_on."
        )
    repeats = their_ids[their_ids.notna() & ~other.duplicated().to_numpy()]
    if (repeats := repeats[repeats.duplicated()]).size:
        raise InputError(
            f"The joined file has several different rows for {shown(repeats)} in {quoted(theirs)}. "
            "Keep one row for each id, or name another column in join_on."
        )
    added = other.drop(columns=theirs).reset_index(drop=True)
    if added.columns.empty:
        raise InputError(f"The joined file has nothing but its ids, {quoted(theirs)}. Choose another file.")
    check_shape(len(table), table.shape[1] + added.shape[1])
    if (places < 0).any():
        added = added.astype({name: "boolean" for name, kind in added.dtypes.items() if kind == np.bool_})
    added = added.reindex(places).set_axis(table.index)
    taken = {*table.columns, *added.columns}
    added.columns = [_free(name, taken) if name in table.columns else name for name in added.columns]
    result = pd.concat([table, added], axis=1)
    result.attrs = table.attrs | {SUPPLEMENTARY: added.columns.tolist()}
    report.join_on, report.joined_columns = (ours, theirs), tuple(other.columns)
    loosely = " Case, punctuation and file endings were ignored in the ids." * is_loose
    report.notes.append(
        f"The second file, matched by {quoted(ours)}, adds {listing(added.columns)}.{loosely}"
    )
    lacking = _ids(table, ours)[places < 0].fillna("")
    spare = their_ids[~their_ids.isin(their_ids.iloc[places[places >= 0]])].dropna()
    if lacking.size:
        message = (
            f"The joined file lacks the ids of {counted(lacking.size, 'row')}, left blank: {shown(lacking)}."
        )
        rows = tuple((np.flatnonzero(places < 0)[:100] + 1).tolist())
        report.findings.append(
            ReadFinding("join", message, count=lacking.size, rows=rows, values=tuple(lacking[:100]))
        )
    if spare.size:
        message = f"The table lacks {counted(spare.size, 'id')} of the joined file: {shown(spare)}."
        report.findings.append(ReadFinding("join", message, count=spare.size))
    return result


def _free(name: Hashable, taken: set[Hashable]) -> Hashable:
    while name in taken:
        name = f"{name} (joined)"
    taken.add(name)
    return name


def _ids(table: pd.DataFrame, name: str) -> pd.Series:
    cells = table[name] if name in table.columns else table.index.to_series()
    texts = cells.astype("str").reset_index(drop=True)
    return texts.str.removesuffix(".0") if cells.dtype.kind == "f" else texts


def _id_columns(table: pd.DataFrame, other: pd.DataFrame, on: tuple[str, ...] | None) -> tuple[str, str]:
    """Unless they are named: the pair that matches the most ids. Numbers match only under one name."""
    ours = _candidates(table) + (
        [] if isinstance(table.index, pd.RangeIndex) else [str(table.index.name or "index")]
    )
    theirs = _candidates(other)
    if on:
        if on[0] not in (*table.columns, *ours) or (len(on) > 1 and on[1] not in other.columns):
            raise InputError(
                f"join_on names {listing(on)}, but the table has {shown(table.columns, 8)} and the joined "
                f"file {shown(other.columns, 8)}. Give the table's column of ids, then the joined file's."
            )
        if on[-1] in other.columns:
            return on[0], on[-1]
        ours = [on[0]]
    our_ids = {name: _ids(table, name).drop_duplicates() for name in ours}
    scores = {}
    for second in theirs:
        ids = _ids(other, second)
        for first, own in our_ids.items():
            alike = re.sub(r"\W|_", "", first).lower() == re.sub(r"\W|_", "", second).lower()
            if (
                alike
                or on
                or other[second].dtype.kind not in "iuf"
                or (first in table and table[first].dtype == "str")
            ):
                found = int((_matches(own, ids)[0] >= 0).sum())
                scores[first, second] = (found, alike)
    if not scores or not max(scores.values())[0]:
        raise InputError(
            f"The table ({shown(table.columns, 4)}) and the joined file ({shown(other.columns, 4)}) share no "
            "ids. If the table has its samples in columns, transpose it first. "
            "Otherwise name the ids in join_on."
        )
    return max(scores, key=scores.__getitem__)


def _candidates(table: pd.DataFrame) -> list[str]:
    kinds = {name: kind for name, kind in table.dtypes.items() if not isinstance(kind, pd.SparseDtype)}
    texts = [name for name, kind in kinds.items() if kind.kind == "O"][:_MOST_TRIED]
    return list(dict.fromkeys([*texts, *(name for name in list(kinds)[:3] if kinds[name].kind in "iuf")]))


def _plain(ids: pd.Series) -> pd.Series:
    """R turns 1-A into X1.A, an aligner adds a folder and .bam, and a spreadsheet drops leading zeros."""
    is_file = ids.str.contains(_FILE_ENDING, na=False)
    ids = ids.mask(
        is_file, ids.str.replace(_FILE_ENDING, "", regex=True).str.replace(r".*[/\\]", "", regex=True)
    )
    return (
        ids.str.replace(r"^X?0*(\d)", r"\1", regex=True).str.lower().str.replace(r"[ ._-]+", "_", regex=True)
    )


def _matches(ours: pd.Series, theirs: pd.Series) -> tuple[np.ndarray, bool]:
    """For each of our ids its first row among theirs, or -1; and whether spellings had to be evened out."""

    def places(spelling: Callable[[pd.Series], pd.Series]) -> np.ndarray:
        known = spelling(theirs).dropna().drop_duplicates()
        return np.append(known.index, -1)[pd.Index(known).get_indexer(spelling(ours))]

    exact = places(lambda ids: ids)
    if (exact >= 0).all() or any(_plain(own).nunique() < own.nunique() for own in (ours, theirs)):
        return exact, False
    loose = places(_plain)
    return loose, bool((loose != exact).any())
