"""What `lrhurdle fit`, `apply` and `diagnose` do. Each takes the parsed arguments and gives the exit code."""

import json
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrhurdle.analysis.drift import check_drift, find_gaps
from lrhurdle.analysis.fits import fit_table
from lrhurdle.analysis.reuse import (
    fill_rows,
    filled_cells,
    read_alike,
    read_for_model,
    score_rows,
    scores_table,
    with_model_names,
)
from lrhurdle.analysis.settings import MODELS, Settings, build_model
from lrhurdle.analysis.settings_file import SavedSettings
from lrhurdle.censored import with_limits
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import edited, parse_bounds, plain_column
from lrhurdle.columns.faintness import find_faint_blanks, too_low_regardless
from lrhurdle.columns.role_choices import RoleChoices
from lrhurdle.columns.suggest import joined_columns, suggest_columns
from lrhurdle.distributed.folders import open_folder, write_folder
from lrhurdle.errors import InputError
from lrhurdle.models.hurdle import HurdleModel
from lrhurdle.models.loading import read_saved
from lrhurdle.phrases import listing, numbers_in_words, quoted
from lrhurdle.progress import Progress
from lrhurdle.storage import model_bytes
from lrhurdle.tables import ReadOptions, read_with_report, to_csv_bytes, write_atomically, write_table
from lrhurdle.tables.formats.sources import bytes_of, matrix_folder
from lrhurdle.tables.report import OFFERS, ReadFinding
from lrhurdle.terminal import progress_bar, say

DRIFT = 3
_TABLE_SUFFIXES = (".csv", ".tsv", ".csv.gz", ".xlsx", ".parquet")
_OUTPUTS = ("output", "mask")
_DRIFT_ROWS, _MOST_DOUBTS = 20_000, 20


def fit(options: Namespace) -> int:
    output = options.output or Path(f"{options.table.resolve().stem}.lrh")
    _check_output(output, options)
    saved = SavedSettings.from_bytes(bytes_of(options.settings)) if options.settings else None
    asked = {"k": options.components, "gamma": options.gamma, "model": options.model, "seed": options.seed}
    asked |= {
        "covariates": options.covariates,
        "weights": options.weights,
        "supplementary": options.supplementary,
    }
    asked["size"] = options.size_from_total or options.size
    changes = {name: value for name, value in asked.items() if value is not None}
    if options.too_low and changes.setdefault("model", "probabilistic") != "probabilistic":
        raise InputError("Only the probabilistic model can read blanks as too low. Leave out --model.")
    settings = replace(saved.settings if saved else Settings(), **changes)
    if settings.model != "low_rank" and options.gamma is not None:
        raise InputError("The probabilistic model has no penalty. Leave out --gamma.")
    reading = ReadOptions()
    if saved and not _is_parquet_folder(options.table):
        reading = saved.reading_for(bytes_of(options.table), reading)
    with _table(options, reading) as (table, reading):
        in_memory = isinstance(table, pd.DataFrame)
        given = RoleChoices.of(*map(asked.get, ("size", "covariates", "weights", "supplementary")))
        given.check(table.columns)
        if saved:
            # A column that an option names gives up the role that it has in the file.
            rest = saved.settings.roles.without(given.names)
            settings = replace(settings, **vars(rest) | given.keywords())
        if saved and in_memory:
            settings, notes = replace(saved, settings=settings).on_table(table)
            _warn(*notes)
        if not saved:
            joined = joined_columns(table, settings.roles.names)
            settings = replace(settings, supplementary=(*settings.supplementary, *joined))
        if edits := bool(options.bounds or options.codes or options.too_low):
            rows = table if in_memory else _spread_sample(table)
            columns = settings.columns if saved else suggest_columns(rows)
            columns = _with_too_low(columns, rows) if options.too_low else columns
            settings = replace(settings, columns=_with_column_options(columns, rows, options))
        if in_memory and not any(c.too_low for c in settings.columns.values()) and find_faint_blanks(table):
            _warn("Blanks gather in the faint columns, as non-detects do. If they are, add --too-low.")
        with progress_bar(options.quiet) as progress:
            if saved and in_memory:
                # The app's own path, for its very numbers.
                model = fit_table(table, settings, progress).model
            else:
                model = build_model(settings).set_params(
                    columns=dict(settings.columns) if saved or edits else None
                )
                model.fit(table, progress=progress)
    write_atomically(output, model_bytes(model, reading))
    if settings.k and model.n_components_ < settings.k:
        _warn(f"The table has room for only {model.n_components_} components, not {settings.k}.")
    gamma = f" and gamma = {model.gamma_:.3g}" if hasattr(model, "gamma_") else ""
    say(
        f"{MODELS[settings.model]} model of {len(model.columns_):,} columns with k = {model.n_components_}"
        f"{gamma}: {model.loss_explained_:.1%} of the loss is explained. Saved as {output}",
        sys.stdout,
    )
    used = {*model.encoding_.columns, *model.role_choices.names}
    if left_out := [name for name in model.table_columns_ if name not in used]:
        say(f"Left out: {listing(left_out, 12)}.", sys.stdout)
    found = [*model.role_choices.sentences(), *_codes_and_bounds(model.columns_), *model.rules_.sentences()]
    more = [f"And {len(found) - _MOST_DOUBTS} more."] * (len(found) > _MOST_DOUBTS)
    for line in found[:_MOST_DOUBTS] + more:
        say(line, sys.stdout)
    return 0


def _with_too_low(columns: Mapping[Hashable, Column], table: pd.DataFrame) -> dict[Hashable, Column]:
    if faint := find_faint_blanks(table):
        return faint.applied_to(columns)
    found = too_low_regardless(table, columns)
    if not any(column.too_low for column in found.values()):
        raise InputError(
            "--too-low found no measurement with blanks. If 0 means “not detected”, make it a blank with "
            "--read 'blank_tokens=[\"0\"]'."
        )
    _warn("The table does not show that its blanks are non-detects. They are read as too low, as you asked.")
    return found


def _with_column_options(
    columns: Mapping[Hashable, Column], table: pd.DataFrame, options: Namespace
) -> dict[Hashable, Column]:
    changed, names = dict(columns), {str(name): name for name in table.columns}
    for field in ("codes", "bounds"):
        for text in getattr(options, field):
            label, equals, value = text.rpartition("=")
            if not equals or label not in names:
                raise InputError(
                    f"--{field} {quoted(text)} must start with COLUMN=, for one of {listing(names)}."
                )
            cells = table[name := names[label]]
            change = {field: parse_bounds(value) if field == "bounds" else value}
            changed[name] = edited(changed.get(name) or plain_column(cells), cells, change)
    return changed


def _codes_and_bounds(columns: Mapping[Hashable, Column]) -> Iterator[str]:
    """A sentence for each list of codes and each pair of bounds, with all the columns that have it."""
    found: dict[str, list[Hashable]] = {}
    for name, column in columns.items():
        if column.codes:
            codes = numbers_in_words(column.codes)
            found.setdefault(f"Taken for codes, not amounts: {codes}", []).append(name)
        if column.bounds:
            found.setdefault("Bounds: {:g} to {:g}".format(*column.limits), []).append(name)
        if column.too_low:
            found.setdefault("Blanks mean too low to detect", []).append(name)
    return (f"{text} in {listing(names)}." for text, names in found.items())


def apply(options: Namespace) -> int:
    is_folder = _is_parquet_folder(options.table)
    if is_folder and options.output is None:
        raise InputError("A folder's result is a folder too. Name a new one with --output.")
    if options.output and not is_folder:
        _check_table_output(options.output, options)
    model, reading = read_saved(options.model)
    if options.fail_on_drift and not isinstance(model, HurdleModel):
        raise InputError(f"Drift is not measured for {type(model).__name__}. Leave out --fail-on-drift.")
    if options.keep_skipped and not (options.impute and isinstance(model, HurdleModel)):
        raise InputError("--keep-skipped is for --impute with a hurdle model. Add that, or leave it out.")
    if options.impute and not options.keep_skipped and isinstance(model, HurdleModel) and model.rules_.skips:
        _warn(f"{model.rules_.skips[0].sentence()} Such blanks are filled, unless you add --keep-skipped.")
    fill = partial(fill_rows, keep_skipped=options.keep_skipped)
    if options.mask:
        if is_folder or not options.impute:
            raise InputError(
                "--mask says which cells --impute filled in one file. Add --impute, or leave it out."
            )
        _check_table_output(options.mask, options)
        if options.output and options.mask.resolve() == options.output.resolve():
            raise InputError("--mask and --output name the same file. Give one of them another name.")
    with _table(options, reading, model) as (table, _):
        table = with_model_names(table, model)
        with progress_bar(options.quiet) as progress, warnings.catch_warnings():
            # `find_gaps` says these once for the whole table, and not once for each run of rows.
            warnings.filterwarnings(
                "ignore", "The table lacks|Column .* holds|Detection limits|The covariate"
            )
            if is_folder:
                write_folder(_lazy_result(model, table, options.impute, options.keep_skipped), options.output)
                table = _spread_sample(table)
            else:
                result = (
                    fill(model, table, progress)
                    if options.impute
                    else _scores_and_ids(model, table, progress)
                )
            drift = check_drift(model, table) if isinstance(model, HurdleModel) else None
    if not is_folder:
        _write(result, options.output)
    if options.mask:
        write_table(filled_cells(model, table, result), options.mask)
    where = f"In a sample of {len(table):,} rows: " * is_folder
    _warn(*(where + gap for gap in find_gaps(model, table)))
    if drift and drift.warns:
        _warn(drift.verdict)
        return DRIFT if options.fail_on_drift else 0
    return 0


def diagnose(options: Namespace) -> int:
    from lrhurdle.analysis.missingness.diagnosis import diagnose_missingness  # Deferred: only this needs it.

    if _is_parquet_folder(options.table):
        raise InputError(
            "diagnose takes one file, and judges a sample of a large one. Name one of the files."
        )
    if options.output:
        _check_table_output(options.output, options)
    with _table(options, ReadOptions()) as (table, _), progress_bar(options.quiet) as progress:
        found = diagnose_missingness(
            table, options.seed, groups=options.groups, weights=options.weights, progress=progress
        )
    if options.output:
        write_table(found.rename_axis("column").reset_index(), options.output)
    lines = [f"{name}: {verdict}" for name, verdict in found["verdict"].items()]
    for line in [*lines, *found.attrs["notes"]]:
        say(line, sys.stdout)
    return 0


@contextmanager
def _table(
    options: Namespace, inherited: ReadOptions, model: Any = None
) -> Iterator[tuple[Any, ReadOptions]]:
    """The DataFrame of a file or the Dask table of a folder, and the options that it was read with."""
    scheduler, limits = getattr(options, "scheduler", None), getattr(options, "limits", None)
    if _is_parquet_folder(options.table):
        flags = {"--read": options.read, "--limits": limits, "--join": options.join}
        flags |= {f"--{options.layout}": options.layout}
        if flag := next((flag for flag, given in flags.items() if given), None):
            raise InputError(f"A folder of Parquet files is taken as it is stored. Leave out {flag}.")
        if inherited.blank_codes:
            _warn(
                f"In a folder, codes such as -999 in {listing(inherited.blank_codes)} do not become blanks."
            )
        with open_folder(options.table, scheduler) as table:
            yield table, ReadOptions()
        return
    if scheduler:
        raise InputError("--scheduler is for a folder of Parquet files. Leave it out for a single file.")
    own: dict[str, Any] = dict(map(_read_option, options.read))
    own |= {options.layout: True} if options.layout else {}
    reading = inherited.updated(own)
    # A column named here must exist; an inherited one need not.
    if named := ReadOptions(**own).named_columns():
        read_with_report(options.table, reading.for_columns(named))
    if model is None:
        table, report, reading = read_alike(options.table, reading, options.join)
    else:
        table, report, reading = read_for_model(options.table, reading, model, options.join)
    doubts = [_with_flags(finding) for finding in report.findings if finding.warns]
    _warn(*doubts[:_MOST_DOUBTS])
    if doubts:
        more = f"{len(doubts) - _MOST_DOUBTS} more are not shown. " * (len(doubts) > _MOST_DOUBTS)
        say(f"{more}--read overrules a guess about the file, and the app's Data page offers each remedy.")
    yield (with_limits(table, read_with_report(limits)[0]) if limits else table), reading


def _with_flags(finding: ReadFinding) -> str:
    """An offer, with what to type to accept it."""
    if finding.kind not in OFFERS:
        return finding.message
    flags = (
        f"--{name}" if name in ("transpose", "pivot") else f"--read {name}={shlex.quote(_typed(value))}"
        for name, value in finding.fixes[0].changes.items()
    )
    return f"{finding.message} {finding.fixes[0].label}: {' '.join(flags)}"


def _typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _read_option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    known = [field.name for field in fields(ReadOptions)]
    if not equals or name not in known:
        raise InputError(f"--read {quoted(text)} must be OPTION=VALUE, with one of {', '.join(known)}.")
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except ValueError:
        return name, value.replace("\\t", "\t")


def _lazy_result(model: Any, table: Any, impute: bool, keep_skipped: bool) -> Any:
    if not isinstance(model, HurdleModel):
        raise InputError(f"{type(model).__name__} cannot take a folder. Apply it to one file at a time.")
    if impute:
        return model.impute(table, keep_skipped=keep_skipped)
    # One step, since Dask may merge small files in one branch of a graph and not in another.
    score = partial(_scores_and_ids, model.set_params(n_jobs=1))
    return table.map_partitions(score, meta=score(table._meta))


def _scores_and_ids(model: Any, table: pd.DataFrame, progress: Progress | None = None) -> pd.DataFrame:
    """Each row's scores, and its cells in the columns that the model leaves out."""
    scores = score_rows(model, table, progress) if len(table) else np.empty((0, model.n_components_))
    left_out = table.loc[:, [name not in model.columns_ for name in table.columns]]
    return scores_table(scores, left_out).set_axis(table.index)


def _spread_sample(table: Any) -> pd.DataFrame:
    """Rows from every file, since a change may have come with the last one."""
    each = max(_DRIFT_ROWS // table.npartitions, 1)
    return table.map_partitions(lambda rows: rows.sample(min(each, len(rows)), random_state=0)).compute()


def _is_parquet_folder(path: Path) -> bool:
    return path.is_dir() and not matrix_folder(path)


def _check_output(output: Path, options: Namespace) -> None:
    """Before the work, so that none is lost."""
    if output.is_dir() or not output.resolve().parent.is_dir():
        raise InputError(f"“{output}” cannot be written. Name a file in a folder that exists.")
    inputs = [own for name, own in vars(options).items() if isinstance(own, Path) and name not in _OUTPUTS]
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"“{output}” is an input, and would be overwritten. Give --output another name.")


def _check_table_output(output: Path, options: Namespace) -> None:
    _check_output(output, options)
    if not output.name.lower().endswith(_TABLE_SUFFIXES):
        raise InputError(f"The format of “{output}” is not known. End it with {', '.join(_TABLE_SUFFIXES)}.")


def _write(table: pd.DataFrame, output: Path | None) -> None:
    if output is None:
        sys.stdout.buffer.write(to_csv_bytes(table))
        sys.stdout.flush()
    else:
        write_table(table, output)


def _warn(*messages: str) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=2)
