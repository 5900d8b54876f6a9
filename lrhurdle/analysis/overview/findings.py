"""The findings that matter most, each short enough to be a link."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrhurdle.analysis.explore.components import TRAIT_ROWS, component_finding, find_traits
from lrhurdle.analysis.explore.rowmap import plane
from lrhurdle.analysis.fits import Fit
from lrhurdle.analysis.overview.groups import best_separated
from lrhurdle.analysis.ranks import breakdown, findings, highlights
from lrhurdle.analysis.ranks.measures import nu_cells
from lrhurdle.columns.edits import nu_label
from lrhurdle.columns.frames import sample_rows
from lrhurdle.phrases import quoted

# So few are drawn as SVG, which needs no graphics card.
_MOST_POINTS = 2_000
# What is left of a page's 100 words after its title, its controls and its links.
_MOST_WORDS = 78
LEAST_FINDINGS = 3


@dataclass(frozen=True)
class FirstLook:
    answer: str
    #: Sentences, by the name of the page that has their evidence.
    findings: dict[str, str]
    #: The rows that are drawn, their places, and the column that colours them.
    rows: np.ndarray
    points: np.ndarray
    groups: Hashable | None

    def findings_beside(self, said: Sequence[str], least: int) -> dict[str, str]:
        """As many findings as the page has room for, given what else it says. The last ones go first."""
        kept = dict(self.findings)
        while len(kept) > least and len(" ".join([self.answer, *said, *kept.values()]).split()) > _MOST_WORDS:
            kept.popitem()
        return kept


def first_look(fit: Fit, table: pd.DataFrame, copies: highlights.Copies) -> FirstLook:
    rows = sample_rows(len(table), _MOST_POINTS)
    points = plane(fit.model.transform(table.iloc[rows]), 0, 1 if fit.k > 1 else None)
    if fit.k == 1:
        points[:, 1] = rows + 1
    if not findings.beats_averages(fit.measures):
        nothing = "No pattern was found: the model predicts no better than column averages."
        suggested = fit.search.suggested_k
        if fit.k != suggested and findings.beats_averages(fit.search.curves.loc[suggested]):
            nothing = f"With k = {fit.k} the model finds no pattern, so try k = {suggested}."
        return FirstLook(nothing, {"loss": "The map may show only noise."}, rows, points, None)
    drawn = table.iloc[rows, np.flatnonzero([name not in copies for name in table.columns])]
    groups = best_separated(drawn, points[:, : fit.k])
    explained = fit.measures["hidden_loss_explained"]
    found = {"loss": f"The model explains {explained:.0%} of the loss on hidden cells."}
    # With one component all columns lie on one line, and what that line stands for says more.
    found |= {"similarity": _together(fit, table, copies)} if fit.k > 1 else {}
    found |= _special_cells(fit, table, copies)
    if fit.k == 1 or len(found) < LEAST_FINDINGS:
        found["explore"] = _first_component(fit, table)
    sorts = "" if groups is None else f"; the map sorts the rows by {quoted(groups)}"
    return FirstLook(f"{findings.components_phrase(fit)}{sorts}.", found, rows, points, groups)


def _first_component(fit: Fit, table: pd.DataFrame) -> str:
    rows = table.iloc[sample_rows(len(table), TRAIT_ROWS)]
    return component_finding(find_traits(fit.model, rows, fit.model.transform(rows)), 0, most_columns=2)


def _together(fit: Fit, table: pd.DataFrame, copies: highlights.Copies) -> str:
    vector = highlights.opening_vector(fit, table, copies)
    nearest = findings.nearest_partner(fit, vector, copies)
    if nearest is None or nearest.distance > highlights.CLOSE_DISTANCE:
        return "No two columns clearly go together."
    subject = quoted(breakdown.vector_names(fit.model, as_subject=True)[vector])
    return f"{subject} and {quoted(nearest.label)} go {'together' if nearest.same else 'opposite ways'}."


def _special_cells(fit: Fit, table: pd.DataFrame, copies: highlights.Copies) -> dict[str, str]:
    hidden, null = (fit.measures.get(f"{cells}_misclassification", np.nan) for cells in ("hidden", "null"))
    if np.isnan(hidden) or not (ranked := highlights.hurdles_by_interest(fit, table, copies)):
        return {}
    if findings.beats_commoner_answer(fit.measures):
        share = ".0%" if null - hidden > 0.03 and hidden > 0.01 else ".1%"
        found = {
            "misclassification": f"The model's error on special cells is {hidden:{share}}, "
            f"against {null:{share}} by guessing."
        }
    else:
        found = {"misclassification": "On special cells the model does not clearly beat guessing."}
    best = ranked[0]
    is_nu, known = nu_cells(table[best], fit.model.columns_[best])
    fewest = min((known & is_nu).sum(), (known & ~is_nu).sum())
    if fewest >= highlights.LEAST_CELLS and breakdown.stands_out(fit.chosen, best):
        found["roc"] = (
            f"Other columns predict whether {quoted(best)} is {nu_label(fit.model.columns_[best])}."
        )
    return found
