"""Long results as a table with a row for each sample and a column for each feature."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.errors import InputError
from lrhurdle.limits import check_shape
from lrhurdle.phrases import counted, listing, quoted, shown
from lrhurdle.tables.cells.levels import spelling_key
from lrhurdle.tables.cells.tokens import FOLDED_BLANKS, among
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport
from lrhurdle.tables.shapes.body import Body, numbers_in, trimmed
from lrhurdle.tables.shapes.features import describe_features, report_unknown_flags
from lrhurdle.tables.shapes.layout import unique_names
from lrhurdle.tables.shapes.long_form import LongForm, count_of, crossed, first_rows
from lrhurdle.tables.shapes.results import with_marks

_DONE_WITH_REPEATS = {
    None: "They agree, so each was taken once",
    "keep": "Each repeat has a row of its own",
    "first": "The first was taken",
    "last": "The last was taken",
    "mean": "Their mean was taken",
    "sum": "Their sum was taken",
}


def pivoted(body: Body, options: ReadOptions, decimal: str, report: ReadReport) -> Body:
    form = LongForm(body, options)
    if form.names == form.values or {form.names, form.values} & set(form.ids):
        raise InputError("names_from, values_from and id_columns name the same column. Give each its own.")
    results = marked_results(form, report)
    features, titles = _features(form, report)
    samples, rows, results = _one_for_each_cell(form, features, results, decimal, report)
    of_samples, of_features = _sort_others(form, features, report)
    height, width = count_of(samples), count_of(features)
    check_shape(height, len(of_samples) + width)

    columns = [pa.chunked_array([_first_filled(form, place, samples)]) for place in of_samples]
    source = np.full(width * height, -1)
    source[features[rows] * height + samples[rows]] = rows
    for own in source.reshape(width, height):
        columns.append(pa.chunked_array([results.take(pa.array(own, mask=own < 0))]))
    names = unique_names([*(body.names[place] for place in of_samples), *titles], report)
    notes = {body.names[place]: _first_filled(form, place, features) for place in of_features}
    describe_features(names[len(of_samples) :], notes, report)

    report.names_from, report.values_from = body.names[form.names], body.names[form.values]
    report.id_columns = tuple(body.names[place] for place in form.ids)
    message = (
        f"Pivoted: a row for each {listing(report.id_columns) or 'sample'}, and a column for each "
        f"{quoted(report.names_from)}, holding {quoted(report.values_from)}."
    )
    report.notes.append(message)
    undo = Fix("Keep the file's layout", {"pivot": False})
    report.findings.append(ReadFinding("reshaped", message, fixes=(undo,), warns=False))
    return Body(names, columns, body.sample, labelling=body.labelling, describing=names[: len(of_samples)])


def marked_results(form: LongForm, report: ReadReport) -> pa.Array:
    body, results = form.body, trimmed(form.body.columns[form.values])
    if not form.options.find_limits:
        return results
    flags, limits = (
        [(body.names[place], body.columns[place].combine_chunks()) for place in form.with_role(*roles)]
        for roles in (("flag", "censored", "detected"), ("limit",))
    )
    results, unknown = with_marks(results, flags, limits)
    report_unknown_flags(unknown, report)
    return results


def _features(form: LongForm, report: ReadReport) -> tuple[np.ndarray, list[str]]:
    """Each row's feature, and their names. Results in two units never share a column."""
    features, rows = form.features, first_rows(form.features)
    parts = (
        trimmed(form.body.columns[place].take(rows)).to_pylist() for place in (form.names, *form.fractions)
    )
    titles = [", ".join(filter(None, own)) for own in zip(*parts, strict=True)]
    if form.options.merge_case:
        features, titles = _merge_spellings(features, titles, form.samples, report)
    for place in form.with_role("unit")[:1]:
        codes, texts = form.coded(place)
        spellings = [_unit_key(text) for text in texts.to_pylist()]
        units = pd.factorize(np.array(spellings, dtype=object))[0][codes]
        # A non-detect often has no unit, and goes with the first that its feature has.
        usual, stated = np.zeros(len(titles), dtype=np.int64), np.flatnonzero(form.filled(place))[::-1]
        usual[features[stated]] = units[stated]
        split = crossed(features, np.where(form.filled(place), units, usual[features]))
        if count_of(split) > len(titles):
            owners = features[first_rows(split)]
            mixed, written = np.bincount(owners) > 1, _first_filled(form, place, split).to_pylist()
            message = (
                f"The results of {listing(np.array(titles, dtype=object)[mixed])} come in several units, so "
                "each unit has its own column. Convert them to one unit in the file to have one column."
            )
            report.findings.append(ReadFinding("units", message))
            pairs = zip(owners.tolist(), written, strict=True)
            return split, [f"{titles[own]} ({unit})" if mixed[own] else titles[own] for own, unit in pairs]
    return features, titles


def _merge_spellings(
    features: np.ndarray, titles: list[str], samples: np.ndarray, report: ReadReport
) -> tuple[np.ndarray, list[str]]:
    """“Lead” and “lead” are one feature. “Co” and “CO” are two, as a sample that has both shows."""
    keys = pd.factorize(np.array(list(map(spelling_key, titles)), dtype=object))[0]
    if count_of(keys) == len(titles):
        return features, titles
    pairs = first_rows(crossed(samples, features))
    clashes = pd.Series(crossed(samples[pairs], keys[features[pairs]])).duplicated().to_numpy()
    apart = np.isin(keys, keys[features[pairs[clashes]]])
    merged = pd.factorize(np.where(apart, len(keys) + np.arange(len(keys)), keys))[0]
    usual = pd.Series(np.bincount(features)).groupby(merged).idxmax().to_numpy()
    if (variants := np.flatnonzero(usual[merged] != np.arange(len(titles)))).size:
        examples = "; ".join(
            f"{quoted(titles[own])} as {quoted(titles[usual[merged[own]]])}" for own in variants[:3]
        )
        message, fix = (
            f"Spellings of one feature were merged: {examples}.",
            Fix("Keep them apart", {"merge_case": False}),
        )
        report.findings.append(ReadFinding("merged_levels", message, fixes=(fix,), count=len(variants)))
    return merged[features], [titles[own] for own in usual]


def _unit_key(unit: str) -> str:
    """µg/L and ug/l are one unit, but mM and mm, or Mg and mg, need not be."""
    unit = unit.replace("µ", "u").replace("μ", "u").replace(" ", "")
    return unit.lower() if "/" in unit else unit


def _one_for_each_cell(
    form: LongForm, features: np.ndarray, results: pa.Array, decimal: str, report: ReadReport
) -> tuple[np.ndarray, np.ndarray, pa.Array]:
    """Each row's sample, the rows that give the cells, and the results."""
    samples, how = form.samples, form.options.repeats
    rows = np.flatnonzero(~among(pc.utf8_lower(results).fill_null(""), {"", *FOLDED_BLANKS} - {"none", "-"}))
    cells = crossed(samples, features)
    counts = np.bincount(cells[rows], minlength=count_of(cells))
    # A cell that has only a token such as NA keeps it, for the reader to judge.
    lone = first_rows(cells)[counts == 0]
    if counts.max() <= 1:
        return samples, np.concatenate([rows, lone]), results
    repeated = rows[counts[cells[rows]] > 1]
    groups = pd.factorize(cells[repeated])[0]
    firsts = repeated[first_rows(groups)]
    differs = pc.not_equal(results.take(repeated), results.take(firsts[groups])).to_numpy(
        zero_copy_only=False
    )

    def example(row: int) -> str:
        where = [form.body.columns[place][row].as_py() or "" for place in (*form.ids, form.names)]
        found = results.take(repeated[cells[repeated] == cells[row]][:4]).to_pylist()
        return f"{shown(where)} has {listing(found)}"

    fact = f"There is more than one result for {counted(len(firsts), 'pair')} of sample and feature"
    if how is None and differs.any():
        raise InputError(
            f"{fact}: {example(repeated[differs.argmax()])}. Name the columns that tell these duplicates "
            "apart in id_columns, or set repeats to “keep”, “mean”, “sum”, “first” or “last”."
        )
    message = f"{fact}: {example(firsts[0])}. {_DONE_WITH_REPEATS[how]}."
    fixes = (Fix("Keep each as a row", {"repeats": "keep"}), Fix("Add them up", {"repeats": "sum"}))
    report.findings.append(ReadFinding("repeats", message, None, fixes * (not how), not how, len(firsts)))
    if how == "keep":
        turns = np.zeros(len(samples), dtype=np.int64)
        turns[repeated] = pd.Series(groups).groupby(groups).cumcount()
        return crossed(samples, turns), np.concatenate([rows, lone]), results
    if how in ("mean", "sum"):
        numbers = numbers_in(results.take(repeated), decimal)
        if (
            unusable := np.isnan(numbers) & ((np.bincount(groups, differs) > 0)[groups] | (how == "sum"))
        ).any():
            raise InputError(
                f"The {how} of repeats needs plain numbers, but {example(repeated[unusable.argmax()])}. "
                "Set repeats to “keep”, “first” or “last”."
            )
        combined = np.bincount(groups, numbers) / (np.bincount(groups) if how == "mean" else 1)
        texts = pc.replace_substring(pa.array(combined, from_pandas=True).cast(pa.string()), ".", decimal)
        places = np.arange(len(results))
        places[firsts] = len(results) + np.arange(len(firsts))
        results = pa.concat_arrays([results, pc.coalesce(texts, results.take(firsts))]).take(places)
    taken = repeated[::-1][first_rows(groups[::-1])] if how == "last" else firsts
    return samples, np.concatenate([rows[counts[cells[rows]] == 1], taken, lone]), results


def _sort_others(form: LongForm, features: np.ndarray, report: ReadReport) -> tuple[list[int], list[int]]:
    """The columns that describe the samples, and those that describe the features."""
    of_samples, of_features, lost = list(form.ids), form.with_role("unit"), list[int]()
    for place in (place for place in form.others if place not in form.ids):
        by_sample, by_feature = form.is_constant_in(place, form.samples), form.is_constant_in(place, features)
        if by_sample and not (by_feature and count_of(form.codes(place)) > 1):
            of_samples.append(place)
        else:
            (of_features if by_feature else lost).append(place)
    of_features += [place for place in form.with_role("limit") if form.is_constant_in(place, features)]
    if lost:
        message = (
            "Left out, because they differ between the results of one sample: "
            f"{listing(form.body.names[place] for place in lost)}. "
            "If one tells samples apart, add it to id_columns."
        )
        report.findings.append(ReadFinding("columns_left_out", message))
    return sorted(of_samples), of_features


def _first_filled(form: LongForm, place: int, groups: np.ndarray) -> pa.Array:
    rows, filled = first_rows(groups), np.flatnonzero(form.filled(place))[::-1]
    rows[groups[filled]] = filled
    return form.body.columns[place].take(rows).combine_chunks()
