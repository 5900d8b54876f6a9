"""The public path of `complete`."""

from lrhurdle.analysis.imputation.methods import METHODS, Completion, complete

__all__ = ["METHODS", "Completion", "complete"]
