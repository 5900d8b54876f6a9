"""What a fit shows, in plain sentences. They quote the user's names, so whoever shows them escapes them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from lrhurdle.analysis.fits import Fit, RankSearch
from lrhurdle.analysis.ranks.breakdown import (
    CHANCE_GAIN,
    hidden_gains,
    hurdle_columns,
    unpredicted_vectors,
    vector_names,
)
from lrhurdle.analysis.roc import ColumnRoc
from lrhurdle.columns.edits import nu_text
from lrhurdle.phrases import counted, listing, quoted

# Smaller differences in loss explained than these are not worth a warning.
_LEAST_GAIN, _LEAST_FALL = 0.005, 0.02
_LEAST_CELLS, _MANY_COMPONENTS = 10, 10
_CLOSE_DISTANCE, _TIED_DISTANCE = 0.5, 0.01
_GRADES = {"very well": 0.9, "well": 0.8, "fairly well": 0.7, "only weakly": 0.0}


def loss_finding(fit: Fit) -> str:
    fitted, hidden = fit.measures["loss_explained"], fit.measures["hidden_loss_explained"]
    on_hidden = f"{hidden:.0%}" if hidden > 0 else "none"
    suggested = fit.search.suggested_k
    if not beats_averages(fit.search.curves.loc[suggested]):
        advice = f"No number of components helps much. The best is {suggested}."
    elif _may_need_more(fit) and suggested == 1:
        advice = "Only 1 component was tried."
    elif _may_need_more(fit):
        advice = f"More components kept helping, up to the {suggested} that were tried."
    else:
        advice = f"{counted(suggested, 'component')} {'is' if suggested == 1 else 'are'} enough."
    return (
        f"{advice} With {'your ' * (fit.k != suggested)}k = {fit.k} the model explains {fitted:.0%} of "
        f"the loss on the cells that it saw, and {on_hidden} on cells that were hidden from it."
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


def fit_warnings(fit: Fit) -> list[str]:
    """Why the model at the chosen k should not be trusted, if there is a reason."""
    here, best = fit.measures, fit.search.curves.loc[fit.search.suggested_k]
    hidden, unpenalised = here["hidden_loss_explained"], here.get("gamma") == 0
    remedies = [f"k = {fit.search.suggested_k}"] if fit.k > fit.search.suggested_k else []
    remedies += ["an automatic γ"] if unpenalised else []
    advice = f" Try {', or '.join(remedies)}." if remedies else ""
    if not beats_averages(here):
        cause = (
            f"It overfits: what it explains of the fitted cells does not carry over.{advice}"
            if remedies and (hidden < 0 or beats_averages(best))
            else "The columns say little about each other, or the rows are too few to show it."
        )
        return [
            "On hidden cells this model does no better than the column averages, so its patterns may be "
            f"noise. {cause}"
        ]
    fall = best["hidden_loss_explained"] - hidden
    if fit.k > fit.search.suggested_k and fall > max(2 * best["hidden_loss_explained_se"], _LEAST_FALL):
        return [
            f"The model overfits at k = {fit.k}: it explains {hidden:.0%} of the loss on hidden cells, "
            f"against {best['hidden_loss_explained']:.0%} at k = {fit.search.suggested_k}.{advice}"
        ]
    if here.get("hidden_log_loss", np.nan) > 1.1 * here.get("null_log_loss", np.nan):
        return [
            "The model overfits the question “is it ν?”: on hidden cells its chances are worse than each "
            f"column's own rate of ν.{advice}"
        ]
    return []


def search_notes(fit: Fit) -> list[str]:
    """Smaller things to know about the search."""
    notes = gamma_notes(fit)
    if _may_need_more(fit):
        notes.append("A higher k than those tried may do better still, and a lower one is easier to read.")
    if not fit.model.converged_:
        notes.append(
            "The fit was still improving slowly when it stopped. More effort may explain a little more."
        )
    return notes


def gamma_notes(fit: Fit) -> list[str]:
    varies = "gamma" in fit.search.curves and fit.search.curves["gamma"].nunique() > 1
    return ["γ is chosen afresh at each k, so a curve can jump where γ changes."] * varies


def misclassification_finding(fit: Fit) -> str:
    here = fit.measures
    fitted, hidden, null = (here[f"{cells}misclassification"] for cells in ("", "hidden_", "null_"))
    specials = {nu_text(column.nu) for column in hurdle_columns(fit.model.columns_).values()}
    question = f"whether a cell is {specials.pop() if len(specials) == 1 else 'its special value'}"
    if np.isnan(hidden):
        return f"At k = {fit.k} the model is wrong about {question} for {fitted:.1%} of the fitted cells."
    clear = null - hidden > max(2 * here["hidden_misclassification_se"], 0.02 * null)
    return (
        f"At k = {fit.k} the model is wrong about {question} for {hidden:.1%} of hidden cells. That is "
        f"{'better' if clear else 'not clearly better' if hidden < null else 'no better'} than always giving "
        f"each column's commoner answer ({null:.1%}). On the cells that it saw, it is wrong for {fitted:.1%}."
    )


def roc_finding(fit: Fit, name: Hashable, roc: ColumnRoc) -> str:
    subject = f"whether {quoted(name)} is {nu_text(fit.model.columns_[name].nu)}"
    auc, fewest = roc.masked.auc, min(roc.n_nu, roc.n_other)
    if fewest < _LEAST_CELLS:
        kind = counted(fewest, "such cell") if roc.n_nu == fewest else f"{fewest} of any other value"
        return f"The prediction of {subject} cannot be judged from only {kind}: its AUC may be chance."
    gain = hidden_gains(fit.chosen)[name]["log_loss"]
    if auc - 3 * roc.masked.error <= 0.5 or (auc < 0.75 and not gain > CHANCE_GAIN):
        return f"The model does not clearly predict {subject}: the masked AUC of {auc:.2f} may be chance."
    if not gain > CHANCE_GAIN:
        return (
            f"The masked AUC for {subject} is {auc:.2f}, which hidden cells do not confirm: there the "
            "model's chances are not clearly better than the column's own rate."
        )
    grade = next(words for words, least in _GRADES.items() if round(auc, 2) >= least)
    text = f"The other columns predict {subject} {grade}: the masked AUC is {auc:.2f}."
    if roc.twins:
        text += f" It goes missing together with {listing(roc.twins, 3)}, so that need not reveal a cause."
    return text


def similarity_finding(fit: Fit, name: Hashable, part: str) -> str:
    names, table = vector_names(fit.model), fit.model.similarity(name, part=part)
    subject = quoted(vector_names(fit.model, as_subject=True)[name, part])
    others = [row for row in table.itertuples() if row.column != name]
    if not others:
        return f"The model has no other column to compare {subject} with."
    if fit.k == 1:
        return (
            "With k = 1 all columns lie on one line, so every distance is 0 and only the direction "
            "means anything. Choose k = 2 or more to compare columns."
        )
    if (name, part) in (unpredicted := unpredicted_vectors(fit.chosen, fit.model)):
        return (
            f"The model does not clearly predict {subject} on hidden cells, so its distances may be noise. "
            "Do not read a link into them."
        )
    if not (trusted := [row for row in others if (row.column, row.part) not in unpredicted]):
        return f"The model clearly predicts no other column, so the distances from {subject} may be noise."
    nearest = trusted[0]
    partner, distance = quoted(names[nearest.column, nearest.part]), nearest.distance
    among = " Columns that look nearer may be noise." * (others[0].distance < distance - _TIED_DISTANCE)
    if distance > _CLOSE_DISTANCE:
        among += " Many components make all distances long: try a lower k." * (fit.k >= _MANY_COMPONENTS)
        return (
            f"No other column is close to {subject}. The nearest is {partner}, at d = {distance:.2f}.{among}"
        )
    direction = "they rise together" if nearest.theta > 0.5 else "one rises as the other falls"
    tied = sum(row.distance < distance + _TIED_DISTANCE for row in trusted[1:])
    ties = f" {tied:,} more {'is' if tied == 1 else 'are'} about as near." * (tied > 0)
    return f"Nearest to {subject} is {partner}, at a distance of {distance:.2f}: {direction}.{ties}{among}"
