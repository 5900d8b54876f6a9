"""The public path of `leaderboard`."""

from lrhurdle.analysis.imputation.leaderboard import Leaderboard, leaderboard

__all__ = ["Leaderboard", "leaderboard"]
