"""The report's account of the settings and of the method, fit to be quoted in a paper."""

import platform
from importlib import metadata

import pandas as pd

from lrhurdle.analysis.fits import Fit
from lrhurdle.analysis.settings import MODELS, Settings
from lrhurdle.columns.column import Column
from lrhurdle.columns.edits import codes_text, nu_label, nu_text
from lrhurdle.losses import BINARY_LOSSES, get_loss
from lrhurdle.phrases import counted
from lrhurdle.version import package_version

REFERENCES = (
    "Dienes, C. (2017). The low-rank hurdle model. arXiv:1709.01860.",
    "Udell, M., Horn, C., Zadeh, R. and Boyd, S. (2016). Generalized low rank models. Foundations and Trends "
    "in Machine Learning 9(1), 1–118.",
)
_ROLES = {
    None: "left out",
    "size": "none: the size",
    "covariates": "none: a covariate",
    "weights": "none: the weight",
    "supplementary": "supplementary",
}


def diagnosis(with_trees: bool) -> str:
    trees = " and by randomised trees on held-out rows" * with_trees
    return (
        f"Each column's blanks were tested against the other columns' values by a permutation test{trees}. "
        "The p-values have Holm's correction across columns. Drivers come from stepwise logistic regression. "
        "The AUC is the hurdle model's, out of fold."
    )


def methods_paragraph(table: pd.DataFrame, settings: Settings, fit: Fit) -> str:
    columns, model, ranks = list(settings.columns.values()), fit.model, fit.search.curves.index
    losses = pd.Series([get_loss(column.loss).label for column in columns]).value_counts()
    hurdles = sum(column.hurdle is not None for column in columns)
    sentences = [
        f"A low-rank hurdle model (Dienes 2017), a generalized low-rank model (Udell et al. 2016), of rank "
        f"{fit.k} was fitted to {len(table):,} rows and {len(columns):,} columns.",
        f"The columns' losses were {', '.join(f'{label} ({count:,})' for label, count in losses.items())}; "
        f"{f'{hurdles:,}' if hurdles else 'none'} had a hurdle at a special value.",
    ]
    sentences += settings.roles.sentences()
    if settings.model == "probabilistic":
        sentences.append(
            "Departing from the paper, the scores had a standard normal prior and were integrated out by "
            "variational inference, and numbers were modelled as normal after a monotone transform, unless "
            "the analyst chose their loss."
        )
        if own := sum(column.detection_limits == "own" for column in columns):
            sentences.append(f"In {counted(own, 'column')}, each non-detect was censored at its own limit.")
        if too_low := sum(column.too_low for column in columns):
            sentences.append(
                f"In {counted(too_low, 'column')}, blanks were taken as values too low to detect, with a "
                "detection curve that was estimated from the table."
            )
    else:
        chosen = ", chosen on hidden cells" if settings.gamma == "auto" and fit.measures["gamma"] else ""
        sentences.append(
            f"It was fitted by alternating Newton steps with the penalty γ = {fit.measures['gamma']:.3g}"
            f"{chosen} (regulariser of the scores: {settings.score_regulariser}; of the loadings: "
            f"{settings.loading_regulariser})."
        )
    sample = f" of a sample of {model.validation_rows_:,} rows" if model.validation_rows_ < len(table) else ""
    choice = (
        "The rank is the lowest that predicted them about as well as the best"
        if settings.k is None
        else f"The rank was set by the analyst; the hidden cells suggested {fit.search.suggested_k}"
    )
    libraries = ", ".join(
        f"{name} {metadata.version(name)}" for name in ("numpy", "scipy", "pandas", "scikit-learn")
    )
    sentences += [
        f"In each of {len(fit.chosen.hidden)} folds a tenth of the cells{sample} was hidden and then "
        f"predicted, at {counted(len(ranks), 'rank')} up to {ranks[-1]}.",
        f"{choice}.",
        "The same hidden cells chose the settings and measure the result, which flatters it a little.",
        f"The fit {'converged' if model.converged_ else 'did not converge'}.",
        f"Software: lrhurdle {package_version()} with seed {settings.seed}, "
        f"Python {platform.python_version()}, {libraries}.",
    ]
    return " ".join(sentences)


def model_settings(settings: Settings, fit: Fit) -> pd.DataFrame:
    rows = {
        "Model": MODELS[settings.model],
        "Components, k": f"{fit.k}{' (suggested)' * (settings.k is None)}",
    }
    if settings.model == "low_rank":
        rows |= {
            "Penalty, γ": f"{fit.measures['gamma']:.3g}{' (automatic)' * (settings.gamma == 'auto')}",
            "Regulariser of the scores": settings.score_regulariser,
            "Regulariser of the loadings": settings.loading_regulariser,
            "Each column has an offset": "yes" if settings.offset else "no",
            "Columns are weighted equally": "yes" if settings.scale else "no",
            "γ acts in the columns' own units": "yes" if settings.paper_units else "no",
            "Effort": settings.effort,
        }
    return pd.DataFrame((rows | {"Seed": str(settings.seed)}).items(), columns=["Setting", "Value"])


def column_settings(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    rows = [
        (
            name,
            get_loss(column.loss).label,
            column.hurdle,
            nu_label(column, exact=True) if column.hurdle else "",
            _rest(column),
        )
        if (column := settings.columns.get(name))
        else (name, _ROLES[settings.roles.of_name(name)], "", "", "")
        for name in table.columns
    ]
    return pd.DataFrame(rows, columns=["Column", "Loss", "Hurdle", "Special value (ν)", "Other settings"])


def _rest(column: Column) -> str:
    binary = get_loss(column.binary_loss, BINARY_LOSSES).label
    others = {
        f"balance {column.balance}": column.hurdle and column.balance,
        f"{binary} loss for special cells": column.binary_loss != "logistic",
        f"levels {' < '.join(map(nu_text, column.levels or ()))}": column.levels,
        f"period {column.period}": column.period,
        "bounds {:g} to {:g}".format(*column.limits): column.bounds,
        f"codes {codes_text(column)}": column.codes,
        "censored": column.censored,
        "each cell has its own limit": column.detection_limits == "own",
        f"special cells lie {column.side} the others": column.side,
    }
    return "; ".join(text for text, applies in others.items() if applies)
