"""A column of text: which of its tokens are blanks, and which spellings are one level."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lrhurdle.phrases import counted, quoted, shown
from lrhurdle.tables.cells import tokens
from lrhurdle.tables.report import ColumnLog, located

_MOST_LEVELS_MERGED = 5_000
_PLACE = re.compile(r"(?i)region|countr|continent|market|territor|\biso|geo|nation")
_WORLD_REGION = re.compile(r"(?i)europe|asia.*|africa|oceania|emea|apac|latam|eu")
_DEGREE = re.compile(r"(?i)mild|moderate|severe|low|medium|high|some|slight|minor|major|partial|full|all")
_SYNONYMS = {"y": "yes", "n": "no"}


@dataclass
class Distinct:
    """A column as its distinct texts, so that the work grows with them and not with the rows."""

    texts: pa.Array  # Trimmed. The last is "", which empty cells point to.
    positions: np.ndarray  # Of each row's text.
    counts: np.ndarray
    literal: np.ndarray  # The file marks the text as text, so it is not a blank.

    @classmethod
    def of(cls, cells: pa.ChunkedArray) -> "Distinct":
        encoded = cells.combine_chunks().dictionary_encode()
        positions = encoded.indices.fill_null(len(encoded.dictionary)).to_numpy()
        texts = pa.concat_arrays([encoded.dictionary, pa.array([""], cells.type)])
        literal = tokens.as_mask(pc.starts_with(texts, tokens.LITERAL))
        if not pc.all(pc.string_is_ascii(texts)).as_py():
            texts = pc.replace_substring_regex(texts, f"[{tokens.LITERAL}\u200b\ufeff]", "")
            texts = pc.replace_substring_regex(pc.utf8_normalize(texts, "NFC"), "[\xa0\u202f]", " ")
        texts = pc.utf8_trim_whitespace(texts)
        if pc.any(pc.starts_with(texts, "'")).as_py():
            literal = literal | tokens.matching(texts, "'-+")
            texts = tokens.unescaped(texts)
        if pc.any(pc.starts_with(texts, '="')).as_py():  # How exports keep leading zeros from Excel.
            texts = pc.replace_substring_regex(texts, r'^="(\d+)"$', r"\1")
        return cls(texts, positions, np.bincount(positions, minlength=len(texts)), literal)

    def where(self, marked: np.ndarray) -> dict:
        return located(marked[self.positions], self)

    def take(self, rows: np.ndarray) -> pa.Array:
        return self.texts.take(self.positions[rows])

    def among(self, words: object) -> np.ndarray:
        return tokens.among(self.texts, words)


def read_text(column: Distinct, seen_blanks: set[str], quotes_text: bool, log: ColumnLog) -> pd.Series:
    """`seen_blanks` are the tokens that stand for a blank in the table's columns of numbers and dates."""
    options = log.options
    chosen = [*options.column_blank_tokens.get(log.name, ()), *(options.blank_tokens or ())]
    chosen += [str(code) for code in options.blank_codes.get(log.name, ())]
    kept = column.among(options.keep_tokens.get(log.name, ()))
    blank = column.among([""]) | (column.among(chosen) & ~kept)
    if options.blank_tokens is None:
        blank |= _guess_blanks(column, ~blank & ~kept, seen_blanks, quotes_text, log)
    texts = pc.if_else(blank, None, column.texts)
    as_given = options.types.get(log.name) == "text"
    if (
        not as_given
        and tokens.among(pc.utf8_lower(texts), ("true", "false"))[~blank].all()
        and not blank.all()
    ):
        flags = pd.Series(tokens.as_mask(pc.equal(pc.utf8_lower(texts), "true"))[column.positions])
        absent = blank[column.positions]
        return flags.astype("boolean").mask(absent) if absent.any() else flags
    if options.merge_case and len(texts) <= _MOST_LEVELS_MERGED:
        texts = _merge_spellings(texts, column.counts, log)
    return text_series(texts.take(column.positions))


def text_series(texts: pa.Array | pa.ChunkedArray) -> pd.Series:
    return pd.Series(pd.array(texts, dtype=pd.StringDtype("pyarrow", na_value=np.nan)), copy=False)


def _guess_blanks(
    column: Distinct, undecided: np.ndarray, seen_blanks: set[str], quotes_text: bool, log: ColumnLog
) -> np.ndarray:
    is_token = column.among(tokens.BLANKS)
    blank = np.zeros(len(is_token), dtype=bool)
    if not (is_token & undecided).any():
        return blank
    others = column.texts.filter(~is_token & ~column.among([""]))[:300].to_pylist()
    has_empty_cells = bool(column.counts[column.among([""])].any())
    candidates = is_token & undecided
    for token in pc.unique(column.texts.filter(candidates)).to_pylist():
        spelled = column.among([token]) & candidates
        # A writer that quotes the token among numbers too says nothing by quoting it.
        says_text = quotes_text and tokens.LITERAL + token not in seen_blanks
        for marked, literal in ((spelled & column.literal, True), (spelled & ~column.literal, False)):
            if not marked.any():
                continue
            if literal and (says_text or not quotes_text):
                is_blank, sure = False, True
            elif says_text or token in tokens.MACHINE_BLANKS:
                is_blank, sure = True, True
            else:
                is_blank, sure = _judge(token, others, has_empty_cells, token in seen_blanks, log.name)
            blank |= marked & is_blank
            _report_token(token, is_blank, sure, column.where(marked), log)
    return blank


def _judge(token: str, others: list[str], has_empty_cells: bool, seen: bool, name: str) -> tuple[bool, bool]:
    """Whether the token is a blank in this column, and whether that is beyond doubt."""
    if token in tokens.WORD_BLANKS:
        is_blank = seen and not has_empty_cells and not any(map(_DEGREE.fullmatch, others))
        return is_blank, not seen
    if token == "-" and "+" in others:
        return False, True
    if token in ("NA", "na"):
        is_answer = {level.lower() for level in others} <= {"yes", "no", "true", "false"}
        codes = [
            level for level in others if re.fullmatch("[A-Z]{2,5}" if token == "NA" else "[a-z]{2}", level)
        ]
        like_codes = not is_answer and len(codes) > 0.7 * len(others)
        is_place = _PLACE.search(name) is not None
        if any(map(_WORLD_REGION.fullmatch, others)) or (like_codes and is_place):
            return False, False
        if like_codes or is_place:
            return seen and not has_empty_cells, False
    if has_empty_cells and not seen:
        return False, False  # The column spells its blanks another way.
    return True, seen and not has_empty_cells


def _report_token(token: str, is_blank: bool, sure: bool, where: dict, log: ColumnLog) -> None:
    text = f"{quoted(token)} in {counted(where['count'], 'cell')} was"
    if is_blank:
        fix = log.fix("Keep it as a level", "keep_tokens", [token])
        log.add("token_blanked", f"{text} read as a blank.", fix, warns=not sure, **where)
    else:
        fix = log.fix("Make it a blank", "column_blank_tokens", [token])
        log.add("token_kept", f"{text} kept as a level, not read as a blank.", fix, warns=not sure, **where)


def spelling_key(level: str) -> str:
    key = " ".join(unicodedata.normalize("NFKC", level).casefold().split())
    return key[:-1] if key[-1:] == "." and key[-2:-1].isalpha() else key


def _merge_spellings(texts: pa.Array, counts: np.ndarray, log: ColumnLog) -> pa.Array:
    """Levels that differ only in case, spacing or a full stop take their commonest spelling."""
    levels = texts.to_pylist()
    keys = [level and spelling_key(level) for level in levels]
    if set(keys) <= {None, *_SYNONYMS, *_SYNONYMS.values()}:
        keys = [_SYNONYMS.get(key, key) for key in keys]
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for key, level, count in zip(keys, levels, counts.tolist(), strict=True):
        if level is not None:
            spellings[key][level] += count
    kept = set(log.options.keep_tokens.get(log.name, ()))
    groups = {key: group for key, group in spellings.items() if len(group) > 1 and not kept & set(group)}
    # Case is the meaning in genotypes (AA, Aa, aa) and in generated ids.
    is_genotype = any(re.fullmatch(r"(?:(.)\1)+", key) for key in groups)
    if not groups or is_genotype or len(spellings) > max(20, counts.sum() / 2):
        return texts
    usual = {key: max(group, key=group.__getitem__) for key, group in groups.items()}
    variants = [level for key, group in groups.items() for level in group if level != usual[key]]
    examples = "; ".join(f"{shown(groups[key])} as {quoted(usual[key])}" for key in list(groups)[:3])
    log.add(
        "merged_levels",
        f"spellings of one level were merged: {examples}.",
        log.fix("Keep them apart", "keep_tokens", variants),
        count=sum(count for key in groups for level, count in groups[key].items() if level != usual[key]),
    )
    return pa.array([usual.get(key, level) for key, level in zip(keys, levels, strict=True)], texts.type)
