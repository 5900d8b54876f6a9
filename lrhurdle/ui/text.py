"""Users' text in Markdown, and the terms that pages explain."""

import re

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit finds links, emoji, icons and arrows after escapes are read, so only an unseen space stops it.
_STILL_READ = re.compile(
    r":(?=[\w+/-])(?!\d+(?![\w:]))|@|www(?=\.)|[<-](?=-)|-(?=>)|[<>~](?==)", re.IGNORECASE
)

GLOSSARY = {
    "ν": "is the value that a column has too often: zero, a detection limit, a code such as 999, or "
    "“missing”.",
    "hurdle": "splits a column into two questions: is the cell special, and if not, how much?",
    "full hurdle": "lets “is it special?” and “how much?” follow different patterns; a reduced one does not.",
    "loss": "is how a column's misfit is counted: squared error for measurements, Poisson for counts.",
    "balance": "is the weight of “is it special?” against “how much?”. Left empty, it is the odds of a "
    "special cell.",
    "size": "is a row's depth or exposure, such as a cell's total count. Counts are taken to grow in "
    "proportion to it, so that the components show what else differs.",
    "covariate": "is a column such as a batch or an age, whose effect is taken out of the components.",
    "weight": "says how many cases a row stands for, as in a survey. Only the ratios count.",
    "supplementary": "columns take no part in the fit, and are placed on the maps and in the similarity "
    "tables afterwards.",
    "k": "is the number of components, as in PCA: how many numbers sum up each row.",
    "γ": "(“gamma”) is a penalty that holds the model back from fitting noise. At 0 there is none.",
    "loss explained": "is the share of the misfit of plain column averages that the model removes, like "
    "PCA's variance explained.",
    "hidden cells": "are cells kept from the model while it is fitted, and then predicted. They show how it "
    "does on data that it has not seen.",
    "fitted cells": "are the cells that the model saw. The paper judges by these, which flatters a large k.",
    "weighted SSE": "is the mean squared error of the predicted values, in units of each column's standard "
    "deviation. Lower is better. Column averages score about 1, unless a few extreme cells dominate.",
    "misclassification": "is the share of cells for which the model gives the wrong answer to “is it "
    "special?”.",
    "guessing": "is always giving a column's commoner answer to “is it special?”.",
    "log loss": "scores predicted chances, and punishes confident mistakes most. Lower is better.",
    "ROC curve": "shows, for every threshold, the share of special cells found against the share of other "
    "cells wrongly flagged.",
    "AUC": "is the area under the ROC curve: 0.5 is a coin toss, and 1 is perfect.",
    "masked": "means that each row is scored without the column that is predicted. In the paper's in-sample "
    "curve the scores have seen the answer, so even noise can get an AUC near 1.",
    "scores": "are the k numbers that sum up a row.",
    "loadings": "are the k numbers that say how a column, or one part of a hurdle, follows the components.",
    "θ": "(“theta”) compares two sets of loadings: 1 is the same direction, 0.5 unrelated, 0 opposite.",
    "distance d": "is 0 for loadings that point the same or the opposite way, and 1 for unrelated ones.",
    "MCAR": "means missing completely at random: the blanks have nothing to do with any value.",
    "MAR": "means missing at random: the blanks depend on values that were recorded.",
    "MNAR": "means missing not at random: the blanks depend on the missing values themselves.",
    "probabilistic hurdle": "is the hurdle model with its own uncertainty allowed for. It usually predicts "
    "hidden cells better than the paper's model, and has no γ.",
    "imputation": "is filling a blank with an estimate made from the rest of the table.",
    "multiple imputation": "makes m completed tables, each with other plausible values in the blanks, so "
    "that an analysis can allow for not knowing them.",
    "PCA": "is principal component analysis, here on standardised columns.",
    "ZIFA": "is zero-inflated factor analysis, in which small values tend to be recorded as zero.",
}


def escape(value: object) -> str:
    """A user's name or value, or a message that quotes one, so that Markdown shows it literally."""
    text = _STILL_READ.sub("\\g<0>\u200b", " ".join(str(value).split()))
    return _PUNCTUATION.sub(r"\\\g<0>", text)


def term_heading(term: str) -> str:
    if term == "ν":
        return "The special value (ν)"  # Alone, the letter looks like a v.
    return term[0].upper() + term[1:] if term[0].isascii() and len(term) > 1 else term


def define(*terms: str) -> str:
    """The glossary's sentences on these terms, as Markdown for a tooltip."""
    return "\n\n".join(f"**{term_heading(term)}** {GLOSSARY[term]}" for term in terms)
