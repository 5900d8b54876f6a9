"""What an analyst reads from a completed table: filled values, their uncertainty, and what stays blank."""

import io
import warnings
import zipfile
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lrhurdle.analysis.imputation.hurdles import LEVEL
from lrhurdle.analysis.imputation.methods import Completion, only_at, with_rules
from lrhurdle.censored import censored_names
from lrhurdle.columns.coded import uncoded
from lrhurdle.columns.column import Column
from lrhurdle.columns.frames import as_numbers
from lrhurdle.columns.scales import is_whole
from lrhurdle.columns.tally import level_counts
from lrhurdle.limits import check_fit_memory
from lrhurdle.losses import get_loss
from lrhurdle.models.probabilistic import ProbabilisticHurdle
from lrhurdle.progress import Progress, silent
from lrhurdle.tables import to_csv_bytes

_BARS, _CHANCE_BINS, _LEAST_IN_BIN = 24, 10, 20


def blanks_left(
    table: pd.DataFrame, columns: Collection[Hashable], reviews: Mapping[Hashable, Column | str]
) -> pd.DataFrame:
    """Columns whose blanks no method fills: column, blanks, reason. `reviews` is from `review_columns`."""
    rows = []
    for name, count in table.isna().sum().items():
        if count and name not in columns:
            reason = (
                reviews[name]
                if isinstance(reviews[name], str)
                else "You left it out of the model, or it has a role."
            )
            rows.append((name, int(count), reason))
    return pd.DataFrame(rows, columns=["column", "blanks", "reason"])


def distributions(cells: pd.Series, was_filled: np.ndarray, column: Column) -> pd.DataFrame:
    """The share of observed and of filled cells in each level or range of values, by its label."""
    has_value = uncoded(cells, column).notna().to_numpy()
    cells, was_filled = cells[has_value], was_filled[has_value]
    if column.has_levels:
        counts = level_counts(cells, column.levels)
        common = set(sorted(counts, key=lambda level: -counts[level])[:_BARS])
        shown = [level for level in counts if level in common]
        labels = [*map(str, shown), *(["all others"] if len(counts) > _BARS else [])]
        bars = pd.Index(shown, dtype=object).get_indexer(cells.astype(object)) % len(labels)
    else:
        bars, labels = _ranges(as_numbers(cells), column)
    groups = {"observed": ~was_filled, "filled": was_filled}
    shares = {key: np.bincount(bars[own], minlength=len(labels)) / own.sum() for key, own in groups.items()}
    return pd.DataFrame(shares, pd.Index(labels, name="value"))


def _ranges(numbers: np.ndarray, column: Column) -> tuple[np.ndarray, list[str]]:
    """ν has a bar of its own. The outer bars take in the tails, so that a wild value squeezes nothing."""
    distinct = np.unique(numbers)
    if len(distinct) <= _BARS:
        return np.searchsorted(distinct, numbers), [f"{value:.12g}" for value in distinct]
    is_nu = (numbers == column.nu) & (column.hurdle is not None and column.detection_limits != "own")
    low, high = np.quantile(numbers[~is_nu], [0.01, 0.99], method="nearest")
    reach = (high - low or np.ptp(distinct)) / _BARS
    width = next(w for w in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(reach)) if w >= reach)
    whole = is_whole(distinct)
    width = max(width, 1.0) if whole else width
    edges = width * np.arange(np.floor(low / width) + 1, np.floor(high / width) + 2) + 0.0
    between = [
        f"{edge:.12g}" if whole and width == 1 else f"{edge:.12g} to {edge + width - whole:.12g}"
        for edge in edges[:-1]
    ]
    labels = [f"below {edges[0]:.12g}", *between, f"{edges[-1]:.12g} or more"]
    bars = np.searchsorted(edges, numbers, side="right")
    return (
        (np.where(is_nu, 0, bars + 1), [f"{column.nu:g} (special)", *labels])
        if is_nu.any()
        else (bars, labels)
    )


def calibration(cells: pd.DataFrame) -> pd.DataFrame:
    """From `Leaderboard.chances`: by predicted chance, the share of cells that were ν, and its 95% range."""
    bins = np.minimum(cells["chance"] * _CHANCE_BINS, _CHANCE_BINS - 1).astype(int)
    table = cells.groupby(bins).agg(
        predicted=("chance", "mean"), observed=("is_nu", "mean"), cells=("is_nu", "size")
    )
    # Wilson's interval, which stays sensible for few cells and for shares of 0 or 1.
    share, pull = table["observed"], 1.96**2 / table["cells"]
    reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    ends = {
        "lower": (share + pull / 2 - reach) / (1 + pull),
        "upper": (share + pull / 2 + reach) / (1 + pull),
    }
    return table.assign(**ends).reset_index(drop=True)


def stacked_calibration(groups: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(groups, names=["model"]).reset_index(level=0)


def calibration_sentence(label: str, groups: pd.DataFrame) -> str:
    gap = np.average((groups["predicted"] - groups["observed"]).abs(), weights=groups["cells"])
    text = f"{label}: its chances are off by {100 * gap:.1f} percentage points on average"
    if groups["cells"].sum() < _CHANCE_BINS * _LEAST_IN_BIN:
        return f"{text}, but that rests on only {groups['cells'].sum()} cells."
    return f"{text}, so {'they can be taken at face value' if gap < 0.03 else 'read them as rough guides'}."


def settings_of(name: Hashable, columns: Mapping[Hashable, Column], completion: Completion) -> Column:
    """Those of a filled column. A copy outside the model is read as numbers or as categories."""
    if name in columns:
        return columns[name]
    rule = next(rule for rule in completion.rules.copies if rule.column == name)
    as_levels = rule.labels or columns.get(rule.original, Column()).has_levels
    return Column("multinomial" if rule.labels else "ordinal" if as_levels else "quadratic")


def _probabilistic(completion: Completion) -> ProbabilisticHurdle:
    assert isinstance(completion.model, ProbabilisticHurdle)
    return completion.model


def beyond_limits(table: pd.DataFrame, completion: Completion) -> Completion:
    """The probabilistic model's completion, with censored cells replaced by values beyond their limits."""
    model = _probabilistic(completion)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        completed, expected = model.own_fills(table, None, [True, False])
    done = replace(completion, table=completed, masks=model.to_fill(table))
    return with_rules(table, done, model.rules_, completion.keep_skipped, expected)


def with_limits_from(done: Completion, table: pd.DataFrame, other: Completion) -> Completion:
    """`done`, in which the cells of `table` that lie beyond a limit get the values that `other` gave them."""
    masks = {name: mask & table[name].notna().to_numpy() for name, mask in other.masks.items()}
    return with_cells_from(done, other, masks)


def with_cells_from(done: Completion, other: Completion, masks: Mapping[Hashable, np.ndarray]) -> Completion:
    """`done`, in which the marked cells get the values that `other` gave them."""
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    both = {name: mask | done.masks.get(name, False) for name, mask in masks.items()}
    return replace(done, table=only_at(masks, done.table, other.table), masks={**done.masks, **both})


def intervals(table: pd.DataFrame, completion: Completion) -> pd.DataFrame:
    """A row for each cell that the probabilistic model filled: row (from 1), column, filled, lower and upper;
    and if the table has limits, what the cell was, such as <0.5.

    Categories and angles have no order, so their ends are blank.
    """
    model, parts = _probabilistic(completion), []
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        lower, upper = model.interval(table, LEVEL, keep_skipped=completion.keep_skipped)
    for name, mask in completion.masks.items():
        ordered = get_loss(settings_of(name, model.columns_, completion).loss).domain not in (
            "categories",
            "angle",
        )
        sources = {"filled": completion.table} | ({"lower": lower, "upper": upper} if ordered else {})
        cells = {key: source[name][mask].to_numpy(dtype=object) for key, source in sources.items()}
        if censored_names(table):
            cells["was"] = table[name][mask].astype("str").fillna("blank").to_numpy()
        parts.append(pd.DataFrame({"row": np.flatnonzero(mask) + 1, "column": str(name), **cells}))
    headings = ["row", "column", "filled", "lower", "upper", *["was"] * bool(censored_names(table))]
    return pd.concat(parts, ignore_index=True).reindex(columns=headings)


def imputations_zip(
    table: pd.DataFrame, completion: Completion, m: int, progress: Progress = silent
) -> bytes:
    """`m` random completions by the probabilistic model, as one CSV file each."""
    check_fit_memory(8 * m * len(table) * (len(completion.masks) + table.shape[1] / 2))
    progress(0.0, "Drawing")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        draws = _probabilistic(completion).sample(table, m, keep_skipped=completion.keep_skipped)
    # Where a gate is blank, whether its question is skipped differs from draw to draw.
    masks = dict(completion.masks)
    for name in completion.rules.dependents:
        masks[name] = masks.get(name, False) | table[name].isna().to_numpy()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number, draw in enumerate(draws, 1):
            progress(number / m, f"Writing table {number}")
            archive.writestr(f"imputation-{number:03d}.csv", to_csv_bytes(only_at(masks, table, draw)))
    return packed.getvalue()
