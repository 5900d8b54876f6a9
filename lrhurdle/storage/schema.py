"""What a model file holds. docs/model-format.md describes every name here, and a test sees to that."""

from lrhurdle.columns.balancing import Term
from lrhurdle.columns.codes import ColumnCode, Part
from lrhurdle.columns.column import Column
from lrhurdle.columns.copy_rules import CopyRule, FormulaRule
from lrhurdle.columns.roles import Covariate, Roles
from lrhurdle.columns.rules import TableRules
from lrhurdle.columns.scales import Levels, Linear, Support, Warp
from lrhurdle.columns.skips import SkipRule
from lrhurdle.columns.sums import SumRule
from lrhurdle.losses import BINARY_LOSSES, LOSSES, Censored, Detection

#: By tag, a class and the fields that are stored. An estimator adds its own as `stored_records`.
RECORDS: dict[str, tuple[type, str]] = {
    "code": (ColumnCode, "name column scale value binary support is_copy"),
    "column": (
        Column,
        "loss hurdle nu balance binary_loss levels period censored side bounds codes detection_limits reason",
    ),
    "part": (Part, "loss offset weight null_loss tie null_shape"),
    "linear": (Linear, "centre spread log"),
    "warp": (Warp, "values targets doubt"),
    "levels": (Levels, "levels"),
    "support": (Support, "low high whole"),
    "table_rules": (TableRules, "skips sums copies open_levels terms codes"),
    "skip_rule": (SkipRule, "column gate levels at_most at_least"),
    "sum_rule": (SumRule, "parts totals constant tolerance"),
    # Before its base class, which would match it too.
    "formula_rule": (FormulaRule, "column original labels slope intercept whole low high formula"),
    "copy_rule": (CopyRule, "column original labels slope intercept whole low high"),
    "roles": (Roles, "size shares size_centre covariates weights mean_weight least_weight"),
    "covariate": (Covariate, "name levels centre spread codes"),
    "term": (Term, "low high step origin mean sd"),
}

BUILT_IN_LOSSES = {**LOSSES, **BINARY_LOSSES, Censored.name: Censored, Detection.name: Detection}

_COMMON = "table_columns n_components loss_explained converged n_iter"
_HURDLE = f"{_COMMON} encoding coefficients column_loss_explained objective_history stalled"
_HURDLE += " validation validation_rows rules supplement"
_NUMERIC = f"{_COMMON} columns left_out mean scale components offsets"
_PPCA = f"{_NUMERIC} noise_variance loading_covariance"

#: Each estimator's fitted attributes, without their final underscore.
FITTED = {
    "LowRankHurdle": f"{_HURDLE} gamma",
    "ProbabilisticHurdle": f"{_HURDLE} posterior blank_links refinement",
    "ZIFA": f"{_NUMERIC} logged has_zeros range noise_sd decay",
    "ColumnMean": _NUMERIC,
    "StandardPCA": f"{_NUMERIC} blank_weight",
    "NIPALS": _NUMERIC,
    "PPCA": _PPCA,
    "BayesianPCA": _PPCA,
}
