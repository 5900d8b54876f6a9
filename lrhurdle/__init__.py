"""The low-rank hurdle model: PCA for tables in which one value is special."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lrhurdle.errors import Cancelled, InputError
from lrhurdle.version import package_version

if TYPE_CHECKING:
    from lrhurdle.analysis.imputation.pooling import pool
    from lrhurdle.analysis.missingness.diagnosis import diagnose_missingness
    from lrhurdle.analysis.missingness.little import little_test
    from lrhurdle.analysis.ranks.curves import sweep_ranks
    from lrhurdle.censored import limit_sides, with_limits
    from lrhurdle.columns.column import Column
    from lrhurdle.columns.faintness import suggest_too_low
    from lrhurdle.columns.suggest import suggest_columns
    from lrhurdle.losses import Loss
    from lrhurdle.models.baselines.zifa import ZIFA
    from lrhurdle.models.loading import load
    from lrhurdle.models.low_rank import LowRankHurdle
    from lrhurdle.models.probabilistic import ProbabilisticHurdle
    from lrhurdle.tables import read_table

__version__ = package_version()

# Imported on first use: scikit-learn alone takes a second, which the app's first page cannot spare.
_HOMES = {
    "Column": "columns.column",
    "Loss": "losses",
    "LowRankHurdle": "models.low_rank",
    "ProbabilisticHurdle": "models.probabilistic",
    "ZIFA": "models.baselines.zifa",
    "diagnose_missingness": "analysis.missingness.diagnosis",
    "limit_sides": "censored",
    "little_test": "analysis.missingness.little",
    "load": "models.loading",
    "pool": "analysis.imputation.pooling",
    "read_table": "tables",
    "suggest_columns": "columns.suggest",
    "suggest_too_low": "columns.faintness",
    "sweep_ranks": "analysis.ranks.curves",
    "with_limits": "censored",
}

__all__ = [
    "ZIFA",
    "Cancelled",
    "Column",
    "InputError",
    "Loss",
    "LowRankHurdle",
    "ProbabilisticHurdle",
    "diagnose_missingness",
    "limit_sides",
    "little_test",
    "load",
    "pool",
    "read_table",
    "suggest_columns",
    "suggest_too_low",
    "sweep_ranks",
    "with_limits",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lrhurdle' has no attribute {name!r}")
    return getattr(import_module(f"lrhurdle.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
