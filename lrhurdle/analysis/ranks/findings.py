"""What a fit shows, in plain sentences. They quote the user's names, so whoever shows them escapes them."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrhurdle.analysis.fits import Fit, RankSearch
from lrhurdle.analysis.ranks.breakdown import (
    CHANCE_GAIN,
    Vector,
    hidden_gains,
    hurdle_columns,
    pooled,
    recodings_of,
    stands_out,
    unpredicted_vectors,
    vector_names,
)
from lrhurdle.analysis.ranks.highlights import CLOSE_DISTANCE, LEAST_CELLS, Copies
from lrhurdle.analysis.roc import ColumnRoc
from lrhurdle.columns.edits import nu_label
from lrhurdle.phrases import counted, listing, quoted

# Smaller differences in loss explained than these are not worth a warning.
_LEAST_GAIN, _LEAST_FALL = 0.005, 0.02
_GRADES = {"very good": 0.9, "good": 0.8, "fairly good": 0.7, "weak": 0.0}


class Partner(NamedTuple):
    label: str
    distance: float
    #: Whether the two rise together.
    same: bool


def rank_marks(fit: Fit) -> dict[int, str]:
    """The ranks to point out on a curve against k."""
    return {fit.shown_k: "matter most", fit.k: "chosen", fit.search.suggested_k: "suggested"}


def components_phrase(fit: Fit) -> str:
    """How many components there are, as the start of a sentence."""
    suggested, shown = fit.search.suggested_k, fit.shown_k
    if fit.k != suggested:
        return f"You chose {counted(fit.k, 'component')} (suggested: {suggested})"
    if shown < fit.k:
        return f"{counted(shown, 'component')} matter{'s' * (shown == 1)} most, of {fit.k} used to predict"
    if _may_need_more(fit):
        return f"At least {counted(fit.k, 'component')} help{'s' * (fit.k == 1)}"
    return f"{counted(fit.k, 'component')} {'is' if fit.k == 1 else 'are'} enough"


def loss_finding(fit: Fit) -> str:
    fitted, hidden = fit.measures["loss_explained"], fit.measures["hidden_loss_explained"]
    helps = beats_averages(fit.search.curves.loc[fit.search.suggested_k])
    return (
        f"{components_phrase(fit) if helps else 'No number of components helps much'}: the model explains "
        f"{f'{hidden:.0%}' if hidden > 0 else 'none'} of the loss on hidden cells, and {fitted:.0%} on "
        "fitted cells."
    )


def interim_finding(search: RankSearch) -> str:
    k = search.suggested_k
    hidden = max(search.curves.loc[k, "hidden_loss_explained"], 0)
    return f"So far k = {k} does best, and explains {hidden:.0%} of the loss on hidden cells."


def _may_need_more(fit: Fit) -> bool:
    return fit.search.suggested_k == fit.search.curves.index[-1] < len(fit.model.loadings_) - 1


def beats_averages(measures: pd.Series) -> bool:
    """Whether a row of `curves` is better than the column averages on hidden cells, beyond its error."""
    return bool(
        measures["hidden_loss_explained"] > max(2 * measures["hidden_loss_explained_se"], _LEAST_GAIN)
    )


def beats_commoner_answer(measures: pd.Series) -> bool:
    """The same for the calls of whether a cell is ν."""
    null, error = measures["null_misclassification"], measures["hidden_misclassification_se"]
    return bool(null - measures["hidden_misclassification"] > max(2 * error, 0.02 * null))


def convergence_warning(fit: Fit) -> str | None:
    if not fit.model.converged_:
        doubt = "wrong" if fit.model.stalled_ else "off"
        return f"The fit at k = {fit.k} did not converge, so its results may be {doubt}."
    if ranks := [str(k) for k, converged in fit.search.curves["converged"].items() if not converged]:
        where = f"k = {' and '.join(ranks)}" if len(ranks) <= 2 else f"{len(ranks)} values of k"
        return f"The fit did not converge at {where}, so the suggested k may be off."
    return None


def fit_warnings(fit: Fit) -> list[str]:
    """Why the hidden cells speak against the model at the chosen k, if they do."""
    here, best = fit.measures, fit.search.curves.loc[fit.search.suggested_k]
    hidden, unpenalised = here["hidden_loss_explained"], here.get("gamma") == 0
    remedies = [f"k = {fit.search.suggested_k}"] if fit.k > fit.search.suggested_k else []
    remedies += ["an automatic γ"] if unpenalised else []
    advice = f" Try {', or '.join(remedies)}." if remedies else ""
    if not beats_averages(here):
        if remedies and (hidden < 0 or beats_averages(best)):
            return [f"The model overfits, and predicts no better than the column averages.{advice}"]
        return ["The model predicts no better than the column averages, so its patterns may be noise."]
    fall = best["hidden_loss_explained"] - hidden
    if fit.k > fit.search.suggested_k and fall > max(2 * best["hidden_loss_explained_se"], _LEAST_FALL):
        return [f"The model overfits at k = {fit.k}.{advice}"]
    if here.get("hidden_log_loss", np.nan) > 1.1 * here.get("null_log_loss", np.nan):
        # Chances at one limit can miss cells with other limits, however well the values are predicted.
        judged = ~pooled(fit.chosen.hidden).index.isin(_with_own_limits(fit))
        own, null = (
            pooled(sums)["log_loss"][judged].sum() for sums in (fit.chosen.hidden, fit.chosen.hidden_null)
        )
        if own > 1.1 * null:
            return [f"The model overfits which cells are special: its chances are too sure.{advice}"]
    return []


def _with_own_limits(fit: Fit) -> list[Hashable]:
    return [name for name, code in fit.model.encoding_.codes.items() if code.has_own_limits]


def limits_note(fit: Fit) -> str | None:
    """Why the calls of non-detects may look worse than the model is."""
    if not _with_own_limits(fit):
        return None
    return "Non-detects are called at each column's usual limit, so cells with other limits add errors."


def curve_notes(fit: Fit) -> list[str]:
    """How to read the curves against k."""
    notes = ["Bands are two standard errors either side."]
    if fit.chosen.refined and fit.k in fit.search.curves.index:
        notes.append("The diamond is the final model, whose predictions get a last correction.")
    if "gamma" in fit.search.curves and fit.search.curves["gamma"].nunique() > 1:
        notes.append("γ is chosen afresh at each k, so a curve can jump where γ changes.")
    if _may_need_more(fit):
        notes.append("A higher k than those tried may do better still, and a lower one is easier to read.")
    if fit.search.sampled:
        notes.append(f"The curves come from a sample of {fit.search.n_rows:,} rows.")
    return notes


def misclassification_finding(fit: Fit) -> str:
    here = fit.measures
    fitted, hidden, null = (here[f"{cells}misclassification"] for cells in ("", "hidden_", "null_"))
    specials = {nu_label(column) for column in hurdle_columns(fit.model.columns_).values()}
    wrong = (
        f"The model is wrong about whether a cell is {specials.pop() if len(specials) == 1 else 'special'}"
    )
    if np.isnan(hidden):
        return f"{wrong} for {fitted:.1%} of the fitted cells."
    verdict = (
        "better" if beats_commoner_answer(here) else "not clearly better" if hidden < null else "no better"
    )
    return f"{wrong} for {hidden:.1%} of hidden cells, {verdict} than guessing ({null:.1%})."


def roc_finding(fit: Fit, name: Hashable, roc: ColumnRoc, copies: Copies) -> str:
    subject = f"whether {quoted(name)} is {nu_label(fit.model.columns_[name])}"
    auc, fewest = roc.masked.auc, min(roc.n_nu, roc.n_other)
    if fewest < LEAST_CELLS:
        kind = counted(fewest, "such cell") if roc.n_nu == fewest else f"{fewest} of any other value"
        return f"The prediction of {subject} cannot be judged from only {kind}: its AUC may be chance."
    for copy, original in copies.items():
        if name in (copy, original):
            other = quoted(original if name == copy else copy)
            return f"Its copy {other} gives away {subject}, so the masked AUC of {auc:.2f} means little."
    gain = hidden_gains(fit.chosen)[name]["log_loss"]
    if auc - 3 * roc.masked.error <= 0.5 or (auc < 0.75 and not gain > CHANCE_GAIN):
        return f"The model does not clearly predict {subject}: the masked AUC of {auc:.2f} may be chance."
    if not gain > CHANCE_GAIN:
        return f"The masked AUC for {subject} is {auc:.2f}, which hidden cells do not confirm."
    if not stands_out(fit.chosen, name):
        return f"The masked AUC for {subject} is {auc:.2f}, which one of so many columns may reach by chance."
    grade = next(words for words, least in _GRADES.items() if round(auc, 2) >= least)
    twins = f", but it goes missing together with {listing(roc.twins, 3)}" if roc.twins else ""
    return f"The other columns are {grade} at predicting {subject}, with a masked AUC of {auc:.2f}{twins}."


def nearest_partner(fit: Fit, vector: Vector, copies: Copies) -> Partner | None:
    """The nearest vector of another column, if the model clearly predicts both."""
    unpredicted = unpredicted_vectors(fit.chosen, fit.model, copies)
    if vector not in unpredicted:
        itself = {vector[0], *recodings_of(fit.model, vector[0])}
        for row in fit.model.similarity(vector[0], part=vector[1]).itertuples():
            if row.column not in itself and (row.column, row.part) not in unpredicted:
                return Partner(vector_names(fit.model)[row.column, row.part], row.distance, row.theta > 0.5)
    return None


def similarity_finding(fit: Fit, vector: Vector, copies: Copies) -> str:
    subject = quoted(vector_names(fit.model, as_subject=True)[vector])
    if len(fit.model.columns_) == 1:
        return f"The model has no other column to compare {subject} with."
    if vector[0] in copies:
        return f"Column {quoted(vector[0])} repeats {quoted(copies[vector[0]])}, so look at that one."
    if fit.k == 1:
        return "With k = 1 every distance is 0, so choose k = 2 or more to compare columns."
    if (nearest := nearest_partner(fit, vector, copies)) is None:
        if vector in unpredicted_vectors(fit.chosen, fit.model, copies):
            return f"The model does not clearly predict {subject}, so its distances may be noise."
        return f"The model clearly predicts no other column, so the distances from {subject} may be noise."
    partner = f"{quoted(nearest.label)}, at a distance of {nearest.distance:.2f}"
    if nearest.distance > CLOSE_DISTANCE:
        return f"No other column is close to {subject}: the nearest is {partner}."
    direction = "they rise together" if nearest.same else "one rises as the other falls"
    return f"Nearest to {subject} is {partner}: {direction}."
