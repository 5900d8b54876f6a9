"""The methods that the hurdle models are compared with."""

from lrhurdle.models.baselines.linear import NIPALS, PPCA, BayesianPCA, ColumnMean, StandardPCA

__all__ = ["NIPALS", "PPCA", "BayesianPCA", "ColumnMean", "StandardPCA"]
