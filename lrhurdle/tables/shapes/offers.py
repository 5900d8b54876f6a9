"""Whether a table looks as if it should be transposed or pivoted. Nothing is reshaped here."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lrhurdle.errors import InputError
from lrhurdle.phrases import quoted, shown
from lrhurdle.tables.options import ReadOptions
from lrhurdle.tables.report import Fix, ReadFinding, ReadReport, transpose_offer
from lrhurdle.tables.shapes import vocabulary
from lrhurdle.tables.shapes.body import Body, numbers_in, words_of
from lrhurdle.tables.shapes.long_form import LongForm, count_of, crossed
from lrhurdle.tables.shapes.pivoting import marked_results
from lrhurdle.tables.shapes.results import role_beside_results
from lrhurdle.tables.shapes.transposing import find_sides

#: An offer is judged on this many of the first rows.
ROWS_JUDGED = 20_000
_WIDEST_LONG_TABLE = 100
_WITH_DIGIT = re.compile(r".*\d.*")


def offer_reshape(body: Body, options: ReadOptions, decimal: str, report: ReadReport) -> bool:
    """Whether the table has the look of either layout."""
    if len(body.names) < 2 or body.height < 3:
        return False
    top = Body(body.names, [column[:ROWS_JUDGED] for column in body.columns], body.sample, body.labelling)
    offer = _pivot_offer(top, decimal) if options.pivot is None else None
    if offer is None and options.transpose is None:
        offer = _transpose_offer(top, decimal, report)
    if offer:
        report.findings.insert(0, offer)
    return offer is not None


def _share(pattern: re.Pattern[str], texts: list[str]) -> float:
    return sum(pattern.fullmatch(text) is not None for text in texts) / max(len(texts), 1)


def _are_features(texts: list[str]) -> bool:
    known = sum(re.sub(r"\W.*", "", text.lower()) in vocabulary.WELL_KNOWN_FEATURES for text in texts)
    return _share(vocabulary.FEATURE_ID, texts) > 0.6 or known >= max(3, min(len(texts), 24) / 4)


def _could_be_features(texts: list[str]) -> bool:
    """Latin names, or gene symbols, which unlike sample ids have many stems and many lengths."""
    stems = {re.split(r"\d", text)[0] for text in texts}
    are_varied = len(stems) >= max(5, len(texts) / 4) and len(set(map(len, texts))) > 1
    are_symbols = _share(vocabulary.GENE_SYMBOL, texts) > 0.8 and _share(_WITH_DIGIT, texts) > 0.3
    return are_varied and (are_symbols or _share(vocabulary.LATIN_NAME, texts) > 0.8)


def _transpose_offer(body: Body, decimal: str, report: ReadReport) -> ReadFinding | None:
    leading = range(min(len(body.names), 4))
    counted_by_tool = any(finding.kind == "tool_summary" for finding in report.findings)
    has_sign = (
        counted_by_tool
        or any(vocabulary.FEATURE.fullmatch(words_of(body.names[place])) for place in leading)
        or any(role_beside_results(name) in ("unit", "limit") for name in body.names[:8])
        or _share(vocabulary.SAMPLE_NAME, body.names[-200:]) > 0.3
        or any(_are_features(body.spread(place, 200)) for place in leading[:2])
        or _could_be_features(body.spread(0, 200))
    )
    if not has_sign:  # Most tables end here, at little cost.
        return None
    sides = find_sides(body, ReadOptions(), decimal)
    if sides.names is None or len(sides.samples) < 2 or not body.holds_numbers(sides.samples[-1]):
        return None
    title, ids = words_of(body.names[sides.names]), body.spread(sides.names, 200)
    if len(pc.unique(body.columns[sides.names])) < 0.8 * body.height or _are_features(
        sides.sample_names[:200]
    ):
        return None
    rows_are_features = _are_features(ids) or counted_by_tool
    rows_are_samples = _share(vocabulary.SAMPLE_NAME, ids) > 0.6 or (
        vocabulary.SAMPLE.fullmatch(title) and not vocabulary.FEATURE.fullmatch(title)
    )
    has_units = any(role_beside_results(body.names[own]) == "unit" for own in sides.annotations if own < 8)
    is_numbered = len({re.sub(r"\d+", "0", name) for name in sides.sample_names}) <= len(sides.samples) / 2
    named_as_features = vocabulary.FEATURE.fullmatch(title) and (
        is_numbered or has_units or _share_a_scale(body, sides.samples, decimal)
    )
    named_as_samples = len(sides.samples) > 2 and (
        _share(vocabulary.SAMPLE_NAME, sides.sample_names) >= 0.7
        or (is_numbered and _could_be_features(ids) and _share_a_scale(body, sides.samples, decimal))
    )
    if not rows_are_features and (
        rows_are_samples or not (named_as_features or named_as_samples or (has_units and is_numbered))
    ):
        return None
    message = (
        f"The rows ({shown(body.columns[sides.names][:2].to_pylist())}) look like features, and the columns "
        f"({shown(sides.sample_names, 2)}) like samples. The model needs a row for each sample."
    )
    return transpose_offer(message)


def _share_a_scale(body: Body, places: list[int], decimal: str) -> bool:
    """Samples hold like numbers, whereas a compound's properties each have their own scale."""
    sizes = [np.abs(numbers_in(body.columns[place][:500], decimal)) for place in places[:30]]
    typical = [np.median(own[own > 0]) for own in sizes if (own > 0).any()]
    return len(typical) > 2 and bool(np.percentile(typical, 90) < 5 * np.percentile(typical, 10))


def _pivot_offer(body: Body, decimal: str) -> ReadFinding | None:
    if not 3 <= len(body.names) <= _WIDEST_LONG_TABLE:
        return None
    form = LongForm(body, ReadOptions())
    named = (vocabulary.RESULT, vocabulary.AMOUNT, vocabulary.FEATURE, vocabulary.UNIT)
    if len(body.names) > 4 and not any(own.fullmatch(words) for words in form.words for own in named):
        return None
    try:
        if not _looks_long(form, decimal):
            return None
    except InputError:
        return None
    message = (
        f"Each row holds one result, so {quoted(body.names[form.values])} mixes every "
        f"{quoted(body.names[form.names])} ({shown(form.coded(form.names)[1][:3].to_pylist(), 2)}). "
        "The model needs a column for each."
    )
    fixes = [Fix("Pivot it", {"pivot": True})]
    if repeats := body.height - count_of(crossed(form.samples, form.features)):
        message += f" Duplicates of a sample's result: {repeats:,}."
        fixes = [Fix("Pivot it, with a row for each repeat", {"pivot": True, "repeats": "keep"})]
        results = marked_results(form, ReadReport()).drop_null()
        if not np.isnan(numbers_in(results, decimal)).any():
            fixes.insert(0, Fix("Pivot it, and average the repeats", {"pivot": True, "repeats": "mean"}))
    return ReadFinding("pivot", message, fixes=(*fixes, Fix("Keep it as it is", {"pivot": False})))


def _looks_long(form: LongForm, decimal: str) -> bool:
    body, values, names = form.body, form.words[form.values], form.words[form.names]
    width = count_of(form.codes(form.names))
    if not 1 < width <= body.height / 2:
        return False
    is_feature = bool(vocabulary.FEATURE.fullmatch(names)) or _are_features(body.spread(form.names))
    is_result, is_amount = (bool(own.fullmatch(values)) for own in (vocabulary.RESULT, vocabulary.AMOUNT))
    is_sure = form.gives_units(form.names) or (is_feature and is_result)
    is_likely = (is_feature and is_amount) or (
        vocabulary.MAYBE_FEATURE.fullmatch(names) is not None and (is_result or is_amount) and width > 2
    )
    if not (is_sure or is_likely or (width > 2 and _scales_differ(form, decimal))):
        return False
    cells, height = count_of(crossed(form.samples, form.features)), count_of(form.samples)
    if height < 2 or cells < 1.5 * height:
        return False
    if is_sure:
        return True
    # With other measurements in each row, the table is wide already.
    measured = [
        place
        for place in form.others
        if body.holds_numbers(place)
        and not (form.is_constant_in(place, form.samples) or form.is_constant_in(place, form.features))
    ]
    return height > 2 and len(measured) <= is_feature and (is_feature or cells > 0.9 * body.height)


def _scales_differ(form: LongForm, decimal: str) -> bool:
    """Whether the values are different quantities, to judge by their sizes alone."""
    if vocabulary.SAMPLE.fullmatch(form.words[form.names]) or form.body.holds_numbers(form.names):
        return False
    sizes = np.abs(numbers_in(form.body.columns[form.values], decimal))
    if (usable := np.isfinite(sizes) & (sizes > 0)).sum() < 12:
        return False
    logs = pd.Series(np.log10(sizes[usable]))
    means = logs.groupby(form.codes(form.names)[usable]).transform("mean")
    is_few = count_of(form.codes(form.names)) <= count_of(form.samples)
    return bool(means.max() - means.min() > 1 and means.var() > 0.7 * logs.var() and is_few)
